"""Against a loopback server that each test starts."""

import hashlib
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from support import contents

from covidsim.inputs import limits
from covidsim.surveillance.sources import download
from covidsim.surveillance.sources.manifest import RemoteFile, manifest

GOOD = b"date,total_cases\n2020-03-01,100\n2020-03-02,250\n"


@pytest.fixture
def server(monkeypatch, tmp_path):
    """Its `answers` are used in turn: each is a function that writes one response."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            httpd.asked_at.append(time.time())
            httpd.answers.pop(0)(self)

        def log_message(self, *_):
            pass

    httpd = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    httpd.asked_at = []
    httpd.handle_error = lambda *_: None
    httpd.url = f"http://127.0.0.1:{httpd.server_port}/cases.csv"
    threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
    for name, value in {
        "COVIDSIM_OFFLINE": "0",
        "COVIDSIM_CACHE": str(tmp_path / "cache"),
        "no_proxy": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(download, "FIRST_PAUSE_SECONDS", 0)
    monkeypatch.setattr(download, "SILENCE_SECONDS", 1)
    monkeypatch.setitem(
        manifest(), "test/pinned", [RemoteFile("cases.csv", httpd.url, hashlib.sha256(GOOD).hexdigest())]
    )
    yield httpd
    httpd.shutdown()
    httpd.server_close()


def answer(body=GOOD, status=200, length=None, pause=0, headers=()):
    def respond(handler):
        time.sleep(pause)
        handler.send_response(status)
        if length:
            handler.send_header("Content-Length", str(length))
        for name, value in headers:
            handler.send_header(name, value)
        handler.end_headers()
        handler.wfile.write(body)

    return respond


def busy(retry_after, status=429):
    return answer(status=status, headers=[("Retry-After", retry_after)])


def drip(opening):
    def respond(handler):
        handler.wfile.write(opening)
        for _ in range(100):
            time.sleep(0.05)
            handler.wfile.write(b"1")

    return respond


def test_a_named_dataset_is_retried_checked_and_then_cached(cli, server):
    server.answers = [answer(status=503), answer(pause=2), answer()]
    assert Path(cli("data", "pull", "test/pinned").out.strip()).read_bytes() == GOOD
    assert cli("data", "export", "test/pinned").rows[-1]["confirmed"] == "250"


def test_a_wrong_checksum_stores_nothing(cli, server):
    server.answers = [answer(GOOD.replace(b"250", b"251"))]
    assert "SHA-256" in cli("data", "pull", "test/pinned", code=2).err and not contents("cache")


def test_offline_asks_no_server(cli, server):
    server.answers = [answer()]
    assert (
        "downloads are off" in cli("data", "pull", "test/pinned", "--offline", code=2).err and server.answers
    )


@pytest.mark.parametrize(
    ("answers", "expected"),
    [
        ([answer(b"<html><body>Sign in</body></html>")], "web page"),
        ([answer(GOOD[:-2], length=len(GOOD))] * 3, "cut off"),
        ([answer(GOOD[:-2])], "cut off"),
        ([answer(GOOD[:-15])], "cut off"),
        ([answer(status=500)] * 3, "answered 500"),
        ([answer(status=404)], "answered 404"),
    ],
)
def test_a_bad_download_keeps_the_cached_copy(cli, server, answers, expected):
    server.answers = [answer(), *answers]
    cli("data", "pull", server.url)
    assert expected in cli("data", "export", server.url, code=2).err
    assert not server.answers and list(contents("cache").values()) == [GOOD]


def test_a_pull_takes_the_settings_that_its_file_needs(cli, server):
    server.answers = [answer(b"when,tally\n2020-03-01,100\n")] * 3
    assert "series:" in cli("data", "pull", server.url, code=2).err and not contents("cache")
    cli("data", "pull", server.url, "--set", "data.series.tally=level")
    Path("s.yaml").write_text(f"data: {{source: '{server.url}', series: {{tally: level}}}}")
    assert Path(cli("data", "pull", "s.yaml").out.strip()).is_file()


def test_the_manifest_holds_the_real_checksums(cli, real_data):
    for name in (name for name, files in manifest().items() if files[0].sha256):
        assert str(real_data / name) in cli("data", "pull", name).out


def test_retry_after_in_seconds_is_kept_to_and_announced(cli, server, monkeypatch, caplog):
    monkeypatch.setattr(download, "LONG_PAUSE_SECONDS", 0.5)
    server.answers = [busy("1"), answer()]
    cli("data", "pull", "test/pinned")
    assert server.asked_at[1] - server.asked_at[0] >= 1
    assert "trying again in 1 s" in caplog.text


def test_retry_after_as_a_date_is_kept_to(cli, server):
    moment = int(time.time()) + 2
    server.answers = [busy(formatdate(moment, usegmt=True), status=503), answer()]
    cli("data", "pull", "test/pinned")
    assert server.asked_at[1] >= moment - 0.01


@pytest.mark.parametrize("retry_after", ["3600", "Fri, 01 Jan 2100 00:00:00 GMT"])
def test_a_wait_past_the_deadline_is_reported_at_once(cli, server, retry_after):
    server.answers = [busy(retry_after), answer()]
    message = cli("data", "pull", "test/pinned", code=2).err
    assert f"Retry-After: {retry_after}" in message and "limit of 600 s" in message
    assert len(server.asked_at) == 1


@pytest.mark.parametrize("retry_after", ["soon", "-5", "Wed, 01 Jan 2020 00:00:00 GMT"])
def test_a_senseless_or_past_retry_after_is_ignored(cli, server, retry_after):
    server.answers = [busy(retry_after), answer()]
    cli("data", "pull", "test/pinned")


@pytest.mark.parametrize("lengths", [[len(GOOD)] * 2, [f"{len(GOOD)}, {len(GOOD)}"], ["many"]])
def test_a_repeated_or_senseless_length_is_accepted(cli, server, lengths):
    server.answers = [answer(headers=[("Content-Length", length) for length in lengths])]
    assert Path(cli("data", "pull", "test/pinned").out.strip()).read_bytes() == GOOD


@pytest.mark.parametrize(
    ("lengths", "expected"),
    [([len(GOOD) + 1] * 2, "cut off"), ([5, 6], "InvalidHeader"), ([limits.DATA_BYTES + 1] * 2, "MB")],
)
def test_a_repeated_length_is_still_checked(cli, server, lengths, expected):
    server.answers = [answer(headers=[("Content-Length", length) for length in lengths])] * 3
    assert expected in cli("data", "pull", "test/pinned", code=2).err and not contents("cache")


@pytest.mark.parametrize(
    "opening", [b"HTTP/1.0 200 OK\r\nX-Slow: ", b"HTTP/1.0 200 OK\r\n\r\n"], ids=["headers", "body"]
)
def test_the_deadline_holds_against_a_dripping_server(cli, server, monkeypatch, opening):
    monkeypatch.setattr(download, "TOTAL_SECONDS", 0.5)
    server.answers = [drip(opening)]
    assert "not complete after 0.5 s" in cli("data", "pull", "test/pinned", code=2).err
    assert time.time() - server.asked_at[0] < 3 and not contents("cache")

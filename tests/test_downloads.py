"""Against a loopback server that each test starts."""

import hashlib
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from support import contents

from covidsim.surveillance import download
from covidsim.surveillance.manifest import RemoteFile, manifest

GOOD = b"date,total_cases\n2020-03-01,100\n2020-03-02,250\n"


@pytest.fixture
def server(monkeypatch, tmp_path):
    """Its `answers` are used in turn: a status, a body, the length that it claims, and a pause."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body, length, pause = httpd.answers.pop(0)
            time.sleep(pause)
            self.send_response(status)
            if length:
                self.send_header("Content-Length", str(length))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    httpd = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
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


def answer(body=GOOD, status=200, length=None, pause=0):
    return status, body, length, pause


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

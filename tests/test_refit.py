import errno
import json
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock
from support import COMMAND, contents, dask_cluster, long_table, spawn, table, write

from covidsim.errors import InputError
from covidsim.refit import job, store

COUNTS = np.random.default_rng(0).poisson(500 * np.exp(np.sin(np.arange(90) / 20)))
REFIT = ("refit", "s.yaml", "--out", "store", "--no-plots")


def data(days, **others):
    write("cases.csv", long_table({"North": COUNTS[:days], "<b>South": 2 * COUNTS[:days]} | others))


def statuses():
    return table("store/latest/status.csv").set_index("region")["status"].to_dict()


def assert_whole(runs):
    names = sorted(os.listdir("store/runs"))
    assert len(names) == runs and Path("store/latest").resolve().name == names[-1]
    assert table("store/history.csv")["run"].drop_duplicates().tolist() == names
    assert table("store/latest/forecast.csv").shape == (2 * 184, 8) and not Path("store/.work").exists()


@pytest.fixture
def published(cli):
    data(60)
    fit = "{last: 28, draws: 25, free: {parameters.beta: [0.02, 2], initial.I: [1, 1e5]}, observe: {confirmed: cases}}"
    write("s.yaml", f"model: seird\ndata: cases.csv\nregions: all\nforecast: {{method: trend}}\nfit: {fit}")
    ran = cli(*REFIT, "--quiet")
    assert (ran.out, ran.err) == ("", "")
    return contents("store/latest")


def test_an_edited_contact_matrix_is_new(cli):
    data(60)
    strata = "{age: {groups: [young, old], sizes: [0.5, 0.5], contacts: m.csv}}"
    write(
        "s.yaml",
        f"model: seird\ndata: cases.csv\nregion: North\nforecast: {{method: trend}}\nstrata: {strata}",
    )
    found = []
    for matrix in ("2,1\n1,2\n", "2,1\n1,2\n", "3,1\n1,2\n"):
        write("m.csv", matrix)
        found.append(json.loads(cli(*REFIT, "--json").out)["status"] == "unchanged")
    assert found == [False, True, False]


def test_nothing_new_adds_nothing(cli, published, monkeypatch):
    before = contents("store")
    monkeypatch.setattr(job, "update", None)
    assert json.loads(cli(*REFIT, "--json").out)["status"] == "unchanged"
    assert contents("store") == before


def test_new_data_show_revisions_and_scores_even_after_pruning(cli, published):
    for days in (63, 68):
        data(days, North=COUNTS[:days] + (days == 68) * 40 * (np.arange(days) == 62))
        cli(*REFIT, "--keep", 1)
    page = Path("store/latest/index.html").read_text()
    assert (
        "confirmed changed on 1 day(s), most on 2020-05-02 (+40)" in page
        and "<b>South" not in page
        and "&lt;b&gt;South" in page
    )
    scores = table("store/latest/scores.csv").query("location == '<b>South' and target == 'wk inc case'")
    assert scores["observed"].tolist() == [2 * COUNTS[60:67].sum()]
    assert len(os.listdir("store/runs")) == 1 and table("store/history.csv")["run"].nunique() == 3


def test_a_failing_region_keeps_its_last_result(cli, published):
    data(61, North=np.append(COUNTS[:20], np.zeros(41)), New=np.zeros(61))
    assert cli(*REFIT, "--quiet", code=3).err.count("\n") == 1
    assert statuses() == {"<b>South": "ok", "New": "failed", "North": "stale"}
    assert Path("store/latest/regions/north/fit.csv").read_bytes() == published[Path("regions/north/fit.csv")]
    assert table("store/latest/forecast.csv").groupby("location")["reference_date"].max().tolist() == [
        "2020-04-30",
        "2020-04-29",
    ]


def test_a_failing_region_is_reported_until_it_recovers(cli, published):
    data(61, North=np.append(COUNTS[:20], np.zeros(41)))
    first = json.loads(cli(*REFIT, "--json", code=3).out)
    before = contents("store")
    again = json.loads(cli(*REFIT, "--json", code=3).out)
    assert (first["published"], again["published"]) == (True, False)
    assert again["status"] == "partial" and again["regions"] == first["regions"]
    (cause,) = [row["message"] for row in again["regions"] if row["status"] == "stale"]
    said = cli(*REFIT, "--quiet", code=3).err
    assert "still not up to date (North)" in said and cause in said and said.count("\n") == 1
    assert "nothing is new" in cli(*REFIT, code=3).out and contents("store") == before
    data(62)
    cli(*REFIT)


def test_a_submission_that_the_hub_refuses_is_reported_again(cli, published, monkeypatch):
    def refuse(*arguments):
        raise InputError("the hub would refuse this")

    monkeypatch.setattr(job.Preparation, "submission", refuse)
    data(61)
    for _ in range(2):
        assert "would refuse" in cli(*REFIT, "--quiet", code=3).err
    assert_whole(2)


def test_a_collapsed_total_is_not_published(cli, published):
    data(61, North=np.append(COUNTS[:60], 5 - COUNTS[:60].sum()))
    cli(*REFIT, code=3)
    assert statuses() == {"<b>South": "ok", "North": "stale"}


def test_a_region_past_its_time_limit_is_stale_and_tried_again(cli, published):
    data(61)
    for _ in range(2):
        cli(*REFIT, "--time-limit", 0, code=3)
    assert (
        set(statuses().values()) == {"stale"}
        and table("store/latest/status.csv")["message"].str.contains("time limit").all()
    )


@pytest.mark.parametrize(
    "damage",
    [
        lambda t: t[:-20],
        lambda t: t[:-3],
        lambda t: t[: t.index("<b>")],
        lambda t: "<html>503</html>",
        lambda t: "",
        lambda t: long_table({"North": COUNTS[:50], "<b>South": COUNTS[:50]}),
    ],
    ids=["cut in a row", "cut in a number", "cut between rows", "a web page", "empty", "dates go backwards"],
)
def test_bad_data_leave_latest_alone_and_are_recorded(cli, published, damage):
    data(61)
    write("cases.csv", damage(Path("cases.csv").read_text()))
    assert cli(*REFIT, "--quiet", code=2).err.count("\n") == 1
    assert (
        contents("store/latest") == published
        and json.loads(Path("store/failure.json").read_text())["exit_code"] == 2
    )
    data(61)
    cli(*REFIT)
    assert not Path("store/failure.json").exists()


def test_old_data_fail_even_when_nothing_is_new(cli, published):
    assert "past --max-age 3" in cli(*REFIT, "--max-age", 3, code=1).err


def test_a_second_run_exits_75(cli, published):
    with FileLock("store/.lock"):
        assert spawn(*REFIT).wait() == 75


def test_a_newer_format_and_a_foreign_folder_are_refused(cli, published):
    write("store/store.json", '{"format": 2}')
    assert "upgrade" in cli(*REFIT, code=2).err
    write("mine/history.csv", "precious")
    assert "not a refit store" in cli("refit", "s.yaml", "--out", "mine", code=2).err


def test_a_write_that_the_system_refuses(cli, published):
    data(61)
    process = spawn(*REFIT, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (15_000, 15_000)))
    assert process.wait() == 1 and "cannot be written" in process.stderr.read()
    assert contents("store/latest") == published
    assert_whole(1)


def test_a_disk_that_fills_at_the_last_moment(cli, published, monkeypatch):
    def full(path):
        raise OSError(errno.ENOSPC, "No space left on device")

    data(61)
    monkeypatch.setattr(store, "sync_all", full)
    assert "No space" in cli(*REFIT, code=1).err
    assert_whole(1)


KILL_AT_RENAME = """
import os, signal, sys
from covidsim.cli import main
left = [int(sys.argv.pop(1))]
def hook(event, arguments):
    if event == "os.rename" and "store" in str(arguments[0]):
        left[0] -= 1
        if not left[0]:
            os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(hook)
main()
"""


@pytest.mark.parametrize("rename", range(1, 7))
def test_sigkill_before_each_step_of_publishing(cli, published, rename, monkeypatch):
    data(61)
    assert (
        subprocess.run([sys.executable, "-c", KILL_AT_RENAME, str(rename), *REFIT]).returncode
        == -signal.SIGKILL
    )
    assert contents("store/latest").keys() == published.keys()
    redone = []
    monkeypatch.setattr(
        job, "update", lambda task, update=job.update: redone.append(task.name) or update(task)
    )
    cli(*REFIT)
    assert len(redone) == max(3 - rename, 0)
    assert_whole(2)


def test_cron_manners(published, tmp_path):
    data(61, Québec=COUNTS[:61])
    bare = {
        "LC_ALL": "C",
        "PYTHONUTF8": "0",
        "PYTHONCOERCECLOCALE": "0",
        "COVIDSIM_CACHE": os.environ["COVIDSIM_CACHE"],
    }
    bare["MPLCONFIGDIR"] = str(tmp_path / "s.yaml" / "unwritable")
    done = subprocess.run(
        [*COMMAND, "refit", tmp_path / "s.yaml", "--out", tmp_path / "store", "--quiet"],
        env=bare,
        cwd="/",
        capture_output=True,
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    assert Path("store/latest/regions/quebec/forecast.png").exists()


@pytest.mark.slow
def test_a_cluster_gives_the_same_store(cli, published, tmp_path):
    with dask_cluster(tmp_path / "workers") as cluster:
        cli("refit", "s.yaml", "--out", "remote", "--no-plots", "--scheduler", cluster.scheduler_address)
    for name in ("forecast.csv", "estimates.csv"):
        assert Path("remote/latest", name).read_bytes() == published[Path(name)]


def test_replaying_real_daily_versions(cli, real_data):
    for day in range(13, 27):
        cli(
            "refit",
            "daily",
            "--data",
            f"jhu/2020-04-{day}",
            "--region",
            "Ontario",
            "--set",
            "fit.draws=0",
            "--out",
            "store",
            "--no-plots",
        )
    assert table("store/history.csv").query("parameter == 'rt'")["last_data_date"].tolist() == [
        f"2020-04-{day}" for day in range(13, 27)
    ]
    assert len(table("store/latest/scores.csv")) == 14

"""What format 1 wrote must open in every later release."""

import json
import os
import shutil
import subprocess
import tarfile
from pathlib import Path

import pytest
from like_windows import like_windows
from support import ROOT, contents, synthetic_outbreak, table, write

from covidsim.refit.json_records import RegionState

STORED = ROOT / "tests" / "stored"
RUN = "store/runs/000001-2020-05-20"  # not `latest`, which git on Windows checks out as a text file


def test_a_stored_fit_gives_its_own_curve(cli):
    cli("simulate", STORED / "fitted.yaml", "--out", "out", "--no-plots")
    curve = table(STORED / RUN / "regions/synthetic-outbreak/fit_curve.csv").query("series == 'deaths'")
    assert table("out/trajectory.csv")["D"][curve["day"]].tolist() == pytest.approx(
        curve["fitted_total"].tolist(), rel=1e-5
    )
    assert table("out/summary.csv").eval("deaths_lower < deaths < deaths_upper").item()


@pytest.fixture(params=["with links", "like Windows"])
def machine(request, monkeypatch):
    """Call it once the store is in place."""
    return lambda: like_windows(monkeypatch.setattr) if request.param == "like Windows" else None


def as_written():
    shutil.copytree(STORED / "store", "store", symlinks=True)


def link_followed():
    shutil.copytree(STORED / "store", "store")


def link_dropped():
    shutil.copytree(STORED / "store", "store", ignore=shutil.ignore_patterns("latest"))


def link_to_the_original():
    link_dropped()
    Path("store/latest").symlink_to(STORED / RUN)


def copied_in_part():
    link_followed()
    shutil.rmtree("store/latest/regions")


def zipped():
    """Python's zip files hold an empty folder in place of the link."""
    shutil.unpack_archive(shutil.make_archive("archive", "zip", STORED, "store"))


def checked_out_as_on_windows():
    """The link becomes a text file, and lines end in CRLF."""
    shutil.copytree(STORED / "store", "origin", symlinks=True)
    for command in (
        "-C origin init",
        "-C origin add .",
        "-C origin -c user.name=a -c user.email=a@example.org commit -m store",
        "clone -c core.symlinks=false -c core.autocrlf=true origin store",
    ):
        isolated = os.environ | {"GIT_CONFIG_GLOBAL": os.devnull}
        subprocess.run(["git", *command.split()], check=True, capture_output=True, env=isolated)
    assert Path("store/latest").is_file() and b"\r\n" in Path("store/history.csv").read_bytes()


@pytest.mark.parametrize(
    "arrive",
    [
        as_written,
        link_followed,
        link_dropped,
        link_to_the_original,
        copied_in_part,
        zipped,
        checked_out_as_on_windows,
    ],
)
def test_a_stored_store_is_repaired_and_takes_another_run(cli, arrive, machine):
    arrive()
    machine()
    refit = ("refit", STORED / "scenario.yaml", "--data", "cases.csv", "--out", "store", "--no-plots")
    first = contents(RUN)
    write("cases.csv", "")
    cli(*refit, code=2)
    assert contents("store/latest") == first
    write("cases.csv", synthetic_outbreak(seed=2020))
    cli(*refit)
    assert table("store/history.csv")["run"].unique().tolist() == ["000001-2020-05-20", "000002-2020-06-09"]
    assert len(table("store/latest/scores.csv")) == 4
    assert contents("store/latest") == contents("store/runs/000002-2020-06-09") and contents(RUN) == first


def test_the_released_store_opens_without_links(cli, real_data, monkeypatch):
    if not (archive := real_data.parent / "released/format-1.tar.gz").exists():
        pytest.skip("needs the store that release 0.1 wrote from JHU's data, beside COVIDSIM_DATA")
    with tarfile.open(archive) as files:
        files.extractall(filter="tar")
    like_windows(monkeypatch.setattr)
    runs, history = contents("store/runs"), Path("store/history.csv").read_bytes()
    cli("refit", "job.yaml", "--out", "store", "--no-plots")
    assert runs.items() < contents("store/runs").items()
    assert Path("store/history.csv").read_bytes().startswith(history)
    assert table("store/history.csv")["run"].nunique() == 3
    assert contents("store/latest") == contents(max(Path("store/runs").iterdir()))


def test_a_stored_regions_state_is_written_back_as_it_was():
    path = STORED / RUN / "regions/synthetic-outbreak/region.json"
    later_keys = {"for_hub": {}, "silences": [], "serial_interval": None, "rt_warnings": []}
    assert RegionState.read(path).as_json() == json.loads(path.read_text()) | later_keys


def test_a_record_that_lacks_a_key_is_reported_as_damaged(cli):
    shutil.copytree(STORED / "store", "store", symlinks=True)
    write(f"{RUN}/run.json", "{}")
    write("cases.csv", synthetic_outbreak(seed=2020))
    refit = ("refit", STORED / "scenario.yaml", "--data", "cases.csv", "--out", "store", "--no-plots")
    assert "run.json was damaged" in cli(*refit, code=3).err
    assert len(table("store/latest/scores.csv")) == 4

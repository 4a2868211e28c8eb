"""A damaged store is mended as far as its runs allow, and is held against an undamaged twin."""

import json
import shutil
import tarfile
from pathlib import Path

import pytest
from like_windows import like_windows
from support import contents, long_table, table, write

from covidsim.refit.repair import repair
from covidsim.refit.store import Store

DAYS = (5, 12, 19)
NEWEST = "runs/000003-2020-04-19"
NORTH = "North, upper"
DAMAGES = {
    "cut in a row": lambda path: path.write_bytes(path.read_bytes()[:-3]),
    "cut at a row's end": lambda path: path.write_bytes(b"".join(path.read_bytes().splitlines(True)[:-1])),
    "emptied": lambda path: path.write_bytes(b""),
    "deleted": Path.unlink,
}
each_damage = pytest.mark.parametrize("damage", DAMAGES.values(), ids=DAMAGES)


def data(north=range(100, 160)):
    write("cases.csv", long_table({f'"{NORTH}"': north, "South": range(200, 260)}))


@pytest.fixture
def refit(cli):
    write("s.yaml", "data: cases.csv\nregions: all\nforecast: {method: baseline, serial_interval: 4}")
    data()

    def run(day, *flags, out="store", code=0):
        return cli(
            "refit", "s.yaml", "--out", out, "--no-plots", "--as-of", f"2020-04-{day:02}", *flags, code=code
        )

    return run


@pytest.fixture(params=["stamped", pytest.param("as released", marks=pytest.mark.slow)])
def three_runs(request, refit, tmp_path_factory):
    """As `store`, and as `twin` with a fourth run."""
    made = tmp_path_factory.getbasetemp() / "three-runs"
    if not made.exists():
        for day in DAYS:
            refit(day, out=made / "store")
        shutil.copytree(made / "store", made / "twin", symlinks=True)
        refit(26, out=made / "twin")
    shutil.copytree(made, ".", symlinks=True, dirs_exist_ok=True)
    if request.param == "as released":
        for path in Path("store/runs").glob("*/run.json"):
            later = ("stamps", "forecast_count", "history_rows", "version_sizes")
            path.write_text(
                json.dumps({k: x for k, x in json.loads(path.read_text()).items() if k not in later})
            )
    return request.param


def rows(path):
    return sorted(Path(path).read_text().splitlines())


def assert_like_the_twin():
    for name in ("latest/scores.csv", "latest/open_forecasts.csv", "history.csv"):
        assert rows(f"store/{name}") == rows(f"twin/{name}")


def keep_only_the_newest():
    for run in sorted(Path("store/runs").iterdir())[:-1]:
        shutil.rmtree(run)


def found_in(root):
    store = Store(Path(root))
    with store.locked():
        repair(store)
        store.recover()
    return store.damage.unreported


@each_damage
@pytest.mark.parametrize("name", ["history.csv", f"{NEWEST}/open_forecasts.csv", f"{NEWEST}/scores.csv"])
def test_no_score_and_no_estimate_is_lost_while_the_runs_are_there(refit, three_runs, name, damage):
    damage(Path("store", name))
    assert f"warning: store/{name} " in refit(26).err
    assert_like_the_twin()
    assert name in Path("store/latest/index.html").read_text()
    assert refit(26).err == ""


@each_damage
def test_damage_to_any_file_is_found_and_blamed_on_that_file(three_runs, damage):
    assert not found_in("store")
    whole = contents("store")
    rebuilt = {
        "store.json",
        "history.csv",
        "status.csv",
        "estimates.csv",
        "forecast.csv",
        "open_forecasts.csv",
    }
    for name in whole:
        if (
            name.name == ".lock"
            or "south" in name.parts
            or (name.parts[1:2] < ("000003",) and "runs" in name.parts)
        ):
            continue
        if name.name == "store.json" and damage is DAMAGES["cut at a row's end"]:
            continue  # it has one row, so that is to empty it
        damage(Path("store", name))
        (found,) = found_in("store")
        assert found.file == name.as_posix()
        assert found.is_lost == (name.name not in {*rebuilt, "scores.csv"})
        if name.name in rebuilt:
            assert rows(Path("store", name)) == sorted(whole[name].decode().splitlines())
        Path("store", name).write_bytes(whole[name])
        Path("store/damage.json").unlink(missing_ok=True)


@pytest.mark.parametrize("name", ["history.csv", f"{NEWEST}/open_forecasts.csv", f"{NEWEST}/scores.csv"])
def test_what_only_deleted_runs_held_is_reported_once_even_when_quiet(refit, three_runs, name):
    keep_only_the_newest()
    Path("store", name).write_bytes(b"")
    said = refit(19, "--quiet", code=3).err
    assert name in said and said.count("\n") == 1
    if three_runs == "stamped":
        # Two regions and two series: two runs' Rt, 4 × (2 + 3) weeks still open, and 4 × (2 + 1) scored.
        counts = {"history.csv": "4 of the 6", "open_forecasts.csv": "20 of the", "scores.csv": "12 of the"}
        assert counts[Path(name).name] in Path("store/damage.json").read_text()
    assert refit(19).err == refit(26).err == ""


def test_damage_that_a_failed_refit_finds_is_reported_by_the_next(refit, three_runs):
    Path("store/versions/2020-04-12.csv.gz").write_bytes(b"\x1f\x8b")
    write("cases.csv", "")
    refit(26, code=2)
    data()
    assert "versions/2020-04-12.csv.gz" in refit(26, code=3).err


@pytest.mark.parametrize(
    "name", ["run.json", "index.html", "regions/south/region.json", "regions/south/data.csv"]
)
def test_a_damaged_newest_run_is_made_again_from_the_same_data(refit, three_runs, name):
    DAMAGES["cut in a row"](Path("store", NEWEST, name))
    assert json.loads(refit(19, "--json", code=3).out)["published"]
    assert rows("store/latest/scores.csv") == rows(f"twin/{NEWEST}/scores.csv")
    assert "nothing is new" in refit(19).out


def test_a_stale_region_does_not_carry_a_damaged_result_over(refit, three_runs):
    for name in ("forecast.csv", "regions/north-upper/forecast.csv"):
        DAMAGES["cut at a row's end"](Path("store", NEWEST, name))
    data(north=[*range(100, 156), -8000])
    refit(26, code=3)
    forecast = table("store/latest/forecast.csv").query("location == @NORTH")
    assert len(forecast) == 184 and set(forecast["reference_date"]) == {"2020-04-12"}


def test_a_run_that_has_gone_is_reported_and_its_number_is_not_used_again(refit, three_runs):
    shutil.rmtree(Path("store", NEWEST))
    assert f"{NEWEST} was missing" in refit(26, code=3).err
    assert rows("store/history.csv") == rows("twin/history.csv")


def test_a_copy_in_latest_restores_the_newest_run(refit, three_runs, monkeypatch):
    like_windows(monkeypatch.setattr)
    Path("store/latest").unlink()
    refit(19)
    whole = contents("store/runs")
    for damage in (lambda run: DAMAGES["cut at a row's end"](run / "regions/south/rt.csv"), shutil.rmtree):
        damage(Path("store", NEWEST))
        assert NEWEST in refit(19).err and contents("store/runs") == whole


def test_a_replaced_file_is_kept(refit, three_runs):
    write("store/latest/status.csv", "my own notes")
    refit(19)
    assert b"my own notes" in contents("store/damaged").values()


def test_a_history_that_a_spreadsheet_saved_is_left_alone(refit, three_runs):
    saved = b"\xef\xbb\xbf" + Path("store/history.csv").read_bytes().replace(b"\n", b"\r\n").rstrip()
    Path("store/history.csv").write_bytes(saved)
    assert refit(26).err == "" and Path("store/history.csv").read_bytes().startswith(saved)
    assert len(table("store/history.csv")) == 8


@pytest.mark.parametrize(("archive", "store"), [("format-1", "store"), ("release-0.2", "weekly-store")])
def test_the_stores_of_the_releases_are_rebuilt_byte_for_byte(real_data, archive, store):
    if not (path := real_data.parent / f"released/{archive}.tar.gz").exists():
        pytest.skip("needs the stores that the releases wrote, beside COVIDSIM_DATA")
    with tarfile.open(path) as files:
        files.extractall(filter="tar")
    assert not found_in(store)
    for name in ("history.csv", "latest/open_forecasts.csv", "latest/estimates.csv", "latest/forecast.csv"):
        whole = Path(store, name).read_bytes()
        for damage in DAMAGES.values():
            damage(Path(store, name))
            assert not any(x.is_lost for x in found_in(store)) and Path(store, name).read_bytes() == whole

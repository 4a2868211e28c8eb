"""What format 1 wrote must open in every later release."""

import json
import shutil

import pytest
from support import ROOT, synthetic_outbreak, table, write

from covidsim.refit.records import RegionState

STORED = ROOT / "tests" / "stored"


def test_a_stored_fit_gives_its_own_curve(cli):
    cli("simulate", STORED / "fitted.yaml", "--out", "out", "--no-plots")
    curve = table(STORED / "store/latest/regions/synthetic-outbreak/fit_curve.csv").query(
        "series == 'deaths'"
    )
    assert table("out/trajectory.csv")["D"][curve["day"]].tolist() == pytest.approx(
        curve["fitted_total"].tolist(), rel=1e-5
    )
    assert table("out/summary.csv").eval("deaths_lower < deaths < deaths_upper").item()


@pytest.mark.parametrize("symlinks", [True, False], ids=["as written", "copied without its link"])
def test_a_stored_store_takes_another_run(cli, symlinks):
    shutil.copytree(STORED / "store", "store", symlinks=symlinks)
    write("cases.csv", synthetic_outbreak(seed=2020))
    cli("refit", STORED / "scenario.yaml", "--data", "cases.csv", "--out", "store", "--no-plots")
    assert table("store/history.csv")["run"].unique().tolist() == ["000001-2020-05-20", "000002-2020-06-09"]
    assert len(table("store/latest/scores.csv")) == 4


def test_a_stored_regions_state_is_written_back_as_it_was():
    path = STORED / "store/latest/regions/synthetic-outbreak/region.json"
    later_keys = {"for_hub": {}, "silences": []}
    assert RegionState.read(path).as_json() == json.loads(path.read_text()) | later_keys


def test_a_record_that_lacks_a_key_is_reported_as_damaged(cli):
    shutil.copytree(STORED / "store", "store", symlinks=True)
    write("store/latest/run.json", "{}")
    assert (
        "run.json: is missing or damaged"
        in cli("refit", STORED / "scenario.yaml", "--out", "store", code=2).err
    )

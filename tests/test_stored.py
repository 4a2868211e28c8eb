"""What format 1 wrote must open in every later release."""

import shutil

import pytest
from support import ROOT, synthetic_outbreak, table, write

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

"""A fitted.yaml that has lost its end."""

from pathlib import Path

import pytest
from support import ROOT, write

import covidsim
from covidsim.fitting.bootstrap import Replicates

SETTINGS = {"fit.draws": 30, "days": 120}
MORE = """
extends: cut.yaml
sweep: {interventions.distancing.duration: [100, 120]}
plan: {vary: {interventions.distancing.duration: [100, 120]}, minimize: deaths}
"""


@pytest.fixture(scope="module")
def fitted():
    return covidsim.fit(covidsim.load_scenario("synthetic", SETTINGS)).texts["fitted.yaml"]


def without_lines(text, count):
    return "".join(text.splitlines(keepends=True)[:-count])


@pytest.mark.parametrize("command", ["simulate", "sweep", "r0", "plan", "check"])
def test_every_command_that_uses_the_draws_says_that_some_are_gone(cli, fitted, command):
    write("cut.yaml", without_lines(fitted, 27))
    flags = () if command == "check" else ("--no-plots",)
    assert (
        "cut.yaml looks cut short: it has only 3 of the fit's 30"
        in cli(command, write("s.yaml", MORE), *flags).err
    )


@pytest.mark.parametrize(
    ("cut", "said"),
    [
        (lambda text: without_lines(text, 1), "only 29 of"),
        (lambda text: text[:-4], "the last draw may be wrong"),
        (lambda text: text[: text.index("\ndraws: |")], "has no draws"),
        (lambda text: text[: text.index("\ninterventions:")], "has no draws"),
    ],
)
def test_other_cuts(cli, fitted, cut, said):
    assert said in cli("simulate", write("cut.yaml", cut(fitted)), "--no-plots").err


def test_a_cut_within_a_row_is_refused(cli, fitted):
    assert "cut short" in cli("simulate", write("cut.yaml", fitted[:-20]), code=2).err


def test_a_file_of_the_first_release(cli):
    text = (ROOT / "tests/stored/fitted.yaml").read_text()
    assert "cut short" not in cli("simulate", write("whole.yaml", text), "--no-plots").err
    assert "cut short" in cli("simulate", write("cut.yaml", without_lines(text, 2)), "--no-plots").err


@pytest.mark.parametrize("setting", ["seed=0", "draws=null", "fit.draws=500", "fit=null"])
def test_a_whole_file_is_not_doubted(cli, fitted, setting):
    assert "cut short" not in cli("simulate", write("s.yaml", fitted), "--set", setting, "--no-plots").err


def test_a_plan_without_the_draws_does_not_look_cut(cli, fitted):
    write("cut.yaml", fitted)
    cli("plan", write("s.yaml", MORE), "--set", "draws=null", "--out", "out", "--no-plots")
    assert "cut short" not in cli("simulate", Path("out/planned.yaml"), "--no-plots").err


def test_refits_that_fail_do_not_look_like_a_cut(cli, monkeypatch):
    monkeypatch.setattr(Replicates, "refits", lambda *given, real=Replicates.refits: real(*given)[2:])
    text = covidsim.fit(covidsim.load_scenario("synthetic", SETTINGS)).texts["fitted.yaml"]
    assert "cut short" not in cli("simulate", write("whole.yaml", text), "--no-plots").err
    assert (
        "27 of the fit's 28" in cli("simulate", write("cut.yaml", without_lines(text, 1)), "--no-plots").err
    )

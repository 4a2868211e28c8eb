"""A flag is said to have no effect only if the tables are the same without it."""

import re
from pathlib import Path

import pytest
from support import write

SCENARIOS = {
    "base": "model: sir\npopulation: 1000\ninitial: {I: 10}\ndays: 20\n",
    "no-population": "model: sir\ninitial: {I: 10}\ndays: 20\n",
    "priors": "extends: base.yaml\nfit: {draws: 20, priors: {parameters.r0: {lower: 1.1, upper: 2}}}\n",
    "delayed": "extends: base.yaml\nmetrics: {then: {value: I, at: reporting.confirmed.delay}}\n",
    "drawn": 'extends: base.yaml\ndraws: "reporting.deaths.delay\\n0\\n1\\n2\\n"\n',
    "stepped": "extends: base.yaml\nsolver: {step: 0.5}\n",
    "by-chance": "model: sir\npopulation: 9000\ninitial: {I: 3000}\ndays: 1\nstochastic: 2\nsolver: {engine: scipy}\n",
    "chance-swept": "extends: base.yaml\ndays: 3\nsweep: {stochastic.runs: [2]}\nsolver: {engine: scipy}\n",
    "recoveries": "data: recoveries.csv\n",
}


@pytest.fixture
def tried(cli):
    """Runs a command with some flags and without: those said to be idle, and whether the tables are the same."""
    for name, text in SCENARIOS.items():
        write(f"{name}.yaml", text)
    rows = (f"2020-03-{day:02},{10 * day**2},{day},{day**2}\n" for day in range(1, 21))
    write("recoveries.csv", "date,confirmed,deaths,recovered\n" + "".join(rows))

    def tables(folder):
        return {path.name: path.read_bytes() for path in Path(folder).glob("*.csv")}

    def run(command, flags, code_without=0):
        cli(*command.split(), "--no-plots", "--out", "without", code=code_without)
        ran = cli(*command.split(), *flags.split(), "--no-plots", "--out", "with")
        return re.findall("warning: (.*) has no effect", ran.err), tables("with") == tables("without")

    return run


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        (
            "simulate base.yaml",
            "--set seed=3 --set as_of=2020-05-01 --set clean=no --set reporting.confirmed.delay=4 "
            "--set data=synthetic --set forecast.method=trend",
        ),
        ("r0 base.yaml", "--seed 2 --set solver.method=rk4 --set metrics.m.final=R"),
        (
            "forecast synthetic --method trend",
            "--seed 3 --set days=9 --set solver.method=rk4 --set forecast.filters.window=9 "
            "--set forecast.holidays=no",
        ),
        ("forecast recoveries.yaml --method tdd-sir", "--seed 3 --set forecast.holidays=no"),
        ("forecast recoveries.yaml --method pooled", "--seed 3 --set forecast.filters.window=9"),
        ("fit synthetic --set fit.draws=0", "--set parameters.r0=3 --set initial.I=70"),
    ],
)
def test_flags_that_leave_the_tables_alone_say_so(tried, command, flags):
    assert tried(command, flags) == (re.findall("--set [^=]+|--seed", flags), True)


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        ("simulate priors.yaml", "--set fit.method=bootstrap"),
        ("simulate priors.yaml", "--set fit.priors=null"),
        ("simulate priors.yaml", "--set fit=null"),
        ("simulate base.yaml", "--set model=seir"),
        ("simulate base.yaml", "--set stages.I=3"),
        ("r0 base.yaml", "--set parameters.beta=0.9"),
        ("simulate priors.yaml --samples 3", "--set reporting.confirmed.fraction=0.5"),
        ("simulate priors.yaml", "--data synthetic"),
        ("simulate priors.yaml", "--set forecast.hub=hub"),
        ("simulate delayed.yaml", "--set reporting.confirmed.delay=4"),
        ("simulate drawn.yaml", "--set reporting.deaths.delay=4"),
        ("simulate by-chance.yaml", "--set sweep.population=[5000,9000]"),
        ("sweep chance-swept.yaml", "--seed 3"),
        ("r0 recoveries.yaml", "--set forecast.filters.from=2020-03-12"),
        ("forecast recoveries.yaml --method trend", "--set forecast.filters.from=2020-03-12"),
    ],
)
def test_a_flag_that_changes_the_tables_gets_no_warning(tried, command, flags):
    assert tried(command, flags) == ([], False)


@pytest.mark.parametrize(
    ("command", "flags"),
    [("simulate no-population.yaml", "--data synthetic"), ("r0 stepped.yaml", "--set solver.method=rk4")],
)
def test_a_flag_that_the_command_needs_gets_no_warning(tried, command, flags):
    assert tried(command, flags, code_without=2) == ([], False)

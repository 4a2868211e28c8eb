"""`from`, `until` and `rise` in metrics, against the analytic solution of A -> B -> C."""

import textwrap

import numpy as np
import pytest
import yaml
from scipy.optimize import brentq
from support import table, write

import covidsim

CHAIN = """
    model:
      compartments: [A, B, C]
      parameters: {k: 0.2}
      flows: [{from: A, to: B, rate: k * A}, {from: B, to: C, rate: 0.1 * B}]
    population: 1000
    start: 2026-01-01
    days: 60
    capacity: {B: 300}
    interventions: {idle: {start: 5, duration: 2, every: 10, scale: {k: 1}}, late: {start: 20, stop: 30, scale: {k: 1}}}
    metrics:
      early: {peak: B, until: 3.5}
      middle: {peak: B, from: 2, until: 40}
      middle_day: {peak_day: B, from: 2, until: 40}
      late: {peak: B, from: 2026-01-21}
      late_day: {peak_day: B, from: interventions.late.start, until: interventions.late.stop}
      whole: {peak: B}
      high: {days_above: B, threshold: 300, from: 10}
      last_high: {last_day_above: B, threshold: 300, until: 12}
      over: {days_over_capacity: B, until: 10}
      short: {shortfall: B, from: 4, until: 10}
      active: {days_active: idle, from: 6, until: 26.5}
      gain: {rise: C, from: 10, until: 20}
      all_gain: {rise: A}
      then: {final: B, until: 20}
"""


def b(day, k=0.2):
    return 1000 * k / (k - 0.1) * (np.exp(-0.1 * day) - np.exp(-k * day))


def c(day):
    return 1000 - 1000 * np.exp(-0.2 * day) - b(day)


TOP = 10 * np.log(2)
UP, DOWN = brentq(lambda t: b(t) - 300, 0, TOP), brentq(lambda t: b(t) - 300, TOP, 60)
RIGHT = {
    "early": b(3.5),
    "middle": 500,
    "middle_day": TOP,
    "late": b(20),
    "late_day": 20,
    "whole": 500,
    "high": DOWN - 10,
    "last_high": 12,
    "over": 10 - UP,
    "short": 10 * (c(10) - c(4)) - 300 * 6,
    "active": 1 + 2 + 1.5,
    "gain": c(20) - c(10),
    "all_gain": 1000 * np.expm1(-12),
    "then": b(20),
}


def chain(**settings):
    return covidsim.load_scenario(write("chain.yaml", CHAIN), settings)


def test_every_kind_in_one_run(cli):
    cli("simulate", write("chain.yaml", CHAIN), "--out", "out")
    assert table("out/summary.csv").iloc[0].to_dict() == pytest.approx(RIGHT, rel=1e-6)
    assert table("out/trajectory.csv")["B"].to_numpy() == pytest.approx(b(np.arange(61)), rel=1e-6)
    assert len(table("out/events.csv")) == 14
    assert "the rise of C from 11 January 2026" in (write("x", "").parent / "out/index.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize("engine", ["kernel", "scipy"])
def test_a_swept_window_in_strata(engine):
    strata = {"age": {"groups": ["young", "old"], "sizes": ["30%", "70%"]}}
    swept = {"metrics.middle.from": [0, 2, 3.5, 15, 39, 45], "parameters.k": [0.2, 0.3]}
    found = covidsim.sweep(chain(sweep=swept, strata=strata, solver={"engine": engine}))["sweep"]
    sound, failed = found[found["status"] == "ok"], found[found["status"] != "ok"]
    tops = np.log(sound["parameters.k"] / 0.1) / (sound["parameters.k"] - 0.1)
    right = b(np.maximum(sound["metrics.middle.from"], tops), sound["parameters.k"])
    assert sound["middle"].to_numpy() == pytest.approx(right, rel=1e-6)
    assert sound[sound["parameters.k"] == 0.2]["short"].to_numpy() == pytest.approx(RIGHT["short"], rel=1e-6)
    assert list(failed["metrics.middle.from"]) == [45, 45] and failed["middle"].isna().all()


@pytest.mark.parametrize("method", ["exact", "leap"])
def test_stochastic_runs(method):
    found = covidsim.simulate(chain(stochastic={"runs": 2000, "method": method}))
    runs, metrics = found["runs"], found.metrics
    for name in ("gain", "then", "short"):
        assert metrics[name] == pytest.approx(RIGHT[name], abs=4 * metrics[f"{name}_error"])
    assert (runs["active"] == 4.5).all() and runs["late_day"].between(20, 30).all()
    assert (runs["late"] >= runs["then"]).all() and (runs["middle"] == runs["whole"]).all()


def test_a_fit_ignores_a_window_after_its_data_and_the_fitted_scenario_has_it():
    metrics = {"later": {"rise": "cases", "from": "2020-08-01", "until": "2020-09-01"}}
    fit = covidsim.fit(covidsim.load_scenario("synthetic", {"metrics": metrics, "fit.draws": 20}))
    run = covidsim.simulate(fit.fitted)
    cases = run["trajectory"].set_index("date")["cases"]
    assert run.metrics["later"] == pytest.approx(cases["2020-09-01"] - cases["2020-08-01"])
    assert run.metrics["later_lower"] < run.metrics["later_upper"]


@pytest.mark.parametrize(
    "window, message",
    [
        ("from: 30, until: 20", "ends before it has begun"),
        ("from: 20, until: 20", "ends before it has begun"),
        ("from: -1", "m.from is outside the run"),
        ("from: 60", "m.from is outside the run"),
        ("from: 2025-12-31", "m.from is outside the run"),
        ("until: 2026-06-01", "2026-01-01 and 2026-03-02"),
        ("until: soon", "must be a day number or a date"),
        ("from: parameters.k", "parameters.k, which is not the address of a day"),
        ("from: interventions.lat.start", "did you mean interventions.late.start"),
    ],
)
@pytest.mark.parametrize("kind", ["peak", "rise"])
def test_a_window_that_cannot_be_is_refused(cli, kind, window, message):
    write("chain.yaml", CHAIN)
    refusal = cli(
        "simulate", write("s.yaml", f"extends: chain.yaml\nmetrics:\n  m: {{{kind}: B, {window}}}"), code=2
    )
    assert "s.yaml:3:" in refusal.err and message in refusal.err


@pytest.mark.parametrize("engine", ["kernel", "scipy"])
def test_a_move_on_the_last_day_of_a_window_counts_for_every_kind(engine):
    metrics = {
        "top": {"peak": "C", "until": 2},
        "when": {"peak_day": "C", "until": 2},
        "last": {"last_day_above": "C", "threshold": 100, "until": 2},
        "then": {"final": "C", "until": 2},
    }
    moves = {"jump": {"start": 2, "move": {"from": "A", "to": "C", "count": 200}}}
    written = yaml.safe_load(textwrap.dedent(CHAIN)) | {"metrics": metrics, "interventions": moves}
    scenario = covidsim.load_scenario(written | {"solver": {"engine": engine}})
    right = {"top": c(2) + 200, "when": 2, "last": 2, "then": c(2) + 200}
    assert covidsim.simulate(scenario).metrics == pytest.approx(right, rel=1e-6)


@pytest.mark.parametrize(
    "rule, message",
    [
        ("{when: B > 100, scale: {k: 0.5}}", "a condition decides when x acts"),
        ("{start: 70, scale: {k: 0.5}}", "m.from is interventions.x.start, which is outside the run"),
    ],
)
def test_a_window_cannot_begin_with_an_intervention_that_has_no_day_in_the_run(cli, rule, message):
    write("chain.yaml", CHAIN)
    text = f"extends: chain.yaml\ninterventions: {{x: {rule}}}\n"
    text += "metrics: {m: {peak: B, from: interventions.x.start}}"
    assert message in cli("simulate", write("s.yaml", text), code=2).err

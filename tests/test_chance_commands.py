"""simulate, sweep and plan with `stochastic`, as users run them."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import contents, dask_cluster, table, write

import covidsim
from covidsim.analysis import distributions, stochastic_runs

HOME = """
    model: sir
    population: 300
    days: 150
    initial: {I: 1}
    stochastic: {runs: 2000}
    interventions:
      isolate: {start: 200, set: {p: 0.8}}
    metrics:
      takes_off: {final: R > 50}
      size: {final: R}
"""


def home(**values):
    return covidsim.load_scenario(write("home.yaml", HOME), values)


def test_simulate_writes_runs_bands_and_means(cli):
    ran = cli("simulate", write("home.yaml", HOME), "--out", "out")
    runs, summary, bands = table("out/runs.csv"), table("out/summary.csv").iloc[0], table("out/bands.csv")
    assert list(runs) == ["run", "takes_off", "size"] and runs["run"].tolist() == list(range(1, 2001))
    assert (runs["takes_off"] == (runs["size"] > 50)).all()
    share = runs["takes_off"].mean()
    assert summary[["takes_off", "takes_off_error"]].tolist() == pytest.approx(
        [share, (share * (1 - share) / 2000) ** 0.5]
    )
    assert summary[["size", "size_error"]].tolist() == pytest.approx(
        [runs["size"].mean(), runs["size"].sem()]
    )
    quantiles = runs["size"].quantile([0.025, 0.5, 0.975]).tolist()
    assert summary[["size_lower", "size_median", "size_upper"]].tolist() == pytest.approx(quantiles)
    assert bands.iloc[-1][["R_lower", "R_median", "R_upper"]].tolist() == pytest.approx(quantiles)
    trajectory = table("out/trajectory.csv")
    assert trajectory["R"].iloc[-1] == pytest.approx(summary["size"])
    assert np.allclose(trajectory[["S", "I", "R"]].sum(axis=1), 300)

    assert f"{share:.3f} ± 0.011" in ran.out and "two humps" in ran.out
    assert json.loads(Path("out/run.json").read_text())["stochastic"]["method"] == "exact"
    singles = table("out/single_runs.csv").groupby("run")["R"].last()
    assert singles.tolist() == runs.set_index("run")["size"][singles.index].tolist()
    assert singles.min() < 5 and singles.max() > 250
    sizes = table("out/distributions.csv").query("quantity == 'outbreak size'")
    assert sizes["runs"].tolist() == np.histogram(runs["size"] - 1, [*sizes["from"], np.inf])[0].tolist()
    assert Path("out/distributions.png").exists() and Path("out/trajectory.png").exists()


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("true", {"runs": 1000, "method": "exact"}),
        ("50", {"runs": 50, "method": "exact"}),
        ("leap", {"runs": 1000, "method": "leap", "step": 0.25}),
        ("{runs: 9, step: 0.5}", {"runs": 9, "method": "leap", "step": 0.5}),
    ],
)
def test_the_short_forms(written, expected):
    path = write(
        "short.yaml", f"model: sir\npopulation: 300\ndays: 9\ninitial: {{I: 1}}\nstochastic: {written}"
    )
    assert covidsim.simulate(covidsim.load_scenario(path)).record["stochastic"].items() >= expected.items()


@pytest.mark.parametrize("order", [1, -1])
def test_a_short_form_merges_with_other_settings(order):
    settings = [("stochastic", "leap"), ("stochastic.runs", 7), ("solver", "rk4"), ("solver.step", 0.5)]
    spec = home(**dict(settings[::order])).spec
    assert (spec.stochastic.method, spec.stochastic.runs) == ("leap", 7)
    assert (spec.solver.method, spec.solver.step) == ("rk4", 0.5)


def test_a_setting_turns_chance_off_and_a_large_population_leaps(cli):
    cli("simulate", write("home.yaml", HOME), "--set", "stochastic=false", "--out", "out", "--no-plots")
    assert list(table("out/summary.csv")) == ["takes_off", "size"]
    assert covidsim.simulate(home(population=1e6, days=5)).record["stochastic"]["method"] == "leap"


@pytest.mark.parametrize("population", [300, 1e6])
def test_the_files_are_the_same_whatever_the_jobs(cli, population):
    arguments = ["simulate", write("home.yaml", HOME), "--set", f"population={population}", "--no-plots"]
    cli(*arguments, "--set", "stochastic.runs=4000", "--jobs", 1, "--out", "one")
    cli(*arguments, "--set", "stochastic.runs=4000", "--jobs", 3, "--out", "three")
    cli(*arguments, "--set", "stochastic.runs=100", "--out", "few")
    cli(*arguments, "--set", "stochastic.runs=100", "--seed", 1, "--out", "other")
    assert contents("one") == contents("three")
    assert table("few/runs.csv").equals(table("one/runs.csv")[:100])
    assert not table("few/runs.csv").equals(table("other/runs.csv"))


@pytest.mark.slow
def test_a_cluster_gives_the_same_runs(tmp_path):
    scenario = home(**{"sweep.interventions.isolate.start": [5, 10, 20]})
    with dask_cluster(tmp_path) as cluster:
        swept = covidsim.sweep(scenario, scheduler=cluster.scheduler_address)
        simulated = covidsim.simulate(scenario, scheduler=cluster.scheduler_address)
    assert swept["sweep"].equals(covidsim.sweep(scenario, jobs=1)["sweep"])
    assert simulated["runs"].equals(covidsim.simulate(scenario, jobs=1)["runs"])


def test_the_bands_of_very_many_runs_are_those_of_the_first(monkeypatch):
    monkeypatch.setattr(stochastic_runs, "_VALUES_KEPT", 151 * 4 * 500)
    many = covidsim.simulate(home())
    assert many.record["stochastic"]["runs_in_bands"] == 500 and len(many["runs"]) == 2000
    assert many["bands"].equals(covidsim.simulate(home(**{"stochastic.runs": 500}))["bands"])


@pytest.mark.parametrize("population", [300, 1e6])
def test_compared_scenarios_share_their_luck(population):
    common = {"population": population, "days": 30, "initial.I": 5, "stochastic.runs": 300}
    compared = covidsim.compare([home(**common), home(**common, **{"interventions.isolate.start": 20})])
    free, isolated = compared.simulations.values()
    assert free["trajectory"][:21].equals(isolated["trajectory"][:21])
    assert free["runs"]["size"].corr(isolated["runs"]["size"]) > 0.8
    assert free.metrics["size"] > isolated.metrics["size"]


def test_a_sweep_gives_what_simulate_does(cli):
    cli(
        "sweep",
        write("home.yaml", HOME),
        "--set",
        "sweep.interventions.isolate.start=[5, 15]",
        "--out",
        "out",
    )
    row = table("out/sweep.csv").iloc[1]
    summary = covidsim.simulate(home(**{"interventions.isolate.start": 15})).metrics
    assert row[list(summary)].to_dict() == pytest.approx(summary)


def test_the_shipped_importation(cli):
    ran = cli("sweep", "importation", "--set", "stochastic.runs=1000", "--out", "out")
    chances = table("out/sweep.csv")["outbreak"]
    assert chances.is_monotonic_increasing and chances.iloc[0] < 0.05 and "±" in ran.out
    assert chances.iloc[-1] == pytest.approx(1 - 1 / 2.5, abs=4 * (0.24 / 1000) ** 0.5)


@pytest.mark.parametrize(
    "limits",
    [{"subject_to": {"size": {"max": 50}}, "confidence": 0.8}, {"subject_to": {"takes_off": {"max": "20%"}}}],
    ids=["confidence", "probability"],
)
def test_a_plan_holds_in_enough_runs(limits):
    start = "interventions.isolate.start"
    plan = {"vary": {start: {"from": 0, "to": 40, "step": 1}}, "maximize": start} | limits
    found = covidsim.plan(home(plan=plan))
    day = found["plan"][start].item()
    then, later = (covidsim.simulate(home(**{start: x})).metrics["takes_off"] for x in (day, day + 2))
    assert found.feasible and then <= 0.2 < later
    if "confidence" in limits:
        assert found["plan"]["share_within_limits"].item() == pytest.approx(1 - then)


def test_a_fitted_scenario_crosses_its_draws_with_chance():
    scenario = home(
        **{"parameters.beta": 0.5, "draws": "parameters.beta\n0.5\n0.1\n1.0\n", "stochastic.runs": 4000}
    )
    runs = covidsim.simulate(scenario)["runs"]
    by_draw = runs.groupby("draw")["takes_off"].mean()
    assert by_draw[1] < 0.005 and by_draw[2] == pytest.approx(0.8, abs=4 * (0.16 / 2000) ** 0.5)
    swept = covidsim.sweep(scenario.with_values({"sweep.days": [150]}))["sweep"]
    assert swept["takes_off"].item() == runs["takes_off"].mean()


def test_a_fit_says_that_it_uses_the_equations(cli):
    ran = cli(
        "fit", "synthetic", "--set", "stochastic=40", "--set", "fit.draws=20", "--out", "fit", "--no-plots"
    )
    assert "differential equations" in ran.err
    cli("simulate", "fit/fitted.yaml", "--out", "out")
    assert table("out/runs.csv")["draw"].tolist() == [*range(1, 21)] * 2


def test_groups_and_scheduled_events():
    strata = {"age": {"groups": ["residents", "staff"], "sizes": [200, 100]}}
    masks = {"when": "I > 9", "scale": {"beta": 0.5}}
    run = covidsim.simulate(
        home(strata=strata, **{"interventions.isolate.start": 9, "interventions.masks": masks})
    )
    by_group = run["strata"].groupby("day")["R"].sum()
    assert np.allclose(by_group, run["trajectory"]["R"])
    assert np.allclose(run["strata"].query("age == 'staff'")[["S", "I", "R"]].sum(axis=1), 100)
    assert run["events"][["day", "intervention"]].to_numpy().tolist() == [[9, "isolate"]]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("population=1", "stochastic needs whole people"),
        ("stochastic.runs=0", "stochastic.runs is 0"),
        ("stochastic.method=gillespie", "not a choice"),
        ("stochastic.step=2", "stochastic.step is 2"),
        ("stochastic=maybe", "not a choice"),
        ("metrics.run.final=R", "run is taken"),
        ("metrics.size_error.final=S", "size_error is taken"),
        ("metrics.size_upper.final=S", "size_upper is taken"),
    ],
)
def test_mistakes(cli, setting, message):
    assert message in cli("simulate", write("home.yaml", HOME), "--set", setting, code=2).err
    assert not Path("results/home/simulate").exists()


@pytest.mark.parametrize("engine", ["kernel", "scipy"])
@pytest.mark.parametrize(
    ("rate", "message"), [("3.5 - A", "is below zero"), ("1 / abs(A - 4)", "is undefined")]
)
def test_a_rate_that_no_event_can_have(cli, engine, rate, message):
    model = f"{{compartments: [rest, A], flows: [{{to: A, rate: {rate}}}]}}"
    path = write("bad.yaml", f"model: {model}\npopulation: 9\nstochastic: 20\nsolver: {{engine: {engine}}}")
    assert f"in run 1, the rate {rate} {message}" in cli("simulate", path, code=2).err
    swept = covidsim.sweep(covidsim.load_scenario(path, {"sweep.days": [99]}))["sweep"]
    assert swept["status"].item().startswith("failed: the rate") and swept["final_A"].isna().all()


@pytest.mark.parametrize(
    ("metric", "warns"),
    [
        ({"last_day_above": "I"}, True),
        ({"days_above": "I + R", "threshold": 1}, True),
        ({"last_day_above": "I", "threshold": 0}, False),
        ({"days_above": "I > 1"}, False),
        ({"days_above": "2.5 * S / N"}, False),
    ],
)
def test_a_threshold_of_one_person_is_announced(metric, warns):
    assert any("is 2 or more" in text for text in covidsim.check(home(**{"metrics.over": metric}))) == warns


@pytest.mark.parametrize(
    ("timing", "warns"),
    [({"duration": 0.4, "every": 7}, True), ({"stop": 4.5}, True), ({"stop": 5.1}, False), ({}, False)],
)
def test_a_roll_out_for_part_of_a_day_is_announced(timing, warns):
    clinic = {"start": 2.1, "move": {"from": "S", "to": "R", "per_day": 10}} | timing
    assert any("noon" in text for text in covidsim.check(home(**{"interventions.clinic": clinic}))) == warns


def test_the_number_of_runs_is_told_as_it_is(cli):
    path = write("home.yaml", HOME)
    assert "1 run by chance" in cli("simulate", path, "--set", "stochastic=1", "--no-plots").out
    axes = "sweep={stochastic.runs: [2, 20], days: {from: 1, to: 16, step: 1}}"
    assert "32 runs, each a mean by chance" in cli("sweep", path, "--set", axes, "--no-plots").out


def test_a_fraction_of_a_person_is_announced():
    warnings = covidsim.check(home(**{"initial.I": 2.25}))
    assert "initial.I is 2.25, so 25.0% of the runs start with 3 and the others with 2" in warnings


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("runs", [50, 1000, 100_000])
def test_one_hump_is_not_taken_for_two(seed, runs):
    random = np.random.default_rng(seed)
    for sizes in (random.normal(900, 90, runs).round(), random.geometric(0.01, runs), np.zeros(runs)):
        assert distributions.two_humps(sizes.astype(float)) == []


@pytest.mark.parametrize(
    ("rate", "warns"), [("sin(t) > 0.9", True), ("2 * t - 1 > 3", False), ("A > t^2", False)]
)
def test_a_switch_that_chance_cannot_stop_at_gets_a_warning(rate, warns):
    model = {"compartments": ["A", "B"], "flows": [{"from": "A", "to": "B", "rate": f"0.1 * A * ({rate})"}]}
    warnings = covidsim.check(covidsim.load_scenario({"model": model, "population": 50, "stochastic": 5}))
    assert any("comparison with t" in text for text in warnings) == warns

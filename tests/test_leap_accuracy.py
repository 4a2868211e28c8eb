"""Leaps against exact runs and branching theory, where rates are fast, cases are few or a trigger is near."""

import numpy as np
import pytest
from scipy.stats import skellam
from small_models import case, scenario
from small_outbreaks import differences, small_outbreak

import covidsim


def assert_mean(values, expected):
    assert values.mean() == pytest.approx(expected, abs=4 * values.std() / np.sqrt(len(values)))


def by_chance(given, runs, method="leap"):
    return covidsim.simulate(given.with_values({"stochastic": {"runs": runs, "method": method}}))["runs"]


@pytest.mark.parametrize("infected", [100, 2000])
def test_fast_rates_keep_the_means_of_a_branching_process(infected):
    """With 100, these are 13.534, 0.674 and 1,092.6. With 2,000, runs pass from leaps to single events."""
    runs = by_chance(case("leap-fast-rates", initial__I=infected), 30_000 if infected == 100 else 8000)
    assert_mean(runs["i20"], infected * np.exp(-2))
    assert_mean(runs["i50"], infected * np.exp(-5))
    assert_mean(runs["r"], 11 * infected * -np.expm1(-5))


def test_a_trigger_is_not_overshot():
    runs = covidsim.simulate(case("leap-trigger"))["runs"]
    exact = by_chance(case("leap-trigger", seed=9), 1000, "exact")
    assert runs["over"].mean() < 0.01
    assert runs["peak"].mean() == pytest.approx(exact["peak"].mean(), abs=4 * 0.03 * np.sqrt(2))


@pytest.mark.parametrize("engine", ["kernel", "scipy"])
@pytest.mark.parametrize(
    ("when", "last"),
    [
        ("R > 20000", 20_001),
        ("(t > 1) * (R >= 20000)", 20_000),
        ("R / N > 0.000300055", 30_006),
        ("D > 5", None),
    ],
)
def test_a_trigger_fires_at_its_event_among_millions(engine, when, last):
    """It stops the flows that it watches, so the count that met the condition stays. Births and deaths go on."""
    flows = ["I > R: k * I", "I > D: k * I / 3000", "> S: 1e6", "S >: 0.01 * S"]
    stop = {"stop": {"when": when, "set": {"k": 0}}}
    metrics = {"R": {"final": "R"}, "D": {"final": "D"}}
    given = scenario(
        "S I R D", "I", flows, parameters={"k": 0.01}, population=1e8, initial={"I": 1e6}, days=9
    )
    given = given.with_values({"interventions": stop, "metrics": metrics, "solver.engine": engine})
    runs = by_chance(given, 200 if engine == "kernel" else 3)
    assert set(runs["R" if last else "D"]) == {last or 6}


@pytest.mark.parametrize(("infected", "recovery"), [(1, 2.5), (30, 4.8)])
def test_extinction_among_busy_flows(infected, recovery):
    """A million births a day leap, while the first cases come one by one. The law is Kendall's (1948)."""
    flows = ["!S > I: 5 * S * I / N", f"I > R: {recovery} * I", "> S: 0.01 * N", "S >: 0.01 * S"]
    metrics = {"over": {"final": "I == 0"}, "left": {"final": "I"}}
    given = scenario("S I R", "I", flows, population=1e8, initial={"I": infected}, days=3, metrics=metrics)
    runs, growth = by_chance(given, 20_000), np.exp(3 * (5 - recovery))
    assert_mean(runs["over"], (recovery * (growth - 1) / (5 * growth - recovery)) ** infected)
    assert_mean(runs["left"], infected * growth)


def test_the_peak_between_the_ends_of_a_leap():
    """X wanders by a thousand steps up and down in a day, so its peak is about twenty above its higher end."""
    metrics = {"peak": {"peak": "X"}, "passes": {"peak": "X >= 5030"}}
    given = scenario(
        "S X", "", ["> X: 500", "X >: 500"], population=5002, initial={"X": 5000}, days=1, metrics=metrics
    )
    runs = by_chance(given, 20_000)
    # By the reflection principle, the chance of reaching k is that of ending at k, and twice that of ending above.
    rises = np.arange(1, 300)
    reached = skellam.pmf(rises, 500, 500) + 2 * skellam.sf(rises, 500, 500)
    assert_mean(runs["peak"], 5000 + reached.sum())
    assert_mean(runs["passes"], reached[29])


@pytest.mark.parametrize("seed", [7, 9, 15, 19, 21])
def test_random_small_models_agree_with_their_exact_runs(seed):
    found = differences(small_outbreak(seed), 4000)
    assert len(found) > 10 and not {name: z for name, z in found.items() if abs(z) > 4}


def test_peaks_of_joined_conditions_and_of_capped_counts():
    peaks = {
        "in_time": "(I > 790) * (t < 28)",
        "both": "(I >= 790) * (R / N > 0.37)",
        "either": "max(I > 810, t > 500)",
        "occupancy": "min(I, 790) / 790",
    }
    given = {"model": "sir", "population": 5000, "days": 40, "initial": {"I": 10}}
    given |= {
        "parameters": {"beta": 0.5, "alpha": 0.25},
        "metrics": {k: {"peak": x} for k, x in peaks.items()},
    }
    given = covidsim.load_scenario(given)
    leaps, exact = by_chance(given, 4000), by_chance(given.with_values({"seed": 9}), 4000, "exact")
    plain = by_chance(given.with_values({"solver.engine": "scipy"}), 40)
    for name in peaks:
        assert leaps[name].max() == plain[name].max() == 1
        error = np.hypot(leaps[name].sem(), exact[name].sem())
        assert leaps[name].mean() == pytest.approx(exact[name].mean(), abs=4 * error)

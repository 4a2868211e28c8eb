"""`stochastic.method: binomial`, against the step's exact distribution."""

import numpy as np
import pytest
from scipy import stats
from test_chance_paths import measured, shortened
from test_state import eventful_scenario, started, with_stops

import covidsim

RUNS = np.arange(1, 20_001)


def one_model(flows, people, days=1, step=1):
    model = {"compartments": ["A", "B", "C"], "flows": flows}
    metrics = {name: {"final": name} for name in "ABC"}
    stochastic = {"method": "binomial", "step": step}
    return {"model": model, "population": people, "days": days, "metrics": metrics, "stochastic": stochastic}


def assert_follows(values, distribution):
    levels = np.unique(distribution.ppf([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99]))
    found, right = (values[:, None] <= levels).mean(axis=0), distribution.cdf(levels)
    assert (np.abs(found - right) <= 4 * np.sqrt(right * (1 - right) / len(values)) + 1e-12).all()


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("people, scale", [(12, 1), (100_000, 1), (10**9, 1e-8), (50, 30)])
def test_two_exits_share_the_leavers(people, scale, compiled):
    flows = [{"from": "A", "to": to, "rate": f"{rate * scale} * A"} for to, rate in (("B", 0.9), ("C", 0.3))]
    found = measured(one_model(flows, people), RUNS if compiled else RUNS[:2000], compiled)
    leaving = -np.expm1(-1.2 * scale)
    for values, share in ((found["B"], 0.75), (found["C"], 0.25), (found["B"] + found["C"], 1)):
        assert_follows(values, stats.binom(people, share * leaving))


def test_nobody_moves_twice_in_a_step_and_births_are_poisson():
    chain = [{"from": "A", "to": "B", "rate": "2 * A"}, {"from": "B", "to": "C", "rate": "5 * B"}]
    assert not measured(one_model(chain, 100), RUNS)["C"].any()
    half = -np.expm1(-1.0) * -np.expm1(-2.5)
    assert_follows(measured(one_model(chain, 100, step=0.5), RUNS)["C"], stats.binom(100, half))
    # The rate is that at the start of each day: 0, 1 and 2.
    births = [{"to": "B", "rate": "t"}, {"to": "C", "rate": "400"}]
    found = measured(one_model(births, 10, days=3), RUNS)
    assert_follows(found["B"], stats.poisson(3))
    assert_follows(found["C"], stats.poisson(1200))


@pytest.mark.parametrize("seed", range(6))
def test_both_paths_make_the_same_runs_while_counts_are_small(seed):
    scenario = shortened(seed, 60, "binomial")
    on_kernel, plain = (measured(scenario, RUNS[:8], compiled) for compiled in (True, False))
    for name, values in on_kernel.items():
        assert values == pytest.approx(plain[name], nan_ok=True)


@pytest.mark.parametrize("compiled", [True, False])
def test_samples_and_stops_on_whole_days_change_nothing(compiled):
    problem, batch, first = started(eventful_scenario(0, 5000, 20, stochastic={"method": "binomial"}), 5)
    whole = with_stops(problem, batch, first, [], np.empty(0), compiled)[0]
    paused = with_stops(problem, batch, first, [3, 4, 11], np.arange(0, 20, 0.3), compiled)[0]
    np.testing.assert_array_equal(paused.people, whole.people)


def test_a_short_step_approaches_the_equations():
    settings = {"model": "sir", "population": 10**7, "initial": {"I": 10**4}, "days": 200}
    right = covidsim.simulate(covidsim.load_scenario(settings)).metrics["peak_infected"]
    errors = []
    for step in (1, 0.1):
        run = covidsim.simulate(
            covidsim.load_scenario(settings, {"stochastic": {"method": "binomial", "step": step, "runs": 32}})
        )
        errors.append(abs(run.metrics["peak_infected"] / right - 1))
        assert run.record["stochastic"]["step"] == step
    assert errors[0] / errors[1] == pytest.approx(10, rel=0.25)

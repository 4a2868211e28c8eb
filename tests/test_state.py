"""A run that stops, is saved and read back, and goes on, is the run that never stopped."""

from pathlib import Path

import numpy as np
import pytest
from random_scenarios import random_scenario
from scipy import stats
from support import write

import covidsim
from covidsim.scenario.runs.metrics import Measure
from covidsim.scenario.runs.stochastic import RUN
from covidsim.solver.solve import advance
from covidsim.solver.state import State

PATHS = pytest.mark.parametrize("compiled", [True, False], ids=["kernel", "plain"])


def eventful_scenario(seed, population=20_000, days=60, **more):
    """Strata, a trigger, a roll-out, repeats, an input series and people who change sides, all at once."""
    random = np.random.default_rng(seed)
    factors = "".join(f"{day},{random.uniform(0.5, 0.8):.3f}\n" for day in range(0, days, 9))
    write("beta.csv", "day,beta\n" + factors)
    flows = [
        {"from": "A", "to": "I", "rate": "beta * A * mix(I / N)", "infection": True},
        {"from": "B", "to": "I", "rate": "0.5 * beta * B * mix(I / N)", "infection": True},
        {"from": "I", "to": "R", "rate": "alpha * I"},
    ]
    model = {
        "compartments": ["A", "B", "I", "R", "V"],
        "infected": ["I"],
        "parameters": {"beta": 0.6, "alpha": 0.2, "careful": {"default": 0.1, "regroups": True}},
        "split": {"S": {"A": "1 - careful", "B": "careful"}},
        "flows": flows,
    }
    level, pace = population * random.uniform(0.01, 0.03), population // 100
    interventions = {
        "brake": {"when": f"I > {level}", "until": f"I < {level / 2}", "delay": 1.5, "scale": {"beta": 0.3}},
        "doses": {
            "start": int(random.integers(3, 12)),
            "move": {"from": "A", "to": "V", "per_day": pace, "order": ["old", "young"], "up_to": 0.3},
        },
        "visits": {"start": 4, "every": 7, "move": {"from": "R", "to": "I", "count": 5}},
        "care": {"start": 10, "duration": 20, "ease_in": 6.5, "set": {"careful": 0.6}},
    }
    return {
        "model": model,
        "population": population,
        "days": days,
        "strata": {"age": {"groups": ["young", "old"], "sizes": ["70%", "30%"]}},
        "initial": {"I": population // 500},
        "changes": {
            "beta": {"source": "beta.csv", "column": "beta", "between": random.choice(["steps", "linear"])}
        },
        "interventions": interventions,
        "metrics": {
            "peak": {"peak": "I"},
            "high": {"days_above": "I", "threshold": level / 1.5},
            "r": {"final": "R"},
        },
    } | more


def started(scenario, size=1):
    runs = Measure(covidsim.load_scenario(scenario)).runs
    return runs.problem, *runs.start(runs.numbers({RUN: np.arange(1, size + 1)}), size)


def with_stops(problem, batch, state, stops, times, compiled):
    """The last state and the samples. At each stop the state goes to a file and back."""
    samples = np.nan
    for day in [*stops, batch.days]:
        outcome = advance(problem, batch, state, day, times, compiled)
        assert not outcome.failures and not (compiled and outcome.switches)
        samples = np.where(np.isnan(outcome.samples), samples, outcome.samples)
        outcome.state.save(problem, Path("state.npz"))
        state = State.read(problem, Path("state.npz"))
    return state, samples


def random_stops(seed, days, runs=1):
    """(stop, run). Half are whole days, on which things switch."""
    stops = np.random.default_rng(seed).uniform(0, days, (12, runs))
    return np.sort(np.vstack([stops[:6], np.floor(stops[6:])]), axis=0)


def assert_stops_change_nothing(scenario, seed, compiled, size=1, tolerance=2e-6):
    problem, batch, first = started(scenario, size)
    times = np.arange(batch.days[0] + 1)
    whole, whole_samples = with_stops(problem, batch, first, [], times, compiled)
    paused, samples = with_stops(
        problem, batch, first, random_stops(seed, batch.days[0], size), times, compiled
    )
    assert samples == pytest.approx(whole_samples, rel=tolerance, abs=1e-6)
    assert paused.people == pytest.approx(whole.people, rel=tolerance, abs=1e-3)
    assert paused.days_active == pytest.approx(whole.days_active, rel=tolerance)
    assert paused.watched == pytest.approx(whole.watched, rel=tolerance, nan_ok=True)


@PATHS
@pytest.mark.parametrize("seed", range(12))
def test_equations_of_a_random_scenario(seed, compiled):
    assert_stops_change_nothing(random_scenario(seed), seed, compiled)


@PATHS
@pytest.mark.parametrize("seed", range(4))
def test_equations_with_every_kind_of_event(seed, compiled):
    assert_stops_change_nothing(eventful_scenario(seed), seed, compiled, size=9 if compiled else 1)


@PATHS
def test_exact_runs_have_the_same_events_while_rates_are_level(compiled):
    scenario = eventful_scenario(0, 600, 30, stochastic={"method": "exact"})
    scenario["changes"]["beta"]["between"] = "steps"
    del scenario["interventions"]["care"]["ease_in"]
    assert_stops_change_nothing(scenario, 0, compiled, size=6, tolerance=1e-9)


@PATHS
def test_leaps_are_the_same_if_they_stop_where_a_leap_ends(compiled):
    problem, batch, first = started(eventful_scenario(1, 200_000, 14, stochastic={"method": "leap"}), 4)
    whole, paused = (
        with_stops(problem, batch, first, x, np.arange(15), compiled) for x in ([], [1, 4, 9, 11])
    )
    np.testing.assert_array_equal(paused[0].people, whole[0].people)
    np.testing.assert_array_equal(paused[1], whole[1])


@pytest.mark.parametrize("method, population", [("exact", 1500), ("leap", 200_000)])
@pytest.mark.parametrize("seed", range(2))
def test_stochastic_runs_keep_their_distribution(seed, method, population):
    problem, batch, first = started(eventful_scenario(seed, population, stochastic={"method": method}), 3000)
    stops = random_stops(seed, 60, 3000)
    stops[:, :1500] = 60
    last = with_stops(problem, batch, first, stops, np.empty(0), compiled=True)[0]
    measured = np.hstack(
        [last.people, last.watched[:, 0, :2], last.watched[:, 1, 2:3], last.days_active[:, :1]]
    )
    assert stats.ks_2samp(measured[:1500], measured[1500:], method="asymp").pvalue.min() > 1e-3


@pytest.mark.parametrize("stochastic", [None, {"method": "exact"}, {"method": "leap"}], ids=str)
def test_a_state_goes_on_along_the_other_path(stochastic):
    problem, batch, first = started(eventful_scenario(2, 600, 16, stochastic=stochastic), 2)
    ends = []
    for paths in ((True, True), (True, False), (False, True)):
        halfway = advance(problem, batch, first, 8, np.empty(0), paths[0]).state
        ends.append(advance(problem, batch, halfway, 16, np.empty(0), paths[1]).state.people)
    assert ends[1] == pytest.approx(ends[0], rel=2e-6, abs=1e-4)
    assert ends[2] == pytest.approx(ends[0], rel=2e-6, abs=1e-4)


@PATHS
@pytest.mark.parametrize("method", ["exact", "leap"])
def test_resampled_copies_go_on_independently(method, compiled):
    """Of pure death, so that the survivors are binomial."""
    people = 20 if method == "exact" else 5000
    model = {"compartments": ["A", "B"], "flows": [{"from": "A", "to": "B", "rate": "0.1 * A"}]}
    scenario = {"model": model, "population": people, "days": 8, "stochastic": {"method": method}}
    problem, batch, first = started(scenario, 2000)
    halfway = advance(problem, batch, first, 4, np.empty(0), compiled).state
    ancestors, alive = np.full(2000, 7), halfway.people[7, 0]

    def survivors(state):
        return advance(problem, batch, state, 5, np.empty(0), compiled).state.people[:, 0]

    assert (survivors(halfway.take(ancestors)) == survivors(halfway)[7]).all()
    found, expected = (
        survivors(halfway.resampled(ancestors, np.arange(5000, 7000))),
        stats.binom(alive, np.exp(-0.1)),
    )
    assert found.mean() == pytest.approx(expected.mean(), abs=4 * expected.std() / np.sqrt(2000))
    assert found.var() == pytest.approx(expected.var(), rel=0.15)


@PATHS
def test_a_failed_run_stays_failed_and_stops_no_other(compiled):
    flows = [{"from": "A", "to": "B", "rate": "k"}]
    model = {"compartments": ["A", "B"], "parameters": {"k": 1}, "flows": flows}
    runs = Measure(covidsim.load_scenario({"model": model, "population": 100, "days": 20})).runs
    batch, state = runs.start(runs.numbers({"parameters.k": np.array([1.0, 50.0, 2.0])}), 3)
    state = advance(runs.problem, batch, state, 10, np.empty(0), compiled).state
    order = np.array([1, 2, 1, 0])
    state = advance(runs.problem, batch.take(order), state.take(order), 20, np.empty(0), compiled).state
    assert sorted(state.failures) == [0, 2] and "below zero" in state.failures[2].cause
    assert state.people[:, 0] == pytest.approx([np.nan, 60, np.nan, 80], nan_ok=True)


def test_a_file_of_another_scenario_or_a_damaged_one_is_refused():
    problem, _, state = started(random_scenario(0))
    state.save(problem, path := Path("state.npz"))
    with pytest.raises(covidsim.InputError, match="other compartments"):
        State.read(started(eventful_scenario(0))[0], path)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(covidsim.InputError, match="not a saved state"):
        State.read(problem, path)

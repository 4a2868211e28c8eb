"""Both solver paths against analytic solutions and SciPy's own integrators."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import covidsim
from covidsim.inputs.locations import bundled_models
from covidsim.scenario.runs.metrics import Measure
from covidsim.solver.methods import METHODS

BOTH_PATHS = pytest.mark.parametrize("compiled", [False, True], ids=["scipy", "kernel"])
METRICS = {"deaths": {"final": "D"}, "peak": {"peak": "I"}, "peak_day": {"peak_day": "I"}}


def measured(scenario, compiled):
    found = Measure(covidsim.load_scenario(scenario))({}, 1, compiled)
    metrics, failures = found.metrics, found.failures
    assert not failures
    return {name: values[0] for name, values in metrics.items()}


def seird(population, seed, start, gamma=0.2):
    return {
        "model": "seird",
        "population": population,
        "days": 600,
        "parameters": {"gamma": gamma},
        "initial": {"I": seed},
        "interventions": {"closure": {"start": start, "duration": 150, "scale": {"beta": 0.1}}},
        "metrics": METRICS,
    }


def seird_reference(population, seed, start, gamma=0.2):
    def rates(_, y, beta):
        new = beta * y[0] * y[2] / population
        return [-new, new - gamma * y[1], gamma * y[1] - 0.105 * y[2], 0.005 * y[2]]

    state, peaks = [population - seed, 0, seed, 0], []
    for first, last, beta in ((0, start, 0.5), (start, start + 150, 0.05), (start + 150, 600, 0.5)):
        options = {"rtol": 1e-12, "atol": 1e-40 if gamma < 1 else 1e-14, "first_step": 1e-6, "args": (beta,)}
        run = solve_ivp(
            rates,
            (first, last),
            state,
            "DOP853" if gamma < 1 else "LSODA",
            events=lambda t, y, b: rates(t, y, b)[2],
            **options,
        )
        state = run.y[:, -1]
        peaks += [(y[2], t) for t, y in zip(run.t_events[0], run.y_events[0])]
    return dict(zip(METRICS, (state[3], *max(peaks))))


@BOTH_PATHS
@pytest.mark.parametrize(
    "case",
    [(1e7, 1e-6, 60), (1, 1e-6, 30), (1.4e9, 1, 60), (1e6, 10, 10.5), (1e6, 10, 20, 5000.0)],
    ids=["tiny seed", "population of 1", "population of 1.4e9", "start on day 10.5", "stiff"],
)
def test_the_default_is_within_1e_6(case, compiled):
    assert measured(seird(*case), compiled) == pytest.approx(seird_reference(*case), rel=1e-6)


@pytest.mark.parametrize("method", ["dopri5", "dop853", "lsoda"])
def test_each_adaptive_method(method):
    found = measured(seird(1e6, 10, 30) | {"solver": method}, False)
    assert found == pytest.approx(seird_reference(1e6, 10, 30), rel=1e-6)


def logistic_error(method, step, compiled, rate="S * I / N"):
    model = {"compartments": ["S", "I"], "flows": [{"from": "S", "to": "I", "rate": rate}]}
    scenario = {
        "model": model,
        "population": 1,
        "days": 4,
        "initial": {"I": 0.1},
        "metrics": {"end": {"final": "I"}},
    }
    return measured(scenario | {"solver": {"method": method, "step": step}}, compiled)["end"]


@BOTH_PATHS
@pytest.mark.parametrize(
    "method", [method for method in METHODS.values() if method.fixed_step], ids=lambda m: m.name
)
def test_the_order_of_each_fixed_step_method(method, compiled):
    coarse, fine = (
        logistic_error(method.name, step, compiled) - 1 / (1 + 9 * np.exp(-4)) for step in (0.04, 0.02)
    )
    assert np.log2(coarse / fine) == pytest.approx(method.order, abs=0.15)


@BOTH_PATHS
def test_adams_bashforth_has_order_five_where_its_start_is_exact(compiled):
    exact = 1 / (1 + 9 * np.exp(-(4**6) / 6 / 300))
    coarse, fine = (
        logistic_error("adams-bashforth", step, compiled, "S * I * t^5 / 300") - exact
        for step in (0.01, 0.005)
    )
    assert np.log2(coarse / fine) == pytest.approx(5, abs=0.3)


@pytest.mark.parametrize("method", ["euler", "rk4", "adams-bashforth"])
def test_the_paths_take_the_same_fixed_steps_across_a_switch(method):
    scenario = seird(1e6, 10, 10.55) | {
        "solver": {"method": method, "step": 0.25},
        "metrics": {"deaths": {"final": "D"}},
    }
    assert measured(scenario, True) == pytest.approx(measured(scenario, False), rel=1e-10)


@BOTH_PATHS
def test_sir_final_size_and_peak(compiled):
    metrics = {"left": {"final": "S"}, "peak": {"peak": "I"}}
    found = measured(
        {"model": "sir", "population": 1, "days": 500, "initial": {"I": 0.001}, "metrics": metrics}, compiled
    )
    left = brentq(lambda s: np.log(s / 0.999) - 2.5 * (s - 1), 1e-6, 0.4)
    assert found == pytest.approx({"left": left, "peak": 1 - (1 + np.log(2.5 * 0.999)) / 2.5}, rel=1e-6)


@BOTH_PATHS
def test_every_function_and_crossing_metric(compiled):
    rate = "exp(-t) + log(1 + t) + sqrt(t + 1) + abs(cos(pi)) + min(1, 2, 3) + max(0, 1) + (1 + t)^1.5"
    scenario = {
        "model": {
            "compartments": ["A", "B"],
            "flows": [{"to": "B", "rate": rate}],
            "outputs": {"wave": "sin(t)"},
        },
        "population": 1,
        "days": 3,
        "solver": {"tolerance": 1e-8},
        "capacity": {"wave": 0.5},
        "metrics": {
            "total": {"final": "B"},
            "above": {"days_above": "wave", "threshold": 0.5},
            "below": {"days_above": "wave < 0.5"},
            "last": {"last_day_above": "wave > 0.5"},
            "short": {"shortfall": "wave"},
        },
    }
    total = 1 - np.exp(-3) + 4 * np.log(4) - 3 + 14 / 3 + 9 + 31 / 2.5
    expected = {
        "total": total,
        "above": 2 * np.pi / 3,
        "below": 3 - 2 * np.pi / 3,
        "last": 5 * np.pi / 6,
        "short": 3**0.5 - np.pi / 3,
    }
    assert measured(scenario, compiled) == pytest.approx(expected, rel=1e-6)


@BOTH_PATHS
def test_a_curve_that_moves_while_the_state_rests(compiled):
    model = {"compartments": ["A", "B"], "flows": [{"from": "A", "to": "B", "rate": "0 * A"}]}
    metrics = {"above": {"days_above": "sin(t) > 0"}, "peak": {"peak": "t * sin(t)"}}
    found = measured({"model": model, "population": 1, "days": 32 * np.pi, "metrics": metrics}, compiled)
    days = np.linspace(90, 100, 1_000_001)
    assert found == pytest.approx({"above": 16 * np.pi, "peak": (days * np.sin(days)).max()}, rel=1e-6)


@BOTH_PATHS
def test_a_strain_that_falls_far_below_another_comes_back_on_time(compiled):
    model = {
        "compartments": ["A", "common", "rare"],
        "infected": ["common", "rare"],
        "parameters": {"growth": 2},
        "flows": [{"to": "rare", "rate": "growth * rare"}, {"to": "common", "rate": "0 * common"}],
    }
    scenario = {"model": model, "population": 1e6, "days": 330, "initial": {"common": 1e4, "rare": 1}}
    scenario |= {
        "interventions": {"a": {"stop": 300, "set": {"growth": -0.2}}},
        "metrics": {"end": {"final": "rare"}},
    }
    assert measured(scenario, compiled)["end"] == pytest.approx(1, rel=1e-6)


@BOTH_PATHS
def test_a_trough_of_two_hundred_orders_of_magnitude(compiled):
    model = {
        "compartments": ["A", "I"],
        "infected": ["I"],
        "parameters": {"growth": 0.5},
        "flows": [{"to": "I", "rate": "growth * I"}],
    }
    scenario = {
        "model": model,
        "population": 10,
        "days": 2000,
        "initial": {"I": 1},
        "metrics": {"end": {"final": "I"}},
    }
    scenario["interventions"] = {"a": {"stop": 1000, "set": {"growth": -0.5}}}
    # Errors add up over a thousand e-foldings, where the default tolerance allows for about a hundred.
    assert measured(scenario | {"solver": {"tolerance": 1e-8}}, compiled)["end"] == pytest.approx(1, rel=1e-6)


@given(
    name=st.sampled_from(sorted(set(bundled_models()) - {"seir-vital"})),
    r0=st.floats(0.2, 12),
    seed=st.floats(1e-3, 1e5),
)
def test_people_are_conserved_and_never_negative(name, r0, seed):
    scenario = covidsim.load_scenario(
        {"model": name, "population": 1e6, "days": 60, "parameters": {"r0": r0}, "initial": {"I": seed}}
    )
    people = covidsim.simulate(scenario)["trajectory"][list(scenario.model.compartments)]
    assert people.sum(axis=1).to_numpy() == pytest.approx(1e6, rel=1e-8)
    assert people.min().min() > -1e-6

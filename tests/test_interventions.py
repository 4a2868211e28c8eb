"""Ramps, triggers, dated changes and capacity, on both solver paths."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support import table, write
from test_solver import BOTH_PATHS, measured

import covidsim

CLOCK = {"compartments": ["A", "B"], "parameters": {"k": 1}, "flows": [{"to": "B", "rate": "k"}]}


def integral_of_k(compiled, **keys):
    return measured(
        {"model": CLOCK, "population": 1, "days": 100, "metrics": {"sum": {"final": "B"}}} | keys, compiled
    )["sum"]


@BOTH_PATHS
@pytest.mark.parametrize(
    ("interventions", "expected"),
    [
        ({"a": {"start": 10, "stop": 30, "set": {"k": 3}}}, 140),
        ({"a": {"start": 20, "stop": 30, "set": {"k": 5}}, "b": {"start": 10, "stop": 40, "set": {"k": 2}}}, 160),
        ({"a": {"stop": 50, "scale": {"k": 2}}, "b": {"start": 40, "scale": {"k": 3}}}, 80 + 60 + 150),
        ({"a": {"scale": {"k": 0.5}}, "b": {"start": 50, "set": {"k": 4}}}, 25 + 100),
        ({"a": {"start": 10, "duration": 0, "set": {"k": 3}}}, 100),
        ({"a": {"start": -10, "duration": 20, "set": {"k": 3}}}, 120),
        ({"a": {"start": 10, "stop": 50, "ease_in": 10, "ease_out": 20, "set": {"k": 3}}}, 100 + 2 * (5 + 30 + 10)),
        ({"a": {"start": 10, "stop": 15, "ease_in": 10, "ease_out": 8, "set": {"k": 3}}}, 100 + 2 * (1.25 + 2)),
        ({"a": {"ease_in": 100, "scale": {"k": 2}}, "b": {"ease_in": 100, "scale": {"k": 2}}}, 700 / 3),
        ({"a": {"when": "B > 10", "until": "B > 40", "min_duration": 1, "stop": 20.5, "set": {"k": 3}}}, 121),
        ({"a": {"until": "B > 30", "set": {"k": 3}}}, 120),
        ({"a": {"when": "B > 90", "delay": 4, "set": {"k": 2}}}, 106),
    ],
    ids=["set", "later set wins", "scales multiply", "a set is scaled too",
         "no duration", "began before day 0", "ramps",
         "stop within the ramp", "two ramps", "stop ends a trigger", "until alone", "delay"],
)  # fmt: skip
def test_the_value_in_force(interventions, expected, compiled):
    assert integral_of_k(compiled, interventions=interventions) == pytest.approx(expected, rel=1e-8)


@BOTH_PATHS
def test_dated_changes_lie_beneath_interventions(compiled):
    keys = {"start": "2020-01-01", "changes": {"k": {"2020-01-21": 2, "60": 4}}}
    assert integral_of_k(
        compiled, **keys, interventions={"a": {"stop": 70, "scale": {"k": 0.5}}}
    ) == pytest.approx(10 + 40 + 20 + 120)


def triggered(delay=0, min_duration=0, **more):
    rule = {
        "when": "I > 1500",
        "until": "I < 500",
        "delay": delay,
        "min_duration": min_duration,
        "set": {"p": 0.8},
    } | more
    metrics = {"days": {"days_active": "lockdown"}, "recovered": {"final": "R"}, "peak": {"peak": "I"}}
    metrics["locked"] = metrics.pop("days")
    return {
        "model": "sir",
        "population": 1e6,
        "days": 300,
        "initial": {"I": 10},
        "interventions": {"lockdown": rule},
        "metrics": metrics,
    }


def switches_by_scipy(delay, min_duration):
    def advance(day, state, end, on, level=None):
        def event(_, y):
            return y[1] - level

        event.terminal, event.direction = True, -1 if on else 1
        beta = 0.5e-6 * (0.2 if on else 1)
        run = solve_ivp(
            lambda _, y: [-beta * y[0] * y[1], beta * y[0] * y[1] - 0.2 * y[1]], (day, min(end, 300)), state, "DOP853",
            events=event if level else None, rtol=1e-12, atol=1e-12,
        )  # fmt: skip
        return run.t[-1], run.y[:, -1]

    day, state, on, days = 0.0, [1e6 - 10, 10], False, []
    while True:
        if on and min_duration > delay:
            day, state = advance(day, state, day + min_duration - delay, on)
        if state[1] >= 500 if on else state[1] <= 1500:
            day, state = advance(day, state, 300, on, 500 if on else 1500)
        if delay:
            day, state = advance(day, state, day + delay, on)
        if day >= 300:
            return days, 1e6 - sum(state)
        on = not on
        days.append(day)


@pytest.mark.parametrize(("delay", "min_duration"), [(0, 0), (3, 0), (0, 25), (2, 30)])
def test_triggers_against_scipys_event_finder(delay, min_duration):
    days, recovered = switches_by_scipy(delay, min_duration)
    events = covidsim.simulate(covidsim.load_scenario(triggered(delay, min_duration)))["events"]
    assert len(days) > 8
    assert events["day"].tolist() == pytest.approx(days, rel=1e-6)
    assert events["event"].tolist()[:2] == ["on", "off"]
    locked = sum(np.diff([*days, 300])[::2])
    for compiled in (False, True):
        found = measured(triggered(delay, min_duration), compiled)
        assert (found["locked"], found["recovered"]) == pytest.approx((locked, recovered), rel=1e-6)


@given(delay=st.floats(0, 6), ease_in=st.floats(0, 10), ease_out=st.floats(0, 30))
def test_the_paths_agree_on_eased_triggers(delay, ease_in, ease_out):
    scenario = triggered(delay, ease_in=ease_in, ease_out=ease_out) | {"days": 120}
    assert measured(scenario, True) == pytest.approx(measured(scenario, False), rel=1e-6)


@BOTH_PATHS
def test_two_rules_with_one_trigger_act_as_one(compiled):
    rule = {"when": "I > 1500", "until": "I < 500", "scale": {"beta": 0.5}}
    one, two = (
        measured(triggered() | {"interventions": rules}, compiled)
        for rules in ({"lockdown": rule | {"scale": {"beta": 0.25}}}, {"lockdown": rule, "twin": rule})
    )
    assert two == pytest.approx(one, rel=1e-6)


@pytest.mark.parametrize("until", ["I < 1500", "I < 2000", "I > 500"])
def test_rules_without_a_gap_are_refused(until):
    with pytest.raises(covidsim.InputError, match="chatter"):
        covidsim.load_scenario(triggered(until=until))


def test_chatter_that_only_running_shows_is_refused_too():
    scenario = covidsim.load_scenario(triggered(until="2 * I < 3000"))
    with pytest.raises(covidsim.CovidsimError, match="chatters") as refusal:
        covidsim.simulate(scenario)
    assert refusal.value.exit_code == 2


@BOTH_PATHS
def test_growing_capacity(compiled):
    capacity = {"B": {"limit": 10, "add": 400, "shared_with": 4, "start": 20, "duration": 20}}
    metrics = {"over": {"days_over_capacity": "B"}, "short": {"shortfall": "B"}}
    found = measured(
        {"model": CLOCK, "population": 1, "days": 100, "capacity": capacity, "metrics": metrics}, compiled
    )
    assert found == pytest.approx({"over": 12.5, "short": 62.5}, rel=1e-7)


def test_comparison_gives_one_table_and_one_figure(cli):
    write("eased.yaml", "extends: ontario\ninterventions: {distancing: {ease_out: 200}}")
    cli("simulate", "ontario", "eased.yaml", "--out", "out")
    summary = table("out/summary.csv").set_index("scenario")
    assert summary.loc["eased", "peak_infected"] < summary.loc["ontario", "peak_infected"]
    assert table("out/trajectory.csv")["scenario"].value_counts().tolist() == [783, 783]
    assert table("out/events.csv")["date"].tolist()[:2] == ["2020-03-17", "2020-09-15"]

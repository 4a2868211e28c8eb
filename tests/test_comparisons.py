"""Comparisons and `if` in a model: right values, and full accuracy where they switch."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import table, write
from test_kernel import on_the_kernel_alone
from test_solver import BOTH_PATHS
from test_solver import measured as measured_with_fallback

import covidsim
from covidsim.scenario.runs.metrics import Measure


def measured(scenario, compiled):
    if not compiled:
        return measured_with_fallback(scenario, compiled)
    found = on_the_kernel_alone(Measure(covidsim.load_scenario(scenario)), {}, 1)
    return {name: values[0] for name, values in found.items()}


def filling(rate, **keys):
    model = {"compartments": ["A", "B"], "parameters": {"k": 1}, "flows": [{"to": "B", "rate": rate}]}
    return {"model": model, "population": 1, "days": 100, "metrics": {"sum": {"final": "B"}}} | keys


@BOTH_PATHS
@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("if(t < 30.3, 2, 1)", 130.3),
        ("t >= 30", 70),
        ("1000 * (t > 50) * (t <= 50.001)", 1),
        ("if(t > 20, if(t > 60, 3, 2), 1)", 20 + 80 + 120),
        ("if(B < 10, 1, 0.5)", 55),
        ("if(B > 0, 1, 0)", 0),
        ("if(B >= 0, 1, 0)", 100),
        ("if(B > 0, 2, 1)", 200),
        ("if(k == 1, 2, 3) + (k != 1) + if(k - 1, 10, 0)", 200),
        ("max(30 - t, 0) > 0", 30),
        ("max(t - 30, 0) > 0", 70),
        ("max(30 - t, 0) == 0", 70),
        ("sin(2 * pi * t / 5) > 0.5", 100 / 3),
        ("(t - 50)^2 < 0.0001", 0.02),
        ("if(B > 0, B / B, 1)", 100),
        ("if(t < 20, sqrt(20 - t), 1)", 80 + 2 / 3 * 20**1.5),
        ("if(t > 40, sqrt(t - 39), 0)", 2 / 3 * (61**1.5 - 1)),
    ],
)
def test_the_integral_of_a_rate_that_switches(rate, expected, compiled):
    assert measured(filling(rate), compiled)["sum"] == pytest.approx(expected, rel=1e-7)


@BOTH_PATHS
@pytest.mark.parametrize(
    "solver", [{"method": "euler", "step": 0.7}, "rk4", "adams-bashforth", "dopri5", "dop853"]
)
def test_every_method_lands_on_the_switch(solver, compiled):
    assert measured(filling("if(B < 10.123, 1, 0.5)", solver=solver), compiled)["sum"] == pytest.approx(
        55.0615, rel=1e-9
    )


@BOTH_PATHS
def test_a_ramped_parameter_crosses_a_level(compiled):
    ramp = {"up": {"start": 10, "ease_in": 40, "set": {"k": 3}}}
    assert measured(filling("k > 1.5", interventions=ramp), compiled)["sum"] == pytest.approx(80, rel=1e-9)


@BOTH_PATHS
def test_metrics_and_triggers_with_comparisons(compiled):
    metrics = {
        "peak": {"peak": "if(t < 30.5, B, 0)"},
        "on_the_day": {"value": "(t >= 30) + 2 * (t > 30)", "at": 30},
        "large": {"final": "B > 50"},
        "above": {"days_above": "if(t > 20, B, 100)", "threshold": 45},
        "below": {"days_above": "if(t > 20, B, 100) < 45"},
        "active": {"days_active": "a"},
    }
    rules = {"a": {"when": "if(t > 70, B, 0) > 10", "set": {"k": 1}}}
    expected = {"peak": 30.5, "on_the_day": 1, "large": 1, "above": 75, "below": 25, "active": 30}
    assert measured(filling("k", metrics=metrics, interventions=rules), compiled) == pytest.approx(
        expected, rel=1e-8
    )


def sir(rate, *more_flows):
    flows = [
        {"from": "S", "to": "I", "rate": rate, "infection": True},
        {"from": "I", "to": "R", "rate": "0.2 * I"},
    ]
    model = {"compartments": ["S", "I", "R"], "infected": ["I"], "flows": [*flows, *more_flows]}
    return {
        "model": model,
        "population": 1e6,
        "days": 200,
        "initial": {"I": 10},
        "metrics": {"end": {"final": "R"}},
    }


@BOTH_PATHS
def test_a_threshold_against_scipys_event_finder(compiled):
    def solve(beta, first, state, **event):
        def rates(_, y):
            new = beta * y[0] * y[1] / 1e6
            return [-new, new - 0.2 * y[1], 0.2 * y[1]]

        return solve_ivp(rates, (first, 200), state, "DOP853", rtol=1e-12, atol=1e-12, **event)

    before = solve(0.5, 0, [1e6 - 10, 10, 0], events=lambda _, y: y[2] - 20_000)
    expected = solve(0.25, before.t_events[0][0], before.y_events[0][0]).y[2, -1]
    found = measured(sir("if(R > 20000, 0.25, 0.5) * S * I / N"), compiled)
    assert found["end"] == pytest.approx(expected, rel=1e-6)


@BOTH_PATHS
def test_doses_stop_when_nobody_is_left(compiled):
    scenario = sir("0 * I", {"from": "S", "to": "R", "rate": "if(S > 0, 7000, 0)"})
    scenario["metrics"] = {"left": {"final": "S"}, "until": {"last_day_above": "S", "threshold": 1}}
    found = measured(scenario, compiled)
    assert abs(found["left"]) < 1e-5 and found["until"] == pytest.approx((1e6 - 11) / 7000)


@BOTH_PATHS
def test_an_outbreak_that_is_stamped_out_stays_out(compiled):
    scenario = sir("0.3 * S * I / N", {"from": "I", "to": "R", "rate": "if(I > 0, 2, 0)"}) | {"days": 600}
    # While S is nearly N, I = 20 - 10 exp(t / 10), which is 0 on day 10 log 2.
    assert measured(scenario, compiled)["end"] == pytest.approx(10 + 0.3 * (200 * np.log(2) - 100), rel=1e-4)


@BOTH_PATHS
def test_conditions_that_are_met_by_equality_or_are_comparisons_alone(compiled):
    metrics = {
        "capped": {"days_above": "min(B, 40) >= 40"},
        "both": {"days_above": "(t > 30) * (B < 70)"},
        "active": {"days_active": "a"},
    }
    rules = {"a": {"when": "(t > 30) * (B > 45)", "set": {"k": 1}}}
    found = measured(filling("k", metrics=metrics, interventions=rules), compiled)
    assert found == pytest.approx({"capped": 60, "both": 40, "active": 55}, rel=1e-8)


@BOTH_PATHS
def test_a_comparison_that_undoes_itself_is_refused(compiled):
    scenario = covidsim.load_scenario(sir("if(I > 1000, 0.1, 0.5) * S * I / N"))
    (failure,) = Measure(scenario)({}, 1, compiled).failures.values()
    day = brentq(lambda t: 10 * np.exp(0.3 * t) - 1000, 0, 100)
    assert failure.exit_code == 2 and "`when` and `until`" in failure.hint
    assert float(failure.cause.rpartition("day ")[2]) == pytest.approx(day, rel=0.01)


def test_a_model_file_from_the_command_line(cli):
    write("m.yaml", """
        compartments: [S, I, R]
        infected: [I]
        parameters: {beta: 0.5, alpha: 0.2}
        define:
          share: I / (I + R)
        flows:
          - {from: S, to: I, rate: "if(I > 0, beta, 0) * S * I / N", infection: true}
          - {from: I, to: R, rate: "alpha * if(I + R > 0, share, 0) * (I + R)"}
        outputs:
          late: t ≥ 2
    """)  # fmt: skip
    write("s.yaml", "model: m.yaml\npopulation: 1000\ndays: 3\ninitial: {I: 0}")
    cli("simulate", "s.yaml", "--out", "out", "--no-plots")
    assert table("out/trajectory.csv")["late"].tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("rate", ["if(I > 0, 0.5, 0)", "if(t < 30, 0.5, 0.1)", "if(R > 100, 0.1, 0.5)"])
def test_r0_is_that_of_the_branch_in_force_at_the_start(rate):
    found = covidsim.r0(covidsim.load_scenario(sir(f"{rate} * S * I / N")))["r0"]
    assert found.set_index("quantity").loc["r0", "value"] == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("rate", "hint"),
    [
        ("if(t > 3, 1)", "the condition and two values"),
        ("3 < t < 6", "(30 < t) * (t < 60)"),
        ("if(t > 3 and t < 6, 1, 0)", "multiply comparisons"),
        ("if(t = 3, 1, 0)", "write =="),
        ("if(t < 1, 1 / B, 0)", "B is 0"),
        ("if(t < 2020-03-01, 1, 0)", "days since `start`"),
    ],
)
def test_mistakes(rate, hint):
    with pytest.raises(covidsim.InputError) as refusal:
        covidsim.load_scenario(filling(rate))
    assert hint in refusal.value.hint

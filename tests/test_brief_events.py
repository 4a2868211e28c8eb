"""Pulses, instants and back-to-back spells, which a solver could step over, on both engines."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from small_models import MODELS, case, scenario
from support import table

import covidsim
from covidsim.scenario.runs.runs import Runs

ENGINES = ["scipy", "kernel"]


def on(engine, given):
    """The metrics of the scenario's own run. Only a sweep takes the kernel."""
    swept = given.with_values(
        {"solver.engine": engine, "sweep": {"population": [given.values["population"].number]}}
    )
    return covidsim.sweep(swept)["sweep"].iloc[0]


def test_a_pulse_by_a_clock(cli):
    cli("simulate", MODELS / "clock-pulse.yaml", "--out", "one", "--no-plots")
    assert table("one/summary.csv")["moved"].item() == pytest.approx(632.12, abs=0.005)
    swept = covidsim.sweep(case("clock-pulse"))["sweep"]
    assert swept["moved"].tolist() == pytest.approx(1000 * -np.expm1(-swept["parameters.k"]), rel=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "shape",
    [
        "max(0, 1 - abs(z))",
        "max(0, min(z + 1, 1 - z, 0.5))",
        "max(0, 1 - z^2)^2",
        "sqrt(max(0, 1 - abs(z)))",
        "exp(-z^2)",
        "1 / (1 + z^40)",
        "1 / (1 + exp(-3 * w * z)) / (1 + exp(3 * w * z)) * w",
    ],
)
def test_pulses_of_any_shape_and_width(engine, shape):
    """z is the distance from the pulse, in widths. The clock runs a thousand times faster than the days."""

    def moved(w):
        names = {"exp": math.exp, "sqrt": math.sqrt, "w": w}
        area = quad(
            lambda z: eval(shape.replace("^", "**"), names, {"z": z}), -9 / w, 9 / w, points=[-3, -1, 0, 1, 3]
        )[0]
        return -1000 * math.expm1(-area)

    flows = ["> C: 1000", f"A > B: A * ({shape.replace('z', '((C / 1000 - 183.7) / w)')}) / w"]
    given = scenario("A B C", "", flows, ["C"], {"w": 1}, metrics={"moved": {"final": "B"}})
    swept = given.with_values({"solver.engine": engine, "sweep": {"parameters.w": [1, 0.01]}})
    assert covidsim.sweep(swept)["sweep"]["moved"].tolist() == pytest.approx(
        [moved(1), moved(0.01)], rel=1e-5
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_a_pulse_comes_to_each_group_in_its_own_time(engine):
    flows = ["> C: speed", "A > B: A * max(0, 1 - abs(C - 100) / 0.1) * 10 * mix(1)"]
    strata = {"place": {"groups": ["a", "b"], "sizes": [500, 500]}}
    given = scenario(
        "A B C", "", flows, ["C"], {"speed": 1}, strata=strata, metrics={"moved": {"final": "B"}}
    )
    expected = -500 * (math.expm1(-1) + math.expm1(-1 / 2))
    assert on(engine, given.with_values({"parameters.speed.b": 2}))["moved"] == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("abs(sin(50 * pi * t))", 4 / math.pi),
        ("1 + max(0, N - A - B - C)", 2),
        ("sqrt(max(0, 1 - t))", 2 / 3),
    ],
)
def test_kinks_that_come_too_often_or_guard_a_root_still_run(engine, rate, expected):
    given = scenario(
        "A B C", "", [f"A > B: {rate}", "A > C: 0.1 * A"], days=2, metrics={"moved": {"final": "B"}}
    )
    assert on(engine, given)["moved"] == pytest.approx(expected, rel=1e-5)


def test_spells_as_long_as_their_period(cli):
    cli("simulate", MODELS / "always-on.yaml", "--out", "out", "--no-plots")
    steady = case("always-on", interventions=None, parameters__beta=0.45)
    assert table("out/summary.csv")["cases"].item() == pytest.approx(
        covidsim.simulate(steady).metrics["cases"]
    )


@pytest.mark.parametrize("engine", [*ENGINES, "exact", "leap"])
@pytest.mark.parametrize(
    "timing",
    [
        {"start": 0, "every": 30.4, "duration": 30.4},
        {"start": -0.3, "every": 0.7, "duration": 0.7},
        {"start": -0.1, "every": 2.3, "stop": 2.2},
    ],
)
def test_such_spells_leave_no_gap(engine, timing):
    given = {"model": "sir", "population": 100, "days": 200, "initial": {"I": 1}}
    given["interventions"] = {"on": timing | {"scale": {"beta": 0.5}}}
    given["metrics"] = {"active": {"days_active": "on"}, "highest": {"peak": "beta"}}
    if engine not in ENGINES:
        given["stochastic"], engine = {"method": engine, "runs": 4}, "kernel"
    found = on(engine, covidsim.load_scenario(given))
    assert (found["active"], found["highest"]) == pytest.approx((200, 0.25), rel=1e-12)


def test_a_trigger_on_equality():
    assert covidsim.simulate(case("trigger-on-equality")).metrics["active"] == pytest.approx(10)


@pytest.mark.parametrize("engine", [*ENGINES, "exact", "leap"])
@pytest.mark.parametrize(
    ("trigger", "days"),
    [
        ({"when": "t == 33.3", "until": "2 * t == 81"}, 7.2),
        ({"when": "(t == 33.3) * (R > 0)", "duration": 10}, 10),
        ({"when": "R == 500", "duration": 10}, 10),
        ({"when": "t > 33.3"}, 66.7),
    ],
)
def test_a_trigger_fires_when_its_two_sides_pass_each_other(engine, trigger, days):
    given = {"model": "sir", "population": 10_000, "days": 100, "initial": {"I": 30}}
    given |= {
        "interventions": {"v": trigger | {"scale": {"beta": 0.1}}},
        "metrics": {"on": {"days_active": "v"}},
    }
    if engine not in ENGINES:
        given["stochastic"], engine = {"method": engine, "runs": 8}, "kernel"
    assert on(engine, covidsim.load_scenario(given))["on"] == pytest.approx(days, abs=1e-6)


@pytest.mark.parametrize(
    ("shape", "area"),
    [
        ("sqrt(max(0, 1 - (C - 100.3)^2))", math.pi / 2),
        ("sqrt(max(0, C - 99) * max(0, 101 - C))", math.pi / 2),
        ("max(0, 1 - abs(C - 100.3))^1.5", 0.8),
    ],
)
def test_a_pulse_under_a_root(shape, area, monkeypatch):
    given = scenario("A B C", "", ["> C: 1", f"A > B: A * {shape}"], ["C"], metrics={"moved": {"final": "B"}})
    assert on("scipy", given)["moved"] == pytest.approx(-1000 * math.expm1(-area), rel=1e-5)
    monkeypatch.delattr("covidsim.solver.single.advance_one")  # the kernel must not hand the run over
    assert on("kernel", given)["moved"] == pytest.approx(-1000 * math.expm1(-area), rel=1e-5)


def test_a_root_of_a_negative_number_still_fails():
    given = scenario("A B C", "", ["> C: 1", "A > B: sqrt(min(1, 3 - abs(C - 2)))"], ["C"])
    with pytest.raises(covidsim.CovidsimError, match="undefined"):
        covidsim.simulate(given)


@pytest.mark.parametrize(
    ("rate", "restarts"),
    [
        ("0.2 * min(I, 20) + 0.1 * max(I - 20, 0)", False),
        ("I * min(1, max(0.3, 1 - I / 50))", False),
        ("min(0.2 * I * S / N, 5)", False),
        ("I * max(0.1, 1 - t / 50)", True),
        ("max(0, 1 - (I - 20)^2)", True),
        ("max(0, I - 19) * max(0, 21 - I)", True),
    ],
)
def test_a_plain_cap_does_not_restart_the_solver_for_each_group(rate, restarts):
    strata = {"place": {"groups": ["a", "b"], "sizes": [400, 600]}}
    given = scenario("S I R", "I", ["!S > I: S * mix(I / N)", f"I > R: {rate}"], strata=strata)
    assert bool(Runs(given, samples=["R"]).problem.system.guards) == restarts

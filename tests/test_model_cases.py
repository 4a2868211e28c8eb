"""Models whose names, groups or bounds could mislead, against their closed forms."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from small_models import MODELS, case, scenario
from support import table, write

import covidsim
from covidsim.inputs import limits
from covidsim.inputs.document import parse_document
from covidsim.inputs.schema import Section, checked, validate
from covidsim.models.roles import deaths, infectious
from covidsim.scenario.loading import model_in, read_scenario
from covidsim.scenario.runs import bounds
from covidsim.scenario.runs.runs import Runs
from covidsim.solver.schedule import Schedule
from covidsim.solver.state import State


def quantities(folder):
    return table(f"{folder}/r0.csv").set_index("quantity")["value"]


def test_infected_vectors_stay_vectors():
    result = covidsim.r0(case("infected-vectors"))
    assert result.values["r0"] == pytest.approx(45**0.5)
    assert result["equilibria"]["Ih"].tolist() == pytest.approx([0, 946.24], abs=0.01)
    assert "nonhuman" in result.warnings[0]


def test_herd_immunity_is_a_share_of_people():
    vectors = case("infected-vectors", model__nonhuman=["Sv", "Iv"], population=1000)
    result = covidsim.r0(vectors)
    assert (result.values["r0"], result.values["herd_immunity_threshold"]) == pytest.approx(
        (45**0.5, 44 / 45)
    )
    assert not result.warnings and "Sv(0)" in result.formula
    run = covidsim.simulate(vectors)
    assert run["trajectory"].loc[0, ["Sh", "Ih", "Sv", "Iv"]].tolist() == [900, 100, 8000, 2000]
    assert run.metrics["peak_infected"] == pytest.approx(946.24, abs=0.01)


@pytest.mark.parametrize("mark", ["", "!"])
def test_a_reservoir_has_the_same_threshold_however_shedding_is_counted(mark):
    flows = ["!S > I: 1e-6 * S * W", "I > R: 0.2 * I", f"{mark}> W: 100 * I", "W >: 0.1 * W"]
    cholera = scenario("W S I R", "I W", flows, ["W"], initial={"W": 1e6})
    assert covidsim.r0(cholera, formula=False).values["herd_immunity_threshold"] == pytest.approx(1 - 1 / 5)
    run = covidsim.simulate(cholera)
    assert run.record["metrics"]["peak_infected"] == {"peak": "I"} and run["trajectory"]["S"][0] == 1000


def test_a_disease_that_animals_keep_going_has_no_herd_immunity():
    flows = ["!S > I: 0.001 * S * Ia", "I > S: I", "!Sa > Ia: 0.01 * Sa * Ia", "Ia > Sa: Ia"]
    result = covidsim.r0(
        scenario("S I Sa Ia", "I Ia", flows, ["Sa", "Ia"], initial={"Sa": 300}), formula=False
    )
    assert result.values["r0"] == pytest.approx(3) and np.isnan(result.values["herd_immunity_threshold"])


def test_people_cannot_flow_into_vectors():
    with pytest.raises(covidsim.InputError, match="only one of them is nonhuman"):
        case("infected-vectors", model__nonhuman=["Sv"])


@given(st.lists(st.floats(0, 100), min_size=5, max_size=5))
def test_r0_depends_only_on_the_size_of_each_group(counts):
    flows = ["!S1 > I1: S1 * (I1 + 0.1 * I2) / N", "!S2 > I2: S2 * (0.1 * I1 + 9 * I2) / N"]
    flows += ["I1 > R1: I1", "I2 > R2: I2"]
    initial = dict(zip(["I1", "R1", "S2", "I2", "R2"], counts))
    runs = Runs(scenario("S1 S2 I1 I2 R1 R2", "I1 I2", flows, parameters={"beta": 1}, initial=initial))
    second = sum(counts[2:]) / 1000
    expected = np.linalg.eigvals(np.array([[1 - second], [second]]) * [[1, 0.1], [0.1, 9]]).max()
    assert runs.r0_at(runs.numbers({}), 1.0)[0] == pytest.approx(expected)


def test_those_who_can_be_infected_again_are_no_group_of_their_own():
    flows = ["!S > I: 3 * S * I / N", "!R > I: 0.3 * R * I / N", "I > R: I"]
    assert covidsim.r0(scenario("S I R", "I", flows, initial={"R": 500})).values["r0"] == pytest.approx(3)


def test_a_distancer_stays_a_distancer():
    given = {"model": "distancing-seird", "population": 1000, "initial": {"I_D": 500}}
    state = covidsim.r0(covidsim.load_scenario(given), formula=False)["equilibria"].iloc[0]
    assert (state["S_D"], state["S_M"]) == pytest.approx((800, 200))


@pytest.mark.parametrize(("states", "rate"), [(170, 0.01), (400, 0.01), (190, 100)])
def test_r0_of_a_long_chain(monkeypatch, states, rate):
    monkeypatch.setattr(limits, "COMPARTMENTS", 500)
    names = [f"I{i}" for i in range(states)]
    flows = [f"!S > I0: 2 * {rate} * S * {names[-1]} / N"]
    flows += [f"{a} > {b}: {rate} * {a}" for a, b in zip(names, [*names[1:], "R"])]
    values = covidsim.r0(scenario(" ".join(["S", *names, "R"]), " ".join(names), flows)).values
    assert values["r0"] == pytest.approx(2)
    assert values["growth_rate"] == pytest.approx(rate * (2 ** (1 / states) - 1))


def test_a_seasonal_r0_is_explained():
    run = covidsim.simulate(case("seasonal"))
    (warning,) = run.warnings
    assert run.metrics["peak"] == pytest.approx(10_084, abs=1) and "mean R0 of 13.08" in warning
    advised = float(re.search("`beta: (.*)`", warning)[1])
    assert advised == pytest.approx(17 * (1 / 13 + 1 / 18250), rel=1e-5)
    direct = covidsim.simulate(case("seasonal", parameters__beta=advised))
    assert not direct.warnings and direct.metrics["peak"] == pytest.approx(13_544, abs=1)


def test_elimination_needs_more_than_r_below_one(cli):
    ran = cli("r0", MODELS / "bistable.yaml", "--threshold", "parameters.phi", "--out", "out")
    values = quantities("out")
    assert values["threshold.parameters.phi"] == pytest.approx(0.008) and "stable below R = 1" in ran.err
    # Endemic states are the roots of a quadratic in I, which meet where its discriminant is 0.
    beta, gamma, theta, sigma, phi = 0.5, 0.1, 0.001, 0.1, values["elimination.parameters.phi"]
    linear = beta * (theta + sigma * phi + sigma * gamma - sigma * beta)
    constant = gamma * (theta + phi) - beta * (theta + sigma * phi)
    assert linear**2 == pytest.approx(4 * sigma * beta**2 * constant, rel=1e-5)
    assert phi == pytest.approx(0.0618, abs=5e-5) and table("out/thresholds.csv")["value"].min() == 0


def test_a_perfect_vaccine_has_one_threshold():
    result = covidsim.r0(case("bistable", parameters__sigma=0), thresholds=["parameters.phi"], formula=False)
    assert result.values["threshold.parameters.phi"] == pytest.approx(0.004)
    (warning,) = result.warnings
    assert "but 5 at the start" in warning and "elimination.parameters.phi" not in result.values


@pytest.mark.parametrize(
    ("settings", "expected", "under"),
    [
        ({}, 0.21, "first"),
        ({"interventions__second__start": 5}, 0.42, "first and second"),
        ({"interventions__second__start": 10}, 0.21, "first"),
        ({"interventions__second__scale__beta": 0.25}, 0.42, "second"),
        ({"interventions__second__scale__beta": 0.25, "days": 50}, 0.21, "first"),
    ],
)
def test_a_threshold_under_what_is_in_force_together(settings, expected, under):
    result = covidsim.r0(
        case("separate-interventions", **settings), thresholds=["parameters.beta"], formula=False
    )
    assert result.values["threshold.parameters.beta"] == pytest.approx(expected)
    assert set(result["thresholds"]["interventions"]) == {under}


def test_a_threshold_scans_no_value_that_a_factor_takes_out_of_bounds():
    given = {"model": "sir", "population": 1000, "parameters": {"r0": 900, "p": 0.1}}
    tripled = covidsim.load_scenario(given | {"interventions": {"more": {"scale": {"p": 3}}}})
    result = covidsim.r0(tripled, thresholds=["parameters.p"], formula=False)
    assert result.values["threshold.parameters.p"] == pytest.approx((1 - 1 / 900) / 3)
    assert result["thresholds"]["value"].max() <= 1 / 3


def test_the_infected_are_those_who_transmit_whatever_their_name(cli):
    cli("simulate", MODELS / "renamed-compartment.yaml", "--out", "out")
    assert table("out/summary.csv")["peak_infected"].item() == pytest.approx(12_770, abs=1)
    assert json.loads(Path("out/run.json").read_text())["metrics"]["peak_infected"] == {"peak": "Y"}
    immune = scenario("S E Y I", "E Y", ["!S > E: S * Y / (S + E + Y + I)", "E > Y: E", "Y > I: Y"])
    assert infectious(immune.model) == "Y"


def test_built_in_models_keep_their_default_metrics():
    expected = dict.fromkeys(["sir", "seir", "lockdown-sir", "two-type-sir"], ("I", None))
    expected |= dict.fromkeys(["seird", "seir-vital", "distancing-seird"], ("I", "D"))
    expected |= {"sleaiqrd": ("contagious", "deaths")}
    models = {name: model_in(name, bundled=True) for name in expected}
    assert {name: (infectious(model), deaths(model)) for name, model in models.items()} == expected


def test_a_d_that_people_leave_is_not_deaths():
    run = covidsim.simulate(case("diagnosed"))
    assert "deaths" not in run.metrics and "people leave it" in run.warnings[0]


def test_a_factor_on_a_changed_value_is_refused(cli):
    error = cli("simulate", MODELS / "scaled-past-bound.yaml", code=2).err
    assert "scaled-past-bound.yaml:7" in error and "at most 1" in error and "1.8 on day 30" in error


@pytest.mark.parametrize(
    ("lines", "valid"),
    [
        ("changes: {p: {50: 0.9}}\ninterventions: {a: {start: 30, scale: {p: 2}}}", False),
        ("changes: {p: {50: 0.9}}\ninterventions: {a: {stop: 50, scale: {p: 2}}}", True),
        ("changes: {p: {50: 0.9}}\ninterventions: {a: {stop: 50, ease_out: 9, scale: {p: 2}}}", False),
        ("parameters: {p: 0.9}\ninterventions: {a: {set: {p: 0.2}, scale: {p: 3}}}", True),
        ("parameters: {p: 0.9}\ninterventions: {a: {stop: 9, set: {p: 0.2}}, b: {scale: {p: 3}}}", False),
        ("parameters: {p: 0.9}\ninterventions: {a: {when: I > 5, set: {p: 0.2}}, b: {scale: {p: 3}}}", False),
        ("interventions: {a: {start: 5, set: {p: 0.9}}, b: {set: {p: 0.1}}, c: {scale: {p: 2}}}", False),
    ],
)
def test_bounds_hold_however_values_combine(cli, lines, valid):
    ran = cli("check", write("s.yaml", f"model: sir\npopulation: 100\n{lines}"), code=0 if valid else 2)
    assert ("at most 1" in ran.err) != valid


def test_lower_bounds_and_r0_are_held_too():
    flows = ["!S > I: beta * S * I / N", "I > R: 0.2 * I"]
    limited = scenario("S I R", "I", flows, parameters={"beta": {"default": 0.5, "min": 0.1, "max": 1}})
    for settings, message in (
        ({"interventions.a.scale.beta": 0.1}, "at least 0.1"),
        ({"interventions.a.scale.r0": 3}, "at most 1"),
        ({"changes.r0.10": 6}, "at most 1"),
    ):
        with pytest.raises(covidsim.InputError, match=message):
            covidsim.check(limited.with_values(settings))


def test_a_sweep_fails_only_the_runs_that_leave_the_bounds():
    swept = case(
        "scaled-past-bound", interventions__more__scale__p=1, sweep={"interventions.more.scale.p": [1, 2]}
    )
    assert [status[:6] for status in covidsim.sweep(swept)["sweep"]["status"]] == ["ok", "failed"]


DAYS = st.integers(0, 60)
TIMING = st.fixed_dictionaries(
    {"start": DAYS, "duration": DAYS}, optional={"ease_in": DAYS, "ease_out": DAYS}
)


@given(
    st.lists(st.tuples(TIMING, st.sampled_from(["set", "scale"]), st.floats(0, 3)), min_size=1, max_size=4)
)
def test_the_bounds_check_follows_the_solvers_schedule(effects):
    interventions = {f"i{i}": timing | {kind: {"beta": x}} for i, (timing, kind, x) in enumerate(effects)}
    given = {"model": "sir", "population": 100, "days": 100, "changes": {"beta": {25: 2}}}
    runs = Runs(read_scenario(given | {"interventions": interventions}))
    numbers = runs.numbers({})
    reached = bounds.extremes(runs.scenario, "beta", numbers)
    batch, _ = runs.start(numbers, 1)
    schedule = Schedule(
        runs.problem, batch, State.on_day_zero(runs.problem, batch, np.ones((1, 1)), 1).records[0], 100.0
    )
    for day, value in sorted(zip(reached.days.ravel(), reached.highest.ravel())):
        schedule.advance(day)
        assert value == pytest.approx(schedule.constants(day)[0, 0], abs=1e-9)


def test_rates_that_are_probably_slips(cli):
    assert (
        "rate-per-head.yaml:9: the flow out of I does not depend on I"
        in cli("check", MODELS / "rate-per-head.yaml").err
    )
    assert "min(RATE, S)" in cli("simulate", MODELS / "fixed-doses.yaml", code=1).err
    text = (MODELS / "renamed-compartment.yaml").read_text()
    assert not cli("check", write("right.yaml", text)).err
    unscaled = text.replace("Y/N", "Y")
    assert "lacks / N" in cli("check", write("unscaled.yaml", unscaled)).err
    assert "lacks / N" in cli("check", write("model.yaml", yaml.dump(yaml.safe_load(unscaled)["model"]))).err
    assert not cli("check", "unscaled.yaml", "--set", "parameters.beta=5e-6").err


def test_a_metric_at_an_address_with_a_digit():
    given = {"model": "sir", "population": 1000, "initial": {"I": 1}}
    given["interventions"] = {"2nd_wave": {"start": 5, "stop": 20, "scale": {"beta": 0.5}}}
    given["metrics"] = {"then": {"value": "R", "at": "interventions.2nd_wave.stop"}}
    run = covidsim.simulate(covidsim.load_scenario(given))
    assert run.metrics["then"] == pytest.approx(run["trajectory"]["R"][20])


def test_an_ordinary_value_error_is_not_taken_for_bad_input():
    class Faulty(Section):
        @classmethod
        def shorthand(cls, value):
            return int(value)

    document = parse_document("many", "file", Path())
    for call in (lambda: checked(document, (), int, "many"), lambda: validate(Faulty, document)):
        with pytest.raises(ValueError, match="invalid literal"):
            call()

"""R0 with importation, demography and any order of compartments, against closed forms and simulated growth."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from small_models import MODELS, case, scenario
from support import table

import covidsim

SIRS = ["I > R: 0.25 * I", "R > S: 0.005 * R"]
INFECTION = "!S > I: beta * S * I / N"
BETA = {"beta": 0.5}


def analysed(given):
    return covidsim.r0(given, formula=False)


def simulated_growth(given, first, last, column="I"):
    curve = covidsim.simulate(given.with_values({"days": last}))["trajectory"][column]
    return math.log(curve[last] / curve[first]) / (last - first)


def test_importation_is_left_out_and_said_to_be(cli):
    ran = cli("r0", MODELS / "importation.yaml", "--out", "out", "--no-plots")
    assert table("out/r0.csv")["value"][0] == pytest.approx(2, rel=1e-12)
    assert "R0 = beta / gamma" in ran.out and "infections from outside" in ran.err
    run = covidsim.simulate(case("importation", parameters__r0=2))
    assert (round(run.metrics["peak_infected"]), round(run.metrics["peak_day"])) == (2_495_628, 55)


@pytest.mark.parametrize(
    "flows",
    [
        ["!S > I: beta * S * (I + 20) / N"],
        ["!S > I: S * (beta * I + 20) / (S + I + R)"],
        ["!S > I: S * (1 - exp(-beta * I / N)) + 0.01 * S"],
        ["!S > I: S * max(beta * I / N, 0.01)"],
        ["!S > I: beta * S * mix(max(1, I) / (S + I + R))"],
        [INFECTION, "S > I: 0.01 * S"],
        [INFECTION, "!S > I: min(20, S)"],
        [INFECTION, "> I: 20"],
        [INFECTION, "> I: 0.01 * (S + I + R)"],
        [INFECTION, "!S > I: 0.01 * S", "!R > I: (beta * I / N + 0.01) * 0.3 * R"],
        ["!> I: (beta * I / N + 0.01) * S", "S >: (beta * I / N + 0.01) * S"],
    ],
)
def test_every_way_of_writing_importation(flows):
    given = scenario("S I R", "I", flows + SIRS, parameters=BETA)
    result = covidsim.r0(given)
    assert result.values["r0"] == pytest.approx(2, rel=1e-12)
    assert [text[:40] for text in result.warnings if "take out" not in text] == [
        "R0 leaves out the infections from outsid"
    ]
    assert analysed(given.with_values({"parameters.r0": 3})).values["growth_rate"] == pytest.approx(0.5)
    assert not any("nobody is infected" in text for text in covidsim.check(given))


def test_the_endemic_state_includes_importation_and_the_threshold_does_not():
    given = scenario("S I R", "I", ["!S > I: beta * S * (I + 20) / N", *SIRS], parameters={"beta": 0.1})
    result = covidsim.r0(given, thresholds=["parameters.beta"], formula=False)
    assert result.values["threshold.parameters.beta"] == pytest.approx(0.25) and len(result.warnings) == 1
    final = covidsim.simulate(given.with_values({"days": 5000})).metrics["final_I"]
    assert result["equilibria"]["I"].tolist() == pytest.approx([0, final], rel=1e-5)


def test_a_disease_free_state_with_other_people_is_explained(cli):
    ran = cli("r0", MODELS / "births-in-people.yaml", "--out", "out", "--no-plots")
    assert "3.9 of 100,000 people" in ran.err and "2.5 at the start" in ran.err
    values = table("out/r0.csv").set_index("quantity")["value"]
    assert values["r_at_start"] == pytest.approx(2.5 * 0.9999)
    assert values["growth_rate_at_start"] == pytest.approx(
        simulated_growth(case("births-in-people"), 0, 1), rel=1e-3
    )


@pytest.mark.parametrize(
    ("flows", "says"),
    [
        (["> S: 1e-4", "S >: 1e-5 * S"], "has 10 of 1,000,000,000 people"),
        (["> S: 1e6", "S >: 1e-5 * S"], "100,000,000,000 in place of 1,000,000,000 people"),
        (["S > V: 1e-4 * S", "V > S: 1e-6 * V"], "S goes from 1,000,000,000 to 9,900,990"),
    ],
)
def test_r0_never_sets_the_rate_through_a_state_that_is_far_off(flows, says):
    given = scenario(
        "S V I R",
        "I",
        [INFECTION, "I > R: 0.25 * I", *flows],
        parameters=BETA,
        population=1e9,
        initial={"I": 1},
    ).with_values({"parameters.r0": 2})
    assert simulated_growth(given, 0, 2) == pytest.approx(0.25, rel=0.01)
    (warning,) = covidsim.check(given)
    assert "matched at the start" in warning and says in warning


def test_a_population_that_starts_at_rest_keeps_the_textbook_r0_in_a_sweep_too():
    flows = [INFECTION, "I > R: 0.25 * I", "S > V: 0.003 * S", "V > S: 0.001 * V"]
    given = scenario("S V I R", "I", flows, parameters=BETA, population=1e9, initial={"I": 1, "V": 7.5e8})
    given = given.with_values({"parameters.r0": 2, "days": 4, "metrics.last.final": "I"})
    assert not covidsim.check(given) and not analysed(given).warnings
    assert analysed(given).values["r0"] == pytest.approx(2)
    swept = covidsim.sweep(given.with_values({"sweep": {"initial.V": [7.5e8, 0]}}))["sweep"]
    assert swept["last"].tolist() == pytest.approx([math.e, math.e], rel=0.02)


@pytest.mark.parametrize(
    ("compartments", "flows", "nonhuman", "whole"),
    [
        ("S I A R", ["!S > I: beta * S * (I + A) / N", "I > A: 0.25 * I", "A > R: 0.5 * A"], [], "3"),
        ("S I A R", ["!S > I: beta * S * (I + A) / N", *SIRS, "> A: I", "A >: 2 * A"], ["A"], "3"),
        ("S I A R", [INFECTION, "I > A: 0.25 * I", "A > I: 0.1 * A", "A > R: 0.1 * A"], [], "4"),
    ],
)
def test_a_carrier_that_is_not_listed_is_caught(compartments, flows, nonhuman, whole):
    given = scenario(compartments, "I", flows, nonhuman, BETA, population=1e14, initial={"I": 1})
    (warning,) = analysed(given).warnings
    assert f"grows at {simulated_growth(given, 30, 35):.3g} a day" in warning
    assert "through A" in warning and warning.endswith(f"R0 would be {whole}")
    with pytest.raises(covidsim.InputError, match="also passes through A"):
        covidsim.simulate(given.with_values({"parameters.r0": 2}))


def test_a_slow_relapse_is_named_but_does_not_stop_r0():
    flows = [INFECTION, "I > R: 0.25 * I", "R > I: 1e-4 * R", "R >: 4e-4 * R"]
    given = scenario("S I R", "I", flows, parameters=BETA).with_values({"parameters.r0": 2})
    (warning,) = analysed(given).warnings
    assert "through R, though too slowly" in warning and warning.endswith("R0 would be 2.5")


def test_an_infection_that_is_not_marked_is_caught():
    given = scenario("S I R", "I", [INFECTION, "S > I: 0.1 * S * I / N", *SIRS], parameters=BETA)
    assert "mark it `infection: true`" in analysed(given).warnings[0]


@pytest.mark.parametrize(
    ("rate", "initial", "verdict"),
    [
        ("beta * S * I / (S + I + R)", {"I": 100, "R": 500}, "fades"),
        ("beta * S * I / N / (1 + I)", {"I": 10}, "fades"),
        ("beta * S * I^2 / N", {"I": 10}, "grows"),
    ],
)
def test_a_start_that_goes_the_other_way_is_explained(rate, initial, verdict):
    given = scenario("S I R", "I", [f"!S > I: {rate}", "I > R: 0.25 * I"], parameters=BETA, initial=initial)
    result, people = analysed(given), {"R": 0} | initial
    infections = eval(rate.replace("^", "**"), {"N": 1000, "S": 1000 - sum(people.values())} | BETA | people)
    assert result.values["r_at_start"] == pytest.approx(infections / (0.25 * initial["I"]))
    assert any(f"the infection {verdict}" in text for text in result.warnings)


def test_the_infected_can_come_first():
    result = covidsim.r0(case("infected-first"))
    assert result.values["r0"] == pytest.approx(2.5, rel=1e-12) and not result.warnings


@pytest.mark.parametrize(
    ("initial", "flows", "expected"),
    [
        ({"S": 600, "I": 100, "R": 300}, ["!R > I: 0.1 * R * I / N", INFECTION, *SIRS], 2),
        ({"S": 500, "V": 500}, ["!V > I: 0.1 * V * I / N", INFECTION, "I > S: 0.25 * I"], 1.2),
        ({"S": 600, "V": 200, "R": 200}, [INFECTION, "!V > I: 0.1 * V * I / N", "I > R: 0.25 * I"], 1.6),
    ],
)
def test_no_order_of_the_compartments_changes_r0(initial, flows, expected):
    for order in itertools.permutations(dict.fromkeys([*initial, "I"])):
        given = scenario(" ".join(order), "I", flows, parameters=BETA, initial=initial)
        assert analysed(given).values["r0"] == pytest.approx(expected), order


@pytest.mark.parametrize(
    "more", [[], ["> Total: 0.01 * Total", "Total >: 0.01 * Total"], ["Total >: 0.01 * I"]]
)
def test_a_compartment_that_is_only_a_number_keeps_it(more):
    flows = ["!S > I: 0.6 * S * I / Total", "I > R: 0.2 * I", *more]
    result = analysed(scenario("S I R Total", "I", flows, population=2000, initial={"I": 1, "Total": 1000}))
    assert result.values["r0"] == pytest.approx(3)
    assert any("Total" in text and "nonhuman" in text for text in result.warnings)
    assert covidsim.r0(case("constant-compartment")).values["r0"] == pytest.approx(3)


def test_immune_people_without_a_flow_are_still_people():
    flows = ["!S > I: 0.6 * S * I / (S + V + I + R)", "I > R: 0.2 * I"]
    result = analysed(scenario("S V I R", "I", flows, initial={"V": 500}))
    assert (result.values["r0"], result.values["r_at_start"]) == pytest.approx((3, 1.5))


def test_a_rate_that_is_undefined_without_infection_is_named():
    flows = ["!S > I: S * I / R", "I > R: I"]
    with pytest.raises(covidsim.InputError, match=r"(?s)when nobody is infected.*division by zero.*R is 0"):
        analysed(scenario("S I R", "I", flows, initial={"R": 10}))


@st.composite
def random_seirs(draw):
    """A scenario, and R0 from the theory of stages: the chance of reaching I, times the days spent there."""
    onset, recovery = draw(st.floats(0.3, 1)), draw(st.floats(0.15, 0.5))
    turnover, waning, imports = (draw(st.sampled_from([0, x])) for x in (0.004, 0.02, 1e-3))
    stages = {"E": draw(st.integers(1, 3)), "I": draw(st.integers(1, 3))}
    total = draw(st.sampled_from(["N", "(S + E + I + R)"]))
    force = f"beta * mix(I / {total})"
    flows = draw(
        st.sampled_from(
            [
                [f"!S > E: ({force} + imports) * S"],
                [f"!S > E: {force} * S", "S > E: imports * S"],
                [f"!S > E: {force} * S", "> I: imports * N"],
            ]
        )
    )
    flows += [f"E > I: {onset} * E", f"I > R: {recovery} * I", f"R > S: {waning} * R", f"> S: {turnover} * N"]
    flows += [f"{name} >: {turnover} * {name}" for name in "SEIR"]
    keys, contacts = {}, 1.0
    if draw(st.booleans()):
        matrix = np.reshape(draw(st.lists(st.floats(0.5, 2), min_size=4, max_size=4)), (2, 2))
        keys["strata"] = {"place": {"groups": ["a", "b"], "sizes": [0.25, 0.75], "contacts": matrix.tolist()}}
        contacts = np.linalg.eigvals(matrix).real.max()
    given = scenario(
        " ".join(draw(st.permutations("SEIR"))),
        "E I",
        draw(st.permutations(flows)),
        parameters={"beta": 0.3, "imports": imports},
        population=2.0**50,
        initial={"S": 2.0**50 - 1, "I": 1},
        stages=stages,
        **keys,
    )
    return given, 0.3 * contacts * onset / (onset + turnover) / (recovery + turnover)


@settings(max_examples=15, phases=[Phase.generate])
@given(random_seirs(), st.floats(0.7, 2))
def test_random_models_have_the_r0_of_theory_and_grow_as_it_says(drawn, wanted):
    given, expected = drawn
    result = analysed(given)
    assert result.values["r0"] == pytest.approx(expected, rel=1e-9)
    assert all("from outside" in text or "reciprocal" in text for text in result.warnings), result.warnings
    matched = given.with_values({"parameters.r0": wanted})
    values = analysed(matched).values
    assert values["r0"] == pytest.approx(wanted)
    growth = simulated_growth(matched.with_values({"parameters.imports": 0}), 40, 50)
    assert values["growth_rate"] == pytest.approx(growth, abs=1e-4)


def test_an_unlisted_reservoir_is_found_although_it_is_never_empty():
    flows = ["!S > I: beta * S * (I + W) / 2 / N", "> W: I + 5", "W >: W", *SIRS]
    given = scenario("S I R W", "I", flows, ["W"], BETA, initial={"I": 1})
    (warning,) = analysed(given).warnings
    assert "passes through W" in warning and warning.endswith("R0 would be 2")
    with pytest.raises(covidsim.InputError, match="passes through W"):
        covidsim.simulate(given.with_values({"parameters.r0": 2}))
    listed = analysed(scenario("S I R W", "I W", flows, ["W"], BETA, initial={"I": 1}))
    assert listed.values["r0"] == pytest.approx(2) and "5 a day into W" in listed.warnings[0]


def test_larvae_that_infected_mothers_lay_are_no_reservoir():
    flows = [
        "!S > I: beta * S * Iv / N",
        "!Sv > Iv: beta * Sv * I / N",
        "> L: 0.1 * (Sv + Iv)",
        "L > Sv: 0.1 * L",
    ]
    flows += ["Sv >: 0.1 * Sv", "Iv >: 0.1 * Iv", *SIRS]
    initial = {"I": 1, "L": 1000, "Sv": 1000}
    given = scenario("S I R L Sv Iv", "I Iv", flows, ["L", "Sv", "Iv"], BETA, initial=initial)
    result = analysed(given)
    assert result.values["r0"] == pytest.approx(math.sqrt(10)) and not result.warnings


@pytest.mark.parametrize(
    ("rate", "keys", "warns"),
    [
        ("5 * (t > 10) * (t < 12)", {}, False),
        ("imports", {"interventions": {"open": {"start": 10, "set": {"imports": 5}}}}, False),
        ("imports", {"changes": {"imports": {10: 5}}}, False),
        ("imports", {}, True),
    ],
)
def test_importation_that_begins_later_needs_nobody_infected_at_first(rate, keys, warns):
    given = scenario(
        "S I R", "I", [INFECTION, f"> I: {rate}", *SIRS], parameters=BETA | {"imports": 0}, **keys
    )
    assert any("nobody is infected" in text for text in covidsim.check(given)) == warns


def test_the_search_for_endemic_states_keeps_lapack_quiet(capfd):
    flows = ["!S > I: beta * S * mix(I / N)", "I > R: 0.25 * I", "!R > I: 0.3 * beta * R * I / N"]
    analysed(scenario("S I R", "I", flows, parameters=BETA, population=1e6, initial={"I": 10}))
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("axis", "rates"),
    [
        ({"parameters.p": [0.3, 0.6]}, [0.5, 1.25]),
        ({"initial.R": [0, 600]}, [0.5, 1.25]),
        ({"initial.I": [1, 2]}, [1.25, 1.25]),
        ({"parameters.r0": [2, 4]}, [1.25, 2.5]),
    ],
)
def test_a_sweep_says_when_its_runs_match_r0_in_different_states(axis, rates):
    flows = [INFECTION, "I > R: 0.249 * I", "> S: (1 - p) * N / 1000", "> R: p * N / 1000"]
    flows += [f"{name} >: {name} / 1000" for name in "SIR"]
    given = scenario(
        "S I R", "I", flows, parameters=BETA | {"p": 0.6}, initial={"I": 1, "R": 600}, sweep=axis
    )
    result = covidsim.sweep(given.with_values({"parameters.r0": 2, "metrics": {"rate": {"final": "beta"}}}))
    assert result["sweep"]["rate"].tolist() == pytest.approx(rates)
    said = any("is 1.25 where" in text and "but 0.5 where" in text for text in result.warnings)
    assert said == (rates[0] == 0.5)

"""What `check` says of valid scenarios that are probably not what was meant, and when it keeps quiet."""

import pytest
from small_models import MODELS, case, scenario

import covidsim


def says(given, words):
    return any(words in text for text in covidsim.check(given))


def test_several_infectious_compartments_do_not_look_unscaled(cli):
    assert not cli("check", MODELS / "three-infectious.yaml").err
    assert not covidsim.check(case("three-infectious", parameters__beta=40))


@pytest.mark.parametrize(
    ("rate", "warns"),
    [
        ("4e-3 * S * (I + P + H)", False),
        ("30 * S * (I + P + H) / 1000", False),
        ("S * (0.5 * I / N + 0.1)", False),
        ("0.5 * S * H", True),
        ("2.5 / 5 * S * (I + P)", True),
    ],
)
def test_a_rate_without_n(rate, warns):
    flows = [f"!S > I: {rate}", "I > P: I", "P > H: P", "H > R: H"]
    assert says(scenario("S I P H R", "I P H", flows), "lacks / N") == warns


def test_a_second_virus_has_nobody_to_infect(cli):
    assert "S2 starts empty" in cli("check", MODELS / "two-viruses.yaml").err
    assert not covidsim.check(case("two-viruses", initial__S2=50_000))
    assert not covidsim.check(
        case("two-viruses", interventions__a={"move": {"to": "S2", "from": "S1", "count": 9}})
    )


@pytest.mark.parametrize(
    ("more", "warns"),
    [
        ([], True),
        (["Iv > Sv: Iv"], True),
        (["Sv > Iv: 0 * Sv", "> Sv: 0.1 * Sv"], True),
        (["> Sv: 100"], False),
    ],
)
def test_vectors_that_were_never_given(more, warns):
    flows = ["!S > I: S * Iv / N", "!Sv > Iv: Sv * I / N", "I > R: I", "Iv >: Iv", *more]
    given = scenario("S I R Sv Iv", "I Iv", flows, ["Sv", "Iv"], initial={"I": 1})
    assert says(given, "Sv starts empty") == warns


def test_those_who_are_infected_again_or_vaccinated_later_may_start_empty():
    flows = [
        "!S > I: S * I / N",
        "!R > I: 0.1 * R * I / N",
        "!V > I: 0.1 * V * I / N",
        "I > R: I",
        "S > V: S",
    ]
    assert not covidsim.check(scenario("S V I R", "I", flows, initial={"I": 1}))
    everyone_mixes = {
        "model": "distancing-seird",
        "population": 100,
        "parameters": {"theta": 0},
        "initial": {"I": 1},
    }
    assert not covidsim.check(covidsim.load_scenario(everyone_mixes))


def test_the_susceptible_are_empty_when_another_compartment_comes_first():
    assert says(
        scenario("R S I", "I", ["!S > I: S * I / N", "I > R: I"], initial={"I": 1}), "Only R, the first"
    )


def test_births_into_the_old(cli):
    assert "born into 65+" in cli("simulate", MODELS / "births-by-age.yaml", "--no-plots").err
    assert not says(case("births-by-age", parameters__b=0), "born into")
    assert not says(case("births-by-age").with_values({"parameters.b.65+": 0}), "born into")


@pytest.mark.parametrize(
    ("axis", "groups", "older"),
    [("band", ["65+", "0-64"], "65+"), ("age", ["children", "adults"], "adults"), ("zone", ["1", "2"], None)],
)
def test_which_axis_is_of_ages(axis, groups, older):
    given = {"model": "sir", "parameters": {"d": 1e-4}, "initial": {"I": 1}}
    given["strata"] = {axis: {"groups": groups, "sizes": [500, 500]}}
    assert says(covidsim.load_scenario(given), f"born into {older or ''}") == bool(older)


def test_a_baseline_without_vaccination_and_a_stated_zero_are_meant():
    flows = ["!S > I: S * I / N", "!V > I: 0.1 * V * I / N", "I > R: I"]
    assert not covidsim.check(scenario("S V I R", "I", flows, initial={"I": 1}))
    assert not covidsim.check(case("two-viruses", initial__S2=0))

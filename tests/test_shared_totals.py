"""A group's own number of people, laid over a total that the groups share."""

import re

import pytest
from support import table, write

from covidsim.scenario.checks.shared_totals import partly_replaced_totals
from covidsim.scenario.loading import read_scenario, with_settings

BASE = """\
model: sir
population: 100000
days: 2
strata:
  age: {groups: [p, q, 65+], sizes: [0.3, 0.5, 0.2]}
  place: {groups: [north, south], sizes: [0.75, 0.25]}
initial: {I: 100}
"""


def warned(*settings, extension=""):
    write("base.yaml", BASE)
    write("s.yaml", f"extends: base.yaml\n{extension}")
    return partly_replaced_totals(with_settings(read_scenario("s.yaml"), settings))


def infected_at_first(cli, *settings):
    flags = (part for setting in settings for part in ("--set", setting))
    cli("simulate", "s.yaml", *flags, "--out", "out", "--no-plots")
    return table("out/trajectory.csv")["I"][0]


@pytest.mark.parametrize(
    ("settings", "extension", "people", "meant"),
    [
        (["initial={I: {p: 100}}"], "", 170, 100),
        (["initial.I.p=100"], "", 170, 100),
        (["initial.I={p: 1, 65+: 2}"], "", 53, 3),
        (["initial.I.south=5"], "", 80, 5),
        ([], "initial: {I: {65+: 100}}", 180, 100),
        ([], "initial: {I: 10, I.q: 20}", 25, 20),
    ],
)
def test_the_warning_has_the_people_and_a_remedy_that_works(cli, settings, extension, people, meant):
    (warning,) = warned(*settings, extension=extension)
    assert f"I starts with {people} people" in warning
    assert infected_at_first(cli, *settings) == pytest.approx(people)
    remedy = re.search("`initial: (.*)`", warning)[1]
    assert not warned(extension=f"initial: {remedy}")
    assert infected_at_first(cli) == pytest.approx(meant)


@pytest.mark.parametrize(
    ("extension", "said"),
    [
        ("sweep: {initial.I.p: [1, 2]}", "70 people besides those of initial.I.p"),
        ("fit: {free: {initial.I.north: [1, 20]}}", "25 people besides those of initial.I.north"),
        ("initial: {I: null, I.p: 5}\nsweep: {initial.I: [1, 2]}", "q, 65+ keep their 70% of it"),
    ],
)
def test_either_number_may_be_varied(extension, said):
    (warning,) = warned(extension=extension)
    assert said in warning


@pytest.mark.parametrize(
    "settings",
    [
        [],
        ["initial.I=[1, 2, 3]"],
        ["initial.I={north: 1, south: 0}"],
        ["initial.I.p=100", "initial.I=0"],
        ["initial.I=null", "initial.I.p=100"],
        ["initial.R.p=100"],
        ["parameters.beta=0.3", "parameters.beta.p=0.4"],
        ["sweep={initial.I: [1, 2]}"],
    ],
)
def test_no_warning_where_no_share_of_a_total_is_left(settings):
    assert not warned(*settings)


@pytest.mark.parametrize("command", ["check", "simulate"])
def test_the_commands_show_the_warning(cli, command):
    write("s.yaml", BASE)
    assert "I starts with 170 people" in cli(command, "s.yaml", "--set", "initial={I: {p: 100}}").err

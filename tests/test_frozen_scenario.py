"""A scenario is read once. After that it never changes, and neither it nor its variants touch a file."""

import dataclasses
import os
import pickle
import sys
from contextlib import contextmanager
from datetime import date

import numpy as np
import pytest
from support import long_table, write

import covidsim
from covidsim.fitting import preparation
from covidsim.scenario.reading import documents, sources
from covidsim.scenario.runs.metrics import Measure
from covidsim.scenario.schema.edits import holds_a_number
from covidsim.scenario.writing import scenario_text
from covidsim.surveillance.places import populations

RICH = {
    "model": "distancing-seird",
    "province": "Ontario",
    "start": "2020-01-25",
    "parameters": {"beta": 0.5},
    "initial": {"I": 10},
    "changes": {"gamma": {"40": 0.3}},
    "interventions": {
        "timed": {"start": 30, "duration": 20, "set": {"distancing": 1}},
        "ended": {"start": 60, "stop": 70, "scale": {"beta": 0.5}},
        "triggered": {"when": "I > 5000", "until": "I < 500", "set": {"distancing": 1}},
    },
    "capacity": {"ventilators": {"limit": 100, "add": 1000, "shared_with": "Canada"}},
    "metrics": {"early": {"value": "D", "at": 50}, "busy": {"days_above": "I"}},
    "solver": {"engine": "scipy"},
}
REGIONS = """
    model: seird
    data: cases.csv
    regions: all
    initial: {I: 10}
    forecast: {method: trend}
    fit:
      free: {parameters.beta: [0.1, 2], initial.E: [0, 100]}
      changing: {parameters.beta: {at: [20]}}
      tie: {initial.R: I}
      draws: 0
"""
ONE_REGION = REGIONS.replace("regions: all", "region: North") + (
    "    sweep: {region: [North, South], parameters.r0: [2, 3]}\n"
    "    plan: {vary: {parameters.r0: {from: 1, to: 2, count: 3}}, minimize: deaths}\n"
)

_recordings = []


def _note_access(event, arguments):
    if _recordings and event in ("open", "os.listdir", "os.scandir", "socket.connect"):
        _recordings[-1].append(arguments[0])


sys.addaudithook(_note_access)  # a hook cannot be removed, so it is idle outside `files_touched`


@contextmanager
def files_touched():
    _recordings.append([])
    try:
        yield _recordings[-1]
    finally:
        _recordings.pop()


def calls_of(monkeypatch, module, name):
    calls = []
    original = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: calls.append(arguments) or original(*arguments))
    return calls


@pytest.fixture
def case_files():
    counts = np.round(20 * 1.05 ** np.arange(50))
    write("cases.csv", long_table({"North": counts, "South": 2 * counts}))
    write("regions.yaml", REGIONS)
    write("one.yaml", ONE_REGION)


def test_a_scenario_cannot_be_changed():
    scenario = covidsim.load_scenario(RICH)
    for name in ("spec", "document", "model", "population", "values", "dataset", "anything"):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(scenario, name, None)
    with pytest.raises(ValueError, match="frozen"):
        scenario.spec.days = 1

    before = pickle.dumps((scenario.spec, scenario.document))
    covidsim.simulate(scenario.with_values({"parameters.r0": 2, "solver": "rk4", "changes": None}))
    scenario.with_numbers({"interventions.timed.stop": 40}).without_changes("gamma").for_region("Quebec")
    assert pickle.dumps((scenario.spec, scenario.document)) == before


@pytest.mark.parametrize("fit", [None, {"free": {"parameters.beta": [0.1, 1]}}], ids=["plain", "with a fit"])
def test_building_and_solving_runs_opens_no_file(fit):
    def run(scenario):
        variant = scenario.with_numbers({"parameters.r0": 2, "initial.E": 5}).with_start(date(2020, 2, 1))
        found = Measure(variant)({"parameters.theta": np.array([0.2, 0.8])}, 2, False)
        assert not found.failures and found.metrics["early"][0] > found.metrics["early"][1]
        covidsim.simulate(scenario)

    run(covidsim.load_scenario(RICH))  # so that whatever Python imports on first use is there
    with files_touched() as while_loading:
        scenario = covidsim.load_scenario(RICH | {"fit": fit})
    populations._read.cache_clear()
    with files_touched() as while_running:
        run(scenario)
    assert while_loading and not while_running


def assert_same(typed, written):
    assert typed.spec == written.spec
    assert scenario_text(typed, "") == scenario_text(written, "")
    assert typed.values == written.values
    assert typed.with_values({}).spec == typed.spec  # its document says what its spec does


def test_a_typed_number_gives_the_scenario_that_its_yaml_would():
    scenario = covidsim.load_scenario(RICH)
    absent = [
        "parameters.r0",
        "initial.E",
        "changes.beta.12.5",
        "changes.gamma.2020-04-01",
        "interventions.timed.stop",
        "interventions.timed.ease_in",
        "interventions.timed.scale.gamma",
        "interventions.ended.duration",
        "interventions.triggered.delay",
        "reporting.I.delay",
    ]
    for address in [*scenario.values, *absent]:
        assert holds_a_number(scenario.spec, address), address
        number = 0.9 * scenario.values[address].number if address in scenario.values else 45
        assert_same(scenario.with_numbers({address: number}), scenario.with_values({address: number}))


@pytest.mark.parametrize(
    "address", ["seed", "theta", "interventions.other.start", "interventions.timed.when"]
)
def test_only_the_place_of_a_number_takes_one(address):
    with pytest.raises(KeyError):
        covidsim.load_scenario(RICH).with_numbers({address: 1})


def test_a_typed_number_out_of_range_is_an_input_error():
    with pytest.raises(covidsim.InputError, match=r"the setting of parameters\.theta: .* between 0 and 1"):
        covidsim.simulate(covidsim.load_scenario(RICH).with_numbers({"parameters.theta": 2}))


@pytest.mark.parametrize(("region", "population"), [("ON", 1000), ("Quebec", 8_485_000)])
def test_a_population_stays_with_its_region(region, population):
    scenario = covidsim.load_scenario(RICH | {"population": 1000})
    assert_same(scenario.for_region(region), scenario.with_values({"region": region}))
    assert scenario.for_region(region).population == population


@pytest.mark.parametrize(
    "command",
    [
        "simulate one.yaml",
        "sweep one.yaml",
        "r0 one.yaml --threshold parameters.r0",
        "plan one.yaml",
        "fit one.yaml",
        "fit regions.yaml",
        "forecast one.yaml",
        "forecast regions.yaml",
        "backtest regions.yaml --from 2020-04-01 --to 2020-04-01 --method trend",
        "refit regions.yaml",
        "refit one.yaml --set fit=null",
        "check one.yaml",
    ],
)
def test_a_command_reads_its_data_once_and_through_the_reader(cli, monkeypatch, case_files, command):
    """Here even `simulate` needs the data, for the population."""
    readings = calls_of(monkeypatch, sources, "load_observations")
    for delegate in ("dataset", "with_values"):
        monkeypatch.delattr(covidsim.Scenario, delegate)
    cli(*command.split(), *([] if command.startswith("check") else ["--no-plots"]))
    assert len(readings) == 1


def test_fits_and_plans_parse_nothing(monkeypatch, case_files):
    regions = covidsim.load_scenario("regions.yaml")
    one = covidsim.load_scenario("one.yaml")
    parsed = calls_of(monkeypatch, documents, "scenario_of")
    prepared = calls_of(monkeypatch, preparation, "Objective")
    assert not covidsim.fit_regions(regions).failed
    covidsim.plan(one)
    covidsim.r0(one, thresholds=["parameters.r0"], formula=False)
    assert len(prepared) == 2 and not parsed


def test_absent_data_stop_only_what_needs_them(monkeypatch):
    readings = calls_of(monkeypatch, sources, "load_observations")
    fit = {"free": {"parameters.beta": [0.1, 1]}}
    scenario = covidsim.load_scenario({"model": "sir", "region": "Nowhere", "data": "absent.csv", "fit": fit})
    covidsim.simulate(scenario.with_values({"population": 1000}))
    assert not readings
    for attribute in ("dataset", "population", "values"):
        with pytest.raises(covidsim.InputError, match=r"absent\.csv"):
            getattr(scenario, attribute)


def test_a_program_can_still_ask_a_scenario_for_its_data(case_files):
    scenario = covidsim.load_scenario("one.yaml")
    assert (scenario.name, scenario.region, scenario.region_key) == ("one", "North", "region")
    assert scenario.population == scenario.values["population"].number == 5_000_000
    assert scenario.find_region().name == "North"
    assert scenario.is_about("north") and not scenario.is_about("South")

    os.remove("cases.csv")  # what has been read stays, also for changed copies
    south = scenario.with_values({"region": "South"})
    assert south.dataset is scenario.dataset
    assert covidsim.fit(south).fitted.dataset is scenario.dataset
    with pytest.raises(covidsim.InputError):
        _ = scenario.with_values({"as_of": "2020-04-01"}).dataset

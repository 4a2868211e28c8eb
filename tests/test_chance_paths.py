"""The kernel's random numbers and runs against NumPy's and SciPy's, and the rules for whole people."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from llvmlite import ir
from random_scenarios import random_scenario
from scipy import stats

import covidsim
from covidsim.scenario.runs.metrics import Measure
from covidsim.scenario.runs.stochastic import RUN
from covidsim.solver.jumps.philox import philox
from covidsim.solver.kernel import machine
from covidsim.solver.kernel.emitter import ENTRY, Emitter
from covidsim.solver.kernel.jumps.quantiles import binomial_quantile
from covidsim.solver.kernel.memory import Rows

AGES = {"age": {"groups": ["young", "adult", "old"], "sizes": [0.25, 0.55, 0.2]}}
VACCINATED = {
    "compartments": ["S", "I", "R", "V"],
    "infected": ["I"],
    "parameters": {"beta": 0.4},
    "flows": [
        {"from": "S", "to": "I", "rate": "beta * S * mix(I / N)", "infection": True},
        {"from": "I", "to": "R", "rate": "0.2 * I"},
    ],
}


def measured(scenario, runs, compiled=True, **varied):
    found = Measure(covidsim.load_scenario(scenario))({RUN: runs, **varied}, len(runs), compiled)
    metrics, failures = found.metrics, found.failures
    assert not failures
    return metrics


def shortened(seed, population, method):
    scenario = random_scenario(seed)
    scenario["metrics"] |= {"deaths": {"value": "D", "at": 30.3}, "ill": {"value": "infected", "at": 40}}
    start = {"population": population, "initial": {"I0": population / 50 + 0.5}}
    return scenario | start | {"days": 45, "stochastic": {"method": method}}


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ((0, 0, 0, 0), 0, "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ((2**32 - 1,) * 4, 2**64 - 1, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            0x299F31D0A4093822,
            "d16cfe09 94fdcceb 5001e420 24126ea1",
        ),
    ],
)
def test_the_generator_gives_random123s_known_answers(counter, key, expected):
    assert " ".join(f"{int(word):08x}" for word in philox(counter, key)) == expected


def test_the_kernels_binomial_quantiles():
    kernel = Emitter(4)
    with kernel.function(ENTRY, ir.VoidType(), []):
        rows = Rows(kernel, 4)
        rows[3] = binomial_quantile(kernel, rows[0], rows[1], rows[2])
        kernel.builder.ret_void()
    code = machine.load(machine.machine_code(str(kernel.module), machine.host()), machine.host())
    uniforms = (np.arange(2000) + 0.5) / 2000
    searched = [(0, 0.3), (1, 0.5), (7, 1), (9, 0), (40, 0.39), (60, 0.97), (1e9, 1e-8)]
    for trials, chance in [*searched, (33, 0.5), (170, 0.1), (1e7, 0.2)]:
        memory = np.tile(np.array([trials, chance, 0, 0], float)[:, None], (500, 1, 4))
        memory[:, 2] = uniforms.reshape(500, 4)
        for lanes in memory:
            code.call(0, lanes.ctypes.data)
        errors = np.abs(memory[:, 3].ravel() - stats.binom.ppf(uniforms, trials, chance))
        assert errors.max() <= 1 and errors.mean() <= (0.002 if trials * min(chance, 1 - chance) >= 16 else 0)


@pytest.mark.parametrize("seed", range(8))
def test_exact_runs_are_the_same_on_both_paths(seed):
    kernel, plain = (
        measured(shortened(seed, 200, "exact"), np.arange(1, 9), compiled) for compiled in (True, False)
    )
    for name in kernel:
        assert kernel[name] == pytest.approx(plain[name], rel=1e-9)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 7])
def test_leaps_are_nearly_the_same_on_both_paths(seed):
    """The kernel's binomial quantile is one person off in about one draw of a thousand."""
    kernel, plain = (
        measured(shortened(seed, 50_000, "leap"), np.arange(1, 13), compiled) for compiled in (True, False)
    )
    for name in ("cases", "peak"):
        assert np.median(np.abs(kernel[name] - plain[name])) <= 0.05 * plain[name].std()
    assert kernel["active"] == pytest.approx(plain["active"], abs=0.1)


@pytest.mark.parametrize(("method", "population"), [("exact", 200), ("leap", 20_000)])
@pytest.mark.parametrize("seed", range(3))
def test_a_run_depends_only_on_its_number(seed, method, population):
    scenario, runs = shortened(seed, population, method), np.arange(1, 42)
    betas = np.random.default_rng(seed).uniform(0, 1, len(runs))
    together = measured(scenario, runs, **{"parameters.beta": betas})
    for rows in (slice(0, 1), slice(17, 20), slice(None, None, -1)):
        apart = measured(scenario, runs[rows], **{"parameters.beta": betas[rows]})
        assert all(np.array_equal(apart[name], together[name][rows], equal_nan=True) for name in together)


@pytest.mark.parametrize("method", ["exact", "leap"])
def test_a_flow_that_is_idle_in_all_runs_or_only_in_some_leaves_the_others_alike(method):
    scenario = {"model": "sir", "population": 5000, "initial": {"I": 20}, "days": 50, "stochastic": method}
    runs = np.arange(1, 9)
    beside_births = measured(scenario, runs, **{"parameters.d": np.append(np.zeros(7), 0.01)})["cases"]
    assert (beside_births == measured(scenario, runs)["cases"]).tolist() == [True] * 7 + [False]


def vaccinating(move, method, population=1000, **timing):
    metrics = {
        f"{x}_{group}": {"final": x, "group": group} for x in "SIRV" for group in AGES["age"]["groups"]
    }
    return {
        "model": VACCINATED,
        "population": population,
        "days": 30,
        "strata": AGES,
        "initial": {"I": 3},
        "interventions": {"jab": {"move": {"from": "S", "to": "V"} | move, **timing}},
        "metrics": metrics | {"V": {"final": "V"}},
        "stochastic": method,
    }


@pytest.mark.parametrize("method", ["exact", "leap"])
@pytest.mark.parametrize(
    ("move", "timing", "vaccinated"),
    [
        ({"count": 101}, {"start": 2.5}, {"V": 101}),
        ({"count": 7}, {"start": 1, "every": 10}, {"V": 21}),
        ({"per_day": 11}, {"start": 3, "duration": 10}, {"V": 110}),
        (
            {"per_day": 50, "order": ["old", "young"], "up_to": 0.5},
            {"duration": 4},
            {"V_old": 100, "V_young": 100},
        ),
        ({"per_day": 900, "group": "adult", "up_to": 0.1}, {}, {"V": 55, "V_adult": 55}),
        ({"share": 1}, {"start": 9}, {"S_old": 0, "S_young": 0}),
        ({"per_day": 5000}, {"start": 9}, {"S_old": 0, "S_adult": 0}),
    ],
)
def test_moves_take_whole_people(method, move, timing, vaccinated):
    found = measured(vaccinating(move, method, **timing), np.arange(1, 41))
    assert {name: set(found[name]) for name in vaccinated} == {name: {x} for name, x in vaccinated.items()}
    for group, size in zip(AGES["age"]["groups"], (250, 550, 200)):
        people = np.array([found[f"{x}_{group}"] for x in "SIRV"])
        assert (people >= 0).all() and (people % 1 == 0).all() and (people.sum(axis=0) == size).all()


@pytest.mark.parametrize(
    "move", [{"share": 0.123}, {"per_day": 7.3, "order": ["old", "adult"], "up_to": 0.3}]
)
def test_moves_are_rounded_alike_on_both_paths(move):
    kernel, plain = (
        measured(vaccinating(move, "exact", 200), np.arange(1, 9), compiled) for compiled in (True, False)
    )
    assert all(np.array_equal(kernel[name], plain[name]) for name in kernel)


@pytest.mark.parametrize("population", [23, 101])
def test_up_to_is_a_share_of_the_whole_people_in_a_group(population):
    def vaccinated(up_to):
        scenario = vaccinating({"per_day": 50, "up_to": up_to}, "exact", population) | {"initial": {}}
        return measured(scenario, np.arange(1, 2001))["V"]

    assert set(vaccinated(1)) == {population}
    assert vaccinated(0.7).mean() == pytest.approx(0.7 * population, abs=4 * 0.5 / np.sqrt(2000))


@pytest.mark.parametrize("population", [50, 150, 237])
def test_groups_keep_their_sizes_on_every_axis(population):
    strata = {x: {"groups": [f"{x}{i}" for i in range(10)], "sizes": [0.1] * 10} for x in ("age", "ward")}
    metrics = {group: {"final": "S", "group": group} for x in strata.values() for group in x["groups"]}
    scenario = {"model": "sir", "population": population, "strata": strata, "metrics": metrics}
    sizes = np.array(list(measured(scenario | {"stochastic": 1}, np.arange(1, 2)).values()))
    assert sizes.sum() == 2 * population and np.abs(sizes - population / 10).max() < 1


def test_n_is_the_rounded_population():
    metrics = {"share": {"final": "(S + I + R) / N"}}
    scenario = {"model": "sir", "population": 20.6, "initial": {"I": 1}, "metrics": metrics, "stochastic": 8}
    assert set(measured(scenario, np.arange(1, 9))["share"]) == {1}


def test_a_fraction_of_a_person_a_day_is_moved_on_average():
    vaccinated = measured(vaccinating({"per_day": 0.3}, "exact", 200), np.arange(1, 2001))["V"]
    assert vaccinated.mean() == pytest.approx(9, abs=4 * np.sqrt(30 * 0.3 * 0.7 / 2000))


@settings(max_examples=40)
@given(
    population=st.integers(2, 500),
    sizes=st.lists(st.integers(1, 50), min_size=2, max_size=4),
    exposed=st.floats(0, 0.5),
    ill=st.floats(0, 0.5),
    theta=st.floats(0, 1),
)
def test_starting_values_are_whole_and_unbiased_and_keep_their_totals(population, sizes, exposed, ill, theta):
    groups = {"groups": [f"g{i}" for i in range(len(sizes))], "sizes": np.array(sizes) / sum(sizes)}
    initial = {"E": exposed * population, "I": int(ill * population)}
    scenario = {"model": "distancing-seird", "population": population, "strata": {"age": groups}}
    scenario |= {"initial": initial, "parameters": {"theta": theta}, "stochastic": True}
    runs = Measure(covidsim.load_scenario(scenario)).runs
    states = runs.problem.states
    people = runs.start(runs.numbers({RUN: np.arange(1, 501)}), 500)[1].people
    by_state = people.reshape(500, len(states), -1).sum(axis=2)
    totals = {x: sum(by_state[:, states.index(part)] for part in runs.model.parts_of(x)) for x in initial}
    assert (people >= 0).all() and (people % 1 == 0).all() and (people.sum(axis=1) == population).all()
    assert (totals["I"] == initial["I"]).all() and np.abs(totals["E"] - initial["E"]).max() < 1
    assert totals["E"].mean() == pytest.approx(initial["E"], abs=4 * 0.5 / np.sqrt(500))

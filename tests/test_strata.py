"""Strata and stages, against closed forms, published attack rates and SciPy scripts."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import table, write
from test_comparisons import measured
from test_solver import BOTH_PATHS

import covidsim
from covidsim.inputs.locations import bundled_models
from covidsim.scenario.runs.metrics import Measure
from covidsim.solver.kernel.launch import kernel_spec_of
from covidsim.solver.kernel.program import emit_kernel

HOME = np.array([[2.0, 1.5, 0.2], [0.6, 2.0, 0.4], [0.2, 1.0, 1.0]])
SCHOOL = np.array([[6.0, 0.5, 0.0], [0.2, 0.1, 0.0], [0.0, 0.0, 0.0]])
AGE_SHARES = np.array([2, 5, 2]) / 9
TRAVEL = np.array([[0.9, 0.1], [0.3, 0.7]])
AGE = {"groups": ["young", "adult", "old"], "sizes": AGE_SHARES, "contacts": {"home": HOME, "school": SCHOOL}}
PLACE = {"groups": ["north", "south"], "sizes": [0.75, 0.25], "contacts": TRAVEL}


def sir(**keys):
    return {
        "model": "sir",
        "population": 9e5,
        "days": 200,
        "strata": {"age": AGE},
        "initial": {"I": 9},
    } | keys


@BOTH_PATHS
@pytest.mark.parametrize("name", bundled_models())
def test_equal_groups_give_the_unstratified_result(name, compiled):
    plain = {"model": name, "population": 1e6, "days": 150, "parameters": {"r0": 2.4}, "initial": {"I": 30}}
    strata = {"age": {"groups": ["a", "b", "c"], "sizes": [0.2, 0.5, 0.3]}, "place": PLACE}
    assert measured(plain | {"strata": strata}, compiled) == pytest.approx(measured(plain, False), rel=1e-6)


@pytest.mark.parametrize("name", bundled_models())
def test_equal_groups_give_the_same_r0_tables(name):
    plain = {"model": name, "population": 1e6, "initial": {"I": 30}}
    one, many = (
        covidsim.r0(covidsim.load_scenario(plain | more), formula=False)
        for more in ({}, {"strata": {"age": {"groups": ["a", "b"], "sizes": [0.3, 0.7]}}})
    )
    assert many.values == pytest.approx(one.values, rel=1e-7, nan_ok=True)
    assert many["elasticities"]["elasticity"].tolist() == pytest.approx(
        one["elasticities"]["elasticity"].tolist(), abs=1e-6
    )
    assert many["groups"]["transmission_share"].tolist() == pytest.approx([0.3, 0.7])


@BOTH_PATHS
@pytest.mark.parametrize("index", [0, 1])
def test_published_attack_rates(real_data, index, compiled):
    case = json.loads((real_data / "outbreaks/final-sizes.json").read_text())["cases"][index]
    sizes = np.array(case["population"])
    groups = [f"g{number}" for number in range(len(sizes))]
    scenario = {
        "model": "sir",
        "strata": {
            "age": {"groups": groups, "sizes": sizes, "contacts": np.array(case["per_capita"]) * sizes}
        },
        "days": 6000,
        "parameters": {"alpha": 0.2, "beta": 0.2 * case["r0"] * np.array(case["susceptibility"])},
        "initial": {"I": 0.01},
        "metrics": {group: {"final": "R / N", "group": group} for group in groups},
    }
    assert list(measured(scenario, compiled).values()) == pytest.approx(case["published"], abs=1e-5)


@BOTH_PATHS
def test_two_axes_with_interventions_against_scipy(compiled):
    sizes = 9e5 * np.kron(AGE_SHARES, [0.75, 0.25])
    alpha = np.repeat([0.3, 0.2, 0.1], 2)

    def rates(day, state):
        closed = np.clip((day - 10) / 8, 0, 1) * (day < 40)
        by_group = np.repeat([1, 1, 1 - 0.5 * closed], 2) * np.tile([1, 0.8 if day >= 25 else 1], 3)
        contacts = by_group[:, None] * np.kron(HOME + (1 - 0.9 * closed) * SCHOOL, TRAVEL) * by_group
        beta = 0.08 * np.tile([0.7 if day >= 25 else 1, 1], 3)
        new = beta * state[:6] * (contacts @ (state[6:] / sizes))
        return np.concatenate([-new, new - alpha * state[6:]])

    seeds = np.kron(AGE_SHARES, [0, 9])
    state = np.concatenate([sizes - seeds, seeds])
    for first, last in ((0, 10), (10, 18), (18, 25), (25, 40), (40, 90)):
        inside = lambda day, y, first=first, last=last: rates(np.clip(day, first, last - 1e-13), y)  # noqa: E731
        state = solve_ivp(inside, (first, last), state, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    scenario = sir(
        strata={"age": AGE, "place": PLACE},
        days=90,
        parameters={"beta": 0.08, "alpha": [0.3, 0.2, 0.1]},
        initial={"I": {"south": 9}},
        interventions={
            "schools": {"start": 10, "stop": 40, "ease_in": 8, "contacts": {"school": 0.1, "old": 0.5}},
            "local": {"start": 25, "scale": {"beta": {"north": 0.7}}, "contacts": {"south": 0.8}},
        },
        metrics={
            "left": {"final": "S"},
            "old_south": {"final": "S", "group": ["old", "south"]},
            "not_adult": {"final": "I / N", "group": ["young", "old"]},
            "recovering": {"final": "alpha * I"},
        },
    )
    outer = [0, 1, 4, 5]
    expected = [state[:6].sum(), state[5], state[6:][outer].sum() / sizes[outer].sum(), alpha @ state[6:]]
    assert list(measured(scenario, compiled).values()) == pytest.approx(expected, rel=1e-6)


@settings(max_examples=12)
@given(groups=st.integers(1, 19), places=st.integers(1, 3), seed=st.integers(0, 99))
def test_the_paths_agree_for_any_number_of_groups(groups, places, seed):
    random = np.random.default_rng(seed)
    strata = {
        name: {
            "groups": [f"{name}{index}" for index in range(count)],
            "sizes": random.dirichlet(np.full(count, 9)),
            "contacts": random.uniform(0, 2, (count, count)),
        }
        for name, count in (("a", groups), ("b", places))
    }
    model = {
        "compartments": ["S", "I", "R"],
        "infected": ["I"],
        "parameters": {"beta": 1, "alpha": 0.2},
        "flows": [
            {
                "from": "S",
                "to": "I",
                "rate": "beta * if(R > 0.1 * N, 0.6, 1) * S * mix(I / N)",
                "infection": True,
            },
            {"from": "I", "to": "R", "rate": "alpha * I"},
        ],
    }
    metrics = {
        "peak": {"peak": "I", "group": "a0"},
        "end": {"final": "R"},
        "days": {"days_above": "I / N > 0.01"},
    }
    metrics["busy"] = metrics.pop("days")
    scenario = sir(model=model, strata=strata, parameters={"r0": 2.5}, metrics=metrics, days=80)
    assert measured(scenario, True) == pytest.approx(measured(scenario, False), rel=1e-6)


def test_the_kernel_does_not_grow_with_the_groups():
    def instructions(ages, places):
        strata = {
            name: {"groups": [f"{name}{index}" for index in range(count)], "sizes": [1 / count] * count}
            for name, count in (("a", ages), ("b", places))
        }
        problem = Measure(covidsim.load_scenario(sir(strata=strata))).runs.problem
        return emit_kernel(kernel_spec_of(problem, 8)).text.count("\n")

    assert instructions(40, 24) <= 1.02 * instructions(16, 8)


def test_r0_and_each_groups_share_from_the_next_generation_matrix():
    alpha = np.array([0.3, 0.2, 0.1])
    closure = {"schools": {"contacts": {"school": 0, "old": 0.5}}}
    result = covidsim.r0(
        covidsim.load_scenario(sir(parameters={"beta": 0.05, "alpha": alpha}, interventions=closure))
    )

    def generations(contacts):
        return 0.05 * AGE_SHARES[:, None] * contacts / AGE_SHARES / alpha

    values, vectors = np.linalg.eig(generations(HOME + SCHOOL))
    cases = np.abs(vectors[:, values.argmax()])
    caused = generations(HOME + SCHOOL).sum(axis=0) * cases
    factors = np.array([1, 1, 0.5])
    assert result.values["r0"] == pytest.approx(values.max())
    assert result.values["r_effective.schools"] == pytest.approx(
        np.linalg.eigvals(generations(HOME * np.outer(factors, factors))).max()
    )
    assert result["groups"]["transmission_share"].tolist() == pytest.approx(caused / caused.sum())
    assert result["groups"]["infection_share"].tolist() == pytest.approx(cases / cases.sum())
    assert result["contacts"].query("setting == 'all' and group == 'young'")["contacts"].tolist() == [
        8,
        2,
        0.2,
    ]


def test_the_threshold_of_a_settings_factor():
    scenario = sir(
        parameters={"beta": 0.04, "alpha": 0.2}, interventions={"a": {"contacts": {"school": 0.5}}}
    )
    found = covidsim.r0(
        covidsim.load_scenario(scenario), thresholds=["interventions.a.contacts.school"]
    ).values
    expected = brentq(lambda factor: 0.2 * np.linalg.eigvals(HOME + factor * SCHOOL).real.max() - 1, 0, 1)
    assert found["threshold.interventions.a.contacts.school"] == pytest.approx(expected)


@BOTH_PATHS
@pytest.mark.parametrize(("latent", "infectious"), [(1, 1), (3, 1), (2, 4)])
def test_erlang_growth_rates_in_closed_form(latent, infectious, compiled):
    """Wearing, Rohani and Keeling 2005, from the Euler-Lotka equation."""
    beta, onset, removal = 0.6, 0.25, 0.2

    def lotka(r):
        return (
            beta
            / r
            * (1 - (1 + r / (infectious * removal)) ** -infectious)
            * (1 + r / (latent * onset)) ** -latent
            - 1
        )

    growth = brentq(lotka, 1e-6, 1, xtol=1e-14)
    scenario = {
        "model": "seird",
        "population": 1e30,
        "days": 160,
        "stages": {"E": latent, "I": infectious},
        "parameters": {"beta": beta, "gamma": onset, "alpha": 0.15, "delta": 0.05},
        "initial": {"E": 1},
        "metrics": {
            "early": {"value": "I", "at": 150},
            "late": {"final": "I"},
            "fatality": {"final": "D / (D + R)"},
        },
    }
    found = measured(scenario, compiled)
    assert (np.log(found["late"] / found["early"]) / 10, found["fatality"]) == pytest.approx(
        (growth, 0.25), rel=1e-6
    )
    values = covidsim.r0(covidsim.load_scenario(scenario)).values
    assert (values["r0"], values["growth_rate"]) == pytest.approx((3, growth))


def test_the_tables_by_group_add_up_and_a_share_is_not_summed(cli):
    write("s.yaml", """
        model:
          compartments: [S, E, I, R]
          infected: [E, I]
          parameters: {beta: 0.5, severe: 0.1}
          flows:
            - {from: S, to: E, rate: S * force, infection: true}
            - {from: E, to: I, rate: 0.3 * E}
            - {from: I, to: R, rate: 0.2 * I}
          outputs: {force: beta * mix(I / N), prevalence: I / N, beds: severe * I}
        strata: {age: {groups: [0-64, 65+], sizes: [8000, 2000]}}
        stages: {E: 2}
        days: 40
        parameters: {severe: [0.01, 0.2]}
        initial: {I: {65+: 10}}
        capacity: {beds: {limit: 5, group: 65+}}
    """)  # fmt: skip
    said = cli("simulate", "s.yaml", "--out", "out", "--no-plots").err
    assert "force differs between the groups" in said and "prevalence is no count" in said
    totals, groups = table("out/trajectory.csv"), table("out/strata.csv")
    assert list(groups) == ["day", "date", "age", "S", "E", "I", "R", "force", "prevalence", "beds"]
    sums = groups.groupby("day")[["S", "E", "I", "R", "beds"]].sum()
    assert totals[list(sums)].to_numpy() == pytest.approx(sums.to_numpy())
    assert "force" not in totals and totals["prevalence"].to_numpy() == pytest.approx(totals["I"] / 10_000)
    old = groups.query("age == '65+'")
    assert old["I"].iloc[0] == 10 and totals["beds.65+"].tolist() == pytest.approx((0.2 * old["I"]).tolist())


def test_settings_by_group_lie_over_one_another():
    def alpha_in_each_group(*layers, **keys):
        scenario = covidsim.load_scenario(sir(**keys))
        for layer in layers:
            scenario = scenario.with_values(layer)
        runs = Measure(scenario).runs
        return np.broadcast_to(runs.constants(runs.numbers({}))["alpha"], (3, 1))[:, 0].tolist()

    assert alpha_in_each_group({"parameters.alpha.old": 0.1}, parameters={"alpha": 0.4}) == [0.4, 0.4, 0.1]
    assert alpha_in_each_group({"parameters.alpha.old": 0.1}, parameters={"alpha": [1, 2, 3]}) == [1, 2, 0.1]
    assert alpha_in_each_group({"parameters.alpha": 0.1}, parameters={"alpha": [1, 2, 3]}) == [0.1] * 3
    assert alpha_in_each_group({"parameters.alpha.old": 9}, {"parameters.alpha": [1, 2, 3]}) == [1, 2, 3]


def test_a_sweep_by_group_gives_what_single_runs_do():
    sweep = {"parameters.alpha.old": {"from": 0.1, "to": 0.3, "count": 6}, "initial.I.young": np.arange(1, 7)}
    scenario = covidsim.load_scenario(sir(parameters={"r0": 2}, sweep=sweep))
    for row in covidsim.sweep(scenario)["sweep"].iloc[[0, 22]].to_dict("records"):
        single = covidsim.simulate(scenario.with_values({address: row[address] for address in sweep})).metrics
        assert {name: row[name] for name in single} == pytest.approx(single, rel=1e-6)


def test_a_fit_by_age_recovers_its_values_and_its_scenario_runs_again(cli):
    truth = sir(parameters={"beta": {"young": 0.04, "adult": 0.06, "old": 0.09}}, days=70, start="2024-01-01")
    groups = covidsim.simulate(covidsim.load_scenario(truth))["strata"]
    groups["cases"] = groups.groupby("age")["cases"].diff().fillna(0).round()
    groups[["date", "age", "cases"]].to_csv("cases.csv", index=False)
    pd.DataFrame(HOME + SCHOOL, AGE["groups"], AGE["groups"]).to_csv("contacts.csv")
    names = AGE["groups"]
    series = {name: {"column": "cases", "kind": "new", "where": {"age": name}} for name in names}
    write("s.yaml", json.dumps({
        "model": "sir", "population": 9e5, "start": "2024-01-01", "initial": {"I": 9},
        "strata": {"age": {"groups": names, "sizes": AGE_SHARES.tolist(), "contacts": "contacts.csv"}},
        "data": {"source": "cases.csv", "series": series},
        "fit": {
            "observe": {x: {"of": "cases", "group": x} for x in names},
            "free": {f"parameters.beta.{x}": [0.01, 0.2] for x in names},
            "draws": 20,
        },
    }))  # fmt: skip
    cli("fit", "s.yaml", "--out", "fit", "--no-plots", "--no-clean")
    assert table("fit/fit.csv")["estimate"].tolist()[:3] == pytest.approx([0.04, 0.06, 0.09], rel=0.01)
    cli("simulate", "fit/fitted.yaml", "--out", "again", "--no-plots")
    assert "cases_lower" in table("again/bands.csv") and Path("again/strata.csv").exists()
    cli("refit", "s.yaml", "--out", "store", "--no-plots", "--no-clean")
    assert table("store/latest/status.csv")["status"].tolist() == ["ok"]


def test_a_model_without_mix_is_shown_the_line_to_change(cli):
    write("m.yaml", """
        compartments: [S, I]
        infected: [I]
        define:
          force: 0.3 * I / N
        flows: [{from: S, to: I, rate: force * S, infection: true}]
    """)  # fmt: skip
    said = cli(
        "check", write("s.yaml", "model: m.yaml\nstrata: {age: {groups: [a, b], sizes: [10, 20]}}"), code=2
    ).err
    assert "m.yaml:4:" in said and "0.3 * mix(I / N)" in said


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters": {"alpha": [1, 2]}}, "has 2 values, and the strata have 3 groups"),
        ({"parameters": {"alpha": {"olds": 1}}}, "did you mean old"),
        ({"parameters": {"alpha": {"old": -1}}}, "at least 0"),
        ({"parameters": {"r0": {"old": 1}}}, "one number for the whole population"),
        ({"parameters": {"r0": 2, "beta": {"old": 1}}}, "are both given"),
        ({"parameters": {"alpha": [1, 2, 3]}, "sweep": {"parameters.alpha": [1]}}, "every group has a value"),
        (
            {"parameters": {"alpha": [1, 2, 3]}, "metrics": {"x": {"final": "alpha"}}},
            "differs between the groups",
        ),
        ({"parameters": {"p": {"old": 0.6}}, "interventions": {"a": {"scale": {"p": 2}}}}, "takes p past 1"),
        ({"initial": {"I": {"old": 300_000}}}, "more people than a group has"),
        ({"strata": {"age": AGE | {"sizes": [1000, 2000, 3000]}}}, "add up to 6,000"),
        ({"strata": {"age": AGE, "place": PLACE}, "initial": {"I": {"old": 1, "north": 1}}}, "two axes"),
        ({"strata": {}, "metrics": {"x": {"final": "I", "group": "old"}}}, "has no strata"),
        ({"interventions": {"a": {"contacts": {"schol": 0}}}}, "did you mean school"),
        (
            {
                "strata": {"age": AGE, "place": PLACE | {"contacts": {"home": TRAVEL}}},
                "interventions": {"a": {"contacts": {"home": 0.5}}},
            },
            "would act twice",
        ),
        ({"stages": {"S": 2}}, "no infection"),
        ({"model": "seird", "stages": {"D": 2}}, "nobody leaves"),
        ({"stages": {"E": 2}}, "not a compartment"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(covidsim.InputError, match=message):
        covidsim.check(covidsim.load_scenario(sir(**keys)))


def test_what_is_probably_not_meant_is_warned_of():
    warnings = " ".join(
        covidsim.check(
            covidsim.load_scenario(sir(parameters={"alpha": {"old": 0.1}}, changes={"alpha": {9: 1}}))
        )
    )
    assert "changes.alpha holds for all groups alike" in warnings
    assert "alpha has no value for young" in warnings and "beta is at the model's default" in warnings


def test_a_dataset_that_is_absent_stops_a_run_but_not_a_check(cli, monkeypatch):
    monkeypatch.delenv("COVIDSIM_DATA", raising=False)
    write(
        "s.yaml", "model: sir\npopulation: 1e6\nstrata: {age: {groups: [0-64, 65+], contacts: mistry/Quebec}}"
    )
    assert "is not checked" in cli("check", "s.yaml").err
    for command in ("simulate", "r0"):
        assert "mistry/Quebec" in cli(command, "s.yaml", code=2).err

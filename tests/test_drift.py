"""Drifting parameters, against the AR(1) process that defines them."""

import numpy as np
import pytest
from scipy import stats
from support import table, write
from test_state import assert_stops_change_nothing, eventful_scenario

import covidsim
from covidsim.scenario.runs.runs import Runs
from covidsim.scenario.runs.stochastic import RUN, stochastic_settings

INFLOW = {
    "model": {
        "compartments": ["A", "B"],
        "parameters": {"k": 2, "p": {"default": 0.8, "max": 1}},
        "flows": [{"to": "B", "rate": "k * p"}],
    },
    "population": 100,
    "days": 70,
    "drift": {"k": {"sd": 0.3, "every": 7, "half_life": 14}},
}
SIR = "model: sir\npopulation: 100000\ninitial: {I: 50}\nparameters: {r0: 2}\ndays: 150\n"
SIR += "drift: {r0: {sd: 0.1, half_life: 21}}\n"


def paths(settings, runs, days, of=("k", "B"), compiled=True):
    """(quantity, run, day)"""
    scenario = covidsim.load_scenario(INFLOW, settings)
    own = Runs(scenario, list(of), stochastic=stochastic_settings(scenario))
    outcome = own.solve(own.numbers({RUN: np.array(runs)}), np.array(days, float), len(runs), compiled)
    assert not outcome.failures
    return np.moveaxis(outcome.samples, -1, 0)


@pytest.mark.parametrize("half_life, kept", [(14, 2**-0.5), (None, 1)])
@pytest.mark.parametrize("stochastic", [None, "binomial"])
def test_the_logarithm_is_autoregressive(half_life, kept, stochastic):
    rate, total = paths(
        {"drift.k.half_life": half_life, "stochastic": stochastic}, range(1, 4001), np.arange(70)
    )
    x = np.log(rate / 2)
    assert not x[:, :7].any() and (x == x[:, ::7].repeat(7, axis=1)).all()
    shocks = (x[:, 7::7] - kept * x[:, :-7:7]) / 0.3
    assert stats.kstest(shocks.ravel(), "norm").pvalue > 0.01
    assert np.abs(np.corrcoef(shocks.T) - np.eye(9)).max() < 0.06
    integral = 0.8 * rate[:, :-1].sum(axis=1)
    if stochastic:
        assert ((total[:, -1] - integral) ** 2 / integral).mean() == pytest.approx(1, abs=0.08)
    else:
        assert total[:, -1] == pytest.approx(integral, rel=1e-9)


@pytest.mark.parametrize("compiled", [True, False])
def test_it_acts_on_changes_and_beneath_interventions_and_keeps_its_bound(compiled):
    days, runs = [8, 15, 22, 29, 36], [0, 1, 2, 3]
    factors = paths({}, runs, days)[0] / 2
    interventions = {
        "a": {"start": 20, "stop": 25, "scale": {"k": 0.5}},
        "b": {"start": 28, "stop": 30, "set": {"k": 9}},
    }
    rate, share = paths(
        {"changes.k.14": 3, "interventions": interventions, "drift.p": 1}, runs, days, "kp", compiled
    )
    assert (factors[0] == 1).all()
    assert rate == pytest.approx(factors * [2, 3, 1.5, 0, 3] + [0, 0, 0, 9, 0], rel=1e-8)
    assert share.max() == pytest.approx(1) and share.min() < 0.8


@pytest.mark.parametrize("compiled", [True, False])
def test_stopping_changes_nothing(compiled):
    drift = {
        "beta": {"sd": 0.2, "every": 3},
        "alpha.old": {"sd": 0.1, "every": 2.5, "half_life": 5},
        "careful": 0.2,
    }
    assert_stops_change_nothing(eventful_scenario(0, drift=drift), 0, compiled, size=2)


def test_one_group_drifts_alone(cli):
    strata = "strata: {age: {groups: [young, old], sizes: [70%, 30%], contacts: [[1, 0], [0, 1]]}}\n"
    text = SIR.replace("r0: 2", "beta: 0.3").replace("{r0:", "{beta.old:") + strata
    write("s.yaml", text + "metrics: {young: {final: R, group: young}, old: {final: R, group: old}}")
    cli("simulate", "s.yaml", "--out", "out")
    metrics, bands = table("out/draw_metrics.csv"), table("out/bands.csv")
    assert metrics["young"].std() < 1e-6 * metrics["young"].mean() and metrics["old"].std() > 100
    spread = 0.1 / np.sqrt(1 - 2 ** (-2 / 3))
    assert bands["beta.old_upper"].iloc[-30:].mean() == pytest.approx(0.3 * np.exp(1.96 * spread), rel=0.03)
    cli("sweep", "s.yaml", "--set", "sweep.drift.beta.old.sd=[0, 0.2]", "--out", "swept", "--no-plots")
    swept = table("swept/sweep.csv")
    assert list(swept["old_upper"] - swept["old_lower"] > 1) == [False, True]


def test_policies_share_their_paths_and_a_plan_holds_with_its_confidence():
    base = covidsim.load_scenario(write("s.yaml", SIR))
    masks = base.with_values({"name": "masks", "interventions.masks": {"start": 40, "scale": {"beta": 0.7}}})
    samples = covidsim.compare([base, masks], samples=50)["samples"].set_index("scenario")
    early = samples[samples["day"] <= 40]
    assert early.loc["s", "value"].values == pytest.approx(early.loc["masks", "value"].values, rel=1e-6)

    lever = "interventions.masks.scale.beta"
    goal = {
        "vary": {lever: [0.1, 1]},
        "maximize": lever,
        "subject_to": {"peak_infected": {"max": 9000}},
        "confidence": 0.9,
    }
    plan = covidsim.plan(masks.with_values({"plan": goal, "interventions.masks.start": 5}))
    assert (plan.simulation["draw_metrics"]["peak_infected"] <= 9000 * (1 + 1e-6)).mean() == pytest.approx(
        0.9, abs=0.005
    )


@pytest.mark.parametrize(
    "setting, message",
    [
        ("drift.bta=0.1", "did you mean beta?"),
        ("drift.beta.old=0.1", "has no strata"),
        ("drift.r0.every=0", "must be above 0"),
        ("drift.r0.sd=8", "between 0 and 3"),
        ("drift.alpha.every=7", "drift.alpha.sd is missing"),
        ("drift=beta", "write it as {PARAMETER: {sd: 0.08"),
    ],
)
def test_mistakes(cli, setting, message):
    assert message in cli("simulate", write("s.yaml", SIR), "--set", setting, code=2).err

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from allocations import Allocation
from scipy.optimize import brentq
from support import CASES, table, write

import covidsim
from covidsim.analysis import plan_descent

SIR = """
    model: sir
    population: 1e6
    days: 1000
    initial: {I: 100}
    plan:
      vary: {parameters.p: [0, 1]}
      minimize: parameters.p
      subject_to: {peak_infected: {max: 50000}}
"""


def test_the_least_p_against_the_closed_form_peak(cli):
    write("s.yaml", SIR)
    assert "pushes the wave" not in cli("plan", "s.yaml", "--out", "out").err
    ratio = brentq(lambda r: 1 - (1 + np.log(r * 0.9999)) / r - 0.05, 1.01, 2.5)
    assert table("out/plan.csv")["parameters.p"].item() == pytest.approx(1 - ratio / 2.5, rel=1e-3)
    assert (
        49_950
        < covidsim.simulate(covidsim.load_scenario("out/planned.yaml")).metrics["peak_infected"]
        <= 50_000
    )
    tradeoff = table("out/tradeoff.csv")
    assert (tradeoff["feasible"] == (tradeoff["peak_infected"] <= 50_000)).all() and Path(
        "out/plan.png"
    ).exists()


def test_a_metric_as_the_cost_of_two_levers(cli):
    write("s.yaml", """
        model: sir
        population: 1e6
        days: 600
        initial: {I: 100}
        interventions: {closure: {set: {p: 0.45}, duration: 10}}
        metrics: {peak: {peak: I}, closed: {days_active: closure}}
        plan:
          vary: {interventions.closure.start: [0, 60], interventions.closure.duration: [0, 200]}
          minimize: closed
          subject_to: {peak: {max: 120000}}
        sweep:
          interventions.closure.start: {from: 0, to: 60, step: 0.5}
          interventions.closure.duration: {from: 0, to: 200, step: 0.5}
    """)  # fmt: skip
    scenario = covidsim.load_scenario("s.yaml")
    best = covidsim.sweep(scenario)["sweep"].query("peak <= 120000")["closed"].min()
    assert best - 1 < covidsim.plan(scenario)["plan"]["closed"].item() <= best


def test_no_feasible_policy(cli):
    write("s.yaml", SIR.replace("[0, 1]", "[0, 0.1]"))
    assert "no policy" in cli("plan", "s.yaml", "--out", "out", code=1).err
    assert table("out/plan.csv")[["parameters.p", "feasible"]].values.tolist() == [
        [pytest.approx(0.1), False]
    ]
    assert not Path("out/planned.yaml").exists()


def test_a_plan_that_only_postpones_is_called_out(cli):
    write("s.yaml", SIR.replace("days: 1000", "days: 40"))
    assert "pushes the wave past the last day" in cli("plan", "s.yaml", "--no-plots").err


def test_so_is_one_whose_cost_is_only_postponed():
    settings = {"interventions.d": {"set": {"p": 0.7}}, "days": 200, "plan": None}
    scenario = covidsim.load_scenario(write("s.yaml", SIR), settings)
    plan = {"vary": {"interventions.d.duration": [0, 200]}, "minimize": "cases"}
    assert "pushes the wave" in covidsim.plan(scenario.with_values({"plan": plan})).warnings[-1]


def test_confidence_holds_in_that_share_of_the_draws():
    fit = covidsim.fit(covidsim.load_scenario("synthetic", {"fit.draws": 50}))
    address = "interventions.more.scale.beta"
    plan = {"vary": {address: [0, 1]}, "maximize": address, "subject_to": {"peak_infected": {"max": 200_000}}}
    scenario = fit.fitted.with_values(
        {"days": 900, "interventions.more": {"start": 155, "scale": {"beta": 1}}, "plan": plan}
    )
    central, careful = (
        covidsim.plan(scenario.with_values({"plan.confidence": share}))["plan"] for share in (None, 0.9)
    )
    assert careful[address].item() < central[address].item()
    peaks = [
        covidsim.simulate(
            scenario.with_values(draw | {address: careful[address].item(), "draws": None})
        ).metrics["peak_infected"]
        for draw in fit["draws"].to_dict("records")
    ]
    assert sum(peak <= 200_000 * (1 + 1e-6) for peak in peaks) == 45


def test_doses_shared_among_nine_ages(cli, real_data):
    ran = cli("plan", CASES / "models/allocation.yaml", "--out", "out", "--no-plots")
    row = table("out/plan.csv").iloc[0]
    assert row["deaths"] == pytest.approx(672.8, abs=0.1) and "settled" not in ran.err
    assert row.iloc[:9].tolist() == pytest.approx([0, 0.53, 0.25, 0, 0, 0, 0, 0, 0], abs=0.005)


def planned_shares(problem, **more):
    plan = covidsim.plan(covidsim.load_scenario(problem.scenario(**more)))
    assert plan.feasible and plan.record["settled"]
    return plan["plan"][problem.addresses].to_numpy(float)


@pytest.mark.parametrize(("groups", "most_deaths"), [(3, None), (8, None), (8, 300)])
def test_shares_against_slsqp_on_another_model(groups, most_deaths):
    problem = replace(Allocation.random(groups, 5), most_deaths=most_deaths)
    (cost,), (room,) = problem.cost_and_room(planned_shares(problem))
    assert room > -1e-5 and cost == pytest.approx(problem.least_cost(starts=3), rel=0.005)


def test_shares_in_steps_against_trying_them_all():
    problem = Allocation.random(4, 5)
    every = np.array(list(itertools.product(np.arange(10) / 10, repeat=4)))
    costs, room = problem.cost_and_room(every)
    assert planned_shares(problem, step=0.1)[0] == pytest.approx(every[room >= 0][costs[room >= 0].argmin()])


def test_a_search_that_is_cut_short_says_so(cli, monkeypatch):
    monkeypatch.setattr(plan_descent, "MOST_STEPS", 1)
    assert "had not settled" in cli("plan", write("s.yaml", SIR), "--no-plots").err


def test_a_cost_that_jumps_with_a_trigger_against_a_sweep():
    write("s.yaml", """
        model: sir
        population: 1e6
        days: 700
        initial: {I: 100}
        interventions: {closure: {when: I > 10000, until: I < 2000, set: {p: 0.8}}}
        metrics: {peak: {peak: I}, closed: {days_active: closure}}
        plan:
          vary: {interventions.closure.when: [10000, 60000], interventions.closure.until: [100, 9000]}
          minimize: closed
          subject_to: {peak: {max: 40000}}
        sweep:
          interventions.closure.when: {from: 10000, to: 60000, count: 60}
          interventions.closure.until: {from: 100, to: 9000, count: 60}
    """)  # fmt: skip
    scenario = covidsim.load_scenario("s.yaml")
    plan = covidsim.plan(scenario)
    assert plan.feasible and plan.record["settled"]
    assert (
        plan["plan"]["closed"].item()
        <= covidsim.sweep(scenario)["sweep"].query("peak <= 40000")["closed"].min()
    )

"""What `stochastic` means for a scenario: the method, whole people on day 0, and the size of an outbreak."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from covidsim.arrays import Array, PerRun
from covidsim.models.expressions import Expression, apply, running_total
from covidsim.models.model import Model
from covidsim.models.switch_days import unplaced_switches
from covidsim.scenario.runs.faults import initial_names
from covidsim.scenario.runs.parameters import Parameters
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.by_group import split_key
from covidsim.scenario.schema.conditions import is_condition
from covidsim.scenario.values.value import counts_people
from covidsim.solver.jumps.philox import uniforms
from covidsim.solver.jumps.scheme import Purpose
from covidsim.solver.problem import JumpMethod, StochasticSettings

RUN = "the run's number"  # an address that no file can give; with the seed, it decides a run's random numbers
_DEFAULT_STEPS = {"leap": 0.25, "binomial": 1.0}  # days
_MOST_EXACT = 100_000  # individuals times cells, since each event works out the rates in every cell
_SLOW_EVENTS = 2e10  # times cells: several minutes of one core


def stochastic_settings(scenario: Scenario) -> StochasticSettings | None:
    spec, given = scenario.spec, scenario.spec.stochastic
    if given is None:
        return None
    method = given.method
    if method == "auto":
        # A leap is exact while events are few, so it also suits a population whose size is not settled.
        size_varies = "population" in {*spec.sweep, *(spec.plan.vary if spec.plan else ())}
        is_small = not size_varies and exact_work(scenario) <= _MOST_EXACT
        method = "exact" if is_small and given.step is None else "leap"
    return StochasticSettings(JumpMethod(method), given.step or _DEFAULT_STEPS.get(method, 0.0))


def exact_work(scenario: Scenario) -> float:
    """Roughly what one exact run costs: everyone who can move, times the number of cells."""
    model = scenario.model
    others = [x for key, x in scenario.spec.initial.items() if not model.is_human(split_key(key)[0])]
    return (scenario.population + sum(others)) * model.cells


def stochastic_record(scenario: Scenario) -> dict[str, Any]:
    """For run.json."""
    settings, given = stochastic_settings(scenario), scenario.spec.stochastic
    if settings is None or given is None:
        return {}
    step = {"step": settings.step} if settings.method is not JumpMethod.EXACT else {}
    return {
        "stochastic": {
            "runs": given.runs,
            "method": str(settings.method),
            **step,
            "generator": "Philox4x32-10",
        }
    }


def stochastic_warnings(scenario: Scenario) -> list[str]:
    spec, settings = scenario.spec, stochastic_settings(scenario)
    if settings is None or spec.stochastic is None:
        return []
    found = []
    if spec.solver.method != "auto":
        found.append(
            "solver.method has no effect on runs by chance; stochastic.method chooses how they are made"
        )
    if settings.method is JumpMethod.EXACT and spec.stochastic.step:
        found.append("stochastic.step has no effect, since the exact method takes no steps")
    if settings.method is JumpMethod.EXACT and exact_work(scenario) * spec.stochastic.runs > _SLOW_EVENTS:
        found.append(
            "the exact method draws every event of this large population; `method: leap` is far faster"
        )
    if not float(scenario.population).is_integer():
        found.append(f"population is rounded to {round(scenario.population):,} whole people")
    for key, people in spec.initial.items():
        if f"initial.{key}" in (spec.draws.columns if spec.draws else ()):
            found.append(f"the fitted initial.{key} is rounded up or down at random, which keeps its mean")
        elif not float(people).is_integer():
            low = int(people)
            found.append(
                f"initial.{key} is {people:,.6g}, so {people - low:.1%} of the runs start with {low + 1:,} "
                f"and the others with {low:,}"
            )
    found += [
        f"{scenario.model.places[name]}: runs by chance do not stop at the moment when this comparison with t flips, "
        "so a brief spell may count too much or too little; write it as an intervention"
        for name in unplaced_switches(scenario.model)
    ]
    return found + _thresholds_of_one(scenario)


def _thresholds_of_one(scenario: Scenario) -> list[str]:
    """In the equations, `above 1` stands for `anyone at all`. With whole people it leaves out the last person."""
    return [
        f"{name} counts only the time when {subject} is 2 or more, since people are whole; "
        f"for 1 or more, set metrics.{name}.threshold to 0"
        for name, given in scenario.spec.metrics.items()
        if (subject := given.days_above or given.last_day_above)
        and given.threshold in (None, 1)
        and not is_condition(subject)
        and counts_people(scenario.model, scenario.model.parsed(subject))
    ]


def counting_infections(model: Model) -> Model:
    """With a name for every flow of new infections, so that each has a running total."""
    flows = [replace(flow, name=flow.name or flow.rate) if flow.infection else flow for flow in model.flows]
    return replace(model, flows=tuple(flows))


def outbreak_size(model: Model) -> Expression | None:
    """The people who have been infected since day 0. None if the model has no infections."""
    flows = [x for x in counting_infections(model).flows if x.infection and x.target not in model.nonhuman]
    return apply("total", apply("+", *(running_total(str(x.name)) for x in flows))) if flows else None


def whole_people(
    scenario: Scenario, numbers: Parameters, people: Mapping[str, PerRun], run_numbers: Array
) -> dict[str, PerRun]:
    """The people in each compartment on day 0, shaped (cell, run) unless they were whole already.

    Each is rounded up with a chance equal to its fraction, in such a way that whole totals are kept. One case
    that is spread over the age groups is thus one person in one group. The remainder fills each cell up.
    """
    if all(np.all(np.mod(value, 1) == 0) for value in people.values()):
        return dict(people)
    model = scenario.model
    shape = (model.cells, len(run_numbers))
    first_uniform, second_uniform = uniforms(scenario.spec.seed, run_numbers, Purpose.START, 0)

    # The parts of one name in `initial` lie side by side, which is what keeps its total.
    parts = (part for name in initial_names(scenario) for part in model.parts_of(name))
    placed = [name for name in dict.fromkeys(parts) if name not in model.remainder]
    fractions = np.array([np.broadcast_to(people[name], shape) for name in placed]).reshape(-1, shape[1])
    rounded = dict(zip(placed, _systematically(fractions, first_uniform).reshape(-1, *shape)))

    sizes = np.atleast_2d(np.round(numbers["population"]))
    for axis in model.strata.axes if model.strata else ():
        sizes = _largest_remainders(sizes, axis.shares[:, None])
    sizes = np.broadcast_to(sizes, shape)
    rest = _without_debts(sizes - sum(rounded[name] for name in placed if name not in model.nonhuman))
    weights = np.array([np.broadcast_to(people[name], shape) for name in model.remainder])
    weights[0] += weights.sum(axis=0) == 0
    rounded |= zip(model.remainder, _systematically(rest * weights / weights.sum(axis=0), second_uniform))
    return dict(people) | rounded


def _systematically(fractions: Array, uniform: Array) -> Array:
    """Along the first axis, an entry gets a person each time that the running sum passes a whole number."""
    passed = np.floor(np.round(fractions.cumsum(axis=0), 6) + uniform)
    return np.diff(passed, axis=0, prepend=0.0)


def _largest_remainders(sizes: Array, shares: Array) -> Array:
    """Each size, divided into whole groups with the same sum. Those with the largest fractions are rounded up.

    What a group has lost so far counts towards its next fraction, so that its total stays close to its share.
    """
    lost = np.zeros((len(shares), sizes.shape[1]))
    parts = []
    for size in sizes:
        whole = np.floor(size * shares + 1e-6)
        lost += size * shares - whole
        ranks = np.argsort(np.argsort(-lost, axis=0, kind="stable"), axis=0)
        extra = ranks < size - whole.sum(axis=0)
        lost -= extra
        parts.append(whole + extra)
    return np.vstack(parts)


def _without_debts(rest: Array) -> Array:
    """Where rounding has overfilled a cell, the first cells with room make up for it."""
    room = np.maximum(rest, 0.0)
    repaid = np.minimum(room.cumsum(axis=0), (room - rest).sum(axis=0))
    return room - np.diff(repaid, axis=0, prepend=0.0)

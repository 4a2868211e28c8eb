"""The states that a particle fit leaves in its scenario, by name, so that any later question can go on from them.

A row has the day, the people in each cell, the drift, and where each triggered intervention stands. The others are
found again from their calendar, so that a policy can extend one.
"""

from collections.abc import Mapping

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import listing
from covidsim.scenario.runs.moves import ROOM
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.addresses import Address
from covidsim.scenario.schema.draws import Draws
from covidsim.solver.jumps.philox import uniforms
from covidsim.solver.jumps.scheme import Purpose
from covidsim.solver.problem import Batch, Problem, Timing
from covidsim.solver.state import Spell, State

DRAW = "the draw's number"  # an address that no file can give. Draw 0 is the central one
FIRST_DAY = "the run's first day"  # another
_NEVER = 1e300  # stands for an infinite day


def stored_states(scenario: Scenario) -> dict[Address, Array]:
    """By column, the central value and then each draw's value. Empty unless the scenario is a particle fit."""
    if not (stored := scenario.spec.fitted_states):
        return {}
    if "day" not in stored.columns:
        cause = "fitted_states is not a table that `fit` wrote, so the file may be cut short"
        raise scenario.error(("fitted_states",), cause, "restore it, or fit again")
    return stored.columns


def first_day_of_runs(scenario: Scenario) -> float:
    """From which every run of the scenario is under way."""
    return float(max(stored_states(scenario).get(Address("day"), [0.0])))


def _named(problem: Problem, state: State) -> dict[str, Array]:
    """Views of the state's records."""
    strata, records = problem.model.strata, state.records
    cells = [".".join(("", *groups)) for groups in strata.cells] if strata else [""]
    columns = {"day": state.day} | dict(
        zip((name + cell for name in problem.states for cell in cells), state.people.T)
    )
    for index, drift in enumerate(problem.drifts):
        columns |= zip(
            (f"drift of {drift.name}", f"last drift of {drift.name}"), records["drift"][:, index].T
        )
    for index, rule in enumerate(problem.rules):
        if (rule.when, rule.until) != (None, None):
            columns |= {f"{x.name.lower()} of {rule.name}": records["rules"][:, index, x] for x in Spell}
    return columns


def _taken(column: str) -> Address | None:
    """The column that is stored in place of a roll-out's room, so that a policy can change its `up_to`."""
    return Address(f"taken by {column.removeprefix(ROOM)}") if column.startswith(ROOM) else None


def states_to_store(
    problem: Problem, state: State, first_rooms: Mapping[str, Array], further: Mapping[str, Array]
) -> Draws:
    state, cells = State(state.copy_of_records()), problem.system.cells
    for rule, days_active in zip(problem.rules, state.days_active.T):
        if (room := ROOM + rule.name) in first_rooms:
            left = state.people[:, problem.states.index(room) * cells :][:, :cells]
            left[:] = np.where(days_active[:, None] > 0, np.atleast_2d(first_rooms[room]).T - left, 0.0)
    columns = {
        _taken(x) or x: np.clip(values, -_NEVER, _NEVER) for x, values in _named(problem, state).items()
    }
    columns |= further
    # The central run needs one state. A mean could be none that fits the data, so the most ordinary draw serves.
    ranks = [
        np.searchsorted(np.sort(x), x) + np.searchsorted(np.sort(x), x, "right") for x in columns.values()
    ]
    central = ((np.array(ranks) - len(state)) ** 2).sum(axis=0).argmin()
    return Draws.of({name: float(x[central]) for name, x in columns.items()}, columns, digits=12)


def resumed(scenario: Scenario, problem: Problem, fresh: State, batch: Batch, rows: Array) -> State:
    """What the fit did not know of, such as a new roll-out, stays as it is in the `fresh` state of day 0."""
    stored, state = stored_states(scenario), State(fresh.copy_of_records())
    own = _named(problem, state)
    people = list(own)[1 : 1 + state.people.shape[1]]
    cells, compartments = problem.system.cells, set(scenario.model.compartments)
    needed = [name for index, name in enumerate(people) if problem.states[index // cells] in compartments]
    if lacking := [name for name in needed if name not in stored]:
        cause = f"the fitted states have no {listing(lacking, 3)}, since the fit had another model, stages or groups"
        raise scenario.error(
            ("fitted_states",), cause, "fit this scenario, or start on day 0 with `fitted_states: null`"
        )
    if lost := [x.removeprefix("drift of ") for x in stored if x.startswith("drift of ") and x not in own]:
        cause = f"the fitted states say how far {listing(lost, 3)} has drifted, but `drift` no longer has it"
        raise scenario.error(("drift",), cause, "to hold it as it now is, give it sd: 0 and half_life: null")
    for name, values in own.items():
        if name in stored:
            found = stored[Address(name)][rows]
            values[:] = np.where(np.abs(found) < _NEVER, found, np.copysign(np.inf, found))
        elif taken := _taken(name):
            values[:] = np.maximum(values - (stored[taken][rows] if taken in stored else 0.0), 0.0)
            values[:] = values.round() if problem.stochastic else values
    _retime(problem, state.records["rules"], fresh.records["rules"], batch.timing)
    if problem.stochastic:  # the fit may have been of the equations
        whole = np.isin(people, needed)
        shares = uniforms(problem.seed, state.records["run_number"], Purpose.START, 0)[0]
        passed = np.floor(np.maximum(state.people[:, whole], 0.0).cumsum(axis=1).round(6) + shares[:, None])
        state.people[:, whole] = np.diff(passed, axis=1, prepend=0.0)
    return state


def _retime(problem: Problem, spells: Array, fresh: Array, timing: Array) -> None:
    """Triggered interventions go by the scenario's present timing, which may not be that of the fit."""
    is_on, due = spells[..., Spell.ON] > 0, spells[..., Spell.DUE]
    has_until = np.array([rule.until is not None for rule in problem.rules], bool)
    # An end that `until` or a repeat has already decided stands.
    is_decided = (has_until & np.isinf(spells[..., Spell.ARMED])) | np.isfinite(timing[..., Timing.EVERY])
    with np.errstate(invalid="ignore"):
        end = np.minimum(timing[..., Timing.STOP], spells[..., Spell.BEGAN] + timing[..., Timing.DURATION])
    due[:] = np.where(is_on, np.where(is_decided, np.fmin(due, end), end), due)
    is_waiting = ~is_on & (spells[..., Spell.SWITCHED] == fresh[..., Spell.SWITCHED])
    is_waiting &= np.isinf(due) | np.isfinite(fresh[..., Spell.DUE])  # and not just for its delay to pass
    spells[is_waiting] = fresh[is_waiting]
    spells[..., Spell.DAYS_ACTIVE] = 0.0

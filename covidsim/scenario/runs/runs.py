"""Any number of variations of a scenario, as a Batch for the solver."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from covidsim.arrays import Array, PerRun
from covidsim.inputs.reads import note_read, only_checking
from covidsim.inputs.schema import checked
from covidsim.models.expressions import Expression
from covidsim.models.next_generation import is_at_rest_untouched, reproduction_numbers
from covidsim.models.numeric import compute, compute_by_cell
from covidsim.models.roles import stands_in
from covidsim.scenario.runs.faults import Fault, faults, initial_names, people_given, people_left
from covidsim.scenario.runs.fitted_states import DRAW, FIRST_DAY, resumed, stored_states
from covidsim.scenario.runs.parameters import Parameters, Varied
from covidsim.scenario.runs.problem_builder import PER_R0, ProblemBuilder
from covidsim.scenario.runs.stochastic import RUN, whole_people
from covidsim.scenario.runs.uninfected import Uninfected
from covidsim.scenario.runs.whole_moves import CELL_SIZE
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.addresses import Address
from covidsim.scenario.schema.by_group import by_cell
from covidsim.solver.problem import Batch, Problem, RunError, StochasticSettings, Timing, Watch
from covidsim.solver.solve import FEW_RUNS, Outcome, advance
from covidsim.solver.state import State

_FEW_RUNS_A_VARIANT = 8
# Two reproduction numbers agree if they are this close, which allows for birth rates that were rounded.
R0_TOLERANCE = 0.05


class Runs:
    """Makes the Batch and the State of day 0 for runs that differ from the scenario in some numbers.

    Without `stochastic` the runs are of the differential equations, whatever the scenario says, as a fit needs them.
    With strata, a value that differs between cells is an array shaped (cell, run).
    """

    def __init__(
        self,
        scenario: Scenario,
        samples: Sequence[Expression] = (),
        watches: Sequence[Watch] = (),
        levels: Sequence[str] = (),
        stochastic: StochasticSettings | None = None,
        cell_samples: Sequence[Expression] = (),
    ) -> None:
        self.scenario = scenario
        self.model = scenario.model
        self.spec = scenario.spec
        note_read(
            "model", "strata", "stages", "changes"
        )  # these were read with the scenario, and are used now
        with only_checking():
            self.base = {address: value.number for address, value in scenario.values.items()}
        self.uninfected = Uninfected(scenario)
        self._builder = ProblemBuilder(scenario, samples, watches, levels, stochastic, cell_samples)
        self._uses_r0 = stands_in(self.model, "r0") and (
            "parameters.r0" in self.base or bool(self._builder.from_r0)
        )
        self._last_r0: tuple[list[PerRun], PerRun] | None = None

    @property
    def problem(self) -> Problem:
        return self._builder.problem

    def numbers(self, varied: Varied) -> Parameters:
        """The scenario's numbers with these in their place, and those that follow from them."""
        numbers: dict[str, PerRun] = self.base | dict(varied)
        for name, given in self.spec.interventions.items():
            start, stop, duration = (
                f"interventions.{name}.{field}" for field in ("start", "stop", "duration")
            )
            if given.when or (given.every and given.duration is not None):
                continue
            if given.every:
                # A stop by the first repeat is that of each spell, and a later one ends the repeats.
                length = numbers.get(stop, math.inf) - numbers[start]
                every = numbers[f"interventions.{name}.every"]
                length = np.where(np.isclose(length, every, rtol=1e-12, atol=0), every, length)
                ends_a_spell = (length <= every) & given.has_lasting_effect
                numbers[duration] = np.where(ends_a_spell, length, 0.0)[()]
                numbers[stop] = np.where(ends_a_spell & (length >= 0), math.inf, numbers.get(stop, math.inf))[
                    ()
                ]
            elif given.duration is None:
                numbers[duration] = numbers.setdefault(stop, math.inf) - numbers[start]
            else:
                numbers[stop] = numbers[start] + numbers[duration]
        for name, capacity in self.spec.capacity.items():
            if capacity.add is not None:
                prefix, size = f"capacity.{name}.", numbers["population"]
                share = size / numbers.get(f"{prefix}shared_with", size)
                numbers[f"{prefix}final"] = numbers[f"{prefix}limit"] + numbers[f"{prefix}add"] * share
        if stored := stored_states(self.scenario):
            days = stored[Address("day")]
            numbers.setdefault(DRAW, 0)
            numbers[FIRST_DAY] = days[np.asarray(numbers[DRAW])] if np.ptp(days) else float(days[0])
        if not self._uses_r0:
            return Parameters(numbers)
        per_r0 = self._transmission_per_r0(numbers)
        if "parameters.r0" in numbers:
            numbers[f"parameters.{self.model.transmission}"] = numbers["parameters.r0"] * per_r0
        return Parameters(numbers, per_r0)

    def constants(self, numbers: Mapping[str, PerRun]) -> dict[str, PerRun]:
        """By the model's own names."""
        given: dict[str, PerRun] = {
            name: numbers.get(f"parameters.{name}", math.nan) for name in self.model.parameters
        }
        for name in self.model.by_group:
            assert self.model.strata is not None
            given[name] = by_cell(self.model.strata, numbers, f"parameters.{name}")
        given["N"] = numbers["population"]
        return given | self.uninfected.group_sizes(numbers, given)

    def r0_constants(
        self, numbers: Mapping[str, PerRun], transmission: PerRun, days: PerRun = 0.0
    ) -> dict[str, PerRun]:
        """With each control at its default, which is what a scenario's `r0` means."""
        idle = {
            name: p.default
            for name, p in self.model.parameters.items()
            if p.control and p.default is not None
        }
        return self.constants(numbers) | idle | {str(self.model.transmission): transmission, "t": days}

    def r0_at(self, numbers: Mapping[str, PerRun], transmission: float, days: PerRun = 0.0) -> Array:
        """The number that a scenario's `r0` sets."""
        constants = self.r0_constants(numbers, transmission, days)
        return checked(self.scenario.document, ("parameters", "r0"), self.early_r0, numbers, constants)

    def early_r0(self, numbers: Mapping[str, PerRun], constants: dict[str, PerRun]) -> Array:
        """R0 at the disease-free equilibrium, if the population starts in a state that gives the same value.

        Otherwise that equilibrium says nothing of the early growth, and this is R0 with everyone susceptible.
        """
        model = self.model
        at_rest = reproduction_numbers(model, constants)
        if is_at_rest_untouched(model, constants):
            return at_rest
        untouched = reproduction_numbers(model, constants, at_rest=False)
        # Where nobody can be infected until vectors have hatched, say, there is no earlier growth.
        holds = np.isclose(at_rest, untouched, R0_TOLERANCE, 0) | ~(untouched > 0)
        if not holds.all():
            as_given = constants | self.uninfected.as_given(numbers, constants)
            vaccinated = reproduction_numbers(model, as_given, at_rest=False)
            holds = holds | np.isclose(at_rest, vaccinated, R0_TOLERANCE, 0)
        return np.where(holds, at_rest, untouched)

    def _transmission_per_r0(self, numbers: Mapping[str, PerRun]) -> PerRun:
        others = [x for name, x in self.constants(numbers).items() if name != self.model.transmission]
        others += self.uninfected.protected(numbers)
        last = self._last_r0
        if last and all(old is new or np.array_equal(old, new) for old, new in zip(last[0], others)):
            return last[1]
        with np.errstate(divide="ignore"):
            factor = 1 / self.r0_at(numbers, 1.0)
        factor = np.where((factor > 0) & np.isfinite(factor), factor, np.nan)
        self._last_r0 = others, float(factor[0]) if len(factor) == 1 else factor
        return self._last_r0[1]

    def initial(self, numbers: Parameters, constants: dict[str, PerRun] | None = None) -> dict[str, PerRun]:
        model, constants = self.model, constants or self.constants(numbers)
        people: dict[str, PerRun] = dict.fromkeys(model.derivatives, 0.0)
        given = [
            (model.parts_of(name), people_given(self.scenario, numbers, name))
            for name in initial_names(self.scenario)
        ]
        for shares, count in [*given, (model.remainder, people_left(self.scenario, numbers))]:
            parts: Sequence[PerRun] = compute(model, shares.values(), constants) if len(shares) > 1 else [1.0]
            for name, share in zip(shares, parts):
                people[name] = people[name] + share * count
        return people

    def as_one_group(self, numbers: Parameters) -> dict[str, float]:
        """Of one run: the constants, as means over the cells, and the people in each compartment on day 0."""
        shares = self.model.strata.shares[:, None] if self.model.strata else 1.0
        means = {name: float(np.sum(shares * value)) for name, value in self.constants(numbers).items()}
        return means | {name: float(np.sum(people)) for name, people in self.initial(numbers).items()}

    def start(self, numbers: Parameters, size: int, more_faults: Iterable[Fault] = ()) -> tuple[Batch, State]:
        """A run whose numbers have a fault has failed already."""

        def columns(values: Sequence[PerRun]) -> Array:
            table = np.empty((size, len(values)))
            table[:] = [0.0 if isinstance(value, np.ndarray) else value for value in values]
            for index, value in enumerate(values):
                if isinstance(value, np.ndarray):
                    table[:, index] = value
            return table

        def side_by_side(values: Sequence[PerRun], widths: Sequence[int]) -> Array:
            if not self.model.strata:
                return columns(values)
            return np.hstack(
                [np.broadcast_to(value, (width, size)).T for value, width in zip(values, widths)]
            )

        def effect(address: str) -> PerRun:
            return (
                numbers.transmission_for(numbers[address]) if address in builder.from_r0 else numbers[address]
            )

        builder, system = self._builder, self.problem.system
        own_constants = self.constants(numbers)
        known = (
            builder.fixed
            | own_constants
            | {PER_R0: numbers.transmission_for(1.0) if numbers.uses_r0 else 0.0}
        )
        people, run_numbers = (
            self.initial(numbers, own_constants),
            numbers.value(RUN, 1 if self.problem.stochastic else 0),
        )
        if self.problem.stochastic:
            known["N"] = np.round(numbers["population"])
            people = whole_people(self.scenario, numbers, people, np.broadcast_to(run_numbers, size))
            people[CELL_SIZE] = sum(people[name] for name in self.model.people)
        if remembered := builder.regrouping.remembered:
            people |= zip(remembered.values(), compute(self.model, remembered, known))
        if self.spec.fitted_states:
            people |= self.first_rooms(numbers)
        constants = [known[x.name] if x.name in known else numbers[x.name] for x in system.constants]
        batch = Batch(
            days=columns([numbers["days"]])[:, 0],
            constants=side_by_side(constants, [system.cells if x.by_cell else 1 for x in system.constants]),
            timing=self._timing(numbers, known, size),
            effects=columns([effect(address) for source in builder.sources for address in source.effects]),
        )
        refused: dict[int, RunError] = {}
        for fault in (*faults(self.scenario, numbers), *more_faults):
            if fault.broken is not False and np.any(fault.broken):
                runs = np.flatnonzero(np.broadcast_to(fault.broken, size)).tolist()
                refused |= dict.fromkeys(runs, RunError(fault.cause, hint=fault.hint))
        initial = side_by_side(
            [people.get(x, 0.0) for x in system.states], [system.cells] * len(system.states)
        )
        state = State.on_day_zero(self.problem, batch, initial, run_numbers)
        if self.spec.fitted_states:
            state = resumed(self.scenario, self.problem, state, batch, np.broadcast_to(numbers[DRAW], size))
        return batch, state.failing(refused)

    def first_rooms(self, numbers: Parameters) -> dict[str, Array]:
        """By the state that counts them down, how many people each roll-out may take from each cell."""
        moves, known = self._builder.roll_outs, {**numbers, "N": np.atleast_1d(numbers["population"])}
        evaluate = compute_by_cell if self.model.strata else compute
        return dict(zip((x.room for x in moves), evaluate(self.model, [x.first_room for x in moves], known)))

    def _timing(self, numbers: Parameters, known: dict[str, PerRun], size: int) -> Array:
        """(run, rule, Timing)"""
        table = np.repeat(self._fixed_timing[None], size, axis=0)
        for rule, source in enumerate(self._builder.sources):
            for field, given in source.timing.items():
                if isinstance(given, str):
                    table[:, rule, field] = numbers.value(given, self._fixed_timing[rule, field])
            if source.start is not None:
                day = compute(self.model, [source.start], {**numbers, **known})[0]
                table[:, rule, Timing.START] = np.where(np.isfinite(day), day, 0.0)
        return table

    @cached_property
    def _fixed_timing(self) -> Array:
        """With the default wherever an address gives the number."""
        table = np.zeros((len(self._builder.sources), len(Timing)))
        table[:, [Timing.STOP, Timing.DURATION, Timing.EVERY]] = math.inf
        for rule, source in enumerate(self._builder.sources):
            for field, given in source.timing.items():
                if not isinstance(given, str):
                    table[rule, field] = given
        return table

    def compiles(self, runs: int, variants: int = 1) -> bool:
        """Whether a job of this many runs in all belongs on the kernel. Each variant may need a kernel of its own."""
        engine = self.spec.solver.engine
        if self.problem.stochastic:  # even one run can take NumPy minutes
            return engine != "scipy"
        return engine == "kernel" or (
            engine == "auto" and runs >= max(FEW_RUNS, _FEW_RUNS_A_VARIANT * variants)
        )

    def solve(self, numbers: Parameters, times: Array, size: int, compiled: bool) -> Outcome:
        """From day 0, or from the fitted states, to the end."""
        batch, state = self.start(numbers, size)
        return advance(self.problem, batch, state, batch.days, times, compiled)


def sample_times(wanted: Array) -> tuple[Array, Array]:
    """From days in any order, shaped (run, day) or (1, day): the `times` to solve for, and each day's place there."""
    if len(wanted) == 1:
        times, places = np.unique(wanted[0], return_inverse=True)
        return times, places[None]
    order = np.argsort(wanted, axis=1, kind="stable")
    places = np.empty_like(order)
    np.put_along_axis(places, order, np.arange(order.shape[1]), axis=1)
    return np.take_along_axis(wanted, order, axis=1), places

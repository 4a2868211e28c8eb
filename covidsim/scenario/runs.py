"""A scenario as a Problem for the solver, and any number of variations of it as a Batch."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from covidsim.arrays import Array
from covidsim.inputs.schema import checked, to_day
from covidsim.models.expressions import Expression
from covidsim.models.groups import groups_of
from covidsim.models.next_generation import invasion, starting
from covidsim.models.numeric import compute
from covidsim.scenario.conditions import split_condition
from covidsim.scenario.faults import faults, people_placed
from covidsim.scenario.numbers import Numbers, PerRun, Varied
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.values import day_number, stands_in
from covidsim.solver.problem import Batch, Detail, Effect, Outcome, Problem, Rule, RunError, Timing, Watch
from covidsim.solver.solve import FEW_RUNS, solve

_TIMING_DEFAULTS = {Timing.STOP: math.inf, Timing.DURATION: math.inf}


@dataclass(frozen=True)
class _Source:
    """Where a rule's numbers come from: an address, or a fixed number."""

    timing: dict[Timing, str | float]
    effects: list[str]


class Runs:
    """`levels` are the addresses that the watches use as constants."""

    def __init__(
        self,
        scenario: Scenario,
        samples: Sequence[Expression] = (),
        watches: Sequence[Watch] = (),
        levels: Sequence[str] = (),
    ) -> None:
        self.scenario = scenario
        self.model = scenario.model
        self.spec = scenario.spec
        self.base = {address: value.number for address, value in scenario.values.items()}
        self._constants = [*self.model.parameters, "N", *levels]
        self.groups = groups_of(self.model)
        self._placed = [name for name in self.spec.initial if self._has_own_group(name)]
        self._watches = list(watches)
        self._rules: list[Rule] = []
        self._sources: list[_Source] = []
        self._from_r0: list[str] = []  # addresses that hold an R0 where the solver wants a transmission rate
        self._add_interventions()
        self._add_changes()
        self._add_capacities()
        solver = self.spec.solver
        self.problem = Problem(
            self.model,
            tuple(self._constants),
            tuple(self._rules),
            tuple(samples),
            tuple(self._watches),
            solver.method,
            solver.step or Problem.step,
            solver.tolerance,
        )
        self._uses_r0 = stands_in(self.model, "r0") and ("parameters.r0" in self.base or bool(self._from_r0))
        self._last_r0: tuple[list[PerRun], PerRun] | None = None

    def _effect(self, name: str, address: str, scales: bool) -> Effect:
        if stands_in(self.model, name):
            name = str(self.model.transmission)
            self._from_r0 += [] if scales else [address]
        return Effect(self._constants.index(name), scales)

    def _watch_for(self, name: str, field: str, text: str | None) -> int | None:
        if not text:
            return None
        address, condition = f"interventions.{name}.{field}", split_condition(text)
        margin = checked(
            self.scenario.document, ("interventions", name, field), condition.margin, self.model, address
        )
        self._constants += [] if condition.level is None else [address]
        self._watches.append(Watch(margin, Detail.CROSSINGS))
        return len(self._watches) - 1

    def _add_interventions(self) -> None:
        for name, given in self.spec.interventions.items():
            prefix = f"interventions.{name}."
            written = [
                (f"{prefix}{kind}.{p}", p, kind == "scale")
                for kind in ("set", "scale")
                for p in getattr(given, kind)
            ]
            effects = tuple(
                self._effect(parameter, address, scales) for address, parameter, scales in written
            )
            when, until = (
                self._watch_for(name, "when", given.when),
                self._watch_for(name, "until", given.until),
            )
            ramps = given.ease_in is not None or given.ease_out is not None
            timing: dict[Timing, str | float] = {field: prefix + field.name.lower() for field in Timing}
            if not given.when:
                del timing[Timing.DURATION]  # it has become the stop
            self._rules.append(Rule(name, effects, ramps, False, when, until))
            self._sources.append(_Source(timing, [address for address, _, _ in written]))

    def _add_changes(self) -> None:
        for name, steps in self.spec.changes.items():
            days = {written: day_number(to_day(written), self.spec.start) for written in steps}
            ordered = sorted(days, key=days.__getitem__)
            for written, stop in zip(ordered, [*(days[later] for later in ordered[1:]), math.inf]):
                address = f"changes.{name}.{written}"
                self._rules.append(Rule(address, (self._effect(name, address, False),), beneath=True))
                self._sources.append(_Source({Timing.START: days[written], Timing.STOP: stop}, [address]))

    def _add_capacities(self) -> None:
        for name, given in self.spec.capacity.items():
            prefix = f"capacity.{name}."
            if given.add is not None and f"{prefix}limit" in self._constants:
                effect = Effect(self._constants.index(f"{prefix}limit"), False)
                self._rules.append(Rule(f"{prefix}add", (effect,), ramps=True, beneath=True))
                timing: dict[Timing, str | float] = {
                    Timing.START: f"{prefix}start",
                    Timing.EASE_IN: f"{prefix}duration",
                }
                self._sources.append(_Source(timing, [f"{prefix}final"]))

    def numbers(self, varied: Varied) -> Numbers:
        """The scenario's numbers with these in their place, and those that follow from them."""
        numbers: dict[str, PerRun] = self.base | dict(varied)
        for name, given in self.spec.interventions.items():
            start, stop, duration = (
                f"interventions.{name}.{field}" for field in ("start", "stop", "duration")
            )
            if given.when:
                continue
            if given.duration is None:
                numbers[duration] = numbers.setdefault(stop, math.inf) - numbers[start]
            else:
                numbers[stop] = numbers[start] + numbers[duration]
        for name, capacity in self.spec.capacity.items():
            if capacity.add is not None:
                prefix, size = f"capacity.{name}.", numbers["population"]
                share = size / numbers.get(f"{prefix}shared_with", size)
                numbers[f"{prefix}final"] = numbers[f"{prefix}limit"] + numbers[f"{prefix}add"] * share
        if not self._uses_r0:
            return Numbers(numbers)
        per_r0 = self._transmission_per_r0(numbers)
        if "parameters.r0" in numbers:
            numbers[f"parameters.{self.model.transmission}"] = numbers["parameters.r0"] * per_r0
        return Numbers(numbers, per_r0)

    def constants(self, numbers: Mapping[str, PerRun]) -> dict[str, PerRun]:
        """By the model's own names."""
        given: dict[str, PerRun] = {name: numbers.get(f"parameters.{name}") for name in self.model.parameters}
        given["N"] = numbers["population"]
        for name in self._placed:
            parts = self.model.parts_of(name)
            for part, share in zip(parts, compute(self.model, parts.values(), given)):
                if home := self.groups.homes.get(part):
                    given[starting(home)] = (
                        given.get(starting(home), 0.0) + share * numbers[f"initial.{name}"]
                    )
        return given

    def _has_own_group(self, name: str) -> bool:
        """Whether those under this name in `initial` stay apart from the rest when nobody is infected."""
        parts = self.model.parts_of(name)
        homes = {self.groups.homes[part]: share for part, share in parts.items() if part in self.groups.homes}
        return bool(homes) and homes != self.model.susceptible

    def r0_at(self, numbers: Mapping[str, PerRun], transmission: float, days: PerRun = 0.0) -> Array:
        """With each control at its default, which is what a scenario's `r0` means."""
        idle = {
            name: p.default
            for name, p in self.model.parameters.items()
            if p.control and p.default is not None
        }
        constants = self.constants(numbers) | idle | {str(self.model.transmission): transmission, "t": days}
        return checked(self.scenario.document, ("parameters", "r0"), invasion, self.model, constants).r0

    def _transmission_per_r0(self, numbers: Mapping[str, PerRun]) -> PerRun:
        others = [x for name, x in self.constants(numbers).items() if name != self.model.transmission]
        last = self._last_r0
        if last and all(old is new for old, new in zip(last[0], others)):
            return last[1]
        with np.errstate(divide="ignore"):
            factor = 1 / self.r0_at(numbers, 1.0)
        factor = np.where((factor > 0) & np.isfinite(factor), factor, np.nan)
        self._last_r0 = others, float(factor[0]) if len(factor) == 1 else factor
        return self._last_r0[1]

    def initial(self, numbers: Numbers) -> dict[str, PerRun]:
        model, constants = self.model, self.constants(numbers)
        people: dict[str, PerRun] = dict.fromkeys(model.derivatives, 0.0)
        given = [(model.parts_of(name), numbers[f"initial.{name}"]) for name in self.spec.initial]
        rest = np.maximum(numbers["population"] - people_placed(self.scenario, numbers), 0.0)
        for shares, count in [*given, (model.susceptible, rest)]:
            for name, share in zip(
                shares, compute(model, shares.values(), constants) if len(shares) > 1 else [1.0]
            ):
                people[name] = people[name] + share * count
        return people

    def batch(self, numbers: Numbers, times: Array, size: int = 1) -> Batch:
        def columns(values: Sequence[PerRun]) -> Array:
            table = np.empty((size, len(values)))
            table[:] = [0.0 if isinstance(value, np.ndarray) else value for value in values]
            for index, value in enumerate(values):
                if isinstance(value, np.ndarray):
                    table[:, index] = value
            return table

        def timing(source: _Source, field: Timing) -> PerRun:
            default = _TIMING_DEFAULTS.get(field, 0.0)
            given = source.timing.get(field, default)
            return numbers.get(given, default) if isinstance(given, str) else given

        constants = self.constants(numbers)
        people = self.initial(numbers)
        rates = {address: numbers.transmission_for(numbers[address]) for address in self._from_r0}
        timings = columns([timing(source, field) for source in self._sources for field in Timing])
        return Batch(
            days=columns([numbers["days"]])[:, 0],
            initial=columns([people[state] for state in self.problem.states]),
            constants=columns(
                [constants[name] if name in constants else numbers[name] for name in self._constants]
            ),
            timing=timings.reshape(size, len(self._rules), len(Timing)),
            effects=columns([rates.get(a, numbers[a]) for source in self._sources for a in source.effects]),
            times=np.atleast_2d(times),
        )

    def compiles(self, runs: int) -> bool:
        """Whether a job of this many runs in all belongs on the kernel."""
        engine = self.spec.solver.engine
        return engine == "kernel" or (engine == "auto" and runs >= FEW_RUNS)

    def solve(self, numbers: Numbers, times: Array, size: int, compiled: bool) -> Outcome:
        """A run whose numbers have a fault fails without being tried."""
        batch = self.batch(numbers, times, size)
        refused: dict[int, RunError] = {}
        for fault in faults(self.scenario, numbers):
            if fault.broken is not False and np.any(fault.broken):
                runs = np.flatnonzero(np.broadcast_to(fault.broken, size)).tolist()
                refused |= dict.fromkeys(runs, RunError(fault.cause, hint=fault.hint))
        if not refused:
            return solve(self.problem, batch, compiled)
        outcome, sound = Outcome.blank(self.problem, batch), np.delete(np.arange(size), list(refused))
        outcome.failures.update(refused)
        if len(sound):
            part = solve(self.problem, batch.take(sound), compiled)
            outcome.samples[sound], outcome.watched[sound] = part.samples, part.watched
            outcome.days_active[sound] = part.days_active
            outcome.failures.update({int(sound[run]): failure for run, failure in part.failures.items()})
        return outcome

"""The equations that both solver paths integrate, built from a model for one question."""

import math
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from covidsim.arrays import Array
from covidsim.models.expressions import Expression, apply, names_in, uses
from covidsim.models.model import Model
from covidsim.models.strata import CELL_SHARE, Axis, setting_factor
from covidsim.solver.branches import Guard, HeldComparisons
from covidsim.solver.gauges import Gauge
from covidsim.solver.pulses import KINKED

# See System.flips_at_once.
FLIPS_A_DAY = 20.0
_LONGEST_STEP = 10.0  # days
# Error control sees only the states, so it could step over something that depends on the day alone.
_LONGEST_STEP_WITH_TIME = 0.5


@dataclass(frozen=True)
class Transfer:
    """One flow: its rate, and the states that it moves."""

    rate: Expression
    sources: tuple[int, ...]
    targets: tuple[int, ...]  # its running total is one of them


@dataclass(frozen=True)
class Constant:
    name: str
    first: int  # its column in a Batch; one that differs between cells has a column for each
    by_cell: bool
    degree: int  # as a polynomial in time; above 0 if an intervention ramps it or it follows a series


@dataclass(frozen=True)
class Drift:
    """Multiplies some constants by exp(x), after the baseline rules and before every intervention.

    x is 0 on day 0. Every so many days it becomes φx + sd × ε, with φ = 2^(-every / half_life) and ε standard normal.
    In the run with the number 0, ε is 0.
    """

    name: str
    columns: tuple[int, ...]
    ceiling: float  # that the product may not pass
    settings: int  # the column of sd, which those of `every` and half_life follow

    @property
    def key(self) -> int:
        """Its random numbers go by its name, so that scenarios share them."""
        return zlib.crc32(self.name.encode(errors="replace")) >> 3


Update = tuple[tuple[str, Expression], ...]  # states and their new values, which are all assigned at once


@dataclass(frozen=True)
class System:
    """Two equal systems share one compiled kernel. With strata, each state has a value in every cell."""

    states: tuple[str, ...]
    infected: int  # how many of the states, which list them first
    constants: tuple[Constant, ...]
    definitions: tuple[tuple[str, Expression], ...]  # each after those that it uses
    transfers: tuple[Transfer, ...]
    samples: tuple[Expression, ...]  # their comparisons are not held, since each is read at one moment
    cell_samples: tuple[Expression, ...]
    watches: tuple[Expression, ...]
    # Comparisons, by the name under which rates and watches know them.
    held: tuple[tuple[str, Expression], ...]
    guards: tuple[Guard, ...]
    updates: tuple[Update, ...]  # made in turn at the start of each stretch
    follows_time: bool  # whether a rate or a watch uses t itself
    jumps: bool  # if so, there is a transfer for each of the model's flows, in their order
    gauges: tuple[Gauge, ...]  # only for leaps
    drifts: tuple[Drift, ...]

    shape: tuple[int, ...]  # the number of groups on each axis
    cell_values: tuple[str, ...]  # those of the strata's that it uses
    # For each axis, the constants that scale its contact matrices. None stands for all that nothing scales.
    mixing: tuple[tuple[str | None, ...], ...]

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @property
    def longest_step(self) -> float:
        return _LONGEST_STEP_WITH_TIME if self.follows_time else _LONGEST_STEP

    @property
    def columns(self) -> int:
        """Of the constants."""
        return sum(self.cells if constant.by_cell else 1 for constant in self.constants)

    @cached_property
    def degree(self) -> int:
        return max(constant.degree for constant in self.constants)

    @property
    def flips_at_once(self) -> float:
        """A run fails if its guards rise more often than FLIPS_A_DAY, after a first burst of this many."""
        return 50.0 + 2 * len(self.guards) * (self.cells - 1)

    @cached_property
    def derivatives(self) -> list[Expression]:
        terms: list[list[Expression]] = [[] for _ in self.states]
        for transfer in self.transfers:
            for state in transfer.targets:
                terms[state].append(transfer.rate)
            for state in transfer.sources:
                terms[state].append(apply("neg", transfer.rate))
        return [apply("+", *own) if own else 0.0 for own in terms]

    @cached_property
    def driving(self) -> int:
        """How many of the first states the rates depend on. The others only keep count."""
        used = _names_used(self.definitions, self.derivatives)
        return max((index + 1 for index, name in enumerate(self.states) if name in used), default=0)

    @cached_property
    def has_kinks(self) -> bool:
        """Whether a rate's slope can jump within a stretch."""
        return any(uses(expression, KINKED) for _, expression in self.definitions_for(self.derivatives))

    def definitions_for(self, expressions: Iterable[Expression]) -> list[tuple[str, Expression]]:
        return _needed(self.definitions, expressions)


@dataclass(frozen=True)
class Wanted:
    """What is wanted of a model besides its flows."""

    samples: Sequence[Expression]
    cell_samples: Sequence[Expression]
    watches: Sequence[Expression]
    updates: Sequence[Update]
    guards: Sequence[Guard]
    gauges: Sequence[Gauge]
    drifts: Sequence[Drift]


def build_system(
    model: Model,
    states: Sequence[str],
    constants: Sequence[Constant],
    question: Wanted,
    jumps: bool,
    holds_kinks: bool,
) -> System:
    ramped = {constant.name for constant in constants if constant.degree}
    holder = HeldComparisons(model, set() if jumps else {*states, "t", *ramped}, holds_kinks)
    transfers = _transfers(model, states, holder, question.watches, jumps)
    watched = [holder.rewrite(watch) for watch in question.watches]
    guards = [*holder.guards, *question.guards]
    # With `if(I > 0, ...)` a stretch ends just after I has emptied, and the trace below zero must not grow.
    emptying = [
        name for name in states if holder.held.keys() & {apply(">", name, 0.0), apply(">=", 0.0, name)}
    ]
    updates = [*question.updates, *(((name, apply("max", name, 0.0)),) for name in emptying)]

    every = [*model.definitions.items(), *holder.definitions.items()]
    continuous = [*(transfer.rate for transfer in transfers), *watched]
    wanted = [*continuous, *question.samples, *question.cell_samples, *holder.held]
    wanted += [*(guard.curve for guard in guards), *(value for update in updates for _, value in update)]
    wanted += [expression for gauge in question.gauges for expression in gauge.expressions]
    used = {CELL_SHARE, *_names_used(every, wanted)}
    # The day itself cannot cross a level and return within a step, so `t > 30` needs no short steps.
    followed = [*continuous, *(side for side in holder.sides if side != "t")]
    strata = model.strata
    return System(
        states=tuple(states),
        infected=sum(state in model.infected for state in states),
        constants=tuple(constants),
        definitions=tuple(_needed(every, wanted)),
        transfers=tuple(transfers),
        samples=tuple(question.samples),
        cell_samples=tuple(question.cell_samples),
        watches=tuple(watched),
        held=tuple((name, comparison) for comparison, name in holder.held.items()),
        guards=tuple(guards),
        updates=tuple(updates),
        follows_time="t" in _names_used(every, followed),
        jumps=jumps,
        gauges=tuple(question.gauges),
        drifts=tuple(question.drifts),
        shape=strata.shape if strata else (),
        cell_values=tuple(name for name in strata.cell_values if name in used) if strata else (),
        mixing=tuple(tuple(contact_terms(axis, constants)) for axis in strata.axes) if strata else (),
    )


def _transfers(
    model: Model, states: Sequence[str], holder: HeldComparisons, watches: Sequence[Expression], jumps: bool
) -> list[Transfer]:
    """Of the flows that touch a state. A jump cannot take a person out of an empty compartment."""
    index = {name: position for position, name in enumerate(states)}
    totals = {rate: total for total, rate in model.totals.items()}
    flows = [
        flow
        for flow in model.flows
        if jumps or {flow.source, flow.target, totals.get(flow.rate)} & index.keys()
    ]
    holder.define(model.definitions_for([*(flow.rate for flow in flows), *watches]))
    transfers = []
    for flow in flows:
        rate = holder.rewrite(flow.rate)
        if jumps and flow.source:
            rate = apply("if", apply(">", flow.source, 0.0), rate, 0.0)
        sources = tuple(index[name] for name in (flow.source,) if name in index)
        targets = tuple(index[name] for name in (flow.target, totals.get(flow.rate)) if name in index)
        transfers.append(Transfer(rate, sources, targets))
    return transfers


def contact_terms(axis: Axis, constants: Iterable[Constant]) -> dict[str | None, Array]:
    """The axis's matrices by the constant that scales each. Those that nothing scales are added up, under None."""
    scaled = {constant.name for constant in constants}
    terms: dict[str | None, Array] = {}
    for setting, matrix in axis.contacts.items():
        factor = setting_factor(setting) if setting_factor(setting) in scaled else None
        terms[factor] = terms.get(factor, 0.0) + matrix
    return terms


def _names_used(definitions: Sequence[tuple[str, Expression]], expressions: Iterable[Expression]) -> set[str]:
    """Directly, or through the definitions."""
    used = {name for expression in expressions for name in names_in(expression)}
    for name, expression in reversed(definitions):
        if name in used:
            used.update(names_in(expression))
    return used


def _needed(
    definitions: Sequence[tuple[str, Expression]], expressions: Iterable[Expression]
) -> list[tuple[str, Expression]]:
    used = _names_used(definitions, expressions)
    return [(name, expression) for name, expression in definitions if name in used]

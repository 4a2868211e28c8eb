"""What the solver is asked: a Problem is the shape that all runs share, and a Batch has their numbers."""

from collections import Counter
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from functools import cached_property

from covidsim.arrays import Array
from covidsim.errors import ComputationError
from covidsim.models.expressions import Expression
from covidsim.models.model import Model
from covidsim.solver.branches import Guard
from covidsim.solver.gauges import gauges_for
from covidsim.solver.pulses import SENSOR
from covidsim.solver.system import Constant, Drift, System, Update, Wanted, build_system

# A compartment further below zero than this share of the population fails the run.
NEGATIVE_SHARE = 1e-6
NOT_NOW = -1e300  # the value of a rule's marker, except at the moment when the rule begins
LATE = 1e-6  # days; a switch that was due this long before a state's day is only caught up with, and moves nobody
# A trigger can cut several waves off at one height. The first is the peak, unless another is this share higher.
PEAK_TIE = 1e-9


class RunError(ComputationError):
    """One run has no answer."""


class ModelError(RunError):
    """A run failed on something that its author has to correct, such as a division by zero."""

    exit_code = 2


class Timing(IntEnum):
    """The columns of Batch.timing. For a triggered or repeated rule, START and STOP bound when it may be on."""

    START = 0
    STOP = 1
    EASE_IN = 2
    EASE_OUT = 3
    DELAY = 4
    MIN_DURATION = 5
    DURATION = 6  # of each triggered or repeated spell
    EVERY = 7  # days from the start of one spell to that of the next


class Summary(IntEnum):
    """The last axis of State.watched. "Above" means above zero."""

    PEAK = 0
    PEAK_DAY = 1
    DAYS_ABOVE = 2
    LAST_DAY_ABOVE = 3
    AREA_ABOVE = 4


class Detail(IntEnum):
    """How closely a watched curve is followed."""

    PEAK = 0
    CROSSINGS = 1
    AREA = 2


@dataclass(frozen=True)
class Watch:
    expression: Expression
    detail: Detail


@dataclass(frozen=True)
class Effect:
    constant: int
    scales: bool  # otherwise it sets


@dataclass(frozen=True)
class Rule:
    """An intervention, or a dated change. The second is a baseline: every intervention acts on top of it."""

    name: str
    effects: tuple[Effect, ...]
    ramps: bool = False
    is_baseline: bool = False
    when: int | None = None  # the watch that switches it on by rising above zero
    until: int | None = None
    marker: int | None = None  # the constant that gets the day on which it began, at the moment it does


@dataclass(frozen=True, eq=False)
class Input:
    """A series that a constant follows from its first day on, beneath every rule. All runs share it."""

    constant: int
    factor: int  # the constant by which a run multiplies it
    days: Array  # ascending
    values: Array
    slopes: Array  # from each day to the next


class JumpMethod(StrEnum):
    EXACT = "exact"
    LEAP = "leap"
    BINOMIAL = "binomial"


@dataclass(frozen=True)
class StochasticSettings:
    """Asks for whole people and random events in place of differential equations."""

    method: JumpMethod
    step: float  # the longest leap or the binomial step, in days


@dataclass(frozen=True, eq=False)
class Problem:
    model: Model
    # The name of each column of Batch.constants: the parameters, N, and the levels that watches compare with.
    # One that differs between cells has a column for each.
    constants: tuple[str, ...]
    rules: tuple[Rule, ...]
    samples: tuple[Expression, ...]  # read at the times that `advance` is given
    watches: tuple[Watch, ...]
    method: str = "auto"
    step: float = 0.1
    tolerance: float = 1e-6
    inputs: tuple[Input, ...] = ()
    updates: tuple[Update, ...] = ()
    guards: tuple[Guard, ...] = ()
    drifts: tuple[Drift, ...] = ()
    seed: int = 0
    stochastic: StochasticSettings | None = None
    cell_samples: tuple[Expression, ...] = ()  # like `samples`, but read in every cell
    holds_kinks: bool = False  # whether a stretch ends where a `min`, `max` or `abs` in a rate changes branch

    @property
    def sample_count(self) -> int:
        return len(self.samples) + len(self.cell_samples) * self.model.cells

    @cached_property
    def states(self) -> list[str]:
        """Only what the samples and watches depend on is integrated.

        The infected come first, and last come those that only keep count, such as the dead. In a stochastic run every
        compartment is kept, so that a run's events do not depend on what is asked about it.
        """
        wanted = [*self.samples, *(watch.expression for watch in self.watches), self.model.compartments[0]]
        wanted += self.cell_samples
        wanted += [name for update in self.updates for name, _ in update]
        wanted += self.model.compartments if self.stochastic else []
        wanted += [SENSOR] if SENSOR in self.model.totals else []
        states = self.model.states_for(wanted)
        in_rates = self.model.depends_on(self.model.derivatives[name] for name in states)
        return sorted(states, key=lambda name: (name not in self.model.infected, name not in in_rates))

    @cached_property
    def system(self) -> System:
        ramped = Counter(effect.constant for rule in self.rules if rule.ramps for effect in rule.effects)
        sloping = {one.constant for one in self.inputs if one.slopes.any()}
        constants = []
        first = 0
        for name, width in Counter(self.constants).items():
            degree = max(ramped[column] for column in range(first, first + width)) + (first in sloping)
            constants.append(Constant(name, first, width > 1, degree))
            first += width
        watched = [watch.expression for watch in self.watches]
        triggers = [watch for rule in self.rules for watch in (rule.when, rule.until) if watch is not None]
        leaps = self.stochastic and self.stochastic.method is JumpMethod.LEAP
        gauges = gauges_for(self.model, watched, triggers) if leaps else ()
        question = Wanted(
            self.samples, self.cell_samples, watched, self.updates, self.guards, gauges, self.drifts
        )
        jumps = self.stochastic is not None
        return build_system(self.model, self.states, constants, question, jumps, self.holds_kinks)


@dataclass(frozen=True)
class Batch:
    """The first axis of each array is the run."""

    days: Array  # the last day of the run
    constants: Array  # (run, constant)
    timing: Array  # (run, rule, Timing)
    effects: Array  # (run, effect), rule after rule

    def __len__(self) -> int:
        return len(self.days)

    def take(self, runs: Array | slice) -> "Batch":
        return Batch(self.days[runs], self.constants[runs], self.timing[runs], self.effects[runs])

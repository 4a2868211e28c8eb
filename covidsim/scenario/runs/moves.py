"""Moves: people who change compartment because an intervention says so, at once or at so many a day.

Each becomes updates that the solver makes at the start of a stretch, written as expressions within one cell.
"""

import zlib
from dataclasses import dataclass, replace

from covidsim.models.expressions import WHOLE, Expression, apply
from covidsim.models.model import Flow, Model
from covidsim.models.strata import member_of
from covidsim.models.totals import in_groups
from covidsim.scenario.schema.spec import MoveSpec
from covidsim.solver.branches import Guard
from covidsim.solver.problem import NOT_NOW
from covidsim.solver.system import Update

ROOM = "the room in "
_EMPTY = 1e-9  # of a cell's size: with less than this left, a roll-out moves on
_NO_LIMIT = 1e6  # times a cell's size


def minus(left: Expression, right: Expression) -> Expression:
    return apply("+", left, apply("neg", right))


def times(*factors: Expression) -> Expression:
    return factors[0] if len(factors) == 1 else apply("*", times(*factors[:-1]), factors[-1])


def share_of(part: Expression, whole: Expression) -> Expression:
    return apply("if", apply(">", whole, 0.0), apply("/", part, whole), 0.0)


@dataclass(frozen=True)
class Move:
    intervention: str
    given: MoveSpec
    source: str
    target: str
    inside: Expression  # 1 in the cells that it may take from

    @classmethod
    def of(cls, model: Model, intervention: str, given: MoveSpec) -> "Move":
        (target,) = model.parts_of(given.target)  # with stages, the first
        inside = times(in_groups(model, given.group or ()), in_groups(model, given.order or ()))
        return cls(intervention, given, given.source, target, inside)

    def address(self, field: str) -> str:
        return f"interventions.{self.intervention}.move.{field}"

    @property
    def amounts(self) -> list[str]:
        """The addresses that its expressions use as constants."""
        return [
            self.address(name)
            for name in ("count", "share", "up_to")
            if getattr(self.given, name) is not None
        ]

    @property
    def marker(self) -> str:
        """The constant that holds the day on which the intervention began, at the moment it does."""
        return f"the start of {self.intervention}"

    @property
    def pace(self) -> str:
        """The constant that holds a roll-out's people a day, while it is in force."""
        return f"the pace of {self.intervention}"

    @property
    def room(self) -> str:
        """The state that holds how many more a roll-out may take from a cell."""
        return ROOM + self.intervention

    @property
    def _portion(self) -> str:
        """The state that holds a cell's share of a roll-out's pace."""
        return f"the portion of {self.intervention}"

    def moving(self, people: Expression) -> tuple[tuple[str, Expression], ...]:
        return (self.source, minus(self.source, people)), (self.target, apply("+", self.target, people))

    @property
    def begins(self) -> Expression:
        return apply(">", self.marker, NOT_NOW)

    @property
    def first_room(self) -> Expression:
        return times(self.inside, _NO_LIMIT if self.given.up_to is None else self.address("up_to"), "N")

    def rounded(self, people: Expression, most: Expression) -> Expression:
        """To whole people, at random. The random number goes by the intervention's name, so that scenarios share it."""
        key = float(zlib.crc32(self.intervention.encode(errors="replace")) >> 3)
        return apply("min", apply(WHOLE, people, key), most)

    def pulse(self, whole: bool) -> Update:
        """A count is taken from the cells in proportion to those who are there."""
        there = times(self.inside, apply("max", self.source, 0.0))
        share: Expression = self.address("share")
        if self.given.count is not None:
            share = apply("min", share_of(self.address("count"), apply("total", there)), 1.0)
        people = times(apply(">=", self.marker, 0.0), share, there)
        return self.moving(self.rounded(people, most=there) if whole else people)

    def roll_out(self) -> list[Update]:
        room, portion = self.room, self._portion
        # The moment at which a cell empties is found just after it has, so a trace is given back.
        overshoot = times(apply(">", portion, 0.0), apply("min", self.source, 0.0))
        restart = (room, apply("if", self.begins, self.first_room, room))

        ranks = (times(float(rank), member_of(group)) for rank, group in enumerate(self.given.order or ()))
        rank = apply("+", 0.0, *ranks)
        is_open = apply(">", apply("min", room, self.source), times(_EMPTY, "N"))
        present_rank = apply("smallest", apply("if", is_open, rank, _NO_LIMIT))
        served = times(is_open, apply("==", rank, present_rank), "N")
        is_left = times(minus(1.0, is_open), apply(">=", present_rank, rank))
        choose = (portion, share_of(served, apply("total", served))), (room, apply("if", is_left, 0.0, room))
        return [(*self.moving(overshoot), restart), choose]

    def guard(self) -> Guard:
        """It rises above zero when a cell that is being served runs out."""
        running_out = apply("neg", apply("min", self.room, self.source))
        curve = apply("if", apply(">", self._portion, 0.0), running_out, apply("neg", "N"))
        return Guard(apply("largest", curve), self.intervention)

    def with_flows(self, model: Model) -> Model:
        """The model with this roll-out's flow, and its two states."""
        rate = f"the rate of {self.intervention}"
        flows = [
            Flow(None, source, target, rate, False, "")
            for source, target in ((self.source, self.target), (self.room, None))
        ]
        return replace(
            model,
            compartments=(*model.compartments, self.room, self._portion),
            definitions=model.definitions | {rate: times(self.pace, self._portion)},
            flows=(*model.flows, *flows),
        )

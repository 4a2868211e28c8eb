"""A roll-out of whole people, for stochastic runs: each day's people all move at noon."""

from dataclasses import replace

from covidsim.models.expressions import Expression, apply
from covidsim.models.model import Model
from covidsim.models.strata import member_of
from covidsim.scenario.runs.moves import Move, minus, share_of, times
from covidsim.solver.system import Update

NOON = "the moment of noon"  # the marker of the rule that begins at every noon
CELL_SIZE = "the whole people of the cell"  # a state that keeps those of day 0, since N need not be whole


class DailyRollOut:
    """Its steps are named as definitions of the model, so that each is worked out once."""

    def __init__(self, move: Move) -> None:
        self.move = move
        self.definitions: dict[str, Expression] = {}
        self._ranks: list[Expression] = [member_of(group) for group in move.given.order or ()] or [1.0]

        available = self._named("available", apply("min", move.room, move.source))
        wanted = minus(times(apply(">=", NOON, 0.0), move.pace), self._in_earlier_ranks(available))
        quota = self._named("quota", apply("max", apply("min", wanted, self._in_own_rank(available)), 0.0))
        # As with differential equations, the cells of one rank are served by their size while they have people.
        size = self._named("open size", times(apply(">", available, 0.0), "N"))
        by_size = times(quota, share_of(size, self._in_own_rank(size)))
        first = self._named("first helping", apply("min", by_size, available))
        spare = self._named("spare", minus(available, first))
        second = times(spare, share_of(minus(quota, self._in_own_rank(first)), self._in_own_rank(spare)))
        self._people = self._named("people", move.rounded(apply("+", first, second), most=available))

    def _named(self, step: str, expression: Expression) -> str:
        name = f"{step} of {self.move.intervention}"
        self.definitions[name] = expression
        return name

    def _in_own_rank(self, name: str) -> str:
        """For each cell, the sum over the cells that are served together with it."""
        sums = (times(inside, apply("total", times(inside, name))) for inside in self._ranks)
        return self._named(f"the rank's {name}", apply("+", *sums))

    def _in_earlier_ranks(self, name: str) -> Expression:
        so_far: Expression = 0.0
        terms = []
        for rank, inside in enumerate(self._ranks):
            terms.append(times(inside, so_far))
            so_far = self._named(
                f"up to rank {rank}", apply("+", so_far, apply("total", times(inside, name)))
            )
        return apply("+", *terms)

    def updates(self) -> list[Update]:
        move = self.move
        room = move.first_room
        if move.given.up_to is not None:
            room = move.rounded(times(move.inside, move.address("up_to"), CELL_SIZE), most=CELL_SIZE)
        restart = (move.room, apply("if", move.begins, apply("floor", room), move.room))
        return [(restart,), (*move.moving(self._people), (move.room, minus(move.room, self._people)))]

    def added_to(self, model: Model) -> Model:
        size = [] if self.move.given.up_to is None else [CELL_SIZE]
        compartments = tuple(dict.fromkeys([*model.compartments, *size, self.move.room]))
        return replace(model, compartments=compartments, definitions=model.definitions | self.definitions)

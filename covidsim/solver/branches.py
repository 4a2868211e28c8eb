"""Holding the branch that a comparison or a kink takes, so that the equations are smooth within a stretch.

A comparison such as `t > 30` makes a rate jump, and no method keeps its accuracy across a jump. So a comparison
is worked out once, at the start of a stretch, and then held. Its guard is a curve that rises above zero where the
held answer becomes wrong. The solver finds that moment, ends the stretch there, and starts another.

`min`, `max` and `abs` are held in the same way. A rate such as `max(0, 1 - abs(C - 100))` is 0 on both sides of a
pulse, so a step across it would show no error at all.

With chance the state moves in jumps and is constant between them, so nothing needs to be held.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial, reduce

from covidsim.models.expressions import Expression, Operation, apply, is_comparison, names_in, uses
from covidsim.models.model import Model

KINKED = ("min", "max", "abs")
TINY = 1e-300  # added to a margin, it turns "above zero" into "zero or above"
_ROUNDING = 1e-13  # of the population; max(0, N - S - I - R) may change branch by this much for no reason


@dataclass(frozen=True)
class Guard:
    """A curve that ends the stretch by rising above zero."""

    curve: Expression
    owner: str | None  # the model's definition or the intervention that it comes from, for messages
    at_kink: bool = False  # the rates are continuous there


class Holder:
    """Rewrites expressions so that they read a held answer in place of each comparison that can change."""

    def __init__(self, model: Model, moving: set[str], holds_kinks: bool) -> None:
        self.model = model
        self.moving = moving  # the names whose value can change within a stretch
        self.held: dict[Expression, str] = {}  # the name of each comparison
        self.guards: list[Guard] = []
        self.sides: list[Expression] = []  # of the held comparisons
        self.definitions: dict[str, Expression] = {}  # copies of those that the rewriting changed
        self._kinks = _kinks_to_hold(model) if holds_kinks else set()

    def define(self, names: Iterable[str]) -> None:
        for name in names:
            expression = self.model.definitions[name]
            if self._moves(expression):
                self.moving.add(name)
            if (rewritten := self.rewrite(expression, name)) != expression:
                self.definitions[_held_name(name)] = rewritten

    def rewrite(self, expression: Expression, owner: str | None = None) -> Expression:
        if not isinstance(expression, Operation):
            is_rewritten = isinstance(expression, str) and _held_name(expression) in self.definitions
            return _held_name(expression) if is_rewritten else expression
        if expression in self.held:
            return self.held[expression]
        operands = [self.rewrite(operand, owner) for operand in expression.operands]
        if expression in self._kinks and self._moves(expression):
            sides = list(zip(expression.operands, operands))
            if expression.operator == "abs":
                sides.append((apply("neg", expression.operands[0]), apply("neg", operands[0])))
            operator = "min" if expression.operator == "min" else "max"
            return reduce(partial(self._hold_kink, operator, owner), sides)[1]
        if not is_comparison(expression) or not self._moves(expression):
            return apply(expression.operator, *operands)
        name = self.held[expression] = f"comparison {len(self.held)}"
        self.guards.append(Guard(apply("largest", _guard(name, expression.operator, *operands)), owner))
        self.sides += operands
        return name

    def _moves(self, expression: Expression) -> bool:
        return not self.moving.isdisjoint(names_in(expression))

    def _hold_kink(
        self,
        operator: str,
        owner: str | None,
        first: tuple[Expression, Expression],
        second: tuple[Expression, Expression],
    ) -> tuple[Expression, Expression]:
        """The least or the greatest of two values. Each of the three is a pair: as written, and rewritten."""
        greater, lesser = (first, second) if operator == "max" else (second, first)
        gap, held_gap = (apply("+", a, apply("neg", b)) for a, b in zip(greater, lesser))
        first_wins = apply(">=", gap, 0.0)
        if first_wins not in self.held:
            name = self.held[first_wins] = f"comparison {len(self.held)}"
            slack = apply("*", _ROUNDING, "N") if self.model.degree_of(gap) == 1 else _ROUNDING
            wrong_by = apply("if", name, apply("neg", held_gap), held_gap)
            self.guards.append(
                Guard(apply("largest", apply("+", wrong_by, apply("neg", slack))), owner, True)
            )
            self.sides.append(held_gap)
        return apply(operator, first[0], second[0]), apply("if", self.held[first_wins], first[1], second[1])


def _kinks_to_hold(model: Model) -> set[Operation]:
    """Those in the rates, except one that keeps a value within a function's domain, as in sqrt(max(x, 0)).

    A held branch is followed a little past its end, where that function would be undefined. But two kinks, one
    inside the other, make a pulse, and must be held wherever they stand.
    """
    found: set[Operation] = set()
    protecting: set[Operation] = set()
    waiting: list[tuple[Expression, bool]] = [(flow.rate, False) for flow in model.flows]
    seen = set()
    while waiting:
        if (entry := waiting.pop()) in seen:
            continue
        seen.add(entry)
        term, is_restricted = entry
        if isinstance(term, str) and term in model.definitions:
            waiting.append((model.definitions[term], is_restricted))
        elif isinstance(term, Operation):
            if term.operator in KINKED:
                (protecting if is_restricted and not _has_inner_kink(model, term) else found).add(term)
            waiting += [(x, is_restricted or _restricts(term, i)) for i, x in enumerate(term.operands)]
    return found - protecting


def _restricts(operation: Operation, position: int) -> bool:
    """Whether it is undefined for some values of that operand."""
    if operation.operator == "^":
        power = operation.operands[1]
        return position == 0 and not (isinstance(power, float) and power.is_integer())
    return operation.operator in ("sqrt", "log") or (operation.operator == "/" and position == 1)


def _has_inner_kink(model: Model, kink: Operation) -> bool:
    inner = [*kink.operands, *(model.definitions[name] for name in model.definitions_for(kink.operands))]
    return any(uses(expression, KINKED) for expression in inner)


def _held_name(name: Expression) -> str:
    return f"held({name})"


def _guard(answer: str, sign: str, left: Expression, right: Expression) -> Expression:
    margin: Expression = apply("+", left, apply("neg", right))  # above zero where the comparison holds
    if sign in ("==", "!="):
        margin = apply("abs", margin) if sign == "!=" else apply("neg", apply("abs", margin))
    opposite = apply("neg", margin)
    if sign in (">=", "=="):
        return apply("if", answer, opposite, apply("+", margin, TINY))
    return apply("if", answer, apply("+", opposite, TINY), margin)

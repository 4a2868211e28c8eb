"""Holding the branch that a comparison or a kink takes, so that the equations are smooth within a stretch.

A comparison such as `t > 30` makes a rate jump, and no method keeps its accuracy across a jump. So a comparison
is worked out once, at the start of a stretch, and then held. Its guard is a curve that rises above zero where the
held answer becomes wrong. The solver finds that moment, ends the stretch there, and starts another.

`min`, `max` and `abs` are held in the same way. A rate such as `max(0, 1 - abs(C - 100))` is 0 on both sides of a
pulse, so a step across it would show no error at all.

In a stochastic run the state moves in jumps and is constant between them, so nothing needs to be held.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial, reduce

from covidsim.models.expressions import Expression, Operation, apply, is_comparison, names_in, uses
from covidsim.models.model import Model
from covidsim.solver.pulses import KINKED, has_kinked_pulse

TINY = 1e-300  # added to a margin, it turns "above zero" into "zero or above"
_ROUNDING = 1e-13  # of the population; max(0, N - S - I - R) may change branch by this much for no reason


@dataclass(frozen=True)
class Guard:
    """A curve that ends the stretch by rising above zero."""

    curve: Expression
    owner: str | None  # the model's definition or the intervention that it comes from, for messages
    at_kink: bool = False  # the rates are continuous there


class HeldComparisons:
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
        if _is_root(expression) and self._holds_a_kink_in(base := expression.operands[0]):
            # Past its end a held branch may be negative. Mirrored, it stays defined, and in sight of error control.
            operands[0] = apply("if", apply(">=", base, 0.0), apply("abs", operands[0]), operands[0])
        if not is_comparison(expression) or not self._moves(expression):
            return apply(expression.operator, *operands)
        name = self.held[expression] = f"comparison {len(self.held)}"
        self.guards.append(Guard(apply("largest", _guard(name, expression.operator, *operands)), owner))
        self.sides += operands
        return name

    def _moves(self, expression: Expression) -> bool:
        return not self.moving.isdisjoint(names_in(expression))

    def _holds_a_kink_in(self, expression: Expression) -> bool:
        return any(
            kink in self._kinks and self._moves(kink) for kink, *_ in _kinks_in(self.model, expression)
        )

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
            slack: Expression = _ROUNDING
            for _ in range(int(self.model.degree_of(gap) or 0)):
                slack = apply("*", slack, "N")
            wrong_by = apply("if", name, apply("neg", held_gap), held_gap)
            self.guards.append(
                Guard(apply("largest", apply("+", wrong_by, apply("neg", slack))), owner, True)
            )
            self.sides.append(held_gap)
        return apply(operator, first[0], second[0]), apply("if", self.held[first_wins], first[1], second[1])


def _kinks_to_hold(model: Model) -> set[Operation]:
    """Those in the rates, with two exceptions that error control takes in its stride.

    One keeps a value within a function's domain, as in `x / max(y, 1e-12)`: a held branch is followed a little past
    its end. The other is a plain cap in a stratified model, which would end a stretch for each of hundreds of cells.
    """
    found: set[Operation] = set()
    protecting: set[Operation] = set()
    for flow in model.flows:
        kinks = list(_kinks_in(model, flow.rate))
        has_pulse = bool(kinks) and has_kinked_pulse(model, flow.rate)
        for kink, under_root, under_pole in kinks:
            if (under_pole or (under_root and not has_pulse)) and not _has_inner_kink(model, kink):
                protecting.add(kink)
            elif has_pulse or not model.strata or model.depends_on([kink]).isdisjoint(model.derivatives):
                found.add(kink)
    return found - protecting


def _kinks_in(model: Model, expression: Expression) -> Iterator[tuple[Operation, bool, bool]]:
    """Each with whether it stands under a root, and whether in a logarithm or a divisor."""
    waiting, seen = [(expression, False, False)], set()
    while waiting:
        if (entry := waiting.pop()) in seen:
            continue
        seen.add(entry)
        term, under_root, under_pole = entry
        if isinstance(term, str) and term in model.definitions:
            waiting.append((model.definitions[term], under_root, under_pole))
        elif isinstance(term, Operation):
            if term.operator in KINKED:
                yield term, under_root, under_pole
            for position, operand in enumerate(term.operands):
                is_pole = (term.operator, position) in (("log", 0), ("/", 1))
                waiting.append(
                    (operand, under_root or (position == 0 and _is_root(term)), under_pole or is_pole)
                )


def _is_root(operation: Operation) -> bool:
    """Whether it may be undefined where its first operand is negative."""
    if operation.operator == "^":
        power = operation.operands[1]
        return not (isinstance(power, float) and power.is_integer())
    return operation.operator == "sqrt"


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

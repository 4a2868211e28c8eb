"""Comparisons such as `ventilators > 1500`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from covidsim.errors import BadValueError, shorten
from covidsim.inputs.numbers import parse_number
from covidsim.models.expressions import Expression, Operation, apply, is_comparison, parse
from covidsim.models.model import Model
from covidsim.solver.branches import TINY

# Wider than the precision to which the solver finds a crossing, and far narrower than its tolerance.
_EQUAL_WITHIN, _EQUAL_WITHIN_SHARE = 1e-8, 1e-10


@dataclass(frozen=True)
class Condition:
    left: str
    rises: bool  # it holds when the left side is the greater
    right: str
    level: float | None  # the right side, where that is a number
    or_equal: bool

    def with_level(self, level: str) -> str:
        return f"{self.left} {'>' if self.rises else '<'}{'=' if self.or_equal else ''} {level}"

    def margin(self, model: Model, level_name: str, groups: Sequence[str] | None = None) -> Expression:
        """Above zero while the condition holds. A level is a named constant, so that runs can differ in it."""
        left = model.quantity(self.left, groups)
        right = model.quantity(self.right, groups) if self.level is None else level_name
        greater, lesser = (left, right) if self.rises else (right, left)
        margin = apply("+", greater, apply("neg", lesser))
        return apply("+", margin, TINY) if self.or_equal else margin


def with_passing_equalities(expression: Expression) -> Expression:
    """For a trigger. `t == 30` holds for an instant, which no step lands on, so it gets a hair's width."""
    if not isinstance(expression, Operation):
        return expression
    operands = [with_passing_equalities(operand) for operand in expression.operands]
    if expression.operator != "==":
        return apply(expression.operator, *operands)
    left, right = operands
    width = apply("+", _EQUAL_WITHIN, apply("*", _EQUAL_WITHIN_SHARE, apply("abs", right)))
    return apply(
        "*", apply(">=", apply("+", left, width), right), apply(">=", apply("+", right, width), left)
    )


def sides_of(text: str) -> list[str]:
    """The text, split at each < or > outside brackets: `I > 100` has two sides, and `if(t > 9, I, 0)` has one."""
    return _split_at_signs(text)[::2]


def is_condition(text: str) -> bool:
    return len(sides_of(text)) > 1


def _split_at_signs(text: str) -> list[str]:
    """Sides and signs by turns."""
    parts, start = [], 0
    for sign in re.finditer("([<>≤≥])=?", text):
        before = text[: sign.start()]
        if before.count("(") <= before.count(")"):
            parts += [before[start:].strip(), sign[0]]
            start = sign.end()
    if not parts and _is_true_or_false(text):
        return [f"({text})", ">", "0"]
    return [*parts, text[start:].strip()]


def _is_true_or_false(text: str) -> bool:
    """Whether it is comparisons alone, joined as in (t > 30) * (I > 1000)."""

    def is_logical(part: Expression) -> bool:
        if isinstance(part, Operation) and part.operator in ("*", "min", "max"):
            return all(map(is_logical, part.operands))
        return is_comparison(part)

    try:
        return is_logical(parse(text))
    except BadValueError:
        return False


def split_condition(text: str) -> Condition:
    """Raises BadValueError."""
    parts = _split_at_signs(text)
    if len(parts) != 3 or not all(parts):
        raise BadValueError(
            f"is {shorten(text)!r}, but must be one comparison", "write it like COMPARTMENT > 1500"
        )
    left, sign, right = parts
    if re.search(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", text):
        raise BadValueError(
            "compares with a date", "give the date as `start` or `stop`, or compare t with a day number"
        )
    try:
        level = parse_number(right)
    except BadValueError:
        if re.fullmatch("[0-9,. ]+", right):
            raise
        level = None
    return Condition(left, sign[0] in ">≥", right, level, or_equal=sign[-1] in "=≥≤")

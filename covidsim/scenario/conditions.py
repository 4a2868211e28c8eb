"""Comparisons such as `ventilators > 1500`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from covidsim.errors import BadValueError, shorten
from covidsim.inputs.numbers import parse_number
from covidsim.models.expressions import Expression, apply
from covidsim.models.model import Model


@dataclass(frozen=True)
class Condition:
    left: str
    rises: bool  # it holds when the left side is the greater
    right: str
    level: float | None  # the right side, where that is a number

    def with_level(self, level: str) -> str:
        return f"{self.left} {'>' if self.rises else '<'} {level}"

    def margin(self, model: Model, level_name: str, groups: Sequence[str] | None = None) -> Expression:
        """Above zero while the condition holds. A level is a named constant, so that runs can differ in it."""
        left = model.quantity(self.left, groups)
        right = model.quantity(self.right, groups) if self.level is None else level_name
        return apply("+", left, apply("neg", right)) if self.rises else apply("+", right, apply("neg", left))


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
            parts += [before[start:].strip(), sign[1]]
            start = sign.end()
    return [*parts, text[start:].strip()]


def split_condition(text: str) -> Condition:
    """Raises BadValueError."""
    parts = _split_at_signs(text)
    if len(parts) != 3 or not all(parts):
        raise BadValueError(
            f"is {shorten(text)!r}, but must be one comparison", "write it like ventilators > 1500"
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
    return Condition(left, sign in ">≥", right, level)

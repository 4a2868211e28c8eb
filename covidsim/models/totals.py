"""What an expression means for several cells together.

A model's expressions hold within one cell. A count of people, such as `ventilated * I`, adds up over cells. Anything
else, such as the share `I / N`, is worked out from the totals of its parts.
"""

from collections.abc import Mapping, Sequence
from typing import Protocol

from covidsim.errors import BadValueError, suggest
from covidsim.models.expressions import Expression, Operation, apply
from covidsim.models.strata import Strata, member_of


class InCells(Protocol):
    """What this needs to know of a Model."""

    @property
    def strata(self) -> Strata | None: ...
    @property
    def definitions(self) -> Mapping[str, Expression]: ...
    @property
    def by_group(self) -> frozenset[str]: ...
    def degree_of(self, expression: Expression) -> float | None: ...


class NoTotalError(BadValueError):
    """A quantity differs between cells, and cannot be added up."""


def in_groups(model: InCells, groups: Sequence[str]) -> Expression:
    """1 in the cells of these groups, and 0 in the others. Raises BadValueError."""
    if not groups:
        return 1.0
    if model.strata is None:
        raise BadValueError(
            f"names the group {groups[0]}, but the scenario has no strata", "add `strata`, or remove it"
        )
    by_axis: dict[int, list[str]] = {}
    for group in dict.fromkeys(groups):
        if group not in model.strata.axis_of:
            raise BadValueError(f"names {group}, which is not a group", suggest(group, model.strata.axis_of))
        by_axis.setdefault(model.strata.axis_of[group], []).append(member_of(group))
    inside: Expression = 1.0
    for members in by_axis.values():
        inside = apply("*", inside, apply("+", *members))
    return inside


def over_cells(model: InCells, expression: Expression, groups: Sequence[str] = ()) -> Expression:
    """For the whole population, or for these groups. Raises BadValueError."""
    inside = in_groups(model, groups)
    if model.strata is None:
        return expression
    is_one_cell = model.strata.members(*groups).sum() == 1

    def total(part: Expression) -> Expression:
        return apply("total", apply("if", inside, part, 0.0) if groups else part)

    def lifted(part: Expression) -> Expression:
        if isinstance(part, str) and model.degree_of(part) == 1:
            return total(part)
        if isinstance(part, str) and part in model.definitions:
            return lifted(model.definitions[part])
        if part in model.by_group or (isinstance(part, Operation) and part.operator == "mix"):
            what = part if isinstance(part, str) else "mix()"
            hint = "choose one with `group:`, or use a count of people, which can be added up"
            raise NoTotalError(f"uses {what}, which differs between the groups", hint)
        if not isinstance(part, Operation):
            return part
        try:
            return apply(part.operator, *map(lifted, part.operands))
        except NoTotalError:
            if model.degree_of(part) != 1:
                raise
            return total(part)

    try:
        return lifted(expression)
    except NoTotalError:
        if not is_one_cell:
            raise
        return total(expression)

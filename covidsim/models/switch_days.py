"""The days on which a comparison in a rate flips by the calendar, such as onset + 2 in if(t - onset > 2, ...)."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from covidsim.models.expressions import Expression, Operation, apply, is_comparison
from covidsim.models.model import Model

_MOST_LINES = 16  # of one expression; each abs, min or max in a sum doubles them


class _Line(NamedTuple):
    """slope * t + intercept"""

    slope: Expression
    intercept: Expression


def switch_days(model: Model, triggers: Sequence[Expression] = ()) -> list[Expression]:
    """In terms of the parameters. Both sides of a comparison must be made of straight lines in t.

    A trigger counts as a comparison with 0. Some of the days may be no switch, or not finite.
    """
    lines = _Lines(model)
    names = model.definitions_for([*(flow.rate for flow in model.flows), *triggers])
    expressions = [*(model.definitions[name] for name in names), *(apply(">", x, 0.0) for x in triggers)]
    days = (
        apply("/", apply("neg", line.intercept), line.slope)
        for expression in expressions
        for left, right in _comparisons(expression)
        for line in lines.of(apply("+", left, apply("neg", right)))
        if line.slope != 0.0
    )
    return list(dict.fromkeys(days))


def unplaced_switches(model: Model) -> list[str]:
    """The definitions with a comparison that goes by the calendar, but whose days `switch_days` cannot find."""
    lines = _Lines(model)

    def is_unplaced(margin: Expression) -> bool:
        used = model.depends_on([margin])
        return "t" in used and used.isdisjoint(model.derivatives) and not lines.of(margin)

    return [
        name
        for name in model.definitions_for(flow.rate for flow in model.flows)
        if any(is_unplaced(apply("+", a, apply("neg", b))) for a, b in _comparisons(model.definitions[name]))
    ]


def _comparisons(expression: Expression) -> Iterator[tuple[Expression, ...]]:
    if isinstance(expression, Operation):
        if is_comparison(expression):
            yield expression.operands
        for operand in expression.operands:
            yield from _comparisons(operand)


class _Lines:
    def __init__(self, model: Model) -> None:
        self.model = model
        cell_values = model.strata.cell_values if model.strata else ()
        self.changing = {"t", "N", *model.derivatives, *model.by_group, *cell_values}

    def is_fixed(self, expression: Expression) -> bool:
        return self.changing.isdisjoint(self.model.depends_on([expression]))

    def of(self, expression: Expression) -> list[_Line]:
        """At any time, the expression follows one of these. There are none if it is curved or depends on people."""
        used = self.model.depends_on([expression]) & self.changing
        if not used:
            return [_Line(0.0, expression)]
        if used != {"t"}:
            return []
        if not isinstance(expression, Operation):
            return (
                [_Line(1.0, 0.0)] if expression == "t" else self.of(self.model.definitions[str(expression)])
            )
        lines = self._of_operation(expression)
        return lines if len(lines) <= _MOST_LINES else []

    def _of_operation(self, operation: Operation) -> list[_Line]:
        operands = operation.operands
        match operation.operator:
            case "neg":
                return self._scaled(operands[0], "*", -1.0)
            case "*" | "/" if self.is_fixed(operands[1]):
                return self._scaled(operands[0], operation.operator, operands[1])
            case "*" if self.is_fixed(operands[0]):
                return self._scaled(operands[1], "*", operands[0])
            case "abs":
                return self.of(operands[0]) + self._scaled(operands[0], "*", -1.0)
            case "min" | "max":
                return [line for operand in operands for line in self.of(operand)]
            case "+":
                sums = self.of(operands[0])
                for operand in operands[1:]:
                    pairs = product(sums, self.of(operand))
                    sums = [_Line(_sum(a.slope, b.slope), _sum(a.intercept, b.intercept)) for a, b in pairs]
                    if len(sums) > _MOST_LINES:
                        return []
                return sums
        return []

    def _scaled(self, expression: Expression, operator: str, factor: Expression) -> list[_Line]:
        return [
            _Line(*(0.0 if part == 0.0 else apply(operator, part, factor) for part in line))
            for line in self.of(expression)
        ]


def _sum(left: Expression, right: Expression) -> Expression:
    return right if left == 0.0 else left if right == 0.0 else apply("+", left, right)

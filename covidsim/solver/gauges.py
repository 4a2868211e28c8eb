"""What one event of each flow does to a watched quantity. A leap draws many events at once and sees only its ends.

From these effects it can tell how soon a trigger could fire, and how high a curve went between the ends.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from covidsim.models.expressions import Expression, Operation, apply, is_comparison
from covidsim.models.model import Flow, Model
from covidsim.solver.branches import TINY

_FAR = 1e100  # beyond any quantity, though its square is finite


@dataclass(frozen=True)
class Gauge:
    watch: int
    value: Expression
    effects: tuple[tuple[int, Expression], ...]  # each flow that changes it, and by how much in each cell
    # A trigger's gauge is the distance to a level at which its condition may change. The others follow their watch.
    of_trigger: bool = False
    sign: str = ""  # for the peak of `I > 30`, the value is I - 30 and this is the comparison's sign
    ceiling: Expression = _FAR  # that the value cannot pass within a leap, as `beds` for `min(H, beds)`

    @property
    def expressions(self) -> list[Expression]:
        return [self.value, self.ceiling, *(effect for _, effect in self.effects)]


def gauges_for(model: Model, watches: Sequence[Expression], triggers: Sequence[int]) -> tuple[Gauge, ...]:
    """First one for each watch. Then, for each trigger, one for its margin and for each comparison within that."""
    found = []
    for watch, value in enumerate(watches):
        sign = ""
        if isinstance(value, Operation) and value.operator in (">", ">="):
            sign, value = value.operator, _margin(value)
        elif (margin := _joint_margin(model, value)) is not None:
            sign, value = ">", margin
        found.append(
            Gauge(watch, value, _effects(model, value), sign=sign, ceiling=_ceiling(model, value) or _FAR)
        )
    for watch in triggers:
        inner = [watches[watch], *(model.definitions[x] for x in model.definitions_for([watches[watch]]))]
        for level in [watches[watch], *(_margin(x) for part in inner for x in _comparisons(part))]:
            if effects := _effects(model, level):
                found.append(Gauge(watch, level, effects, of_trigger=True))
    return tuple(found)


def _margin(comparison: Operation) -> Expression:
    return apply("+", comparison.operands[0], apply("neg", comparison.operands[1]))


def _joint_margin(model: Model, condition: Expression) -> Expression | None:
    """Above zero where comparisons hold that are joined by "and" or "or". None for anything else."""
    if not isinstance(condition, Operation):
        is_defined = isinstance(condition, str) and condition in model.definitions
        return _joint_margin(model, model.definitions[str(condition)]) if is_defined else None
    if condition.operator in (">", ">="):
        return apply("+", _margin(condition), TINY) if condition.operator == ">=" else _margin(condition)
    if is_comparison(condition):
        return apply("if", condition, _FAR, -_FAR)
    if condition.operator not in ("*", "min", "max"):
        return None
    margins = [x for operand in condition.operands if (x := _joint_margin(model, operand)) is not None]
    if len(margins) < len(condition.operands):
        return None
    if condition.operator == "max":
        return apply("max", *margins)
    # The margin of the one comparison that does not hold yet. If several do not, one leap is unlikely to mend them.
    joint: Expression = -_FAR
    for index, margin in enumerate(margins):
        others = (x for other, x in enumerate(condition.operands) if other != index)
        joint = apply("if", apply(">", apply("min", 1.0, *others), 0.0), margin, joint)
    return joint


def _ceiling(model: Model, expression: Expression) -> Expression | None:
    """An upper bound that no event changes, if the expression's form gives one."""

    def is_steady(part: Expression) -> bool:
        return model.depends_on([part]).isdisjoint(model.derivatives)

    if is_steady(expression):
        return apply("+", expression, 0.0)
    if not isinstance(expression, Operation):
        return (
            _ceiling(model, model.definitions[str(expression)]) if expression in model.definitions else None
        )
    operator, operands = expression.operator, expression.operands
    bounds = [bound for operand in operands if (bound := _ceiling(model, operand))]
    if operator == "min" and bounds:
        return apply("min", _FAR, *bounds)
    if len(bounds) < len(operands):
        return None
    if operator in ("+", "max", "total", "largest"):
        return apply(operator, *bounds)
    factor = next(filter(is_steady, operands[1:] if operator == "/" else operands), None)
    if operator in ("*", "/") and factor is not None:
        return apply("if", apply(">", factor, 0.0), apply(operator, *bounds), _FAR)
    return None


def _comparisons(expression: Expression) -> Iterator[Operation]:
    if isinstance(expression, Operation):
        if is_comparison(expression):
            yield expression
        for operand in expression.operands:
            yield from _comparisons(operand)


def _effects(model: Model, expression: Expression) -> tuple[tuple[int, Expression], ...]:
    used, definitions = model.depends_on([expression]), model.definitions_for([expression])
    found = []
    for index, flow in enumerate(model.flows):
        if not used.isdisjoint(changes := _moved_by(model, flow)):
            for name in definitions:
                changes[name] = _change(model.definitions[name], changes)
            if (effect := _change(expression, changes)) != 0.0:
                found.append((index, effect))
    return tuple(found)


def _moved_by(model: Model, flow: Flow) -> dict[str, Expression]:
    changes: dict[str, Expression] = {total: 1.0 for total, rate in model.totals.items() if rate == flow.rate}
    return changes | {name: step for name, step in ((flow.source, -1.0), (flow.target, 1.0)) if name}


def _change(expression: Expression, changes: dict[str, Expression]) -> Expression:
    """Of the expression, when the names in one cell change by so much. Sums cancel, as that of E + I at an onset."""
    if not isinstance(expression, Operation):
        return changes.get(expression, 0.0) if isinstance(expression, str) else 0.0
    if is_comparison(expression):  # it jumps once at most, where other quantities take a step with each event
        return 0.0
    operands = expression.operands
    parts = [_change(operand, changes) for operand in operands]
    if all(part == 0.0 for part in parts):
        return 0.0
    match expression.operator, parts:
        case "+", _:
            number = sum(part for part in parts if isinstance(part, float))
            others = [part for part in parts if not isinstance(part, float)]
            return apply("+", float(number), *others) if others else float(number)
        case "neg", [part]:
            return -part if isinstance(part, float) else apply("neg", part)
        case "total" | "largest" | "smallest", [part]:
            return part
        case "mix", [part]:  # as if all whom this cell meets were like its own people
            return apply("*", apply("mix", 1.0), part)
        case "*", [0.0, part]:
            return apply("*", operands[0], part)
        case "*" | "/", [part, 0.0]:
            return apply(expression.operator, part, operands[1])
        case "if", [0.0, if_true, if_false]:
            return apply("if", operands[0], if_true, if_false)
    moved = (x if part == 0.0 else apply("+", x, part) for x, part in zip(operands, parts))
    return apply("+", apply(expression.operator, *moved), apply("neg", expression))

"""Finding the line of a model file that made a rate undefined."""

from collections.abc import Iterator, Mapping

import numpy as np

from covidsim.arrays import PerRun
from covidsim.models.expressions import Expression, Operation, evaluate, names_in
from covidsim.models.model import Model
from covidsim.models.numeric import OPERATORS
from covidsim.solver.problem import ModelError


def undefined_rate(model: Model, values: Mapping[str, PerRun]) -> ModelError | None:
    """The first fault in the flows' rates at these values. The branch that an `if` does not take may have one.

    With strata the values are by cell, and each cell is taken as if it were alone.
    """
    if not model.strata:
        return _undefined_in_one_cell(model, values)
    known = _with_definitions(model, values)
    if all(np.isfinite(known.get(flow.rate, 0.0)).all() for flow in model.flows):
        return None
    by_cell = {name: np.broadcast_to(value, (model.cells, 1)) for name, value in values.items()}
    for cell, groups in enumerate(model.strata.cells):
        if error := _undefined_in_one_cell(model, {name: own[cell, 0] for name, own in by_cell.items()}):
            return ModelError(f"{error.cause}, in {' and '.join(groups)}", error.place, error.hint)
    return None


@np.errstate(all="ignore")
def _with_definitions(model: Model, values: Mapping[str, PerRun]) -> dict[str, PerRun]:
    known = dict(values)
    for name in model.definitions_for(flow.rate for flow in model.flows):
        # A definition with an unknown name belongs to a state that is not being integrated.
        if all(used in known for used in names_in(model.definitions[name])):
            known[name] = evaluate(model.definitions[name], known, OPERATORS)
    return known


@np.errstate(all="ignore")
def _undefined_in_one_cell(model: Model, values: Mapping[str, PerRun]) -> ModelError | None:
    known = _with_definitions(model, values)
    needed = {flow.rate for flow in model.flows if flow.rate in known}
    for name in reversed(model.definitions):
        if name in needed:
            needed.update(_names_in_force(model.definitions[name], known))
    for name, expression in model.definitions.items():
        if name in needed and (fault := _fault(expression, known)):
            cause = f"{name} {fault[0]} on day {float(known['t']):.6g}"
            return ModelError(cause, model.places[name], fault[1])
    return None


def _operands_in_force(operation: Operation, known: Mapping[str, PerRun]) -> tuple[Expression, ...]:
    if operation.operator != "if":
        return operation.operands
    condition, if_true, if_false = operation.operands
    return condition, if_true if evaluate(condition, known, OPERATORS) else if_false


def _names_in_force(expression: Expression, known: Mapping[str, PerRun]) -> Iterator[str]:
    if isinstance(expression, str):
        yield expression
    elif isinstance(expression, Operation):
        for operand in _operands_in_force(expression, known):
            yield from _names_in_force(operand, known)


def _fault(expression: Expression, known: Mapping[str, PerRun]) -> tuple[str, str] | None:
    """The cause and the remedy."""
    if not isinstance(expression, Operation):
        return None
    for operand in _operands_in_force(expression, known):
        if fault := _fault(operand, known):
            return fault
    if np.isfinite(evaluate(expression, known, OPERATORS)):
        return None
    if expression.operator != "/":
        cause = f"is undefined or too large at `{expression.operator}`"
        return cause, "keep its argument in range, for example with max() or min()"
    names = dict.fromkeys(names_in(expression.operands[1]))
    shown = ", ".join(f"{name} is {float(known[name]):g}" for name in names)
    remedy = "change the value, or guard the divisor as in max(x, 1e-12)"
    return "has a division by zero", f"{shown}: {remedy}" if shown else remedy

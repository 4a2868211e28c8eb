"""Finding the line of a model file that made a rate undefined."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from covidsim.models.expressions import Expression, Operation, evaluate, names_in
from covidsim.models.model import Model
from covidsim.models.numeric import OPERATORS
from covidsim.solver.problem import ModelError


def undefined_rate(model: Model, values: Mapping[str, Any]) -> ModelError | None:
    """The first fault in the flows' rates at these values, if there is one."""
    known = dict(values)
    with np.errstate(all="ignore"):
        for name in model.definitions_for(flow.rate for flow in model.flows):
            expression = model.definitions[name]
            if any(used not in known for used in names_in(expression)):
                continue  # it belongs to a state that is not being integrated
            if fault := _fault(expression, known):
                cause = f"{name} {fault[0]} on day {float(known['t']):.6g}"
                return ModelError(cause, model.places[name], fault[1])
            known[name] = evaluate(expression, known, OPERATORS)
    return None


def _fault(expression: Expression, known: Mapping[str, Any]) -> tuple[str, str] | None:
    if not isinstance(expression, Operation):
        return None
    for operand in expression.operands:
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

"""Expressions evaluated on NumPy arrays, real or complex (for complex-step derivatives)."""

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from covidsim.models.expressions import Expression, evaluate
from covidsim.models.model import Model


def _pick(wins: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *values: reduce(
        lambda a, b: np.where(wins(np.real(b), np.real(a)) | np.isnan(b), b, a), values
    )


def _compare(holds: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """NumPy breaks a tie by the imaginary part. So `I > 0` holds for the derivative at I = 0, as R0 needs."""
    return lambda a, b: holds(a, b).astype(float)


OPERATORS: dict[str, Callable[..., Any]] = {
    "number": np.float64,
    "+": lambda *terms: reduce(operator.add, terms),
    "neg": operator.neg,
    "*": operator.mul,
    "/": np.divide,
    "^": np.power,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "abs": lambda value: np.where(np.real(value) < 0, -value, value),
    "min": _pick(operator.lt),
    "max": _pick(operator.gt),
    ">": _compare(np.greater),
    ">=": _compare(np.greater_equal),
    "==": _compare(np.equal),
    "!=": _compare(np.not_equal),
    "if": np.where,
}


def compute(model: Model, expressions: Iterable[Expression], values: Mapping[str, Any]) -> list[Any]:
    """Each expression's value. A division by zero gives inf or NaN, for the caller to judge."""
    wanted = list(expressions)
    known = dict(values)
    with np.errstate(all="ignore"):
        for name in model.definitions_for(wanted):
            known[name] = evaluate(model.definitions[name], known, OPERATORS)
        return [evaluate(expression, known, OPERATORS) for expression in wanted]

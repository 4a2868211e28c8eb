"""Expressions evaluated on NumPy arrays, real or complex (for complex-step derivatives)."""

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from covidsim.arrays import Array, PerRun
from covidsim.models.expressions import ACROSS_CELLS, Expression, evaluate
from covidsim.models.model import Model
from covidsim.models.strata import CELL_SHARE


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
    "floor": np.floor,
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
    **dict.fromkeys(ACROSS_CELLS, lambda value: value),
}


def cell_operators(model: Model, factors: Mapping[str, PerRun]) -> dict[str, Callable[..., Any]]:
    """For values by cell. `factors` are those of the contacts, among any other values."""
    if (strata := model.strata) is None:
        return OPERATORS

    def across(reduction: Callable[..., Any]) -> Callable[[Any], Any]:
        return lambda values: reduction(values + np.zeros((strata.size, 1)), axis=-2, keepdims=True)

    return OPERATORS | {
        "mix": lambda values: strata.mix(values, factors),
        "total": across(np.sum),
        "largest": across(np.max),
        "smallest": across(np.min),
    }


def with_cell_values(model: Model, values: Mapping[str, PerRun]) -> dict[str, PerRun]:
    """With what the strata say of each cell, and with N as the cell's own size in place of the population."""
    if model.strata is None:
        return dict(values)
    cell_values = model.strata.cell_values
    return {**values, **cell_values, "N": values["N"] * cell_values[CELL_SHARE]}


def compute(model: Model, expressions: Iterable[Expression], values: Mapping[str, PerRun]) -> list[Array]:
    """Each expression's value, as if there were no strata. A division by zero gives inf or NaN."""
    one_cell = dict.fromkeys(model.strata.cell_values, np.float64(1)) if model.strata else {}
    return _computed(model, list(expressions), one_cell | dict(values), OPERATORS)


def compute_by_cell(
    model: Model, expressions: Iterable[Expression], values: Mapping[str, PerRun]
) -> list[Array]:
    """The same, from values by cell."""
    return _computed(model, list(expressions), with_cell_values(model, values), cell_operators(model, values))


def _computed(
    model: Model,
    wanted: list[Expression],
    known: dict[str, PerRun],
    operators: Mapping[str, Callable[..., Any]],
) -> list[Array]:
    with np.errstate(all="ignore"):
        for name in model.definitions_for(wanted):
            known[name] = evaluate(model.definitions[name], known, operators)
        return [evaluate(expression, known, operators) for expression in wanted]

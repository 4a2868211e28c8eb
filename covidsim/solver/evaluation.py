"""A Problem's expressions on NumPy arrays, for the SciPy path.

With strata, a value by cell is shaped (cell, moment). Any other is shaped (moment,), or is a plain number.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from covidsim.arrays import Array, PerRun
from covidsim.models.expressions import Expression, evaluate
from covidsim.models.numeric import cell_operators, with_cell_values
from covidsim.solver.problem import Problem

Known = dict[str, PerRun]


def named(
    problem: Problem, day: PerRun, states: Array, constants: Array, answers: Mapping[str, PerRun]
) -> Known:
    """`states` and `constants` have the moments on a second axis, or none for one moment."""
    system = problem.system
    known: Known = {"t": day, **answers}
    if not system.shape:
        return (
            known | dict(zip(system.states, states)) | {x.name: constants[x.first] for x in system.constants}
        )
    known |= zip(system.states, states.reshape(len(system.states), system.cells, -1))
    for constant in system.constants:
        own = constants[constant.first :]
        known[constant.name] = own[: system.cells].reshape(system.cells, -1) if constant.by_cell else own[0]
    return with_cell_values(problem.model, known)


def evaluator(
    problem: Problem, expressions: Sequence[Expression], **more_operators: Callable[..., Array]
) -> Callable[[Known], list[Array]]:
    definitions = problem.system.definitions_for(expressions)

    def values(given: Known) -> list[Array]:
        known = dict(given)
        operators = cell_operators(problem.model, known) | more_operators
        with np.errstate(all="ignore"):
            for name, definition in definitions:
                known[name] = evaluate(definition, known, operators)
            return [evaluate(expression, known, operators) for expression in expressions]

    return values


def as_state(problem: Problem, values: Sequence[PerRun]) -> Array:
    """One value for each state, in every cell, as a flat array."""
    flat = np.empty((len(values), problem.system.cells, 1))
    for row, value in enumerate(values):
        flat[row] = value
    return flat.ravel()

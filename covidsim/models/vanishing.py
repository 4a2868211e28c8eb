"""What the form of a rate says about it, whatever the parameters are."""

from collections.abc import Collection

from covidsim.models.expressions import ACROSS_CELLS, Expression, Operation
from covidsim.models.model import Model

_ZERO_AT_ZERO = ("+", "neg", "abs", "sqrt", "sin", "max", *ACROSS_CELLS)


def vanishing_names(model: Model, empty: Collection[str]) -> set[str]:
    """The empty compartments, and the definitions and rates that are 0 whenever those are."""
    zero = set(empty)
    for name, expression in model.definitions.items():
        if vanishes(expression, zero):
            zero.add(name)
    return zero


def vanishes(expression: Expression, zero: Collection[str]) -> bool:
    """Whether it is plainly 0 when these names are. `beta * S * I` is, for I, but `1 - exp(-I)` is not."""
    if not isinstance(expression, Operation):
        return expression == 0.0 or expression in zero
    operator, operands = expression.operator, expression.operands
    if operator in ("*", "min"):
        return any(vanishes(operand, zero) for operand in operands)
    if operator in ("/", "^"):
        return vanishes(operands[0], zero)
    if operator == "if":
        return all(vanishes(operand, zero) for operand in operands[1:])
    return operator in _ZERO_AT_ZERO and all(vanishes(operand, zero) for operand in operands)


def summed_compartments(model: Model, expression: Expression) -> set[str]:
    """Those that it adds up, if that is all it does, as `S + I + R` and a definition of that. Else none."""
    found, waiting = set(), [expression]
    while waiting:
        term = waiting.pop()
        if isinstance(term, Operation) and term.operator == "+":
            waiting += term.operands
        elif term in model.compartments:
            found.add(str(term))
        elif isinstance(term, str) and term in model.definitions:
            waiting.append(model.definitions[term])
        else:
            return set()
    return found

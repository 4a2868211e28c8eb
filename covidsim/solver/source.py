"""The right-hand side of a system without strata as plain Python, which is far faster than walking its tree.

The source holds only numbered variables, operators from a fixed table, and float literals.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial, reduce
from typing import Any

from covidsim.models.expressions import ACROSS_CELLS, COMPARISONS, evaluate
from covidsim.solver.system import System

_UNARY = {"neg": "-{}", "abs": "abs({})"} | {
    name: f"math.{name}({{}})" for name in ("exp", "log", "sqrt", "sin", "cos")
}
_BINARY = {
    "+": "{} + {}",
    "*": "{} * {}",
    "/": "{} / {}",
    "^": "math.pow({}, {})",
    "min": "min({}, {})",
    "max": "max({}, {})",
} | {sign: f"float({{}} {sign} {{}})" for sign in COMPARISONS}


@lru_cache(maxsize=32)
def python_rates(system: System) -> Callable[[float, Sequence[float], Sequence[float]], list[float]]:
    """A function of t, the states, and the constants followed by the held comparisons' answers.

    It works out both branches of an `if`, and raises as Python does where a value is undefined.
    """
    variables: dict[str, str] = {}  # by the code that computes each, so that nothing is computed twice

    def assign(template: str, *operands: str) -> str:
        return variables.setdefault(template.format(*operands), f"v{len(variables)}")

    def chain(template: str, *operands: str) -> str:
        return reduce(partial(assign, template), operands)

    operators: dict[str, Callable[..., str]] = {
        "number": lambda value: f"({float(value)!r})",
        **dict.fromkeys(ACROSS_CELLS, lambda operand: operand),
        "if": partial(assign, "{1} if {0} else {2}"),
        **{name: partial(assign, template) for name, template in _UNARY.items()},
        **{name: partial(chain, template) for name, template in _BINARY.items()},
    }
    states = {name: f"y{i}" for i, name in enumerate(system.states)}
    names = [*(constant.name for constant in system.constants), *dict(system.held)]
    constants = {name: f"c{i}" for i, name in enumerate(names)}
    known = states | constants | {"t": "t"}
    for name, expression in system.definitions_for(system.derivatives):
        known[name] = evaluate(expression, known, operators)
    results = [evaluate(expression, known, operators) for expression in system.derivatives]
    lines = [
        f"{', '.join(states.values())}, = states",
        f"{', '.join(constants.values())}, = constants",
        *(f"{variable} = {code}" for code, variable in variables.items()),
        f"return [{', '.join(results)}]",
    ]
    scope: dict[str, Any] = {"math": math}
    exec("\n    ".join(["def rates(t, states, constants):", *lines]), scope)
    return scope["rates"]

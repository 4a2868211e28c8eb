"""Expressions as straight-line Python, which both solver paths run.

The source holds only numbered variables, operators from a fixed table, and float literals.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial, reduce
from typing import Any

from covidsim.models.expressions import Expression, evaluate
from covidsim.solver.problem import Problem

_TEMPLATES = {
    "+": "{} + {}",
    "*": "{} * {}",
    "neg": "-{}",
    "abs": "abs({})",
    "min": "min({}, {})",
    "max": "max({}, {})",
    **{name: f"math.{name}({{}})" for name in ("exp", "log", "sqrt", "sin", "cos")},
}


class Program:
    """Computes `results` from the states y0, y1, ..., the constants c0, c1, ... and t.

    `setup` holds what depends on constants alone, and so changes only when a rule switches.
    """

    def __init__(self, problem: Problem, expressions: Iterable[Expression]) -> None:
        self.setup: list[str] = []
        self.body: list[str] = []
        self.reads: dict[str, None] = {}  # the variables that `body` and `results` use
        self._assigned: dict[str, str] = {}
        self.steady = {f"c{i}" for i in range(len(problem.constants)) if i not in problem.ramped}
        operators: dict[str, Callable[..., str]] = {key: partial(self._chain, key) for key in _TEMPLATES}
        operators |= {"number": lambda value: f"({float(value)!r})", "/": self._divide, "^": self._power}
        known = {name: f"c{i}" for i, name in enumerate(problem.constants)}
        known |= {name: f"y{i}" for i, name in enumerate(problem.states)} | {"t": "t"}
        wanted = list(expressions)
        for name in problem.model.definitions_for(wanted):
            known[name] = evaluate(problem.model.definitions[name], known, operators)
        self.results: list[str] = [evaluate(expression, known, operators) for expression in wanted]
        self.reads |= dict.fromkeys(self.results)

    def _is_steady(self, operand: str) -> bool:
        return operand in self.steady or operand.startswith("(")

    def _assign(self, template: str, *operands: str) -> str:
        code = template.format(*operands)
        if code not in self._assigned:
            name = self._assigned[code] = f"v{len(self._assigned)}"
            if all(map(self._is_steady, operands)):
                self.steady.add(name)
                self.setup.append(f"{name} = {code}")
            else:
                self.reads |= dict.fromkeys(operands)
                self.body.append(f"{name} = {code}")
        return self._assigned[code]

    def _chain(self, operator: str, *operands: str) -> str:
        assign = partial(self._assign, _TEMPLATES[operator])
        return assign(*operands) if _TEMPLATES[operator].count("{}") == 1 else reduce(assign, operands)

    def _divide(self, top: str, bottom: str) -> str:
        if self._is_steady(bottom) and not self._is_steady(top):  # division is the slowest operation
            return self._chain("*", top, self._assign("1.0 / {}", bottom))
        return self._assign("{} / {}", top, bottom)

    def _power(self, base: str, exponent: str) -> str:
        if exponent in ("(2.0)", "(3.0)", "(4.0)"):
            return self._chain("*", *[base] * int(exponent[1]))
        return self._assign("math.pow({}, {})", base, exponent)


def rates_program(problem: Problem) -> Program:
    return Program(problem, (problem.model.derivatives[state] for state in problem.states))


@lru_cache(maxsize=32)
def python_rates(problem: Problem) -> Callable[[float, Sequence[float], Sequence[float]], list[float]]:
    """The right-hand side as a plain function of (t, states, constants)."""
    program = rates_program(problem)
    lines = [
        "".join(f"y{i}, " for i in range(len(problem.states))) + "= states",
        "".join(f"c{i}, " for i in range(len(problem.constants))) + "= constants",
        *program.setup,
        *program.body,
        f"return [{', '.join(program.results)}]",
    ]
    scope: dict[str, Any] = {"math": math}
    exec("\n    ".join(["def rates(t, states, constants):", *lines]), scope)
    return scope["rates"]

"""A System's expressions as kernel code. This is the only part whose size grows with the model."""

import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce

from covidsim.models.expressions import COMPARISONS, Expression, Operation, apply, evaluate, names_in
from covidsim.solver.kernel.emitter import Address, Emitter, routine
from covidsim.solver.kernel.memory import Grid, Rows
from covidsim.solver.kernel.records import Lanes
from covidsim.solver.kernel.values import Real, intrinsic, maximum, minimum, sqrt, where
from covidsim.solver.system import System


class Equations:
    def __init__(self, kernel: Emitter, system: System, lanes: Lanes) -> None:
        self.kernel, self.system, self.lanes = kernel, system, lanes
        # constants[i][p] is the coefficient of (t - lanes.origin)^p in constant i.
        self.constants = Grid(kernel, len(system.constants), system.degree + 1)
        self.curves = [*system.watches, *(held.guard for held in system.held)]

        self._split = _Split(system)
        self._rates = self._split.of(system.derivatives)
        self._curves = self._split.of(self.curves)
        self._samples = self._split.of(system.samples)
        self._comparisons = self._split.of([held.comparison for held in system.held])
        self._answers = Rows(kernel, len(system.held))
        self._stored = self._split.steady_inputs(
            [*self._rates, *self._curves, *self._samples, *self._comparisons]
        )
        self._steady = Rows(kernel, len(self._stored))

    @routine
    def begin_stretch(self, state: Rows) -> None:
        """Work out what stays fixed until the next switch: terms of constants alone, and the held comparisons."""
        time = self.lanes.origin
        for row, value in enumerate(self._compute(self._stored, time, state, from_stored=False)):
            self._steady[row] = value
        for row, answer in enumerate(self._compute(self._comparisons, time, state)):
            self._answers[row] = answer

    def rates(self, time: Real, state: Rows, slopes: Rows) -> None:
        """Emitted in place, since it is the innermost work."""
        self._fill(slopes, self._rates, time, state)

    def curve_heights(self, time: Real, state: Rows, heights: Rows) -> None:
        """Of the watches, and then of the held comparisons' guards."""
        self._curve_heights(time, state.place(), heights.place())

    @routine
    def _curve_heights(self, time: Real, state: Address, heights: Address) -> None:
        rows = Rows(self.kernel, len(self.system.states), lambda: state)
        self._fill(Rows(self.kernel, len(self.curves), lambda: heights), self._curves, time, rows)

    def samples(self, time: Real, state: Rows, values: Rows) -> None:
        self._fill(values, self._samples, time, state)

    def _fill(self, target: Rows, results: Sequence[Expression], time: Real, state: Rows) -> None:
        for row, value in enumerate(self._compute(results, time, state)):
            target[row] = value

    def _compute(
        self, results: Sequence[Expression], time: Real, state: Rows, from_stored: bool = True
    ) -> list[Real]:
        system, terms = self.system, self._split.terms
        inputs: dict[str, Callable[[], Real]] = {"t": lambda: time}
        inputs |= {name: partial(state.__getitem__, row) for row, name in enumerate(system.states)}
        inputs |= {name: partial(self._constant, row, time) for row, name in enumerate(system.constants)}
        inputs |= {held.name: partial(self._answers.__getitem__, row) for row, held in enumerate(system.held)}
        if from_stored:
            inputs |= {name: partial(self._steady.__getitem__, row) for row, name in enumerate(self._stored)}
        needed = {name for result in results for name in names_in(result)}
        for name in reversed(terms):
            if name in needed and name not in inputs:
                needed.update(names_in(terms[name]))
        operators = self._operators()
        known = {name: load() for name, load in inputs.items() if name in needed}
        for name, term in terms.items():
            if name in needed and name not in known:
                known[name] = evaluate(term, known, operators)
        return [evaluate(result, known, operators) for result in results]

    def _constant(self, index: int, time: Real) -> Real:
        coefficients, degree = self.constants[index], self.system.degrees[index]
        value = coefficients[degree]
        for power in reversed(range(degree)):
            value = value * (time - self.lanes.origin) + coefficients[power]
        return value

    def _operators(self) -> dict[str, Callable[..., Real]]:
        def compare(sign: str, left: Real, right: Real) -> Real:
            return where(~left.equals(right) if sign == "!=" else left.compare(sign, right), 1.0, 0.0)

        return {
            "number": self.kernel.real,
            "+": operator.add,
            "neg": operator.neg,
            "*": operator.mul,
            "/": operator.truediv,
            "^": partial(self._library_function, "pow"),
            "abs": abs,
            "sqrt": sqrt,
            # In this order, a NaN in the first operand survives, as it does in Python.
            "min": lambda first, second: minimum(second, first),
            "max": lambda first, second: maximum(second, first),
            "if": lambda condition, if_true, if_false: where(condition > 0.0, if_true, if_false),
            **{sign: partial(compare, sign) for sign in COMPARISONS},
            **{name: partial(self._library_function, name) for name in ("exp", "log", "sin", "cos")},
        }

    @routine
    def _library_function(self, name: str, *operands: Real) -> Real:
        """These become a call for each lane, which is too long to repeat wherever one is used."""
        return intrinsic(name, *operands)


class _Split:
    """Breaks expressions into single operations, each done once, and finds those that are steady within a stretch."""

    def __init__(self, system: System) -> None:
        self.terms: dict[str, Operation] = {}  # each after those that it uses
        self._names: dict[Operation, str] = {}
        self._steady = {name for name, degree in zip(system.constants, system.degrees) if not degree}
        self._defined: dict[str, Expression] = {}
        for name, expression in system.definitions:
            self._defined[name] = self._atom(expression)

    def of(self, expressions: Sequence[Expression]) -> list[Expression]:
        return [self._atom(expression) for expression in expressions]

    def steady_inputs(self, results: Sequence[Expression]) -> list[str]:
        """The steady terms that the results, or a term that is not steady, read."""
        readers = [*results, *(term for name, term in self.terms.items() if name not in self._steady)]
        read = {name for reader in readers for name in names_in(reader)}
        return [name for name in self.terms if name in self._steady and name in read]

    def _is_steady(self, atom: Expression) -> bool:
        return not isinstance(atom, str) or atom in self._steady

    def _atom(self, expression: Expression) -> Expression:
        """A number, or the name of an input or a term."""
        if not isinstance(expression, Operation):
            return self._defined.get(expression, expression) if isinstance(expression, str) else expression
        operands = self.of(expression.operands)
        match expression.operator, operands:
            case "+" | "min" | "max", _:
                return reduce(partial(self._term, expression.operator), operands)
            case "/", [top, bottom] if self._is_steady(bottom) and not self._is_steady(top):
                return self._term("*", top, self._term("/", 1.0, bottom))  # division is the slowest operation
            case "^", [base, 2.0 | 3.0 | 4.0 as power]:
                return reduce(partial(self._term, "*"), [base] * int(power))
        return self._term(expression.operator, *operands)

    def _term(self, operator_name: str, *operands: Expression) -> Expression:
        operation = apply(operator_name, *operands)
        if operation not in self._names:
            name = self._names[operation] = f"term {len(self.terms)}"
            self.terms[name] = operation
            if all(map(self._is_steady, operands)):
                self._steady.add(name)
        return self._names[operation]

"""A System's expressions as kernel code. It grows with the model's equations, but not with the number of cells."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from operator import and_

from covidsim.models.expressions import (
    ACROSS_CELLS,
    COMPARISONS,
    WHOLE,
    Expression,
    Operation,
    evaluate,
    names_in,
)
from covidsim.solver.kernel.arithmetic import (
    Real,
    Whole,
    first_lane,
    floor,
    intrinsic,
    maximum,
    minimum,
    same_bits,
    sqrt,
    where,
)
from covidsim.solver.kernel.emitter import NUMBER_BYTES, Address, Emitter, routine
from covidsim.solver.kernel.memory import Grid, Rows
from covidsim.solver.kernel.mixing import Mixer
from covidsim.solver.kernel.records import Job, Lanes
from covidsim.solver.kernel.terms import Terms
from covidsim.solver.system import Constant, System

Reader = Callable[[Whole | int], Real]  # a value that is at hand, given the cell

_REDUCTIONS: dict[str, tuple[float, Callable[[Real, Real], Real]]] = {
    "total": (0.0, operator.add),
    "largest": (-math.inf, maximum),
    "smallest": (math.inf, minimum),
}


class Equations:
    """A state has its values in all cells side by side, and so has a constant that differs between them.

    In a stochastic run, `rounding` gives the uniform number by which the move with a given key is rounded.
    """

    def __init__(
        self,
        kernel: Emitter,
        system: System,
        job: Job,
        lanes: Lanes,
        rounding: Callable[[int], Real] | None = None,
    ) -> None:
        self.rounding = rounding
        self.kernel, self.system, self.job, self.lanes = kernel, system, job, lanes
        self.mixer = Mixer(kernel, system, job)
        # constants[i][p] is the coefficient of (t - lanes.origin)^p in column i.
        self.constants = Grid(kernel, system.columns, system.degree + 1)
        self.curves = [*system.watches, *(guard.curve for guard in system.guards)]

        self.terms = terms = Terms(system)
        self._rates = terms.atoms([x.rate for x in system.transfers] if system.jumps else system.derivatives)
        self._curves = terms.atoms(self.curves)
        self._samples = terms.atoms([*system.samples, *system.cell_samples])
        self._comparisons = terms.atoms(comparison for _, comparison in system.held)
        self._updates = [terms.atoms(value for _, value in update) for update in system.updates]
        self._gauges = terms.atoms(x for gauge in system.gauges for x in gauge.expressions)
        results = [*self._rates, *self._curves, *self._samples, *self._comparisons, *self._gauges]
        results += [value for update in self._updates for value in update]
        self._steady = {name: self._room_for(name) for name in terms.steady_inputs(results)}
        self._answers = {
            name: self._room_for(atom) for (name, _), atom in zip(system.held, self._comparisons)
        }

    def _room_for(self, atom: Expression) -> Rows:
        return Rows(self.kernel, self.system.cells if atom in self.terms.by_cell else 1)

    def begin_stretch(self, state: Rows) -> None:
        """Work out the terms that stay fixed until the next switch, make the moves, and hold the comparisons."""
        time = self.lanes.origin
        with self.kernel.all_lanes():
            self._keep(list(self._steady.values()), list(self._steady), self._inputs(time, state))
        for update, values in zip(self.system.updates, self._updates):
            with self.kernel.only(self.lanes.is_at_switch):
                targets = [self._cells_of(state, self.system.states.index(name)) for name, _ in update]
                self._evaluation(time, state).assign(targets, values, [bool(self.system.shape)] * len(values))
        with self.kernel.all_lanes():
            self._keep(list(self._answers.values()), self._comparisons, self._evaluation(time, state).readers)

    def _keep(self, targets: list[Rows], atoms: Sequence[Expression], readers: dict[str, Reader]) -> None:
        _Evaluation(self, readers).assign(targets, atoms, [atom in self.terms.by_cell for atom in atoms])

    def rates(self, time: Real, state: Rows, slopes: Rows) -> None:
        """Of each state, or in a stochastic run of each flow. Emitted in place, since it is the innermost work."""
        targets = [self._cells_of(slopes, index) for index in range(len(self._rates))]
        self._evaluation(time, state).assign(targets, self._rates, [bool(self.system.shape)] * len(targets))

    def curve_heights(self, time: Real, state: Rows, heights: Rows) -> None:
        """Of the watches, and then of the guards."""
        self._curve_heights(time, state.place(), heights.place())

    @routine
    def _curve_heights(self, time: Real, state: Address, heights: Address) -> None:
        rows = Rows(self.kernel, len(self.system.states) * self.system.cells, lambda: state)
        self._fill(Rows(self.kernel, len(self.curves), lambda: heights), self._curves, time, rows)

    def curve_heights_in_place(self, time: Real, state: Rows, heights: Rows) -> None:
        self._fill(heights, self._curves, time, state)

    @routine
    def gauges(self, time: Real, state: Rows, values: Rows) -> None:
        """Each of their expressions, in every cell."""
        targets = [self._cells_of(values, index) for index in range(len(self._gauges))]
        self._evaluation(time, state).assign(targets, self._gauges, [bool(self.system.shape)] * len(targets))

    def samples(self, time: Real, state: Rows, values: Rows) -> None:
        whole, cells = len(self.system.samples), self.system.cells
        by_cell = [False] * whole + [True] * len(self.system.cell_samples)
        targets = [values.part(row, 1) for row in range(whole)]
        targets += [values.part(first, cells) for first in range(whole, values.count, cells)]
        self._evaluation(time, state).assign(targets, self._samples, by_cell)

    def _fill(self, target: Rows, results: Sequence[Expression], time: Real, state: Rows) -> None:
        targets = [target.part(row, 1) for row in range(len(results))]
        self._evaluation(time, state).assign(targets, results, [False] * len(results))

    def _cells_of(self, rows: Rows, state: int) -> Rows:
        return rows.part(state * self.system.cells, self.system.cells)

    def _evaluation(self, time: Real, state: Rows) -> "_Evaluation":
        kept = {name: rows.__getitem__ for name, rows in (self._steady | self._answers).items()}
        return _Evaluation(self, self._inputs(time, state) | kept)

    def _inputs(self, time: Real, state: Rows) -> dict[str, Reader]:
        cells = self.system.cells

        def state_value(index: int, cell: Whole | int) -> Real:
            return state[index * cells + cell]

        def cell_value(index: int, cell: Whole | int) -> Real:
            address = self.job.cell_values.plus((index * cells + cell) * NUMBER_BYTES)
            return self.kernel.real(self.kernel.load(Real, address, per_lane=False))

        readers: dict[str, Reader] = {"t": lambda _: time}
        readers |= {name: partial(state_value, index) for index, name in enumerate(self.system.states)}
        readers |= {name: partial(cell_value, index) for index, name in enumerate(self.system.cell_values)}
        return readers | {name: partial(self._constant, x, time) for name, x in self.terms.constants.items()}

    def _constant(self, constant: Constant, time: Real, cell: Whole | int) -> Real:
        coefficients = self.constants[constant.first + cell]
        value = coefficients[constant.degree]
        for power in reversed(range(constant.degree)):
            value = value * (time - self.lanes.origin) + coefficients[power]
        return value

    def operators(self) -> dict[str, Callable[..., Real]]:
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
            "floor": floor,
            # In this order, a NaN in the first operand survives, as it does in Python.
            "min": lambda first, second: minimum(second, first),
            "max": lambda first, second: maximum(second, first),
            "if": lambda condition, if_true, if_false: where(condition > 0.0, if_true, if_false),
            **{sign: partial(compare, sign) for sign in COMPARISONS},
            **{name: partial(self._library_function, name) for name in ("exp", "log", "sin", "cos")},
        }

    @routine
    def _library_function(self, name: str, *operands: Real) -> Real:
        """These become a call for each lane, which is too long to repeat wherever one is used.

        One call serves all lanes if they agree, as they do on a season's cosine when they keep pace.
        """
        firsts = [first_lane(operand) for operand in operands]
        agree = reduce(
            and_, (same_bits(Whole, x).equals(same_bits(Whole, y)) for x, y in zip(operands, firsts))
        )
        differ, result = (~agree).anywhere(), self.kernel.variable(operands[0])
        with self.kernel.only(differ):
            result.value = intrinsic(name, *operands)
        with self.kernel.only(~differ):
            result.value = self.kernel.real(intrinsic(name, *firsts))
        return result.value


class _Evaluation:
    """Emits the terms that some results need: once for those that all cells share, and in a loop for the others."""

    def __init__(self, equations: Equations, readers: dict[str, Reader]) -> None:
        self.kernel, self.terms, self.equations = equations.kernel, equations.terms, equations
        self.readers = readers
        self.shared: dict[str, Real] = {}
        self.operators = equations.operators()

    def assign(self, targets: Sequence[Rows], results: Sequence[Expression], by_cell: Sequence[bool]) -> None:
        """Every result is worked out before any is stored."""
        for name in self.terms.needed(results, self.readers):
            operation = self.terms.operations[name]
            if operation.operator in ACROSS_CELLS:
                self._across_cells(name, operation)
            elif operation.operator == WHOLE:
                self._round(name, *operation.operands)
            elif name not in self.terms.by_cell:
                operands = [self._shared(atom) for atom in operation.operands]
                self.shared[name] = self.operators[operation.operator](*operands)
        rows = list(zip(targets, results, by_cell))
        values = [(target, self._shared(result)) for target, result, in_cells in rows if not in_cells]
        if chosen := [(target, result) for target, result, in_cells in rows if in_cells]:
            for cell, own in self._each_cell([result for _, result in chosen]):
                for (target, _), value in zip(chosen, own):
                    target[cell] = value
        for target, value in values:
            target[0] = value

    def _shared(self, atom: Expression) -> Real:
        if not isinstance(atom, str):
            return evaluate(atom, {}, self.operators)
        if atom not in self.shared:
            self.shared[atom] = self.readers[atom](0)
        return self.shared[atom]

    def _each_cell(self, atoms: Sequence[Expression]) -> Iterator[tuple[Whole, list[Real]]]:
        """Within a loop over the cells, the atoms' values there."""
        terms = self.terms
        needed = terms.needed(atoms, {*self.readers, *self.shared})
        used = {
            name
            for expression in (*atoms, *(terms.operations[x] for x in needed))
            for name in names_in(expression)
        }
        inputs = sorted(used.difference(needed))
        known = {name: self._shared(name) for name in inputs if name not in terms.by_cell}
        with self.kernel.each(0, terms.system.cells) as cell:
            known |= {name: self.readers[name](cell) for name in inputs if name in terms.by_cell}
            for name in needed:
                known[name] = evaluate(terms.operations[name], known, self.operators)
            yield cell, [evaluate(atom, known, self.operators) for atom in atoms]

    def _round(self, name: str, people: Expression, key: Expression) -> None:
        """By systematic sampling: a cell gets a person each time that the running sum passes a whole number."""
        kernel, rounding = self.kernel, self.equations.rounding
        assert rounding is not None and isinstance(key, float)
        rounded, passed = Rows(kernel, self.terms.system.cells), kernel.variable(rounding(int(key)))
        for cell, (value,) in self._each_cell([people]):
            rounded[cell] = floor(passed.value + value) - floor(passed.value)
            passed.value += value
        self.readers[name] = rounded.__getitem__

    def _across_cells(self, name: str, operation: Operation) -> None:
        kernel, (operand, *factors) = self.kernel, operation.operands
        if operation.operator == "mix":
            values = Rows(kernel, self.terms.system.cells)
            for cell, (value,) in self._each_cell([operand]):
                values[cell] = value
            self.readers[name] = self.equations.mixer.mix(
                values, [self._shared(x) for x in factors]
            ).__getitem__
            return
        start, combine = _REDUCTIONS[operation.operator]
        so_far = kernel.variable(kernel.real(start))
        for _, (value,) in self._each_cell([operand]):
            so_far.value = combine(value, so_far.value)
        self.shared[name] = so_far.value

"""`mix`: the product of the contact matrix and a value by cell.

The matrix of several axes is the Kronecker product of their own, so it is applied one axis at a time. With 16 ages
and 13 places, that takes 29 multiplications for each cell in place of 208.
"""

import math
from collections.abc import Sequence

from covidsim.solver.kernel.arithmetic import Real, Whole, choose
from covidsim.solver.kernel.emitter import NUMBER_BYTES, Emitter
from covidsim.solver.kernel.memory import Rows
from covidsim.solver.kernel.records import Job
from covidsim.solver.system import System

_SUMS_IN_REGISTERS = 8


class Mixer:
    def __init__(self, kernel: Emitter, system: System, job: Job) -> None:
        self.kernel, self.system, self.job = kernel, system, job

    def mix(self, values: Rows, factors: Sequence[Real]) -> Rows:
        """`factors` has one for each scaled term of System.mixing, axis after axis. `values` is used up."""
        remaining, first_entry = iter(factors), 0
        mixed = Rows(self.kernel, values.count)
        for axis, terms in enumerate(self.system.mixing):
            self._along(
                axis, first_entry, [next(remaining) if name else None for name in terms], values, mixed
            )
            first_entry += len(terms) * self.system.shape[axis] ** 2
            values, mixed = mixed, values
        return values

    def _along(
        self, axis: int, first_entry: int, factors: list[Real | None], values: Rows, mixed: Rows
    ) -> None:
        kernel, shape = self.kernel, self.system.shape
        groups, stride = shape[axis], math.prod(shape[axis + 1 :])
        turns = math.ceil(groups / _SUMS_IN_REGISTERS)
        rows_at_once = math.ceil(groups / turns)
        with kernel.each(0, math.prod(shape[:axis])) as outer, kernel.each(0, stride) as inner:
            first_cell = outer * (groups * stride) + inner
            with kernel.each(0, turns) as turn:
                # The last turn ends on the last row, even if it then repeats some.
                first_row = choose(Whole, turn < turns - 1, turn * rows_at_once, groups - rows_at_once)
                sums = [kernel.variable(kernel.real(0.0)) for _ in range(rows_at_once)]
                with kernel.each(0, groups) as column:
                    value = values[first_cell + column * stride]
                    entries = self.job.contacts.plus(
                        (first_entry + column * groups + first_row) * NUMBER_BYTES
                    )
                    for term, factor in enumerate(factors):
                        scaled = value if factor is None else factor * value
                        for row, total in enumerate(sums):
                            entry = entries.plus((term * groups**2 + row) * NUMBER_BYTES)
                            total.value += kernel.load(Real, entry, per_lane=False) * scaled
                for row, total in enumerate(sums):
                    mixed[first_cell + (first_row + row) * stride] = total.value

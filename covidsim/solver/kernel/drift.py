"""Drifting constants. solver/system.py defines the drift, and solver/schedule.py has it for the plain path."""

import math

from covidsim.solver.jumps.scheme import Purpose
from covidsim.solver.kernel.arithmetic import Real, Whole, floor, intrinsic, minimum, where
from covidsim.solver.kernel.carried import Parts
from covidsim.solver.kernel.equations import Equations
from covidsim.solver.kernel.jumps.elementary import normal_quantile
from covidsim.solver.kernel.jumps.randomness import Randomness
from covidsim.solver.kernel.memory import Record, Rows, Table


class _Memory(Record):
    x: Real
    changed: Real  # the day of its last change


class Drifts:
    def __init__(self, parts: Parts, equations: Equations) -> None:
        self.kernel, self.lanes, self.carried, self.equations = (
            parts.kernel,
            parts.lanes,
            parts.carried,
            equations,
        )
        self.randomness = Randomness(parts)
        self._drifts = [(drift, _Memory(self.kernel)) for drift in equations.system.drifts]

    def begin_run(self) -> None:
        self.randomness.begin_run()
        for index, (_, own) in enumerate(self._drifts):
            own.x, own.changed = (self.carried.load("drift", 2 * index + place) for place in range(2))

    def end_run(self) -> None:
        for index, (_, own) in enumerate(self._drifts):
            for place, value in enumerate((own.x, own.changed)):
                self.carried.save("drift", value, 2 * index + place)

    def apply(self, settings: Rows) -> None:
        """Make any change that is due, end the stretch by the next, and multiply the constants."""
        kernel, lanes = self.kernel, self.lanes
        for drift, own in self._drifts:
            sd, every, half_life = (settings[drift.settings + place] for place in range(3))
            with kernel.only(_next_change(own.changed, every) <= lanes.time):
                normal = normal_quantile(self.randomness.for_now(Purpose.START, drift.key))
                kept = intrinsic("exp", every / half_life * -math.log(2))
                own.x = kept * own.x + where(self.randomness.own.run_number > 0, sd * normal, 0.0)
                own.changed = lanes.time
            lanes.end = minimum(_next_change(own.changed, every), lanes.end)
            factor, columns = intrinsic("exp", own.x), Table(kernel, Whole, drift.columns)
            with kernel.each(0, len(drift.columns)) as place:
                coefficients = self.equations.constants[columns[place]]
                capped = where(
                    factor * coefficients[0] > drift.ceiling, drift.ceiling / coefficients[0], factor
                )
                for power in range(self.equations.system.degree + 1):
                    coefficients[power] *= capped


def _next_change(changed: Real, every: Real) -> Real:
    return every * floor(changed / every + (1 + 1e-9))

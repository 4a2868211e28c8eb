"""Constants that follow a series. Each day of a series ends a stretch, so within one the value is a straight line."""

from covidsim.solver.kernel.arithmetic import Whole, choose, minimum
from covidsim.solver.kernel.emitter import Emitter
from covidsim.solver.kernel.equations import Equations
from covidsim.solver.kernel.memory import Records, Rows, gather
from covidsim.solver.kernel.records import InputRow, InputState, Job, Lanes


class Inputs:
    def __init__(self, kernel: Emitter, job: Job, lanes: Lanes, equations: Equations) -> None:
        self.kernel, self.job, self.lanes, self.equations = kernel, job, lanes, equations
        self._rows = Records(kernel, InputRow, lambda: job.inputs)
        self._states = Records(kernel, InputState, lambda: job.input_states)

    def begin_run(self) -> None:
        with self.kernel.each(0, self.job.input_count) as index:
            series = self._states[index]
            series.position = self._rows[index].first_day
            series.next_day = gather(self.kernel, self.job.series_days, series.position)

    def follow(self, own_constants: Rows) -> None:
        """Set each constant whose series has begun, and end the stretch no later than the series' next day."""
        kernel, job, lanes = self.kernel, self.job, self.lanes
        with kernel.each(0, job.input_count) as index:
            row, series = self._rows[index], self._states[index]
            with kernel.repeat_while(lambda: series.next_day <= lanes.time):
                series.position += 1
                series.next_day = gather(kernel, job.series_days, series.position)
            lanes.end = minimum(series.next_day, lanes.end)
            has_begun = series.position > row.first_day
            with kernel.only(has_begun):
                last = choose(Whole, has_begun, series.position - 1, 0)
                day, value, slope = (
                    gather(kernel, x, last) for x in (job.series_days, job.series_values, job.series_slopes)
                )
                line = [value + slope * (lanes.time - day), slope][: self.equations.system.degree + 1]
                with kernel.each(row.first_constant, row.end_constant) as constant:
                    for power, coefficient in enumerate(line):
                        self.equations.constants[constant][power] = own_constants[row.factor] * coefficient

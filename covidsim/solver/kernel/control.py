"""Step sizes: how long a step to try, whether to keep it, and when to give a run up.

The error norm and the controller follow Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I,
sections II.4 and II.10.
"""

from covidsim.solver.kernel.arithmetic import Mask, Real, intrinsic, maximum, minimum, sqrt, where
from covidsim.solver.kernel.carried import Parts
from covidsim.solver.kernel.emitter import routine
from covidsim.solver.kernel.formula import Formula
from covidsim.solver.kernel.memory import Record, gather

_SAFETY = 0.8
_MOST_SHRINKING = 0.2
_MOST_GROWTH = 4.0
_STRETCHING = 1.001  # a step may be this much longer than wanted, if that reaches the end of the stretch
_STEPS_TO_RESTART = 50.0  # that each stretch may use without counting as stiff
_FLOOR = 1e-3  # of the smallest starting value: below this size a state's error is absolute
# The infected can fall through many orders of magnitude and grow back, as a rare strain does beside a
# common one. So their floor is a tiny share of their sum.
_INFECTED_FLOOR = 1e-40
_LEAST_FLOOR = 1e-250


class _Memory(Record):
    wanted_step: Real
    effort: Real  # steps tried
    floor: Real
    negative_limit: Real


class Controller:
    def __init__(self, parts: Parts, formula: Formula) -> None:
        self.kernel, self.job, self.lanes, self.carried = parts.kernel, parts.job, parts.lanes, parts.carried
        self.formula, self.method = formula, formula.method
        self.own = _Memory(self.kernel)

    def begin_run(self) -> None:
        own, job = self.own, self.job
        own.wanted_step = self.carried.load("next_step")
        own.effort = job.steps_a_day * self.lanes.time  # as if the days so far had used their share
        own.floor = _FLOOR * self.carried.load("smallest_start")
        own.negative_limit = gather(self.kernel, job.negative_limits, self.lanes.run)

    def end_run(self) -> None:
        self.carried.save("next_step", self.own.wanted_step)

    def begin_stretch(self) -> None:
        if self.method.fixed_step:  # it shrinks just enough to land on the end
            length = self.lanes.end - self.lanes.time
            count = intrinsic("ceil", length / self.job.fixed_step - 1e-9)
            self.own.wanted_step = length / maximum(count, 1.0)
        else:
            self.own.effort -= _STEPS_TO_RESTART

    def propose(self) -> None:
        lanes, time, end, wanted = self.lanes, self.lanes.time, self.lanes.end, self.own.wanted_step
        arrives = time + _STRETCHING * wanted >= end
        with self.kernel.all_lanes():
            lanes.step = where(arrives, end - time, wanted)
            lanes.new_time = where(arrives, end, time + wanted)

    @routine
    def squared_error(self) -> Real:
        """Of the step, relative to the tolerance. It is NaN if the new state or its slope is not finite."""
        kernel, formula, infected = self.kernel, self.formula, self.formula.infected
        zero = kernel.real(0.0)
        infected_sum, error, rough_error = (kernel.variable(zero) for _ in range(3))
        with kernel.each(0, infected) as row:
            infected_sum.value += abs(formula.new_state[row])
        floors = _LEAST_FLOOR + _INFECTED_FLOOR * infected_sum.value, self.own.floor
        estimates = [formula.errors[index] for index in range(len(formula.estimates))]
        new_slope = formula.new_slope
        with kernel.each(0, formula.size) as row:
            new = formula.new_state[row]
            if self.method.fixed_step:
                error.value += 0.0 * (new + new_slope[row])  # there is no estimate, but a NaN gets through
            else:
                weight = 1.0 / (maximum(abs(formula.state[row]), abs(new)) + where(row < infected, *floors))
                for total, estimate in zip((error, rough_error), estimates):
                    relative = estimate[row] * weight
                    total.value += relative * relative
        squared = error.value
        if self.method.rough_error:  # the two estimates together imply the error at the method's own order
            squared = squared * squared / (squared + 0.01 * rough_error.value + _LEAST_FLOOR)
        # The mean over cells, so that equal groups take the steps that one would.
        return squared * (1.0 / (formula.equations.system.cells * self.job.tolerance * self.job.tolerance))

    def judge(self, squared_error: Real, too_coarse: Mask) -> Mask:
        """Whether to keep the step. It also chooses the next, and gives up a run that is stiff or undefined."""
        lanes, own, job = self.lanes, self.own, self.job
        accepted = squared_error <= 1.0
        if self.method.fixed_step:
            stuck = ~accepted
        else:
            accepted &= ~too_coarse
            factor = minimum(maximum(_SAFETY / self._root(squared_error), _MOST_SHRINKING), _MOST_GROWTH)
            factor = where(too_coarse, minimum(factor, 0.5), factor)
            # A step that was cut short to land on the end says nothing of how long the next can be.
            arrived = accepted & (lanes.new_time >= lanes.end)
            own.wanted_step = where(arrived, own.wanted_step, minimum(lanes.step * factor, job.longest_step))
            own.effort += 1.0
            stuck = own.effort > job.steps_at_once + job.steps_a_day * lanes.time
        lanes.sound = ~stuck
        return accepted

    def refuse_negative_states(self) -> None:
        """Only once the step is final: before a switch cuts it short, it may well overshoot zero."""
        lowest = self.kernel.variable(self.kernel.real(0.0))
        with self.kernel.all_lanes(), self.kernel.each(0, self.formula.size) as row:
            lowest.value = minimum(self.formula.state[row], lowest.value)
        self.lanes.sound &= lowest.value >= self.own.negative_limit

    def _root(self, squared_error: Real) -> Real:
        """The error's root of the method's order. Square roots are far faster than pow, so a fifth becomes a fourth."""
        root = sqrt(sqrt(sqrt(squared_error)))
        return sqrt(root) if self.method.order == 8 else root

"""How the lanes get their runs."""

from covidsim.solver.kernel.arithmetic import Whole, choose
from covidsim.solver.kernel.emitter import Emitter
from covidsim.solver.kernel.memory import Rows, gather
from covidsim.solver.kernel.records import Job, Lanes


def begin_group(kernel: Emitter, job: Job, lanes: Lanes, group: Whole, state: Rows) -> None:
    """As many consecutive runs as there are lanes."""
    run = group * kernel.lanes + kernel.lane_numbers
    # Lanes beyond the last run repeat it, and write the same answer.
    begin_runs(kernel, job, lanes, choose(Whole, run < job.runs, run, job.runs - 1), state)


def begin_runs(kernel: Emitter, job: Job, lanes: Lanes, run: Whole, state: Rows) -> None:
    """Put each active lane on day 0 of its run."""
    lanes.run = run
    lanes.sound = kernel.active
    lanes.days = gather(kernel, job.days, lanes.run)
    lanes.time = lanes.origin = kernel.real(0.0)
    with kernel.each(0, state.count) as row:
        state[row] = gather(kernel, job.initial, lanes.run * state.count + row)

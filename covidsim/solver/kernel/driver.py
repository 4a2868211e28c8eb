"""The kernel's main loop. A lane takes the next run as soon as it finishes one, so none waits.

A run's output is 1 if it was solved, then its samples, its watches' summaries and its rules' days active.
"""

import math

from covidsim.solver.kernel import current as model
from covidsim.solver.kernel import layout as at
from covidsim.solver.kernel.compiler import compiled, whole
from covidsim.solver.kernel.current import Memory
from covidsim.solver.kernel.events import examine
from covidsim.solver.kernel.layout import LANES
from covidsim.solver.kernel.stepping import attempt, commit, judge
from covidsim.solver.kernel.switching import locate, record_of, settle


@compiled
def load(w: Memory, lane: int, run: int, inputs: Memory, times: Memory) -> None:
    record, width = record_of(w, lane), whole(w[at.INPUT_WIDTH])
    for k in range(width):
        w[record + k] = inputs[run * width + k]
    for row in range(model.N_STATES):
        w[row * LANES + lane + model.STATE] = w[record + width - model.N_STATES + row]
    for rule in range(whole(w[at.RULES])):
        row, timing, state = locate(w, lane, rule)
        start = w[timing + at.START] if w[timing + at.START] < w[timing + at.STOP] else math.inf
        w[state + at.ON] = w[state + at.DAYS_ACTIVE] = 0.0
        w[state + at.SWITCHED] = -math.inf
        w[state + at.DUE], w[state + at.ARMED] = (
            (start, math.inf) if w[row + at.WHEN] < 0.0 else (math.inf, start)
        )
    for watch in range(model.N_WATCHES):
        i = model.WATCHED + watch * at.WATCH_WIDTH + lane
        w[i + at.PEAK] = -math.inf
        w[i + at.PEAK_DAY] = w[i + at.LAST_DAY_ABOVE] = math.nan
        w[i + at.DAYS_ABOVE] = w[i + at.AREA_ABOVE] = 0.0
    w[lane + at.RUN] = run
    w[lane + at.TIME] = w[lane + at.EFFORT] = w[lane + at.SAMPLES_TAKEN] = w[lane + at.SWITCHES] = 0.0
    w[lane + at.WANTED_STEP] = 0.1
    w[lane + at.FLOOR], w[lane + at.NEGATIVE_LIMIT] = (
        w[record + at.RUN_FLOOR],
        w[record + at.RUN_NEGATIVE_LIMIT],
    )
    w[lane + at.NEXT_SAMPLE] = times[run * whole(w[at.TIMES_STRIDE])] if w[at.TIMES] else math.inf


@compiled
def finish(w: Memory, lane: int, output: Memory) -> None:
    first = whole(w[lane + at.RUN] * w[at.OUTPUT_WIDTH])
    output[first] = 1.0
    first += 1 + whole(w[at.TIMES]) * model.N_SAMPLES
    for k in range(model.N_WATCHES * at.SUMMARIES):
        row = model.WATCHED + k // at.SUMMARIES * at.WATCH_WIDTH + at.SUMMARY + k % at.SUMMARIES * LANES
        output[first + k] = w[row + lane]
    for rule in range(whole(w[at.RULES])):
        output[first + model.N_WATCHES * at.SUMMARIES + rule] = w[locate(w, lane, rule)[2] + at.DAYS_ACTIVE]


def run_block(w: Memory, inputs: Memory, times: Memory, output: Memory) -> None:
    """`launch` marks every lane as stopping with a failure, which makes each take its first run."""
    runs, started, idle = whole(w[at.RUNS]), 0, 0
    while True:
        for lane in range(LANES):
            if w[lane + at.STOPPING] == 0.0:
                continue
            going = w[lane + at.STOPPING] > 0.0
            if going and w[lane + at.TIME] >= w[record_of(w, lane) + at.DAYS]:
                finish(w, lane, output)
                going = False
            while not (going and settle(w, lane)):
                if started == runs:
                    w[lane + at.RUN] = -1.0
                    w[lane + at.END] = w[lane + at.TIME]
                    idle += 1
                    break
                load(w, lane, started, inputs, times)
                started, going = started + 1, True
        if idle == LANES:
            return
        attempt(w)
        judge(w)
        for lane in range(LANES):
            if w[lane + at.EVENTFUL] > 0.0:
                examine(w, lane, times, output)
        commit(w)

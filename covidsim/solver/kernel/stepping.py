"""What every lane does on every step. These loops have no branches, so they vectorise."""

import math

from covidsim.solver.kernel import current as model
from covidsim.solver.kernel import layout as at
from covidsim.solver.kernel.compiler import compiled
from covidsim.solver.kernel.current import Memory
from covidsim.solver.kernel.layout import LANES


@compiled
def attempt(w: Memory) -> None:
    """Try a step that ends no later than the lane's stretch, and measure its error."""
    for lane in range(LANES):
        time, end, wanted = w[lane + at.TIME], w[lane + at.END], w[lane + at.WANTED_STEP]
        arrives = time + 1.001 * wanted >= end
        w[lane + at.STEP] = end - time if arrives else wanted
        w[lane + at.NEW_TIME] = end if arrives else time + wanted
        w[lane + at.INFECTED_FLOOR] = 1e-250
        w[lane + at.ERROR] = w[lane + at.LOWEST] = w[lane + at.EVENTFUL] = 0.0
    model.stages(w)
    # The infected can fall through many orders of magnitude and grow back, so their floor follows them.
    for row in range(model.N_INFECTED):
        for lane in range(LANES):
            w[lane + at.INFECTED_FLOOR] += 1e-9 * abs(w[row * LANES + lane + model.STAGE])
    for row in range(model.N_STATES):
        for lane in range(LANES):
            i = row * LANES + lane
            old, new = abs(w[i + model.STATE]), w[i + model.STAGE]
            infected_floor, floor, lowest = (
                w[lane + at.INFECTED_FLOOR],
                w[lane + at.FLOOR],
                w[lane + at.LOWEST],
            )
            scale = (old if old > abs(new) else abs(new)) + (
                infected_floor if row < model.N_INFECTED else floor
            )
            # Multiplying by zero carries a NaN or an infinity into the error of a fixed step too.
            error = model.local_error(w, i) / scale if model.ADAPTIVE else 0.0 * (new + w[i + model.RATE])
            w[lane + at.ERROR] += error * error
            w[lane + at.LOWEST] = new if new < lowest else lowest


@compiled
def judge(w: Memory) -> None:
    """Accept or reject each step, choose the next size, and mark the lanes that need more than that."""
    for lane in range(LANES):
        model.watch(w, lane, model.STAGE, w[lane + at.NEW_TIME], 0.0, at.AFTER)
        model.watch(w, lane, model.STAGE, w[lane + at.NEW_TIME], at.NUDGE, at.SLOPE_AFTER)
    for watch in range(model.N_WATCHES):
        detail = w[watch + model.DETAILS]
        for lane in range(LANES):
            i = model.WATCHED + watch * at.WATCH_WIDTH + lane
            w[i + at.SLOPE_AFTER] -= w[i + at.AFTER]
            rose, rises = w[i + at.SLOPE_BEFORE] > 0.0, w[i + at.SLOPE_AFTER] > 0.0
            was_above, above = w[i + at.BEFORE] > 0.0, w[i + at.AFTER] > 0.0
            of_level = (rose != rises) | (was_above != above) | (above & (detail == 2.0))
            w[lane + at.EVENTFUL] += (rose > rises) | (of_level & (detail > 0.0))
            w[i + at.STEP_ABOVE] = w[lane + at.STEP] * above
    tolerance, at_once, a_day = w[at.TOLERANCE], w[at.STEPS_AT_ONCE], w[at.STEPS_A_DAY]
    longest = w[at.LONGEST_STEP]
    for lane in range(LANES):
        step, wanted, new_time = w[lane + at.STEP], w[lane + at.WANTED_STEP], w[lane + at.NEW_TIME]
        squared = w[lane + at.ERROR] * step * step * (1.0 / (tolerance * tolerance))
        busy = w[lane + at.RUN] >= 0.0
        accepted = (squared <= 1.0) & busy
        arrived = accepted & (new_time >= w[lane + at.END])
        if model.ADAPTIVE:
            # The error's fourth root stands in for its fifth, since square roots vectorise and pow does not.
            factor = 0.92 / math.sqrt(math.sqrt(math.sqrt(squared)))
            factor = factor if factor > 0.2 else 0.2
            proposal = step * (factor if factor < 4.0 else 4.0)
            w[lane + at.WANTED_STEP] = wanted if arrived else (proposal if proposal < longest else longest)
            w[lane + at.EFFORT] += 1.0
            stuck = w[lane + at.EFFORT] > at_once + a_day * w[lane + at.TIME]
        else:
            stuck = not accepted
        failed = busy & (stuck | (accepted & (w[lane + at.LOWEST] < w[lane + at.NEGATIVE_LIMIT])))
        w[lane + at.ACCEPTED] = accepted
        w[lane + at.STOPPING] = -1.0 if failed else 1.0 * arrived
        w[lane + at.EVENTFUL] = accepted * (
            w[lane + at.EVENTFUL] + 0.5 * (new_time >= w[lane + at.NEXT_SAMPLE])
        )


@compiled
def commit(w: Memory) -> None:
    """Move the accepted lanes to the end of their step."""
    block = model.N_STATES * LANES
    for row in range(model.N_STATES):
        for lane in range(LANES):
            i = row * LANES + lane
            for age in range(model.N_HISTORY, 0, -1):
                w[i + model.SLOPES + age * block] = w[i + model.SLOPES + (age - 1) * block]
            if w[lane + at.ACCEPTED] > 0.0:
                w[i + model.STATE], w[i + model.SLOPES] = w[i + model.STAGE], w[i + model.RATE]
    for watch in range(model.N_WATCHES):
        for lane in range(LANES):
            i, time = model.WATCHED + watch * at.WATCH_WIDTH + lane, w[lane + at.NEW_TIME]
            value, slope, above = w[i + at.AFTER], w[i + at.SLOPE_AFTER], w[i + at.STEP_ABOVE]
            if w[lane + at.ACCEPTED] > 0.0:
                w[i + at.BEFORE], w[i + at.SLOPE_BEFORE] = value, slope
                w[i + at.DAYS_ABOVE] += above
                if value > w[i + at.PEAK]:
                    w[i + at.PEAK], w[i + at.PEAK_DAY] = value, time
                if value > 0.0:
                    w[i + at.LAST_DAY_ABOVE] = time
    for lane in range(LANES):
        if w[lane + at.ACCEPTED] > 0.0:
            w[lane + at.TIME] = w[lane + at.NEW_TIME]
        w[lane + at.AGE] += 1.0

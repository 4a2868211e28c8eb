"""What happens within one lane's step: samples, peaks, crossings and triggers.

A position within the step is a fraction from 0 to 1.
"""

import math

from covidsim.solver.kernel import current as model
from covidsim.solver.kernel import layout as at
from covidsim.solver.kernel.compiler import compiled, whole
from covidsim.solver.kernel.current import Memory
from covidsim.solver.kernel.layout import LANES
from covidsim.solver.kernel.switching import armed_watch, record_of, trigger


@compiled
def interpolate(w: Memory, lane: int, x: float) -> None:
    step = w[lane + at.STEP]
    for row in range(model.N_STATES):
        i = row * LANES + lane
        change = w[i + model.STAGE] - w[i + model.STATE]
        first = step * w[i + model.SLOPES] - change
        second = change - step * w[i + model.RATE] - first + (1.0 - x) * step * model.quartic(w, i)
        w[i + model.BETWEEN] = w[i + model.STATE] + x * (change + (1.0 - x) * (first + x * second))


@compiled
def height(w: Memory, lane: int, watch: int, x: float) -> float:
    interpolate(w, lane, x)
    model.watch(w, lane, model.BETWEEN, w[lane + at.TIME] + x * w[lane + at.STEP], 0.0, at.PROBE)
    return w[model.WATCHED + watch * at.WATCH_WIDTH + at.PROBE + lane]


@compiled
def gauge(w: Memory, lane: int, watch: int, x: float, spread: float) -> float:
    """The curve's height or, with a spread, its rise across that much on either side."""
    value = height(w, lane, watch, x + spread)
    return value - height(w, lane, watch, x - spread) if spread > 0.0 else value


@compiled
def sign_change(w: Memory, lane: int, watch: int, low: float, high: float, spread: float) -> float:
    """Where the gauge changes sign, by the Illinois method, or `high` if it does not."""
    at_low, at_high = gauge(w, lane, watch, low, spread), gauge(w, lane, watch, high, spread)
    if (at_low > 0.0) == (at_high > 0.0):
        return high
    for _ in range(100):
        x = (low * at_high - high * at_low) / (at_high - at_low)
        if not abs(x - high) > 1e-11 + 1e-4 * spread:  # a slope is noisier than a height
            break
        value = gauge(w, lane, watch, x, spread)
        if (value > 0.0) == (at_high > 0.0):
            at_low *= 0.5
        else:
            low, at_low = high, at_high
        high, at_high = x, value
    return high


@compiled
def turning_point(w: Memory, lane: int, watch: int, limit: float) -> float:
    """Splits the step up to `limit` into two monotone parts."""
    i = model.WATCHED + watch * at.WATCH_WIDTH + lane
    if (w[i + at.SLOPE_BEFORE] > 0.0) == (w[i + at.SLOPE_AFTER] > 0.0):
        return limit
    return sign_change(w, lane, watch, 0.0, limit, 1e-4)


@compiled
def follow_level(w: Memory, lane: int, watch: int, limit: float) -> None:
    """Account for the time and area that the curve spends above zero."""
    i, step = model.WATCHED + watch * at.WATCH_WIDTH + lane, w[lane + at.STEP]
    w[i + at.STEP_ABOVE] = 0.0
    turn = turning_point(w, lane, watch, limit)
    for part in range(2 if turn < limit else 1):
        low, high = (turn, limit) if part else (0.0, turn)
        starts_above, ends_above = height(w, lane, watch, low) > 0.0, height(w, lane, watch, high) > 0.0
        if starts_above != ends_above:
            crossing = sign_change(w, lane, watch, low, high, 0.0)
            low, high = (low, crossing) if starts_above else (crossing, high)
        if starts_above or ends_above:
            w[i + at.STEP_ABOVE] += (high - low) * step
            w[i + at.LAST_DAY_ABOVE] = w[lane + at.TIME] + high * step
            for node in range(-1, 2 if w[watch + model.DETAILS] == 2.0 else -1):  # three-point Gauss
                x = 0.5 * (low + high + node * math.sqrt(0.6) * (high - low))
                w[i + at.AREA_ABOVE] += (
                    (8 - 3 * abs(node)) / 18 * (high - low) * step * height(w, lane, watch, x)
                )


@compiled
def first_trigger(w: Memory, lane: int) -> float:
    """Fire the first rule whose condition comes true, and return where, or 1 if none does."""
    first, fired = 1.0, -1
    for rule in range(whole(w[at.RULES])):
        watch = armed_watch(w, lane, rule)
        if watch >= 0:
            turn = turning_point(w, lane, watch, 1.0)
            low, high = (0.0, turn) if height(w, lane, watch, turn) > 0.0 else (turn, 1.0)
            if height(w, lane, watch, high) > 0.0:
                crossing = sign_change(w, lane, watch, low, high, 0.0)
                if fired < 0 or crossing < first:
                    first, fired = crossing, rule
    if fired >= 0:
        w[lane + at.NEW_TIME] = min(w[lane + at.NEW_TIME], w[lane + at.TIME] + first * w[lane + at.STEP])
        w[lane + at.STOPPING] = 1.0
        trigger(w, lane, fired, w[lane + at.NEW_TIME])
    return first


@compiled
def take_samples(w: Memory, lane: int, times: Memory, output: Memory) -> None:
    """A sample on the step's end waits for the next step, when any switch there has been made."""
    run, end, count = whole(w[lane + at.RUN]), w[lane + at.NEW_TIME], whole(w[at.TIMES])
    last_step = end >= w[record_of(w, lane) + at.DAYS]
    taken, day = whole(w[lane + at.SAMPLES_TAKEN]), w[lane + at.NEXT_SAMPLE]
    while day < end or (last_step and taken < count):
        interpolate(w, lane, (day - w[lane + at.TIME]) / w[lane + at.STEP])
        model.sample(w, lane, day, output, run * whole(w[at.OUTPUT_WIDTH]) + 1 + taken * model.N_SAMPLES)
        taken += 1
        day = times[run * whole(w[at.TIMES_STRIDE]) + taken] if taken < count else math.inf
    w[lane + at.SAMPLES_TAKEN], w[lane + at.NEXT_SAMPLE] = taken, day


@compiled
def examine(w: Memory, lane: int, times: Memory, output: Memory) -> None:
    """Look inside an accepted step, and cut it short where a trigger fires."""
    limit = 1.0
    if w[lane + at.EVENTFUL] >= 1.0:  # less means that only a sample is due
        limit = model.first_trigger(w, lane)
        for watch in range(model.N_WATCHES):
            i = model.WATCHED + watch * at.WATCH_WIDTH + lane
            if w[watch + model.DETAILS] > 0.0:
                model.follow_level(w, lane, watch, limit)
            elif w[i + at.SLOPE_BEFORE] > 0.0:
                turn = turning_point(w, lane, watch, limit)
                top = height(w, lane, watch, turn)
                if top > w[i + at.PEAK]:
                    w[i + at.PEAK], w[i + at.PEAK_DAY] = top, w[lane + at.TIME] + turn * w[lane + at.STEP]
            if limit < 1.0:
                w[i + at.AFTER] = height(w, lane, watch, limit)
    take_samples(w, lane, times, output)
    if limit < 1.0:
        interpolate(w, lane, limit)
        for row in range(model.N_STATES):
            w[row * LANES + lane + model.STAGE] = w[row * LANES + lane + model.BETWEEN]

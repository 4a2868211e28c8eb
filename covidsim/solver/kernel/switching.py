"""One lane at the start of a smooth stretch: its rules, its constants and its first slope.

solver/schedule.py is the readable twin of this file, and the tests hold the two together.
"""

import math

from covidsim.solver.kernel import current as model
from covidsim.solver.kernel import layout as at
from covidsim.solver.kernel.compiler import compiled, whole
from covidsim.solver.kernel.current import Memory
from covidsim.solver.kernel.layout import LANES


@compiled
def record_of(w: Memory, lane: int) -> int:
    return whole(w[at.RECORDS] + lane * w[at.RECORD_WIDTH])


@compiled
def locate(w: Memory, lane: int, rule: int) -> tuple[int, int, int]:
    """The offsets of a rule's row in the shared table, its timing, and its state in this lane."""
    record = record_of(w, lane)
    state = record + whole(w[at.INPUT_WIDTH]) + rule * at.RULE_STATE_WIDTH
    return whole(w[at.RULE_TABLE]) + rule * at.RULE_WIDTH, record + at.TIMING + rule * at.TIMING_WIDTH, state


@compiled
def strength(w: Memory, timing: int, state: int, day: float) -> tuple[float, float, float]:
    """How far the rule is on, the change of that per day, and the day on which the ramp ends."""
    ease = w[timing + at.EASE_IN] if w[state + at.ON] else w[timing + at.EASE_OUT]
    ramp_end = w[state + at.SWITCHED] + ease
    if day >= ramp_end:
        return w[state + at.ON], 0.0, math.inf
    slope = (w[state + at.ON] - w[state + at.STRENGTH_THEN]) / ease
    return w[state + at.STRENGTH_THEN] + slope * (day - w[state + at.SWITCHED]), slope, ramp_end


@compiled
def armed_watch(w: Memory, lane: int, rule: int) -> int:
    """The watch that would switch the rule now, or -1."""
    row, _, state = locate(w, lane, rule)
    if w[state + at.ARMED] > w[lane + at.ORIGIN]:
        return -1
    return whole(w[row + at.UNTIL] if w[state + at.ON] else w[row + at.WHEN])


@compiled
def trigger(w: Memory, lane: int, rule: int, day: float) -> None:
    _, timing, state = locate(w, lane, rule)
    w[state + at.ARMED] = math.inf
    if day + w[timing + at.DELAY] < w[timing + at.STOP]:
        w[state + at.DUE] = min(w[state + at.DUE], day + w[timing + at.DELAY])


@compiled
def trigger_holding(w: Memory, lane: int) -> bool:
    """Fire the armed rules whose condition already holds, and tell whether there were any."""
    fired = False
    for rule in range(whole(w[at.RULES])):
        watch = armed_watch(w, lane, rule)
        if watch >= 0 and w[model.WATCHED + watch * at.WATCH_WIDTH + at.BEFORE + lane] > 0.0:
            trigger(w, lane, rule, w[lane + at.TIME])
            fired = True
    return fired


@compiled
def advance(w: Memory, lane: int, rule: int) -> float:
    """Make the rule's due switches, and return the next day on which it changes anything."""
    row, timing, state = locate(w, lane, rule)
    now, days = w[lane + at.TIME], w[record_of(w, lane) + at.DAYS]
    while w[state + at.DUE] <= now:
        day, stop, on = w[state + at.DUE], w[timing + at.STOP], 1.0 - w[state + at.ON]
        w[state + at.STRENGTH_THEN] = strength(w, timing, state, day)[0]
        w[state + at.ON], w[state + at.SWITCHED] = on, day
        w[state + at.DUE] = w[state + at.ARMED] = math.inf
        w[state + at.DAYS_ACTIVE] += (2.0 * on - 1.0) * (days - max(day, 0.0))
        w[lane + at.SWITCHES] += 1.0
        if on:
            w[state + at.BEGAN] = day
            w[state + at.DUE] = min(stop, day + w[timing + at.DURATION])
        if (w[row + at.UNTIL] if on else w[row + at.WHEN]) >= 0.0 and day < stop:
            w[state + at.ARMED] = day + on * max(w[timing + at.MIN_DURATION] - w[timing + at.DELAY], 0.0)
    level, slope, ramp_end = strength(w, timing, state, now)
    in_force = level != 0.0 or slope != 0.0
    w[state + at.RANK] = w[state + at.BEGAN] - 1e9 * w[row + at.BENEATH] if in_force else math.inf
    return min(w[state + at.DUE], ramp_end, w[state + at.ARMED] if w[state + at.ARMED] > now else math.inf)


@compiled
def apply_effects(w: Memory, lane: int, rule: int, scales: float) -> None:
    """Those of the rule's effects that scale, or those that set."""
    row, timing, state = locate(w, lane, rule)
    values = record_of(w, lane) + at.TIMING + whole(w[at.RULES]) * at.TIMING_WIDTH
    level, slope, _ = strength(w, timing, state, w[lane + at.TIME])
    for effect in range(whole(w[row + at.FIRST_EFFECT]), whole(w[row + at.LAST_EFFECT])):
        entry, value, carry = whole(w[at.EFFECT_TABLE]) + effect * at.EFFECT_WIDTH, w[values + effect], 0.0
        for power in range(model.N_POWERS if w[entry + at.SCALES] == scales else 0):
            i = model.CONSTANTS + (whole(w[entry + at.CONSTANT]) * model.N_POWERS + power) * LANES + lane
            target = w[i] * value if scales else value * (power == 0)
            w[i], carry = (1.0 - level) * w[i] + level * target + carry, slope * (target - w[i])


@compiled
def apply_rules(w: Memory, lane: int) -> None:
    """Fill CONSTANTS: the run's own values, what the rules in force set in the order they began, then their scales."""
    rules = whole(w[at.RULES])
    own = record_of(w, lane) + whole(w[at.INPUT_WIDTH]) - model.N_STATES - model.N_CONSTANTS
    for k in range(model.N_CONSTANTS * model.N_POWERS):
        w[model.CONSTANTS + k * LANES + lane] = 0.0 if k % model.N_POWERS else w[own + k // model.N_POWERS]
    while True:
        rank, first = math.inf, -1
        for rule in range(rules):
            state = locate(w, lane, rule)[2]
            if w[state + at.RANK] < rank:
                rank, first = w[state + at.RANK], rule
        if first < 0:
            break
        w[locate(w, lane, first)[2] + at.RANK] = math.inf
        apply_effects(w, lane, first, 0.0)
    for rule in range(rules):
        if not w[locate(w, lane, rule)[0] + at.BENEATH]:
            apply_effects(w, lane, rule, 1.0)


@compiled
def settle(w: Memory, lane: int) -> bool:
    """Begin a smooth stretch at the lane's time. False if the rules chatter."""
    now = w[lane + at.ORIGIN] = w[lane + at.STAGE_TIME] = w[lane + at.TIME]
    unsettled = True
    while unsettled:
        end = w[record_of(w, lane) + at.DAYS]
        for rule in range(whole(w[at.RULES])):
            end = min(end, advance(w, lane, rule))
        if w[lane + at.SWITCHES] > w[at.MOST_SWITCHES]:
            return False
        w[lane + at.END] = end
        apply_rules(w, lane)
        model.prepare(w, lane)
        for row in range(model.N_STATES):
            w[row * LANES + lane + model.STAGE] = w[row * LANES + lane + model.STATE]
        model.rates(w, lane)
        model.watch(w, lane, model.STATE, now, 0.0, at.BEFORE)
        unsettled = model.trigger_holding(w, lane)
    model.watch(w, lane, model.STATE, now, at.NUDGE, at.SLOPE_BEFORE)
    for row in range(model.N_STATES):
        w[row * LANES + lane + model.SLOPES] = w[row * LANES + lane + model.RATE]
    for watch in range(model.N_WATCHES):
        i = model.WATCHED + watch * at.WATCH_WIDTH + lane
        w[i + at.SLOPE_BEFORE] -= w[i + at.BEFORE]
        if w[i + at.BEFORE] > w[i + at.PEAK]:
            w[i + at.PEAK], w[i + at.PEAK_DAY] = w[i + at.BEFORE], now
    w[lane + at.AGE] = 0.0
    w[lane + at.EFFORT] -= 50.0
    if not model.ADAPTIVE:
        length = w[lane + at.END] - now
        w[lane + at.WANTED_STEP] = length / max(1, math.ceil(length / w[at.FIXED_STEP] - 1e-9))
    return True

"""Where everything sits in the kernel's one flat workspace.

With a single pointer and offsets known at compile time, LLVM can prove that rows do not overlap,
which is what lets it vectorise. A row holds one value for each lane.
"""

from covidsim.solver.problem import Summary, Timing

LANES = 32

# The header, which `launch` fills.
(
    RUNS, RULES, TIMES, TIMES_STRIDE, INPUT_WIDTH, OUTPUT_WIDTH, RECORDS, RECORD_WIDTH, RULE_TABLE, EFFECT_TABLE,
    TOLERANCE, FIXED_STEP, STEPS_AT_ONCE, STEPS_A_DAY, MOST_SWITCHES, LONGEST_STEP,
) = range(16)  # fmt: skip
_HEADER = 32

# One row each.
(
    RUN,  # the lane's run, or -1 when idle
    TIME, NEW_TIME, STAGE_TIME,
    ORIGIN, END,  # of the smooth stretch that the lane is in
    STEP, WANTED_STEP,
    AGE,  # steps taken since ORIGIN
    EFFORT,  # steps tried, to tell a stiff run
    FLOOR, INFECTED_FLOOR, NEGATIVE_LIMIT,  # absolute scales for the error and for a negative state
    ERROR, LOWEST, ACCEPTED, EVENTFUL, STOPPING,
    NEXT_SAMPLE, SAMPLES_TAKEN, SWITCHES,
    FIRST_FREE,
) = range(_HEADER, _HEADER + 22 * LANES, LANES)  # fmt: skip

# Rows of each watched curve: its value and slope before and after the step, then its Summary.
BEFORE, SLOPE_BEFORE, AFTER, SLOPE_AFTER, PROBE, STEP_ABOVE, SUMMARY = range(0, 7 * LANES, LANES)
SUMMARIES = len(Summary)
PEAK, PEAK_DAY, DAYS_ABOVE, LAST_DAY_ABOVE, AREA_ABOVE = (SUMMARY + field * LANES for field in Summary)
WATCH_WIDTH = SUMMARY + SUMMARIES * LANES

# A lane's record is its run's input followed by room for the state of each rule. The input is
# these three values, the rules' timing, the effects' values, the constants and the initial state.
DAYS, RUN_FLOOR, RUN_NEGATIVE_LIMIT, TIMING = range(4)
START, STOP, EASE_IN, EASE_OUT, DELAY, MIN_DURATION, DURATION = (int(field) for field in Timing)
TIMING_WIDTH = len(Timing)
ON, SWITCHED, BEGAN, STRENGTH_THEN, DUE, ARMED, DAYS_ACTIVE, RANK, RULE_STATE_WIDTH = range(9)

# The tables that all lanes share.
WHEN, UNTIL, BENEATH, FIRST_EFFECT, LAST_EFFECT, RULE_WIDTH = range(6)
CONSTANT, SCALES, EFFECT_WIDTH = range(3)

# Slopes of watched curves are differences over this many days.
NUDGE = 1e-5


def model_offsets(states: int, slopes: int, constants: int, steady: int, watches: int) -> dict[str, int]:
    """The rows whose number depends on the model. `current` explains each."""
    rows = {
        "STATE": states, "STAGE": states, "RATE": states, "SLOPES": slopes * states, "BETWEEN": states,
        "CONSTANTS": constants, "STEADY": steady, "WATCHED": watches * WATCH_WIDTH // LANES,
        "DETAILS": watches // LANES + 1, "TABLES": 0,
    }  # fmt: skip
    offsets, offset = {}, FIRST_FREE
    for name, count in rows.items():
        offsets[name] = offset
        offset += count * LANES
    return offsets

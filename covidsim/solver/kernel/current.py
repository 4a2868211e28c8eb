"""The model being compiled. `build`, in a process of its own, fills these in from `generate`'s source.

Numba reads module attributes at compile time, so to the kernel they are constants.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

Memory: TypeAlias = Any  # a pointer to doubles

N_STATES: int
N_INFECTED: int  # the first states
N_CONSTANTS: int
N_POWERS: int  # coefficients of each constant, as a polynomial in time
N_SAMPLES: int
N_WATCHES: int
N_HISTORY: int  # past slopes that a multistep method keeps
ADAPTIVE: bool

STATE: int  # at TIME
STAGE: int  # at STAGE_TIME, and at NEW_TIME once the step is tried
RATE: int  # the right-hand side at STAGE
SLOPES: int  # earlier stages' rates; the first is that at STATE
BETWEEN: int  # the state interpolated within the step
CONSTANTS: int  # (constant, power)
STEADY: int  # what the model derives from the constants alone
WATCHED: int
DETAILS: int  # each watch's Detail
TABLES: int  # the end of the fixed part

prepare: Callable[[Memory, int], None]  # CONSTANTS to STEADY
rates: Callable[[Memory, int], None]  # STAGE to RATE
stages: Callable[[Memory], None]  # STATE to STAGE and RATE, for all lanes
local_error: Callable[[Memory, int], float]  # of one state of one lane, per day of step
quartic: Callable[[Memory, int], float]  # likewise, the method's term beyond cubic interpolation
watch: Callable[[Memory, int, int, float, float, int], None]  # (lane, state rows, time, nudge, field)
sample: Callable[[Memory, int, float, Memory, int], None]  # BETWEEN to the output

# What a feature compiles to depends on whether the problem uses it, which shortens compilation.
first_trigger: Callable[[Memory, int], float]
trigger_holding: Callable[[Memory, int], bool]
follow_level: Callable[[Memory, int, int, float], None]

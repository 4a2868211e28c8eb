"""Random numbers from Philox4x32-10 (Salmon and others 2011, "Parallel random numbers: as easy as 1, 2, 3").

The generator has no state: it scrambles a counter under a key. The key is the seed, and the counter says which
run wants the number and what for. So a run is the same wherever and with whichever others it is computed, and two
scenarios give the same flow the same random numbers on the same day. NumPy's Philox takes one counter at a time.
"""

import numpy as np

from covidsim.arrays import Array, PerRun
from covidsim.solver.jumps.scheme import TICKS_A_DAY, Purpose

ROUNDS = 10
MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
KEY_STEPS = (0x9E3779B9, 0xBB67AE85)
WORD = 0xFFFFFFFF


def philox(counter: tuple[Array | int, ...], key: int) -> tuple[Array, Array, Array, Array]:
    """Four random 32-bit words from the counter's four."""
    words: list[Array] = [np.asarray(word).astype(np.uint64) for word in counter]
    first, second, third, fourth = words
    for turn in range(ROUNDS):
        low_key = (key + turn * KEY_STEPS[0]) & WORD
        high_key = ((key >> 32) + turn * KEY_STEPS[1]) & WORD
        left, right = first * MULTIPLIERS[0], third * MULTIPLIERS[1]
        first, third = (right >> 32) ^ second ^ low_key, (left >> 32) ^ fourth ^ high_key
        second, fourth = right & WORD, left & WORD
    return first, second, third, fourth


def _words(
    seed: int, runs: Array, purpose: Purpose, position: PerRun, index: Array | int
) -> tuple[Array, ...]:
    position = np.asarray(position).astype(np.uint64)
    return philox((position & WORD, position >> 32, runs, purpose + len(Purpose) * index), seed)


def event_uniforms(seed: int, runs: Array, events: Array) -> tuple[Array, Array]:
    """Two with 32 bits each, for the event that follows so many others. Four words serve two events."""
    words = np.array(_words(seed, runs, Purpose.EVENT, events // 2, 0))
    first, second = (np.where(events % 2, words[2:], words[:2]) + 0.5) * 2.0**-32
    return first, second


def step_uniforms(seed: int, runs: Array, tick: Array, count: int) -> Array:
    """(count, run), with 32 bits each, for one binomial step."""
    words = _words(seed, runs, Purpose.LEAP, tick, np.arange(-(-count // 4))[:, None])
    return (np.stack(words, axis=1).reshape(-1, len(runs))[:count] + 0.5) * 2.0**-32


def uniforms(
    seed: int, runs: Array, purpose: Purpose, position: PerRun, index: Array | int = 0
) -> tuple[Array, Array]:
    """Two numbers strictly between 0 and 1 for each run. `position` is a tick."""
    words = _words(seed, runs, purpose, position, index)
    first, second = ((((high << 20) | (low >> 12)) + 0.5) * 2.0**-52 for high, low in (words[:2], words[2:]))
    return first, second


def tick_of(day: Array) -> Array:
    return np.floor(day * TICKS_A_DAY + 0.5)

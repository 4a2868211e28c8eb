"""Philox4x32-10 in the lanes. solver/jumps/philox.py says why, and gives the same numbers.

Each 32-bit word lies in the lower half of a Whole. What lands in the upper half is ignored until it would matter.
"""

from covidsim.solver.jumps.philox import KEY_STEPS, MULTIPLIERS, ROUNDS, WORD
from covidsim.solver.jumps.scheme import TICKS_A_DAY, Purpose
from covidsim.solver.kernel.arithmetic import Real, Whole, floor, same_bits
from covidsim.solver.kernel.carried import Parts
from covidsim.solver.kernel.jumps.elementary import BITS_OF_ONE, as_whole
from covidsim.solver.kernel.memory import Record


class _RoundKey(Record):
    low: Whole
    high: Whole


class _Memory(Record):
    run_number: Whole


class Randomness:
    def __init__(self, parts: Parts) -> None:
        self.kernel, self.job, self.lanes, self.carried = parts.kernel, parts.job, parts.lanes, parts.carried
        self.own = _Memory(self.kernel)
        self._keys = [_RoundKey(self.kernel) for _ in range(ROUNDS)]

    def begin_run(self) -> None:
        self.own.run_number = as_whole(self.carried.load("run_number"))
        for turn, key in enumerate(self._keys):
            key.low = self.job.seed + turn * KEY_STEPS[0]
            key.high = (self.job.seed >> 32) + turn * KEY_STEPS[1]

    def words(self, purpose: Purpose, position: Whole, index: Whole | int = 0) -> tuple[Whole, ...]:
        first, second, third = position, position >> 32, self.own.run_number
        fourth = self.kernel.whole(index * len(Purpose) + int(purpose))
        for key in self._keys:
            left, right = (first & WORD) * MULTIPLIERS[0], (third & WORD) * MULTIPLIERS[1]
            first, third = (right >> 32) ^ second ^ key.low, (left >> 32) ^ fourth ^ key.high
            second, fourth = right, left
        return first, second, third, fourth

    @property
    def tick(self) -> Whole:
        return as_whole(floor(self.lanes.time * TICKS_A_DAY + 0.5))

    def for_now(self, purpose: Purpose, index: Whole | int) -> Real:
        """A uniform number with 52 random bits, which belongs to the present moment."""
        high, low, *_ = self.words(purpose, self.tick, index)
        from_one_to_two = same_bits(Real, ((high & WORD) << 20) | ((low & WORD) >> 12) | BITS_OF_ONE)
        return from_one_to_two - (1 - 2.0**-53)


def as_uniform(word: Whole) -> Real:
    """Strictly between 0 and 1, with 32 random bits."""
    return same_bits(Real, ((word & WORD) << 20) | BITS_OF_ONE) - (1 - 2.0**-33)

"""Whether a posterior's draws fall into separate modes.

An interval between two of n sorted draws, k apart, holds a share of the distribution that is Beta(k, n + 1 - k),
whatever the distribution. That bounds the mean density on intervals of every size, all at once by Bonferroni's
inequality. A density with one mode cannot be lower on one interval than on another to each side of it. This is the
multiscale inference of Li, Munk, Sieling and Walther, "The essential histogram", arXiv:1612.07216, with exact bounds
in place of their simulated ones. It needs no bandwidth, and it says where the troughs are.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, ndtri

from covidsim.arrays import Array

FALSE_ALARMS = 0.05  # at most, among posteriors whose every value has one mode
_OVERLAP = 4  # intervals of one size begin so many times within the length of one
# The mean log density across a normal ridge is this much below that on its crest, along which an interval may run.
_ALONG_THE_CREST = 0.5


@dataclass(frozen=True)
class Trough:
    """Three intervals of one value, each with its two ends."""

    left: Array
    floor: Array
    right: Array
    depth: float  # the least that the logarithm of the density can be lower on the floor than on either side


@dataclass(frozen=True)
class Modes:
    labels: Array  # of each draw: 0 in the mode with the largest share, 1 in the next, and so on
    dimensions: list[int]  # those that tell the modes apart

    @property
    def shares(self) -> Array:
        return np.bincount(self.labels) / len(self.labels)

    def __len__(self) -> int:
        return len(self.shares)


def find_modes(values: Array, log_density: Callable[[Array], Array], effective: Array) -> Modes:
    """`values` are shaped (draw, dimension), chain after chain. `log_density` gives that of some rows, on their scale.

    Each dimension's draws are worth `effective` independent ones, so only that many are tested.
    """
    count, dimensions = values.shape
    level = FALSE_ALARMS / dimensions
    is_tested = np.zeros(values.shape, bool)
    for dimension, size in enumerate(np.fmin(effective, count)):
        is_tested[np.linspace(0, count - 1, int(size)).round().astype(int), dimension] = True

    whole, parts = [], [np.arange(count)]
    telling: list[int] = []
    while parts:
        rows = parts.pop()
        troughs = {}
        for dimension in range(dimensions):
            tested = rows[is_tested[rows, dimension]]
            trough = deepest_trough(values[tested, dimension], level)
            if trough and not _is_bridged(trough, tested, values[tested, dimension], log_density, level):
                troughs[dimension] = trough
        if not troughs:
            whole.append(rows)
            continue
        telling += troughs
        dimension = max(troughs, key=lambda own: troughs[own].depth)
        is_below = values[rows, dimension] < troughs[dimension].floor.mean()
        parts += [rows[is_below], rows[~is_below]]

    labels = np.empty(count, int)
    for label, rows in enumerate(sorted(whole, key=len, reverse=True)):
        labels[rows] = label
    return Modes(labels, sorted(set(telling)))


def deepest_trough(draws: Array, level: float) -> Trough | None:
    """Of independent draws. If their density has one mode, the probability of finding a trough is at most `level`."""
    ordered = np.unique(draws)
    count = len(ordered)
    if count < 4:
        return None
    sizes = 2 ** np.arange(int(math.log2(count - 1)) + 1)
    beginnings = [np.arange(0, count - size, max(size // _OVERLAP, 1)) for size in sizes.tolist()]
    numbers = np.array([len(own) for own in beginnings])
    tails = level / (2 * len(sizes) * numbers)  # each size has an equal part of the level
    firsts = np.concatenate(beginnings)
    lasts = firsts + sizes.repeat(numbers)
    widths = ordered[lasts] - ordered[firsts]
    least, most = (
        betaincinv(sizes, count + 1 - sizes, share).repeat(numbers) / widths for share in (tails, 1 - tails)
    )

    # For each draw, the highest lower bound of any interval that ends by it, and of any that begins from it.
    ending, beginning = np.zeros((2, count))
    np.maximum.at(ending, lasts, least)
    np.maximum.at(beginning, firsts, least)
    sides = np.minimum(
        np.maximum.accumulate(ending)[firsts], np.maximum.accumulate(beginning[::-1])[::-1][lasts]
    )
    floor = (sides / most).argmax()
    if sides[floor] <= most[floor]:
        return None
    left, right = (least * (lasts <= firsts[floor])).argmax(), (least * (firsts >= lasts[floor])).argmax()
    left_ends, floor_ends, right_ends = (ordered[[firsts[i], lasts[i]]] for i in (left, floor, right))
    return Trough(left_ends, floor_ends, right_ends, math.log(sides[floor] / most[floor]))


def _is_bridged(
    trough: Trough, rows: Array, draws: Array, log_density: Callable[[Array], Array], level: float
) -> bool:
    """Whether a ridge crosses the trough, as when a ring or a banana is seen from the side.

    The draws in the trough are then few, but each is as probable as those beside it. So the fall in their joint density
    is not significantly more than a level ridge explains, and is significantly less than that in the value's own.
    """

    def within(ends: Array) -> Array:
        return rows[(ends[0] <= draws) & (draws <= ends[1])]

    def log_crowding(ends: Array) -> float:
        return math.log(len(within(ends)) / np.ptp(ends))

    # The ends of the floor are draws, which across an empty gap belong to the modes.
    inner = within(trough.floor + np.ptp(trough.floor) * np.array([0.25, -0.25]))
    if not len(inner):
        return False
    middle = log_density(inner)
    sides = trough.left, trough.right
    lower = min((log_density(within(ends)) for ends in sides), key=np.mean)
    fall = lower.mean() - middle.mean()
    spread = np.append(lower - lower.mean(), middle - middle.mean()).std()
    margin = -ndtri(level) * spread * math.sqrt(1 / len(lower) + 1 / len(middle))
    own_fall = min(map(log_crowding, sides)) - log_crowding(trough.floor)
    return bool(fall - margin < _ALONG_THE_CREST and fall + margin < own_fall)

"""The prior of all free values together."""

import zlib
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from covidsim.arrays import Array
from covidsim.scenario.variation.priors.marginal import Marginal
from covidsim.scenario.variation.space import ParameterSpace

_LEAST_WEIGHT = 1e-3  # stands for a smoothness of 0, with which a step is as likely to land anywhere


class JointPrior:
    """Over points of the unit box: the dimensions of the space, and then those of any `further` values.

    The free values are independent. Each later value of a changing parameter is a normal step from the one before,
    cut to the range or to what the value can be.
    """

    def __init__(self, space: ParameterSpace, further: Sequence[Marginal] = ()) -> None:
        self.space = space
        self.marginals = dict(enumerate(space.marginals)) | dict(enumerate(further, len(space)))
        self.ranges = [*space.ranges, *(marginal.span for marginal in further)]
        self.bounds = np.array([span.unit_ends for span in self.ranges]).T  # the lowest point and the highest
        self._before = np.array([step.before for step in space.steps], int)
        self._after = np.array([step.after for step in space.steps], int)
        self._weights = np.maximum([step.weight for step in space.steps], _LEAST_WEIGHT)

    def __len__(self) -> int:
        return len(self.ranges)

    @property
    def warnings(self) -> list[str]:
        return [text for marginal in self.marginals.values() for text in marginal.warnings]

    def values(self, unit: Array) -> dict[str, Array]:
        """By address: free, tied, and further."""
        further = enumerate(self.ranges[len(self.space) :], len(self.space))
        return self.space.values(unit) | {span.address: span.from_unit(unit[:, i]) for i, span in further}

    def log_density(self, unit: Array) -> Array:
        """Less a constant, for points shaped (point, dimension)."""
        total = sum(marginal.log_density(unit[:, i]) for i, marginal in self.marginals.items())
        if len(self._weights):
            before, weights = unit[:, self._before], self._weights
            lowest, highest = self.bounds[:, self._after]
            within_range = ndtr((highest - before) * weights) - ndtr((lowest - before) * weights)
            total -= (0.5 * ((unit[:, self._after] - before) * weights) ** 2 + np.log(within_range)).sum(
                axis=1
            )
        return np.asarray(total)

    def draw(self, count: int, seed: int) -> Array:
        """A Latin hypercube. Each address has its own random numbers, so scenarios share the draws of a prior."""
        shares = np.empty((count, len(self)))
        for dimension, span in enumerate(self.ranges):
            random = np.random.default_rng([seed, zlib.crc32(span.address.encode(errors="replace"))])
            shares[:, dimension] = (random.permutation(count) + random.random(count)) / count
        return self.quantiles(shares)

    def quantiles(self, shares: Array) -> Array:
        """The points at which each value, given those before it, has these shares of its prior below it."""
        unit = np.empty_like(shares)
        for dimension, marginal in self.marginals.items():
            unit[:, dimension] = marginal.quantile(shares[:, dimension])
        for before, after, weight in zip(self._before, self._after, self._weights):
            below, up_to = ndtr((self.bounds[:, after, None] - unit[:, before]) * weight)
            unit[:, after] = unit[:, before] + ndtri(below + shares[:, after] * (up_to - below)) / weight
        return np.clip(unit, *self.bounds)

"""The coordinates in which the sampler moves. They do not change the posterior, only how near it is to normal."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from covidsim.arrays import Array
from covidsim.scenario.variation.priors.joint import JointPrior
from covidsim.scenario.variation.ranges import Scale

_EDGE = 1e-15  # of the unit box, within which the normal quantile is finite
_SOFTNESS = 0.05  # on the unit scale; nearer than this to a single bound, a coordinate is logarithmic
# The data fix sums of growth rates, and the growth rate is about this power of the transmission rate: 1 without a
# latent period, and towards a half with a long one. Where transmission changes, that makes the ridges straight.
_POWER_OF_TRANSMISSION = 0.75
_POWER_OF_DISPERSION = -0.5  # all large dispersions fit alike, and this power draws them together


def normal_scores(unit: Array) -> Array:
    return ndtri(np.clip(unit, _EDGE, 1 - _EDGE))


class Coordinates:
    """As a rule, a coordinate has no bounds.

    It is the normal quantile of a place between two bounds, or the inverse softplus of the distance from a single one.
    A dispersion is raised to a power first. Changing transmission is only raised to a power, and keeps its bounds.
    """

    def __init__(self, prior: JointPrior) -> None:
        space = prior.space
        rates = ("parameters.r0", f"parameters.{space.scenario.model.transmission}")
        self._is_bounded = np.zeros(len(prior), bool)
        bends = np.zeros(len(prior))  # the power, times the logarithm of the range's highest over its lowest
        for dimension, span in enumerate(prior.ranges):
            free = space.ranges[space.parents[dimension]] if dimension < len(space) else span
            if span.scale is not Scale.LOG:
                continue
            if free.address in rates and free.address in space.spec.changing:
                self._is_bounded[dimension] = True
                bends[dimension] = _POWER_OF_TRANSMISSION * math.log(span.high / span.low)
            elif dimension >= len(space) and span.address.endswith(".dispersion"):
                bends[dimension] = _POWER_OF_DISPERSION * math.log(span.high / span.low)
        self._bent = np.flatnonzero(bends)
        self._bends = bends[self._bent]

        self._lowest, self._highest = lowest, highest = self._raised(prior.bounds)
        has_floor, has_ceiling = np.isfinite([lowest, highest]) & ~self._is_bounded
        self._between = np.flatnonzero(has_floor & has_ceiling)
        self._floors, self._widths = lowest[self._between], (highest - lowest)[self._between]
        self._one_sided = np.flatnonzero(has_floor != has_ceiling)
        self._ends = np.where(has_floor, lowest, highest)[self._one_sided]
        self._inwards = np.where(has_floor, _SOFTNESS, -_SOFTNESS)[self._one_sided]

    def _raised(self, unit: Array) -> Array:
        raised = unit.copy()
        raised[:, self._bent] = np.expm1(self._bends * unit[:, self._bent]) / np.expm1(self._bends)
        return raised

    def of(self, unit: Array) -> Array:
        """The points for places on the unit scale. Both are shaped (point, dimension)."""
        points = self._raised(unit)
        points[:, self._between] = normal_scores((points[:, self._between] - self._floors) / self._widths)
        gaps = np.maximum((points[:, self._one_sided] - self._ends) / self._inwards, _EDGE)
        points[:, self._one_sided] = gaps + np.log(-np.expm1(-gaps))
        return points

    def unit(self, points: Array) -> Array:
        """The reverse of `of`."""
        unit = points.copy()
        unit[:, self._between] = self._floors + self._widths * ndtr(points[:, self._between])
        unit[:, self._one_sided] = self._ends + self._inwards * np.logaddexp(0, points[:, self._one_sided])
        unit = np.clip(unit, self._lowest + _EDGE, self._highest - _EDGE)
        unit[:, self._bent] = np.log1p(unit[:, self._bent] * np.expm1(self._bends)) / self._bends
        return unit

    def log_slopes(self, points: Array, unit: Array) -> Array:
        """The logarithm of the derivative of `unit`, in each dimension. Out of bounds, it is minus infinity."""
        slopes = np.where((points > self._lowest) & (points < self._highest), 0.0, -np.inf)
        slopes[:, self._between] = np.log(self._widths) - 0.5 * (
            points[:, self._between] ** 2 + math.log(2 * math.pi)
        )
        slopes[:, self._one_sided] = math.log(_SOFTNESS) - np.logaddexp(0, -points[:, self._one_sided])
        slopes[:, self._bent] += (
            np.log(np.expm1(self._bends) / self._bends) - self._bends * unit[:, self._bent]
        )
        return slopes

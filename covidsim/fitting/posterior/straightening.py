"""Straightening a curved ridge, where there are too many dimensions to lay a row of components along it.

A shear moves each point by a fixed vector times the square of one of its coordinates, and leaves that coordinate as
it is. So it is easily undone, and it keeps volumes, which spares the density a correction. This is a small case of
the transport maps of Parno and Marzouk (2018), "Transport map accelerated Markov chain Monte Carlo", SIAM/ASA J.
Uncertainty Quantification 6, 645-682.
"""

from dataclasses import dataclass

import numpy as np

from covidsim.arrays import Array

_MOST_SHEARS = 12
_ABOVE_NOISE = 3.0  # times the share of a square's variance that noise would let the points explain


@dataclass(frozen=True)
class _Shear:
    along: int
    centre: float
    bend: Array  # (dimension,), which is 0 at `along`

    def shift(self, points: Array) -> Array:
        return (points[:, self.along, None] - self.centre) ** 2 * self.bend


@dataclass(frozen=True)
class Straightening:
    shears: tuple[_Shear, ...] = ()

    def straight(self, points: Array) -> Array:
        for shear in self.shears:
            points = points - shear.shift(points)
        return points

    def curved(self, points: Array) -> Array:
        for shear in reversed(self.shears):
            points = points + shear.shift(points)
        return points


def fit_straightening(points: Array, effective: float) -> Straightening:
    """One shear at a time, along the coordinate whose square says the most about the others."""
    count, dimensions = points.shape
    shears = []
    for _ in range(_MOST_SHEARS):
        centres = points.mean(axis=0)
        centred = points - centres
        # Of each square, only what its own coordinate does not explain in a straight line.
        squares = centred**2 - (centred**2).mean(axis=0)
        squares -= centred * (squares * centred).sum(axis=0) / (centred**2).sum(axis=0)
        variances = (squares**2).mean(axis=0)
        covariances = centred.T @ squares / count  # (coordinate, square)
        explained = (covariances * np.linalg.lstsq(centred.T @ centred / count, covariances)[0]).sum(
            axis=0
        ) / variances
        along = int(explained.argmax())
        if not explained[along] > min(_ABOVE_NOISE * dimensions / effective, 0.3):
            break
        bend = covariances[:, along] / variances[along]
        bend[along] = 0.0
        shears.append(_Shear(along, centres[along], bend))
        points = points - shears[-1].shift(points)
    return Straightening(tuple(shears))

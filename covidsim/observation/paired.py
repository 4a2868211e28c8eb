"""Reporting noise that two scenarios share, sample by sample and day by day."""

import zlib

import numpy as np
from scipy.special import gammaincinv, ndtri, pdtr

from covidsim.arrays import Array
from covidsim.solver.jumps.philox import uniforms
from covidsim.solver.jumps.scheme import Purpose

_OWN_KEY = 1 << 60  # beyond any seed, so that the noise is independent of a stochastic run's events
_LARGEST_EXACT = 1e7  # above this mean, the first guess at a Poisson quantile is kept


class PairedRandom:
    """Each variate is a quantile, and so monotone in a uniform number that the seed, series, sample and day decide."""

    def __init__(self, seed: int, series: str, samples: Array, days: Array) -> None:
        index = zlib.crc32(series.encode(errors="replace")) >> 3
        self._first, self._second = uniforms(seed | _OWN_KEY, samples[:, None], Purpose.START, days, index)

    def standard_normal(self, size: tuple[int, ...]) -> Array:
        return ndtri(self._first)

    def standard_gamma(self, shape: Array, size: tuple[int, ...]) -> Array:
        return gammaincinv(shape, self._first)

    def poisson(self, means: Array) -> Array:
        """From the Cornish-Fisher expansion, corrected by single steps. SciPy's quantile searches for far longer."""
        shares, normal = self._second, ndtri(self._second)
        counts = np.maximum(np.round(means + np.sqrt(means) * normal + (normal**2 - 1) / 6), 0.0)
        for step in (1, -1):
            at = np.nonzero(means < _LARGEST_EXACT)
            while len(at[0]):
                is_reached = pdtr(counts[at] + min(step, 0), means[at]) >= shares[at]  # never below 0
                at = tuple(axis[is_reached == (step < 0)] for axis in at)
                counts[at] += step
        return counts

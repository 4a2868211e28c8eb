"""How reports scatter around what a model expects: counts negative-binomially, and rates log-normally.

Reports lie along the last axis. A `width` is one number, or a column with one for each row of means. `lengths` are
the days that each report covers, relative to the usual report.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar, Protocol, Self

import numpy as np
from scipy.special import gammaincinv, gammaln, ndtr, xlogy

from covidsim.arrays import Array

POISSON = 1e6  # a dispersion this large is as good as none
LEAST_DISPERSION = 0.02
LEAST_SIGMA = 1e-3


class Random(Protocol):
    """What a sample needs of NumPy's Generator."""

    def standard_normal(self, size: tuple[int, ...], /) -> Array: ...
    def standard_gamma(self, shape: Array, size: tuple[int, ...], /) -> Array: ...
    def poisson(self, means: Array, /) -> Array: ...


@dataclass(frozen=True)
class NegativeBinomial:
    """Over the usual period, the variance is mean + mean² / width."""

    name: ClassVar[str] = "negative-binomial"
    width_name: ClassVar[str] = "dispersion"

    width: float | Array = 10.0

    def log_density(self, reports: Array, means: Array, lengths: Array) -> Array:
        """Of all the reports together. Gamma functions take most of the time, so each is worked out once."""
        alike, width = _alike(reports.astype(float).tobytes(), lengths.tobytes()), np.atleast_1d(self.width)
        total = gammaln(alike.counts + width * alike.lengths) @ alike.times - alike.log_factorials
        sizes = width * alike.distinct_lengths
        total += (sizes * np.log(sizes) - gammaln(sizes)) @ alike.times_as_long
        logs = np.log(means + width * lengths)
        if (
            len(reports) == 1
        ):  # as in a filter, where a product of matrices would take longer than the logarithms
            return total + (np.log(means) * reports[0] - logs * (reports[0] + width * lengths[0]))[..., 0]
        return total + np.log(means) @ reports - logs @ reports - width[..., 0] * (logs @ lengths)

    def residuals(self, reports: Array, means: Array, lengths: Array) -> Array:
        """Deviance residuals: half their squares add up to the negative log-density, less a constant."""
        gap, sizes = reports - means, self.width * lengths
        with np.errstate(all="ignore"):
            own = reports * np.log1p(np.maximum(gap / means, -1 + 1e-16))
            half = own - (reports + sizes) * np.log1p(gap / (means + sizes))
        return np.copysign(np.sqrt(2 * np.abs(half)), gap)

    def sample(self, means: Array, lengths: Array, random: Random, correlation: float = 0.0) -> Array:
        """With a `correlation`, the excess scatter persists from one report to the next."""
        sizes = self.width * lengths
        if correlation:
            means = (
                means * gammaincinv(sizes, ndtr(persistent_normals(means.shape, correlation, random))) / sizes
            )
        elif np.isfinite(sizes).all():
            means = means * random.standard_gamma(sizes, means.shape) / sizes
        return random.poisson(np.minimum(means, 1e15)).astype(float)

    def widened(self, factor: float) -> Self:
        """With the excess variance multiplied by `factor`."""
        return replace(self, width=self.width / factor)


@dataclass(frozen=True)
class Poisson(NegativeBinomial):
    """Its residuals, and so the bootstrap, take it as the limit of the negative binomial."""

    name: ClassVar[str] = "poisson"
    width_name: ClassVar[str] = ""

    width: float | Array = POISSON

    def log_density(self, reports: Array, means: Array, lengths: Array) -> Array:
        return (xlogy(reports, means) - means).sum(axis=-1) - gammaln(reports + 1).sum()


@dataclass(frozen=True)
class LogNormal:
    """The logarithm of a report has the standard deviation `width`. The model gives its median."""

    name: ClassVar[str] = "log-normal"
    width_name: ClassVar[str] = "sigma"

    width: float | Array = 0.3
    offset: float = 0.0  # added before logarithms are taken, so that a report of 0 is possible

    def log_density(self, reports: Array, means: Array, lengths: Array) -> Array:
        scales = np.log(math.sqrt(2 * math.pi) * (reports + self.offset)).sum()
        squares = (self.residuals(reports, means, lengths) ** 2).sum(axis=-1)
        return -0.5 * squares - len(reports) * np.log(np.atleast_1d(self.width)[..., 0]) - scales

    def residuals(self, reports: Array, means: Array, lengths: Array) -> Array:
        return np.log((reports + self.offset) / (means + self.offset)) / self.width

    def sample(self, means: Array, lengths: Array, random: Random, correlation: float = 0.0) -> Array:
        normal = persistent_normals(means.shape, correlation, random)
        return np.maximum((means + self.offset) * np.exp(self.width * normal) - self.offset, 0.0)

    def widened(self, factor: float) -> Self:
        return replace(self, width=self.width * factor**0.5)


Noise = NegativeBinomial | LogNormal


@dataclass(frozen=True)
class _Alike:
    """The distinct pairs of a count and a length, the distinct lengths, and how often each comes."""

    counts: Array
    lengths: Array
    times: Array
    distinct_lengths: Array
    times_as_long: Array
    log_factorials: float


@lru_cache(maxsize=64)
def _alike(report_bytes: bytes, length_bytes: bytes) -> _Alike:
    reports, lengths = np.frombuffer(report_bytes), np.frombuffer(length_bytes)
    (counts, own_lengths), times = np.unique([reports, lengths], axis=1, return_counts=True)
    distinct, times_as_long = np.unique(lengths, return_counts=True)
    return _Alike(counts, own_lengths, times, distinct, times_as_long, gammaln(reports + 1).sum())


def persistent_normals(shape: tuple[int, ...], correlation: float, random: Random) -> Array:
    """An AR(1) process of unit variance along the last axis."""
    normal = random.standard_normal(shape)
    for step in range(1, shape[-1] if correlation else 0):
        normal[..., step] = (
            correlation * normal[..., step - 1] + np.sqrt(1 - correlation**2) * normal[..., step]
        )
    return normal

"""How reports scatter around a model's expected counts: negative-binomial, with a day-of-week effect."""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaincinv, gammaln, ndtr

from covidsim.analysis.fitting.observations import Series
from covidsim.arrays import Array

POISSON = 1e6  # a dispersion this large is no dispersion
_FLOOR = 1e-3  # expected count, so that a stray case where the model has none costs a finite amount


@dataclass(frozen=True)
class Noise:
    """Over the series' usual interval, the variance is mean + mean² / dispersion."""

    dispersion: float = 10.0
    weekdays: Array = field(default_factory=lambda: np.ones(7))

    def sizes(self, series: Series) -> Array:
        return self.dispersion * series.relative_lengths

    def means(self, series: Series, totals: Array) -> Array:
        return np.maximum(np.diff(totals), 0.0) * (series.weekdays @ self.weekdays) + _FLOOR


def deviance_residuals(counts: Array, means: Array, sizes: Array) -> Array:
    """Half their squares add up to the negative log-likelihood, less a constant."""
    gap = counts - means
    with np.errstate(all="ignore"):
        own = counts * np.log1p(np.maximum(gap / means, -1 + 1e-16))
        half = own - (counts + sizes) * np.log1p(gap / (means + sizes))
    return np.copysign(np.sqrt(2 * np.abs(half)), gap)


def log_likelihood(counts: Array, means: Array, sizes: Array) -> float:
    ways = gammaln(counts + sizes) - gammaln(sizes) - gammaln(counts + 1)
    return float((ways - sizes * np.log1p(means / sizes) + counts * np.log(means / (means + sizes))).sum())


def estimate_noise(series: Series, totals: Array, weekday_effect: bool, poisson: bool = False) -> Noise:
    """By maximum likelihood, given the model's totals. The weekday factors stay only if the data demand them."""
    counts = np.maximum(np.diff(series.totals), 0.0)

    def best(weekdays: Array) -> tuple[float, Noise]:
        means, lengths = Noise(1.0, weekdays).means(series, totals), series.relative_lengths
        if poisson:
            return log_likelihood(counts, means, POISSON * lengths), Noise(POISSON, weekdays)
        found = minimize_scalar(
            lambda x: -log_likelihood(counts, means, np.exp(x) * lengths),
            bounds=np.log([0.02, POISSON]),
            options={"xatol": 1e-4},
        )
        return -found.fun, Noise(float(np.exp(found.x)), weekdays)

    plain, noise = best(np.ones(7))
    if not weekday_effect or (series.lengths < 7).sum() < 14:
        return noise
    weekdays, expected, shares = np.ones(7), Noise().means(series, totals), series.weekdays
    for _ in range(30):
        means = expected * (shares @ weekdays)
        weights = shares.T * expected / (1 + means / noise.sizes(series))
        weekdays = np.maximum(
            weekdays * (weights @ (counts / means)) / np.maximum(weights.sum(axis=1), 1e-300), 1e-3
        )
        weekdays /= weekdays.mean()
    gained, weekly = best(weekdays)
    return weekly if gained - plain > 3 * np.log(len(counts)) else noise  # the BIC of six factors


def autocorrelation(residuals: Array) -> float:
    """At lag 1, or 0 where chance could explain it."""
    found = residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-300)
    return float(min(found, 0.95)) if found > 2 / np.sqrt(len(residuals)) else 0.0


def persistent_normals(shape: tuple[int, ...], correlation: float, random: np.random.Generator) -> Array:
    """An AR(1) process of unit variance along the last axis."""
    normal = random.standard_normal(shape)
    for step in range(1, shape[-1] if correlation else 0):
        normal[..., step] = (
            correlation * normal[..., step - 1] + np.sqrt(1 - correlation**2) * normal[..., step]
        )
    return normal


def draw_counts(means: Array, sizes: Array, correlation: float, random: np.random.Generator) -> Array:
    """Negative-binomial counts shaped like `means`, whose excess scatter persists along the last axis."""
    if correlation:
        gammas = gammaincinv(sizes, ndtr(persistent_normals(means.shape, correlation, random)))
    else:
        gammas = random.standard_gamma(sizes, means.shape)
    return random.poisson(np.minimum(means * gammas / sizes, 1e15)).astype(float)

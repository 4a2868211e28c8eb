"""A distribution from its median and its 95% interval, which is how the literature reports a value.

Two of the three numbers decide a distribution. If all three are given, it keeps the median and the interval's width.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from covidsim.arrays import Array
from covidsim.errors import BadValueError
from covidsim.scenario.variation.priors.families import Beta, Distribution, Gamma, LogNormal, Normal, Uniform

SHARES = {"lower": 0.025, "median": 0.5, "upper": 0.975}
_SHAPES = (0.02, 1e10)  # the range in which a gamma or beta distribution's shape is sought


@dataclass(frozen=True)
class Quantiles:
    """Two or three, ascending. The second is matched exactly, and so is the distance from the first to the last."""

    shares: Array
    values: Array

    @classmethod
    def of(cls, given: Mapping[str, float]) -> "Quantiles":
        """Raises BadValueError."""
        names = [name for name in SHARES if name in given]
        values = np.array([given[name] for name in names])
        if (np.diff(values) <= 0).any():
            raise BadValueError("is out of order", f"make {' < '.join(names)}")
        return cls(np.array([SHARES[name] for name in names]), values)

    def mismatch(self, distribution: Distribution) -> float:
        """The furthest that the distribution is from one of them, as a share of the interval's width."""
        return float(np.abs(distribution.quantile(self.shares) - self.values).max() / np.ptp(self.values))


def _location_and_scale(standard: Array, values: Array) -> tuple[float, float]:
    scale = np.ptp(values) / np.ptp(standard)
    return float(values[1] - scale * standard[1]), float(scale)


def _normal(wanted: Quantiles) -> Distribution:
    return Normal(*_location_and_scale(special.ndtri(wanted.shares), wanted.values))


def _log_normal(wanted: Quantiles) -> Distribution:
    _require_within(wanted, math.inf)
    return LogNormal(*_location_and_scale(special.ndtri(wanted.shares), np.log(wanted.values)))


def _uniform(wanted: Quantiles) -> Distribution:
    lower, width = _location_and_scale(wanted.shares, wanted.values)
    return Uniform(lower, lower + width)


def _gamma(wanted: Quantiles) -> Distribution:
    _require_within(wanted, math.inf)

    def excess_width(log_shape: float) -> float:
        own = special.gammaincinv(math.exp(log_shape), wanted.shares)
        return float(np.ptp(np.log(own)) - np.ptp(np.log(wanted.values)))

    shape = _shape(excess_width, "gamma")
    return Gamma(shape, float(special.gammaincinv(shape, wanted.shares[1]) / wanted.values[1]))


def _beta(wanted: Quantiles) -> Distribution:
    _require_within(wanted, 1.0)

    def with_b(b: float) -> Beta:
        return Beta(float(special.btdtria(wanted.shares[1], b, wanted.values[1])), b)

    def excess_width(log_b: float) -> float:
        return float(np.ptp(with_b(math.exp(log_b)).quantile(wanted.shares)) - np.ptp(wanted.values))

    return with_b(_shape(excess_width, "beta"))


def _shape(excess_width: Callable[[float], float], family: str) -> float:
    """The one at whose logarithm the interval is as wide as wanted."""
    from scipy.optimize import brentq

    try:
        return math.exp(brentq(excess_width, *np.log(_SHAPES)))
    except ValueError:
        raise BadValueError(f"has an interval that no {family} distribution has", "use lognormal") from None


def _require_within(wanted: Quantiles, top: float) -> None:
    if wanted.values[0] <= 0 or wanted.values[-1] >= top:
        allowed = "above 0" if math.isinf(top) else "between 0 and 1"
        raise BadValueError(f"needs values {allowed}", "change them, or choose another distribution")


def normal_or_log_normal(wanted: Quantiles) -> Distribution:
    """For an interval that names no family: whichever comes closer, and for a tie the one that stays above 0."""
    if wanted.values[0] <= 0:
        return _normal(wanted)
    return min(_log_normal(wanted), _normal(wanted), key=lambda found: round(wanted.mismatch(found), 9))


FROM_QUANTILES: dict[str, Callable[[Quantiles], Distribution]] = {
    "normal": _normal,
    "lognormal": _log_normal,
    "gamma": _gamma,
    "beta": _beta,
    "uniform": _uniform,
}

"""The distributions that a prior can have.

They rest on scipy.special, and the tests hold them to scipy.stats. A call to one of its distributions takes about
0.1 ms, and with a handful of priors that is longer than solving the model for every chain of the sampler.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special


class Distribution(ABC):
    """Each method takes a number or an array. `log_density` leaves out a constant, and holds within the support."""

    @abstractmethod
    def log_density(self, x: Any) -> Any: ...

    @abstractmethod
    def cdf(self, x: Any) -> Any: ...

    @abstractmethod
    def quantile(self, share: Any) -> Any: ...


@dataclass(frozen=True)
class Normal(Distribution):
    mean: float
    sd: float

    def log_density(self, x: Any) -> Any:
        return -0.5 * ((x - self.mean) / self.sd) ** 2

    def cdf(self, x: Any) -> Any:
        return special.ndtr((x - self.mean) / self.sd)

    def quantile(self, share: Any) -> Any:
        return self.mean + self.sd * special.ndtri(share)

    def __str__(self) -> str:
        return f"normal with mean {self.mean:.4g} and sd {self.sd:.4g}"


@dataclass(frozen=True)
class LogNormal(Distribution):
    """The logarithm has the mean `mu` and the standard deviation `sigma`."""

    mu: float
    sigma: float

    def log_density(self, x: Any) -> Any:
        logarithm = np.log(np.maximum(x, 1e-300))
        return -0.5 * ((logarithm - self.mu) / self.sigma) ** 2 - logarithm

    def cdf(self, x: Any) -> Any:
        return special.ndtr((np.log(np.maximum(x, 1e-300)) - self.mu) / self.sigma)

    def quantile(self, share: Any) -> Any:
        return np.exp(self.mu + self.sigma * special.ndtri(share))

    def __str__(self) -> str:
        return f"log-normal with median {math.exp(self.mu):.4g} and sigma {self.sigma:.4g}"


@dataclass(frozen=True)
class Gamma(Distribution):
    shape: float
    rate: float

    def log_density(self, x: Any) -> Any:
        return special.xlogy(self.shape - 1, x) - self.rate * x

    def cdf(self, x: Any) -> Any:
        return special.gammainc(self.shape, self.rate * np.maximum(x, 0.0))

    def quantile(self, share: Any) -> Any:
        return special.gammaincinv(self.shape, share) / self.rate

    def __str__(self) -> str:
        return f"gamma with shape {self.shape:.4g} and rate {self.rate:.4g}"


@dataclass(frozen=True)
class Beta(Distribution):
    a: float
    b: float

    def log_density(self, x: Any) -> Any:
        return special.xlogy(self.a - 1, x) + special.xlog1py(self.b - 1, -x)

    def cdf(self, x: Any) -> Any:
        return special.betainc(self.a, self.b, np.clip(x, 0.0, 1.0))

    def quantile(self, share: Any) -> Any:
        return special.betaincinv(self.a, self.b, share)

    def __str__(self) -> str:
        return f"beta with a {self.a:.4g} and b {self.b:.4g}"


@dataclass(frozen=True)
class Uniform(Distribution):
    lower: float
    upper: float

    def log_density(self, x: Any) -> Any:
        return np.zeros_like(x)

    def cdf(self, x: Any) -> Any:
        return np.clip((x - self.lower) / (self.upper - self.lower), 0.0, 1.0)

    def quantile(self, share: Any) -> Any:
        return self.lower + share * (self.upper - self.lower)

    def __str__(self) -> str:
        return f"uniform from {self.lower:.4g} to {self.upper:.4g}"


@dataclass(frozen=True)
class LogUniform(Distribution):
    """Of a free value whose range says `scale: log`."""

    lower: float
    upper: float

    def log_density(self, x: Any) -> Any:
        return -np.log(x)

    def cdf(self, x: Any) -> Any:
        return np.log(np.clip(x, self.lower, self.upper) / self.lower) / math.log(self.upper / self.lower)

    def quantile(self, share: Any) -> Any:
        return self.lower * (self.upper / self.lower) ** share

    def __str__(self) -> str:
        return f"uniform in the logarithm, from {self.lower:.4g} to {self.upper:.4g}"


@dataclass(frozen=True)
class UsualDispersion(Distribution):
    """One over the root of the dispersion is half-normal, as Stan's guide to priors advises.

    That is the counts' relative scatter beyond Poisson's. A prior that is flat in the dispersion itself would put
    nearly all its weight on no such scatter.
    """

    def log_density(self, x: Any) -> Any:
        return -0.5 / x - 1.5 * np.log(x)

    def cdf(self, x: Any) -> Any:
        return special.erfc(np.sqrt(0.5 / x))

    def quantile(self, share: Any) -> Any:
        with np.errstate(divide="ignore"):
            return 0.5 / special.erfcinv(share) ** 2

    def __str__(self) -> str:
        return "half-normal in one over its root"

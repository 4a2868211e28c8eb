"""The observation model, which the bootstrap, the posterior, forecasts and samples all use."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from covidsim.arrays import Array
from covidsim.observation.noise import (
    LEAST_DISPERSION,
    LEAST_SIGMA,
    POISSON,
    LogNormal,
    NegativeBinomial,
    Noise,
    Poisson,
    Random,
)
from covidsim.observation.series import Observed, Reported
from covidsim.surveillance.periods import WEEK

_FLOOR = 1e-3  # expected count in a fit, so that a stray case where the model has none costs a finite amount
_FEWEST_FOR_WEEKDAYS = 14  # reports that cover less than a week each
_WEEKDAY_ITERATIONS = 30
_LEAST_WEEKDAY_FACTOR = 1e-3


@dataclass(frozen=True)
class ObservationModel:
    """How one series is reported. `Observer` gives the model's values on the series' days, after delay and fraction.

    Reports lie along the last axis. A `width` takes the place of the noise's own, with one for each row.
    """

    series: Reported
    noise: Noise
    usual_days: float  # of the report that the noise's width is for
    weekdays: tuple[float, ...] = (1.0,) * WEEK  # factors on the count, Monday first
    people: float = 1.0  # in one unit of the series, which is not 1 if it is a share
    floor: float = 0.0

    @classmethod
    def first_guess(cls, series: Observed) -> "ObservationModel":
        usual_days = float(np.median(series.lengths))
        if series.noise == LogNormal.name:
            # A 0 means less than the smallest value that could be reported.
            smallest = float(min(series.reports[series.reports > 0], default=1.0))
            return cls(
                series, LogNormal(offset=smallest * (1e-9 if series.reports.all() else 0.5)), usual_days
            )
        noise = Poisson() if series.noise == Poisson.name else NegativeBinomial(series.dispersion or 10.0)
        return cls(series, noise, usual_days, floor=_FLOOR)

    @cached_property
    def _lengths(self) -> Array:
        return self.series.lengths / self.usual_days

    @cached_property
    def _factors(self) -> Array:
        return self.series.weekdays @ np.array(self.weekdays)

    @cached_property
    def has_weekdays(self) -> bool:
        return len(set(self.weekdays)) > 1

    @property
    def extra_parameter_count(self) -> int:
        """Besides the noise's width."""
        return (WEEK - 1) * self.has_weekdays

    @property
    def width_address(self) -> str:
        return f"noise.{self.series.name}.{self.noise.width_name}"

    def with_width(self, width: float) -> "ObservationModel":
        return replace(self, noise=replace(self.noise, width=width))

    def _noise(self, width: Array | None) -> Noise:
        return self.noise if width is None else replace(self.noise, width=width[..., None])

    def _in_people(self, values: Array) -> Array:
        return values if self.people == 1 else values * self.people

    def expected(self, values: Array) -> Array:
        means = np.maximum(self.series.reported(values), 0.0)
        if self.has_weekdays:
            means *= self._factors
        return means + self.floor / self.people

    def log_density(self, reports: Array, expected: Array, width: Array | None = None) -> Array:
        """Of all the reports together, with every constant."""
        return self._noise(width).log_density(
            self._in_people(reports), self._in_people(expected), self._lengths
        )

    def residuals(self, reports: Array, expected: Array) -> Array:
        return self.noise.residuals(self._in_people(reports), self._in_people(expected), self._lengths)

    def sample(
        self, expected: Array, random: Random, width: Array | None = None, correlation: float = 0.0
    ) -> Array:
        """NaN where the run failed."""
        means = self._in_people(np.nan_to_num(expected))
        reports = self._noise(width).sample(means, self._lengths, random, correlation) / self.people
        return np.where(np.isnan(expected), np.nan, reports)


def estimated(series: Observed, values: Array, weekday_effect: bool, people: float = 1.0) -> ObservationModel:
    """By maximum likelihood, given the model's values. The weekday factors stay only if the data demand them."""
    guess, counts = (
        replace(ObservationModel.first_guess(series), people=people),
        np.maximum(series.reports, 0.0),
    )
    if isinstance(guess.noise, LogNormal):
        errors = guess.with_width(1.0).residuals(counts, guess.expected(values))
        return guess.with_width(max(float(np.sqrt(np.mean(errors**2))), LEAST_SIGMA))

    def best(weekdays: Array) -> tuple[float, ObservationModel]:
        model = replace(guess, weekdays=tuple(weekdays.tolist()))
        means = model.expected(values)
        if series.dispersion or isinstance(model.noise, Poisson):
            return float(model.log_density(counts, means)), model
        found = minimize_scalar(
            lambda x: -model.log_density(counts, means, np.exp([x]))[0],
            bounds=np.log([LEAST_DISPERSION, POISSON]),
            options={"xatol": 1e-4},
        )
        return -found.fun, model.with_width(float(np.exp(found.x)))

    weekdays = np.ones(WEEK)
    plain, level = best(weekdays)
    if not weekday_effect or (series.lengths < WEEK).sum() < _FEWEST_FOR_WEEKDAYS:
        return level
    expected, shares = guess.expected(values), series.weekdays
    for _ in range(_WEEKDAY_ITERATIONS):
        means = expected * (shares @ weekdays)
        weights = shares.T * expected / (1 + means / (level.noise.width * level._lengths))
        weekdays = np.maximum(
            weekdays * (weights @ (counts / means)) / np.maximum(weights.sum(axis=1), 1e-300),
            _LEAST_WEEKDAY_FACTOR,
        )
        weekdays /= weekdays.mean()
    gained, weekly = best(weekdays)
    return weekly if gained - plain > 3 * np.log(len(counts)) else level  # the BIC of six factors

"""How the reports scatter around the best fit, and which parameters the data leave open."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from covidsim.arrays import Array
from covidsim.fitting.descent import jacobians
from covidsim.fitting.objective import Objective
from covidsim.observation.model import ObservationModel, estimated
from covidsim.observation.series import Observed
from covidsim.scenario.schema.fit_spec import FEWEST_DRAWS
from covidsim.surveillance.series import Kind

_SMALLEST_COUNT = 20  # totals that stay below this and are not whole are shares, not people
_NOMINAL_PEOPLE = 1e6  # the largest such share is taken to be this many people
_LEAST_FREEDOM = 0.2  # the share of a series' degrees of freedom that is left, however many parameters it has

_INTERVAL_IN_SDS = 3.92  # the width of a normal distribution's middle 95%
_WIDEST_SHARE = 0.5  # of its range, that the interval of an identifiable value may cover
# The ranges act like a prior of precision 1. An identifiable value's spread hardly grows when that is relaxed.
_RELAXED_PRECISION = 0.01
_MOST_GROWTH = 3
_MOST_TIED_SHIFT = 0.1


@dataclass(frozen=True)
class SeriesFit:
    """One series' noise around the best fit."""

    series: Observed
    model: ObservationModel
    widened: (
        ObservationModel  # for the parameters that were spent on the series, by which it looks too regular
    )
    means: Array
    residuals: Array
    correlation: float


class FittedCurves:
    """`modelled` are the model's values for each series, shaped (1, day)."""

    def __init__(
        self, objective: Objective, modelled: list[Array], parameter_counts: Sequence[float]
    ) -> None:
        self.objective, self.modelled = objective, modelled
        self.series_fits = [self._series_fit(index, count) for index, count in enumerate(parameter_counts)]

    def _series_fit(self, index: int, fitted: float) -> SeriesFit:
        """`fitted` is the number of parameters spent on this series."""
        objective = self.objective
        values, series, model = self.modelled[index][0], objective.series[index], objective.models[index]
        is_rate = series.kind is Kind.RATE
        if not objective.has_noise:
            is_share = objective.largest < _SMALLEST_COUNT and np.any(series.values % 1) and not is_rate
            model = estimated(series, values, False, _NOMINAL_PEOPLE / objective.largest if is_share else 1.0)
        means = model.expected(values)
        residuals = model.residuals(np.maximum(series.reports, 0), means)
        telling = residuals[means * model.people > (0 if is_rate else 1)]
        freedom = max(1 - (fitted + model.extra_parameter_count) / len(means), _LEAST_FREEDOM)
        widened = model if series.dispersion else replace(model, noise=model.noise.widened(1 / freedom))
        return SeriesFit(
            series, model, widened, means, residuals, autocorrelation(telling) if len(telling) else 0.0
        )


class Uncertainty(FittedCurves):
    def __init__(self, objective: Objective, point: Array) -> None:
        self.point = point
        here = objective.residuals(point[None])
        jacobian = jacobians(lambda unit, _: objective.residuals(unit), point[None], np.zeros(1, int), here)[
            0
        ]
        self.curvature = jacobian @ jacobian.T
        # The diagonal of the hat matrix. Its sum over a series is the number of parameters spent on that series.
        leverages = (jacobian * np.linalg.solve(self.curvature + np.eye(len(point)), jacobian)).sum(axis=0)
        ends = np.cumsum([0, *(len(series.reports) for series in objective.series)])
        counts = [leverages[first:end].sum() * objective.has_noise for first, end in itertools.pairwise(ends)]
        super().__init__(objective, objective.modelled(point[None]), counts)

    def identifiable(self, draws: Array) -> dict[str, bool]:
        """By address, free then tied. A tied value is not if a free one that is not can move it by over a tenth."""
        space = self.objective.space
        free = self._free_identifiable(draws)
        found = {span.address: bool(known) for span, known in zip(space.ranges, free)}
        dimensions = np.arange(len(self.point))
        at_the_ends = [
            np.where(dimensions == i, end, self.point) for i in np.flatnonzero(~free) for end in (0, 1)
        ]
        values = space.values(np.array([self.point, *at_the_ends]))
        for address in space.ties:
            found[address] = bool(np.ptp(values[address]) <= _MOST_TIED_SHIFT * abs(values[address][0]))
        return found

    def _free_identifiable(self, draws: Array) -> Array:
        """False where the interval covers half the range, or where only other parameters' bounds confine it."""
        deviations = self._deviations(1.0)
        shares = np.minimum(_INTERVAL_IN_SDS * deviations, 1.0)
        # With a loss on totals, the draws also spread with the misfit, which is another matter and has its own warning.
        if len(draws) >= FEWEST_DRAWS and self.objective.has_noise:
            low, high = np.quantile(draws, [0.025, 0.975], axis=0)
            on_a_linear_scale = [
                (span.from_unit(upper) - span.from_unit(lower)) / (span.high - span.low)
                for span, lower, upper in zip(self.objective.space.ranges, low, high)
            ]
            shares = np.maximum(high - low, on_a_linear_scale)
        return (shares <= _WIDEST_SHARE) & (self._deviations(_RELAXED_PRECISION) < _MOST_GROWTH * deviations)

    def _deviations(self, precision: float) -> Array:
        """Each dimension's standard deviation by the Laplace approximation, under a prior of this precision."""
        covariance = np.linalg.inv(self.curvature + precision * np.eye(len(self.point)))
        return np.sqrt(np.abs(np.diag(covariance)))


def autocorrelation(residuals: Array) -> float:
    """At lag 1, or 0 where chance could explain it."""
    found = residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-300)
    return float(min(found, 0.95)) if found > 2 / np.sqrt(len(residuals)) else 0.0

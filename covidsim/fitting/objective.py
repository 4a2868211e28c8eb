"""Every loss as a sum of squared residuals, for many points at once."""

import numpy as np

from covidsim.arrays import Array
from covidsim.observation.model import ObservationModel
from covidsim.observation.observer import Observer
from covidsim.observation.series import Observed
from covidsim.scenario.schema.fit_spec import LIKELIHOODS
from covidsim.scenario.variation.space import ParameterSpace
from covidsim.solver.problem import RunError

_CELLS_AT_ONCE = 1_000_000
_FEWEST_AT_ONCE = 64  # points
_ROUNDING = 1e-6  # the square of the error below which the absolute loss is rounded off


class Objective:
    """The model's values are a list with an array (point, day) for each series.

    `observed` is a like list of what the loss compares: the reports, or for a loss on totals the totals.
    """

    def __init__(self, space: ParameterSpace, series: list[Observed]) -> None:
        scenario = space.scenario
        spec = space.spec
        self.space = space
        self.spec = spec
        self.series = series
        self.has_noise = spec.loss in LIKELIHOODS
        self.observer = Observer(scenario, series)
        self.compiled = scenario.spec.solver.engine != "scipy"
        self.observed = [self.compared(s, s.values)[None] for s in series]
        self.models = [ObservationModel.first_guess(s) for s in series]
        # Yawney's balance: each series counts as if it were as large as the largest.
        tops = np.array([np.abs(seen).max() or 1.0 for seen in self.observed])
        self.weights = tops.max() / tops if spec.balance else np.ones(len(series))
        self.largest = float(tops.max())
        self.scale = self.largest  # the usual size of an error, for the losses on totals
        self.last_day = max(s.days[-1] for s in series)
        self.horizon = self.last_day  # later reports do not count
        self._points_at_once = max(_FEWEST_AT_ONCE, _CELLS_AT_ONCE // sum(len(s.read_on) for s in series))
        self.failure: RunError | None = None
        self.local_optima = np.empty((0, len(space)))  # where the search's starts came to rest

    def on_totals(self, series: Observed) -> bool:
        return series.is_fitted_as_total and not self.has_noise

    def compared(self, series: Observed, values: Array) -> Array:
        return values if self.on_totals(series) else series.reported(values)

    def _within_horizon(self, series: Observed) -> Array | bool:
        """Which of the compared values are within the horizon."""
        if self.horizon >= self.last_day:
            return True
        return (series.days if self.on_totals(series) else series.days[series.ends]) <= self.horizon

    def modelled(self, unit: Array) -> list[Array]:
        """The model's values on each series' days, after its delay and fraction. NaN for a point that fails."""
        step = self._points_at_once
        parts = [self._modelled(unit[first : first + step]) for first in range(0, len(unit), step)]
        return parts[0] if len(parts) == 1 else [np.vstack(same) for same in zip(*parts)]

    def _modelled(self, unit: Array) -> list[Array]:
        end = min(self.horizon, self.last_day)
        values, failures = self.observer.values(self.space.values(unit), len(unit), end, self.compiled)
        self.failure = next(iter(failures.values()), self.failure)
        return values

    def misfits(self, modelled: list[Array], observed: list[Array]) -> list[Array]:
        if self.has_noise:
            return [
                model.residuals(seen, model.expected(values)) * self._within_horizon(s)
                for s, model, values, seen in zip(self.series, self.models, modelled, observed)
            ]
        errors = [
            (seen - self.compared(s, model)) * (weight / self.scale * self._within_horizon(s))
            for s, weight, model, seen in zip(self.series, self.weights, modelled, observed)
        ]
        if self.spec.loss == "absolute":  # rounded off near zero, so that it has a slope there
            return [error / (error * error + _ROUNDING) ** 0.25 for error in errors]
        if self.spec.loss == "eastman":
            confirmed, dead, recovered = errors
            return [confirmed - dead - recovered, confirmed, np.sqrt(2) * dead, np.sqrt(2) * recovered]
        return errors

    def residuals(self, unit: Array) -> Array:
        """(point, residual): the misfits, then the penalties on the steps of changing parameters."""
        misfits = self.misfits(self.modelled(unit), self.observed)
        return np.hstack([*misfits, unit @ self.space.roughness.T])

    def costs(self, unit: Array) -> Array:
        return half_squares(self.residuals(unit))

    def stated_loss(self, modelled: list[Array]) -> tuple[str, float]:
        """The loss at one point, under the name and on the scale that its users know."""
        expected = [self.compared(s, values) for s, values in zip(self.series, modelled)]
        errors = np.hstack([w * (seen - x) for w, seen, x in zip(self.weights, self.observed, expected)])
        if self.spec.loss == "absolute":
            return "mean_absolute_error", float(np.abs(errors).mean())
        if self.spec.loss == "squared":
            return "root_mean_squared_error", float(np.sqrt((errors**2).mean()))
        squares = float((np.hstack(self.misfits(modelled, self.observed)) ** 2).sum())
        if self.has_noise:
            return "deviance", squares
        return "root_chi", self.scale * float(np.sqrt(squares / (2 * errors.size)))


def half_squares(residuals: Array) -> Array:
    costs = 0.5 * np.einsum("...i,...i", residuals, residuals)
    return np.where(np.isnan(costs), np.inf, costs)

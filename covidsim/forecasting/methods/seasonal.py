"""For months, quarters and years: a regression of each change on recent growth, the usual level and the season.

It works on the cube root of the count per day, so a month's length does not matter and a zero needs no special care.
The constants were chosen on other series than those that benchmarks/month_study.py scores.
"""

import numpy as np
from scipy.special import stdtrit

from covidsim.arrays import Array
from covidsim.forecasting.history import HORIZONS, LEVELS, MOST_SILENT_PERIODS, History, Quantiles
from covidsim.surveillance.months import ends_after, values_so_far
from covidsim.surveillance.series import Kind

_STEPS = np.arange(1, len(HORIZONS) + MOST_SILENT_PERIODS + 1)
_FEWEST_IN_LEVEL = 4  # periods; otherwise the usual level is the last year's
_HALF_LIFE = 24  # periods, of the weight of a past change
_SEASON_HALF_LIFE = 2  # years

# The prior of the coefficients.
_GROWTH = 0.15  # the share of the last change that goes on
_PERSISTENCE = 0.75  # the share of a departure from the usual level that is left a period later
_SEASONAL = (0.25, 0.15)  # of other years' change, and of where they then stood against their level
_COEFFICIENT_SD = 0.3
_ROUNDS = 3  # the coefficients and the variance each depend on the other

# The prior of the errors, which keeps the intervals of a short history wide and then fades.
_PRIOR_ERROR = 0.5  # relative, a period ahead
_PRIOR_WEIGHT = 4.0  # in past errors
_PRIOR_FADES_OVER = 8  # periods
_MOST_FREEDOM = 8  # of Student's t; epidemics have heavy tails however long the history


def forecast(history: History) -> Quantiles:
    result = {}
    for name in history.daily:
        series, target = history.cases.region.series[name], history.targets[name]
        if (unit := target.unit).months:
            ends, values = values_so_far(series, unit, target.last_end)
            every_end = ends_after(unit, ends[0], np.arange(-1, len(ends) + len(_STEPS)))
            days = np.diff(every_end).astype(float)
            lengths = days / days.mean() if series.kind.accumulates else np.ones(len(days))
            result[name] = predict(values, lengths, 12 // unit.months, series.kind is not Kind.RATE)
    return result


def predict(values: Array, lengths: Array, per_year: int, are_counts: bool) -> Array:
    """(step, level). `values` may have NaN but for the last, and the relative `lengths` go on for each step."""
    offset = 0.5 if are_counts else 0.0
    rates = (np.maximum(values, 0.0) + offset) / lengths[: len(values)]
    window = max(per_year, _FEWEST_IN_LEVEL)
    usual = np.nanmean(rates[-window:]) or np.nanmean(rates) or 1.0
    roots = 3 * np.cbrt(rates / usual)  # near the usual level, a change of 0.1 is one of 10%
    ages = np.subtract.outer(np.arange(len(roots)), np.arange(len(roots)))
    level = _weighted_means(roots, (ages >= 0) & (ages < window))
    other_years = (ages % per_year == 0) * (ages != 0) * 0.5 ** (np.abs(ages) / per_year / _SEASON_HALF_LIFE)
    least_variance = 1 / usual if are_counts else 0.0  # that of a Poisson count

    quantiles = []
    for step in _STEPS.tolist():
        later = np.append(roots, np.full(step, np.nan))[step:]
        drivers = [np.diff(roots, prepend=np.nan), level - roots]
        prior = [_GROWTH, 1 - _PERSISTENCE**step if len(roots) >= window else 0.0]
        if per_year > 1 and len(roots) >= 2 * per_year:
            drivers += [_weighted_means(later - start, other_years) for start in (roots, level)]
            prior += _SEASONAL
        change, variance, freedom = _regress(np.nan_to_num(drivers).T, later - roots, np.array(prior), step)
        spread = np.sqrt(max(variance, least_variance))
        quantiles.append(roots[-1] + change + spread * stdtrit(freedom, LEVELS))
    ahead = usual * (np.maximum(quantiles, 0.0) / 3) ** 3 * lengths[len(values) :, None]
    return np.maximum(ahead - offset, 0.0)


def _weighted_means(values: Array, weights: Array) -> Array:
    """One for each row of weights, over the values that are known. NaN if none is."""
    totals = weights @ (1.0 * ~np.isnan(values))
    return weights @ np.nan_to_num(values) / np.where(totals > 0, totals, np.nan)


def _regress(drivers: Array, changes: Array, prior: Array, step: int) -> tuple[float, float, int]:
    """The change that follows the last row of drivers: its median, its squared scale and its degrees of freedom."""
    rows = np.flatnonzero(~np.isnan(changes))
    past, now = drivers[rows], drivers[-1]
    weights = 0.5 ** ((len(changes) - 1 - step - rows) / _HALF_LIFE)
    prior_weight = _PRIOR_WEIGHT / (1 + len(rows) / _PRIOR_FADES_OVER) ** 3

    def variance(coefficients: Array) -> float:
        squares = weights @ (changes[rows] - past @ coefficients) ** 2
        return (squares + prior_weight * step * _PRIOR_ERROR**2) / (weights.sum() + prior_weight)

    coefficients = prior
    for _ in range(_ROUNDS):
        weighted = past.T * weights / variance(coefficients)
        precision = weighted @ past + np.eye(len(prior)) / _COEFFICIENT_SD**2
        coefficients = prior + np.linalg.solve(precision, weighted @ (changes[rows] - past @ prior))
    uncertainty = now @ np.linalg.solve(precision, now)
    return now @ coefficients, variance(coefficients) + uncertainty, min(3 + len(rows) // step, _MOST_FREEDOM)

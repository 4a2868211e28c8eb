"""Continuing a daily rate with a ridge-regression filter, and choosing how to train that filter.

A filter predicts a day's rate from an intercept and the `order` days before it (Ghosh's equations 16 to 19).
Its window and penalty are chosen by rolling-origin validation: every candidate forecasts again from each
recent day, trained on what was known then, and the one that came closest is used.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from covidsim.arrays import Array

_VALIDATION_DAYS = 14  # how many past forecasts of full length judge a candidate
_TIE = 1e-9  # errors this close are equal, so that rounding never decides the choice
_HIGHEST_RATE = 10.0  # a day; it keeps an unstable filter finite


@dataclass(frozen=True)
class Training:
    """One way to train a filter."""

    window: int  # it learns to predict this many of the latest days
    penalty: float


@dataclass(frozen=True)
class Candidates:
    """Every pairing of these is tried. Of those that do equally well, the first wins."""

    windows: Sequence[int] = (28, 21, 14, 10, 7, 5, 3)
    penalties: Sequence[float] = (0.01, 0.1, 1.0)


def ridge_filter(rates: Array, order: int, penalty: float) -> Array:
    """The coefficients of equation 18 or 19: the intercept, then lags 1 to `order`. All are penalised."""
    if len(rates) <= order:
        return np.zeros(order + 1)
    every_day = Candidates([len(rates)], [penalty])
    return _train(rates, order, every_day, np.array([len(rates)]))[0, 0, 0]


def continued(rates: Array, order: int, training: Training, days: int) -> Array:
    """The rate on each of the next `days`."""
    recent = rates[-(training.window + order) :]
    coefficients = ridge_filter(recent, order, training.penalty)
    return _predict(coefficients[None], recent, np.array([len(recent)]), days)[0]


def best_training(rates: Array, order: int, candidates: Candidates, days: int) -> Training:
    """The candidate whose recent forecasts, each `days` long, came closest to the `rates` that followed."""
    if len(candidates.windows) == len(candidates.penalties) == 1:
        return Training(candidates.windows[0], candidates.penalties[0])
    origin_count = _VALIDATION_DAYS + days - 1
    rates = rates[-(origin_count + max(candidates.windows) + order) :]
    origins = np.arange(len(rates))[-origin_count:]
    predicted = _predict(_train(rates, order, candidates, origins), rates, origins, days)

    # The newest forecasts run past the data, and only their first days can be judged.
    observed = sliding_window_view(np.append(rates, np.full(days, np.nan)), days)[origins]
    # Errors are summed over the days ahead, so that a weekly batch of reports counts like seven daily ones.
    running_errors = np.nancumsum(predicted - observed, axis=-1)
    errors = np.abs(running_errors).sum(axis=(-2, -1), where=~np.isnan(observed))
    window, penalty = np.argwhere(errors <= errors.min() * (1 + _TIE))[0]
    return Training(candidates.windows[window], candidates.penalties[penalty])


def _train(rates: Array, order: int, candidates: Candidates, origins: Array) -> Array:
    """Coefficients shaped (window, penalty, origin, 1 + order). Origin t learns from rates[:t] alone."""
    # Row t holds the rate of day t and then its lags. A row that lacks any of them is left out.
    rows = sliding_window_view(np.append(np.full(order, np.nan), rates), order + 1)[:, ::-1]
    complete = ~np.isnan(rows).any(axis=1)
    targets = np.where(complete, rows[:, 0], 0.0)
    design = np.where(complete[:, None], rows, 0.0)
    design[:, 0] = complete  # the intercept takes the place of the day's own rate

    ages = origins[:, None] - np.arange(len(rates))
    in_window = (ages > 0) & (ages <= np.reshape(candidates.windows, (-1, 1, 1)))  # (window, origin, day)
    transposed = design.T * in_window[:, :, None, :]
    ridges = np.multiply.outer(candidates.penalties, np.eye(order + 1))
    # The normal equations: (XᵀX + penalty I) coefficients = Xᵀy.
    left = (transposed @ design)[:, None] + ridges[:, None]
    right = (transposed @ targets)[:, None, :, :, None]
    return np.linalg.solve(left, right)[..., 0]


def _predict(coefficients: Array, rates: Array, origins: Array, days: int) -> Array:
    """Each filter's rates from its origin on: (..., origin, 1 + order) becomes (..., origin, day)."""
    order = coefficients.shape[-1] - 1
    known = np.append(np.zeros(order), np.nan_to_num(rates))
    intercept, *weights = np.moveaxis(coefficients, -1, 0).copy()
    path = list(sliding_window_view(known, order)[origins].T)  # it begins with the days before each origin
    for _ in range(days):
        rate = intercept + sum(weight * earlier for weight, earlier in zip(weights, reversed(path)))
        path.append(np.minimum(np.maximum(rate, 0.0), _HIGHEST_RATE))
    return np.stack(path[order:], axis=-1)

"""Room in the intervals for a steady rise or fall to go on.

The methods damp a trend, as most waves soon turn, and their intervals are narrowest where the past was smooth.
Left alone, they would rule out the very thing that a smooth past suggests.
"""

import numpy as np
from scipy.special import ndtri

from covidsim.arrays import Array
from covidsim.forecasting.history import LEVELS, MEDIAN, History
from covidsim.forecasting.scoring import level_index
from covidsim.surveillance.periods import WEEK

DAMPED_METHODS = ("ensemble", "trend", "compartment", "pooled")
_STEPS = 4  # from one week to the next, all in one direction, that make a trend steady
_MARGIN = 0.2  # of the distance from the median to the interval's edge, for the noise about a continued trend


def with_room_for_trend(values: Array, history: History, series: str, week_ends: Array) -> Array:
    """(week, level) quantiles, with one tail stretched if it falls short. The median stays."""
    dates = history.cases.region.reports(series)[0]
    step = max(WEEK, int(np.median(np.diff(dates[-_STEPS - 1 :]).astype(int))))  # days
    daily = history.daily[series]
    periods = min(len(daily) // step, _STEPS + 1)
    weekly = WEEK * daily[len(daily) - periods * step :].reshape(periods, step).mean(axis=1)
    if periods < 3 or not weekly.all():
        return values
    growths = np.diff(np.log(weekly))
    if not ((growths > 0).all() or (growths < 0).all()):
        return values
    sign = np.sign(growths[0])
    is_slowing = (sign * np.diff(growths) < 0).all()
    growth = growths[-2:].mean() if is_slowing else growths.mean()
    days_ahead = (week_ends - dates[-1]).astype(int) + (step - WEEK) / 2
    continued = np.log1p(weekly[-1] * np.exp(growth * days_ahead / step))
    logs = np.log1p(np.maximum(values, 0.0))
    edge = logs[:, level_index(0.975 if sign > 0 else 0.025)]
    shortfall = np.maximum(sign * (continued - edge) + _MARGIN * np.abs(edge - logs[:, MEDIAN]), 0.0)
    # The edge moves all the way, and the quartile hardly at all.
    shares = np.clip(sign * ndtri(LEVELS) / ndtri(0.975), 0.0, 1.0) ** 4
    return np.expm1(logs + sign * shortfall[:, None] * shares)

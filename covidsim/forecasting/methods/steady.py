"""Room in the intervals for a steady rise or fall to go on.

The methods damp a trend, as most waves soon turn, and their intervals are narrowest where the past was smooth.
Left alone, they would rule out the very thing that a smooth past suggests.
"""

import numpy as np
from scipy.special import ndtri

from covidsim.arrays import Array
from covidsim.forecasting.history import LEVELS, History
from covidsim.surveillance.periods import WEEK

DAMPED_METHODS = ("ensemble", "trend", "compartment", "pooled")
_STEPS = 4  # from one week to the next, all in one direction, that make a trend steady
_EDGE = 0.95  # the quantile that must reach a continued rise, so that the 95% interval holds it with room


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
    # A trend that is already slowing goes on at its newer pace.
    growth = sign * min(abs(growths.mean()), abs(growths[-2:].mean()))
    days_ahead = (week_ends - dates[-1]).astype(int) + (step - WEEK) / 2
    continued = np.log1p(weekly[-1] * np.exp(growth * days_ahead / step))
    logs = np.log1p(np.maximum(values, 0.0))
    edge = logs[:, np.abs(LEVELS - (0.5 + sign * (_EDGE - 0.5))).argmin()]
    shortfall = np.maximum(sign * (continued - edge), 0.0)
    tail = np.clip(sign * ndtri(LEVELS) / ndtri(_EDGE), 0.0, None)
    return np.expm1(logs + sign * shortfall[:, None] * np.minimum(tail, tail**2))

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
# A trend is steady if the logarithms of so many weeks scatter so little about a line.
_STEADY_WITHIN = {7: 0.12, 5: 0.05}
_MARGIN = 0.2  # of the distance from the median to the interval's edge, for the noise about a continued trend


def with_room_for_trend(values: Array, history: History, series: str, week_ends: Array) -> Array:
    """(week, level) quantiles, with one tail stretched if it falls short. The median stays."""
    dates = history.cases.region.reports(series)[0]
    step = max(WEEK, int(np.median(np.diff(dates[-5:]).astype(int))))  # days
    for periods, tolerance in _STEADY_WITHIN.items():
        if line := _steady_line(history.daily[series], step, periods, tolerance):
            level, growth = line
            days_ahead = (week_ends - dates[-1]).astype(int) + (step - WEEK) / 2
            values = _reaching(values, np.logaddexp(0, level + growth * days_ahead / step), np.sign(growth))
    return values


def _steady_line(daily: Array, step: int, periods: int, tolerance: float) -> tuple[float, float] | None:
    """The logarithm of a week in the last period of `step` days, and its growth from one period to the next."""
    periods = min(periods, len(daily) // step)
    counts = daily[len(daily) - periods * step :].reshape(periods, step).sum(axis=1)
    if periods < 3 or not counts.all():
        return None
    times, logs = np.arange(1 - periods, 1), np.log(counts * WEEK / step)
    growth, level = np.polyfit(times, logs, 1)
    variance = np.sum((logs - level - growth * times) ** 2) / (periods - 2)
    return (level, growth) if variance < tolerance**2 else None


def _reaching(values: Array, continued: Array, sign: float) -> Array:
    """So that the 95% interval holds `continued`, which is log(1 + value) for each week."""
    logs = np.log1p(np.maximum(values, 0.0))
    edge = logs[:, level_index(0.975 if sign > 0 else 0.025)]
    shortfall = np.maximum(sign * (continued - edge) + _MARGIN * np.abs(edge - logs[:, MEDIAN]), 0.0)
    # The edge moves all the way, and the quartile hardly at all.
    shares = np.clip(sign * ndtri(LEVELS) / ndtri(0.975), 0.0, 1.0) ** 4
    return np.expm1(logs + sign * shortfall[:, None] * shares)

"""Forecasting methods. Each is one file with a `forecast(History) -> Quantiles`.

`pooled` is the exception: it works on all regions at once, so a History arrives with its answer.
"""

from importlib import import_module

import numpy as np
from scipy.special import stdtrit

from covidsim.arrays import Array
from covidsim.forecasting.history import LEVELS, MEDIAN, History, Method, Quantiles, View, is_case_count
from covidsim.forecasting.methods.steady import DAMPED_METHODS, with_room_for_trend
from covidsim.surveillance.months import calendar_unit
from covidsim.surveillance.series import Kind, Series

METHODS_FOR_MONTHS = ("ensemble", "baseline", "fit")  # the others were made for days and weeks
_LEAST_REVISION = 0.04  # the standard deviation of the logarithm of a week that has just been reported


def answer(name: str, history: History) -> Quantiles:
    if name not in history.answers:
        method: Method = import_module(f"{__name__}.{name.replace('-', '_')}").forecast
        history.answers[name] = method(history)
    return history.answers[name]


def method_for(name: str, series: Series) -> str:
    """For a series other than cases and deaths, the ensemble is the pooled method, or by month the seasonal."""
    if name == "ensemble" and calendar_unit(series):
        return "seasonal"
    return "pooled" if name == "ensemble" and not is_case_count(series) else name


def _answer_for(name: str, history: History, view: View) -> Quantiles:
    """On the view's scale."""
    first = next(iter(view.names.values()))
    if history.targets[first].unit.months and name not in METHODS_FOR_MONTHS:
        return {}
    if (own := method_for(name, history.reported.series[first])) in ("fit", "pooled", "seasonal"):
        # These see all series as they are.
        found = history.pooled if own == "pooled" else answer(own, history)
        return {
            seen_as: found[series] * view.scale for seen_as, series in view.names.items() if series in found
        }
    return answer(name, view.history)


def from_reference(name: str, history: History, week_ends: Array | None = None) -> Quantiles:
    """For these weeks, by default each target's four: ordered, and not negative.

    A few silent days need no shift, since the same days will be silent next week. Whole weeks do.
    """
    result = {}
    for view in history.views:
        for seen_as, quantiles in _answer_for(name, history, view).items():
            series = view.names[seen_as]
            ends = history.targets[series].ends if week_ends is None else week_ends
            ahead = history.periods_ahead(series, ends)
            known = np.clip(ahead, 1, len(quantiles))
            logs = np.log1p(np.sort(np.maximum(quantiles, 0.0), axis=1))[known - 1]
            widening = np.sqrt(np.maximum(ahead, 1) / known)[:, None]
            values = np.expm1(logs[:, [MEDIAN]] + (logs - logs[:, [MEDIAN]]) * widening)
            if name in DAMPED_METHODS and not history.targets[series].unit.months:
                values = with_room_for_trend(values, view.history, seen_as, ends)
            if (past := ahead < 1).any():
                values[past] = _after_revision(history, series, ends[past]) * view.scale
            result[series] = np.round(np.maximum(values, 0.0), 3) / view.scale
    return result


def _after_revision(history: History, name: str, week_ends: Array) -> Array:
    """Quantiles of weeks that are already reported: about the cleaned value, and wider if cleaning changed it."""
    series = history.cases.region.series[name]
    cleaned, reported = series.weeks(week_ends), history.reported.series[name].weeks(week_ends)
    correction = np.nan_to_num(np.abs(cleaned - reported) / np.maximum(cleaned, 1e-300))
    poisson_error = 0.0 if series.kind is Kind.RATE else 0.5 / np.sqrt(cleaned + 1)
    spread = np.sqrt(_LEAST_REVISION**2 + np.minimum(correction, 0.3) ** 2 + poisson_error**2)
    # Most revisions are small and a few are large, and late reports add more often than they take away.
    shape = stdtrit(3, LEVELS) * np.where(LEVELS > 0.5, 1.5, 0.7)
    return cleaned[:, None] * np.exp(spread[:, None] * shape)

"""Forecasting methods. Each is one file with a `forecast(History) -> Quantiles`."""

from importlib import import_module

import numpy as np

from covidsim.forecasting.history import HORIZONS, MEDIAN, History, Method, Quantiles


def answer(name: str, history: History) -> Quantiles:
    if name not in history.answers:
        method: Method = import_module(f"{__name__}.{name.replace('-', '_')}").forecast
        history.answers[name] = method(history)
    return history.answers[name]


def from_reference(name: str, history: History) -> Quantiles:
    """For the four weeks after the reference date: ordered, and not negative.

    A few silent days need no shift, since the same days will be silent next week. Whole weeks do.
    """
    result = {}
    for view in history.views:
        for seen_as, quantiles in answer(name, view.history).items():
            series = view.names[seen_as]
            ahead = HORIZONS + history.silence(series) // 7
            known = np.minimum(ahead, HORIZONS[-1])
            logs = np.log1p(np.sort(np.maximum(quantiles, 0.0), axis=1))[known - 1]
            widened = logs[:, [MEDIAN]] + (logs - logs[:, [MEDIAN]]) * np.sqrt(ahead / known)[:, None]
            result[series] = np.round(np.maximum(np.expm1(widened), 0.0), 3) / view.scale
    return result

"""A weighted geometric mean of other methods' quantiles. benchmarks/tune_forecasts.py compares the weights."""

import numpy as np

from covidsim.arrays import Array
from covidsim.forecasting.history import History, Quantiles
from covidsim.forecasting.methods import answer

# tdd-sir is left out: any weight on it scores worse.
WEIGHTS = {"trend": 0.8, "compartment": 0.15, "baseline": 0.05}


def combine(members: Array, weights: Array) -> Array:
    """Over the first axis. No member may stray from the first by over a factor of 3, as one at 0 would."""
    logs = np.log1p(np.maximum(members, 0.0))
    return np.expm1(
        np.average(np.clip(logs, logs[0] - np.log(3), logs[0] + np.log(3)), axis=0, weights=weights)
    )


def forecast(history: History) -> Quantiles:
    result = {}
    for series in history.daily:
        names = [name for name in WEIGHTS if series in answer(name, history)]
        members = np.array([answer(name, history)[series] for name in names])
        result[series] = combine(members, np.array([WEIGHTS[name] for name in names]))
    return result

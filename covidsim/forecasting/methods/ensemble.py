"""A weighted geometric mean of other methods' quantiles. benchmarks/tune_forecasts.py chooses the weights."""

import json
from functools import cache
from pathlib import Path

import numpy as np

from covidsim.arrays import Array
from covidsim.forecasting.history import History, Quantiles
from covidsim.forecasting.methods import answer

WEIGHTS = Path(__file__).with_name("ensemble.json")


@cache
def _weights() -> dict[str, float]:
    return json.loads(WEIGHTS.read_text())


def combine(members: Array, weights: Array) -> Array:
    """Over the first axis. No member may stray from the first by over a factor of 3, as one at 0 would."""
    logs = np.log1p(np.maximum(members, 0.0))
    return np.expm1(
        np.average(np.clip(logs, logs[0] - np.log(3), logs[0] + np.log(3)), axis=0, weights=weights)
    )


def forecast(history: History) -> Quantiles:
    result = {}
    for series in history.daily:
        names = [name for name in _weights() if series in answer(name, history)]
        members = np.array([answer(name, history)[series] for name in names])
        result[series] = combine(members, np.array([_weights()[name] for name in names]))
    return result

"""A weighted geometric mean of other methods' quantiles. benchmarks/tune_forecasts.py chooses the weights."""

import json
from dataclasses import replace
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


def _member(name: str, history: History) -> Quantiles:
    """The baseline uses the counts as reported, but as a member it must not believe those that are in doubt."""
    cleaned = history.cases.region
    doubted = {x.series: cleaned.series[x.series] for x in cleaned.adjustments if x.doubt}
    if name != "baseline" or not doubted:
        return answer(name, history)
    reported = replace(history.reported, series=history.reported.series | doubted)
    return answer(name, replace(history, reported=reported, answers={}))


def forecast(history: History) -> Quantiles:
    answers = {name: _member(name, history) for name in _weights()}
    result = {}
    for series in history.daily:
        names = [name for name in answers if series in answers[name]]
        members = np.array([answers[name][series] for name in names])
        result[series] = combine(members, np.array([_weights()[name] for name in names]))
    return result

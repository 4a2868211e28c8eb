"""A weighted mean of other methods' quantiles. benchmarks/tune_forecasts.py compares the weights."""

import numpy as np

from covidsim.forecasting.history import History, Quantiles
from covidsim.forecasting.methods import answer

# tdd-sir is left out: any weight on it scores worse.
WEIGHTS = {"trend": 0.75, "compartment": 0.2, "baseline": 0.05}


def forecast(history: History) -> Quantiles:
    result = {}
    for series in history.daily:
        members = {name: answer(name, history)[series] for name in WEIGHTS if series in answer(name, history)}
        result[series] = np.average(
            np.maximum(list(members.values()), 0.0), axis=0, weights=[WEIGHTS[name] for name in members]
        )
    return result

"""A damped trend in the logarithm of weekly counts. Deaths also follow the earlier trend in cases.

Noisy series get less trend and wider intervals. benchmarks/tune_forecasts.py fits the weights in trend.json.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from covidsim.arrays import Array
from covidsim.forecasting.history import History, Quantiles

WEIGHTS = Path(__file__).with_name("trend.json")

_WEEKS = 9
_TOLERABLE_NOISE = 0.15  # of a week's logarithm; at this the noisy and the clean weights count equally


@dataclass(frozen=True)
class Signals:
    level: float  # the logarithm of the last week
    growth: Array  # from each week to the next, latest first
    turn: float  # how much faster the last days grew than the last week
    noise: float
    volatility: float

    @property
    def trust(self) -> float:
        return 1 / (1 + (self.noise / _TOLERABLE_NOISE) ** 2)


def signals(counts: Array) -> Signals:
    counts = np.append(np.full(7 * _WEEKS, counts[:7].mean()), counts)[-7 * _WEEKS :]
    sliding = np.log1p(np.convolve(counts, np.ones(7), "valid"))
    weeks = sliding[::-7]
    growth = np.tanh(weeks[:-1] - weeks[1:])
    turn = np.tanh(np.log((counts[-4:].sum() + 1) / (counts[-11:-7].sum() + 1))) - growth[0]
    # The weekday pattern cancels in a sliding week, so its roughness is noise alone.
    roughness = np.sqrt(7 / 4 * np.mean(np.diff(sliding[-23:], 2) ** 2))
    noise = max(roughness, 1 / np.sqrt(np.exp(weeks[:2]).mean() + 1))
    return Signals(weeks[0], growth, turn, noise, np.sqrt(np.mean(np.diff(growth[:6]) ** 2)))


def features(daily: dict[str, Array], series: str) -> tuple[str, float, Array, Array]:
    """Which weights apply, the present level, and what the median and the logarithm of the spread are linear in."""
    own = signals(daily[series])
    recent = np.array([1.0, *own.growth[:3], own.growth[3:].mean(), own.turn, max(own.growth[0], 0.0)])
    drift = [own.trust * recent, (1 - own.trust) * recent]
    kind, quiet = "confirmed", 1 / np.sqrt(np.exp(own.level))
    spread = [1.0, np.log(own.noise + 0.05), np.log(own.volatility + 0.05), abs(own.growth[0]), quiet]
    if series == "deaths" and "confirmed" in daily:
        cases, kind = signals(daily["confirmed"]), "deaths"
        leading = np.array([*cases.growth[:4], cases.growth[4:].mean(), cases.turn]) * (1 - quiet)
        drift += [cases.trust * leading, (1 - cases.trust) * leading]
        spread += [np.log(cases.volatility + 0.05)]
    return kind, own.level, np.concatenate(drift), np.array(spread)


@cache
def _weights() -> dict[str, dict[str, Array]]:
    return {
        kind: {name: np.array(x) for name, x in parts.items()}
        for kind, parts in json.loads(WEIGHTS.read_text()).items()
    }


def forecast(history: History) -> Quantiles:
    result = {}
    for series in history.daily:
        kind, level, drift, spread = features(history.daily, series)
        weights = _weights()[kind]
        median, width = level + weights["drift"] @ drift, np.exp(weights["spread"] @ spread)
        result[series] = np.expm1(median[:, None] + width[:, None] * weights["shape"])
    return result

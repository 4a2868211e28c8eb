"""A robust linear regression of each region's coming growth, with a spread that is a regression too.

The weights that ship were learnt from other seasons and viruses by benchmarks/tune_pooled.py. They act as a
prior: a series with a short history leans on them, and one with a long history in many regions outweighs them.
"""

import json
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np
from scipy.linalg import solve
from scipy.optimize import minimize
from scipy.special import stdtrit

from covidsim.arrays import Array
from covidsim.forecasting.pooling.panel import OFFSET, Panel

PRIOR = Path(__file__).with_name("prior.json")
LEARNT_UNTIL = date(2026, 4, 25)  # the last week that the prior has seen
WEEKS_AHEAD = 8  # four, and as many again for a region whose last report is old

_PRIOR_WORTH = 250.0  # in weights of examples: about a season of fifty regions, or five years of one
_RIDGE = 5.0
_CALIBRATION_HALF_LIFE = 6.0  # weeks
_CALIBRATION_PRIOR = 20.0  # in weights of examples
_LARGEST_SURPRISE = 4.0  # spreads; one wild week must not widen every later forecast
_DOUBT_OF_A_TAMED_WEEK = 0.25  # of the change that was made to it, added to the spread
# Errors follow Student's t with five degrees of freedom, whose mean absolute value is this.
_FREEDOM, _MEAN_ABSOLUTE_T = 5, 0.949


@dataclass(frozen=True)
class Weights:
    """For one number of weeks ahead."""

    growth: Array  # of `Panel.drivers`
    precision: Array  # how firmly one example's worth of training holds them
    spread: Array  # of `Panel.unrest`


@dataclass(frozen=True)
class Examples:
    """Past weeks whose outcome is known, one in each row."""

    drivers: Array
    unrest: Array
    growth: Array
    weights: Array
    ages: Array  # weeks since the outcome

    @classmethod
    def of(cls, panel: Panel, weeks_ahead: int, holidays: bool, usable: Array | None = None) -> "Examples":
        """`usable` marks the weeks that an example may start and end in."""
        reported = panel.reported if usable is None else panel.reported & usable
        has_a_past = np.cumsum(panel.reported, axis=1) > 2
        regions, weeks = np.nonzero((reported & has_a_past)[:, :-weeks_ahead] & reported[:, weeks_ahead:])
        # Regions move together, so fifty of them in one week are worth about seven independent examples.
        weights = panel.trust / np.sqrt(panel.trust.sum(axis=0) + 1)
        return cls(
            drivers=panel.drivers(weeks_ahead, holidays)[regions, weeks],
            unrest=panel.unrest[regions, weeks],
            growth=panel.logs[regions, weeks + weeks_ahead] - panel.logs[regions, weeks],
            weights=weights[regions, weeks],
            ages=len(panel.week_ends) - 1 - weeks - weeks_ahead,
        )


def _robust_fit(examples: Examples, spreads: Array, prior: Array, penalty: Array) -> tuple[Array, Array]:
    """Huber's regression by reweighted least squares, pulled to `prior`. Returns it, and the data's precision."""
    drivers, fitted = examples.drivers, prior
    for _ in range(5):
        errors = np.abs(examples.growth - drivers @ fitted)
        weighted = drivers.T * (examples.weights / spreads / np.maximum(errors, spreads / 2))
        precision = weighted @ drivers
        fitted = prior + solve(
            precision + penalty, weighted @ (examples.growth - drivers @ prior), assume_a="pos"
        )
    return fitted, precision


def train(parts: list[Examples]) -> Weights:
    examples = Examples(
        *(np.concatenate(columns) for columns in zip(*(vars(part).values() for part in parts)))
    )
    size, shares = examples.drivers.shape[1], examples.weights / examples.weights.sum()
    spreads = np.full(len(shares), 0.3)

    def laplace_loss(weights: Array, errors: Array) -> tuple[float, Array]:
        logs = examples.unrest @ weights
        ratios = errors * np.exp(-logs)
        return shares @ (logs + ratios), examples.unrest.T @ (shares * (1 - ratios))

    for _ in range(2):  # the growth and the spread each depend on the other
        growth, precision = _robust_fit(examples, spreads, np.zeros(size), _RIDGE * np.eye(size))
        errors = np.abs(examples.growth - examples.drivers @ growth)
        spread = minimize(laplace_loss, np.zeros(examples.unrest.shape[1]), args=(errors,), jac=True).x
        spreads = np.exp(examples.unrest @ spread)
    return Weights(growth, precision / examples.weights.sum(), spread)


@cache
def shipped_prior() -> list[Weights]:
    return [
        Weights(**{name: np.array(x) for name, x in own.items()}) for own in json.loads(PRIOR.read_text())
    ]


def predict(panel: Panel, levels: Array, holidays: bool) -> Array:
    """(region, week ahead, level), in the series' own unit, for the weeks after each region's last report."""
    panel, moved = panel.tamed()
    regions = np.arange(len(panel.counts))
    last = panel.counts.shape[1] - 1 - panel.reported[:, ::-1].argmax(axis=1)
    shape = stdtrit(_FREEDOM, levels) / _MEAN_ABSOLUTE_T
    logs = []
    for weeks_ahead, prior in enumerate(shipped_prior(), 1):
        examples = Examples.of(panel, weeks_ahead, holidays)
        spreads = np.exp(examples.unrest @ prior.spread)
        penalty = _PRIOR_WORTH * prior.precision + np.eye(len(prior.growth))
        growth, _ = _robust_fit(examples, spreads, prior.growth, penalty)

        # Widen or narrow by how large the errors have lately been, against the spreads that were claimed.
        surprises = np.minimum(
            np.abs(examples.growth - examples.drivers @ growth) / spreads, _LARGEST_SURPRISE
        )
        recency = examples.weights * 0.5 ** (examples.ages / _CALIBRATION_HALF_LIFE)
        calibration = (recency @ surprises + _CALIBRATION_PRIOR) / (recency.sum() + _CALIBRATION_PRIOR)

        median = panel.logs[regions, last] + panel.drivers(weeks_ahead, holidays)[regions, last] @ growth
        spread = calibration * np.exp(panel.unrest[regions, last] @ prior.spread)
        spread = np.hypot(spread, _DOUBT_OF_A_TAMED_WEEK * np.minimum(np.abs(moved), 1))
        logs.append(median[:, None] + spread[:, None] * shape)
    return np.maximum(np.exp(np.stack(logs, axis=1)) - OFFSET, 0) / panel.scales[:, None, None]

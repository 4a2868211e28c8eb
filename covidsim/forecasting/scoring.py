"""The weighted interval score of Bracher, Ray, Gneiting and Reich (2021), and its companions."""

from dataclasses import dataclass

import numpy as np

from covidsim.arrays import Array
from covidsim.forecasting.history import LEVELS, MEDIAN


@dataclass(frozen=True)
class Skill:
    """A row of a backtest's skill.csv."""

    method: str
    target: str
    regions: int
    relative_wis: float
    coverage_50: float
    coverage_95: float


def level_index(level: float) -> int:
    return int(np.abs(LEVELS - level).argmin())


def weighted_interval_score(quantiles: Array, observed: Array) -> Array:
    """Twice the mean pinball loss, which is the same thing. The last axis of `quantiles` is the level."""
    errors = observed[..., None] - quantiles
    return 2 * np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=-1)


def scores(quantiles: Array, observed: Array) -> dict[str, Array]:
    def covered(tail: float) -> Array:
        return (quantiles[..., level_index(tail)] <= observed) & (
            observed <= quantiles[..., level_index(1 - tail)]
        )

    return {
        "wis": weighted_interval_score(quantiles, observed),
        "absolute_error": np.abs(observed - quantiles[..., MEDIAN]),
        "coverage_50": covered(0.25),
        "coverage_95": covered(0.025),
    }

"""Ghosh, Roy and Biswas's time-dependent discrete SIR model (their section 3.2)."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from covidsim.arrays import Array, Table
from covidsim.scenario.spec import FilterSpec
from covidsim.surveillance.dataset import Region


@dataclass(frozen=True)
class Outbreak:
    """Daily, on consecutive dates."""

    dates: Array
    active: Array
    removed: Array  # recovered or dead, cumulative

    def first(self, days: int) -> "Outbreak":
        return Outbreak(self.dates[:days], self.active[:days], self.removed[:days])

    def rates(self) -> tuple[Array, Array]:
        """r(t) and a(t) of equations 15 and 14, for all days but the last. NaN where nobody is active."""
        active = np.where(self.active[:-1] > 0, self.active[:-1], np.nan)
        return np.diff(self.active + self.removed) / active, np.diff(self.removed) / active

    def table(self) -> Table:
        """Each row has the date of the report that completes it, t + 1."""
        transmission, removal = self.rates()
        ratio = transmission / np.where(removal > 0, removal, np.nan)
        return {"date": self.dates[1:], "r": transmission, "a": removal, "r0": ratio}


def outbreak_of(region: Region, since: date | None = None) -> Outbreak | None:
    """The days on which cases and recoveries are both known, or None if there are under two."""
    if not len(region.dates):
        return None
    dates = np.arange(max(region.dates[0], np.datetime64(since or date.min)), region.dates[-1] + 1)
    confirmed, recovered = region.on("confirmed", dates), region.on("recovered", dates)
    removed = recovered + (region.on("deaths", dates) if "deaths" in region.counts else 0.0)
    known = ~np.isnan(confirmed + removed)
    if known.sum() < 2 or not recovered[known].any():
        return None
    return Outbreak(dates[known], (confirmed - removed)[known], removed[known])


def ridge_filter(rates: Array, order: int, penalty: float) -> Array:
    """The coefficients of equation 18 or 19: the intercept, then lags 1 to `order`. All are penalised."""
    if len(rates) <= order:
        return np.zeros(order + 1)
    windows = sliding_window_view(rates, order + 1)
    windows = windows[~np.isnan(windows).any(axis=1)]
    design = np.column_stack([np.ones(len(windows)), windows[:, -2::-1]])
    return np.linalg.solve(design.T @ design + penalty * np.eye(order + 1), design.T @ windows[:, -1])


def _continued(rates: Array, order: int, penalty: float, days: int) -> Array:
    intercept, *weights = ridge_filter(rates, order, penalty).tolist()
    history = [0.0] * order + np.nan_to_num(rates[-order:]).tolist()
    for _ in range(days):
        # A rate cannot be negative; the cap keeps an unstable filter finite.
        history.append(
            min(max(intercept + sum(w * x for w, x in zip(weights, reversed(history))), 0.0), 10.0)
        )
    return np.array(history[-days:])


def project(outbreak: Outbreak, filters: FilterSpec, days: int) -> Outbreak:
    """The last known day and the `days` after it, by equations 20 to 23."""
    transmission, removal = outbreak.rates()
    transmission = _continued(transmission, filters.r_order, filters.r_penalty, days)
    removal = np.minimum(_continued(removal, filters.a_order, filters.a_penalty, days), 1.0)
    active = max(outbreak.active[-1], 0.0) * np.cumprod(np.append(1.0, 1 + transmission - removal))
    removed = outbreak.removed[-1] + np.cumsum(np.append(0.0, removal * active[:-1]))
    return Outbreak(outbreak.dates[-1] + np.arange(days + 1), active, removed)

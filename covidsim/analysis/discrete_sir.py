"""Ghosh, Roy and Biswas's time-dependent discrete SIR model (their section 3.2)."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from covidsim.analysis.ridge_filters import Candidates, Training, best_training, continued
from covidsim.analysis.ridge_filters import ridge_filter as ridge_filter
from covidsim.arrays import Array, Arrays
from covidsim.scenario.schema.forecast_spec import FilterSpec
from covidsim.surveillance.observations import Region
from covidsim.surveillance.periods import DAY

# For fixed filters, where the scenario gives no penalty.
_FIXED_R_PENALTY = 0.03
_FIXED_A_PENALTY = 1e-6


@dataclass(frozen=True)
class Outbreak:
    """Daily, on consecutive dates."""

    dates: Array
    active: Array
    removed: Array  # recovered or dead, cumulative

    def first(self, days: int) -> "Outbreak":
        return Outbreak(self.dates[:days], self.active[:days], self.removed[:days])

    def last(self, days: int) -> "Outbreak":
        return Outbreak(self.dates[-days:], self.active[-days:], self.removed[-days:])

    def new_cases(self) -> Array:
        """For all days but the first."""
        return np.diff(self.active + self.removed)

    def rates(self) -> tuple[Array, Array]:
        """r(t) and a(t) of equations 15 and 14, for all days but the last. NaN where nobody is active."""
        active = np.where(self.active[:-1] > 0, self.active[:-1], np.nan)
        return self.new_cases() / active, np.diff(self.removed) / active

    def table(self) -> Arrays:
        """Each row has the date of the report that completes it, t + 1."""
        transmission, removal = self.rates()
        ratio = transmission / np.where(removal > 0, removal, np.nan)
        return {"date": self.dates[1:], "r": transmission, "a": removal, "r0": ratio}


@dataclass(frozen=True)
class Projection(Outbreak):
    """An outbreak's future, and how the filters of r(t) and a(t) were trained for it."""

    r_training: Training
    a_training: Training


def outbreak_of(region: Region, since: date | None = None) -> Outbreak | None:
    """The days on which cases and recoveries are both known, or None if there are under two."""
    if not all(
        name in region.series and region.series[name].kind.accumulates for name in ("confirmed", "recovered")
    ):
        return None
    dates = np.arange(max(region.dates[0], np.datetime64(since or date.min)), region.dates[-1] + DAY)
    confirmed, recovered = region.on("confirmed", dates), region.on("recovered", dates)
    removed = recovered + (region.on("deaths", dates) if "deaths" in region.series else 0.0)
    known = ~np.isnan(confirmed + removed)
    if known.sum() < 2 or not recovered[known].any():
        return None
    return Outbreak(dates[known], (confirmed - removed)[known], removed[known])


def project(outbreak: Outbreak, filters: FilterSpec, days: int) -> Projection:
    """The last known day and the `days` after it, by equations 20 to 23."""
    past_r, past_a = outbreak.rates()
    if filters.data_choose:
        r_training = best_training(past_r, filters.r_order, _candidates(filters, filters.r_penalty), days)
        a_training = best_training(past_a, filters.a_order, _candidates(filters, filters.a_penalty), days)
    else:
        window = filters.window or len(past_r)
        r_training = Training(window, filters.r_penalty or _FIXED_R_PENALTY)
        a_training = Training(window, filters.a_penalty or _FIXED_A_PENALTY)
    transmission = continued(past_r, filters.r_order, r_training, days)
    removal = np.minimum(continued(past_a, filters.a_order, a_training, days), 1.0)
    active = max(outbreak.active[-1], 0.0) * np.cumprod(np.append(1.0, 1 + transmission - removal))
    removed = outbreak.removed[-1] + np.cumsum(np.append(0.0, removal * active[:-1]))
    return Projection(outbreak.dates[-1] + np.arange(days + 1), active, removed, r_training, a_training)


def _candidates(filters: FilterSpec, penalty: float | None) -> Candidates:
    """What the scenario states is kept, and the rest is left to choose."""
    candidates = Candidates()
    if filters.window is not None:
        candidates = replace(candidates, windows=[filters.window])
    if penalty is not None:
        candidates = replace(candidates, penalties=[penalty])
    return candidates

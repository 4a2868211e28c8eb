"""One series of many regions, week by week, and what the regression sees of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from covidsim.arrays import Array
from covidsim.surveillance.periods import DAY, WEEK
from covidsim.surveillance.series import Kind, Series

OFFSET = 2.0  # added to a count before its logarithm is taken
_MOST_WEEKS = 208
_TRUSTED_COUNT = 30.0  # a week; at this count, a region's growth is half signal and half noise
_MEMORY = 104  # weeks that make up a region's usual level
_WEEKS_TO_KNOW_THE_LEVEL = 26
_NEW_YEAR_WIDTH = 1.3  # weeks
_FEWEST_PEERS = 5  # for one region's week to stand out from the others'
_USUAL_DEPARTURE = 0.12  # of a large region's weekly growth from that of all
_PLAUSIBLE_DEPARTURES = 1.5


@dataclass(frozen=True)
class Panel:
    """Arrays are shaped (region, week) unless they say otherwise."""

    week_ends: Array
    counts: Array  # NaN where there is no report
    scales: Array  # for each region: by how much the counts are larger than the published values

    @classmethod
    def of(cls, regions: list[Series], last_week_end: np.datetime64) -> "Panel":
        first = min(series.dates[0] for series in regions)
        week_ends = np.arange(last_week_end, first - DAY, -WEEK * DAY)[:_MOST_WEEKS][::-1]
        values = np.array([series.weeks(week_ends) for series in regions])
        scales = np.array(
            [_count_scale(row) if x.kind is Kind.RATE else 1.0 for x, row in zip(regions, values)]
        )
        return cls(week_ends, np.maximum(values, 0) * scales[:, None], scales)

    def tamed(self) -> tuple["Panel", Array]:
        """With each region's newest week held near what the others did, and by how much its logarithm moved.

        A region that leaps or collapses alone in the newest week has usually misreported it.
        """
        moved = np.zeros(len(self.counts))
        if self.counts.shape[1] < 2:
            return self, moved
        before, newest = self.counts[:, -2] + OFFSET, self.counts[:, -1] + OFFSET
        growth = np.log(newest / before)
        if (known := ~np.isnan(growth)).sum() < _FEWEST_PEERS:
            return self, moved
        departure = growth - np.median(growth[known])
        scatter = 1.4826 * np.median(np.abs(departure[known]))  # a standard deviation that ignores outliers
        limit = _PLAUSIBLE_DEPARTURES * np.maximum(np.sqrt(_USUAL_DEPARTURE**2 + 2 / before), scatter)
        moved[known] = (departure - np.clip(departure, -limit, limit))[known]
        counts = self.counts.copy()
        counts[:, -1] = np.maximum(newest * np.exp(-moved) - OFFSET, 0)
        return Panel(self.week_ends, counts, self.scales), moved

    @cached_property
    def reported(self) -> Array:
        return ~np.isnan(self.counts)

    @cached_property
    def _filled(self) -> Array:
        weeks = np.arange(self.counts.shape[1])
        rows = zip(self.counts, self.reported)
        return np.array(
            [np.interp(weeks, weeks[has], row[has]) if has.any() else 0.0 * weeks for row, has in rows]
        )

    @cached_property
    def logs(self) -> Array:
        return np.log(self._filled + OFFSET)

    @cached_property
    def _recent_count(self) -> Array:
        return (self._filled + _lagged(self._filled, 1) + _lagged(self._filled, 2)) / 3

    @cached_property
    def trust(self) -> Array:
        """From 0 for a count that is all noise, or is missing, to 1 for a large one."""
        return self.reported * self._recent_count / (self._recent_count + _TRUSTED_COUNT)

    def _common(self, values: Array) -> Array:
        """The mean over regions, for each week."""
        weights = self.trust + 1e-9
        return np.broadcast_to((weights * values).sum(axis=0) / weights.sum(axis=0), values.shape)

    @cached_property
    def _growth(self) -> tuple[list[Array], list[Array]]:
        """In the last week, the one before, and each of the two fortnights before that.

        The first list is the growth that all regions share, and the second each region's departure from it.
        """
        weekly = [
            np.clip(_lagged(self.logs, back) - _lagged(self.logs, back + 1), -1, 1) for back in range(6)
        ]
        spans = [weekly[0], weekly[1], (weekly[2] + weekly[3]) / 2, (weekly[4] + weekly[5]) / 2]
        common = [self._common(growth) for growth in spans]
        return common, [growth - shared for growth, shared in zip(spans, common)]

    @cached_property
    def _height(self) -> Array:
        """How far the logarithm is above its mean of the last two years."""
        seen = _rolling_sum(1.0 * self.reported)
        usual = _rolling_sum(self.logs * self.reported) / np.maximum(seen, 1)
        return (self.logs - usual) * np.clip((seen - 1) / _WEEKS_TO_KNOW_THE_LEVEL, 0, 1)

    @cached_property
    def _drivers(self) -> Array:
        common, departures = self._growth
        together = (self._recent_count * self.reported).sum(axis=0)
        trust_in_all = together / (together + _TRUSTED_COUNT)
        common_height = self._common(self._height)
        columns = [
            common[0] * trust_in_all,
            common[0] * (1 - trust_in_all),
            common[1] * trust_in_all,
            *common[2:],
            # A large region's own growth tends to go on, and a small one's to be undone.
            *(departure * self.trust for departure in departures),
            *(departure * (1 - self.trust) for departure in departures),
            common_height,
            self._height - common_height,
            np.maximum(common[0] + common[1], 0) / 2 * np.maximum(self._height, 0),  # a high wave runs out
            np.ones_like(self.logs),
        ]
        return np.stack(columns, axis=-1)

    def drivers(self, weeks_ahead: int, holidays: bool) -> Array:
        """(region, week, driver): what the growth over the coming weeks is linear in."""
        # Admissions swell from Christmas to New Year, and the growth just before then does not last.
        year_ends = (self.week_ends + 182 * DAY).astype("datetime64[Y]").astype("datetime64[D]") - DAY
        from_new_year = (self.week_ends - year_ends).astype(float) / WEEK

        def swell(weeks_later: int) -> Array:
            return holidays * np.exp(-0.5 * ((from_new_year + weeks_later) / _NEW_YEAR_WIDTH) ** 2)

        calendar = np.stack([swell(weeks_ahead) - swell(0), swell(0) - swell(-2)], axis=-1)
        return np.concatenate([self._drivers, np.broadcast_to(calendar, (*self.logs.shape, 2))], axis=-1)

    @cached_property
    def unrest(self) -> Array:
        """(region, week, measure): what the logarithm of a forecast's spread is linear in."""
        common, departures = self._growth
        columns = [
            np.ones_like(self.logs),
            np.log(np.sqrt(_fading_mean((departures[0] - departures[1]) ** 2, half_life=6)) + 0.1),
            np.log(np.sqrt(_fading_mean((common[0] - common[1]) ** 2, half_life=4)) + 0.03),
            1 / np.sqrt(self._recent_count + OFFSET),
            np.abs(common[0] + common[1]) / 2,
        ]
        return np.stack(columns, axis=-1)


def _count_scale(rates: Array) -> float:
    """The factor that makes a rate as large as a Poisson count with the same week-to-week noise."""
    recent = rates[~np.isnan(rates)][-52:]
    if not (mean := recent.mean() if len(recent) else 0.0) > 0:
        return 1.0
    # The second difference of independent noise has six times its variance.
    variance = np.mean(np.diff(recent, 2) ** 2) / 6 if len(recent) > 4 else mean**2 / 100
    return float(np.clip(mean**2 / max(variance, 1e-300), 5, 2000) / mean)


def _lagged(values: Array, weeks: int) -> Array:
    return values[:, np.maximum(np.arange(values.shape[1]) - weeks, 0)]


def _rolling_sum(values: Array) -> Array:
    totals = np.cumsum(values, axis=1)
    totals[:, _MEMORY:] -= totals[:, :-_MEMORY].copy()
    return totals


def _fading_mean(values: Array, half_life: float) -> Array:
    """As a matrix product, since importing scipy.signal would take longer than the whole forecast."""
    weeks = np.arange(values.shape[1])
    weights = np.triu(0.5 ** (np.abs(weeks - weeks[:, None]) / half_life))
    return values @ weights / weights.sum(axis=0)

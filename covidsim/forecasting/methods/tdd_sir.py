"""Ghosh's ridge filters, run four weeks ahead. The spread comes from their own errors in recent weeks."""

from functools import cache

import numpy as np
from scipy.special import ndtri

from covidsim.analysis.discrete_sir import Outbreak, outbreak_of, project
from covidsim.arrays import Array
from covidsim.forecasting.history import FEWEST_DAYS, HORIZONS, LEVELS, History, Quantiles
from covidsim.scenario.schema.forecast_spec import FilterSpec
from covidsim.surveillance.periods import DAY

_DAYS_ACTIVE = 14  # where reported recoveries are not used
_FIXED_TRAINING_DAYS = 70  # for fixed filters with no `from` or `window`; as long as the paper's series
_PAST_WEEKS = 12
_PRIOR_ERROR = 0.3  # of the logarithm a week ahead; it counts as one past error


def forecast(history: History) -> Quantiles:
    """Deaths keep the ratio to active cases that they had in the last two weeks."""
    if "confirmed" not in history.daily:
        return {}
    outbreak = _outbreak(history)

    @cache  # cases and deaths share these
    def future(days_back: int) -> Outbreak:
        return _four_weeks(outbreak.first(len(outbreak.dates) - days_back), history.spec.filters)

    result = {}
    for series, counts in history.daily.items():
        errors = [np.full(len(HORIZONS), _PRIOR_ERROR) * HORIZONS]
        for back in range(7, min(7 * _PAST_WEEKS, len(counts) - 14, len(outbreak.dates) - 14) + 1, 7):
            known = outbreak.first(len(outbreak.dates) - back)
            guess = _weeks(known, future(back), series, counts[:-back])
            truth = np.append(counts[-back:], np.full(28, np.nan))[:28].reshape(4, 7).sum(axis=1)
            errors.append(np.log1p(truth) - np.log1p(guess))
        spread = np.minimum(np.sqrt(np.nanmean(np.square(errors), axis=0)), 2.0)
        median = np.log1p(_weeks(outbreak, future(0), series, counts))
        result[series] = np.expm1(median[:, None] + spread[:, None] * ndtri(LEVELS))
    return result


def _outbreak(history: History) -> Outbreak:
    """Only fixed filters use reported recoveries, as the paper does.

    Those often stall or come in batches. Active cases then only grow, and four weeks ahead so do new ones.
    """
    filters = history.spec.filters
    last = history.last_report("confirmed")
    if not filters.data_choose:
        found = outbreak_of(history.cases.region, filters.since)
        if (
            found
            and len(found.dates) > FEWEST_DAYS
            and found.dates[-1] >= last - 3 * DAY
            and found.active[-1] > 0
        ):
            return found
    totals = np.append(np.zeros(_DAYS_ACTIVE), np.cumsum(history.daily["confirmed"]))
    removed = totals[:-_DAYS_ACTIVE]
    outbreak = Outbreak(last - np.arange(len(removed))[::-1], totals[_DAYS_ACTIVE:] - removed, removed)
    if filters.data_choose and filters.since:
        days_since = int((outbreak.dates >= np.datetime64(filters.since)).sum())
        return outbreak.last(max(days_since, FEWEST_DAYS))
    return outbreak


def _four_weeks(outbreak: Outbreak, filters: FilterSpec) -> Outbreak:
    if not (filters.data_choose or filters.since or filters.window):
        outbreak = outbreak.last(_FIXED_TRAINING_DAYS)
    return project(outbreak, filters, 28)


def _weeks(outbreak: Outbreak, future: Outbreak, series: str, counts: Array) -> Array:
    if series == "confirmed":
        daily = future.new_cases()
    else:
        daily = future.active[:-1] * counts[-14:].sum() / max(outbreak.active[-15:-1].sum(), 1.0)
    return np.clip(daily.reshape(4, 7).sum(axis=1), 0.0, 1000 * (counts[-7:].sum() + 1))

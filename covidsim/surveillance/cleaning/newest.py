"""The newest reports of a series, which are the ones most likely to be incomplete and to steer a forecast."""

import math

import numpy as np

from covidsim.arrays import Array
from covidsim.surveillance.cleaning.findings import Findings
from covidsim.surveillance.periods import DAY, WEEK
from covidsim.surveillance.series import Kind, Series

_REVISED_FOR = 28  # days after its date in which a value is corrected for the revisions still to come
_SETTLED_AFTER = 14  # days, before a version can show how much it was revised
_PAST_VERSIONS = 10
_FEWEST_VERSIONS = 3
_NOTICEABLE_REVISION = 0.02
_LARGEST_CORRECTION = 5.0

_FEWEST_EXPECTED = 20.0  # a smaller count can halve by chance
_PAST_REPORTS = 26
_FEWEST_REPORTS = 4
_SURPRISE = 4.0  # standard deviations
_MOST_INCOMPLETE = 3  # reports in a row
_FROZEN_REPEATS = 2
_COINCIDENCE = 0.005  # repeats that are likelier than this are left alone


def corrected_for_revisions(series: Series, findings: Findings) -> Series:
    """Scale each recent value by how much values of its age were revised in the last versions."""
    if not series.revisions or not series:
        return series
    published = series.revisions.published
    settled = published[published <= published[-1] - _SETTLED_AFTER * DAY][-_PAST_VERSIONS:]
    if len(settled) < _FEWEST_VERSIONS:
        return series
    now = _amounts(series)
    earlier = [_amounts(series.as_known_on(day)) for day in settled.tolist()]
    earlier = [version for version in earlier if version]
    last = np.datetime64(series.last_date)
    factors = np.ones(len(now.dates))
    for row in np.flatnonzero((now.dates > last - _REVISED_FOR * DAY) & (now.dates <= last)):
        # A value's age is counted from the last date of its version, since versions come on varying weekdays.
        dates = np.array([np.datetime64(version.last_date) - (last - now.dates[row]) for version in earlier])
        first = np.array([version.aligned(day[None])[0] for version, day in zip(earlier, dates)])
        ratios = (now.aligned(dates) / np.where(first > 0, first, np.nan))[first > 0]
        if len(ratios := ratios[~np.isnan(ratios)]) >= _FEWEST_VERSIONS:
            factor = float(np.clip(np.median(ratios), 1 / _LARGEST_CORRECTION, _LARGEST_CORRECTION))
            factors[row] = factor if abs(factor - 1) >= _NOTICEABLE_REVISION else 1.0
    if not len(changed := np.flatnonzero(factors != 1)):
        return series
    extra = np.nan_to_num(now.values * (factors - 1))
    extra = extra if series.kind is Kind.RATE else np.round(extra)
    row = changed[-1]
    state = "incomplete" if factors[row] > 1 else "too high"
    findings.doubt(
        now.dates[row],
        f"the report of {now.dates[row]} is probably {state}: reports as recent as this "
        f"were usually revised by {factors[row] - 1:+.0%} later",
        f"recent reports are corrected to allow for that ({len(changed)} in all)",
    )
    return series.with_values(series.values + (extra.cumsum() if series.kind is Kind.TOTAL else extra))


def _amounts(series: Series) -> Series:
    """What each row adds to a total. Any other kind is as it is."""
    return series.with_values(np.diff(series.values, prepend=np.nan)) if series.kind is Kind.TOTAL else series


def without_doubtful_reports(series: Series, findings: Findings) -> Series:
    """Set aside the last reports if they look frozen or incomplete. A forecast then starts from before them."""
    series = _without_repeats(series, findings)
    for _ in range(_MOST_INCOMPLETE):
        dates, values = series.reports()
        if len(dates) < _FEWEST_REPORTS + 3:
            break
        amounts, expected = _against_the_past(series, dates, values)
        if not _is_a_collapse(amounts, expected, series.kind):
            break
        shown = ",.3g" if series.kind is Kind.RATE else ",.0f"
        findings.doubt(
            dates[-1],
            f"the report of {dates[-1]} looks incomplete: {amounts[-1]:{shown}}, after {expected[-1]:{shown}}",
            "it is set aside, and not used; if the fall is real, use --no-clean",
        )
        series = _set_aside(series, dates[-1])
    return series


def _set_aside(series: Series, first: np.datetime64) -> Series:
    earlier = np.False_ if series.estimated is None else series.estimated
    return series.with_values(series.values, earlier | (series.dates >= first))


def _without_repeats(series: Series, findings: Findings) -> Series:
    """A feed that has stopped often repeats its last value. A total that stops is found by its silence."""
    dates, values = series.dates[series.real], series.values[series.real]
    repeats = np.diff(values) == 0
    count = len(repeats) - np.flatnonzero(~repeats).max(initial=-1) - 1
    if series.kind is Kind.TOTAL or count < _FROZEN_REPEATS:
        return series
    before = repeats[: len(repeats) - count][-_PAST_REPORTS:]
    is_telling = values[-1] > 0 if series.kind is Kind.RATE else values[-1] >= _FEWEST_EXPECTED
    if not is_telling or len(before) < _FEWEST_REPORTS or before.mean() > 0.1:
        return series
    if _chance_of_a_repeat(values[:-count][-_PAST_REPORTS:]) ** count > _COINCIDENCE:
        return series
    found = f"looks frozen: it has been {values[-1]:,.6g} since {dates[-count - 1]}"
    findings.doubt(dates[-1], found, "the repeats are set aside")
    return _set_aside(series, dates[-count])


def _chance_of_a_repeat(values: Array) -> float:
    """It is high where the usual step is only a few units of the last digit."""
    unit = np.diff(np.unique(values)).min() if (values % 1).any() else 1.0
    return float(unit / (2 * np.median(np.abs(np.diff(values)))))


def _against_the_past(series: Series, dates: Array, values: Array) -> tuple[Array, Array]:
    """The last reports' own amounts, and for each the lower of the two comparable ones before it."""
    if not series.kind.accumulates:
        recent = values[-_PAST_REPORTS - 3 :]
        return recent[2:], np.minimum(recent[1:-1], recent[:-2])
    starts, ends = dates[-_PAST_REPORTS - 2 : -1], dates[-_PAST_REPORTS - 1 :]
    ends = ends[-len(starts) :]
    # Whole weeks back, since some weekdays are always low.
    lags = WEEK * np.ceil((ends - starts).astype(int) / WEEK).astype(int)
    now, one_back, two_back = (series.on(ends - n * lags) - series.on(starts - n * lags) for n in range(3))
    return now, np.minimum(one_back, two_back)


def _is_a_collapse(amounts: Array, expected: Array, kind: Kind) -> bool:
    """Whether the last amount is under half of what was to be expected, and far outside the usual scatter."""
    if not expected[-1] >= (1e-300 if kind is Kind.RATE else _FEWEST_EXPECTED):
        return False
    floor = 0.01 * expected[-1]
    changes = np.log((np.maximum(amounts, 0) + floor) / (np.maximum(expected, 0) + floor))
    past = changes[:-1][~np.isnan(changes[:-1])]
    if len(past) < _FEWEST_REPORTS:
        return False
    trend = min(float(np.median(past[-3:])), 0.0)
    scatter = 1.4826 * np.median(np.abs(past - np.median(past)))  # a standard deviation that ignores outliers
    chance = 0.0 if kind is Kind.RATE else math.sqrt(2 / expected[-1])
    return bool(changes[-1] - trend < -max(math.log(2), _SURPRISE * max(scatter, chance)))

"""The newest reports of a series, which are the ones most likely to be incomplete and to steer a forecast."""

import numpy as np

from covidsim.arrays import Array
from covidsim.surveillance.cleaning.collapse import (
    FEWEST_EXPECTED,
    FEWEST_REPORTS,
    PAST_REPORTS,
    newest_collapse,
)
from covidsim.surveillance.cleaning.findings import Findings
from covidsim.surveillance.periods import DAY
from covidsim.surveillance.series import Kind, Series

_REVISED_FOR = 28  # days after its date in which a value is corrected for the revisions still to come
_SETTLED_AFTER = 14  # days, before a version can show how much it was revised
_PAST_VERSIONS = 10
_FEWEST_VERSIONS = 3
_NOTICEABLE_REVISION = 0.02
_LARGEST_CORRECTION = 5.0

# One collapse may hide another, where each report is less complete than the one before.
_MOST_COLLAPSES = 3
_OLDEST_COLLAPSE = 21  # days before the newest report; a forecast needs a recent one to start from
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
    dates = series.reports()[0]
    for _ in range(_MOST_COLLAPSES):
        if not (collapse := newest_collapse(series)):
            break
        if collapse.first <= dates[-1] - _OLDEST_COLLAPSE * DAY:
            break
        first, last = collapse.first, series.reports()[0][-1]
        what = f"the report of {last}" if first == last else f"the period from {first} to {last}"
        shown = ",.3g" if series.kind is Kind.RATE else ",.0f"
        findings.doubt(
            last,
            f"{what} looks incomplete: {collapse.reported:{shown}}, "
            f"where about {collapse.expected:{shown}} was expected",
            "it is set aside, and not used; if the fall is real, use --no-clean",
        )
        series = _set_aside(series, first)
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
    before = repeats[: len(repeats) - count][-PAST_REPORTS:]
    is_telling = values[-1] > 0 if series.kind is Kind.RATE else values[-1] >= FEWEST_EXPECTED
    if not is_telling or len(before) < FEWEST_REPORTS or before.mean() > 0.1:
        return series
    if _chance_of_a_repeat(values[:-count][-PAST_REPORTS:]) ** count > _COINCIDENCE:
        return series
    found = f"looks frozen: it has been {values[-1]:,.6g} since {dates[-count - 1]}"
    findings.doubt(dates[-1], found, "the repeats are set aside")
    return _set_aside(series, dates[-count])


def _chance_of_a_repeat(values: Array) -> float:
    """It is high where the usual step is only a few units of the last digit."""
    unit = np.diff(np.unique(values)).min() if (values % 1).any() else 1.0
    return float(unit / (2 * np.median(np.abs(np.diff(values)))))

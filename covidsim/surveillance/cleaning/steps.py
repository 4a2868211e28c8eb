"""The one cleaning step. It uses no row but those it is given. docs/cleaning.md describes each rule."""

from dataclasses import fields, replace

import numpy as np

from covidsim.arrays import Array
from covidsim.surveillance.cleaning import newest
from covidsim.surveillance.cleaning.collapse import FEWEST_EXPECTED
from covidsim.surveillance.cleaning.findings import Findings
from covidsim.surveillance.cleaning.lost import SeriesWithLosses, lost_counts
from covidsim.surveillance.cleaning.totals import TotalsCleaner
from covidsim.surveillance.observations import Region
from covidsim.surveillance.periods import DAY, WEEK
from covidsim.surveillance.series import Kind, Series, newest_first


def clean(region: Region, ends_now: bool = True) -> Region:
    """`ends_now` is false where the user has cut the data at an earlier day, whose reports are then complete."""
    cleaned, adjustments = {}, []
    for name, series in region.series.items():
        findings = Findings(name)
        if ends_now:
            series = newest.corrected_for_revisions(series, findings)
        series = _by_kind(series, findings)
        if ends_now:
            series = newest.without_doubtful_reports(series, findings)
        cleaned[name] = series
        adjustments += findings.adjustments
    adjustments.sort(key=lambda adjustment: adjustment.date, reverse=True)
    return replace(region, series=cleaned, adjustments=tuple(adjustments))


def _by_kind(series: Series, findings: Findings) -> Series:
    if series.kind.accumulates:
        return _counts(series, findings)
    if series.kind is Kind.LEVEL:
        series = _without_lone_zeros(series, findings)
    negative = series.values < 0
    findings.on_dates("negative values are taken as missing", series.dates, negative)
    return series.with_values(np.where(negative, np.nan, series.values))


def _without_lone_zeros(series: Series, findings: Findings) -> Series:
    values = series.values
    before, after = np.append(np.nan, values[:-1]), np.append(values[1:], np.nan)
    lone = (values == 0) & (np.minimum(before, after) >= FEWEST_EXPECTED)
    findings.on_dates("a lone 0 among large values is taken as missing", series.dates, lone)
    return series.with_values(np.where(lone, np.nan, values))


def _counts(series: Series, findings: Findings) -> Series:
    estimates = lost_counts(series)
    lost = ~np.isnan(estimates)
    cleaned = (_new_counts if series.kind is Kind.NEW else _totals)(series, lost, findings)
    if not lost.any():
        return cleaned
    newest = series.dates > series.dates[-1] - WEEK * DAY
    if (lost & newest).any():
        found = (
            f"the last week looks incomplete: about {estimates[lost & newest].sum():,.0f} were expected on "
            f"{', '.join(newest_first(series.dates, lost & newest))}, and no report has caught up on them"
        )
        findings.doubt(series.dates[lost][-1], found, "those days are taken as missing, and not as 0")
    findings.on_dates(
        "counts of 0 that were never caught up are taken as missing", series.dates, lost & ~newest
    )
    parts = {part.name: getattr(cleaned, part.name) for part in fields(Series)}
    return SeriesWithLosses(**parts, lost_dates=series.dates[lost], lost_counts=estimates[lost])


def _totals(series: Series, lost: Array, findings: Findings) -> Series:
    days = series.dates.astype(float)
    # Lost days are left out of the time axis, so that the next report is not spread over them.
    days -= np.cumsum(np.diff(days, prepend=days[:1]) * lost)
    cleaner = TotalsCleaner(series.dates, np.where(lost, np.nan, series.values), findings, days)
    return series.with_values(*cleaner.run())


def _new_counts(series: Series, lost: Array, findings: Findings) -> Series:
    """Cleaned through their running total, in which a late report or a correction shows."""
    written = ~np.isnan(series.values)
    present = written & ~lost
    counts, covered = series.values[present], series.days_covered[present[written]]
    # Periods without a report are left out of the time axis, so that they do not look like quiet ones.
    cleaner = TotalsCleaner(series.dates[present], counts.cumsum(), findings, covered.cumsum().astype(float))
    totals, guessed = cleaner.run(from_new_counts=True)
    values, estimated = np.full(len(present), np.nan), np.zeros(len(present), bool)
    cleaned = np.diff(totals, prepend=0.0)
    values[present] = np.where(np.isclose(cleaned, counts), counts, cleaned)  # undo the sum's rounding
    estimated[present] = guessed
    return series.with_values(values, estimated)

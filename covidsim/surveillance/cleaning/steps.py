"""The one cleaning step. It uses no row but those it is given. docs/cleaning.md describes each rule."""

from dataclasses import replace

import numpy as np

from covidsim.surveillance.cleaning import newest
from covidsim.surveillance.cleaning.findings import Findings
from covidsim.surveillance.cleaning.totals import TotalsCleaner
from covidsim.surveillance.observations import Region
from covidsim.surveillance.periods import WEEK
from covidsim.surveillance.series import Kind, Series

_BUSY = 20.0  # between two counts this large, a zero is a missing report
_CATCHING_UP = 1.5  # times the count before a zero, in the report after it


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
    newest_first = sorted(adjustments, key=lambda adjustment: adjustment.date, reverse=True)
    return replace(region, series=cleaned, adjustments=tuple(newest_first))


def _by_kind(series: Series, findings: Findings) -> Series:
    if series.kind is Kind.TOTAL:
        return series.with_values(*TotalsCleaner(series.dates, series.values, findings).run())
    if series.kind is Kind.LEVEL or (series.kind is Kind.NEW and series.period >= WEEK):
        series = _without_lone_zeros(series, findings)
    if series.kind is Kind.NEW:
        return _new_counts(series, findings)
    negative = series.values < 0
    findings.on_dates("negative values are taken as missing", series.dates, negative)
    return series.with_values(np.where(negative, np.nan, series.values))


def _without_lone_zeros(series: Series, findings: Findings) -> Series:
    """A zero between two large values is a missing report, unless the next count makes up for it."""
    values = series.values
    before, after = np.append(np.nan, values[:-1]), np.append(values[1:], np.nan)
    lone = (values == 0) & (before >= _BUSY) & (after >= _BUSY)
    if series.kind is Kind.NEW:
        lone &= after < _CATCHING_UP * before
    findings.on_dates("a lone 0 among large values is taken as missing", series.dates, lone)
    return series.with_values(np.where(lone, np.nan, values))


def _new_counts(series: Series, findings: Findings) -> Series:
    """Cleaned through their running total, in which a late report or a correction shows."""
    present = ~np.isnan(series.values)
    counts, covered = series.values[present], series.days_covered
    # Periods without a report are left out of the time axis, so that they do not look like quiet ones.
    cleaner = TotalsCleaner(
        series.dates[present], counts.cumsum(), findings, days=covered.cumsum().astype(float)
    )
    totals, guessed = cleaner.run(from_new_counts=True)
    values, estimated = np.full(len(present), np.nan), np.zeros(len(present), bool)
    cleaned = np.diff(totals, prepend=0.0)
    values[present] = np.where(np.isclose(cleaned, counts), counts, cleaned)  # undo the sum's rounding
    estimated[present] = guessed
    return series.with_values(values, estimated)

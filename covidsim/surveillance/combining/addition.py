"""Adding parts date by date. A sum is blank wherever one of its parts is not known, and a note names the part."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import listing
from covidsim.surveillance.periods import WEEK, Periods
from covidsim.surveillance.series import TELLING_COUNT, Kind, Series, all_dates, newest_first

_SENTENCES = {
    "unknown": "no {series} on {days}, so the sum for {whole} is blank there. If an absent row means 0, set "
    "data.absent_rows to zero; to do without a part, keep the others with data.where",
    "covered": "no {series} on {days}, so the next report covers those days in the sum for {whole}",
    "early": "no {series} yet on {days}, and so adds nothing to the sum for {whole} there",
    "stray": "{series} only on {days}, and is counted in the sum for {whole} there alone",
    "left out": "{series} only on {days}, and is left out of the sum for {whole}",
}


@dataclass
class Summation:
    """What there is to say about one sum."""

    whole: str
    notes: list[str] = field(default_factory=list)
    # Parts that lack rows, and whose counts go down to 1. Their absent rows may well be zeros.
    small_absent_parts: list[str] = field(default_factory=list)


def added(parts: Mapping[str, Series], summation: Summation) -> Series:
    """A part counts as 0 only before its first report, or if it is a stray."""
    first, dates = next(iter(parts.values())), all_dates(list(parts.values()))
    name, kind, stated = first.name, first.kind, Periods.joined(part.periods for part in parts.values())
    values = {label: part.aligned(dates) for label, part in parts.items() if part}
    if not values:
        return Series(name, kind, dates, np.full(len(dates), np.nan), periods=stated)
    reported = np.logical_or.reduce([~np.isnan(own) for own in values.values()])
    strays = _strays(values, reported, kind)
    total, lacking, awaited = np.zeros(len(dates)), np.zeros(len(dates), bool), np.zeros(len(dates), bool)
    found: dict[str, dict[str, Array]] = defaultdict(dict)
    for label, own in values.items():
        if label in strays:
            found["left out" if kind is Kind.TOTAL else "stray"][label] = ~np.isnan(own)
            total += 0.0 if kind is Kind.TOTAL else np.nan_to_num(own)
            continue
        own = _through_standstills(own) if kind is Kind.TOTAL else own
        total += np.nan_to_num(own)
        if not (absent := np.isnan(own) & reported).any() or not np.nansum(np.abs(own)):
            continue
        begun, covered = (
            np.logical_or.accumulate(~np.isnan(own)),
            absent & _covered_later(parts[label], dates),
        )
        unknown = absent & begun & ~covered
        for what, chosen in (
            ("unknown", unknown),
            ("covered", covered),
            ("early", absent & ~begun & ~covered),
        ):
            if chosen.any():
                found[what][label] = chosen
        if kind is Kind.NEW and (own == 1).any() and not np.isin(dates[unknown], parts[label].dates).all():
            summation.small_absent_parts.append(label)
        lacking |= unknown
        awaited |= covered
    for what, labels in found.items():
        days = listing(newest_first(dates, np.logical_or.reduce(list(labels.values()))), 3)
        who = f"{'one or more of ' if len(labels) > 1 else ''}{listing(labels, 5)}"
        summation.notes.append(
            f"{who} has {_SENTENCES[what].format(series=name, days=days, whole=summation.whole)}"
        )

    if kind is not Kind.NEW or not (stated or awaited.any() or lacking.any()):
        return Series(name, kind, dates, np.where(reported & ~lacking, total, np.nan), periods=stated)
    # Where one part's report covers several dates, the sum has one report for them all.
    starts = Series(name, kind, dates, np.where(reported, total, np.nan), periods=stated).starts
    firsts = np.flatnonzero(np.append(True, ~awaited[:-1]))
    counts = np.where(reported[~awaited], np.add.reduceat(np.where(lacking, np.nan, total), firsts), np.nan)
    periods = Periods(dates[~awaited], np.minimum.reduceat(starts, firsts))
    return Series(name, kind, periods.ends, counts, periods=periods)


def _strays(values: Mapping[str, Array], reported: Array, kind: Kind) -> list[str]:
    """Parts that are absent on most dates, and whose rows together hold less than the others do on one date."""
    rare = [label for label, own in values.items() if 2 * (~np.isnan(own)).sum() < reported.sum()]
    if not rare or len(rare) == len(values):
        return []
    rest = np.sum([np.nan_to_num(own) for label, own in values.items() if label not in rare], axis=0)
    is_total = kind is Kind.TOTAL
    largest = np.diff(rest, prepend=rest[:1]).max() if is_total else rest.max()
    sizes = {label: np.nanmax(values[label]) if is_total else np.nansum(values[label]) for label in rare}
    # One that still reports is new, and no stray.
    return [label for label in rare if sizes[label] < largest and np.isnan(values[label][reported][-1])]


def _through_standstills(totals: Array) -> Array:
    """A total that is the same before and after a gap was so throughout."""
    if not (missing := np.isnan(totals)).any():
        return totals
    rows = np.arange(len(totals))
    before = totals[np.maximum.accumulate(np.where(missing, 0, rows))]
    after = totals[np.minimum.accumulate(np.where(missing, rows[-1], rows)[::-1])[::-1]]
    return np.where(before == after, before, totals)


def _covered_later(part: Series, dates: Array) -> Array:
    """Which dates lie within the period of a later report. Small or sparse counts cannot show that."""
    present = ~np.isnan(part.values)
    can_tell = part.periods or (part.period <= WEEK and np.median(part.values[present]) >= TELLING_COUNT)
    if part.kind is not Kind.NEW or not can_tell:
        return np.zeros(len(dates), bool)
    ends, starts = part.dates[present], part.starts[present]
    following = np.minimum(np.searchsorted(ends, dates), len(ends) - 1)
    return (starts[following] <= dates) & (dates < ends[following])

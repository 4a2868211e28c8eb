"""Adding the series of parts, such as provinces or hospitals, into that of their whole."""

from collections import defaultdict
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import listing
from covidsim.surveillance.periods import WEEK
from covidsim.surveillance.series import Kind, Revisions, Series, all_dates, newest_first
from covidsim.surveillance.tables import vocabulary

Cells = tuple[str, ...]  # what a part has in each column of `sum_over`
T = TypeVar("T")

# A sum stays known while the parts that did not report that day hold less than this share of it.
_NEGLIGIBLE_SHARE = 0.01
_REGULAR = 0.8  # a part with rows on this share of the dates does not leave out its zeros
_NEARLY = 0.05


def for_everyone(parts: Mapping[Cells, T]) -> Mapping[Cells, T]:
    """In each column that has a label for all its groups together, only the parts with that label."""
    for column in range(len(next(iter(parts)))):
        totals = {cells: part for cells, part in parts.items() if vocabulary.means_everyone(cells[column])}
        parts = totals or parts
    return parts


def summed_by_column(parts: Mapping[Cells, Series], whole: str, notes: list[str]) -> Series:
    """Add over one column at a time, since each may have a row that is the total of its others."""
    if len(parts) == 1:
        return next(iter(parts.values()))
    # The column with the fewest groups is added last, when its total shows most clearly.
    last = int(np.argmin([len(set(column)) for column in zip(*parts)]))
    groups: dict[str, dict[Cells, Series]] = defaultdict(dict)
    for cells, part in parts.items():
        groups[cells[last]][cells[:last] + cells[last + 1 :]] = part
    return summed({name: summed_by_column(own, whole, notes) for name, own in groups.items()}, whole, notes)


def summed(parts: Mapping[str, Series], whole: str, notes: list[str]) -> Series:
    """The parts are by name, and of one kind that is not a rate. `whole` is for the notes."""
    parts = _without_double_counting(parts, whole, notes)
    first = next(iter(parts.values()))
    if len(parts) == 1:
        return first
    result, lacking = _sum(parts)
    if lacking.any():
        done = "the next report covers them" if len(result.dates) < len(lacking) else "it is blank there"
        dates = listing(newest_first(all_dates(list(parts.values())), lacking), 3)
        notes.append(f"some parts of {whole} have no {first.name} on {dates}, so {done}")
    revised = [part.revisions for part in parts.values() if part.revisions]
    if not revised:
        return result
    published = np.unique(np.concatenate([revisions.published for revisions in revised]))
    sums = [_sum({name: x.as_known_on(day) for name, x in parts.items()})[0] for day in published.tolist()]
    revisions = Revisions.of(
        published.repeat([len(one.dates) for one in sums]),
        np.concatenate([one.dates for one in sums]),
        np.concatenate([one.values for one in sums]),
    )
    return Series.revised(first.name, first.kind, revisions)


def _sum(parts: Mapping[str, Series]) -> tuple[Series, Array]:
    """The sum, and on which of all the dates a part that matters is missing.

    A part counts as zero before its first report. One that is small holds its last value through a gap.
    """
    first, dates = next(iter(parts.values())), all_dates(list(parts.values()))
    total, scale, missing = np.zeros((3, len(dates)))
    reported = np.zeros(len(dates), bool)
    for part in parts.values():
        values = part.aligned(dates)
        present = ~np.isnan(values)
        if not present.any():
            continue
        latest = np.nan_to_num(values[np.maximum.accumulate(np.where(present, np.arange(len(dates)), 0))])
        absent = ~present
        if part.kind is Kind.NEW:
            total += np.nan_to_num(values)
            if present[present.argmax() :].mean() < _REGULAR:
                absent &= np.isin(dates, part.dates)
        else:
            total += latest
        scale += np.abs(latest)
        missing += np.where(absent, np.abs(latest), 0.0)
        reported |= present
    lacking = reported & (missing > _NEGLIGIBLE_SHARE * scale)
    result = Series(first.name, first.kind, dates, np.where(reported & ~lacking, total, np.nan))
    if first.kind is Kind.NEW and result.period < WEEK and lacking.any():
        # A late daily report makes up for the days before it, so nothing is lost by waiting for it.
        counts = np.diff(np.cumsum(total)[~lacking], prepend=0.0)
        result = Series(first.name, first.kind, dates[~lacking], np.where(reported[~lacking], counts, np.nan))
    return result, lacking


def _without_double_counting(
    parts: Mapping[str, Series], whole: str, notes: list[str]
) -> Mapping[str, Series]:
    """Where one part is the total of the others, as a row for both sexes is, that part alone."""
    if len(parts) < 2:
        return parts
    if labelled := [name for name in parts if vocabulary.means_everyone(name)]:
        notes.append(
            f"the rows of {labelled[0]} are taken as the total of {whole}, and not added to the others"
        )
        return {labelled[0]: parts[labelled[0]]}
    largest = max(parts, key=lambda name: np.nansum(parts[name].values))
    own = parts[largest]
    others = [np.nan_to_num(part.aligned(own.dates)) for name, part in parts.items() if name != largest]
    rest, known = np.sum(others, axis=0), own.values > 0
    if sum(bool(values.any()) for values in others) < 2 or not known.any():
        return parts
    if np.allclose(own.values[known], rest[known]) and len(np.unique(own.values[known])) > 1:
        notes.append(
            f"for {own.name}, the rows of {largest} equal the sum of the other parts of {whole}, "
            "so they are taken as its total; if that is wrong, choose the rows with data.where"
        )
        return {largest: own}
    if np.allclose(own.values[known], rest[known], rtol=_NEARLY):
        notes.append(
            f"for {own.name}, the rows of {largest} are about the sum of the other parts of {whole}; if they are its "
            "total, they are counted twice, so choose rows with data.where"
        )
    return parts

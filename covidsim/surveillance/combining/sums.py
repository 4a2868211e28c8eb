"""Adding the series of parts, such as provinces or hospitals, into that of their whole."""

from collections import defaultdict
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from covidsim.surveillance.combining.addition import Summation, added
from covidsim.surveillance.series import Revisions, Series
from covidsim.surveillance.tables import vocabulary

Cells = tuple[str, ...]  # what a part has in each column of `sum_over`
T = TypeVar("T")

_NEARLY = 0.05


def for_everyone(parts: Mapping[Cells, T]) -> Mapping[Cells, T]:
    """In each column that has a label for all its groups together, only the parts with that label."""
    for column in range(len(next(iter(parts)))):
        totals = {cells: part for cells, part in parts.items() if vocabulary.means_everyone(cells[column])}
        parts = totals or parts
    return parts


def summed_by_column(parts: Mapping[Cells, Series], summation: Summation, within: str = "") -> Series:
    """Add over one column at a time, since each may have a row that is the total of its others."""
    if len(parts) == 1:
        return next(iter(parts.values()))
    # The column with the fewest groups is added last, when its total shows most clearly.
    last = int(np.argmin([len(set(column)) for column in zip(*parts)]))
    groups: dict[str, dict[Cells, Series]] = defaultdict(dict)
    for cells, part in parts.items():
        groups[cells[last]][cells[:last] + cells[last + 1 :]] = part
    inner = {name: summed_by_column(own, summation, f" ({name}){within}") for name, own in groups.items()}
    return summed(inner, summation, within)


def summed(parts: Mapping[str, Series], summation: Summation, within: str = "") -> Series:
    """The parts are by name, and of one kind that is not a rate. `within` follows their names in the notes."""
    parts = _without_double_counting(parts, summation.whole, summation.notes)
    first = next(iter(parts.values()))
    if len(parts) == 1:
        return first
    parts = {f"{name or 'the part without a name'}{within}": part for name, part in parts.items()}
    result = added(parts, summation)
    revised = [part.revisions for part in parts.values() if part.revisions]
    if not revised:
        return result
    published = np.unique(np.concatenate([revisions.published for revisions in revised]))
    sums = [
        added({name: x.as_known_on(day) for name, x in parts.items()}, Summation(""))
        for day in published.tolist()
    ]
    revisions = Revisions.of(
        published.repeat([len(one.dates) for one in sums]),
        np.concatenate([one.dates for one in sums]),
        np.concatenate([one.values for one in sums]),
    )
    return Series.revised(first.name, first.kind, revisions, result.periods)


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
    if both := vocabulary.overlapping_ages(parts):
        notes.append(
            f"{both[0]} and {both[1]} overlap, so the sum for {whole} counts some twice; choose rows with data.where"
        )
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

"""A user's contact matrix in a file, in the order of the groups and merged into them."""

from dataclasses import dataclass

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, Place, listing
from covidsim.inputs.choices import CHOOSE
from covidsim.scenario.schema.strata_spec import ContactFileSpec
from covidsim.scenario.strata.age_bands import Band, spread_evenly
from covidsim.scenario.strata.contact_grids import Grid, are_positions, read_grid
from covidsim.scenario.strata.contact_pairs import Pairs, find_pairs, side_of
from covidsim.scenario.strata.group_labels import Grouping, Groups, Label, grouping
from covidsim.scenario.strata.sizes import Sizes
from covidsim.scenario.strata.table_files import Table, TableFile, open_table

_PREM_AGES = list(range(0, 80, 5))  # the first of each band; the workbooks do not label them

ContactFile = TableFile[ContactFileSpec]


@dataclass(frozen=True)
class _FileMatrix:
    """In the file's own bands and order. Rows and columns that are in no group hold 0."""

    values: Array
    rows: Grouping
    columns: Grouping


def read_matrix(file: ContactFile, names: list[str], sizes: Sizes) -> Array:
    groups, table = Groups(names), open_table(file)
    if pairs := find_pairs(table, groups, file.spec):
        found = _of_pairs(pairs, groups, file)
    else:
        found = _of_grid(read_grid(table, groups), table, groups, file)
    if file.spec.transpose:
        found = _FileMatrix(found.values.T, found.columns, found.rows)
    by_row = found.values @ found.columns.members.T
    if file.spec.unit == "commuters":
        return _shares_of_commuters(found.rows.members @ by_row, groups, sizes, file)
    return _row_weights(by_row, found.rows, groups, sizes, file) @ by_row


def _of_grid(grid: Grid, table: Table, groups: Groups, file: ContactFile) -> _FileMatrix:
    for key in ("sum_over", "absent_rows"):
        if getattr(file.spec, key):
            cause = f"holds a matrix, but `{key}` is for a table with one row for each pair"
            raise InputError(cause, Place(file.path), f"leave it out of {file.address}")
    height, width = len(grid.lines), len(grid.lines[0].cells)
    rows, columns = _groupings(grid.rows, grid.columns, (height, width), groups, file)
    if side_of(grid.corner) == "to" and file.spec.transpose is None:
        file.warn(
            f"each row is read as the contacts of one person, but the rows are headed {grid.corner}; "
            f"if they are the people who are met, {file.rewritten(transpose=True)}"
        )
    used = np.outer(rows.used, columns.used)
    at = np.argwhere(used).tolist()

    def locate(position: int) -> Place:
        return table.place(grid.lines[at[position][0]])

    numbers = table.numbers([grid.lines[i].cells[j] for i, j in at], locate, file.spec.unit == "commuters")
    if (bad := np.flatnonzero(~(numbers >= 0))).size:
        position = int(bad[0])
        fault = (
            "is missing" if np.isnan(numbers[position]) else f"is {numbers[position]:g}, which is negative"
        )
        hint = "write the daily contacts, or 0 where there are none"
        raise InputError(f"value {at[position][1] + 1} of this row {fault}", locate(position), hint)
    values = np.zeros((height, width))
    values[used] = numbers
    return _FileMatrix(values, rows, columns)


def _of_pairs(pairs: Pairs, groups: Groups, file: ContactFile) -> _FileMatrix:
    origins, targets = pairs.labels(pairs.origin, groups), pairs.labels(pairs.target, groups)
    named = [own for own in (origins, targets) if _are_names(own, groups)]
    if len(named) == 1 and not groups.bands:
        file.warn(
            f"one side of each pair is a number, which is read as counting {listing(x.text for x in named[0])}"
        )
    if file.spec.labels and named:
        raise InputError("names the groups of its pairs itself", pairs.table.place, "leave `labels` out")
    rows, columns = _groupings(origins, targets, (len(origins), len(targets)), groups, file)
    values = np.zeros((len(origins), len(targets)))
    positions = [
        {label.text: index for index, label in enumerate(labels) if own.used[index]}
        for labels, own in ((origins, rows), (targets, columns))
    ]
    found = pairs.matrix(positions[0], positions[1], file.spec)
    values[: found.shape[0], : found.shape[1]] = found
    if not (pairs.is_direction_known or file.spec.transpose is not None or np.array_equal(values, values.T)):
        pairs.warn_of_direction()
    return _FileMatrix(values, rows, columns)


def _groupings(
    rows: list[Label], columns: list[Label], shape: tuple[int, int], groups: Groups, file: ContactFile
) -> tuple[Grouping, Grouping]:
    """Where only one side has labels, the other is in the same order."""
    counts_from_zero = any(own and own[0].text == "0" for own in (rows, columns))
    rows, columns = (own if _are_names(own, groups) else [] for own in (rows, columns))
    is_shared = not (rows and columns) or [x.text for x in rows] == [x.text for x in columns]
    if is_shared and shape[0] != shape[1]:
        cause = f"has {shape[0]} rows of values, but {shape[1]} columns"
        raise InputError(cause, Place(file.path), "give each group one row and one column")
    if given := file.spec.labels:
        if len(given) != shape[0]:
            cause = f"has {shape[0]} rows of values, but {file.address}.labels has {len(given)}"
            raise InputError(cause, Place(file.path), "give one label for each row")
        if not is_shared:
            cause = "labels its rows and its columns differently, so `labels` cannot stand for both"
            raise InputError(cause, Place(file.path), "leave `labels` out, and correct those in the file")
        own = grouping([Label(text, Place(file.path)) for text in given], groups, file, are_lower_limits=True)
        return own, own
    if not is_shared:
        return grouping(rows, groups, file), grouping(columns, groups, file)
    own = grouping(rows or columns or _assumed_labels(shape[0], counts_from_zero, groups, file), groups, file)
    return own, own


def _are_names(labels: list[Label], groups: Groups) -> bool:
    """Numbers that count from 0 or 1 are no names, unless the groups have those numbers."""
    texts = [label.text for label in labels]
    return not are_positions(texts) or len({groups.find(text) for text in texts} - {None}) == len(groups)


def _assumed_labels(count: int, counts_from_zero: bool, groups: Groups, file: ContactFile) -> list[Label]:
    place = Place(file.path)
    if count == len(groups):
        return [Label(name, place) for name in groups.names]
    if groups.bands and count == len(_PREM_AGES):
        file.warn(
            "the 16 rows have no labels, and are read as the bands of Prem and others, 0-4 to 70-74 and 75+; "
            f"to confirm or change their first ages, {file.rewritten(labels=_PREM_AGES)}"
        )
        return [Label(str(age), place) for age in _PREM_AGES]
    if groups.bands and counts_from_zero and count > max(groups.bands).first:
        file.warn(
            f"the labels 0 to {count - 1} are read as years of age; if they only count the rows, add `labels`"
        )
        return [*(Label(str(age), place) for age in range(count - 1)), Label(f"{count - 1}+", place)]
    hint = "give each group one row and one column"
    if count > len(groups):
        what = "first ages, like 0, 5, 10" if groups.bands else "names"
        hint = f"{file.rewritten(labels=[CHOOSE])}, where {CHOOSE} is the rows' {count} {what}"
    raise InputError(f"has {count:,} row(s) without labels, but there are {len(groups)} groups", place, hint)


def _row_weights(by_row: Array, rows: Grouping, groups: Groups, sizes: Sizes, file: ContactFile) -> Array:
    """Groups × the file's rows: the share of the group's people that each row stands for."""
    if not rows.bands:
        return rows.members
    known = sizes.by_age or dict(zip(groups.bands, sizes.shares))
    people = np.zeros(len(by_row))
    people[list(rows.bands)] = spread_evenly(list(known), np.array([*known.values()]), [*rows.bands.values()])
    weights = rows.members * people
    weights /= weights.sum(axis=1, keepdims=True)

    def rows_in(band: Band) -> Array:
        return by_row[[position for position, own in rows.bands.items() if own.overlaps(band)]]

    # A weight is assumed where one band of the population holds several rows, and matters if those differ.
    if assumed := [band for band in known if not np.allclose(rows_in(band), rows_in(band)[0], atol=0)]:
        widest = max(assumed, key=lambda band: np.ptp(rows_in(band).sum(axis=1)))
        totals, is_open = rows_in(widest).sum(axis=1), max(assumed).last == np.inf
        file.warn(
            f"to merge the rows within {listing(map(str, assumed), 5)}, each year of age is assumed to have equally "
            f"many people{', and the oldest band to be as wide as the one before' if is_open else ''}. The rows "
            f"within {widest} have {totals.min():.3g} to {totals.max():.3g} contacts a day; for the true weights, "
            "give `sizes` as a population table with ages as fine as the matrix's"
        )
    return weights


def _shares_of_commuters(commuters: Array, groups: Groups, sizes: Sizes, file: ContactFile) -> Array:
    """The share of each group that spends the day in each other. Everyone else stays."""
    if sizes.people is None:
        cause = "holds commuters, but the groups' sizes are only shares"
        raise InputError(cause, Place(file.path), "give `sizes` as numbers of people")
    people = sizes.shares * sizes.people
    away = commuters - np.diag(commuters.diagonal())
    for name, leaving, living in zip(groups.names, away.sum(axis=1), people):
        if leaving > living * (1 + 1e-9):
            cause = f"has {leaving:,.0f} commuters from {name}, which has only {living:,.0f} people"
            raise InputError(
                cause, Place(file.path), "check `sizes`, and that the commuters are those of one day"
            )
    shares = away / people[:, None]
    return shares + np.diag((1 - shares.sum(axis=1)).clip(0))

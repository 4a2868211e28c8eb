"""Signs that a table that parses does not say what it seems to."""

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, listing
from covidsim.surveillance.places.codes import Path
from covidsim.surveillance.series import Kind
from covidsim.surveillance.tables import vocabulary
from covidsim.surveillance.tables.gathering import LEADING_ZERO, GatheredTable
from covidsim.surveillance.tables.layout import Shape
from covidsim.surveillance.tables.picks import Pick


def check_separators(table: GatheredTable, pick: Pick, rows: Array, values: Array, groups: Array) -> None:
    """Refuse 1,250 without quotes, read as a 1 and a 250. The values are in date order within each group."""
    if (all_tails := table.tails(pick.column)) is None or pick.column is None:
        return
    tails, header = all_tails[rows], table.layout.header
    possible = (tails >= 0) & (values >= 1) & (values < 1000) & (values % 1 == 0)
    if not possible.any():
        return
    joined = 1000 * values + tails % LEADING_ZERO
    # No count is written 050, though a code may be.
    beside = header.names[pick.column + 1] if pick.column + 1 < len(header.names) else ""
    holds_codes = vocabulary.is_identifier(beside) or pick.column + 1 in table.labels
    split = possible & ((tails >= LEADING_ZERO) | (not beside)) & (not holds_codes)
    # Otherwise: alone it is a sliver of the value next to it in time, and joined it is about the same.
    suspect = np.zeros(len(rows), bool)
    for step in (1, -1):
        neighbour = np.where(np.roll(groups, step) == groups, np.roll(values, step), np.nan)
        neighbour[0 if step == 1 else -1] = np.nan
        fits = (np.abs(joined - neighbour) < 0.5 * joined) & (values < neighbour / 100)
        # A day with hardly any report can look like that too, but then the next cell is no larger than usual.
        usual_tail = np.roll(tails, step) % LEADING_ZERO
        stands_out = (np.roll(tails, step) < 0) | (
            np.abs(tails - usual_tail) > 0.5 * np.maximum(tails, usual_tail)
        )
        suspect |= possible & fits & stands_out
    if pick.kind is Kind.TOTAL or _is_rare(all_tails):
        split |= suspect
    _note_split(table, rows[suspect], joined[suspect])
    if split.any():
        first = int(np.flatnonzero(split)[rows[split].argmin()])
        cause = f"{joined[first]:,.0f} is read as two cells, since its comma is also the separator"
        raise InputError(
            cause, table.place_of(rows[first]), "write the number without a comma, or put it in quotes"
        )


def note_separators_in_spread(table: GatheredTable, rows: Array, values: Array) -> None:
    """As `check_separators`, with a column for each date or region. The values are in the file's order."""
    if table.sheet.delimiter != ",":
        return
    grid = values.reshape(len(rows), -1)
    heads, tails = grid[:, :-1], grid[:, 1:]
    before = np.full(heads.shape, np.nan)
    if table.layout.shape is Shape.DATE_COLUMNS:
        before[:, 1:] = heads[:, :-1]
    else:
        before[1:] = heads[:-1]
    joined = 1000 * heads + tails
    suspect = (
        (heads >= 1) & (heads < before / 100) & (tails < 1000) & (np.abs(joined - before) < 0.5 * joined)
    )
    suspect &= (joined % 1 == 0) & (tails >= 100)
    _note_split(table, rows[np.nonzero(suspect)[0]], joined[suspect])


def _note_split(table: GatheredTable, rows: Array, joined: Array) -> None:
    if len(rows):
        line = table.sheet.name_of(table.line_of(rows[0]))
        table.notes.append(
            f"{line} may hold {joined[0]:,.0f} without quotes, which is read as two cells; check it"
        )


def _is_rare(tails: Array) -> bool:
    """Whether the next column seldom holds three digits of its own."""
    return bool((tails >= 0).mean() <= 0.5)


def is_unfinished(table: GatheredTable, owners: Array, dates: Array, paths: list[Path]) -> bool:
    """Whether a file in date order stops partway through the regions of its newest day. Notes it if so."""
    if (np.diff(dates).astype(int) < 0).any() or len(days := np.unique(dates)) < 3:
        return False
    earlier, before, newest = (owners[dates == day].tolist() for day in days[-3:])
    if earlier != before or len(newest) >= len(before) or newest != before[: len(newest)]:
        return False
    names = listing((paths[owner][-1] for owner in dict.fromkeys(before[len(newest) :])), 3)
    table.notes.append(f"stops before the rows of {names} on {days[-1]}, so it may be cut off")
    return True

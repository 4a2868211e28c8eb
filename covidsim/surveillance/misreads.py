"""Signs that a table that parses does not say what it seems to."""

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, listing
from covidsim.surveillance import advice, vocabulary
from covidsim.surveillance.cells import text_of
from covidsim.surveillance.codes import Path
from covidsim.surveillance.request import Request
from covidsim.surveillance.selection import Pick
from covidsim.surveillance.series import Kind
from covidsim.surveillance.sheet import Row
from covidsim.surveillance.table import LEADING_ZERO, GatheredTable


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
    for step in (1, -1):
        neighbour = np.where(np.roll(groups, step) == groups, np.roll(values, step), np.nan)
        neighbour[0 if step == 1 else -1] = np.nan
        fits = (np.abs(joined - neighbour) < 0.5 * joined) & (values < neighbour / 100)
        # A day with hardly any report can look like that too, but then the next cell is no larger than usual.
        usual_tail = np.roll(tails, step) % LEADING_ZERO
        stands_out = (np.roll(tails, step) < 0) | (
            np.abs(tails - usual_tail) > 0.5 * np.maximum(tails, usual_tail)
        )
        split |= possible & fits & stands_out & (pick.kind is Kind.TOTAL or _is_rare(all_tails))
    if split.any():
        first = int(np.flatnonzero(split)[rows[split].argmin()])
        cause = f"{joined[first]:,.0f} is read as two cells, since its comma is also the separator"
        raise InputError(
            cause, table.place_of(rows[first]), "write the number without a comma, or put it in quotes"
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


def hint_for_repeats(table: GatheredTable, request: Request, rows: list[Row]) -> str:
    """What to do about two rows for one place and date, going by the columns in which they differ."""
    layout, header = table.layout, table.layout.header
    values = {*layout.measures(), *layout.spread, *(pick.column for pick in table.picks)}
    differing = [
        index
        for index, (name, one, other) in enumerate(zip(header.names, rows[0], rows[-1]))
        if name and one != other and index not in layout.taken
    ]
    # A code such as 0, 1 or 2 can name a group too.
    labels = [index for index in differing if index not in values] or [
        index for index in differing if index in layout.measures() and index not in table.numbers
    ]
    if not labels:
        return "keep one row for a region and date, or count the rows with data.series.NAME.count: rows"
    index = labels[0]
    name = header.names[index]
    if header.holds_dates(index):
        return advice.with_block(
            f"the rows differ in {name}, which may date the versions", request, columns={"version": name}
        )
    if not layout.has_regions and header.keys[index] not in vocabulary.STRATA:
        remedy = f"the rows differ in {name}: take it as the region, or add the rows with sum_over: [{name}]"
        return advice.with_block(remedy, request, columns={"region": name})
    remedy = f"the rows differ in {name}: keep one group with `where`, or add them with sum_over: [{name}]"
    return advice.with_block(remedy, request, where={name: text_of(rows[0][index]).strip()})

"""Rows that count the same day of one place: repeated rows, and periods that overlap."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, listing
from covidsim.surveillance.formats.sheet import Row
from covidsim.surveillance.places import regions
from covidsim.surveillance.places.codes import Path
from covidsim.surveillance.series import Kind
from covidsim.surveillance.tables import advice, vocabulary
from covidsim.surveillance.tables.gathering import GatheredTable
from covidsim.surveillance.tables.picks import Pick
from covidsim.surveillance.tables.request import Request
from covidsim.surveillance.tables.row_periods import RowPeriods


@dataclass(frozen=True)
class Cells:
    """The values of one series, with an entry in each array for each value."""

    rows: Array
    owners: Array
    dates: Array
    versions: Array | None
    values: Array
    starts: Array | None  # of the periods that end on `dates`

    def take(self, chosen: Array) -> "Cells":
        versions, starts = (None if x is None else x[chosen] for x in (self.versions, self.starts))
        return Cells(
            self.rows[chosen], self.owners[chosen], self.dates[chosen], versions, self.values[chosen], starts
        )


class Clashes:
    def __init__(
        self,
        table: GatheredTable,
        request: Request,
        times: RowPeriods,
        paths: list[Path],
        rows_like: Callable[[set[int], list[int]], list[Row]],
    ) -> None:
        self.table, self.layout, self.request = table, table.layout, request
        self.times, self.paths, self.rows_like = times, paths, rows_like
        self.left_out: set[int] = set()  # places that nobody asked for, whose rows contradict each other
        # By series, the rows whose periods share a day with the next row's, as positions among its cells.
        self._overlaps: dict[str, tuple[Cells, Array]] = {}

    def check_repeats(self, pick: Pick, cells: Cells, repeats: Array) -> None:
        """Equal totals say the same thing twice. Equal new counts could be two groups of people."""
        first, second = cells.values[repeats], cells.values[repeats + 1]
        same = (first == second) | (np.isnan(first) & np.isnan(second))
        if pick.kind is Kind.TOTAL and same.all():
            self.table.notes.append("some rows are repeated exactly; each is counted only once")
            return
        clashes = repeats[~same] if pick.kind is Kind.TOTAL else repeats[np.argsort(same, kind="stable")]
        self._refuse_or_leave_out(cells, clashes, "is also on")

    def _in_wanted_regions(self, cells: Cells, chosen: Array) -> Array:
        """All of them, if the table has no region that was asked for."""
        is_wanted = np.array(
            regions.within_any(self.request.regions, self.paths) if self.request.regions else []
        )
        return chosen[is_wanted[cells.owners[chosen]]] if is_wanted.any() else chosen

    def _refuse_or_leave_out(self, cells: Cells, earlier: Array, how: str) -> None:
        """Each `earlier` cell counts a day that the next one counts too. Only a wanted region refuses."""
        if (needed := self._in_wanted_regions(cells, earlier)).size:
            raise self._clash(cells.take(needed[0] + np.arange(2)), how)
        self.left_out.update(owners := np.unique(cells.owners[earlier]).tolist())
        self.table.notes.append(
            f"left out {listing((self.paths[owner][-1] for owner in owners), 5)}, where some days are counted "
            f"twice, as on {self.table.sheet.name_of(self.table.line_of(cells.rows[earlier[0] + 1]))}"
        )

    def doubt_in_starts(self, new_counts: list[Pick]) -> str | None:
        """Why a column cannot hold the periods' first days, or, if only its name says so, probably does not."""
        header, time = self.layout.header, self.layout.time
        if self.times.doubts_starts or time.start in (None, time.date):
            return None
        if fault := self.times.fault_in_starts:
            return (
                f"{fault.cause}{f' on line {fault.place.line}' if fault.place and fault.place.line else ''}"
            )
        overlaps = [self._overlaps[pick.name] for pick in new_counts if pick.name in self._overlaps]
        overlaps = [x for x in overlaps if self._in_wanted_regions(*x).size]
        if self.request.file.columns.start or all(_moves(*x) for x in overlaps):
            return None
        # Rows of one season share its start. So do a year and its January, but then a column says which is which.
        is_of_seasons = header.first(vocabulary.RESOLUTIONS, self.layout.taken) is None and all(
            cells.starts is not None and (cells.starts[earlier] == cells.starts[earlier + 1]).all()
            for cells, earlier in overlaps
        )
        has_end = vocabulary.names_an_end(header.names[time.date or 0])
        return "the periods would overlap" if is_of_seasons or not has_end else None

    def note_on_unused_starts(self, doubt: str) -> str:
        name, end = (
            self.layout.header.names[x or 0] for x in (self.layout.time.start, self.layout.time.date)
        )
        return (
            f"{name} was not taken as the first day of each count, since {doubt}; if it is, set "
            f"data.columns to {{start: {name}, end: {end}}}, and if each row adds up all since then, give it the "
            "kind total"
        )

    def check_periods(self, new_count: Pick) -> None:
        if new_count.name in self._overlaps:
            self._refuse_or_leave_out(*self._overlaps[new_count.name], "is counted here, and also on")

    def note_overlap(self, pick: Pick, cells: Cells, groups: Array) -> None:
        """The cells are in order. Only new counts must not overlap, and the kind is not settled yet."""
        if cells.starts is not None and not self.times.implied:
            later = (groups[1:] == groups[:-1]) & (cells.dates[1:] > cells.dates[:-1])
            if (shared := np.flatnonzero(later & (cells.starts[1:] <= cells.dates[:-1]))).size:
                self._overlaps[pick.name] = cells, shared

    def _clash(self, two: Cells, how: str) -> InputError:
        """Two rows that count the same day of one place."""
        table, layout = self.table, self.layout
        lines, name = [table.line_of(row) for row in two.rows], self.paths[two.owners[0]][-1]
        cause = f"{two.dates[0]}{f' of {name}' if name else ''} {how} {table.sheet.name_of(lines[0])}"
        if _moves(two, np.array([0])):
            moving = [x for x in table.picks if x.name in self._overlaps and x.kind in (None, Kind.NEW)]
            return advice.moving_sums(moving, layout.header, cause, table.sheet.place(lines[1]))
        sample = self.rows_like(
            set(lines), [index for index in (layout.date, *layout.levels) if index is not None]
        )
        wider = replace(layout, header=replace(layout.header, sample=sample))
        if two.starts is not None and (two.starts[0] != two.starts[1] or two.dates[0] != two.dates[1]):
            return advice.overlapping_rows(wider, cause, table.sheet.place(lines[1]))
        values = [x.column for x in table.picks if x.column is not None] or layout.spread
        can_add = all(x.kind is not Kind.RATE and not x.by_label for x in table.picks)
        return advice.repeated_rows(wider, self.request, values, can_add, cause, table.sheet.place(lines[1]))


def _moves(cells: Cells, earlier: Array) -> bool:
    """Whether each of these periods is the next one, shifted, as the windows of a moving sum are."""
    if cells.starts is None:
        return False
    ends, starts = ((x[earlier + 1] - x[earlier]).astype(int) for x in (cells.dates, cells.starts))
    return bool(((ends > 0) & (ends == starts)).all())

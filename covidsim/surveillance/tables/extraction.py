"""From a gathered table to one series for each place and name."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, Place
from covidsim.inputs import limits
from covidsim.surveillance.combining.sums import for_everyone, summed_by_column
from covidsim.surveillance.formats.cells import NumberStyle, WantedCells, read_numbers
from covidsim.surveillance.formats.sheet import Row
from covidsim.surveillance.periods import DAY, WEEK
from covidsim.surveillance.places.codes import Path
from covidsim.surveillance.series import CASE_SERIES, Kind, Revisions, Series
from covidsim.surveillance.tables import filters, misreads
from covidsim.surveillance.tables.gathering import SPREAD, GatheredTable
from covidsim.surveillance.tables.keys import Dates, combinations, places_of
from covidsim.surveillance.tables.kinds import settle_kinds
from covidsim.surveillance.tables.layout import Shape
from covidsim.surveillance.tables.publication import delay_of
from covidsim.surveillance.tables.request import Request
from covidsim.surveillance.tables.selection import Pick


@dataclass(frozen=True)
class Report:
    path: Path
    series: Series
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Cells:
    """The values of one series, with an entry in each array for each value."""

    rows: Array
    owners: Array
    dates: Array
    versions: Array | None
    values: Array

    def take(self, chosen: Array) -> "_Cells":
        versions = None if self.versions is None else self.versions[chosen]
        return _Cells(
            self.rows[chosen], self.owners[chosen], self.dates[chosen], versions, self.values[chosen]
        )


# A series of one place, by each part's cells in the columns of `sum_over`. Its kind is not settled yet.
_Parts = dict[tuple[str, ...], Series]


class Extraction:
    def __init__(
        self,
        table: GatheredTable,
        request: Request,
        as_of: date | None,
        day_zero: date | None,
        rows_on: Callable[[set[int]], list[Row]],
    ) -> None:
        self.table, self.layout, self.request = table, table.layout, request
        self.as_of, self.rows_on = as_of, rows_on
        self.dates = Dates(table, request, day_zero)
        self.absent: dict[str, InputError] = {}
        self.reports: list[Report] = []
        self.populations: dict[Path, float] = {}
        self.all_dates: Array = np.empty(0, "datetime64[D]")
        self.first_version: date | None = None
        self.is_unfinished = False
        if chosen := filters.rows_of_each(table, request, self.absent):
            self._extract([pick for pick, _ in chosen], [rows for _, rows in chosen])

    def _extract(self, picks: list[Pick], rows: list[Array]) -> None:
        cells = self._dated_by_publication(self._cells(picks, rows))
        self.all_dates = np.unique(np.concatenate([np.unique(x.dates) for x in cells]))
        if versions := [x.versions.min().item() for x in cells if x.versions is not None]:
            self.first_version = min(versions)
        if self.as_of:
            limit = np.datetime64(self.as_of)
            cells = [
                x.take((x.dates if x.versions is None else np.maximum(x.dates, x.versions)) <= limit)
                for x in cells
            ]
        elif not (self.layout.spread or versions or picks[0].counts_rows):
            self.is_unfinished = misreads.is_unfinished(
                self.table, cells[0].owners, cells[0].dates, self.paths
            )
        found = [self._by_place(pick, own) for pick, own in zip(picks, cells)]
        every = [[series for parts in places.values() for series in parts.values()] for places in found]
        for pick, kind, places in zip(picks, settle_kinds(self.table, self.request, picks, every), found):
            if kind is not None:
                self.reports += [
                    self._report(pick, kind, self.paths[owner], x) for owner, x in places.items()
                ]
        self._note_blanks(picks)
        for pick, own in zip(picks, cells):
            self._add_populations(pick, own)

    def _cells(self, picks: list[Pick], rows: list[Array]) -> list[_Cells]:
        """Places, dates and numbers are each decided once, from all the rows that are wanted."""
        table, layout = self.table, self.layout
        wanted = np.zeros(len(table), bool)
        for own in rows:
            wanted[own] = True
        used, position = np.flatnonzero(wanted), np.cumsum(wanted) - 1
        self.paths, owners = places_of(table, used)
        dates = self.dates.of_columns() if layout.shape is Shape.DATE_COLUMNS else self.dates.of_rows(used)
        versions = self.dates.versions_of(used)
        width = max(len(layout.spread), 1)
        if layout.shape is Shape.REGION_COLUMNS:
            self.paths = [("", layout.header.names[index]) for index in layout.spread]
        if len(self.paths) > limits.DATA_REGIONS:
            cause = f"has more than the limit of {limits.DATA_REGIONS:,} regions"
            raise InputError(cause, Place(table.sheet.source), "keep only the regions that you need")

        cells = []
        for own, values in zip(rows, self._values(picks, rows, width)):
            if layout.spread:
                misreads.note_separators_in_spread(table, own, values)
            each = position[own].repeat(width)
            column = np.tile(np.arange(width), len(own)) if layout.spread else each
            cells.append(
                _Cells(
                    rows=own.repeat(width),
                    owners=column if layout.shape is Shape.REGION_COLUMNS else owners[each],
                    dates=dates[column if layout.shape is Shape.DATE_COLUMNS else each],
                    versions=None if versions is None else versions[each],
                    values=values,
                )
            )
        return cells

    def _dated_by_publication(self, cells: list[_Cells]) -> list[_Cells]:
        filled = (x.take(~np.isnan(x.values)) for x in cells if x.versions is not None)
        rows = [(x.versions, x.dates) for x in filled if x.versions is not None]
        if not (rows and (delay := delay_of(self.table.sheet.source, rows))):
            return cells
        self.table.notes.append(delay.note)
        return [x if x.versions is None else replace(x, versions=delay.published(x.versions)) for x in cells]

    def _values(self, picks: list[Pick], rows: list[Array], width: int) -> list[Array]:
        table = self.table
        wanted = [
            WantedCells(
                table.numbers[SPREAD if pick.column is None else pick.column],
                (own[:, None] * width + np.arange(width)).ravel(),
                lambda position: table.place_of(position // width),
            )
            for pick, own in zip(picks, rows)
            if not pick.counts_rows
        ]
        are_counts = all(pick.kind is not Kind.RATE and (pick.kind or pick.counts_events) for pick in picks)
        style = NumberStyle(self.request.file.decimal, are_counts, table.sheet.delimiter == ",")
        numbers = iter(read_numbers(wanted, style, table.notes) if wanted else ())
        return [np.ones(len(own)) if pick.counts_rows else next(numbers) for pick, own in zip(picks, rows)]

    def _by_place(self, pick: Pick, cells: _Cells) -> dict[int, _Parts]:
        if not len(cells.rows):
            return {}
        if pick.counts_rows:
            return self._counted(pick, cells)
        columns = [self.table.labels[index] for index in pick.sum_over]
        parts, examples = combinations(columns, cells.rows)
        part_names = list(zip(*(column.texts_in(examples) for column in columns))) or [()]
        groups = cells.owners.astype(np.int64) * len(examples) + parts
        order = np.lexsort(
            (cells.dates, groups) if cells.versions is None else (cells.versions, cells.dates, groups)
        )
        cells, groups = cells.take(order), groups[order]

        repeats = (groups[1:] == groups[:-1]) & (cells.dates[1:] == cells.dates[:-1])
        if cells.versions is not None:
            repeats &= cells.versions[1:] == cells.versions[:-1]
        if repeats.any():
            self._check_repeats(pick, cells, np.flatnonzero(repeats))
            cells, groups = cells.take(np.append(~repeats, True)), groups[np.append(~repeats, True)]
        misreads.check_separators(self.table, pick, cells.rows, cells.values, groups)

        places: dict[int, _Parts] = defaultdict(dict)
        edges = np.flatnonzero(np.diff(groups, prepend=-1, append=-1))
        for first, end in zip(edges[:-1].tolist(), edges[1:].tolist()):
            owner, part = divmod(int(groups[first]), len(examples))
            dates, values = cells.dates[first:end], cells.values[first:end]
            if cells.versions is None:
                series = Series(pick.name, Kind.NEW, dates, values)
            else:
                series = Series.revised(
                    pick.name, Kind.NEW, Revisions.of(cells.versions[first:end], dates, values)
                )
            places[owner][part_names[part]] = series
        return places

    def _counted(self, pick: Pick, cells: _Cells) -> dict[int, _Parts]:
        """A line list has no row for a day without cases, so every place gets every date."""
        first, distinct = cells.dates.min(), np.unique(cells.dates)
        weekly = len(distinct) > 3 and not (np.diff(distinct).astype(int) % WEEK).any()
        step = WEEK if weekly else 1
        dates = np.arange(first, cells.dates.max() + DAY, step * DAY)
        owners, numbers = np.unique(cells.owners, return_inverse=True)
        if len(owners) * len(dates) > limits.DATA_ROWS:
            cause = f"has more than the limit of {limits.DATA_ROWS:,} days in all its regions"
            raise InputError(cause, Place(self.table.sheet.source), "check its dates, or keep fewer regions")
        if cells.versions is not None:
            hint = "keep the rows of one version with data.where, or put each version in a file of its own"
            raise InputError("is a line list in several versions", self.layout.header.place, hint)
        slots = numbers * len(dates) + (cells.dates - first).astype(int) // step
        counts = np.bincount(slots, minlength=len(owners) * len(dates)).reshape(len(owners), -1).astype(float)
        return {
            int(owner): {(): Series(pick.name, Kind.NEW, dates, own)} for owner, own in zip(owners, counts)
        }

    def _check_repeats(self, pick: Pick, cells: _Cells, repeats: Array) -> None:
        """Equal totals say the same thing twice. Equal new counts could be two groups of people."""
        first, second = cells.values[repeats], cells.values[repeats + 1]
        same = (first == second) | (np.isnan(first) & np.isnan(second))
        if pick.kind is Kind.TOTAL and same.all():
            self.table.notes.append("some rows are repeated exactly; each is counted only once")
            return
        index = repeats[same.argmin()]
        lines = [self.table.line_of(cells.rows[index + offset]) for offset in (0, 1)]
        name = self.paths[cells.owners[index]][-1]
        cause = f"{cells.dates[index]}{f' of {name}' if name else ''} is also on {self.table.sheet.name_of(lines[0])}"
        hint = misreads.hint_for_repeats(self.table, self.request, self.rows_on(set(lines)))
        raise InputError(cause, self.table.sheet.place(lines[1]), hint)

    def _report(self, pick: Pick, kind: Kind, path: Path, parts: _Parts) -> Report:
        parts = {name: replace(series, kind=kind) for name, series in parts.items()}
        if kind is Kind.RATE and len(for_everyone(parts)) > 1:
            hint = "choose one group with `where`, in place of `sum_over`"
            raise InputError(
                f"{pick.name} is a rate, so its rows cannot be added", self.layout.header.place, hint
            )
        notes: list[str] = []
        return Report(
            path, summed_by_column(parts, path[-1] or "the region", notes), tuple(dict.fromkeys(notes))
        )

    def _note_blanks(self, picks: list[Pick]) -> None:
        for pick in picks:
            own = [report.series for report in self.reports if report.series.name == pick.name]
            if not any(own) and not self.as_of and (own or pick.kind or pick.name in CASE_SERIES):
                self.table.notes.append(f"the column of {pick.name} counts is empty")
            elif pick.name in CASE_SERIES and any(map(_has_inner_blank, own)):
                self.table.notes.append(f"some daily {pick.name} counts are blank, so later totals lack them")

    def _add_populations(self, pick: Pick, cells: _Cells) -> None:
        """The first that each place gives, added over the parts of `sum_over` if they differ."""
        table = self.table
        if self.layout.population is None or self.layout.shape is Shape.REGION_COLUMNS or not len(cells.rows):
            return
        style = NumberStyle(self.request.file.decimal, True, table.sheet.delimiter == ",")
        rows, first = np.unique(cells.rows, return_index=True)
        (sizes,) = read_numbers([WantedCells(table.populations, rows, table.place_of)], style, table.notes)
        known = sizes > 0
        rows, owners, sizes = rows[known], cells.owners[first][known], sizes[known]
        columns = [table.labels[index] for index in pick.sum_over]
        parts, examples = combinations(columns, rows)
        by_place: dict[int, dict[tuple[str, ...], float]] = defaultdict(dict)
        for index in np.unique(owners.astype(np.int64) * len(examples) + parts, return_index=True)[1]:
            name = tuple(column.texts_in(rows[[index]])[0] for column in columns)
            by_place[owners[index]][name] = float(sizes[index])
        for owner, own in by_place.items():
            parts_of_place = list(for_everyone(own).values())
            largest, total = max(parts_of_place), sum(parts_of_place)
            size = largest if len(set(parts_of_place)) == 1 or 2 * largest == total else total
            self.populations[self.paths[owner]] = max(size, self.populations.get(self.paths[owner], 0.0))


def _has_inner_blank(series: Series) -> bool:
    missing = np.isnan(series.values)
    return series.kind is Kind.NEW and bool((missing[:-1] & ~missing[1:]).any())

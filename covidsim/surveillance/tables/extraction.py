"""From a gathered table to one series for each place and name."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from datetime import date

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, Place
from covidsim.inputs import limits
from covidsim.surveillance.formats.cells import NumberStyle, WantedCells, read_numbers
from covidsim.surveillance.formats.sheet import Row
from covidsim.surveillance.periods import Periods
from covidsim.surveillance.places import regions
from covidsim.surveillance.places.codes import Path
from covidsim.surveillance.series import CASE_SERIES, Kind, Revisions, Series
from covidsim.surveillance.tables import filters, misreads
from covidsim.surveillance.tables.absent_rows import every_period, until_reporting_stops
from covidsim.surveillance.tables.clashes import Cells, Clashes
from covidsim.surveillance.tables.gathering import SPREAD, GatheredTable
from covidsim.surveillance.tables.increments import Histories
from covidsim.surveillance.tables.keys import combinations, places_of
from covidsim.surveillance.tables.kinds import settle_kinds, without_constant_rates
from covidsim.surveillance.tables.layout import Shape
from covidsim.surveillance.tables.picks import Pick
from covidsim.surveillance.tables.publication import delay_of
from covidsim.surveillance.tables.reports import Parts, Report, reports_of, with_implied_periods
from covidsim.surveillance.tables.request import Request
from covidsim.surveillance.tables.row_periods import RowPeriods
from covidsim.surveillance.tables.row_populations import populations_of


class Extraction:
    def __init__(
        self,
        table: GatheredTable,
        request: Request,
        as_of: date | None,
        day_zero: date | None,
        rows_like: Callable[[set[int], list[int]], list[Row]],
    ) -> None:
        self.table, self.layout, self.request = table, table.layout, request
        self.as_of, self.rows_like = as_of, rows_like
        self.has_every_region = True
        self.times = RowPeriods(table, request, day_zero)
        self.absent: dict[str, InputError] = {}
        self.reports: list[Report] = []
        self.populations: dict[Path, float] = {}
        self.all_dates: Array = np.empty(0, "datetime64[D]")
        self.first_version: date | None = None
        self.is_unfinished = False
        if chosen := filters.rows_of_each(table, request, self.absent):
            self._extract_by_sound_starts([pick for pick, _ in chosen], [rows for _, rows in chosen])

    def _extract_by_sound_starts(self, picks: list[Pick], rows: list[Array]) -> None:
        """A start that cannot be right costs the other regions, or else the column of starts, or else the file."""
        if not (doubt := self._extract(picks, rows)):
            return
        if (wanted := self._rows_of_wanted_places(rows)) and not self._extract(picks, wanted):
            self.table.notes.append(
                f"left out the regions that were not asked for, since in one of them {doubt}"
            )
            self.has_every_region = False
            return
        if self.request.file.columns.start and (fault := self.times.fault_in_starts):
            raise fault
        self.table.notes.append(self.clashes.note_on_unused_starts(doubt))
        self.times.doubts_starts = True
        self._extract(picks, rows)

    def _rows_of_wanted_places(self, rows: list[Array]) -> list[Array] | None:
        if not self.request.regions or self.layout.shape is Shape.REGION_COLUMNS:
            return None
        kept = []
        for own in rows:
            paths, owners = places_of(self.table, own)
            kept.append(own[np.array(regions.within_any(self.request.regions, paths))[owners]])
        return kept if 0 < sum(map(len, kept)) < sum(map(len, rows)) else None

    def _extract(self, picks: list[Pick], rows: list[Array]) -> str | None:
        """If the column of starts cannot be right, this keeps nothing, and returns why."""
        self.times.fault_in_starts, earlier_notes = None, len(self.table.notes)
        cells = self._dated_by_publication(self._cells(picks, rows))
        self.all_dates = np.unique(np.concatenate([np.unique(x.dates) for x in cells]))
        if versions := [x.versions.min().item() for x in cells if x.versions is not None]:
            self.first_version = min(versions)
        self.clashes = Clashes(self.table, self.request, self.times, self.paths, self.rows_like)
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
        kinds = without_constant_rates(
            self.table, self.request, picks, settle_kinds(self.table, self.request, picks, every), every
        )
        new_counts = [pick for pick, kind in zip(picks, kinds) if kind is Kind.NEW and not pick.counts_rows]
        if new_counts and (doubt := self.clashes.doubt_in_starts(new_counts)):
            del self.table.notes[earlier_notes:]
            return doubt
        for pick in new_counts:
            self.clashes.check_periods(pick)
        for pick, kind, places in zip(picks, kinds, found):
            if kind is not None and (
                kept := {x: places[x] for x in places if x not in self.clashes.left_out}
            ):
                self.reports += self._reports(pick, kind, kept)
        self.has_every_region = not self.clashes.left_out
        self._note_blanks([pick for pick, kind, own in zip(picks, kinds, every) if kind or not any(own)])
        for pick, own in zip(picks, cells):
            for owner, size in populations_of(
                self.table, pick, own.rows, own.owners, self.request.file.decimal
            ).items():
                self.populations[self.paths[owner]] = max(size, self.populations.get(self.paths[owner], 0.0))
        return None

    def _cells(self, picks: list[Pick], rows: list[Array]) -> list[Cells]:
        """Places, dates and numbers are each decided once, from all the rows that are wanted."""
        table, layout = self.table, self.layout
        wanted = np.zeros(len(table), bool)
        for own in rows:
            wanted[own] = True
        used, position = np.flatnonzero(wanted), np.cumsum(wanted) - 1
        self.paths, owners = places_of(table, used)
        periods, versions = self.times.of_cells(used), self.times.versions_of(used)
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
            found = Cells(
                rows=own.repeat(width),
                owners=column if layout.shape is Shape.REGION_COLUMNS else owners[each],
                dates=periods.ends[position[own]].ravel(),
                versions=None if versions is None else versions[each],
                values=values,
                starts=None if periods.starts is None else periods.starts[position[own]].ravel(),
            )
            cells.append(self._in_weeks_that_exist(found))
        return cells

    def _in_weeks_that_exist(self, cells: Cells) -> Cells:
        """A table with a column for each week has one for week 53 in every year."""
        if not (is_unreal := np.isnat(cells.dates)).any():
            return cells
        if (filled := is_unreal & (np.abs(cells.values) > 0)).any():
            hint = "a year has 52 or 53 weeks, and data.weeks says by which calendar"
            raise InputError(
                "has a count in a week that this year lacks", self.table.place_of(cells.rows[filled][0]), hint
            )
        return cells.take(~is_unreal)

    def _dated_by_publication(self, cells: list[Cells]) -> list[Cells]:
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

    def _by_place(self, pick: Pick, cells: Cells) -> dict[int, Parts]:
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
            self.clashes.check_repeats(pick, cells, np.flatnonzero(repeats))
            cells, groups = cells.take(np.append(~repeats, True)), groups[np.append(~repeats, True)]
        if cells.versions is not None and pick.kind in (None, Kind.NEW):
            cells = replace(cells, values=self._counts_so_far(pick, cells, groups))
        self.clashes.note_overlap(pick, cells, groups)
        misreads.check_separators(self.table, pick, cells.rows, cells.values, groups)

        places: dict[int, Parts] = defaultdict(dict)
        edges = np.flatnonzero(np.diff(groups, prepend=-1, append=-1))
        for first, end in zip(edges[:-1].tolist(), edges[1:].tolist()):
            owner, part = divmod(int(groups[first]), len(examples))
            dates, values = cells.dates[first:end], cells.values[first:end]
            periods = None if cells.starts is None else Periods.of(dates, cells.starts[first:end])
            if cells.versions is not None:
                revisions = Revisions.of(cells.versions[first:end], dates, values)
                series = Series.revised(pick.name, Kind.NEW, revisions, periods)
            else:
                if pick.new_column is not None:
                    values = until_reporting_stops(
                        values, self.table.blanks(pick.new_column)[cells.rows[first:end]]
                    )
                series = Series(pick.name, Kind.NEW, dates, values, periods=periods)
            places[owner][part_names[part]] = series
        return places

    def _counts_so_far(self, pick: Pick, cells: Cells, groups: Array) -> Array:
        """The cells are in order. One date that falls away may be a correction, but most dates are not."""
        is_first = np.append(True, (groups[1:] != groups[:-1]) | (cells.dates[1:] != cells.dates[:-1]))
        histories, stated = Histories(cells.values, np.flatnonzero(is_first)), self.request.file.versions
        if stated or not (pick.kind or pick.counts_events):
            return histories.so_far() if stated == "increments" else cells.values
        if not histories.mostly_fall:
            if not histories.settle:
                self.table.notes.append(
                    f"later versions of {pick.name} keep rising, and were read as the counts so far; "
                    "to be sure, set data.versions to so-far or increments"
                )
            return cells.values
        are_added = histories.die_away and histories.falls > 1
        self.table.notes.append(
            f"later versions of {pick.name} are mostly lower, and were read as "
            f"{'increments to add up' if are_added else 'corrections'}; "
            "to be sure, set data.versions to so-far or increments"
        )
        return histories.so_far() if are_added else cells.values

    def _counted(self, pick: Pick, cells: Cells) -> dict[int, Parts]:
        """A line list has no row for a day without cases, so every place gets every date."""
        is_labelled = self.layout.time.start in (
            None,
            self.layout.date,
        )  # a stay's start and end are no period
        dates, periods = every_period(cells.dates, cells.starts if is_labelled else None)
        owners, numbers = np.unique(cells.owners, return_inverse=True)
        if len(owners) * len(dates) > limits.DATA_ROWS:
            cause = f"has more than the limit of {limits.DATA_ROWS:,} days in all its regions"
            raise InputError(cause, Place(self.table.sheet.source), "check its dates, or keep fewer regions")
        if cells.versions is not None:
            hint = "keep the rows of one version with data.where, or put each version in a file of its own"
            raise InputError("is a line list in several versions", self.layout.header.place, hint)
        slots = numbers * len(dates) + np.searchsorted(dates, cells.dates)
        counts = np.bincount(slots, minlength=len(owners) * len(dates)).reshape(len(owners), -1).astype(float)
        return {
            int(owner): {(): Series(pick.name, Kind.NEW, dates, own, periods=periods)}
            for owner, own in zip(owners, counts)
        }

    def _reports(self, pick: Pick, kind: Kind, found: dict[int, Parts]) -> list[Report]:
        places = {
            self.paths[owner]: {name: replace(series, kind=kind) for name, series in parts.items()}
            for owner, parts in found.items()
        }
        if kind is Kind.NEW and not pick.counts_rows and (implied := self.times.implied):
            self.table.notes += [implied.note] if implied.note else []
            places = with_implied_periods(places, implied, self.as_of)
        return reports_of(places, self.request.file.absent_rows, self.layout.header.place)

    def _note_blanks(self, picks: list[Pick]) -> None:
        for pick in picks:
            own = [report.series for report in self.reports if report.series.name == pick.name]
            if not any(own) and not self.as_of and (own or pick.kind or pick.name in CASE_SERIES):
                self.table.notes.append(f"the column of {pick.name} counts is empty")
            elif pick.name in CASE_SERIES and any(map(_has_inner_blank, own)):
                self.table.notes.append(f"some daily {pick.name} counts are blank, so later totals lack them")


def _has_inner_blank(series: Series) -> bool:
    missing = np.isnan(series.values)
    return series.kind is Kind.NEW and bool((missing[:-1] & ~missing[1:]).any())

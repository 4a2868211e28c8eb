"""The period that each row or column of a table covers, and the date of each row's version."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, Place
from covidsim.inputs.choices import Choice
from covidsim.inputs.dates import read_date
from covidsim.surveillance.formats.cells import Cell, is_missing, text_of
from covidsim.surveillance.periods import DAY, WEEK, Unit
from covidsim.surveillance.tables import calendar, vocabulary
from covidsim.surveillance.tables.calendar import DateStyle, Locate, Spans
from covidsim.surveillance.tables.gathering import GatheredTable
from covidsim.surveillance.tables.implied_periods import ImpliedPeriods, implied_by, tiling
from covidsim.surveillance.tables.keys import combinations
from covidsim.surveillance.tables.layout import Shape
from covidsim.surveillance.tables.period_labels import Numbered, number_in_year, read_label, weeks_marked_in
from covidsim.surveillance.tables.questions import UnsettledError
from covidsim.surveillance.tables.request import Request

_LONG_GAP = 60  # days without any row
_NOT_A_DAY = np.datetime64("NaT", "D")


class RowPeriods:
    """Only the rows that are wanted need valid dates."""

    def __init__(self, table: GatheredTable, request: Request, day_zero: date | None) -> None:
        self.table, self.file, self.stated_day_zero = table, request.file, day_zero
        self.header, self.time = table.layout.header, table.layout.time
        self.day_zero: date | None = None  # set if the dates are day numbers
        self.implied: ImpliedPeriods | None = None
        self.fault_in_starts: InputError | None = None  # which only new counts have to care about
        self.doubts_starts = False  # set to read the table as if it had no column of starts

    def _style(self, name: str) -> DateStyle:
        layout, file = self.table.layout, self.file
        usual = "daily" if layout.shape is Shape.DATE_COLUMNS else layout.date_order
        weeks = file.weeks or vocabulary.calendar_in(name)
        return DateStyle(
            file.date_format, usual, weeks, self.table.sheet.epoch, file.period or vocabulary.unit_in(name)
        )

    def of_cells(self, rows: Array) -> Spans:
        """Shaped (row, column of the spread). NaT stands for a week 53 that a year lacks."""
        layout, shape = self.table.layout, (len(rows), max(len(self.table.layout.spread), 1))
        if layout.shape is not Shape.DATE_COLUMNS:
            found = self.of_rows(rows)
            parts = [None if x is None else x[:, None] for x in (found.ends, found.starts)]
        else:
            is_numbered = self.time.year is not None or self.time.within is not None
            found = self._of_numbered_columns(rows) if is_numbered else self._of_columns()
            parts = [found.ends, found.starts]
        ends, starts = (None if x is None else np.broadcast_to(x, shape) for x in parts)
        assert ends is not None
        return Spans(ends, starts)

    def _of_columns(self) -> Spans:
        names = [self.header.names[index] for index in self.table.layout.spread]
        found = calendar.read_periods(names, self._style(""), lambda _: self.header.place)
        return self._completed(found, "")

    def _of_numbered_columns(self, rows: Array) -> Spans:
        """The years run down and the weeks or months across, or the other way round."""
        time, place = self.time, self.header.place
        (index,) = time.indices
        numbers, examples = combinations([self.table.labels[index]], rows)
        across = [self.header.names[x] for x in self.table.layout.spread]
        down = self.table.labels[index].cells_in(examples)
        years, marks = (down, across) if time.within is None else (across, list(map(calendar.clean, down)))
        within = [number_in_year(mark) or (0, None) for mark in marks]
        unit = time.unit or within[0][1] or self.file.period
        if not (unit := unit or (Unit.WEEK if max(x for x, _ in within) > 12 else None)):
            cause = "its numbered columns could be months or weeks"
            raise UnsettledError.asking(cause, place, "set data.period", period=Choice("month", "week"))
        weeks = self._weeks_of(unit, [self.header.names[index]], marks[0], place)
        # A season's columns run on into the next year.
        turns = np.diff([number for number, _ in within], prepend=0) < 0
        later = np.cumsum(turns & (time.within is None)).tolist()
        days = np.array(
            [
                [
                    Numbered(year + more, number).days(unit, weeks) or (None, None)
                    for (number, _), more in zip(within, later)
                ]
                for year in self._years(years, lambda at: self.table.place_of(examples[at]))
            ],
            "datetime64[D]",
        )
        starts, ends = np.moveaxis((days if time.within is None else days.swapaxes(0, 1))[numbers], -1, 0)
        return Spans(ends, starts)

    def of_rows(self, rows: Array) -> Spans:
        table, time = self.table, self.time
        numbers, examples = combinations([table.labels[index] for index in sorted(time.indices)], rows)

        def locate(index: int) -> Place:
            return table.place_of(examples[index])

        cells = {index: table.labels[index].cells_in(examples) for index in time.indices}
        found = self._read(cells, locate)
        if (
            time.end is not None
            and (own := read_date(calendar.clean(cells[time.end][0]))).day_first
            and found.ends[0].item() not in own
        ):
            table.notes.append(
                f"by data.weeks, its first week ends on {found.ends[0]}, but {self.header.names[time.end]} says "
                f"{own.day_first}; remove data.weeks to go by that column"
            )
        return Spans(found.ends[numbers], None if found.starts is None else found.starts[numbers])

    def _read(self, cells: dict[int, list[Cell]], locate: Locate) -> Spans:
        time = self.time
        assert time.date is not None
        name, own = self.header.names[time.date], cells[time.date]
        style = self._style(name)
        if time.month is not None and time.year is not None:
            days = [
                " ".join(map(calendar.clean, parts))
                for parts in zip(cells[time.year], cells[time.month], own)
            ]
            return self._completed(calendar.read_periods(days, DateStyle(), locate), name)
        if time.unit and time.year is not None:
            return self._completed(self._numbered(cells[time.year], own, time.unit, locate), name)
        if not style.pattern and all(map(calendar.is_day_number, own)):
            return self._completed(Spans(self._from_day_numbers(own, name, locate)), name)
        if time.start not in (None, time.date) and not self.doubts_starts:
            return self._completed(self._from_start_to_end(cells[time.start or 0], own, style, locate), name)
        if time.span and (
            labelled := self._labelled_by(own, cells[time.span[0]], cells[time.span[1]], locate)
        ):
            return self._completed(labelled, name)
        found = calendar.read_periods(own, style, locate)
        if found.starts is None and time.week and not self.file.columns.end:
            years = None if time.week[0] is None else cells[time.week[0]]
            found = self._by_the_week_beside(found.ends, years, cells[time.week[1]])
        return self._completed(found, name)

    def _weeks_of(self, unit: Unit, names: Sequence[str], example: str, place: Place) -> str:
        shown = (weeks_marked_in(example), *map(vocabulary.calendar_in, names))
        weeks = self.file.weeks or next(filter(None, shown), None)
        if unit is Unit.WEEK and not weeks:
            raise calendar.ask_for_weeks(place)
        return weeks or ""

    def _years(self, cells: Sequence[Cell], locate: Locate) -> list[int]:
        if (
            at := next((at for at, cell in enumerate(cells) if not calendar.is_year(cell)), None)
        ) is not None:
            raise calendar.no_such_period(text_of(cells[at]), Unit.YEAR, "", locate(at))
        return [int(calendar.clean(cell)[:4]) for cell in cells]

    def _numbered(self, years: list[Cell], numbers: list[Cell], unit: Unit, locate: Locate) -> Spans:
        names = [self.header.names[x] for x in sorted(self.time.indices)]
        weeks = self._weeks_of(unit, names, calendar.clean(numbers[0]), self.header.place)
        periods = []
        for at, (year, cell) in enumerate(zip(self._years(years, locate), numbers)):
            number, _ = (1, None) if unit is Unit.YEAR else number_in_year(calendar.clean(cell)) or (0, None)
            if not (days := Numbered(year, number).days(unit, weeks)):
                raise calendar.no_such_period(f"{year}-{calendar.clean(cell)}", unit, weeks, locate(at))
            periods.append(days)
        starts, ends = np.array(periods, "datetime64[D]").T
        return Spans(ends, starts)

    def _from_day_numbers(self, cells: list[Cell], name: str, locate: Locate) -> Array:
        days = [int(float(calendar.clean(cell))) for cell in cells]
        if unit := vocabulary.unit_in(name):
            role = Unit.MONTH if unit.months else unit
            hint = f"name the year's column too, as in columns: {{year: YEAR, {role}: {name}}}"
            raise InputError(f"{days[0]} is not a date", locate(0), hint)
        self.day_zero = self.stated_day_zero or calendar.NOMINAL_DAY_ZERO
        if not self.stated_day_zero:
            self.table.notes.append(
                f"its dates are day numbers; without `start`, day 0 is called {self.day_zero}"
            )
        return np.datetime64(self.day_zero) + np.array(days) * DAY

    def _from_start_to_end(
        self, firsts: list[Cell], lasts: list[Cell], style: DateStyle, locate: Locate
    ) -> Spans:
        """Both columns together settle the order of day and month. A start may be blank."""
        given = [at for at, cell in enumerate(firsts) if not is_missing(cell)]
        positions, starts = [*range(len(lasts)), *given], np.full(len(lasts), _NOT_A_DAY)
        try:
            both = calendar.read_periods(
                [*lasts, *(firsts[at] for at in given)], style, lambda at: locate(positions[at])
            )
            starts[given] = (both.ends if both.starts is None else both.starts)[len(lasts) :]
            return calendar.checked_spans(starts, both.ends[: len(lasts)], locate)
        except InputError as fault:
            self.fault_in_starts = fault
            return calendar.read_periods(lasts, style, locate)

    def _labelled_by(
        self, days: list[Cell], firsts: list[Cell], lasts: list[Cell], locate: Locate
    ) -> Spans | None:
        """The periods, if each has one date. A season, a moving window or a patient's stay is not a row's period."""
        if self.table.picks[0].counts_rows or len(set(zip(firsts, lasts))) < len(
            set(zip(firsts, lasts, days))
        ):
            return None
        try:
            both = calendar.read_periods([*firsts, *lasts], self._style(""), lambda _: locate(0))
        except InputError:
            return None
        starts, ends = np.split(both.ends, 2)
        lengths, begins = np.unique([(ends - starts).astype(int), starts.astype(int)], axis=1)
        moves = (np.diff(lengths) == 0) & (np.diff(begins) < lengths[1:])
        return None if 2 * moves.sum() > len(moves) or lengths[0] < 0 else Spans(ends, starts)

    def _by_the_week_beside(self, dates: Array, years: list[Cell] | None, weeks: list[Cell]) -> Spans:
        """If each date is the first day of the week that is numbered beside it, the row is that week's."""
        texts = [calendar.clean(cell).removesuffix(".0") for cell in weeks]
        if years:
            texts = [
                f"{calendar.clean(year).removesuffix('.0')}-W{(number_in_year(text) or [0])[0]}"
                for year, text in zip(years, texts)
            ]
        labels = [read_label(text) for text in texts]

        def is_day_of_its_week(position: int, system: str) -> bool:
            found = (label.days(Unit.WEEK, system) if label else None for label in labels)
            return all(days and days[position] == day for days, day in zip(found, dates.tolist()))

        begins, ends = (any(is_day_of_its_week(at, system) for system in ("iso", "mmwr")) for at in (0, 1))
        note = "each week is dated by its last day, six days after the date in the file"
        if begins and self.time.start is not None:
            self.table.notes.append(note)
            return Spans(dates + (WEEK - 1) * DAY, dates)
        if begins and not ends and len(dates) > 1:
            self.implied = ImpliedPeriods.of(dates, dates, dates + (WEEK - 1) * DAY, note)
        return Spans(dates)

    def _completed(self, found: Spans, name: str) -> Spans:
        """With the periods that a setting or the column's name states, and those that the dates imply."""
        is_start = self.time.start is not None and self.time.start == self.time.date
        if found.starts is None and (
            unit := self.file.period or (vocabulary.unit_in(name) if is_start else None)
        ):
            found = self._holding(found.ends, unit, is_start)
        elif found.starts is None and self.file.columns.start and (starts := tiling(found.ends)) is not None:
            found = starts
        elif not (self.implied or self.file.columns.end):
            self.implied = implied_by(found, is_start)
        self._note_gap(found)
        return found

    def _holding(self, dates: Array, unit: Unit, is_start: bool) -> Spans:
        """The day, week, month, quarter or year that each date stands for."""
        if unit.months:
            months = dates.astype("datetime64[M]")
            into = 0 if is_start else months.astype(int) % unit.months
            starts = (months - into * np.timedelta64(1, "M")).astype("datetime64[D]")
        elif unit is Unit.DAY or is_start:
            starts = dates
        elif self.file.weeks:  # day 0 of NumPy's calendar is a Thursday
            starts = dates - (dates.astype(int) + (3 if self.file.weeks == "iso" else 4)) % WEEK * DAY
        else:
            starts = dates - (WEEK - 1) * DAY
        if is_start and unit is not Unit.DAY:
            later = "six days after" if unit is Unit.WEEK else "and not by"
            self.table.notes.append(f"each {unit} is dated by its last day, {later} the date in the file")
        return Spans(unit.after(starts) - DAY, starts)

    def _note_gap(self, found: Spans) -> None:
        ends, first = np.unique(found.ends, return_index=True)
        starts = ends if found.starts is None else np.fmin(found.starts[first], ends)
        gaps = (starts[1:] - ends[:-1]).astype(int)
        is_yearly = self.implied and len(gaps) and gaps.min() >= 365
        if (
            len(gaps)
            and not is_yearly
            and gaps.max() > min(max(_LONG_GAP, 3 * np.median(gaps)), 5 * _LONG_GAP)
        ):
            self.table.notes.append(
                f"no row lies between {ends[gaps.argmax()]} and {starts[gaps.argmax() + 1]}, which is an "
                "unusually long gap; check the dates, or set data.date_format"
            )

    def versions_of(self, rows: Array) -> Array | None:
        """None where the table has one version only, whose date then says nothing of what was known when."""
        index = self.table.layout.version
        if index is None or len(column := self.table.labels[index]) < 2:
            return None
        numbers, examples = combinations([column], rows)
        cells, style = column.cells_in(examples), replace(self._style(self.header.names[index]), unit=None)
        if all(re.match("[0-9]{4}-[0-9]{2}-[0-9]{2}", text_of(cell)) for cell in cells):
            style = DateStyle()  # a pattern that is stated for the dates need not fit the versions
        elif self.time.date is not None:
            style = replace(
                style, weeks=style.weeks or vocabulary.calendar_in(self.header.names[self.time.date])
            )
        return calendar.read_periods(cells, style, lambda at: self.table.place_of(examples[at])).ends[numbers]

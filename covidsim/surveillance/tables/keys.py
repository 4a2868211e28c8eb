"""The place, the date and the version of each row of a table."""

import re
from collections.abc import Callable
from datetime import date

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, Place
from covidsim.inputs.names import fold
from covidsim.surveillance.formats.cells import Labels, text_of
from covidsim.surveillance.periods import DAY, WEEK
from covidsim.surveillance.places.codes import Path
from covidsim.surveillance.tables import advice, calendar, vocabulary
from covidsim.surveillance.tables.calendar import DateStyle
from covidsim.surveillance.tables.gathering import GatheredTable
from covidsim.surveillance.tables.layout import Shape
from covidsim.surveillance.tables.request import Request

_LONG_GAP = 60  # days without any row


def combinations(columns: list[Labels], rows: Array) -> tuple[Array, Array]:
    """For each of the rows a number that stands for its cells in these columns, and a row with each number."""
    numbers = np.zeros(len(rows), np.int64)
    for column in columns:
        numbers = _renumbered(numbers * len(column) + column.codes[rows])
    examples = np.zeros(numbers.max(initial=-1) + 1, int)
    examples[numbers[::-1]] = rows[::-1]
    return numbers, examples


def _renumbered(numbers: Array) -> Array:
    """From 0, without gaps. Counting is linear where sorting is not."""
    if numbers.max(initial=0) > 4 * len(numbers):
        return np.unique(numbers, return_inverse=True)[1]
    return (np.cumsum(np.bincount(numbers) > 0) - 1)[numbers]


def places_of(table: GatheredTable, rows: Array) -> tuple[list[Path], Array]:
    """The distinct places, and each row's. Spellings that differ only in case or accents are one."""
    layout = table.layout
    columns = {level: table.labels[level] for level in layout.levels if level is not None}
    texts = {level: column.texts for level, column in columns.items()}
    owners, examples = combinations(list(columns.values()), rows)
    paths: dict[Path, Path] = {}
    keys = []
    for row in examples:
        names = ["" if level is None else texts[level][columns[level].codes[row]] for level in layout.levels]
        path = _path(names, layout.country)
        keys.append(key := tuple(fold(name) or name for name in path))
        paths.setdefault(key, path)
    if ("",) in keys and len(paths) > 1:
        place = table.place_of(examples[keys.index(("",))])
        raise InputError(
            "this row names no region, but others do", place, "fill it in, and unmerge any merged cells"
        )
    numbers = {key: number for number, key in enumerate(paths)}
    return list(paths.values()), np.array([numbers[key] for key in keys], np.int32)[owners]


def _path(names: list[str], implied_country: str) -> Path:
    """A row such as "Canada, Total" is the row of Canada itself."""
    country, province, county = names
    country = country or implied_country

    def is_own(name: str, has_parent: bool) -> bool:
        is_total = has_parent and vocabulary.TOTAL_ROW.fullmatch(fold(name))
        is_the_country = implied_country and fold(name) == fold(implied_country)
        return bool(name and not is_total and not is_the_country)

    inner = ((province, bool(country)), (county, bool(country or province)))
    return (country, *(name for name, has_parent in inner if is_own(name, has_parent)))


class Dates:
    """Reads a table's dates. Only the rows that are wanted need valid ones."""

    def __init__(self, table: GatheredTable, request: Request, day_zero: date | None) -> None:
        self.table, self.request, self.stated_day_zero = table, request, day_zero
        self.day_zero: date | None = None  # set if the dates are day numbers

    def _style(self, key: str) -> DateStyle:
        layout, file = self.table.layout, self.request.file
        weeks = file.weeks or next((system for system in ("iso", "mmwr") if key.startswith(system)), None)
        usual = "daily" if layout.shape is Shape.DATE_COLUMNS else layout.date_order
        return DateStyle(file.date_format, usual, weeks, self.table.sheet.epoch)

    def of_columns(self) -> Array:
        header = self.table.layout.header
        names = [header.names[index] for index in self.table.layout.spread]
        return self._checked(calendar.read_dates(list(names), self._style(""), lambda _: header.place))

    def of_rows(self, rows: Array) -> Array:
        table, layout = self.table, self.table.layout
        assert layout.date is not None
        key = layout.header.keys[layout.date]
        columns = [
            table.labels[index] for index in (layout.year, layout.month, layout.date) if index is not None
        ]
        numbers, examples = combinations(columns, rows)
        cells = [column.cells_in(examples) for column in columns]

        def locate(index: int) -> Place:
            return table.place_of(examples[index])

        style = self._style(key)
        has_pattern = "%" in (style.stated or "")
        if layout.month is not None:
            days = [" ".join(text_of(part).strip() for part in parts) for parts in zip(*cells)]
            dates = calendar.read_dates(list(days), DateStyle(), locate)
        elif not style.weeks and (
            layout.year is not None
            or ("week" in key and not has_pattern and calendar.are_bare_weeks(cells[0]))
        ):
            raise advice.ask_for_weeks(layout.header, self.request)
        elif layout.year is not None:
            weeks = [f"{text_of(year).strip()}-W{text_of(week).strip()}" for year, week in zip(*cells)]
            dates = calendar.read_dates(list(weeks), DateStyle(weeks=style.weeks), locate)
        elif not has_pattern and all(map(calendar.is_day_number, cells[0])):
            dates = self._from_day_numbers([int(float(text_of(cell))) for cell in cells[0]], key, locate)
        else:
            dates = calendar.read_dates(cells[0], style, locate)
            if vocabulary.starts_a_week(key) and not any(map(calendar.is_week, cells[0])):
                table.notes.append("each week is dated by its last day, six days after the date in the file")
                dates = dates + (WEEK - 1) * DAY
        return self._checked(dates)[numbers]

    def _from_day_numbers(self, days: list[int], key: str, locate: Callable[[int], Place]) -> Array:
        if "week" in key or "year" in key or "month" in key:
            hint = "for weeks, name the year's column too: columns: {year: YEAR, week: WEEK}, with weeks: iso or mmwr"
            raise InputError(f"{days[0]} is not a date", locate(0), hint)
        self.day_zero = self.stated_day_zero or calendar.NOMINAL_DAY_ZERO
        if not self.stated_day_zero:
            self.table.notes.append(
                f"its dates are day numbers; without `start`, day 0 is called {self.day_zero}"
            )
        return np.datetime64(self.day_zero) + np.array(days)

    def versions_of(self, rows: Array) -> Array | None:
        """None where the table has one version only, whose date then says nothing of what was known when."""
        index = self.table.layout.version
        if index is None or len(column := self.table.labels[index]) < 2:
            return None
        numbers, examples = combinations([column], rows)
        cells, style = column.cells_in(examples), self._style(self.table.layout.header.keys[index])
        if all(re.match("[0-9]{4}-[0-9]{2}-[0-9]{2}", text_of(cell)) for cell in cells):
            style = DateStyle()  # a pattern that is stated for the dates need not fit the versions
        return calendar.read_dates(cells, style, lambda i: self.table.place_of(examples[i]))[numbers]

    def _checked(self, dates: Array) -> Array:
        ordered = np.unique(dates)
        gaps = np.diff(ordered).astype(int)
        if len(gaps) > 1 and (ordered == ordered.astype("datetime64[M]")).all():
            self.table.notes.append(
                "every date is the first of a month; a new count is taken as that of the month before its "
                "date, so check that the file means that"
            )
        if len(gaps) and gaps.max() > min(max(_LONG_GAP, 3 * np.median(gaps)), 5 * _LONG_GAP):
            before, after = ordered[gaps.argmax() :][:2]
            self.table.notes.append(
                f"no row lies between {before} and {after}, which is an unusually long gap; "
                "check the dates, or set data.date_format"
            )
        return dates

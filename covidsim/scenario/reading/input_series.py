"""A column of a file that a parameter follows. Its values are read as they stand, without cleaning."""

import hashlib
import re
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from covidsim.arrays import Array
from covidsim.errors import BadValueError, InputError, listing, shorten
from covidsim.inputs import limits
from covidsim.inputs.document import Document, Keys, dotted
from covidsim.inputs.files import read_bytes
from covidsim.inputs.schema import Names, Number, Section, Text, one_of
from covidsim.scenario.values.attached import InputSeries
from covidsim.surveillance.formats.cells import (
    Cell,
    Numbers,
    NumberStyle,
    WantedCells,
    is_number,
    read_numbers,
    text_of,
)
from covidsim.surveillance.periods import unit_of
from covidsim.surveillance.places import regions
from covidsim.surveillance.sources.locating import anchored, locate
from covidsim.surveillance.sources.manifest import is_offline, public_name
from covidsim.surveillance.spec import DataSpec
from covidsim.surveillance.tables import calendar, misreads
from covidsim.surveillance.tables.filters import rows_of_each
from covidsim.surveillance.tables.gathering import GatheredTable
from covidsim.surveillance.tables.keys import combinations, places_of
from covidsim.surveillance.tables.questions import UnknownLayoutError
from covidsim.surveillance.tables.reading import find_table
from covidsim.surveillance.tables.request import Request, requests_of
from covidsim.surveillance.tables.row_periods import RowPeriods

_SERIES = "input"  # the column's name for the reader of case data
_LONG_GAP = 60  # days without a value


class InputSpec(Section):
    source: Text
    """The file to read, which has a column of dates or of day numbers."""
    column: Text
    """The column that the parameter follows."""
    between: Annotated[str, one_of("linear", "steps")] = "linear"
    """Whether the value moves in a line or in steps from one row to the next."""
    where: dict[str, Names] = Field(default_factory=dict)
    """For each column, the value or the list of values of the rows to keep."""
    factor: Number = 1.0
    """The parameter is offset + factor × column."""
    offset: Number = 0.0
    """What is added to the column after it is multiplied by `factor`."""
    date_column: Text | None = None
    """The column that holds the dates, where the headings do not make it clear."""
    date_format: Text | None = None
    """How dates are written: day-first, month-first, or a pattern such as %d/%m/%Y."""
    decimal: Annotated[str, one_of(".", ",")] | None = None
    """The decimal mark of the file's numbers."""


def read_input(given: InputSpec, document: Document, keys: Keys, region: str | None) -> InputSeries:
    """`keys` lead to the mapping that `given` was read from. `region` is the scenario's."""
    origin = document.origin((*keys, "source"))
    notes: list[str] = []
    try:
        path = _only_file(anchored(given.source, origin.folder), notes)
        content = read_bytes(path, limits.DATA_BYTES)
        column = _Column(given, dotted(keys), content, str(path))
        moments, values = column.read(region)
    except InputError as error:
        cause, hint = (_in_own_terms(text, keys) for text in (error.cause, error.hint))
        raise type(error)(cause, error.place or origin.place, hint) from None
    notes += [f"{path}: {_in_own_terms(note, keys)}" for note in dict.fromkeys(column.notes)]
    checksums = {path.name: hashlib.sha256(content).hexdigest()}
    return InputSeries(moments, values, given.between == "linear", notes, checksums)


def _only_file(source: str, notes: list[str]) -> Path:
    paths = locate(source, is_offline(), notes)
    if len(paths) > 1:
        raise InputError(f"{public_name(source)} holds {len(paths)} files", hint="give the path of one")
    return paths[0]


def _in_own_terms(text: str, keys: Keys) -> str:
    """The reader of case data names the keys of `data`, and an input has the like of its own."""
    text = text.replace("data.columns.date", "data.date_column").replace(f"data.series.{_SERIES}.", "data.")
    text = text.replace(" (or --date-format)", "").partition(" Or leave those rows out")[0]
    own_keys = r"\bdata\.(?=(column|where|date_column|date_format|decimal)\b)"
    return re.sub(own_keys, lambda _: f"{dotted(keys)}.", text)


def _request(given: InputSpec, source: str) -> Request:
    settings = {
        "source": source,
        "columns": {"date": given.date_column},
        "date_format": given.date_format,
        "decimal": given.decimal,
        "series": {_SERIES: {"column": given.column, "kind": "rate", "where": given.where}},
    }
    return requests_of(DataSpec.model_validate(settings))[0]


class _Column:
    def __init__(self, given: InputSpec, address: str, content: bytes, source: str) -> None:
        self.given, self.address, self.content = given, address, content
        self.request = _request(given, source)
        try:
            sheet, self.selection = find_table(content, source, self.request)
        except UnknownLayoutError as error:
            if given.date_column:
                raise
            hint = f"give it a header and a column called date or day, or name one as {address}.date_column"
            raise InputError(error.cause, error.place, hint) from None
        self.layout = self.selection.layout
        self.header = self.layout.header
        self._check_layout()
        # Google's mobility reports have their own names for provinces and counties.
        for level, key in ((1, "subregion1"), (2, "subregion2")):
            if self.layout.levels[level] is None:
                self.layout.levels[level] = self.header.first([key], set())
        self.table = GatheredTable(sheet, self.selection, given.decimal)
        self.style = NumberStyle(given.decimal, are_counts=False, comma_separated=sheet.delimiter == ",")

    @property
    def notes(self) -> list[str]:
        return [*self.table.sheet.notes, *self.selection.notes, *self.table.notes]

    def _check_layout(self) -> None:
        header = self.header
        if self.layout.spread:
            raise InputError(
                "has a column for each date", header.place, "give an input one row for each date"
            )
        if self.selection.absent:
            raise self.selection.absent[_SERIES]
        if header.names.count(name := header.names[self.selection.picks[0].column or 0]) > 1:
            raise InputError(f"has more than one column called {name}", header.place, "rename or remove one")

    def read(self, region: str | None) -> tuple[Array, Array]:
        absent: dict[str, InputError] = {}
        if not (chosen := rows_of_each(self.table, self.request, absent)):
            raise absent[_SERIES]
        rows = self._in_region(chosen[0][1], region)
        moments = self._moments(rows)
        order = np.argsort(moments, kind="stable")
        rows, moments = rows[order], moments[order]
        values = self._values(rows)
        kept = self._without_repeats(rows, moments, values) & ~np.isnan(values)
        self._note_gap(moments[kept])
        return moments[kept], values[kept]

    def _in_region(self, rows: Array, region: str | None) -> Array:
        paths, owners = places_of(self.table, rows)
        names = regions.labels(paths)
        if len(paths) == 1:
            is_chosen = any(level in self.selection.picks[0].where for level in self.layout.levels)
            if region and any(paths[0]) and not is_chosen and not regions.matches(region, paths, names):
                self.table.notes.append(f"its rows are of {names[0]}, but the scenario's region is {region}")
            return rows
        name = self.header.names[self._differing_level(rows)]
        remedy = f"choose the rows with {self.address}.where, as in {{{name}: NAME}}"
        if not region:
            cause = f"has {len(paths):,} regions: {listing(names, 5)}"
            raise InputError(cause, self.header.place, f"give the scenario a `region`, or {remedy}")
        try:
            chosen = regions.choose(region, paths, names)
        except BadValueError as error:
            cause = f"the scenario's region {error.cause}"
            raise InputError(cause, self.header.place, f"{remedy}; {error.hint}") from None
        self._note_misspelt(rows, owners, names, chosen)
        return rows[owners == chosen]

    def _note_misspelt(self, rows: Array, owners: Array, names: list[str], chosen: int) -> None:
        """A region with nearly the same name, and only on dates that the chosen one lacks, is likely a typo."""
        dates = self.table.labels[self.layout.date or 0].codes[rows]
        for name in get_close_matches(names[chosen], names, n=10, cutoff=0.7):
            own = owners == names.index(name)
            if not np.isin(dates[own], dates[owners == chosen]).any():
                lines = listing((str(self.table.line_of(row)) for row in rows[own]), 5)
                self.table.notes.append(
                    f"the rows of {shorten(name)} are not used, on line {lines}; if they are of {names[chosen]}, "
                    "correct the name"
                )

    def _differing_level(self, rows: Array) -> int:
        levels = (level for level in self.layout.levels if level is not None)
        return next(level for level in levels if np.ptp(self.table.labels[level].codes[rows]))

    def _moments(self, rows: Array) -> Array:
        table, index = self.table, self.layout.date
        assert index is not None
        if self.layout.time.month is not None or (self.layout.time.unit and self.layout.time.unit.months):
            return self._last_days(RowPeriods(table, self.request, None).of_rows(rows))
        numbers, examples = combinations([table.labels[index]], rows)
        cells = table.labels[index].cells_in(examples)
        if "%" not in (self.given.date_format or "") and 2 * sum(map(_is_plain_number, cells)) > len(cells):
            return self._day_numbers(cells, examples)[numbers]
        style = calendar.DateStyle(self.given.date_format, self.layout.date_order, epoch=table.sheet.epoch)
        return self._last_days(calendar.read_periods(cells, style, lambda at: table.place_of(examples[at])))[
            numbers
        ]

    def _last_days(self, periods: calendar.Spans) -> Array:
        if periods.starts is not None:
            unit = unit_of(periods.starts[0], periods.ends[0]) or "period"
            self.table.notes.append(f"each {unit}'s value is placed on the {unit}'s last day")
        return periods.ends

    def _day_numbers(self, cells: list[Cell], rows: Array) -> Array:
        column = Numbers(self.given.decimal)
        column.extend(cells)
        wanted = WantedCells(column, np.arange(len(cells)), lambda at: self.table.place_of(rows[at]))
        hint = "write dates like 2020-03-17, or day numbers in a column called day"
        try:
            (days,) = read_numbers([wanted], self.style, self.table.notes)
        except InputError as error:
            raise InputError(error.cause, error.place, hint) from None
        is_other_unit = bool(re.search("week|month|year", self.header.keys[self.layout.date or 0]))
        if (bad := np.flatnonzero(is_other_unit | ~(np.abs(days) <= limits.DAYS))).size:
            cause = f"{shorten(text_of(cells[bad[0]]))!r} is not a date or a day number"
            raise InputError(cause, wanted.locate(int(bad[0])), hint)
        return days

    def _values(self, rows: Array) -> Array:
        """NaN where a cell is blank."""
        table, given, pick = self.table, self.given, self.selection.picks[0]
        column = table.numbers[pick.column or 0]
        (values,) = read_numbers([WantedCells(column, rows, table.place_of)], self.style, table.notes)
        blank = np.isnan(values)
        if blank.all():
            cause = f"has no value in the column {given.column}, in the {len(rows):,} row(s) that are read"
            raise InputError(cause, self.header.place, "fill it in, or choose another column")
        if blank.any():
            lines = listing((str(table.line_of(row)) for row in np.sort(rows[blank])), 5)
            table.notes.append(f"skipped {blank.sum():,} blank value(s) of {given.column}, on line {lines}")
        if given.factor != 1 and any(str(cell).strip().endswith("%") for cell in column.odd):
            table.notes.append(f"12% is read as 0.12 before {self.address}.factor is applied")
        with np.errstate(over="ignore", invalid="ignore"):
            misreads.check_separators(table, pick, rows, values, np.zeros(len(rows), int))
            scaled = given.offset + given.factor * values
        if np.isinf(scaled).any():
            place = table.place_of(rows[np.isinf(scaled).argmax()])
            raise InputError(
                "this value is too large once it is scaled", place, f"check {self.address}.factor"
            )
        return scaled

    def _without_repeats(self, rows: Array, moments: Array, values: Array) -> Array:
        """Whether to keep each row. Rows of one moment must agree."""
        repeats = moments[1:] == moments[:-1]
        agree = (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
        if (clashes := np.flatnonzero(repeats & ~agree)).size:
            first, second = (self.table.line_of(row) for row in rows[clashes[0] :][:2])
            sheet = self.table.sheet
            cause = f"{_written(moments[clashes[0]])} is also on {sheet.name_of(first)}, with another value"
            raise InputError(cause, sheet.place(second), self._hint_for_clash(first, second))
        if repeats.any():
            self.table.notes.append(f"skipped {repeats.sum():,} row(s) that repeat a date and its value")
        return np.append(True, ~repeats)

    def _hint_for_clash(self, first: int, second: int) -> str:
        """The file is read again, since only the wanted columns were kept."""
        sheet, _ = find_table(self.content, self.table.sheet.source, self.request)
        rows = [row for line, row in sheet.rows if line in (first, second)]
        others = {self.layout.date, self.selection.picks[0].column, *self.layout.measures()}
        for index, (name, one, other) in enumerate(zip(self.header.names, rows[0], rows[-1])):
            if name and one != other and index not in others:
                example = f'{{{name}: "{text_of(one).strip()}"}}'
                return f"the rows differ in {name}: choose with {self.address}.where, as in {example}"
        return f"keep one row for each date, or choose the rows with {self.address}.where"

    def _note_gap(self, moments: Array) -> None:
        gaps = np.diff(moments).astype(float)
        if len(gaps) > 5 and gaps.max() > max(_LONG_GAP, 10 * np.median(gaps)):
            before, after = map(_written, moments[gaps.argmax() :][:2])
            self.table.notes.append(
                f"no value lies between {before} and {after}, which is an unusually long gap; check the dates"
            )


def _is_plain_number(cell: Cell) -> bool:
    """Not one such as 20200317, or a spreadsheet's number for a date."""
    return is_number(cell) and not (calendar.is_date(cell) or calendar.is_serial(cell))


def _written(moment: np.generic) -> str:
    return str(moment) if isinstance(moment, np.datetime64) else f"day {moment:g}"

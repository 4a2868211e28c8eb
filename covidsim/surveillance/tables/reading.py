"""One file to its series by place."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError
from covidsim.surveillance.formats.cells import is_number, text_of
from covidsim.surveillance.formats.opening import open_sheets
from covidsim.surveillance.formats.sheet import Row, Sheet
from covidsim.surveillance.places.codes import Path
from covidsim.surveillance.tables import advice
from covidsim.surveillance.tables.calendar import could_be_date, is_date
from covidsim.surveillance.tables.extraction import Extraction
from covidsim.surveillance.tables.gathering import GatheredTable
from covidsim.surveillance.tables.header import Header
from covidsim.surveillance.tables.picks import Selection
from covidsim.surveillance.tables.questions import UnknownLayoutError, UnsettledError, with_tried_block
from covidsim.surveillance.tables.reports import Report
from covidsim.surveillance.tables.request import Request
from covidsim.surveillance.tables.selection import check_named_columns, select

_TITLE_ROWS = 40  # that may stand above the header
_SAMPLE_ROWS = 300
_ADVICE_ROWS = 20_000  # enough for several dates of a file with thousands of rows on each


@dataclass
class FileContent:
    reports: list[Report] = field(default_factory=list)
    populations: dict[Path, float] = field(default_factory=dict)
    absent: dict[str, InputError] = field(default_factory=dict)  # series that were asked for
    notes: list[str] = field(default_factory=list)
    unread_columns: list[str] = field(default_factory=list)
    dates: Array = field(default_factory=lambda: np.empty(0, "datetime64[D]"))  # whatever `as_of` is
    first_version: date | None = None
    day_zero: date | None = None
    ends_cleanly: bool = True
    is_unfinished: bool = False
    has_every_region: bool = True

    @property
    def span(self) -> tuple[date, date] | None:
        return (self.dates[0].item(), self.dates[-1].item()) if len(self.dates) else None


def read_file(
    content: bytes, source: str, request: Request, as_of: date | None = None, day_zero: date | None = None
) -> FileContent:
    """No row or version after `as_of` is kept, or has a say in how the others are read."""
    try:
        return _read(content, source, request, as_of, day_zero)
    except UnsettledError as error:
        raise with_tried_block(
            error, request, lambda trial: _read(content, source, trial, as_of, day_zero)
        ) from None


def _read(
    content: bytes, source: str, request: Request, as_of: date | None, day_zero: date | None
) -> FileContent:
    sheet, selection = find_table(content, source, request)
    if not selection.picks:
        return FileContent(absent=selection.absent)
    table = GatheredTable(sheet, selection, request.file.decimal)

    def rows_like(lines: set[int], columns: list[int]) -> list[Row]:
        """The first rows, and all that agree with those on some lines. Only the wanted columns were kept."""
        wanted = {tuple(row[x] for x in columns) for line, row in rows_again() if line in lines}
        return [
            row
            for at, (_, row) in enumerate(rows_again())
            if at < _ADVICE_ROWS or tuple(row[x] for x in columns) in wanted
        ]

    def rows_again() -> Iterator[tuple[int, Row]]:
        width = len(selection.layout.header.names)
        return (
            (line, row) for line, row in find_table(content, source, request)[0].rows if len(row) >= width
        )

    found = Extraction(table, request, as_of, day_zero, rows_like)
    notes = dict.fromkeys([*sheet.notes, *selection.notes, *table.notes])
    return FileContent(
        reports=found.reports,
        populations=found.populations,
        absent=selection.absent | found.absent,
        notes=[f"{source}: {note}" for note in notes],
        unread_columns=selection.unread,
        dates=found.all_dates,
        first_version=found.first_version,
        day_zero=found.times.day_zero,
        ends_cleanly=sheet.ends_cleanly,
        is_unfinished=found.is_unfinished,
        has_every_region=found.has_every_region,
    )


def find_table(content: bytes, source: str, request: Request) -> tuple[Sheet, Selection]:
    """The sheet's rows then begin under its header."""
    likeliest: Header | None = None
    later: Iterator[tuple[int, Row]] = iter(())
    for sheet in open_sheets(content, source, request.file.sheet):
        top = list(itertools.islice(sheet.rows, _TITLE_ROWS + _SAMPLE_ROWS))
        for index, header in _candidates(sheet, top):
            if selection := select(header, request):
                sheet.rows = itertools.chain(top[index + 1 :], sheet.rows)
                return sheet, selection
            if likeliest is None or _filled(header) > _filled(likeliest):
                likeliest, later = header, sheet.rows
    if likeliest is None:
        raise UnknownLayoutError("is empty", sheet.place(1), "export or download it again")
    try:
        check_named_columns(likeliest, request)
    except InputError as error:
        raise UnknownLayoutError(error.cause, error.place, error.hint) from None
    more = [row for _, row in itertools.islice(later, _ADVICE_ROWS) if any(cell != "" for cell in row)]
    raise advice.unknown_layout(replace(likeliest, sample=likeliest.sample + more), request)


def _filled(header: Header) -> int:
    """A table's first column need have no name."""
    return sum(map(bool, header.names)) + (not header.names[0] and all(header.names[1:]))


def _candidates(sheet: Sheet, top: list[tuple[int, Row]]) -> Iterator[tuple[int, Header]]:
    """Each row that could be the header. Once the rows are data, no later one can be."""
    for index, (line, row) in enumerate(top[: _TITLE_ROWS if sheet.has_lines else 1]):
        if any(text_of(cell).strip() for cell in row):
            sample = [cells for _, cells in top[index + 1 :] if any(cell != "" for cell in cells)]
            above = top[index - 1][1] if index else []
            header = Header.of(_with_corner(row, above), sample, sheet.place(line))
            if _names_axes(above, row):
                header = replace(header, across=text_of(above[1]))
            if not (sheet.has_lines and (_is_title(header) or (sample and _names_axes(row, sample[0])))):
                yield index, header


def _with_corner(row: Row, above: Row) -> Row:
    """A pivot table names its first column in the row above its dates, or not at all."""
    if len(row) < 3 or text_of(row[0]).strip() or not (could_be_date(row[2]) or _names_axes(above, row)):
        return row
    name = text_of(above[0]).strip() if len(above) > 1 and text_of(above[1]).strip() else ""
    return [name or "first column", *row[1:]]


def _names_axes(title: Row, row: Row) -> bool:
    """Whether two cells say what runs down and what runs across a pivot table, as SurvStat's do."""
    own, below = ([bool(text_of(cell).strip()) for cell in cells] for cells in (title, row))
    return own[:2] == [True, True] and sum(own) == 2 and below[:3] == [False, True, True]


def _is_title(header: Header) -> bool:
    """Whether a fuller row of names follows. Under a title, any table would pass for a line list."""
    for row in header.sample[:_TITLE_ROWS]:
        cells = [cell for cell in row if text_of(cell).strip()]
        if len(cells) > _filled(header):
            is_data = any(map(is_number, cells)) or sum(map(is_date, cells)) == 1
            return not is_data and (2 * _filled(header) <= len(cells) or not any(map(is_date, cells)))
        if len(cells) == _filled(header) > 2:
            return False
    return False

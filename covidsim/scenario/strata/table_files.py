"""The lines of a file of contacts or of sizes: its sheet, its separator, the rows that are wanted, and its numbers."""

import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import yaml

from covidsim.arrays import Array
from covidsim.errors import InputError, Place, listing, suggest
from covidsim.inputs.choices import CHOOSE
from covidsim.inputs.files import decode
from covidsim.inputs.names import fold
from covidsim.inputs.numbers import read_number
from covidsim.scenario.schema.strata_spec import TableFileSpec
from covidsim.surveillance.formats import cells as formats
from covidsim.surveillance.formats.cells import Cell
from covidsim.surveillance.formats.opening import open_sheets
from covidsim.surveillance.formats.sheet import Row, Rows, Sheet

Spec = TypeVar("Spec", bound=TableFileSpec, covariant=True)

SAMPLE = 30  # lines that decide the separator, and among which the header must be
_MOST_LINES = 1_100_000  # that are kept; 1,000 groups have a million pairs
# A quoted name, an interval, or anything up to the next space.
_WORD = re.compile(r'"([^"]*)"|([\[(][-0-9.]+, +[\w.]+[\])]|\S+)')
_SEVERAL_CELLS = re.compile(r"\t|[;|][0-9]|[0-9][;|]|^,|,$|[0-9],[0-9]|^[-+0-9.eE]+ +[-+0-9.eE ]+$")

is_number = lru_cache(maxsize=100_000)(formats.is_number)


class Line(NamedTuple):
    number: int
    cells: list[Cell]  # without blanks at the end

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    def text(self, column: int) -> str:
        return text_of(self.cell(column))

    @property
    def filled(self) -> list[str]:
        return [text for cell in self.cells if (text := text_of(cell))]


@dataclass(frozen=True)
class TableFile(Generic[Spec]):
    spec: Spec
    written: dict[str, Any]  # `spec` as the user wrote it
    address: str  # of `spec` in the scenario
    path: str
    content: bytes
    setting: str  # the name of the setting that the file is for, if any
    warnings: list[str]

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.path}: {text}")

    def rewritten(self, **added: Any) -> str:
        """A remedy: what the user wrote, with more keys."""
        tree = self.written | {
            key: self.written.get(key, {}) | value if isinstance(value, dict) else value
            for key, value in added.items()
        }
        text = yaml.safe_dump(tree, default_flow_style=True, sort_keys=False, allow_unicode=True, width=10**6)
        return f"set {self.address} to {text.strip()}"

    def request_for_rows(self, choices: dict[str, list[str]]) -> str:
        """A remedy: to choose one of the values of each of these columns."""
        values = "; ".join(f"{name} has {listing(own, 8)}" for name, own in choices.items())
        return f"{self.rewritten(where=dict.fromkeys(choices, CHOOSE))}, and fill in each {CHOOSE}: {values}"


@dataclass(frozen=True)
class Table:
    """The lines that are not blank, and that meet `where`."""

    file: TableFile[TableFileSpec]
    sheet: Sheet
    lines: list[Line]

    def place(self, line: Line) -> Place:
        return self.sheet.place(line.number)

    def warn_of_notes(self, notes: Sequence[Line]) -> None:
        if notes:
            self.file.warn(f"skipped a title or note on line {listing((str(x.number) for x in notes), 5)}")

    def numbers(self, cells: Sequence[Cell], locate: Callable[[int], Place], are_counts: bool) -> Array:
        """With one decimal mark for all. A missing value is NaN."""
        texts = {cell for cell in cells if isinstance(cell, str)}
        # A quoted "1,234" is refused unless another cell settles the decimal mark, or it counts people.
        has_points = self.sheet.delimiter in (",", " ") and not any("," in text for text in texts)
        decimal = self.file.spec.decimal or ("." if has_points else None)
        column, notes = formats.Numbers(decimal), list[str]()
        column.extend(cells)
        wanted = formats.WantedCells(column, np.arange(len(cells)), locate)
        try:
            (values,) = formats.read_numbers([wanted], formats.NumberStyle(decimal, are_counts, False), notes)
        except InputError as error:
            hint = "write a number in each cell, with one decimal mark for all"
            if "decimal" in error.hint:
                hint = f'{self.file.rewritten(decimal=".")} for a decimal point, or with "," for a comma'
            raise InputError(error.cause, error.place, hint) from None
        for note in notes:
            self.file.warn(note.replace("data.decimal", f"`decimal` in {self.file.address}"))
        return values


def text_of(cell: Cell) -> str:
    text = cell if isinstance(cell, str) else formats.text_of(cell)
    return text.strip("\x1a\ufeff\u200b \t\xa0").removeprefix("'")


def same_text(text: str, wanted: str) -> bool:
    """Whatever the case and the spaces, and 1 matches 01 or 1.0."""
    number = read_number(wanted)
    return text.casefold().split() == wanted.casefold().split() or (
        number is not None and number == read_number(text)
    )


def column_named(name: str, headings: Sequence[str]) -> int | None:
    exact = (index for index, heading in enumerate(headings) if same_text(heading, name))
    loose = (index for index, heading in enumerate(headings) if heading and fold(heading) == fold(name))
    return next(itertools.chain(exact, loose), None)


def open_table(file: TableFile[TableFileSpec]) -> Table:
    is_workbook = file.content.startswith(b"PK\x03\x04")
    if file.spec.sheet and not is_workbook:
        raise InputError("is not a workbook, so it has no sheets", Place(file.path), "leave `sheet` out")
    sheet, top = _chosen_sheet(file) if is_workbook else _likeliest_reading(file)
    if not top:
        raise InputError("is empty", Place(file.path), "write a row of numbers for each group")
    rows = _wanted_rows(file, sheet, top) if file.spec.where else itertools.chain(top, sheet.rows)
    lines = list(itertools.islice(_lines(rows), _MOST_LINES + 1))
    if len(lines) > _MOST_LINES:
        hint = f"{file.rewritten(where={'COLUMN': CHOOSE})}, with a COLUMN of {listing(top[0].filled, 30)}"
        raise InputError(f"has more than {_MOST_LINES:,} rows", Place(file.path), hint)
    return Table(file, sheet, lines)


def _lines(rows: Iterable[tuple[int, Row]]) -> Iterator[Line]:
    cleaned = lru_cache(maxsize=100_000)(text_of)  # so that a long table holds each label once
    for number, row in rows:
        cells: list[Cell] = [cleaned(cell) if isinstance(cell, str) else cell for cell in row]
        while cells and not text_of(cells[-1]):
            cells.pop()
        if cells:
            yield Line(number, cells)


def _top(sheet: Sheet) -> list[Line]:
    return list(itertools.islice(_lines(sheet.rows), SAMPLE))


def _numbers_less_words(lines: list[Line]) -> int:
    return sum(1 if is_number(text) else -1 for line in lines for text in line.filled)


def _well_split(lines: list[Line]) -> int:
    """How many lines have several cells, a number among them, and no cell that looks like several."""

    def is_several(text: str) -> bool:
        return bool(_SEVERAL_CELLS.search(text)) and not is_number(text) and text[0] not in "[("

    rows = (line.filled for line in lines if not line.filled[0].startswith("#"))
    return sum(len(x) > 1 and any(map(is_number, x)) and not any(map(is_several, x)) for x in rows)


def _likeliest_reading(file: TableFile[TableFileSpec]) -> tuple[Sheet, list[Line]]:
    """With its first lines. Spaces also stand within labels, so they separate only where little else does."""
    readings = [(sheet, _top(sheet)) for sheet in open_sheets(file.content, file.path, None)]
    sheet, top = max(readings, key=lambda x: (_well_split(x[1]), _numbers_less_words(x[1])))
    if sheet.delimiter and _well_split(top) < 2 and not file.content.startswith(b"\x1f\x8b"):
        spaced = Sheet(file.path, _words(decode(file.content, file.path)), delimiter=" ")
        spaced_top = _top(spaced)
        has_values = any(is_number(line.filled[-1]) for line in top if " " not in "".join(line.filled))
        if _well_split(spaced_top) > 1 and not has_values:
            return spaced, spaced_top
    return sheet, top


def _words(text: str) -> Rows:
    for number, line in enumerate(io.StringIO(text), 1):
        yield number, [quoted or plain for quoted, plain in _WORD.findall(line)]


def _chosen_sheet(file: TableFile[TableFileSpec]) -> tuple[Sheet, list[Line]]:
    """The one that the user names, or that has the setting's name, or else the only one with a table."""
    every = list(open_sheets(file.content, file.path, None))
    sheets = dict(zip(_sheet_names(file.content), every))
    names = list(sheets)
    wanted = file.spec.sheet or file.setting
    if wanted and (index := column_named(wanted, names)) is not None:
        names = [names[index]]
    elif file.spec.sheet:
        close = [name for name in names if fold(wanted) in fold(name) or fold(name) in fold(wanted)]
        hint = f"did you mean {' or '.join(close[:5])}?" if close else suggest(wanted, names)
        raise InputError(f"has no sheet {wanted}", Place(file.path), hint)
    tops = {name: _top(sheets[name]) for name in names}
    tables = [name for name in names if _numbers_less_words(tops[name]) > 0]
    tables = tables or [name for name in names if _well_split(tops[name])]
    if len(tables) > 1:
        hint = f"{file.rewritten(sheet=CHOOSE)}, where {CHOOSE} is one of {listing(tables, 10)}"
        raise InputError("has several sheets of numbers", Place(file.path), hint)
    name = tables[0] if tables else max(names, key=lambda name: len(tops[name]))
    if others := [x for x in names if x != name and _well_split(tops[x]) > 1]:
        file.warn(
            f"read the sheet {name}, and not {listing(others, 5)}; to choose, {file.rewritten(sheet=name)}"
        )
    return sheets[name], tops[name]


def _sheet_names(content: bytes) -> list[str]:
    import warnings

    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        return [x.title for x in openpyxl.load_workbook(io.BytesIO(content), read_only=True).worksheets]


def _wanted_rows(file: TableFile[TableFileSpec], sheet: Sheet, top: list[Line]) -> Rows:
    """Up to the header, and then those that meet `where`. The others are not kept, since they may be millions."""
    where = file.spec.where

    def columns_in(line: Line) -> list[int | None]:
        return [column_named(name, list(map(text_of, line.cells))) for name in where]

    header = max(top, key=lambda line: (sum(x is not None for x in columns_in(line)), len(line.filled)))
    place, tests = sheet.place(header.number), []
    for (name, wanted), column in zip(where.items(), columns_in(header)):
        if column is None:
            raise InputError(f"has no column {name}", place, suggest(name, header.filled))
        tests.append(_Test(name, column, wanted))
    start, count = top.index(header) + 1, 0
    yield from top[:start]
    for number, row in itertools.chain(top[start:], sheet.rows):
        if all([test.passes(row) for test in tests]):  # noqa: C419  each test must see every value
            count += 1
            yield number, row
    for test in tests:
        for value in test.wanted:
            if not any(same_text(text, value) for text in test.seen):
                cause = f"has no row whose {test.name} is {value}"
                raise InputError(cause, place, suggest(value, filter(None, test.seen)))
    if not count:
        raise InputError("has no row that meets every part of `where`", place, "ask for less")


class _Test:
    """One column of `where`."""

    def __init__(self, name: str, column: int, wanted: list[str]) -> None:
        self.name, self.column, self.wanted = name, column, wanted
        self.seen: dict[str, None] = {}
        self._is_wanted = cache(self._judge)

    def passes(self, row: Row) -> bool:
        return self.column < len(row) and self._is_wanted(row[self.column])

    def _judge(self, cell: Cell) -> bool:
        self.seen[text := text_of(cell)] = None
        return any(same_text(text, value) for value in self.wanted)

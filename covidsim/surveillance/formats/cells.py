"""Columns of cells, stored compactly, and their numbers. What one cell leaves open is decided from all."""

import re
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, Place, listing, shorten
from covidsim.inputs.numbers import read_number

# A workbook, Parquet or JSON file says which cells are numbers or dates. They keep that type, so that no
# setting about text, such as the decimal mark, can change them.
Cell = str | int | float | date

_MISSING = {"", *"- – — -- . .. ... na n/a n.a. #n/a nan null none \\n".split()}  # noqa: SIM905
# A publisher's mark for a value that it holds back, or that is too small to measure.
_WITHHELD = re.compile(r"(?-i:X)|\*+|suppressed|(<=?|≤) ?([0-9][0-9.,]*|lo[dq])", re.I)
# With other than three decimals, a point cannot be a thousands separator.
_PLAIN_DECIMAL = re.compile(r"[0-9]{1,15}\.([0-9]{1,2}|[0-9]{4,25})")


def typed(value: object) -> Cell:
    """A value from a library, as a cell."""
    if type(value) in (str, int, float, date):
        return value  # type: ignore[return-value]
    if isinstance(value, datetime):
        return value.date()
    return "" if value is None else str(value)


def text_of(cell: Cell) -> str:
    if isinstance(cell, float):
        return "" if cell != cell else f"{cell:.15g}"
    return str(cell)


def is_missing(cell: Cell) -> bool:
    return text_of(cell).strip().removeprefix("'").casefold() in _MISSING


def is_withheld(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_WITHHELD.fullmatch(cell.strip()))


def is_number(cell: Cell) -> bool:
    text = text_of(cell).strip().removeprefix("'").removesuffix("%")
    return read_number(text, ".") is not None or read_number(text, ",") is not None


class Labels:
    """A column with few distinct cells, each of which is stored, and later parsed, once."""

    def __init__(self) -> None:
        self._numbers: dict[Cell, int] = {}
        self._codes = array("i")
        self._texts: list[str] = []

    def extend(self, cells: Sequence[Cell]) -> None:
        for cell in dict.fromkeys(cells):
            self._numbers.setdefault(cell, len(self._numbers))
        self._codes.extend(map(self._numbers.__getitem__, cells))

    def __len__(self) -> int:
        return len(self._numbers)

    def cells_in(self, rows: Array) -> list[Cell]:
        distinct = list(self._numbers)
        return [distinct[code] for code in self.codes[rows]]

    @property
    def texts(self) -> list[str]:
        """The distinct cells, without the apostrophe that keeps a spreadsheet from running one as a formula."""
        if len(self._texts) < len(self._numbers):
            self._texts = [
                re.sub(r"^'(?=[=+@-])", "", " ".join(text_of(cell).split())) for cell in self._numbers
            ]
        return self._texts

    def texts_in(self, rows: Array) -> list[str]:
        return [self.texts[code] for code in self.codes[rows]]

    @property
    def codes(self) -> Array:
        """For each row, the place of its cell among the distinct ones."""
        return np.frombuffer(self._codes, np.int32)


class Numbers:
    """A plain number is stored as such. Any other cell is stored as a negative reference into `odd`."""

    def __init__(self, decimal: str | None) -> None:
        self.decimal = decimal
        self.odd: dict[Cell, int] = {}
        self.has_points = False  # some text settles that the decimal mark is a point
        self._stored = array("d")

    def extend(self, cells: Sequence[Cell]) -> None:
        encoded = {cell: self._encode(cell) for cell in dict.fromkeys(cells)}
        self._stored.extend(map(encoded.__getitem__, cells))

    def _encode(self, cell: Cell) -> float:
        if isinstance(cell, str):
            if len(cell) < 18 and cell.removesuffix(".0").isdecimal():
                return float(cell)
            if self.decimal != "," and _PLAIN_DECIMAL.fullmatch(cell):
                self.has_points = True
                return float(cell)
        elif not isinstance(cell, date) and (0 <= cell < 1e300 or cell != cell):
            return cell
        return ~self.odd.setdefault(cell, len(self.odd))

    @property
    def stored(self) -> Array:
        return np.frombuffer(self._stored)


@dataclass(frozen=True)
class NumberStyle:
    """What is known of how a file writes its numbers."""

    decimal: str | None  # as the user states it
    are_counts: bool  # so that of 1.234 and 1,234 the whole number is meant
    comma_separated: bool


@dataclass(frozen=True)
class WantedCells:
    """Some of a column's cells. The others belong to rows that are not read, and may hold anything."""

    column: Numbers
    positions: Array
    locate: Callable[[int], Place]  # where the cell at a position was
    may_be_words: bool = False  # if so, a cell that is no number is missing


def _reading(cell: Cell, mark: str, percentages: bool) -> float | None:
    if not isinstance(cell, str):
        return None if isinstance(cell, date) or abs(cell) >= 1e300 else float(cell)
    text = cell.strip().removeprefix("'")
    if text.casefold() in _MISSING or is_withheld(text):
        return np.nan
    if percentages and text.endswith("%"):
        return None if (number := read_number(text[:-1], mark)) is None else number / 100
    return read_number(text, mark)


def read_numbers(wanted: list[WantedCells], style: NumberStyle, notes: list[str]) -> list[Array]:
    """The values of each, with one decimal mark for all."""
    values = [part.column.stored[part.positions] for part in wanted]
    references = [np.unique(~stored[stored < 0].astype(int)) for stored in values]
    odd: list[tuple[int, int, Cell]] = []  # which of `wanted`, the reference, and the cell
    for index, part in enumerate(wanted):
        cells = list(part.column.odd)
        odd += [(index, reference, cells[reference]) for reference in references[index].tolist()]

    def place_of(entry: int) -> Place:
        index, reference, _ = odd[entry]
        return wanted[index].locate(int(wanted[index].positions[(values[index] == ~reference).argmax()]))

    marks = style.decimal or ("." if any(part.column.has_points for part in wanted) else ".,")
    odd = [(i, at, "" if wanted[i].may_be_words and not is_number(cell) else cell) for i, at, cell in odd]
    readings = {mark: [_reading(cell, mark, not style.are_counts) for *_, cell in odd] for mark in marks}
    valid = {mark: np.array(numbers, float) for mark, numbers in readings.items() if None not in numbers}
    if not valid:
        bad = min(readings.values(), key=lambda numbers: numbers.count(None)).index(None)
        hint = "write a number, or leave the cell empty where it is missing"
        raise InputError(f"{shorten(text_of(odd[bad][2]).strip())!r} is not a number", place_of(bad), hint)

    mark = next(iter(valid))
    if len(valid) == 2 and (differing := np.flatnonzero(np.abs(valid["."] - valid[","]) > 0)).size:
        example = int(differing[0])
        text = text_of(odd[example][2]).strip()
        if style.are_counts:
            mark = min(valid, key=lambda mark: np.count_nonzero(valid[mark] % 1 > 0))
        elif not style.comma_separated:
            cause = f"{text} could be {valid['.'][example]:g} or {valid[','][example]:g}"
            raise InputError(cause, place_of(example), 'set data.decimal to "." or ","')
        if mark == ",":
            notes.append(
                f"read {text} as {valid[mark][example]:g}; if the decimal mark is another, set data.decimal"
            )

    if withheld := dict.fromkeys(str(cell).strip() for *_, cell in odd if is_withheld(cell)):
        notes.append(f"there are withheld values, written {listing(withheld, 3)}; they are taken as missing")

    for part, stored in zip(wanted, values):
        _check_percentages(part, stored)

    ends = np.cumsum([len(own) for own in references])
    for stored, own, numbers in zip(values, references, np.split(valid[mark], ends[:-1])):
        referring = stored < 0
        stored[referring] = numbers[np.searchsorted(own, ~stored[referring].astype(int))]
    return values


def _check_percentages(part: WantedCells, stored: Array) -> None:
    """12% is 0.12, so a plain 12 in the same series could be either."""
    marked = [~number for cell, number in part.column.odd.items() if str(cell).strip().endswith("%")]
    if marked and np.isin(stored, marked).any() and (plain := stored > 0).any():
        place = part.locate(int(part.positions[plain.argmax()]))
        cause = f"{stored[plain][0]:g} has no % sign, but other values of its series have"
        raise InputError(cause, place, "write them all in the same way")

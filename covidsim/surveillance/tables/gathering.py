"""Gathering the wanted columns of a sheet, past its footnotes, blank rows and repeated headers."""

import itertools
from array import array
from collections.abc import Iterator, Sequence

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, Place, listing
from covidsim.inputs import limits
from covidsim.inputs.names import fold
from covidsim.surveillance.formats.cells import Cell, Labels, Numbers, is_missing, is_number, text_of
from covidsim.surveillance.formats.sheet import Row, Sheet
from covidsim.surveillance.tables import calendar, vocabulary
from covidsim.surveillance.tables.layout import Shape
from covidsim.surveillance.tables.picks import Selection

_CELLS_AT_ONCE = 200_000
SPREAD = -1  # stands for the layout's spread of columns, which are stored together, row after row
LEADING_ZERO = 1000


class GatheredTable:
    def __init__(self, sheet: Sheet, selection: Selection, decimal: str | None) -> None:
        self.sheet, self.layout, self.picks = sheet, selection.layout, selection.picks
        layout, header = self.layout, self.layout.header
        self.strata = [index for index, key in enumerate(header.keys) if key in vocabulary.STRATA]
        filters = {index for pick in self.picks for index in (*pick.where, *pick.sum_over)}
        labelled = (layout.taken - {layout.population}) | filters | set(self.strata)
        measured = {pick.column for pick in self.picks if pick.column is not None}

        self.labels = {index: Labels() for index in labelled}
        self.numbers = {index: Numbers(decimal) for index in measured}
        if layout.spread:
            self.numbers[SPREAD] = Numbers(decimal)
        self.populations = Numbers(decimal)
        self._blanks = {pick.new_column: array("b") for pick in self.picks if pick.new_column is not None}
        # For each measured column: the three digits in the cell to its right, which could be the end of its
        # own number, as in 1,250. -1 where there are none; LEADING_ZERO is added for digits such as 050.
        self._tails = {index: array("h") for index in measured if sheet.delimiter == ","}
        self._lines = array("i")
        self.notes: list[str] = []
        self._gather()

    def __len__(self) -> int:
        return len(self._lines)

    def line_of(self, row: int) -> int:
        return self._lines[row]

    def place_of(self, row: int) -> Place:
        return self.sheet.place(self._lines[row])

    def tails(self, column: int | None) -> Array | None:
        return np.frombuffer(self._tails[column], np.int16) if column in self._tails else None

    def blanks(self, column: int) -> Array:
        """Whether each row's cell is empty, in a column whose values are not needed."""
        return np.frombuffer(self._blanks[column], bool)

    def _gather(self) -> None:
        layout, rows = self.layout, self._tidy_rows()
        width = len(layout.header.names)
        while chunk := list(itertools.islice(rows, max(1, _CELLS_AT_ONCE // width))):
            for index, labels in self.labels.items():
                labels.extend([row[index] for row in chunk])
            for index, numbers in self.numbers.items():
                columns = layout.spread if index == SPREAD else [index]
                numbers.extend([row[column] for row in chunk for column in columns])
            for index, tails in self._tails.items():
                tails.extend(_tails_of([row[index + 1] if len(row) > index + 1 else "" for row in chunk]))
            for index, blanks in self._blanks.items():
                cells = [row[index] for row in chunk]
                blanks.extend(map({cell: is_missing(cell) for cell in set(cells)}.__getitem__, cells))
            if layout.population is not None:
                self.populations.extend([row[layout.population] for row in chunk])
            self._check_limits()
        if not self._lines:
            raise InputError("has a header but no rows", layout.header.place, "export or download it again")

    def _check_limits(self) -> None:
        layout = self.layout
        sizes = [(len(self) * max(len(layout.spread), 1), limits.DATA_ROWS, "rows")]
        sizes += [
            (len(self.labels[i]), limits.DATA_REGIONS, "regions") for i in layout.levels if i is not None
        ]
        sizes += [
            (len(x.odd), limits.DATA_ROWS // 10, "different formatted numbers") for x in self.numbers.values()
        ]
        sizes += [
            (len(x), 10 * limits.DAYS, "different dates or labels in a column") for x in self.labels.values()
        ]
        if layout.label is not None and any(pick.by_label for pick in self.picks):
            sizes.append((len(self.labels[layout.label]), limits.DATA_SERIES, "series"))
        for size, limit, what in sizes:
            if size > limit:
                cause = f"has more than the limit of {limit:,} {what}"
                raise InputError(cause, Place(self.sheet.source), "keep only the rows that you need")

    def _tidy_rows(self) -> Iterator[Row]:
        """The rows that hold data, each at least as wide as the header."""
        sheet, names = self.sheet, self.layout.header.names
        width, dated = len(names), self.layout.date or 0
        valued = next((pick.column for pick in self.picks if pick.column is not None), dated)
        valued = self.layout.spread[0] if self.layout.spread else valued
        has_dates_across = self.layout.shape is Shape.DATE_COLUMNS and valued < width - 1

        def is_plainly_data(row: Row) -> bool:
            """A quick look at two cells, which spares most rows the look at all of them."""
            if len(row) != width:
                return False
            if has_dates_across:
                first = str(row[valued])
                return first.isdigit() and first != names[valued] and str(row[-1]).isdigit()
            return str(row[dated])[:1].isdigit() and row[valued] != ""

        skipped, short, line = [], [], 0
        for line, row in sheet.rows:
            if sheet.has_lines and not is_plainly_data(row):
                texts = [text_of(cell).strip("\x1a\ufeff \t\xa0") for cell in row]
                if not any(texts) or texts == names:
                    continue
                if self._is_remark(texts):
                    skipped.append(line)
                    continue
                if any(texts[width:]):
                    hint = "put quotes around any number or name that holds the separator"
                    raise InputError(
                        f"has {len(row)} cells, but the header has {width}", sheet.place(line), hint
                    )
                if any(names[len(row) :]):
                    short.append(line)
                row = [*row, *[""] * (width - len(row))]
            self._lines.append(line)
            yield row
        if not sheet.ends_cleanly and short[-1:] == [line]:
            hint = "download or export it again, or complete the line"
            raise InputError("ends in the middle of a row, so the file is cut off", sheet.place(line), hint)
        for lines, what in (
            (skipped, "skipped a note or total on line {}"),
            (short, "line {} has too few cells; the absent ones are taken as missing"),
        ):
            if lines:
                self.notes.append(what.format(listing(map(str, lines), 5)))

    def _is_remark(self, texts: list[str]) -> bool:
        """A footnote, or a line of totals over all dates."""
        filled = [text for text in texts if text]
        if self.layout.shape is Shape.DATE_COLUMNS:
            return len(filled) == 1 and self.sheet.ends_cleanly
        dated = "".join(texts[self.layout.date or 0 :][:1])
        if not dated and len(texts) == len(self.layout.header.names) and self.picks[0].counts_rows:
            return False  # a case whose date is not known
        if calendar.is_date(dated) or is_number(dated) or _is_numeric(filled[0]):
            return False
        wordy = not any(map(_is_numeric, filled[1:])) and (self.sheet.ends_cleanly or " " in filled[0])
        return wordy or filled[0].startswith("#") or bool(vocabulary.TOTAL_ROW.fullmatch(fold(filled[0])))


def _is_numeric(text: str) -> bool:
    return text[0].isdigit() or is_number(text)


def _tails_of(cells: Sequence[Cell]) -> Iterator[int]:
    def tail(text: str) -> int:
        if len(text) != 3 or not text.isdecimal():
            return -1
        return int(text) + LEADING_ZERO * text.startswith("0")

    tails = {cell: tail(str(cell)) for cell in dict.fromkeys(cells)}
    return map(tails.__getitem__, cells)

"""A table with headings and one value in a row, and what to do where several rows are about the same thing."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, Place, shorten, suggest
from covidsim.inputs.names import fold
from covidsim.scenario.strata.age_bands import read_band, read_bands, subtotals
from covidsim.scenario.strata.group_labels import Groups, Label, is_total
from covidsim.scenario.strata.table_files import SAMPLE, Line, Table, column_named, is_number, text_of


def words_of(heading: str) -> list[str]:
    return fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", heading), " ").split()


@dataclass(frozen=True)
class LongTable:
    table: Table
    headings: list[str]
    rows: list[Line]
    place: Place  # of the header
    notes: list[Line]  # the titles above it, and the footnotes
    _distinct: dict[int, list[str]] = field(default_factory=dict, init=False)

    def distinct(self, column: int) -> list[str]:
        if column not in self._distinct:
            self._distinct[column] = list(dict.fromkeys(row.text(column) for row in self.rows))
        return self._distinct[column]

    def labels(self, column: int) -> list[Label]:
        """Each once, with the place where it first stands."""
        firsts = {row.text(column): row for row in reversed(self.rows)}
        return [Label(text, self.table.place(firsts[text])) for text in self.distinct(column)]

    def column(self, name: str) -> int:
        if (found := column_named(name, self.headings)) is None:
            raise InputError(f"has no column {name}", self.place, suggest(name, filter(None, self.headings)))
        return found

    def columns_of_numbers(self, taken: Sequence[int]) -> list[int]:
        """Those that could hold the values: not row numbers, nor a column that `where` or `sum_over` names."""
        spec = self.table.file.spec
        named = {column_named(name, self.headings) for name in (*spec.where, *spec.sum_over)}
        return [
            column
            for column, heading in enumerate(self.headings)
            if column not in {*taken, *named}
            and (heading or column > 0)
            and any(is_number(row.text(column)) for row in self.rows)
        ]

    def values(self, column: int, are_counts: bool) -> Array:
        cells = [row.cell(column) for row in self.rows]
        values = self.table.numbers(cells, lambda position: self.table.place(self.rows[position]), are_counts)
        if (bad := np.flatnonzero(~(values >= 0))).size:
            value = values[bad[0]]
            fault = "is missing" if np.isnan(value) else f"is {value:g}, which is negative"
            place = self.table.place(self.rows[bad[0]])
            raise InputError(
                f"the value of this row {fault}", place, "write a number, or 0 where there are none"
            )
        return values

    def only(self, is_kept: Callable[[Line], bool]) -> "LongTable":
        return replace(self, rows=list(filter(is_kept, self.rows)))

    def without_totals(self, column: int) -> "LongTable":
        """Without the rows that would count others twice, if the column's parts were added."""
        texts = self.distinct(column)
        bands = dict(zip(texts, read_bands(texts)))
        wide = subtotals({band for band in bands.values() if band})
        totals = {text for text in texts if is_total(text) or bands[text] in wide}
        return self if len(totals) == len(texts) else self.only(lambda row: row.text(column) not in totals)

    def with_one_row_each(
        self, keys: Sequence[int], added: Sequence[int], values: Sequence[int]
    ) -> "LongTable":
        """One row for each combination of the columns `keys` and `added`. Otherwise the user must choose."""
        table, identity = self, [*keys, *added]
        for column in added:
            table = table.without_totals(column)
        if table._count(identity) == len(table.rows):
            return table
        others = [x for x, name in enumerate(self.headings) if name and x not in (*identity, *values)]
        setting = fold(self.table.file.setting)
        for column in others:
            if setting and len(texts := table.distinct(column)) > 1 and setting in map(fold, texts):
                own = table.only(lambda row: fold(row.text(column)) == setting)  # noqa: B023
                return own.with_one_row_each(keys, added, values)
        raise table._repeated(keys, identity, others)

    def _count(self, columns: Sequence[int]) -> int:
        return len({tuple(map(row.text, columns)) for row in self.rows})

    def _repeated(self, keys: Sequence[int], identity: list[int], others: list[int]) -> InputError:
        firsts: dict[tuple[str, ...], Line] = {}
        row = next(x for x in self.rows if firsts.setdefault(tuple(map(x.text, identity)), x) is not x)
        first = self.table.sheet.name_of(firsts[tuple(map(row.text, identity))].number)
        cause = f"{' → '.join(shorten(row.text(key)) for key in keys)} is here and on {first}"
        dividing: list[int] = []
        count = self._count(identity)
        for column in sorted(others, key=self._plainness):
            could_divide = count < len(self.rows) and len(self.distinct(column)) > 1
            if could_divide and (finer := self._count([*identity, *dividing, column])) > count:
                dividing, count = [*dividing, column], finer
        if count < len(self.rows):
            return InputError(cause, self.table.place(row), "keep one of the two rows")
        request = self.table.file.request_for_rows({self.headings[x]: self.distinct(x) for x in dividing})
        hint = f"{request}. To add up a column's parts instead, list it under `sum_over`"
        return InputError(cause, self.table.place(row), hint)

    def _plainness(self, column: int) -> tuple[int, bool]:
        """A column with few values comes first, and a name before the code that stands for it."""
        texts = self.distinct(column)
        return len(texts), all(map(is_number, texts))


def long_table(table: Table, groups: Groups, is_data: Callable[[Line], bool]) -> LongTable:
    """The header is the first line that is as wide as most. If that `is_data`, the columns are numbered."""
    lines = table.lines
    widths = Counter(len(line.cells) for line in lines[: 2 * SAMPLE] if any(map(is_number, line.filled)))
    width = max(widths, key=lambda x: (x > 1, widths[x], x), default=1)
    margin = min(next(i for i, cell in enumerate(line.cells) if text_of(cell)) for line in lines[:SAMPLE])

    def is_wide(line: Line) -> bool:
        is_full = len(line.cells) >= width and 2 * len(line.filled) >= width - margin
        return is_full and not line.filled[0].startswith("# ")

    def is_note(line: Line) -> bool:
        text, *others = line.filled
        return not (others or is_number(text) or read_band(text) or groups.find(text) is not None)

    start = next((index for index, line in enumerate(lines) if is_wide(line)), 0)
    header, above = lines[start], lines[start - 1]
    if start and width > 2 and len(above.filled) == width - 1 == len(above.cells) and header.text(0) == "1":
        start, header = start - 1, Line(above.number, ["", *above.cells])  # R leaves row numbers unheaded
    end = len(lines)
    while end > start + 1 and is_note(lines[end - 1]):
        end -= 1
    notes = lines[:start] + lines[end:]
    if is_data(header):
        numbered = [f"column {index + 1}" for index in range(len(header.cells))]
        return LongTable(table, numbered, lines[start:end], table.place(header), notes)
    return LongTable(
        table, list(map(text_of, header.cells)), lines[start + 1 : end], table.place(header), notes
    )


def check_widths(table: LongTable) -> None:
    """A cell beyond the headings means that the others may have shifted, as after an unquoted 1,234."""
    for row in table.rows:
        if len(row.cells) > len(table.headings):
            cause = f"has {len(row.cells)} cells in this row, but there are {len(table.headings)} columns"
            hint = "put quotes round a cell that holds the separator, and give each column a heading"
            raise InputError(cause, table.table.place(row), hint)

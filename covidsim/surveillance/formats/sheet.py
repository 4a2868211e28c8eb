"""A table as numbered rows of cells, whatever its file's format."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

from covidsim.errors import Place
from covidsim.surveillance.formats.cells import Cell

SPREADSHEET_EPOCH = date(1899, 12, 30)

Row = Sequence[Cell]
Rows = Iterator[tuple[int, Row]]


@dataclass
class Sheet:
    source: str
    rows: Rows
    delimiter: str = ""
    ends_cleanly: bool = True  # with a line break
    has_lines: bool = True  # otherwise its rows are records, with the header first and no titles or footnotes
    epoch: date = SPREADSHEET_EPOCH
    notes: list[str] = field(default_factory=list)  # complete once the rows have been read

    def place(self, number: int) -> Place:
        if self.has_lines:
            return Place(self.source, number)
        return Place(f"{self.source}, record {number}" if number else self.source)

    def name_of(self, number: int) -> str:
        return f"line {number}" if self.has_lines else f"record {number}"

"""The rows that can still be read from a table that covidsim wrote."""

import csv
import re
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Row:
    cells: dict[str, str]  # without the apostrophes that guard text
    written: bytes  # as it stands in the file


@dataclass
class Rows:
    header: bytes = b""
    whole: list[Row] = field(default_factory=list)
    broken: list[bytes] = field(default_factory=list)


def rows_in(content: bytes | None, needs_line_end: bool = True) -> Rows:
    """A row is whole if it has a cell for each column. Only its line end shows that the last cell is not cut."""
    found, names, written = Rows(), list[str](), b""
    for line in (content or b"").splitlines(keepends=True):
        if line.count(b'"') % 2 != written.count(b'"') % 2:  # a quoted cell goes on in the next line
            written += line
            continue
        written, row = b"", written + line
        cells = _cells(row)
        if not found.header:
            found.header, names = row, cells
        elif cells and len(cells) == len(names) and (row.endswith(b"\n") or not needs_line_end):
            found.whole.append(Row(dict(zip(names, cells)), row))
        elif row.strip():
            found.broken.append(row)
    found.broken += [written] if written else []
    return found


def _cells(row: bytes) -> list[str]:
    try:
        cells = next(csv.reader([row.decode("utf-8-sig", "replace")]), [])
    except csv.Error:
        return []
    return [re.sub(r"^'(?=[\s=+@-])", "", cell) if cell[:1] == "'" else cell for cell in cells]

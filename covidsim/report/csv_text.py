"""Tables as CSV text."""

import math
import re
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np

from covidsim.arrays import Table
from covidsim.errors import printable

_FORMULA = re.compile(r"\s*[=+@-]|[\t\r]")


@lru_cache(maxsize=4096)
def _text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    text = printable(f"'{text}" if _FORMULA.match(text) else text)
    return '"' + text.replace('"', '""') + '"' if re.search('[",;\t\n\r]', text) else text


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return _text(value)
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, date | np.datetime64):
        return str(value)
    return "" if value is None or not math.isfinite(value) else f"{value + 0.0:.12g}"


def csv_text(table: Table, header: bool = True) -> str:
    """Numbers have 12 significant digits, and an undefined one is an empty cell."""
    formats, columns = [], []
    for column in table.values():
        kind = column.dtype.kind if isinstance(column, np.ndarray) else "O"
        plain = kind in "fi" and bool(np.isfinite(column).all())
        formats.append("%.12g" if plain else "%s")
        if plain or kind == "M":
            columns.append((column + 0 if plain else column.astype(str)).tolist())
        else:
            columns.append([_cell(value) for value in (column if kind == "O" else column.tolist())])
    row = ",".join(formats) + "\n"
    return (",".join(map(_text, table)) + "\n" if header else "") + "".join(
        [row % cells for cells in zip(*columns)]
    )

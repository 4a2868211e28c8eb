"""Tables as CSV text. For a sweep, pandas takes over three times as long (benchmarks/own_tables.py)."""

import math
import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache

import numpy as np

from covidsim.arrays import Cell, Column, Table
from covidsim.errors import printable

_FORMULA = re.compile(r"\s*[=+@-]|[\t\r]")


@lru_cache(maxsize=4096)
def _text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    text = printable(f"'{text}" if _FORMULA.match(text) else text)
    return '"' + text.replace('"', '""') + '"' if re.search('[",;\t\n\r]', text) else text


def _cell(value: Cell | np.bool_ | np.datetime64) -> str:
    if isinstance(value, str):
        return _text(value)
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, date | np.datetime64):
        return str(value)
    return "" if value is None or not math.isfinite(value) else f"{value + 0.0:.12g}"


def _column(column: Column) -> tuple[str, Sequence[Cell]]:
    """A %-format, and the values for it."""
    if isinstance(column, np.ndarray) and column.dtype.kind == "M":
        return "%s", column.astype(str).tolist()
    if isinstance(column, np.ndarray) and column.dtype.kind in "fi":
        # A sweep's axes repeat a few values, and formatting a number is most of the cost of writing it.
        distinct, positions = np.unique(column, return_inverse=True)
        if 2 * len(distinct) < len(column):
            return "%s", np.array([_cell(value) for value in distinct.tolist()], object)[positions].tolist()
        if np.isfinite(distinct).all():
            return "%.12g", (column + 0).tolist()
    values = column.tolist() if isinstance(column, np.ndarray) else column
    return "%s", list(map(_text if set(map(type, values)) == {str} else _cell, values))


def csv_text(table: Table, header: bool = True) -> str:
    """Numbers have 12 significant digits, and an undefined one is an empty cell."""
    formatted = [_column(column) for column in table.values()]
    row = ",".join(form for form, _ in formatted) + "\n"
    rows = "".join([row % cells for cells in zip(*(values for _, values in formatted))])
    return (",".join(map(_text, table)) + "\n" if header else "") + rows

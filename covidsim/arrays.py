"""The arrays and tables that pass between layers.

Tables are not DataFrames, since importing pandas makes a small sweep 1.4 times as slow (benchmarks/own_tables.py).
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# One number for all runs, or shaped (run,), and with strata perhaps (cell, run).
PerRun: TypeAlias = float | Array

Cell: TypeAlias = float | str | date | None
Column: TypeAlias = Array | Sequence[Cell]
Table: TypeAlias = dict[str, Column]  # columns by name
Arrays: TypeAlias = dict[str, Array]  # a table to compute with
Columns: TypeAlias = Mapping[str, Column]  # either of the two, to be read only
Row: TypeAlias = Mapping[str, Cell]  # one row of a table, by column

T = TypeVar("T")


def table_of(rows: Sequence[Row]) -> Table:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def columns_of(records: Sequence[object], names: Iterable[str]) -> Table:
    """A column for each of these attributes, even if there are no records."""
    return {name: [getattr(record, name) for record in records] for name in names}


def quantity_table(values: Mapping[str, float]) -> Table:
    return {"quantity": list(values), "value": list(values.values())}


def quantities_in(table: Columns) -> dict[str, float]:
    return {str(row["quantity"]): number_in(row, "value") for row in rows_of(table)}


def length(table: Columns) -> int:
    return len(next(iter(table.values()), ()))


def rows_of(table: Columns) -> Iterator[Row]:
    """With plain Python values."""
    columns = (column.tolist() if isinstance(column, np.ndarray) else column for column in table.values())
    return (dict(zip(table, cells)) for cells in zip(*columns))


def records_of(table: Columns, record: Callable[..., T]) -> list[T]:
    """Each row as a dataclass whose fields are the columns."""
    return [record(**row) for row in rows_of(table)]


def number_in(row: Row, name: str) -> float:
    """NaN if the row has no number there."""
    cell = row.get(name)
    return math.nan if cell is None or isinstance(cell, (str, date)) else cell


def labelled(table: Columns, **labels: Cell) -> Table:
    """With leading columns that hold one value each."""
    return {**{name: [label] * length(table) for name, label in labels.items()}, **table}


def joined(tables: Sequence[Columns]) -> Table:
    """One table under another. A column that one of them lacks is empty there."""
    result: Table = {}
    for name in dict.fromkeys(name for table in tables for name in table):
        parts = [table.get(name, [None] * length(table)) for table in tables]
        arrays = [part for part in parts if isinstance(part, np.ndarray)]
        if len(arrays) == len(parts) and len({array.dtype.kind for array in arrays}) == 1:
            result[name] = np.concatenate(arrays)
        else:
            result[name] = [
                cell for part in parts for cell in (part.tolist() if isinstance(part, np.ndarray) else part)
            ]
    return result


def stacked(label: str, tables: Mapping[str, Columns]) -> Table:
    """One table under another, with its name in a leading column."""
    return joined([labelled(table, **{label: name}) for name, table in tables.items()])


def arrays_of(table: Columns) -> Arrays:
    return {name: np.asarray(column) for name, column in table.items()}


def chosen(table: Columns, rows: Array) -> Arrays:
    return {name: np.asarray(column)[rows] for name, column in table.items()}


def split_by(table: Columns, label: str) -> dict[str, Arrays]:
    """The rows of each name in that column, in the order in which the names first appear."""
    arrays = arrays_of(table)
    return {str(name): chosen(arrays, arrays[label] == name) for name in dict.fromkeys(table.get(label, ()))}

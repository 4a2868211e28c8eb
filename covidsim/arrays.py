"""The values that pass between layers."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
PerRun: TypeAlias = (
    float | Array
)  # one number for all runs, or shaped (run,); with strata perhaps (cell, run)

# Columns by name. Commands write these directly, so that only API users pay for importing pandas.
Table: TypeAlias = dict[str, Any]
Row: TypeAlias = dict[str, Any]  # one row of a table, by column


def table_of(rows: list[Row]) -> Table:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def columns_of(records: Sequence[object], names: Iterable[str]) -> Table:
    """A column for each of these attributes, even if there are no records."""
    return {name: [getattr(record, name) for record in records] for name in names}


def length(table: Table) -> int:
    return len(next(iter(table.values()), ()))


def rows_of(table: Table) -> Iterator[Row]:
    """With plain Python values."""
    columns = (column.tolist() if isinstance(column, np.ndarray) else column for column in table.values())
    return (dict(zip(table, cells)) for cells in zip(*columns))


def labelled(table: Table, **labels: Any) -> Table:
    """With leading columns that hold one value each."""
    return {name: [label] * length(table) for name, label in labels.items()} | table


def joined(tables: list[Table]) -> Table:
    """One table under another. A column that one of them lacks is empty there."""
    result: Table = {}
    for name in dict.fromkeys(name for table in tables for name in table):
        parts = [table.get(name, [None] * length(table)) for table in tables]
        if all(isinstance(part, np.ndarray) and part.dtype.kind == parts[0].dtype.kind for part in parts):
            result[name] = np.concatenate(parts)
        else:
            result[name] = [
                cell for part in parts for cell in (part.tolist() if isinstance(part, np.ndarray) else part)
            ]
    return result


def chosen(table: Table, rows: Array) -> Table:
    return {name: np.asarray(column)[rows] for name, column in table.items()}

"""Type names for the values that pass between layers."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# Columns by name. Commands write these directly, so that only API users pay for importing pandas.
Table: TypeAlias = dict[str, Any]


def table_of(rows: list[dict[str, Any]]) -> Table:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def stacked(tables: list[Table]) -> Table:
    """The rows of tables that have the same columns, one table after another."""
    names = tables[0] if tables else ()
    return {name: [cell for table in tables for cell in table[name]] for name in names}

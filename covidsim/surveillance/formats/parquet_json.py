"""The rows of a Parquet or JSON file."""

import io
import json
from collections import Counter
from typing import Any

from covidsim.errors import InputError, Place, listing
from covidsim.surveillance.formats.cells import Cell, typed
from covidsim.surveillance.formats.sheet import Rows, Sheet

_INSIDE = "\0"  # between the names of an object and of its field


def parquet_sheet(content: bytes, source: str) -> Sheet:
    # arro3 is a fifth of the size of pyarrow, and takes a hundredth of a second to import.
    from arro3.io import read_parquet

    damaged = InputError("is a cut-off or damaged Parquet file", Place(source), "download it again")
    if not content.endswith(b"PAR1"):  # checked here, since arro3 would print a panic of its own
        raise damaged

    def rows() -> Rows:
        try:
            reader = read_parquet(io.BytesIO(content))
            yield 0, reader.schema.names
            first = 1
            for batch in reader:
                columns = [_cells(column.to_pylist()) for column in batch.columns]
                yield from enumerate(zip(*columns), first)
                first += batch.num_rows
        except (KeyboardInterrupt, GeneratorExit, MemoryError):
            raise
        except BaseException:  # a fault inside arro3's Rust code is no Exception
            raise damaged from None

    return Sheet(source, rows(), has_lines=False)


def _cells(values: Any) -> list[Cell]:
    """A column has one type, so one value shows whether any needs converting."""
    return (
        values
        if None not in values and (not values or typed(values[0]) is values[0])
        else list(map(typed, values))
    )


def json_sheet(text: str, source: str) -> Sheet:
    """From a list of records, an object that holds one such list or a list for each column, or a record a line."""
    records = _records_in(_parse(text, source), source)
    if any(isinstance(value, dict) for value in records[0].values()):
        records = list(map(_flattened, records))
    names = list(dict.fromkeys(name for record in records for name in record))

    def rows() -> Rows:
        yield 0, _short_names(names)
        for number, record in enumerate(records, 1):
            yield number, [typed(record.get(name)) for name in names]

    return Sheet(source, rows(), has_lines=False)


def _flattened(record: dict[str, Any]) -> dict[str, Any]:
    """With the fields of each inner object as its own."""
    flat: dict[str, Any] = {}
    for name, value in record.items():
        flat |= (
            {f"{name}{_INSIDE}{key}": x for key, x in value.items()}
            if isinstance(value, dict)
            else {name: value}
        )
    return flat


def _short_names(names: list[str]) -> list[str]:
    """An inner field goes by its own name, unless that is shared or says nothing by itself."""
    own = [name.rpartition(_INSIDE)[2] for name in names]
    unclear = {"name", "code", "id"} | {name for name, count in Counter(own).items() if count > 1}
    return [name.replace(_INSIDE, "_") if short in unclear else short for name, short in zip(names, own)]


def _parse(text: str, source: str) -> Any:
    def record(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            keys = [key for key, _ in pairs]
            repeated = next(key for key in found if keys.count(key) > 1)
            raise InputError(
                f"has a record with two values for {repeated}", Place(source), "keep one of the two"
            )
        return found

    decoder, values, position = json.JSONDecoder(object_pairs_hook=record), [], 0
    try:
        while position < len(text):
            if text[position].isspace():
                position += 1
            else:
                value, position = decoder.raw_decode(text, position)
                values.append(value)
    except json.JSONDecodeError as error:
        hint = "if it is cut off, download it again"
        raise InputError(f"is not valid JSON: {error.msg}", Place(source, error.lineno), hint) from None
    except (RecursionError, ValueError):
        cause = "is nested too deeply, or holds a number that is too long"
        raise InputError(cause, Place(source), "save it as a list of records") from None
    return values[0] if len(values) == 1 else values


def _records_in(value: Any, source: str) -> list[dict[str, Any]]:
    def are_records(found: Any) -> bool:
        return isinstance(found, list) and bool(found) and all(isinstance(item, dict) for item in found)

    if are_records(value):
        return value
    lists = [key for key, item in value.items() if are_records(item)] if isinstance(value, dict) else []
    if len(lists) == 1:
        return value[lists[0]]
    columns = list(value.values()) if isinstance(value, dict) and not lists else []
    if columns and all(isinstance(x, list) and len(x) == len(columns[0]) > 0 for x in columns):
        return [dict(zip(value, row)) for row in zip(*columns)]
    cause = f"holds several lists of records: {listing(lists)}" if lists else "holds no list of records"
    raise InputError(cause, Place(source), 'save one list, like [{"date": "2024-01-06", "cases": 12}, ...]')

"""A `data:` block for the user to paste, made from a file's own columns."""

import os
from collections import Counter
from typing import Any

import numpy as np
import yaml

from covidsim.errors import InputError, listing, shorten
from covidsim.inputs.numbers import read_number
from covidsim.surveillance.formats.cells import text_of
from covidsim.surveillance.series import Kind
from covidsim.surveillance.sources.manifest import public_name
from covidsim.surveillance.tables import calendar, vocabulary
from covidsim.surveillance.tables.layout import Header, Layout, date_columns, find_roles
from covidsim.surveillance.tables.request import Request

MOST_SERIES = 8
COUNTED_ROWS = {"confirmed": {"count": "rows"}}
KINDS = "a kind is new (in each period), total (running), level (such as occupied beds) or rate"


class UnknownLayoutError(InputError):
    """The file has no header of a table that can be read."""


def with_block(remedy: str, request: Request, **settings: Any) -> str:
    """A hint that ends in the user's `data` with these settings added."""
    block = request.data.model_dump(mode="json", exclude_defaults=True)
    own_source = request.source != request.data.source
    for target in [block["series"][name] for name in request.series] if own_source else [block]:
        for key, value in settings.items():
            if key == "series":
                block[key] = _merged(block.get(key), value)
            else:
                target[key] = _merged(target.get(key), value)
    for part in (block, *block.get("series", {}).values()):
        if source := part.get("source"):
            inside = os.path.isabs(source) and source.startswith(os.getcwd() + os.sep)
            part["source"] = os.path.relpath(source) if inside else public_name(source)
        if where := part.get("where"):
            part["where"] = {
                name: x[0] if isinstance(x, list) and len(x) == 1 else x for name, x in where.items()
            }
    lines = ["data:"]
    for key, value in sorted(block.items(), key=lambda item: item[0] == "series"):
        if key == "series":
            lines += ["  series:", *(f"    {_inline({name: given})}" for name, given in value.items())]
        else:
            lines.append(f"  {_inline({key: value})}")
    return f"{remedy}. Check this block, and put it in the scenario:\n" + "\n".join(lines)


def ask_for_weeks(header: Header, request: Request) -> InputError:
    remedy = "set data.weeks to iso (Monday to Sunday) or mmwr (Sunday to Saturday, as in the US and Canada)"
    hint = with_block(remedy, request, weeks="mmwr")
    return InputError("numbers its weeks, but does not say by which calendar", header.place, hint)


def _merged(old: Any, new: Any) -> Any:
    if isinstance(old, dict) and isinstance(new, dict):
        return old | {key: _merged(old.get(key), value) for key, value in new.items()}
    return [*old, *new] if isinstance(old, list) and isinstance(new, list) else new


def _inline(pair: dict[str, Any]) -> str:
    text = yaml.safe_dump(pair, default_flow_style=True, sort_keys=False, allow_unicode=True, width=10_000)
    return text.strip()[1:-1]


def likely_kind(name: str, values: Any) -> str:
    """A first guess, for the user to check."""
    values = np.asarray(values, float)
    values = values[np.abs(values) > 0]  # a total may have 0 for a missing value
    if kind := vocabulary.kind_of(name):
        return kind.value
    if (values % 1).any():
        return Kind.RATE.value
    if len(values) > 2 and not np.ptp(values):
        return Kind.LEVEL.value
    return (Kind.TOTAL if len(values) > 2 and (np.diff(values) >= 0).all() else Kind.NEW).value


def unknown_layout(header: Header, request: Request) -> UnknownLayoutError:
    layout = find_roles(header, request)
    lacking = "date column" if layout.date is None else "column of values"
    cause = f"no {lacking} was recognised in: {shorten(listing(header.names), 200)}"
    if not any(header.names):
        return UnknownLayoutError(
            "has no header", header.place, "put the names of the columns above the rows"
        )
    spread = date_columns(header, request.file.date_format) if layout.date is None else []
    settings = _guess_beside_dates(header, request) if len(spread) > 1 and spread[0] else _guess(layout)
    if request.file.weeks:
        settings.pop("weeks", None)
    hint = with_block(f"say which columns to use; {KINDS}", request, **settings)
    return UnknownLayoutError(cause, header.place, hint)


def _guess_beside_dates(header: Header, request: Request) -> dict[str, Any]:
    """With a column for each date, the first column names either the series or the regions."""
    first = header.names[0]
    if header.keys[0] not in vocabulary.SUBJECTS:
        name = vocabulary.series_in_file_name(header.place.source) or "confirmed"
        return {"columns": {"region": first}} | ({} if request.series else {"series": {name: {}}})
    series = {}
    for label, *cells in header.sample[:MOST_SERIES]:
        label = text_of(label).strip()
        kind = likely_kind(label, [read_number(text_of(cell)) for cell in cells])
        series[vocabulary.series_name(label)] = {"where": {first: label}, "kind": kind}
    return {"series": series}


def _guess(layout: Layout) -> dict[str, Any]:
    header, names = layout.header, layout.header.names
    free = [index for index, name in enumerate(names) if name and index not in layout.taken]
    if layout.date is None:
        layout.date = next((index for index in free if header.holds_dates(index)), (free or [0])[0])
    settings: dict[str, Any] = {"columns": {"date": names[layout.date]}}
    if layout.year is not None:
        settings = {"columns": {"year": names[layout.year], "week": names[layout.date]}, "weeks": "mmwr"}
    elif "week" in header.keys[layout.date] and not header.holds_dates(layout.date):
        settings["weeks"] = "mmwr" if header.keys[layout.date].startswith(("epi", "mmwr")) else "iso"
    measures = layout.measures()
    rows_by_date = Counter(header.cells(layout.date))
    is_uneven = len(set(rows_by_date.values())) > 1
    if not measures or (is_uneven and is_numbered_line_list(layout)):
        return settings | {"series": COUNTED_ROWS}

    # Each further column that tells apart rows of the same date is the region, or a stratum to choose from.
    keys = sorted(layout.taken - {layout.population})
    where = {}
    for index in free:
        if header.numbers_its_rows(index):
            continue
        if index not in (*measures, *keys) and _distinct(header, [*keys, index]) > _distinct(header, keys):
            keys.append(index)
            labels = [text_of(cell) for cell in header.cells(index)]
            if not layout.has_regions and header.keys[index] not in vocabulary.STRATA:
                layout.levels[1] = index
            elif labels:
                where[names[index]] = next(filter(vocabulary.means_everyone, labels), labels[0])
    for role, level in zip(("country", "region"), layout.levels):
        if level is not None:
            settings["columns"][role] = names[level]
    return settings | ({"where": where} if where else {}) | {"series": _series(layout, measures)}


def is_numbered_line_list(layout: Layout) -> bool:
    """Whether each row has an id, and no column such as the region tells apart all the rows of a date."""
    header, keys = layout.header, sorted(layout.taken)
    named = [index for index, name in enumerate(header.names) if name]
    ids = [index for index in named if header.numbers_its_rows(index)]
    others = set(named) - {*ids, *layout.measures()}
    return bool(ids) and all(_distinct(header, [*keys, index]) < _distinct(header, ids) for index in others)


def _distinct(header: Header, columns: list[int]) -> int:
    return len({tuple(row[index] for index in columns) for row in header.sample if len(row) > max(columns)})


def _series(layout: Layout, measures: list[int]) -> dict[str, Any]:
    header = layout.header
    series = {}
    for index in measures[:MOST_SERIES]:
        name = header.names[index]
        values = [read_number(text_of(cell)) for cell in header.cells(index) if not calendar.is_date(cell)]
        series[vocabulary.series_name(name)] = {"column": name, "kind": likely_kind(name, values)}
    return series

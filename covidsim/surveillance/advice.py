"""A `data:` block for the user to paste, made from a file's own columns."""

import os
from typing import Any

import numpy as np
import yaml

from covidsim.errors import InputError, listing, shorten
from covidsim.inputs.numbers import read_number
from covidsim.surveillance import calendar, vocabulary
from covidsim.surveillance.cells import text_of
from covidsim.surveillance.layout import Header, Layout, find_roles
from covidsim.surveillance.manifest import public_name
from covidsim.surveillance.request import Request
from covidsim.surveillance.series import Kind

MOST_SERIES = 8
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
    return (Kind.TOTAL if len(values) > 2 and (np.diff(values) >= 0).all() else Kind.NEW).value


def unknown_layout(header: Header, request: Request) -> UnknownLayoutError:
    layout = find_roles(header, request)
    lacking = "date column" if layout.date is None else "column of values"
    cause = f"no {lacking} was recognised in: {shorten(listing(header.names), 200)}"
    if not any(header.names):
        return UnknownLayoutError(
            "has no header", header.place, "put the names of the columns above the rows"
        )
    hint = with_block(f"say which columns to use; {KINDS}", request, **_guess(layout))
    return UnknownLayoutError(cause, header.place, hint)


def _guess(layout: Layout) -> dict[str, Any]:
    header, names = layout.header, layout.header.names
    free = [index for index, name in enumerate(names) if name and index not in layout.taken]
    if layout.date is None:
        layout.date = next((index for index in free if header.holds_dates(index)), (free or [0])[0])
    settings: dict[str, Any] = {"columns": {"date": names[layout.date]}}
    if layout.year is not None:
        settings = {"columns": {"year": names[layout.year], "week": names[layout.date]}, "weeks": "mmwr"}
    elif "week" in header.keys[layout.date] and not header.holds_dates(layout.date):
        settings["weeks"] = "iso"
    measures = layout.measures()

    # Each further column that tells apart rows of the same date is the region, or a stratum to choose from.
    keys = sorted(layout.taken - {layout.population})
    where = {}
    for index in free:
        if index not in (*measures, *keys) and _distinct(header, [*keys, index]) > _distinct(header, keys):
            keys.append(index)
            labels = [text_of(cell) for cell in header.cells(index)]
            if not layout.has_regions and header.keys[index] not in vocabulary.STRATA:
                layout.levels[1] = index
            elif measures and labels:
                where[names[index]] = next(filter(vocabulary.means_everyone, labels), labels[0])
    for role, level in zip(("country", "region"), layout.levels):
        if level is not None:
            settings["columns"][role] = names[level]
    return settings | ({"where": where} if where else {}) | {"series": _series(layout, measures)}


def _distinct(header: Header, columns: list[int]) -> int:
    return len({tuple(row[index] for index in columns) for row in header.sample if len(row) > max(columns)})


def _series(layout: Layout, measures: list[int]) -> dict[str, Any]:
    header = layout.header
    if not measures:
        return {"confirmed": {"count": "rows"}}
    series = {}
    for index in measures[:MOST_SERIES]:
        name = header.names[index]
        values = [read_number(text_of(cell)) for cell in header.cells(index) if not calendar.is_date(cell)]
        series[vocabulary.series_name(name)] = {"column": name, "kind": likely_kind(name, values)}
    return series

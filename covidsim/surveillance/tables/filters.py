"""Which rows of a table belong to each series."""

from dataclasses import replace

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, listing, suggest
from covidsim.inputs.numbers import read_number
from covidsim.surveillance.formats.cells import Labels
from covidsim.surveillance.series import Kind
from covidsim.surveillance.tables import vocabulary
from covidsim.surveillance.tables.gathering import GatheredTable
from covidsim.surveillance.tables.incomplete_rows import without_incomplete_rows
from covidsim.surveillance.tables.picks import Pick
from covidsim.surveillance.tables.request import Request


def rows_of_each(
    table: GatheredTable, request: Request, absent: dict[str, InputError]
) -> list[tuple[Pick, Array]]:
    """A series that has no rows here is put in `absent`, since another file may have them."""
    chosen = []
    for pick in table.picks:
        try:
            kept = _kept(table, pick)
            for own, rows in (
                _by_label(table, request, pick, kept) if pick.by_label or pick.label else [(pick, kept)]
            ):
                chosen.append((own, np.flatnonzero(_for_everyone(table, own, rows))))
        except InputError as error:
            absent[pick.name] = error
    return without_incomplete_rows(table, request, chosen)


def _matches(text: str, wanted: str) -> bool:
    """Whatever the case, and 1 matches 01 or 1.0."""
    number = read_number(wanted)
    return text.casefold() == wanted.casefold() or (number is not None and number == read_number(text))


def _rows_with(column: Labels, chosen: list[bool]) -> Array:
    return np.array(chosen, bool)[column.codes]


def _kept(table: GatheredTable, pick: Pick) -> Array:
    header, kept = table.layout.header, np.ones(len(table), bool)
    for index, wanted in pick.where.items():
        column = table.labels[index]
        for value in wanted:
            if not any(_matches(text, value) for text in column.texts):
                cause = f"has no row whose {header.names[index]} is {value}"
                raise InputError(cause, header.place, suggest(value, dict.fromkeys(column.texts)))
        kept &= _rows_with(column, [any(_matches(text, value) for value in wanted) for text in column.texts])
    if not kept.any():
        raise InputError("has no row that meets every part of `where`", header.place, "ask for less")
    return kept


def _by_label(table: GatheredTable, request: Request, pick: Pick, kept: Array) -> list[tuple[Pick, Array]]:
    """In a long table, each label is a series. Of new and total cases, the total is taken."""
    layout = table.layout
    assert layout.label is not None
    column, found = table.labels[layout.label], dict[str, tuple[Pick, Array]]()
    texts = column.texts
    for label in dict.fromkeys(texts[code] for code in np.unique(column.codes[kept])):
        name = vocabulary.series_name(label)
        if not name or (pick.label and not (_matches(name, pick.label) or _matches(label, pick.label))):
            continue
        rows = kept & _rows_with(column, [text == label for text in texts])
        kind = _written_kind(table, rows) or vocabulary.kind_of(label) or _kind_beside_daily(table, pick)
        name = pick.label or name
        stated = request.series[name].kind if name in request.series else None
        own = replace(
            pick,
            name=name,
            label=label,
            kind=stated or request.stated_kind or kind or pick.kind,
            counts_events=vocabulary.counts_events(label)
            or layout.header.keys[layout.label] in vocabulary.DISEASES,
        )
        if name in found and found[name][0].kind is own.kind:
            cause = f"{found[name][0].label} and {label} could both be the {name} counts"
            raise InputError(cause, layout.header.place, "choose one with data.where")
        if name not in found or own.kind is Kind.TOTAL:
            found[name] = own, rows
    if not found:
        cause = f"has no rows of the series {pick.label or ''}".strip()
        raise InputError(cause, layout.header.place, suggest(pick.label or "", dict.fromkeys(texts)))
    return list(found.values())


def _written_kind(table: GatheredTable, rows: Array) -> Kind | None:
    if table.layout.kind is None:
        return None
    text = table.labels[table.layout.kind].texts_in(np.flatnonzero(rows)[:1])[0].casefold()
    return Kind(text) if text in list(Kind) else None


def _kind_beside_daily(table: GatheredTable, pick: Pick) -> Kind | None:
    """For cases, `value` beside `value_daily` is the running total."""
    header = table.layout.header
    labels = header.cells(table.layout.label or 0)
    of_cases = all(vocabulary.case_series_of(vocabulary.key_of(str(label))) for label in labels)
    return Kind.TOTAL if of_cases and f"{header.keys[pick.column or 0]}daily" in header.keys else None


def _for_everyone(table: GatheredTable, pick: Pick, kept: Array) -> Array:
    """Where a column such as `age` has rows for all its groups together, and no setting speaks of it, those."""
    spoken_for = {*pick.where, *pick.sum_over, *table.layout.taken}
    for index in () if pick.counts_rows else sorted(set(table.strata) - spoken_for):
        column, name = table.labels[index], table.layout.header.names[index]
        totals = kept & _rows_with(column, list(map(vocabulary.means_everyone, column.texts)))
        if totals.any() and totals.sum() < kept.sum():
            label = listing(filter(vocabulary.means_everyone, column.texts))
            table.notes.append(f"read only the rows whose {name} is {label}; to read others, set data.where")
            kept = totals
    return kept

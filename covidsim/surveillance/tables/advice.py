"""The settings that a table lacks, worked out from its own columns. What it does not show is left as a choice."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import Place, listing, shorten
from covidsim.inputs.choices import Choice
from covidsim.inputs.dates import read_date
from covidsim.inputs.numbers import read_number
from covidsim.surveillance.formats.cells import Cell, is_number, text_of
from covidsim.surveillance.formats.sheet import Row
from covidsim.surveillance.series import Kind
from covidsim.surveillance.tables import calendar, vocabulary
from covidsim.surveillance.tables.header import Header
from covidsim.surveillance.tables.increments import Histories
from covidsim.surveillance.tables.layout import Layout, find_roles
from covidsim.surveillance.tables.picks import Pick
from covidsim.surveillance.tables.questions import Settings, UnknownLayoutError, UnsettledError
from covidsim.surveillance.tables.request import Request
from covidsim.surveillance.tables.time_columns import numbered_columns, period_columns

MOST_SERIES = 8
KINDS = "a kind is new (in each period), total (running), level (such as occupied beds) or rate"
_COUNTED_ROWS = {"confirmed": {"count": "rows"}}


def kind_to_suggest(name: str, values: Iterable[float | None], lengths: Array | None = None) -> str | Choice:
    """What the name says, or else the kinds that the values allow.

    `lengths` are the days that each value covers, if the table has a start and an end to each row.
    """
    if kind := vocabulary.kind_of(name):
        return kind.value
    numbers = np.array(list(values), float)
    is_filled = np.abs(numbers) > 0  # a total may have 0 for a missing value
    numbers = numbers[is_filled]
    if (numbers % 1).any():
        return Choice("rate", "level", "new")
    if vocabulary.counts_events(name):
        return Choice("new", "total")
    if (
        lengths is not None
        and (np.diff(numbers) < 0).any()  # so it is no running total
        and (vocabulary.counts_tests(name) or _grow_with_length(numbers, lengths[is_filled]))
    ):
        return Kind.NEW.value
    return Choice(*(kind.value for kind in Kind))


def _grow_with_length(counts: Array, days: Array) -> bool:
    """A year has more new cases than a week, but no more occupied beds. Months do not differ enough to tell."""
    if not (counts.min() > 0 and days.max() >= 2 * days.min() > 0):
        return False
    return bool(np.log(counts / days).std() < np.log(counts).std())


def _values_and_lengths(layout: Layout, index: int) -> tuple[list[float | None], Array | None]:
    """The sample's numbers in a column, and the days that each covers if the table has a start and an end."""
    header, columns = layout.header, (layout.time.start or 0, layout.date or 0)
    if layout.time.start in (None, layout.date):
        return list(map(_number, header.cells(index))), None
    rows = [row for row in header.sample if len(row) > max(index, *columns)]
    starts, ends = (
        np.array([read_date(calendar.clean(row[x])).day_first for row in rows], "datetime64[D]")
        for x in columns
    )
    return [_number(row[index]) for row in rows], np.where(starts <= ends, (ends - starts).astype(int) + 1, 0)


def unknown_layout(header: Header, request: Request) -> UnknownLayoutError:
    no_header = UnknownLayoutError(
        "has no header", header.place, "put the names of the columns above the rows"
    )
    if not any(header.names):
        return no_header
    layout = find_roles(header, request)
    lacking = "date column" if layout.date is None else "column of values"
    cause = f"no {lacking} was recognised in: {shorten(listing(header.names), 200)}"
    spread = period_columns(header, request.file.date_format) if layout.date is None else []
    remedy = KINDS
    if len(spread) > 1 and spread[0]:
        settings: Settings = {"columns": {"region": header.names[0]}}
    elif layout.date is None and numbered_columns(header):
        hint = "add a column of years, or export the table with both the year and the week or month"
        return UnknownLayoutError("numbers its columns, but gives no year", header.place, hint)
    elif layout.date is None and _is_a_row_of_data(header):
        return no_header
    elif layout.date is None:
        settings = {"columns": _time_columns(layout)}
        remedy = "name a `date`, a `start` and an `end`, or a `year` with a `week` or a `month`"
    else:
        settings = _for_a_long_table(layout, request)
        remedy += _others(layout, settings)
    return UnknownLayoutError.asking(cause, header.place, f"say which columns to use; {remedy}", **settings)


def ask_for_series(layout: Layout, request: Request, cause: str) -> UnsettledError:
    settings = _for_a_long_table(layout, request)
    remedy = f"say which columns to use; {KINDS}{_others(layout, settings)}"
    return UnsettledError.asking(cause, layout.header.place, remedy, **settings)


def _is_a_row_of_data(header: Header) -> bool:
    """A block that took it for the header would lose it."""
    dates, numbers = (sum(map(test, header.names)) for test in (calendar.is_date, is_number))
    return bool(numbers) and (dates == 1 or numbers == sum(map(bool, header.names)))


def _others(layout: Layout, settings: Settings) -> str:
    """The columns that a full block has no room for."""
    listed = [given.get("column") for given in settings["series"].values()]
    others = [name for index in layout.measures() if (name := layout.header.names[index]) not in listed]
    is_full = len(listed) == MOST_SERIES and others
    return f". The other columns of numbers are {listing(others, 40)}" if is_full else ""


def _time_columns(layout: Layout) -> Settings:
    header = layout.header
    free = [index for index, name in enumerate(header.names) if name and index not in layout.taken]
    dated = [header.names[index] for index in free if header.holds_dates(index)]
    year = next((x for x in free if header.cells(x) and all(map(calendar.is_year, header.cells(x)))), None)
    if (
        not dated
        and year is not None
        and (others := [header.names[index] for index in free if index != year])
    ):
        return {"year": header.names[year], "week": Choice(*others)}
    return {
        "date": dated[0]
        if len(dated) == 1
        else Choice(*(dated or [header.names[x] for x in free] or ["date"]))
    }


def _for_a_long_table(layout: Layout, request: Request) -> Settings:
    header = layout.header
    is_uneven = len(set(Counter(header.cells(layout.date or 0)).values())) > 1
    if not layout.measures() or (is_uneven and _is_numbered_line_list(layout)):
        return {"series": _COUNTED_ROWS}
    keys = _keys(layout, _spoken_for(header, request))
    measures = [index for index in layout.measures() if index not in keys]
    # A number that never changes within a region describes it, as a code or an area does.
    places = [*keys, *(level for level in layout.levels if level is not None)]
    measures = [x for x in measures if header.distinct([*places, x]) > header.distinct(places)] or measures
    if len(measures) > MOST_SERIES:  # a sum such as FluNet's INF_ALL follows its many parts
        measures.sort(key=lambda index: not vocabulary.names_a_sum(header.names[index]))
    series = {
        vocabulary.series_name(name := header.names[index]): {
            "column": name,
            "kind": kind_to_suggest(name, *_values_and_lengths(layout, index)),
        }
        for index in measures[:MOST_SERIES]
    }
    return _roles_of(layout, keys, measures[0], can_add=False) | {"series": series}


def repeated_rows(
    layout: Layout, request: Request, values: list[int], can_add: bool, cause: str, place: Place
) -> UnsettledError:
    """About rows that cover the same days of one place. The layout's header must have a sample that holds them."""
    header = layout.header
    read = {text_of(cell) for index in values for cell in header.cells(index)}
    if read and read <= {"0", "1"} and _is_numbered_line_list(layout):
        return UnsettledError.asking(
            cause, place, "if each row is a case, count the rows", series=_COUNTED_ROWS
        )
    keys = _keys(layout, _spoken_for(header, request), values)
    if not keys:
        remedy = "keep one row for a region and date, or count the rows with data.series.NAME.count: rows"
        return UnsettledError(cause, place, remedy)
    remedy = (
        f"the rows differ in {listing(header.names[index] for index in keys)}: take such a column as the region or "
        "the version, keep one group with `where`, or add the groups with `sum_over`"
    )
    return UnsettledError.asking(cause, place, remedy, **_roles_of(layout, keys, values[0], can_add))


def moving_sums(picks: list[Pick], header: Header, cause: str, place: Place) -> UnsettledError:
    """About new counts whose periods are of one length, and share days."""
    series = {
        x.name: {"kind": "rate"} | ({} if x.column is None or x.label else {"column": header.names[x.column]})
        for x in picks
    }
    remedy = "each row is a moving sum, so read it with the kind rate, or keep rows that share no day"
    return UnsettledError.asking(cause, place, remedy, series=series)


def overlapping_rows(layout: Layout, cause: str, place: Place) -> UnsettledError:
    """About new counts whose periods share days, as those of a year and its months do."""
    header = layout.header
    remedy = "keep the rows of one length with `where`"
    if (index := header.first(vocabulary.RESOLUTIONS, layout.taken)) is None or not header.cells(index):
        return UnsettledError(cause, place, remedy)
    lengths = Choice(*dict.fromkeys(map(calendar.clean, header.cells(index))))
    return UnsettledError.asking(cause, place, remedy, where={header.names[index]: lengths})


def _spoken_for(header: Header, request: Request) -> list[int]:
    names = (
        name for given in (request.file, *request.series.values()) for name in (*given.where, *given.sum_over)
    )
    return [index for name in names if (index := header.index(name)) is not None]


def _keys(layout: Layout, spoken_for: list[int], values: list[int] | None = None) -> list[int]:
    """The further columns that tell apart the rows of one date and place, from left to right.

    Numbers can be such a column, as 0, 1 and 2 are for the sexes. Unlike counts, the same ones recur on every date.
    """
    header, measures = layout.header, layout.measures()
    aside = {layout.population, layout.time.start} - {layout.date}
    used = [index for index in sorted({*layout.taken, *spoken_for}) if index not in aside]
    counts = {*(values or measures[-1:]), *layout.spread}
    dates: list[Cell] = [""] * len(header.sample) if layout.date is None else header.cells(layout.date)
    most_on_a_date = max(Counter(dates).values(), default=0)
    keys: list[int] = []
    for index, name in enumerate(header.names):
        if not name or index in layout.taken or index in (*used, *counts) or header.numbers_its_rows(index):
            continue
        is_count = index in measures and (
            header.distinct([index]) > most_on_a_date
            or vocabulary.kind_of(name)
            or vocabulary.counts_events(name)
        )
        if not is_count and header.distinct([*used, *keys, index]) > header.distinct([*used, *keys]):
            keys.append(index)
    for index in list(keys):  # the name of a district says all that the name of its province does
        others = [other for other in keys if other != index]
        if header.distinct([*used, *others]) == header.distinct([*used, *keys]):
            keys = others
    return keys


def _roles_of(layout: Layout, keys: list[int], value: int, can_add: bool) -> Settings:
    """Each key is the version, the region, a set of groups with a row for all, parts to add, or a choice."""
    header = layout.header
    settings: Settings = defaultdict(dict)
    totals = {index: _total_among(layout, keys, index, value) for index in keys}
    region = _region_among(layout, sorted(keys, key=lambda index: totals[index] is not None))
    for index in keys:
        name, key = header.names[index], header.keys[index]
        labels = dict.fromkeys(map(calendar.clean, header.cells(index)))
        if header.holds_dates(index) and layout.date is not None and layout.version is None:
            settings |= _second_date(layout, keys, index, value, settings)
        elif vocabulary.names_a_delay(name) and _dies_away_with(layout, keys, index, value):
            settings |= {"sum_over": [*settings.get("sum_over", ()), name], "absent_rows": "zero"}
        elif index == region:
            settings["columns"]["region"] = header.names[_named_column(header, index)]
        elif totals[index] is not None:
            settings["where"][name] = totals[index]
        elif (
            can_add
            and key in (*vocabulary.STRATA, *vocabulary.SITES)
            and not vocabulary.overlapping_ages(labels)
        ):
            settings["sum_over"] = [*settings.get("sum_over", ()), name]
        else:
            settings["where"][name] = Choice(*(labels or [""]))
    return dict(settings)


def _region_among(layout: Layout, keys: list[int]) -> int | None:
    """The first that is named like a place, or else the first that is not named like something else."""
    header = layout.header
    free = [x for x in keys if not (header.holds_dates(x) or vocabulary.names_groups(header.names[x]))]
    places = [index for index in free if vocabulary.names_a_place(header.names[index])]
    return None if layout.has_regions else next(iter(places or free), None)


def _named_column(header: Header, index: int) -> int:
    """A column of names that says the same as this one of codes, if there is one."""
    names = (x for x, key in enumerate(header.keys) if key.endswith(("name", "nom", "naam", "nombre")))
    count = header.distinct([index])
    return next((x for x in names if header.distinct([x]) == header.distinct([x, index]) == count), index)


def _total_among(layout: Layout, keys: list[int], index: int, value: int) -> str | None:
    """The label of the rows for all groups together: by its words, or since it always equals the others' sum."""
    header = layout.header
    labels = list(dict.fromkeys(map(calendar.clean, header.cells(index))))
    if named := [label for label in labels if vocabulary.means_everyone(label)]:
        return named[0]
    others = [x for x in sorted({*layout.taken, *keys}) if x not in (index, layout.population)]
    rows: dict[tuple[Cell, ...], dict[str, float]] = defaultdict(dict)
    for row in header.sample:
        if len(row) > max(index, value, *others) and (number := _number(row[value])):
            rows[tuple(row[x] for x in others)][calendar.clean(row[index])] = number
    full = [own for own in rows.values() if len(own) > 2]
    found = {
        max(own, key=own.__getitem__) if 2 * max(own.values()) == sum(own.values()) else None for own in full
    }
    return found.pop() if len(found) == 1 and len(full) > 1 else None


def _second_date(layout: Layout, keys: list[int], index: int, value: int, settings: Settings) -> Settings:
    """The later of two dates is that of the report. Its rows give the count so far, or else what is added to it."""
    header, date = layout.header, layout.date or 0
    rows = [row for row in header.sample if len(row) > max(index, date, value)]
    if all(calendar.is_within(row[index], row[date]) for row in rows[:100]):
        return {"columns": settings["columns"] | {"date": header.names[index]}}
    days = [[read_date(calendar.clean(row[x])).day_first for x in (date, index)] for row in rows]
    is_earlier = all(other <= own for own, other in days if own and other)
    event, report = (index, date) if is_earlier else (date, index)
    columns = settings["columns"] | ({"date": header.names[event]} if is_earlier else {})
    in_order = [
        row for row, both in sorted(zip(rows, days), key=lambda x: str(x[1][not is_earlier])) if all(both)
    ]
    histories = _histories(in_order, [event, *layout.levels, *(x for x in keys if x != index)], value)
    found: Settings = {"columns": columns | {"version": header.names[report]}}
    if histories.falls or not histories.settle:
        found["versions"] = "increments" if histories.die_away else Choice("so-far", "increments")
    return found


def _histories(rows: list[Row], keys: list[int | None], value: int) -> Histories:
    """The rows are in the order of their reports, and those that agree in the keys are reports of one count."""
    values = defaultdict(list)
    for row in rows:
        values[tuple(row[x] for x in keys if x is not None)].append(_number(row[value]))
    firsts = np.cumsum([0, *map(len, values.values())])[:-1]
    return Histories(np.array([x for own in values.values() for x in own], float), firsts)


def _dies_away_with(layout: Layout, keys: list[int], index: int, value: int) -> bool:
    """Whether the counts are increments by this column of delays, and so can be added over it."""
    rows = [row for row in layout.header.sample if len(row) > max(value, *keys, *layout.taken)]
    rows.sort(key=lambda row: _number(row[index]) or 0.0)
    return _histories(rows, [layout.date, *layout.levels, *(x for x in keys if x != index)], value).die_away


def _is_numbered_line_list(layout: Layout) -> bool:
    """Whether each row has an id, and no column such as the region tells apart all the rows of a date."""
    header, keys = layout.header, sorted(layout.taken)
    named = [index for index, name in enumerate(header.names) if name]
    ids = [index for index in named if header.numbers_its_rows(index)]
    others = set(named) - {*ids, *layout.measures()}
    return bool(ids) and all(header.distinct([*keys, index]) < header.distinct(ids) for index in others)


def _number(cell: Cell) -> float | None:
    return None if calendar.is_date(cell) else read_number(text_of(cell))

"""Which series to read from a table, and where the values of each are."""

import re
from dataclasses import replace

from covidsim.errors import InputError, listing
from covidsim.surveillance.formats.cells import text_of
from covidsim.surveillance.series import CASE_SERIES, Kind
from covidsim.surveillance.spec import FileSpec, SeriesSpec
from covidsim.surveillance.tables import vocabulary
from covidsim.surveillance.tables.header import Header
from covidsim.surveillance.tables.layout import Layout, Shape, find_roles
from covidsim.surveillance.tables.picks import Pick, Selection, pick_of
from covidsim.surveillance.tables.request import Request
from covidsim.surveillance.tables.time_columns import (
    TimeColumns,
    numbered_columns,
    period_columns,
    year_columns,
)
from covidsim.surveillance.tables.wide_tables import (
    has_region_columns,
    listed_regions,
    names_series,
    spread_series,
)

_ONTARIO_BEDS = {"time", "geovalue", "geotype"}
_VIRUSES = ("covid", "flu", "rsv")


def select(header: Header, request: Request) -> Selection | None:
    """None if this row is no header of a table that can be read."""
    layout = find_roles(header, request)
    selection = Selection(layout)
    picks_rows = any(header.index(name) is not None for x in request.series.values() for name in x.where)
    subject = header.first(vocabulary.SUBJECTS, layout.taken)
    year = header.index(request.file.columns.year) if request.file.columns.year else None
    year = header.first(vocabulary.YEARS, set()) if year is None else year
    years_across = year_columns(header) if year is None else None
    if years_across and layout.date in (None, years_across[0]):
        within, unit, layout.spread = years_across
        layout.time, layout.shape = TimeColumns(unit=unit, within=within), Shape.DATE_COLUMNS
    elif layout.date is None and year is not None and (by_year := numbered_columns(header)):
        layout.time = TimeColumns(year=year)
        layout.spread, layout.shape = by_year, Shape.DATE_COLUMNS
    elif layout.date is None and (layout.has_regions or picks_rows or subject is not None):
        layout.spread, layout.shape = period_columns(header, request.file.date_format), Shape.DATE_COLUMNS
    elif layout.date is not None and request.file.columns.regions:
        layout.spread = listed_regions(layout, request.file.columns.regions)
        layout.shape = Shape.REGION_COLUMNS
    if layout.date is None and not layout.spread:
        return None
    if layout.shape is Shape.DATE_COLUMNS and not picks_rows and names_series(layout, request, subject):
        layout.label = subject

    if layout.shape is Shape.LONG and not request.series:
        selection.picks = _recognised(selection, request)
    elif layout.shape is Shape.LONG:
        selection.picks = _case_columns(layout, request, only_named=True) + _requested(selection, request)
    # "New York" holds no new counts.
    undecided = all(re.match("New [A-Z]", pick.name) for pick in selection.picks)
    if undecided and layout.shape is Shape.LONG and has_region_columns(layout, request):
        layout.spread, layout.shape = layout.measures(), Shape.REGION_COLUMNS
        selection.absent = {}
        selection.notes.append("took each column as a region")
    if layout.spread:
        selection.picks = spread_series(selection, request)
    if not (selection.picks or selection.absent):
        return None

    check_named_columns(header, request)
    selection.picks = [_with_filters(pick, layout, request) for pick in selection.picks]
    selection.picks = [replace(pick, new_column=_new_counts_beside(header, pick)) for pick in selection.picks]
    _note_unread(selection, request)
    _note_mixed_subjects(selection)
    return selection


def check_named_columns(header: Header, request: Request) -> None:
    for role, name in request.file.columns:
        if isinstance(name, str) and header.index(name) is None and name not in request.optional:
            raise header.lacks(name, f"data.columns.{role}")


def _recognised(selection: Selection, request: Request) -> list[Pick]:
    """Without `series`: the case counts if there are any, and otherwise whatever has a telling name."""
    layout, header = selection.layout, selection.layout.header
    value = header.first(vocabulary.VALUES, layout.taken)
    cases = _case_columns(layout, request, only_named=False)
    if value is not None and layout.label is not None:
        labels = {
            vocabulary.case_series_of(vocabulary.key_of(text_of(x))) for x in header.cells(layout.label)
        }
        if not cases or ([pick.column for pick in cases] == [value] and None not in labels):
            return [replace(pick_of("", value, header.names[value], request), by_label=True)]
    if cases:
        return cases
    if set(header.keys) >= _ONTARIO_BEDS and set(_VIRUSES) & set(header.keys):
        selection.notes.append(
            "this is the layout of Ontario's occupied beds, so each virus is read as a level: the beds in use on a day"
        )
        return [Pick(key, index, Kind.LEVEL) for index, key in enumerate(header.keys) if key in _VIRUSES]
    picks = []
    if value is not None and (name := vocabulary.series_in_file_name(header.place.source)):
        selection.notes.append(f"took the column {header.names[value]} as {name}, going by the file's name")
        picks.append(pick_of(name, value, header.names[value], request))
    for index, name in enumerate(header.names):
        telling = vocabulary.kind_of(name) or vocabulary.counts_events(name)
        if telling and index not in layout.taken and (header.holds_numbers(index) or not header.cells(index)):
            picks.append(pick_of(vocabulary.series_name(name), index, name, request))
    if not picks and _is_line_list(layout):
        selection.notes.append(
            "has no column of counts, so each row is counted as one confirmed case, on its "
            f"{header.names[layout.date or 0]}; to count only some rows, set data.where"
        )
        picks.append(Pick("confirmed", None, Kind.NEW, counts_rows=True))
    return picks


def _is_line_list(layout: Layout) -> bool:
    """Whether nothing is measured, and some date and place has several rows."""
    header = layout.header
    keys = [index for index in (layout.date, *layout.levels) if index is not None]
    rows = [tuple(row[index] for index in keys) for row in header.sample if len(row) > max(keys)]
    blank = [index for index, name in enumerate(header.names) if name and not header.cells(index)]
    dated = layout.date is not None and header.holds_dates(layout.date)
    return (
        dated and len(set(rows)) < len(rows) and not (layout.measures() or blank or layout.label is not None)
    )


def _case_columns(layout: Layout, request: Request, only_named: bool) -> list[Pick]:
    header, picks = layout.header, []
    claimed = {header.index(name) for name in request.named_columns}
    for series in CASE_SERIES:
        if named := getattr(request.file.columns, series):
            candidates = [index] if (index := header.index(named)) is not None else []
        elif only_named:
            candidates = []
        else:
            candidates = [
                index
                for index, key in enumerate(header.keys)
                if vocabulary.case_series_of(key) == series and index not in claimed
            ]
        kinds = {index: _published_kind(header, index) for index in candidates}
        if list(kinds.values()).count(None) == 1 and set(kinds.values()) == {None, Kind.NEW}:
            kinds = {index: kind or Kind.TOTAL for index, kind in kinds.items()}  # `cases` beside `new_cases`
        preferred: list[Kind | None] = [Kind.TOTAL, None, Kind.NEW]
        for kind in [
            *(preferred[::-1] if request.stated_kind is Kind.NEW else preferred),
            Kind.LEVEL,
            Kind.RATE,
        ]:
            found = [index for index in kinds if kinds[index] is kind]
            if len(found) > 1:
                cause = f"columns {found[0] + 1} and {found[1] + 1} could both hold the {series} counts"
                raise InputError(cause, header.place, f"remove one, or choose with data.columns.{series}")
            if found:
                picks.append(Pick(series, found[0], request.stated_kind or kind, counts_events=True))
                break
    return picks


def _new_counts_beside(header: Header, pick: Pick) -> int | None:
    if pick.column is None or pick.kind is not Kind.TOTAL:
        return None
    subject = vocabulary.counted_in(header.keys[pick.column])
    alike = (index for index, key in enumerate(header.keys) if vocabulary.counted_in(key) == subject)
    return next(
        (x for x in alike if x != pick.column and vocabulary.kind_of(header.names[x]) is Kind.NEW), None
    )


def _published_kind(header: Header, index: int) -> Kind | None:
    """PHAC and the New York Times do not say in their headers that they give totals."""
    key, keys = header.keys[index], set(header.keys)
    from_phac = key in vocabulary.PHAC_TOTALS and "prname" in keys
    from_nyt = key in ("cases", "deaths") and {"state", "fips"} <= keys
    return Kind.TOTAL if from_phac or from_nyt else vocabulary.kind_of(header.names[index])


def _requested(selection: Selection, request: Request) -> list[Pick]:
    layout, header, picks = selection.layout, selection.layout.header, []
    for name, given in request.series.items():
        column = header.index(given.column or name)
        if given.count:
            picks.append(Pick(name, None, Kind.NEW, counts_rows=True))
        elif column is not None and (given.column or column not in layout.taken):
            picks.append(pick_of(name, column, header.names[column], request, given.kind))
        elif given.column:
            selection.absent[name] = header.lacks(given.column, f"data.series.{name}.column")
        elif pick := _without_a_column(name, given, layout, request):
            picks.append(pick)
        else:
            hint = f"name it, as in {name}: {{column: NAME}}; the columns are {listing(header.names)}"
            selection.absent[name] = InputError(f"has no column for the series {name}", header.place, hint)
    return picks


def _without_a_column(name: str, given: SeriesSpec, layout: Layout, request: Request) -> Pick | None:
    """A series that is named like no column: a case series, a label of a long table, or the only values."""
    header = layout.header
    if found := [pick for pick in _case_columns(layout, request, only_named=False) if pick.name == name]:
        return replace(found[0], kind=given.kind or found[0].kind)
    if (value := header.first(vocabulary.VALUES, layout.taken)) is None:
        return None
    pick = pick_of(name, value, header.names[value], request, given.kind)
    filtered = {header.index(column) for column in (*given.where, *request.file.where)}
    if layout.label is not None and layout.label not in filtered:
        return replace(pick, label=name)
    return pick if given.where or len(request.series) == 1 else None


def _with_filters(pick: Pick, layout: Layout, request: Request) -> Pick:
    header = layout.header
    settings: dict[str, FileSpec] = {"data": request.file}
    if pick.name in request.series:
        settings[f"data.series.{pick.name}"] = request.series[pick.name]
    where: dict[int, list[str]] = {}
    sum_over: list[int] = []
    for prefix, given in settings.items():
        for key in ("where", "sum_over"):
            for name in getattr(given, key):
                if (index := header.index(name)) is None:
                    if prefix == "data" and name in request.optional:
                        continue
                    raise header.lacks(name, f"{prefix}.{key}")
                if key == "where":
                    where[index] = given.where[name]
                elif index not in sum_over:
                    sum_over.append(index)
    return replace(pick, where=where, sum_over=tuple(sum_over))


def _note_unread(selection: Selection, request: Request) -> None:
    layout, header = selection.layout, selection.layout.header
    if layout.spread:
        return
    used = {index for pick in selection.picks for index in (pick.column, *pick.where, *pick.sum_over)}
    unread = [index for index in layout.measures() if index not in used]
    selection.unread = [header.names[index] for index in unread]
    read = {pick.name for pick in selection.picks}
    # `new_cases` beside `total_cases` holds nothing more, and a user who lists the series has chosen.
    others = [header.names[i] for i in unread if vocabulary.case_series_of(header.keys[i]) not in read]
    if others and not request.series:
        selection.notes.append(
            f"did not read {listing(others, 5)}; to use such a column, name it under data.series"
        )


def _note_mixed_subjects(selection: Selection) -> None:
    """Rows of two diseases are refused as repeats only if they share a place and a date."""
    header, picks = selection.layout.header, selection.picks
    used = selection.layout.taken | {index for pick in picks for index in (*pick.where, *pick.sum_over)}
    for index, key in enumerate(header.keys):
        if key in vocabulary.SUBJECTS and index not in used and not header.holds_numbers(index):
            subjects = dict.fromkeys(text_of(cell).strip() for cell in header.cells(index))
            if len(subjects) > 1:
                selection.notes.append(
                    f"took the rows as one series, though their {header.names[index]} is "
                    f"{listing(subjects, 3)}; to keep them apart, choose one with data.where"
                )

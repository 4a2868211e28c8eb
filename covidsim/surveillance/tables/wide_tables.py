"""A table with a column for each date or for each region, whose header does not say what it counts."""

from dataclasses import replace

from covidsim.errors import InputError
from covidsim.inputs.choices import Choice
from covidsim.inputs.numbers import read_number
from covidsim.surveillance.formats.cells import text_of
from covidsim.surveillance.places import codes
from covidsim.surveillance.series import Kind
from covidsim.surveillance.tables import vocabulary
from covidsim.surveillance.tables.layout import Layout, Shape
from covidsim.surveillance.tables.picks import Pick, Selection, pick_of
from covidsim.surveillance.tables.questions import UnsettledError
from covidsim.surveillance.tables.request import Request


def names_series(layout: Layout, request: Request, subject: int | None) -> bool:
    """Whether each row of a wide table is the series that this column names."""
    if subject is None or any(layout.header.index(name) == subject for name in request.named_columns):
        return False
    says_what_it_counts = request.series or vocabulary.series_in_file_name(layout.header.place.source)
    is_filtered = any(layout.header.index(name) == subject for name in request.file.where)
    return not says_what_it_counts or (layout.header.distinct([subject]) > 1 and not is_filtered)


def listed_regions(layout: Layout, names: list[str]) -> list[int]:
    header = layout.header
    if names == ["all"]:
        return layout.measures()
    indices = [header.index(name) for name in names]
    if None in indices:
        raise header.lacks(names[indices.index(None)], "data.columns.regions")
    return [index for index in indices if index is not None]


def has_region_columns(layout: Layout, request: Request) -> bool:
    """Whether most columns are named for known places, or one of them is the total of the others."""
    header, columns = layout.header, layout.measures()
    if layout.has_regions or len(columns) < 2 or any(given.column for given in request.series.values()):
        return False
    if vocabulary.names_a_place(header.across):
        return True
    if 2 * sum(codes.is_known(header.names[index]) for index in columns) > len(columns):
        return True
    totals = [index for index in columns if vocabulary.TOTAL_ROW.fullmatch(header.keys[index])]
    rows = [
        [read_number(text_of(row[i])) for i in columns] for row in header.sample if len(row) > max(columns)
    ]
    whole = [[value or 0.0 for value in row] for row in rows if None not in row]
    if len(totals) != 1 or len(columns) < 3 or not whole:
        return False
    return all(2 * row[columns.index(totals[0])] == sum(row) for row in whole)


def spread_series(selection: Selection, request: Request) -> list[Pick]:
    """A table with a column for each date or region does not say what it counts."""
    layout, header = selection.layout, selection.layout.header
    from_jhu = Kind.TOTAL if "countryregion" in header.keys and not request.stated_kind else None
    in_name = vocabulary.series_in_file_name(header.place.source)
    if layout.label is not None and layout.shape is Shape.DATE_COLUMNS:
        asked = [
            replace(pick_of(name, None, name, request, x.kind), label=name)
            for name, x in request.series.items()
        ]
        return asked or [replace(pick_of("", None, "", request), by_label=True)]
    if len(request.series) > 1 and not all(given.where for given in request.series.values()):
        wanted = {name: given for name, given in request.series.items() if name == in_name or given.where}
        hint = "give each series a `source` of its own, or a `where`"
        error = InputError("holds one series, but several are asked of it", header.place, hint)
        selection.absent = {name: error for name in request.series if name not in wanted}
    else:
        wanted = request.series
    if request.series:
        return [pick_of(name, None, name, request, given.kind or from_jhu) for name, given in wanted.items()]
    if in_name:
        return [pick_of(in_name, None, in_name, request, vocabulary.kind_of(in_name) or from_jhu)]
    if layout.shape is Shape.DATE_COLUMNS:
        remedy = "put confirmed, deaths or recovered in its name, or name the series as you like"
        cause = "has a column for each date, but does not say what it counts"
        raise UnsettledError.asking(
            cause, header.place, remedy, series={"count": {"kind": Choice(*(x.value for x in Kind))}}
        )
    selection.notes.append(
        "does not say what it counts, so that is taken as confirmed; to call it something else, "
        "name it under data.series"
    )
    return [pick_of("confirmed", None, "confirmed", request)]

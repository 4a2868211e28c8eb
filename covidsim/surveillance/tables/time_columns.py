"""Which columns of a table say when each row was: a date, a start and an end, or a year and a week."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

from covidsim.inputs.dates import read_date
from covidsim.surveillance.periods import Unit
from covidsim.surveillance.tables import calendar, vocabulary
from covidsim.surveillance.tables.header import Header
from covidsim.surveillance.tables.period_labels import number_in_year
from covidsim.surveillance.tables.request import Request

_NUMBERED = {Unit.WEEK: vocabulary.WEEKS, Unit.MONTH: vocabulary.MONTHS, Unit.QUARTER: vocabulary.QUARTERS}


@dataclass(frozen=True)
class TimeColumns:
    """Each number is the index of a column."""

    date: int | None = None  # a date or a period's label; with `unit`, the number of that unit within `year`
    start: int | None = None  # the period's first day. It is `date` itself if the file gives no last day
    year: int | None = None
    month: int | None = None  # if given, `date` holds the day of this month
    unit: Unit | None = None
    within: int | None = None  # the number of that unit, where each year has a column of its own
    # A week's number, and its year unless the label has it. Beside a date, it shows which week the date stands for.
    week: tuple[int | None, int] | None = None
    span: tuple[int, int] | None = None  # a start and an end around `date`, which may only label them
    end: int | None = None  # the weeks' last days, to check the calendar that the user has stated

    @property
    def indices(self) -> set[int]:
        return {
            x
            for x in (
                self.date,
                self.start,
                self.year,
                self.month,
                self.within,
                self.end,
                *(self.week or ()),
                *(self.span or ()),
            )
            if x is not None
        }


def find_time_columns(header: Header, request: Request, taken: set[int]) -> TimeColumns:
    """What the user names comes first. Then come a start and an end, a date, and numbers within a year."""
    given, stated = request.file.columns, request.file.date_format

    def named(role: str) -> int | None:
        return header.index(name) if (name := getattr(given, role)) else None

    year = named("year") if named("year") is not None else header.first(vocabulary.YEARS, taken)
    start, end, date = named("start"), named("end"), named("date")
    free = [x for x, name in enumerate(header.names) if x not in taken and not calendar.is_date(name)]
    pair = _start_and_end(header, [x for x in (start, *free, date) if x is not None], stated)
    if start is not None or end is not None:
        its_end = pair[1] if pair and pair[0] == start else None
        return TimeColumns(next(x for x in (end, date, its_end, start) if x is not None), start)
    if (week := named("week")) is not None:
        if pair and not request.file.weeks:
            return TimeColumns(pair[1], pair[0])
        return replace(_numbered(header, week, year, Unit.WEEK), end=pair[1] if pair else None)
    if (month := named("month")) is not None and date is None:
        return _numbered(header, month, year, Unit.MONTH)
    if given.date and date is None and given.date not in request.optional:
        return TimeColumns()
    is_named = date is not None
    date = date if is_named else _date_column(header, stated, free)
    if pair and (date is None or date in pair or not (is_named or _holds_days(header, date))):
        return TimeColumns(pair[1], pair[0])
    if pair and date is not None and _holds_days(header, date) and _lies_within(header, date, pair):
        return TimeColumns(date, span=pair)
    if date is None:
        return _from_years(header, year, free)
    for unit, keys in _NUMBERED.items():
        if header.keys[date] in keys:
            return _numbered(header, date, year, unit)
    if _is_day_of_month(header, date):
        return TimeColumns(date, year=header.keys.index("year"), month=header.keys.index("month"))
    is_yearly = header.cells(date) and all(map(calendar.is_year, header.cells(date)))
    if is_yearly and header.keys[date] in (*vocabulary.YEARS, *vocabulary.LONG_PERIODS):
        return TimeColumns(date, year=date, unit=Unit.YEAR)
    if vocabulary.names_a_start(header.names[date]):
        start = date
    elif (start := header.first(vocabulary.PERIOD_STARTS, taken)) is not None:
        # One start for all dates is that of the outbreak, and not of each row.
        is_shared = header.distinct([start]) == 1 < header.distinct([date])
        start = start if header.holds_dates(start, stated) and not is_shared else None
    return TimeColumns(date, start, week=_week_beside(header, year, [x for x in free if x != date]))


def _numbered(header: Header, index: int, year: int | None, unit: Unit) -> TimeColumns:
    """A column of weeks, say, holds either their numbers or whole labels."""
    cells = header.cells(index)[:10]
    if year is not None and 2 * sum(bool(number_in_year(calendar.clean(cell))) for cell in cells) > len(
        cells
    ):
        return TimeColumns(index, year=year, unit=unit)
    return TimeColumns(index)


def _from_years(header: Header, year: int | None, free: list[int]) -> TimeColumns:
    """Yearly rows, unless something that was not recognised divides each year."""
    if year is None or period_columns(header, None) or numbered_columns(header):
        return TimeColumns()
    labels = [
        index for index in range(len(header.names)) if not (index in free and header.holds_numbers(index))
    ]
    if all(map(calendar.is_year, header.cells(year)[:10])) and header.distinct([year, *labels]) == len(
        header.sample
    ):
        return TimeColumns(year, year=year, unit=Unit.YEAR)
    return TimeColumns()


def _is_day_of_month(header: Header, index: int) -> bool:
    is_short = all(len(calendar.clean(cell)) <= 2 for cell in header.cells(index))
    return header.keys[index] == "day" and {"year", "month"} <= set(header.keys) and is_short


def _start_and_end(header: Header, free: list[int], stated: str | None) -> tuple[int, int] | None:
    """The first such pair. A file may have one for each calendar, and WHO's FluNet does."""
    starts, ends = (
        [index for index in free if is_so(header.names[index]) and header.holds_dates(index, stated)]
        for is_so in (vocabulary.names_a_start, vocabulary.names_an_end)
    )
    return (starts[0], ends[0]) if starts and ends and starts[0] != ends[0] else None


def _holds_days(header: Header, index: int) -> bool:
    return any(any(read_date(calendar.clean(cell))) for cell in header.cells(index)[:10])


def _lies_within(header: Header, index: int, pair: tuple[int, int]) -> bool:
    """Whether the column could label the period from start to end. A date of publication could not."""
    rows = (
        [read_date(calendar.clean(row[x])) for x in (pair[0], index, pair[1])]
        for row in header.sample[:10]
        if len(row) > max(index, *pair)
    )
    return all(any(all(days) and days[0] <= days[1] <= days[2] for days in zip(*row)) for row in rows)


def _week_beside(header: Header, year: int | None, free: list[int]) -> tuple[int | None, int] | None:
    for index in free:
        cells = header.cells(index)[:10]
        if cells and vocabulary.unit_in(header.names[index]) is Unit.WEEK:
            if all(calendar.is_bare_label(cell) or calendar.names_a_period(cell) for cell in cells):
                return None, index
            if year is not None and all(number_in_year(calendar.clean(cell)) for cell in cells):
                return year, index
    return None


def _date_column(header: Header, stated: str | None, free: list[int]) -> int | None:
    """By its name if its cells agree, else the only column of dates, else by its name alone."""
    named = [header.keys.index(key) for key in vocabulary.DATES if key in header.keys]
    named = [index for index in named if index in free]
    dated = [x for x in free if header.holds_dates(x, stated) or _holds_numbered_days(header, x)]
    # A day is more exact than the label of its week, month or quarter.
    days = [index for index in dated if not calendar.names_a_period(header.cells(index)[0])]
    if found := [
        x
        for x in named
        if x in dated and (x in days or not days or header.keys[x] not in vocabulary.LONG_PERIODS)
    ]:
        return next((x for x in days if _bounds(header, x, found[0])), found[0])
    bookkeeping = "|".join(
        [*vocabulary.VERSIONS, "versao", "update", "modified", "extract", "download", "release"]
    )
    events = [index for index in dated if not re.search(bookkeeping, header.keys[index])]
    date_like = [index for index in free if re.search("^date|(?<!up)(?<!to)date$", header.keys[index])]
    for choices in ([x for x in events if x in date_like], [x for x in events if x in days], events):
        ends = [index for index in choices if "end" in header.keys[index]]
        if len(choices) == 1 or (len(choices) == 2 and len(ends) == 1):
            return (ends or choices)[0]
    if named or len(date_like) == 1:
        return (named or date_like)[0]
    labelled = [x for x in free if header.cells(x) and all(map(calendar.is_bare_label, header.cells(x)[:10]))]
    labelled = [x for x in labelled if vocabulary.unit_in(header.names[x]) or not header.holds_numbers(x)]
    return labelled[0] if len(labelled) == 1 and not events else None


def _holds_numbered_days(header: Header, index: int) -> bool:
    """A spreadsheet's numbers for days could be counts, unless the column's name speaks of a week's start."""
    name, cells = header.names[index], header.cells(index)[:10]
    starts_weeks = vocabulary.names_a_start(name) and vocabulary.unit_in(name)
    is_day = calendar.is_serial if starts_weeks else calendar.is_timestamp
    return bool(cells and (starts_weeks or re.search("dat[aeu]", header.keys[index]))) and all(
        map(is_day, cells)
    )


def _bounds(header: Header, index: int, label: int) -> bool:
    """Whether a column gives the first or last days of the weeks that another labels, and so their calendar."""
    name, rows = header.names[index], [row for row in header.sample[:10] if len(row) > max(index, label)]
    return (
        (vocabulary.names_a_start(name) or vocabulary.names_an_end(name))
        and vocabulary.unit_in(header.names[label]) is Unit.WEEK
        and all(calendar.is_within(row[index], row[label]) for row in rows)
    )


def period_columns(header: Header, stated: str | None) -> list[int]:
    """The columns of a table that ends in a column for each date, week or month."""
    dated = [index for index, name in enumerate(header.names) if calendar.is_date(name, stated)]
    bare = [index for index, name in enumerate(header.names) if calendar.is_bare_label(name)]
    # Counts such as 200110 could pass for bare labels, but not a whole row of them in order.
    labels = [name for name in header.names[bare[0] :] if name] if bare else []
    labels = labels[:-1] if labels and vocabulary.key_of(labels[-1]) in vocabulary.TOTAL_COLUMNS else labels
    is_in_order = labels == sorted(set(labels)) or not "".join(labels).isdecimal()
    dated = dated or _serial_dates(header) or (bare if len(labels) == len(bare) > 1 and is_in_order else [])
    if not dated:
        return []
    rest = [index for index in range(dated[0], len(header.names)) if header.keys[index]]
    while len(dated) > 1 and _is_no_period(header, rest[-1]):
        rest.pop()
    # With a single date, and other cells after it, this is a row of data and no header.
    return rest if len(dated) > 1 or rest == dated else []


def _is_no_period(header: Header, index: int) -> bool:
    """A last column of totals or of remarks."""
    is_remark = not (re.search("[0-9]", header.names[index]) or header.holds_numbers(index))
    return is_remark or header.keys[index] in vocabulary.TOTAL_COLUMNS


def year_columns(header: Header) -> tuple[int, Unit, list[int]] | None:
    """Of a table with a row for each week or month, and a column for each year: the first, its unit, and those."""
    years = [index for index, name in enumerate(header.names) if calendar.is_year(name)]
    for unit, keys in _NUMBERED.items():
        index = header.first(keys, set())
        if years and index is not None and _numbered(header, index, years[0], unit).unit:
            return index, unit, years
    return None


def numbered_columns(header: Header) -> list[int]:
    """The columns of a table with a column for each week or month, of a year that stands elsewhere."""
    numbers = {index: found[0] for index, name in enumerate(header.names) if (found := number_in_year(name))}
    in_order = all((later - earlier) in (1, -51, -52, -11) for earlier, later in pairwise(numbers.values()))
    return list(numbers) if len(numbers) > 2 and in_order else []


def _serial_dates(header: Header) -> list[int]:
    """A spreadsheet's numbers for days or weeks in a row, where the header has lost its format."""
    serials = {index: int(name) for index, name in enumerate(header.names) if calendar.is_serial(name)}
    steps = {later - earlier for earlier, later in pairwise(serials.values())}
    return list(serials) if len(serials) > 2 and steps in ({1}, {7}) else []

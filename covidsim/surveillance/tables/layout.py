"""What the columns of a table mean, from its header, its first rows and the user's settings."""

import re
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import pairwise

from covidsim.errors import InputError, Place, suggest
from covidsim.surveillance.formats.cells import Cell, is_missing, is_number, is_withheld, text_of
from covidsim.surveillance.formats.sheet import Row
from covidsim.surveillance.tables import calendar, vocabulary
from covidsim.surveillance.tables.request import Request


class Shape(Enum):
    LONG = auto()  # a row for each date and region
    DATE_COLUMNS = auto()  # a row for each region, as in JHU's files
    REGION_COLUMNS = auto()  # a row for each date


@dataclass(frozen=True)
class Header:
    """A row that may be a table's header, with some of the rows under it."""

    names: list[str]
    sample: list[Row]
    place: Place
    keys: list[str]

    @classmethod
    def of(cls, row: Row, sample: list[Row], place: Place) -> "Header":
        names = [text_of(cell).strip() for cell in row]
        return cls(names, sample, place, [vocabulary.key_of(name) for name in names])

    def index(self, name: str) -> int | None:
        """Of the column that a user names."""
        if name in self.names:
            return self.names.index(name)
        key = vocabulary.key_of(name)
        return self.keys.index(key) if key and key in self.keys else None

    def first(self, keys: list[str], taken: set[int]) -> int | None:
        found = (self.keys.index(key) for key in keys if key in self.keys)
        return next((index for index in found if index not in taken), None)

    def lacks(self, name: str, setting: str) -> InputError:
        return InputError(
            f"has no column {name}, which {setting} names", self.place, suggest(name, self.names)
        )

    def cells(self, index: int) -> list[Cell]:
        """Those of the sample that are not blank."""
        return [row[index] for row in self.sample if index < len(row) and not is_missing(row[index])]

    def holds_numbers(self, index: int) -> bool:
        cells = self.cells(index)[:40]
        numbers = sum(is_number(cell) or is_withheld(cell) for cell in cells)
        return 2 * numbers > len(cells) and not self.holds_dates(index)

    def numbers_its_rows(self, index: int) -> bool:
        """Whether a column is like a line list's `case_id`."""
        cells = self.cells(index)
        is_id = vocabulary.is_identifier(self.names[index]) and self.keys[index].endswith(("id", "no"))
        return is_id and len(set(cells)) == len(cells) > 2

    def holds_dates(self, index: int, stated: str | None = None) -> bool:
        cells = self.cells(index)[:10]
        return 2 * sum(calendar.is_date(cell, stated) for cell in cells) > len(cells)


@dataclass
class Layout:
    """Each number is the index of a column."""

    header: Header
    shape: Shape = Shape.LONG
    date: int | None = None
    year: int | None = None  # if given, `date` holds the week's number, or the day of `month`
    month: int | None = None
    version: int | None = None
    levels: list[int | None] = field(default_factory=list)  # the country, the province and the county
    population: int | None = None
    label: int | None = None  # says which series a row belongs to
    kind: int | None = None  # says its kind, as `data export --long` does
    spread: list[int] = field(default_factory=list)  # the columns that are each a date, or each a region
    # What a publisher's layout implies.
    country: str = ""
    date_order: str | None = None

    @property
    def taken(self) -> set[int]:
        times = (self.date, self.year, self.month, self.version)
        roles = (*times, *self.levels, self.population, self.label, self.kind)
        return {index for index in roles if index is not None}

    @property
    def has_regions(self) -> bool:
        return any(level is not None for level in self.levels)

    def measures(self) -> list[int]:
        """The columns of numbers that have no other role."""
        header = self.header
        return [
            index
            for index, name in enumerate(header.names)
            if name
            and index not in self.taken
            and not vocabulary.is_identifier(name)
            and header.holds_numbers(index)
        ]


def find_roles(header: Header, request: Request) -> Layout:
    """Whichever roles can be found. A column that the user names has that role and no other."""
    given = request.file.columns
    claimed = {index for name in request.named_columns if (index := header.index(name)) is not None}

    def role(named: str | None, keys: list[str]) -> int | None:
        if named and (header.index(named) is not None or named not in request.optional):
            return header.index(named)
        return header.first(keys, claimed)

    layout = Layout(header)
    layout.levels = [
        role(given.country, vocabulary.COUNTRIES),
        role(given.region, vocabulary.PROVINCES),
        role(None, vocabulary.COUNTIES),
    ]
    layout.population = role(given.population, vocabulary.POPULATIONS)
    if given.week and header.index(given.week) is not None:
        layout.date, layout.year = header.index(given.week), role(given.year, vocabulary.YEARS)
    elif given.date and (header.index(given.date) is not None or given.date not in request.optional):
        layout.date = header.index(given.date)
    else:
        layout.date = _date_column(header, request.file.date_format, claimed | layout.taken)
    if layout.date is not None and header.keys[layout.date] in vocabulary.WEEKS:
        numbered = all(map(calendar.is_day_number, header.cells(layout.date)[:10]))
        layout.year = role(given.year, vocabulary.YEARS) if numbered else None
    elif layout.date is not None and _is_day_of_month(header, layout.date):
        layout.year, layout.month = header.keys.index("year"), header.keys.index("month")

    version = role(given.version, vocabulary.VERSIONS)
    named = given.version and version == header.index(given.version)
    if (
        version is not None
        and version != layout.date
        and (named or _holds_versions(header, version, request.file.date_format))
    ):
        layout.version = version
    label = role(given.series, vocabulary.LABELS)
    if given.series or header.first(vocabulary.VALUES, set()) is not None:
        layout.label = label
        layout.kind = (
            header.first(["kind"], claimed) if label is not None and header.keys[label] == "series" else None
        )
    _apply_publisher(layout)
    return layout


def _is_day_of_month(header: Header, index: int) -> bool:
    is_short = all(len(text_of(cell).strip()) <= 2 for cell in header.cells(index))
    return header.keys[index] == "day" and {"year", "month"} <= set(header.keys) and is_short


def _holds_versions(header: Header, index: int, stated: str | None) -> bool:
    """Dates in any form, such as the week 202402. A `version` of 1 or 2 is none."""
    cells = header.cells(index)[:10]
    return header.holds_dates(index, stated) or (bool(cells) and all(map(calendar.could_be_date, cells)))


def _date_column(header: Header, stated: str | None, taken: set[int]) -> int | None:
    """By its name if its cells agree, else the only column of dates, else by its name alone."""
    free = [
        index for index, name in enumerate(header.names) if index not in taken and not calendar.is_date(name)
    ]
    named = [header.keys.index(key) for key in vocabulary.DATES if key in header.keys]
    named = [index for index in named if index in free]
    dated = [index for index in free if header.holds_dates(index, stated)]
    if found := [index for index in named if index in dated]:
        return found[0]
    bookkeeping = "|".join([*vocabulary.VERSIONS, "update", "modified", "extract", "download", "release"])
    events = [index for index in dated if not re.search(bookkeeping, header.keys[index])]
    date_like = [index for index in free if re.search("^date|(?<!up)(?<!to)date$", header.keys[index])]
    for choices in ([index for index in events if index in date_like], events):
        ends = [index for index in choices if "end" in header.keys[index]]
        if len(choices) == 1 or (len(choices) == 2 and len(ends) == 1):
            return (ends or choices)[0]
    if named:
        return named[0]
    return date_like[0] if len(date_like) == 1 else None


def _apply_publisher(layout: Layout) -> None:
    keys = set(layout.header.keys)
    if "prname" in keys or ("province" in keys and keys & set(vocabulary.CCODWG_DATES)):
        layout.country, layout.date_order = "Canada", "day-first"
    elif {"state", "fips"} <= keys:
        layout.country = "US"
    elif keys & {"faellegesamt", "todesfaellegesamt"} and keys & {*vocabulary.RKI_DATES, "regionid"}:
        layout.country = "Germany"


def date_columns(header: Header, stated: str | None) -> list[int]:
    """The columns of a table that ends in a column for each date."""
    dated = [index for index, name in enumerate(header.names) if calendar.is_date(name, stated)]
    dated = dated or _serial_dates(header)
    if not dated:
        return []
    rest = [index for index in range(dated[0], len(header.names)) if header.keys[index]]
    if len(dated) > 1 and header.keys[rest[-1]] in ("total", "sum", "grandtotal"):
        rest.pop()
    # With a single date, and other cells after it, this is a row of data and no header.
    return rest if len(dated) > 1 or rest == dated else []


def _serial_dates(header: Header) -> list[int]:
    """A spreadsheet's numbers for days or weeks in a row, where the header has lost its format."""
    serials = {index: int(name) for index, name in enumerate(header.names) if calendar.is_serial(name)}
    steps = {later - earlier for earlier, later in pairwise(serials.values())}
    return list(serials) if len(serials) > 2 and steps in ({1}, {7}) else []

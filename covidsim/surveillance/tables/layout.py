"""What the columns of a table mean, from its header, its first rows and the user's settings."""

from dataclasses import dataclass, field
from enum import Enum, auto

from covidsim.surveillance.tables import calendar, vocabulary
from covidsim.surveillance.tables.header import Header
from covidsim.surveillance.tables.request import Request
from covidsim.surveillance.tables.time_columns import TimeColumns, find_time_columns


class Shape(Enum):
    LONG = auto()  # a row for each date and region
    DATE_COLUMNS = auto()  # a row for each region, as in JHU's files
    REGION_COLUMNS = auto()  # a row for each date


@dataclass
class Layout:
    """Each number is the index of a column."""

    header: Header
    shape: Shape = Shape.LONG
    time: TimeColumns = field(default_factory=TimeColumns)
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
    def date(self) -> int | None:
        return self.time.date

    @property
    def taken(self) -> set[int]:
        roles = (*self.time.indices, self.version, *self.levels, self.population, self.label, self.kind)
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
    layout.time = find_time_columns(header, request, claimed | layout.taken)
    version = role(given.version, vocabulary.VERSIONS)
    named = given.version and version == header.index(given.version)
    if (
        version is not None
        and version not in layout.time.indices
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


def _holds_versions(header: Header, index: int, stated: str | None) -> bool:
    """Dates in any form, such as the week 202402. A `version` of 1 or 2 is none."""
    cells = header.cells(index)[:10]
    return header.holds_dates(index, stated) or (bool(cells) and all(map(calendar.could_be_date, cells)))


def _apply_publisher(layout: Layout) -> None:
    keys = set(layout.header.keys)
    if "prname" in keys or ("province" in keys and keys & set(vocabulary.CCODWG_DATES)):
        layout.country, layout.date_order = "Canada", "day-first"
    elif {"state", "fips"} <= keys:
        layout.country = "US"
    elif keys & {"faellegesamt", "todesfaellegesamt"} and keys & {*vocabulary.RKI_DATES, "regionid"}:
        layout.country = "Germany"

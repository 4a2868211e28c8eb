"""What the columns of a case file mean."""

import re
from dataclasses import dataclass, field

from covidsim.errors import InputError, Place, suggest
from covidsim.inputs.dates import read_date
from covidsim.inputs.names import fold
from covidsim.surveillance.spec import SERIES, DataSpec

# Folded names, best first.
_CCODWG_DATES = ["datereport", "datedeathreport", "daterecovered"]
_DATES = [
    "date",
    "datereported",
    *_CCODWG_DATES,
    "daterep",
    "reportdate",
    "datum",
    "fecha",
    "weekending",
    "day",
]
_LEVELS = (
    ["countryregion", "country", "countryname", "countriesandterritories", "entity", "nation", "pays"],
    [
        "provincestate", "province", "state", "prname", "provinceterritory", "region", "regionname", "location",
        "locationname", "jurisdiction", "areaname", "area", "place",
    ],
    ["admin2", "county", "healthregion", "district", "city"],
)  # fmt: skip
_SUBJECTS = {
    "confirmed": "(confirmed|positive|reported|covid19|covid)*(cases?|confirmed|positives?|infections|cas)",
    "deaths": "(confirmed|reported|covid19|covid)*(deaths?|dead|deceased|fatalities|deces)",
    "recovered": "(recovered|recoveries|resolved)(cases)?",
}
_TOTAL, _NEW = "(cumulative|cumul|cum|total|tot|todate)+", "(new|daily|weekly|incident|perday|nouveaux)+"
_PHAC = {"numconf": "confirmed", "numdeaths": "deaths", "numrecover": "recovered"}
_FILE_NAMES = {"confirmed": "confirmed|case", "deaths": "death", "recovered": "recover"}


@dataclass(frozen=True)
class CountColumn:
    index: int
    series: str
    cumulative: bool | None  # None where only the values can tell


@dataclass
class Header:
    names: list[str]
    levels: list[int | None]  # the country, province and county columns
    population: int | None
    country: str = ""  # where the layout implies one
    date_format: str | None = None  # likewise
    date: int | None = None  # None in a wide file, whose count columns are named by their dates
    counts: list[CountColumn] = field(default_factory=list)


def recognise(cells: list[str], spec: DataSpec, place: Place) -> Header | None:
    """The meaning of a row, if it is a header."""
    names = [
        fold(
            re.sub(
                r"\((n|#|count|number|[ymd/.-]{6,})\)", "", cell[:200].replace("%", " percent "), flags=re.I
            )
        )
        for cell in cells
    ]
    given = {role: fold(name) for role, name in spec.columns if name}

    def find(choices: list[str], role: str = "") -> int | None:
        if role in given:
            return names.index(given[role]) if given[role] in names else None
        return next(
            (names.index(name) for name in choices if name in names and name not in given.values()), None
        )

    levels = [find(choices, role) for choices, role in zip(_LEVELS, ("country", "region", ""))]
    header = Header(
        [cell.strip() for cell in cells], levels, find(["population", "popdata2020"], "population")
    )
    date_like = [
        name for name in names if re.search("^date|date$", name) and not re.search("(up|to)date", name)
    ]
    header.date = find(_DATES + (date_like if len(date_like) == 1 else []), "date")
    if header.date is not None:
        header.counts = _count_columns(names, given, spec, place)
    elif any(level is not None for level in levels):
        header.counts = _date_columns(cells, names, spec, place)
    if not header.counts and not (given and set(given.values()) & set(names) and header.date is not None):
        return None
    for role, name in spec.columns:
        if name and given[role] not in names:
            raise InputError(
                f"has no column {name}, which data.columns.{role} names", place, suggest(name, header.names)
            )
    if "prname" in names or ("province" in names and set(names) & set(_CCODWG_DATES)):
        header.country, header.date_format = "Canada", "day-first"
    elif {"state", "fips"} <= set(names):
        header.country = "US"
    return header if header.counts else None


def _count_columns(
    names: list[str], given: dict[str, str], spec: DataSpec, place: Place
) -> list[CountColumn]:
    columns = []
    for series in SERIES:
        kinds: dict[int, bool | None] = {}
        for index, name in enumerate(names):
            bare = re.sub(f"{_TOTAL}|{_NEW}|numberof|^num|count$", "", name)
            known = _PHAC.get(name) == series or re.fullmatch(_SUBJECTS[series], bare)
            if name == given[series] if series in given else known and name not in given.values():
                total, new = re.search(_TOTAL, name), re.search(_NEW, name)
                # A "daily total" could be either.
                kinds[index] = None if not known or bool(total) == bool(new) else bool(total)
                if (name in _PHAC and "prname" in names) or (
                    name == bare and {"state", "fips"} <= set(names)
                ):
                    kinds[index] = True
        if list(kinds.values()).count(None) == 1 and False in kinds.values() and True not in kinds.values():
            kinds = {
                index: kind is None for index, kind in kinds.items()
            }  # `cases` beside `new_cases` is the total
        stated = None if spec.counts is None else spec.counts == "cumulative"
        for kind in (False, None, True) if stated is False else (True, None, False):
            if len(found := [index for index in kinds if kinds[index] is kind]) > 1:
                cause = f"columns {found[0] + 1} and {found[1] + 1} could both hold the {series} counts"
                raise InputError(cause, place, f"remove one, or choose with data.columns.{series}")
            if found:
                columns.append(CountColumn(found[0], series, kind if stated is None else stated))
                break
    return columns


def _date_columns(cells: list[str], names: list[str], spec: DataSpec, place: Place) -> list[CountColumn]:
    first = next((index for index, cell in enumerate(cells) if any(read_date(cell))), None)
    if first is None:
        return []
    file_name = place.source.replace("\\", "/").rsplit("/", 1)[-1].casefold()
    named = [series for series, pattern in _FILE_NAMES.items() if re.search(pattern, file_name)]
    if not spec.series and len(named) != 1:
        hint = "put confirmed, deaths or recovered in its name, or set data.series"
        raise InputError("has a column for each date, but does not say what it counts", place, hint)
    cumulative = spec.counts == "cumulative" if spec.counts else True if "countryregion" in names else None
    return [CountColumn(i, spec.series or named[0], cumulative) for i in range(first, len(cells)) if names[i]]

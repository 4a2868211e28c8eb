"""Cells that name a week, a month, a quarter or a range of days, such as 2025-EW53, Jan 2024 or 2023Q4."""

import re
from dataclasses import dataclass
from datetime import date, timedelta

from epiweeks import Week

from covidsim.inputs.dates import month_number, read_date
from covidsim.inputs.names import fold
from covidsim.surveillance.periods import WEEK, Unit

_YEAR = "(?P<year>(?:19|20)[0-9]{2})"
_NUMBER = "(?P<number>[0-9]{1,2})"
# The letters before a number. An epidemiological week (EW, SE) is the CDC's, and so is DHIS2's SunW.
_MARKS = {
    **dict.fromkeys(("w", "wk", "week"), (Unit.WEEK, None)),
    **dict.fromkeys(("kw", "s"), (Unit.WEEK, "iso")),
    **dict.fromkeys(("ew", "se", "sunw"), (Unit.WEEK, "mmwr")),
    "m": (Unit.MONTH, None),
    **dict.fromkeys(("q", "t"), (Unit.QUARTER, None)),
}
_MARK = f"(?P<mark>{'|'.join(_MARKS)})"
_LETTERED = [
    re.compile(rf"{_YEAR}[-_ /]?{_MARK} ?{_NUMBER}", re.I),
    re.compile(rf"{_MARK} ?{_NUMBER}(?:[-_ /]|, ){_YEAR}", re.I),
]
_NAMED_MONTH = [re.compile(rf"(?P<name>[a-z]+) (?:de )?{_YEAR}"), re.compile(rf"{_YEAR} (?P<name>[a-z]+)")]
_BARE = [re.compile(rf"{_YEAR}[-_ /]?(?P<number>[0-9]{{2}})"), re.compile(rf"{_NUMBER}[-/]{_YEAR}")]
_WEEK_BEFORE_RANGE = re.compile(rf"^(w|week) ?{_NUMBER} (?=[0-9]{{4}}-)", re.I)  # as DHIS2 names a week
_RANGE_MARK = re.compile(r"\s+(?:to|au|bis|al?|-)\s+|\s*(?:--|\.\.|[–—/_-])\s*", re.I)


@dataclass(frozen=True)
class Numbered:
    """The nth week, month or quarter of a year. A bare one such as 202310 does not say which."""

    year: int
    number: int
    unit: Unit | None = None
    weeks: str | None = None  # iso or mmwr, if its letters say

    def days(self, unit: Unit, weeks: str) -> tuple[date, date] | None:
        """Its first and its last, or None if that year has no such period."""
        if unit is Unit.WEEK:
            last = week_ending(self.year, self.number, weeks)
            return (last - timedelta(WEEK - 1), last) if last else None
        if not (1 <= self.number * unit.months <= 12 and 1900 <= self.year <= 2200):
            return None
        years, month = divmod(self.number * unit.months, 12)
        first = date(self.year, (self.number - 1) * unit.months + 1, 1)
        return first, date(self.year + years, month + 1, 1) - timedelta(1)


def week_ending(year: int, week: int, system: str) -> date | None:
    """An ISO week ends on a Sunday, and an MMWR week on a Saturday."""
    try:
        return (
            Week(year, week, "cdc" if system == "mmwr" else "iso").enddate() if 1900 <= year <= 2200 else None
        )
    except ValueError:
        return None


def read_label(text: str) -> Numbered | None:
    if len(text) > 30:
        return None
    for pattern in _LETTERED:
        if found := pattern.fullmatch(text):
            return Numbered(int(found["year"]), int(found["number"]), *_MARKS[found["mark"].casefold()])
    for pattern in _BARE:
        if found := pattern.fullmatch(text):
            return Numbered(int(found["year"]), int(found["number"]))
    for pattern in _NAMED_MONTH:
        if (found := pattern.fullmatch(fold(text, " "))) and (month := month_number(found["name"])):
            return Numbered(int(found["year"]), month, Unit.MONTH)
    return None


def number_in_year(text: str) -> tuple[int, Unit | None] | None:
    """From 7, W07, Week 7, Q3 or July, where the year stands elsewhere."""
    words = fold(text.removesuffix(".0"), " ")
    if found := re.fullmatch(rf"{_MARK}? ?{_NUMBER}", words):
        return int(found["number"]), _MARKS[found["mark"]][0] if found["mark"] else None
    return (month, Unit.MONTH) if (month := month_number(words)) else None


def weeks_marked_in(text: str) -> str | None:
    """The calendar that the letters of EW07 or KW07 stand for."""
    found = re.fullmatch(rf"{_MARK} ?{_NUMBER}", fold(text, " "))
    return _MARKS[found["mark"]][1] if found else None


def split_range(text: str) -> tuple[str, str] | None:
    """The two dates of 2024-01-01/2024-01-07, 1 Jan to 7 Jan 2024, or January - March 2024."""
    if not 12 <= len(text) <= 70:
        return None
    text = _WEEK_BEFORE_RANGE.sub("", text)
    sides = [(text[: mark.start()], text[mark.end() :]) for mark in _RANGE_MARK.finditer(text)]
    whole = (pair for pair in sides if all(any(read_date(side)) for side in pair))
    return next(whole, None) or next(filter(None, (_with_shared_year(*pair) for pair in sides)), None)


def _with_shared_year(first: str, last: str) -> tuple[str, str] | None:
    """A start that lacks its year is the latest such day or month up to the end."""
    if not (re.search("[a-z]{3}", first, re.I) and (ends := _days_of(last))):
        return None
    years = ("", f" {ends[1].year}", f" {ends[1].year - 1}")
    found = (days[0] for year in years if (days := _days_of(first + year)))
    return next(((str(start), str(ends[1])) for start in found if start <= ends[1]), None)


def _days_of(text: str) -> tuple[date, date] | None:
    """Of a day or a month that is written with the month's name."""
    if (label := read_label(text)) and label.unit is Unit.MONTH:
        return label.days(Unit.MONTH, "")
    day, other = read_date(text)
    return (day, day) if day and day == other else None


def half_years(texts: list[str]) -> list[str] | None:
    """As ranges. The S of 2023S1 is a semester in DHIS2 and a week in France, where a year has more than two."""
    found = [re.fullmatch(f"{_YEAR}[-_ ]?S([12])", text, re.I) for text in texts]
    halves = {"1": "{0}-01-01/{0}-06-30", "2": "{0}-07-01/{0}-12-31"}
    return [halves[x[2]].format(x["year"]) for x in found if x] if all(found) else None

"""A column of dates, weeks or day numbers. A week is dated by its last day."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np
from epiweeks import Week

from covidsim.arrays import Array
from covidsim.errors import InputError, Place, shorten
from covidsim.inputs.dates import read_date
from covidsim.surveillance.formats.cells import Cell, text_of
from covidsim.surveillance.formats.sheet import SPREADSHEET_EPOCH

NOMINAL_DAY_ZERO = date(2000, 1, 1)  # for day numbers, where the scenario has no `start`

_LETTERED_WEEK = re.compile(r"((?:19|20)[0-9]{2})[-_ /]?(?:W|KW|EW|week) ?([0-9]{1,2})", re.I)
_BARE_WEEK = re.compile(r"((?:19|20)[0-9]{2})[-_ /]?([0-9]{2})")
_DAY_NUMBER = re.compile(r"-?[0-9]{1,4}(\.0)?")
# strptime ignores a week's number unless a weekday comes with it.
_LAST_WEEKDAY = {"%V": "7", "%W": "7", "%U": "6"}


@dataclass(frozen=True)
class DateStyle:
    """What is known of how a column writes its dates."""

    stated: str | None = None  # the user's date_format
    usual: str | None = None  # the layout's own order of day and month, or "daily" if it has every day
    weeks: str | None = None  # iso or mmwr
    epoch: date = SPREADSHEET_EPOCH


def _clean(cell: Cell) -> str:
    return text_of(cell).strip().removeprefix("'")


def is_date(cell: Cell, stated: str | None = None) -> bool:
    """Whether a cell is plainly a date or a week, and could be no count."""
    text = _clean(cell)
    if stated and "%" in stated and _by_pattern(text, stated):
        return True
    return any(read_date(text)) or is_week(cell)


def is_week(cell: Cell) -> bool:
    return bool(_LETTERED_WEEK.fullmatch(_clean(cell)))


def is_serial(cell: Cell) -> bool:
    """Whether it could be a spreadsheet's number for a day."""
    return _from_serial(_clean(cell), SPREADSHEET_EPOCH) != _clean(cell)


def could_be_date(cell: Cell) -> bool:
    """In a column whose name says that it holds dates."""
    return is_date(cell) or is_serial(cell) or bool(_BARE_WEEK.fullmatch(_clean(cell)))


def is_day_number(cell: Cell) -> bool:
    return bool(_DAY_NUMBER.fullmatch(_clean(cell)))


def week_ending(year: int, week: int, system: str) -> date | None:
    """An ISO week ends on a Sunday, and an MMWR week on a Saturday."""
    try:
        return (
            Week(year, week, "cdc" if system == "mmwr" else "iso").enddate() if 1900 <= year <= 2200 else None
        )
    except ValueError:
        return None


def are_bare_weeks(cells: list[Cell]) -> bool:
    """Like 202350, which does not say by which calendar."""
    return any(_BARE_WEEK.fullmatch(_clean(cell)) for cell in cells) and not any(map(is_week, cells))


def read_dates(cells: list[Cell], style: DateStyle, locate: Callable[[int], Place]) -> Array:
    """`locate` says where the cell at a position was."""
    if style.stated and "%" not in style.stated and style.stated not in ("day-first", "month-first"):
        hint = "use day-first, month-first, or a pattern such as %d/%m/%Y"
        raise InputError(f"data.date_format is {style.stated!r}, which is not a date format", hint=hint)
    texts = [_clean(cell) for cell in cells]
    if style.stated and "%" in style.stated:
        orders = {
            style.stated: [x if isinstance(x, date) else _by_pattern(_clean(x), style.stated) for x in cells]
        }
    elif (weeks := _as_weeks(texts, style, locate)) is not None:
        return weeks
    else:
        readings = [read_date(_from_serial(text, style.epoch)) for text in texts]
        orders = {
            "day-first": [r.day_first for r in readings],
            "month-first": [r.month_first for r in readings],
        }
        orders = {style.stated: orders[style.stated]} if style.stated else orders

    valid = {order: dates for order, dates in orders.items() if None not in dates}
    if not valid:
        order = min(orders, key=lambda order: orders[order].count(None))
        bad = orders[order].index(None)
        kind = f"a {order} date" if style.stated or any(read_date(texts[bad])) else "a date"
        hint = "correct it, or give the pattern as data.date_format, such as %d/%m/%Y"
        raise InputError(f"{shorten(texts[bad])!r} is not {kind}", locate(bad), hint)
    order = next(iter(valid))
    if len(valid) == 2 and valid["day-first"] != valid["month-first"]:
        if style.usual == "daily":  # only one order gives consecutive days
            order = min(valid, key=lambda order: np.ptp(np.array(valid[order], "datetime64[D]")))
        elif style.usual:
            order = style.usual
        else:
            index, (one, other) = next(x for x in enumerate(zip(*valid.values())) if x[1][0] != x[1][1])
            cause = f"{texts[index]} could be {one} or {other}, and no other date settles it"
            hint = "set data.date_format (or --date-format) to day-first or month-first"
            raise InputError(cause, locate(index), hint)
    return np.array(valid[order], "datetime64[D]")


def _as_weeks(texts: list[str], style: DateStyle, locate: Callable[[int], Place]) -> Array | None:
    """None if the column holds no weeks."""
    lettered = any(map(_LETTERED_WEEK.fullmatch, texts))
    if not (lettered or (style.weeks and any(map(_BARE_WEEK.fullmatch, texts)))):
        return None
    system, dates = style.weeks or "iso", []
    for index, text in enumerate(texts):
        parts = _LETTERED_WEEK.fullmatch(text) or _BARE_WEEK.fullmatch(text)
        if not (parts and (last_day := week_ending(int(parts[1]), int(parts[2]), system))):
            hint = "write it like 2023-W50; a year has 52 or 53 weeks, and data.weeks says by which calendar"
            raise InputError(f"{shorten(text)!r} is not an {system.upper()} week", locate(index), hint)
        dates.append(last_day)
    return np.array(dates, "datetime64[D]")


def _from_serial(text: str, epoch: date) -> str:
    """A spreadsheet leaves a day's number when a cell loses its format, and pandas writes JSON in milliseconds."""
    digits = text.removesuffix(".0")
    if digits.isdecimal() and len(digits) == 5:
        day = epoch + timedelta(int(digits))
        return str(day) if 2000 <= day.year <= 2064 else text
    if digits.isdecimal() and len(digits) in (12, 13) and int(digits) % 86_400_000 == 0:
        return str(date(1970, 1, 1) + timedelta(milliseconds=int(digits)))
    return text


def _by_pattern(text: str, pattern: str) -> date | None:
    weekday = next((day for directive, day in _LAST_WEEKDAY.items() if directive in pattern), None)
    if weekday and not re.search("%[aAuw]", pattern):
        text, pattern = f"{text} {weekday}", f"{pattern} %u"
    try:
        return datetime.strptime(text, pattern).date()
    except (ValueError, re.error):  # the second is for a repeated directive
        return None

"""A column of dates, or of labels of periods. What one cell leaves open is decided from all of them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, Place, shorten
from covidsim.inputs.choices import Choice
from covidsim.inputs.dates import read_date
from covidsim.surveillance.formats.cells import Cell, text_of
from covidsim.surveillance.formats.sheet import SPREADSHEET_EPOCH
from covidsim.surveillance.periods import DAY, WEEK, Unit
from covidsim.surveillance.tables.period_labels import Numbered, half_years, read_label, split_range
from covidsim.surveillance.tables.questions import UnsettledError

NOMINAL_DAY_ZERO = date(2000, 1, 1)  # for day numbers, where the scenario has no `start`

_DAY_NUMBER = re.compile(r"-?[0-9]{1,4}(\.0)?")
# strptime ignores a week's number unless a weekday comes with it.
_LAST_WEEKDAY = {"%V": "7", "%W": "7", "%U": "6"}

Locate = Callable[[int], Place]  # where the cell at a position was


@dataclass(frozen=True)
class DateStyle:
    """What is known of how a column writes its dates."""

    stated: str | None = None  # the user's date_format
    usual: str | None = None  # the layout's own order of day and month, or "daily" if it has every day
    weeks: str | None = None  # iso or mmwr
    epoch: date = SPREADSHEET_EPOCH
    unit: Unit | None = None  # of a bare label such as 202310

    @property
    def pattern(self) -> str | None:
        return self.stated if self.stated and "%" in self.stated else None


@dataclass(frozen=True)
class Spans:
    """The last day that each cell stands for, and the first if the cells say it."""

    ends: Array
    starts: Array | None = None


def clean(cell: Cell) -> str:
    return text_of(cell).strip().removeprefix("'")


def is_date(cell: Cell, stated: str | None = None) -> bool:
    """Whether a cell is plainly a date or a period, and could be no count."""
    text = clean(cell)
    if stated and "%" in stated and _by_pattern(text, stated):
        return True
    return any(read_date(text)) or names_a_period(cell)


def names_a_period(cell: Cell) -> bool:
    label = read_label(text := clean(cell))
    return bool(label.unit if label else not any(read_date(text)) and split_range(text))


def is_bare_label(cell: Cell) -> bool:
    """Like 2023-10 or 202310, which could be a month or a week."""
    return bool((label := read_label(clean(cell))) and not label.unit and 1 <= label.number <= 53)


def is_serial(cell: Cell) -> bool:
    """Whether it could be a spreadsheet's number for a day."""
    return _from_serial(clean(cell), SPREADSHEET_EPOCH) != clean(cell)


def is_timestamp(cell: Cell) -> bool:
    """Whether it is a midnight in milliseconds, which no count is."""
    return len(clean(cell)) > 10 and is_serial(cell)


def is_within(day: Cell, period: Cell) -> bool:
    """Whether a date lies in the week, month or quarter that a label names."""
    label, dates = read_label(clean(period)), read_date(clean(day))
    spans = (label.days(label.unit, weeks) for weeks in ("iso", "mmwr")) if label and label.unit else ()
    return any(span and date and span[0] <= date <= span[1] for span in spans for date in dates)


def could_be_date(cell: Cell) -> bool:
    """In a column whose name says that it holds dates."""
    return is_date(cell) or is_serial(cell) or is_bare_label(cell)


def is_year(cell: Cell) -> bool:
    return bool(re.fullmatch(r"(19|20)[0-9]{2}(\.0)?", clean(cell)))


def is_day_number(cell: Cell) -> bool:
    return bool(_DAY_NUMBER.fullmatch(clean(cell)))


def read_periods(cells: Sequence[Cell], style: DateStyle, locate: Locate) -> Spans:
    if style.stated not in (None, "day-first", "month-first", style.pattern):
        hint = "use day-first, month-first, or a pattern such as %d/%m/%Y"
        raise InputError(f"data.date_format is {style.stated!r}, which is not a date format", hint=hint)
    texts = [clean(cell) for cell in cells]
    if style.pattern:
        dates = _read_dates(cells, style, locate)
        if re.search("%[VWU]", style.pattern) and not re.search("%[aAuw]", style.pattern):
            return Spans(dates, dates - (WEEK - 1) * DAY)
        if not re.search(
            "%[djVWUxc]", style.pattern
        ):  # such a pattern gives the first day of a month or a year
            unit = Unit.MONTH if re.search("%[mbB]", style.pattern) else Unit.YEAR
            return Spans(unit.after(dates) - DAY, dates)
        return Spans(dates)
    if not (style.weeks or style.unit is Unit.WEEK):
        texts = half_years(texts) or texts
    labels = [read_label(text) for text in texts]
    if any(labels) and 2 * labels.count(None) <= len(labels):
        return _read_labels(labels, texts, style, locate)
    if texts and names_a_period(texts[0]):
        sides = [side for text in texts for side in split_range(text) or (text, text)]
        dates = _read_dates(sides, style, lambda at: locate(at // 2))
        return checked_spans(dates[::2], dates[1::2], locate)
    return Spans(_read_dates(cells, style, locate))


def checked_spans(starts: Array, ends: Array, locate: Locate) -> Spans:
    if (backwards := starts > ends).any():
        at = int(backwards.argmax())
        cause = f"this period begins on {starts[at]}, after its end on {ends[at]}"
        raise InputError(cause, locate(at), "correct it, or set data.date_format")
    return Spans(ends, starts)


def _read_labels(labels: list[Numbered | None], texts: list[str], style: DateStyle, locate: Locate) -> Spans:
    known = [label for label in labels if label]
    lettered = next((label for label in known if label.unit), None)
    unit = (lettered and lettered.unit) or style.unit or _unit_of_bare(known, texts, style, locate)
    if unit is Unit.WEEK and not (style.weeks or lettered):
        raise ask_for_weeks(locate(0))
    periods = []
    for index, label in enumerate(labels):
        own = (label and label.unit) or unit
        weeks = style.weeks or (label and label.weeks) or (lettered and lettered.weeks) or "iso"
        if not (days := label and label.days(own, weeks)):
            raise no_such_period(texts[index], own, weeks, locate(index))
        periods.append(days)
    starts, ends = np.array(periods, "datetime64[D]").T
    return Spans(ends, starts)


def _unit_of_bare(labels: list[Numbered], texts: list[str], style: DateStyle, locate: Locate) -> Unit:
    if style.weeks or any(label.number > 12 for label in labels):
        return Unit.WEEK
    numbers = {(label.year, label.number) for label in labels}
    turns_the_year = any(number == 12 and (year + 1, 1) in numbers for year, number in numbers)
    if turns_the_year or not texts[0].isdecimal():  # 2023-10 is ISO 8601's own way to write a month
        return Unit.MONTH
    raise UnsettledError.asking(
        f"{texts[0]} could be a month or a week", locate(0), "set data.period", period=Choice("month", "week")
    )


def ask_for_weeks(place: Place) -> InputError:
    remedy = "set data.weeks to iso (Monday to Sunday) or mmwr (Sunday to Saturday, as in the Americas)"
    cause = "numbers its weeks, but does not say by which calendar"
    return UnsettledError.asking(cause, place, remedy, weeks=Choice("iso", "mmwr"))


def no_such_period(text: str, unit: Unit, weeks: str, place: Place) -> InputError:
    if unit is not Unit.WEEK:
        return InputError(f"{shorten(text)!r} is not a {unit}", place, "correct it")
    hint = "write it like 2023-W50; a year has 52 or 53 weeks, and data.weeks says by which calendar"
    return InputError(f"{shorten(text)!r} is not an {weeks.upper()} week", place, hint)


def _read_dates(cells: Sequence[Cell], style: DateStyle, locate: Locate) -> Array:
    texts = [clean(cell) for cell in cells]
    if pattern := style.pattern:
        orders = {pattern: [x if isinstance(x, date) else _by_pattern(clean(x), pattern) for x in cells]}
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
        months = [_by_pattern(text, "%b-%y") for text in set(texts)]
        if (
            not style.stated
            and all(months)
            and len({x.month for x in months if x}) == min(len(months), 12) > 1
        ):
            cause = f"{texts[0]} is not a date"
            remedy = "it is a month as a spreadsheet writes one, so set data.date_format"
            raise UnsettledError.asking(cause, locate(0), remedy, date_format="%b-%y")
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
            remedy = "set data.date_format (or --date-format) to day-first or month-first"
            raise UnsettledError.asking(cause, locate(index), remedy, date_format=Choice(*valid))
    return np.array(valid[order], "datetime64[D]")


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

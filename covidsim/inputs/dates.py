"""Dates as people type them. An ambiguous one has two readings, and the caller decides."""

import re
from datetime import date
from typing import NamedTuple

from covidsim.errors import BadValueError, shorten
from covidsim.inputs.names import fold

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
_TIME = re.compile(
    r"[T ,]+[0-9]{1,2}:[0-9]{2}(:[0-9]{2}([.,][0-9]+)?)? ?([ap]m)? ?(Z|UTC|GMT|[+-][0-9]{2}(:?[0-9]{2})?)?$",
    re.I,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.I)
_NUMERIC = re.compile(r"([0-9]{1,4})([-/. ]) ?([0-9]{1,2})\2 ?([0-9]{1,4})\.?")


class Readings(NamedTuple):
    day_first: date | None
    month_first: date | None


def _make(year: str, month: int | str, day: str) -> date | None:
    if len(year) not in (2, 4):
        return None
    try:
        found = date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return found if 1800 <= found.year <= 2200 else None


def month_number(word: str) -> int | None:
    named = (enumerate(names.split(), 1) for names in _MONTH_NAMES)
    found = {number for names in named for number, name in names if name.startswith(word)}
    return found.pop() if len(found) == 1 and len(word) >= 3 else None


def _with_month_name(text: str) -> date | None:
    parts = re.findall(r"[a-z]+|[0-9]+", fold(re.sub(r"(?<=[0-9])(st|nd|rd|th|er)\b", "", text), " "))
    words = [part for part in parts if part.isalpha() and part not in ("of", "de")]
    numbers = [part for part in parts if part.isdigit()]
    if len(words) != 1 or len(numbers) != 2 or not (month := month_number(words[0])):
        return None
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _make(year, month, day)


def read_date(text: str) -> Readings:
    if len(text) > 60:
        return Readings(None, None)
    text = _WEEKDAY.sub("", _TIME.sub("", " ".join(text.split())))
    if parts := _NUMERIC.fullmatch(text):
        first, _, second, third = parts.groups()
        if len(first) != 4:
            return Readings(_make(third, second, first), _make(third, first, second))
        found = _make(first, second, third)
    elif re.fullmatch("[0-9]{8}", text):
        found = _make(text[:4], text[4:6], text[6:])
    else:
        found = _with_month_name(text)
    return Readings(found, found)


def parse_date(text: str) -> date:
    """A single date, which must have one reading. Raises BadValueError."""
    found = {reading for reading in read_date(text) if reading}
    if len(found) == 1:
        return found.pop()
    if found:
        first, second = sorted(found)
        raise BadValueError(f"is {text}, which could be {first} or {second}", "write it as YYYY-MM-DD")
    raise BadValueError(f"is {shorten(text)!r}, which is not a date", "write it as YYYY-MM-DD")

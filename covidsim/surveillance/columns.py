"""Cells to values. Whatever one cell leaves open is decided from all of them, or asked."""

from array import array
from collections.abc import Callable, Iterable
from datetime import date, datetime, timedelta

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, Place, shorten
from covidsim.inputs.dates import read_date
from covidsim.inputs.numbers import read_number

Locate = Callable[[int], Place]  # where the cell at a position was

_MISSING = {
    "",
    "-",
    "–",
    "—",
    "--",
    ".",
    "..",
    "...",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "nan",
    "null",
    "none",
    "\\n",
}
_SPREADSHEET_EPOCH = date(1899, 12, 30)


class TextCells:
    """Each distinct text is stored, and later parsed, once."""

    def __init__(self) -> None:
        self.distinct: dict[object, int] = {}
        self.codes = array("i")

    def extend(self, cells: Iterable[object]) -> None:
        distinct = self.distinct
        self.codes.extend([distinct.setdefault(cell, len(distinct)) for cell in cells])


class NumberCells:
    """Plain whole numbers are stored as such, and any other text as a negative reference."""

    def __init__(self) -> None:
        self.odd: dict[str, int] = {}
        self.stored = array("d")

    def extend(self, cells: Iterable[str]) -> None:
        odd = self.odd
        self.stored.extend(
            [
                float(cell)
                if len(cell) < 18 and cell.removesuffix(".0").isdecimal()
                else ~odd.setdefault(cell, len(odd))
                for cell in cells
            ]
        )

    def values(self, decimal: str | None, locate: Locate, notes: list[str]) -> Array:
        stored = np.frombuffer(self.stored)
        texts = [text.strip().removeprefix("'") for text in self.odd]
        readings = {
            mark: [np.nan if text.casefold() in _MISSING else read_number(text, mark) for text in texts]
            for mark in decimal or ".,"
        }
        valid = {mark: np.array(values, float) for mark, values in readings.items() if None not in values}
        if not valid:
            bad = min(readings.values(), key=lambda values: values.count(None)).index(None)
            hint = "write a count, or leave the cell empty where it is missing"
            raise InputError(
                f"{shorten(texts[bad])!r} is not a number", locate(int((stored == ~bad).argmax())), hint
            )
        # Where 1,234 and 1.234 read both ways, only one of the readings counts whole people.
        mark = min(valid, key=lambda mark: np.nansum(valid[mark] % 1 != 0))
        if len(valid) == 2 and mark == ",":
            example = int(np.nanargmax(valid[","] - valid["."]))
            notes.append(f"read {texts[example]} as {valid[mark][example]:g}; data.decimal can say otherwise")
        references = stored < 0
        stored[references] = valid[mark][~stored[references].astype(int)]
        return stored


def read_dates(texts: list[str], stated: str | None, usual: str | None, locate: Locate) -> Array:
    """`stated` is the user's date format, `usual` the layout's own for when both orders fit."""
    texts = [text.strip().removeprefix("'") for text in texts]
    orders: dict[str, list[date | None]]
    if stated and "%" in stated:
        orders = {stated: [_by_pattern(text, stated) for text in texts]}
    else:
        readings = [read_date(_from_serial(text)) for text in texts]
        orders = {
            "day-first": [r.day_first for r in readings],
            "month-first": [r.month_first for r in readings],
        }
        if stated and stated not in orders:
            hint = "use day-first, month-first, or a pattern such as %d/%m/%Y"
            raise InputError(f"data.date_format is {stated!r}, which is not a date format", hint=hint)
        orders = {stated: orders[stated]} if stated else orders
    valid = {order: dates for order, dates in orders.items() if None not in dates}
    if not valid:
        order = min(orders, key=lambda order: orders[order].count(None))
        bad = orders[order].index(None)
        kind = f"a {order} date" if stated or any(read_date(texts[bad])) else "a date"
        hint = "correct it, or give the pattern as data.date_format, such as %d/%m/%Y"
        raise InputError(f"{shorten(texts[bad])!r} is not {kind}", locate(bad), hint)
    if len(valid) == 2 and valid["day-first"] != valid["month-first"]:
        if usual == "daily":  # the layout has every day, which only one order gives
            usual = min(valid, key=lambda order: np.ptp(np.array(valid[order], "datetime64[D]")))
        if not usual:
            i, (one, other) = next(
                (i, pair) for i, pair in enumerate(zip(*valid.values())) if pair[0] != pair[1]
            )
            cause = f"{texts[i]} could be {one} or {other}, and no other date settles it"
            raise InputError(
                cause, locate(i), "set data.date_format (or --date-format) to day-first or month-first"
            )
        return np.array(valid[usual], "datetime64[D]")
    return np.array(next(iter(valid.values())), "datetime64[D]")


def _from_serial(text: str) -> str:
    """A spreadsheet's day number, from 2000 to 2064, is left when a date cell loses its format."""
    digits = text.removesuffix(".0")
    if len(digits) == 5 and digits.isdecimal() and 36_526 <= int(digits) <= 60_000:
        return str(_SPREADSHEET_EPOCH + timedelta(int(digits)))
    return text


def _by_pattern(text: str, pattern: str) -> date | None:
    try:
        return datetime.strptime(text, pattern).date()
    except Exception:  # ValueError, or re.error for a repeated directive
        return None


def looks_cumulative(columns: list[list[Array]]) -> bool | None:
    """Judge unlabelled columns, each given region by region in date order. None if it is unclear."""
    verdicts = set()
    for regions in columns:
        rises = falls = 0
        gained = lost = 0.0
        for values in regions:
            values = values[~np.isnan(values)]
            if len(running := np.trim_zeros(values, "b")) > 5 and running[-5:].all():
                values = running  # a total that drops to zero for good has only stopped
            steps = np.diff(values, prepend=0.0)
            rises, falls = rises + (steps > 0).sum(), falls + (steps < 0).sum()
            gained, lost = gained + steps[steps > 0].sum(), lost - steps[steps < 0].sum()
        if falls <= 0.05 * rises or (falls <= max(1, 0.15 * rises) and lost <= 0.1 * gained):
            verdicts.add("rising" if rises >= 8 else "unclear" if falls else "too short to say")
        else:
            verdicts.add("daily" if falls >= max(2, 0.25 * rises) else "unclear")
    if "daily" in verdicts:
        return None if "rising" in verdicts else False
    return None if "unclear" in verdicts else True

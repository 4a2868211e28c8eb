"""A user's contact matrix in a file, with or without a header row and a column of labels."""

import itertools
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, Place, listing, shorten, suggest
from covidsim.inputs.names import fold
from covidsim.scenario.age_bands import Band, read_band
from covidsim.surveillance.formats.cells import (
    Cell,
    Numbers,
    NumberStyle,
    WantedCells,
    is_missing,
    is_number,
    read_numbers,
    text_of,
)
from covidsim.surveillance.formats.opening import open_sheets
from covidsim.surveillance.formats.sheet import Sheet

Line = tuple[int, list[Cell]]  # a row, with its number in the file

_MOST_LINES = 5_000  # that are not blank; no axis has nearly so many groups
_SAMPLE = 30  # lines that decide the separator


def read_matrix(content: bytes, source: str, groups: Sequence[str], warnings: list[str]) -> Array:
    """With its rows and columns in the order of `groups`."""
    sheet, lines = _likeliest_sheet(content, source)
    lines = _without_margin(_without_notes(lines, groups, source, warnings))
    count = len(groups)
    header = lines.pop(0) if _is_header(lines[0][1], groups, len(lines)) else None
    has_labels = _has_labels(lines, groups)
    _check_shape(sheet, lines, count, has_labels)

    rows = columns = None
    if has_labels:
        rows = _order([(sheet.place(number), cells[0]) for number, cells in lines], groups)
    if header:
        number, names = header
        if len(names) not in (count, count + has_labels):
            cause = f"the header has {len(names)} cells, but there are {count} groups"
            raise InputError(cause, sheet.place(number), "give each group one column, and remove any other")
        columns = _order([(sheet.place(number), name) for name in names[-count:]], groups)
    matrix = _numbers(sheet, [(number, cells[has_labels:]) for number, cells in lines])
    # Where only one side has labels, the other is in the same order.
    given = list(range(count))
    return matrix[np.ix_(rows or columns or given, columns or rows or given)]


def _text(cell: Cell) -> str:
    return text_of(cell).strip("\x1a\ufeff\u200b \t\xa0").removeprefix("'")


def _likeliest_sheet(content: bytes, source: str) -> tuple[Sheet, list[Line]]:
    """The separator is the one that leaves the most numbers and the least else."""

    def score(lines: list[Line]) -> int:
        return sum(1 if is_number(x) else -1 for _, cells in lines[:_SAMPLE] for x in cells if _text(x))

    candidates = []
    for sheet in open_sheets(content, source, None):
        filled = ((number, _trimmed(row)) for number, row in sheet.rows if any(map(_text, row)))
        if top := list(itertools.islice(filled, _SAMPLE)):
            candidates.append((sheet, top, filled))
    if not candidates:
        raise InputError("is empty", Place(source), "write a row of numbers for each group")
    if not candidates[0][0].delimiter and sum(score(top) > 0 for _, top, _ in candidates) > 1:
        raise InputError("has several sheets of numbers", Place(source), "save each matrix as its own file")
    sheet, top, _ = max(candidates, key=lambda candidate: score(candidate[1]))
    filled = next(rest for other, _, rest in candidates if other is sheet)
    return sheet, top + list(itertools.islice(filled, _MOST_LINES))


def _trimmed(row: Sequence[Cell]) -> list[Cell]:
    cells = [_text(cell) if isinstance(cell, str) else cell for cell in row]
    while not _text(cells[-1]):
        cells.pop()
    return cells


def _without_notes(lines: list[Line], groups: Sequence[str], source: str, warnings: list[str]) -> list[Line]:
    """Titles above the table and footnotes under it are skipped, with a warning."""

    def is_note(cells: list[Cell]) -> bool:
        texts = [text for cell in cells if (text := _text(cell))]
        if any(_group_of(text, groups) is not None for text in texts[:2]):
            return False
        is_prose = len(texts) < max(len(groups), 2) and not any(map(is_number, texts))
        return texts[0].startswith("#") or (is_prose and texts[0][0].isalpha())

    kept = [index for index, (_, cells) in enumerate(lines) if not is_note(cells)]
    if not kept:
        raise InputError("holds no matrix", Place(source), "write a row of numbers for each group")
    if notes := lines[: kept[0]] + lines[kept[-1] + 1 :]:
        warnings.append(f"{source}: skipped a title or note on line {listing((str(x) for x, _ in notes), 5)}")
    return lines[kept[0] : kept[-1] + 1]


def _without_margin(lines: list[Line]) -> list[Line]:
    """Without blank columns to the left of the table."""
    margin = min(next(index for index, cell in enumerate(cells) if _text(cell)) for _, cells in lines)
    return [(number, cells[margin:]) for number, cells in lines]


def _is_header(cells: list[Cell], groups: Sequence[str], height: int) -> bool:
    """Groups may be named by numbers, and then only the count of lines tells a header from a row."""
    names = cells[-len(groups) :]
    if height > len(groups) and (not _text(cells[0]) or all(_group_of(x, groups) is not None for x in names)):
        return True
    return height > 1 and not any(map(is_number, names)) and not all(map(is_missing, names))


def _has_labels(lines: list[Line], groups: Sequence[str]) -> bool:
    firsts = [cells[0] for _, cells in lines]
    is_wide = any(len(cells) > len(groups) for _, cells in lines)
    if is_wide and all(_group_of(cell, groups) is not None for cell in firsts):
        return True
    return 2 * sum(bool(_text(cell)) and not is_number(cell) for cell in firsts) > len(firsts)


def _check_shape(sheet: Sheet, lines: list[Line], count: int, has_labels: bool) -> None:
    hint = "give each group one row and one column, with a separator such as a comma between the cells"
    for number, cells in lines:
        if (width := len(cells) - has_labels) != count:
            cause = f"has {width} value(s) in this row, but there are {count} groups"
            raise InputError(cause, sheet.place(number), hint)
    if len(lines) != count:
        cause = f"has {len(lines):,} row(s) of values, but there are {count} groups"
        raise InputError(cause, sheet.place(lines[: count + 1][-1][0]), hint)


@lru_cache(maxsize=10_000)
def _key(name: str) -> Band | tuple[str, list[str]]:
    return read_band(name) or (fold(name, " "), re.findall("[+<>]", name))


def _group_of(label: Cell, groups: Sequence[str]) -> int | None:
    """Case, accents and the kind of dash do not matter, unless they are all that tells two groups apart."""
    if (text := _text(label)) in groups:
        return groups.index(text)
    key = _key(text)
    found = [index for index, group in enumerate(groups) if _key(group) == key]
    return found[0] if text and len(found) == 1 else None


def _order(labels: list[tuple[Place, Cell]], groups: Sequence[str]) -> list[int]:
    """For each group, the position of its label."""
    positions: dict[int, int] = {}
    for position, (place, label) in enumerate(labels):
        text = shorten(_text(label))
        if (group := _group_of(label, groups)) is None:
            hint = f"{suggest(text, groups).rstrip('?')}; without labels, the order is that of `groups`"
            raise InputError(f"the label {text!r} is not one of the groups", place, hint)
        if group in positions:
            raise InputError(f"the label {text!r} is there twice", place, "name each group once")
        positions[group] = position
    return [positions[group] for group in range(len(groups))]


def _numbers(sheet: Sheet, lines: list[Line]) -> Array:
    cells = [cell for _, row in lines for cell in row]
    column = Numbers(None)
    column.extend(cells)

    def locate(position: int) -> Place:
        return sheet.place(lines[position // len(lines)][0])

    wanted = WantedCells(column, np.arange(len(cells)), locate)
    # A quoted "1,234" is refused unless another cell settles the decimal mark.
    has_points = sheet.delimiter == "," and not any("," in _text(cell) for cell in cells)
    style = NumberStyle(None, are_counts=False, comma_separated=has_points)
    try:
        (values,) = read_numbers([wanted], style, [])
    except InputError as error:
        hint = "write a number in each cell, with one decimal mark for all; for 1.234, write 1.2340 or 1234"
        raise InputError(error.cause, error.place, hint) from None
    if (bad := np.flatnonzero(~(values >= 0))).size:
        position = int(bad[0])
        fault = "is missing" if np.isnan(values[position]) else f"is {values[position]:g}, which is negative"
        hint = "write the daily contacts, or 0 where there are none"
        raise InputError(f"value {position % len(lines) + 1} of this row {fault}", locate(position), hint)
    return values.reshape(len(lines), len(lines))

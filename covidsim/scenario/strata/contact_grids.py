"""A contact matrix that is laid out as one, with or without a header row and a column of labels."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from covidsim.errors import InputError, Place
from covidsim.inputs.names import fold
from covidsim.scenario.strata.group_labels import Groups, Label
from covidsim.scenario.strata.table_files import Line, Table, column_named, is_number, text_of
from covidsim.surveillance.formats.cells import is_missing

_POSITION = re.compile(r"(?:[xv]|var|col(?:umn)?|row|\[,?|\.\.\.)?[ _]?([0-9]{1,4})(?:,?\])?", re.I)
_SHAPE = "give each group one row and one column, with a separator such as a comma between the cells"


class Grid(NamedTuple):
    lines: list[Line]  # the values alone
    rows: list[Label]  # empty where the file has none
    columns: list[Label]
    corner: str  # the heading of the rows' labels


def position_in(text: str) -> int | None:
    """The number of a row or column that is only counted, as by 3, V3 or [,3]."""
    return int(found[1]) if (found := _POSITION.fullmatch(text)) else None


def are_positions(texts: Sequence[str]) -> bool:
    numbers = list(map(position_in, texts))
    return len(texts) > 1 and any(numbers == list(range(first, first + len(texts))) for first in (0, 1))


def read_grid(table: Table, groups: Groups) -> Grid:
    lines = _without_row_numbers(_without_margin(_without_notes(table, groups)))
    header = lines.pop(0) if _is_header(lines, groups) else None
    if header:
        header, *lines = _without_other_words(table, header, lines, groups)
    has_labels = _has_labels(lines, groups, header)
    values = [Line(number, cells[has_labels:]) for number, cells in lines]
    rows = [Label(line.text(0), table.place(line)) for line in lines] if has_labels else []
    if header is None:
        _check_square(table, values, len(groups))
        return Grid(values, rows, [], "")
    # With labels on both sides, there may be a column of totals or of further places.
    width = max(len(line.cells) for line in values) if rows else len(values)
    if not rows or len(header.cells) - width not in (0, 1) or any(len(x.cells) != width for x in values):
        _check_square(table, values, len(groups))
        width = len(values)
    if len(header.cells) not in (width, width + has_labels):
        cause = f"the header has {len(header.cells)} cells, but a row has {width} value(s)"
        raise InputError(cause, table.place(header), "give each group one column, and remove any other")
    columns = [Label(text_of(cell), table.place(header)) for cell in header.cells[-width:]]
    return Grid(values, rows, columns, header.text(0) if len(header.cells) > width else "")


def _without_notes(table: Table, groups: Groups) -> list[Line]:
    """Titles above the table and footnotes under it are skipped, with a warning. So are the columns of `where`."""

    def is_note(line: Line) -> bool:
        texts = line.filled
        if any(groups.find(text) is not None for text in texts[:2]):
            return False
        is_prose = len(texts) < max(len(groups), 2) and not any(map(is_number, texts))
        return texts[0].startswith(("#", "$")) or (is_prose and texts[0][0].isalpha())

    lines = table.lines
    kept = [index for index, line in enumerate(lines) if not is_note(line)]
    if not kept:
        raise InputError("holds no matrix", Place(table.file.path), "write a row of numbers for each group")
    table.warn_of_notes(lines[: kept[0]] + lines[kept[-1] + 1 :])
    lines = lines[kept[0] : kept[-1] + 1]
    chosen_by = {column_named(name, list(map(text_of, lines[0].cells))) for name in table.file.spec.where}
    lines = [Line(number, [x for i, x in enumerate(cells) if i not in chosen_by]) for number, cells in lines]
    return [line for line in lines if line.filled] or table.lines


def _without_margin(lines: list[Line]) -> list[Line]:
    """Without blank columns to the left of the table."""
    margin = min(next(index for index, cell in enumerate(cells) if text_of(cell)) for _, cells in lines)
    return [Line(number, cells[margin:]) for number, cells in lines]


def _without_row_numbers(lines: list[Line]) -> list[Line]:
    """Those that stand before a column of labels, as a data frame saves them."""
    header, *body = lines
    if not body or not all(x.text(0).isdecimal() and x.text(1) and not is_number(x.text(1)) for x in body):
        return lines
    if any(is_missing(line.text(1)) or len(line.cells) < 3 for line in body):
        return lines
    first = header if len(header.cells) < len(body[0].cells) else Line(header.number, header.cells[1:])
    return [first, *(Line(number, cells[1:]) for number, cells in body)]


def _rise_from_zero(texts: Sequence[str]) -> bool:
    """As the first ages of bands do, and the column numbers of pandas."""
    if not all(text.isdecimal() and len(text) < 5 for text in texts):
        return False
    return len(texts) > 1 and int(texts[0]) == 0 and all(int(a) < int(b) for a, b in pairwise(texts))


def _is_header(lines: list[Line], groups: Groups) -> bool:
    """Labels may be numbers, and then only the count of lines tells a header from a row."""
    texts, height = list(map(text_of, lines[0].cells)), len(lines)
    names = texts[-len(groups) :]
    if height > len(groups) and (not texts[0] or all(groups.find(x) is not None for x in names)):
        return True
    if height > 1 and not any(map(is_number, names)) and not all(map(is_missing, names)):
        return True
    if height <= len(groups) or height < (width := len(lines[1].cells)):
        return False
    has_corner = not is_number(texts[0]) and groups.find(texts[0]) is None
    has_names = has_corner or any(groups.could_hold(x) and not is_number(x) for x in texts[1:])
    return has_names or len(texts) == width - 1 or (height > width and _rise_from_zero(texts))


def _has_labels(lines: list[Line], groups: Groups, header: Line | None) -> bool:
    firsts = [line.text(0) for line in lines]
    width = max(len(line.cells) for line in lines)
    if width > len(groups) and all(groups.find(text) is not None for text in firsts):
        return True
    if header and width == len(lines) + 1:
        return True
    if header and len(header.cells) == width > len(groups):
        corner = header.text(0)
        if not (groups.could_hold(corner) or _POSITION.fullmatch(corner) or is_number(corner)):
            return True
    if width == len(lines) + 1 > len(groups) and (are_positions(firsts) or _rise_from_zero(firsts)):
        return True
    return 2 * sum(bool(text) and not is_number(text) for text in firsts) > len(firsts)


def _without_other_words(table: Table, header: Line, lines: list[Line], groups: Groups) -> list[Line]:
    """The header and the rows, with the labels first. Other columns of words may tell several matrices apart."""
    if not lines or len(header.cells) < len(lines[0].cells):
        return [header, *lines]
    every = range(len(header.cells))
    words = {
        column: list(dict.fromkeys(row.text(column) for row in lines))
        for column in every
        if not groups.could_hold(header.text(column))
        and not any(is_number(row.text(column)) for row in lines)
    }
    labels = next((x for x, texts in words.items() if any(map(groups.could_hold, texts))), None)
    if labels is None:
        return [header, *lines]
    dividing = {x: texts for x, texts in words.items() if x != labels and header.text(x) and len(texts) > 1}
    if dividing and len(words[labels]) < len(lines):
        setting = fold(table.file.setting)
        for column, texts in dividing.items():
            if setting and setting in map(fold, texts):
                own = [row for row in lines if fold(row.text(column)) == setting]
                return _without_other_words(table, header, own, groups)
        hint = table.file.request_for_rows({header.text(x): texts for x, texts in dividing.items()})
        raise InputError("holds several matrices", table.place(header), hint)
    kept = [labels, *(column for column in every if column not in words)]
    if kept == list(every):
        return [header, *lines]
    return [Line(x.number, [*map(x.cell, kept), *x.cells[len(every) :]]) for x in (header, *lines)]


def _check_square(table: Table, lines: list[Line], count: int) -> None:
    if lines and all(len(line.cells) == len(lines) for line in lines):
        return
    if len(lines) > count and len(lines[0].cells) > count:  # a finer matrix
        line = next(line for line in lines if len(line.cells) != len(lines))
        cause = f"has {len(line.cells)} value(s) in this row, but there are {len(lines):,} rows"
        raise InputError(cause, table.place(line), _SHAPE)
    for line in lines:
        if len(line.cells) != count:
            cause = f"has {len(line.cells)} value(s) in this row, but there are {count} groups"
            raise InputError(cause, table.place(line), _SHAPE)
    cause = f"has {len(lines):,} row(s) of values, but there are {count} groups"
    raise InputError(cause, table.place(lines[: count + 1][-1]), _SHAPE)

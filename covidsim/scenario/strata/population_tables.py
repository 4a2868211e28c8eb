"""The sizes of an axis's groups from a population table, with ages or groups down a column or across the top."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, Place, listing
from covidsim.inputs.choices import CHOOSE
from covidsim.inputs.numbers import read_number
from covidsim.scenario.schema.strata_spec import SizesFileSpec
from covidsim.scenario.strata.age_bands import read_band
from covidsim.scenario.strata.group_labels import Groups, grouping, is_total, sex_of
from covidsim.scenario.strata.long_tables import LongTable, check_widths, long_table, words_of
from covidsim.scenario.strata.sizes import MOST_PEOPLE, SHARES_TOLERANCE, Sizes
from covidsim.scenario.strata.table_files import Line, TableFile, is_number, open_table

_AGE = re.compile(r"ages?|age(group|grp|band|class)|alter|edad")
_LOWER_LIMIT = re.compile(r"lower|start|from|min|limit")
_PEOPLE = re.compile(
    r"pop|population|people|persons|residents|inhabitants|value|count|size|number|n|estimate"
)
_SEX_AND_AGE = re.compile(r"(?P<sex>[^\W\d_]+)[ _.]*(?P<age>[0-9<].*)")
_MELTED_VALUES = 2  # the column that `_melted` puts the people in, after the label and the sex

SizesFile = TableFile[SizesFileSpec]


def read_population(file: SizesFile, names: list[str]) -> Sizes:
    groups = Groups(names)
    table, columns = _opened(file, groups), file.spec.columns
    values = [table.column(name) for name in columns.value or ()]
    if not values and (melted := _melted(table, groups)):
        table, values = melted, [_MELTED_VALUES]
    group = table.column(columns.group) if columns.group else _group_column(table, groups, values)
    values = values or _value_columns(table, group)
    added = [table.column(name) for name in file.spec.sum_over]
    for column in _sex_and_age_columns(table, group, values):
        if column not in added:
            added.append(column)
            table = _totals_if_any(table, column)
    table = table.with_one_row_each([group], added, values)

    labels = table.labels(group)
    are_lower_limits = any(map(_LOWER_LIMIT.fullmatch, words_of(table.headings[group])))
    found = grouping(labels, groups, file, are_lower_limits)
    positions = {label.text: index for index, label in enumerate(labels) if found.used[index]}
    kept = table.only(lambda row: row.text(group) in positions)
    _check_parts(kept, group, added)
    has_percentages = any(row.text(column).endswith("%") for row in kept.rows for column in values)
    by_row = np.sum([kept.values(column, are_counts=not has_percentages) for column in values], axis=0)
    for name in file.spec.sum_over:
        _warn_of_named_total(kept, kept.column(name), by_row)
    people = np.bincount([positions[row.text(group)] for row in kept.rows], by_row, len(labels))
    sizes = found.members @ people
    for name, size in zip(names, sizes):
        if not 0 < size <= MOST_PEOPLE:
            cause = f"gives the group {name} {size:g} people, but it must have above 0 and at most {MOST_PEOPLE:g}"
            raise InputError(cause, table.place, "correct the table, or merge the group with another")
    if all(used or is_total(label.text) for label, used in zip(labels, found.used)) and not has_percentages:
        _compare_with_total(table, group, values, people)
    by_age = {band: float(people[position]) for position, band in found.bands.items()}
    return Sizes(sizes / sizes.sum(), _total(file, table, people, has_percentages), by_age)


def _opened(file: SizesFile, groups: Groups) -> LongTable:
    def is_data(line: Line) -> bool:
        """A header such as `age,2020` has words that are no label. One such as `0,5,10` has only ages."""
        texts = line.filled
        is_of_ages = len(texts) > 3 and all(map(read_band, texts))
        is_labelled = groups.could_hold(line.text(0)) or is_number(line.text(0))
        return is_labelled and all(map(is_number, texts[1:])) and not is_of_ages

    table = long_table(open_table(file), groups, is_data)
    table.table.warn_of_notes(table.notes)
    if not table.rows:
        raise InputError(
            "has no row under its header", table.place, "write each age or group with its people"
        )
    check_widths(table)
    if len(table.headings) == 1 and len(table.rows) == len(groups):
        rows = [Line(row.number, [name, *row.cells]) for name, row in zip(groups.names, table.rows)]
        return replace(table, headings=["group", *table.headings], rows=rows)
    return table


def _melted(table: LongTable, groups: Groups) -> LongTable | None:
    """Where ages or groups stand across the top, each of their cells becomes a row."""

    def sex_and_label(heading: str) -> tuple[str, str] | None:
        if groups.find(heading) is not None or read_band(heading):
            return "", heading
        found = _SEX_AND_AGE.fullmatch(heading)
        if (
            found
            and read_band(found["age"])
            and (sex_of(found["sex"]) or found["sex"].lower() in ("x", "pop"))
        ):
            return sex_of(found["sex"]) or "", found["age"]
        return None

    across = {x: own for x, heading in enumerate(table.headings) if (own := sex_and_label(heading))}
    if len(across) < 2:
        return None
    sexes = {sex for sex, _ in across.values()}
    across |= {x: ("", name) for x, name in enumerate(table.headings) if sexes == {""} and is_total(name)}
    others = [column for column in range(len(table.headings)) if column not in across]
    rows = [
        Line(row.number, [label, sex or "total", row.cell(column), *map(row.text, others)])
        for row in table.rows
        for column, (sex, label) in across.items()
    ]
    is_of_ages = any(read_band(label) for _, label in across.values())
    # These come first, so that they are preferred to a column of the file's that has the same role.
    added = ["age" if is_of_ages else "group", "", ""]
    return replace(table, headings=[*added, *(table.headings[x] for x in others)], rows=rows)


def _group_column(table: LongTable, groups: Groups, values: list[int]) -> int:
    """The one that names most groups or ages. Of columns of numbers, the heading must say which holds ages."""

    def evidence(column: int) -> tuple[bool, bool, bool, float]:
        texts, words = table.distinct(column), words_of(table.headings[column])
        fitting = [text for text in texts if groups.could_hold(text)]
        if not fitting or column in values:
            return False, False, False, 0
        names_all = len({groups.find(text) for text in fitting} - {None}) == len(groups)
        is_headed = bool(groups.bands) and any(map(_AGE.fullmatch, words))
        is_first = table.headings[column] == "column 1"
        is_worded = not all(map(is_number, fitting))
        return is_worded or is_headed or is_first or names_all, is_worded, is_headed, bool(words)

    best = max(range(len(table.headings)), key=evidence)
    if evidence(best)[0] or len(table.headings) == 2:
        return best if evidence(best)[0] else 0
    remedy = table.table.file.rewritten(columns={"group": CHOOSE})
    cause = f"has no column that names {'ages' if groups.bands else listing(groups.names, 4)}"
    hint = f"{remedy}, where {CHOOSE} is one of {listing(filter(None, table.headings))}"
    raise InputError(cause, table.place, hint)


def _value_columns(table: LongTable, group: int) -> list[int]:
    """The column of people or, if there is none for everyone, one for each sex."""
    words = {x: words_of(table.headings[x]) for x in table.columns_of_numbers([group])}
    words = {x: own for x, own in words.items() if not any(map(_AGE.fullmatch, own))} or words
    if not words:
        raise InputError("has no column of numbers", table.place, "write the people beside each age or group")
    sexes = {x: sex for x, own in words.items() for word in own if (sex := sex_of(word))}
    named = [x for x, own in words.items() if x not in sexes and any(map(_PEOPLE.fullmatch, own))]
    totals = [x for x, own in words.items() if x not in sexes and any(map(is_total, own))]
    if len(words) == 1:
        return list(words)
    if len(named) == 1:
        return named
    if sorted(sexes.values()) == ["female", "male"] and not named:
        return totals if len(totals) == 1 else list(sexes)
    names = listing(table.headings[x] for x in words)
    hint = (
        f"{table.table.file.rewritten(columns={'value': CHOOSE})}, where {CHOOSE} is one or a list of {names}"
    )
    raise InputError("has several columns that could hold the people", table.place, hint)


def _sex_and_age_columns(table: LongTable, group: int, values: list[int]) -> list[int]:
    """Those that divide the groups further. Their parts can only be meant to be added up."""
    sexes, ages = [], []
    for column, heading in enumerate(table.headings):
        parts = [text for text in table.distinct(column) if not is_total(text)]
        if {sex_of(text) for text in parts} == {"male", "female"}:
            sexes.append(column)
        elif any(map(_AGE.fullmatch, words_of(heading))) and len(parts) > 1 and any(map(read_band, parts)):
            ages.append(column)
    # A second column of ages, such as the bands' last ages, only repeats the first.
    is_of_ages = group in ages or not all(is_number(x) or not read_band(x) for x in table.distinct(group))
    return [x for x in sexes[:1] + ([] if is_of_ages else ages[:1]) if x not in (group, *values)]


def _totals_if_any(table: LongTable, column: int) -> LongTable:
    totals = set(filter(is_total, table.distinct(column)))
    return table.only(lambda row: row.text(column) in totals) if totals else table


def _check_parts(table: LongTable, group: int, added: list[int]) -> None:
    """A part that lacks an age would be added as 0."""
    parts = {tuple(map(row.text, added)) for row in table.rows}
    counts = Counter(row.text(group) for row in table.rows)
    for label, count in counts.items():
        if count < len(parts):
            present = {tuple(map(row.text, added)) for row in table.rows if row.text(group) == label}
            cause = f"has no row for {label} in {', '.join(min(parts - present))}"
            raise InputError(cause, table.place, "add it, with 0 if it has nobody")


def _warn_of_named_total(table: LongTable, column: int, by_row: Array) -> None:
    """Such as a country among its provinces."""
    parts, codes = np.unique([row.text(column) for row in table.rows], return_inverse=True)
    people = np.bincount(codes, by_row)
    if len(parts) > 2 and abs(2 * people.max() - people.sum()) <= SHARES_TOLERANCE * people.max():
        table.table.file.warn(
            f"{parts[people.argmax()]} has as many people as the rest of {table.headings[column]} together; "
            "if it is their total, they are counted twice, so choose it with `where` and leave out `sum_over`"
        )


def _compare_with_total(table: LongTable, group: int, values: list[int], people: Array) -> None:
    rows = [row for row in table.rows if is_total(row.text(group))]
    stated = [read_number(row.text(column)) for row in rows for column in values]
    total = sum(number or 0 for number in stated)
    if rows and None not in stated and abs(total - people.sum()) > SHARES_TOLERANCE * total:
        table.table.file.warn(
            f"the groups add up to {people.sum():,.10g}, which is used, but the total on "
            f"{table.table.sheet.name_of(rows[0].number)} is {total:,.10g}"
        )


def _total(file: SizesFile, table: LongTable, people: Array, has_percentages: bool) -> float | None:
    """None if the table gives only shares."""
    total, unit = float(people.sum()), file.spec.unit
    if unit:
        return {"people": total, "thousands": total * 1000, "shares": None}[unit]
    if has_percentages or people.max() <= 1:
        if round(abs(total - 1), 12) > SHARES_TOLERANCE:
            hint = f"correct them or, to scale them to 1, {file.rewritten(unit='shares')}"
            raise InputError(f"holds shares that add up to {total:.6g}, not 1", Place(file.path), hint)
        return None
    headings = " ".join([*table.headings, *(text for line in table.notes for text in line.filled)])
    if abs(total / 100 - 1) <= SHARES_TOLERANCE:
        file.warn(f"read as {total:g} people; for percentages, {file.rewritten(unit='shares')}")
    elif (people % 1).any() or re.search("thousand|['’(]000", headings, re.I):
        remedy = file.rewritten(unit="thousands")
        file.warn(
            f"read as {total:,.0f} people, but may be in thousands; if so, {remedy}, or else `unit: people`"
        )
    return total

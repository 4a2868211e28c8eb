"""A contact matrix that is saved with one row for each pair of groups."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, listing
from covidsim.inputs.choices import CHOOSE
from covidsim.scenario.schema.strata_spec import ContactFileSpec
from covidsim.scenario.strata.age_bands import read_band
from covidsim.scenario.strata.contact_grids import position_in
from covidsim.scenario.strata.group_labels import Groups, Label
from covidsim.scenario.strata.long_tables import LongTable, check_widths, long_table, words_of
from covidsim.scenario.strata.table_files import Line, Table, is_number

# Words in the heading of the side that has the contacts, and of the side that is met.
_FROM = re.compile(
    r"from|ori|orig|origin|source|src|part|participants?|respondents?|contactor|ego|individual|residence|resident"
    r"|home|row|var1|i"
)
_TO = re.compile(
    r"to|dest|destination|target|dst|contact|contactee|cotactee|contacted|cnt|alter|work|workplace|col|var2|j"
)
_VALUE = re.compile(r"contacts|values?|mean|amount|count|flows?|freq|rate|n|number|commuters|workers|trips")


def side_of(heading: str) -> str | None:
    """Whether a heading speaks of those whom contacts are `from`, or `to`."""
    words = words_of(heading)
    sides = [name for name, own in (("from", _FROM), ("to", _TO)) if any(map(own.fullmatch, words))]
    return sides[0] if len(sides) == 1 and not _names_values(heading) else None


def _names_values(heading: str) -> bool:
    words = words_of(heading)
    return words == ["contact"] or any(map(_VALUE.fullmatch, words))


@dataclass(frozen=True)
class Pairs:
    table: LongTable
    origin: int  # the columns
    target: int
    value: int
    added: list[int]
    is_direction_known: bool

    def labels(self, column: int, groups: Groups) -> list[Label]:
        """Sorted, since the order of the rows says nothing. With pairs of 0 left out, one side may lack some."""

        def meaning(label: Label) -> tuple[tuple[float, float], int, str]:
            number, group = position_in(label.text), groups.find(label.text)
            band = read_band(label.text) if number is None else (number, number)
            if band:
                return band, 0, ""
            return (np.inf, np.inf), *((len(groups), label.text) if group is None else (group, ""))

        own, other = self.table.labels(column), self.table.labels(self.origin + self.target - column)
        if self.is_numbered(self.origin) == self.is_numbered(self.target):
            known = set(map(meaning, own))
            own += [label for label in other if meaning(label) not in known]
        return sorted(own, key=meaning)

    def is_numbered(self, column: int) -> bool:
        return all(position_in(text) is not None for text in self.table.distinct(column))

    def matrix(self, rows: dict[str, int], columns: dict[str, int], spec: ContactFileSpec) -> Array:
        """Of the labels that are given, each at its position."""
        table = self.table.only(
            lambda row: row.text(self.origin) in rows and row.text(self.target) in columns
        )
        shape = max(rows.values()) + 1, max(columns.values()) + 1
        at = tuple(
            np.array([positions[row.text(column)] for row in table.rows], int)
            for positions, column in ((rows, self.origin), (columns, self.target))
        )
        matrix, counts = np.zeros(shape), np.zeros(shape, int)
        np.add.at(matrix, at, table.values(self.value, are_counts=spec.unit == "commuters"))
        np.add.at(counts, at, 1)
        parts = len({tuple(map(row.text, self.added)) for row in table.rows}) or 1
        absent = [
            f"{origin} → {target}"
            for (origin, i), (target, j) in itertools.product(rows.items(), columns.items())
            if counts[i, j] < parts and not (spec.unit == "commuters" and origin == target)
        ]
        if absent and not spec.absent_rows:
            some = f" in some of {listing(table.headings[x] for x in self.added)}" if parts > 1 else ""
            cause = f"has no row{some} for {len(absent):,} pair(s): {listing(absent, 3)}"
            hint = f"add the rows or, if those pairs are 0, {table.table.file.rewritten(absent_rows='zero')}"
            raise InputError(cause, table.place, hint)
        return matrix

    def warn_of_direction(self) -> None:
        file, names = self.table.table.file, self.table.headings
        remedy = file.rewritten(columns={"from": names[self.origin], "to": names[self.target]})
        file.warn(
            f"the headings do not say who has the contacts, so a row is read as those of one person in "
            f"{names[self.origin]} with the people in {names[self.target]}; to confirm that, {remedy}, or swap the two"
        )


def find_pairs(table: Table, groups: Groups, spec: ContactFileSpec) -> Pairs | None:
    """None unless two columns hold labels."""

    def is_data(line: Line) -> bool:
        texts = line.filled
        return (
            len(texts) == 3
            and is_number(texts[2])
            and all(is_number(x) or groups.could_hold(x) for x in texts[:2])
        )

    long = long_table(table, groups, is_data)
    origin, target = (name and long.column(name) for name in (spec.columns.origin, spec.columns.to))
    given = [x for x in (origin, target) if isinstance(x, int)]
    found = given if len(given) == 2 else _label_columns(long, groups)
    if len({*found, *given}) < 2 or not long.rows:
        if given or spec.columns.value:
            raise _ask_for_sides(long)
        return None
    sides = {column: side_of(long.headings[column]) for column in found if column not in given}
    origins = [origin] if isinstance(origin, int) else [x for x in sides if sides[x] == "from"]
    targets = [target] if isinstance(target, int) else [x for x in sides if sides[x] == "to"]
    others = [x for x in sides if x not in (*origins, *targets)]
    is_known = bool(origins and targets) or (len(others) == 1 and bool(origins or targets))
    if is_known:
        first, second = (origins or others)[0], (targets or others)[0]
    elif len(sides) == 2 and not given:
        first, second = sides
    else:
        raise _ask_for_sides(long)

    table.warn_of_notes(long.notes)
    check_widths(long)
    value = long.column(spec.columns.value) if spec.columns.value else _value_column(long, [*found, *given])
    added = [long.column(name) for name in spec.sum_over]
    return Pairs(
        long.with_one_row_each([first, second], added, [value]), first, second, value, added, is_known
    )


def _label_columns(table: LongTable, groups: Groups) -> list[int]:
    """Those that name groups or ages. Where labels are numbers, the headings or the table's shape must show it."""
    every = range(len(table.headings))
    worded = [x for x in every if any(row.text(x) and not is_number(row.text(x)) for row in table.rows[:2])]
    found = [x for x in worded if any(groups.could_hold(y) and not is_number(y) for y in table.distinct(x))]
    if len(found) > 1:
        return found
    headed = [
        x
        for x in every
        if side_of(table.headings[x])
        and groups.find(table.headings[x]) is None
        and (x in worded or all(text.isdecimal() for text in table.distinct(x)))
    ]
    if len(found := sorted({*found, *headed})) > 1 or len(table.rows) <= len(every) + 1 - (len(groups) == 2):
        return found
    whole = {x: set(table.distinct(x)) for x in every if all(map(str.isdecimal, table.distinct(x)))}
    for one, other in itertools.combinations(whole, 2):
        if whole[one] == whole[other] and len(groups) <= len(whole[one]) < len(table.rows):
            return [one, other]
    return []


def _ask_for_sides(table: LongTable) -> InputError:
    remedy = table.table.file.rewritten(columns={"from": CHOOSE, "to": CHOOSE})
    hint = f"{remedy}, where `from` has the contacts; the columns are {listing(filter(None, table.headings))}"
    return InputError("does not show which two columns name the groups of a pair", table.place, hint)


def _value_column(table: LongTable, labels: Sequence[int]) -> int:
    found = table.columns_of_numbers(labels)
    named = [x for x in found if _names_values(table.headings[x])]
    if len(found) == 1 or len(named) == 1:
        return (named or found)[0]
    if not found:
        raise InputError("has no column of numbers", table.place, "write each pair's contacts beside it")
    names = listing(table.headings[x] for x in found)
    hint = f"{table.table.file.rewritten(columns={'value': CHOOSE})}, where {CHOOSE} is one of {names}"
    raise InputError("has several columns that could hold the contacts", table.place, hint)

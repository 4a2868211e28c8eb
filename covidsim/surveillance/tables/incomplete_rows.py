"""Rows without a date or a region. A few are left out with a warning, and many stop the reading with a question."""

import re

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import listing
from covidsim.inputs.choices import Choice
from covidsim.surveillance.periods import Unit
from covidsim.surveillance.series import Kind
from covidsim.surveillance.tables.gathering import GatheredTable
from covidsim.surveillance.tables.period_labels import number_in_year
from covidsim.surveillance.tables.picks import Pick
from covidsim.surveillance.tables.questions import UnsettledError
from covidsim.surveillance.tables.request import Request

# Half of the rows are many, and so are more than both of these.
_FEW_ROWS, _SMALL_SHARE = 5, 0.1

Chosen = list[tuple[Pick, Array]]  # each series with its rows


def without_incomplete_rows(table: GatheredTable, request: Request, chosen: Chosen) -> Chosen:
    wanted = np.zeros(len(table), bool)
    for _, rows in chosen:
        wanted[rows] = True
    for what, lacking in (("date", _undated(table)), ("region", _unplaced(table))):
        lacking = lacking & wanted
        # If no row has a region, the file is about one place. If none has a date, the column is the wrong one.
        if not (count := int(lacking.sum())) or count == wanted.sum():
            continue
        lines = listing((str(table.line_of(row)) for row in np.flatnonzero(lacking)[:3]), 3) + ", ..." * (
            count > 3
        )
        are_many = 2 * count >= wanted.sum() or count > max(_FEW_ROWS, _SMALL_SHARE * wanted.sum())
        # A line list often lacks many dates of onset.
        if are_many and not (
            request.file.incomplete_rows == "skip" or (what == "date" and chosen[0][0].counts_rows)
        ):
            raise UnsettledError.asking(
                f"{count:,} of its {wanted.sum():,} rows have no {what}",
                table.place_of(int(lacking.argmax())),
                "fill them in, and unmerge any merged cells. Or leave those rows out, with data.incomplete_rows: skip",
                incomplete_rows=Choice("skip", "ask"),
            )
        lost = listing(filter(None, (_counted(table, pick, rows[lacking[rows]]) for pick, rows in chosen)), 3)
        table.notes.append(
            f"left out {count:,} row(s) without a {what}, on line {lines}"
            + (f": {lost} have no {what}" if lost else "")
        )
        wanted &= ~lacking
        chosen = [(pick, rows[~lacking[rows]]) for pick, rows in chosen]
    return chosen


def _undated(table: GatheredTable) -> Array:
    """A cell such as "unknown" has no date. One such as 2024-13-01 has a wrong date, and is refused later."""
    time, found = table.layout.time, np.zeros(len(table), bool)
    for index in {time.date, time.year} - {None}:
        column = table.labels[index or 0]
        has_words = time.unit is Unit.MONTH and index == time.date
        lacking = [
            not (re.search("[0-9]", text) or (has_words and number_in_year(text))) for text in column.texts
        ]
        found |= np.array(lacking, bool)[column.codes]
    return found


def _unplaced(table: GatheredTable) -> Array:
    """A row with a country but no province is the country's own."""
    layout = table.layout
    found = np.full(len(table), layout.has_regions and not layout.country)
    for column in (table.labels[index] for index in layout.levels if index is not None):
        found &= np.array([not text for text in column.texts], bool)[column.codes]
    return found


def _counted(table: GatheredTable, pick: Pick, rows: Array) -> str:
    """What these rows hold of a series of new counts, such as "2 cases"."""
    if pick.counts_rows:
        total = float(len(rows))
    elif pick.column is not None and (pick.kind is Kind.NEW or (pick.counts_events and not pick.kind)):
        stored = table.numbers[pick.column].stored[rows]
        total = float(stored[stored > 0].sum())
    else:
        return ""
    return f"{total:,.6g} {'cases' if pick.name == 'confirmed' else pick.name}" if total else ""

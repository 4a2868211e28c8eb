"""The population that a table gives for each of its places."""

from collections import defaultdict

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError
from covidsim.surveillance.combining.sums import for_everyone
from covidsim.surveillance.formats.cells import NumberStyle, WantedCells, read_numbers
from covidsim.surveillance.tables.gathering import GatheredTable
from covidsim.surveillance.tables.keys import combinations
from covidsim.surveillance.tables.layout import Shape
from covidsim.surveillance.tables.picks import Pick


def populations_of(
    table: GatheredTable, pick: Pick, rows: Array, owners: Array, decimal: str | None
) -> dict[int, float]:
    """By owner: the first that it gives, added over the parts of `sum_over` if they differ.

    Only some commands need a population, and they ask if it is not known. So no cell here can refuse the file.
    """
    if table.layout.population is None or table.layout.shape is Shape.REGION_COLUMNS or not len(rows):
        return {}
    rows, first = np.unique(rows, return_index=True)
    wanted = WantedCells(table.populations, rows, table.place_of, may_be_words=True)
    try:
        (sizes,) = read_numbers([wanted], NumberStyle(decimal, True, table.sheet.delimiter == ","), [])
    except InputError:
        return {}
    known = sizes > 0
    rows, owners, sizes = rows[known], owners[first][known], sizes[known]
    columns = [table.labels[index] for index in pick.sum_over]
    parts, examples = combinations(columns, rows)
    by_place: dict[int, dict[tuple[str, ...], float]] = defaultdict(dict)
    for index in np.unique(owners.astype(np.int64) * len(examples) + parts, return_index=True)[1]:
        name = tuple(column.texts_in(rows[[index]])[0] for column in columns)
        by_place[owners[index]][name] = float(sizes[index])
    return {owner: _whole(list(for_everyone(own).values())) for owner, own in by_place.items()}


def _whole(parts: list[float]) -> float:
    """Each part may give the population of the whole, or one of them may be the whole."""
    largest, total = max(parts), sum(parts)
    return largest if len(set(parts)) == 1 or 2 * largest == total else total

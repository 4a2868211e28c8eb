"""The place of each row of a table."""

import numpy as np

from covidsim.arrays import Array
from covidsim.inputs.names import fold, name_key
from covidsim.surveillance.formats.cells import Labels
from covidsim.surveillance.places.codes import Path
from covidsim.surveillance.tables import vocabulary
from covidsim.surveillance.tables.gathering import GatheredTable


def combinations(columns: list[Labels], rows: Array) -> tuple[Array, Array]:
    """For each of the rows a number that stands for its cells in these columns, and a row with each number."""
    numbers = np.zeros(len(rows), np.int64)
    for column in columns:
        numbers = _renumbered(numbers * len(column) + column.codes[rows])
    examples = np.zeros(numbers.max(initial=-1) + 1, int)
    examples[numbers[::-1]] = rows[::-1]
    return numbers, examples


def _renumbered(numbers: Array) -> Array:
    """From 0, without gaps. Counting is linear where sorting is not."""
    if numbers.max(initial=0) > 4 * len(numbers):
        return np.unique(numbers, return_inverse=True)[1]
    return (np.cumsum(np.bincount(numbers) > 0) - 1)[numbers]


def places_of(table: GatheredTable, rows: Array) -> tuple[list[Path], Array]:
    """The distinct places, and each row's. Spellings that differ only in case or accents are one."""
    layout = table.layout
    columns = {level: table.labels[level] for level in layout.levels if level is not None}
    texts = {level: column.texts for level, column in columns.items()}
    for level in (x for x in columns if layout.header.keys[x] in vocabulary.LEVELS_WITH_NA):
        texts[level] = ["" if text == "NA" else text for text in texts[level]]
    owners, examples = combinations(list(columns.values()), rows)
    paths: dict[Path, Path] = {}
    keys = []
    for row in examples:
        names = ["" if level is None else texts[level][columns[level].codes[row]] for level in layout.levels]
        path = _path(names, layout.country)
        keys.append(key := tuple(map(name_key, path)))
        paths.setdefault(key, path)
    numbers = {key: number for number, key in enumerate(paths)}
    return list(paths.values()), np.array([numbers[key] for key in keys], np.int32)[owners]


def _path(names: list[str], implied_country: str) -> Path:
    """A row such as "Canada, Total" is the row of Canada itself."""
    country, province, county = names
    country = country or implied_country

    def is_own(name: str, has_parent: bool) -> bool:
        is_total = has_parent and vocabulary.TOTAL_ROW.fullmatch(fold(name))
        is_the_country = implied_country and fold(name) == fold(implied_country)
        return bool(name and not is_total and not is_the_country)

    inner = ((province, bool(country)), (county, bool(country or province)))
    return (country, *(name for name, has_parent in inner if is_own(name, has_parent)))

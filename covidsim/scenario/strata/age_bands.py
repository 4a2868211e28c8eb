"""Age bands as people write them, and contact matrices merged into them."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import BadValueError


class Band(NamedTuple):
    first: int
    last: float  # included; infinite for an open band

    def __str__(self) -> str:
        if self.last == math.inf:
            return f"{self.first}+"
        return f"{self.first}-{self.last:g}" if self.last > self.first else str(self.first)

    def holds(self, other: "Band") -> bool:
        return self.first <= other.first and other.last <= self.last

    def overlaps(self, other: "Band") -> bool:
        return self.first <= other.last and other.first <= self.last


_AGE = r"([0-9]{1,3})(?:\.0+)?"
_LIMIT = r"(-?[0-9]{1,3}(?:\.[0-9]+)?)"
_WORDS = re.compile(r"^(age[ds]?|y)[_.:]?|years?(old|ofage)?|yrs?|ans$|jahre$|años$|y$")
_AND_OLDER = r"\+|_?plus|(?:and|&|or)(?:over|older|above|more|up)|-"


@lru_cache(maxsize=10_000)
def read_band(name: str) -> Band | None:
    """Ages are in whole years, so 0-19, 0 to 19, [0,20) and <20 are one band."""
    text = _WORDS.sub("", re.sub("[‐‑–—−]", "-", re.sub(r"\s+", "", name.casefold())))
    first: int
    last: float
    if found := re.fullmatch(rf"{_AGE}(?:(?:[-_]|to|à|bis){_AGE})?", text):
        first, last = int(found[1]), int(found[2] or found[1])
    elif found := re.fullmatch(rf"\[?{_AGE}(?:{_AND_OLDER})\)?|(?:>=|≥|ge){_AGE}", text):
        first, last = int(found[1] or found[2]), math.inf
    elif found := re.fullmatch(rf"(?:>|over){_AGE}", text):
        first, last = int(found[1]) + 1, math.inf
    elif found := re.fullmatch(rf"(?:<|under|lessthan|lt){_AGE}|(?:<=|≤){_AGE}", text):
        first, last = 0, int(found[1]) - 1 if found[1] else int(found[2])
    elif found := re.fullmatch(rf"([\[(]){_LIMIT}[,;](?:{_LIMIT}|\+?inf|\+|∞)?([\[\])])", text):
        first = max(0, math.ceil(float(found[2])) if found[1] == "[" else math.floor(float(found[2])) + 1)
        end = float(found[3] or math.inf)
        last = end if end == math.inf else math.floor(end) if found[4] == "]" else math.ceil(end) - 1
    # R's read.csv makes these of the headings 0-19, [0,20) and 65+.
    elif found := re.fullmatch(r"x([0-9]{1,3})\.([0-9]{1,3})?", text):
        first, last = int(found[1]), int(found[2]) if found[2] else math.inf
    elif found := re.fullmatch(r"x\.([0-9]{1,3})\.([0-9]{1,3}|inf)\.", text):
        first, last = int(found[1]), math.inf if found[2] == "inf" else int(found[2]) - 1
    else:
        return None
    return Band(first, last) if first <= last else None


def read_bands(names: Sequence[str], are_lower_limits: bool = False) -> list[Band | None]:
    """Each name's band, seen beside the others: 0-5, 5-10 share no age, and 0, 5, 10 are lower limits."""
    bands = [read_band(name) for name in names]
    ordered = sorted({band for band in bands if band})
    if len(ordered) < 2:
        return bands
    neighbours = list(pairwise(ordered))
    are_numbers = all(band.first == band.last for band in ordered[:-1])
    if are_numbers and ordered[-1].last in (ordered[-1].first, math.inf):
        has_single_years = any(a.first + 2 == b.first for a, b in zip(ordered, ordered[2:]))
        if has_single_years and not are_lower_limits:
            return bands
        oldest = Band(ordered[-1].first, math.inf)
    elif all(younger.first < younger.last == older.first for younger, older in neighbours):
        oldest = Band(ordered[-1].first, max(ordered[-1].first, ordered[-1].last - 1))
    else:
        return bands
    meant = {younger: Band(younger.first, older.first - 1) for younger, older in neighbours}
    return [band and meant.get(band, oldest) for band in bands]


def first_gap(whole: Band, parts: Iterable[Band]) -> Band | None:
    """The youngest ages of `whole` that none of its `parts` holds."""
    next_age: float = whole.first
    for part in sorted(parts):
        if part.first > next_age:
            return Band(int(next_age), part.first - 1)
        next_age = max(next_age, part.last + 1)
    return Band(int(next_age), whole.last) if next_age <= whole.last and next_age < math.inf else None


def subtotals(bands: Collection[Band]) -> set[Band]:
    """The bands whose ages are all given by narrower ones too."""
    return {band for band in bands if not first_gap(band, (x for x in bands if x != band and band.holds(x)))}


def spread_evenly(bands: Sequence[Band], people: Array, parts: Sequence[Band]) -> Array:
    """The people in each of `parts`, if each year of age within one of `bands` has equally many.

    The oldest, open band is taken to be as wide as the part before it.
    """
    closed = [part for part in sorted(parts) if part.last < math.inf]
    end = max(band.first for band in (*bands, *parts)) + (
        closed[-1].last - closed[-1].first + 1 if closed else 1
    )

    def edges(own: Sequence[Band]) -> Array:
        return np.array([(x.first, end if x.last == math.inf else x.last + 1) for x in own], float).T

    (starts, ends), (part_starts, part_ends) = edges(bands), edges(parts)
    shared_years = np.minimum(part_ends[:, None], ends) - np.maximum(part_starts[:, None], starts)
    return shared_years.clip(0) @ (people / (ends - starts))


def membership(groups: Sequence[str], oldest: int) -> Array:
    """A row for each group, with 1 for each of its ages. The age `oldest` stands for all later ones too.

    Raises BadValueError unless each age is in exactly one group.
    """
    bands = {}
    for name in groups:
        if (band := read_band(name)) is None:
            hint = "with a contact dataset, write each group like <5, 5, 6-19 or 65+"
            raise BadValueError(f"has {name}, which is not an age band", hint)
        if band.first > oldest or oldest <= band.last < math.inf:
            cause = f"has {name}, but the dataset has one class for everyone aged {oldest} or more"
            raise BadValueError(cause, f"end with an open band, such as {min(band.first, oldest)}+")
        bands[name] = band

    next_age, previous = 0.0, ""
    for name in sorted(bands, key=bands.__getitem__):
        first = bands[name].first
        if first < next_age:
            hint = "a band includes both its ends, so write them like 0-19 and 20-64"
            raise BadValueError(f"has {previous} and {name}, which both hold the age {first}", hint)
        if first > next_age:
            ages = f"age {first - 1}" if first - 1 == next_age else f"ages {next_age:g} to {first - 1}"
            raise BadValueError(f"leaves out the {ages}", "widen a band or add one")
        next_age, previous = bands[name].last + 1, name
    if next_age < math.inf:
        hint = f"add {next_age:g}+, or write the last band as {bands[previous].first}+"
        raise BadValueError(f"leaves out the ages from {next_age:g}", hint)
    return np.array([[x.first <= age <= x.last for age in range(oldest + 1)] for x in bands.values()], float)


def merged(matrix: Array, people: Array, members: Array) -> Array:
    """Add over the columns of each band, and average over its rows by their numbers of people."""
    return (members * people) @ matrix @ members.T / (members @ people)[:, None]


def density_corrected(matrix: Array, old_shares: Array, new_shares: Array) -> Array:
    """The matrix for another population, in which a reciprocal matrix is still reciprocal.

    This is method 2 of Arregui, Aleta, Sanz and Moreno (2018), doi:10.1371/journal.pcbi.1006638.
    """
    return matrix * (new_shares / old_shares)

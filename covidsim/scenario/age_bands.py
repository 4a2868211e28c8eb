"""Age bands as people write them, and contact matrices merged into them."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import BadValueError


class Band(NamedTuple):
    first: int
    last: float  # included; infinite for an open band


def read_band(name: str) -> Band | None:
    text = re.sub(r"\s+|(years?|yrs?|y)$", "", name.strip().casefold())
    if found := re.fullmatch(r"([0-9]{1,3})(?:(?:[-‐‑–—−_]|to)([0-9]{1,3}))?", text):
        first, last = int(found[1]), int(found[2] or found[1])
        return Band(first, last) if first <= last else None
    if found := re.fullmatch(r"([0-9]{1,3})(?:\+|plus)|(?:>=|≥)([0-9]{1,3})", text):
        return Band(int(found[1] or found[2]), math.inf)
    if (found := re.fullmatch(r"(?:<|under)([0-9]{1,3})", text)) and int(found[1]):
        return Band(0, int(found[1]) - 1)
    return None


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

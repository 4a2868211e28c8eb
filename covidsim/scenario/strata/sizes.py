"""The sizes of an axis's groups, as people or as shares."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import listing, shorten, suggest
from covidsim.inputs.document import Document, Keys, dotted
from covidsim.inputs.names import fold
from covidsim.inputs.schema import checked, to_number
from covidsim.scenario.schema.strata_spec import NEEDS_SOURCE, SizesFileSpec
from covidsim.scenario.strata.age_bands import Band
from covidsim.surveillance.places.populations import bundled_population

SHARES_TOLERANCE = 0.005
MOST_PEOPLE = 1e12


@dataclass(frozen=True)
class Sizes:
    shares: Array
    people: float | None = None
    by_age: dict[Band, float] = field(default_factory=dict)  # a population table's own, finer bands


def read_sizes(
    given: Any, groups: Sequence[str], document: Document, keys: Keys, warnings: list[str]
) -> Sizes:
    """They are shares if any is a percentage or none is above 1."""
    written = _in_order(given, groups, document, keys)
    values = np.array([checked(document, at, to_number, text) for at, text in written.items()])
    for at, value in zip(written, values):
        if not 0 < value <= MOST_PEOPLE:
            cause = f"{dotted(at)} is {value:g}, but must be above 0 and at most {MOST_PEOPLE:g}"
            raise document.error(at, cause, "correct it, or leave out a group that has nobody in it")
    total = float(values.sum())
    if values.max() <= 1 or any("%" in str(text) for text in written.values()):
        if round(abs(total - 1), 12) > SHARES_TOLERANCE:
            cause = f"{dotted(keys)} are shares that add up to {total:.6g}, not 1"
            raise document.error(keys, cause, "correct them, or give every group's number of people")
        return Sizes(values / total)
    if values.min() < 1:
        cause = f"{dotted(keys)} mixes shares, such as {values.min():g}, with people, such as {values.max():,.10g}"
        raise document.error(keys, cause, "write them all as people, as shares, or with a % sign")
    if abs(total / 100 - 1) <= SHARES_TOLERANCE:
        warnings.append(f"{dotted(keys)} is read as {total:g} people; for percentages, add a % sign to each")
    return Sizes(values / total, total)


def _in_order(given: Any, groups: Sequence[str], document: Document, keys: Keys) -> dict[Keys, Any]:
    """What is written for each group, by its keys."""
    if isinstance(given, list):
        if len(given) != len(groups):
            cause = f"{dotted(keys)} has {len(given)} value(s), but there are {len(groups)} groups"
            raise document.error(keys, cause, "give one for each group, and write thousands like 3_100_000")
        return {(*keys, index): text for index, text in enumerate(given)}
    if not isinstance(given, dict):
        hint = "write it like [30%, 70%] or {group: people}, or give the path of a population table"
        raise document.error(keys, f"{dotted(keys)} must be a list or a mapping by group", hint)
    for name, text in given.items():
        if name not in groups and text is not None:
            cause = f"{dotted(keys)} has {shorten(name)}, which is not a group"
            hint = NEEDS_SOURCE if name in SizesFileSpec.model_fields else suggest(name, groups)
            raise document.error((*keys, name), cause, hint)
    if absent := [group for group in groups if given.get(group) is None]:
        raise document.error(keys, f"{dotted(keys)} lacks {listing(absent)}", "give each group a size")
    return {(*keys, group): given[group] for group in groups}


def sizes_of_provinces(groups: Sequence[str]) -> Sizes | None:
    """None unless each group is a different province with a bundled population."""
    people = []
    for group in groups:
        size = bundled_population(group)
        if size is None or size in people or (fold(group) == "canada" and len(groups) > 1):
            return None
        people.append(size)
    return Sizes(np.array(people) / sum(people), sum(people))

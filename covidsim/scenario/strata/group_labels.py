"""Which of an axis's groups each label of a file belongs to: by its name, or by its ages."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, Place, listing, shorten, suggest
from covidsim.inputs.names import fold
from covidsim.scenario.schema.strata_spec import TableFileSpec
from covidsim.scenario.strata.age_bands import Band, first_gap, read_band, read_bands, subtotals
from covidsim.scenario.strata.table_files import TableFile, is_number
from covidsim.surveillance.places import codes

_END_OF_LIFE = 99  # a table that reaches this age leaves out next to nobody
_TOTAL = re.compile(
    r"(grand|row|col|column)?(total(e|es)?|sum|all|both)(ages?|sexes|persons|people|age)?|t|insgesamt|ensemble"
)
_SEXES = {
    "male": {"m", "male", "males", "man", "men", "hommes", "mannlich", "hombres"},
    "female": {"f", "female", "females", "woman", "women", "femmes", "weiblich", "mujeres"},
}


class Label(NamedTuple):
    text: str
    place: Place


def is_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(fold(text)) or re.match(r"total\W", text, re.I))


def sex_of(text: str) -> str | None:
    return next((sex for sex, words in _SEXES.items() if fold(text) in words), None)


def _spellings(name: str) -> list[Hashable]:
    """What a name is compared by, from the strictest to the loosest."""
    band = read_band(name)
    needs_punctuation = is_number(name) or (band and name[0] in "[(")
    words = None if needs_punctuation else (fold(name, " "), *re.findall("[+<>≤≥]", name))
    code = re.fullmatch(r"X?0*([0-9]+)(\.0)?", name)  # R puts X before a heading that is a number
    return [name, band, words, code and code[1], sex_of(name)]


class Groups:
    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self._found: dict[str, int | None] = {}
        self._by_spelling: dict[tuple[int, Hashable], list[int]] = defaultdict(list)
        for index, name in enumerate(names):
            for key in enumerate(_spellings(name)):
                self._by_spelling[key].append(index)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def bands(self) -> list[Band]:
        """Empty unless the groups are ages. Bare numbers may as well be those of wards or zones."""
        alone = [band for name in self.names if (band := read_band(name))]
        if len(alone) < len(self) or all(band.first == band.last for band in alone):
            return []
        bands = [band for band in read_bands(self.names) if band]
        return [] if any(a.overlaps(b) for a, b in pairwise(sorted(bands))) else bands

    def find(self, text: str) -> int | None:
        """Case, accents and the kind of dash do not matter, unless they are all that tells two groups apart."""
        if text not in self._found:
            self._found[text] = self._search(text) if text else None
        return self._found[text]

    def _search(self, text: str) -> int | None:
        for key in enumerate(_spellings(text)):
            if key[1] and (found := self._by_spelling.get(key)):
                return found[0] if len(found) == 1 else None
        if self.bands or not text[0].isalpha() or not (places := codes.meanings(text)):
            return None
        found = [index for index, name in enumerate(self.names) if places & codes.meanings(name)]
        return found[0] if len(found) == 1 else None

    def could_hold(self, text: str) -> bool:
        """Whether it names a group, or ages when the groups are ages."""
        return self.find(text) is not None or bool(self.bands and read_band(text))


@dataclass(frozen=True)
class Grouping:
    members: Array  # groups × labels, with 1 where the label is part of the group
    bands: dict[
        int, Band
    ]  # by position, of the labels that are in a group; empty if they were matched by name

    @property
    def used(self) -> Array:
        return self.members.sum(axis=0) > 0


def grouping(
    labels: Sequence[Label], groups: Groups, file: TableFile[TableFileSpec], are_lower_limits: bool = False
) -> Grouping:
    """Every group must be there in full. Other labels are left out, with a warning unless they are totals."""
    named = [groups.find(label.text) for label in labels]
    has_other_ages = any(x is None and read_band(label.text) for label, x in zip(labels, named))
    if groups.bands and has_other_ages:
        bands = read_bands([label.text for label in labels], are_lower_limits)
        found, left_out = _by_age(labels, bands, groups, file)
    else:
        found, left_out = _by_name(labels, named, groups)
    if left_out := [text for text in left_out if not is_total(text)]:
        file.warn(f"left out what is in no group: {listing((shorten(x) or 'a blank' for x in left_out), 6)}")
    return found


def _twice(label: Label) -> InputError:
    return InputError(
        f"the label {shorten(label.text)!r} is there twice", label.place, "name each group once"
    )


def _by_name(labels: Sequence[Label], named: list[int | None], groups: Groups) -> tuple[Grouping, list[str]]:
    members = np.zeros((len(groups), len(labels)))
    for position, group in enumerate(named):
        if group is not None:
            if members[group].any():
                raise _twice(labels[position])
            members[group, position] = 1
    others = [label for label, group in zip(labels, named) if group is None]
    if absent := [name for name, own in zip(groups.names, members) if not own.any()]:
        if not others or len(labels) > len(groups) + 1:
            hint = (
                suggest(absent[0], (x.text for x in others)) if others else "add it, or leave out the group"
            )
            raise InputError(f"has nothing for {listing(absent, 6)}", labels[0].place, hint)
        text = shorten(others[0].text)
        hint = f"{suggest(text, absent).rstrip('?')}; without labels, the order is that of `groups`"
        if read_band(text) and not groups.bands:
            hint = "to merge ages, name the groups as bands that share no age, like 0-19, 20-64 and 65+"
        raise InputError(f"the label {text!r} is not one of the groups", others[0].place, hint)
    return Grouping(members, {}), [label.text for label in others]


def _by_age(
    labels: Sequence[Label], written: list[Band | None], groups: Groups, file: TableFile[TableFileSpec]
) -> tuple[Grouping, list[str]]:
    positions: dict[Band, int] = {}
    for position, band in enumerate(written):
        if band and positions.setdefault(band, position) != position:
            raise _twice(labels[position])
    for band in subtotals(positions):
        del positions[band]
    for younger, older in pairwise(sorted(positions)):
        if younger.overlaps(older):
            one, other = labels[positions[younger]], labels[positions[older]]
            cause = f"{one.text} and {other.text} both hold the age {older.first}"
            raise InputError(
                cause, other.place, "label the ages so that each is in one band, like 0-4 and 5-9"
            )

    oldest, oldest_group = max(positions), max(groups.bands)
    if oldest.last < oldest_group.last == math.inf and oldest_group.holds(oldest):
        if oldest.last < _END_OF_LIFE:
            text = labels[positions[oldest]].text
            file.warn(
                f"the ages end with {text}, which is taken to stand for everyone aged {oldest.first} or more"
            )
        positions[Band(oldest.first, math.inf)] = positions.pop(oldest)

    members = np.zeros((len(groups), len(labels)))
    unread = [label.text for label, band in zip(labels, written) if not band]
    for index, (name, whole) in enumerate(zip(groups.names, groups.bands)):
        parts = [band for band in positions if whole.overlaps(band)]
        for band in parts:
            if not whole.holds(band):
                label, starts = (
                    labels[positions[band]],
                    listing((str(x.first) for x in sorted(positions)), 25),
                )
                shown = band if is_number(label.text) else label.text
                cause = f"{shown} lies only partly in the group {name}, and a band cannot be split"
                hint = f"let each group start where a band of the file does ({starts}), or use a finer file"
                raise InputError(cause, label.place, hint)
            members[index, positions[band]] = 1
        if gap := first_gap(whole, parts):
            hint = "add them, or change the groups"
            if odd := [shorten(text) for text in unread if text and not is_total(text)]:
                hint = f"write each label like 5-9 or 65+; these were not read as ages: {listing(odd, 5)}"
            cause = f"lacks the ages {gap}, which the group {name} holds"
            raise InputError(cause, labels[0].place, hint)
    used = {position: band for band, position in positions.items() if members[:, position].any()}
    outside = [labels[position].text for position in positions.values() if position not in used]
    return Grouping(members, dict(sorted(used.items()))), outside + unread

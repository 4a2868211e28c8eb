"""A folder with one file for each region, in which only the files' names say which is which."""

import re
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from covidsim.errors import listing
from covidsim.surveillance.places import codes
from covidsim.surveillance.tables import vocabulary
from covidsim.surveillance.tables.reading import FileContent

_OF_A_COPY = re.compile(r"v?[0-9]+|old|new|copy|final|backup|bak|latest|updated|revised", re.I)
_SUFFIXES = re.compile(r"(\.[a-z]{2,7})+$", re.I)


def with_regions_from_names(files: dict[Path, FileContent]) -> dict[Path, FileContent]:
    """Files without a region column are each a region if they are named for places, or if they disagree.

    Otherwise they are parts of one table, such as a file for each month, or for each series.
    """
    unnamed = {
        path: x for path, x in files.items() if x.reports and all(one.path == ("",) for one in x.reports)
    }
    if len(unnamed) < 2 or len(unnamed) < sum(bool(content.reports) for content in files.values()):
        return files
    names = _distinct_words(list(unnamed))
    regions = set(names.values())
    are_copies = all(_OF_A_COPY.fullmatch(word) for name in regions for word in name.split())
    are_places = all(codes.is_place(name) and not codes.is_abbreviation(name) for name in regions)
    if len(regions) < 2 or not all(regions) or (are_copies and not _are_codes(regions)):
        return files
    if not (are_places or _disagree(list(unnamed.values()))):
        return files
    note = f"{next(iter(unnamed)).parent}: each file is taken as a region, by its name: {listing(sorted(regions), 5)}"

    def placed(content: FileContent, name: str) -> FileContent:
        return replace(
            content,
            reports=[replace(report, path=("", name)) for report in content.reports],
            populations={("", name): content.populations["",]} if content.populations else {},
            notes=[*content.notes, note],
        )

    return files | {path: placed(content, names[path]) for path, content in unnamed.items()}


def _are_codes(names: set[str]) -> bool:
    """Numbers such as 01 and 75 name places. 1 and 2 count copies, and 2023 and 2024 are years."""
    return all(name.isdecimal() and len(name) in (2, 3, 5) for name in names)


def _distinct_words(paths: list[Path]) -> dict[Path, str]:
    """What is left of each name without the words that all begin or end with, and those that name a series."""
    by_folder = len({path.parent for path in paths}) > 1
    words: dict[Path, list[tuple[str, str]]] = {}
    for path in paths:
        text = path.parent.name if by_folder else _SUFFIXES.sub("", path.name)
        parts = re.split(r"([\s_.()-]+)", text)
        kept = [
            (word, gap)
            for word, gap in zip(parts[::2], [*parts[1::2], ""])
            if word and not _names_a_series(word)
        ]
        words[path] = kept
    for end in (-1, 0):
        while all(words.values()) and len({own[end][0].casefold() for own in words.values()}) == 1:
            if _are_places(words):  # "New York" and "New Jersey" keep their first word
                break
            words = {path: own[1:] if end == 0 else own[:-1] for path, own in words.items()}
    return {path: _joined(own) for path, own in words.items()}


def _joined(words: list[tuple[str, str]]) -> str:
    return "".join(word + ("-" if gap == "-" else " ") for word, gap in words)[:-1]


def _are_places(words: dict[Path, list[tuple[str, str]]]) -> bool:
    return all(codes.is_place(_joined(own)) for own in words.values())


def _names_a_series(word: str) -> bool:
    return bool(vocabulary.case_series_of(vocabulary.key_of(word)) or vocabulary.series_in_file_name(word))


def _disagree(contents: list[FileContent]) -> bool:
    every = (report.series for content in contents for report in content.reports)
    pairs = ((one, other) for one, other in combinations(every, 2) if one.name == other.name)
    return any((np.abs(one.values - other.aligned(one.dates)) > 0).any() for one, other in pairs)

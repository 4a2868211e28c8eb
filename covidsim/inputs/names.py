"""Comparing names regardless of case, accents and punctuation."""

import hashlib
import os
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

_DEVICES_OF_WINDOWS = re.compile("con|prn|aux|nul|(com|lpt)[0-9]")  # no folder can have these names there


@lru_cache(maxsize=100_000)
def fold(text: str, gap: str = "") -> str:
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return gap.join(re.findall(r"[^\W_]+", letters.casefold().replace("&", " and ")))


@lru_cache(maxsize=100_000)
def name_key(text: str) -> str:
    """As `fold`, but with the signs that change a label's meaning: <65 is not 65+, and 1-4 is not 14."""
    marked = text.replace("≥", ">=").replace("≤", "<=")
    parts = re.split(r"([<>]=?(?=\s*[0-9])|\+|(?<=[0-9])(?:[^\w<>+]|_)+(?=[0-9]))", marked)
    signs = (sign if sign[0] in "<>+" else "-" for sign in parts[1::2])
    return "".join(fold(part) + sign for part, sign in zip(parts[::2], [*signs, ""])) or text


def folder_names(names: Iterable[str]) -> dict[str, str]:
    """A safe, distinct folder name for each name: lower-case ASCII letters, digits and hyphens."""
    folders: dict[str, str] = {}
    taken: set[str] = set()
    for name in names:
        slug = "-".join(re.findall("[a-z0-9]+", fold(name, " ")))[:80]
        if not slug or slug in taken or (os.name == "nt" and _DEVICES_OF_WINDOWS.fullmatch(slug)):
            slug = f"{slug or 'region'}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
        folders[name] = slug
        taken.add(slug)
    return folders

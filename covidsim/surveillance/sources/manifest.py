"""The datasets that have a name, and where their files are on this machine."""

import csv
import os
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from urllib.parse import urlsplit

from covidsim.errors import InputError, Place
from covidsim.inputs.files import write_atomically
from covidsim.inputs.locations import DATA, cache_folder

POPULATIONS = "jhu/populations"
SYNTHETIC = "synthetic"
CONTACTS = "mistry"  # each contact dataset is mistry/<place>


@dataclass(frozen=True)
class RemoteFile:
    name: str
    url: str
    sha256: str  # empty for a file that changes
    copy: str = ""  # where under COVIDSIM_DATA it may be, if that is not the dataset's name


@cache
def manifest() -> dict[str, list[RemoteFile]]:
    return _read_manifest("datasets.csv")


@cache
def contact_manifest() -> dict[str, list[RemoteFile]]:
    return _read_manifest("contact_datasets.csv")


def _read_manifest(name: str) -> dict[str, list[RemoteFile]]:
    datasets: dict[str, list[RemoteFile]] = {}
    with (DATA / name).open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            datasets.setdefault(row["dataset"], []).append(
                RemoteFile(row["file"], row["url"], row["sha256"], row.get("copy") or "")
            )
    return datasets


def names_contacts(source: str) -> bool:
    """Whether it has the form of a contact dataset's name, even if no such place is known."""
    return bool(re.fullmatch(rf"{CONTACTS}(/[^/.]*)?", source, re.I))


def provided(name: str) -> Path | None:
    """A dataset that needs no download: the bundled one, or one under COVIDSIM_DATA."""
    if name == SYNTHETIC:
        return DATA / SYNTHETIC / "synthetic-outbreak.csv"
    folder = os.environ.get("COVIDSIM_DATA")
    places = [name, *(file.copy for file in manifest().get(name, []) if file.copy)] if folder else []
    return next((path for place in places if os.path.exists(path := Path(folder or "", place))), None)


def cached(name: str) -> Path:
    return cache_folder() / "data" / name


def write_to_cache(path: Path, content: bytes) -> None:
    try:
        write_atomically(path, content)
    except OSError as error:
        hint = "set COVIDSIM_CACHE to a folder that can be written"
        raise InputError(f"cannot be written: {error.strerror}", Place(str(path.parent)), hint) from None


def is_url(source: str) -> bool:
    return bool(re.match(r"https?://[^/\[\]]|https?://\[[0-9a-f:]+\]", source, re.I))


def public_name(source: str) -> str:
    """An address without its password or query, which may hold secrets. Any other source is as it is."""
    if not is_url(source):
        return source
    parts = urlsplit(source)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def is_offline() -> bool:
    return os.environ.get("COVIDSIM_OFFLINE", "").casefold() not in ("", "0", "false", "no")

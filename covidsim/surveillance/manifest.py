"""The datasets that have a name, and where their files are on this machine."""

import csv
import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from urllib.parse import urlsplit

from covidsim.inputs.locations import DATA, cache_folder

POPULATIONS = "jhu/populations"
SYNTHETIC = "synthetic"


@dataclass(frozen=True)
class RemoteFile:
    name: str
    url: str
    sha256: str  # empty for a file that changes


@cache
def manifest() -> dict[str, list[RemoteFile]]:
    datasets: dict[str, list[RemoteFile]] = {}
    with (DATA / "datasets.csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            datasets.setdefault(row["dataset"], []).append(RemoteFile(row["file"], row["url"], row["sha256"]))
    return datasets


def provided(name: str) -> Path | None:
    """A dataset that needs no download: the bundled one, or one under COVIDSIM_DATA."""
    if name == SYNTHETIC:
        return DATA / SYNTHETIC / "synthetic-outbreak.csv"
    folder = os.environ.get("COVIDSIM_DATA")
    return Path(folder, name) if folder and os.path.exists(Path(folder, name)) else None


def cached(name: str) -> Path:
    return cache_folder() / "data" / name


def public_name(url: str) -> str:
    """The address without a password or query, which may hold secrets and must stay out of logs."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def is_offline() -> bool:
    return os.environ.get("COVIDSIM_OFFLINE", "").casefold() not in ("", "0", "false", "no")

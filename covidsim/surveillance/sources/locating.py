"""From a dataset name, file, folder or URL to files on this machine."""

import contextlib
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path

from covidsim.errors import InputError, MissingDataError, Place, nearest, shorten
from covidsim.inputs.names import fold
from covidsim.surveillance.sources import ontario_beds
from covidsim.surveillance.sources.manifest import (
    CONTACTS,
    SYNTHETIC,
    RemoteFile,
    cached,
    contact_manifest,
    is_url,
    manifest,
    names_contacts,
    provided,
    public_name,
    write_to_cache,
)

STORE_VERSIONS = "versions"  # the folder in which a refit store keeps what it has read
_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".parquet", ".json", ".jsonl", ".ndjson")

# Given a download and its name, raises InputError unless it can be read. Returns whether it ends cleanly.
Inspect = Callable[[bytes, str], bool]


def anchored(source: str, folder: Path) -> str:
    """A source that means the same from any working folder."""
    path = folder / os.path.expanduser(source)
    return os.path.abspath(path) if not is_url(source) and os.path.exists(path) else source


def locate(source: str, offline: bool, notes: list[str], inspect: Inspect | None = None) -> list[Path]:
    """Downloads what is not here. A file that has no checksum replaces its cached copy only if `inspect` agrees."""
    if is_url(source):
        name = (
            re.sub(r"[^\w.-]", "_", source.split("?")[0].rsplit("/", 1)[-1]).strip(".")[-100:] or "data.csv"
        )
        folder = cached(f"urls/{hashlib.sha256(source.encode()).hexdigest()[:16]}")
        return _pull(source, [RemoteFile(name, source, "")], folder, offline, notes, inspect)
    if names_contacts(source) and not os.path.exists(source):
        hint = "name it as `contacts:` of an axis under `strata:`"
        raise InputError(f"{source} names contact matrices, not case data", hint=hint)
    path = Path(source) if os.path.exists(source) else provided(source)
    if source == ontario_beds.DATASET and not os.path.exists(source) and not (path and path.is_dir()):
        return [ontario_beds.up_to_date(path or _pull_ontario_beds(offline, notes, inspect), notes)]
    if path is None and source in manifest():
        return _pull(source, manifest()[source], cached(source), offline, notes, inspect)
    if path is None:
        close = nearest(source, [*manifest(), SYNTHETIC])
        hint = f"did you mean {close}?" if close else "check the path; `covidsim list` shows the datasets"
        raise InputError(f"{source} is not a file, a folder or a dataset", hint=hint)
    if not path.is_dir():
        return [path]
    if is_store(path):
        path = path / STORE_VERSIONS
    # Publishers also keep a folder for each season or each version.
    if not (files := _tables_in(path, "*") or _tables_in(path, "*/*")):
        raise InputError("holds no case file", Place(str(path)), f"their names end in {', '.join(_SUFFIXES)}")
    return files


def is_store(folder: Path) -> bool:
    return (folder / "store.json").is_file()


def contact_dataset(source: str) -> str:
    """The manifest's spelling of the name. Case, accents, spaces and hyphens do not matter."""
    places = {fold(name.partition("/")[2]): name for name in contact_manifest()}
    if (place := fold(source.partition("/")[2])) in places:
        return places[place]
    close = nearest(place, places)
    every = ", ".join(name.partition("/")[2] for name in places.values())
    hint = f"did you mean {places[close]}?" if close else f"write {CONTACTS}/ and one of {every}"
    raise InputError(f"{shorten(source)} is not a contact dataset", hint=hint)


def locate_contacts(name: str, offline: bool) -> list[Path]:
    """The checked files of a contact dataset. Downloads what is not here."""
    files = contact_manifest()[name]
    if (folder := provided(name)) is None:
        return _pull(name, files, cached(name), offline, [], None)
    paths = [folder / file.name for file in files]
    _verify(files, paths)
    return paths


def _tables_in(folder: Path, pattern: str) -> list[Path]:
    visible = (file for file in folder.glob(pattern) if not file.name.startswith((".", "~$")))
    return sorted(file for file in visible if file.suffix.casefold() in _SUFFIXES and file.is_file())


def verify(name: str, paths: list[Path]) -> None:
    """Refuse a copy of a named dataset that is not the published one."""
    _verify(manifest().get(name, []), paths)


def _verify(files: list[RemoteFile], paths: list[Path]) -> None:
    present = {path.name: path for path in paths}
    for file in files:
        if file.name not in present or not _is_intact(file, present[file.name]):
            cause = f"{file.name} is missing or does not match its SHA-256"
            raise InputError(
                cause, Place(str(paths[0].parent)), "remove this copy, and pull the dataset again"
            )


def _pull(
    source: str,
    files: list[RemoteFile],
    folder: Path,
    offline: bool,
    notes: list[str],
    inspect: Inspect | None,
) -> list[Path]:
    """Bring the cache up to date. It changes only once every file has arrived and passed its check."""
    absent = [file for file in files if not _is_intact(file, folder / file.name)]
    changing = [file for file in files if not file.sha256]
    if offline and absent:
        pull = "" if is_url(source) else f"`covidsim data pull {source}` "
        hint = f"run {pull}with a network and without COVIDSIM_OFFLINE or --offline, or set COVIDSIM_DATA"
        raise MissingDataError(
            f"{public_name(source)} is not on this machine, and downloads are off", hint=hint
        )
    if offline and changing:
        notes.append("downloads are off, so the cached copy of the data is used")
    elif wanted := dict.fromkeys(absent + changing):
        arrived = {file.name: _checked_download(file, folder / file.name, inspect) for file in wanted}
        for name, content in arrived.items():
            write_to_cache(folder / name, content)
    return [folder / file.name for file in files]


def _pull_ontario_beds(offline: bool, notes: list[str], inspect: Inspect | None) -> Path:
    """The history, with each later season's file beside it."""
    from covidsim.surveillance.sources.download import NotFoundError

    name = ontario_beds.DATASET
    (history,) = _pull(name, manifest()[name], cached(name), offline, notes, inspect)
    for addresses in [] if offline else ontario_beds.season_files(history, manifest()[name][0].url):
        for file in addresses:
            with contextlib.suppress(NotFoundError):  # the season has been archived, or has not begun
                _pull(name, [file], cached(name), offline, notes, ontario_beds.check_season)
                break
    return history


def _is_intact(file: RemoteFile, path: Path) -> bool:
    return os.path.isfile(path) and (
        not file.sha256 or file.sha256 == hashlib.sha256(path.read_bytes()).hexdigest()
    )


def _checked_download(file: RemoteFile, copy: Path, inspect: Inspect | None) -> bytes:
    from covidsim.surveillance.sources.download import fetch

    content, place = fetch(file.url), Place(public_name(file.url))
    if file.sha256:
        if hashlib.sha256(content).hexdigest() != file.sha256:
            cause = "the download does not match its SHA-256, so it is cut off or not the published file"
            raise MissingDataError(cause, place, "try again later; nothing was stored")
        return content
    ends_cleanly = inspect(content, place.source) if inspect else True
    if os.path.isfile(copy) and len(content) < 0.8 * copy.stat().st_size:
        hint = f"try again; if the file has really shrunk, delete {copy}"
        raise InputError(
            "the download is much shorter than the cached copy, so it looks cut off", place, hint
        )
    # A server that states no length can stop within the last number, and the table still parses.
    if not ends_cleanly and os.path.isfile(copy) and copy.read_bytes().endswith(b"\n"):
        hint = f"try again; if the file really ends without a line break now, delete {copy}"
        raise InputError("the download stops in the middle of a line, so it is cut off", place, hint)
    return content

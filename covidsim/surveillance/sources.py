"""From a dataset name, file, folder or URL to a Dataset."""

import hashlib
import os
import re
from datetime import date
from pathlib import Path

from covidsim.errors import InputError, MissingDataError, Place, nearest
from covidsim.inputs import limits
from covidsim.inputs.files import read_bytes, write_atomically
from covidsim.surveillance.dataset import Dataset, assemble
from covidsim.surveillance.manifest import (
    SYNTHETIC,
    RemoteFile,
    cached,
    is_offline,
    manifest,
    provided,
    public_name,
)
from covidsim.surveillance.reader import FileContent, UnknownLayoutError, read_file
from covidsim.surveillance.spec import DataSpec

_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".xlsx")


def is_url(source: str) -> bool:
    return bool(re.match(r"https?://[^/\[\]]|https?://\[[0-9a-f:]+\]", source, re.I))


def anchored(source: str, folder: Path) -> str:
    """A source that means the same from any working folder."""
    path = folder / os.path.expanduser(source)
    return os.path.abspath(path) if not is_url(source) and os.path.exists(path) else source


def load_dataset(spec: DataSpec, as_of: date | None = None, offline: bool = False) -> Dataset:
    """No row after `as_of` is kept, or has a say in how the others are read."""
    notes: list[str] = []
    paths = locate(spec, offline or is_offline(), notes)
    expected = {file.name: file.sha256 for file in manifest().get(spec.source, [])}
    files: dict[str, FileContent] = {}
    checksums, unknown = {}, []
    for path in paths:
        content = read_bytes(path, limits.DATA_BYTES)
        try:
            files[str(path)] = read_file(content, str(path), spec, as_of)
        except UnknownLayoutError as error:
            unknown.append(error)
            continue
        checksums[path.name] = hashlib.sha256(content).hexdigest()
        if expected.get(path.name, "") not in ("", checksums[path.name]):
            notes.append(f"{path} differs from the published file of {spec.source}")
    for error_ in unknown:
        if not files or re.search("confirmed|cases|death|mortality|recover", Path(str(error_.place)).name):
            raise error_
        notes.append(f"skipped a file that is not a case table, {error_.place}")
    notes += [note for content_ in files.values() for note in content_.notes]
    if not (regions := assemble(files, notes)):
        cause = "holds no counts" + (f" up to {as_of}" if as_of else "")
        raise InputError(
            cause, Place(str(paths[0])), "check the file" + (", or use a later date" if as_of else "")
        )
    unterminated = [Path(name).name for name, file in files.items() if not file.ends_cleanly]
    return Dataset(spec.source, regions, notes, checksums, unterminated)


def locate(spec: DataSpec, offline: bool, notes: list[str]) -> list[Path]:
    source = spec.source
    if is_url(source):
        name = (
            re.sub(r"[^\w.-]", "_", source.split("?")[0].rsplit("/", 1)[-1]).strip(".")[-100:] or "data.csv"
        )
        folder = cached(f"urls/{hashlib.sha256(source.encode()).hexdigest()[:16]}")
        return _pull([RemoteFile(name, source, "")], folder, spec, offline, notes)
    path = Path(source) if os.path.exists(source) else provided(source)
    if path is None and source in manifest():
        return _pull(manifest()[source], cached(source), spec, offline, notes)
    if path is None:
        close = nearest(source, [*manifest(), SYNTHETIC])
        hint = f"did you mean {close}?" if close else "check the path; `covidsim list` shows the datasets"
        raise InputError(f"{source} is not a file, a folder or a dataset", hint=hint)
    if not path.is_dir():
        return [path]
    visible = (file for file in path.iterdir() if not file.name.startswith((".", "~$")))
    if not (files := sorted(file for file in visible if file.suffix.casefold() in _SUFFIXES)):
        raise InputError("holds no case file", Place(str(path)), f"their names end in {', '.join(_SUFFIXES)}")
    return files


def verify(name: str, paths: list[Path]) -> None:
    """Refuse a copy of a named dataset that is not the published one."""
    present = {path.name: path for path in paths}
    for file in manifest().get(name, []):
        if file.name not in present or not _is_intact(file, present[file.name]):
            cause = f"{file.name} is missing or does not match its SHA-256"
            raise InputError(
                cause, Place(str(paths[0].parent)), "remove this copy, and pull the dataset again"
            )


def _pull(
    files: list[RemoteFile], folder: Path, spec: DataSpec, offline: bool, notes: list[str]
) -> list[Path]:
    """Bring the cache up to date. It changes only once every file has arrived and passed its check."""
    absent = [file for file in files if not _is_intact(file, folder / file.name)]
    changing = [file for file in files if not file.sha256]
    if offline and absent:
        pull = "" if is_url(spec.source) else f"`covidsim data pull {spec.source}` "
        hint = f"run {pull}with a network and without COVIDSIM_OFFLINE or --offline, or set COVIDSIM_DATA"
        raise MissingDataError(f"{spec.source} is not on this machine, and downloads are off", hint=hint)
    if offline and changing:
        notes.append("downloads are off, so the cached copy of the data is used")
    elif wanted := dict.fromkeys(absent + changing):
        arrived = {file.name: _checked_download(file, folder / file.name, spec) for file in wanted}
        for name, content in arrived.items():
            try:
                write_atomically(folder / name, content)
            except OSError as error:
                hint = "set COVIDSIM_CACHE to a folder that can be written"
                raise InputError(f"cannot be written: {error.strerror}", Place(str(folder)), hint) from None
    return [folder / file.name for file in files]


def _is_intact(file: RemoteFile, path: Path) -> bool:
    return os.path.isfile(path) and file.sha256 in ("", hashlib.sha256(path.read_bytes()).hexdigest())


def _checked_download(file: RemoteFile, copy: Path, spec: DataSpec) -> bytes:
    from covidsim.surveillance.download import fetch

    content, place = fetch(file.url), Place(public_name(file.url))
    if file.sha256:
        if hashlib.sha256(content).hexdigest() != file.sha256:
            cause = "the download does not match its SHA-256, so it is cut off or not the published file"
            raise MissingDataError(cause, place, "try again later; nothing was stored")
        return content
    arrived = read_file(content, place.source, spec)
    if os.path.isfile(copy) and len(content) < 0.8 * copy.stat().st_size:
        hint = f"try again; if the file has really shrunk, delete {copy}"
        raise InputError(
            "the download is much shorter than the cached copy, so it looks cut off", place, hint
        )
    # A server that states no length can stop within the last number, and the table still parses.
    if not arrived.ends_cleanly and os.path.isfile(copy) and copy.read_bytes().endswith(b"\n"):
        hint = f"try again; if the file really ends without a line break now, delete {copy}"
        raise InputError("the download stops in the middle of a line, so it is cut off", place, hint)
    return content

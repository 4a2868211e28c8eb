"""From a scenario's `data` to Observations."""

import hashlib
import re
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from covidsim.errors import InputError, Place
from covidsim.inputs import limits
from covidsim.inputs.files import read_bytes
from covidsim.surveillance.combining.assembly import assemble
from covidsim.surveillance.combining.file_regions import with_regions_from_names
from covidsim.surveillance.combining.versions import merge_versions
from covidsim.surveillance.observations import Observations
from covidsim.surveillance.sources.locating import locate, verify
from covidsim.surveillance.sources.manifest import is_offline, manifest, public_name
from covidsim.surveillance.spec import DataSpec
from covidsim.surveillance.tables.questions import UnknownLayoutError
from covidsim.surveillance.tables.reading import FileContent, read_file
from covidsim.surveillance.tables.request import Request, requests_of


@dataclass
class _Loader:
    as_of: date | None = None
    day_zero: date | None = None
    notes: list[str] = field(default_factory=list)
    checksums: dict[str, str] = field(default_factory=dict)
    _located: dict[str, list[Path]] = field(default_factory=dict)
    _downloaded: dict[str, FileContent] = field(
        default_factory=dict
    )  # by checksum, so that each is read once

    def locate(self, request: Request) -> list[Path]:
        def inspect(content: bytes, name: str) -> bool:
            found = read_file(content, name, request, self.as_of, self.day_zero)
            self._downloaded[hashlib.sha256(content).hexdigest()] = found
            if found.absent and len(manifest().get(request.source, ())) < 2:
                raise next(iter(found.absent.values()))
            return found.ends_cleanly

        if request.source not in self._located:
            self._located[request.source] = locate(request.source, is_offline(), self.notes, inspect)
        return self._located[request.source]

    def read(self, request: Request) -> dict[Path, FileContent]:
        paths = self.locate(request)
        expected = {file.name: file.sha256 for file in manifest().get(request.source, [])}
        files, unknown = {}, {}
        for path in paths:
            content = read_bytes(path, limits.DATA_BYTES)
            checksum = hashlib.sha256(content).hexdigest()
            try:
                found = self._downloaded.pop(checksum, None)
                files[path] = found or read_file(content, str(path), request, self.as_of, self.day_zero)
            except InputError as error:
                # A folder may hold other things, and JSON there is more often settings than records.
                if not (isinstance(error, UnknownLayoutError) or (paths[1:] and path.suffix == ".json")):
                    raise
                unknown[path] = error
                continue
            name = path.name if self.checksums.get(path.name, checksum) == checksum else str(path)
            self.checksums[name] = checksum
            if expected.get(path.name, "") not in ("", checksum):
                self.notes.append(f"{path} differs from the published file of {request.source}")
        for path, fault in unknown.items():
            if not files or re.search("confirmed|cases|death|mortality|recover", path.name):
                raise fault
            self.notes.append(f"skipped a file that is not a case table, {fault.place}")
        _check_present(files)
        return files


def _check_present(files: dict[Path, FileContent]) -> None:
    """A series that was asked for need be in only one of a folder's files."""
    for name in dict.fromkeys(name for content in files.values() for name in content.absent):
        if all(name in content.absent for content in files.values()):
            raise next(iter(files.values())).absent[name]


def load_observations(
    spec: DataSpec, as_of: date | None = None, day_zero: date | None = None, wanted: tuple[str, ...] = ()
) -> Observations:
    """With `as_of`, the data as they were known on that day. `day_zero` dates a file's day numbers.

    If only some regions are `wanted`, another whose rows contradict each other is left out, and refuses nothing.
    """
    loader = _Loader(as_of, day_zero)
    files: list[tuple[Path, FileContent]] = []
    for request in requests_of(spec):
        read = loader.read(replace(request, regions=wanted))
        files += with_regions_from_names(merge_versions(read, as_of)).items()
    contents = [content for _, content in files]
    notes = list(dict.fromkeys([*loader.notes, *(note for content in contents for note in content.notes)]))
    if not (regions := assemble([(str(path), content) for path, content in files], notes)):
        raise _nothing(files, as_of)
    return Observations(
        source=" and ".join(map(public_name, spec.sources)),
        regions=regions,
        notes=notes,
        checksums=loader.checksums,
        unterminated=[path.name for path, content in files if not content.ends_cleanly],
        unfinished=[path.name for path, content in files if content.is_unfinished],
        unread_columns=[name for content in contents for name in content.unread_columns],
        has_every_region=all(content.has_every_region for content in contents),
        day_zero=next((content.day_zero for content in contents if content.day_zero), None),
    )


def _nothing(files: list[tuple[Path, FileContent]], as_of: date | None) -> InputError:
    place = Place(str(files[0][0]))
    first = min((content.first_version for _, content in files if content.first_version), default=None)
    if as_of and first and as_of < first:
        return InputError(
            f"has no version as old as {as_of}; its first is of {first}", place, "use a later date"
        )
    if as_of:
        return InputError(f"holds no counts up to {as_of}", place, "check the file, or use a later date")
    return InputError("holds no counts", place, "check the file")


def pull(spec: DataSpec, notes: list[str]) -> list[Path]:
    """Bring each source's files to this machine, and check them."""
    loader, paths = _Loader(notes=notes), []
    for request in requests_of(spec):
        own = loader.locate(request)
        verify(request.source, own)
        paths += own
    return list(dict.fromkeys(paths))

"""From a scenario's `strata` to its groups, their shares and their contacts."""

import hashlib
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, MissingDataError, nearest, shorten, suggest
from covidsim.inputs import limits
from covidsim.inputs.document import Document, Keys, dotted
from covidsim.inputs.files import read_bytes
from covidsim.inputs.schema import check_range, checked, to_number, validate
from covidsim.models.strata import UNNAMED, Axis, Strata
from covidsim.scenario.schema.strata_spec import (
    NEEDS_SOURCE,
    AxisSpec,
    ContactFileSpec,
    SizesFileSpec,
    names_contact_file,
    names_sizes_file,
)
from covidsim.scenario.strata import contact_warnings
from covidsim.scenario.strata.age_bands import density_corrected, membership
from covidsim.scenario.strata.contact_datasets import OLDEST, WEIGHTS, BandedDataset, read_dataset, stand_in
from covidsim.scenario.strata.contact_files import read_matrix
from covidsim.scenario.strata.population_tables import read_population
from covidsim.scenario.strata.sizes import Sizes, read_sizes, sizes_of_provinces
from covidsim.scenario.strata.table_files import Spec, TableFile
from covidsim.surveillance.sources.locating import contact_dataset
from covidsim.surveillance.sources.manifest import contact_manifest, is_url, names_contacts, public_name

MOST_CELLS = 1_000
PEOPLE_TOLERANCE = 0.001
_RESERVED = ("day", "date", "scenario")  # the other columns of a table by group


@dataclass(frozen=True)
class StrataReading:
    strata: Strata
    people: float | None  # if an axis gives its sizes as people
    warnings: list[str]
    checksums: dict[str, str]
    missing: MissingDataError | None  # if set, a dataset is not at hand and its numbers are stand-ins


@dataclass(frozen=True)
class _Setting:
    """Where the matrix of one setting comes from."""

    keys: Keys
    given: Any  # a dataset's name, a path, a mapping that describes a file, or rows

    @property
    def is_dataset(self) -> bool:
        return isinstance(self.given, str) and names_contacts(self.given)


def read_strata(given: Mapping[str, AxisSpec], document: Document) -> StrataReading:
    if not given:
        raise document.error(("strata",), "strata has no axis", "add one, such as age: {groups: [0-64, 65+]}")
    _check_size(given, document)
    settings = {name: _settings_of(name, spec, document) for name, spec in given.items()}
    _check_names(given, settings, document)
    reader = _Reader(document)
    axes = tuple(reader.axis(name, spec, settings[name]) for name, spec in given.items())
    warnings = reader.warnings + ([] if reader.missing else contact_warnings.multiplied(axes))
    people = _agreed_people(reader.people, document)
    return StrataReading(
        Strata(axes), people, list(dict.fromkeys(warnings)), reader.checksums, reader.missing
    )


def _check_size(given: Mapping[str, AxisSpec], document: Document) -> None:
    for name, spec in given.items():
        if not spec.groups:
            keys = ("strata", name, "groups")
            raise document.error(keys, f"{dotted(keys)} is empty", "name the groups, like [0-64, 65+]")
    if math.prod(len(spec.groups) for spec in given.values()) > MOST_CELLS:
        counts = " × ".join(f"{len(spec.groups):,}" for spec in given.values())
        cause = f"strata has {shorten(counts)} groups, which is more than the limit of {MOST_CELLS:,} in all"
        raise document.error(("strata",), cause, "merge some groups, or leave out an axis")


def _settings_of(axis: str, spec: AxisSpec, document: Document) -> dict[str, _Setting]:
    keys = ("strata", axis, "contacts")
    if spec.contacts is None:
        return {}
    if not isinstance(spec.contacts, dict) or names_contact_file(spec.contacts):
        only = _Setting(keys, spec.contacts)
        return dict.fromkeys(WEIGHTS if only.is_dataset else [UNNAMED], only)
    settings = {name: _Setting((*keys, name), x) for name, x in spec.contacts.items() if x is not None}
    if not settings:
        raise document.error(keys, f"{dotted(keys)} has no setting", "add one, or leave `contacts` out")
    for name, setting in settings.items():
        _check_name(name, "a setting", setting.keys, document)
        if setting.is_dataset and name not in WEIGHTS:
            cause = f"{setting.given} has no setting {shorten(name)}"
            raise document.error(
                setting.keys, cause, suggest("household" if name == "home" else name, WEIGHTS)
            )
    return settings


def _check_name(name: str, role: str, keys: Keys, document: Document) -> None:
    if not name.strip() or "." in name:
        cause = f"{shorten(name)!r} cannot be the name of {role}"
        raise document.error(keys, cause, "use a name without a dot, since dots divide an address")


def _check_names(
    given: Mapping[str, AxisSpec], settings: dict[str, dict[str, _Setting]], document: Document
) -> None:
    """An intervention names a group or a setting without its axis, so each name must have one meaning."""
    meanings = {name: f"a setting of {axis}" for axis, own in settings.items() for name in own}
    for axis, spec in given.items():
        _check_name(axis, "an axis", ("strata", axis), document)
        if axis in _RESERVED:
            cause = f"an axis cannot be called {axis}, which is a column of the results"
            raise document.error(("strata", axis), cause, "use another name, such as age or place")
        for index, group in enumerate(spec.groups):
            keys = ("strata", axis, "groups", index)
            _check_name(group, "a group", keys, document)
            if group in meanings:
                cause = f"{shorten(group)} is already {meanings[group]}"
                raise document.error(keys, cause, "give each group a name that no other group or setting has")
            meanings[group] = f"a group of {axis}"


def _agreed_people(people: dict[str, float], document: Document) -> float | None:
    if not people:
        return None
    first, total = next(iter(people.items()))
    for axis, own in people.items():
        if abs(own - total) > PEOPLE_TOLERANCE * total:
            cause = f"the groups of {axis} hold {own:,.0f} people, but those of {first} hold {total:,.0f}"
            hint = "make them agree, or give the `sizes` of one axis as shares"
            raise document.error(("strata", axis, "sizes"), cause, hint)
    return total


@dataclass
class _Reader:
    document: Document
    warnings: list[str] = field(default_factory=list)
    checksums: dict[str, str] = field(default_factory=dict)
    people: dict[str, float] = field(default_factory=dict)  # by axis
    missing: MissingDataError | None = None

    def axis(self, name: str, spec: AxisSpec, settings: dict[str, _Setting]) -> Axis:
        datasets: dict[str, BandedDataset] = {}
        for setting in settings.values():
            if setting.is_dataset and setting.given not in datasets:
                datasets[setting.given] = self._dataset(name, spec.groups, setting)
        sizes = self._sizes(name, spec, datasets)
        if sizes.people is not None:
            self.people[name] = sizes.people

        contacts, own = {}, {}
        for label, setting in settings.items():
            if setting.is_dataset:
                dataset = datasets[setting.given]
                contacts[label] = density_corrected(dataset.contacts[label], dataset.shares, sizes.shares)
            else:
                contacts[label] = own[dotted(setting.keys)] = self._own_matrix(
                    spec.groups, sizes, label, setting
                )
        self.warnings += contact_warnings.wrong_scale(own)
        if spec.sizes is not None or not (datasets and self.missing):  # otherwise the shares are stand-ins
            for address, matrix in own.items():
                self.warnings += contact_warnings.transposed(address, matrix, sizes.shares)
        if contacts and not any(matrix.any() for matrix in contacts.values()):
            self.warnings.append(f"strata.{name}.contacts holds only zeros, so nobody meets anybody")
        at_random = {UNNAMED: np.tile(sizes.shares, (len(spec.groups), 1))}
        return Axis(name, tuple(spec.groups), sizes.shares, contacts or at_random)

    def _dataset(self, axis: str, groups: list[str], setting: _Setting) -> BandedDataset:
        members = checked(self.document, ("strata", axis, "groups"), membership, groups, OLDEST)
        place = self.document.origin(setting.keys).place
        try:
            dataset = read_dataset(contact_dataset(setting.given), members)
        except MissingDataError as error:
            cause = f"{setting.given}: {error.cause}" if error.place else error.cause
            self.missing = self.missing or MissingDataError(cause, place, error.hint)
            return stand_in(len(groups))
        except InputError as error:
            raise InputError(error.cause, error.place or place, error.hint) from None
        self.checksums |= dataset.checksums
        return dataset

    def _sizes(self, axis: str, spec: AxisSpec, datasets: dict[str, BandedDataset]) -> Sizes:
        keys = ("strata", axis, "sizes")
        if names_sizes_file(spec.sizes):
            return read_population(self._file(SizesFileSpec, spec.sizes, keys), spec.groups)
        if spec.sizes is not None:
            return read_sizes(spec.sizes, spec.groups, self.document, keys, self.warnings)
        if datasets:
            first = next(iter(datasets))
            if len(datasets) > 1:
                self.warnings.append(f"strata.{axis} has several datasets, and takes its sizes from {first}")
            return Sizes(datasets[first].shares)
        if sizes := sizes_of_provinces(spec.groups):
            return sizes
        hint = (
            "add `sizes:` with each group's number of people or its share, or the path of a population table"
        )
        raise self.document.error(keys, f"{dotted(keys)} is missing", hint)

    def _own_matrix(self, groups: list[str], sizes: Sizes, label: str, setting: _Setting) -> Array:
        if not isinstance(setting.given, str | dict):
            return self._rows(len(groups), setting.given, setting.keys)
        file = self._file(ContactFileSpec, setting.given, setting.keys, label)
        return read_matrix(file, groups, sizes)

    def _file(self, kind: type[Spec], given: Any, keys: Keys, setting: str = UNNAMED) -> TableFile[Spec]:
        """`given` is a path, or a mapping that has one."""
        written = given if isinstance(given, dict) else {"source": given}
        inner = {at[len(keys) :]: x for at, x in self.document.origins.items() if at[: len(keys)] == keys}
        try:
            spec = validate(kind, Document(written, {(): self.document.origin(keys)} | inner))
        except InputError as error:
            raise InputError(f"in {dotted(keys)}, {error.cause}", error.place, error.hint) from None
        path = self.document.origin((*keys, "source")).folder / os.path.expanduser(spec.source)
        if not os.path.isfile(path):
            is_matrix = kind is ContactFileSpec and isinstance(given, str)
            wanted = "a file or a dataset" if is_matrix else "a file"
            cause = f"{dotted(keys)} is {shorten(public_name(spec.source), 200)}, which is not {wanted}"
            raise self.document.error(keys, cause, _hint_for_source(spec.source, keys, is_matrix))
        content = read_bytes(path, limits.DATA_BYTES)
        checksum = hashlib.sha256(content).hexdigest()
        is_free = self.checksums.get(path.name, checksum) == checksum
        self.checksums[path.name if is_free else str(path)] = checksum
        name = "" if setting == UNNAMED else setting
        return TableFile(spec, written, dotted(keys), str(path), content, name, self.warnings)

    def _rows(self, count: int, rows: Any, keys: Keys) -> Array:
        hint = "give each group one row and one column, like [[8, 2], [1, 5]]"
        if not (isinstance(rows, list) and all(isinstance(row, list) for row in rows)):
            raise self.document.error(
                keys, f"{dotted(keys)} must be a dataset, a file or rows of numbers", hint
            )
        if len(rows) != count:
            cause = f"{dotted(keys)} has {len(rows)} row(s), but there are {count} groups"
            raise self.document.error(keys, cause, hint)
        matrix = np.empty((count, count))
        for i, row in enumerate(rows):
            if len(row) != count:
                cause = f"{dotted((*keys, i))} has {len(row)} value(s), but there are {count} groups"
                raise self.document.error((*keys, i), cause, hint)
            matrix[i] = [checked(self.document, (*keys, i, j), _to_contacts, x) for j, x in enumerate(row)]
        return matrix


def _to_contacts(value: Any) -> float:
    return check_range(to_number(value), 0, math.inf)


def _hint_for_source(source: str, keys: Keys, may_be_dataset: bool) -> str:
    if is_url(source):
        return "download the file, and give its path"
    if not may_be_dataset:
        other = "; numbers go in a list, like [30%, 70%]" if keys[2] == "sizes" else ""
        return f"check the path, which starts at this file's folder{other}"
    if len(keys) > 3 and nearest(str(keys[3]), ["source", "sheet"], cutoff=0.8):
        return NEEDS_SOURCE
    datasets = {name.partition("/")[2]: name for name in contact_manifest()}
    if close := nearest(source.rpartition("/")[2], datasets, cutoff=0.85):
        return f"did you mean {datasets[close]}?"
    return "check the path, which starts at this file's folder; a dataset is named like mistry/Ontario"

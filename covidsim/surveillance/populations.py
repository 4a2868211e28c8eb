"""A region's population: the case file's own, else the bundled table's, else JHU's look-up table's."""

import csv
import io
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from covidsim.errors import BadValueError, InputError, MissingDataError, nearest, shorten
from covidsim.inputs import limits
from covidsim.inputs.files import decode, read_bytes
from covidsim.inputs.locations import DATA
from covidsim.inputs.names import fold
from covidsim.surveillance import regions
from covidsim.surveillance.manifest import POPULATIONS, is_offline
from covidsim.surveillance.sources import locate
from covidsim.surveillance.spec import DataSpec


@dataclass(frozen=True)
class _Table:
    paths: list[regions.Path]
    names: list[str]
    sizes: list[float]


@cache
def _read(path: Path, levels: tuple[str, ...], size: str) -> _Table:
    rows = csv.DictReader(io.StringIO(decode(read_bytes(path, limits.DATA_BYTES), str(path))))
    try:
        sized = {
            tuple(row[level] for level in levels if row[level]): float(row[size]) for row in rows if row[size]
        }
    except (KeyError, ValueError):
        raise InputError(f"{path} is not JHU's look-up table", hint="delete it and pull it again") from None
    return _Table(list(sized), regions.labels(list(sized)), list(sized.values()))


def look_up(name: str, path: regions.Path | None = None, offline: bool = False) -> tuple[str, float]:
    """The usual name and the population. `path` is the region's place in a case file, if it is in one.

    Raises BadValueError.
    """
    table = _read(DATA / "populations.csv", ("country", "region"), "population")
    # A short code may have another meaning elsewhere, so only provinces' codes are settled here.
    if (found := _matches(table, name, path)) and (fold(name) != "ca" or path):
        return table.names[found[0]], table.sizes[found[0]]
    remedy = "give it as `population:`"
    try:
        files = locate(DataSpec(source=POPULATIONS), offline or is_offline(), [])
        table = _read(files[0], ("Country_Region", "Province_State", "Admin2"), "Population")
    except MissingDataError:
        remedy += f", or get JHU's table with `covidsim data pull {POPULATIONS}`"
    else:
        if found := _matches(table, name, path):
            if len(found) > 1 and path:  # the case file has settled the name, so no other spelling would help
                raise BadValueError(f"is {name}, which JHU's table has {len(found)} populations for", remedy)
            index = found[0] if len(found) == 1 else regions.choose(name, table.paths, table.names)
            return table.names[index], table.sizes[index]
    if not path and (close := misspelling(name, table.names)):
        raise BadValueError(
            f"is {shorten(name)}, which is not a known region", f"did you mean {close}? If not, {remedy}"
        )
    raise BadValueError(f"is {shorten(name)}, whose population is not known", remedy)


def misspelling(name: str, also: list[str]) -> str | None:
    """The region that an unknown name is probably meant to be."""
    if name in _read(DATA / "populations.csv", ("country", "region"), "population").names:
        return None  # without loading every country's names
    return None if regions.is_known(name) else nearest(name, [*also, *regions.known_names()], cutoff=0.75)


def _matches(table: _Table, name: str, path: regions.Path | None) -> list[int]:
    if not path or not path[0]:
        return regions.matches(name, table.paths, table.names)
    if path in table.paths:
        return [table.paths.index(path)]
    found = regions.matches(", ".join(reversed(path)), table.paths, table.names)
    if len(path) == 1 and not found:
        found = regions.matches(path[0], table.paths, table.names)
    return [i for i in found if len(table.paths[i]) == len(path)] or found

"""A region's population: the case file's own, else the bundled table's, else JHU's look-up table's."""

import csv
import io
import pathlib
from dataclasses import dataclass
from functools import cache

import numpy as np

from covidsim.errors import BadValueError, InputError, MissingDataError, listing, nearest, shorten
from covidsim.inputs import limits
from covidsim.inputs.files import decode, read_bytes
from covidsim.inputs.locations import DATA
from covidsim.inputs.names import fold
from covidsim.surveillance.observations import Observations, Region
from covidsim.surveillance.places import codes, regions
from covidsim.surveillance.places.codes import Path
from covidsim.surveillance.series import Kind
from covidsim.surveillance.sources.locating import locate
from covidsim.surveillance.sources.manifest import POPULATIONS, is_offline


@dataclass(frozen=True)
class _Table:
    paths: list[Path]
    names: list[str]
    sizes: list[float]


@cache
def _read(path: pathlib.Path, levels: tuple[str, ...], size: str) -> _Table:
    rows = csv.DictReader(io.StringIO(decode(read_bytes(path, limits.DATA_BYTES), str(path))))
    try:
        sized = {
            tuple(row[level] for level in levels if row[level]): float(row[size]) for row in rows if row[size]
        }
    except (KeyError, ValueError):
        raise InputError(f"{path} is not JHU's look-up table", hint="delete it and pull it again") from None
    return _Table(list(sized), regions.labels(list(sized)), list(sized.values()))


def _bundled() -> _Table:
    return _read(DATA / "populations.csv", ("country", "region"), "population")


def bundled_population(name: str, path: Path | None = None) -> float | None:
    table = _bundled()
    found = _matches(table, name, path)
    # A short code may have another meaning elsewhere, so only provinces' codes are settled here.
    return table.sizes[found[0]] if found and (fold(name) != "ca" or path) else None


def look_up(name: str, path: Path | None = None, known_codes: frozenset[str] = frozenset()) -> float:
    """The population of a region. If it is in a dataset, `path` and `known_codes` say what it is there.

    Raises BadValueError.
    """
    remedy = "give it as `population:`"
    # The dataset's other regions have had their say, and no list of names may overrule them.
    abbreviated = path is not None and len(path) < 3 and codes.is_abbreviation(path[-1])
    if path and len(known_codes) == 1 and (abbreviated or not path[0]):
        (code,) = known_codes
        path = (code[:2], codes.name_of(code)) if "-" in code else (code,)
    elif abbreviated:
        could_be = " or ".join(sorted(map(codes.name_of, known_codes))) or "any place"
        raise BadValueError(f"is {name}, which could be {could_be}, so its population is not known", remedy)

    if (size := bundled_population(name, path)) is not None:
        return size
    table = _bundled()
    try:
        files = locate(POPULATIONS, is_offline(), [])
        table = _read(files[0], ("Country_Region", "Province_State", "Admin2"), "Population")
    except MissingDataError:
        remedy += f", or get JHU's table with `covidsim data pull {POPULATIONS}`"
    else:
        if found := _matches(table, name, path):
            if len(found) > 1 and path:  # the case file has settled the name, so no other spelling would help
                raise BadValueError(f"is {name}, which JHU's table has {len(found)} populations for", remedy)
            return table.sizes[
                found[0] if len(found) == 1 else regions.choose(name, table.paths, table.names)
            ]
    if not path and (close := misspelling(name, table.names)):
        hint = f"did you mean {close}? If not, {remedy}"
        raise BadValueError(f"is {shorten(name)}, which is not a known region", hint)
    raise BadValueError(f"is {shorten(name)}, whose population is not known", remedy)


def population_in(observations: Observations, region: Region) -> float:
    """Raises BadValueError."""
    if region.population:
        return region.population
    if not any(region.path):
        return look_up(region.name)
    if len(region.path) == 2 and not region.path[0]:
        others = {x.path[1]: x for x in observations.regions if len(x.path) == 2 and x.path != region.path}
        if home := _home_of_namesake(region, observations.codes_of(region), others):
            cause = f"is {region.name}, which beside {listing(others, 3)} may be a province of {home}"
            raise BadValueError(cause, "give its population as `population:`")
    return look_up(region.name, region.path, observations.codes_of(region))


def _home_of_namesake(region: Region, known_codes: frozenset[str], others: dict[str, Region]) -> str | None:
    """The country of a province that this region may be, though a better-known place has its name."""
    name, neighbours = region.path[1], list(others)
    if len(known_codes) == 1 and "-" in (code := next(iter(known_codes))):
        rival = codes.likelier_home(name, code, neighbours)
        return rival and codes.name_of(rival)
    if rival := codes.rival_country(name, neighbours):
        return codes.name_of(rival)
    # Mexico has a state of its own name. The country's counts cannot be below those of its other states.
    if codes.provinces_among([name], name) and (parts := codes.provinces_among(neighbours, name)):
        for key, own in region.series.items():
            dates = own.dates[~np.isnan(own.values)]
            theirs = [others[part].series[key].aligned(dates) for part in parts if key in others[part].series]
            if own.kind is not Kind.RATE and np.nansum(own.values) < 0.95 * np.nansum(theirs):
                return name
    return None


def misspelling(name: str, also: list[str]) -> str | None:
    """The region that an unknown name is probably meant to be."""
    if name in _bundled().names:
        return None  # without loading every country's names
    return None if codes.is_known(name) else nearest(name, [*also, *regions.known_names()], cutoff=0.75)


def _matches(table: _Table, name: str, path: Path | None) -> list[int]:
    if not path or not path[0]:
        return regions.matches(name, table.paths, table.names)
    if path in table.paths:
        return [table.paths.index(path)]
    found = regions.matches(", ".join(reversed(path)), table.paths, table.names)
    same_depth = [i for i in found if len(table.paths[i]) == len(path)]
    # A country's code may also be a province's, as NL is.
    return same_depth or ([] if len(path) == 1 and codes.is_abbreviation(path[0]) else found)

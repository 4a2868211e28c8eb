"""Putting the files' series together by region, with each country the sum of its provinces."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, listing
from covidsim.inputs.names import name_key
from covidsim.surveillance.combining.addition import Summation
from covidsim.surveillance.combining.sums import summed
from covidsim.surveillance.observations import Region
from covidsim.surveillance.periods import Periods
from covidsim.surveillance.places import codes, regions
from covidsim.surveillance.places.codes import Path
from covidsim.surveillance.series import CASE_SERIES, Kind, Series, all_dates, newest_first
from covidsim.surveillance.tables.reading import FileContent

_AGREEMENT = 0.05  # between a country's own rows and the sum of its provinces, for one to continue the other


@dataclass
class _Place:
    series: dict[str, Series] = field(default_factory=dict)
    population: float | None = None
    notes: list[str] = field(default_factory=list)


_Places = dict[Path, _Place]


def assemble(files: list[tuple[str, FileContent]], notes: list[str]) -> list[Region]:
    places = _gathered(files)
    _promote_own_rows(places, notes)
    for depth in (3, 2):
        families: dict[Path, list[Path]] = defaultdict(list)
        for path in places:
            if len(path) == depth and any(path[:-1]):
                families[path[:-1]].append(path)
        for parent, parts in families.items():
            _add_up(
                places.setdefault(parent, _Place()), parent[-1], {part[-1]: places[part] for part in parts}
            )

    paths = sorted(path for path, place in places.items() if place.series)
    names = regions.labels(paths)
    states = codes.us_states(names)
    found = []
    for name, path in zip(names, paths):
        place = places[path]
        ordered = {key: place.series[key] for key in CASE_SERIES if key in place.series} | place.series
        known_as = codes.name_of(states[name]) if name in states else ""
        found.append(Region(name, path, ordered, place.population, tuple(place.notes), known_as=known_as))
    return found


def _gathered(files: list[tuple[str, FileContent]]) -> _Places:
    places: _Places = defaultdict(_Place)
    spelling: dict[Path, str] = {}
    named = {report.path for _, content in files for report in content.reports} - {("",)}

    def respelt(path: Path, source: str) -> Path:
        if path == ("",) and named:  # one file has no region column, and another has
            if len(named) > 1:
                cause = f"{source} names no region, but another file names several"
                raise InputError(
                    cause, hint="name its region column in `columns`, or keep one region with `where`"
                )
            path = next(iter(named))
        folded = tuple(map(name_key, path))
        return tuple(spelling.setdefault(folded[: depth + 1], name) for depth, name in enumerate(path))

    for source, content in files:
        for path, size in content.populations.items():
            places[respelt(path, source)].population = size
        for report in content.reports:
            if report.series:
                place, name = places[respelt(report.path, source)], report.series.name
                old = place.series.get(name)
                place.series[name] = (
                    report.series if old is None else _joined(old, report.series, source, report.path)
                )
                place.notes += report.notes
    return dict(places)


def _joined(old: Series, new: Series, source: str, path: Path) -> Series:
    whose = f"{new.name} of {path[-1] or 'the region'}"
    hint = "name one file, or give each series its own source under data.series"
    if {old.kind, new.kind} == {Kind.NEW, Kind.TOTAL} and not (old.revisions or new.revisions):
        old, new = old.as_totals(), new.as_totals()
    if old.kind is not new.kind or bool(old.revisions) != bool(new.revisions):
        if old.kind is new.kind:
            hint = "beside versions, a file needs a date in its name too; rename it or move it away"
        raise InputError(f"{source} and another file hold {whose} in different forms", hint=hint)
    dates = all_dates([old, new])
    first, second = old.aligned(dates), new.aligned(dates)
    periods = Periods.joined([old.periods, new.periods])
    clash = np.abs(first - second) > 0
    if old.revisions and new.revisions:
        share_a_version = np.isin(old.revisions.published, new.revisions.published).any()
        if not (share_a_version and clash.any()):
            return Series.revised(old.name, old.kind, old.revisions.with_those_of(new.revisions), periods)
    if clash.any():
        raise InputError(f"{source} and another file disagree on {whose} on {dates[clash][0]}", hint=hint)
    return Series(old.name, old.kind, dates, np.where(np.isnan(first), second, first), periods=periods)


def _is_namesake(country: str, province: str) -> bool:
    return name_key(country) == name_key(province) or bool(
        codes.of_path((country,)) & codes.of_path((country, province))
    )


def _promote_own_rows(places: _Places, notes: list[str]) -> None:
    """A province named like its country is that country's total, unless it is too small to be."""
    for path in [path for path in places if len(path) == 2 and path[0] and _is_namesake(*path)]:
        own, country = places[path], path[:1]
        if not own.series or (country in places and places[country].series):
            continue
        name, series = next(iter(own.series.items()))
        others = [
            np.nanmax(place.series[name].as_totals().values)
            for other, place in places.items()
            if other[:-1] == country and other != path and name in place.series
        ]
        if series.kind.accumulates and np.nanmax(series.as_totals().values) < 0.95 * sum(others):
            notes.append(
                f"{path[1]} is taken as a part of {path[0]}, since it is smaller than the other parts together"
            )
            continue
        notes += [f"the rows of {path[1]} are taken as the total of {path[0]}"] if others else []
        places[country] = places.pop(path)


def _add_up(whole: _Place, name: str, parts: dict[str, _Place]) -> None:
    """Give a place the sum of its parts, wherever it has no row of its own. Rates cannot be added."""
    if not whole.series and not whole.population:
        whole.population = sum(part.population or 0.0 for part in parts.values()) or None
    for key in dict.fromkeys(key for part in parts.values() for key in part.series):
        own = whole.series.get(key)
        theirs = {label: part.series[key] for label, part in parts.items() if key in part.series}
        kinds = {series.kind for series in theirs.values()}
        if kinds == {Kind.NEW, Kind.TOTAL}:
            theirs = {label: series.as_totals() for label, series in theirs.items()}
        elif len(kinds) > 1 or Kind.RATE in kinds:
            continue
        if own is None:
            if total := summed(theirs, Summation(name, whole.notes)):
                whole.series[key] = total
        elif np.isnan(own.aligned(all_dates(list(theirs.values())))).any():
            whole.series[key] = _continued(own, summed(theirs, Summation(name)), name, whole.notes)


def _counted_already(own: Series, of_parts: Series) -> Array:
    """The dates of the parts' counts that share a day with one of the place's own, as weeks do with a month."""
    if own.kind is not Kind.NEW or not own.periods:
        return own.dates[:0]
    present = ~np.isnan(own.values)
    ends, starts = own.dates[present], own.starts[present]
    following = np.searchsorted(ends, of_parts.starts)
    return of_parts.dates[
        (following < len(ends)) & (starts[np.minimum(following, len(ends) - 1)] <= of_parts.dates)
    ]


def _continued(own: Series, of_parts: Series, name: str, notes: list[str]) -> Series:
    """A place's own rows, filled in with the sum of its parts if the two measure the same thing."""
    dates = np.union1d(own.dates, np.setdiff1d(of_parts.dates, _counted_already(own, of_parts)))
    mine, theirs = own.aligned(dates), of_parts.aligned(dates)
    fillable = np.isnan(mine) & ~np.isnan(theirs)
    if not fillable.any():
        return own
    spans = listing(newest_first(dates, fillable), 3)
    filled = np.where(fillable, theirs, mine)
    both = ~np.isnan(mine + theirs)
    agrees = np.abs(mine - theirs)[both].sum() <= _AGREEMENT * np.abs(mine)[both].sum()
    present = ~np.isnan(mine)
    if own.kind is of_parts.kind and present.sum() < fillable.sum() and (2 * mine < theirs)[present].all():
        notes.append(
            f"{name} has {own.name} of its own only on {listing(newest_first(dates, present), 3)}, and under half "
            "the sum of its parts; those rows are left out, as lacking a region"
        )
        return of_parts
    if (
        own.kind is Kind.TOTAL and not both.any()
    ):  # with no day in common, the total at least must not jump back
        known = filled[~np.isnan(filled)]
        agrees = (known >= (1 - _AGREEMENT) * np.maximum.accumulate(known)).all()
    if not agrees or own.kind is not of_parts.kind or own.revisions:
        notes.append(
            f"{name} has no {own.name} of its own on {spans}, and the sum of its parts cannot stand in, "
            "so those days count as not reported"
        )
        return own
    notes.append(f"{name} has no {own.name} of its own on {spans}, so the sum of its parts is used there")
    return Series(own.name, own.kind, dates, filled, periods=Periods.joined([own.periods, of_parts.periods]))

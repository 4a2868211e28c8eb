"""Counts by region, with each country the sum of its provinces unless it has a row of its own."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np

from covidsim.arrays import Array, Table
from covidsim.errors import BadValueError, InputError
from covidsim.inputs.names import fold
from covidsim.surveillance import regions
from covidsim.surveillance.reader import FileContent, Report
from covidsim.surveillance.regions import Path
from covidsim.surveillance.spec import SERIES

# A sum stays known while the parts that did not report that day hold less than this share of it.
_NEGLIGIBLE_SHARE = 0.01


@dataclass(frozen=True)
class Region:
    name: str
    path: Path
    dates: Array  # ascending, not always daily
    counts: dict[str, Array]  # cumulative; NaN where missing
    population: float | None = None
    # Where cleaning spread a report over the days before it, those days' counts are estimates.
    estimated: dict[str, Array] = field(default_factory=dict)
    adjustments: tuple[str, ...] = ()

    def until(self, last: date | None) -> "Region":
        end = (
            len(self.dates)
            if last is None
            else int(np.searchsorted(self.dates, np.datetime64(last), "right"))
        )
        counts = {
            name: values[:end] for name, values in self.counts.items() if not np.isnan(values[:end]).all()
        }
        estimated = {name: flags[:end] for name, flags in self.estimated.items()}
        return replace(self, dates=self.dates[:end], counts=counts, estimated=estimated)

    def reports(self, series: str) -> tuple[Array, Array]:
        """The dates on which the series was really reported, and its totals then."""
        values = self.counts.get(series, np.full(len(self.dates), np.nan))
        real = ~np.isnan(values) & ~self.estimated.get(series, np.False_)
        return self.dates[real], values[real]

    def on(self, series: str, dates: Array) -> Array:
        """Totals on any dates: straight between reports, NaN outside them."""
        known, totals = self.reports(series)
        if not len(known):
            return np.full(len(dates), np.nan)
        return np.interp(dates.astype(float), known.astype(float), totals, left=np.nan, right=np.nan)

    @property
    def last_date(self) -> date:
        """That of the last row with any count."""
        return max(self.dates[~np.isnan(values)][-1] for values in self.counts.values()).item()

    def table(self) -> Table:
        blank = np.full(len(self.dates), np.nan)
        counts = {series: self.counts.get(series, blank) for series in SERIES}
        return {"region": [self.name] * len(self.dates), "date": self.dates, **counts}


@dataclass(frozen=True)
class Dataset:
    source: str
    regions: list[Region]
    notes: list[str]
    checksums: dict[str, str]
    unterminated: list[str]  # files whose last line has no line break, as when a copy was cut short

    @cached_property
    def _index(self) -> tuple[list[Path], list[str]]:
        return [region.path for region in self.regions], [region.name for region in self.regions]

    def find(self, query: str | None) -> Region:
        """Raises BadValueError."""
        paths, names = self._index
        if names == [""]:  # a file without a region column is about whichever region the user says
            return replace(self.regions[0], name=query or "all")
        if query is None:
            if len({path[1:] for path in paths} - {()}) > 1 or sum(len(path) == 1 for path in paths) > 1:
                hint = f"choose one with `region:` or --region, such as {names[0]}"
                raise BadValueError(f"is missing, and {self.source} holds {len(names)} regions", hint)
            return max(self.regions, key=lambda region: len(region.path))
        return self.regions[regions.choose(query, paths, names)]

    def country_of(self, region: Region) -> Region:
        return next((other for other in self.regions if other.path == region.path[:1]), region)


def _is_namesake(country: str, province: str) -> bool:
    return fold(country) == fold(province) or bool(
        regions.codes_of((country,)) & regions.codes_of((country, province))
    )


def _promote_own_rows(
    series_by_path: dict[Path, dict[str, Report]], populations: dict[Path, float], notes: list[str]
) -> None:
    """A province named like its country is that country's total, unless it is too small to be."""
    for path in [path for path in series_by_path if len(path) == 2 and path[0] and _is_namesake(*path)]:
        own, country = series_by_path[path], path[:1]
        if not own or series_by_path.get(country):
            continue
        series = next(iter(own))
        others = [
            known[series]
            for other, known in series_by_path.items()
            if other[:-1] == country and other != path and series in known
        ]
        if np.nanmax(own[series].counts) < 0.95 * sum(np.nanmax(report.counts) for report in others):
            notes.append(
                f"{path[1]} is taken as a part of {path[0]}, since it is smaller than the other parts together"
            )
            continue
        notes += [f"the rows of {path[1]} are taken as the total of {path[0]}"] if others else []
        series_by_path[country] = series_by_path.pop(path)
        populations |= {country: populations[path]} if path in populations else {}


def assemble(files: dict[str, FileContent], notes: list[str]) -> list[Region]:
    series_by_path: dict[Path, dict[str, Report]] = defaultdict(dict)
    populations: dict[Path, float] = {}
    spelling: dict[Path, str] = {}

    def respelt(path: Path) -> Path:
        folded = tuple(fold(name) or name for name in path)
        return tuple(spelling.setdefault(folded[: depth + 1], name) for depth, name in enumerate(path))

    for source, content in files.items():
        populations |= {respelt(path): size for path, size in content.populations.items()}
        for report in content.reports:
            known = series_by_path[respelt(report.path)]
            if not np.isnan(report.counts).all():
                known[report.series] = (
                    _joined(known[report.series], report, source) if report.series in known else report
                )
    _promote_own_rows(series_by_path, populations, notes)
    for depth in (3, 2):
        families: dict[Path, list[Path]] = defaultdict(list)
        for path in series_by_path:
            if len(path) == depth and any(path[:-1]):
                families[path[:-1]].append(path)
        for parent, parts in families.items():
            if not series_by_path[parent] and (total := sum(populations.get(part, 0.0) for part in parts)):
                populations.setdefault(parent, total)
            for series in set(SERIES) - series_by_path[parent].keys():
                if reports := [
                    series_by_path[part][series] for part in parts if series in series_by_path[part]
                ]:
                    series_by_path[parent][series] = _summed(parent, reports)
    paths = sorted(path for path in series_by_path if series_by_path[path])
    return [
        _region(name, path, series_by_path[path], populations.get(path))
        for name, path in zip(regions.labels(paths), paths)
    ]


def _aligned(report: Report, dates: Array) -> Array:
    values = np.full(len(dates), np.nan)
    values[np.searchsorted(dates, report.dates)] = report.counts
    return values


def _all_dates(reports: list[Report]) -> Array:
    first = reports[0].dates
    if all(np.array_equal(first, report.dates) for report in reports):
        return first
    return np.unique(np.concatenate([report.dates for report in reports]))


def _joined(old: Report, new: Report, source: str) -> Report:
    dates = _all_dates([old, new])
    first, second = _aligned(old, dates), _aligned(new, dates)
    if (clash := np.abs(first - second) > 0).any():
        whose = f"{new.series} of {new.path[-1] or 'the region'}"
        cause = f"{source} and another file disagree on {whose} on {dates[clash][0]}"
        raise InputError(cause, hint="name one file, or keep one version of the data in the folder")
    return replace(old, dates=dates, counts=np.where(np.isnan(first), second, first))


def _summed(parent: Path, parts: list[Report]) -> Report:
    """A part counts as zero before its first report, and holds its last total through a gap."""
    dates = _all_dates(parts)
    total, held = np.zeros((2, len(dates)))
    reported = np.zeros(len(dates), bool)
    for part in parts:
        values = _aligned(part, dates)
        present = ~np.isnan(values)
        latest = np.nan_to_num(values[np.maximum.accumulate(np.where(present, np.arange(len(dates)), 0))])
        total += latest
        held += np.where(present, 0.0, latest)
        reported |= present
    known = reported & (held <= _NEGLIGIBLE_SHARE * np.abs(total))
    return Report(parent, parts[0].series, dates, np.where(known, total, np.nan))


def _region(name: str, path: Path, reports: dict[str, Report], population: float | None) -> Region:
    dates = _all_dates(list(reports.values()))
    counts = {series: _aligned(reports[series], dates) for series in SERIES if series in reports}
    return Region(name, path, dates, counts, population)

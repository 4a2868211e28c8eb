"""What reading a source gives: series by region, each with its dates and versions."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np

from covidsim.arrays import Array, Table, joined, labelled
from covidsim.errors import BadValueError
from covidsim.inputs.names import fold
from covidsim.surveillance.places import codes, regions
from covidsim.surveillance.places.codes import Path
from covidsim.surveillance.series import CASE_SERIES, Kind, Series, all_dates


@dataclass(frozen=True)
class Adjustment:
    """One thing that cleaning found."""

    series: str
    date: date  # the newest that it concerns
    text: str
    doubt: str = ""  # for the newest reports: what was found, without what was done about it


@dataclass(frozen=True)
class Region:
    name: str
    path: Path
    series: dict[str, Series]
    population: float | None = None
    notes: tuple[str, ...] = ()  # from reading, about this region alone
    adjustments: tuple[Adjustment, ...] = ()  # newest first
    known_as: str = ""  # in words, where the name is a number such as 06

    @property
    def title(self) -> str:
        return f"{self.known_as} ({self.name})" if self.known_as else self.name

    @cached_property
    def dates(self) -> Array:
        """Those on which any series has a row."""
        return all_dates(list(self.series.values()))

    @property
    def last_date(self) -> date:
        """That of the last row with any value."""
        return max(series.last_date for series in self.series.values())

    def _each(self, change: Callable[[Series], Series]) -> "Region":
        changed = {name: change(series) for name, series in self.series.items()}
        return replace(self, series={name: series for name, series in changed.items() if series})

    def as_known_on(self, day: date) -> "Region":
        return self._each(lambda series: series.as_known_on(day))

    def until(self, last: date) -> "Region":
        return self._each(lambda series: series.until(last))

    def reports(self, name: str) -> tuple[Array, Array]:
        """As `Series.reports`, and empty for a series that the region lacks."""
        return self.series[name].reports() if name in self.series else (self.dates[:0], np.empty(0))

    def on(self, name: str, dates: Array) -> Array:
        """As `Series.on`, and NaN for a series that the region lacks."""
        return self.series[name].on(dates) if name in self.series else np.full(len(dates), np.nan)

    def table(self, others: bool = False) -> Table:
        """The case series as running totals, and with `others` a column for each other series in its own kind."""
        shown = {name: self.series[name].as_totals() for name in CASE_SERIES if name in self.series}
        if others:
            shown |= {name: series for name, series in self.series.items() if name not in CASE_SERIES}
        dates = all_dates(list(shown.values()))
        blanks = dict.fromkeys(CASE_SERIES, np.full(len(dates), np.nan))
        columns = blanks | {name: series.aligned(dates) for name, series in shown.items()}
        return labelled({"date": dates} | columns, region=self.name)

    def long_table(self, with_starts: bool = False) -> Table:
        """A row for each series and date, with each series in its own kind, and perhaps its period's first day."""
        tables = []
        for series in self.series.values():
            rows = {"value": series.values}
            if with_starts:
                rows["start"] = series.starts if series.periods or series.kind is Kind.NEW else series.dates
            named = labelled(rows, series=series.name, kind=series.kind.value)
            tables.append(labelled({"date": series.dates, **named}, region=self.name))
        return joined(tables)


def need_starts(every: list[Region]) -> bool:
    """Whether a long table of these regions would lose its periods without the column `start`."""
    return any(series.needs_starts for region in every for series in region.series.values())


@dataclass(frozen=True)
class Observations:
    source: str
    regions: list[Region]
    notes: list[str]
    checksums: dict[str, str]
    # Signs that a file was cut short, by its name.
    unterminated: list[str] = field(default_factory=list)  # its last line has no line break
    unfinished: list[str] = field(default_factory=list)  # its newest day lacks the rows that come last
    unread_columns: list[str] = field(default_factory=list)
    has_every_region: bool = True  # false if one that nobody asked for was left out, for a fault in its rows
    day_zero: date | None = None  # set if the dates were day numbers

    @cached_property
    def _codes(self) -> dict[Path, frozenset[str]]:
        return codes.in_context([region.path for region in self.regions])

    def codes_of(self, region: Region) -> frozenset[str]:
        """The ISO 3166 codes that a region can be, given the others in the data."""
        return self._codes.get(region.path, frozenset())

    @property
    def has_regions(self) -> bool:
        """False for a file without a region column, which is about whichever region the user says."""
        return [region.name for region in self.regions] != [""]

    def find(self, query: str | None) -> Region:
        """Raises BadValueError."""
        paths, names = [region.path for region in self.regions], [region.name for region in self.regions]
        if not self.has_regions:
            if query and fold(query) != "all" and fold(query) in map(fold, self.unread_columns):
                hint = "to read each column as a region, write data: {columns: {regions: all}}"
                raise BadValueError(
                    f"is {query}, which is a column that was not read, and not a region", hint
                )
            return replace(self.regions[0], name=query or "all")
        if query is None:
            if len({path[1:] for path in paths} - {()}) > 1 or sum(len(path) == 1 for path in paths) > 1:
                hint = f"choose one with `region:` or --region, such as {names[0]}"
                raise BadValueError(f"is missing, and {self.source} holds {len(names)} regions", hint)
            return max(self.regions, key=lambda region: len(region.path))
        return self.regions[regions.choose(query, paths, names, lambda path: self._codes[path])]

    def country_of(self, region: Region) -> Region:
        return next((other for other in self.regions if other.path == region.path[:1]), region)

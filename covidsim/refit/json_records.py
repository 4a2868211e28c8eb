"""What a store remembers in JSON: region.json for each region, and the refit's part of run.json.

The fields are the files' keys. One with a default may be absent from a store that an earlier release wrote.
"""

import json
import re
from dataclasses import asdict, dataclass, field
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, Self

from pydantic import TypeAdapter

from covidsim.analysis.regional import Status
from covidsim.forecasting.forecast import WeekAhead
from covidsim.forecasting.serial_interval import SerialInterval
from covidsim.refit.stamps import content_of
from covidsim.report.record import plain

Inventory = dict[str, dict[str, str]]  # by region and series, the date of the last count

STATE = "region.json"
RUN_ID = re.compile(r"[0-9]{6}-[0-9]{4}-[0-9]{2}-[0-9]{2}")
RT = "rt"  # among the estimates, the newest Rt


@cache
def _adapter_for(record: type) -> TypeAdapter[Any]:
    return TypeAdapter(record)


class _Stored:
    @classmethod
    def parse(cls, content: bytes) -> Self | None:
        """None if it is damaged. Keys that are not fields are ignored."""
        record: type = cls
        try:
            return _adapter_for(record).validate_python(json.loads(content))
        except ValueError:
            return None

    @classmethod
    def read(cls, path: Path) -> Self | None:
        return cls.parse(content_of(path) or b"")


@dataclass(frozen=True)
class Estimate:
    """A number that is undefined is NaN, or None once it has been stored."""

    parameter: str
    estimate: float | None
    lower: float | None
    upper: float | None
    identifiable: bool | None = None  # None for Rt, which is not fitted


@dataclass(frozen=True)
class OpenForecast:
    """A forecast in the form in which it waits for its week to be reported. Its dates are ISO text."""

    location: str
    target: str
    reference_date: str
    horizon: int
    target_end_date: str
    quantiles: str = ""  # separated by spaces
    baseline_quantiles: str = ""


@dataclass(frozen=True, kw_only=True)
class RegionState(_Stored):
    region: str
    fingerprint: str  # tells a killed run's own work from what it carried over
    last_data_date: date
    seconds: float
    estimates: list[Estimate]
    outlook: list[WeekAhead]
    for_hub: dict[str, list[list[float | None]]] = field(default_factory=dict)  # by series: (horizon, level)
    open_forecasts: list[OpenForecast]
    warnings: list[str]
    silences: list[str] = field(default_factory=list)
    adjustments: list[str]
    serial_interval: SerialInterval | None = None  # that of its Rt
    rt_warnings: list[str] = field(default_factory=list)

    def as_json(self) -> dict[str, Any]:
        tree = plain(asdict(self))
        for row in tree["estimates"]:
            if row["identifiable"] is None:
                del row["identifiable"]
        return tree

    @property
    def rt(self) -> Estimate | None:
        return next((row for row in self.estimates if row.parameter == RT), None)

    def next_week(self, target: str) -> WeekAhead | None:
        return next((week for week in self.outlook if week.target == target), None)


@dataclass(frozen=True)
class StatusRow:
    """A row of status.csv."""

    region: str
    status: Status
    last_data_date: date | None
    seconds: float
    message: str


@dataclass(frozen=True, kw_only=True)
class RunState(_Stored):
    run: str
    published: str  # the time, as ISO text
    fingerprint: str
    data_checksums: dict[str, str]
    regions: list[StatusRow]
    submission: str | None = None
    refused: str = ""  # why the hub would not take the forecasts
    folders: dict[str, str]  # by region
    adjustments: list[str]
    too_old: list[str]  # the regions that --max-age held back
    timed_out: list[str] = field(default_factory=list)
    unterminated: list[str]
    unfinished: list[str] = field(default_factory=list)
    inventory: Inventory
    # These let a later refit notice damage.
    stamps: dict[str, str] = field(default_factory=dict)  # of the run's other files
    forecast_count: int | None = None  # in scores.csv and open_forecasts.csv together
    history_rows: int | None = None  # with this run's
    version_sizes: dict[str, int] = field(default_factory=dict)  # of all the store's versions

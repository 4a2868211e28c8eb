"""What the reader found in the files and tables that a scenario names."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

from covidsim.arrays import Array
from covidsim.errors import MissingDataError
from covidsim.models.strata import Strata
from covidsim.scenario.values.value import day_number


@dataclass(frozen=True)
class InputSeries:
    moments: Array  # ascending, and each once: datetime64[D], or day numbers as floats
    values: Array
    linear: bool
    warnings: list[str]
    checksums: dict[str, str]


@dataclass(frozen=True)
class Populations:
    """What the reader found out about the places that a scenario names."""

    own: float
    shared_with: Mapping[str, float]  # by the name under a capacity's `shared_with`
    probably_meant: str | None = None  # a known region, if the scenario's looks like a misspelling of it


@dataclass(frozen=True)
class Attached:
    """What the reader found in the files under `strata` and `changes`."""

    strata: Strata | None = None
    people: float | None = None  # if the strata's sizes are people
    inputs: Mapping[str, InputSeries] = field(default_factory=dict)  # by parameter
    warnings: tuple[str, ...] = ()
    missing: MissingDataError | None = (
        None  # if set, stand-ins take the place of a file: fit to check, not to run
    )


def input_days(series: InputSeries, start: date | None) -> Array:
    """Raises BadValueError."""
    if series.moments.dtype.kind == "f":
        return series.moments
    first = series.moments[0]
    return day_number(first.item(), start) + (series.moments - first).astype(float)

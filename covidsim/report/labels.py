"""The titles, axes and notes that charts share."""

from collections.abc import Sequence

import numpy as np

from covidsim.arrays import Array, Column
from covidsim.errors import listing
from covidsim.scenario.scenario import Scenario


def title_of(scenario: Scenario) -> str:
    region = scenario.region
    return (
        f"{scenario.name}: {region}"
        if region and region.casefold() not in scenario.name.casefold()
        else scenario.name
    )


def people(scenario: Scenario) -> str:
    return "share of the population" if scenario.population == 1 else "people"


def time_axis(scenario: Scenario, days: Column | float, dated: bool = True) -> Array:
    if not (dated and scenario.start):
        return np.asarray(days)
    return np.datetime64(scenario.start) + (np.asarray(days) * 1440).astype("timedelta64[m]")


def address_label(scenario: Scenario, address: str) -> str:
    value = scenario.values.get(address)
    unit = value.unit if value else "days" if address.endswith(".duration") else ""
    name = _address_in_words(scenario, address)
    return f"{name} ({unit})" if unit else name


def _address_in_words(scenario: Scenario, address: str) -> str:
    match address.split(".", 2):
        case ["changes", parameter, day]:
            return f"{parameter} from {day if '-' in day[1:] else f'day {day}'}"
        case ["metrics", metric, "from" | "until" | "at" as edge]:
            return {"from": "first day", "until": "last day", "at": "day"}[edge] + f" of {metric}"
        case ["noise", series, width]:
            return f"{width} of {series}"
    stem, _, last = address.rpartition(".")
    strata = scenario.model.strata
    name = f"{stem} in {last}" if strata and last in strata.axis_of else address
    name = name.removeprefix("parameters.").removeprefix("interventions.").removeprefix("strata.")
    name = name.replace(".move.per_day", " pace").replace(".set.", " ").replace(".move.", " ")
    return name.replace(".", " ")


def left_out(names: Sequence[str], file: str) -> list[str]:
    """A chart's note on what it has no room for, if there is any such thing."""
    return [f"Not drawn, but in {file}: {listing(names, 6)}."] if names else []

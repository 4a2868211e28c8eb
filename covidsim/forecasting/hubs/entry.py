"""A scenario's entry in a hub: which of its series and regions answer which targets and locations."""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import BadValueError, listing, suggest
from covidsim.forecasting.hubs.config import Hub, Round, read_hub
from covidsim.inputs.names import fold
from covidsim.scenario.reading.sources import check_hub, observations_of
from covidsim.scenario.scenario import Scenario
from covidsim.surveillance.observations import Observations
from covidsim.surveillance.periods import WEEK
from covidsim.surveillance.places import codes

# What a series may be called, where a target's name has one of these words.
_SYNONYMS = {"hosp": "admissions", "case": "confirmed", "death": "deaths"}


@dataclass(frozen=True)
class Entry:
    hub: Hub
    series: dict[str, str]  # by target
    locations: dict[codes.Path, str]  # the hub's code for each region that it knows
    model_id: str | None

    def horizons(self, one: Round) -> list[int]:
        tasks = [task for target in self.series if (task := one.task_for(target))]
        return sorted({int(horizon) for task in tasks for horizon in task.columns["horizon"].allowed})

    def week_ends(self, one: Round) -> Array:
        return np.datetime64(one.reference) + WEEK * np.array(self.horizons(one), int)


def entry_of(scenario: Scenario) -> tuple[Scenario, Entry | None]:
    """With a hub, the scenario then forecasts the series that its targets need."""
    spec = scenario.spec.forecast
    if spec.hub is None:
        for key in ("target", "model_id"):
            if getattr(spec, key):
                raise scenario.error(
                    ("forecast", key), f"forecast.{key} needs a hub", "add `hub:` with its folder"
                )
        return scenario, None
    check_hub(scenario)
    dataset = observations_of(scenario)
    hub = read_hub(Path(spec.hub))
    for target in spec.target or ():
        if target not in hub.targets:
            cause = (
                f"forecast.target names {target}, which is none of the hub's weekly targets with quantiles"
            )
            raise scenario.error(("forecast", "target"), cause, suggest(target, hub.targets))
    known = list(spec.series or dict.fromkeys(name for region in dataset.regions for name in region.series))
    series = {target: name for target in spec.target or hub.targets if (name := _series_for(target, known))}
    if spec.target and len(spec.target) == len(known) == 1:
        series = {spec.target[0]: known[0]}
    if not series or len(series) < len(spec.target or ()):
        lacking = [target for target in spec.target or hub.targets if target not in series]
        hint = (
            f"give one `target`, and under `series` the one that answers it; the data have {listing(known)}"
        )
        raise scenario.error(
            ("forecast", "target"), f"no series of the data is named for {listing(lacking, 3)}", hint
        )
    for task in (task for one in hub.rounds for target in series if (task := one.task_for(target))):
        if lacking := [name for name in ("horizon", "location") if name not in task.columns]:
            cause = f"the hub's tasks have no {lacking[0]} column"
            raise scenario.error(
                ("forecast", "hub"), cause, "covidsim submits by location and weekly horizon"
            )
    entry = Entry(hub, series, _locations(hub, scenario, dataset), spec.model_id)
    if not spec.series:
        narrowed = scenario.with_forecast_series(list(series.values()))
        return narrowed, entry
    return scenario, entry


def _series_for(target: str, known: list[str]) -> str | None:
    """The series of that name, or else the only one that is named in it, as `flu` is in "wk inc flu hosp"."""
    if target in known:
        return target
    words = fold(target, " ").split()
    for choices in (words, [_SYNONYMS[word] for word in words if word in _SYNONYMS]):
        if "prop" not in words and len(found := [name for name in known if name.casefold() in choices]) == 1:
            return found[0]
    return None


def _locations(hub: Hub, scenario: Scenario, dataset: Observations) -> dict[codes.Path, str]:
    tasks = (task for one in hub.rounds for task in one.tasks if "location" in task.columns)
    listed = list(dict.fromkeys(code for task in tasks for code in task.columns["location"].allowed))
    names = {code: codes.name_of(state) for code, state in codes.us_states(listed).items()} | hub.names
    if not dataset.has_regions:  # the file is about whichever region the scenario names
        named = [
            code
            for code in listed
            if fold(scenario.region or "") in (fold(code), fold(names.get(code, code)))
        ]
        return {dataset.regions[0].path: named[0]} if named else {}
    found = {}
    for code in listed:
        for query in dict.fromkeys([code, names.get(code, code)]):
            try:
                found[dataset.find(query).path] = code
                break
            except BadValueError:
                continue
    return found


def forecast_day(scenario: Scenario, observations: Observations) -> date:
    """`as_of`, or else the first day on which the data could have been as they are."""
    if scenario.spec.as_of:
        return scenario.spec.as_of
    names = scenario.spec.forecast.series or ()
    every = [
        region.series[name] for region in observations.regions for name in names if name in region.series
    ]
    published = [series.revisions.published[-1].item() for series in every if series.revisions]
    return max([*published, *(series.last_date + timedelta(1) for series in every)])

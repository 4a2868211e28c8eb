"""Reading what a scenario points to: its data, and the populations of the places that it names.

Neither is read with the scenario, since most commands need no data and a forecast needs no population.
"""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Self

from covidsim.errors import InputError, MissingDataError
from covidsim.inputs.schema import checked
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.spec import REGION_KEYS, ScenarioSpec
from covidsim.scenario.values.attached import Populations
from covidsim.scenario.values.value import is_a_name
from covidsim.surveillance.hub_data import is_hub, load_hub
from covidsim.surveillance.loading import load_observations
from covidsim.surveillance.observations import Observations
from covidsim.surveillance.places.populations import bundled_population, look_up, misspelling, population_in
from covidsim.surveillance.sources.manifest import manifest
from covidsim.surveillance.spec import DataSpec
from covidsim.surveillance.tables.calendar import NOMINAL_DAY_ZERO


@dataclass(frozen=True)
class _Reading:
    """Observations, and the settings that they were read with."""

    observations: Observations
    data: DataSpec | None
    as_of: date | None
    regions: tuple[str, ...]

    def serves(self, spec: ScenarioSpec) -> bool:
        if not (self.observations.has_every_region or set() < set(_named_regions(spec)) <= set(self.regions)):
            return False
        same_dates = self.observations.day_zero in (None, spec.start or NOMINAL_DAY_ZERO)
        return self.data == spec.data and self.as_of == spec.as_of and same_dates


@dataclass
class Sources:
    """Keeps the data that it read first and last, so that a scenario and all its variants cost one reading."""

    _kept: list[_Reading] = field(default_factory=list)

    def __reduce__(self) -> tuple[type[Self], tuple[()]]:
        """A scenario goes to a worker without the data."""
        return type(self), ()

    def observations(self, scenario: Scenario) -> Observations:
        spec = scenario.spec
        if not (reading := next((x for x in self._kept if x.serves(spec)), None)):
            reading = _Reading(_read_observations(scenario), spec.data, spec.as_of, _named_regions(spec))
            self._kept = [*self._kept[:1], reading]
        return reading.observations

    def population(self, scenario: Scenario) -> float:
        """The scenario's own, else that in its data, else that in a table of regions."""
        spec = scenario.spec
        keys = (scenario.region_key,)
        if spec.population:
            return spec.population
        if spec.regions and not scenario.region:
            cause = "this command runs one region, not `regions`"
            raise scenario.error(("regions",), cause, "choose one with --region")
        if _goes_by_name(scenario):
            try:
                return checked(scenario.document, keys, look_up, scenario.region)
            except InputError:
                if not self._has_data(scenario):  # otherwise the data may know the region by this name
                    raise
        if spec.data:
            observations = self.observations(scenario)
            region = scenario.region_in(observations)
            if region.population or scenario.region or any(region.path):
                return checked(scenario.document, keys, population_in, observations, region)
        raise scenario.error((), "population is missing", "add `population:`, or a known `region:`")

    def _has_data(self, scenario: Scenario) -> bool:
        try:
            return bool(scenario.spec.data and self.observations(scenario))
        except MissingDataError:
            return False

    def populations(self, scenario: Scenario) -> Populations:
        spec = scenario.spec
        own = self.population(scenario)
        shared_with = {
            name: checked(scenario.document, ("capacity", capacity, "shared_with"), look_up, name)
            for capacity, name in _shared_with(spec).items()
        }
        # With a population and no data, nothing else would notice a misspelt region.
        if scenario.region and spec.population and not spec.data:
            return Populations(own, shared_with, misspelling(scenario.region, []))
        return Populations(own, shared_with)


def observations_of(scenario: Scenario) -> Observations:
    return scenario.reader.observations(scenario)


def with_populations(scenario: Scenario) -> Scenario:
    """The scenario ready to run. Each command that runs a model begins with this."""
    if scenario.attached.missing and scenario.has_model:
        raise scenario.attached.missing
    if scenario.looked_up or not scenario.has_model:
        return scenario
    return replace(scenario, looked_up=scenario.reader.populations(scenario))


def needs_only_bundled_populations(scenario: Scenario) -> bool:
    """Whether `with_populations` is sure to succeed without data or a download."""
    if scenario.attached.missing:
        return False
    names = list(_shared_with(scenario.spec).values())
    if not scenario.spec.population:
        if not _goes_by_name(scenario):
            return False
        names.append(str(scenario.region))
    return all(bundled_population(name) for name in names)


def names_the_same_places(one: ScenarioSpec, other: ScenarioSpec) -> bool:
    """Whether the populations that were looked up for one hold for the other."""
    keys = (*REGION_KEYS, "regions", "population", "data", "as_of")
    same_region = all(getattr(one, key) == getattr(other, key) for key in keys)
    return same_region and _shared_with(one) == _shared_with(other)


def check_hub(scenario: Scenario) -> None:
    if not is_hub(hub := scenario.spec.forecast.hub):
        cause = f"forecast.hub is {hub}, which has no hub-config/tasks.json"
        hint = "clone the hub's repository, and give its folder; a relative path starts at this file's"
        raise scenario.error(("forecast", "hub"), cause, hint)


def _named_regions(spec: ScenarioSpec) -> tuple[str, ...]:
    """Empty if the scenario is about every region, or names none."""
    names = tuple(filter(None, [*(spec.regions or ()), spec.region, spec.province, spec.country]))
    return () if "all" in map(str.casefold, names) else names


def _read_observations(scenario: Scenario) -> Observations:
    spec = scenario.spec
    if spec.data is None:
        hint = "add `data:` with a dataset name or a file, or pass --data"
        raise scenario.error((), "data is missing", hint)
    if spec.forecast.hub and spec.data.source == spec.forecast.hub:
        check_hub(scenario)
    try:
        if is_hub(spec.data.source):
            return load_hub(spec.data, spec.as_of)
        return load_observations(spec.data, spec.as_of, spec.start, _named_regions(spec))
    except InputError as error:
        place = error.place or scenario.document.origin(("data", "source")).place
        raise type(error)(error.cause, place, error.hint) from None


def _goes_by_name(scenario: Scenario) -> bool:
    """Whether the region's name is all there is to go by. JHU's files have no populations."""
    sources = scenario.spec.data.sources if scenario.spec.data else []
    return bool(scenario.region) and all(name.startswith("jhu/") and name in manifest() for name in sources)


def _shared_with(spec: ScenarioSpec) -> dict[str, str]:
    """By capacity, the place among whose people the added capacity is divided, where that is given by name."""
    return {
        capacity: given.shared_with
        for capacity, given in spec.capacity.items()
        if given.add is not None and given.shared_with and is_a_name(given.shared_with)
    }

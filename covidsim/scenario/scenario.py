"""A checked scenario, and the variants that can be made of it without reading anything."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

from covidsim.errors import InputError
from covidsim.inputs.document import Document, Keys, Origin
from covidsim.inputs.reads import only_checking
from covidsim.inputs.schema import checked
from covidsim.models.model import Model
from covidsim.scenario.schema.draws import Draws
from covidsim.scenario.schema.edits import Edit, edited, number_edit, without_overruled_rate
from covidsim.scenario.schema.fit_spec import FittedReports
from covidsim.scenario.schema.spec import REGION_KEYS, ScenarioSpec
from covidsim.scenario.values.attached import Attached, Populations
from covidsim.scenario.values.structure import structured
from covidsim.scenario.values.value import Value
from covidsim.scenario.values.value_table import ValueTable
from covidsim.surveillance.observations import Observations, Region
from covidsim.surveillance.places.regions import same_place


@dataclass(frozen=True)
class NoModel:
    """In place of the model, in a scenario that only has data."""

    built_in: tuple[str, ...]  # to suggest when a command needs one


class Reader(Protocol):
    """Opens files on a scenario's behalf, when something is first wanted of them. `reading` has the one there is."""

    def observations(self, scenario: "Scenario") -> Observations: ...

    def population(self, scenario: "Scenario") -> float: ...

    def populations(self, scenario: "Scenario") -> Populations: ...

    def with_yaml(
        self, scenario: "Scenario", values: Mapping[str, object], origins: Mapping[str, Origin] | None
    ) -> "Scenario": ...


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """What `load_scenario` returns. It never changes; `with_values` makes another."""

    spec: ScenarioSpec
    document: Document  # says where each value was written, for errors, and is what gets written out
    given_model: Model | NoModel
    reader: Reader
    looked_up: Populations | None = None  # None until `sources.with_populations`, since that may need data
    attached: Attached = field(default_factory=Attached)

    def __repr__(self) -> str:
        return f"<Scenario {self.name}>"

    def error(self, keys: Keys, cause: str, hint: str = "") -> InputError:
        return self.document.error(keys, cause, hint)

    @property
    def name(self) -> str:
        return self.spec.name or Path(self.document.origin(()).place.source).stem

    @property
    def has_model(self) -> bool:
        return isinstance(self.given_model, Model)

    @cached_property
    def model(self) -> Model:
        """With the scenario's stages and strata."""
        if isinstance(self.given_model, NoModel):
            hint = f"add `model:` with a file or one of {', '.join(self.given_model.built_in)}"
            raise self.error((), "model is missing", hint)
        return structured(self.given_model, self.spec, self.document, self.attached.strata)

    @property
    def region(self) -> str | None:
        return self.spec.region or self.spec.province or self.spec.country

    @property
    def region_key(self) -> str:
        return next((key for key in REGION_KEYS if getattr(self.spec, key)), "region")

    @property
    def covers_all_regions(self) -> bool:
        return [name.casefold() for name in self.spec.regions or ()] == ["all"]

    def is_about(self, region: str) -> bool:
        return bool(self.region) and same_place(str(self.region), region)

    def region_in(self, observations: Observations) -> Region:
        return checked(self.document, (self.region_key,), observations.find, self.region)

    @property
    def start(self) -> date | None:
        return self.spec.start

    def date_of(self, day: float) -> date | None:
        return self.start + timedelta(days=day // 1) if self.start and abs(day) < 1e5 else None

    @property
    def is_from_priors(self) -> bool:
        """Whether its uncertainty is that of priors alone, with no data behind it."""
        spec = self.spec
        return bool(
            spec.fit and spec.fit.is_posterior and not (spec.data or spec.fitted_past or spec.fitted_states)
        )

    def is_day(self, address: str) -> bool:
        return address in self.values and self.values[address].is_day

    @property
    def population(self) -> float:
        if self.spec.population:
            return self.spec.population
        return self.looked_up.own if self.looked_up else self.reader.population(self)

    @cached_property
    def values(self) -> Mapping[str, Value]:
        """Every number by its address. Each is checked against its range once, when this is first used."""
        model = self.model
        shared_with = (self.looked_up or self.reader.populations(self)).shared_with
        population = self.population
        with only_checking():
            return ValueTable(self.spec, self.document, model, population, shared_with, self.attached).values

    # Variants. These take typed values, and parse and read nothing.

    def with_numbers(
        self, numbers: Mapping[str, float], origins: Mapping[str, Origin] | None = None
    ) -> "Scenario":
        """With these numbers at these addresses, each of which `edits.holds_a_number` must accept.

        `origins` say which lines to blame for a number that is out of its range.
        """
        origins = origins or {}
        return self._with(*(number_edit(self.spec, at, x, origins.get(at)) for at, x in numbers.items()))

    def with_start(self, start: date) -> "Scenario":
        return self._with(Edit(("start",), start))

    def without_changes(self, parameter: str) -> "Scenario":
        return self._with(Edit(("changes", parameter), None)) if parameter in self.spec.changes else self

    def with_draws(self, draws: Draws | None) -> "Scenario":
        return self._with(Edit(("draws",), draws, written=draws and draws.text))

    def with_fitted_states(self, states: Draws | None) -> "Scenario":
        if not (states or self.spec.fitted_states):
            return self
        return self._with(Edit(("fitted_states",), states, written=states and states.text))

    def with_fitted_reports(self, written: Mapping[str, Mapping[str, object]]) -> "Scenario":
        """In place of any that it has."""
        reports = {name: FittedReports.model_validate(own) for name, own in written.items()}
        return self._with(Edit(("fitted_reports",), None))._with(
            Edit(("fitted_reports",), reports, written=written)
        )

    def with_fitted_past(self, table: str | None) -> "Scenario":
        return self._with(Edit(("fitted_past",), table))

    def without_confidence(self) -> "Scenario":
        return self._with(Edit(("plan", "confidence"), None))

    def with_forecast_series(self, names: Sequence[str]) -> "Scenario":
        return self._with(Edit(("forecast", "series"), list(names)))

    def for_region(self, name: str, population: float | None = None) -> "Scenario":
        """For this region alone. The scenario's own `population` is dropped if it was another region's."""
        edits = [Edit(("region",), name), Edit(("regions",), None)]
        if population is not None:
            edits.append(Edit(("population",), population))
        return replace(self._with(*edits), looked_up=None)

    def _with(self, *edits: Edit) -> "Scenario":
        if not edits:
            return self
        spec, document = edited(self.spec, self.document, edits)
        if isinstance(self.given_model, Model):
            spec, document = without_overruled_rate(spec, document, self.given_model)
        return replace(self, spec=spec, document=document)

    # For users' programs. These hand over to the reader, which may open files, so covidsim itself uses none of
    # them. `population` and `values` do the same if a program asks for them before the look-up.

    def with_values(
        self, values: Mapping[str, Any], origins: Mapping[str, Origin] | None = None
    ) -> "Scenario":
        """Make a copy with other values.

        Args:
            values: By address, as --set gives them, such as {"parameters.beta": 0.4}. None removes a key.
            origins: By address, the place that an error about that value should name.

        Returns:
            The changed copy.

        Raises:
            InputError: If an address or a value is wrong.
        """
        return self.reader.with_yaml(self, values, origins)

    @property
    def dataset(self) -> Observations:
        """The scenario's data, which are read on first use."""
        return self.reader.observations(self)

    def find_region(self) -> Region:
        return self.region_in(self.dataset)

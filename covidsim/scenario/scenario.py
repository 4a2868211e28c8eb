"""A checked scenario."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

from covidsim.errors import BadValueError, InputError, MissingDataError, Place, nearest, shorten, suggest
from covidsim.inputs.document import Document, Keys, Origin, read_document
from covidsim.inputs.locations import bundled_models
from covidsim.inputs.schema import checked, validate
from covidsim.models.model import Model
from covidsim.models.reader import build_model
from covidsim.scenario.conditions import split_condition
from covidsim.scenario.overlay import document_of, keys_of, overlay
from covidsim.scenario.spec import REGION_KEYS, ScenarioSpec
from covidsim.scenario.values import Value, ValueTable, stands_in
from covidsim.surveillance.calendar import NOMINAL_DAY_ZERO
from covidsim.surveillance.hub_data import is_hub, load_hub
from covidsim.surveillance.loading import load_observations
from covidsim.surveillance.manifest import manifest, provided
from covidsim.surveillance.observations import Observations, Region
from covidsim.surveillance.populations import look_up, population_in
from covidsim.surveillance.spec import DataSpec


class Scenario:
    """What `load_scenario` returns. It never changes; `with_values` makes another."""

    def __init__(self, document: Document, parent: "Scenario | None" = None) -> None:
        self.document = document
        self.spec = _spec_of(document)
        if len(given := [key for key in REGION_KEYS if getattr(self.spec, key)]) > 1:
            hint = "keep one; a province of a country is written `region: Ontario, Canada`"
            raise document.error((given[1],), f"{given[0]} and {given[1]} both name the region", hint)
        self.region_key = given[0] if given else "region"
        self._model: Model | None
        if parent and parent.spec.model == self.spec.model:
            self._model = parent._model
        else:
            self._model = _load_model(self.spec.model, document)
        if parent and "dataset" in vars(parent) and self._reads_as(parent):
            self.dataset = parent.dataset
        self._settle_r0()

    def __repr__(self) -> str:
        return f"<Scenario {self.name}>"

    def __getstate__(self) -> dict[str, Any]:
        """A worker gets its region's counts with its task, and needs no file of this machine."""
        return {name: value for name, value in vars(self).items() if name != "dataset"}

    def _settle_r0(self) -> None:
        """Of `r0` and the rate that it stands in for, the one laid over the other wins."""
        model, given = self._model, self.spec.parameters
        if not (model and stands_in(model, "r0") and {"r0", model.transmission} <= given.keys()):
            return
        layers = {
            name: self.document.origin(("parameters", name)).layer for name in ("r0", str(model.transmission))
        }
        if len(set(layers.values())) == 1:
            raise self.error(
                ("parameters", "r0"), f"r0 and {model.transmission} are both given", "keep one of the two"
            )
        beneath = min(layers, key=layers.__getitem__)
        kept = {name: text for name, text in self.document.tree["parameters"].items() if name != beneath}
        self.document = replace(self.document, tree=self.document.tree | {"parameters": kept})
        self.spec = _spec_of(self.document)

    def error(self, keys: Keys, cause: str, hint: str = "") -> InputError:
        return self.document.error(keys, cause, hint)

    @property
    def name(self) -> str:
        return self.spec.name or Path(self.document.origin(()).place.source).stem

    @property
    def has_model(self) -> bool:
        return self._model is not None

    @property
    def model(self) -> Model:
        if self._model is None:
            raise self.error(
                (), "model is missing", f"add `model:` with a file or one of {', '.join(bundled_models())}"
            )
        return self._model

    @property
    def region(self) -> str | None:
        return self.spec.region or self.spec.province or self.spec.country

    @property
    def start(self) -> date | None:
        return self.spec.start

    def date_of(self, day: float) -> date | None:
        return self.start + timedelta(days=day // 1) if self.start and abs(day) < 1e5 else None

    def _reads_as(self, other: "Scenario") -> bool:
        """Whether this scenario's data would come out as the other's have."""
        same_dates = other.dataset.day_zero in (None, self.start or NOMINAL_DAY_ZERO)
        return (self.spec.data, self.spec.as_of) == (other.spec.data, other.spec.as_of) and same_dates

    @cached_property
    def dataset(self) -> Observations:
        if self.spec.data is None:
            raise self.error(
                (), "data is missing", "add `data:` with a dataset name or a file, or pass --data"
            )
        if (hub := self.spec.forecast.hub) and self.spec.data.source == hub:
            self.check_hub()
        try:
            if is_hub(self.spec.data.source):
                return load_hub(self.spec.data, self.spec.as_of)
            return load_observations(self.spec.data, self.spec.as_of, self.start)
        except InputError as error:
            place = error.place or self.document.origin(("data", "source")).place
            raise type(error)(error.cause, place, error.hint) from None

    def check_hub(self) -> None:
        if not is_hub(hub := self.spec.forecast.hub):
            hint = "clone the hub's repository, and give its folder; a relative path starts at this file's"
            raise self.error(
                ("forecast", "hub"), f"forecast.hub is {hub}, which has no hub-config/tasks.json", hint
            )

    def find_region(self) -> Region:
        return checked(self.document, (self.region_key,), self.dataset.find, self.region)

    @property
    def covers_all_regions(self) -> bool:
        return [name.casefold() for name in self.spec.regions or ()] == ["all"]

    @cached_property
    def population(self) -> float:
        if self.spec.population:
            return self.spec.population
        if self.spec.regions and not self.region:
            raise self.error(
                ("regions",), "this command runs one region, not `regions`", "choose one with --region"
            )
        keys, data = (self.region_key,), self.spec.data
        if self.region and data is None:
            return checked(self.document, keys, look_up, self.region)
        if (
            self.region
            and data
            and all(source.startswith("jhu/") and source in manifest() for source in data.sources)
        ):
            try:  # JHU's files have no populations, so they need not be here
                return checked(self.document, keys, look_up, self.region)
            except InputError as unknown:
                try:
                    self.find_region()
                except MissingDataError:
                    raise unknown from None
        found = self.find_region() if data else None
        if found is None or not (found.population or self.region or any(found.path)):
            raise self.error((), "population is missing", "add `population:`, or a known `region:`")
        return checked(self.document, keys, population_in, self.dataset, found)

    @cached_property
    def values(self) -> dict[str, Value]:
        return ValueTable(self.spec, self.document, self.model, self.population).values

    def is_about(self, region: Region) -> bool:
        """Whether the scenario's own `region` is this one of its data, under whatever name."""
        try:
            return bool(self.region) and self.dataset.find(self.region).path == region.path
        except BadValueError:
            return False

    def with_values(
        self, values: Mapping[str, Any], origins: Mapping[str, Origin] | None = None
    ) -> "Scenario":
        """A copy with these values at these addresses. None removes a key."""
        settings = {}
        for address, value in values.items():
            origin = (origins or {}).get(address) or Origin(Place(f"the setting of {address}"), Path.cwd())
            self._check_address(address, origin)
            settings[address] = (self._as_written(address, as_text(value)), origin)
        return Scenario(overlay(self.document, document_of(settings, self.document.origin(()))), self)

    def _check_address(self, address: str, origin: Origin) -> None:
        if (first := str(keys_of(address)[0])) in ScenarioSpec.model_fields:
            return
        names = [*self._model.parameters, "r0"] if self._model else []
        if close := nearest(first, names, cutoff=0.8):
            hint = f"did you mean parameters.{close}?"
        else:
            hint = suggest(first, ScenarioSpec.model_fields).replace("?", f"{address.removeprefix(first)}?")
        raise InputError(f"{shorten(address)} is not an address", origin.place, hint)

    def _as_written(self, address: str, value: Any) -> Any:
        """A bare number at a trigger's address is its level."""
        found = re.fullmatch(r"interventions\.([^.]+)\.(when|until)", address)
        if found and isinstance(value, str) and not re.search("[<>≤≥]", value):
            written = getattr(self.spec.interventions.get(found[1]), found[2], None)
            if written:
                return checked(self.document, keys_of(address), split_condition, written).with_level(value)
        return value


def _spec_of(document: Document) -> ScenarioSpec:
    """With a hub, the data and the regions are by default the hub's own."""
    spec = validate(ScenarioSpec, document)
    if (given := spec.forecast.hub) is None:
        return spec
    hub = str(provided(given) or given) if not is_hub(given) else given
    defaults: dict[str, Any] = {"forecast": spec.forecast.model_copy(update={"hub": hub})}
    if spec.data is None:
        defaults["data"] = DataSpec.model_validate(hub)
    if not (spec.regions or spec.region or spec.province or spec.country):
        defaults["regions"] = ["all"]
    return spec.model_copy(update=defaults)


def as_text(value: Any) -> Any:
    """Python values in the form that the YAML reader gives: scalars as text."""
    if isinstance(value, Mapping):
        return {str(key): as_text(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [as_text(item) for item in value]
    if isinstance(value, bool):
        return str(value).lower()
    return None if value is None else str(value)


def _load_model(given: Any, document: Document) -> Model | None:
    if given is None:
        return None
    if isinstance(given, dict):
        return build_model(document.part("model"))
    library, name = bundled_models(), str(given)
    path = library.get(name.strip().casefold().replace("_", "-")) or document.origin(("model",)).folder / name
    if not (len(name) < 1000 and path.is_file()):
        hint = "check the path, which starts at this file's folder" if path.suffix else suggest(name, library)
        raise document.error(
            ("model",), f"model is {shorten(name, 200)}, which is not a model or a file", hint
        )
    source = read_document(path)
    document.checksums |= source.checksums
    return build_model(source)

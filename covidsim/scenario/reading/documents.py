"""From a YAML document to a Scenario, with its model file read and its hub found."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from covidsim.errors import BadValueError, InputError, nearest, shorten, suggest
from covidsim.inputs.document import Document, Origin, as_text, read_document
from covidsim.inputs.locations import bundled_models
from covidsim.inputs.schema import checked, to_number, validate
from covidsim.models.model import Model
from covidsim.models.model_file import build_model
from covidsim.scenario.reading.attachments import attachments_of, without_inputs
from covidsim.scenario.reading.sources import Sources, names_the_same_places, with_populations
from covidsim.scenario.scenario import NoModel, Scenario
from covidsim.scenario.schema.addresses import Address
from covidsim.scenario.schema.by_group import with_named_groups
from covidsim.scenario.schema.conditions import split_condition
from covidsim.scenario.schema.edits import holds_a_number, origin_of_setting, without_overruled_rate
from covidsim.scenario.schema.overlay import document_of, overlay
from covidsim.scenario.schema.spec import REGION_KEYS, ScenarioSpec
from covidsim.surveillance.hub_data import is_hub
from covidsim.surveillance.sources.manifest import provided
from covidsim.surveillance.spec import DataSpec


class _Reader(Sources):
    def with_yaml(
        self, scenario: Scenario, values: Mapping[str, object], origins: Mapping[str, Origin] | None
    ) -> Scenario:
        return with_yaml(scenario, values, origins)


def scenario_of(document: Document, parent: Scenario | None = None) -> Scenario:
    """`parent` is the scenario that the document is a change of. What was read for it is not read again."""
    document = with_named_groups(document)
    spec = _with_hub_defaults(validate(ScenarioSpec, without_inputs(document)))
    if len(given := [key for key in REGION_KEYS if getattr(spec, key)]) > 1:
        hint = "keep one; a province of a country is written `region: Ontario, Canada`"
        raise document.error((given[1],), f"{given[0]} and {given[1]} both name the region", hint)

    if spec.drift and spec.fit and not spec.fit.method:
        spec = spec.model_copy(update={"fit": spec.fit.model_copy(update={"method": "particle"})})

    if parent and parent.spec.model == spec.model:
        model = parent.given_model
    else:
        model, checksums = _read_model(spec.model, document)
        document = replace(document, checksums=document.checksums | checksums)
    if isinstance(model, Model):
        spec, document = without_overruled_rate(spec, document, model)
    attached, checksums = attachments_of(spec, document, parent)
    document = replace(document, checksums=document.checksums | checksums)
    if attached.people and not (spec.population or given or spec.regions):
        spec = spec.model_copy(update={"population": attached.people})

    looked_up = parent.looked_up if parent and names_the_same_places(parent.spec, spec) else None
    return Scenario(spec, document, model, parent.reader if parent else _Reader(), looked_up, attached)


def _with_hub_defaults(spec: ScenarioSpec) -> ScenarioSpec:
    """With a hub, the data and the regions are by default the hub's own."""
    if (given := spec.forecast.hub) is None:
        return spec
    hub = given if is_hub(given) else str(provided(given) or given)
    spec = spec.model_copy(update={"forecast": spec.forecast.model_copy(update={"hub": hub})})
    if spec.data is None:
        spec = spec.model_copy(update={"data": DataSpec.model_validate(hub)})
    if not (spec.regions or spec.region or spec.province or spec.country):
        spec = spec.model_copy(update={"regions": ["all"]})
    return spec


def _read_model(given: object, document: Document) -> tuple[Model | NoModel, dict[str, str]]:
    """The model, and the checksum of its file if it has one."""
    if isinstance(given, dict):
        return build_model(document.part("model")), {}
    library = bundled_models()
    if given is None:
        return NoModel(tuple(library)), {}
    name = str(given)
    path = library.get(name.strip().casefold().replace("_", "-")) or document.origin(("model",)).folder / name
    if not (len(name) < 1000 and path.is_file()):
        cause = f"model is {shorten(name, 200)}, which is not a model or a file"
        hint = "check the path, which starts at this file's folder" if path.suffix else suggest(name, library)
        raise document.error(("model",), cause, hint)
    source = read_document(path)
    return build_model(source), source.checksums


def with_yaml(
    scenario: Scenario, values: Mapping[str, Any], origins: Mapping[str, Origin] | None = None
) -> Scenario:
    """Lay what a user wrote over the scenario, by address, and read the result. None removes a key."""
    document = scenario.document
    settings = {}
    for address, value in values.items():
        origin = (origins or {}).get(address)
        origin = origin or replace(origin_of_setting(address, document), folder=Path.cwd())
        _check_address(scenario, address, origin)
        settings[address] = _spelled_out(scenario, address, as_text(value)), origin
    return scenario_of(overlay(document, document_of(settings, document.origin(()))), scenario)


def with_addresses(
    scenario: Scenario, values: Mapping[str, Any], origins: Mapping[str, Origin] | None = None
) -> Scenario:
    """`Scenario.with_numbers` for addresses that a user typed, and that may be wrong.

    Anything but a plain number in a number's place is read as YAML, which explains what is wrong with it.
    """
    numbers = {
        address: number
        for address, value in values.items()
        if holds_a_number(scenario.spec, address) and (number := _plain_number(value)) is not None
    }
    if len(numbers) == len(values):
        return scenario.with_numbers(numbers, origins)
    return with_populations(with_yaml(scenario, values, origins))


def _plain_number(value: object) -> float | None:
    """A percentage is not plain, since it is a mistake wherever people are counted."""
    if isinstance(value, float | int):
        return value
    try:
        return to_number(value) if isinstance(value, str) and "%" not in value else None
    except BadValueError:
        return None


def _check_address(scenario: Scenario, address: str, origin: Origin) -> None:
    if (first := str(Address(address).path[0])) in ScenarioSpec.model_fields:
        return
    names = [*scenario.model.parameters, "r0"] if scenario.has_model else []
    if parameter := nearest(first, names, cutoff=0.8):
        hint = f"did you mean parameters.{parameter}?"
    elif key := nearest(first, ScenarioSpec.model_fields):
        hint = f"did you mean {key}{address.removeprefix(first)}?"
    else:
        hint = suggest(first, ScenarioSpec.model_fields)
    raise InputError(f"{shorten(address)} is not an address", origin.place, hint)


def _spelled_out(scenario: Scenario, address: str, value: Any) -> Any:
    """A bare number at a trigger's address is its level."""
    found = re.fullmatch(r"interventions\.([^.]+)\.(when|until)", address)
    if found and isinstance(value, str) and not re.search("[<>≤≥]", value):
        written = getattr(scenario.spec.interventions.get(found[1]), found[2], None)
        if written:
            return checked(scenario.document, Address(address).path, split_condition, written).with_level(
                value
            )
    return value

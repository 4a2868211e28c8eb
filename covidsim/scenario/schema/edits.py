"""Typed changes to a scenario's spec.

Each is also noted in the document, so that errors can say where it came from and the scenario can be written
out. The document is not read again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from covidsim.errors import Place
from covidsim.inputs.document import Document, Keys, Origin, dotted
from covidsim.inputs.schema import Section
from covidsim.models.model import Model
from covidsim.models.roles import stands_in
from covidsim.scenario.schema.addresses import Address
from covidsim.scenario.schema.conditions import split_condition
from covidsim.scenario.schema.overlay import document_of, overlay
from covidsim.scenario.schema.spec import ReportingSpec, ScenarioSpec

_TIMINGS = ("start", "stop", "duration", "ease_in", "ease_out", "delay", "min_duration", "every")


@dataclass(frozen=True)
class Edit:
    keys: Keys
    value: object  # of the type that the spec has there; None removes the key
    origin: Origin | None = None
    written: object = None  # how a file would say it, if not as the value does


def holds_a_number(spec: ScenarioSpec, address: str) -> bool:
    """Whether the spec has a place for a number there, filled or not. `ValueTable` checks the names in it."""
    match Address(address).path:
        case ("population" | "days",) | ("parameters" | "initial", _) | ("changes", _, _):
            return True
        case ("reporting", _, field):
            return field in ReportingSpec.model_fields
        case ("interventions", str(name), "set" | "scale" | "contacts", _):
            return name in spec.interventions
        case ("interventions", str(name), "move", "count" | "share" | "per_day" | "up_to"):
            return bool(getattr(spec.interventions.get(name), "move", None))
        case ("interventions", str(name), "when" | "until" as field):
            return bool(getattr(spec.interventions.get(name), field, None))
        case ("interventions", str(name), field):
            return name in spec.interventions and field in _TIMINGS
        case ("drift", str(name), "sd" | "every" | "half_life"):
            return name in spec.drift
        case ("capacity", str(name), "limit" | "add" | "start" | "duration" | "shared_with"):
            return name in spec.capacity
        case ("metrics", str(name), "at" | "from" | "until" | "threshold"):
            return name in spec.metrics
    return False


def number_edit(spec: ScenarioSpec, address: str, number: float, origin: Origin | None) -> Edit:
    if not holds_a_number(spec, address):
        raise KeyError(address)
    keys = Address(address).path
    match keys:
        case ("interventions", str(name), "when" | "until" as field):  # the number is the trigger's level
            condition = split_condition(getattr(spec.interventions[name], field))
            return Edit(keys, condition.with_level(str(number)), origin)
        case ("capacity", _, "shared_with") | (
            "metrics",
            _,
            "at" | "from" | "until",
        ):  # text, as they may be names
            return Edit(keys, str(number), origin)
    return Edit(keys, number, origin)


def origin_of_setting(address: str, document: Document) -> Origin:
    """For a value that no file or flag gave."""
    return Origin(Place(f"the setting of {address}"), document.origin(()).folder)


def edited(spec: ScenarioSpec, document: Document, edits: Sequence[Edit]) -> tuple[ScenarioSpec, Document]:
    settings = {}
    for edit in edits:
        address = dotted(edit.keys)
        settings[address] = edit.written or edit.value, edit.origin or origin_of_setting(address, document)
    noted = overlay(document, document_of(settings, document.origin(())), keeps_groups=True)
    for edit in edits:
        # The overlay drops what says the same thing another way, as a `stop` does for a `duration`.
        section = edit.keys[:-1]
        for displaced in (document.written(section) or {}).keys() - (noted.written(section) or {}).keys():
            spec = _with_value(spec, (*section, displaced), None)
        spec = _with_value(spec, edit.keys, float(edit.value) if isinstance(edit.value, int) else edit.value)
    return spec, noted


def _with_value(part: Any, keys: Keys, value: object, depth: int = 0) -> Any:
    """A copy of a section or a mapping with `value` at `keys`. It shares whatever does not change."""
    if depth == len(keys):
        return value
    key = str(keys[depth])
    if isinstance(part, Section):
        key = next((name for name, x in type(part).model_fields.items() if x.alias == key), key)
        return part.model_copy(update={key: _with_value(getattr(part, key), keys, value, depth + 1)})
    blank: object = ReportingSpec.model_construct() if keys[0] == "reporting" else {}
    changed = part | {key: _with_value(part.get(key, blank), keys, value, depth + 1)}
    return {name: item for name, item in changed.items() if item is not None}


def without_overruled_rate(
    spec: ScenarioSpec, document: Document, model: Model
) -> tuple[ScenarioSpec, Document]:
    """Of `r0` and the rate that it stands in for, keep the one that was laid over the other."""
    names = ("r0", str(model.transmission))
    if not (stands_in(model, "r0") and model.transmission and spec.parameters.keys() >= set(names)):
        return spec, document
    layers = {name: document.origin(("parameters", name)).layer for name in names}
    if len(set(layers.values())) == 1:
        cause = f"r0 and {model.transmission} are both given"
        raise document.error(("parameters", "r0"), cause, "keep one of the two")
    beneath = min(layers, key=layers.__getitem__)
    kept = {name: written for name, written in document.tree["parameters"].items() if name != beneath}
    document = replace(document, tree=document.tree | {"parameters": kept})
    return _with_value(spec, ("parameters", beneath), None), document

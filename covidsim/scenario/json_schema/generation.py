"""From the Pydantic specs to a JSON Schema in draft 7, which editors support best.

Pydantic's own generator describes values once they are parsed, and would refuse `60%` or a short form.
"""

import json
import math
from datetime import date
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from covidsim.inputs.schema import Bounds, Choices, Names, Section, check_positive
from covidsim.models.model_file import FlowSpec, ModelSpec
from covidsim.scenario.json_schema.descriptions import description_of
from covidsim.scenario.json_schema.forms import FURTHER_SPECS, SHORT_FORMS, WRITTEN_FORMS, section
from covidsim.scenario.json_schema.rules import rules
from covidsim.scenario.json_schema.scalars import (
    BOOLEAN,
    DATE,
    DAY,
    NUMBER,
    TEXT,
    VALUES,
    WHOLE,
    Schema,
    any_of,
    choice_of,
    list_of,
    mapping_of,
    mapping_or,
    removable,
    with_keys,
)
from covidsim.scenario.schema.draws import Draws
from covidsim.scenario.schema.spec import ScenarioSpec
from covidsim.scenario.variation.ranges import RangeSpec

_PLAIN_TYPES = {
    Draws: TEXT,
    float: NUMBER,
    int: WHOLE,
    date: DATE,
    float | date: DAY,
    str: TEXT,
    bool: BOOLEAN,
    Any: {},
}
_ONE_OR_MANY = get_args(Names)[1]  # the validator that takes a single name for a list
# `extends` never merges these key by key, so they are complete in any file.
_NEVER_MERGED = (FlowSpec, RangeSpec)


def schema_text() -> str:
    return json.dumps(scenario_schema(), indent=1) + "\n"


def scenario_schema() -> Schema:
    definitions = _Definitions()
    for spec in FURTHER_SPECS:
        definitions.refer_to(spec)
    complete = _required_within(ScenarioSpec)
    complete["properties"]["model"] = _required_within(ModelSpec)
    source_with_column = {"dependencies": {"source": ["column"], "column": ["source"]}}
    complete["properties"]["changes"] = {"additionalProperties": source_with_column}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "$comment": "Generated from covidsim's specs by `make schema`.",
        "title": "covidsim scenario",
        **definitions.of_spec(ScenarioSpec),
        # A file that extends another may leave any key to it.
        "if": {"required": ["extends"]},
        "else": complete,
        "allOf": rules(),
        "definitions": VALUES | dict(sorted(definitions.by_name.items())),
    }


class _Definitions:
    """Translates types, and keeps one definition for each spec that it meets."""

    def __init__(self) -> None:
        self.by_name: dict[str, Schema] = {}

    def refer_to(self, spec: type[Section]) -> Schema:
        if spec.__name__ not in self.by_name:
            self.by_name[spec.__name__] = self.of_spec(spec)
        return section(spec)

    def of_spec(self, spec: type[Section]) -> Schema:
        values = {name: self.of_field(spec, name) for name in spec.model_fields}
        properties = {
            field.alias or name: {"description": description_of(spec, name)}
            | _default(field)
            | removable(values[name])
            for name, field in spec.model_fields.items()
        }
        mapping = with_keys(properties)
        if spec in _NEVER_MERGED:
            mapping["required"] = _required_keys(spec)
        short_forms = [values[name] for name in SHORT_FORMS.get(spec, ())]
        return mapping_or(mapping, *short_forms) if short_forms else mapping

    def of_field(self, spec: type[Section], name: str) -> Schema:
        field = spec.model_fields[name]
        typed = self.of_type(field.annotation, field.metadata)
        written_form = WRITTEN_FORMS.get((spec, name))
        return written_form(typed) if written_form else typed

    def of_type(self, kind: Any, validators: list[Any]) -> Schema:
        kind = _without_none(kind)
        origin, arguments = get_origin(kind), get_args(kind)
        if origin is Annotated:
            return self.of_type(arguments[0], [*arguments[1:], *validators])
        if origin is dict:
            return mapping_of(self.of_type(arguments[1], []))
        if origin is list:
            item = self.of_type(arguments[0], [])
            return any_of(list_of(item), item) if _ONE_OR_MANY in validators else list_of(item)
        if _is_spec(kind):
            return self.refer_to(kind)
        return _of_single_value(kind, [validator.func for validator in validators])


def _of_single_value(kind: Any, checks: list[Any]) -> Schema:
    limits: Schema = {}
    for check in checks:
        if isinstance(check, Choices):
            return choice_of(check.names)
        if isinstance(check, Bounds):
            ends = {"minimum": check.low, "maximum": check.high}
            limits |= {key: end for key, end in ends.items() if math.isfinite(end)}
        if check is check_positive:
            limits["exclusiveMinimum"] = 0
    # Draft 7 ignores whatever stands beside a `$ref`.
    return {"allOf": [_PLAIN_TYPES[kind]]} | limits if limits else _PLAIN_TYPES[kind]


def _default(field: FieldInfo) -> Schema:
    value = field.default
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    is_worth_showing = isinstance(value, str | int | float) and value not in ("", math.inf, -math.inf)
    return {"default": value} if is_worth_showing else {}


def _required_within(kind: Any) -> Schema:
    """A schema that only asks for the keys that have no default, at any depth."""
    kind = _without_none(kind)
    if get_origin(kind) is dict:
        inner = _required_within(get_args(kind)[1])
        return {"additionalProperties": inner} if inner else {}
    if not _is_spec(kind):
        return {}
    nested = {
        field.alias or name: inner
        for name, field in kind.model_fields.items()
        if (inner := _required_within(field.annotation))
    }
    parts = {"required": _required_keys(kind), "properties": nested}
    return {keyword: part for keyword, part in parts.items() if part}


def _required_keys(spec: type[Section]) -> list[str]:
    return [field.alias or name for name, field in spec.model_fields.items() if field.is_required()]


def _without_none(kind: Any) -> Any:
    if get_origin(kind) in (Union, UnionType) and NoneType in get_args(kind):
        (kind,) = (option for option in get_args(kind) if option is not NoneType)
    return kind


def _is_spec(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Section)

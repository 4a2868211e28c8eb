"""Slips that the specs' types allow, but that `check` refuses whatever the model's names are.

No rule may flag a valid file. One that extends another holds only a part of each section, and null removes a key, so
each rule says in which files it is certain.
"""

from covidsim.inputs.locations import bundled_models
from covidsim.scenario.json_schema.scalars import Schema
from covidsim.scenario.runs.metrics import KINDS
from covidsim.scenario.schema.fit_spec import FEWEST_DRAWS
from covidsim.scenario.schema.spec import REGION_KEYS

_AMOUNTS = ("count", "share", "per_day")
_EACH = "*"


def rules() -> list[Schema]:
    # A scenario that only has data is valid whatever it says about a run.
    is_run = _any_given("model", "extends")
    # Only a model of the user's can have an r0 of its own, with other bounds.
    is_built_in = {"required": ["model"], "properties": {"model": {"enum": list(bundled_models())}}}
    return [
        _when(is_run, _in_any_file()),
        _when({"allOf": [_given("model"), {"not": _given("extends")}]}, _in_a_whole_file()),
        _when(is_built_in, [_at(f"{x}.r0", {"minimum": 0}) for x in ("parameters", "interventions.*.set")]),
        _when({"allOf": [is_run, _is_not_in_shares()]}, _people_are_no_percentage()),
    ]


def _in_any_file() -> list[Schema]:
    too_few = {"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": FEWEST_DRAWS}
    # To YAML, {r0:2.5} is the key `r0:2.5` without a value. After a dot comes a group, which may have any name.
    spaced = {"pattern": r"^[^.:]*(\.|$)", "patternErrorMessage": "Put a space after the colon."}
    two_amounts = {"allOf": [_any_given(*_AMOUNTS), {"not": _one_given(*_AMOUNTS)}]}
    return [
        _at("days", {"exclusiveMinimum": 0}),
        _at("fit.draws", _refuse(too_few, f"Write 0, or at least {FEWEST_DRAWS}.")),
        *(_at(f"interventions.*.move.{key}", {"maximum": 1}) for key in ("share", "up_to")),
        *(
            _at(section, {"propertyNames": spaced})
            for section in ("parameters", "initial", "interventions.*.set", "interventions.*.scale")
        ),
        _at(
            "interventions.*.move", _refuse_mapping(two_amounts, "Give only one of count, share and per_day.")
        ),
        # A file replaces a metric whole.
        _at("metrics.*", _refuse_mapping({"not": _one_given(*KINDS)}, f"Give one of: {', '.join(KINDS)}.")),
    ]


def _in_a_whole_file() -> list[Schema]:
    two_ends = {"allOf": [_given("stop"), _given("duration"), {"not": _any_given("when", "every")}]}
    no_amount = {"not": _any_given(*_AMOUNTS)}
    no_pace = {"allOf": [_any_given("order", "up_to"), {"not": _given("per_day")}]}
    return [
        _at("interventions.*", _refuse_mapping(two_ends, "Give a stop or a duration, but not both.")),
        _at("interventions.*.move", _refuse_mapping(no_amount, "Give one of count, share and per_day.")),
        _at("interventions.*.move", _refuse_mapping(no_pace, "Use order and up_to only with per_day.")),
    ]


def _is_not_in_shares() -> Schema:
    """Whether the file shows that the population is not 1. Where it is, 1% of it may be infected."""
    many = [{"type": "number", "exclusiveMinimum": 1}, {"type": "string", "pattern": "^[1-9][0-9_]*[0-9]$"}]
    written = {"required": ["population"], "properties": {"population": {"anyOf": many}}}
    looked_up = {"allOf": [_any_given(*REGION_KEYS), {"not": _any_given("population", "extends", "data")}]}
    return {"anyOf": [written, looked_up]}


def _people_are_no_percentage() -> list[Schema]:
    people = _refuse(
        {"type": "string", "pattern": "[0-9] ?%$"}, "Write a number of people, not a percentage."
    )
    by_group = {"items": people, "additionalProperties": people}
    moved = [_at(f"interventions.*.move.{key}", people) for key in ("count", "per_day")]
    return [_at("initial.*", people | by_group), *moved]


def _when(condition: Schema, consequences: list[Schema]) -> Schema:
    return {"if": condition, "then": {"allOf": consequences}}


def _at(address: str, rule: Schema) -> Schema:
    for key in reversed(address.split(".")):
        rule = {"additionalProperties": rule} if key == _EACH else {"properties": {key: rule}}
    return rule


def _refuse(slip: Schema, message: str) -> Schema:
    return {"not": slip, "errorMessage": message}


def _refuse_mapping(slip: Schema, message: str) -> Schema:
    return _refuse({"type": "object"} | slip, message)


def _given(key: str) -> Schema:
    return {"required": [key], "properties": {key: {"not": {"enum": [None, ""]}}}}


def _any_given(*keys: str) -> Schema:
    return {"anyOf": [_given(key) for key in keys]}


def _one_given(*keys: str) -> Schema:
    return {"oneOf": [_given(key) for key in keys]}

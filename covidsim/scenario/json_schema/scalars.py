"""Schemas of single values, and the ways to combine them.

An editor reads `0.6` as a number but `60%` as text, so each kind of value has a pattern for its other spellings.
The patterns are a little wider than the parsers in `covidsim.inputs`: an editor must not flag a valid file.
They keep to what Python's and JavaScript's regular expressions share.
"""

import re
from collections.abc import Iterable
from typing import Any, TypeAlias

Schema: TypeAlias = dict[str, Any]

_DIGITS = "[0-9]+([_ '’\u00a0\u202f\u2009][0-9]+|[.,][0-9]{2,3}(?![0-9]))*"
_DECIMAL = rf"[-+−]?({_DIGITS}([.,][0-9_]*)?|[.,][0-9_]+)([eE][-+−]?[0-9]+)?"
_NUMBER = rf"{_DECIMAL}( */ *{_DECIMAL})? *%?"

_MONTH = "(0?[1-9]|1[0-2])"
_DAY_OF_MONTH = "(0?[1-9]|[12][0-9]|3[01])"
_MARK = "[-/. ] ?"
_YEAR_FIRST = f"[0-9]{{4}}{_MARK}{_MONTH}{_MARK}{_DAY_OF_MONTH}"
_YEAR_LAST = f"{_DAY_OF_MONTH}{_MARK}{_DAY_OF_MONTH}{_MARK}([0-9]{{2}}){{1,2}}"
_WITH_MONTH_NAME = "(?=.*[A-Za-zÀ-ÿ]{3}).*[0-9][^0-9]+[0-9].*"
_DATE = rf"({_YEAR_FIRST}|{_YEAR_LAST}|[0-9]{{8}})\.?([Tt ,].*)?|{_WITH_MONTH_NAME}"


def spelling(name: str) -> str:
    """A pattern for a name in any case, with `_` or a space for each hyphen."""

    def spelt(letter: str) -> str:
        if letter.isalpha():
            return f"[{letter.upper()}{letter.lower()}]"
        return "[-_ ]" if letter == "-" else re.escape(letter)

    return "".join(map(spelt, name))


def matching(pattern: str, message: str) -> Schema:
    """Editors show the message in place of the pattern."""
    return {"pattern": f"^ *({pattern}) *$", "patternErrorMessage": message}


def reference(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def any_of(*schemas: Schema) -> Schema:
    flat = [one for schema in schemas for one in (schema["anyOf"] if list(schema) == ["anyOf"] else [schema])]
    distinct = [one for index, one in enumerate(flat) if one not in flat[:index]]
    return distinct[0] if len(distinct) == 1 else {"anyOf": distinct}


def removable(schema: Schema) -> Schema:
    """`null` removes a key from the scenario that is extended."""
    return any_of(schema, {"type": "null"})


def list_of(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def pair_of(item: Schema) -> Schema:
    return list_of(item) | {"minItems": 2, "maxItems": 2}


def mapping_of(item: Schema) -> Schema:
    return {"type": "object", "additionalProperties": removable(item)}


def with_keys(properties: dict[str, Schema]) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def mapping_or(mapping: Schema, *short_forms: Schema) -> Schema:
    """With a plain `anyOf`, editors would explain a mistake in one form by the rules of another."""
    is_mapping = {"type": "object"}
    return any_of(*short_forms, is_mapping) | {"if": is_mapping, "then": mapping}


def choice_of(names: Iterable[str]) -> Schema:
    """Editors offer the enum, and accept the other spellings."""
    listed = [str(name) for name in names]
    others = matching("|".join(map(spelling, listed)), f"Write one of: {', '.join(listed)}.")
    return any_of({"type": "string", "enum": listed}, {"type": "string"} | others)


def words(*names: str) -> Schema:
    return {"type": "string"} | matching("|".join(map(spelling, names)), "Write true or false.")


NUMBER, WHOLE, DATE, DAY, TEXT, BOOLEAN = map(
    reference, ("number", "whole", "date", "day", "text", "boolean")
)

VALUES: dict[str, Schema] = {
    "number": {"type": ["number", "string"]}
    | matching(_NUMBER, "Write a number, like 0.6, 60%, 1/5, 1e-8 or 14_570_000."),
    "whole": {"type": ["integer", "string"]} | matching(_NUMBER, "Write a whole number, like 7 or 10_000."),
    # To an editor, 20200317 is an integer.
    "date": {"type": ["string", "integer"], "minimum": 1800_01_01, "maximum": 2200_12_31}
    | matching(_DATE, "Write a date, like 2020-03-17."),
    "day": {"type": ["number", "string"]}
    | matching(f"{_NUMBER}|{_DATE}", "Write a day number or a date, like 52 or 2020-03-17."),
    # With `boolean` among the types, editors would offer true and false for every name.
    "text": {"if": {"type": "boolean"}, "else": {"type": ["string", "number"]}},
    "boolean": any_of(
        {"type": "boolean"},
        words("true", "false", "yes", "no", "on", "off", "t", "f", "y", "n", "0", "1"),
        {"type": "integer", "minimum": 0, "maximum": 1},
    ),
}

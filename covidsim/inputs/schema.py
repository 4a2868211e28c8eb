"""Field types for Pydantic schemas, and their failures as messages with a file and line."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationError,
    model_validator,
)

from covidsim.errors import BadValueError, InputError, shorten, suggest
from covidsim.inputs.choices import check_choices_are_made
from covidsim.inputs.dates import parse_date, read_date
from covidsim.inputs.document import Document, Keys, dotted
from covidsim.inputs.numbers import parse_number

FORMAT_VERSION = 1


class _UnknownKeyError(ValueError):
    pass


class Section(BaseModel):
    """A mapping with known keys. A key without a value counts as absent."""

    model_config = ConfigDict(frozen=True, defer_build=True, protected_namespaces=())

    # Of a whole file: how to write each mapping in it, by its address, where * is any name. A hint fills in
    # `VALUE` with what was written in the mapping's place.
    mapping_forms: ClassVar[dict[str, str]] = {}

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        """The mapping that a bare value stands for."""
        return value

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, value: Any) -> Any:
        value = value if isinstance(value, dict) else cls.shorthand(value)
        if not isinstance(value, dict):
            return value
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in value:
            if key not in known:
                spacing = "put a space after the colon" if ":" in key else ""
                raise _UnknownKeyError(key, spacing or suggest(key, known))
        return {key: item for key, item in value.items() if item is not None}


def _scalar(value: Any, kind: str) -> str:
    if value is None:
        raise BadValueError("has no value", f"give it {kind}")
    if isinstance(value, dict | list):
        raise BadValueError(f"must be {kind}", "write a single value here")
    return str(value)


def to_text(value: object) -> str:
    return _scalar(value, "text").strip()


def to_number(value: Any) -> float:
    return parse_number(_scalar(value, "a number"))


def to_date(value: Any) -> date:
    return parse_date(_scalar(value, "a date"))


def to_day(value: Any) -> float | date:
    """A day number or a date."""
    text = _scalar(value, "a day number or a date")
    if any(read_date(text)) or "/" in text:
        return parse_date(text)
    try:
        return parse_number(text)
    except BadValueError:
        cause = f"is {shorten(text)!r}, but must be a day number or a date"
        raise BadValueError(cause, "write it like 52 or 2020-03-17") from None


def _whole(value: Any) -> int:
    if (number := to_number(value)) != int(number):
        raise BadValueError(f"is {value}, but must be a whole number", f"write {round(number)}")
    return int(number)


def allowed_range(low: float, high: float) -> str:
    if math.isinf(high):
        return "above 0" if 0 < low < 1e-100 else f"at least {low:,.10g}"
    return f"at most {high:,.10g}" if math.isinf(low) else f"between {low:,.10g} and {high:,.10g}"


def check_range(value: float, low: float, high: float) -> float:
    if not low <= value <= high:
        percent = high == 1 and 1 < value <= 100
        hint = (
            f"for {value:g}%, write {value / 100:g} or {value:g}%" if percent else "use a value in that range"
        )
        raise BadValueError(f"is {value:,.10g}, but must be {allowed_range(low, high)}", hint)
    return value


@dataclass(frozen=True)
class Bounds:
    """A check that shows its limits, so that the JSON Schema can state them."""

    low: float
    high: float

    def __call__(self, value: float) -> float:
        return check_range(value, self.low, self.high)


def within(low: float, high: float = math.inf) -> AfterValidator:
    return AfterValidator(Bounds(low, high))


def check_positive(value: float) -> float:
    if value <= 0:
        raise BadValueError(f"is {value:g}, but must be above 0", "use a positive number")
    return value


@dataclass(frozen=True)
class Choices:
    """A check that shows its names, so that the JSON Schema can list them."""

    names: tuple[str, ...]

    def __call__(self, value: Any) -> str:
        text = _scalar(value, "a name").strip().casefold().replace("_", "-").replace(" ", "-")
        if text not in self.names:
            cause = f"is {shorten(str(value))!r}, which is not a choice"
            raise BadValueError(cause, suggest(text, self.names))
        return text


def one_of(*choices: str) -> BeforeValidator:
    return BeforeValidator(Choices(choices))


def _version(value: int) -> int:
    if value != FORMAT_VERSION:
        cause = f"is {value}, but this release reads version {FORMAT_VERSION}"
        raise BadValueError(cause, "upgrade covidsim if a newer release wrote the file")
    return value


Number = Annotated[float, BeforeValidator(to_number)]
Positive = Annotated[Number, AfterValidator(check_positive)]
NonNegative = Annotated[Number, within(0)]
Whole = Annotated[int, BeforeValidator(_whole)]
Date = Annotated[date, BeforeValidator(to_date)]
Day = Annotated[float | date, PlainValidator(to_day)]
Text = Annotated[str, BeforeValidator(to_text)]
Names = Annotated[list[Text], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
Version = Annotated[Whole, AfterValidator(_version)]

_EXPECTED = {
    "missing": ("is missing", "add it"),
    "list_type": ("must be a list", "write it as [first, second]"),
    "bool_parsing": ("must be true or false", "write true or false"),
    "bool_type": ("must be true or false", "write true or false"),
}

S = TypeVar("S", bound=Section)
T = TypeVar("T")


def validate(schema: type[S], document: Document) -> S:
    check_choices_are_made(document)
    try:
        return schema.model_validate(document.tree)
    except ValidationError as failure:
        first = failure.errors()[0]
    keys = tuple(key for key in first["loc"] if key != "[key]")
    reason = first.get("ctx", {}).get("error")
    if isinstance(reason, _UnknownKeyError):
        keys = (*keys, reason.args[0])
        raise document.error(keys, f"unknown key {shorten(dotted(keys))}", reason.args[1])
    if isinstance(reason, BadValueError):
        raise _explained(document, keys, reason.cause, reason.hint)
    if isinstance(reason, Exception):  # a fault in covidsim, which must not pass for one in the file
        raise reason
    if first["type"] in ("dict_type", "model_type"):
        raise _explained(document, keys, "must be a mapping", _mapping_hint(schema, keys, first["input"]))
    raise _explained(document, keys, *_EXPECTED.get(first["type"], (f"is wrong: {first['msg']}", "")))


def _mapping_hint(schema: type[Section], keys: Keys, written: object) -> str:
    def is_here(address: str) -> bool:
        parts = address.split(".")
        return len(parts) == len(keys) and all(part in ("*", key) for part, key in zip(parts, keys))

    form = next((form for address, form in schema.mapping_forms.items() if is_here(address)), "{KEY: VALUE}")
    if isinstance(written, str) and ":" in written:
        return f"write it as {form}, with a space after the colon"
    if isinstance(written, list):
        return f"write it as {form}, and not as a list"
    return f"write it as {form.replace('VALUE', shorten(written)) if isinstance(written, str) else form}"


def checked(document: Document, keys: Keys, check: Callable[..., T], *arguments: Any) -> T:
    """Call a function that raises BadValueError, and place its complaint at `keys`."""
    try:
        return check(*arguments)
    except BadValueError as error:
        raise _explained(document, keys, error.cause, error.hint) from None


def _explained(document: Document, keys: Keys, cause: str, hint: str) -> InputError:
    return document.error(keys, f"{dotted(keys) or 'the file'} {cause}", hint)

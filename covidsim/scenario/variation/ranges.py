"""The values that `sweep`, `fit.free` and `plan.vary` give to an address."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from covidsim.arrays import Array
from covidsim.errors import BadValueError, InputError
from covidsim.inputs import limits
from covidsim.inputs.document import Document, Keys, dotted
from covidsim.inputs.schema import (
    Positive,
    Section,
    Text,
    Whole,
    check_range,
    checked,
    one_of,
    to_day,
    to_number,
    validate,
    within,
)
from covidsim.scenario.examples import example_address
from covidsim.scenario.reading.documents import with_addresses
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.addresses import Address
from covidsim.scenario.schema.spec import WrittenRanges
from covidsim.scenario.values.value import Value, day_number, refuse_percentage

# A range of starting values from 0 is searched down to this share of its top.
_SMALLEST_SEED = 1e-9
_LARGEST_POWER = 700  # of e, that a float can hold


class Scale(StrEnum):
    LINEAR = "linear"
    LOG = "log"
    SEED = "seed"  # logarithmic, but it reaches 0


class RangeSpec(Section):
    low: Text = Field(alias="from")
    """The lowest value, as a number or a date."""
    to: Text
    """The highest value, which is included."""
    step: Positive | None = None
    """The distance from one value to the next."""
    count: Annotated[Whole, within(1, limits.SWEEP_RUNS // 10)] | None = None
    """How many values to take, in place of a `step`."""
    scale: Annotated[str, one_of("linear", "log")] | None = None
    """Whether the values are spread evenly, or evenly in their logarithm."""


@dataclass(frozen=True)
class Range:
    """`low` and `high` are 0 and 1 on the unit scale. With `limits`, values may go on beyond them, up to those."""

    address: str
    low: float
    high: float
    scale: Scale = Scale.LINEAR
    grid: Array | None = None
    as_dates: bool = False
    limits: tuple[float, float] | None = None

    @property
    def ends(self) -> tuple[float, float]:
        """The lowest and the highest value that is allowed."""
        return self.limits or (self.low, self.high)

    @property
    def unit_ends(self) -> Array:
        """The same on the unit scale, on which either may be infinite."""
        with np.errstate(divide="ignore"):
            return np.where(np.equal(self.ends, (self.low, self.high)), (0.0, 1.0), self.to_unit(self.ends))

    def from_unit(self, unit: Any) -> Any:
        if self.scale is Scale.LOG:
            values = self.low * np.exp(np.minimum(unit * math.log(self.high / self.low), _LARGEST_POWER))
        elif self.scale is Scale.SEED:
            values = (
                self.high
                * _SMALLEST_SEED
                * np.sinh(np.minimum(unit * math.asinh(1 / _SMALLEST_SEED), _LARGEST_POWER))
            )
        else:
            values = self.low + unit * (self.high - self.low)
        lowest, highest = self.ends
        return np.minimum(np.maximum(values, lowest), highest)

    def to_unit(self, values: Any) -> Any:
        values = np.clip(values, *self.ends)
        if self.scale is Scale.LOG:
            return np.log(values / self.low) / math.log(self.high / self.low)
        if self.scale is Scale.SEED:
            return np.arcsinh(values / (self.high * _SMALLEST_SEED)) / math.asinh(1 / _SMALLEST_SEED)
        return (values - self.low) / (self.high - self.low)

    def log_slope(self, unit: Array) -> Array | float:
        """The logarithm of the derivative of `from_unit`, less a constant."""
        if self.scale is Scale.LOG:
            return unit * math.log(self.high / self.low)
        if self.scale is Scale.SEED:
            return np.log(np.cosh(unit * math.asinh(1 / _SMALLEST_SEED)))
        return 0.0


@dataclass(frozen=True)
class Variation:
    """One line under `sweep`, `fit.free` or `plan.vary`. Its values stay text until the address says what they are."""

    keys: Keys
    written: RangeSpec | tuple[str, ...]

    @cached_property
    def address(self) -> Address:
        return Address(self.keys[-1])

    @property
    def says_log(self) -> bool:
        return isinstance(self.written, RangeSpec) and self.written.scale == "log"

    @property
    def placeholder(self) -> str:
        """A value for the address, if the scenario has none of its own."""
        listed = self.written if isinstance(self.written, tuple) else (self.written.low, self.written.to)
        # The earliest stop may lie before the start, which should fail that run and no other.
        return listed[-1] if self.address.endswith(".stop") else listed[0]


def read_variations(scenario: Scenario, section: Keys, given: WrittenRanges) -> list[Variation]:
    return [_variation(scenario, (*section, address), written) for address, written in given.items()]


def _variation(scenario: Scenario, keys: Keys, written: Any) -> Variation:
    address = keys[-1]
    if isinstance(written, dict):
        if any(f"{address}.{key}" in scenario.values for key in written):
            hint = f"write the address with dots, as in {address}.{next(iter(written))}"
            raise scenario.error(keys, f"{address} is not one value", hint)
        return Variation(keys, _range_spec(scenario.document, keys, written))
    listed = written if isinstance(written, list) else [written]
    if not (listed and isinstance(listed[0], str)):
        hint = "write [0.2, 0.4] or {from: 0, to: 1, step: 0.1}"
        raise scenario.error(keys, f"{dotted(keys)} has no values", hint)
    return Variation(keys, tuple(listed))


def with_varied_addresses(scenario: Scenario, variations: Sequence[Variation]) -> Scenario:
    """The scenario with each of these addresses present, so that runs can differ in it."""
    absent = [variation for variation in variations if variation.address not in scenario.values]
    placeholders = {str(variation.address): variation.placeholder for variation in absent}
    origins = {str(variation.address): scenario.document.origin(variation.keys) for variation in absent}
    result = with_addresses(scenario, placeholders, origins)
    for variation in variations:
        if variation.address in scenario.values and variation.address not in result.values:
            other = absent[0].address if len(absent) == 1 else "another address here"
            cause = f"{variation.address} and {other} say the same thing"
            raise scenario.error(variation.keys, cause, "vary one of the two")
    return result


def _range_spec(document: Document, keys: Keys, written: dict[str, Any]) -> RangeSpec:
    origins = {
        inner[len(keys) :]: origin for inner, origin in document.origins.items() if inner[: len(keys)] == keys
    }
    try:
        return validate(RangeSpec, Document(written, {(): document.origin(keys)} | origins))
    except InputError as error:
        raise InputError(f"in {dotted(keys)}, {error.cause}", error.place, error.hint) from None


def value_at(scenario: Scenario, variation: Variation) -> Value:
    address = variation.address
    if (value := scenario.values.get(address)) is None:
        within_it = [other for other in scenario.values if other.startswith(f"{address}.")]
        example = example_address(scenario)
        hint = f"did you mean {within_it[0]}?" if within_it else f"name a number, such as {example}"
        raise scenario.error(variation.keys, f"{address} is not a number, so it has no range", hint)
    return value


def read_range(scenario: Scenario, variation: Variation, listed: bool, bounds: Value | None = None) -> Range:
    """A list is the values themselves if `listed`, and otherwise the two ends.

    `scenario` must be `with_varied_addresses`, unless the address is none of its own and has these `bounds`.
    """
    document = scenario.document
    keys = variation.keys
    address = variation.address
    given = variation.written
    value = bounds or value_at(scenario, variation)
    dated = []

    def number(text: str) -> float:
        if value.unit.startswith("people") and scenario.population != 1:
            refuse_percentage(text, scenario.population)
        day = to_day(text) if value.is_day else to_number(text)
        dated.append(isinstance(day, date))
        return check_range(day_number(day, scenario.start), value.low, value.high)

    if isinstance(given, RangeSpec):
        spec = given
    elif listed:
        grid = np.array([checked(document, keys, number, text) for text in given])
        return Range(str(address), grid.min(), grid.max(), Scale.LINEAR, grid, all(dated))
    elif len(given) == 2:
        spec = _range_spec(document, keys, {"from": given[0], "to": given[1]})
    else:
        raise document.error(keys, f"{dotted(keys)} must be a range", "write [lowest, highest]")
    low, high = checked(document, keys, number, spec.low), checked(document, keys, number, spec.to)
    if high < low or (high == low and not (listed and (spec.step or spec.count))):
        raise document.error(
            keys, f"{dotted(keys)} goes from {spec.low} to {spec.to}", "put the lower end first"
        )
    if spec.scale == "log" and (low <= 0 or spec.step):
        raise document.error(
            keys, "a log scale needs a range above 0, and no step", "use `count`, or scale: linear"
        )
    if spec.scale:
        scale = Scale(spec.scale)
    else:
        scale = Scale.LINEAR if keys[0] == "sweep" or value.is_day else search_scale(address, low, high)
    whole_days = all(dated) and bool(spec.step) and float(spec.step or 0).is_integer()
    return Range(str(address), low, high, scale, checked(document, keys, _grid, spec, low, high), whole_days)


def search_scale(address: Address, low: float, high: float) -> Scale:
    if low == 0 and address.section == "initial":
        return Scale.SEED
    return Scale.LOG if low > 0 and high >= 10 * low else Scale.LINEAR


def _grid(spec: RangeSpec, low: float, high: float) -> Array | None:
    if spec.step and spec.count:
        raise BadValueError("has both a step and a count", "keep one of the two")
    if spec.count:
        return (np.geomspace if spec.scale == "log" else np.linspace)(low, high, spec.count)
    if not spec.step:
        return None
    if (steps := (high - low) / spec.step + 1e-9) >= limits.SWEEP_RUNS // 10:
        raise BadValueError(
            f"has more than the limit of {limits.SWEEP_RUNS // 10:,} values", "use a longer step"
        )
    digits = 13 - math.ceil(math.log10(max(abs(low), abs(high), spec.step)))  # so that 0.1 + 0.2 is 0.3
    return np.minimum(np.round(low + spec.step * np.arange(int(steps) + 1), min(digits, 300)), high)

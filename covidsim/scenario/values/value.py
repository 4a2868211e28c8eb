"""A number of a scenario with the range that it may take, and how days and people are read."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from covidsim.errors import BadValueError
from covidsim.inputs.dates import read_date
from covidsim.inputs.document import Keys, dotted
from covidsim.inputs.numbers import read_number
from covidsim.inputs.schema import to_number
from covidsim.models.expressions import Expression
from covidsim.models.model import Model
from covidsim.models.numeric import compute
from covidsim.scenario.schema.addresses import Address
from covidsim.scenario.schema.by_group import split_key


@dataclass(frozen=True)
class Value:
    number: float
    keys: Keys
    low: float = -math.inf
    high: float = math.inf
    is_day: bool = False  # it may be written as a date
    unit: str = ""

    @cached_property
    def address(self) -> Address:
        return Address(dotted(self.keys))


def day_number(day: float | date, start: date | None) -> float:
    """Raises BadValueError."""
    if not isinstance(day, date):
        return day
    if start is None:
        raise BadValueError(
            f"is the date {day}, but day 0 has no date", "add `start: YYYY-MM-DD`, or write a day number"
        )
    return float((day - start).days)


def groups_without(model: Model, keys: Iterable[str], name: str) -> list[str]:
    """On the axis by which a name is given, the groups that have no value of their own."""
    named = {group for own, group in map(split_key, keys) if own == name}
    axes = (axis.groups for axis in model.strata.axes) if model.strata else ()
    return [group for groups in axes if named & set(groups) for group in groups if group not in named]


def counts_people(model: Model, expression: Expression) -> bool:
    """Whether it doubles when everybody does, as a count would and a share would not."""
    states = {name: np.array([1.0, 2.0]) * (3 + i) for i, name in enumerate([*model.derivatives, "N"])}
    values = np.broadcast_to(
        compute(model, [expression], dict.fromkeys([*model.parameters, "t"], 0.37) | states)[0], 2
    )
    return bool(values[0] and np.isclose(values[1], 2 * values[0]))


def refuse_percentage(written: object, population: float | None) -> None:
    """For a number of people, where 5% would be read as a twentieth of a person. Raises BadValueError.

    `population` is None if the number is no part of it.
    """
    if isinstance(written, str) and (found := re.search(r"([0-9.]+) ?%$", written.strip())):
        hint = "write the number of people, such as 100_000"
        if population is not None:
            people = to_number(found[0]) * population
            hint = f"write the number of people; {found[0]} of the whole population is {people:.10g}"
        raise BadValueError(f"has the percentage {found[0]}, but counts people", hint)


def is_reference(text: str) -> bool:
    """Whether a metric's `at` is an address, such as interventions.2nd_wave.stop, and not a day or a date."""
    return text == "days" or (bool(re.match(r"[a-z]+\.\S", text)) and not any(read_date(text)))


def is_a_name(shared_with: str) -> bool:
    """Whether a capacity's `shared_with` names a place, and is not a number of people."""
    return read_number(shared_with.replace("_", "")) is None

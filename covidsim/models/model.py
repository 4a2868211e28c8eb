"""A checked model, and what follows from its flows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from covidsim.errors import BadValueError, Place, shorten, suggest
from covidsim.models.expressions import Expression, apply, names_in, parse, running_total


@dataclass(frozen=True)
class Parameter:
    default: float | None
    low: float = -math.inf
    high: float = math.inf
    unit: str = ""
    about: str = ""
    control: bool = False  # a scenario's `r0` holds with this at its default

    def admits(self, value: Any) -> Any:
        """Whether a number, or each of an array's, is within the bounds, give or take rounding."""
        slack = 1e-12 * abs(value)
        return (value >= self.low - slack) & (value <= self.high + slack)


@dataclass(frozen=True)
class Flow:
    name: str | None
    source: str | None
    target: str | None
    rate: str  # the definition that holds its rate
    infection: bool
    text: str  # the rate as written


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    about: str
    compartments: tuple[str, ...]
    infected: tuple[str, ...]
    living: tuple[str, ...]  # if given, R0 and equilibria are those of shares of these
    nonhuman: tuple[str, ...]  # vectors and reservoirs, which are outside the population
    parameters: dict[str, Parameter]
    transmission: str | None  # the parameter that `r0` stands in for
    definitions: dict[str, Expression]  # defines, flow rates and outputs, each after those it uses
    flows: tuple[Flow, ...]
    outputs: tuple[str, ...]
    split: dict[str, dict[str, Expression]]  # a total in `initial`, and each compartment's share of it
    places: dict[str, Place]  # of each definition
    source: dict[str, Any]  # the file's content, to embed in a scenario

    @cached_property
    def totals(self) -> dict[str, str]:
        """Each possible running total, and the rate that it accumulates."""
        return {running_total(flow.name): flow.rate for flow in self.flows if flow.name}

    @cached_property
    def derivatives(self) -> dict[str, Expression]:
        terms: dict[str, list[Expression]] = {name: [] for name in self.compartments}
        for flow in self.flows:
            if flow.target:
                terms[flow.target].append(flow.rate)
            if flow.source:
                terms[flow.source].append(apply("neg", flow.rate))
        return {name: apply("+", *parts) if parts else 0.0 for name, parts in terms.items()} | self.totals

    @cached_property
    def people(self) -> tuple[str, ...]:
        """The compartments that make up the population."""
        return tuple(name for name in self.compartments if name not in self.nonhuman)

    def parts_of(self, name: str) -> dict[str, Expression]:
        """The compartments behind a name in `initial`, each with its share."""
        return self.split.get(name, {name: 1.0})

    def is_human(self, name: str) -> bool:
        """Whether a name in `initial` counts towards the population."""
        return not self.parts_of(name).keys() & set(self.nonhuman)

    @cached_property
    def susceptible(self) -> dict[str, Expression]:
        """The shares in which compartments take whatever `initial` leaves of the population."""
        first = self.people[0]
        return next((shares for shares in self.split.values() if first in shares), {first: 1.0})

    def depends_on(self, expressions: Iterable[Expression]) -> set[str]:
        """Every name that the expressions use, directly or through definitions."""
        used = {name for expression in expressions for name in names_in(expression)}
        for name in reversed(self.definitions):
            if name in used:
                used.update(names_in(self.definitions[name]))
        return used

    def definitions_for(self, expressions: Iterable[Expression]) -> list[str]:
        used = self.depends_on(expressions)
        return [name for name in self.definitions if name in used]

    def states_for(self, expressions: Iterable[Expression]) -> list[str]:
        """The states that must be integrated to know the expressions, infected ones first."""
        states: set[str] = set()
        used = self.depends_on(expressions)
        while new := (used & self.derivatives.keys()) - states:
            states |= new
            used = self.depends_on(self.derivatives[name] for name in new)
        return sorted(
            (name for name in self.derivatives if name in states), key=lambda s: s not in self.infected
        )

    def quantity(self, text: str) -> Expression:
        """Parse an expression in this model's names. Raises BadValueError."""
        expression = parse(text)
        named = (name for name in self.definitions if name.isidentifier())
        check_names(expression, [*self.derivatives, *named, *self.parameters, "N", "t"])
        return expression


def check_names(expression: Expression, known: Iterable[str]) -> None:
    choices = dict.fromkeys(known)
    for name in names_in(expression):
        if name not in choices:
            hint = (
                f"for the flow's total, write {running_total(name)}" if running_total(name) in choices else ""
            )
            raise BadValueError(f"uses the unknown name {shorten(name)}", hint or suggest(name, choices))

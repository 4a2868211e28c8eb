"""A checked model, and what follows from its flows."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from covidsim.errors import BadValueError, Place, shorten, suggest
from covidsim.models.expressions import (
    Expression,
    Operation,
    apply,
    is_comparison,
    names_in,
    parse,
    running_total,
)
from covidsim.models.strata import Strata
from covidsim.models.totals import over_cells


@dataclass(frozen=True)
class Parameter:
    default: float | None
    low: float = -math.inf
    high: float = math.inf
    unit: str = ""
    about: str = ""
    control: bool = False  # a scenario's `r0` holds with this at its default
    regroups: bool = False  # people change sides when a `split` that uses it changes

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

    # What a scenario adds.
    strata: Strata | None = None
    by_group: frozenset[str] = frozenset()  # the parameters that differ between groups
    original: "Model | None" = None

    @property
    def written(self) -> "Model":
        """As its file has it, without stages or strata."""
        return self.original or self

    @property
    def cells(self) -> int:
        return self.strata.size if self.strata else 1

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
    def remainder(self) -> dict[str, Expression]:
        """The shares in which compartments take whatever `initial` leaves of the population."""
        return self.split_with(self.people[0])

    def split_with(self, compartment: str) -> dict[str, Expression]:
        """The shares of the `split` that a compartment is part of, or else the compartment alone."""
        return next((shares for shares in self.split.values() if compartment in shares), {compartment: 1.0})

    def depends_on(self, expressions: Iterable[Expression]) -> set[str]:
        """Every name that the expressions use, directly or through definitions."""
        used = {name for expression in expressions for name in names_in(expression)}
        for name, own in self._names_last_first:
            if name in used:
                used |= own
        return used

    @cached_property
    def _names_last_first(self) -> list[tuple[str, set[str]]]:
        return [(name, set(names_in(self.definitions[name]))) for name in reversed(self.definitions)]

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

    def degree_of(self, expression: Expression) -> float | None:
        """The power of the population that it grows with: 1 for a count, 0 for a share, None for `I - 100`."""
        return _degree(expression, self._degrees)

    @cached_property
    def _degrees(self) -> dict[str, float | None]:
        degrees: dict[str, float | None] = dict.fromkeys([*self.derivatives, "N"], 1)
        for name, expression in self.definitions.items():
            degrees[name] = _degree(expression, degrees)
        return degrees

    def quantity(self, text: str, groups: Sequence[str] | None = None) -> Expression:
        """An expression in this model's names, for everyone or for some groups. Raises BadValueError."""
        return over_cells(self, self.parsed(text), groups or ())

    def parsed(self, text: str) -> Expression:
        """The same, within one cell."""
        expression = parse(text)
        named = (name for name in self.definitions if name.isidentifier())
        check_names(expression, [*self.derivatives, *named, *self.parameters, "N", "t"])
        return expression


def _degree(expression: Expression, known: Mapping[str, float | None]) -> float | None:
    if not isinstance(expression, Operation):
        return known.get(expression, 0) if isinstance(expression, str) else 0
    operator, operands = expression.operator, expression.operands
    if operator in ("+", "neg", "abs", "min", "max", "mix", "if"):
        # Zero is as much a count as anything else, and the condition of an `if` has no say.
        degrees = {_degree(operand, known) for operand in operands[operator == "if" :] if operand != 0.0}
        return None if len(degrees) > 1 else next(iter(degrees), 0)
    if is_comparison(expression):
        return 0
    match operator, [_degree(operand, known) for operand in operands], operands[-1]:
        case "*" | "/", [int() | float() as first, int() | float() as second], _:
            return first + second if operator == "*" else first - second
        case "^", [int() | float() as base, _], float() as power:
            return base * power
        case "sqrt", [int() | float() as base], _:
            return base / 2
        case _, [0] | [0, 0], _:
            return 0
    return None


def check_names(expression: Expression, known: Iterable[str]) -> None:
    choices = dict.fromkeys(known)
    for name in names_in(expression):
        if name not in choices:
            hint = (
                f"for the flow's total, write {running_total(name)}" if running_total(name) in choices else ""
            )
            raise BadValueError(f"uses the unknown name {shorten(name)}", hint or suggest(name, choices))

"""The equations that both solver paths integrate, built from a model for one question.

A comparison such as `t > 30` makes a rate jump, and no method keeps its accuracy across a jump. So a comparison
is worked out once, at the start of a stretch, and then held. Its guard is a curve that rises above zero where the
held answer becomes wrong. The solver finds that moment, ends the stretch there, and starts another.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from covidsim.models.expressions import Expression, Operation, apply, is_comparison, names_in
from covidsim.models.model import Model

_LONGEST_STEP = 10.0  # days
# Error control sees only the states, so it could step over something that depends on the day alone.
_LONGEST_STEP_WITH_TIME = 0.5
_KINKED = ("min", "max", "abs")
_TINY = 1e-300  # added to a margin, it turns "above zero" into "zero or above"


@dataclass(frozen=True)
class Transfer:
    """One flow: its rate, and the states that it moves."""

    rate: Expression
    sources: tuple[int, ...]
    targets: tuple[int, ...]  # its running total is one of them


@dataclass(frozen=True)
class Held:
    name: str  # by which rates and watches know its answer
    comparison: Expression
    guard: Expression
    owner: str | None  # the model's definition that it stands in, for messages


@dataclass(frozen=True)
class System:
    """Two equal systems share one compiled kernel."""

    states: tuple[str, ...]
    infected: int  # how many of the states, which list them first
    constants: tuple[str, ...]
    degrees: tuple[int, ...]  # of each constant, as a polynomial in time; above 0 if an intervention ramps it
    definitions: tuple[tuple[str, Expression], ...]  # each after those that it uses
    transfers: tuple[Transfer, ...]
    samples: tuple[Expression, ...]  # these hold no comparison, since each is read at one moment
    watches: tuple[Expression, ...]
    held: tuple[Held, ...]
    longest_step: float

    @property
    def degree(self) -> int:
        return max(self.degrees, default=0)

    @cached_property
    def derivatives(self) -> list[Expression]:
        terms: list[list[Expression]] = [[] for _ in self.states]
        for transfer in self.transfers:
            for state in transfer.targets:
                terms[state].append(transfer.rate)
            for state in transfer.sources:
                terms[state].append(apply("neg", transfer.rate))
        return [apply("+", *own) if own else 0.0 for own in terms]

    @cached_property
    def has_kinks(self) -> bool:
        """Whether a rate's slope can jump, as that of min(doses, S) does."""
        return self._rates_use(_KINKED)

    @cached_property
    def has_choices(self) -> bool:
        return self._rates_use(["if"])

    def _rates_use(self, operators: Sequence[str]) -> bool:
        return any(_uses(expression, operators) for _, expression in self.definitions_for(self.derivatives))

    def definitions_for(self, expressions: Iterable[Expression]) -> list[tuple[str, Expression]]:
        return _needed(self.definitions, expressions)


def build_system(
    model: Model,
    states: Sequence[str],
    degrees: Mapping[str, int],
    samples: Sequence[Expression],
    watches: Sequence[Expression],
) -> System:
    """`degrees` has every constant, by name."""
    index = {name: position for position, name in enumerate(states)}
    totals = {rate: total for total, rate in model.totals.items()}
    holder = _Holder(model, moving={*states, "t", *(name for name, degree in degrees.items() if degree)})
    flows = [flow for flow in model.flows if {flow.source, flow.target, totals.get(flow.rate)} & index.keys()]
    holder.define(model.definitions_for([*(flow.rate for flow in flows), *watches]))
    transfers = [
        Transfer(
            holder.rewrite(flow.rate),
            sources=tuple(index[name] for name in (flow.source,) if name in index),
            targets=tuple(index[name] for name in (flow.target, totals.get(flow.rate)) if name in index),
        )
        for flow in flows
    ]
    watched = [holder.rewrite(watch) for watch in watches]
    held = list(holder.held.values())

    every = [*model.definitions.items(), *holder.definitions.items()]
    continuous = [*(transfer.rate for transfer in transfers), *watched]
    wanted = [*continuous, *samples, *(one.comparison for one in held), *(one.guard for one in held)]
    # The day itself cannot cross a level and return within a step, so `t > 30` needs no short steps.
    followed = [*continuous, *(side for side in holder.sides if side != "t")]
    followed += [expression for _, expression in _needed(every, followed)]
    follows_time = any("t" in names_in(expression) for expression in followed)
    return System(
        states=tuple(states),
        infected=sum(state in model.infected for state in states),
        constants=tuple(degrees),
        degrees=tuple(degrees.values()),
        definitions=tuple(_needed(every, wanted)),
        transfers=tuple(transfers),
        samples=tuple(samples),
        watches=tuple(watched),
        held=tuple(held),
        longest_step=_LONGEST_STEP_WITH_TIME if follows_time else _LONGEST_STEP,
    )


class _Holder:
    """Rewrites expressions so that they read a held answer in place of each comparison that can change."""

    def __init__(self, model: Model, moving: set[str]) -> None:
        self.model = model
        self.moving = moving  # the names whose value can change within a stretch
        self.held: dict[Expression, Held] = {}
        self.sides: list[Expression] = []  # of the held comparisons
        self.definitions: dict[str, Expression] = {}  # copies of those that the rewriting changed

    def define(self, names: Iterable[str]) -> None:
        for name in names:
            expression = self.model.definitions[name]
            if not self.moving.isdisjoint(names_in(expression)):
                self.moving.add(name)
            if (rewritten := self.rewrite(expression, name)) != expression:
                self.definitions[_held_name(name)] = rewritten

    def rewrite(self, expression: Expression, owner: str | None = None) -> Expression:
        if not isinstance(expression, Operation):
            is_rewritten = isinstance(expression, str) and _held_name(expression) in self.definitions
            return _held_name(expression) if is_rewritten else expression
        if expression in self.held:
            return self.held[expression].name
        operands = [self.rewrite(operand, owner) for operand in expression.operands]
        if not is_comparison(expression) or self.moving.isdisjoint(names_in(expression)):
            return apply(expression.operator, *operands)
        name = f"comparison {len(self.held)}"
        self.held[expression] = Held(name, expression, _guard(name, expression.operator, *operands), owner)
        self.sides += operands
        return name


def _held_name(name: Expression) -> str:
    return f"held({name})"


def _guard(answer: str, sign: str, left: Expression, right: Expression) -> Expression:
    margin: Expression = apply("+", left, apply("neg", right))  # above zero where the comparison holds
    if sign in ("==", "!="):
        margin = apply("abs", margin) if sign == "!=" else apply("neg", apply("abs", margin))
    opposite = apply("neg", margin)
    if sign in (">=", "=="):
        return apply("if", answer, opposite, apply("+", margin, _TINY))
    return apply("if", answer, apply("+", opposite, _TINY), margin)


def _needed(
    definitions: Sequence[tuple[str, Expression]], expressions: Iterable[Expression]
) -> list[tuple[str, Expression]]:
    used = {name for expression in expressions for name in names_in(expression)}
    for name, expression in reversed(definitions):
        if name in used:
            used.update(names_in(expression))
    return [(name, expression) for name, expression in definitions if name in used]


def _uses(expression: Expression, operators: Sequence[str]) -> bool:
    if not isinstance(expression, Operation):
        return False
    return expression.operator in operators or any(
        _uses(operand, operators) for operand in expression.operands
    )

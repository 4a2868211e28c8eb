"""A model without the infections that need no infected person, which are no part of R0.

In `(beta * I / N + imports / N) * S`, they are what is left of the rate when I is 0: `imports / N * S`.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache

from covidsim.models.expressions import ACROSS_CELLS, Expression, Operation, apply, is_comparison
from covidsim.models.model import Flow, Model
from covidsim.models.susceptible_groups import groups_of
from covidsim.models.vanishing import vanishes, vanishing_names

_IMPORTED = "imported in "  # begins the names of added definitions. No identifier can collide with them.


@lru_cache(maxsize=32)
def without_importation(model: Model) -> Model:
    """The model itself if no rate has such a part."""
    if any(name.startswith(_IMPORTED) for name in model.definitions):
        return model
    model = _without_floors(model)
    empty = {*model.infected, *groups_of(model).after_infection}
    definitions = dict(model.definitions)
    flows: dict[Flow, Flow] = {}
    for flow in entering_flows(model):
        # The recovered can catch an imported infection too. If it is no infection, it is their own relapse.
        zero = vanishing_names(model, empty - {flow.source} if flow.infection else empty)
        if flow.rate not in zero:
            imported = _add_imported_part(model, flow, zero, definitions)
            rate = f"{flow.rate} without importation"
            definitions[rate] = apply("+", flow.rate, apply("neg", imported))
            flows |= {own: replace(own, rate=rate) for own in [flow, *_other_halves(model, flow)]}
    if not flows:
        return model
    return replace(model, definitions=definitions, flows=tuple(flows.get(flow, flow) for flow in model.flows))


def entering_flows(model: Model) -> list[Flow]:
    """Those that lead into the infected compartments from elsewhere."""
    return [x for x in model.flows if x.target in model.infected and x.source not in model.infected]


def _without_floors(model: Model) -> Model:
    """The floor of `max(beta * I / N, 1e-6)` is importation too, and hides the slope that R0 needs."""
    zero = vanishing_names(model, model.infected)

    def is_driven(term: Expression) -> bool:
        uses_infected = not model.depends_on([term]).isdisjoint(model.infected)
        return uses_infected and not groups_of(model).is_head_count(model, term)

    def unfloored(term: Expression) -> Expression:
        if vanishes(term, zero) or not is_driven(term):
            return term
        if not isinstance(term, Operation):
            defined = model.definitions[str(term)]
            return term if (new := unfloored(defined)) == defined else new
        if term.operator == "max" and (
            own := [x for x in term.operands if vanishes(x, zero) and is_driven(x)]
        ):
            return apply("max", *own) if len(own) > 1 else own[0]
        if term.operator == "/":
            return apply("/", unfloored(term.operands[0]), term.operands[1])
        if term.operator in ("+", "min", "mix") or (
            term.operator == "*" and not all(map(is_driven, term.operands))
        ):
            return apply(term.operator, *map(unfloored, term.operands))
        return term

    rates = {
        own.rate: rate
        for flow in entering_flows(model)
        if (rate := unfloored(flow.rate)) != flow.rate
        for own in [flow, *_other_halves(model, flow)]
    }
    return replace(model, definitions=model.definitions | rates) if rates else model


def _other_halves(model: Model, flow: Flow) -> list[Flow]:
    """Equations copied term by term have an infection twice: as an exit from S, and as an entry into I."""
    rate = model.definitions[flow.rate]
    exits = (other for other in model.flows if not other.target and not flow.source)
    return [other for other in exits if model.definitions[other.rate] == rate]


def _add_imported_part(
    model: Model, flow: Flow, zero: Collection[str], definitions: dict[str, Expression]
) -> Expression:
    """The flow's rate with these names at 0. The definitions that it needs are added.

    A head count that scales the rate is left whole. Otherwise, in `imports * S / (S + I + R)`, an infected person
    would seem to prevent a little of the importation, and R0 would be too low by that much.
    """
    groups = groups_of(model)
    names: dict[tuple[str, bool], str] = {}

    def emptied(expression: Expression, scales: bool) -> Expression:
        if vanishes(expression, zero):
            return 0.0
        if is_comparison(expression) or (scales and groups.is_head_count(model, expression)):
            return expression
        if isinstance(expression, Operation):
            scales = scales and expression.operator in ("+", "*", "/", "if", *ACROSS_CELLS)
            return apply(expression.operator, *(emptied(operand, scales) for operand in expression.operands))
        return names.get((expression, scales), expression) if isinstance(expression, str) else expression

    for name in model.definitions_for([flow.rate]):
        for scales in (True, False):
            names[name, scales] = f"{_IMPORTED}{flow.rate}: {name}{' as a factor' if scales else ''}"
            definitions[names[name, scales]] = emptied(model.definitions[name], scales)
    return names[flow.rate, True]

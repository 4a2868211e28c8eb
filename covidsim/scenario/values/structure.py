"""A scenario's model, with its stages and strata applied."""

import re
from dataclasses import replace

from covidsim.errors import InputError, suggest
from covidsim.inputs import limits
from covidsim.inputs.document import Document
from covidsim.inputs.schema import checked
from covidsim.models.expressions import names_in, uses
from covidsim.models.model import Flow, Model
from covidsim.models.stages import with_stages
from covidsim.models.strata import Strata
from covidsim.scenario.schema.by_group import grouped_parameters
from covidsim.scenario.schema.spec import ScenarioSpec


def structured(written: Model, spec: ScenarioSpec, document: Document, strata: Strata | None) -> Model:
    if not (spec.stages or strata):
        return written
    model = written
    for name, count in spec.stages.items():
        if name not in written.compartments:
            cause = f"stages.{name} is not a compartment of {written.name}"
            raise document.error(("stages", name), cause, suggest(name, written.compartments))
        model = checked(document, ("stages", name), with_stages, model, name, count)
    cells = strata.size if strata else 1
    if len(model.compartments) > limits.COMPARTMENTS or len(model.compartments) * cells > limits.STATES:
        cause = (
            f"the model has {len(model.compartments):,} compartments in each of {cells:,} groups, past the limits of "
            f"{limits.COMPARTMENTS} in a group and {limits.STATES:,} in all"
        )
        raise document.error(("strata" if strata else "stages",), cause, "use fewer groups or stages")
    for axis in strata.axes if strata else ():
        if axis.name in (*written.compartments, *written.outputs):
            cause = f"the axis {axis.name} has the name of a column of {written.name}"
            raise document.error(("strata", axis.name), cause, "rename the axis")
    if strata:
        _check_mixing(written)
    by_group = grouped_parameters(spec) if strata else frozenset()
    return replace(model, strata=strata, by_group=by_group, original=written)


def _check_mixing(model: Model) -> None:
    """Without `mix`, each group would have an epidemic of its own."""
    infections = [flow for flow in model.flows if flow.infection] or [
        x for x in model.flows if _is_a_meeting(model, x)
    ]
    rates = model.definitions_for(flow.rate for flow in model.flows)
    if not infections or any(uses(model.definitions[name], ["mix"]) for name in rates):
        return
    flow = infections[0]
    met = set(model.infected) or set(model.compartments) - {flow.source}
    name = next(
        (x for x in model.definitions_for([flow.rate]) if met & set(names_in(model.definitions[x]))),
        flow.rate,
    )
    text = (
        flow.text
        if name == flow.rate
        else {**model.source.get("outputs", {}), **model.source.get("define", {})}[name]
    )
    infected = "|".join(map(re.escape, sorted(met)))
    example, changes = re.subn(
        rf"(?<!\w)((?:{infected})\b|\([^()]*\b(?:{infected})\b[^()]*\))\s*/\s*([\w.]+)", r"mix(\1 / \2)", text
    )
    hint = "put the share who are infectious inside mix(), as in "
    raise InputError(
        f"{model.name} does not say how its groups meet, which `strata` needs",
        model.places[name],
        hint + (example if changes else "beta * S * mix(I / N)"),
    )


def _is_a_meeting(model: Model, flow: Flow) -> bool:
    """For a model that marks no infection: whether the rate depends on its source and on another compartment."""
    used = model.depends_on([flow.rate]) & set(model.compartments)
    return flow.source in used and len(used) > 1

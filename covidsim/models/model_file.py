"""A model file, checked and turned into a Model."""

import graphlib
import math
import re
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field

from covidsim.errors import shorten, suggest
from covidsim.inputs import limits
from covidsim.inputs.document import Document, Keys, dotted
from covidsim.inputs.schema import Names, Number, Section, Text, Version, check_range, checked, validate
from covidsim.models.expressions import IDENTIFIER, Expression, names_in, parse, running_total
from covidsim.models.model import Flow, Model, Parameter, check_names

_RESERVED = {"N": "the population", "t": "the day", "pi": "π", "day": "a column", "date": "a column"}


class ParameterSpec(Section):
    default: Number | None = None
    """The value that the parameter has unless a scenario gives another."""
    min: Number = -math.inf
    """The lowest value allowed."""
    max: Number = math.inf
    """The highest value allowed."""
    unit: Text = ""
    """The parameter's unit, such as 1/day."""
    about: Text = ""
    """What the parameter means, in your own words."""
    control: bool = False
    """Whether it is a control measure, which is at its default when `r0` is worked out."""
    regroups: bool = False
    """Whether a change to it moves people between the compartments of a `split`."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"default": value}


class FlowSpec(Section):
    name: Text | None = None
    """A name for the flow, so that `cumulative(NAME)` can count it."""
    source: Text | None = Field(None, alias="from")
    """The compartment that people leave; without one, the flow is a birth."""
    target: Text | None = Field(None, alias="to")
    """The compartment that people enter; without one, the flow is an exit."""
    rate: Text
    """An expression for the people who move in a day, such as `beta * S * I / N`."""
    infection: bool = False
    """Whether the flow is of new infections."""


class ModelSpec(Section):
    mapping_forms: ClassVar[dict[str, str]] = {
        "parameters": "{NAME: DEFAULT}",
        "define": "{NAME: EXPRESSION}",
        "flows.*": "{from: COMPARTMENT, to: COMPARTMENT, rate: EXPRESSION}",
        "outputs": "{NAME: EXPRESSION}",
        "split": "{TOTAL: {COMPARTMENT: SHARE}}",
        "split.*": "{COMPARTMENT: SHARE}",
    }

    version: Version = 1
    """The version of the model's format."""
    name: Text = ""
    """The model's name."""
    about: Text = ""
    """What the model is about, in your own words."""
    compartments: Names
    """The compartments; the first of people takes whatever `initial` leaves of the population."""
    infected: Names = Field(default_factory=list)
    """The compartments that carry the infection, which R0 needs."""
    living: Names = Field(default_factory=list)
    """For a population that grows, the compartments whose shares R0 and equilibria refer to."""
    nonhuman: Names = Field(default_factory=list)
    """The compartments outside `population`, such as mosquitoes or water."""
    transmission: Text | None = None
    """The parameter that `r0` stands in for, by default `beta`."""
    parameters: dict[str, ParameterSpec] = Field(default_factory=dict)
    """The parameters, each with its default value or a mapping that describes it."""
    define: dict[str, Text] = Field(default_factory=dict)
    """Named expressions that flows and outputs can use."""
    flows: list[FlowSpec]
    """The movements between compartments, each with its rate."""
    outputs: dict[str, Text] = Field(default_factory=dict)
    """Named expressions that become further columns of the results."""
    split: dict[str, dict[str, Text]] = Field(default_factory=dict)
    """Totals that `initial` may name, each with the share of each of its compartments."""


def build_model(document: Document) -> Model:
    spec = validate(ModelSpec, document)
    for key, limit in (("compartments", limits.COMPARTMENTS), ("flows", limits.FLOWS)):
        if not 1 <= (count := len(getattr(spec, key))) <= limit:
            cause = f"there are {count:,} {key}, outside the limit of 1 to {limit:,}"
            raise document.error((key,), cause, "change the model to fit")
    _check_declarations(spec, document)
    _check_references(spec, document)
    _check_species(spec, document)
    flows = _flows(spec, document)
    definitions, written_at = _definitions(spec, flows, document)
    return Model(
        name=spec.name or Path(document.origin(()).place.source).stem,
        about=spec.about,
        compartments=tuple(spec.compartments),
        infected=tuple(dict.fromkeys(spec.infected)),
        living=tuple(dict.fromkeys(spec.living)),
        nonhuman=tuple(dict.fromkeys(spec.nonhuman)),
        parameters=_parameters(spec, document),
        transmission=spec.transmission or ("beta" if "beta" in spec.parameters else None),
        definitions=definitions,
        flows=flows,
        outputs=tuple(spec.outputs),
        split=_split(spec, document),
        places={name: document.origin(keys).place for name, keys in written_at.items()},
        source=document.tree,
    )


def _check_declarations(spec: ModelSpec, document: Document) -> None:
    declared: list[tuple[Keys, str]] = [
        (("compartments", i), name) for i, name in enumerate(spec.compartments)
    ]
    for section in ("parameters", "define", "outputs"):
        declared += [((section, name), name) for name in getattr(spec, section)]
    seen: dict[str, str | int] = {}
    for keys, name in declared:
        if not re.fullmatch(IDENTIFIER, name):
            hint = "use letters, digits and _, starting with a letter"
            raise document.error(keys, f"{shorten(name)!r} is not a valid name", hint)
        if name in _RESERVED:
            raise document.error(keys, f"{name} is reserved for {_RESERVED[name]}", "choose another name")
        if name in seen and not _republishes(spec, keys):
            raise document.error(keys, f"{name} is already declared under {seen[name]}", "rename one of them")
        seen[name] = keys[0]


def _republishes(spec: ModelSpec, keys: Keys) -> bool:
    """Whether this is `outputs: {force: force}`, which makes a column of a definition."""
    return keys[0] == "outputs" and keys[1] in spec.define and spec.outputs[str(keys[1])] == keys[1]


def _check_references(spec: ModelSpec, document: Document) -> None:
    references: list[tuple[Keys, str | None]] = []
    for section in ("infected", "living", "nonhuman"):
        references += [((section, i), name) for i, name in enumerate(getattr(spec, section))]
    for i, flow in enumerate(spec.flows):
        references += [(("flows", i, "from"), flow.source), (("flows", i, "to"), flow.target)]
    references += [(("split", total, name), name) for total, shares in spec.split.items() for name in shares]
    for keys, name in references:
        if name is not None and name not in spec.compartments:
            cause = f"{dotted(keys)} names {shorten(name)}, which is not a compartment"
            raise document.error(keys, cause, suggest(name, spec.compartments))
    if spec.transmission and spec.transmission not in spec.parameters:
        cause = f"transmission names {spec.transmission}, which is not a parameter"
        raise document.error(("transmission",), cause, suggest(spec.transmission, spec.parameters))


def _check_species(spec: ModelSpec, document: Document) -> None:
    nonhuman = set(spec.nonhuman)
    if nonhuman >= set(spec.compartments):
        hint = "leave out the hosts, whom `population` counts"
        raise document.error(("nonhuman",), "every compartment is listed as nonhuman", hint)
    if both := [name for name in spec.living if name in nonhuman]:
        cause = f"{both[0]} is listed both as living and as nonhuman"
        raise document.error(("living",), cause, "`living` is for people only")
    for total, shares in spec.split.items():
        if len({name in nonhuman for name in shares}) > 1:
            cause = f"split.{total} holds both people and nonhuman compartments"
            raise document.error(("split", total), cause, "give each a total of its own")
    for index, flow in enumerate(spec.flows):
        if flow.source and flow.target and (flow.source in nonhuman) != (flow.target in nonhuman):
            cause = f"this flow moves from {flow.source} to {flow.target}, and only one of them is nonhuman"
            hint = "list both or neither under `nonhuman`; for shedding, write a flow without `from`"
            raise document.error(("flows", index), cause, hint)


def _parameters(spec: ModelSpec, document: Document) -> dict[str, Parameter]:
    for name, given in spec.parameters.items():
        if given.default is not None:
            checked(document, ("parameters", name), check_range, given.default, given.min, given.max)
    return {
        name: Parameter(p.default, p.min, p.max, p.unit, p.about, p.control, p.regroups)
        for name, p in spec.parameters.items()
    }


def _flows(spec: ModelSpec, document: Document) -> tuple[Flow, ...]:
    flows: list[Flow] = []
    for i, flow in enumerate(spec.flows):
        keys = ("flows", i)
        if flow.source == flow.target:
            raise document.error(
                keys, "this flow moves nobody", "give it a `from`, a `to`, or two that differ"
            )
        if flow.name and any(flow.name == other.name for other in flows):
            raise document.error(keys, f"two flows are named {flow.name}", "rename one of them")
        if flow.infection and flow.target not in spec.infected:
            cause = (
                f"this infection leads to {flow.target or 'no compartment'}, which is not listed as infected"
            )
            raise document.error(keys, cause, "add it to `infected`")
        rate = f"the rate of flow {i + 1}"
        flows.append(Flow(flow.name, flow.source, flow.target, rate, flow.infection, flow.rate))
    return tuple(flows)


def _definitions(
    spec: ModelSpec, flows: tuple[Flow, ...], document: Document
) -> tuple[dict[str, Expression], dict[str, Keys]]:
    written: dict[str, tuple[Keys, str]] = {
        name: (("outputs", name), text) for name, text in spec.outputs.items()
    }
    written |= {name: (("define", name), text) for name, text in spec.define.items()}
    totals = [running_total(flow.name) for flow in flows if flow.name]
    known = [*spec.compartments, *spec.parameters, *written, *totals, "N", "t"]
    written |= {flow.rate: (("flows", i, "rate"), flow.text) for i, flow in enumerate(flows)}
    trees = {}
    for name, (keys, text) in written.items():
        trees[name] = checked(document, keys, parse, text)
        checked(document, keys, check_names, trees[name], known)
    graph = {name: [used for used in names_in(tree) if used in trees] for name, tree in trees.items()}
    try:
        order = list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1]
        cause = f"{circle[0]} is defined in terms of itself: {shorten(' -> '.join(circle), 120)}"
        raise document.error(written[circle[0]][0], cause, "break the circle") from None
    return {name: trees[name] for name in order}, {name: keys for name, (keys, _) in written.items()}


def _split(spec: ModelSpec, document: Document) -> dict[str, dict[str, Expression]]:
    split: dict[str, dict[str, Expression]] = {}
    for total, shares in spec.split.items():
        if total in spec.compartments:
            raise document.error(("split", total), f"{total} is a compartment", "name the total differently")
        for name, text in shares.items():
            share = checked(document, ("split", total, name), parse, text)
            checked(document, ("split", total, name), check_names, share, spec.parameters)
            split.setdefault(total, {})[name] = share
    return split

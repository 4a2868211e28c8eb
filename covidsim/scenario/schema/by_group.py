"""Values that differ between groups.

`delta: {65+: 0.01}` is kept as the one key `delta.65+`, which is also how its address ends. A value without a group
holds wherever no group's own is given.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from covidsim.arrays import Array
from covidsim.inputs.document import Document, Keys, dotted
from covidsim.models.strata import Strata
from covidsim.scenario.schema.spec import ScenarioSpec

_POSITION = re.compile(r"(.+)\.#([0-9]+) of ([0-9]+)")  # an entry of a list, until the groups are known


def split_key(key: str) -> tuple[str, str | None]:
    name, _, group = key.partition(".")
    return name, group or None


def _sections(tree: dict[str, Any]) -> Iterator[tuple[Keys, dict[str, Any]]]:
    found: list[tuple[Keys, Any]] = [((key,), tree.get(key)) for key in ("parameters", "initial")]
    if isinstance(interventions := tree.get("interventions"), dict):
        for name, given in interventions.items():
            for kind in ("set", "scale") if isinstance(given, dict) else ():
                found.append((("interventions", name, kind), given.get(kind)))
    return ((keys, section) for keys, section in found if isinstance(section, dict))


def _with_section(tree: Any, keys: Keys, section: dict[str, Any]) -> Any:
    return tree | {keys[0]: _with_section(tree[keys[0]], keys[1:], section)} if keys else section


def flattened(document: Document) -> Document:
    """With one key for each entry of a mapping or a list by group."""
    tree, origins = document.tree, dict(document.origins)
    for keys, section in _sections(tree):
        flat = {}
        for name, given in section.items():
            if isinstance(given, dict) and given:
                entries: list[tuple[str, Any, Any]] = [
                    (f"{name}.{group}", group, x) for group, x in given.items()
                ]
            elif isinstance(given, list) and given:
                entries = [(f"{name}.#{index} of {len(given)}", index, x) for index, x in enumerate(given)]
            else:
                flat[name] = given
                continue
            for key, inner, value in entries:
                flat[key] = value
                origins[*keys, key] = document.origin((*keys, name, inner))
        tree = _with_section(tree, keys, flat)
    return replace(document, tree=tree, origins=origins)


def with_named_groups(document: Document) -> Document:
    """With each entry of a list under its group's name. A list goes with the axis that is as long."""
    tree, origins = document.tree, dict(document.origins)
    strata = tree.get("strata") if isinstance(tree.get("strata"), dict) else {}
    axes = [
        axis["groups"]
        for axis in strata.values()
        if isinstance(axis, dict) and isinstance(axis.get("groups"), list)
    ]
    for keys, section in _sections(tree):
        named: dict[str, Any] = {}
        # Of two values for one group, that of the later file or flag wins.
        for key in sorted(section, key=lambda key: document.origin((*keys, key)).layer):
            name = key
            if found := _POSITION.fullmatch(key):
                fitting = [groups for groups in axes if len(groups) == int(found[3])]
                if len(fitting) != 1:
                    raise _misfit(document, keys, key, found[1], int(found[3]), axes)
                name = f"{found[1]}.{fitting[0][int(found[2])]}"
            named[name] = section[key]
            origins[*keys, name] = document.origin((*keys, key))
        if named.keys() != section.keys():
            tree = _with_section(tree, keys, named)
    return replace(document, tree=tree, origins=origins)


def _misfit(
    document: Document, keys: Keys, key: str, name: str, length: int, axes: list[list[str]]
) -> Exception:
    address = dotted((*keys, name))
    if not axes:
        hint = "to try several values, put the list under `sweep`; for one in each group, add `strata`"
        return document.error((*keys, key), f"{address} must be a number, not a list", hint)
    lengths = " and ".join(str(len(groups)) for groups in axes)
    cause = f"{address} has {length} values, and the strata have {lengths} groups"
    return document.error((*keys, key), cause, f"name the groups, as in {{{axes[0][0]}: 1}}")


def grouped_parameters(spec: ScenarioSpec) -> frozenset[str]:
    """Those that some part of the scenario gives by group."""
    keys = [
        *spec.parameters,
        *spec.drift,
        *(key for given in spec.interventions.values() for key in (*given.set, *given.scale)),
    ]
    return frozenset(name for name, group in map(split_key, keys) if group)


def key_for(keys: Iterable[str], name: str, groups: Iterable[str]) -> str | None:
    """Of a section's keys, the one that holds for a cell in these groups, if any does."""
    present = set(keys)
    return next((key for key in (*(f"{name}.{group}" for group in groups), name) if key in present), None)


def by_cell(strata: Strata, numbers: Mapping[str, Any], address: str) -> Array:
    """(cell, run): each group's own number, and elsewhere the plain one, or 0."""
    values = np.zeros((strata.size, 1)) + numbers.get(address, 0.0)
    for group in strata.axis_of:
        if (own := numbers.get(f"{address}.{group}")) is not None:
            values = np.where(strata.members(group)[:, None], own, values)
    return values


def people_by_cell(strata: Strata, numbers: Mapping[str, Any], address: str) -> Array:
    """(cell, run). A number of people is spread by size: a group's own over that group, and a plain one over all."""
    whole = {address: numbers.get(address, 0.0)}
    for axis in strata.axes:
        for group, share in zip(axis.groups, axis.shares):
            if (own := numbers.get(f"{address}.{group}")) is not None:
                whole[f"{address}.{group}"] = own / share
    return by_cell(strata, whole, address) * strata.shares[:, None]

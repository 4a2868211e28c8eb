"""One document laid over another, as `extends` and `--set` do."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from covidsim.inputs.document import Document, Keys, Origin
from covidsim.scenario.schema import by_group
from covidsim.scenario.schema.addresses import GROUP_SECTIONS, Address
from covidsim.scenario.schema.spec import REGION_KEYS
from covidsim.scenario.schema.strata_spec import spelled_out_for, with_contact_sources
from covidsim.surveillance.places.regions import same_place
from covidsim.surveillance.sources.locating import anchored

# A file that gives one of these replaces it. Merging two sweeps or two metrics is never what was meant.
_REPLACED = (
    r"sweep|fit\.(free|observe|growth)|plan\.vary|metrics\.[^.]+|(sweep|fit\.(free|priors)|plan\.vary)\..+"
)
_SHORTHANDS = {"data": "source", "solver": "method", "sample": "method"}
_HAS_SHORT_FORM = (*_SHORTHANDS, "stochastic")


def document_of(settings: Mapping[str, tuple[Any, Origin]], whole: Origin) -> Document:
    """A document that holds each value at its address."""
    tree: dict[Any, Any] = {}
    origins: dict[Keys, Origin] = {(): whole}
    for address, (given, origin) in settings.items():
        value = given
        keys, branch = Address(address).path, tree
        for depth, key in enumerate(keys[:-1], 1):
            origins.setdefault(keys[:depth], origin)
            branch[key] = spelled_out_for(keys[:depth], branch.get(key), {keys[depth]: value})
            if not isinstance(branch[key], dict):
                branch[key] = {}
            branch = branch[key]
        if isinstance(value, str) and address in _HAS_SHORT_FORM:  # spelt out, it merges with other settings
            value = _section(address, value)
            origins |= {(address, key): origin for key in value or ()}
        branch[keys[-1]], origins[keys] = _combined(branch.get(keys[-1]), value), origin
    return normalised(Document(tree, origins))


def _combined(earlier: Any, later: Any) -> Any:
    if isinstance(earlier, dict) and isinstance(later, dict):
        return earlier | {key: _combined(earlier.get(key), value) for key, value in later.items()}
    return later


def normalised(document: Document) -> Document:
    """Spell out shorthands, so that they merge, and make paths mean the same from any folder."""
    tree = dict(document.tree)
    origins = dict(document.origins)
    for key in _HAS_SHORT_FORM:
        if isinstance(tree.get(key), str):
            tree[key] = _section(key, tree[key])
            origins |= {(key, field): document.origin((key,)) for field in tree[key] or ()}
    if isinstance(limits := tree.get("capacity"), dict):
        tree["capacity"] = {name: {"limit": x} if isinstance(x, str) else x for name, x in limits.items()}
    if isinstance(drift := tree.get("drift"), dict):
        tree["drift"] = {name: {"sd": x} if isinstance(x, str) else x for name, x in drift.items()}
    tree = with_all_sources(tree, lambda keys, source: anchored(source, document.origin(keys).folder))
    if isinstance(forecast := tree.get("forecast"), dict) and isinstance(forecast.get("hub"), str):
        tree["forecast"] = forecast | {
            "hub": anchored(forecast["hub"], document.origin(("forecast", "hub")).folder)
        }
    if isinstance(model := tree.get("model"), str) and re.search(r"\.ya?ml$|[/\\]", model, re.I):
        tree["model"] = os.path.abspath(document.origin(("model",)).folder / os.path.expanduser(model))
    return by_group.flattened(replace(document, tree=tree, origins=origins))


def _section(key: str, written: str) -> dict[str, str] | None:
    """What a single word stands for. Under `stochastic` it is true, false, a number of runs or a method."""
    if key in _SHORTHANDS:
        return {_SHORTHANDS[key]: written}
    if written.casefold() in ("true", "yes", "on"):
        return {}
    if written.casefold() in ("false", "no", "off"):
        return None
    return {"method" if written[:1].isalpha() else "runs": written}


def with_all_sources(tree: dict[str, Any], change: Callable[[Keys, str], str]) -> dict[str, Any]:
    """A scenario's tree with each file or dataset under `data`, `strata` and `changes` changed."""
    tree = dict(tree)
    if isinstance(data := tree.get("data"), dict):
        tree["data"] = with_sources(data, change)
    if isinstance(strata := tree.get("strata"), dict):
        tree["strata"] = with_contact_sources(strata, change)
    if isinstance(changes := tree.get("changes"), dict):
        tree["changes"] = {name: _with_source(("changes", name), x, change) for name, x in changes.items()}
    return tree


def _with_source(keys: Keys, part: Any, change: Callable[[Keys, str], str]) -> Any:
    if isinstance(part, dict) and isinstance(part.get("source"), str):
        return part | {"source": change((*keys, "source"), part["source"])}
    return part


def with_sources(data: dict[str, Any], change: Callable[[Keys, str], str]) -> dict[str, Any]:
    """A `data` section with each of its sources changed. `change` is given the source's keys too."""
    result = _with_source(("data",), data, change)
    if isinstance(series := data.get("series"), dict):
        changed = {name: _with_source(("data", "series", name), x, change) for name, x in series.items()}
        return result | {"series": changed}
    return result


def overlay(base: Document, top: Document, is_file: bool = False, keeps_groups: bool = False) -> Document:
    """Mappings merge, and a key without a value removes what lay beneath it.

    A plain number replaces the values by group beneath it, unless `keeps_groups`.
    """
    layer = 1 + max(origin.layer for origin in base.origins.values())
    replaced: set[Keys] = set()

    def merge(below: dict[str, Any], above: dict[str, Any], keys: Keys) -> dict[str, Any]:
        displaced = _displaced(below, above, keys)
        if not keeps_groups and re.fullmatch(GROUP_SECTIONS, ".".join(map(str, keys))):
            displaced |= {key for key in below.keys() - above.keys() if by_group.split_key(key)[0] in above}
        merged = {key: value for key, value in below.items() if key not in displaced}
        for key, value in above.items():
            inner = (*keys, key)
            whole = (is_file or "." in key) and re.fullmatch(_REPLACED, ".".join(map(str, inner)))
            beneath = spelled_out_for(inner, below.get(key), value)
            if isinstance(value, dict) and isinstance(beneath, dict) and not whole:
                merged[key] = merge(beneath, value, inner)
                continue
            replaced.add(inner)
            merged[key] = value
            if value is None and key in below:
                del merged[key]
        return merged

    def is_replaced(keys: Keys) -> bool:
        return any(keys[:depth] in replaced for depth in range(1, len(keys) + 1))

    tree = merge(base.tree, top.tree, ())
    origins = {keys: origin for keys, origin in base.origins.items() if not is_replaced(keys)}
    origins |= {
        keys: replace(origin, layer=layer) for keys, origin in top.origins.items() if is_replaced(keys)
    }
    if is_file:
        origins[()] = top.origins[()]
    return Document(tree, origins, base.checksums | top.checksums)


def _displaced(below: dict[str, Any], above: dict[str, Any], keys: Keys) -> set[str]:
    """The keys beneath that say the same thing another way as one above."""
    given = {key for key, value in above.items() if value is not None}
    groups: list[set[str]] = []
    if not keys:
        old, new = ([str(tree[key]) for key in REGION_KEYS if tree.get(key)] for tree in (below, above))
        if new:
            moved = old and not same_place(old[0], new[0])  # the population was the other region's
            groups = [{*REGION_KEYS, "regions", *(["population"] if moved else [])}]
    elif keys == ("plan",):
        groups = [{"minimize", "maximize"}]
    elif (
        len(keys) == 2 and keys[0] == "interventions" and not any(map((below | above).get, ("when", "every")))
    ):
        groups = [{"stop", "duration"}]
    return {key for group in groups if group & given for key in group - above.keys()}

"""A scenario as a file that runs from any folder."""

import re
from datetime import date
from typing import Any

import yaml

from covidsim.inputs.document import as_text
from covidsim.inputs.locations import bundled_models
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.overlay import with_all_sources
from covidsim.scenario.schema.spec import REGION_KEYS, ScenarioSpec
from covidsim.surveillance.sources.manifest import public_name

_TEXT_KEYS = {"name", "about", "regions", "data", "unit", "groups", "group", "order", "sheet", *REGION_KEYS}


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_str(self, data: str) -> Any:
        return self.represent_scalar("tag:yaml.org,2002:str", data, style="|" if "\n" in data else None)


_Dumper.add_representer(str, _Dumper.represent_str)


def has_one_population(scenario: Scenario) -> bool:
    """If so, `resolved` writes the population out, and it must have been looked up."""
    return bool(scenario.region) or not scenario.spec.regions


def resolved(scenario: Scenario) -> dict[str, Any]:
    """With what it extends merged in, a model file embedded, and every default of the model written out."""
    tree = {"version": "1", **as_text(scenario.document.tree), "name": scenario.name}
    if scenario.has_model:
        if not (isinstance(tree["model"], str) and tree["model"] in bundled_models()):
            tree["model"] = {"name": scenario.model.name} | scenario.model.source
        if has_one_population(scenario):
            tree["population"] = repr(scenario.values["population"].number).removesuffix(".0")
            if "model" not in scenario.spec.sweep:  # each of the swept models has defaults of its own
                tree["parameters"] = {
                    x.address.key: repr(x.number)
                    for x in scenario.values.values()
                    if x.address.section == "parameters"
                }
    tree = with_all_sources(tree, lambda _, source: public_name(source))
    if data := tree.get("data"):
        tree["data"] = data["source"] if data.keys() == {"source"} else data
    return _typed({key: tree[key] for key in ScenarioSpec.model_fields if tree.get(key) is not None})


def scenario_text(scenario: Scenario, heading: str) -> str:
    """`fitted_past` comes before the model, so that whatever is left of a cut file shows that it was fitted."""
    tree = resolved(scenario)
    opening = {key: tree[key] for key in ("version", "name", "about", "fitted_past") if key in tree}
    fit, was_removed = scenario.spec.fit, ("draws",) in scenario.document.origins and "draws" not in tree
    if was_removed and "fitted_past" in tree and (not fit or fit.draw_count):
        tree["draws"] = None  # or the file would look cut short
    return yaml_text(opening | tree, heading)


def yaml_text(tree: dict[str, Any], heading: str) -> str:
    return f"# {heading}\n" + yaml.dump(
        tree, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
    )


def _typed(value: Any) -> Any:
    """Numbers, dates and booleans as such, for other readers of the file."""
    if isinstance(value, dict):
        return {key: item if key in _TEXT_KEYS else _typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_typed(item) for item in value]
    if not isinstance(value, str) or len(value) > 40:
        return value
    if re.fullmatch(r"-?(0|[1-9][0-9]*)", value):
        return int(value)
    if re.fullmatch(r"-?[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]{1,2})?", value):
        return float(value)
    try:
        return (
            date.fromisoformat(value)
            if re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", value)
            else {"true": True, "false": False}.get(value, value)
        )
    except ValueError:
        return value

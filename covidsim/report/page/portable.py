"""A run's scenarios as the reader of its page can use them, on a machine with other folders."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from covidsim.inputs.names import folder_names
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.overlay import with_all_sources
from covidsim.scenario.writing import resolved, yaml_text
from covidsim.surveillance.sources.locating import anchored

_SWEPT_FILES = r"model|strata\.[^.]+\.(contacts|sizes|.+\.source)"


@dataclass(frozen=True)
class Portable:
    texts: dict[str, str]  # of the scenarios, by file name
    needed: list[str]  # the files and folders that must lie beside them


class _ShortNames:
    """Each file by its bare name. Of files that share a name, the later ones get as many folders as sets them apart."""

    def __init__(self, taken: list[str]) -> None:
        self._taken = taken
        self.by_path: dict[str, str] = {}

    def __call__(self, source: str) -> str:
        if not os.path.isabs(source):  # a dataset, a built-in model or a URL
            return source
        if source not in self.by_path:
            parts = Path(source).parts[1:]
            endings = ("/".join(parts[-count:]) for count in range(1, len(parts) + 1))
            used = {*self._taken, *self.by_path.values()}
            self.by_path[source] = next((name for name in endings if name not in used), source)
        return self.by_path[source]


def portable(scenarios: Mapping[str, Scenario]) -> Portable:
    files = {f"{name}.yaml": scenarios[label] for label, name in folder_names(scenarios).items()}
    short = _ShortNames(list(files))
    texts = {
        name: yaml_text(_with_short_names(scenario, short), "All that this run rests on")
        for name, scenario in files.items()
    }
    return Portable(texts, list(short.by_path.values()))


def _with_short_names(scenario: Scenario, short: _ShortNames) -> dict[str, Any]:
    tree = with_all_sources(resolved(scenario), lambda _, source: short(source))
    if isinstance(tree.get("data"), str):
        tree["data"] = short(tree["data"])
    if hub := tree.get("forecast", {}).get("hub"):
        tree["forecast"]["hub"] = short(hub)
    for address, choices in tree.get("sweep", {}).items():
        if re.fullmatch(_SWEPT_FILES, address) and isinstance(choices, list):
            folder = scenario.document.origin(("sweep", address)).folder
            tree["sweep"][address] = [
                short(anchored(x, folder)) if isinstance(x, str) else x for x in choices
            ]
    return tree

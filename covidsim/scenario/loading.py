"""Finding a scenario file, and the files that it extends."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from covidsim.errors import InputError, Place, nearest, shorten
from covidsim.inputs import limits
from covidsim.inputs.document import Document, Origin, as_text, parse_document, read_document
from covidsim.inputs.locations import bundled_models, bundled_scenarios
from covidsim.models.model import Model
from covidsim.models.model_file import build_model
from covidsim.scenario.checks.before_running import check_run
from covidsim.scenario.examples import example_address
from covidsim.scenario.reading.documents import scenario_of, with_yaml
from covidsim.scenario.reading.sources import needs_only_bundled_populations, with_populations
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.overlay import document_of, normalised, overlay


def read_scenario(source: str | os.PathLike[str] | Mapping[str, Any]) -> Scenario:
    """Its keys are checked here, and its values on first use, so that settings can still correct them."""
    if isinstance(source, Mapping):
        document = Document(as_text(source), {(): Origin(Place("scenario"), Path.cwd())})
        return scenario_of(_extended(document, []))
    path = _find(os.fspath(source), Path(), None)
    return scenario_of(_extended(read_document(path), [path.resolve()]))


def load_scenario(
    source: str | os.PathLike[str] | Mapping[str, Any], settings: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a scenario and check it.

    Args:
        source: A path, a bundled scenario's name, or a mapping with the keys of a scenario file.
        settings: Values by address, as --set gives them, such as {"parameters.beta": 0.4}. None removes a key.

    Returns:
        The scenario, which never changes. Its `with_values` gives a changed copy.

    Raises:
        InputError: If it has a fault. It says where, and how to mend it.
    """
    scenario = read_scenario(source)
    scenario = with_yaml(scenario, settings) if settings else scenario
    if not scenario.has_model:
        return scenario
    if (
        scenario.spec.regions or scenario.spec.fit
    ):  # it can be checked only with its data, which may be absent
        return with_populations(scenario) if needs_only_bundled_populations(scenario) else scenario
    scenario = with_populations(scenario)
    check_run(scenario)
    return scenario


def model_in(name: str, bundled: bool) -> Model | None:
    """The model, if `name` is a model file or, with `bundled`, the name of a built-in one."""
    path = Path(name) if os.path.isfile(name) else bundled_models().get(name) if bundled else None
    document = read_document(path) if path else None
    return build_model(document) if document and document.tree.keys() & {"compartments", "flows"} else None


def _find(name: str, folder: Path, place: Place | None) -> Path:
    path, bundled = folder / os.path.expanduser(name), bundled_scenarios()
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    if (short := name.removeprefix("examples/")) in bundled:
        return bundled[short]
    if name in bundled_models():
        raise InputError(
            f"{name} is a model, not a scenario", place, f"`covidsim new --model {name}` writes one"
        )
    if os.path.isdir(path):
        raise InputError(f"{name} is a folder", place, "name the scenario file in it")
    nearby = (
        [str(Path(name).parent / file.name) for file in path.parent.glob("*.y*ml")]
        if os.path.isdir(path.parent)
        else []
    )
    if close := nearest(name, [*nearby, *bundled]):
        hint = f"did you mean {close}?"
    else:
        hint = "`covidsim list` shows the bundled ones, and `covidsim new` writes one"
    raise InputError(f"{shorten(name, 200)} is not a file or a bundled scenario", place, hint)


def _extended(document: Document, chain: list[Path]) -> Document:
    if {"compartments", "flows"} <= document.tree.keys():
        hint = "name it under `model:` in a scenario; `covidsim new --model FILE` writes one"
        raise document.error((), "is a model file, not a scenario", hint)
    document = normalised(document)
    parent = document.tree.get("extends")
    document = document.without("extends")
    if parent is None:
        return document
    origin = document.origin(("extends",))
    if not isinstance(parent, str):
        raise InputError("extends must name one file", origin.place, "write extends: other.yaml")
    path = _find(parent, Path(os.path.relpath(origin.folder)), origin.place)
    if path.resolve() in chain:
        raise InputError(f"extends leads back to {path}", origin.place, "break the circle")
    if len(chain) > limits.EXTENDS_DEPTH:
        raise InputError(
            f"extends goes past the limit of {limits.EXTENDS_DEPTH} files", origin.place, "merge some"
        )
    base = _extended(read_document(path), [*chain, path.resolve()])
    return overlay(base.without("name", "about"), document, is_file=True)


def with_settings(scenario: Scenario, settings: Iterable[str]) -> Scenario:
    """Apply each `ADDRESS=VALUE`, as given to --set. The value is YAML."""
    values, origins = {}, {}
    for setting in settings:
        origin = Origin(Place(f"--set {shorten(setting, 100)}"), Path.cwd(), is_setting=True)
        address, equals, text = (part.strip() for part in setting.partition("="))
        if not (address and equals and text):
            hint = f"write it like --set {example_address(scenario)}=1; the value null removes a key"
            raise InputError("needs an address, = and a value", origin.place, hint)
        if address == "extends":
            raise InputError(
                "extends belongs in a file", origin.place, "write a scenario that extends the other"
            )
        values[address] = parse_document(text, origin.place.source, origin.folder, numbered=False).tree
        origins[address] = origin
    return with_yaml(scenario, values, origins) if values else scenario


def with_flags(scenario: Scenario, flags: Mapping[str, tuple[str, Any]]) -> Scenario:
    """Apply flags that stand for keys, given as {address: (flag, value)}."""
    given = {
        key: (as_text(x), Origin(Place(flag), Path.cwd()))
        for key, (flag, x) in flags.items()
        if x is not None
    }
    if not given:
        return scenario
    return scenario_of(overlay(scenario.document, document_of(given, scenario.document.origin(()))), scenario)

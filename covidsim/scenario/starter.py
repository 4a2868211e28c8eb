"""The files that `covidsim new` writes."""

import json
import os
from pathlib import Path

from covidsim.errors import InputError, Place, suggest
from covidsim.inputs.files import write_atomically
from covidsim.inputs.locations import bundled_models, bundled_scenarios
from covidsim.models.roles import transmitting
from covidsim.scenario.json_schema import SCHEMA_FILE
from covidsim.scenario.loading import model_in, read_scenario
from covidsim.scenario.reading.sources import with_populations
from covidsim.scenario.writing import has_one_population, scenario_text


def schema_comment(folder: Path, will_copy: bool) -> str:
    """The first line of a new scenario, which points editors to a copy of the schema in its folder.

    It never names the installed file, whose path would be wrong on another machine or in a new environment.
    """
    if will_copy or os.path.isfile(folder / SCHEMA_FILE.name):
        return f"# yaml-language-server: $schema=./{SCHEMA_FILE.name}\n"
    return "# To have your editor complete and check this file, see `covidsim schema --help`.\n"


def copy_schema(folder: Path) -> Path:
    """It replaces an earlier copy, which may be from an older release."""
    copy = folder / SCHEMA_FILE.name
    try:
        write_atomically(copy, SCHEMA_FILE.read_bytes())
    except OSError as error:
        hint = f"clear the way, then run `covidsim schema > {copy}`"
        raise InputError(f"cannot be written: {error.strerror}", Place(str(copy)), hint) from None
    return copy


def copy_of(name: str) -> str:
    """A bundled file as it is, unless it leans on another, which would not be beside the copy."""
    bundled = bundled_scenarios() | bundled_models()
    if name not in bundled:
        raise InputError(f"{name} is not a bundled scenario or model", hint=suggest(name, bundled))
    text = bundled[name].read_text(encoding="utf-8")
    if "\nextends:" not in text:
        return text
    scenario = read_scenario(bundled[name])
    ready = with_populations(scenario) if has_one_population(scenario) else scenario
    return scenario_text(ready, f"A copy of {name}")


def starter(name: str, folder: Path) -> str:
    if (model := model_in(name, bundled=True)) is None:
        raise InputError(f"{name} is not a model or a model file", hint=suggest(name, bundled_models()))
    reference = name if name in bundled_models() else json.dumps(os.path.relpath(name, folder))
    spreading = transmitting(model) or model.infected or model.compartments
    seeded = "I" if "I" in (*spreading, *model.split) else spreading[-1]
    lines = [
        "version: 1",
        f"model: {reference}",
        "province: Ontario            # or any country; add `population:` where it is not known",
        "start: 2020-03-01            # the date of day 0",
        "days: 365",
        "parameters:",
    ]
    for key, parameter in model.parameters.items():
        about = " ".join(", ".join(filter(None, (parameter.about, parameter.unit))).split())
        value = (
            parameter.default
            if parameter.default is not None
            else min(max(1.0, parameter.low), parameter.high)
        )
        lines.append(
            f"  {key}: {value:.10g}".ljust(28) + f" # {about}" if about else f"  {key}: {value:.10g}"
        )
    lines.append(f"initial: {{{seeded}: 10}}".ljust(28) + " # everyone else is susceptible")
    if rate := model.transmission:
        lines += [
            "interventions:",
            "  distancing:",
            "    start: 2020-04-01        # a date or a day number",
            "    duration: 90             # or `stop`",
            f"    scale: {{{rate}: 0.4}}".ljust(28) + " # or `set`",
            "",
            "sweep:                       # for `covidsim sweep`",
            f"  interventions.distancing.scale.{rate}: [0.2, 0.4, 0.6]",
            "  interventions.distancing.duration: {from: 0, to: 240, step: 10}",
        ]
    return "\n".join(lines) + "\n"

import re
from pathlib import Path
from typing import Annotated

from typer import Argument

from covidsim.cli.console import emit, say, say_rows
from covidsim.cli.flags import Flags, takes
from covidsim.errors import InputError, suggest
from covidsim.inputs.locations import bundled_models, bundled_scenarios
from covidsim.surveillance.sources.manifest import (
    CONTACTS,
    SYNTHETIC,
    cached,
    contact_manifest,
    manifest,
    provided,
)


def _about(path: Path) -> str:
    found = re.search("^about: (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
    return found[1] if found else ""


def _whereabouts(name: str) -> str:
    if provided(name):
        return "bundled, and not real" if name == SYNTHETIC else "in COVIDSIM_DATA"
    return (
        "in the cache"
        if all((cached(name) / file.name).is_file() for file in manifest()[name])
        else "downloads on first use"
    )


@takes("json")
def run(
    flags: Flags, kind: Annotated[str | None, Argument(metavar="[models|scenarios|datasets]")] = None
) -> None:
    """List the bundled models, scenarios and datasets."""
    kinds = {
        "models": [{"name": name, "about": _about(path)} for name, path in bundled_models().items()],
        "scenarios": [{"name": name, "about": _about(path)} for name, path in bundled_scenarios().items()],
        "datasets": [{"name": name, "about": _whereabouts(name)} for name in (SYNTHETIC, *manifest())],
    }
    about = f"contact matrices of {len(contact_manifest())} places, such as {CONTACTS}/Ontario"
    kinds["datasets"].append({"name": f"{CONTACTS}/<place>", "about": about})
    if kind is not None:
        if kind not in kinds:
            raise InputError(f"there is no list of {kind}", hint=suggest(kind, kinds))
        kinds = {kind: kinds[kind]}
    for index, (heading, entries) in enumerate(kinds.items()):
        if index:
            say("")
        say_rows([{heading.upper(): entry["name"], "": entry["about"]} for entry in entries], 1000)
    emit(kinds)

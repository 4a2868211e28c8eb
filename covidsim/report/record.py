"""run.json: all that is needed to make the same files again. It holds no clock time, so reruns are identical."""

import json
import math
import platform
from datetime import date
from importlib import metadata
from typing import Any

import numpy as np

from covidsim.inputs.locations import MODELS, SCENARIOS
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.writing import resolved
from covidsim.version import __version__


def plain(value: Any) -> Any:
    """As JSON can hold it. An undefined number is null."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, date) else value


def json_text(value: object) -> str:
    return json.dumps(plain(value), indent=1, allow_nan=False) + "\n"


def _installed(library: str) -> str | None:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None


def versions() -> dict[str, str | None]:
    libraries = {name: _installed(name) for name in ("numpy", "scipy", "llvmlite")}
    # covidsim does not use Numba, but scripts that were written for 0.1 may look its key up.
    return {"covidsim": __version__, "python": platform.python_version(), "numba": None} | libraries


def run_record(
    command: str, scenario: Scenario, warnings: list[str], extra: dict[str, Any]
) -> dict[str, object]:
    return {
        "command": command,
        "scenario": resolved(scenario),
        "seed": scenario.spec.seed,
        "input_checksums": {
            path.replace(str(MODELS), "(built in)").replace(str(SCENARIOS), "(bundled)"): checksum
            for path, checksum in (scenario.document.checksums | extra.get("input_checksums", {})).items()
        },
        "versions": versions(),
        "warnings": warnings,
    } | {key: value for key, value in extra.items() if key != "input_checksums"}

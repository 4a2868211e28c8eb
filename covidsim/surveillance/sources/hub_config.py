"""The files under a forecast hub's hub-config, as far as reading its data needs them."""

import json
import os
import re
from pathlib import Path
from typing import Any

from covidsim.errors import InputError, Place
from covidsim.inputs import limits
from covidsim.inputs.files import decode, read_bytes
from covidsim.surveillance.sources.manifest import is_url

TASKS = Path("hub-config", "tasks.json")
_STRING_OR_COMMENT = re.compile(r'("(?:[^"\\]|\\.)*")|//[^\n]*|/\*.*?\*/', re.DOTALL)


def read_config(path: Path) -> Any:
    """Comments are no part of JSON, but R's reader accepts them, so some hubs have them."""
    text = decode(read_bytes(path, limits.YAML_BYTES), str(path))
    plain = _STRING_OR_COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)
    try:
        return json.loads(plain)
    except json.JSONDecodeError as error:
        place = Place(str(path), error.lineno)
        raise InputError(f"is not valid JSON: {error.msg}", place, "update your copy of the hub") from None


def deadline_of_hub_around(file: str) -> int | None:
    """In days from a round's reference date, such as -3. None if the file is in no hub, or the hub does not say."""
    folders = () if is_url(file) else Path(os.path.abspath(file)).parents
    config = next((folder / TASKS for folder in folders if os.path.isfile(folder / TASKS)), None)
    if config is None:
        return None
    try:
        due = [one.get("submissions_due") or {} for one in read_config(config)["rounds"]]
        return min((int(given["end"]) for given in due if "relative_to" in given), default=None)
    except (KeyError, TypeError, ValueError, AttributeError):
        return None

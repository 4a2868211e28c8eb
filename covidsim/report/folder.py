"""An output folder that gets a run's files only once all of them are written."""

import contextlib
import json
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

from covidsim.errors import ComputationError, InputError, Place

RECORD = "run.json"
_STAGING = re.compile(r"\.covidsim-([0-9]+)-[0-9a-f]{8}\.partial")


def files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def write_failure(folder: Path, error: OSError) -> ComputationError:
    hint = "free some space or check the permissions; earlier results are as they were"
    return ComputationError(f"cannot be written: {error.strerror or error}", Place(str(folder)), hint)


@contextlib.contextmanager
def output_folder(out: Path) -> Iterator[Path]:
    """Yields a hidden folder to write into. Files in `out` that no run of this command wrote are left alone."""
    target = Path(os.path.abspath(out))
    home = next(path for path in (target, *target.parents) if os.path.lexists(path))
    staging = home / f".covidsim-{os.getpid()}-{uuid.uuid4().hex[:8]}.partial"
    try:
        staging.mkdir()
    except OSError as error:
        cause = f"cannot be written: {error.strerror}" if home.is_dir() else f"{home} is a file, not a folder"
        raise InputError(cause, Place(f"--out {out}"), "choose another folder") from None
    try:
        _remove_abandoned(home)
        yield staging
        _publish(staging, target)
    except OSError as error:
        raise write_failure(out, error) from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _publish(staging: Path, target: Path) -> None:
    if not target.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        with contextlib.suppress(OSError):  # another run may have just made it
            staging.rename(target)
            return
    names = sorted(files_in(staging), key=lambda name: name == RECORD)
    for name in names:  # whatever can go wrong does so before anything is replaced
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        if (target / name).is_dir():
            raise InputError(
                f"{name} is a folder there", Place(f"--out {target}"), "move it, or choose another folder"
            )
    outdated = _outdated(staging, target) - set(names)
    for name in names:
        (staging / name).replace(target / name)
    for name in outdated:
        (target / name).unlink(missing_ok=True)


def _outdated(staging: Path, target: Path) -> set[str]:
    """What the last run of the same command wrote here, which would pass for part of this one."""
    try:
        old, new = (json.loads((folder / RECORD).read_bytes()) for folder in (target, staging))
        inputs = {Path(name).resolve() for name in new["input_checksums"]}
        paths = {name: (target / name).resolve() for name in old["files"] if old["command"] == new["command"]}
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    return {
        name
        for name, path in paths.items()
        if path.is_relative_to(target.resolve()) and path.is_file() and path not in inputs
    }


def _remove_abandoned(folder: Path) -> None:
    for path in folder.glob(".covidsim-*.partial") if os.name == "posix" else ():
        if found := _STAGING.fullmatch(path.name):
            try:
                os.kill(int(found[1]), 0)
            except ProcessLookupError:
                shutil.rmtree(path, ignore_errors=True)
            except (OSError, OverflowError):
                continue

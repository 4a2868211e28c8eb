"""The record of what covidsim computed for each claim, against which every later run is checked."""

import csv
from datetime import date
from pathlib import Path

from covidsim.errors import InputError
from covidsim.inputs.locations import DATA
from covidsim.papers.tolerances import Value, read_value
from covidsim.papers.work import Key

FOLDER = DATA / "published" / "recorded"

_USUAL_DRIFT = "0.01%"  # a hundred times the solver's tolerance


def drift_tolerance(stated: str, value: Value) -> str:
    """`stated` is the claim's own, from the `drift` column of its published row."""
    return stated or ("0" if isinstance(value, date) else _USUAL_DRIFT)


def read_record(paper: str) -> dict[Key, Value]:
    if not _path(paper).exists():
        return {}
    with _path(paper).open(encoding="utf-8", newline="") as file:
        return {(row["item"], row["quantity"]): read_value(row["recorded"]) for row in csv.DictReader(file)}


def write_record(paper: str, values: dict[Key, Value]) -> None:
    try:
        with _path(paper).open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["item", "quantity", "recorded"])
            for key, value in values.items():
                writer.writerow([*key, f"{value:.8g}" if isinstance(value, float) else value])
    except OSError as error:
        cause = f"--record cannot write {_path(paper)}: {error.strerror}"
        raise InputError(cause, hint="record from a clone that you can write to") from None


def _path(paper: str) -> Path:
    return FOLDER / f"{paper}.csv"

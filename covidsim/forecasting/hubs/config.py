"""A hub's hub-config/tasks.json: its rounds, and what may be submitted in each."""

import csv
import io
import math
import re
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from covidsim.errors import InputError, Place
from covidsim.inputs import limits
from covidsim.inputs.files import decode, read_bytes
from covidsim.inputs.names import fold
from covidsim.surveillance.sources.hub_config import TASKS, read_config


@dataclass(frozen=True)
class Choices:
    """The values that a column may have, as text, and those that every submission must hold."""

    required: tuple[str, ...]
    optional: tuple[str, ...]

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Choices":
        return cls(*(tuple(map(str, given.get(key) or ())) for key in ("required", "optional")))

    @property
    def allowed(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.required + self.optional))


@dataclass(frozen=True)
class ModelTask:
    """One kind of question that a round asks."""

    columns: dict[str, Choices]
    targets: dict[str, dict[str, str]]  # of each weekly target, the columns and values that name it
    levels: tuple[float, ...]  # empty if it takes no quantiles
    whole_targets: frozenset[str]  # those whose values are whole numbers
    lowest: float
    highest: float
    other_required_outputs: tuple[str, ...]  # such as samples


@dataclass(frozen=True)
class Round:
    reference: date
    reference_column: str
    due: date  # the last day to submit on
    tasks: tuple[ModelTask, ...]

    def task_for(self, target: str) -> ModelTask | None:
        return next((task for task in self.tasks if target in task.targets and task.levels), None)


@dataclass(frozen=True)
class Hub:
    folder: Path
    rounds: list[Round]  # in order of date
    output_folder: str
    file_formats: tuple[str, ...]
    names: dict[str, str]  # of the locations, where the hub lists them
    populations: dict[str, float]
    title_words: frozenset[str]  # of its name, its maintainer and its folder, folded

    @property
    def place(self) -> Place:
        return Place(str(self.folder / TASKS))

    def runs(self, team: str) -> bool:
        """Whether the team is named for the hub, as FluSight and CovidHub are."""
        return fold(team).endswith("hub") or set(fold(team, " ").split()) <= self.title_words

    @property
    def targets(self) -> list[str]:
        """The weekly targets that take quantiles."""
        tasks = (task for one in self.rounds for task in one.tasks if task.levels)
        return list(dict.fromkeys(target for task in tasks for target in task.targets))


def read_hub(folder: Path) -> Hub:
    config = read_config(folder / TASKS)
    admin = read_config(path) if (path := folder / "hub-config" / "admin.json").is_file() else {}
    try:
        rounds = sorted(
            (one for given in config["rounds"] for one in _rounds(given)), key=lambda x: x.reference
        )
        output_folder = admin.get("model_output_dir", "model-output")
        formats = admin.get("file_format", ["csv"])
        titles = f"{admin.get('name', '')} {admin.get('maintainer', '')} {folder.name}"
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        cause = f"does not describe dated rounds in the hubverse's format ({type(error).__name__}: {error})"
        raise InputError(cause, Place(str(folder / TASKS)), "update your copy of the hub") from None
    locations = _locations(folder / "auxiliary-data" / "locations.csv")
    return Hub(
        folder=folder,
        rounds=rounds,
        output_folder=Path(output_folder).name or "model-output",
        file_formats=tuple(formats),
        title_words=frozenset(fold(titles, " ").split()),
        names={row["location"]: row["location_name"] for row in locations if row.get("location_name")},
        populations={
            row["location"]: float(row["population"])
            for row in locations
            if re.fullmatch(r"[0-9]+(\.[0-9]*)?", row.get("population") or "")
        },
    )


def _locations(path: Path) -> list[dict[str, str]]:
    if not path.is_file():
        return []
    rows = csv.DictReader(io.StringIO(decode(read_bytes(path, limits.YAML_BYTES), str(path))))
    return [row for row in rows if row.get("location")]


def _rounds(given: dict[str, Any]) -> list[Round]:
    """One entry of `rounds` stands for a round on each of its reference dates."""
    if not given.get("round_id_from_variable"):
        return []
    column, due = given["round_id"], given.get("submissions_due") or {}
    tasks = [_task(task) for task in given["model_tasks"]]
    rounds = []
    for text in dict.fromkeys(text for task in tasks for text in task.columns[column].allowed):
        reference = date.fromisoformat(text)
        last_day = reference + timedelta(due["end"]) if "relative_to" in due else reference
        own = tuple(task for task in tasks if text in task.columns[column].allowed)
        rounds.append(Round(reference, column, last_day, own))
    return rounds


def _task(given: dict[str, Any]) -> ModelTask:
    outputs = given["output_type"]
    quantile = outputs.get("quantile", {})
    value = quantile.get("value", {})
    weekly = [x for x in given["target_metadata"] if x.get("is_step_ahead") and x.get("time_unit") == "week"]
    return ModelTask(
        columns={name: Choices.of(choices) for name, choices in given["task_ids"].items()},
        targets={x["target_id"]: x.get("target_keys") or {} for x in weekly},
        levels=tuple(sorted(map(float, Choices.of(quantile.get("output_type_id", {})).allowed))),
        whole_targets=frozenset(
            x["target_id"] for x in weekly if value.get("type") == "integer" or _is_count(x)
        ),
        lowest=value.get("minimum", -math.inf),
        highest=value.get("maximum", math.inf),
        other_required_outputs=tuple(
            name for name, output in outputs.items() if name != "quantile" and _is_required(output)
        ),
    )


def _is_count(target: dict[str, Any]) -> bool:
    """The value's type does not tell: FluSight's admissions are "double", and it asks for whole numbers."""
    return fold(str(target.get("target_units"))) in ("count", "counts")


def _is_required(output: dict[str, Any]) -> bool:
    """Before version 4 of the format, an output type said so through its ids."""
    older = output.get("output_type_id", {}).get("required") or output.get("output_type_id_params", {}).get(
        "is_required"
    )
    return bool(output.get("is_required", older))

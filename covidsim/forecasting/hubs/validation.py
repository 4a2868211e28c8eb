"""Checking a submission as a hub will, by the rules of the R package hubValidations.

They cover the file's format, its columns and round, the allowed and the required values, repeated rows, and the
type, bounds and order of the quantiles. Two of its optional checks are here too: that a week's date agrees with
its horizon, and that a count is below the population. FluSight's rule that counts are whole holds for every hub.
"""

import itertools
from collections import defaultdict
from datetime import timedelta

from covidsim.arrays import Table, length, number_in, rows_of
from covidsim.errors import InputError, listing
from covidsim.forecasting.hubs.config import Hub, ModelTask, Round
from covidsim.surveillance.periods import WEEK

OUTPUT_COLUMNS = ("output_type", "output_type_id", "value")

_Keys = tuple[str | None, ...]
_Named = dict[str, str | None]  # the keys of one forecast, by column


def validate(hub: Hub, one: Round, table: Table) -> None:
    """Raises InputError for the first rule that the rows break."""

    def refuse(
        fault: str, hint: str = "check the scenario's regions and targets against the hub's"
    ) -> InputError:
        return InputError(
            f"the hub would refuse the submission for {one.reference}: {fault}", hub.place, hint
        )

    if "csv" not in hub.file_formats:
        raise refuse(f"it takes only {listing(hub.file_formats)}", "covidsim writes CSV")
    if not length(table):
        raise refuse("it has no rows")
    columns = list(dict.fromkeys(name for task in one.tasks for name in task.columns))
    if set(table) != {*columns, *OUTPUT_COLUMNS}:
        raise refuse(f"its columns are not {listing([*columns, *OUTPUT_COLUMNS])}")
    forecasts: dict[_Keys, list[tuple[float, float]]] = defaultdict(list)
    for row in rows_of(table):
        keys = tuple(None if row[name] is None else str(row[name]) for name in columns)
        forecasts[keys].append((number_in(row, "output_type_id"), number_in(row, "value")))

    answered: list[list[_Named]] = [[] for _ in one.tasks]
    for keys, quantiles in forecasts.items():
        named = dict(zip(columns, keys))
        described = ", ".join(f"{name} {value}" for name, value in named.items())
        fitting = [i for i, task in enumerate(one.tasks) if task.levels and _allows(task, named)]
        if not fitting or named[one.reference_column] != str(one.reference):
            raise refuse(f"no task of this round has {described}")
        if fault := _fault_in(one.tasks[fitting[0]], named, sorted(quantiles)) or _fault_of(
            hub, one, named, quantiles
        ):
            raise refuse(f"{fault}, for {described}")
        answered[fitting[0]].append(named)
    for task, rows in zip(one.tasks, answered):
        if rows and task.other_required_outputs:
            raise refuse(
                f"it requires {listing(task.other_required_outputs)} too", "covidsim writes quantiles only"
            )
        if missing := _missing(task, one, rows):
            raise refuse(f"it requires a forecast for {missing}")


def _allows(task: ModelTask, named: _Named) -> bool:
    return all(
        value
        in (task.columns[name].allowed if name in task.columns and task.columns[name].allowed else (None,))
        for name, value in named.items()
    )


def _fault_in(task: ModelTask, named: _Named, quantiles: list[tuple[float, float]]) -> str:
    levels, values = zip(*quantiles)
    if levels != task.levels:
        return "a quantile level is missing, repeated or not the hub's"
    if not all(task.lowest <= value <= task.highest for value in values):
        return f"a value is not between {task.lowest:g} and {task.highest:g}"
    is_whole = any(task.targets[target].items() <= named.items() for target in task.whole_targets)
    if is_whole and any(value % 1 for value in values):
        return "a value is not whole"
    return "the quantiles fall" if any(b < a for a, b in itertools.pairwise(values)) else ""


def _fault_of(hub: Hub, one: Round, named: _Named, quantiles: list[tuple[float, float]]) -> str:
    week_end = str(one.reference + timedelta(WEEK * int(str(named["horizon"]))))
    if named.get("target_end_date", week_end) != week_end:
        return "the week does not agree with its horizon"
    too_many = max(value for _, value in quantiles) >= hub.populations.get(
        str(named["location"]), float("inf")
    )
    return "a count is not below the population" if too_many else ""


def _missing(task: ModelTask, one: Round, rows: list[_Named]) -> str:
    """Each optional choice that is made needs every combination of the required values beside it.

    If every column has required values, their combinations are needed even where nothing optional is chosen.
    """
    columns = {
        name: choices
        for name, choices in task.columns.items()
        if choices.allowed and name not in (one.reference_column, "target_end_date")
    }
    present = {tuple(row[name] for name in columns) for row in rows}
    demands = [
        [
            choices.required if value in choices.required else (value,)
            for choices, value in zip(columns.values(), keys)
        ]
        for keys in present
    ]
    demands += [
        [choices.required or (value,) for choices, value in zip(columns.values(), keys)] for keys in present
    ]
    if task.levels or task.other_required_outputs:
        demands.append([choices.required for choices in columns.values()])
    for keys in sorted({keys for demand in demands for keys in itertools.product(*demand)} - present):
        return ", ".join(f"{name} {value}" for name, value in zip(columns, keys))
    return ""

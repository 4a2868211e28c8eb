"""The file to submit to a round."""

from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import ndtri

from covidsim.arrays import Array, Cell, Table, table_of
from covidsim.errors import InputError, listing
from covidsim.forecasting.history import LEVELS, LONGEST_SILENCE, Quantiles
from covidsim.forecasting.hubs.config import ModelTask, Round
from covidsim.forecasting.hubs.entry import Entry
from covidsim.forecasting.hubs.validation import OUTPUT_COLUMNS, validate
from covidsim.surveillance.periods import WEEK
from covidsim.surveillance.places.codes import Path


class NoRoundError(InputError):
    """The hub asks for nothing at this time of year."""


def open_round(entry: Entry, day: date) -> Round:
    """The first round whose reference date is on or after the day."""
    hub = entry.hub
    one = next((one for one in hub.rounds if one.reference >= day and entry.horizons(one)), None)
    if one is None:
        hint = "update your copy of the hub, or use an earlier --as-of"
        raise NoRoundError(f"has no round for {listing(entry.series)} on or after {day}", hub.place, hint)
    if (one.reference - day).days > LONGEST_SILENCE - WEEK:
        cause = f"has its next round on {one.reference}, too long after {day} to forecast for"
        raise NoRoundError(cause, hub.place, "forecast again in the week of that round")
    return one


def at_levels(quantiles: Array, levels: tuple[float, ...]) -> Array:
    """At a hub's own levels, on the last axis. Between covidsim's they are straight on a normal scale."""
    wanted = ndtri(np.clip(levels, 1e-4, 1 - 1e-4))
    return np.maximum(make_interp_spline(ndtri(LEVELS), quantiles, k=1, axis=-1)(wanted), 0.0)


def submitted_values(entry: Entry, task: ModelTask, target: str, location: str, quantiles: Array) -> Array:
    """Within the hub's bounds, and whole for a count."""
    values = at_levels(quantiles, task.levels)
    most = min(task.highest, np.ceil(entry.hub.populations.get(location, np.inf)) - 1)
    if target in task.whole_targets:
        values = np.clip(np.round(values), np.ceil(task.lowest), np.floor(most))
    else:
        values = np.clip(np.round(values, 8), task.lowest, most)
    return np.maximum.accumulate(values, axis=-1)


def submission(
    entry: Entry, one: Round, forecasts: Mapping[Path, Quantiles], warnings: list[str]
) -> tuple[str, Table]:
    """The file's path in the hub, and its rows, checked against the hub's rules.

    `forecasts` has a row for each of `entry.horizons(one)`.
    """
    hub, rows = entry.hub, []
    if unknown := [path[-1] or "the region" for path in forecasts if path not in entry.locations]:
        warnings.append(f"the hub has no location for {listing(unknown, 5)}, so the submission leaves it out")
    for target, series in entry.series.items():
        if (task := one.task_for(target)) is None:
            continue
        done = {
            entry.locations[path]: x[series]
            for path, x in forecasts.items()
            if path in entry.locations and series in x
        }
        for location in (code for code in task.columns["location"].allowed if code in done):
            values = submitted_values(entry, task, target, location, done[location])
            for horizon, quantiles in zip(entry.horizons(one), values):
                keys = _keys(one, task, target, location, horizon)
                if keys and not np.isnan(quantiles).any():
                    rows += [
                        keys | dict(zip(OUTPUT_COLUMNS, ("quantile", *pair)))
                        for pair in zip(task.levels, quantiles)
                    ]
    validate(hub, one, table := table_of(rows))
    return f"{hub.output_folder}/{entry.model_id}/{one.reference}-{entry.model_id}.csv", table


def _keys(one: Round, task: ModelTask, target: str, location: str, horizon: int) -> dict[str, Cell] | None:
    """The task's columns for one forecast, or None if the hub does not ask for that week."""
    week_end = one.reference + timedelta(WEEK * horizon)
    keys: dict[str, Cell] = {
        one.reference_column: one.reference,
        "location": location,
        "horizon": horizon,
        "target_end_date": week_end,
        **task.targets[target],
    }
    if any(
        name in task.columns and str(keys[name]) not in task.columns[name].allowed
        for name in ("horizon", "target_end_date")
    ):
        return None
    # Any other column, such as an age group, can be filled in only if there is no choice.
    only = {name: choices.allowed[0] for name, choices in task.columns.items() if len(choices.allowed) == 1}
    return {name: keys.get(name, only.get(name)) for name in task.columns}

"""The forecasts that a run keeps for scoring: from its two tables or, if they are damaged, from the runs."""

from dataclasses import dataclass, field

import numpy as np

from covidsim.forecasting.history import HORIZONS
from covidsim.forecasting.targets import unit_of_label
from covidsim.refit.json_records import OpenForecast
from covidsim.refit.review import Key, PastForecast, forecasts_in, is_remembered, key_of
from covidsim.refit.saved_run import FORECAST_TABLES, SavedRun
from covidsim.refit.stamps import content_of
from covidsim.surveillance.months import ends_after

SCORES, OPEN = FORECAST_TABLES


@dataclass(frozen=True)
class Recollection:
    forecasts: list[PastForecast]
    faults: dict[str, str] = field(default_factory=dict)  # by table
    loss: str = ""  # in words


def recollect(runs: list[SavedRun]) -> Recollection:
    """Those of the last of these runs."""
    run = runs[-1]
    faults = {name: fault for name in FORECAST_TABLES if (fault := run.fault(name))}
    held = _held_by(run)
    if run.stamps and not faults:
        return Recollection(list(held.values()))

    first = next((x for x in reversed(runs[:-1]) if x.stamps and _has_whole_tables(x)), runs[0])
    known: dict[Key, PastForecast] = {}
    for earlier in runs[runs.index(first) :]:
        own = held if earlier is run else _held_by(earlier)
        made = {key_of(x): PastForecast(x) for state in earlier.fresh if state for x in state.open_forecasts}
        known = {
            k: x
            for k, x in (known | own | made | own).items()
            if is_remembered(x.forecast, earlier.last_date)
        }

    # Without stamps, a table that was cut at the end of a row shows only by what it lacks.
    unknown = {
        x for past in known.values() for x in _other_horizons(past.forecast, run) if key_of(x) not in known
    }
    if not run.stamps:
        for lacking in [*(past.forecast for key, past in known.items() if key not in held), *unknown]:
            table = OPEN if lacking.target_end_date > str(run.last_date) else SCORES
            faults = faults or {table: "was cut short"}
    if not faults:
        return Recollection(list(held.values()))
    return Recollection(list(known.values()), faults, _loss(runs, len(known), len(unknown)))


def _held_by(run: SavedRun) -> dict[Key, PastForecast]:
    tables = (forecasts_in(content_of(run.path / name)) for name in FORECAST_TABLES)
    return {key_of(past.forecast): past for table in tables for past in table}


def _has_whole_tables(run: SavedRun) -> bool:
    return not any(map(run.fault, FORECAST_TABLES))


def _other_horizons(forecast: OpenForecast, run: SavedRun) -> list[OpenForecast]:
    """Every forecast is made for all horizons at once."""
    unit, own_end = unit_of_label(forecast.target), np.datetime64(forecast.target_end_date)
    every = (
        OpenForecast(forecast.location, forecast.target, forecast.reference_date, horizon, str(end))
        for horizon, end in zip(HORIZONS.tolist(), ends_after(unit, own_end, HORIZONS - forecast.horizon))
    )
    return [other for other in every if is_remembered(other, run.last_date)]


def _loss(runs: list[SavedRun], recovered: int, surely_lost: int) -> str:
    run = runs[-1]
    if run.state and run.state.forecast_count is not None:
        lost = run.state.forecast_count - recovered
        return f"{lost:,} of the run's {run.state.forecast_count:,} forecasts are lost" if lost > 0 else ""
    if surely_lost:
        return f"at least {surely_lost:,} forecast(s) of earlier runs are lost"
    for later, earlier in zip(reversed(runs), [*reversed(runs[:-1]), None]):
        if None in later.fresh or later.number != (earlier.number if earlier else 0) + 1:
            return "forecasts of earlier runs may be lost"
        if earlier and _has_whole_tables(earlier):
            break
    return ""

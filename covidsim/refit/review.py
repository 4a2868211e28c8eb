"""Looking back from a run: how the data were revised, and how earlier forecasts have fared."""

from collections import defaultdict
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from covidsim.arrays import Table
from covidsim.forecasting.forecast import Forecast
from covidsim.forecasting.history import HORIZONS, LEVELS, MEDIAN
from covidsim.forecasting.scoring import scores, weighted_interval_score
from covidsim.forecasting.targets import label_of
from covidsim.refit.store import read_rows
from covidsim.surveillance.observations import Region
from covidsim.surveillance.series import CASE_SERIES, Kind

_KEYS = ("location", "target", "reference_date", "horizon", "target_end_date")
_OPEN = (*_KEYS, "quantiles", "baseline_quantiles")
_SCORED = (*_KEYS, "observed", "median", "wis", "baseline_wis", "coverage_50", "coverage_95", *_OPEN[-2:])
_REMEMBERED_DAYS = 56


def revisions(region: Region, earlier: Path) -> str:
    """What changed in the values that an earlier run's data.csv already had."""
    rows, found = read_rows(earlier), []
    dates = np.array([row["date"] for row in rows], "datetime64[D]")
    for name, series in region.series.items():
        if not rows or name not in rows[0]:
            continue
        now = (series.as_totals() if name in CASE_SERIES else series).aligned(dates)
        before = np.array([float(row[name] or "nan") for row in rows])
        if len(
            changed := np.flatnonzero(~np.isclose(now, before, rtol=1e-9, atol=0) & ~np.isnan(now - before))
        ):
            most = changed[np.abs(now - before)[changed].argmax()]
            size = f"{now[most] - before[most]:{'+.3g' if series.kind is Kind.RATE else '+,.0f'}}"
            old = f", back to {dates[changed[0]]}" if dates[-1] - dates[changed[0]] > _REMEMBERED_DAYS else ""
            found.append(f"{name} on {len(changed)} day(s), most on {dates[most]} ({size}){old}")
    return "; ".join(found)


def open_rows(forecast: Forecast) -> list[dict[str, Any]]:
    """Forecasts wait in this form until their week is reported, so that pruning old runs loses no score."""
    rows = []
    for series, quantiles in forecast.quantiles.items():
        target = forecast.targets[series]
        for horizon, week_end, *pair in zip(
            HORIZONS.tolist(), target.week_ends, quantiles, forecast.baseline[series]
        ):
            texts = [" ".join(f"{value:.6g}" for value in values) for values in pair]
            keys = (forecast.region, target.label, str(forecast.reference), horizon, str(week_end))
            rows.append(dict(zip(_OPEN, (*keys, *texts))))
    return rows


def settle(
    previous: Path | None, new: list[dict[str, Any]], regions: dict[str, Region], today: date
) -> tuple[Table, Table]:
    """The forecasts that are still open, and the scores of the last eight weeks.

    Recent weeks get revised, so each forecast is scored again on every run.
    """
    earlier = [
        row for name in ("scores.csv", "open_forecasts.csv") if previous for row in read_rows(previous / name)
    ]
    still_open: list[dict[str, Any]] = []
    scored: list[dict[str, Any]] = []
    for row in {tuple(str(row[key]) for key in _KEYS): row for row in [*earlier, *new]}.values():
        observed = _observed(regions.get(row["location"]), row["target"], row["target_end_date"])
        if row.get("quantiles") and not np.isnan(observed):
            scored.append(row | _score(row, observed))
        else:  # a score that was stored without its quantiles stays as it is
            (scored if "wis" in row else still_open).append(row)
    oldest = str(today - timedelta(_REMEMBERED_DAYS))

    def table(rows: list[dict[str, Any]], names: tuple[str, ...]) -> Table:
        return {name: [row.get(name) for row in rows if row["target_end_date"] >= oldest] for name in names}

    return table(still_open, _OPEN), table(scored, _SCORED)


def _observed(region: Region | None, label: str, week_end: str) -> float:
    for series in region.series.values() if region else ():
        if label_of(series.name, series.kind) == label:
            return float(series.weeks(np.array([week_end], "datetime64[D]"))[0])
    return np.nan


def _score(row: dict[str, Any], observed: float) -> dict[str, float]:
    own, flat = (np.array(row[name].split(), float).reshape(len(LEVELS)) for name in _OPEN[-2:])
    found = {name: float(value) for name, value in scores(own, np.array(observed)).items()}
    flat_score = float(weighted_interval_score(flat, np.array(observed)))
    return found | {"observed": observed, "median": own[MEDIAN], "baseline_wis": flat_score}


def track_records(scored: Table) -> dict[tuple[str, str], dict[str, float]]:
    """By region and target: how many forecasts were scored, their score over the baseline's, and their coverage."""
    sums: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(4))
    for location, target, *numbers in zip(
        *(scored[name] for name in ("location", "target", "wis", "baseline_wis", "coverage_95"))
    ):
        sums[location, target] += [1, *map(float, numbers)]
    return {
        key: {"count": n, "ratio": own / flat if flat else np.nan, "coverage": inside / n}
        for key, (n, own, flat, inside) in sums.items()
    }

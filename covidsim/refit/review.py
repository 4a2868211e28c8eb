"""Looking back from a run: how the data were revised, and how earlier forecasts have fared."""

from collections import defaultdict
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from covidsim.arrays import Table
from covidsim.forecasting.history import LEVELS, MEDIAN, TARGETS, reported_weeks
from covidsim.forecasting.scoring import scores, weighted_interval_score
from covidsim.refit.store import read_rows
from covidsim.surveillance.dataset import Region

_KEYS = ("location", "target", "reference_date", "horizon", "target_end_date")
_OPEN = (*_KEYS, "quantiles", "baseline_quantiles")
_SCORED = (*_KEYS, "observed", "median", "wis", "baseline_wis", "coverage_50", "coverage_95")
_REMEMBERED_DAYS = 56


def revisions(region: Region, earlier: Path) -> str:
    """What changed in the counts that an earlier run's data.csv already had."""
    rows, found = read_rows(earlier), []
    dates = np.array([row["date"] for row in rows], "datetime64[D]")
    for series in region.counts if rows else ():
        change = region.on(series, dates) - np.array([float(row[series] or "nan") for row in rows])
        if len(changed := np.flatnonzero(np.abs(change) > 1e-6)):
            most = changed[np.abs(change[changed]).argmax()]
            found.append(f"{series} on {len(changed)} day(s), most on {dates[most]} ({change[most]:+,.0f})")
    return "; ".join(found)


def open_rows(
    location: str, reference: date, quantiles: dict[str, Any], baseline: dict[str, Any]
) -> list[dict[str, Any]]:
    """Forecasts wait in this form until their week is reported, so that pruning old runs loses no score."""
    return [
        dict(
            zip(
                _OPEN,
                (
                    location,
                    TARGETS[series],
                    str(reference),
                    horizon,
                    str(reference + timedelta(7 * horizon)),
                    *texts,
                ),
            )
        )
        for series in quantiles
        for horizon, pair in enumerate(zip(quantiles[series], baseline[series]), 1)
        if (texts := [" ".join(f"{value:.6g}" for value in values) for values in pair])
    ]


def settle(
    previous: Path | None, new: list[dict[str, Any]], regions: dict[str, Region], today: date
) -> tuple[Table, Table]:
    """The forecasts that are still open, and the scores of the last eight weeks."""
    waiting = {
        tuple(str(row[key]) for key in _KEYS): row
        for row in [*(read_rows(previous / "open_forecasts.csv") if previous else []), *new]
    }
    oldest, series_of = (
        str(today - timedelta(_REMEMBERED_DAYS)),
        {target: series for series, target in TARGETS.items()},
    )
    scored: list[dict[str, Any]] = list(read_rows(previous / "scores.csv")) if previous else []
    still_open = []
    for row in waiting.values():
        region, observed = regions.get(row["location"]), np.array(np.nan)
        if region and row["target_end_date"] <= str(today):
            observed = reported_weeks(
                region, series_of[row["target"]], np.array([row["target_end_date"]], "datetime64[D]")
            )[0]
        if np.isnan(observed):
            still_open.append(row)
            continue
        own, flat = (np.array(row[name].split(), float).reshape(len(LEVELS)) for name in _OPEN[-2:])
        found = {name: float(value) for name, value in scores(own, np.array(observed)).items()}
        scored.append(
            row
            | found
            | {
                "observed": observed,
                "median": own[MEDIAN],
                "baseline_wis": float(weighted_interval_score(flat, np.array(observed))),
            }
        )

    def table(rows: list[dict[str, Any]], names: tuple[str, ...]) -> Table:
        return {name: [row[name] for row in rows if row["target_end_date"] >= oldest] for name in names}

    return table(still_open, _OPEN), table(scored, _SCORED)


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

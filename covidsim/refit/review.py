"""Looking back from a run: how the data were revised, and how earlier forecasts have fared."""

import contextlib
from collections import defaultdict
from dataclasses import dataclass, fields
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from covidsim.arrays import Array, Table, columns_of
from covidsim.forecasting.forecast import Forecast
from covidsim.forecasting.history import HORIZONS, LEVELS, MEDIAN
from covidsim.forecasting.scoring import scores, weighted_interval_score
from covidsim.forecasting.targets import label_of, unit_of_label
from covidsim.refit.json_records import OpenForecast
from covidsim.refit.rows import rows_in
from covidsim.surveillance.months import calendar_unit, steps_between, values_by_period
from covidsim.surveillance.observations import Region
from covidsim.surveillance.periods import DAY
from covidsim.surveillance.series import CASE_SERIES, Kind

_REMEMBERED_DAYS = 56
_REMEMBERED_PERIODS = 8  # of a forecast by month, quarter or year

Key = tuple[str | int, ...]  # tells one forecast from another


@dataclass(frozen=True)
class Score:
    observed: float
    median: float
    wis: float
    baseline_wis: float
    coverage_50: float
    coverage_95: float


@dataclass(frozen=True)
class PastForecast:
    forecast: OpenForecast
    score: Score | None = None  # until its week is reported


@dataclass(frozen=True)
class TrackRecord:
    count: int  # of forecasts that were scored
    ratio: float  # their summed score over the baseline's
    coverage: float  # of their 95% intervals


_KEYS = ("location", "target", "reference_date", "horizon", "target_end_date")
_QUANTILES = ("quantiles", "baseline_quantiles")
_SCORES = tuple(field.name for field in fields(Score))


def revisions(region: Region, earlier: Path) -> str:
    """What changed in the values that an earlier run's data.csv already had."""
    rows, found = [row.cells for row in rows_in(earlier.read_bytes()).whole], []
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
            old = (
                f", and as far back as {dates[changed[0]]}"
                if dates[-1] - dates[changed[0]] > _REMEMBERED_DAYS * DAY
                else ""
            )
            unit = calendar_unit(series) or "day"
            found.append(f"{name} changed on {len(changed)} {unit}(s), most on {dates[most]} ({size}){old}")
    return "; ".join(found)


def open_forecasts(forecast: Forecast) -> list[OpenForecast]:
    """Each run keeps these until their week is reported, so that pruning old runs loses no score."""
    found = []
    for series, quantiles in forecast.quantiles.items():
        target = forecast.targets[series]
        weeks = zip(HORIZONS.tolist(), target.ends, quantiles, forecast.baseline[series])
        found += [
            OpenForecast(
                location=forecast.region,
                target=target.label,
                reference_date=str(forecast.reference),
                horizon=horizon,
                target_end_date=str(week_end),
                quantiles=_spaced(own),
                baseline_quantiles=_spaced(baseline),
            )
            for horizon, week_end, own, baseline in weeks
        ]
    return found


def _spaced(quantiles: Array) -> str:
    return " ".join(f"{value:.6g}" for value in quantiles)


def key_of(forecast: OpenForecast) -> Key:
    return tuple(getattr(forecast, name) for name in _KEYS)


def is_remembered(forecast: OpenForecast, today: date) -> bool:
    """Whether its period is among the last eight, or still to come."""
    end, unit = date.fromisoformat(forecast.target_end_date), unit_of_label(forecast.target)
    if not unit.months:
        return end >= today - timedelta(_REMEMBERED_DAYS)
    return steps_between(unit, np.datetime64(end), np.array([np.datetime64(today)]))[0] < _REMEMBERED_PERIODS


def settle(
    earlier: list[PastForecast], new: list[OpenForecast], regions: dict[str, Region], today: date
) -> list[PastForecast]:
    """The forecasts for the last eight periods and those ahead, each with a score if its period is reported.

    Recent weeks get revised, so each forecast is scored again on every run.
    """
    every = [*earlier, *map(PastForecast, new)]
    newest = {key_of(past.forecast): past for past in every}
    settled = []
    for past in newest.values():
        forecast = past.forecast
        if not is_remembered(forecast, today):
            continue
        observed = _observed(regions.get(forecast.location), forecast.target, forecast.target_end_date)
        if forecast.quantiles and not np.isnan(observed):
            settled.append(PastForecast(forecast, _score(forecast, observed)))
        else:  # a score that was stored without its quantiles stays as it is
            settled.append(past)
    return settled


def forecasts_in(table: bytes | None) -> list[PastForecast]:
    """Those of scores.csv or open_forecasts.csv, without any row that is damaged."""
    found = []
    for row in rows_in(table).whole:
        with contextlib.suppress(KeyError, ValueError):
            found.append(_past_forecast(row.cells))
    return found


def _past_forecast(row: dict[str, str]) -> PastForecast:
    score = Score(*(float(row[name] or "nan") for name in _SCORES)) if "wis" in row else None
    forecast = OpenForecast(
        location=row["location"],
        target=row["target"],
        reference_date=str(date.fromisoformat(row["reference_date"])),
        horizon=int(row["horizon"]),
        target_end_date=str(date.fromisoformat(row["target_end_date"])),
        quantiles=row.get("quantiles", ""),
        baseline_quantiles=row.get("baseline_quantiles", ""),
    )
    if forecast.quantiles or not score:  # release 0.1 stored a score without them
        _quantiles_of(forecast)
    return PastForecast(forecast, score)


def _quantiles_of(forecast: OpenForecast) -> list[Array]:
    """Its own and the baseline's. Raises ValueError."""
    texts = forecast.quantiles, forecast.baseline_quantiles
    return [np.array(text.split(), float).reshape(len(LEVELS)) for text in texts]


def open_table(settled: list[PastForecast]) -> Table:
    return columns_of([past.forecast for past in settled if not past.score], (*_KEYS, *_QUANTILES))


def scores_table(settled: list[PastForecast]) -> Table:
    scored = [past for past in settled if past.score]
    forecasts = [past.forecast for past in scored]
    numbers = columns_of([past.score for past in scored], _SCORES)
    return columns_of(forecasts, _KEYS) | numbers | columns_of(forecasts, _QUANTILES)


def _observed(region: Region | None, label: str, end: str) -> float:
    unit = unit_of_label(label)
    for series in region.series.values() if region else ():
        if label_of(series.name, series.kind, unit) == label:
            return float(values_by_period(series, unit, np.array([end], "datetime64[D]"))[0])
    return np.nan


def _score(forecast: OpenForecast, observed: float) -> Score:
    own, flat = _quantiles_of(forecast)
    found = scores(own, np.array(observed))
    return Score(
        observed=observed,
        median=float(own[MEDIAN]),
        wis=float(found["wis"]),
        baseline_wis=float(weighted_interval_score(flat, np.array(observed))),
        coverage_50=float(found["coverage_50"]),
        coverage_95=float(found["coverage_95"]),
    )


def track_records(settled: list[PastForecast]) -> dict[tuple[str, str], TrackRecord]:
    """By region and target."""
    grouped: dict[tuple[str, str], list[Score]] = defaultdict(list)
    for past in settled:
        if past.score:
            grouped[past.forecast.location, past.forecast.target].append(past.score)
    records = {}
    for key, group in grouped.items():
        baseline = sum(score.baseline_wis for score in group)
        records[key] = TrackRecord(
            count=len(group),
            ratio=sum(score.wis for score in group) / baseline if baseline else np.nan,
            coverage=sum(score.coverage_95 for score in group) / len(group),
        )
    return records

"""Pooled forecasts for some regions, learnt from every region of the data."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace

from covidsim.forecasting.history import LEVELS, Quantiles, is_case_count, series_to_forecast
from covidsim.forecasting.pooling.panel import Panel
from covidsim.forecasting.pooling.regression import predict
from covidsim.scenario.scenario import Scenario
from covidsim.surveillance.cleaning import clean
from covidsim.surveillance.observations import Observations, Region
from covidsim.surveillance.periods import WEEK
from covidsim.surveillance.places.codes import Path
from covidsim.surveillance.series import Series

_MOST_PEERS = 300  # more add time and no skill


def pooled_series(scenario: Scenario, methods: Collection[str], regions: Iterable[Region]) -> list[str]:
    """The series of these regions for which one of the methods needs a pooled forecast."""
    names = (
        name
        for region in regions
        for name in series_to_forecast(scenario, region)
        if name in region.series
        if "pooled" in methods or ("ensemble" in methods and not is_case_count(region.series[name]))
    )
    return list(dict.fromkeys(names))


def peers_of(observations: Observations, names: list[str], wanted: Collection[Path]) -> list[Region]:
    """The wanted regions and the largest others, with only the named series."""
    regions = [
        replace(region, series=own)
        for region in (observations.regions if names else ())
        if (own := {name: region.series[name] for name in names if name in region.series})
    ]

    def size(region: Region) -> float:
        return sum(float(series.values[series.real][-WEEK:].sum()) for series in region.series.values())

    largest = {region.path for region in sorted(regions, key=size, reverse=True)[:_MOST_PEERS]}
    return [region for region in regions if region.path in largest or region.path in wanted]


def pooled_forecasts(scenario: Scenario, regions: list[Region]) -> dict[Path, Quantiles]:
    """For each region and series. The regions must hold nothing that was not yet known."""
    by_name: dict[str, dict[Path, Series]] = defaultdict(dict)
    for region in regions:
        for name, series in (clean(region) if scenario.spec.clean else region).series.items():
            if len(series.reports()[0]) > 1:
                by_name[name][region.path] = series
    found: dict[Path, Quantiles] = defaultdict(dict)
    for name, every in by_name.items():
        last_reports = {path: series.reports()[0][-1] for path, series in every.items()}
        # A region's weeks end on the weekday of its last report, so each such weekday has a panel.
        for weekday in {int(day.astype(int)) % WEEK for day in last_reports.values()}:
            own = {path: day for path, day in last_reports.items() if day.astype(int) % WEEK == weekday}
            panel = Panel.of(list(every.values()), max(own.values()))
            for path, quantiles in zip(every, predict(panel, LEVELS, scenario.spec.forecast.holidays)):
                if path in own:
                    found[path][name] = quantiles
    return dict(found)

"""The instantaneous reproduction number of Cori, Ferguson, Fraser and Cauchemez (2013)."""

from collections.abc import Iterable

import numpy as np
from scipy.special import gammaincinv

from covidsim.analysis.discrete_sir import outbreak_of
from covidsim.arrays import Array, Table
from covidsim.forecasting.history import daily_counts
from covidsim.forecasting.serial_interval import serial_weights
from covidsim.scenario.scenario import Scenario
from covidsim.surveillance.observations import Region
from covidsim.surveillance.series import CASE_SERIES, Kind

_MID_EPIDEMIC = 5.0  # a count on the first day that shows that the epidemic began earlier


def cori(incidence: Array, weights: Array, window: int, prior_mean: float, prior_sd: float) -> Array:
    """(mean, 2.5%, 97.5%) for the window that ends on each day.

    NaN until a window starts on day 2, and where less than one case could have infected.
    """
    pressure = np.convolve(incidence, weights)[: len(incidence)]
    counts, exposure = (
        np.convolve(values, np.ones(window))[: len(incidence)] for values in (incidence, pressure)
    )
    shape, rate = (prior_mean / prior_sd) ** 2 + counts, prior_mean / prior_sd**2 + exposure
    estimates = np.array([shape, gammaincinv(shape, 0.025), gammaincinv(shape, 0.975)]) / rate
    return np.where((np.arange(len(incidence)) >= window) & (exposure >= 1), estimates, np.nan)


def rt_series(region: Region, forecast: Iterable[str]) -> str | None:
    """Cases, or else the first other count that is forecast. A level or a rate counts no new infections."""
    names = [name for name in forecast if name not in CASE_SERIES]
    counts = (name for name in ("confirmed", *names) if name in region.series)
    return next((name for name in counts if region.series[name].kind.accumulates), None)


def rt_table(scenario: Scenario, region: Region, name: str | None) -> Table:
    spec, weights = scenario.spec.forecast, serial_weights(scenario)
    dates, totals = region.reports(name or "")
    if name is None or len(dates) < 2:
        return {column: [] for column in ("date", "mean", "lower", "upper")}
    series = region.series[name]
    incidence = daily_counts(series)
    # A small first total is one day's count, and a large one the total of many earlier days.
    if series.kind is Kind.TOTAL and totals[0] <= 3 * incidence[:7].max() + 3:
        incidence = np.append(max(totals[0], 0.0), incidence)
    dates = dates[-1] - np.arange(len(incidence))[::-1]
    mean, lower, upper = cori(incidence, weights, spec.rt_window, spec.prior_mean, spec.prior_sd)
    table = {"date": dates, "mean": mean, "lower": lower, "upper": upper}
    if name not in CASE_SERIES and incidence[0] >= _MID_EPIDEMIC:
        # Those who infected the first days' patients came before the data, so Rt would be too high there.
        unknown = spec.rt_window + int(np.searchsorted(np.cumsum(weights), 0.99))
        for column in ("mean", "lower", "upper"):
            table[column][:unknown] = np.nan
    if outbreak := outbreak_of(region, spec.filters.since):
        ghosh = outbreak.table()
        for rate in ("r", "a", "r0"):
            by_date = dict(zip(ghosh["date"].tolist(), ghosh[rate]))
            table[f"ghosh_{rate}"] = np.array([by_date.get(day, np.nan) for day in dates.tolist()])
    return {key: column[spec.rt_window :] for key, column in table.items()}

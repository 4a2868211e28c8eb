"""The instantaneous reproduction number of Cori, Ferguson, Fraser and Cauchemez (2013)."""

import numpy as np
from scipy.special import gammainc, gammaincinv

from covidsim.analysis.discrete_sir import outbreak_of
from covidsim.arrays import Array, Table
from covidsim.forecasting.history import daily_counts
from covidsim.scenario.scenario import Scenario
from covidsim.surveillance.dataset import Region


def serial_weights(scenario: Scenario) -> Array:
    """From lag 0: as given, or a gamma distribution shifted by a day and discretised as EpiEstim does."""
    spec, keys = scenario.spec.forecast.serial_interval, ("forecast", "serial_interval")
    if spec.weights is not None:
        if spec.model_fields_set & {"mean", "sd"}:
            raise scenario.error(
                keys, "the serial interval has both weights and a mean or sd", "keep one of the two"
            )
        if len(spec.weights) < 2 or spec.weights[0] or abs(sum(spec.weights) - 1) > 0.01:
            raise scenario.error(
                keys, "the weights must start with 0, for lag 0, and add up to 1", "write [0, 0.2, 0.5, 0.3]"
            )
        return np.array(spec.weights)
    shape, scale = ((spec.mean - 1) / spec.sd) ** 2, spec.sd**2 / (spec.mean - 1)
    days = np.maximum(np.arange(-2, spec.mean + 12 * spec.sd + 3), 0)
    twice_integrated = days * gammainc(shape, days / scale) - shape * scale * gammainc(
        shape + 1, days / scale
    )
    weights = np.maximum(np.diff(twice_integrated, 2), 0)
    return weights / weights.sum()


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


def rt_table(scenario: Scenario, region: Region) -> Table:
    spec, weights = scenario.spec.forecast, serial_weights(scenario)
    dates, totals = region.reports("confirmed")
    if len(dates) < 2:
        return {name: [] for name in ("date", "mean", "lower", "upper")}
    incidence = daily_counts(region, "confirmed")
    if totals[0] <= 3 * incidence[:7].max() + 3:  # otherwise it is the total of many earlier days
        incidence = np.append(max(totals[0], 0.0), incidence)
    dates = dates[-1] - np.arange(len(incidence))[::-1]
    table = {"date": dates} | dict(
        zip(
            ("mean", "lower", "upper"),
            cori(incidence, weights, spec.rt_window, spec.prior_mean, spec.prior_sd),
        )
    )
    if outbreak := outbreak_of(region, spec.filters.since):
        ghosh = outbreak.table()
        for name in ("r", "a", "r0"):
            by_date = dict(zip(ghosh["date"].tolist(), ghosh[name]))
            table[f"ghosh_{name}"] = np.array([by_date.get(day, np.nan) for day in dates.tolist()])
    return {name: column[spec.rt_window :] for name, column in table.items()}

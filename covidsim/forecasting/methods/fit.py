"""The scenario's own model, fitted as its `fit` says and then run ahead with each of the fit's draws.

Unlike the other methods, it foresees the scenario's interventions. It foresees nothing else: every fitted value holds.
"""

import numpy as np

from covidsim.arrays import Array
from covidsim.fitting.fit import fit_cases
from covidsim.fitting.noise import POISSON, draw_counts
from covidsim.fitting.observed import what_to_observe
from covidsim.fitting.preparation import while_fitting
from covidsim.fitting.readings import Readings
from covidsim.fitting.result import Fit
from covidsim.forecasting.history import LEVELS, History, Quantiles
from covidsim.scenario.reading.documents import with_addresses
from covidsim.scenario.reading.sources import with_populations
from covidsim.scenario.runs.runs import Runs
from covidsim.scenario.schema.fit_spec import ObserveSpec
from covidsim.scenario.variation.fitted_draws import read_draws
from covidsim.scenario.variation.space import fit_spec
from covidsim.surveillance.months import ends_after

_PERIODS = 10  # enough for four after the longest silence
_PATHS = 4000  # the draws take turns, each time with other noise


def forecast(history: History) -> Quantiles:
    return run_ahead(history, fit_so_far(history))


def fit_so_far(history: History) -> Fit:
    return fit_cases(with_populations(history.scenario), history.known)


def run_ahead(history: History, fit: Fit) -> Quantiles:
    history.cautions.extend(fit.warnings)
    random = np.random.default_rng([history.seed, 5])
    observed = what_to_observe(fit.scenario, fit_spec(fit.scenario), history.reported)
    found = {}
    for name, given in observed.items():
        if name in history.daily:
            reports = _with_noise(history, fit, name, _expected(history, fit, name, given), random)
            if len(reports := reports[np.isfinite(reports).all(axis=1)]):
                found[name] = np.quantile(reports, LEVELS, axis=0).T
    return found


def _ends(history: History, name: str) -> Array:
    """The day of the last report, and the last day of each period after it."""
    return ends_after(history.targets[name].unit, history.last_report(name), np.arange(_PERIODS + 1))


def _expected(history: History, fit: Fit, name: str, given: ObserveSpec) -> Array:
    """(draw, period): the count in each period after the last report, or the level or the rate."""
    assert fit.fitted is not None
    draws = read_draws(fit.fitted, (), [])
    # The estimates match the reports only together with `fit.set`, which fitted.yaml leaves out.
    scenario = with_addresses(while_fitting(fit.fitted, fit_spec(fit.fitted)), fit.estimates)
    count = len(next(iter(draws.values()), [0]))
    days = (_ends(history, name) - np.datetime64(scenario.start)).astype(float)
    kind, is_stated = history.targets[name].kind, bool(history.reported.series[name].periods)
    readings = Readings.of(kind, days, np.diff(days, prepend=days[0]).astype(int) if is_stated else None)
    runs = Runs(scenario, [scenario.model.quantity(given.of, given.group)])
    numbers = runs.numbers(draws | {"days": days[-1]})
    delay, fraction = (
        np.reshape(numbers.get(f"reporting.{name}.{key}", usual), (-1, 1))
        for key, usual in (("delay", 0.0), ("fraction", 1.0))
    )
    times = np.maximum(readings.days - delay, 0.0)
    values = fraction * runs.solve(numbers, times, count, runs.compiles(count)).samples[:, :, 0]
    return np.maximum(np.diff(values) if kind.accumulates else readings.averaged(values)[:, 1:], 0.0)


def _with_noise(history: History, fit: Fit, name: str, expected: Array, random: np.random.Generator) -> Array:
    """(path, period). A draw that could not be run gives NaN."""
    turns = np.arange(max(_PATHS, len(expected))) % len(expected)
    means = expected[turns]

    def width(kind: str) -> Array:
        """A posterior has one for each draw."""
        drawn = fit.tables.get("draws", {}).get(f"noise.{name}.{kind}")
        return np.reshape(
            fit.summary.get(f"{name}.{kind}", POISSON) if drawn is None else drawn[turns], (-1, 1)
        )

    if f"{name}.sigma" in fit.summary:
        return means * np.exp(width("sigma") * random.standard_normal(means.shape))
    curve = fit.tables["fit_curve"]
    usual_days = np.median(curve["days_covered"][np.asarray(curve["series"]) == name])
    lengths = np.diff(_ends(history, name)).astype(float)
    sizes = width("dispersion") * (lengths / usual_days if history.targets[name].kind.accumulates else 1.0)
    return np.where(np.isnan(means), np.nan, draw_counts(np.nan_to_num(means), sizes, 0.0, random))

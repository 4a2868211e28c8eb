"""The scenario's own model, fitted as its `fit` says and then run ahead with each of the fit's draws.

Unlike the other methods, it foresees the scenario's interventions. It foresees nothing else: every fitted value holds.
"""

import numpy as np

from covidsim.arrays import Array
from covidsim.fitting.fit import fit_cases
from covidsim.fitting.result import Fit
from covidsim.forecasting.history import LEVELS, History, Quantiles
from covidsim.observation.from_data import kinds_in, what_to_observe
from covidsim.observation.observer import Observer
from covidsim.observation.projecting import drawn_widths, model_of
from covidsim.scenario.reading.documents import with_addresses
from covidsim.scenario.reading.sources import with_populations
from covidsim.scenario.variation.fitted_draws import read_draws
from covidsim.scenario.variation.space import fit_spec, while_fitting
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
    assert fit.fitted is not None and fit.fitted.start is not None
    spec, reports = fit_spec(fit.fitted), fit.fitted.spec.fitted_reports
    draws = read_draws(fit.fitted, (), [])
    models = [
        model_of(name, given, reports[name], fit.fitted.start, _ends(history, name))
        for name, given in what_to_observe(fit.scenario, spec, kinds_in(history.reported)).items()
        if name in history.daily
    ]
    if not models:
        return {}
    # The estimates match the reports only together with `fit.set`, which fitted.yaml leaves out.
    scenario = with_addresses(while_fitting(fit.fitted, spec), fit.estimates)
    observer, count = Observer(scenario, [x.series for x in models]), len(next(iter(draws.values()), [0]))
    end = max(model.series.days[-1] for model in models)
    paths, found = np.arange(max(_PATHS, count)), {}
    for model, values in zip(models, observer.values(draws, count, end, observer.runs.compiles(count))[0]):
        sampled = model.sample(
            model.expected(values)[paths % count], random, drawn_widths(fit.fitted, model, paths)
        )
        if len(sampled := sampled[np.isfinite(sampled).all(axis=1)]):
            found[model.series.name] = np.quantile(sampled, LEVELS, axis=0).T
    return found


def _ends(history: History, name: str) -> Array:
    """The day of the last report, and the last day of each period after it."""
    return ends_after(history.targets[name].unit, history.last_report(name), np.arange(_PERIODS + 1))

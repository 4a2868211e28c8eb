"""The scenario's own model, fitted as its `fit` says and then run ahead with each of the fit's draws.

Unlike the other methods, it foresees the scenario's interventions. Every fitted value holds, unless it drifts.
"""

import numpy as np

from covidsim.analysis.ensemble import ensemble_of
from covidsim.arrays import Array
from covidsim.fitting.fit import fit_cases
from covidsim.fitting.result import Fit
from covidsim.forecasting.history import LEVELS, History, Quantiles
from covidsim.observation.from_data import kinds_in, what_to_observe
from covidsim.observation.observer import Observer
from covidsim.observation.projecting import drawn_widths, model_of
from covidsim.scenario.checks.before_running import held_changes
from covidsim.scenario.reading.documents import with_addresses
from covidsim.scenario.reading.sources import with_populations
from covidsim.scenario.runs.stochastic import stochastic_settings
from covidsim.scenario.variation.space import fit_spec, while_fitting
from covidsim.surveillance.months import ends_after

_PERIODS = 10  # enough for four after the longest silence
_PATHS = 4000  # the draws take turns, each time with other noise


def forecast(history: History) -> Quantiles:
    return run_ahead(history, fit_so_far(history))


def fit_so_far(history: History) -> Fit:
    return fit_cases(with_populations(history.scenario), history.known)


def run_ahead(history: History, fit: Fit) -> Quantiles:
    history.cautions.extend([*fit.warnings, *held_changes(fit.scenario)])
    random = np.random.default_rng([history.seed, 5])
    assert fit.fitted is not None and fit.fitted.start is not None
    spec, reports = fit_spec(fit.fitted), fit.fitted.spec.fitted_reports
    models = [
        model_of(name, given, reports[name], fit.fitted.start, _ends(history, name))
        for name, given in what_to_observe(fit.scenario, spec, kinds_in(history.reported)).items()
        if name in history.daily
    ]
    if not models:
        return {}
    # The estimates match the reports only together with `fit.set`, which fitted.yaml leaves out.
    scenario = with_addresses(while_fitting(fit.fitted, spec), fit.estimates)
    has_states = bool(scenario.spec.fitted_states)
    observer = Observer(
        scenario, [x.series for x in models], stochastic_settings(scenario) if has_states else None
    )
    ensemble = ensemble_of(fit.fitted, (), [])
    draws = max(ensemble.draw_count, 1) if ensemble else 1
    paths, found = np.arange(max(_PATHS, draws)), {}
    count = len(paths) if has_states or scenario.spec.drift else draws
    varied = ensemble.varied(np.arange(count)) if ensemble else {}
    end = max(model.series.days[-1] for model in models)
    for model, values in zip(models, observer.values(varied, count, end, observer.runs.compiles(count))[0]):
        widths = drawn_widths(fit.fitted, model, paths)
        sampled = model.sample(model.expected(values)[paths % count], random, widths)
        if len(sampled := sampled[np.isfinite(sampled).all(axis=1)]):
            found[model.series.name] = np.quantile(sampled, LEVELS, axis=0).T
    return found


def _ends(history: History, name: str) -> Array:
    """The day of the last report, and the last day of each period after it."""
    return ends_after(history.targets[name].unit, history.last_report(name), np.arange(_PERIODS + 1))

"""The `seird` model with transmission and fatality that drift, filtered through the last ten weeks and run on.

Transmission drifts around the value at which cases would hold steady. It absorbs immunity, so no population is needed.
"""

import itertools
from functools import cache

import numpy as np

from covidsim.errors import ComputationError
from covidsim.fitting.particle.filter import ParticleFilter
from covidsim.fitting.particle.smoothing import replayed
from covidsim.forecasting.history import HORIZONS, LEVELS, History, Quantiles
from covidsim.observation.model import ObservationModel
from covidsim.observation.noise import NegativeBinomial
from covidsim.observation.series import Observed
from covidsim.scenario.loading import read_scenario
from covidsim.scenario.reading.sources import with_populations
from covidsim.scenario.scenario import Scenario

_WEEKS = 10
_RUN_IN = 14  # days before the first week, in which the particles spread out
_DEATH_DELAY = 7  # days
_ONSET = 0.33  # a day
_REMOVAL = 0.2  # a day
_PARTICLES = 300
_PATHS = 1000
# A filter runs for each pair of the drift's weekly sd and the reports' dispersion, and the likelihood weighs them.
# These and the half-life were chosen on eight countries that are not used to measure skill.
_SDS, _DISPERSIONS = np.transpose(list(itertools.product((0.12, 0.22), (5.0, 30.0, 200.0))))

_SCENARIO = {
    "model": "seird",
    "population": 1e15,
    "parameters": {"gamma": _ONSET, "alpha": _REMOVAL},
    "initial": {"E": 1, "I": 1},
    "drift": {"beta": {"sd": 0.1, "half_life": 9}, "delta": {"sd": 0.2, "half_life": None}},
    "reporting": {"deaths": {"delay": _DEATH_DELAY}},
    "solver": {"method": "rk4", "step": 1},
}


def forecast(history: History) -> Quantiles:
    if "confirmed" not in history.daily:
        return {}
    series, random = _last_weeks(history), np.random.default_rng(history.seed)
    models = [ObservationModel.first_guess(own) for own in series]
    cases, *deaths = (max(own.reports[:2].mean(), 0.5) for own in series)
    infected, dying = cases / 7 / _REMOVAL, _REMOVAL * min(sum(deaths) / cases, 0.5)
    steady = {
        "parameters.beta": _REMOVAL,
        "parameters.alpha": _REMOVAL - dying,
        "parameters.delta": dying,
        "initial.I": infected,
        "initial.E": infected * _REMOVAL / _ONSET,
    }
    values = {address: np.full(len(_SDS), value) for address, value in steady.items()}
    values |= {"drift.beta.sd": _SDS} | {model.width_address: _DISPERSIONS for model in models}

    particle_filter = ParticleFilter(_scenario(), series, models)
    found = particle_filter.run(values, len(_SDS), _PARTICLES, [history.seed], _PATHS)
    if not np.isfinite(best := found.log_likelihoods.max()):
        raise ComputationError("the compartment model could not be fitted", hint="use --method trend")
    weights = np.exp(found.log_likelihoods - best)
    sets, everyone = random.choice(len(_SDS), _PATHS, p=weights / weights.sum()), np.arange(_PATHS)

    # Each path gets one more step, with random numbers of its own, which takes it through the weeks ahead.
    times = particle_filter.days[-1] + 7.0 * np.arange(-1, len(HORIZONS) + 1)
    paths = np.column_stack([found.paths[sets, everyone], everyone + 1])
    pauses = np.append(particle_filter.days, times[-1])[:, None].repeat(_PATHS, axis=1)
    numbers = particle_filter.runs.numbers({x: own[sets] for x, own in values.items()} | {"days": times[-1]})
    totals = replayed(particle_filter.runs, numbers, paths, pauses, times[None], True)[1]
    result = {}
    for index, model in enumerate(models):
        means = np.diff(totals[:, :-1, index] if model.series.name == "deaths" else totals[:, 1:, index])
        noise = NegativeBinomial(_DISPERSIONS[sets, None])
        counts = noise.sample(np.maximum(means, 0), np.ones(len(HORIZONS)), random)
        result[model.series.name] = np.quantile(counts, LEVELS, axis=0).T
    return result


@cache
def _scenario() -> Scenario:
    """The same for every region and day, so it is read once."""
    return with_populations(read_scenario(_SCENARIO))


def _last_weeks(history: History) -> list[Observed]:
    series, end = [], _RUN_IN + 7 * min(_WEEKS, len(history.daily["confirmed"]) // 7)
    for name, counts in history.daily.items():
        weeks = min((end - _RUN_IN) // 7, len(counts) // 7)
        totals = np.append(0.0, counts[-7 * weeks :].reshape(weeks, 7).sum(axis=1).cumsum())
        back = 7 * np.arange(weeks + 1)[::-1]
        series.append(
            Observed(
                name=name,
                quantity="D" if name == "deaths" else "cases",
                dates=history.last_report(name) - back,
                days=end - 1.0 * back,
                values=totals,
            )
        )
    return series

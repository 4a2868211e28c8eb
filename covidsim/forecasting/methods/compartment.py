"""The `seird` model refitted to the last ten weeks, with transmission that changes every week.

Ahead, transmission wanders as it has lately, and drifts back to where cases would hold steady.
The changing rate absorbs immunity, so no population is needed.
"""

from functools import cache

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import ComputationError
from covidsim.fitting.descent import descend, jacobians
from covidsim.fitting.objective import Objective
from covidsim.forecasting.history import HORIZONS, LEVELS, History, Quantiles
from covidsim.observation.noise import NegativeBinomial
from covidsim.observation.series import Observed
from covidsim.scenario.loading import read_scenario
from covidsim.scenario.reading.sources import with_populations
from covidsim.scenario.runs.runs import Runs
from covidsim.scenario.variation.space import ParameterSpace, fit_spec

_WEEKS = 10
_DEATH_DELAY = 7  # days
_PATHS = 400
_ONSET = 0.33  # a day
_REMOVAL = 0.2  # a day
_PERSISTENCE = 0.7  # the share of log R that is left a week later
_LEAST_WANDER = 0.12  # of log R in a week
_DISPERSION = 100.0  # of a week's count, before the fit's own errors widen it
_END = _DEATH_DELAY + 7 * _WEEKS
_AHEAD = [_END + 7 * week - 7 for week in range(len(HORIZONS))]

_SCENARIO = {
    "model": "seird",
    "population": 1e15,
    "parameters": {"gamma": _ONSET, "alpha": _REMOVAL},
    "initial": {"E": 1, "I": 1},
    "reporting": {"deaths": {"delay": _DEATH_DELAY}},
    "solver": {"tolerance": 1e-5},
    "fit": {
        "free": {"parameters.beta": [0.01, 2], "parameters.delta": [1e-6, 0.19], "initial.I": [1e-3, 1e9]},
        "tie": {"initial.E": f"I * {_REMOVAL / _ONSET}"},
        "changing": {
            "parameters.beta": {"at": list(range(14, _END - 7, 7)), "smoothness": 25},
            "parameters.delta": {"at": list(range(21, _END - 14, 14)), "smoothness": 25},
        },
    },
}


def forecast(history: History) -> Quantiles:
    if "confirmed" not in history.daily:
        return {}
    objective, random = _objective(history), np.random.default_rng(history.seed)
    space = objective.space
    first, *others = (max(np.ptp(series.values), 0.1) for series in objective.series)
    guess = {
        "parameters.beta": _REMOVAL,
        "parameters.delta": _REMOVAL * sum(others) / first,
        "initial.I": first / _END / _REMOVAL,
    }

    def residuals(unit: Array, owners: Array) -> Array:
        return objective.residuals(unit)

    found = descend(residuals, space.point(guess)[None], 0.01, 40)
    if not np.isfinite(found.costs[0]):
        raise ComputationError("the compartment model could not be fitted", hint="use --method trend")
    errors = objective.residuals(found.points)
    misfits = objective.misfits(objective.modelled(found.points), objective.observed)
    # About half of the weeks are spent on parameters, so the scatter is twice what it looks.
    excess = [max(2 * float(np.mean(misfit**2)), 1.0) for misfit in misfits]
    matrix = jacobians(residuals, found.points, np.zeros(1, int), errors)[0]
    covariance = np.linalg.inv(matrix @ matrix.T / max(excess) + 100 * np.eye(len(space)))
    draws = space.values(
        np.clip(random.multivariate_normal(found.points[0], covariance, _PATHS, method="cholesky"), 0, 1)
    )

    betas = [address for address in draws if "beta" in address]
    fitted = space.values(found.points)
    wander = max(float(np.std(np.diff(np.log([fitted[address][0] for address in betas])))), _LEAST_WANDER)
    steady = _REMOVAL + draws[next(address for address in reversed(draws) if "delta" in address)]
    log_r = np.log(draws[betas[-1]] / steady)
    for day in _AHEAD:
        log_r = _PERSISTENCE * log_r + wander * random.standard_normal(_PATHS)
        draws[f"changes.beta.{day}"] = steady * np.exp(log_r)

    runs = Runs(space.scenario.with_numbers({f"changes.beta.{day}": 1 for day in _AHEAD}), ["cases", "D"])
    times = _END + 7.0 * np.arange(-1, len(HORIZONS) + 1)
    totals = runs.solve(runs.numbers(draws | {"days": times[-1]}), times, _PATHS, True).samples
    weekly = {"confirmed": np.diff(totals[:, 1:, 0]), "deaths": np.diff(totals[:, :-1, 1])}
    result = {}
    for series, ratio in zip(objective.series, excess):
        means = weekly[series.name][np.isfinite(weekly[series.name]).all(axis=1)]
        counts = NegativeBinomial(_DISPERSION / ratio).sample(
            np.maximum(means, 0), np.ones(len(HORIZONS)), random
        )
        result[series.name] = np.quantile(counts, LEVELS, axis=0).T
    return result


@cache
def _space() -> ParameterSpace:
    """The same for every region and day, so the scenario is read once."""
    scenario = with_populations(read_scenario(_SCENARIO))
    return ParameterSpace(scenario, fit_spec(scenario), _END, lambda name: 0.0)


def _objective(history: History) -> Objective:
    series = []
    for name, counts in history.daily.items():
        weeks = min(_WEEKS, len(counts) // 7)
        totals = np.append(0.0, counts[-7 * weeks :].reshape(weeks, 7).sum(axis=1).cumsum())
        back = 7 * np.arange(weeks + 1)[::-1]
        series.append(
            Observed(
                name=name,
                quantity="D" if name == "deaths" else "cases",
                dates=history.last_report(name) - back,
                days=_END - 1.0 * back,
                values=totals,
                dispersion=_DISPERSION,
            )
        )
    return Objective(_space(), series)

"""The filter's paths, run again to see what they were. A path is known by its random numbers, so none was stored."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from covidsim.analysis.result import INTERVAL, day_columns, spread
from covidsim.analysis.trajectory import drifting_names, drifting_value
from covidsim.arrays import Array, Table, joined
from covidsim.fitting.particle.filter import ParticleFilter
from covidsim.models.expressions import apply
from covidsim.models.model import Model
from covidsim.models.next_generation import spread_in
from covidsim.models.strata import GROUP_FACTOR, setting_factor
from covidsim.observation.observer import pending_report
from covidsim.observation.series import Reported
from covidsim.scenario.runs.fitted_states import states_to_store
from covidsim.scenario.runs.parameters import Parameters
from covidsim.scenario.runs.runs import Runs, sample_times
from covidsim.scenario.runs.stochastic import RUN, stochastic_settings
from covidsim.scenario.schema.draws import Draws
from covidsim.solver.solve import advance
from covidsim.solver.state import State

_MOST_DAYS_PENDING = (
    120  # from a series' last report to the fitted state; one that ended earlier is not projected
)
_VALUES_AT_ONCE = 4_000_000
_RT_WORK = 2e6  # Rt takes a matrix for each day of each path, so it is read from as many paths as this allows
_FEWEST_FOR_RT = 40


@dataclass(frozen=True)
class Smoothed:
    modelled: list[Array]  # for each series, (path, day), as `Observer.values` gives them
    table: Table  # states.csv
    states: Draws


def smoothed(particle_filter: ParticleFilter, values: Mapping[str, Array], paths: Array) -> Smoothed:
    """`paths` are shaped (path, step), and `values` have one set for each."""
    scenario, series = particle_filter.scenario, [model.series for model in particle_filter.models]
    model, count = scenario.model, len(paths)
    numbers = particle_filter.runs.numbers({**values, "days": particle_filter.days[-1] + 1, RUN: paths[:, 0]})
    delays, fractions = (particle_filter.reporting(numbers, key, count) for key in ("delay", "fraction"))
    pauses = particle_filter.pauses(delays)
    days = np.arange(int(pauses[-1].min()) + 1.0)

    shown = {name: model.quantity(name) for name in model.written.compartments}
    shown |= {name: drifting_value(model, name) for name in drifting_names(scenario)}
    observed = list(particle_filter.runs.problem.samples)
    # Sampling every running total makes the solver keep it, for whatever is asked after the fit.
    totals = [model.quantity("0") if not model.totals else apply("total", apply("+", *model.totals))]
    runs = Runs(scenario, [*observed, *shown.values(), *totals], stochastic=stochastic_settings(scenario))
    pending = [_pending_days(own, pauses[-1] + delay) for own, delay in zip(series, delays)]
    asked = [
        np.append(own.read_on, more) - delay[:, None] for own, more, delay in zip(series, pending, delays)
    ]
    wanted = np.clip(np.hstack([*asked, np.tile(days, (count, 1))]), 0.0, pauses[-1][:, None])
    state, samples = replayed(runs, numbers, paths, pauses, wanted, particle_filter.compiled)

    *by_series, daily = np.split(samples, np.cumsum([x.shape[1] for x in asked]), axis=1)
    modelled, further = [], dict[str, Array]()
    for index, (own, more, read) in enumerate(zip(series, pending, by_series)):
        modelled.append(own.on_own_days(read[:, : len(own.read_on), index]) * fractions[index, :, None])
        further |= {
            str(pending_report(own.name, day)): x
            for day, x in zip(more, read[:, len(own.read_on) :, index].T)
        }
    curves = dict(zip(shown, np.moveaxis(daily[..., len(observed) :], -1, 0)))
    if any(flow.infection for flow in model.flows):
        curves["Rt"] = _reproduction_numbers(particle_filter, values, paths, pauses, days)
    tables = []
    for name, curve in curves.items():
        bands = dict(zip(INTERVAL, spread(name, curve.T).values()))
        tables.append(day_columns(scenario, days.astype(int)) | {"quantity": [name] * len(days)} | bands)
    stored = states_to_store(runs.problem, state, runs.first_rooms(numbers), further)
    return Smoothed(modelled, joined(tables), stored)


def _pending_days(series: Reported, reached: Array) -> list[int]:
    """From its last report to the last whose day in the model some path has passed."""
    first, last = int(series.days[-1]), math.floor(reached.max() + 1e-3)
    return list(range(first, last + 1)) if last - first <= _MOST_DAYS_PENDING else []


def replayed(
    runs: Runs, numbers: Parameters, paths: Array, pauses: Array, wanted: Array, compiled: bool
) -> tuple[State, Array]:
    """The last state, and the samples on the `wanted` days, shaped (path, day, sample)."""
    batch, state = runs.start(numbers, len(paths))
    times, places = sample_times(wanted if np.ptp(wanted, axis=0).any() else wanted[:1])
    times, everyone = np.atleast_2d(times), np.arange(len(paths))
    samples = np.full((len(paths), times.shape[1], runs.problem.sample_count), np.nan)
    first = 0
    for step, until in enumerate(pauses):
        end = int((times <= until[:, None]).sum(axis=1).max())
        state = state.resampled(everyone, paths[:, step])
        outcome = advance(runs.problem, batch, state, until, times[:, first:end], compiled)
        np.copyto(samples[:, first:end], outcome.samples, where=np.isnan(samples[:, first:end]))
        state, first = outcome.state, int((times <= until[:, None]).sum(axis=1).min())
    if state.failures:
        raise next(iter(state.failures.values()))
    return state, np.take_along_axis(samples, places[:, :, None], axis=1)


def _reproduction_numbers(
    particle_filter: ParticleFilter, values: Mapping[str, Array], paths: Array, pauses: Array, days: Array
) -> Array:
    """(path, day): the spectral radius of the next-generation matrix, with that day's people and parameters."""
    scenario, model = particle_filter.scenario, particle_filter.scenario.model
    width = len(model.compartments) * model.cells
    count = min(max(int(_RT_WORK / (len(days) * width**2)), _FEWEST_FOR_RT), len(paths))
    names = [
        *model.compartments,
        *(x.name for x in particle_filter.runs.problem.system.constants if _is_in_rates(model, x.name)),
    ]
    runs = Runs(scenario, stochastic=stochastic_settings(scenario), cell_samples=names)
    own = {address: x[:count] for address, x in values.items()}
    numbers = runs.numbers({**own, "days": particle_filter.days[-1] + 1, RUN: paths[:count, 0]})
    samples = replayed(runs, numbers, paths[:count], pauses[:, :count], days[None], particle_filter.compiled)[
        1
    ]
    by_name = samples.reshape(count * len(days), len(names), model.cells)
    is_by_cell = {x.name for x in runs.problem.system.constants if x.by_cell}
    found, at_once = [], max(_VALUES_AT_ONCE // width**2 // 4, 1)
    for first in range(0, len(by_name), at_once):
        part = by_name[first : first + at_once]
        constants = {
            name: part[:, index].T if name in is_by_cell else part[:, index, 0]
            for index, name in enumerate(names)
            if index >= len(model.compartments)
        }
        constants["N"] = part[:, names.index("N")].sum(axis=1)
        constants["t"] = np.tile(days, count)[first : first + at_once]
        shares = part[:, : len(model.compartments)].reshape(len(part), -1) / constants["N"][:, None]
        found.append(spread_in(model, constants, shares).r0)
    return np.concatenate(found).reshape(count, len(days))


def _is_in_rates(model: Model, constant: str) -> bool:
    factors = map(setting_factor, model.strata.settings) if model.strata else ()
    return constant in (*model.parameters, "N", GROUP_FACTOR, *factors)

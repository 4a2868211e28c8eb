"""`fit.method: particle`, from the objective to what a fit reports."""

import math
from dataclasses import dataclass, replace

import numpy as np

from covidsim.analysis.result import begin_stage
from covidsim.arrays import Array, Table, joined, quantity_table
from covidsim.errors import ComputationError, listing
from covidsim.fitting.diagnosis import misfit_warnings
from covidsim.fitting.inference import Inference, Runner
from covidsim.fitting.objective import Objective
from covidsim.fitting.particle.filter import Filtered, ParticleFilter
from covidsim.fitting.particle.likelihood import WANTED_VARIANCE, Likelihood
from covidsim.fitting.particle.sampler import ParticleSampler
from covidsim.fitting.particle.smoothing import smoothed
from covidsim.fitting.posterior.learning import Learning
from covidsim.fitting.posterior.mixture import log_sum
from covidsim.fitting.posterior.summary import diagnostics_table, intervals_table, unconverged
from covidsim.fitting.posterior.target import Target
from covidsim.fitting.tables import curve_table, estimates_table, summary_table
from covidsim.fitting.uncertainty import FittedCurves
from covidsim.inputs import limits
from covidsim.observation.model import ObservationModel, estimated
from covidsim.observation.series import Observed
from covidsim.scenario.schema.addresses import Address
from covidsim.scenario.schema.fit_spec import FEWEST_DRAWS, FitSpec
from covidsim.scenario.variation.fitted_draws import rounded
from covidsim.surveillance.periods import WEEK
from covidsim.surveillance.series import Kind

_FEWEST_FILTERS, _MOST_FILTERS = 8, 200  # at the estimate, whose spread gives the log-likelihood's error
_WORK_AT_THE_ESTIMATE = (
    1_000_000  # particles times steps or weeks in all those filters, if that makes more of them
)
_TOO_NOISY = 4 * WANTED_VARIANCE
_STORED_NUMBERS = 200_000  # in the states of fitted.yaml, which must stay within the limit of a YAML file
_REMEDIES = (
    "check that report; otherwise let the model reach it with a larger drift, a smaller `dispersion`, "
    "more fit.particles, or a flow of imported infections"
)


@dataclass(frozen=True)
class _Drawn:
    centre: dict[str, Array]  # one set of values, by address
    at_centre: Filtered
    values: dict[str, Array]  # one for each draw
    paths: Array  # (draw, step)
    tables: dict[str, Table]
    warnings: list[str]
    record: dict[str, object]


class ParticleMethod:
    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        objective.models = [_with_weekdays(series, objective.spec) for series in objective.series]
        self.filter = ParticleFilter(objective.space.scenario, objective.series, objective.models)
        is_sampled = (
            len(objective.space)
            or objective.space.of_noise
            or any(
                model.noise.width_name and not series.dispersion
                for series, model in zip(objective.series, objective.models)
            )
        )
        self.target = Target(objective) if is_sampled else None
        self.warnings = self.target.prior.warnings if self.target else []

    def infer(self, seed: int, runner: Runner, previous: Array | None) -> Inference:
        objective, warnings = self.objective, list[str]()
        likelihood = Likelihood(self.filter, objective.spec.particles, seed, runner)
        count = self._count(warnings)
        drawn = (
            self._sampled(self.target, likelihood, count) if self.target else self._tracked(likelihood, count)
        )
        centre, draws, at_centre = drawn.centre, drawn.values, drawn.at_centre
        warnings = self._unexplained(at_centre) + warnings + drawn.warnings + _too_few(at_centre, likelihood)

        begin_stage(runner.progress, "following the paths")
        found = smoothed(self.filter, draws, drawn.paths)
        widths = {}
        for index, model in enumerate(objective.models):
            if (address := model.width_address) in draws:
                widths[index], objective.models[index] = (
                    draws[address],
                    model.with_width(float(centre[address][0])),
                )
        means = [values.mean(axis=0)[None] for values in found.modelled]
        curves = FittedCurves(objective, means, [0.0] * len(means))
        estimates = {address: x for address, x in rounded(centre).items() if not Address(address).is_noise}
        of_the_filter = quantity_table(_log_likelihood(at_centre, likelihood) | _newest_rt(found.table))
        tables = drawn.tables | {
            "fit_curve": curve_table(curves, found.modelled, seed, widths),
            "fit_summary": joined([of_the_filter, summary_table(curves, estimates, draws)]),
            "states": found.table,
        }
        record = {"method": "particle", "particles": likelihood.particles, "filters": likelihood.evaluations}
        warnings += misfit_warnings(curves)
        return Inference(
            estimates, draws, objective.models, tables, warnings, record | drawn.record, found.states
        )

    def _sampled(self, target: Target, likelihood: Likelihood, count: int) -> _Drawn:
        seed, prior = likelihood.seed, target.prior
        chains = ParticleSampler(target, likelihood, seed).sample(count)
        unit = target.coordinates.unit(chains.points.reshape(-1, len(prior)))
        evenly = np.linspace(0, len(unit) - 1, count).round().astype(int)
        rows, learning = np.random.default_rng([seed, 4]).permutation(evenly), Learning(prior, unit, seed)
        centre, draws = prior.values(np.median(unit, axis=0)[None]), prior.values(unit[rows])
        tables: dict[str, Table] = {
            "fit": intervals_table(prior.values(unit), learning),
            "diagnostics": diagnostics_table(chains.convergence),
            "priors": learning.priors_table(),
            "densities": learning.densities_table(),
            "draws": dict(draws),
        }
        doubts, paths = unconverged(chains.convergence), chains.paths.reshape(len(unit), -1)[rows]
        at_centre, warnings = self._at(centre, likelihood, 0), doubts + learning.warnings(())
        return _Drawn(centre, at_centre, draws, paths, tables, warnings, {"converged": not doubts})

    def _tracked(self, likelihood: Likelihood, count: int) -> _Drawn:
        """With nothing free, the draws differ only in their paths."""
        centre = self.objective.space.values(np.empty((1, 0)))
        begin_stage(likelihood.runner.progress, "choosing the number of particles")
        while not likelihood.choose_particles(centre, WANTED_VARIANCE / 2, most_growth=4):
            pass
        at_centre = self._at(centre, likelihood, count)
        draws = {address: np.repeat(own, count) for address, own in centre.items()}
        paths = at_centre.paths.swapaxes(0, 1).reshape(-1, len(self.filter.days))[:count]
        return _Drawn(centre, at_centre, draws, paths, {"fit": estimates_table({}, {}, {})}, [], {})

    def _count(self, warnings: list[str]) -> int:
        """Of the draws. Each needs a state, so there are some even if none is asked for."""
        model, wanted = self.filter.runs.model, max(self.objective.spec.draw_count, FEWEST_DRAWS)
        most = max(_STORED_NUMBERS // (len(model.derivatives) * model.cells + 10), FEWEST_DRAWS)
        if most < wanted:
            warnings.append(
                f"there are {most:,} draws and not {wanted:,}, since fitted.yaml has no room for more states"
            )
        return min(most, wanted)

    def _at(self, point: dict[str, Array], likelihood: Likelihood, paths: int) -> Filtered:
        days = self.filter.days
        work = likelihood.particles * max(len(days), days[-1] / WEEK) * self.filter.runs.model.cells
        budget = _WORK_AT_THE_ESTIMATE if self.filter.compiled else 0
        count = int(np.clip(budget // work, _FEWEST_FILTERS, _MOST_FILTERS))
        begin_stage(likelihood.runner.progress, "filtering")
        found = likelihood.repeated(point, count, math.ceil(paths / count))
        if not np.isfinite(found.log_likelihoods).all():
            raise ComputationError(
                f"every particle of a filter failed: {found.failure}", hint="try a smaller drift"
            )
        return found

    def _unexplained(self, found: Filtered) -> list[str]:
        """A warning of the reports that no particle explains. If those are most, there is no fit."""
        wild = [report for report, share in zip(self.filter.reports, found.wild.mean(axis=0)) if share > 0.5]
        if not wild:
            return []
        named = listing((f"{x.value:,.10g} {x.model.series.name} on {x.date}" for x in wild), 3)
        if 2 * len(wild) > len(self.filter.reports):
            cause = f"no particle explains {len(wild)} of {len(self.filter.reports)} reports, beginning with {named}"
            raise ComputationError(cause, hint=f"check `initial` and `reporting`, and {_REMEDIES}")
        is_newest = bool(wild[-1].date == self.filter.reports[-1].date)
        doubt = ". The newest report is among them, so a projection may start from the wrong level"
        passed = f"no particle explains {named}, so the fit passes over {'it' if len(wild) == 1 else 'them'}"
        return [f"{passed}; {_REMEDIES}{doubt * is_newest}"]


def _with_weekdays(series: Observed, spec: FitSpec) -> ObservationModel:
    """The factors come from the data's own scatter around their means over a week, since no one curve is the fit."""
    guess = ObservationModel.first_guess(series)
    if spec.weekly != "effect" or series.kind is Kind.RATE:
        return guess
    around = series.days[:, None] + np.arange(-3, 4)
    is_inside = (around >= series.days[0]) & (around <= series.days[-1])
    is_inside &= is_inside[:, ::-1]
    smooth = np.average(np.interp(around, series.days, series.values), axis=1, weights=is_inside)
    return replace(guess, weekdays=estimated(replace(series, dispersion=None), smooth, True).weekdays)


def _log_likelihood(found: Filtered, likelihood: Likelihood) -> dict[str, float]:
    """Of the filters' mean likelihood, with its standard error. The jackknife alone misses much of a large one."""
    each, count = found.log_likelihoods, len(found.log_likelihoods)
    if not np.ptp(each):  # nothing is random
        return {
            "log_likelihood": float(each[0]),
            "log_likelihood_error": 0.0,
            "particles": likelihood.particles,
        }
    without_one = log_sum(np.where(np.eye(count, dtype=bool), -np.inf, each))
    return {
        "log_likelihood": float(log_sum(each) - math.log(count)),
        "log_likelihood_error": max(
            math.sqrt(count - 1) * without_one.std(), each.std(ddof=1) / math.sqrt(count)
        ),
        "particles": likelihood.particles,
    }


def _newest_rt(states: Table) -> dict[str, float]:
    if states["quantity"][-1] != "Rt":
        return {}
    return {
        f"rt{end}": float(np.asarray(states[x])[-1])
        for end, x in (("", "median"), ("_lower", "lower"), ("_upper", "upper"))
    }


def _too_few(found: Filtered, likelihood: Likelihood) -> list[str]:
    if (variance := found.log_likelihoods.var(ddof=1)) <= _TOO_NOISY:
        return []
    needed = min(likelihood.particles * variance / WANTED_VARIANCE, limits.PARTICLES)
    return [
        f"{likelihood.particles:,} particles are too few: the log-likelihood of one filter has a variance of "
        f"{variance:.3g}, and should have about {WANTED_VARIANCE:g}; set fit.particles to "
        f"{float(f'{needed:.2g}'):.0f}, or check whether the model strains to follow the data"
    ]

"""From a target to what a fit reports of its posterior."""

from collections.abc import Collection, Mapping

import numpy as np

from covidsim.analysis.result import INTERVAL, Progress, begin_stage
from covidsim.arrays import Array, Table, joined
from covidsim.errors import listing
from covidsim.fitting.diagnosis import misfit_warnings
from covidsim.fitting.inference import Inference, Runner
from covidsim.fitting.objective import Objective
from covidsim.fitting.posterior.convergence import FEWEST_EFFECTIVE, MOST_R_HAT, Convergence
from covidsim.fitting.posterior.laplace import laplace
from covidsim.fitting.posterior.learning import Learning
from covidsim.fitting.posterior.mixture import Mixture
from covidsim.fitting.posterior.mode_summary import ModeSummary, modes_of
from covidsim.fitting.posterior.sampler import POPULATION, Sample, Sampler
from covidsim.fitting.posterior.target import Target
from covidsim.fitting.search import find_optimum
from covidsim.fitting.tables import curve_table, summary_table
from covidsim.fitting.uncertainty import Uncertainty
from covidsim.scenario.variation.fitted_draws import rounded

_CURVES = 1000  # the fewest draws from which the predictive band is read
_FOR_MODES = 20_000  # the fewest draws where there may be several modes, so that a small one shows
_PRIOR_TAIL = 0.005
_LEAST_TYPICAL = 0.05  # the medians must be as probable as this share of the draws


def sample_posterior(target: Target, optimum: Array, seed: int, progress: Progress) -> Sample:
    """`optimum` is the best fit without the priors."""
    random = np.random.default_rng([seed, 3])
    guide = laplace(target, optimum, seed)

    def from_guide(points: Array) -> tuple[Array, Array]:
        log_guide = guide.log_density(points)
        return log_guide, np.add(*target.log_densities(points)) - log_guide

    def shown(points: Array) -> Array:
        values = target.prior.values(target.coordinates.unit(points.reshape(-1, points.shape[-1])))
        return np.column_stack(list(values.values())).reshape(*points.shape[:-1], -1)

    # From the prior, tempering could not tell which of several waves is which.
    if target.objective.space.steps:
        densities, first = from_guide, guide.draw(POPULATION, random)
    else:
        densities, first = target.log_densities, target.draw_from_prior(POPULATION, random)
    fewest = max(target.objective.spec.draw_count, _FOR_MODES if _may_have_modes(target, guide) else 0)
    return Sampler(densities, guide, random, shown).sample(first, fewest, progress)


def _may_have_modes(target: Target, guide: Mixture) -> bool:
    """A peak in the tail of a prior counts, since there may be another where the prior has its way."""
    peak = target.coordinates.unit(guide.centres)[0]
    shares = [
        x.cdf(x.span.from_unit(unit))
        for x, unit in zip(target.objective.space.marginals, peak)
        if x.is_stated
    ]
    return len(guide.weights) > 1 or any(min(share, 1 - share) < _PRIOR_TAIL for share in shares)


class Posterior:
    def __init__(self, objective: Objective) -> None:
        self.target = Target(objective)
        self.warnings = self.target.prior.warnings

    def infer(self, seed: int, runner: Runner, previous: Array | None) -> Inference:
        begin_stage(runner.progress, "searching for the best fit")
        optimum = find_optimum(self.target.objective, seed, previous)
        return _summed_up(
            self.target, sample_posterior(self.target, optimum.point, seed, runner.progress), seed
        )


def _summed_up(target: Target, sample: Sample, seed: int) -> Inference:
    objective, prior = target.objective, target.prior
    space, count = objective.space, objective.spec.draw_count
    unit = target.coordinates.unit(sample.points.reshape(-1, len(prior)))
    values = prior.values(unit)
    learning = Learning(prior, unit, seed)
    checks = dict(zip(values, sample.convergence))
    modes = modes_of(target, sample)
    apart = [prior.ranges[dimension].address for dimension in modes.dimensions]
    described = ModeSummary(modes, values, apart)
    warnings = [described.warning(space.scenario, sample.is_good)] if apart else []
    warnings += unconverged(checks) + learning.warnings(apart)

    in_largest = modes.labels == 0
    centre = _centre(target, unit[in_largest], sample.log_densities.ravel()[in_largest], warnings)
    estimates = rounded(space.values(centre))
    for index, width in target.widths_at(centre).items():
        objective.models[index] = objective.models[index].with_width(float(width[0]))
    uncertainty = Uncertainty(objective, centre[0, : len(space)])
    warnings += misfit_warnings(uncertainty)

    # Evenly along the chains, so that the draws are as independent as they can be, and then in no order.
    def thinned(size: int) -> Array:
        rows = np.linspace(0, len(unit) - 1, size).round().astype(int)
        return unit[np.random.default_rng([seed, 4]).permutation(rows)]

    drawn, for_curves = thinned(count), thinned(_CURVES)
    tables = {
        "fit": intervals_table(values, learning, apart),
        "fit_curve": curve_table(
            uncertainty, objective.modelled(for_curves), seed, target.widths_at(for_curves)
        ),
        "fit_summary": summary_table(uncertainty, estimates, space.values(thinned(max(count, _CURVES)))),
        "diagnostics": diagnostics_table(checks),
        "priors": learning.priors_table(),
        "densities": learning.densities_table(),
    }
    if apart:
        tables["modes"] = described.table()
        tables["fit_summary"] = joined([tables["fit_summary"], described.rows()])
    if count:
        tables["draws"] = dict(prior.values(drawn))
    chains, steps, _ = sample.points.shape
    effort = {"chains": chains, "draws_a_chain": steps, "model_runs": sample.evaluations}
    record = {"method": "posterior", "converged": sample.is_good, "modes": len(modes), "sampler": effort}
    return Inference(estimates, prior.values(drawn), objective.models, tables, warnings, record)


def intervals_table(
    values: Mapping[str, Array], learning: Learning, several_modes: Collection[str] = ()
) -> Table:
    lower, median, upper = np.quantile(list(values.values()), list(INTERVAL.values()), axis=1).tolist()
    return {
        "parameter": list(values),
        "estimate": median,
        "lower": lower,
        "upper": upper,
        "identifiable": [learning.lessons[x].is_identifiable and x not in several_modes for x in values],
    }


def diagnostics_table(checks: Mapping[str, Convergence]) -> Table:
    return {
        "parameter": list(checks),
        "r_hat": [check.r_hat for check in checks.values()],
        "ess": [check.ess for check in checks.values()],
    }


def unconverged(checks: Mapping[str, Convergence]) -> list[str]:
    bad = {address: check for address, check in checks.items() if check.shortfall > 1}
    if not bad:
        return []
    r_hat, ess = max(check.r_hat for check in bad.values()), min(check.ess for check in bad.values())
    return [
        f"the sampler did not converge for {listing(bad, 4)}, so do not rely on the intervals: R-hat is up to "
        f"{r_hat:.3f} and should be at most {MOST_R_HAT}, and the effective sample size is down to {ess:,.0f} "
        f"and should be at least {FEWEST_EFFECTIVE:,}; free fewer values, or give them narrower priors"
    ]


def _centre(target: Target, unit: Array, log_densities: Array, warnings: list[str]) -> Array:
    """The point that fitted.yaml holds, shaped (1, dimension), from the draws of one mode.

    The medians of a curved ridge can together be a point that fits badly.
    """
    medians = np.median(unit, axis=0)[None]
    log_density = np.add(*target.log_densities(target.coordinates.of(medians)))[0]
    if log_density >= np.quantile(log_densities, _LEAST_TYPICAL):
        return medians
    warnings.append(
        "the medians do not fit the data well together, as happens on a curved ridge; "
        "fitted.yaml and the fitted curve have the most probable draw in their place"
    )
    return unit[[log_densities.argmax()]]

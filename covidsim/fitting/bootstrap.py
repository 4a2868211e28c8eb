"""The parametric bootstrap. docs/fit-methods.md gives the method."""

from dataclasses import dataclass, replace

import numpy as np

from covidsim.analysis.result import begin_stage
from covidsim.arrays import Array
from covidsim.fitting.descent import descend
from covidsim.fitting.diagnosis import diagnose
from covidsim.fitting.inference import Inference, Runner
from covidsim.fitting.objective import Objective
from covidsim.fitting.search import find_optimum
from covidsim.fitting.tables import curve_table, estimates_table, summary_table
from covidsim.fitting.uncertainty import Uncertainty, autocorrelation
from covidsim.observation.noise import persistent_normals
from covidsim.scenario.variation.fitted_draws import rounded
from covidsim.solver.deadline import check_deadline

_GROUP = 25  # replicates refitted side by side; fixed, so that results do not depend on `jobs`
_REFIT_TOLERANCE = 0.01
_REFIT_ITERATIONS = 60


@dataclass(frozen=True)
class _Group:
    """Replicates of the bootstrap that are refitted together."""

    seed: int
    first: int
    count: int


class Bootstrap:
    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.warnings = (
            ["fit.priors are not used, since fit.method is bootstrap"] if objective.spec.priors else []
        )

    def infer(self, seed: int, runner: Runner, previous: Array | None) -> Inference:
        begin_stage(runner.progress, "searching for the best fit")
        optimum = find_optimum(self.objective, seed, previous)
        objective, space = self.objective, self.objective.space
        estimates = rounded(space.values(optimum.point[None]))
        uncertainty = Uncertainty(objective, optimum.point)
        begin_stage(runner.progress, "refitting for the intervals")
        points = Replicates(uncertainty).refits(objective.spec.draw_count, seed, runner)
        draws, identifiable = space.values(points), uncertainty.identifiable(points)
        tables = {
            "fit": estimates_table(estimates, draws, identifiable),
            "fit_curve": curve_table(
                uncertainty, objective.modelled(points) if len(points) else uncertainty.modelled, seed
            ),
            "fit_summary": summary_table(uncertainty, estimates, draws),
        }
        if len(points):
            tables["draws"] = dict(draws)
        warnings = diagnose(uncertainty, identifiable, optimum.converged)
        models = [x.model for x in uncertainty.series_fits]
        return Inference(estimates, draws, models, tables, warnings, {"converged": optimum.converged})


class Replicates:
    def __init__(self, around: Uncertainty) -> None:
        self.objective, self.point = around.objective, around.point
        self.series_fits, self.modelled = around.series_fits, around.modelled

    def refits(self, count: int, seed: int, runner: Runner) -> Array:
        """Points (draw, dimension), each the best fit to counts simulated from the best fit."""
        groups = [_Group(seed, first, min(_GROUP, count - first)) for first in range(0, count, _GROUP)]
        points = [np.empty((0, len(self.point)))]
        for refitted in runner.executor.map(self._refit, groups):
            check_deadline()
            points.append(refitted)
            runner.progress(sum(map(len, points)), count)
        return np.vstack(points)

    def _simulated(self, count: int, random: np.random.Generator) -> list[Array]:
        """New data from the best fit, in the form of `Objective.observed`."""
        objective = self.objective
        if objective.has_noise:
            return [
                s.widened.sample(np.tile(s.means, (count, 1)), random, None, s.correlation)
                for s in self.series_fits
            ]
        # Without a noise model the errors themselves are reused: Shao's dependent wild bootstrap.
        series = [replace(s, unreported=None) if objective.on_totals(s) else s for s in objective.series]
        errors = [s.reported(s.values - values[0]) for s, values in zip(series, self.modelled)]
        days = np.unique(np.concatenate([s.days[s.ends] for s in series]))
        multipliers = persistent_normals((count, len(days)), autocorrelation(errors[0]), random)
        simulated = []
        for own, values, error in zip(series, self.modelled, errors):
            reports = own.reported(values) + error * multipliers[:, np.searchsorted(days, own.days[own.ends])]
            if objective.on_totals(own):
                reports = values[:, :1] + np.hstack([np.zeros((count, 1)), reports.cumsum(axis=1)])
            simulated.append(reports)
        return simulated

    def _refit(self, group: _Group) -> Array:
        objective = self.objective
        count = group.count
        random = np.random.default_rng([group.seed, group.first, 1])
        observed = self._simulated(count, random)
        # Each replicate is pulled faintly to a random point, so a value that the data leave open fills its range.
        anchors = random.random((count, len(self.point)))
        roughness = objective.space.roughness
        # The penalty on each step of a changing parameter is centred on a random step, as the data are redrawn.
        centres = random.standard_normal((count, len(roughness))) + roughness @ self.point

        def residuals(unit: Array, replicates: Array) -> Array:
            misfits = objective.misfits(objective.modelled(unit), [own[replicates] for own in observed])
            return np.hstack([*misfits, unit @ roughness.T - centres[replicates], unit - anchors[replicates]])

        found = descend(residuals, np.tile(self.point, (count, 1)), _REFIT_TOLERANCE, _REFIT_ITERATIONS)
        return found.points[np.isfinite(found.costs)]

"""The parametric bootstrap, and which parameters the data leave open. docs/fitting.md gives the method."""

from dataclasses import dataclass, replace

import numpy as np

from covidsim.analysis.executor import Executor
from covidsim.analysis.result import Progress
from covidsim.arrays import Array
from covidsim.fitting.descent import descend, jacobians
from covidsim.fitting.noise import (
    Noise,
    autocorrelation,
    estimate_noise,
    persistent_normals,
)
from covidsim.fitting.objective import Objective
from covidsim.fitting.observed import Observed
from covidsim.solver.deadline import check_deadline
from covidsim.surveillance.series import Kind

_GROUP = 25  # replicates refitted side by side; fixed, so that results do not depend on `jobs`
_SMALLEST_COUNT = 20  # totals that stay below this and are not whole are shares, not people


@dataclass(frozen=True)
class Scatter:
    """One series' noise around the best fit."""

    series: Observed
    noise: Noise
    means: Array
    residuals: Array
    correlation: float
    people: float  # in one unit of the series

    def draw(self, means: Array, correlation: float, random: np.random.Generator) -> Array:
        return self.noise.draw(self.series, means * self.people, correlation, random) / self.people


class Uncertainty:
    def __init__(self, objective: Objective, point: Array) -> None:
        self.objective, self.point = objective, point
        self.modelled = objective.modelled(point[None])
        here = objective.residuals(point[None])
        matrix = jacobians(lambda unit, _: objective.residuals(unit), point[None], np.zeros(1, int), here)[0]
        self.curvature = matrix @ matrix.T
        spent = (matrix * np.linalg.solve(self.curvature + np.eye(len(point)), matrix)).sum(axis=0)
        ends = np.cumsum([0, *(len(series.reports) for series in objective.series)])
        self.scatters = [
            self._scatter(index, spent[ends[index] : ends[index + 1]].sum() if objective.has_noise else 0.0)
            for index in range(len(objective.series))
        ]

    def _scatter(self, index: int, fitted: float) -> Scatter:
        """`fitted` is the number of parameters spent on this series, by which its scatter looks too small."""
        objective, values = self.objective, self.modelled[index][0]
        series, noise, people = objective.series[index], objective.noises[index], 1.0
        is_rate = series.kind is Kind.RATE
        if not objective.has_noise:
            if objective.largest < _SMALLEST_COUNT and np.any(series.values % 1) and not is_rate:
                people = 1e6 / objective.largest
            noise = estimate_noise(replace(series, values=series.values * people), values * people, False)
        means = noise.means(series, values * people)
        residuals = noise.residuals(series, np.maximum(series.reports, 0) * people, means)
        telling = residuals[means > (0 if is_rate else 1)]
        return Scatter(
            series=series,
            noise=noise.widened(1 / max(1 - (fitted + noise.spent) / len(means), 0.2)),
            means=means / people,
            residuals=residuals,
            correlation=autocorrelation(telling) if len(telling) else 0.0,
            people=people,
        )

    def bootstrap(self, count: int, seed: int, executor: Executor, progress: Progress) -> Array:
        """Points (draw, dimension), each the best fit to counts simulated from the best fit."""
        groups = [(seed, first, min(_GROUP, count - first)) for first in range(0, count, _GROUP)]
        points = [np.empty((0, len(self.point)))]
        for refitted in executor.map(self._refit, groups):
            check_deadline()
            points.append(refitted)
            progress(sum(map(len, points)), count)
        return np.vstack(points)

    def _simulated(self, count: int, random: np.random.Generator) -> list[Array]:
        """New data from the best fit, in the form of `Objective.observed`."""
        objective = self.objective
        if objective.has_noise:
            return [s.draw(np.tile(s.means, (count, 1)), s.correlation, random) for s in self.scatters]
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

    def _refit(self, group: tuple[int, int, int]) -> Array:
        objective, (seed, first, count) = self.objective, group
        random = np.random.default_rng([seed, first, 1])
        observed = self._simulated(count, random)
        # A faint pull to a random point moves only what the data do not hold, which then fills its range.
        anchors = random.random((count, len(self.point)))
        roughness = objective.space.roughness
        jolts = random.standard_normal((count, len(roughness))) + roughness @ self.point

        def residuals(unit: Array, owners: Array) -> Array:
            misfits = objective.misfits(objective.modelled(unit), [own[owners] for own in observed])
            return np.hstack([*misfits, unit @ roughness.T - jolts[owners], unit - anchors[owners]])

        found = descend(residuals, np.tile(self.point, (count, 1)), 0.01, 60)
        return found.points[np.isfinite(found.costs)]

    def identifiable(self, draws: Array) -> Array:
        """False where the interval covers half the range, or where only other parameters' bounds confine it."""
        size = len(self.point)
        held, loose = (
            np.sqrt(np.abs(np.diag(np.linalg.inv(self.curvature + x * np.eye(size))))) for x in (1.0, 0.01)
        )
        shares = np.minimum(3.92 * held, 1.0)
        # With a loss on totals, the draws also spread with the misfit, which is another matter and has its own warning.
        if len(draws) >= 20 and self.objective.has_noise:
            low, high = np.quantile(draws, [0.025, 0.975], axis=0)
            ends = [
                (span, span.from_unit(a), span.from_unit(b))
                for span, a, b in zip(self.objective.space.ranges, low, high)
            ]
            shares = np.maximum(high - low, [(b - a) / (span.high - span.low) for span, a, b in ends])
        return (shares <= 0.5) & (loose < 3 * held)

"""The parametric bootstrap, and which parameters the data leave open. docs/fit-methods.md gives the method."""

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
from covidsim.scenario.schema.fit_spec import FEWEST_DRAWS
from covidsim.solver.deadline import check_deadline
from covidsim.surveillance.series import Kind

_GROUP = 25  # replicates refitted side by side; fixed, so that results do not depend on `jobs`
_SMALLEST_COUNT = 20  # totals that stay below this and are not whole are shares, not people
_NOMINAL_PEOPLE = 1e6  # the largest such share is taken to be this many people
_LEAST_FREEDOM = 0.2  # the share of a series' degrees of freedom that is left, however many parameters it has
_REFIT_TOLERANCE = 0.01
_REFIT_ITERATIONS = 60

_INTERVAL_IN_SDS = 3.92  # the width of a normal distribution's middle 95%
_WIDEST_SHARE = 0.5  # of its range, that the interval of an identifiable value may cover
# The ranges act like a prior of precision 1. An identifiable value's spread hardly grows when that is relaxed.
_RELAXED_PRECISION = 0.01
_MOST_GROWTH = 3
_MOST_TIED_SHIFT = 0.1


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


@dataclass(frozen=True)
class _Group:
    """Replicates of the bootstrap that are refitted together."""

    seed: int
    first: int
    count: int


class Uncertainty:
    def __init__(self, objective: Objective, point: Array) -> None:
        self.objective = objective
        self.point = point
        self.modelled = objective.modelled(point[None])
        here = objective.residuals(point[None])
        jacobian = jacobians(lambda unit, _: objective.residuals(unit), point[None], np.zeros(1, int), here)[
            0
        ]
        self.curvature = jacobian @ jacobian.T
        # The diagonal of the hat matrix. Its sum over a series is the number of parameters spent on that series.
        leverages = (jacobian * np.linalg.solve(self.curvature + np.eye(len(point)), jacobian)).sum(axis=0)
        ends = np.cumsum([0, *(len(series.reports) for series in objective.series)])
        self.scatters = [
            self._scatter(
                index, leverages[ends[index] : ends[index + 1]].sum() if objective.has_noise else 0.0
            )
            for index in range(len(objective.series))
        ]

    def _scatter(self, index: int, fitted: float) -> Scatter:
        """`fitted` is the number of parameters spent on this series, by which its scatter looks too small."""
        objective = self.objective
        values = self.modelled[index][0]
        series = objective.series[index]
        noise = objective.noises[index]
        people = 1.0
        is_rate = series.kind is Kind.RATE
        if not objective.has_noise:
            if objective.largest < _SMALLEST_COUNT and np.any(series.values % 1) and not is_rate:
                people = _NOMINAL_PEOPLE / objective.largest
            noise = estimate_noise(replace(series, values=series.values * people), values * people, False)
        means = noise.means(series, values * people)
        residuals = noise.residuals(series, np.maximum(series.reports, 0) * people, means)
        telling = residuals[means > (0 if is_rate else 1)]
        return Scatter(
            series=series,
            noise=noise.widened(1 / max(1 - (fitted + noise.spent) / len(means), _LEAST_FREEDOM)),
            means=means / people,
            residuals=residuals,
            correlation=autocorrelation(telling) if len(telling) else 0.0,
            people=people,
        )

    def bootstrap(self, count: int, seed: int, executor: Executor, progress: Progress) -> Array:
        """Points (draw, dimension), each the best fit to counts simulated from the best fit."""
        groups = [_Group(seed, first, min(_GROUP, count - first)) for first in range(0, count, _GROUP)]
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

    def identifiable(self, draws: Array) -> dict[str, bool]:
        """By address, free then tied. A tied value is not if a free one that is not can move it by over a tenth."""
        space = self.objective.space
        free = self._free_identifiable(draws)
        found = {span.address: bool(known) for span, known in zip(space.ranges, free)}
        dimensions = np.arange(len(self.point))
        at_the_ends = [
            np.where(dimensions == i, end, self.point) for i in np.flatnonzero(~free) for end in (0, 1)
        ]
        values = space.values(np.array([self.point, *at_the_ends]))
        for address in space.ties:
            found[address] = bool(np.ptp(values[address]) <= _MOST_TIED_SHIFT * abs(values[address][0]))
        return found

    def _free_identifiable(self, draws: Array) -> Array:
        """False where the interval covers half the range, or where only other parameters' bounds confine it."""
        deviations = self._deviations(1.0)
        shares = np.minimum(_INTERVAL_IN_SDS * deviations, 1.0)
        # With a loss on totals, the draws also spread with the misfit, which is another matter and has its own warning.
        if len(draws) >= FEWEST_DRAWS and self.objective.has_noise:
            low, high = np.quantile(draws, [0.025, 0.975], axis=0)
            on_a_linear_scale = [
                (span.from_unit(upper) - span.from_unit(lower)) / (span.high - span.low)
                for span, lower, upper in zip(self.objective.space.ranges, low, high)
            ]
            shares = np.maximum(high - low, on_a_linear_scale)
        return (shares <= _WIDEST_SHARE) & (self._deviations(_RELAXED_PRECISION) < _MOST_GROWTH * deviations)

    def _deviations(self, precision: float) -> Array:
        """Each dimension's standard deviation by the Laplace approximation, under a prior of this precision."""
        covariance = np.linalg.inv(self.curvature + precision * np.eye(len(self.point)))
        return np.sqrt(np.abs(np.diag(covariance)))

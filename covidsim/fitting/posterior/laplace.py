"""A first approximation of the posterior: a t distribution around each peak, with the curvature of Gauss and Newton."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from covidsim.arrays import Array
from covidsim.fitting.descent import Residuals, descend, jacobians
from covidsim.fitting.posterior.coordinates import normal_scores
from covidsim.fitting.posterior.mixture import Mixture
from covidsim.fitting.posterior.target import Target
from covidsim.scenario.variation.priors.marginal import Marginal

_PRIOR_DRAWS = 512
_STARTS = 32  # from the priors, beside those that the search for the best fit gives
_MARGIN = 1e-4  # of the unit scale, by which a peak keeps clear of the bounds
_TOLERANCE, _ITERATIONS = 0.01, 50
_WIDTH_SPREAD = 2.5  # roughly the standard deviation of a noise's log width, times the root of its reports
_WIDTHS_TRIED, _FINEST_WIDTHS = 9, 0.01  # on one grid, and the reach of the last on the unit scale

_MOST_PEAKS = 8
_NEGLIGIBLE = 1e-9  # of the largest peak's mass; so little, since the approximation is rough
_OUTSIDE = 0.01  # a peak counts as another if it lies outside all but this share of each larger one


@dataclass(frozen=True)
class _Peak:
    centre: Array
    precision: Array
    log_mass: float

    def holds(self, other: "_Peak") -> bool:
        offset = other.centre - self.centre
        return bool(offset @ self.precision @ offset < chdtri(len(offset), _OUTSIDE))


def laplace(target: Target, optimum: Array, seed: int) -> Mixture:
    """`optimum` is the best fit without priors. The components have equal weights, and the largest peak is first."""
    objective, coordinates = target.objective, target.coordinates
    space = objective.space
    drawn = target.prior.draw(_PRIOR_DRAWS, seed)
    pulls = [_pull(marginal, column) for marginal, column in zip(space.marginals, drawn.T)]

    def residuals(unit: Array, _: Array) -> Array:
        """The objective already has those of a changing parameter's steps."""
        return np.column_stack([objective.residuals(unit), *(pull(x) for pull, x in zip(pulls, unit.T))])

    inside = space.bounds + np.array([[_MARGIN], [-_MARGIN]])
    starts = np.clip(_starts(target, optimum, drawn), *inside)
    ends = descend(residuals, starts, _TOLERANCE, _ITERATIONS, bounds=inside).points
    # Whatever the curvature says, a peak is not much wider than the prior.
    peaks = _peaks(target, residuals, ends, np.diag(0.2 / coordinates.of(drawn).var(axis=0)))

    kept = peaks[:1]
    for peak in peaks[1:]:
        if peak.log_mass > kept[0].log_mass + math.log(_NEGLIGIBLE) and not any(x.holds(peak) for x in kept):
            kept.append(peak)
    kept = kept[:_MOST_PEAKS]
    centres, precisions = np.array([x.centre for x in kept]), np.array([x.precision for x in kept])
    return Mixture(np.ones(len(kept)), centres, np.linalg.inv(precisions))


def _pull(marginal: Marginal, drawn: Array) -> Callable[[Array], Array]:
    """A residual that stands for a prior. Within a range, the prior is taken as the normal one nearest to it."""
    if np.array_equal(marginal.span.unit_ends, (0, 1)):
        centre, spread = normal_scores(drawn).mean(), normal_scores(drawn).std()
        return lambda unit: (normal_scores(unit) - centre) / spread
    # The data may lead far into a tail, where only the prior's own density will do.
    top = drawn[marginal.log_density(drawn).argmax()]
    height = marginal.log_density(top)

    def signed_root(unit: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.sign(unit - top) * np.sqrt(2 * np.maximum(height - marginal.log_density(unit), 0.0))

    return signed_root


def _starts(target: Target, optimum: Array, drawn: Array) -> Array:
    """A changing parameter starts level in half of them, and in the others as at the optimum."""
    space = target.objective.space
    from_priors = drawn[:_STARTS, space.parents]
    changing = [dimension for step in space.steps for dimension in (step.before, step.after)]
    from_priors[::2, changing] = optimum[changing]
    return np.vstack([optimum, target.objective.local_optima, from_priors])


def _peaks(target: Target, residuals: Residuals, fitted: Array, least_precision: Array) -> list[_Peak]:
    """One at each of these points of the space, the largest first."""
    count, problems = fitted.shape[1], np.arange(len(fitted))
    slopes = jacobians(residuals, fitted, problems, residuals(fitted, problems))
    unit = _with_best_widths(target, fitted)
    centres = target.coordinates.of(unit)
    stretches = np.exp(target.coordinates.log_slopes(centres, unit))
    spreads = [
        _WIDTH_SPREAD
        / math.sqrt(len(target.objective.series[index].reports))
        / math.log(span.high / span.low)
        for index, span in zip(target.widths, target.prior.ranges[count:])
    ]
    peaks = []
    for centre, own, stretch, height in zip(
        centres, slopes, stretches, np.add(*target.log_densities(centres))
    ):
        precision = np.diag([0.0] * count + [spread**-2 for spread in spreads])
        precision[:count, :count] = own @ own.T
        precision = precision * np.outer(stretch, stretch) + least_precision
        peaks.append(_Peak(centre, precision, height - np.linalg.slogdet(precision)[1] / 2))
    return sorted(peaks, key=lambda peak: -peak.log_mass)


def _with_best_widths(target: Target, fitted: Array) -> Array:
    """The points with each noise's most probable width, by ever finer grids. A worse fit has more noise."""
    unit = np.hstack([fitted, np.full((len(fitted), len(target.widths)), 0.5)])
    modelled = [values.repeat(_WIDTHS_TRIED, axis=0) for values in target.objective.modelled(fitted)]
    for dimension in range(fitted.shape[1], unit.shape[1]):
        span = target.prior.ranges[dimension]
        lowest, highest = span.unit_ends
        reach = highest - lowest
        while reach > _FINEST_WIDTHS:
            trials = unit.repeat(_WIDTHS_TRIED, axis=0)
            places = unit[:, [dimension]] + reach * np.linspace(-1, 1, _WIDTHS_TRIED)
            trials[:, dimension] = np.clip(places.ravel(), lowest + _MARGIN, highest - _MARGIN)
            with np.errstate(all="ignore"):
                points = target.coordinates.of(trials)
                heights = target.log_prior(points, trials) + target.log_likelihood(trials, modelled)
            best = np.nan_to_num(heights, nan=-np.inf).reshape(places.shape).argmax(axis=1)
            unit = trials.reshape(*places.shape, -1)[np.arange(len(unit)), best]
            reach *= 2 / (_WIDTHS_TRIED - 1)
    return unit

"""Draws from a density, in two stages that need no tuning.

First, tempered sequential Monte Carlo (Del Moral, Doucet and Jasra 2006) carries a population from a distribution that
is easy to draw from to the target. That finds separate modes and the shape of ridges. Then some of its members go on as
Markov chains, side by side, until their R-hat and effective sample size are good. Both stages use the same `moves`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covidsim.analysis.result import Progress, begin_stage
from covidsim.arrays import Array
from covidsim.errors import ComputationError
from covidsim.fitting.posterior.convergence import Convergence, convergence, roughly
from covidsim.fitting.posterior.mixture import Mixture, fit_mixture, one_component
from covidsim.fitting.posterior.moves import Densities, Mover, Population, Proposal
from covidsim.fitting.posterior.straightening import Straightening, fit_straightening

POPULATION = 1024
_KEPT_SHARE = 0.5  # of the population, that a stage of tempering leaves in effect
_MOST_STAGES = 200
_MOST_MOVES = 12  # in a stage
_FORGOTTEN = 0.55  # a stage ends when no value has a higher correlation than this with where it began

CHAINS = 48
_FIRST_ROUND = 60  # steps
MOST_STEPS = 20_000
_WARM_UP = 0.25  # the share of each chain that is discarded
_MOST_STORED = 1500  # steps; longer chains are thinned
_MOST_FITTED = 6000  # points to which a mixture is fitted

_COMPONENTS_IN_TEMPERING, _COMPONENTS_IN_CHAINS = (
    5,
    10,
)  # at most, in a mixture; a stage is too brief to repay many
_FEW_DIMENSIONS = 10  # up to here, the mixture has components enough to follow a curve by itself
_WHOLE_SHARE = 0.07  # of the proposals, that come from one component over everything
_GUIDE_SHARE = 0.03  # for each of its components
_CHAINS_A_COMPONENT = 2  # of the guide


@dataclass(frozen=True)
class Sample:
    points: Array  # (chain, step, dimension), after the warm-up
    log_densities: Array  # (chain, step)
    convergence: list[Convergence]  # of each dimension
    evaluations: int

    @property
    def is_good(self) -> bool:
        return all(one.shortfall <= 1 for one in self.convergence)


class Sampler:
    """`guide` is a rough approximation of the target, with a component at each peak.

    Tempering can lose a mode, so each component keeps some proposals and starts some chains. Those leave if the mode
    is negligible, and otherwise R-hat stays high until the other chains visit it too.

    `shown` turns points into the values whose convergence counts, which may be more than the dimensions.
    """

    def __init__(
        self,
        densities: Densities,
        guide: Mixture,
        random: np.random.Generator,
        shown: Callable[[Array], Array],
    ) -> None:
        self.mover = Mover(densities, random)
        self.guide = guide
        self.random = random
        self.shown = shown

    def sample(self, first: Array, fewest: int, progress: Progress) -> Sample:
        """At least `fewest` points. `first` are draws from the distribution that tempering starts from."""
        begin_stage(progress, "moving from the priors to the posterior")
        population = self._tempered(Population(first, *self.mover.densities(first)))
        return self._chains(population, fewest, progress)

    def _proposal(self, points: Array, effective: float, most_components: int) -> Proposal:
        """Fitted to points that are worth `effective` independent ones."""
        dimensions = points.shape[1]
        straightening = (
            fit_straightening(points, effective) if dimensions > _FEW_DIMENSIONS else Straightening()
        )
        points = straightening.straight(points)
        # Too few points give a poor covariance, so the guide has a say in it.
        whole = one_component(
            points, self.guide.covariances[0], dimensions**2 / (dimensions**2 + 4 * effective)
        )
        fitted = fit_mixture(points, effective, whole, most_components, self.random)
        if fitted is not whole:
            fitted = fitted.with_share_of(whole, _WHOLE_SHARE)
        guide = Mixture(
            self.guide.weights, straightening.straight(self.guide.centres), self.guide.covariances
        )
        return Proposal(straightening, fitted.with_share_of(guide, _GUIDE_SHARE * len(guide.weights)))

    def _tempered(self, population: Population) -> Population:
        if (runnable := int(np.isfinite(population.log_factor).sum())) < CHAINS:
            cause = f"only {runnable} of {len(population.points):,} draws from the priors give a run"
            raise ComputationError(cause, hint="narrow the priors or the ranges")
        power = 0.0
        for stage in range(1, _MOST_STAGES + 1):
            rise = _next_rise(population.log_factor, 1 - power) if stage < _MOST_STAGES else 1 - power
            power = 1.0 if rise == 1 - power else power + rise
            members = _resampled(_weights(population.log_factor, rise), self.random)
            population = population.take(members)
            self.mover.begin(
                population,
                self._proposal(population.points, len(set(members.tolist())), _COMPONENTS_IN_TEMPERING),
                power,
            )
            before = population.points.copy()
            for _ in range(_MOST_MOVES):
                self.mover.step()
                if _correlations(before, population.points).max() < _FORGOTTEN:
                    break
            if power == 1:
                break
        return population

    def _first_of_chains(self, population: Population) -> Population:
        points = population.points[self.random.choice(len(population.points), CHAINS, replace=False)]
        centres = self.guide.centres[np.isfinite(self.mover.densities(self.guide.centres)[1])]
        points[: _CHAINS_A_COMPONENT * len(centres)] = centres.repeat(_CHAINS_A_COMPONENT, axis=0)
        return Population(points, *self.mover.densities(points))

    def _chains(self, population: Population, fewest: int, progress: Progress) -> Sample:
        """In rounds, each with a proposal fitted to the draws so far. The rounds grow, so adapting dies down."""
        count = len(population.points)
        proposal = self._proposal(population.points, count * _KEPT_SHARE, _COMPONENTS_IN_CHAINS)
        chains = self._first_of_chains(population)
        history = _History()
        wanted = max(_FIRST_ROUND, math.ceil(fewest / CHAINS / (1 - _WARM_UP)))
        round_number = 0
        while True:
            round_number += 1
            begin_stage(progress, f"sampling until the chains agree, round {round_number}")
            before = history.steps
            self.mover.begin(chains, proposal, 1.0)
            while history.steps < wanted:
                self.mover.step()
                history.add(chains)
                progress(history.steps - before, wanted - before)
            points, log_densities = history.after_warm_up()
            is_last = history.steps >= MOST_STEPS
            shortfall, effective = roughly(points)
            if shortfall <= 1 or is_last:
                checks = [convergence(values) for values in np.moveaxis(self.shown(points), -1, 0)]
                shortfall = max(one.shortfall for one in checks)
                if shortfall <= 1 or is_last:
                    return Sample(points, log_densities, checks, count + self.mover.evaluations)

            pooled = points.reshape(-1, points.shape[-1])
            effective = min(effective, _MOST_FITTED)
            pooled = pooled[self.random.permutation(len(pooled))[:_MOST_FITTED]]
            if effective < count * _KEPT_SHARE:  # the chains do not yet know more than the population did
                pooled = np.vstack([pooled[:count], population.points])
                effective += count * _KEPT_SHARE
            proposal = self._proposal(pooled, effective, _COMPONENTS_IN_CHAINS)
            wanted = min(math.ceil(history.steps * np.clip(1.1 * shortfall, 1.25, 2.0)), MOST_STEPS)


class _History:
    """Every step of the chains, or every second or fourth once there are many."""

    def __init__(self) -> None:
        self.steps = 0
        self._every = 1
        self._points: list[Array] = []
        self._log_densities: list[Array] = []

    def add(self, chains: Population) -> None:
        if self.steps % self._every == 0:
            self._points.append(chains.points.copy())
            self._log_densities.append(chains.log_start + chains.log_factor)
        self.steps += 1
        if len(self._points) > _MOST_STORED:
            self._points, self._log_densities = self._points[::2], self._log_densities[::2]
            self._every *= 2

    def after_warm_up(self) -> tuple[Array, Array]:
        first = int(_WARM_UP * len(self._points))
        return np.stack(self._points[first:], axis=1), np.stack(self._log_densities[first:], axis=1)


def _weights(log_factor: Array, rise: float) -> Array:
    weights = np.exp(rise * (log_factor - log_factor.max()))
    return weights / weights.sum()


def _next_rise(log_factor: Array, most: float) -> float:
    """The largest rise of the power that leaves the wanted share of the population in effect."""
    finite = log_factor[np.isfinite(log_factor)]

    def is_gentle(rise: float) -> bool:
        return bool(1 / (_weights(finite, rise) ** 2).sum() >= _KEPT_SHARE * len(finite))

    if is_gentle(most):
        return most
    low, high = -100.0, math.log(most)
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if is_gentle(math.exp(middle)) else (low, middle)
    return math.exp(low)


def _resampled(weights: Array, random: np.random.Generator) -> Array:
    """Systematic resampling: each member is kept about as often as its weight says."""
    sums = weights.cumsum()
    return np.searchsorted(
        sums, (np.arange(len(weights)) + random.random()) / len(weights) * sums[-1], "right"
    )


def _correlations(before: Array, after: Array) -> Array:
    first, second = before - before.mean(axis=0), after - after.mean(axis=0)
    return (first * second).sum(axis=0) / np.sqrt((first**2).sum(axis=0) * (second**2).sum(axis=0) + 1e-300)

"""A posterior of the free values, by particle marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010).

Its proposals are independent of the chains, so that all of a round's filters can run at once. They come from a mixture
that is learnt first, by population Monte Carlo (Cappé and others 2008) with a likelihood that is tempered from 0 to 1.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from covidsim.analysis.result import begin_stage
from covidsim.arrays import Array
from covidsim.errors import ComputationError
from covidsim.fitting.particle.filter import Filtered
from covidsim.fitting.particle.likelihood import WANTED_VARIANCE, Likelihood
from covidsim.fitting.posterior.convergence import Convergence, convergence
from covidsim.fitting.posterior.mixture import Mixture, fit_mixture
from covidsim.fitting.posterior.target import Target

CHAINS = 4
_POINTS_A_STAGE = 128  # and as many again for each dimension
_KEPT_SHARE = 0.5  # of the effective points, that a rise of the temperature leaves
_MOST_STAGES = 40
_WIDE_SHARE, _WIDENING = (
    0.1,
    4.0,
)  # some proposals have this many times the variance, so that no chain sticks in a tail
_ROUND = 1024  # proposals
MOST_PROPOSALS = 40_000


@dataclass(frozen=True)
class Chains:
    points: Array  # (chain, step, dimension)
    paths: Array  # (chain, step, the filter's step): the path that came with each point
    convergence: dict[str, Convergence]


class ParticleSampler:
    def __init__(self, target: Target, likelihood: Likelihood, seed: int) -> None:
        self.target, self.likelihood = target, likelihood
        self.random = np.random.default_rng([seed, 7])

    def values(self, points: Array) -> dict[str, Array]:
        return self.target.prior.values(self.target.coordinates.unit(points))

    def _tried(self, proposal: Mixture, count: int, paths: int = 0) -> tuple[Array, Array, Filtered]:
        """Points from the proposal, the logarithm of the prior over the proposal there, and their filters."""
        points = proposal.draw(count, self.random)
        with np.errstate(all="ignore"):
            prior = self.target.log_prior(points, self.target.coordinates.unit(points))
        log_ratios = np.where(np.isfinite(prior), prior, -np.inf) - proposal.log_density(points)
        return points, log_ratios, self.likelihood(self.values(points), count, paths)

    def learnt_proposal(self) -> Mixture:
        count, progress = _POINTS_A_STAGE * (1 + len(self.target.prior)), self.likelihood.runner.progress
        begin_stage(progress, "filtering with values from the priors")
        points, log_ratios = self.target.draw_from_prior(count, self.random), np.zeros(count)
        filtered, temperature = self.likelihood(self.values(points), count), 0.0
        for stage in range(1, _MOST_STAGES + 1):
            was_posterior, log_likelihoods = temperature == 1, filtered.log_likelihoods
            if not np.isfinite(log_ratios + log_likelihoods).any():
                raise ComputationError(
                    f"no point in fit.free gives a run: {filtered.failure}", hint="narrow the ranges"
                )
            temperature = _next_temperature(log_ratios, log_likelihoods, temperature)
            weights = _weights(log_ratios, log_likelihoods, temperature)
            proposal = self._fitted_to(points, weights)
            centre = self.values((weights @ points)[None])
            are_enough = self.likelihood.choose_particles(
                centre, WANTED_VARIANCE / temperature**2, most_growth=3
            )
            if was_posterior and are_enough:
                break
            begin_stage(progress, f"closing in on the posterior, stage {stage}")
            points, log_ratios, filtered = self._tried(proposal, count)
        return proposal

    def _fitted_to(self, points: Array, weights: Array) -> Mixture:
        """A few heavy points must not make it too narrow, so they are cut down to what leaves enough in effect."""
        enough = 5 * (1 + points.shape[1])
        weights = np.minimum(weights, max(np.sort(weights)[-enough], 1e-300))
        weights /= weights.sum()
        spread = np.atleast_2d(np.cov(points.T, aweights=weights, ddof=0)) + 1e-4 * np.diag(
            points.var(axis=0)
        )
        whole = Mixture(np.ones(1), (weights @ points)[None], spread[None])
        resampled = points[self.random.choice(len(points), len(points), p=weights)]
        mixture = fit_mixture(resampled, 1 / (weights @ weights), whole, 3, self.random)
        return mixture.with_share_of(
            Mixture(np.ones(1), whole.centres, _WIDENING * whole.covariances), _WIDE_SHARE
        )

    def sample(self, fewest: int) -> Chains:
        """Until the chains agree. The first round only improves the proposal, and starts the chains."""
        progress, proposal = self.likelihood.runner.progress, self.learnt_proposal()
        begin_stage(progress, "warming up")
        points, log_ratios, filtered = self._tried(proposal, _ROUND)
        proposal = self._fitted_to(points, _weights(log_ratios, filtered.log_likelihoods, 1.0))
        rounds: list[tuple[Array, Array, Array, Array]] = []
        count = max(_ROUND, CHAINS * math.ceil(fewest / CHAINS * 1.1))
        while True:
            begin_stage(progress, f"sampling until the chains agree, round {len(rounds) + 1}")
            points, log_ratios, filtered = self._tried(proposal, count, paths=1)
            rounds.append(
                (
                    points,
                    log_ratios + filtered.log_likelihoods,
                    filtered.paths[:, 0],
                    self.random.random(count),
                )
            )
            points, log_weights, paths, uniforms = map(np.concatenate, zip(*rounds))
            visited = _metropolis_hastings(log_weights, uniforms)
            shown = self.values(points[visited.ravel()])
            checks = {address: convergence(own.reshape(CHAINS, -1)) for address, own in shown.items()}
            shortfall = max(check.shortfall for check in checks.values())
            if shortfall <= 1 or len(points) >= MOST_PROPOSALS:
                return Chains(points[visited], paths[visited], checks)
            wanted = len(points) * min(1.1 * shortfall - 1, 2.0)
            count = _ROUND * math.ceil(min(wanted, MOST_PROPOSALS - len(points)) / _ROUND)


def _metropolis_hastings(log_weights: Array, uniforms: Array) -> Array:
    """(chain, step): the proposal at which each chain stands, after a warm-up. They are dealt to the chains in turn."""
    weights, thresholds = log_weights.tolist(), np.log(uniforms).tolist()
    visited = list(range(len(weights)))
    for proposed in range(CHAINS, len(weights)):
        present = visited[proposed - CHAINS]
        if not weights[proposed] - thresholds[proposed] > weights[present]:
            visited[proposed] = present
    return np.reshape(visited, (-1, CHAINS)).T[:, len(weights) // CHAINS // 20 :]


def _weights(log_ratios: Array, log_likelihoods: Array, temperature: float) -> Array:
    is_sound = np.isfinite(log_likelihoods)
    log_weights = np.where(
        is_sound, log_ratios + temperature * np.where(is_sound, log_likelihoods, 0.0), -np.inf
    )
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def _next_temperature(log_ratios: Array, log_likelihoods: Array, present: float) -> float:
    def effective(temperature: float) -> float:
        return float(1 / (_weights(log_ratios, log_likelihoods, temperature) ** 2).sum())

    wanted = max(_KEPT_SHARE * min(effective(present), len(log_ratios) / 4), 1.01)
    if effective(1.0) >= wanted or present == 1:
        return 1.0
    if effective(present) <= wanted:
        return min(2 * present + 1e-6, 1.0)
    return float(
        brentq(lambda temperature: effective(temperature) - wanted, present, 1.0, xtol=1e-12, rtol=1e-3)
    )

"""Metropolis-Hastings steps for a whole population at once, with proposals that a mixture guides.

A proposal is either a fresh draw from the mixture, or a step of a given size towards one, within the point's own
component. Each kind leaves the mixture unchanged, so the acceptance ratio is that of the target over the mixture. See
Tran, Pitt and Kohn (2016), "Adaptive Metropolis-Hastings sampling using reversible dependent mixture proposals",
Statistics and Computing 26, 361-381.

Where the mixture is close to the target, fresh draws are accepted and the chains hardly remember their past. Where it
is not, small steps still work. Each size is tried as often as it has lately paid (Fearnhead and Taylor 2013).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covidsim.arrays import Array
from covidsim.fitting.posterior.mixture import Mixture, log_sum
from covidsim.fitting.posterior.straightening import Straightening

# For points shaped (point, dimension), two logarithms: of the density that tempering starts from, and of the factor
# that turns it into the target. The factor may be 0.
Densities = Callable[[Array], tuple[Array, Array]]

_SIZES = np.array([1.0, 0.65, 0.35, 0.15, 0.05])  # the first is a fresh draw
_LEAST_SHARE = 0.03  # of the proposals, for each size


@dataclass
class Population:
    points: Array
    log_start: Array
    log_factor: Array

    def take(self, members: Array) -> "Population":
        return Population(self.points[members], self.log_start[members], self.log_factor[members])


@dataclass(frozen=True)
class Proposal:
    straightening: Straightening
    mixture: Mixture  # of the straightened points


class Mover:
    def __init__(self, densities: Densities, random: np.random.Generator) -> None:
        self.densities = densities
        self.random = random
        self.evaluations = 0
        self._shares = np.full(len(_SIZES), 1 / len(_SIZES))
        self._tries = np.zeros(len(_SIZES))
        self._gains = np.zeros(len(_SIZES))  # the squared distances moved

    def begin(self, population: Population, proposal: Proposal, power: float) -> None:
        """Get ready to move this population in place, with the factor raised to `power` in the target."""
        self.population = population
        self.mixture = mixture = proposal.mixture
        self.straightening = proposal.straightening
        self.power = power
        self._straight = self.straightening.straight(population.points).copy()
        self._distances = mixture.distances(self._straight)
        self._terms = mixture.log_terms(self._distances)
        self._log_mixture = log_sum(self._terms)
        self._precisions = 1 / np.maximum(population.points.var(axis=0), 1e-300)
        if self._gains.any():
            merits = (self._gains / np.maximum(self._tries, 1)) ** 3
            self._shares = _LEAST_SHARE + (1 - _LEAST_SHARE * len(_SIZES)) * merits / merits.sum()
        self._tries[:] = self._gains[:] = 0.0

    def step(self) -> None:
        own, mixture = self.population, self.mixture
        count = len(own.points)
        kinds = np.searchsorted(self._shares.cumsum()[:-1], self.random.random(count))
        straight = self._propose(kinds)
        points = self.straightening.curved(straight)
        log_start, log_factor = self.densities(points)
        self.evaluations += count
        distances = mixture.distances(straight)
        terms = mixture.log_terms(distances)
        log_mixture = log_sum(terms)

        gain = log_start - own.log_start + self.power * (log_factor - own.log_factor)
        accepted = gain - (log_mixture - self._log_mixture) > -self.random.standard_exponential(count)
        jumps = (points - own.points) ** 2 @ self._precisions
        self._tries += np.bincount(kinds, minlength=len(_SIZES))
        self._gains += np.bincount(kinds, jumps * accepted, len(_SIZES))
        for kept, proposed in (
            (own.points, points),
            (self._straight, straight),
            (own.log_start, log_start),
            (own.log_factor, log_factor),
            (self._distances, distances),
            (self._terms, terms),
            (self._log_mixture, log_mixture),
        ):
            kept[accepted] = proposed[accepted]

    def _propose(self, kinds: Array) -> Array:
        mixture, points = self.mixture, self._straight
        is_fresh, sizes = kinds == 0, _SIZES[kinds, None]
        probabilities = np.where(
            is_fresh[:, None], mixture.weights, np.exp(self._terms - self._log_mixture[:, None])
        )
        components = (probabilities.cumsum(axis=1)[:, :-1] < self.random.random((len(points), 1))).sum(axis=1)
        freedom = mixture.freedom + np.where(is_fresh, 0, mixture.dimensions)
        distances = np.where(is_fresh, 0.0, self._distances[np.arange(len(points)), components])
        centres = mixture.centres[components]
        offsets = mixture.offsets(components, freedom, distances, self.random)
        return centres + np.sqrt(1 - sizes**2) * (points - centres) + sizes * offsets

"""The filter's likelihood at many points, in batches that do not depend on how many workers there are."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from covidsim.arrays import Array
from covidsim.fitting.inference import Runner
from covidsim.fitting.particle.filter import Filtered, ParticleFilter
from covidsim.solver.deadline import check_deadline

_PARTICLES_AT_ONCE = 4096  # times cells; more would not stay in the processor's cache
_FIRST_GUESS = 200  # particles
_FEWEST = 16
_MOST_CHOSEN = 20_000
_REPLICATES = 24  # from which a variance is judged
WANTED_VARIANCE = (
    1.0  # of the log-likelihood; Doucet and others (2015) find particle MCMC most efficient near it
)


@dataclass(frozen=True)
class _Batch:
    """All that a worker needs."""

    particle_filter: ParticleFilter
    values: dict[str, Array]
    count: int
    particles: int
    seed: tuple[int, ...]
    paths: int


def _filtered(batch: _Batch) -> Filtered:
    with np.errstate(invalid="ignore"):
        return batch.particle_filter.run(batch.values, batch.count, batch.particles, batch.seed, batch.paths)


class Likelihood:
    """Each call has fresh random numbers. `particles` is None to have them chosen."""

    def __init__(
        self, particle_filter: ParticleFilter, particles: int | None, seed: int, runner: Runner
    ) -> None:
        self.filter, self.seed, self.runner = particle_filter, seed, runner
        problem = particle_filter.runs.problem
        is_random = bool(problem.stochastic or problem.drifts)
        self.is_chosen = particles is None and is_random
        self.particles = (particles or _FIRST_GUESS) if is_random else 1
        self.evaluations = 0

    def __call__(self, values: Mapping[str, Array], count: int, paths: int = 0) -> Filtered:
        at_once = max(_PARTICLES_AT_ONCE // (self.particles * self.filter.runs.model.cells), 1)
        batches = [
            _Batch(
                self.filter,
                {address: own[first : first + at_once] for address, own in values.items()},
                min(at_once, count - first),
                self.particles,
                (self.seed, 6, self.evaluations + first),
                paths,
            )
            for first in range(0, count, at_once)
        ]
        self.evaluations += count
        parts = []
        for part in self.runner.executor.map(_filtered, batches):
            check_deadline()
            parts.append(part)
            self.runner.progress(len(parts), len(batches))
        likelihoods, wild, lineages = map(
            np.concatenate, zip(*((x.log_likelihoods, x.wild, x.paths) for x in parts))
        )
        return Filtered(likelihoods, wild, lineages, next((x.failure for x in parts if x.failure), ""))

    def repeated(self, point: Mapping[str, Array], count: int, paths: int = 0) -> Filtered:
        """So many independent filters with one set of values."""
        return self({address: np.repeat(own, count) for address, own in point.items()}, count, paths)

    def choose_particles(self, point: Mapping[str, Array], variance: float, most_growth: float) -> bool:
        """For about this variance at the point, which falls as 1 / particles. Returns whether they are enough."""
        if not self.is_chosen:
            return True
        found = self.repeated(point, _REPLICATES).log_likelihoods
        factor = min(found.var(ddof=1) / variance, most_growth) if np.isfinite(found).all() else most_growth
        self.particles = int(
            np.clip(16 * math.ceil(self.particles * max(factor, 0.5) / 16), _FEWEST, _MOST_CHOSEN)
        )
        return factor < most_growth or self.particles == _MOST_CHOSEN

"""Independent draws in two dimensions, with their log density. Each shape takes a random generator and a count."""

from functools import partial

import numpy as np
from scipy import stats

from covidsim.fitting.posterior.modes import find_modes


def independent(distribution, random, count):
    values = distribution.rvs((count, 2), random_state=random)
    return values, distribution.logpdf(values).sum(axis=1)


def banana(random, count):
    along, across = random.standard_normal((2, count))
    return np.column_stack([along, along**2 + 0.1 * across]), -(along**2 + across**2) / 2


def arc(half_angle, random, count):
    """Level along its length. Seen from the side, its draws crowd at both ends."""
    across, angle = random.standard_normal(count), random.uniform(-half_angle, half_angle, count)
    radius = 1 + 0.02 * across
    return (radius * [np.cos(angle), np.sin(angle)]).T, -(across**2) / 2 - np.log(radius)


def two_normals(share, distance, random, count):
    values = random.standard_normal((count, 2))
    values[random.random(count) < share, 0] += distance
    near, far = (stats.norm.logpdf(values, (centre, 0)).sum(axis=1) for centre in (0, distance))
    return values, np.logaddexp(np.log1p(-share) + near, np.log(share) + far)


def count_modes(shape, seed, count):
    values, log_densities = shape(np.random.default_rng(seed), count)
    return len(find_modes(values, log_densities.take, np.full(2, count)))


ONE_MODE = {
    "normal": partial(independent, stats.norm()),
    "flat": partial(independent, stats.uniform()),
    "skewed": partial(independent, stats.lognorm(2)),
    "heavy tails": partial(independent, stats.cauchy()),
    "shoulder": partial(two_normals, 0.5, 2),
    "banana": banana,
    "half ring": partial(arc, np.pi / 2),
    "horseshoe": partial(arc, 2.5),
    "ring": partial(arc, np.pi),
}

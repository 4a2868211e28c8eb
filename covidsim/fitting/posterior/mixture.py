"""A mixture of multivariate t distributions that is fitted to points. A row of them can follow a curved ridge."""

import numpy as np

from covidsim.arrays import Array

_POINTS_A_NUMBER = 2  # that a component's centre and covariance hold, for it to be worth fitting
_EM_ROUNDS = 10
_JITTER = 1e-10  # added to a covariance's diagonal, as a share of it


class Mixture:
    """Each array has the component on its first axis, and the dimensions on any others."""

    def __init__(self, weights: Array, centres: Array, covariances: Array) -> None:
        self.weights = weights / weights.sum()
        self.centres = centres
        self.covariances = covariances
        self.dimensions = centres.shape[1]
        # With many dimensions, heavy tails would make nearly every draw too near the centre or too far from it.
        self.freedom = 6.0 + self.dimensions / 4
        roots = np.linalg.cholesky(covariances * (1 + _JITTER * np.eye(self.dimensions)))
        inverse_roots = np.linalg.inv(roots)
        self._log_factors = np.log(self.weights) - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        # All components side by side, so that one matrix product serves them all.
        self._colouring = np.hstack(list(roots.mT))
        self._whitening = np.hstack(list(inverse_roots.mT))
        self._white_centres = np.einsum("bij,bj->bi", inverse_roots, centres)

    def with_share_of(self, other: "Mixture", share: float) -> "Mixture":
        return Mixture(
            np.append(self.weights * (1 - share), other.weights * share),
            np.vstack([self.centres, other.centres]),
            np.vstack([self.covariances, other.covariances]),
        )

    def distances(self, points: Array) -> Array:
        """(point, component): the squared Mahalanobis distance from each centre."""
        white = (points @ self._whitening).reshape(len(points), *self.centres.shape) - self._white_centres
        return np.einsum("pbd,pbd->pb", white, white)

    def log_terms(self, distances: Array) -> Array:
        """(point, component): the logarithm of each component's part of the density, less a constant."""
        return self._log_factors - 0.5 * (self.freedom + self.dimensions) * np.log1p(distances / self.freedom)

    def log_density(self, points: Array) -> Array:
        return log_sum(self.log_terms(self.distances(points)))

    def offsets(
        self, components: Array, freedom: Array | float, distances: Array | float, random: np.random.Generator
    ) -> Array:
        """A normal draw for each of these components, stretched by the random scale that makes a t distribution.

        For a fresh draw, `freedom` is the mixture's own and `distances` are 0. To keep the scale that a given point
        suggests, add the dimensions to the first, and give that point's distance.
        """
        count = len(components)
        normal = random.standard_normal((count, self.dimensions)) @ self._colouring
        scales = np.sqrt((self.freedom + distances) / random.chisquare(freedom, count))
        return normal.reshape(count, *self.centres.shape)[np.arange(count), components] * scales[:, None]

    def draw(self, count: int, random: np.random.Generator) -> Array:
        components = random.choice(len(self.weights), count, p=self.weights)
        return self.centres[components] + self.offsets(components, self.freedom, 0.0, random)


def log_sum(log_terms: Array) -> Array:
    """Over the last axis. scipy.special.logsumexp takes ten times as long on arrays of this size."""
    largest = log_terms.max(axis=-1)
    return largest + np.log(np.exp(log_terms - largest[..., None]).sum(axis=-1))


def one_component(points: Array, guess: Array, trust: float) -> Mixture:
    """With the points' mean. The covariance is theirs, with the share `trust` of the correlations from a `guess`."""
    own = np.atleast_2d(np.cov(points.T))
    sizes = np.sqrt(np.diag(own) / np.diag(guess))
    covariance = (1 - trust) * own + trust * guess * np.outer(sizes, sizes)
    return Mixture(np.ones(1), points.mean(axis=0)[None], covariance[None])


def fit_mixture(
    points: Array, effective: float, whole: Mixture, most_components: int, random: np.random.Generator
) -> Mixture:
    """By expectation-maximisation, from points that are worth `effective` independent ones.

    `whole` is one component over them all.
    """
    count, dimensions = points.shape
    numbers_a_component = dimensions * (dimensions + 3) / 2
    components = min(int(effective / (_POINTS_A_NUMBER * numbers_a_component)), most_components)
    if components < 2:
        return whole
    middle = whole.centres[0]
    centred = points - middle
    products = (centred[:, :, None] * centred[:, None, :]).reshape(count, -1)
    mixture = Mixture(
        np.ones(components),
        points[random.choice(count, components, replace=False)],
        whole.covariances.repeat(components, axis=0) / 2,
    )
    # Each component borrows so many points from the components' average shape, which keeps a small one from collapsing.
    borrowed = (dimensions + 2) * count / effective
    for _ in range(_EM_ROUNDS):
        terms = mixture.log_terms(mixture.distances(points))
        memberships = np.exp(terms - log_sum(terms)[:, None])
        sizes = memberships.sum(axis=0) + 1e-9
        centres = memberships.T @ centred / sizes[:, None]
        scatters = (memberships.T @ products).reshape(components, dimensions, dimensions)
        scatters -= sizes[:, None, None] * centres[:, :, None] * centres[:, None, :]
        average = scatters.sum(axis=0) / count + 1e-6 * whole.covariances[0]
        covariances = (scatters + borrowed * average) / (sizes + borrowed)[:, None, None]
        mixture = Mixture(sizes + 1, centres + middle, covariances)
    return mixture

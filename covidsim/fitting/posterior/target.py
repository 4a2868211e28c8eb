"""The density that the sampler explores.

It has the space's dimensions, and then one for the width of each series' noise, unless that is Poisson or fixed.
"""

import math

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import suggest
from covidsim.fitting.objective import Objective
from covidsim.fitting.posterior.coordinates import Coordinates
from covidsim.fitting.posterior.mixture import log_sum
from covidsim.observation.noise import LEAST_DISPERSION, LEAST_SIGMA, POISSON
from covidsim.scenario.values.value import Value
from covidsim.scenario.variation.priors.families import Normal, UsualDispersion
from covidsim.scenario.variation.priors.joint import JointPrior
from covidsim.scenario.variation.priors.marginal import Marginal, read_marginal
from covidsim.scenario.variation.ranges import Range, Scale

_LARGEST_SIGMA = 10.0
_GRID_OF_WIDTHS = 64


class Target:
    """Building one checks the priors of the noise against the series."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        space = objective.space
        # By a series' place in the objective, the address of its noise's width.
        self.widths = {
            index: model.width_address
            for index, (series, model) in enumerate(zip(objective.series, objective.models))
            if model.noise.width_name and not series.dispersion
        }
        for address, variation in space.of_noise.items():
            if address not in self.widths.values():
                hint = (
                    suggest(address, self.widths.values())
                    if self.widths
                    else "Poisson noise has no parameter, and a `dispersion` under fit.observe fixes it"
                )
                raise space.scenario.error(variation.keys, f"no fitted series has {address}", hint)
        self.prior = JointPrior(space, [self._prior_of_width(address) for address in self.widths.values()])
        self.coordinates = Coordinates(self.prior)

    def _prior_of_width(self, address: str) -> Marginal:
        space = self.objective.space
        is_sigma = address.endswith(".sigma")
        low, high = (LEAST_SIGMA, _LARGEST_SIGMA) if is_sigma else (LEAST_DISPERSION, POISSON)
        if variation := space.of_noise.get(address):
            bounds = Value(math.nan, variation.keys, low, high)
            return read_marginal(space.scenario, variation, space.stated.get(address), bounds)
        return Marginal(
            Range(address, low, high, Scale.LOG), Normal(0.0, 1.0) if is_sigma else UsualDispersion()
        )

    def draw_from_prior(self, count: int, random: np.random.Generator) -> Array:
        return self.coordinates.of(self.prior.quantiles(random.random((count, len(self.prior)))))

    def log_densities(self, points: Array) -> tuple[Array, Array]:
        """Of the prior, less a constant, and of the likelihood. A point that cannot be run has no likelihood."""
        unit = self.coordinates.unit(points)
        with np.errstate(all="ignore"):
            prior = self.log_prior(points, unit)
            likelihood = self.log_likelihood(unit, self.objective.modelled(unit))
        is_sound = np.isfinite(prior + likelihood)
        return np.where(is_sound, prior, 0.0), np.where(is_sound, likelihood, -np.inf)

    def log_density_without_noise(self, points: Array, reached: Array) -> Array:
        """With the noise's widths integrated out, over the stretch that the points in `reached` span.

        Given the other values, the widths are independent, so each is an integral of its own.
        """
        modelled = self.objective.modelled(self.coordinates.unit(points))

        def log_density(at: Array) -> Array:
            unit = self.coordinates.unit(at)
            return self.log_prior(at, unit) + self.log_likelihood(unit, modelled)

        here = log_density(points)
        total = here.copy()
        for dimension in range(len(self.objective.space), len(self.prior)):
            is_own = np.arange(len(self.prior)) == dimension
            grid = np.linspace(reached[:, dimension].min(), reached[:, dimension].max(), _GRID_OF_WIDTHS)
            total += log_sum(np.column_stack([log_density(np.where(is_own, x, points)) for x in grid])) - here
        return total

    def widths_at(self, unit: Array) -> dict[int, Array]:
        """By a series' place, the dispersion or the sigma at each point."""
        dimensions = enumerate(self.widths, len(self.objective.space))
        return {index: self.prior.ranges[own].from_unit(unit[:, own]) for own, index in dimensions}

    def log_prior(self, points: Array, unit: Array) -> Array:
        return self.prior.log_density(unit) + self.coordinates.log_slopes(points, unit).sum(axis=1)

    def log_likelihood(self, unit: Array, modelled: list[Array]) -> Array:
        widths, total = self.widths_at(unit), np.zeros(len(unit))
        for index, (series, model) in enumerate(zip(self.objective.series, self.objective.models)):
            total += model.log_density(series.reports, model.expected(modelled[index]), widths.get(index))
        return total

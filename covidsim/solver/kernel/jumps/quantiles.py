"""Binomial draws by inversion: monotone in the uniform variate, so paired runs stay paired.

So two scenarios that share their random numbers stay close. A rejection sampler would let them drift apart.
"""

from covidsim.solver.kernel.arithmetic import Real, floor, maximum, minimum, sqrt, where
from covidsim.solver.kernel.emitter import Emitter
from covidsim.solver.kernel.jumps.elementary import exp, log_of_complement, normal_quantile
from covidsim.solver.kernel.memory import Table

_SMALL_MEAN = 16.0  # below this the probabilities are added up one by one
_LONGEST_SEARCH = 70  # with such a mean, a larger count has a chance below 1e-20


def binomial_quantile(kernel: Emitter, trials: Real, chance: Real, uniform: Real) -> Real:
    """In the active lanes. With very many trials and a small chance, it is Poisson's."""
    is_likely = chance > 0.5  # then count the failures, which are fewer
    chance = where(is_likely, 1.0 - chance, chance)
    uniform = where(is_likely, 1.0 - uniform, uniform)
    is_small = trials * chance < _SMALL_MEAN
    count = kernel.variable(kernel.real(0.0))
    with kernel.only(is_small):
        count.value = _by_search(kernel, trials, chance, uniform)
    with kernel.only(~is_small):
        count.value = _by_expansion(trials, chance, uniform)
    within = minimum(maximum(count.value, 0.0), trials)
    return where(is_likely, trials - within, within)


def _by_search(kernel: Emitter, trials: Real, chance: Real, uniform: Real) -> Real:
    odds = chance / (1.0 - chance)
    reciprocal = Table(kernel, Real, [1 / (count + 1) for count in range(_LONGEST_SEARCH)])
    probability = kernel.variable(exp(trials * log_of_complement(chance)))
    beyond = kernel.variable(where(kernel.active, uniform - probability.value, -1.0))
    count = kernel.variable(kernel.real(0.0))
    factor = kernel.variable(trials * odds)
    turn = kernel.variable(kernel.whole(0))
    with (
        kernel.all_lanes(),
        kernel.repeat_while(lambda: (beyond.value > 0.0) & (turn.value < _LONGEST_SEARCH)),
    ):
        count.value += 1.0
        with kernel.all_lanes():
            probability.value *= maximum(factor.value, 0.0) * reciprocal[turn.value]
            beyond.value -= probability.value
            factor.value -= odds
            turn.value += 1
    return count.value


def _by_expansion(trials: Real, chance: Real, uniform: Real) -> Real:
    """The Cornish-Fisher expansion around the normal quantile, with a correction for whole numbers."""
    normal = normal_quantile(uniform)
    square, variance_of_one = normal * normal, chance * (1.0 - chance)
    deviation = sqrt(trials * variance_of_one)
    skew = (2.0 + 2.0 * chance + (1.0 - 2.0 * chance) * square) * (1 / 6)
    tails = (
        normal * (14.0 * variance_of_one - 2.0 - (1.0 + 2.0 * variance_of_one) * square) / (72.0 * deviation)
    )
    return floor(trials * chance + deviation * normal + skew + tails)

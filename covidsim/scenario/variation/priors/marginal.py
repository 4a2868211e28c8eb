"""One free value's prior, cut to its range if it has one, and otherwise only to what the value can be."""

from dataclasses import dataclass, replace

from covidsim.arrays import Array
from covidsim.inputs.document import dotted
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.values.value import Value
from covidsim.scenario.variation.priors.families import Distribution, LogUniform, Uniform
from covidsim.scenario.variation.priors.reading import StatedPrior
from covidsim.scenario.variation.ranges import Range, Scale, Variation, read_range, search_scale, value_at

_TAIL = 1e-12  # where a prior has no range, the unit scale spans all but this share on each side
_FAR_TAIL = 1e-6  # a range that lies wholly this far out in a prior's tail is a mistake
_LEAST_SHARE = 1e-10  # of a prior, that must lie within its range for the draws to be precise
_USUAL_SHARE = 0.25  # with less than this, there is a warning


@dataclass(frozen=True)
class Marginal:
    """Points are on the unit scale of the range."""

    span: Range
    distribution: Distribution
    is_stated: bool = False
    warnings: tuple[str, ...] = ()

    def log_density(self, unit: Array) -> Array:
        return self.distribution.log_density(self.span.from_unit(unit)) + self.span.log_slope(unit)

    def cdf(self, values: Array) -> Array:
        below, up_to = map(self.distribution.cdf, self.span.ends)
        return (self.distribution.cdf(values) - below) / (up_to - below)

    def quantile(self, shares: Array) -> Array:
        below, up_to = map(self.distribution.cdf, self.span.ends)
        return self.span.to_unit(self.distribution.quantile(below + shares * (up_to - below)))


def as_variation(stated: StatedPrior) -> Variation:
    """For a value that is free because it has a prior, and has no range under `fit.free`."""
    return Variation(stated.keys, (repr(float(stated.distribution.quantile(0.5))),))


def read_marginal(
    scenario: Scenario, variation: Variation, stated: StatedPrior | None, value: Value | None = None
) -> Marginal:
    """`scenario` must be `with_varied_addresses`. `value` gives the bounds of an address that is not one of its own."""
    value = value or value_at(scenario, variation)
    if stated is None:
        span = read_range(scenario, variation, False, value)
        return Marginal(span, (LogUniform if variation.says_log else Uniform)(span.low, span.high))

    distribution = stated.distribution
    has_range = variation.keys != stated.keys
    allowed = read_range(scenario, variation, False, value) if has_range else value
    below, up_to = float(distribution.cdf(allowed.low)), float(distribution.cdf(allowed.high))
    share = up_to - below
    place = (
        f"{'its range' if has_range else 'what the value can be'}, {allowed.low:.4g} to {allowed.high:.4g}"
    )
    if min(up_to, 1 - below) < _FAR_TAIL:
        hint = "widen the range under fit.free, or move the prior" if has_range else "move the prior"
        raise scenario.error(stated.keys, f"{dotted(stated.keys)} lies outside {place}", hint)
    if share < _LEAST_SHARE:
        cause = f"{dotted(stated.keys)} is too wide for {place}"
        raise scenario.error(stated.keys, cause, "narrow the prior, or make it uniform")
    warnings = stated.warnings
    if share < _USUAL_SHARE:
        warnings += (
            f"only {100 * share:.2g}% of {dotted(stated.keys)} lies within {place}; the rest is cut off",
        )

    tail = 0.0 if has_range else _TAIL
    low = max(allowed.low, float(distribution.quantile(tail)))
    high = min(allowed.high, float(distribution.quantile(1 - tail)))
    if isinstance(allowed, Range):
        span = replace(allowed, low=low, high=high)
    else:
        lowest, highest = (
            max(allowed.low, distribution.quantile(0.0)),
            min(allowed.high, distribution.quantile(1.0)),
        )
        span = Range(variation.address, low, high, limits=(float(lowest), float(highest)))
    scale = Scale.LINEAR if value.is_day or span.ends[0] < 0 else search_scale(variation.address, low, high)
    return Marginal(replace(span, scale=scale), distribution, True, warnings)

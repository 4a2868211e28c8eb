"""What the data taught: each value's posterior beside its prior."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from covidsim.analysis.result import INTERVAL
from covidsim.arrays import Array, Arrays, Table, stacked
from covidsim.errors import listing
from covidsim.fitting.posterior.coordinates import normal_scores
from covidsim.scenario.variation.priors.joint import JointPrior
from covidsim.scenario.variation.priors.marginal import Marginal
from covidsim.scenario.variation.ranges import Scale

_PRIOR_DRAWS = 8192
_IDENTIFIED = 0.5  # the widest posterior, as a share of the prior's width, of a value that the data decide
_UNCHANGED_WIDTH, _UNCHANGED_SHIFT = 0.8, 0.3
_CONFLICT = 2.58  # a shift past this puts the posterior outside the prior's middle 99%
_NEAR_THE_END, _PILED_UP = 0.02, 0.25  # a share of the range, and the share of the posterior within it

_BINS = 50
_LOG_FROM = 100  # bins are even in the logarithm if the ends of the view differ by this factor
_WIDEST_VIEW = 6  # times the posterior's width


@dataclass(frozen=True)
class Lesson:
    """A posterior on the scale on which its prior is standard normal, so that any two can be compared."""

    width: float
    shift: float

    @property
    def is_identifiable(self) -> bool:
        return self.width <= _IDENTIFIED

    @property
    def is_nothing(self) -> bool:
        return self.width > _UNCHANGED_WIDTH and abs(self.shift) < _UNCHANGED_SHIFT


class Learning:
    """`unit` holds the posterior's points, or is None if there are no data."""

    def __init__(self, prior: JointPrior, unit: Array | None, seed: int) -> None:
        self.prior = prior
        self.unit = unit
        self.before = prior.values(prior.draw(_PRIOR_DRAWS, seed))
        after = self.before if unit is None else prior.values(unit)
        self.lessons = {address: _lesson(self.before[address], after[address]) for address in after}
        self._marginals = {marginal.span.address: marginal for marginal in prior.marginals.values()}

    def priors_table(self) -> Table:
        """A row for each value that has a prior of its own, as opposed to a tied one or a later change."""
        addresses = list(self._marginals)
        table: Table = {
            "parameter": addresses,
            "prior": [str(x.distribution) for x in self._marginals.values()],
        }
        for label, share in INTERVAL.items():
            table[label] = [
                float(x.span.from_unit(x.quantile(np.array(share)))) for x in self._marginals.values()
            ]
        if self.unit is not None:
            table["posterior_width"] = [self.lessons[address].width for address in addresses]
            table["posterior_shift"] = [self.lessons[address].shift for address in addresses]
        return table

    def densities_table(self) -> Table:
        histograms = {
            marginal.span.address: _histograms(marginal, None if self.unit is None else self.unit[:, i])
            for i, marginal in self.prior.marginals.items()
        }
        return stacked("parameter", histograms)

    def warnings(self, several_modes: Collection[str]) -> list[str]:
        """A value with several modes can be as wide as its prior, however much the data taught."""
        assert self.unit is not None
        space = self.prior.space
        # The noise's usual priors are no concern of the user's.
        own = {i: x for i, x in self.prior.marginals.items() if i < len(space) or x.is_stated}
        found = []
        with_one_mode = [x.span.address for x in own.values() if x.span.address not in several_modes]
        if idle := [address for address in with_one_mode if self.lessons[address].is_nothing]:
            found.append(
                f"the data taught next to nothing about {listing(idle, 6)}: the posterior is much like the prior, "
                "so the interval is what you put in"
            )
        for dimension, marginal in own.items():
            address, unit = marginal.span.address, self.unit[:, dimension]
            if side := _crowded_end(marginal, unit):
                found.append(
                    f"{address} piles up at the {side} end of its range; the best fit may lie beyond it"
                )
            elif marginal.is_stated and abs(shift := self.lessons[address].shift) > _CONFLICT:
                found.append(
                    f"the data put {address} {'above' if shift > 0 else 'below'} 99% of its prior, so the two "
                    "conflict; check that prior, and the values that are fixed"
                )
        return found


def _lesson(prior: Array, posterior: Array) -> Lesson:
    if not np.ptp(prior):  # a tie to fixed values
        return Lesson(0.0, 0.0)
    scores = normal_scores((np.searchsorted(np.sort(prior), posterior) + 0.5) / (len(prior) + 1))
    return Lesson(float(scores.std()), float(scores.mean()))


def _crowded_end(marginal: Marginal, unit: Array) -> str | None:
    """Where much of the posterior, but not of the prior, is close to an end of the range and densest right at it."""
    prior_low, prior_high = marginal.quantile(np.array([_PILED_UP / 2, 1 - _PILED_UP / 2]))
    lowest, highest = marginal.span.unit_ends
    for side, gaps, prior_gap in (
        ("lower", unit - lowest, prior_low - lowest),
        ("upper", highest - unit, highest - prior_high),
    ):
        if math.isinf(prior_gap):
            continue
        closest, near = np.quantile(gaps, [_PILED_UP / 10, _PILED_UP])
        if near < _NEAR_THE_END < prior_gap and closest < near / 5:
            return side
    return None


def _histograms(marginal: Marginal, unit: Array | None) -> Arrays:
    """The share of the prior and of the posterior in each bin. The view takes in as much of the prior as it can."""
    span = marginal.span
    low, high = marginal.quantile(np.array([0.005, 0.995]))
    if unit is not None:
        first, last = np.quantile(unit, [0.001, 0.999])
        margin = (_WIDEST_VIEW - 1) / 2 * (last - first)
        low, high = min(max(low, first - margin), first), max(min(high, last + margin), last)
    low, high = span.from_unit(np.array([low, high]))
    is_wide = span.scale is not Scale.LINEAR and 0 < _LOG_FROM * low < high
    edges = (np.geomspace if is_wide else np.linspace)(low, high, _BINS + 1)
    table = {"from": edges[:-1], "to": edges[1:], "prior": np.diff(marginal.cdf(edges))}
    if unit is not None:
        table["posterior"] = np.histogram(span.from_unit(unit), edges)[0] / len(unit)
    return table

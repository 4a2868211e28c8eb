"""What a fit says of a posterior that has several modes."""

from collections.abc import Mapping

import numpy as np

from covidsim.analysis.result import INTERVAL
from covidsim.arrays import Array, Table, joined, labelled, quantity_table
from covidsim.errors import listing
from covidsim.fitting.posterior.modes import Modes, find_modes
from covidsim.fitting.posterior.sampler import CHAINS, Sample
from covidsim.fitting.posterior.target import Target
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.variation.priors.families import LogNormal, LogUniform
from covidsim.scenario.variation.ranges import Scale

_MOST_NAMED = 4  # values, and modes, in the warning


def modes_of(target: Target, sample: Sample) -> Modes:
    """Modes depend on the scale. Each value is taken on that of its prior, which may be its logarithm.

    The noise is integrated out, since its scale is no concern of the user's.
    """
    space = target.objective.space
    points = sample.points.reshape(-1, len(target.prior))
    unit = target.coordinates.unit(points)
    log_slopes = target.coordinates.log_slopes(points, unit)[:, : len(space)].sum(axis=1)
    values = unit[:, : len(space)].copy()  # a later value of a changing parameter has its prior on this scale
    for dimension, marginal in enumerate(space.marginals):
        span = marginal.span
        is_log = isinstance(marginal.distribution, LogNormal | LogUniform)
        if is_log and span.scale is Scale.LOG:
            continue
        values[:, dimension] = span.from_unit(unit[:, dimension])
        log_slopes += span.log_slope(unit[:, dimension])
        if is_log:
            values[:, dimension] = np.log(values[:, dimension])
            log_slopes -= values[:, dimension]

    def log_density(rows: Array) -> Array:
        return target.log_density_without_noise(points[rows], points) - log_slopes[rows]

    effective = np.fmax([check.bulk_ess for check in sample.convergence[: len(space)]], CHAINS)
    return find_modes(values, log_density, effective)


class ModeSummary:
    """`values` has the posterior's draws by address, and `apart` the addresses that tell its modes apart."""

    def __init__(self, modes: Modes, values: Mapping[str, Array], apart: list[str]) -> None:
        self.shares = modes.shares.tolist()
        self.apart = apart
        # For each mode and address: the lower limit, the median and the upper limit.
        self.intervals = [
            {
                address: np.quantile(x[modes.labels == label], list(INTERVAL.values()))
                for address, x in values.items()
            }
            for label in range(len(modes))
        ]

    def table(self) -> Table:
        tables = []
        for number, (share, intervals) in enumerate(zip(self.shares, self.intervals), 1):
            lower, median, upper = np.transpose(list(intervals.values()))
            columns = {"parameter": list(intervals), "estimate": median, "lower": lower, "upper": upper}
            differs = [address in self.apart for address in intervals]
            tables.append(labelled({**columns, "differs": differs}, mode=number, share=share))
        return joined(tables)

    def rows(self) -> Table:
        """For fit_summary.csv."""
        rows: dict[str, float] = {"modes": len(self.shares)}
        for number, (share, intervals) in enumerate(zip(self.shares, self.intervals), 1):
            rows[f"mode_{number}.share"] = share
            rows |= {f"mode_{number}.{address}": float(intervals[address][1]) for address in self.apart}
        return quantity_table(rows)

    def warning(self, scenario: Scenario, has_converged: bool) -> str:
        def shown(address: str, value: float) -> str:
            date = scenario.date_of(value) if scenario.is_day(address) else None
            return str(date or f"{value:.4g}")

        def place(address: str, interval: Array) -> str:
            lower, median, upper = (shown(address, value) for value in interval)
            return f"{address} {median} ({lower} to {upper})"

        count = len(self.shares)
        each = [
            f"{100 * share:.3g}% of the draws have "
            + " and ".join(place(x, own[x]) for x in self.apart[:_MOST_NAMED])
            for share, own in zip(np.round(self.shares[:_MOST_NAMED], 3), self.intervals)
        ]
        doubt = "" if has_converged else " The chains did not agree, so the shares are unreliable."
        return (
            f"the posterior has {'two' if count == 2 else count} modes, so one median and interval misleads for "
            f"{listing(self.apart, _MOST_NAMED)}: {'; '.join(each)}.{doubt} modes.csv describes each. The draws hold "
            "them all, and fitted.yaml's own values are of the largest; to choose one, narrow a range or a prior"
        )

"""What many stochastic runs say about one quantity: its mean and Monte Carlo error, and its histogram."""

import math
from collections.abc import Mapping

import numpy as np

from covidsim.analysis.result import spread
from covidsim.arrays import Array, Arrays, Table, stacked
from covidsim.scenario.runs.metrics import Metric

OUTBREAK_SIZE = "outbreak size"
_MOST_BINS = 40
# Two humps count as such if each has this many runs and this share, with a valley this low between them.
_FEWEST_IN_A_HUMP = 10
_SMALLEST_HUMP = 0.005
_HIGHEST_VALLEY = 0.3  # of the lower hump's height


def mean_of(values: Array) -> Array:
    """Over the last axis, of the runs that have a value."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=-1) / (~np.isnan(values)).sum(axis=-1)


def probability_error(share: Array | float, runs: Array | int) -> Array:
    """One standard error. What no run did, or every run, is given the error of one exception, and not zero."""
    with np.errstate(invalid="ignore", divide="ignore"):
        rarer = np.maximum(np.minimum(share, 1 - share), np.minimum(1 / np.asarray(runs), 0.5))
        return np.sqrt(rarer * (1 - rarer) / runs)


def summarised(metric: Metric, values: Array) -> Arrays:
    """The mean, the quantiles and the mean's standard error, over the last axis."""
    mean, runs = mean_of(values), (~np.isnan(values)).sum(axis=-1)
    if metric.is_yes_or_no:
        error = probability_error(mean, runs)
    else:
        with np.errstate(invalid="ignore", divide="ignore"):
            error = np.sqrt(mean_of((values - mean[..., None]) ** 2) / (runs - 1))
    return {metric.name: mean} | spread(metric.name, values) | {f"{metric.name}_error": error}


def _bin_edges(values: Array) -> Array:
    """Bins of a round width. For counts it is whole, so that every bin holds as many possible values."""
    low, high = values.min(), values.max()
    narrowest = (high - low) / min(_MOST_BINS, max(2 * math.sqrt(len(values)), 5)) or 1.0
    if (values % 1 == 0).all():
        narrowest = max(narrowest, 1.0)
    power = 10.0 ** math.floor(math.log10(narrowest))
    width = next(power * digit for digit in (1, 2, 5, 10) if power * digit >= narrowest)
    return width * np.arange(math.floor(low / width) - 1, math.floor(high / width) + 3)


def histogram(values: Array) -> Arrays:
    """A bin holds the runs from `from` up to, but not including, `to`."""
    edges = _bin_edges(values)
    counts = np.histogram(values, edges)[0]
    first, last = np.flatnonzero(counts)[[0, -1]]
    used = slice(first, last + 1)
    return {
        "from": edges[used],
        "to": edges[1:][used],
        "runs": counts[used],
        "share": counts[used] / len(values),
    }


def histograms(quantities: Mapping[str, Array]) -> Table:
    finite = {name: values[np.isfinite(values)] for name, values in quantities.items()}
    tables = {name: histogram(values) for name, values in finite.items() if len(values)}
    return stacked("quantity", tables) or {name: [] for name in ("quantity", "from", "to", "runs", "share")}


def two_humps(sizes: Array) -> list[str]:
    """A remark if the outbreaks fall into small ones and large ones, with few between."""
    sizes = sizes[np.isfinite(sizes)]
    if not len(sizes):
        return []
    bins = histogram(sizes)
    counts = bins["runs"]
    # Three bins together, and a margin for their noise, keep a thin tail's ups and downs from passing for humps.
    smooth = np.convolve(np.pad(counts, 1, mode="edge"), np.ones(3), "valid")
    lower_hump = np.minimum(np.maximum.accumulate(smooth), np.maximum.accumulate(smooth[::-1])[::-1])
    depth = (smooth + np.sqrt(smooth + 1)) / lower_hump
    below = counts.cumsum()
    smaller_side = np.minimum(below, len(sizes) - below)
    depth[smaller_side < max(_FEWEST_IN_A_HUMP, _SMALLEST_HUMP * len(sizes))] = np.inf
    if depth.min() > _HIGHEST_VALLEY:
        return []
    deepest = np.flatnonzero(depth == depth.min())
    divide = bins["to"][deepest[len(deepest) // 2]]
    small, large = sizes[sizes < divide], sizes[sizes >= divide]
    share = len(large) / len(sizes)
    return [
        f"The outbreak sizes have two humps, so a mean describes few of the runs. In {share:.1%} ± "
        f"{probability_error(share, len(sizes)):.1%} of them, {divide:,.0f} or more people are infected, typically "
        f"{np.median(large):,.0f}. In the others it is typically {np.median(small):,.0f}."
    ]

"""Sobol indices of a sampled sweep, by SciPy's estimator (Saltelli and others 2010)."""

import numpy as np
from scipy.stats import sobol_indices

from covidsim.analysis.result import Progress, begin_stage
from covidsim.arrays import Array, Cell, Table, table_of

_RESAMPLES = 200


def _indices(outputs: Array) -> Array:
    """(first order or total, address), from outputs shaped (A, B and each mixture; point)."""
    given = {"f_A": outputs[None, 0].copy(), "f_B": outputs[None, 1].copy(), "f_AB": outputs[2:, None].copy()}
    if len(outputs) == 3:  # SciPy needs two inputs, so add one that does nothing
        given["f_AB"] = np.stack([outputs[None, 2], outputs[None, 0]])
    found = sobol_indices(func=given, n=outputs.shape[1])
    return np.array([np.ravel(found.first_order), np.ravel(found.total_order)])[:, : len(outputs) - 2]


def sobol_table(
    metrics: dict[str, Array], addresses: list[str], seed: int, warnings: list[str], progress: Progress
) -> Table:
    """The intervals are 95% percentile bootstraps over the sample's points."""
    rows, random = [], np.random.default_rng(seed)
    begin_stage(progress, "finding the Sobol indices")
    for index_of_metric, (name, values) in enumerate(metrics.items()):
        outputs = values.reshape(len(addresses) + 2, -1)
        estimates = lower = upper = np.full((2, len(addresses)), np.nan)
        if not np.isfinite(outputs).all():
            warnings.append(f"{name} has no Sobol indices, since some runs give it no value")
        elif np.ptp(outputs) <= 1e-6 * np.abs(outputs).max():
            warnings.append(f"{name} has no Sobol indices, since it does not vary")
        else:
            estimates, size = _indices(outputs), outputs.shape[1]
            resampled = []
            for resample in range(_RESAMPLES):
                resampled.append(_indices(outputs[:, random.integers(size, size=size)]))
                progress(index_of_metric * _RESAMPLES + resample + 1, len(metrics) * _RESAMPLES)
            lower, upper = np.quantile(resampled, [0.025, 0.975], axis=0)
        for column, address in enumerate(addresses):
            row: dict[str, Cell] = {"metric": name, "address": address}
            for index, kind in enumerate(("first_order", "total")):
                cell = index, column
                row |= {kind: estimates[cell], f"{kind}_lower": lower[cell], f"{kind}_upper": upper[cell]}
            rows.append(row)
    return table_of(rows)

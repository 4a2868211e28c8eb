"""The states at which a model rests, and whether it returns to them after a small push."""

from typing import Any

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import least_squares

from covidsim.arrays import Array, Table
from covidsim.models.next_generation import STEADY, Dynamics, disease_free, jacobian

_STARTS = 12


def equilibria(dynamics: Dynamics) -> Table:
    """In people. A compartment that only fills, such as the dead, has no level and is NaN."""
    model = dynamics.model
    healthy, found = disease_free(dynamics)
    everything = list(range(len(model.compartments)))
    probes = np.random.default_rng(0).dirichlet(np.ones(len(everything)), 4 * len(everything) + 8)
    slopes = np.nan_to_num(jacobian(dynamics.rates, probes[:4], everything))
    active = [i for i in everything if np.abs(slopes[:, :, i]).max() > 0 or i in dynamics.infected]
    states = [("disease-free", healthy[0])] if found[0] else []
    states += [("endemic", state) for state in _endemic(dynamics, active, probes, healthy[0])]
    table: dict[str, list[Any]] = {name: [] for name in ("kind", "stable", *model.compartments)}
    for kind, shares in states:
        matrix = jacobian(dynamics.rates, shares[None], active)[0][active]
        resting = np.abs(dynamics.rates(shares[None])[0]) < 100 * STEADY
        people = (
            np.where(resting, np.where(np.abs(shares) < 1e-14, 0.0, shares), np.nan) * dynamics.constants["N"]
        )
        # A closed population rests along a whole line of states, which gives eigenvalues of zero.
        stable = bool(np.linalg.eigvals(np.nan_to_num(matrix)).real.max() < 1e-9)
        for column, cell in zip(table.values(), [kind, stable, *people]):
            column.append(cell)
    return table


@np.errstate(all="ignore")
def _endemic(dynamics: Dynamics, active: list[int], probes: Array, healthy: Array) -> list[Array]:
    """Roots from several starts. Dividing the rates by the infected keeps the search off the disease-free one."""
    model = dynamics.model
    sources = {flow.source for flow in model.flows if flow.infection}
    refills = [flow.rate for flow in model.flows if flow.target in sources]
    if None not in sources and not (refills and dynamics.evaluate(list(refills), probes).any()):
        return []
    conserved = null_space(np.nan_to_num(dynamics.rates(probes)[:, active]), rcond=1e-12).T
    if model.living:
        conserved = np.isin(active, dynamics.indices(model.living))[None].astype(float)
    infected = np.isin(active, dynamics.infected)

    def whole(part: Array) -> Array:
        shares = np.zeros((*part.shape[:-1], len(healthy)), part.dtype)
        shares[..., active] = part
        return shares

    def residuals(part: Array) -> Array:
        rates = dynamics.rates(whole(part))[..., active] / part[..., infected].sum(-1, keepdims=True)
        return np.concatenate([rates, (part - healthy[active]) @ conserved.T], axis=-1)

    roots: list[Array] = []
    for probe, level in zip(probes[:, active], np.geomspace(1.0, 1e-5, _STARTS)):
        start = probe * np.where(infected, level, 1.0)
        try:
            fit = least_squares(
                lambda part: residuals(part[None])[0],
                start / start.sum(),
                lambda part: jacobian(residuals, part[None], list(range(len(active))))[0],
                bounds=(0, np.inf), method="dogbox", x_scale="jac", xtol=1e-15, ftol=1e-15, gtol=None, max_nfev=150,
            )  # fmt: skip
        except (ValueError, np.linalg.LinAlgError):  # the rates are undefined around this start
            continue
        is_root = np.abs(fit.fun).max() < 1e-9 and 1e-13 < fit.x[infected].sum() < 1e6
        if is_root and not any(np.allclose(fit.x, root, rtol=1e-4, atol=1e-10) for root in roots):
            roots.append(fit.x)
    return [whole(root) for root in sorted(roots, key=lambda root: root[infected].sum())]

"""The states at which a model rests, and whether it returns to them after a small push."""

from functools import lru_cache

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import least_squares

from covidsim.arrays import Array, Cell, Table
from covidsim.models.next_generation import (
    COMPLEX_STEP,
    STEADY,
    Dynamics,
    complex_steps,
    disease_free,
    invasion,
    jacobian,
    local_dynamics,
)

_STARTS = 12
MOST_SEARCHED = 40  # compartments in all cells and stages


def equilibria(dynamics: Dynamics) -> Table:
    """In people, over all cells. A compartment that nobody leaves, such as D, has no resting value, so it is NaN.

    The disease-free state is that without importation, and the endemic states are those with it.
    """
    local = local_dynamics(dynamics.model, dynamics.constants)
    healthy, found = disease_free(local)
    states = []
    if is_too_large(dynamics):
        is_stable = bool(invasion(dynamics.model, dynamics.constants).growth_rate[0] < 1e-9)
    else:
        search = _Search(dynamics)
        is_stable = (search if local.model is dynamics.model else _Search(local)).is_stable(healthy[0])
        states = [("endemic", search.is_stable(state), state) for state in search.endemic()]
    if found[0]:
        states.insert(0, ("disease-free", is_stable, healthy[0]))
    names = ("kind", "stable", *dynamics.model.compartments)
    rows: list[list[Cell]] = []
    for kind, stable, shares in states:
        rates = (dynamics if kind == "endemic" else local).rates(shares[None])[0]
        resting = np.abs(rates) < 100 * STEADY * max(shares.max(), 1.0)
        rounded = np.where(np.abs(shares) < 1e-14, 0.0, shares)
        people = (
            np.where(resting, rounded, np.nan).reshape(-1, dynamics.cells).sum(axis=1)
            * dynamics.constants["N"]
        )
        rows.append([kind, stable, *people])
    return {name: [row[index] for row in rows] for index, name in enumerate(names)}


def is_too_large(dynamics: Dynamics) -> bool:
    """For the search for endemic states, which would take minutes."""
    return dynamics.model.original is not None and dynamics.size > MOST_SEARCHED


def stable_endemic_state(dynamics: Dynamics, near: Array | None = None) -> Array | None:
    """One that needs no importation, in shares, or None. With `near`, the search starts from that state alone."""
    if is_too_large(dynamics):
        return None
    search = _Search(local_dynamics(dynamics.model, dynamics.constants))
    return next((state for state in search.endemic(near) if search.is_stable(state)), None)


class _Search:
    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        self.healthy = disease_free(local_dynamics(dynamics.model, dynamics.constants))[0][0]
        everything = list(range(len(self.healthy)))
        self.probes = np.random.default_rng(0).dirichlet(np.ones(len(everything)), 4 * len(everything) + 8)
        slopes = np.nan_to_num(jacobian(dynamics.rates, self.probes[:4], everything))
        # The compartments that some rate depends on. The others, such as the dead, only keep count.
        self.active = [i for i in everything if np.abs(slopes[:, :, i]).max() > 0 or i in dynamics.infected]

    def is_stable(self, shares: Array) -> bool:
        matrix = jacobian(self.dynamics.rates, shares[None], self.active)[0][self.active]
        # A closed population rests along a whole line of states, which gives eigenvalues of zero.
        return bool(np.linalg.eigvals(np.nan_to_num(matrix)).real.max() < 1e-9)

    def _susceptibles_return(self) -> bool:
        """Without births, recovery or waning into the susceptible, every epidemic burns out."""
        model = self.dynamics.model
        sources = {flow.source for flow in model.flows if flow.infection}
        refills = [flow.rate for flow in model.flows if flow.target in sources]
        return None in sources or bool(refills and self.dynamics.evaluate(list(refills), self.probes).any())

    def _starts(self, infected: Array) -> list[Array]:
        """From most of the population infected down to a trace, with the vectors in their own numbers."""
        model = self.dynamics.model
        nonhuman = np.isin(self.active, self.dynamics.indices(model.nonhuman))
        sizes = np.where(nonhuman, self.healthy[self.active][nonhuman].sum() or 1.0, 1.0)
        levels = np.geomspace(1.0, 1e-5, _STARTS)
        starts = [
            probe * np.where(infected, level, 1.0)
            for probe, level in zip(self.probes[:, self.active], levels)
        ]
        return [sizes * start / start.sum() for start in starts]

    @np.errstate(all="ignore")
    def endemic(self, near: Array | None = None) -> list[Array]:
        """Roots from several starts. Dividing the rates by the infected keeps them off the disease-free one."""
        if not self._susceptibles_return():
            return []
        dynamics, active, healthy = self.dynamics, self.active, self.healthy
        probed = np.nan_to_num(dynamics.rates(self.probes)[:, active])
        conserved = null_space(probed, rcond=1e-12).T
        if dynamics.model.living:
            living = np.isin(active, dynamics.indices(dynamics.model.living))
            # Shares of the living add up to 1. The vectors' totals are conserved as they were.
            others = np.eye(len(active))[np.isin(active, dynamics.indices(dynamics.model.nonhuman))]
            conserved = np.vstack([living, null_space(probed @ others.T, rcond=1e-12).T @ others])
        infected = np.isin(active, dynamics.infected)
        infected_people = infected & np.isin(active, dynamics.indices(dynamics.model.people))

        def whole(part: Array) -> Array:
            shares = np.zeros((*part.shape[:-1], len(healthy)), part.dtype)
            shares[..., active] = part
            return shares

        def residuals(part: Array) -> Array:
            rates = dynamics.rates(whole(part))[..., active] / part[..., infected].sum(-1, keepdims=True)
            return np.concatenate([rates, (part - healthy[active]) @ conserved.T], axis=-1)

        @lru_cache(maxsize=1)
        def linearised(part: tuple[float, ...]) -> tuple[Array, Array]:
            """One complex step gives both the residuals and their Jacobian, which halves the search's work."""
            stepped = complex_steps(residuals, np.array([part]), list(range(len(part))))[0]
            return stepped[:, 0].real, stepped.imag / COMPLEX_STEP

        def slopes(part: Array) -> Array:
            matrix = linearised(tuple(part))[1]
            if not np.isfinite(np.square(matrix)).all():  # LAPACK would complain on standard output
                raise ValueError
            return matrix.copy()

        roots: list[Array] = []
        for start in self._starts(infected) if near is None else [near[active]]:
            try:
                fit = least_squares(
                    lambda part: linearised(tuple(part))[0].copy(),
                    start,
                    slopes,
                    bounds=(0, np.inf),
                    method="dogbox",
                    x_scale="jac",
                    xtol=1e-15,
                    ftol=1e-15,
                    gtol=None,
                    max_nfev=150,
                )
            except (ValueError, np.linalg.LinAlgError):  # the rates are undefined around this start
                continue
            plausible = fit.x[infected].sum() > 1e-13 and fit.x[infected_people].sum() < 1e6
            # In real numbers, since complex ones give a value even where a rate is undefined.
            is_root = plausible and np.abs(residuals(fit.x[None])).max() < 1e-9
            if is_root and not any(np.allclose(fit.x, root, rtol=1e-4, atol=1e-10) for root in roots):
                roots.append(fit.x)
        return [whole(root) for root in sorted(roots, key=lambda root: root[infected].sum())]

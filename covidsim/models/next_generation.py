"""The disease-free equilibrium and the next-generation matrix (van den Driessche and Watmough 2002).

Everything here works on many parameter sets at once. States are shares of the population, as (run, compartment).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import BadValueError
from covidsim.models.expressions import Expression, apply
from covidsim.models.model import Model
from covidsim.models.numeric import compute

STEADY = 1e-11  # the largest daily change, as a share of the population, of a state at rest


def starting(compartment: str) -> str:
    """The name of the constant that holds a susceptible group's size."""
    return f"{compartment}(0)"


class Dynamics:
    """A model's rates, given its parameters and N as numbers or as arrays over runs. `t` is 0 unless given."""

    def __init__(self, model: Model, constants: Mapping[str, Any]) -> None:
        self.model = model
        self.constants = {name: np.asarray(value, float) for name, value in constants.items()}
        self.runs = max(value.size for value in self.constants.values())
        self.infected = self.indices(model.infected)

    def indices(self, names: Sequence[str]) -> list[int]:
        return [self.model.compartments.index(name) for name in names if name in self.model.compartments]

    def evaluate(self, expressions: list[Expression], shares: Array) -> Array:
        size = self.constants["N"]
        known = dict.fromkeys([*self.model.totals, "t"], np.float64(0)) | self.constants
        known |= {name: shares[..., i] * size for i, name in enumerate(self.model.compartments)}
        results = compute(self.model, expressions, known)
        return np.stack([np.broadcast_to(result / size, shares.shape[:-1]) for result in results], axis=-1)

    def rates(self, shares: Array) -> Array:
        rates = self.evaluate([self.model.derivatives[name] for name in self.model.compartments], shares)
        if living := self.indices(self.model.living):  # growth of the whole dilutes every share
            growth = rates[..., living].sum(-1) / shares[..., living].sum(-1)
            rates[..., living] -= growth[..., None] * shares[..., living]
        return rates

    def new_infections(self, shares: Array) -> Array:
        return self.evaluate(infection_terms(self.model), shares)

    def flow_rates_when_mixed(self) -> Array:
        """(run, flow), with the same number in every compartment."""
        count = len(self.model.compartments)
        return self.evaluate([flow.rate for flow in self.model.flows], np.full((self.runs, count), 1 / count))

    def untouched(self) -> Array:
        """Everyone susceptible, in the group that the `starting` constants say, or else in the first."""
        model = self.model
        shares = np.zeros((self.runs, len(model.compartments)))
        for index, name in enumerate(model.compartments):
            shares[:, index] = self.constants.get(starting(name), 0.0) / self.constants["N"]
        rest = 1 - shares[:, self.indices(model.people)].sum(axis=1)
        parts = compute(model, model.susceptible.values(), self.constants)
        for index, part in zip(self.indices(list(model.susceptible)), parts):
            shares[:, index] += part * rest
        return shares


def infection_terms(model: Model) -> list[Expression]:
    infections = [flow for flow in model.flows if flow.infection]
    return [
        apply("+", 0.0, *(flow.rate for flow in infections if flow.target == name)) for name in model.infected
    ]


def jacobian(
    function: Callable[[Array], Array], shares: Array, columns: list[int], step: float = 1e-40
) -> Array:
    """(run, output, column), by the complex step, which is exact to rounding."""
    steps = 1j * step * np.eye(shares.shape[-1])[columns, None, :]
    with np.errstate(all="ignore"):
        return np.moveaxis(np.imag(function(shares + steps)), 0, -1) / step


def disease_free(dynamics: Dynamics) -> tuple[Array, Array]:
    """Where an uninfected population comes to rest, and for which runs it does so with someone to infect.

    The others keep the untouched state. Implicit steps of growing length respect what is conserved.
    """
    model, start = dynamics.model, dynamics.untouched()
    healthy = [i for i in range(len(model.compartments)) if i not in dynamics.infected]
    relevant = [i for i in dynamics.indices(model.states_for(model.infected)) if i in healthy]
    shares = start.copy()
    with np.errstate(all="ignore"):
        rates = np.nan_to_num(dynamics.rates(shares))
        moving = (np.abs(rates[:, healthy]) > 1e-16).any(axis=1)
        for length in 4.0 ** np.minimum(np.arange(24), 12) if moving.any() else ():
            slopes = np.nan_to_num(jacobian(dynamics.rates, shares, healthy)[:, healthy])
            matrix = np.eye(len(healthy)) / (length * np.pi) - slopes  # pi keeps clear of round eigenvalues
            shares[:, healthy] += moving[:, None] * np.linalg.solve(matrix, rates[:, healthy, None])[..., 0]
            rates = np.nan_to_num(dynamics.rates(shares))
        at_rest = (np.abs(rates[:, relevant]) < STEADY).all(axis=1) & (shares[:, relevant] > -1e-9).all(
            axis=1
        )
    sources = dynamics.indices([flow.source for flow in model.flows if flow.infection and flow.source])
    found = at_rest & ((shares[:, sources].sum(axis=1) > 1e-9) | (not sources))
    return np.where(found[:, None], shares, start), found


@dataclass(frozen=True)
class Invasion:
    """How a few infections fare. NaN where the rates are undefined."""

    shares: Array
    at_equilibrium: Array
    infections: Array  # F
    transitions: Array  # V

    @property
    def r0(self) -> Array:
        """Infinite where the infected never leave."""
        sound = np.isfinite(self.infections + self.transitions).all(axis=(1, 2))
        identity = np.eye(self.transitions.shape[-1])
        transitions = np.where(sound[:, None, None], self.transitions, identity)
        infections = np.nan_to_num(self.infections, posinf=0, neginf=0)
        # A dead end that infects nobody leaves V singular; the slightest exit shows whether R0 is finite.
        singular = _is_singular(transitions)
        transitions = transitions + 1e-30 * identity * singular[:, None, None]
        trapped = _is_singular(transitions)
        transitions[trapped] = identity
        trapped |= (np.diagonal(transitions, axis1=1, axis2=2) < 0).any(axis=1)
        radius = np.abs(np.linalg.eigvals(np.linalg.solve(transitions, infections))).max(axis=1)
        return np.where(sound, np.where(trapped | (radius > 1e13), np.inf, radius), np.nan)

    @property
    def growth_rate(self) -> Array:
        return np.linalg.eigvals(self.infections - self.transitions).real.max(axis=1)


def _is_singular(matrices: Array) -> Array:
    """By the determinant's sign. The determinant itself, a product of all the rates, can underflow to 0."""
    return np.linalg.slogdet(matrices).sign == 0


def invasion(model: Model, constants: Mapping[str, Any]) -> Invasion:
    """Raises BadValueError for a model that names no infection."""
    if not any(flow.infection for flow in model.flows):
        hint = "list its `infected` compartments, and mark the flows that infect with `infection: true`"
        raise BadValueError(f"needs the infections of {model.name}, which marks none", hint)
    if not model.depends_on(infection_terms(model)) & set(model.infected):
        raise BadValueError(
            "has infections that depend on no infected compartment", "list them all under `infected`"
        )
    dynamics = Dynamics(model, constants)
    shares, found = disease_free(dynamics)
    infections = jacobian(dynamics.new_infections, shares, dynamics.infected)
    whole = jacobian(dynamics.rates, shares, dynamics.infected)[:, dynamics.infected]
    return Invasion(shares, found, infections, infections - whole)


def is_linear_at_first(model: Model, constants: Mapping[str, Any]) -> bool:
    """Whether new infections are proportional to a few infected. With I^0.97 they are not, and R0 means nothing."""
    dynamics = Dynamics(model, constants)
    shares = disease_free(dynamics)[0]
    fine, coarse = (
        jacobian(dynamics.new_infections, shares, dynamics.infected, step) for step in (1e-40, 1e-25)
    )
    return bool(np.allclose(fine, coarse, rtol=1e-6, atol=1e-12, equal_nan=True))

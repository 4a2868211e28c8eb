"""The disease-free equilibrium and the next-generation matrix (van den Driessche and Watmough 2002).

Everything here works on many parameter sets at once. States are shares of the population, as (run, compartment).
With strata, each compartment has a column for every cell.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from covidsim.arrays import Array, PerRun
from covidsim.errors import BadValueError
from covidsim.models.expressions import Expression, apply
from covidsim.models.importation import without_importation
from covidsim.models.model import Model
from covidsim.models.numeric import compute, compute_by_cell
from covidsim.models.susceptible_groups import groups_of, infected_from

STEADY = 1e-11  # the largest daily change, as a share of the population, of a state at rest
COMPLEX_STEP = 1e-40
_ROUNDING = 1e-16  # in a daily change
_NUMBERS_AT_ONCE = 2_000_000


def starting(compartment: str) -> str:
    """The name of the constant that holds a susceptible group's size."""
    return f"{compartment}(0)"


class Dynamics:
    """A model's rates, given its parameters and N as numbers or as arrays over runs. `t` is 0 unless given."""

    def __init__(self, model: Model, constants: Mapping[str, PerRun]) -> None:
        self.model = model
        self.constants = {name: np.asarray(value, float) for name, value in constants.items()}
        self.runs = max(np.atleast_1d(value).shape[-1] for value in self.constants.values())
        self.cells = model.cells
        self.size = len(model.compartments) * self.cells
        self.infected = self.indices(model.infected)

    def indices(self, names: Sequence[str]) -> list[int]:
        """In a state, which has each compartment's cells side by side."""
        compartments = (
            self.model.compartments.index(name) for name in names if name in self.model.compartments
        )
        return [compartment * self.cells + cell for compartment in compartments for cell in range(self.cells)]

    def evaluate(self, expressions: list[Expression], shares: Array) -> Array:
        """As shares of the whole population, with each expression's cells side by side."""
        size = self.constants["N"]
        known = dict.fromkeys([*self.model.totals, "t"], np.float64(0)) | self.constants
        if not self.model.strata:
            known |= {name: shares[..., i] * size for i, name in enumerate(self.model.compartments)}
            results = compute(self.model, expressions, known)
            return np.stack(
                [np.broadcast_to(result / size, shares.shape[:-1]) for result in results], axis=-1
            )
        known |= zip(
            self.model.compartments,
            np.split(shares.swapaxes(-1, -2) * size, len(self.model.compartments), axis=-2),
        )
        shape = (*shares.shape[:-2], self.cells, shares.shape[-2])
        results = [
            np.broadcast_to(result / size, shape)
            for result in compute_by_cell(self.model, expressions, known)
        ]
        return np.concatenate(results, axis=-2).swapaxes(-1, -2)

    def rates(self, shares: Array) -> Array:
        rates = self.evaluate([self.model.derivatives[name] for name in self.model.compartments], shares)
        if self.model.living:  # growth of a cell dilutes every share in it
            living = np.reshape(self.indices(self.model.living), (-1, self.cells))
            growth = rates[..., living].sum(-2) / shares[..., living].sum(-2)
            rates[..., living] -= growth[..., None, :] * shares[..., living]
        return rates

    def new_infections(self, shares: Array) -> Array:
        return self.evaluate(infection_terms(self.model), shares)

    def flow_rates_when_mixed(self) -> Array:
        """(run, flow), with the same number in every compartment."""
        return self.evaluate(
            [flow.rate for flow in self.model.flows], np.full((self.runs, self.size), 1 / self.size)
        )

    def untouched(self) -> Array:
        """Everyone susceptible, in the compartment that the `starting` constants say, or else in the main group."""
        model, main = self.model, groups_of(self.model).main
        shares = {
            name: self.constants.get(starting(name), 0.0) / self.constants["N"] for name in model.compartments
        }
        rest = (model.strata.shares[:, None] if model.strata else 1.0) - sum(
            shares[name] for name in model.people
        )
        for name, part in zip(main, compute(model, main.values(), self.constants)):
            shares[name] = shares[name] + part * rest
        return np.hstack([np.broadcast_to(own, (self.cells, self.runs)).T for own in shares.values()])


def local_dynamics(model: Model, constants: Mapping[str, PerRun]) -> Dynamics:
    """Without importation, so that the population can be free of the disease."""
    return Dynamics(without_importation(model), constants)


def daily_importation(model: Model, constants: Mapping[str, PerRun], into: Sequence[str]) -> float:
    """Of one run: what enters these infected compartments on day 0 if nobody is infected yet."""
    if without_importation(model) is model:
        return 0.0
    dynamics = Dynamics(model, constants)
    with np.errstate(all="ignore"):
        return float(dynamics.rates(dynamics.untouched())[0, dynamics.indices(into)].sum() * constants["N"])


def infection_terms(model: Model) -> list[Expression]:
    infections = [flow for flow in model.flows if flow.infection]
    return [
        apply("+", 0.0, *(flow.rate for flow in infections if flow.target == name)) for name in model.infected
    ]


def jacobian(
    function: Callable[[Array], Array], shares: Array, columns: list[int], step: float = COMPLEX_STEP
) -> Array:
    """(run, output, column), by the complex step, which is exact to rounding."""
    return np.imag(complex_steps(function, shares, columns, step)) / step


def complex_steps(
    function: Callable[[Array], Array], shares: Array, columns: list[int], step: float = COMPLEX_STEP
) -> Array:
    """(run, output, column). The real part is the function's value, and the imaginary part its slope times `step`."""
    steps = 1j * step * np.eye(shares.shape[-1])[columns, None, :]
    with np.errstate(all="ignore"):
        return np.moveaxis(function(shares + steps), 0, -1)


def disease_free(dynamics: Dynamics) -> tuple[Array, Array]:
    """Where an uninfected population comes to rest, and for which runs it does so with someone to infect.

    It takes `local_dynamics`. The other runs keep the untouched state.
    Implicit steps of growing length respect what is conserved.
    """
    model, start = dynamics.model, dynamics.untouched()
    healthy = sorted(set(range(dynamics.size)) - set(dynamics.infected))
    relevant = [i for i in dynamics.indices(model.states_for(model.infected)) if i in healthy]
    shares = start.copy()
    with np.errstate(all="ignore"):
        rates = np.nan_to_num(dynamics.rates(shares))
        moving = (np.abs(rates[:, healthy]) > _ROUNDING).any(axis=1)
        for length in 4.0 ** np.minimum(np.arange(24), 12) if moving.any() else ():
            slopes = np.nan_to_num(jacobian(dynamics.rates, shares, healthy)[:, healthy])
            matrix = np.eye(len(healthy)) / (length * np.pi) - slopes  # pi keeps clear of round eigenvalues
            shares[:, healthy] += moving[:, None] * np.linalg.solve(matrix, rates[:, healthy, None])[..., 0]
            rates = np.nan_to_num(dynamics.rates(shares))
        at_rest = (np.abs(rates[:, relevant]) < STEADY).all(axis=1) & (shares[:, relevant] > -1e-9).all(
            axis=1
        )
    sources = dynamics.indices(
        [x for flow in model.flows if flow.infection for x in infected_from(model, flow)]
    )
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
        # Only the states that infections enter matter, and in a large model they are few.
        entered = infections.any(axis=(0, 2)) | (np.arange(len(identity)) == 0)
        generations = infections[:, entered] @ np.linalg.solve(transitions, identity[None, :, entered])
        radius = np.abs(np.linalg.eigvals(generations)).max(axis=1)
        return np.where(sound, np.where(trapped | (radius > 1e13), np.inf, radius), np.nan)

    @property
    def growth_rate(self) -> Array:
        return np.linalg.eigvals(self.infections - self.transitions).real.max(axis=1)


def _is_singular(matrices: Array) -> Array:
    """By the determinant's sign. The determinant itself, a product of all the rates, can underflow to 0."""
    return np.linalg.slogdet(matrices).sign == 0


def invasion(model: Model, constants: Mapping[str, PerRun], at_rest: bool = True) -> Invasion:
    """At the disease-free equilibrium, or else in the untouched population before it has come to rest.

    Raises BadValueError for a model that names no infection.
    """
    if not any(flow.infection for flow in model.flows):
        hint = "list its `infected` compartments, and mark the flows that infect with `infection: true`"
        raise BadValueError(f"needs the infections of {model.name}, which marks none", hint)
    if not model.depends_on(infection_terms(model)) & set(model.infected):
        raise BadValueError(
            "has infections that depend on no infected compartment", "list them all under `infected`"
        )
    dynamics = local_dynamics(model, constants)
    shares, found = (
        disease_free(dynamics) if at_rest else (dynamics.untouched(), np.zeros(dynamics.runs, bool))
    )
    return Invasion(shares, found, *_linearised(dynamics, shares))


def _linearised(dynamics: Dynamics, shares: Array) -> tuple[Array, Array]:
    """F and V."""
    infections = jacobian(dynamics.new_infections, shares, dynamics.infected)
    return infections, infections - jacobian(dynamics.rates, shares, dynamics.infected)[:, dynamics.infected]


def spread_in(model: Model, constants: Mapping[str, PerRun], shares: Array) -> Invasion:
    """The same for any state, such as a scenario's first, in which some are infected or immune.

    F is scaled to give the infections that the model really has there, which need not be linear in the infected.
    """
    dynamics = local_dynamics(model, constants)
    slopes, transitions = _linearised(dynamics, shares)
    slopes = np.maximum(slopes, 0.0)  # an infected person who infects nobody still adds to a head count
    linear = (slopes @ shares[:, dynamics.infected, None])[..., 0]
    scale = np.divide(dynamics.new_infections(shares), linear, out=np.ones_like(linear), where=linear > 0)
    return Invasion(shares, np.zeros(len(shares), bool), slopes * scale[..., None], transitions)


def is_at_rest_untouched(model: Model, constants: Mapping[str, PerRun]) -> bool:
    """Whether the untouched population is the disease-free equilibrium already, in every run."""
    dynamics = local_dynamics(model, constants)
    with np.errstate(all="ignore"):
        return not (np.abs(dynamics.rates(dynamics.untouched())) > _ROUNDING).any()


def reproduction_numbers(model: Model, constants: Mapping[str, PerRun], at_rest: bool = True) -> Array:
    """R0 of each run. A few runs at a time, since the matrices of a stratified model are large."""
    dynamics = Dynamics(model, constants)
    at_once = max(_NUMBERS_AT_ONCE // dynamics.size**2, 1)

    def part(value: Array, first: int) -> Array:
        return value[..., first : first + at_once] if value.ndim and value.shape[-1] > 1 else value

    parts = (
        {name: part(value, first) for name, value in dynamics.constants.items()}
        for first in range(0, dynamics.runs, at_once)
    )
    return np.concatenate([invasion(model, some, at_rest).r0 for some in parts])


def is_linear_at_first(model: Model, constants: Mapping[str, PerRun]) -> bool:
    """Whether new infections are proportional to a few infected. With I^0.97 they are not, and R0 means nothing."""
    dynamics = local_dynamics(model, constants)
    shares = disease_free(dynamics)[0]
    fine, coarse = (
        jacobian(dynamics.new_infections, shares, dynamics.infected, step) for step in (1e-40, 1e-25)
    )
    return bool(np.allclose(fine, coarse, rtol=1e-6, atol=1e-12, equal_nan=True))

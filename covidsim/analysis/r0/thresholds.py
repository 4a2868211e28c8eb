"""The value of an address at which the effective reproduction number crosses 1."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from covidsim.analysis.r0.effective import constants_under, in_force_together, r0_under, within_bounds
from covidsim.analysis.r0.equilibria import stable_endemic_state
from covidsim.arrays import Array, PerRun, Table, labelled
from covidsim.errors import InputError, Place
from covidsim.inputs.document import Origin
from covidsim.models.next_generation import Dynamics
from covidsim.scenario.examples import example_address
from covidsim.scenario.reading.documents import with_addresses
from covidsim.scenario.runs.runs import Runs
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.values.value import Value

_MOST_CROSSINGS = 20
_JUST_PAST = 1e-4  # how far beyond the crossing an endemic state is looked for, as a share of the value
_BISECTIONS = 24


@dataclass(frozen=True)
class Threshold:
    crossing: float  # NaN if there is none
    # Where an endemic state outlives the crossing: the value at which it vanishes, or NaN if it never does.
    elimination: float | None
    curve: Table


@dataclass(frozen=True)
class _Scan:
    """One address, varied under some interventions."""

    runs: Runs
    address: str
    interventions: list[str]

    def constants(self, values: PerRun) -> dict[str, PerRun]:
        return constants_under(self.runs, {self.address: np.atleast_1d(values)}, self.interventions)

    def effective(self, values: PerRun) -> Array:
        found = r0_under(self.runs, {self.address: np.atleast_1d(values)}, self.interventions)
        return np.broadcast_to(found, np.size(values))

    def allowed(self, values: Array) -> Array:
        """Those that keep every parameter in bounds, and make no flow run backwards that now runs forwards."""
        model = self.runs.model
        # The scenario's own values, without interventions, say which flows may be negative.
        now = Dynamics(model, constants_under(self.runs, {})).flow_rates_when_mixed()
        constants = self.constants(values)
        rates = Dynamics(model, constants).flow_rates_when_mixed()
        backwards = ((rates < 0) & (now >= 0)).any(axis=1)
        return values[np.broadcast_to(within_bounds(model, constants) & ~backwards, len(values))]

    def has_a_say(self, grid: Array) -> bool:
        numbers = self.effective(values) if len(values := self.allowed(grid)) else np.zeros(1)
        return bool(np.ptp(np.nan_to_num(numbers, posinf=0)) > 1e-9)

    def endemic(self, value: float, near: Array | None) -> Array | None:
        return stable_endemic_state(Dynamics(self.runs.model, self.constants(value)), near)


def find_threshold(scenario: Scenario, address: str, warnings: list[str]) -> Threshold:
    """The crossing that is nearest the address's present value."""
    origin = Origin(Place(f"--threshold {address}"), Path.cwd())
    if address not in scenario.values:
        present = Runs(scenario).numbers({}).get(address, 1.0)
        scenario = with_addresses(scenario, {address: present}, {address: origin})
    if (value := scenario.values.get(address)) is None:
        hint = f"name a number, such as {example_address(scenario)}"
        raise InputError(f"{address} is not a number", origin.place, hint)
    if value.keys[2:3] == ("move",):
        hint = "a move changes who is susceptible, not R0; search it with `plan`"
        raise InputError(f"{address} has no threshold", origin.place, hint)
    scan = _scan_for(Runs(scenario), address, value)
    grid = _allowed_grid(scan, _wide_grid(value, _grid_points(scenario)))
    if not len(grid):
        cause = f"no value of {address} keeps the parameters within their bounds"
        raise InputError(cause, origin.place, "check the interventions that scale them")

    excess = scan.effective(grid) - 1
    with np.errstate(invalid="ignore"):
        brackets = np.flatnonzero((excess[:-1] * excess[1:] <= 0) & np.isfinite(excess[:-1] + excess[1:]))
    crossings = {
        brentq(lambda x: scan.effective(x)[0] - 1, grid[i], grid[i + 1], xtol=1e-14): excess[i]
        > excess[i + 1]
        for i in brackets[:_MOST_CROSSINGS]
    }
    crossing = min(crossings, key=lambda found: abs(found - value.number), default=math.nan)
    elimination = None
    if crossings:
        falling = crossings[crossing]
        beyond = grid[grid > crossing] if falling else grid[grid < crossing][::-1]
        elimination = _elimination(scan, crossing, beyond)
    else:
        side = "above" if np.nanmin(excess, initial=1) > 0 else "below"
        warnings.append(
            f"the effective number stays {side} 1 for every value of {address}, so it has no threshold"
        )
    if elimination is not None:
        needs = (
            f"No value of {address} ends it"
            if math.isnan(elimination)
            else f"Ending it needs {elimination:.3g}"
        )
        warnings.append(
            f"an endemic state is still stable below R = 1, so {address} = {crossing:.3g} keeps the disease out "
            f"but does not end it once it is established. {needs}"
        )

    if not math.isfinite(value.high - value.low):
        reach = 2 * (np.nanmax(np.abs([crossing, value.number, elimination or 0.0])) or 1.0)
        grid = scan.allowed(
            np.linspace(max(grid[0], -reach), min(grid[-1], reach), _grid_points(scenario) // 2 + 1)
        )
    curve = {"value": grid, "r_effective": scan.effective(grid)}
    names = " and ".join(scan.interventions)
    return Threshold(crossing, elimination, labelled(curve, address=address, interventions=names))


def _grid_points(scenario: Scenario) -> int:
    """Each costs an eigenvalue problem, so a large model gets fewer."""
    return 401 if len(scenario.model.infected) * scenario.model.cells <= 64 else 41


def _wide_grid(value: Value, points: int) -> Array:
    if math.isfinite(value.high - value.low):
        return np.linspace(value.low, value.high, points)
    outward = (abs(value.number) or 1.0) * np.geomspace(1e-6, 1e6, points * 3 // 5 + 1)
    grid = np.concatenate([-outward[::-1], [0.0], outward])
    return np.unique(np.clip(grid, value.low, value.high))


def _allowed_grid(scan: _Scan, wide: Array) -> Array:
    """The allowed values of `wide`, and the very ends of their range, since a crossing can lie just inside."""
    grid = scan.allowed(wide)
    if not len(grid):
        return grid
    ends = []
    for inside, outside in ((grid[0], wide[wide < grid[0]][-1:]), (grid[-1], wide[wide > grid[-1]][:1])):
        if len(outside):
            ends += scan.allowed(np.linspace(inside, outside[0], 1001))[-1:].tolist()
    return np.union1d(grid, ends)


def _scan_for(runs: Runs, address: str, value: Value) -> _Scan:
    """Under the address's own intervention, or else under the strongest set that leaves the address a say."""
    if value.keys[0] == "interventions":
        return _Scan(runs, address, [str(value.keys[1])])
    scans = [_Scan(runs, address, names) for names in in_force_together(runs)]
    useful = [scan for scan in scans if scan.has_a_say(_wide_grid(value, _grid_points(runs.scenario)))]
    return min(useful, key=lambda scan: scan.effective(value.number)[0], default=_Scan(runs, address, []))


def _elimination(scan: _Scan, crossing: float, beyond: Array) -> float | None:
    """Follow a stable endemic state from the crossing through the values `beyond` it, where R is below 1.

    Most models have none there. One that does has a backward bifurcation, as with a leaky vaccine.
    """
    if not len(beyond):
        return None
    persists = crossing + _JUST_PAST * (abs(crossing) or 1.0) * np.sign(beyond[-1] - crossing)
    if (state := scan.endemic(persists, None)) is None:
        return None
    for vanishes in beyond:
        if (further := scan.endemic(vanishes, state)) is None:
            break
        persists, state = vanishes, further
    else:
        return math.nan
    for _ in range(_BISECTIONS):
        middle = (persists + vanishes) / 2
        if (further := scan.endemic(middle, state)) is None:
            vanishes = middle
        else:
            persists, state = middle, further
    return float(vanishes)

"""The runs over which one policy's outcome is uncertain: the draws of a fit, stochastic runs, or both."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from covidsim.analysis.result import spread
from covidsim.arrays import Array, Arrays, length
from covidsim.scenario.runs.fitted_states import DRAW, stored_states
from covidsim.scenario.runs.metrics import Measure
from covidsim.scenario.runs.runs import Runs
from covidsim.scenario.runs.stochastic import RUN, exact_work
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.addresses import Address
from covidsim.scenario.variation.fitted_draws import read_draws, signs_of_cut_states
from covidsim.solver.problem import JumpMethod, RunError

# The kernel cannot be interrupted, so it is given about a second's work at a time.
_MOST_AT_ONCE = 8192  # runs of one cell
_DRIFTING_PATHS = 1000  # where no fit says how many
_FEWEST_AT_ONCE = 16
_EVENTS_AT_ONCE = 3e7  # times cells


@dataclass(frozen=True)
class Ensemble:
    """Stochastic and drifting runs take any draws in turn, and each has its own random numbers."""

    size: int
    draws: dict[str, Array]
    is_stochastic: bool
    drifts: bool = False
    states: int = 0  # how many fitted states there are to go on from
    first_run: int = 1

    @property
    def draw_count(self) -> int:
        return length(self.draws) or self.states

    def varied(self, members: Array) -> dict[str, Array]:
        """The numbers of these members, which are counted from 0."""
        varied = {address: values[members % len(values)] for address, values in self.draws.items()}
        varied |= {DRAW: members % self.states + 1} if self.states else {}
        return varied | ({RUN: members + self.first_run} if self.is_stochastic or self.drifts else {})

    def summary(self, name: str, values: Array) -> Arrays:
        """A metric's interval. With drift, no one run stands for the rest, so the metric itself is their median."""
        columns = spread(name, values)
        return columns | ({name: columns[f"{name}_median"]} if self.drifts else {})

    def fresh(self) -> "Ensemble":
        """As many runs again, with other random numbers."""
        return replace(self, first_run=self.first_run + self.size)

    def measured(
        self, measure: Measure, policies: Mapping[str, Array], count: int, compiled: bool
    ) -> tuple[dict[str, Array], dict[int, RunError]]:
        """Each metric, shaped (policy, member), and the failures by their place in that table, read row by row."""
        total, at_once = count * self.size, runs_at_once(measure.runs)
        metrics = {metric.name: np.empty(total) for metric in measure.metrics}
        failures: dict[int, RunError] = {}
        for first in range(0, total, at_once):
            policy, member = np.divmod(np.arange(first, min(first + at_once, total)), self.size)
            varied = {address: values[policy] for address, values in policies.items()} | self.varied(member)
            found = measure(varied, len(member), compiled)
            for name, values in found.metrics.items():
                metrics[name][first : first + at_once] = values
            failures |= {first + run: failure for run, failure in found.failures.items()}
        return {name: values.reshape(count, self.size) for name, values in metrics.items()}, failures


def ensemble_of(scenario: Scenario, varied: Iterable[str], warnings: list[str]) -> Ensemble | None:
    """None if the scenario has one certain outcome. `varied` are the addresses that the command sets itself."""
    draws = read_draws(scenario, varied, warnings)
    spec, states = scenario.spec, max(len(stored_states(scenario).get(Address("day"), ())) - 1, 0)
    warnings += signs_of_cut_states(scenario, states) if states else []
    size = (
        spec.stochastic.runs
        if spec.stochastic
        else states or length(draws) or _DRIFTING_PATHS * bool(spec.drift)
    )
    return Ensemble(size, draws, bool(spec.stochastic), bool(spec.drift), states) if size else None


def runs_at_once(runs: Runs) -> int:
    most, stochastic = _MOST_AT_ONCE // runs.model.cells, runs.problem.stochastic
    if stochastic and stochastic.method is JumpMethod.EXACT:
        most = min(most, int(_EVENTS_AT_ONCE / exact_work(runs.scenario)))
    return max(most // _FEWEST_AT_ONCE, 1) * _FEWEST_AT_ONCE

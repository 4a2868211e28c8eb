"""Runs of a scenario, read as its reported series would see them."""

from collections.abc import Mapping, Sequence

import numpy as np

from covidsim.arrays import Array, PerRun
from covidsim.inputs.schema import checked
from covidsim.observation.series import Reported
from covidsim.scenario.runs.parameters import Varied
from covidsim.scenario.runs.runs import Runs, sample_times
from covidsim.scenario.scenario import Scenario
from covidsim.solver.problem import RunError, StochasticSettings


class Observer:
    """Without `stochastic` the runs are of the differential equations."""

    def __init__(
        self, scenario: Scenario, series: Sequence[Reported], stochastic: StochasticSettings | None = None
    ) -> None:
        quantities = [
            checked(
                scenario.document, ("fit", "observe", x.name), scenario.model.quantity, x.quantity, x.groups
            )
            for x in series
        ]
        self.series, self.runs = series, Runs(scenario, quantities, stochastic=stochastic)
        self._firsts = np.cumsum([0, *(len(x.read_on) for x in series)]).tolist()
        self._shared_times: dict[float, tuple[Array, Array]] = {}  # by last day, while no delay varies

    def values(
        self, varied: Varied, size: int, end: float, compiled: bool
    ) -> tuple[list[Array], Mapping[int, RunError]]:
        """For each series (run, day), after its delay and fraction. The runs stop on the day `end`."""
        numbers = self.runs.numbers({**varied, "days": end})
        times, places = self._times([numbers.get(f"reporting.{x.name}.delay", 0.0) for x in self.series], end)
        outcome = self.runs.solve(numbers, times, size, compiled)
        found = []
        for index, series in enumerate(self.series):
            own, samples = (
                places[:, self._firsts[index] : self._firsts[index + 1]],
                outcome.samples[:, :, index],
            )
            values = samples[:, own[0]] if len(own) == 1 else np.take_along_axis(samples, own, axis=1)
            found.append(
                (series.on_own_days(values).T * numbers.get(f"reporting.{series.name}.fraction", 1.0)).T
            )
        return found, outcome.failures

    def _times(self, delays: list[PerRun], end: float) -> tuple[Array, Array]:
        is_shared = not any(isinstance(delay, np.ndarray) for delay in delays)
        if is_shared and end in self._shared_times:
            return self._shared_times[end]
        columns = np.broadcast_arrays(*(np.reshape(delay, (-1, 1)) for delay in delays))
        found = sample_times(
            np.hstack([np.clip(x.read_on - delay, 0.0, end) for x, delay in zip(self.series, columns)])
        )
        return self._shared_times.setdefault(end, found) if is_shared else found

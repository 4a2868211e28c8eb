"""Runs of a scenario, read as its reported series would see them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from covidsim.arrays import Array, PerRun
from covidsim.inputs.schema import checked
from covidsim.observation.series import Reported
from covidsim.scenario.runs.fitted_states import DRAW, FIRST_DAY, stored_states
from covidsim.scenario.runs.parameters import Parameters, Varied
from covidsim.scenario.runs.runs import Runs, sample_times
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.addresses import Address
from covidsim.solver.problem import RunError, StochasticSettings

_ROUNDED_DELAY = 1e-4  # days by which a delay in fitted.yaml may differ from that of its state


def pending_report(series: str, day: int) -> Address:
    """The column of the fitted states that holds the model's value behind this day's report."""
    return Address(f"{series} on day {day}")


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
            if self.runs.spec.fitted_states:
                values = self._with_the_past(series, values, numbers)
            found.append(
                (series.on_own_days(values).T * numbers.get(f"reporting.{series.name}.fraction", 1.0)).T
            )
        return found, outcome.failures

    def _with_the_past(self, series: Reported, values: Array, numbers: Parameters) -> Array:
        """A delayed report is of a day before the fitted state. The fit has kept those that are still to come."""
        stored, values = stored_states(self.runs.scenario), values.copy()
        delay = numbers.value(f"reporting.{series.name}.delay", 0.0)
        for index, day in enumerate(series.read_on):
            if (column := stored.get(pending_report(series.name, math.ceil(day)))) is not None:
                is_past = day - delay < numbers[FIRST_DAY] + _ROUNDED_DELAY
                values[:, index] = np.where(is_past, column[np.asarray(numbers[DRAW])], values[:, index])
        return values

    def _times(self, delays: list[PerRun], end: float) -> tuple[Array, Array]:
        is_shared = not any(isinstance(delay, np.ndarray) for delay in delays)
        if is_shared and end in self._shared_times:
            return self._shared_times[end]
        columns = np.broadcast_arrays(*(np.reshape(delay, (-1, 1)) for delay in delays))
        found = sample_times(
            np.hstack([np.clip(x.read_on - delay, 0.0, end) for x, delay in zip(self.series, columns)])
        )
        return self._shared_times.setdefault(end, found) if is_shared else found

"""What `fit` returns."""

from dataclasses import dataclass, field

from covidsim.analysis.result import Result
from covidsim.analysis.trajectory import Simulation
from covidsim.arrays import quantities_in
from covidsim.scenario.scenario import Scenario


@dataclass
class Fit(Result):
    """Tables: fit, fit_curve, fit_summary and draws.

    With priors there are also diagnostics, priors and densities, and modes if the posterior has several.
    """

    command = "fit"

    fitted: Scenario | None = None  # with the estimates in place, ready to simulate, sweep or plan
    estimates: dict[str, float] = field(default_factory=dict)
    predicted: Simulation | None = field(default=None, repr=False)  # without data: what the priors predict
    title: str = ""  # the region's name in words

    @property
    def summary(self) -> dict[str, float]:
        return quantities_in(self.tables["fit_summary"])

"""What `plan` returns. It is apart from the search, so that a report can know it without loading SciPy."""

from dataclasses import dataclass, field

from covidsim.analysis.result import Result
from covidsim.analysis.trajectory import Simulation


@dataclass(kw_only=True)
class Plan(Result):
    """Tables: plan and tradeoff. If no policy is feasible, they describe the nearest."""

    command = "plan"
    feasible: bool
    cost: str
    simulation: Simulation = field(repr=False)
    judged: dict[str, float] = field(repr=False)  # the plan's values, as in tradeoff
    on_means: list[str] = field(repr=False)  # the limits that hold for a mean of runs

"""What a method of fitting is given, and what it finds. A new one is a Method, and a line in `method_for`."""

from dataclasses import dataclass, field
from typing import Protocol

from covidsim.analysis.executor import Executor
from covidsim.analysis.result import Progress, silently
from covidsim.arrays import Array, Table
from covidsim.observation.model import ObservationModel
from covidsim.scenario.schema.draws import Draws


@dataclass(frozen=True)
class Runner:
    """How the work is run. No result depends on it."""

    executor: Executor = field(default_factory=Executor)
    progress: Progress = silently


@dataclass(frozen=True)
class Inference:
    estimates: dict[str, float]  # by address, as fitted.yaml will hold them
    draws: dict[str, Array]  # of the same addresses, and of any noise that was drawn with them
    models: list[ObservationModel]  # of the objective's series
    tables: dict[str, Table]
    warnings: list[str]
    record: dict[str, object]  # for run.json
    states: Draws | None = None  # from which later runs go on; without them they start on day 0


class Method(Protocol):
    """It is made from an Objective, and raises then if the two do not go together."""

    warnings: list[str]  # that are known before anything runs

    def infer(self, seed: int, runner: Runner, previous: Array | None) -> Inference:
        """`previous` is the point of an earlier fit, which may serve as one more start."""

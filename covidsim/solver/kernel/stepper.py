"""What the driver asks of a method. A new one is a class like this, and a line in `driver.STEPPERS`."""

from typing import Protocol

from covidsim.solver.kernel.equations import Equations
from covidsim.solver.kernel.memory import Rows
from covidsim.solver.kernel.rules import Rules
from covidsim.solver.kernel.samples import Samples


class Stepper(Protocol):
    """Each function emits code for the active lanes. A stepper gives a run up by clearing `lanes.sound`."""

    equations: Equations  # whose constants the rules set
    rules: Rules
    people: Rows  # the System's states in every cell, at `lanes.time`
    samples: Samples  # which it takes as it passes their days
    keeps_pace: bool  # whether a lane that has finished its run should wait for the others

    def begin_run(self) -> None:
        """Load what it carries besides the people, such as the watches' summaries."""

    def begin_stretch(self) -> None:
        """The rules have switched, and the constants and the people may have jumped."""

    def advance(self) -> None:
        """Move `lanes.time` some way towards `lanes.end`. A trigger that fires brings `lanes.end` forward."""

    def end_run(self) -> None:
        """Save what `begin_run` loaded."""

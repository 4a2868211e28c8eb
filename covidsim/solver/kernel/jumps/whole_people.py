"""What the stochastic steppers share: whole people, random numbers, and curves that are level between jumps."""

from dataclasses import replace
from functools import partial

from covidsim.solver.jumps.failure_causes import Failure
from covidsim.solver.jumps.scheme import Purpose
from covidsim.solver.kernel.carried import Parts
from covidsim.solver.kernel.equations import Equations
from covidsim.solver.kernel.jumps.flows import Flows
from covidsim.solver.kernel.jumps.randomness import Randomness
from covidsim.solver.kernel.jumps.watches import Watches
from covidsim.solver.kernel.memory import Rows
from covidsim.solver.kernel.rules import Rules
from covidsim.solver.kernel.samples import Samples


class WholePeople:
    """A Stepper, but for `advance`."""

    def __init__(self, parts: Parts) -> None:
        kernel, job, lanes, system = parts.kernel, parts.job, parts.lanes, parts.spec.system
        self.kernel, self.job, self.lanes, self.carried, self.system = (
            kernel,
            job,
            lanes,
            parts.carried,
            system,
        )
        self.randomness = Randomness(parts)
        live = [flow for flow in range(len(system.transfers)) if flow not in parts.spec.idle_flows]
        live_system = replace(system, transfers=tuple(system.transfers[flow] for flow in live))
        self.equations = Equations(
            kernel, live_system, job, lanes, partial(self.randomness.for_now, Purpose.MOVE)
        )
        self.rules = Rules(parts, self.equations)
        self.flows = Flows(kernel, job, lanes, self.equations, live)
        self.people = Rows(kernel, self.flows.size, self.flows.state.place)
        self.watches = Watches(parts, self.equations, self.rules)
        self.samples = Samples(kernel, job, lanes, self.equations, self.flows.state)

    def begin_run(self) -> None:
        self.randomness.begin_run()
        self.watches.begin_run()

    def begin_stretch(self) -> None:
        with self.kernel.only(~self.lanes.sound):
            self.flows.fail(Failure.CHATTER)
        self.watches.begin_stretch()

    def end_run(self) -> None:
        self.watches.measure(self.lanes.time, self.flows.state)
        self.watches.hold(self.lanes.time)  # the last jump may have made the peak
        self.watches.end_run()

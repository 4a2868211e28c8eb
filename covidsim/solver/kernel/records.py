"""What the kernel is compiled for, what it is given when it runs, and what each lane keeps."""

from dataclasses import dataclass

from covidsim.solver.kernel.arithmetic import Mask, Real, Whole
from covidsim.solver.kernel.emitter import Address
from covidsim.solver.kernel.memory import Record, Shared
from covidsim.solver.methods import Method
from covidsim.solver.problem import Detail, JumpMethod
from covidsim.solver.system import System


@dataclass(frozen=True)
class KernelSpec:
    """All that the machine code depends on, besides the processor. The rules are data, and not part of it."""

    system: System
    method: Method | JumpMethod
    details: tuple[Detail, ...]  # of each watch
    has_triggers: bool
    has_inputs: bool
    lanes: int
    idle_flows: tuple[int, ...] = ()  # in a stochastic run, those that are left out


class Job(Shared):
    runs: Whole

    # The arrays of the Leg and its Batch, and one number for each run.
    records: Address
    record_length: Whole
    until: Address
    constants: Address
    timing: Address
    effect_values: Address
    times: Address
    time_count: Whole
    times_per_run: Whole  # 0 if all runs share their times
    samples: Address
    negative_limits: Address

    rules: Address  # RuleRow
    rule_count: Whole
    effects: Address  # EffectRow
    effect_count: Whole
    triggers: Address  # TriggerRow
    trigger_count: Whole
    rule_states: Address  # room for a RuleState for each rule
    effect_states: Address  # room for a value in each lane for each effect
    inputs: Address  # InputRow
    input_count: Whole
    input_states: Address  # room for an InputState for each
    # All the inputs' series, one after another. Each ends with an infinite day.
    series_days: Address
    series_values: Address
    series_slopes: Address

    cell_values: Address  # (name, cell), for System.cell_values
    contacts: Address  # for each axis and each of its terms, a matrix with one column after another

    tolerance: Real  # of one step
    fixed_step: Real
    longest_step: Real
    # A run that tries more steps than this at once, plus so many a day, is stiff.
    steps_at_once: Real
    steps_a_day: Real
    most_switches: Real

    # For stochastic runs. The longest leap is `fixed_step`.
    seed: Whole
    failure_causes: Address  # for each run that fails: a Failure, its day, and the flow that is to blame


class RuleRow(Shared):
    is_baseline: Mask
    has_when: Mask
    has_until: Mask
    first_effect: Whole
    end_effect: Whole
    marker: Whole  # a constant, or -1


class EffectRow(Shared):
    constant: Whole
    scales: Mask


class TriggerRow(Shared):
    """A rule's `when` or its `until`."""

    rule: Whole
    watch: Whole
    switches_off: Mask


class InputRow(Shared):
    first_constant: Whole
    end_constant: Whole
    factor: Whole
    first_day: Whole  # its position in the job's series


class InputState(Record):
    position: Whole  # of its next day
    next_day: Real


class RuleState(Record):
    # The run's Timing, under the same names.
    start: Real
    stop: Real
    ease_in: Real
    ease_out: Real
    delay: Real
    min_duration: Real
    duration: Real
    every: Real

    # Its Spell, likewise.
    on: Mask
    began: Real
    switched: Real
    strength_then: Real
    due: Real
    armed: Real
    days_active: Real
    # For the present stretch.
    marker: Real
    strength: Real  # from 0 for off to 1 for fully on
    slope: Real  # the strength's change per day
    in_force_since: Real  # infinite if it has no effect now


class Lanes(Record):
    run: Whole
    sound: Mask  # false once the run is finished or given up
    until: Real
    time: Real
    is_at_switch: Mask  # false where a run only goes on after a pause
    # The present stretch, within which the equations are smooth.
    origin: Real
    end: Real
    # The step that is being tried.
    step: Real
    new_time: Real

"""Hands a batch to the kernel, and takes its answer."""

import itertools
from dataclasses import replace

import numpy as np

from covidsim.arrays import Array
from covidsim.inputs import limits
from covidsim.solver.jumps.failure_causes import Failure, explained
from covidsim.solver.kernel import machine
from covidsim.solver.kernel.cache import kernel_for
from covidsim.solver.kernel.emitter import NUMBER_BYTES
from covidsim.solver.kernel.records import (
    EffectRow,
    InputRow,
    InputState,
    Job,
    KernelSpec,
    RuleRow,
    RuleState,
    TriggerRow,
)
from covidsim.solver.methods import DOP853, DOPRI5, METHODS, Method
from covidsim.solver.problem import NEGATIVE_SHARE, JumpMethod, Problem
from covidsim.solver.state import Leg
from covidsim.solver.system import contact_terms

# Local errors add up over an outbreak; this share of the tolerance keeps their sum within it.
_LOCAL_SHARE = {DOPRI5.name: 0.03, DOP853.name: 0.04}
_CACHE_LINE = 64  # bytes


def kernel_spec_of(problem: Problem, lanes: int) -> KernelSpec:
    details = tuple(watch.detail for watch in problem.watches)
    has_triggers = any((rule.when, rule.until) != (None, None) for rule in problem.rules)
    return KernelSpec(
        problem.system, _method_for(problem), details, has_triggers, bool(problem.inputs), lanes
    )


def _method_for(problem: Problem) -> Method | JumpMethod:
    """A high order pays only with long steps, and its error estimate is less to be trusted at a kink."""
    if problem.stochastic:
        return problem.stochastic.method
    if problem.method in METHODS:
        return METHODS[problem.method]
    has_short_steps = problem.system.longest_step < 1 or bool(problem.inputs)
    return DOPRI5 if problem.system.has_kinks or has_short_steps else DOP853


def _lanes_for(problem: Problem, processor: machine.Processor) -> int:
    # Each event waits for the one before it, so more runs must go side by side to keep the processor busy.
    lanes = min(2 * processor.lanes, 16) if problem.stochastic else processor.lanes
    # A stratified model has sums enough for that, and fewer lanes fit the cache better.
    return max(lanes // 2, 4) if problem.system.shape else lanes


class Launcher:
    """A Problem's kernel and its tables of rules. Several threads may use one at once."""

    def __init__(self, problem: Problem, idle_flows: tuple[int, ...] = ()) -> None:
        processor = machine.host()
        self.problem = problem
        lanes = _lanes_for(problem, processor)
        self.spec = replace(kernel_spec_of(problem, lanes), idle_flows=idle_flows)
        self.kernel = kernel_for(self.spec, processor)
        ends = itertools.accumulate(len(rule.effects) for rule in problem.rules)
        self.rules = RuleRow.pack(
            [
                {
                    "is_baseline": rule.is_baseline,
                    "has_when": rule.when is not None,
                    "has_until": rule.until is not None,
                    "first_effect": end - len(rule.effects),
                    "end_effect": end,
                    "marker": -1 if rule.marker is None else rule.marker,
                }
                for rule, end in zip(problem.rules, ends)
            ]
        )
        self.effects = EffectRow.pack([vars(effect) for rule in problem.rules for effect in rule.effects])
        self.triggers = TriggerRow.pack(
            [
                {"rule": index, "watch": watch, "switches_off": switches_off}
                for index, rule in enumerate(problem.rules)
                for switches_off, watch in ((False, rule.when), (True, rule.until))
                if watch is not None
            ]
        )
        self.shared: dict[str, Array | float] = {**_input_fields(problem), **_strata_fields(problem)}
        strictness = max(1.0, (1e-6 / problem.tolerance) ** 0.2)
        self.shared |= {
            "rules": self.rules,
            "rule_count": len(self.rules),
            "effects": self.effects,
            "effect_count": len(self.effects),
            "triggers": self.triggers,
            "trigger_count": len(self.triggers),
            "tolerance": _LOCAL_SHARE.get(self.spec.method.name, 1.0) * problem.tolerance,
            "fixed_step": problem.stochastic.step if problem.stochastic else problem.step,
            "longest_step": problem.system.longest_step,
            "steps_at_once": 2000 * strictness,
            "steps_a_day": 40 * strictness,
            "most_switches": limits.SWITCHES + 2 * len(problem.rules),
            "seed": problem.seed,
        }
        self.job = Job.pack([self.shared])
        # One block of memory serves a call: the workspace, and then the room for rules, effects and inputs.
        sizes = [
            self.kernel.workspace_bytes,
            len(self.rules) * RuleState.size(lanes),
            len(self.effects) * lanes * NUMBER_BYTES,
            len(problem.inputs) * InputState.size(lanes),
        ]
        *self.offsets, self.room_bytes = itertools.accumulate(sizes)

    def advance(self, leg: Leg) -> None:
        """A run that it gives up keeps its record, for SciPy to try. A stochastic one fails, with the reason."""
        problem, batch, job = self.problem, leg.batch, self.job.copy()
        failure_causes = np.zeros((len(batch) if problem.stochastic else 0, 3))
        inputs = {
            "constants": batch.constants,
            "timing": batch.timing,
            "effect_values": batch.effects,
            "times": leg.times if leg.times.size else np.zeros(1),
            "negative_limits": -NEGATIVE_SHARE * batch.constants[:, problem.constants.index("N")],
            "until": leg.until,
        }
        arrays = {name: np.ascontiguousarray(array, float) for name, array in inputs.items()}
        arrays |= {"records": leg.records, "samples": leg.samples, "failure_causes": failure_causes}
        room = np.zeros(self.room_bytes + _CACHE_LINE, np.uint8)
        workspace = -(-room.ctypes.data // _CACHE_LINE) * _CACHE_LINE  # so that no vector straddles two lines
        fields = {name: array.ctypes.data for name, array in arrays.items()} | {
            "runs": len(batch),
            "record_length": leg.records.itemsize // NUMBER_BYTES,
            "time_count": leg.times.shape[1],
            "times_per_run": leg.times.shape[1] if len(leg.times) > 1 else 0,
        }
        fields |= zip(("rule_states", "effect_states", "input_states"), (workspace + x for x in self.offsets))
        for name, number in fields.items():
            job[name] = number
        self.kernel.code.call(job.ctypes.data, workspace)
        for run in np.flatnonzero(leg.records["day"] < leg.until).tolist() if problem.stochastic else ():
            kind, day, flow = failure_causes[run]
            leg.failures[run] = explained(problem, Failure(int(kind)), day, int(flow))


def _input_fields(problem: Problem) -> dict[str, Array | int]:
    starts = itertools.accumulate((len(series.days) + 1 for series in problem.inputs), initial=0)
    rows = [
        {
            "first_constant": series.constant,
            "end_constant": series.constant + problem.constants.count(problem.constants[series.constant]),
            "factor": series.factor,
            "first_day": start,
        }
        for series, start in zip(problem.inputs, starts)
    ]
    columns = {
        f"series_{name}": np.concatenate(
            [[], *(np.append(getattr(series, name), np.inf) for series in problem.inputs)]
        )
        for name in ("days", "values", "slopes")
    }
    return {"inputs": InputRow.pack(rows), "input_count": len(rows), **columns}


def _strata_fields(problem: Problem) -> dict[str, Array | int]:
    system, strata = problem.system, problem.model.strata
    if strata is None:
        return {"cell_values": np.empty(0), "contacts": np.empty(0)}
    matrices = [matrix for axis in strata.axes for matrix in contact_terms(axis, system.constants).values()]
    return {
        "cell_values": np.array([strata.cell_values[name] for name in system.cell_values], float),
        "contacts": np.concatenate([matrix.T.ravel() for matrix in matrices], dtype=float),
    }

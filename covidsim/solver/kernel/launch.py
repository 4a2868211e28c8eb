"""Packs a batch for the kernel, runs it, and unpacks the answer."""

from functools import lru_cache

import numpy as np

from covidsim.arrays import Array
from covidsim.inputs import limits
from covidsim.solver.kernel import layout as at
from covidsim.solver.kernel.cache import kernel_function
from covidsim.solver.kernel.generate import kernel_source
from covidsim.solver.problem import NEGATIVE_SHARE, Batch, Outcome, Problem, Summary

# Local errors add up over an outbreak; this share of the tolerance keeps their sum within it.
_LOCAL_SHARE = 0.03


@lru_cache(maxsize=64)
def _fixed_part(problem: Problem) -> Array:
    """The workspace up to the lanes' records, with all that does not depend on the batch filled in."""
    offsets = kernel_source(problem).offsets
    rules: list[float] = []
    effects: list[float] = []
    for rule in problem.rules:
        first = len(effects) // at.EFFECT_WIDTH
        conditions = (-1 if watch is None else watch for watch in (rule.when, rule.until))
        rules += [*conditions, rule.beneath, first, first + len(rule.effects)]
        effects += [field for effect in rule.effects for field in (effect.constant, effect.scales)]
    w = np.concatenate([np.zeros(offsets["TABLES"]), rules, effects])
    w[offsets["DETAILS"] :][: len(problem.watches)] = [watch.detail for watch in problem.watches]
    w[at.RULES], w[at.RECORDS] = len(problem.rules), len(w)
    w[at.RULE_TABLE], w[at.EFFECT_TABLE] = offsets["TABLES"], offsets["TABLES"] + len(rules)
    w[at.TOLERANCE], w[at.FIXED_STEP] = _LOCAL_SHARE * problem.tolerance, problem.step
    # A run that needs more steps than this is stiff, and LSODA will be quicker.
    strictness = max(1.0, (1e-6 / problem.tolerance) ** 0.2)
    w[at.STEPS_AT_ONCE], w[at.STEPS_A_DAY] = 2000 * strictness, 40 * strictness
    w[at.LONGEST_STEP] = problem.longest_step
    w[at.MOST_SWITCHES] = limits.SWITCHES + 2 * len(problem.rules)
    w[at.STOPPING :][: at.LANES] = -1.0
    return w


def _workspace(problem: Problem, record_width: int) -> Array:
    """Aligned to a cache line, so that no vector load straddles two."""
    fixed = _fixed_part(problem)
    memory = np.zeros(len(fixed) + at.LANES * record_width + 8)
    w = memory[-memory.ctypes.data % 64 // 8 :]
    w[: len(fixed)] = fixed
    w[at.RECORD_WIDTH] = record_width
    return w


def launch(problem: Problem, batch: Batch) -> tuple[Outcome, Array]:
    """The outcome, and the runs that the kernel gave up on."""
    run_block = kernel_function(kernel_source(problem).text)
    runs, count = len(batch), batch.times.shape[1]
    negative_limit = -NEGATIVE_SHARE * batch.constants[:, problem.constants.index("N")]
    timing = batch.timing.reshape(runs, len(problem.rules) * at.TIMING_WIDTH)
    scales = (batch.days, 1e-3 * batch.seeds(), negative_limit)
    inputs = np.ascontiguousarray(
        np.column_stack([*scales, timing, batch.effects, batch.constants, batch.initial])
    )
    times = np.ascontiguousarray(batch.times, dtype=float)
    ends = np.cumsum(
        [1, count * len(problem.samples), len(problem.watches) * len(Summary), len(problem.rules)]
    )
    output = np.empty((runs, ends[-1]))
    output[:, 0] = 0.0

    w = _workspace(problem, inputs.shape[1] + len(problem.rules) * at.RULE_STATE_WIDTH)
    w[at.RUNS], w[at.INPUT_WIDTH], w[at.OUTPUT_WIDTH] = runs, inputs.shape[1], ends[-1]
    w[at.TIMES], w[at.TIMES_STRIDE] = count, count * (len(times) > 1)
    unused = np.zeros((2, 8))
    run_block(*(array.ctypes.data for array in [*unused, w, inputs, times, output]))

    unsolved = np.flatnonzero(output[:, 0] == 0.0)
    output[unsolved] = np.nan
    samples = output[:, 1 : ends[1]].reshape(runs, count, len(problem.samples))
    watched = output[:, ends[1] : ends[2]].reshape(runs, len(problem.watches), len(Summary))
    return Outcome(samples, watched, output[:, ends[2] :], {}), unsolved

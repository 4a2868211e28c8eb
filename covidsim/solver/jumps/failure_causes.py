"""Why a stochastic run could not go on."""

from enum import IntEnum

from covidsim.inputs import limits
from covidsim.solver.problem import ModelError, Problem, RunError


class Failure(IntEnum):
    CHATTER = 0
    NEGATIVE_RATE = 1
    UNDEFINED_RATE = 2
    TOO_MANY_EVENTS = 3
    TOO_MANY_LEAPS = 4


def explained(problem: Problem, kind: Failure, day: float, flow: int) -> RunError:
    """`flow` is the position of the flow whose rate is at fault, if one is."""
    if kind is Failure.CHATTER:
        cause = f"an intervention chatters: over {limits.SWITCHES} switches by day {day:.6g}"
        return ModelError(cause, hint="widen the gap between `when` and `until`, or add a `min_duration`")
    if kind is Failure.TOO_MANY_EVENTS:
        cause = f"a run passes the limit of {limits.EVENTS:,} events on day {day:.6g}"
        return RunError(cause, hint="use `method: leap`, or look for a rate that grows without bound")
    if kind is Failure.TOO_MANY_LEAPS:
        cause = f"a run passes the limit of {limits.FIXED_STEPS:,} leaps on day {day:.6g}"
        return RunError(cause, hint="use a longer stochastic.step, or slow the model's fastest flow")
    blamed = problem.model.flows[flow]
    place = problem.model.places.get(blamed.rate)
    if kind is Failure.NEGATIVE_RATE:
        hint = "with `stochastic`, a flow runs one way only; write one for each direction, with max(RATE, 0)"
        if problem.model.strata and "N" in problem.model.depends_on([blamed.rate]):
            hint += ". A group's N is not rounded, so its whole people can be more than N"
        return ModelError(f"the rate {blamed.text} is below zero on day {day:.6g}", place, hint)
    hint = "by chance a compartment can be exactly empty, so guard a divisor as in max(x, 1e-12)"
    return ModelError(f"the rate {blamed.text} is undefined or too large on day {day:.6g}", place, hint)

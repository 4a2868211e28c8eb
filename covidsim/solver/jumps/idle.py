"""Flows that can move nobody in a batch, such as births at a rate of 0. The kernel is compiled without them."""

from functools import lru_cache

from covidsim.models.expressions import Expression, Operation
from covidsim.solver.problem import Batch, Problem


def idle_flows(problem: Problem, batch: Batch) -> tuple[int, ...]:
    """By their positions. The first is never among them, so that the kernel has at least one."""
    if not problem.stochastic:
        return ()
    in_use = (column for column, values in enumerate(batch.constants.T) if values[:1].any() or values.any())
    return _idle_with(problem, frozenset(in_use))


@lru_cache(maxsize=64)
def _idle_with(problem: Problem, in_use: frozenset[int]) -> tuple[int, ...]:
    changed = {effect.constant for rule in problem.rules for effect in rule.effects if not effect.scales}
    changed |= {series.constant for series in problem.inputs}
    changed |= in_use
    zeros = set(problem.constants) - {problem.constants[column] for column in changed}
    for name, expression in problem.system.definitions:
        if _is_zero(expression, zeros):
            zeros.add(name)
    transfers = problem.system.transfers
    return tuple(flow for flow in range(1, len(transfers)) if _is_zero(transfers[flow].rate, zeros))


def _is_zero(expression: Expression, zeros: set[str]) -> bool:
    if not isinstance(expression, Operation):
        return expression == 0.0 or expression in zeros
    are_zero = [_is_zero(operand, zeros) for operand in expression.operands]
    match expression.operator:
        case "*":
            return any(are_zero)
        case "+" | "neg" | "mix":
            return all(are_zero)
        case "if":
            return all(are_zero[1:])
    return False

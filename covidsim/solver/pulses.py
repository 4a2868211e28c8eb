"""Making a smooth pulse visible from afar, so that an adaptive method cannot step over it.

`exp(-(C - 100)^2)` is 0 to the last digit until C is nearly 100. Error control sees nothing coming, and a step of ten
days may cross the whole pulse. So the system gets one more state, whose rate has a peak in the same place, but falls
off only as a power of the distance. To integrate that accurately, the steps must shorten on the way in.
"""

from collections.abc import Iterator
from dataclasses import replace

from covidsim.models.expressions import Expression, Operation, apply, running_total
from covidsim.models.model import Flow, Model

_NAME = "nearness of a pulse"
SENSOR = running_total(_NAME)
_GENTLE_POWER = 4.0  # up to this, a power's own tails are wide enough to be seen


def with_pulse_sensor(model: Model) -> Model:
    """The model itself, if no rate can make such a pulse."""
    shapes = _Shapes(model)
    exponents = dict.fromkeys(x for flow in model.flows for x in shapes.pulse_exponents(flow.rate))
    if not exponents:
        return model
    rate = f"the {_NAME}"
    return replace(
        model,
        definitions=model.definitions | {rate: apply("+", *map(_nearness, exponents))},
        flows=(*model.flows, Flow(_NAME, None, None, rate, False, "")),
    )


def _nearness(exponent: Expression) -> Expression:
    """1 / (1 + u^2)^(1/4). It is 0 where u is undefined, as it may be in a branch that an `if` does not take."""
    spread = apply("+", 1.0, apply("*", exponent, exponent))
    return apply("if", apply(">", spread, 0.0), apply("/", 1.0, apply("sqrt", apply("sqrt", spread))), 0.0)


class _Shapes:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.changing = {"t", *model.derivatives}

    def pulse_exponents(self, rate: str) -> list[Expression]:
        """The u of each exp(u) in a rate, if one of them can rise and fall again, or two can work against each other.

        A high power x^n counts as exp(n * log|x|).
        """
        steep = {}
        for term in self._operations(rate):
            if term.operator == "exp" and self._moves(term):
                steep[term.operands[0]] = self._can_turn(term.operands[0])
            elif term.operator == "^" and self._moves(term) and not self._is_gentle(term.operands[1]):
                base, power = term.operands
                size = apply("log", apply("+", apply("*", base, base), 1e-2))
                passes_zero = any(x.operator == "neg" for x in self._operations(base))
                turns = passes_zero or self._can_turn(base) or self._can_turn(power)
                steep[apply("*", power, size)] = turns
        return list(steep) if len(steep) > 1 or any(steep.values()) else []

    def _operations(self, expression: Expression) -> Iterator[Operation]:
        """Within it, and within the definitions that it uses."""
        waiting = [expression, *(self.model.definitions[x] for x in self.model.definitions_for([expression]))]
        while waiting:
            if isinstance(term := waiting.pop(), Operation):
                yield term
                waiting += term.operands

    def _moves(self, expression: Expression) -> bool:
        return not self.changing.isdisjoint(self.model.depends_on([expression]))

    def _is_gentle(self, power: Expression) -> bool:
        return isinstance(power, float) and power <= _GENTLE_POWER

    def _can_turn(self, expression: Expression) -> bool:
        """Whether it can rise and fall while the compartments move steadily."""
        return any(
            (term.operator in ("^", "abs", "min", "max", "sin", "cos") and self._moves(term))
            or (term.operator == "*" and all(map(self._moves, term.operands)))
            for term in self._operations(expression)
        )

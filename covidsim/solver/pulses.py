"""Making a smooth pulse visible from afar, so that an adaptive method cannot step over it.

`exp(-(C - 100)^2)` is 0 to the last digit until C is nearly 100. Error control sees nothing coming, and a step of ten
days may cross the whole pulse. So the system gets one more state, whose rate has a peak in the same place, but falls
off only as a power of the distance. To integrate that accurately, the steps must shorten on the way in.
"""

from collections.abc import Iterator
from dataclasses import replace

from covidsim.models.expressions import Expression, Operation, apply, running_total
from covidsim.models.model import Flow, Model

KINKED = ("min", "max", "abs")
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


def has_kinked_pulse(model: Model, rate: str) -> bool:
    """Whether `min`, `max` and `abs` can take the rate up and down again while the compartments move steadily.

    A cap such as `min(I, beds)` cannot, and nor can a clamp between two bounds.
    """
    return _Shapes(model).has_kinked_pulse(rate)


def _signed_terms(expression: Expression, sign: int) -> frozenset[tuple[Expression, int]]:
    if isinstance(expression, Operation) and expression.operator in ("+", "neg"):
        sign = -sign if expression.operator == "neg" else sign
        return frozenset().union(*(_signed_terms(operand, sign) for operand in expression.operands))
    return frozenset([(expression, sign)] if expression != 0.0 else [])


def _place(kink: Operation) -> object:
    """Equal for kinks that change branch together, as `min(I, beds)` and `max(I - beds, 0)` do."""
    if len(kink.operands) != 2:
        return kink
    first, second = kink.operands
    return frozenset(_signed_terms(first, sign) | _signed_terms(second, -sign) for sign in (1, -1))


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

    def has_kinked_pulse(self, rate: str) -> bool:
        places = set()
        for kink in self._kinks(rate):
            if any(map(self._turns_at_a_level, self._operations(kink))):
                return True
            moving = [operand for operand in kink.operands if self._moves(operand)]
            if len(moving) > 1 or not self._kinks(moving[0]):  # the outer half of a clamp adds no turn
                places.add(_place(kink))
        return len(places) > 1

    def _kinks(self, expression: Expression) -> list[Operation]:
        return [x for x in self._operations(expression) if x.operator in KINKED and self._moves(x)]

    def _turns_at_a_level(self, term: Operation) -> bool:
        """As `(C - 100)^2` does. `S * I` turns too, but only as fast as the epidemic, which the steps follow."""
        moving = sum(map(self._moves, term.operands))
        if term.operator in ("sin", "cos", "abs"):
            return moving > 0
        if not (moving > 1 if term.operator in ("*", "min", "max") else moving and term.operator == "^"):
            return False
        return any(
            x.operator in ("+", "log") and self._moves(x) and self._can_be_zero(x)
            for x in self._operations(term)
        )

    def _can_be_zero(self, term: Operation) -> bool:
        """Of a sum or a logarithm, at some level of the compartments."""
        return term.operator == "log" or any(x.operator == "neg" for x in self._operations(term))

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

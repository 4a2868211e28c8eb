"""R0 in closed form. SymPy gets objects built from the parsed tree, never text."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import sympy

from covidsim.models.expressions import COMPARISONS, Expression, Operation, evaluate
from covidsim.models.importation import without_importation
from covidsim.models.model import Model
from covidsim.models.next_generation import infection_terms, starting
from covidsim.models.susceptible_groups import groups_of


def _indicator(sign: str, left: Any, right: Any) -> Any:
    """A comparison that the symbols leave open raises TypeError, and the model then has no formula."""
    return sympy.Integer(int(bool(sympy.Rel(left, right, sign))))


_OPERATORS: dict[str, Callable[..., Any]] = {
    "number": lambda value: (
        sympy.Rational(*float(value).as_integer_ratio()) if value % 1 == 0 else sympy.Float(value)
    ),
    "+": sympy.Add,
    "neg": operator.neg,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
    **{sign: partial(_indicator, sign) for sign in COMPARISONS},
    "mix": lambda value: value,
    "if": lambda holds, if_true, if_false: holds * if_true + (1 - holds) * if_false,
    **{name: getattr(sympy, name) for name in ("exp", "log", "sqrt", "sin", "cos")},
}
# Past these, SymPy can take minutes over a formula that nobody could read.
_MOST_INFECTED, _MOST_COMPARTMENTS, _LARGEST_RATE, _LONGEST_TEXT = 6, 14, 150, 300


def r0_formula(model: Model, constants: Mapping[str, float], value: float) -> str | None:
    """The general formula if it is short, else that for the parameters that are 0. It must give `value`."""
    if (
        model.strata
        or len(model.infected) > _MOST_INFECTED
        or len(model.compartments) > _MOST_COMPARTMENTS
        or _too_large(model)
    ):
        return None
    used = model.depends_on(model.derivatives[name] for name in model.states_for(model.infected))
    zeros = [name for name in model.parameters if constants[name] == 0 and name in used]
    one_entry = len({flow.target for flow in model.flows if flow.infection}) == 1
    for absent in ([], zeros) if one_entry and zeros else (zeros,):
        symbols = {name: sympy.Symbol(name, positive=True) for name in constants}
        try:
            for formula in _derive(
                without_importation(model), symbols | dict.fromkeys(absent, sympy.Integer(0))
            ):
                number = complex(formula.subs({symbols[name]: x for name, x in constants.items()}))
                text = str(formula).replace("**", "^").replace("*", " * ").replace("/", " / ")
                text = re.sub(r"(?<![\w.])1\.0 \* ", "", text)
                if math.isclose(number.real, value, rel_tol=1e-7) and len(text) <= _LONGEST_TEXT:
                    return text + (f", where {' = '.join(absent)} = 0" if absent else "")
        except (ArithmeticError, TypeError, ValueError, sympy.PolynomialError):
            continue
    return None


def _too_large(model: Model) -> bool:
    sizes: dict[str, float] = {}

    def size(expression: Expression) -> float:
        if not isinstance(expression, Operation):
            return sizes.get(str(expression), 1)
        power = expression.operands[-1] if expression.operator == "^" else 1.0
        return sum(map(size, expression.operands)) * (max(abs(power), 1) if isinstance(power, float) else 10)

    for name, expression in model.definitions.items():
        sizes[name] = min(size(expression), 1e9)
    return any(sizes[flow.rate] > _LARGEST_RATE for flow in model.flows) or len(model.flows) > 60


def _derive(model: Model, constants: dict[str, Any]) -> list[Any]:
    """A formula for each way in which the disease-free state can be written."""
    states = {name: sympy.Dummy(name) for name in model.compartments}
    known = constants | states | dict.fromkeys([*model.totals, "t"], sympy.Integer(0))
    for name in model.definitions_for(flow.rate for flow in model.flows):
        known[name] = evaluate(model.definitions[name], known, _OPERATORS)
    rates = {name: evaluate(model.derivatives[name], known, _OPERATORS) for name in states}
    if model.living:
        growth = sum(rates[name] for name in model.living) / sum(states[name] for name in model.living)
        rates |= {name: rates[name] - growth * states[name] for name in model.living}
    infected = [states[name] for name in model.infected]
    new = sympy.Matrix([evaluate(term, known, _OPERATORS) for term in infection_terms(model)]).jacobian(
        infected
    )
    whole = sympy.Matrix([rates[name] for name in model.infected]).jacobian(infected)

    nobody = dict.fromkeys(states.values(), sympy.Integer(0))
    untouched = {state: known.get(starting(name), sympy.Integer(0)) for name, state in states.items()}
    rest = known["N"] - sum(untouched[states[name]] for name in model.people)
    for name, share in groups_of(model).main.items():
        untouched[states[name]] += evaluate(share, known, _OPERATORS) * rest
    healthy = [
        name for name in model.states_for(model.infected) if name in states and name not in model.infected
    ]
    equations = [rates[name].subs(dict.fromkeys(infected, 0)) for name in healthy]
    unknowns, rests = [states[name] for name in healthy], [untouched]
    if any(sympy.cancel(equation.subs(untouched)) != 0 for equation in equations) and not model.living:
        solved = next(iter(sympy.linsolve(equations, unknowns)), None)
        rests = [nobody | dict(zip(unknowns, solved)), untouched] if solved else rests
    return [_radius(new.subs(rest), (new - whole).subs(rest)) for rest in rests]


def _radius(infections: Any, transitions: Any) -> Any:
    entries = [i for i in range(infections.rows) if any(infections.row(i))]
    matrix = (infections * transitions.applyfunc(sympy.cancel).inv(method="LU")).extract(entries, entries)
    trace = matrix.trace()
    # Where the matrix has rank one, its trace is its radius; the caller checks the value.
    if len(entries) == 2 and (determinant := sympy.factor(matrix.det())) != 0:
        return (sympy.factor(trace) + sympy.sqrt(sympy.factor(trace**2 - 4 * determinant))) / 2
    forms = (
        sympy.factor(trace),
        sympy.factor_terms(trace),
        sympy.factor_terms(sympy.Add(*map(sympy.factor, matrix.diagonal()))),
    )
    return min(forms, key=lambda form: len(str(form)))

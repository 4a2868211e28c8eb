"""Arithmetic from a file, parsed into a tree. No text of it is ever executed."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from covidsim.errors import BadValueError, shorten, suggest
from covidsim.inputs import limits

FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "abs", "min", "max", "if", "mix")
# Operators that look beyond one cell of a stratified model. Without strata, each gives its operand back.
ACROSS_CELLS = ("mix", "total", "largest", "smallest")
# whole(x, key) rounds x to whole people at random, and keeps its total over the cells. Only stochastic moves use it.
WHOLE = "whole"
COMPARISONS = (">", ">=", "==", "!=")  # `a < b` is kept as `b > a`
IDENTIFIER = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?%?)"
    rf"|(?P<name>{IDENTIFIER})|(?P<symbol>\*\*|[<>=!]=|\S))"
)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "≠": "!="})


@dataclass(frozen=True)
class Operation:
    """One of + - * / ^, `neg`, a comparison or a function. Sums, `min` and `max` take any number of operands.

    A comparison is 1 where it holds, and otherwise 0. `if` takes a comparison, and then its two values.
    """

    operator: str
    operands: tuple["Expression", ...]


Expression = float | str | Operation  # a number, a name, or an operation


def apply(operator: str, *operands: Expression) -> Operation:
    return Operation(operator, operands)


def is_comparison(expression: Expression) -> bool:
    return isinstance(expression, Operation) and expression.operator in COMPARISONS


def running_total(flow: str) -> str:
    """The name of the state that accumulates a flow. No identifier can collide with it."""
    return f"cumulative({flow})"


def names_in(expression: Expression) -> Iterator[str]:
    if isinstance(expression, str):
        yield expression
    elif isinstance(expression, Operation):
        for operand in expression.operands:
            yield from names_in(operand)


def uses(expression: Expression, operators: Sequence[str]) -> bool:
    if not isinstance(expression, Operation):
        return False
    return expression.operator in operators or any(
        uses(operand, operators) for operand in expression.operands
    )


def evaluate(
    expression: Expression, values: Mapping[str, Any], operators: Mapping[str, Callable[..., Any]]
) -> Any:
    """Fold the tree with `operators`, which decide whether it yields arrays, formulas or source."""
    if isinstance(expression, str):
        return values[expression]
    if isinstance(expression, Operation):
        operands = [evaluate(operand, values, operators) for operand in expression.operands]
        return operators[expression.operator](*operands)
    return operators["number"](expression)


def parse(text: str) -> Expression:
    """Raises BadValueError."""
    if len(text) > limits.EXPRESSION_LENGTH:
        cause = f"is longer than the limit of {limits.EXPRESSION_LENGTH:,} characters"
        raise BadValueError(cause, "name parts of it under `define`")
    if re.search(r"\b[12][0-9]{3}-[01][0-9]-[0-3][0-9]\b", text):
        raise BadValueError("holds a date", "t is the number of days since `start`, so write that number")
    parser = _Parser(text.translate(_TYPOGRAPHY))
    tree = parser.comparison(0)
    if parser.kind != "end":
        raise parser.unexpected("an operator such as * is missing, or a bracket is extra")
    return tree


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens = (
            (str(found.lastgroup), found.group().strip()) for found in _TOKEN.finditer(text.strip())
        )
        self.kind, self.token = "", ""
        self.take()

    def take(self) -> str:
        taken = self.token
        self.kind, self.token = next(self.tokens, ("end", ""))
        return taken

    def unexpected(self, hint: str) -> BadValueError:
        if self.token in ("and", "or", "&", "|"):
            hint = "multiply comparisons for `and`, as in (t > 30) * (t < 60), and take their max() for `or`"
        elif self.token == "=":
            hint = "write == to compare, or >= or <="
        return BadValueError(
            "ends too early" if self.kind == "end" else f"has an unexpected {self.token!r}", hint
        )

    def comparison(self, depth: int) -> Expression:
        signs = (*COMPARISONS, "<", "<=")
        left = self.sum(depth)
        if self.token not in signs:
            return left
        sign, right = self.take(), self.sum(depth)
        if self.token in signs:
            raise BadValueError("has two comparisons in a row", "multiply them, as in (30 < t) * (t < 60)")
        return apply(sign, left, right) if sign in COMPARISONS else apply(sign.replace("<", ">"), right, left)

    def sum(self, depth: int) -> Expression:
        terms = [self.product(depth)]
        while self.token in ("+", "-"):
            terms.append(self.product(depth) if self.take() == "+" else apply("neg", self.product(depth)))
        return terms[0] if len(terms) == 1 else apply("+", *terms)

    def product(self, depth: int) -> Expression:
        tree = self.signed(depth)
        while self.token in ("*", "/"):
            tree = apply(self.take(), tree, self.signed(depth))
            self.limit(depth + _height(tree))
        return tree

    def limit(self, depth: int) -> None:
        if depth > limits.EXPRESSION_DEPTH:
            cause = f"is nested past the limit of {limits.EXPRESSION_DEPTH} levels"
            raise BadValueError(cause, "name parts of it under `define`")

    def signed(self, depth: int) -> Expression:
        self.limit(depth)
        if self.token in ("+", "-"):
            return self.signed(depth + 1) if self.take() == "+" else apply("neg", self.signed(depth + 1))
        base = self.atom(depth)
        if self.token in ("^", "**"):
            self.take()
            return apply("^", base, self.signed(depth + 1))
        return base

    def close(self) -> None:
        if self.token != ")":
            raise self.unexpected("a closing bracket or an operator is missing")
        self.take()

    def atom(self, depth: int) -> Expression:
        if self.kind == "number":
            text = self.take()
            if not math.isfinite(value := float(text.rstrip("%"))):
                raise BadValueError(f"holds {shorten(text)}, which is too large", "use a smaller number")
            return value / 100 if text.endswith("%") else value
        if self.kind == "name":
            name = self.take()
            return self.call(name, depth + 1) if self.token == "(" else math.pi if name == "pi" else name
        if self.token != "(":
            raise self.unexpected(
                "expressions hold numbers, names, + - * / ^, comparisons, brackets and functions"
            )
        self.take()
        inner = self.comparison(depth + 1)
        self.close()
        return inner

    def call(self, name: str, depth: int) -> Expression:
        if name not in (*FUNCTIONS, "cumulative"):
            raise BadValueError(
                f"calls the unknown function {shorten(name)}", suggest(name, (*FUNCTIONS, "cumulative"))
            )
        self.take()
        operands = [self.comparison(depth)]
        while self.token == ",":
            self.take()
            operands.append(self.comparison(depth))
        self.close()
        if name == "if":
            return _choice(operands)
        if (len(operands) > 1) != (name in ("min", "max")):
            wanted = "two or more values" if name in ("min", "max") else "one value"
            raise BadValueError(f"gives {name} {len(operands)} value(s)", f"{name} takes {wanted}")
        if name != "cumulative":
            return apply(name, *operands)
        if not isinstance(operands[0], str):
            raise BadValueError(
                "needs a flow's name in cumulative()", "give the flow a `name`, and use it here"
            )
        return running_total(operands[0])


def _choice(operands: list[Expression]) -> Operation:
    if len(operands) != 3:
        hint = "write the condition and two values, as in if(t < 30, 0.5, 0.2)"
        raise BadValueError(f"gives if {len(operands)} value(s)", hint)
    condition, if_true, if_false = operands
    return apply(
        "if", condition if is_comparison(condition) else apply("!=", condition, 0.0), if_true, if_false
    )


def _height(expression: Expression) -> int:
    return 1 + max(map(_height, expression.operands)) if isinstance(expression, Operation) else 0

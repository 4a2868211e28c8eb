"""A System's expressions as single operations, each done once, and sorted by what each depends on."""

from collections.abc import Collection, Iterable, Sequence
from functools import partial, reduce

from covidsim.models.expressions import ACROSS_CELLS, Expression, Operation, apply, names_in
from covidsim.models.strata import CELL_SHARE, GROUP_FACTOR
from covidsim.solver.system import System

POPULATION = "the population"  # the constant N, which with strata is not the N of a model's expressions


class Terms:
    """An atom is a number, or the name of an input or of a term. A term is one operation on atoms."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.operations: dict[str, Operation] = {}  # each after those that it uses
        self.constants = {POPULATION if x.name == "N" else x.name: x for x in system.constants}
        self._names: dict[Operation, str] = {}
        self._held = dict(system.held)
        # What stays fixed within a stretch, and what differs between cells.
        self._steady = {name for name, constant in self.constants.items() if not constant.degree}
        self._steady |= set(system.cell_values)
        self.by_cell = {name for name, constant in self.constants.items() if constant.by_cell}
        self.by_cell |= {*system.cell_values, *system.states} if system.shape else set()

        self._defined = {"N": self._term("*", POPULATION, CELL_SHARE) if system.shape else POPULATION}
        for name, expression in system.definitions:
            self._defined[name] = self._atom(expression)

    def atoms(self, expressions: Iterable[Expression]) -> list[Expression]:
        return [self._atom(expression) for expression in expressions]

    def steady_inputs(self, results: Sequence[Expression]) -> list[str]:
        """The steady terms that the results, or a term that is not steady, read."""
        readers = [*results, *(term for name, term in self.operations.items() if name not in self._steady)]
        read = {name for reader in readers for name in names_in(reader)}
        return [name for name in self.operations if name in self._steady and name in read]

    def needed(self, results: Sequence[Expression], known: Collection[str]) -> list[str]:
        """The terms to work out for these atoms, in order, if some are known already."""
        wanted = {name for result in results for name in names_in(result)}
        for name in reversed(self.operations):
            if name in wanted and name not in known:
                wanted.update(names_in(self.operations[name]))
        return [name for name in self.operations if name in wanted and name not in known]

    def _is_steady(self, atom: Expression) -> bool:
        return not isinstance(atom, str) or atom in self._steady

    def _atom(self, expression: Expression) -> Expression:
        if (
            isinstance(expression, str)
            and expression in self._held
            and self._atom(self._held[expression]) in self.by_cell
        ):
            self.by_cell.add(expression)
        if not isinstance(expression, Operation):
            return self._defined.get(expression, expression) if isinstance(expression, str) else expression
        operands = self.atoms(expression.operands)
        match expression.operator, operands:
            case operator, [only] if operator in ACROSS_CELLS and not self.system.shape:
                return only
            case "largest" | "smallest", [only] if only not in self.by_cell:
                return only
            case "mix", [only]:
                return self._mix(only)
            case "+" | "min" | "max", _:
                return reduce(partial(self._term, expression.operator), operands)
            case "/", [top, bottom] if self._is_steady(bottom) and not self._is_steady(top):
                return self._term("*", top, self._term("/", 1.0, bottom))  # division is the slowest operation
            case "^", [base, 2.0 | 3.0 | 4.0 as power]:
                return reduce(partial(self._term, "*"), [base] * int(power))
        return self._term(expression.operator, *operands)

    def _mix(self, value: Expression) -> Expression:
        """Its further operands are the factors of the settings."""
        factors = [name for terms in self.system.mixing for name in terms if name]
        if GROUP_FACTOR not in self.constants:
            return self._term("mix", value, *factors)
        return self._term(
            "*", GROUP_FACTOR, self._term("mix", self._term("*", GROUP_FACTOR, value), *factors)
        )

    def _term(self, operator: str, *operands: Expression) -> Expression:
        operation = apply(operator, *operands)
        if operation not in self._names:
            name = self._names[operation] = f"term {len(self.operations)}"
            self.operations[name] = operation
            if all(map(self._is_steady, operands)):
                self._steady.add(name)
            if operator == "mix" or (operator not in ACROSS_CELLS and not self.by_cell.isdisjoint(operands)):
                self.by_cell.add(name)
        return self._names[operation]

"""The part of the kernel's source that depends on the model and the method. It fills in `current`."""

from dataclasses import dataclass
from functools import lru_cache

from covidsim.solver.kernel import layout
from covidsim.solver.kernel.layout import LANES
from covidsim.solver.methods import DOPRI5, METHODS, Method, Weights
from covidsim.solver.problem import Detail, Problem
from covidsim.solver.source import Program, rates_program


@dataclass(frozen=True)
class KernelSource:
    text: str
    offsets: dict[str, int]


@lru_cache(maxsize=64)
def kernel_source(problem: Problem) -> KernelSource:
    return _Writer(problem, METHODS.get(problem.method, DOPRI5)).write()


def _function(decorator: str, signature: str, lines: list[str]) -> str:
    return "\n    ".join([f"@{decorator}\ndef {signature}:", *(lines or ["pass"])])


class _Writer:
    def __init__(self, problem: Problem, method: Method) -> None:
        self.problem, self.method = problem, method
        self.programs = [
            rates_program(problem),
            Program(problem, (watch.expression for watch in problem.watches)),
            Program(problem, problem.samples),
        ]
        derived = [
            (program, name)
            for program in self.programs
            for name in program.reads
            if name in program.steady and name.startswith("v")
        ]
        self.steady_rows = {key: row for row, key in enumerate(derived)}
        self.states, self.powers = len(problem.states), problem.degree + 1
        self.slopes = len(method.stages or method.history)
        constants = len(problem.constants) * self.powers
        self.at = layout.model_offsets(
            self.states, self.slopes, constants, len(derived), len(problem.watches)
        )

    def write(self) -> KernelSource:
        problem, method = self.problem, self.method
        sizes = {
            "N_STATES": self.states,
            "N_INFECTED": problem.infected,
            "N_CONSTANTS": len(problem.constants),
            "N_POWERS": self.powers,
            "N_SAMPLES": len(problem.samples),
            "N_WATCHES": len(problem.watches),
            "N_HISTORY": max(len(method.history) - 1, 0),
            "ADAPTIVE": not method.fixed_step,
            "HAS_TRIGGERS": any((rule.when, rule.until) != (None, None) for rule in problem.rules),
            "HAS_LEVELS": any(watch.detail != Detail.PEAK for watch in problem.watches),
        }
        parts = [
            "import math",
            *(f"{name} = {value}" for name, value in (sizes | self.at).items()),
            _function("compiled", "prepare(w, lane)", self.prepare()),
            _function("inlined", "rates(w, lane)", self.rates()),
            _function("compiled", "all_rates(w)", [f"for lane in range({LANES}):", "    rates(w, lane)"]),
            _function("compiled", "stages(w)", self.multistep() if method.history else self.runge_kutta()),
            _function("inlined", "local_error(w, i)", [f"return {self.combination(method.error)}"]),
            _function("inlined", "quartic(w, i)", [f"return {self.combination(method.dense)}"]),
            _function("inlined", "watch(w, lane, rows, time, nudge, field)", self.watch()),
            _function("inlined", "sample(w, lane, t, output, first)", self.sample()),
        ]
        return KernelSource("\n".join(parts) + "\n", self.at)

    def constant(self, index: int, power: int = 0) -> str:
        return f"w[lane + {self.at['CONSTANTS'] + (index * self.powers + power) * LANES}]"

    def prepare(self) -> list[str]:
        lines = []
        for program in self.programs:
            used = {word for line in program.setup for word in line.replace("-", " ").split()}
            text = " ".join(used)
            lines += [
                f"c{i} = {self.constant(i)}" for i in range(len(self.problem.constants)) if f"c{i}" in text
            ]
            lines += program.setup
            for (owner, name), row in self.steady_rows.items():
                if owner is program:
                    lines.append(f"w[lane + {self.at['STEADY'] + row * LANES}] = {name}")
        return lines

    def body(self, program: Program, state: str) -> list[str]:
        """The program's lines after loads of what they read. `state` is a template for a state's value."""
        lines = []
        for name in program.reads:
            if name.startswith("y"):
                lines.append(f"{name} = {state.format(int(name[1:]) * LANES)}")
            elif name.startswith("c"):
                index = int(name[1:])
                degree = self.problem.ramped.get(index, 0)
                lines.append(f"{name} = {self.constant(index, degree)}")
                for power in reversed(range(degree)):
                    lines.append(
                        f"{name} = {name} * (t - w[lane + {layout.ORIGIN}]) + {self.constant(index, power)}"
                    )
            elif (program, name) in self.steady_rows:
                lines.append(
                    f"{name} = w[lane + {self.at['STEADY'] + self.steady_rows[program, name] * LANES}]"
                )
        return lines + program.body

    def rates(self) -> list[str]:
        program = self.programs[0]
        lines = [
            f"t = w[lane + {layout.STAGE_TIME}]",
            *self.body(program, f"w[lane + ({self.at['STAGE']} + {{}})]"),
        ]
        return lines + [
            f"w[lane + {self.at['RATE'] + i * LANES}] = {x}" for i, x in enumerate(program.results)
        ]

    def watch(self) -> list[str]:
        program = self.programs[1]
        state = f"w[rows + lane + {{0}}] + nudge * w[lane + ({self.at['RATE']} + {{0}})]"
        rows = range(self.at["WATCHED"], self.at["DETAILS"], layout.WATCH_WIDTH)
        stores = [f"w[field + lane + {row}] = {result}" for row, result in zip(rows, program.results)]
        return ["t = time + nudge", *self.body(program, state), *stores]

    def sample(self) -> list[str]:
        program = self.programs[2]
        stores = [f"output[first + {i}] = {result}" for i, result in enumerate(program.results)]
        return [*self.body(program, f"w[lane + ({self.at['BETWEEN']} + {{}})]"), *stores]

    def slope(self, index: int) -> str:
        """The slope after the last stored one is still in RATE."""
        offset = self.at["RATE"] if index == self.slopes else self.at["SLOPES"] + index * self.states * LANES
        return f"w[i + {offset}]"

    def combination(self, weights: Weights) -> str:
        return (
            " + ".join(f"{weight!r} * {self.slope(k)}" for k, weight in enumerate(weights) if weight) or "0.0"
        )

    def stage(self, before: list[str], slope: str, node: float) -> list[str]:
        step = f"w[lane + {layout.STEP}]"
        return [
            f"for row in range({self.states}):",
            f"    for lane in range({LANES}):",
            f"        i = row * {LANES} + lane",
            *(f"        {line}" for line in before),
            f"        w[i + {self.at['STAGE']}] = w[i + {self.at['STATE']}] + {step} * ({slope})",
            f"for lane in range({LANES}):",
            f"    w[lane + {layout.STAGE_TIME}] = w[lane + {layout.TIME}] + {node!r} * {step}",
            "all_rates(w)",
        ]

    def runge_kutta(self) -> list[str]:
        lines = []
        for k, weights in enumerate(self.method.stages):
            keep = [f"{self.slope(k)} = {self.slope(self.slopes)}"] if k else []
            lines += self.stage(keep, self.combination(weights), round(sum(weights), 14))
        return lines

    def multistep(self) -> list[str]:
        *starters, full = self.method.history
        lines = [f"slope = {self.combination(full)}"]
        for age, weights in enumerate(starters):
            lines += [f"starter = {self.combination(weights)}"]
            lines += [f"slope = starter if w[lane + {layout.AGE}] == {age}.0 else slope"]
        return self.stage(lines, "slope", 1.0)

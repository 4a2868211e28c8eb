"""The policy of least cost that stays within the limits."""

import itertools
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from covidsim.analysis.executor import Executor, open_executor
from covidsim.analysis.result import Progress, Result, silently
from covidsim.analysis.simulation import Simulation, simulate
from covidsim.arrays import Array, Table, chosen, joined
from covidsim.errors import ComputationError, suggest
from covidsim.inputs import limits
from covidsim.inputs.document import Keys
from covidsim.inputs.schema import checked
from covidsim.scenario.checks import check_run
from covidsim.scenario.draws import read_draws
from covidsim.scenario.metrics import Measure
from covidsim.scenario.ranges import opened, read_range, read_variations
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.sources import with_populations
from covidsim.scenario.values import counts_people, refuse_percentage
from covidsim.scenario.writing import scenario_text

_GENERATIONS = 120
_CLOSE_CALLS = 4  # draws near the limit that SciPy solves again
_FAILED = 1e30


@dataclass
class Plan(Result):
    """Tables: plan and tradeoff. If no policy is feasible, they describe the nearest."""

    command = "plan"

    feasible: bool = False
    cost: str = ""
    simulation: Simulation | None = field(default=None, repr=False)
    judged: dict[str, float] = field(default_factory=dict, repr=False)  # the plan's values, as in tradeoff


class Planner:
    """Building one checks the scenario's `plan`."""

    def __init__(self, scenario: Scenario, executor: Executor) -> None:
        if (spec := scenario.spec.plan) is None:
            raise scenario.error((), "plan is missing", "add `plan:` with vary, minimize and subject_to")
        scenario = with_populations(scenario)
        check_run(scenario)
        variations = read_variations(scenario, ("plan", "vary"), spec.vary)
        scenario = opened(scenario, variations)
        self.scenario = scenario
        self.spec = spec
        self.executor = executor
        self.warnings: list[str] = []
        self.ranges = [read_range(scenario, variation, False) for variation in variations]
        if not self.ranges or bool(spec.minimize) == bool(spec.maximize):
            hint = "give at least one address to `vary`, and one of `minimize` and `maximize`"
            raise scenario.error(("plan",), "plan needs something to vary and one goal", hint)
        self.measure = Measure(scenario)
        self.cost, self.sign = str(spec.minimize or spec.maximize), 1.0 if spec.minimize else -1.0
        known = [*(metric.name for metric in self.measure.metrics), *self.measure.runs.numbers({})]
        named = {("plan", "minimize" if spec.minimize else "maximize"): self.cost}
        keys: Keys
        for keys, name in (named | {("plan", "subject_to", name): name for name in spec.subject_to}).items():
            if name not in known:
                raise scenario.error(keys, f"{name} is not a metric or an address", suggest(name, known))
        for name, limit in spec.subject_to.items():
            if limit.min is None and limit.max is None:
                raise scenario.error(
                    ("plan", "subject_to", name), f"{name} has no limit", "write {max: 30000}"
                )
            subject = next((m.subject for m in self.measure.metrics if m.name == name and not m.unit), None)
            if (
                subject
                and scenario.population != 1
                and counts_people(scenario.model, scenario.model.parsed(subject))
            ):
                for keys in (("plan", "subject_to", name, side) for side in ("min", "max")):
                    checked(
                        scenario.document,
                        keys,
                        refuse_percentage,
                        scenario.document.written(keys),
                        scenario.population,
                    )
        self.draws = read_draws(scenario, spec.vary, self.warnings)
        if spec.confidence and not self.draws:
            hint = "plan from the fitted.yaml that `fit` writes, or remove `confidence`"
            raise scenario.error(("plan", "confidence"), "confidence needs the draws of a fit", hint)
        self.compiled = scenario.spec.solver.engine != "scipy"
        self.tried: list[Table] = []

    def outcomes(self, varied: dict[str, Array], compiled: bool) -> dict[str, Array]:
        """Each metric and address, and `excess`: how far the worst limit is broken, as a share of it."""
        size = len(next(iter(varied.values())))
        metrics, failures = self.measure(varied, size, compiled)
        numbers = self.measure.runs.numbers(varied)
        wanted = [self.cost, *self.spec.subject_to]
        values = {
            name: np.broadcast_to(numbers[name], size) for name in wanted if name not in metrics
        } | metrics
        excess = np.full(size, -1.0)
        for name, limit in self.spec.subject_to.items():
            never = any(m.name == name and m.kind == "last_day_above" for m in self.measure.metrics)
            for bound, side in ((limit.max, 1.0), (limit.min, -1.0)):
                if bound is not None:
                    value = np.nan_to_num(values[name]) if never else values[name]
                    excess = np.maximum(excess, side * (value - bound) / (abs(bound) or 1.0))
        excess[list(failures)] = np.nan
        return values | {"excess": np.where(np.isnan(excess + values[self.cost]), _FAILED, excess)}

    def across_draws(self, varied: dict[str, Array]) -> dict[str, Array]:
        """Outcomes shaped (policy, draw)."""
        count = len(next(iter(self.draws.values())))

        def solve(rows: slice) -> dict[str, Array]:
            crossed = {address: values[rows].repeat(count) for address, values in varied.items()}
            policies = len(next(iter(crossed.values()))) // count
            return self.outcomes(
                crossed | {a: np.tile(x, policies) for a, x in self.draws.items()}, self.compiled
            )

        parts = self.executor.map(
            solve, (slice(i, i + 8) for i in range(0, len(next(iter(varied.values()))), 8))
        )
        return {name: values.reshape(-1, count) for name, values in joined(list(parts)).items()}

    def policies(self, unit: Array) -> dict[str, Array]:
        varied = {}
        for span, column in zip(self.ranges, unit.T):
            if span.grid is not None:
                varied[span.address] = span.grid[
                    np.minimum((column * len(span.grid)).astype(int), len(span.grid) - 1)
                ]
            else:  # what is tried is what planned.yaml will say
                varied[span.address] = np.clip(
                    [float(f"{x:.7g}") for x in span.from_unit(column)], span.low, span.high
                )
        return varied

    def judge(self, varied: dict[str, Array]) -> Table:
        """With a confidence, a limited metric is its quantile at that share of the draws, and any other its median."""
        if confidence := self.spec.confidence:
            drawn = self.across_draws(varied)
            shares = {
                name: 1 - confidence if limit.max is None else confidence
                for name, limit in self.spec.subject_to.items()
            }
            shares |= {"excess": confidence}
            found = {
                n: np.quantile(x, shares.get(n, 0.5), axis=1, method="inverted_cdf") for n, x in drawn.items()
            }
        else:
            found = self.outcomes(varied, self.compiled)
        return varied | found

    def attempt(self, unit: Array) -> Table:
        self.tried.append(self.judge(self.policies(unit)))
        return self.tried[-1]

    def search(self, progress: Progress) -> Table:
        """Scan the whole box, which also gives the trade-off, then evolve the best. Returns all tried, best first."""
        count, seed = len(self.ranges), self.scenario.spec.seed
        corners = np.array(list(itertools.islice(itertools.product((0.0, 1.0), repeat=count), 64)))
        points = 2 ** (min(7 + count, 9) if self.spec.confidence else min(7 + 2 * count, 13))
        unit = np.vstack([corners, qmc.Sobol(count, rng=seed).random(points)])
        scan = self.attempt(unit)
        costs = scan[self.cost][np.isfinite(scan[self.cost])]
        middle, width = (costs.mean(), np.ptp(costs) or 1.0) if len(costs) else (0.0, 1.0)

        def rank(table: Table) -> Array:
            """Below 2 if feasible. Of equal costs, the one with more room wins."""
            cost = np.arctan(self.sign * (table[self.cost] - middle) / width) + 1e-9 * np.tanh(
                table["excess"]
            )
            return np.where(table["excess"] > 0, 2 + np.log1p(np.abs(table["excess"])), cost)

        differential_evolution(
            lambda columns: rank(self.attempt(columns.T)), [(0, 1)] * count, strategy="randtobest1bin",
            init=unit[np.argsort(rank(scan))[: 16 + 16 * count]], maxiter=_GENERATIONS, tol=0,
            atol=1e-5 if self.spec.confidence else 1e-7, rng=seed, polish=False, vectorized=True, updating="deferred",
            callback=lambda intermediate_result: progress(len(self.tried) - 1, _GENERATIONS),
        )  # fmt: skip
        tried = joined(self.tried)
        return chosen(tried, np.argsort(rank(tried), kind="stable"))

    def holds_on_scipy(self, policy: dict[str, Array]) -> bool:
        if not self.spec.confidence:
            return bool(self.outcomes(policy, False)["excess"][0] <= 0)
        excess = self.across_draws(policy)["excess"][0]
        close = np.argsort(np.abs(excess))[:_CLOSE_CALLS]
        varied = {a: x.repeat(len(close)) for a, x in policy.items()} | {
            a: x[close] for a, x in self.draws.items()
        }
        excess[close] = self.outcomes(varied, False)["excess"]
        return bool((excess <= 0).mean() >= self.spec.confidence - 1e-12)

    def postponement(self, policy: dict[str, Array]) -> list[str]:
        days = self.scenario.values["days"].number
        longer = min(max(4 * days, days + 1000), limits.DAYS)
        now, later = (
            self.outcomes(policy, self.compiled),
            self.outcomes(policy | {"days": np.array([longer])}, self.compiled),
        )
        toll = self.sign > 0 and any(
            m.name == self.cost and m.kind != "days_active" for m in self.measure.metrics
        )
        names = [self.cost] if toll and later[self.cost][0] > 1.25 * now[self.cost][0] > 0 else []
        if max(now["excess"][0], 0) + 0.01 < later["excess"][0] < _FAILED:
            names += self.spec.subject_to
        if not names:
            return []
        values = " and ".join(f"{name} is {later[name][0]:,.6g}" for name in names)
        return [
            f"this plan only pushes the wave past the last day: by day {longer:g}, {values}; raise `days`"
        ]


def _tidy(number: float) -> float:
    """As planned.yaml should show it: to twelve digits, and a whole number without a decimal point."""
    rounded = float(f"{number:.12g}")
    return int(rounded) if rounded.is_integer() and abs(rounded) < 1e12 else rounded


def plan(scenario: Scenario, *, jobs: int | None = None, progress: Progress = silently) -> Plan:
    """Search on the kernel, and confirm the answer on the SciPy path."""
    with open_executor(jobs) as executor:
        planner = Planner(scenario, executor)
        tried = planner.search(progress)
        if tried["excess"][0] >= _FAILED:
            raise ComputationError(
                "every policy in plan.vary fails to run", hint="try one of them with `simulate`"
            )
        # The best sits on the limit, where the two paths may differ in the last digit, so step back if need be.
        ranks = np.unique(np.geomspace(1, max((tried["excess"] <= 0).sum(), 1), 30).astype(int)) - 1
        candidates = [
            {span.address: tried[span.address][[rank]] for span in planner.ranges} for rank in ranks
        ]
        confirmed = next(
            (x for x in candidates if tried["excess"][0] <= 0 and planner.holds_on_scipy(x)), None
        )
        policy = confirmed or candidates[0]
        planned = planner.scenario.with_numbers({address: _tidy(x[0]) for address, x in policy.items()})
        simulation = simulate(planned)
        row: Table = policy | simulation.tables["summary"]
        judged = {name: float(values[0]) for name, values in planner.judge(policy).items()}
        if planner.draws:
            row["share_within_limits"] = (planner.across_draws(policy)["excess"] <= 0).mean(axis=1)
        warnings = list(
            dict.fromkeys(
                planner.warnings + simulation.warnings + (planner.postponement(policy) if confirmed else [])
            )
        )

    scan = planner.tried[0]
    tradeoff = {name: x for name, x in scan.items() if name != "excess"} | {"feasible": scan["excess"] <= 0}
    tables = {
        "plan": row | {"feasible": [bool(confirmed)]},
        "tradeoff": chosen(tradeoff, np.argsort(scan[planner.cost])),
    }
    if confirmed:
        texts = {"planned.yaml": scenario_text(planned, "Written by covidsim plan")}
    else:
        texts = {
            "nearest.yaml": scenario_text(planned, "Written by covidsim plan. This policy BREAKS the limits.")
        }
    record = {"feasible": bool(confirmed), "policies_tried": len(tried["excess"])} | simulation.record
    return Plan(scenario, tables, warnings, texts, record, bool(confirmed), planner.cost, simulation, judged)

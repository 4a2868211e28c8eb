"""The policy of least cost that stays within the limits."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from covidsim.analysis.distributions import probability_error
from covidsim.analysis.executor import Executor
from covidsim.analysis.plan_descent import TrustRegion, Visit, best_of, slsqp
from covidsim.analysis.plan_limits import FAILED, Judge
from covidsim.analysis.plan_result import Plan
from covidsim.analysis.result import Progress, begin_stage, silently
from covidsim.analysis.simulation import simulate
from covidsim.analysis.workers import open_executor
from covidsim.arrays import Array, Arrays, Row, Table, arrays_of, chosen, joined, rows_of, table_of
from covidsim.errors import ComputationError
from covidsim.inputs import limits
from covidsim.scenario.checks.before_running import check_run
from covidsim.scenario.reading.sources import with_populations
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.variation.priors.predictive import with_prior_draws
from covidsim.scenario.variation.ranges import read_range, read_variations, with_varied_addresses
from covidsim.scenario.writing import scenario_text

_MOST_EVOLVED = 16  # values for which the effort grows; with more, the local search does the work
_LEAST_GAIN = 0.1  # of a step of the local search, as a share of the effort's `agreement`


@dataclass(frozen=True)
class _Effort:
    scanned: int  # policies, before the evolution begins
    population: int
    generations: int
    tolerance: float  # the evolution ends when its costs agree this closely, as a share of their range
    starts: int  # of the local search; up to three times as many, until two of them agree
    least_radius: float  # of the local search, as a share of each range
    agreement: float  # two costs that differ by less than this share are the same


class Planner:
    """Building one checks the scenario's `plan`."""

    def __init__(self, scenario: Scenario, executor: Executor) -> None:
        if (spec := scenario.spec.plan) is None:
            raise scenario.error((), "plan is missing", "add `plan:` with vary, minimize and subject_to")
        scenario = with_populations(scenario)
        check_run(scenario)
        self.warnings: list[str] = []
        scenario = with_prior_draws(scenario, spec.vary, self.warnings)
        variations = read_variations(scenario, ("plan", "vary"), spec.vary)
        scenario = with_varied_addresses(scenario, variations)
        self.scenario = scenario
        self.spec = spec
        self.ranges = [read_range(scenario, variation, False) for variation in variations]
        if not self.ranges or bool(spec.minimize) == bool(spec.maximize):
            hint = "give at least one address to `vary`, and one of `minimize` and `maximize`"
            raise scenario.error(("plan",), "plan needs something to vary and one goal", hint)
        self.judge = Judge(scenario, spec, executor, self.warnings)
        self.cost = self.judge.cost
        self.sign = 1.0 if spec.minimize else -1.0
        self.tried: list[Arrays] = []
        self.is_settled = False
        self._known: dict[tuple[float, ...], Row] = {}

    def policies(self, unit: Array, between_steps: bool = False) -> dict[str, Array]:
        varied = {}
        for span, column in zip(self.ranges, unit.T):
            if span.grid is None:  # what is tried is what planned.yaml will say
                varied[span.address] = np.clip(
                    [float(f"{x:.7g}") for x in span.from_unit(column)], span.low, span.high
                )
            elif between_steps:
                varied[span.address] = np.interp(column, np.linspace(0, 1, len(span.grid)), span.grid)
            else:
                varied[span.address] = span.grid[
                    np.minimum((column * len(span.grid)).astype(int), len(span.grid) - 1)
                ]
        return varied

    def attempt(self, unit: Array) -> Arrays:
        policies = self.policies(unit)
        self.tried.append(
            self._judged_once(policies) if self.judge.is_stochastic else self.judge.judged(policies)
        )
        return self.tried[-1]

    def _judged_once(self, policies: Arrays) -> Arrays:
        """Where the ranges have steps, the search comes back to the same policies again and again."""
        keys = list(zip(*policies.values()))
        if new := {key: row for row, key in enumerate(keys) if key not in self._known}:
            self._known |= zip(new, rows_of(self.judge.judged(chosen(policies, np.array([*new.values()])))))
        return arrays_of(table_of([self._known[key] for key in keys]))

    @property
    def effort(self) -> _Effort:
        """Less where each policy takes many runs. If they are stochastic, a finer search would only fit noise."""
        count = min(len(self.ranges), _MOST_EVOLVED)
        if self.judge.is_stochastic:
            return _Effort(2 ** min(5 + count, 8), 8 + 8 * count, 10 + 10 * count, 2e-3, 1, 2e-3, 2e-2)
        if self.spec.confidence:
            return _Effort(2 ** min(7 + count, 9), 16 + 16 * count, 120, 1e-5, min(count, 4), 1e-5, 1e-3)
        return _Effort(2 ** min(7 + 2 * count, 13), 16 + 16 * count, 120, 1e-7, 2 * count - 1, 1e-6, 1e-3)

    def search(self, progress: Progress) -> Arrays:
        """Scan the whole box, which also gives the trade-off, evolve the best, and finish with a local search.

        Returns all tried, best first.
        """
        count, seed = len(self.ranges), self.scenario.spec.seed
        corners = np.array(list(itertools.islice(itertools.product((0.0, 1.0), repeat=count), 64)))
        effort = self.effort
        unit = np.vstack([corners, qmc.Sobol(count, rng=seed).random(effort.scanned)])
        begin_stage(progress, f"scanning {len(unit):,} policies")
        scan = self.attempt(unit)
        begin_stage(progress, "refining the best policies")
        costs = scan[self.cost][np.isfinite(scan[self.cost])]
        middle, width = (costs.mean(), np.ptp(costs) or 1.0) if len(costs) else (0.0, 1.0)

        def rank(table: Arrays) -> Array:
            """Below 2 if feasible. Of equal costs, the one with more room wins."""
            cost = np.arctan(self.sign * (table[self.cost] - middle) / width) + 1e-9 * np.tanh(
                table["excess"]
            )
            return np.where(table["excess"] > 0, 2 + np.log1p(np.abs(table["excess"])), cost)

        best_scanned = unit[np.argsort(rank(scan))]
        evolved = differential_evolution(
            lambda columns: rank(self.attempt(columns.T)), [(0, 1)] * count, strategy="randtobest1bin",
            init=best_scanned[: effort.population], maxiter=effort.generations, tol=0,
            atol=effort.tolerance, rng=seed, polish=False, vectorized=True, updating="deferred",
            callback=lambda intermediate_result: progress(len(self.tried) - 1, effort.generations),
        )  # fmt: skip
        begin_stage(progress, "searching around the best policies")
        self.is_settled = self._finish(np.vstack([evolved.x, best_scanned]), evolved.success, width, progress)
        tried = arrays_of(joined(self.tried))
        return chosen(tried, np.argsort(rank(tried), kind="stable"))

    def _finish(self, starts: Array, has_converged: bool, width: float, progress: Progress) -> bool:
        """Search locally from the first of `starts`, which the evolution gave, and from some of the others.

        Returns whether the search has settled: nothing near the best policy is better, and a second search agrees.
        """
        effort = self.effort
        evolved = self.attempt(starts[:1])
        size = abs(float(evolved[self.cost][0]))
        unit_cost = size if size > effort.least_radius * width else width

        def outcomes(judged: Arrays) -> Array:
            columns = np.column_stack(
                [self.sign * judged[self.cost] / unit_cost, *self.judge.excesses(judged)]
            )
            return np.where((judged["excess"] < FAILED)[:, None], columns, np.nan)

        def between_steps(unit: Array) -> Array:
            return outcomes(self.judge.judged(self.policies(unit, between_steps=True)))

        gaps = np.array([0.0 if x.grid is None else 1 / max(len(x.grid) - 1, 1) for x in self.ranges])
        region = TrustRegion(
            lambda unit: outcomes(self.attempt(unit)),
            gaps,
            effort.least_radius,
            _LEAST_GAIN * effort.agreement,
        )
        # An evolution whose whole population has come together counts as a search of its own.
        witnesses = [Visit(starts[0], outcomes(evolved)[0])] if has_converged else []
        ends: list[Visit] = []
        at_rest: list[Visit] = []
        for done, start in enumerate(starts[: 3 * effort.starts], 1):
            end, has_stopped = region.descend(
                start if self.judge.is_stochastic else slsqp(between_steps, start)
            )
            ends.append(end)
            at_rest += [end] * has_stopped
            progress(min(done, effort.starts), effort.starts)
            best = best_of(ends + witnesses)
            agreeing = [x for x in at_rest + witnesses if not best.beats(x, effort.agreement)]
            if done >= effort.starts and len(agreeing) > 1:
                return True
        return False

    def postponement(self, policy: dict[str, Array]) -> list[str]:
        days = self.scenario.values["days"].number
        longer = min(max(4 * days, days + 1000), limits.DAYS)
        now, later = self.judge.typical(policy), self.judge.typical(policy | {"days": np.array([longer])})
        cost_metric = self.judge.metrics.get(self.cost)
        toll = self.sign > 0 and cost_metric is not None and cost_metric.kind != "days_active"
        names = [self.cost] if toll and later[self.cost][0] > 1.25 * now[self.cost][0] > 0 else []
        if max(now["excess"][0], 0) + 0.01 < later["excess"][0] < FAILED:
            names += self.spec.subject_to
        if not names:
            return []
        values = " and ".join(f"{name} is {later[name][0]:,.6g}" for name in names)
        return [
            f"this plan only pushes the wave past the last day: by day {longer:g}, {values}; "
            "raise `days`, so that the plan has to answer for that wave too"
        ]


def _tidy(number: float) -> float:
    """As planned.yaml should show it: to twelve digits, and a whole number without a decimal point."""
    rounded = float(f"{number:.12g}")
    return int(rounded) if rounded.is_integer() and abs(rounded) < 1e12 else rounded


def plan(scenario: Scenario, *, jobs: int | None = None, progress: Progress = silently) -> Plan:
    """Find the policy of least cost that keeps within the limits of a scenario's `plan`.

    The search runs on the kernel. Its answer is confirmed with SciPy, or if stochastic on fresh runs.

    Args:
        scenario: One with a `plan` section.
        jobs: How many threads to use; by default one for each core. The result is the same for any number.
        progress: Called now and then with how much of the present stage is done, and its total.

    Returns:
        A Result with the tables "plan" and "tradeoff". If `feasible` is false, they describe the policy that comes
        nearest. `simulation` is that policy's run.

    Raises:
        InputError: If the scenario or its data have a fault. It says where, and how to mend it.
        ComputationError: If no policy can be run.
    """
    with open_executor(jobs) as executor:
        planner = Planner(scenario, executor)
        tried = planner.search(progress)
        if tried["excess"][0] >= FAILED:
            raise ComputationError(
                "every policy in plan.vary fails to run", hint="try one of them with `simulate`"
            )
        begin_stage(progress, "confirming the plan")
        # The best sits on the limit, where the two paths may differ in the last digit, so step back if need be.
        ranks = np.unique(np.geomspace(1, max((tried["excess"] <= 0).sum(), 1), 30).astype(int)) - 1
        candidates = [
            {span.address: tried[span.address][[rank]] for span in planner.ranges} for rank in ranks
        ]
        confirmed = next(
            (x for x in candidates if tried["excess"][0] <= 0 and planner.judge.confirms(x)), None
        )
        policy = confirmed or candidates[0]
        planned = planner.scenario.with_numbers({address: _tidy(x[0]) for address, x in policy.items()})
        simulation = simulate(planned, jobs=jobs)
        row = policy | arrays_of(simulation.tables["summary"])
        judged = {name: float(values[0]) for name, values in planner.judge.judged(policy).items()}
        if (ensemble := planner.judge.ensemble) and (planner.judge.on_runs or not ensemble.is_stochastic):
            share = (planner.judge.across(policy, ensemble)["excess"] <= 0).mean(axis=1)
            row["share_within_limits"] = share
            if ensemble.is_stochastic:
                row["share_within_limits_error"] = probability_error(share, ensemble.size)
        warnings = planner.warnings + simulation.warnings
        if not planner.is_settled:
            warnings.append(
                f"the search had not settled, so a {'better' if confirmed else 'feasible'} policy may exist: no two "
                "of its starts came to rest at the best one; try another --seed, narrower ranges or fewer values"
            )
        warnings = list(dict.fromkeys(warnings + (planner.postponement(policy) if confirmed else [])))

    scan = planner.tried[0]
    tradeoff = {name: x for name, x in scan.items() if name != "excess"} | {"feasible": scan["excess"] <= 0}
    tables: dict[str, Table] = {
        "plan": {**row, "feasible": [bool(confirmed)]},
        "tradeoff": dict(chosen(tradeoff, np.argsort(scan[planner.cost]))),
    }
    if confirmed:
        texts = {"planned.yaml": scenario_text(planned, "Written by covidsim plan")}
    else:
        texts = {
            "nearest.yaml": scenario_text(planned, "Written by covidsim plan. This policy BREAKS the limits.")
        }
    record = {
        "feasible": bool(confirmed),
        "policies_tried": len(tried["excess"]),
        "settled": planner.is_settled,
    }
    return Plan(
        scenario,
        tables,
        warnings,
        texts,
        record | simulation.record,
        feasible=bool(confirmed),
        cost=planner.cost,
        simulation=simulation,
        judged=judged,
        on_means=planner.judge.on_means,
    )

"""How a policy fares against a plan's goal and limits: in one run, over a fit's draws, or over stochastic runs."""

import numpy as np

from covidsim.analysis.distributions import mean_of
from covidsim.analysis.ensemble import Ensemble, ensemble_of
from covidsim.analysis.executor import Executor
from covidsim.arrays import Array, Arrays, arrays_of, joined, length
from covidsim.errors import suggest
from covidsim.inputs.document import Keys
from covidsim.inputs.schema import checked
from covidsim.scenario.runs.metrics import Measure
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.spec import PlanSpec
from covidsim.scenario.values.value import counts_people, refuse_percentage

FAILED = 1e30  # the excess of a policy that cannot be run
_CLOSE_CALLS = 4  # draws near the limit that SciPy solves again
_RUNS_A_TASK = 1600


class Judge:
    """A policy's `excess` is how far its worst limit is broken, as a share of that limit. Policies are tables."""

    def __init__(self, scenario: Scenario, spec: PlanSpec, executor: Executor, warnings: list[str]) -> None:
        if scenario.spec.drift and not (scenario.spec.stochastic or spec.confidence):
            spec = spec.model_copy(
                update={"confidence": 0.5}
            )  # as `simulate` gives the median path's metrics
        self.scenario = scenario
        self.spec = spec
        self.executor = executor
        self.measure = Measure(scenario)
        self.metrics = {metric.name: metric for metric in self.measure.metrics}
        self.cost = str(spec.minimize or spec.maximize)
        self._check_names()
        self._check_limits()
        self.ensemble = ensemble_of(scenario, spec.vary, warnings)
        self.is_stochastic = scenario.spec.stochastic is not None
        if spec.confidence and not self.ensemble:
            hint = "plan from the fitted.yaml that `fit` writes, add priors or `stochastic`, or remove `confidence`"
            cause = "confidence needs the draws of a fit, or runs by chance"
            raise scenario.error(("plan", "confidence"), cause, hint)
        self.compiled = scenario.spec.solver.engine != "scipy"
        # Over stochastic runs, a limit on a probability is on its mean, and so is every limit without a confidence.
        self.on_means = [
            name
            for name in spec.subject_to
            if self.is_stochastic
            and (not spec.confidence or (name in self.metrics and self.metrics[name].is_yes_or_no))
        ]
        self.on_runs = [name for name in spec.subject_to if name not in self.on_means]

    def _check_names(self) -> None:
        known = [*self.metrics, *self.measure.runs.numbers({})]
        named: dict[Keys, str] = {("plan", "minimize" if self.spec.minimize else "maximize"): self.cost}
        named |= {("plan", "subject_to", name): name for name in self.spec.subject_to}
        for keys, name in named.items():
            if name not in known:
                raise self.scenario.error(keys, f"{name} is not a metric or an address", suggest(name, known))

    def _check_limits(self) -> None:
        scenario, document = self.scenario, self.scenario.document
        for name, limit in self.spec.subject_to.items():
            if limit.min is None and limit.max is None:
                raise scenario.error(
                    ("plan", "subject_to", name), f"{name} has no limit", "write {max: 30000}"
                )
            metric = self.metrics.get(name)
            if metric is None or metric.unit or scenario.population == 1:
                continue
            if counts_people(scenario.model, scenario.model.parsed(metric.subject)):
                for keys in (("plan", "subject_to", name, side) for side in ("min", "max")):
                    checked(document, keys, refuse_percentage, document.written(keys), scenario.population)

    def _each_excess(self, values: Arrays, names: list[str]) -> list[Array]:
        """Of each `max` and each `min`."""
        return [
            side * (self._limited(values, name) - bound) / (abs(bound) or 1.0)
            for name in names
            for bound, side in ((self.spec.subject_to[name].max, 1.0), (self.spec.subject_to[name].min, -1.0))
            if bound is not None
        ]

    def _excess(self, values: Arrays, names: list[str]) -> Array:
        excess = np.max(
            [np.full(np.shape(values[self.cost]), -1.0), *self._each_excess(values, names)], axis=0
        )
        return np.where(np.isnan(excess + values[self.cost]), FAILED, excess)

    def excesses(self, judged: Arrays) -> list[Array]:
        """Limit by limit, since the worst of them has a kink just where a plan meets two.

        With a confidence, the limits must also hold together in the same draws, which is one more.
        """
        each = self._each_excess(judged, list(self.spec.subject_to))
        return [*each, judged["excess"]] if self.spec.confidence and len(each) > 1 else each

    def _limited(self, values: Arrays, name: str) -> Array:
        """What is never above its threshold has been so until day 0."""
        is_last_day = name in self.metrics and self.metrics[name].kind == "last_day_above"
        return np.nan_to_num(values[name]) if is_last_day else values[name]

    def outcomes(self, varied: Arrays, compiled: bool) -> Arrays:
        """Of single runs: each metric, each address that the plan names, and the excess."""
        size = length(varied)
        found = self.measure(varied, size, compiled)
        metrics, failures = found.metrics, dict(found.failures)
        values = self._addresses(varied, size) | metrics
        excess = self._excess(values, self.on_runs)
        excess[list(failures)] = FAILED
        return values | {"excess": excess}

    def _addresses(self, varied: Arrays, size: int) -> Arrays:
        names = [name for name in (self.cost, *self.spec.subject_to) if name not in self.metrics]
        numbers = self.measure.runs.numbers(varied) if names else {}
        return {name: np.broadcast_to(numbers[name], size) for name in names}

    def across(self, policies: Arrays, ensemble: Ensemble) -> Arrays:
        """The same, shaped (policy, member)."""
        count = length(policies)
        metrics, failures = ensemble.measured(self.measure, policies, count, self.compiled)
        crossed = {address: values.repeat(ensemble.size) for address, values in policies.items()}
        crossed |= ensemble.varied(np.tile(np.arange(ensemble.size), count))
        values = {
            name: x.reshape(count, -1) for name, x in self._addresses(crossed, count * ensemble.size).items()
        }
        values |= metrics
        excess = self._excess(values, self.on_runs)
        excess[np.divmod(np.array(list(failures), int), ensemble.size)] = FAILED
        return values | {"excess": excess}

    def judged(self, policies: Arrays, ensemble: Ensemble | None = None) -> Arrays:
        """One value of each quantity for each policy, as the search sees it."""
        members = ensemble or self.ensemble
        if members is None or not (self.spec.confidence or self.is_stochastic):
            return policies | self.outcomes(policies, self.compiled)

        def judge(rows: slice) -> Arrays:
            return self._reduced(self.across({address: x[rows] for address, x in policies.items()}, members))

        at_once = max(_RUNS_A_TASK // members.size, 1)
        tasks = (slice(first, first + at_once) for first in range(0, length(policies), at_once))
        return policies | arrays_of(joined(list(self.executor.map(judge, tasks))))

    def _reduced(self, values: Arrays) -> Arrays:
        """A limited metric is its quantile at the confidence. Any other is its median, or if stochastic its mean."""
        confidence = self.spec.confidence or 1.0

        def quantile(name: str, share: float) -> Array:
            return np.quantile(values[name], share, axis=1, method="inverted_cdf")

        found = {}
        for name in values:
            if name in self.on_runs:
                found[name] = quantile(
                    name, 1 - confidence if self.spec.subject_to[name].max is None else confidence
                )
            else:
                found[name] = (
                    mean_of(self._limited(values, name)) if self.is_stochastic else quantile(name, 0.5)
                )
        found["excess"] = quantile("excess", confidence)
        if self.on_means:
            found["excess"] = np.maximum(found["excess"], self._excess(found, self.on_means))
        return found

    def confirms(self, policy: Arrays) -> bool:
        """On the SciPy path or, if stochastic, on fresh runs, since the search overfits its own random numbers."""
        if self.ensemble and self.is_stochastic:
            return bool(self.judged(policy, self.ensemble.fresh())["excess"][0] <= 0)
        if not (self.ensemble and self.spec.confidence):
            return bool(self.outcomes(policy, False)["excess"][0] <= 0)
        excess = self.across(policy, self.ensemble)["excess"][0]
        close = np.argsort(np.abs(excess))[:_CLOSE_CALLS]
        repeated = {address: x.repeat(len(close)) for address, x in policy.items()}
        excess[close] = self.outcomes(repeated | self.ensemble.varied(close), False)["excess"]
        return bool((excess <= 0).mean() >= self.spec.confidence - 1e-12)

    def typical(self, policy: Arrays) -> Arrays:
        """The run of the fit's estimate, or what stochastic runs give."""
        return self.judged(policy) if self.is_stochastic else self.outcomes(policy, self.compiled)

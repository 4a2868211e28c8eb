"""One region's fit, from its counts to its tables."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from covidsim.analysis.cases import Cases, cases_of
from covidsim.analysis.executor import Executor, open_executor
from covidsim.analysis.result import Progress, Result, silently
from covidsim.arrays import Array, Table, joined, labelled
from covidsim.fitting import observed
from covidsim.fitting.diagnosis import diagnose, weekly_error
from covidsim.fitting.noise import LogNormalNoise
from covidsim.fitting.objective import Objective
from covidsim.fitting.search import find_optimum
from covidsim.fitting.space import Space
from covidsim.fitting.uncertainty import Uncertainty
from covidsim.inputs.schema import checked
from covidsim.models.next_generation import invasion
from covidsim.scenario.checks import check_run
from covidsim.scenario.draws import draws_text
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.spec import FitSpec
from covidsim.scenario.writing import scenario_text
from covidsim.solver import deadline
from covidsim.surveillance.series import CASE_SERIES

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


@dataclass
class Fit(Result):
    """Tables: fit, fit_curve, fit_summary and draws."""

    command = "fit"

    fitted: Scenario | None = None  # with the estimates in place, ready to simulate, sweep or plan
    estimates: dict[str, float] = field(default_factory=dict)

    @property
    def summary(self) -> dict[str, float]:
        return dict(zip(self.tables["fit_summary"]["quantity"], self.tables["fit_summary"]["value"]))


def fit_spec(scenario: Scenario) -> FitSpec:
    if (spec := scenario.spec.fit) is None:
        raise scenario.error(
            (), "fit is missing", "add, for example, fit: {free: {parameters.beta: [0.1, 2]}}"
        )
    if 0 < spec.draws < 20:
        raise scenario.error(
            ("fit", "draws"), "fit.draws is too few for a 95% interval", "use 0, or at least 20"
        )
    if spec.last and spec.since is not None:
        raise scenario.error(("fit", "last"), "fit has both `from` and `last`", "keep one of the two")
    return spec


def _held(scenario: Scenario, spec: FitSpec) -> Scenario:
    return scenario.with_values(spec.set, {a: scenario.document.origin(("fit", "set", a)) for a in spec.set})


def check_fit(scenario: Scenario) -> None:
    """Raise for what is wrong with `fit` whatever the data."""
    spec = fit_spec(scenario)
    scenario = scenario if scenario.start else scenario.with_values({"start": date(2020, 1, 1)})
    check_run(scenario)
    Space(_held(scenario, spec), spec, 0.0, lambda name: 0.0)
    for name, given in observed.what_to_observe(scenario, spec).items():
        checked(scenario.document, ("fit", "observe", name), scenario.model.quantity, given.of)


def fit(
    scenario: Scenario,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float = math.inf,
    progress: Progress = silently,
) -> Fit:
    """Fit the scenario's `fit.free` to its region's counts."""
    check_fit(scenario)
    cases = cases_of(scenario)
    with open_executor(jobs, scheduler) as executor, deadline.time_limit(time_limit):
        return fit_cases(scenario, cases, executor, progress)


def prepare(scenario: Scenario, cases: Cases, warnings: list[str]) -> tuple[Scenario, Cases, Objective]:
    """The scenario with a date for day 0, the counts as cleaned, and the loss."""
    spec = fit_spec(scenario)
    wanted = {*observed.what_to_observe(scenario, spec, cases.region), *CASE_SERIES}
    if relevant := {name: series for name, series in cases.region.series.items() if name in wanted}:
        # A series that is not fitted has no say in the first and last day. Messages still list it.
        span = replace(cases, region=replace(cases.region, series=relevant))
    else:
        span = cases
    origin = observed.first_day(span)
    cases = cases.prepared(scenario, observed.as_date(scenario, spec.until, origin))
    if not cases.region.series:
        raise scenario.error(
            ("fit", "until"), f"the data begin on {origin}, after fit.until", "use a later date"
        )
    since = (
        min(span.region.last_date, cases.region.last_date) - timedelta(spec.last)
        if spec.last
        else observed.as_date(scenario, spec.since, origin)
    )
    if scenario.start is None:
        recent = spec.last and since and not cases.day_zero
        scenario = scenario.with_values({"start": max(since, origin) if recent and since else origin})
    assert scenario.start is not None
    series = observed.read_series(
        scenario, spec, cases, max(since or scenario.start, scenario.start), warnings
    )
    warnings += cases.warnings([s.name for s in series])
    last_day = max(s.days[-1] for s in series)
    if "days" not in scenario.document.tree and last_day > scenario.values["days"].number:
        scenario = scenario.with_values({"days": int(last_day)})
    check_run(scenario)

    def from_data(name: str) -> float:
        if name == "growth":
            return observed.growth_rate(scenario, spec, cases.region)
        return observed.fatality_rate(scenario, cases)

    return scenario, cases, Objective(Space(_held(scenario, spec), spec, last_day, from_data), spec, series)


def fit_cases(
    scenario: Scenario,
    cases: Cases,
    executor: Executor | None = None,
    progress: Progress = silently,
    previous: Mapping[str, float] | None = None,
) -> Fit:
    warnings: list[str] = []
    dated, cases, objective = prepare(scenario, cases, warnings)
    space, seed = objective.space, scenario.spec.seed
    optimum = find_optimum(objective, seed, space.point(dict(previous)) if previous else None)
    uncertainty = Uncertainty(objective, optimum.point)
    points = uncertainty.bootstrap(objective.spec.draws, seed, executor or Executor(), progress)
    estimates = {address: float(f"{x[0]:.12g}") for address, x in space.values(optimum.point[None]).items()}
    draws = space.values(points)
    identifiable = dict(zip(estimates, uncertainty.identifiable(points).tolist()))
    identifiable |= _tied_identifiable(space, optimum.point, list(identifiable.values()))
    warnings += diagnose(uncertainty, identifiable, optimum.converged)

    lower, upper = zip(*(_interval(estimates[address], draws[address]) for address in estimates))
    tables = {
        "fit": {
            "parameter": list(estimates),
            "estimate": list(estimates.values()),
            "lower": list(lower),
            "upper": list(upper),
            "identifiable": list(identifiable.values()),
        },
        "fit_curve": _curves(uncertainty, points, seed),
        "fit_summary": _summary(uncertainty, estimates, draws),
    } | ({"draws": draws} if len(points) else {})
    earlier = {
        f"changes.{a.partition('.')[2]}": None
        for a in objective.spec.changing
        if a.partition(".")[2] in dated.spec.changes
    }
    fitted = dated.with_values(earlier).with_values(
        {**estimates, "draws": draws_text(estimates, draws) if len(points) else None}
    )
    texts = {"fitted.yaml": scenario_text(fitted, "Written by covidsim fit")}
    record = cases.record([s.name for s in objective.series]) | {"converged": optimum.converged}
    return Fit(scenario, tables, warnings, texts, record, fitted, estimates)


def _tied_identifiable(space: Space, point: Array, known: list[bool]) -> dict[str, bool]:
    """A tied value is open if a free one that is open moves it by more than a tenth."""
    moved = [
        np.where(np.arange(len(point)) == i, end, point)
        for i in np.flatnonzero(~np.array(known))
        for end in (0, 1)
    ]
    values = space.values(np.array([point, *moved]))
    return {address: bool(np.ptp(values[address]) <= 0.1 * abs(values[address][0])) for address in space.ties}


def _interval(estimate: float, draws: Array) -> tuple[float, float]:
    """An estimate on a bound can lie outside the middle 95% of its draws."""
    # Of n draws, the kth lies at k / (n + 1). NumPy's default would give 94% intervals from 200.
    low, high = np.quantile(draws, [0.025, 0.975], method="weibull") if len(draws) else (np.nan, np.nan)
    return float(np.minimum(low, estimate)), float(np.maximum(high, estimate))


def _curves(uncertainty: Uncertainty, points: Array, seed: int) -> Table:
    """A row for each report. A count is that since the report before it."""
    random, tables = np.random.default_rng([seed, 2]), []
    drawn = uncertainty.objective.modelled(points) if len(points) else uncertainty.modelled
    for scatter, best, values in zip(uncertainty.scatters, uncertainty.modelled, drawn):
        series = scatter.series
        means = np.nan_to_num(scatter.noise.means(series, values * scatter.people) / scatter.people)
        simulated = scatter.draw(np.tile(means, (-(-400 // len(means)), 1)), 0.0, random)
        lower, upper = np.quantile(simulated, [0.025, 0.975], axis=0)
        if_counted = 1.0 if series.kind.accumulates else np.nan  # a level or a rate has no total
        columns = {
            "date": series.dates[series.ends],
            "day": series.days[series.ends],
            "days_covered": series.lengths * if_counted,
            "observed": series.reports,
            "fitted": scatter.means,
            "lower": lower,
            "upper": upper,
            "residual": scatter.residuals,
            "observed_total": series.values[series.ends] * if_counted,
            "fitted_total": best[0, series.ends] * if_counted,
            "kind": [series.kind.value] * len(lower),
        }
        tables.append(labelled(columns, series=series.name))
    return joined(tables)


def _summary(uncertainty: Uncertainty, estimates: dict[str, float], draws: dict[str, Array]) -> Table:
    objective = uncertainty.objective
    runs, (loss, value) = objective.runs, objective.stated_loss(uncertainty.modelled)
    rows: dict[str, Any] = {
        loss: value,
        "reports": sum(len(s.days) for s in objective.series),
        **objective.space.measured,
    }
    if any(flow.infection for flow in runs.model.flows):
        together = {address: np.append(estimate, draws[address]) for address, estimate in estimates.items()}
        numbers = invasion(runs.model, runs.constants(runs.numbers(together))).r0
        rows["r0"] = float(numbers[0])
        rows["r0_lower"], rows["r0_upper"] = _interval(rows["r0"], numbers[1:])
    for scatter, noise, modelled in zip(uncertainty.scatters, objective.noises, uncertainty.modelled):
        name = scatter.series.name
        rows[f"{name}.weekly_error"] = weekly_error(scatter, modelled[0])
        if not objective.has_noise:
            continue
        if isinstance(noise, LogNormalNoise):
            rows[f"{name}.sigma"] = noise.sigma
            continue
        if scatter.series.noise == "negative-binomial":
            rows[f"{name}.dispersion"] = noise.dispersion
        if np.ptp(noise.weekdays):
            rows |= {f"{name}.{day}": factor for day, factor in zip(_WEEKDAYS, noise.weekdays)}
    return {"quantity": list(rows), "value": list(rows.values())}

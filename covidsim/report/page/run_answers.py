"""The answers of simulate, sweep, plan and r0."""

from collections.abc import Mapping
from math import isfinite

import numpy as np

from covidsim.analysis.differences import Difference, period_of
from covidsim.analysis.distributions import mean_of
from covidsim.analysis.plan_result import Plan
from covidsim.analysis.r0.result import Reproduction
from covidsim.analysis.simulation import Comparison
from covidsim.analysis.sweeping import Sweep
from covidsim.analysis.trajectory import Simulation
from covidsim.arrays import Columns, Row, arrays_of, chosen, length, number_in, records_of, rows_of
from covidsim.report.labels import address_label
from covidsim.report.page import words
from covidsim.report.page.answer import Answer, TextTable
from covidsim.report.page.sliders import choice_in_words, metrics_of
from covidsim.report.page.words import Figure, MetricWords, in_a_row, metrics_in, number
from covidsim.scenario.checks.midway import midway_start
from covidsim.scenario.runs.metrics import unit_of
from covidsim.scenario.scenario import Scenario

_MOST_IN_A_SENTENCE = 3  # scenarios
_POSTPONED = "What a policy only puts off until after the last day counts here as prevented."


def _first_row(table: Columns) -> Row:
    return next(rows_of(table))


def _about_intervals(scenario: Scenario, has_draws: bool) -> str:
    shares = "People are counted as shares of the population. " if scenario.population == 1 else ""
    return shares + _source_of_intervals(scenario, has_draws)


def _source_of_intervals(scenario: Scenario, has_draws: bool) -> str:
    source = "the priors" if scenario.is_from_priors else "the fitted values"
    drift = f"the drift of {in_a_row(scenario.spec.drift)}" if scenario.spec.drift else ""
    if drift and not scenario.spec.stochastic:
        doubt = f", and the uncertainty of {source}" if has_draws else ""
        return f"Values are medians. Intervals show {drift}{doubt}. They leave out any error in the model itself."
    if settings := scenario.spec.stochastic:
        doubt = (f", {drift}" if drift else "") + (f", and the uncertainty of {source}" if has_draws else "")
        return (
            f"Values are means of {words.counted(settings.runs, 'run')} with random events{doubt}. An interval "
            "holds 95% of the runs. That of a chance shows only how precisely so many runs measure it."
        )
    if has_draws:
        return f"Intervals show the uncertainty of {source}. They leave out any error in the model itself."
    return (
        "There is no interval, because every value was taken as certain. The real uncertainty may be large."
    )


def _metrics_table(metrics: list[MetricWords], row: Row) -> TextTable:
    rows = [[x.title, x.meaning, x.figure(row).value, x.figure(row).interval] for x in metrics]
    return TextTable("Results", ["Result", "What it is", "Value", "95% interval"], rows, text_columns=2)


def _finding(metric: MetricWords, row: Row) -> str:
    if not isfinite(number_in(row, metric.name)):
        return f"gives no value for {metric.title}"
    return f"puts {metric.subject} at {metric.figure(row)}"


def _finding_of_run(metric: MetricWords, run: Simulation) -> str:
    """In a deterministic model, a yes-or-no metric is 1 or 0 in the central run. The draws say how likely it is."""
    if metric.is_yes_or_no and not metric.is_probability and run.members:
        share = mean_of(run.members[metric.name])
        return f"puts the chance of “{metric.title}” at {words.percentage(float(share))}"
    return _finding(metric, _first_row(run.tables["summary"]))


def simulation_answer(run: Simulation) -> Answer:
    scenario, row = run.scenario, _first_row(run.tables["summary"])
    metrics = metrics_in(scenario, run.record["metrics"])
    sentence = f"Up to {words.last_day(scenario)}, the model {_finding_of_run(metrics[0], run)}."
    notes = [*run.remarks, _about_intervals(scenario, bool(run.draws))]
    return Answer(sentence, notes, [_metrics_table(metrics, row)])


def _difference(metric: MetricWords, row: Difference, sign: float = 1.0) -> Figure:
    """A difference of probabilities has the interval of its Monte Carlo error, as the probabilities do."""
    value = sign * row.difference
    if metric.is_probability:
        value, margin, unit = 100 * value, 196 * row.error, " percentage points"
        figure = Figure.of(value, value - margin, value + margin)
    else:
        unit = " days" if unit_of(metric.kind) in ("day", "days") else ""
        lower, upper = sorted([sign * row.lower, sign * row.upper])
        figure = Figure.of(value, lower, upper)
    return Figure(figure.value + unit, figure.interval)


def _change(metric: MetricWords, row: Difference) -> str:
    label, subject = row.scenario, metric.subject
    if not metric.dated and unit_of(metric.kind) == "day":
        subject += ", counted from its own start,"
    if not isfinite(row.difference):
        return f"{label} cannot be compared in {metric.subject}"
    if not row.difference:
        return f"{label} leaves {subject} as it is"
    sign = float(np.sign(row.difference))
    return f"{label} {'raises' if sign > 0 else 'lowers'} {subject} by {_difference(metric, row, sign)}"


def _each_scenario(runs: Mapping[str, Simulation]) -> TextTable:
    rows = []
    for label, run in runs.items():
        summary = _first_row(run.tables["summary"])
        figures = {x.title: x.figure(summary) for x in metrics_in(run.scenario, run.record["metrics"])}
        rows += [[title, label, figure.value, figure.interval] for title, figure in figures.items()]
    headings = ["Result", "Scenario", "Value", "95% interval"]
    return TextTable("Each scenario", headings, sorted(rows, key=lambda row: row[0]), 2)


def comparison_answer(comparison: Comparison) -> Answer:
    runs = comparison.simulations
    first_label, first = next(iter(runs.items()))
    differences = records_of(comparison.tables.get("differences", {}), Difference)

    def metric_of(row: Difference) -> MetricWords:
        """It is a probability if either of the two scenarios is stochastic."""
        other = runs[row.scenario].scenario
        scenario = other if runs[row.scenario].is_stochastic else first.scenario
        definition = first.record["metrics"][row.metric]
        return MetricWords(scenario, row.metric, definition, other.start == first.scenario.start)

    uncertain = [run for run in runs.values() if run.members]
    notes = list(dict.fromkeys(_about_intervals(x.scenario, bool(x.draws)) for x in uncertain or [first]))
    names = [metric.name for metric in metrics_in(first.scenario, first.record["metrics"])]
    leading = next((name for name in names if any(row.metric == name for row in differences)), None)
    if leading is None:
        return Answer("These scenarios have no result in common to compare.", notes, [_each_scenario(runs)])

    rows = []
    for row in differences:
        figure = _difference(metric_of(row), row)
        rows.append([metric_of(row).title, row.scenario, figure.value, figure.interval])
    headings = ["Result", "Scenario", "Difference", "95% interval"]
    table = TextTable(f"Each scenario less {first_label}", headings, sorted(rows, key=lambda x: x[0]), 2)
    if len({period_of(run.scenario) for run in runs.values()}) == 1:
        opening = f"Compared with {first_label} up to {words.last_day(first.scenario)}"
    else:
        opening = f"The scenarios cover different periods. Compared with {first_label}"
    changes = [_change(metric_of(row), row) for row in differences if row.metric == leading]
    sentence = f"{opening}, {in_a_row(changes, _MOST_IN_A_SENTENCE)}."
    return Answer(sentence, [*notes, _POSTPONED], [table, _each_scenario(runs)])


def sweep_answer(sweep: Sweep) -> Answer:
    scenario, swept = sweep.simulated, sweep.scenario.spec.sweep
    metrics = metrics_of(sweep)
    rows = [[x.title, x.meaning, *map(x.shown, sweep.extremes[x.name])] for x in metrics]
    tables = [TextTable("Across all runs", ["Result", "What it is", "Lowest", "Highest"], rows, 2)]
    notes = [_about_intervals(scenario, bool(scenario.spec.draws)), _POSTPONED]
    lead = metrics[0]
    if not lead.dated:
        notes.append("Days count from each run's own start.")
    lowest, highest = sweep.extremes[lead.name]
    if not isfinite(lowest):
        return Answer(f"None of the {sweep.runs:,} runs gives a value for {lead.title}.", notes, tables)

    ends = f"{lead.shown(lowest)} and {lead.shown(highest)}"
    if length(sweep.grid) and np.isfinite(sweep.grid[lead.name]).any():
        best, worst = (
            _first_row(chosen(sweep.grid, np.array([find(sweep.grid[lead.name])])))
            for find in (np.nanargmin, np.nanargmax)
        )
        settings = in_a_row(
            f"{address_label(scenario, axis.address)} at {choice_in_words(scenario, axis, best[axis.address])}"
            for axis in sweep.axes
        )
        if length(sweep.grid) == sweep.runs:
            ends = f"{lead.figure(best)} and {lead.figure(worst)}"
            notes.insert(0, f"The lowest comes with {settings}.")
        else:
            notes.insert(0, f"Of the policies on this page, the lowest comes with {settings}.")
    varied = in_a_row(address_label(scenario, address) for address in swept)
    until = "" if "days" in swept else f", up to {words.last_day(scenario, lead.dated)}"
    across = f"Across {words.counted(sweep.runs, 'setting')} of {varied}{until}"
    return Answer(f"{across}, the model puts {lead.subject} between {ends}.", notes, tables)


def plan_answer(plan: Plan) -> Answer:
    assert plan.scenario.spec.plan is not None
    scenario, spec, row = plan.simulation.scenario, plan.scenario.spec.plan, _first_row(plan.tables["plan"])
    metrics = {metric.name: metric for metric in metrics_in(scenario, plan.record["metrics"])}

    def title(name: str) -> str:
        return metrics[name].title if name in metrics else address_label(scenario, name)

    def shown(name: str, value: float) -> str:
        return metrics[name].shown(value) if name in metrics else words.value_of(scenario, name, value, 4)

    members = "runs" if plan.simulation.is_stochastic else "plausible sets of values"

    def limit_in_words(name: str, side: str, bound: float) -> str:
        if name in metrics and metrics[name].is_probability:  # a limit on a probability needs no confidence
            return f"{metrics[name].subject} {side} {shown(name, bound)}"
        surely = f" in {words.percentage(spec.confidence)} of the {members}" if spec.confidence else ""
        return f"{title(name)} {side} {shown(name, bound)}{surely}"

    limits = in_a_row(
        limit_in_words(name, side, bound)
        for name, limit in spec.subject_to.items()
        for side, bound in (("at least", limit.min), ("at most", limit.max))
        if bound is not None
    )
    policy = in_a_row(
        f"{title(address)} at {shown(address, number_in(row, address))}" for address in spec.vary
    )
    outcome = next(metrics[name] for name in (plan.cost, *spec.subject_to, *metrics) if name in metrics)
    keeping = f" while keeping {limits}" if limits else ""
    if plan.feasible and list(spec.vary) == [plan.cost]:
        extremes = ("earliest", "latest") if scenario.is_day(plan.cost) else ("lowest", "highest")
        goal = f"The {extremes[bool(spec.maximize)]} {title(plan.cost)}"
        condition = f" that keeps {limits}" if limits else ""
        best = shown(plan.cost, number_in(row, plan.cost))
        sentence = f"{goal}{condition} is {best}; the model then {_finding(outcome, row)}."
    elif plan.feasible:
        goal = f"the {'lowest' if spec.minimize else 'highest'} {title(plan.cost)}"
        sentence = f"For {goal}{keeping}, set {policy}; the model then {_finding(outcome, row)}."
    else:
        sentence = (
            f"No policy that was tried keeps {limits}. "
            f"The nearest has {policy}, and {_finding(outcome, row)}."
        )
    notes = [
        f"The limits and the results apply up to {words.last_day(scenario)}.",
        _about_intervals(scenario, bool(plan.simulation.draws)),
    ]
    if "share_within_limits" in row:
        notes.insert(
            0,
            f"The limits hold in {words.percentage(number_in(row, 'share_within_limits'))} of the {members}.",
        )
    return Answer(sentence, notes, [_metrics_table(list(metrics.values()), row)])


def r0_answer(result: Reproduction) -> Answer:
    if "r0" not in result.tables:
        daily = arrays_of(result.tables.get("r0_daily", {"r0": []}))
        if not len(known := np.flatnonzero(np.isfinite(daily["r0"]))):
            return Answer("The reported counts give no reproduction number.")
        ratio, last = number(daily["r0"][known[-1]]), words.long_date(daily["date"][known[-1]].item())
        sentence = f"By the reported counts, each case led to {ratio} others on {last}."
        return Answer(
            sentence, ["That is a ratio of one day's counts, which scatters widely. It has no interval."]
        )
    values = result.values
    figure = Figure.of(values["r0"], number_in(values, "r0_lower"), number_in(values, "r0_upper"))
    infects = f"each infected person infects {figure} others"
    if start := midway_start(result.scenario):
        sentence = f"On {words.long_date(start)}, with the measures and the immunity of that time, {infects}."
    elif controls := words.controls_in_force(result.scenario):
        sentence = f"With {controls}, but with no other intervention and no immunity, {infects}."
    else:
        sentence = f"Without interventions or immunity, {infects}: that is R0."
    rows = [
        ["Infections per person on day 0, as the scenario starts", number(values["r_at_start"])],
        ["Days for a small outbreak to double", number(values["doubling_time"])],
        ["Share who must be immune to stop it growing", words.percentage(values["herd_immunity_threshold"])],
    ]
    for name, value in values.items():
        kind, _, subject = name.partition(".")
        if kind == "r_effective":
            rows.append([f"Infections per person under {subject}", number(value)])
        elif kind in ("threshold", "elimination"):
            event = "each infects one other" if kind == "threshold" else "an established disease dies out"
            rows.append([f"The {address_label(result.scenario, subject)} at which {event}", number(value)])
    notes = ["Above 1 an outbreak can grow, and below 1 it fades."]
    if not result.scenario.spec.stochastic:
        notes.append(_source_of_intervals(result.scenario, bool(figure.interval)))
    return Answer(sentence, notes, [TextTable("What follows from it", ["Quantity", "Value"], rows)])

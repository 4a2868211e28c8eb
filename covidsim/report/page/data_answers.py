"""The answers of fit, forecast and backtest."""

from datetime import date
from functools import partial
from math import isfinite

import numpy as np

from covidsim.analysis.result import Result
from covidsim.arrays import Row, Table, arrays_of, length, number_in, records_of, rows_of
from covidsim.fitting.result import Fit
from covidsim.forecasting.forecast import Forecast, outlook
from covidsim.forecasting.scoring import Skill
from covidsim.forecasting.targets import period_word, title_of_label
from covidsim.report.labels import address_label
from covidsim.report.page import words
from covidsim.report.page.answer import Answer, TextTable
from covidsim.report.page.run_answers import simulation_answer
from covidsim.report.page.words import Figure, long_date, number, percentage, value_of
from covidsim.scenario.checks.midway import left_out_at_start
from covidsim.scenario.scenario import Scenario
from covidsim.surveillance.series import Kind

_UNNAMED = "all"  # the one region of a file that names none


def _estimate(scenario: Scenario, row: Row) -> tuple[str, Figure]:
    """A value's label and its figure, from a row of fit.csv or modes.csv."""
    address = str(row["parameter"])
    value, lower, upper = (number_in(row, end) for end in ("estimate", "lower", "upper"))
    return address_label(scenario, address), Figure.of(
        value, lower, upper, partial(value_of, scenario, address)
    )


def fit_answer(fit: Fit) -> Answer:
    if fit.predicted:
        return simulation_answer(fit.predicted)
    scenario, summary = fit.fitted or fit.scenario, fit.summary
    figures, rows = {}, []
    for row in rows_of(fit.tables["fit"]):
        label, figure = _estimate(scenario, row)
        figures[label] = figure
        rows.append([label, figure.value, figure.interval, "yes" if row["identifiable"] else "no"])
    notes = ["The estimates and their intervals hold only if the model does."]
    if "states" in fit.tables and (scenario.spec.drift or not figures):
        subject, figure = _newest_state(fit.tables["states"])
        notes.insert(0, "Rt is how many others each infected person infects. Above 1, infections grow.")
    elif isfinite(number_in(summary, "r0")):
        figure = Figure.of(summary["r0"], summary["r0_lower"], summary["r0_upper"])
        subject, meaning = _reproduction_number(scenario, fit.record.get("midway_start"))
        notes.insert(0, meaning)
    else:
        subject, figure = next(iter(figures.items()))
    last = np.asarray(fit.tables["fit_curve"]["date"]).max().item()
    place = "" if fit.title == _UNNAMED else f" of {fit.title}"
    sentence = f"Fitted to the reports{place} up to {long_date(last)}, the model puts {subject} at {figure}."
    headings = ["Value", "Estimate", "95% interval", "Decided by the data"]
    tables = [TextTable("Fitted values", headings, rows)] if rows else []
    if "modes" in fit.tables:
        sentence = (
            f"Fitted to the reports{place} up to {long_date(last)}, the model has {summary['modes']:g} separate "
            "answers (modes), so one estimate and interval misleads."
        )
        tables.insert(0, _modes_table(fit))
    return Answer(sentence, notes, tables)


def _newest_state(states: Table) -> tuple[str, Figure]:
    """The last row is of Rt, unless the model has no infections."""
    row = list(rows_of(states))[-1]
    figure = Figure.of(number_in(row, "median"), number_in(row, "lower"), number_in(row, "upper"))
    return f"{row['quantity']} on {long_date(np.asarray(states['date'])[-1].item())}", figure


def _modes_table(fit: Fit) -> TextTable:
    scenario, rows = fit.fitted or fit.scenario, []
    for row in rows_of(fit.tables["modes"]):
        if row["differs"]:
            label, figure = _estimate(scenario, row)
            share = percentage(number_in(row, "share"))
            rows.append([str(row["mode"]), label, share, figure.value, figure.interval])
    return TextTable("Each mode", ["Mode", "Value", "Share", "Estimate", "95% interval"], rows, 2)


def _reproduction_number(scenario: Scenario, midway_start: date | None) -> tuple[str, str]:
    """What to call the fit's `r0`, and what it means."""
    controls = words.controls_in_force(scenario)
    if not midway_start:
        under = f"with {controls} but no other intervention" if controls else "without interventions"
        return "the reproduction number R0", (
            f"R0 is how many others each infected person infects at the start, {under}. "
            "If the outbreak began before the data do, it includes the measures and the immunity of that time."
        )
    meaning = (
        "The model starts partway through the epidemic. Its reproduction number is how many others each infected "
        "person infected on its first day, with the measures and the immunity of that time. It is not the disease's R0."
    )
    aside = left_out_at_start(scenario)
    return f"the reproduction number on {long_date(midway_start)}{f', {aside},' if aside else ''}", meaning


def forecast_answer(forecast: Forecast) -> Answer:
    weeks = outlook(forecast)
    figures = [Figure.of(week.median, week.lower, week.upper) for week in weeks]
    series, target = next((name, x) for name, x in forecast.targets.items() if x.label == weeks[0].target)
    covers_a_period = target.kind.accumulates or (target.kind is Kind.RATE and target.unit.months)
    when = f"in the {target.unit} ending" if covers_a_period else "on"
    period = period_word(week.target for week in weeks)
    opening = "The" if forecast.title == _UNNAMED else f"For {forecast.title}, the"
    sentence = (
        f"{opening} forecast of {words.series_in_words(series)} {when} "
        f"{long_date(weeks[0].week_ending)} is {figures[0]}."
    )
    notes = ["The forecast is the median: the outcome is as likely to lie above it as below."]
    findings = []
    if length(rt := arrays_of(forecast.tables["rt"])):
        figure = Figure.of(rt["mean"][-1], rt["lower"][-1], rt["upper"][-1])
        place = "" if forecast.title == _UNNAMED else f" in {forecast.title}"
        findings.append(f"On {long_date(rt['date'][-1].item())}, each case{place} led to {figure} others.")
        notes.insert(
            0,
            f"Rt, how many others each case leads to, assumes {forecast.serial_interval}. Above 1, cases grow.",
        )
    rows = [
        [title_of_label(week.target), long_date(week.week_ending), figure.value, figure.interval]
        for week, figure in zip(weeks, figures)
    ]
    headings = ["Of", f"{period.title()} ending", "Forecast", "95% interval"]
    return Answer(sentence, notes, [TextTable(f"Four {period}s ahead", headings, rows, 2)], findings)


def backtest_answer(backtest: Result) -> Answer:
    skill = sorted(records_of(backtest.tables.get("skill", {}), Skill), key=lambda row: row.target)
    rows = [
        [title_of_label(x.target), x.method, number(x.relative_wis), percentage(x.coverage_95)] for x in skill
    ]
    tables = [TextTable("Each method", ["Of", "Method", "Score", "Inside the 95% interval"], rows, 2)]
    scored = [row for row in skill if row.target == skill[0].target and isfinite(row.relative_wis)]
    if not scored:
        return Answer("No forecast could be scored.", [], tables)
    best = min(
        [row for row in scored if row.method != "baseline"] or scored, key=lambda row: row.relative_wis
    )
    sentence = (
        f"Forecasting {title_of_label(best.target).lower()} from {long_date(backtest.record['from'])} to "
        f"{long_date(backtest.record['to'])}, the method “{best.method}” scored {number(best.relative_wis)}, "
        f"and its 95% intervals held {percentage(best.coverage_95)} of the outcomes."
    )
    note = (
        "Each forecast used only the data up to its own day. The score is its error over that of the guess "
        f"“same as last {period_word(row.target for row in skill)}”, so below 1 is better than that guess."
        " The error is the weighted interval score."
    )
    return Answer(sentence, [note], tables)

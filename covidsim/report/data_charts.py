"""The charts of fit, forecast and backtest."""

import numpy as np

from covidsim.analysis.result import Result
from covidsim.arrays import Array, arrays_of, chosen, length, split_by
from covidsim.fitting.result import Fit
from covidsim.forecasting.forecast import Forecast
from covidsim.forecasting.history import MEDIAN
from covidsim.forecasting.scoring import level_index
from covidsim.forecasting.targets import (
    ending_column,
    period_word,
    title_of_label,
    title_of_series,
    unit_of_label,
)
from covidsim.report.chart import Chart, Line, Panel
from covidsim.report.labels import title_of
from covidsim.surveillance.months import SHORTEST_MONTH
from covidsim.surveillance.periods import WEEK, Unit
from covidsim.surveillance.series import Kind

_MEAN_MONTH = 365.25 / 12  # days


def _y_label(kind: Kind, unit: Unit) -> str:
    if kind.accumulates:
        return f"people a {unit}"
    return "as published" if kind is Kind.RATE else "people"


def _usual_unit(days: Array) -> tuple[Unit, Array]:
    """That of reports which cover so many days, and what scales each to it. A month's own count stays as it is."""
    usual = np.median(days)
    for unit in (Unit.YEAR, Unit.QUARTER, Unit.MONTH):
        if usual >= SHORTEST_MONTH * unit.months:
            length = _MEAN_MONTH * unit.months
            return unit, np.where(np.abs(days - length) <= _MEAN_MONTH - SHORTEST_MONTH, 1.0, length / days)
    return (Unit.WEEK, WEEK / days) if usual > 4 else (Unit.DAY, 1 / days)


def fit_chart(fit: Fit) -> Chart:
    """Counts over longer intervals are scaled to the usual one, so that a gap does not look like a spike."""
    panels = []
    for name, rows in split_by(fit.tables["fit_curve"], "series").items():
        dates, kind, title = rows["date"], Kind(rows["kind"][0]), title_of_series(name)
        unit, factors = _usual_unit(rows["days_covered"])
        scale = factors if kind.accumulates else 1.0
        seen, fitted, lower, upper = (
            rows[column] * scale for column in ("observed", "fitted", "lower", "upper")
        )
        lines = [
            Line("fitted, with its 95% predictive band", dates, fitted, band=(lower, upper)),
            Line("reported", dates, seen, "dots"),
        ]
        panels.append(Panel(title, "date", _y_label(kind, unit), lines))
        residuals = [Line("reported", dates, rows["residual"], "dots")]
        panels.append(Panel(f"{title}: residuals", "date", "standard deviations", residuals, level=0))
    return Chart(title_of(fit.scenario), panels, 2, 2.7)


def forecast_chart(forecast: Forecast) -> Chart:
    recent, panels = arrays_of(forecast.tables["recent"]), []
    ending = ending_column(recent["target"])
    for series, quantiles in forecast.quantiles.items():
        target = forecast.targets[series]
        past = chosen(recent, recent["target"] == target.label)
        # The fan opens from the last week that the forecast rests on.
        last = np.flatnonzero(~np.isnan(past["cleaned"]))[-1:]
        ends = np.append(past[ending][last], target.ends)
        fan = np.vstack([np.tile(past["cleaned"][last, None], quantiles.shape[1]), quantiles])
        outer, inner = ((fan[:, level_index(tail)], fan[:, level_index(1 - tail)]) for tail in (0.025, 0.25))
        lines = [
            Line("median, with 50% and 95% intervals", ends, fan[:, MEDIAN], band=outer, group="forecast"),
            Line("", ends, np.full(len(ends), np.nan), band=inner, group="forecast"),
            Line("cleaned", past[ending], past["cleaned"], "dashed", group="data"),
            Line("reported", past[ending], past["reported"], "dots", group="data"),
        ]
        panels.append(
            Panel(title_of_series(series), f"{target.unit} ending", _y_label(target.kind, target.unit), lines)
        )
    rt = arrays_of(forecast.tables["rt"])
    if len(rt["date"]):
        is_weekly = [unit_of_label(label) is Unit.WEEK for label in recent["target"]]
        shown = recent[ending][~np.isnan(recent["cleaned"]) & is_weekly]
        first = shown.min() if len(shown) else rt["date"][0]
        rt = chosen(rt, rt["date"] >= first)
        lines = [
            Line("Rt, with its 95% interval", rt["date"], rt["mean"], band=(rt["lower"], rt["upper"])),
            Line("", [first, ends[-1]], [1, 1], "limit"),
        ]
        top = min(np.nanmax(rt["upper"], initial=1.5) * 1.05, 5.0)
        counted = forecast.record["rt_series"]
        title = "Reproduction number" + ("" if counted == "confirmed" else f", from {counted}")
        title += f", with {forecast.serial_interval}"
        panels.append(Panel(title, "date", "infections per case", lines, top=top))
    return Chart(
        f"{forecast.title}: {forecast.record['method']} forecast from {forecast.reference}",
        panels,
        panel_height=2.3,
    )


def backtest_chart(backtest: Result) -> Chart:
    scores, panels = arrays_of(backtest.tables["scores"]), []
    for target in dict.fromkeys(scores["target"].tolist()):
        ratios, coverages = [], []
        for method, own in split_by(scores, "method").items():
            own = chosen(own, (own["target"] == target) & (own["relative_wis"] > 0))
            horizons = np.unique(own["horizon"])
            groups = [chosen(own, own["horizon"] == horizon) for horizon in horizons]
            means = [np.exp(np.log(group["relative_wis"]).mean()) for group in groups]
            shares = [np.average(group["coverage_95"], weights=group["forecasts"]) for group in groups]
            ratios.append(Line(method, horizons.astype(str), means))
            coverages.append(Line(method, horizons.astype(str), shares))
        title, periods = title_of_label(target), f"{period_word([target])}s"
        across = f"{periods} ahead"
        panels += [
            Panel(
                f"{title}: score (lower is better)",
                across,
                "interval score / baseline's",
                ratios,
                level=1,
                top=2.0,
            ),
            Panel(
                f"{title}: 95% intervals",
                across,
                f"share of {periods} inside",
                coverages,
                level=0.95,
                top=1.03,
            ),
        ]
    return Chart(f"Backtest from {backtest.record['from']} to {backtest.record['to']}", panels, 2)


def ranking_chart(backtest: Result) -> Chart:
    targets, panels = split_by(backtest.tables["ranking"], "target"), []
    for target, models in targets.items():
        names = [f"{rank}. {x}" if rank else f"({x})" for rank, x in zip(models["rank"], models["model"])]
        lines = [
            # Each line has a bar for every model, so that they stay in the order of their ranks.
            Line(label, names, np.where(own, models["relative_wis"], np.nan), "bars")
            for label, own in (("covidsim", models["covidsim"]), ("the hub's models", ~models["covidsim"]))
            if own.any()
        ]
        unit = f"interval score / {models['baseline'][0]}'s (lower is better)"
        panels.append(Panel(target, "", unit, lines, level=1))
    title = f"Rank in the hub, {backtest.record['from']} to {backtest.record['to']}"
    return Chart(title, panels, panel_height=1.2 + 0.3 * max(map(length, targets.values())))

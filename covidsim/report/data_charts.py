"""The charts of fit, forecast and backtest."""

from typing import TYPE_CHECKING

import numpy as np

from covidsim.arrays import chosen
from covidsim.forecasting.history import HORIZONS, MEDIAN, TARGETS
from covidsim.forecasting.scoring import level_index
from covidsim.report.chart import Chart, Line, Panel
from covidsim.report.run_charts import title_of

if TYPE_CHECKING:
    from covidsim.analysis.fitting.fit import Fit
    from covidsim.forecasting.backtest import Backtest
    from covidsim.forecasting.forecast import Forecast

SERIES_TITLES = {"confirmed": "Cases", "deaths": "Deaths", "recovered": "Recoveries"}


def fit_chart(fit: "Fit") -> Chart:
    """Counts over longer intervals are scaled to the usual one, so that a gap does not look like a spike."""
    table, panels = fit.tables["fit_curve"], []
    for name in dict.fromkeys(table["series"]):
        rows = chosen(table, np.asarray(table["series"]) == name)
        dates, usual = rows["date"], 7 if np.median(rows["days_covered"]) > 4 else 1
        seen, fitted, lower, upper = (
            rows[x] * usual / rows["days_covered"] for x in ("observed", "fitted", "lower", "upper")
        )
        lines = [
            Line("fitted, with its 95% predictive band", dates, fitted, band=(lower, upper)),
            Line("reported", dates, seen, "dots"),
        ]
        panels.append(
            Panel(SERIES_TITLES[name], "date", "people a week" if usual == 7 else "people a day", lines)
        )
        residuals = [Line("reported", dates, rows["residual"], "dots")]
        panels.append(
            Panel(f"{SERIES_TITLES[name]}: residuals", "date", "standard deviations", residuals, level=0)
        )
    return Chart(title_of(fit.scenario), panels, 2, 2.7)


def forecast_chart(forecast: "Forecast") -> Chart:
    recent, panels = forecast.tables["recent"], []
    ends = np.datetime64(forecast.reference) + 7 * np.append(0, HORIZONS)
    for series, quantiles in forecast.quantiles.items():
        past = chosen(recent, np.asarray(recent["target"]) == TARGETS[series])
        fan = np.vstack([np.full(quantiles.shape[1], past["cleaned"][-1]), quantiles])
        lines = [
            Line(
                "median, with 50% and 95% intervals",
                ends,
                fan[:, MEDIAN],
                band=(fan[:, level_index(0.025)], fan[:, level_index(0.975)]),
                group="forecast",
            ),
            Line(
                "",
                ends,
                np.full(len(ends), np.nan),
                band=(fan[:, level_index(0.25)], fan[:, level_index(0.75)]),
                group="forecast",
            ),
            Line("cleaned", past["week_ending"], past["cleaned"], "dashed", group="data"),
            Line("reported", past["week_ending"], past["reported"], "dots", group="data"),
        ]
        panels.append(Panel(SERIES_TITLES[series], "week ending", "people a week", lines))
    rt = forecast.tables["rt"]
    if len(rt["date"]):
        rt = chosen(rt, rt["date"] >= recent["week_ending"][0])
        lines = [
            Line("Rt, with its 95% interval", rt["date"], rt["mean"], band=(rt["lower"], rt["upper"])),
            Line("", [recent["week_ending"][0], ends[-1]], [1, 1], "limit"),
        ]
        top = min(np.nanmax(rt["upper"], initial=1.5) * 1.05, 5.0)
        panels.append(Panel("Reproduction number", "date", "infections per case", lines, top=top))
    return Chart(
        f"{forecast.region}: {forecast.record['method']} forecast from {forecast.reference}",
        panels,
        panel_height=2.3,
    )


def backtest_chart(backtest: "Backtest") -> Chart:
    scores, panels = {name: np.asarray(column) for name, column in backtest.tables["scores"].items()}, []
    for series, target in TARGETS.items():
        ratios, coverages = [], []
        for method in dict.fromkeys(scores["method"].tolist()):
            own = (scores["method"] == method) & (scores["target"] == target) & (scores["relative_wis"] > 0)
            horizons = np.unique(scores["horizon"][own])
            groups = [own & (scores["horizon"] == horizon) for horizon in horizons]
            labels = horizons.astype(str)
            ratios.append(
                Line(method, labels, [np.exp(np.log(scores["relative_wis"][g]).mean()) for g in groups])
            )
            coverages.append(
                Line(
                    method,
                    labels,
                    [np.average(scores["coverage_95"][g], weights=scores["forecasts"][g]) for g in groups],
                )
            )
        if (scores["target"] == target).any():
            title = SERIES_TITLES[series]
            panels.append(
                Panel(
                    f"{title}: score (lower is better)",
                    "weeks ahead",
                    "interval score / baseline's",
                    ratios,
                    level=1,
                    top=2.0,
                )
            )
            panels.append(
                Panel(
                    f"{title}: 95% intervals",
                    "weeks ahead",
                    "share of weeks inside",
                    coverages,
                    level=0.95,
                    top=1.03,
                )
            )
    return Chart(f"Backtest from {backtest.record['from']} to {backtest.record['to']}", panels, 2)

"""Fits and forecasts of series by month, quarter and year. The data come from SciPy, not from covidsim."""

import json
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad, solve_ivp
from support import table, write

import covidsim
from covidsim.forecasting.history import LEVELS, MEDIAN
from covidsim.forecasting.methods.seasonal import predict

EVE = pd.Timestamp("2021-12-31")
PEOPLE, BETA, RECOVERY, SEEDS = 1e6, 0.125, 0.1, 40


def sir(_, state):
    infections = BETA * state[0] * state[1] / PEOPLE
    return [-infections, infections - RECOVERY * state[1]]


SOLUTION = solve_ivp(sir, (0, 900), [PEOPLE - SEEDS, SEEDS], dense_output=True, rtol=1e-10, atol=1e-8).sol


def days_of(period, delay=0):
    return [
        max((day.normalize() - EVE).days - delay, 0)
        for day in (period.start_time - pd.Timedelta(days=1), period.end_time)
    ]


def infections(period, delay=0):
    return -np.diff(SOLUTION(days_of(period, delay))[0]).item()


def mean_infectious(period):
    first, last = days_of(period)
    return quad(lambda day: SOLUTION(day)[1], first, last)[0] / (last - first)


def periods(first, count, unit="M"):
    return list(pd.period_range(first, periods=count, freq=unit))


MONTHS = periods("2022-01", 18)
# A year, two months, a hole of some days, weeks, a hole of some weeks, and months again.
MIXED = [
    *periods("2022", 1, "Y"),
    *periods("2023-01", 2),
    *periods("2023-03-11", 6, "W-SAT"),
    *periods("2023-06", 3),
]


def outbreak(rows, value=infections, name="confirmed", kind="new", of="cases", more="", **fit):
    lines = [
        f"{x.start_time.date()},{x.end_time.date()},{value(x):.{3 if kind == 'rate' else 0}f}" for x in rows
    ]
    write("reports.csv", "\n".join(["start_date,end_date,value", *lines, ""]))
    free = {"parameters.beta": [0.1, 0.2], "initial.I": [1, 1000]} | fit.pop("free", {})
    settings = {"observe": {name: of}, "free": free, "draws": 0} | fit
    return write(
        "outbreak.yaml",
        f"model: sir\npopulation: {PEOPLE:.0f}\nparameters: {{alpha: {RECOVERY}}}\n{more}\n"
        f"data: {{source: reports.csv, series: {{{name}: {{column: value, kind: {kind}}}}}}}\n"
        f"fit: {json.dumps(settings)}\n",
    )


def fitted(*arguments, **settings):
    return covidsim.fit(covidsim.load_scenario(outbreak(*arguments, **settings)), jobs=1)


def assert_recovered(fit):
    assert fit.estimates["parameters.beta"] == pytest.approx(BETA, rel=0.002)
    assert fit.estimates["initial.I"] == pytest.approx(SEEDS, rel=0.02)


@pytest.mark.parametrize(
    "settings",
    [{}, {"loss": "poisson"}, {"loss": "squared"}, {"loss": "absolute"}, {"weekly": "totals"}],
    ids=str,
)
@pytest.mark.parametrize("rows", [MONTHS, MIXED], ids=["months", "mixed"])
def test_a_fit_compares_each_count_with_its_own_period(rows, settings):
    fit = fitted(rows, **settings)
    assert_recovered(fit)
    curve = fit["fit_curve"]
    assert fit.fitted.start == EVE.date()
    assert list(curve["days_covered"]) == [np.diff(days_of(x)).item() for x in rows]
    assert list(curve["fitted"]) == pytest.approx([infections(x) for x in rows], rel=0.01)
    assert fit.summary[f"confirmed.{'monthly' if rows is MONTHS else 'report'}_error"] < 0.01
    assert not [name for name in fit.summary if name.endswith("day")]


@pytest.mark.parametrize("states_starts", [True, False])
def test_a_fit_to_monthly_totals_never_speaks_of_weeks(cli, states_starts):
    path = outbreak(MONTHS, lambda x: PEOPLE - SEEDS - SOLUTION(days_of(x)[1])[0], kind="total")
    if not states_starts:
        table("reports.csv").drop(columns="start_date").to_csv("reports.csv", index=False)
    ran = cli("fit", path, "--out", "out", "--no-plots")
    assert table("out/fit.csv")["estimate"][0] == pytest.approx(BETA, rel=0.002)
    assert "confirmed.monthly_error" in ran.out and "week" not in ran.out + ran.err


@pytest.mark.parametrize("method", ["bootstrap", "posterior"])
def test_intervals_from_noisy_months_hold_the_truth(method):
    random = np.random.default_rng(1)
    fit = fitted(
        MONTHS, lambda x: random.poisson(infections(x) * random.gamma(100, 0.01)), method=method, draws=100
    )
    beta = fit["fit"].set_index("parameter").loc["parameters.beta"]
    assert 0.97 * BETA < beta["lower"] < BETA < beta["upper"] < 1.03 * BETA


def test_weeks_are_fitted_alike_however_they_are_written():
    weeks = periods("2022-01-08", 30, "W-SAT")
    stated = fitted(weeks, loss="squared")
    table("reports.csv").drop(columns="start_date").to_csv("reports.csv", index=False)
    assert covidsim.fit(covidsim.load_scenario("outbreak.yaml"), jobs=1).estimates == stated.estimates
    assert any("before day 0" in text for text in stated.warnings)


def test_a_delay_is_recovered_from_months():
    fit = fitted(MONTHS, lambda x: infections(x, 12), free={"reporting.confirmed.delay": [0, 30]})
    assert fit.estimates["reporting.confirmed.delay"] == pytest.approx(12, abs=0.5)


@pytest.mark.parametrize("rows", [MONTHS, periods("2022Q1", 7, "Q")], ids=["months", "quarters"])
def test_a_rate_is_the_mean_over_its_period(rows):
    assert_recovered(fitted(rows, mean_infectious, "signal", "rate", "I"))


def test_a_level_is_that_of_the_last_day():
    assert_recovered(fitted(MONTHS, lambda x: SOLUTION(days_of(x)[1])[1], "beds", "level", "I"))


@pytest.mark.parametrize(
    ("settings", "first"),
    [
        ({"more": "start: 2022-01-01"}, "2022-01-31"),
        ({"from": "2022-03-01"}, "2022-03-31"),
        ({"from": "2022-03-02"}, "2022-04-30"),
        ({"last": 100}, "2023-04-30"),
    ],
    ids=str,
)
def test_a_window_holds_whole_months(settings, first):
    curve = fitted(MONTHS, **settings)["fit_curve"]
    assert (str(curve["date"][0])[:10], curve["days_covered"][0]) == (first, int(first[-2:]))


def test_a_month_that_began_before_day_0_is_left_out_with_a_warning():
    fit = fitted(MONTHS, more="start: 2022-01-10")
    assert len(fit["fit_curve"]) == len(MONTHS) - 1
    assert any("before day 0" in text for text in fit.warnings)


@pytest.mark.parametrize(
    ("arguments", "truth"),
    [((), infections), ((mean_infectious, "signal", "rate", "I"), mean_infectious)],
    ids=["count", "rate"],
)
def test_a_fitted_model_forecasts_months(arguments, truth):
    path = outbreak(MONTHS[:12], *arguments, more="forecast: {method: fit}", draws=20)
    medians = covidsim.forecast(covidsim.load_scenario(path))["forecast"].query("output_type_id == 0.5")
    assert list(medians["value"]) == pytest.approx([truth(x) for x in MONTHS[12:16]], rel=0.01)


def seasonal_count(period, size=30):
    """A daily count that peaks each August at seven times its low."""
    days = pd.date_range(period.start_time, period.end_time).day_of_year
    return round(size * np.exp(np.cos(2 * np.pi * (days - 220) / 365.25)).to_numpy().sum())


def reports(rows, value=seasonal_count, places=("Atlantis",)):
    lines = [
        f"{x.start_time.date()},{x.end_time.date()},{place},{value(x)}" for place in places for x in rows
    ]
    write("reports.csv", "\n".join(["start_date,end_date,location,new_cases", *lines, ""]))
    return write("now.yaml", "data: reports.csv\n" + ("regions: all\n" if len(places) > 1 else ""))


def medians(folder):
    return table(f"{folder}/forecast.csv").query("output_type_id == 0.5")


@pytest.mark.parametrize(
    ("unit", "count", "target"),
    [
        ("M", 52, "mo inc case"),
        ("Q", 25, "qtr inc case"),
        ("Y", 8, "yr inc case"),
        ("Y-JUN", 8, "yr inc case"),
    ],
)
def test_a_forecast_keeps_the_periods_and_the_season(cli, unit, count, target):
    rows = periods("2012-01", count + 4, unit)
    ran = cli("forecast", reports(rows[:count]), "--out", "out", "--no-plots")
    found = medians("out")
    assert set(found["target"]) == {target}
    assert list(found["target_end_date"]) == [str(x.end_time.date()) for x in rows[count:]]
    assert list(found["value"]) == pytest.approx([seasonal_count(x) for x in rows[count:]], rel=0.05)
    assert "there is no Rt" in ran.err and table("out/rt.csv").empty
    assert "week" not in ran.out
    daily = table("out/forecast_daily.csv")
    assert daily["median"].sum() == pytest.approx(found["value"].sum(), rel=1e-4)


def test_february_is_forecast_to_be_short(cli):
    cli(
        "forecast",
        reports(periods("2022-04", 9), lambda x: 1000 * x.days_in_month),
        "--out",
        "out",
        "--no-plots",
    )
    assert list(medians("out")["value"]) == pytest.approx([31_000, 28_000, 31_000, 30_000], rel=1e-3)


def test_a_late_report_and_a_missing_month_do_not_shift_the_season(cli):
    rows = periods("2015-01", 60)
    ran = cli(
        "forecast", reports(rows[:30] + rows[31:52]), "--as-of", "2019-07-10", "--out", "out", "--no-plots"
    )
    found = medians("out")
    assert list(found["target_end_date"]) == ["2019-07-31", "2019-08-31", "2019-09-30", "2019-10-31"]
    assert list(found["value"]) == pytest.approx([seasonal_count(x) for x in rows[54:58]], rel=0.05)
    assert "last reported 71 days before" in ran.err


def test_the_baseline_is_last_month(cli):
    cli("forecast", reports(MONTHS), "--method", "baseline", "--out", "out", "--no-plots")
    assert list(medians("out")["value"]) == pytest.approx([seasonal_count(MONTHS[-1])] * 4)


def test_intervals_cover_a_known_process_and_are_wider_from_a_short_history():
    random, inside = np.random.default_rng(0), []
    for _ in range(100):
        season = np.exp(np.sin(np.arange(49) * np.pi / 6 + random.uniform(0, 6)))
        counts = random.poisson(200 * season * random.lognormal(0, 0.2, 49)).astype(float)
        quantiles = predict(counts[:48], np.ones(56), 12, True)[0]
        inside.append(
            [quantiles[i] <= counts[48] <= quantiles[-1 - i] for i in np.searchsorted(LEVELS, [0.025, 0.25])]
        )
    outer, inner = np.mean(inside, axis=0)
    assert outer >= 0.88 and 0.35 <= inner <= 0.7
    short, long = (predict(np.full(size, 500.0), np.ones(size + 8), 12, True)[0] for size in (3, 48))
    assert short[-2] > 2 * short[MEDIAN] and long[-2] < 1.2 * long[MEDIAN]


@pytest.mark.parametrize(
    ("rows", "flags", "said"),
    [
        (MONTHS[:2], (), "has reports of 2 month(s), and a forecast needs 3"),
        ([*periods("2021", 1, "Y"), *MONTHS[:2]], (), "has reports of 2 month(s)"),
        (MONTHS, ("--as-of", "2023-12-01"), "too long before"),
        (MONTHS, ("--method", "trend"), "use one of ensemble, baseline"),
        (MONTHS, ("--method", "pooled"), "confirmed is reported by month"),
        (periods("2022-01", 9, "2M"), (), "neither weeks nor calendar months"),
    ],
)
def test_what_cannot_be_forecast_is_refused(cli, rows, flags, said):
    assert said in " ".join(cli("forecast", reports(rows), *flags, code=2).err.split())


def test_weeks_after_months_are_forecast_from_the_weeks_alone(cli):
    weeks = periods("2023-07-08", 6, "W-SAT")
    ran = cli("forecast", reports(MONTHS + weeks), "--out", "both", "--no-plots")
    cli("forecast", reports(weeks), "--out", "weeks", "--no-plots")
    assert "up to 2023-06-30 are not used" in ran.err
    for name in ("forecast.csv", "rt.csv"):
        assert Path("both", name).read_text() == Path("weeks", name).read_text()


def test_a_month_that_is_not_over_is_not_used(cli):
    rows = list(pd.period_range(end=date.today(), periods=6, freq="M"))
    path = reports(rows, lambda x: (60 if x == rows[-1] else 100) * x.days_in_month)
    ran = cli("refit", path, "--out", "store", "--no-plots", "--max-age", 45)
    first = medians("store/latest").iloc[0]
    assert first["target_end_date"] == str(rows[-1].end_time.date())
    assert first["value"] == pytest.approx(100 * rows[-1].days_in_month, rel=1e-3)
    assert "is not over" in ran.err + Path("store/latest/index.html").read_text()


def test_a_backtest_forecasts_from_the_end_of_each_month(cli):
    rows = periods("2015-01", 48)
    path = reports(rows, places=("Atlantis", "Lemuria"))
    cli("backtest", path, "--from", "2018-01-01", "--to", "2018-06-15", "--out", "out")
    assert set(table("out/forecasts.csv")["reference_date"]) == {str(x.end_time.date()) for x in rows[36:41]}
    skill = table("out/skill.csv").set_index("method")["relative_wis"]
    assert set(skill.index) == {"ensemble", "baseline"} and skill["ensemble"] < 0.5
    changes = np.abs(np.diff([seasonal_count(x) for x in rows[36:42]]))
    flat = table("out/scores.csv").query("method == 'baseline' and horizon == 1")
    assert list(flat["absolute_error"]) == pytest.approx([changes.mean()] * 2)
    assert "same as last month" in Path("out/index.html").read_text()
    assert (
        "last day of a month"
        in cli("backtest", path, "--from", "2018-01-02", "--to", "2018-01-20", code=2).err
    )
    cli("backtest", path, "--from", "2018-01-01", "--to", "2018-06-15", "--method", "trend", code=2)


def test_a_refit_scores_months_and_keeps_the_last_eight(cli):
    rows = periods("2015-01", 48)
    for count in (36, 40, 46):
        cli("refit", reports(rows[:count]), "--out", "store", "--no-plots")
    scored = table("store/latest/scores.csv")
    assert list(scored["target_end_date"]) == [str(x.end_time.date()) for x in rows[38:44]]
    assert list(scored["observed"]) == [seasonal_count(x) for x in rows[38:44]]
    page = Path("store/latest/index.html").read_text()
    assert "Cases next month" in page and "week" not in page


def test_no_rule_for_weeks_changes_the_intervals_of_months(cli):
    rows, counts = periods("2022-01", 6), np.array([20.0, 30, 50, 80, 130, 210])
    cli("forecast", reports(rows, dict(zip(rows, counts)).get), "--out", "out", "--no-plots")
    days = np.array([x.days_in_month for x in periods("2022-01", 14)])
    expected = predict(counts, days / days.mean(), 12, True)[:4]
    assert list(table("out/forecast.csv")["value"]) == pytest.approx(expected.ravel(), abs=1e-3)

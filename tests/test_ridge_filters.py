"""How Ghosh's filters are trained, against plain loops over scikit-learn's ridge regression."""

import itertools

import numpy as np
import pytest
from sklearn.linear_model import Ridge
from support import long_table, table, write

from covidsim.analysis.discrete_sir import Outbreak, project
from covidsim.analysis.ridge_filters import Candidates, Training, best_training
from covidsim.papers.ghosh_forecasts import day_ahead
from covidsim.scenario.schema.forecast_spec import FilterSpec
from covidsim.surveillance.periods import DAY

ORDER = 3
CASES = np.random.default_rng(3).poisson(500 * np.exp(np.sin(np.arange(100) / 15)))


def outbreak_from(cases):
    """A case is active for 14 days."""
    totals = np.append(np.zeros(14), np.cumsum(cases))
    dates = np.datetime64("2020-03-01") + np.arange(len(cases))
    return Outbreak(dates, totals[14:] - totals[:-14], totals[:-14])


def plain_forecast(rates, window, penalty, days):
    def lags(series, day):
        return [1, *(series[day - lag] for lag in range(1, ORDER + 1))]

    trained = range(max(len(rates) - window, ORDER), len(rates))
    ridge = Ridge(penalty, fit_intercept=False).fit([lags(rates, day) for day in trained], rates[trained])
    series = list(rates)
    for _ in range(days):
        series.append(max(ridge.coef_ @ lags(series, len(series)), 0))
    return np.array(series[-days:])


@pytest.mark.parametrize(("days", "known"), [(1, 40), (1, 99), (7, 55), (7, 80)])
def test_the_choice_is_the_candidate_with_the_best_recent_forecasts(days, known):
    rates = outbreak_from(CASES).rates()[0][:known]

    def error(pair):
        total = 0
        for origin in range(known - 13 - days, known):
            observed = rates[origin : origin + days]
            total += np.abs(np.cumsum(plain_forecast(rates[:origin], *pair, len(observed)) - observed)).sum()
        return total

    candidates = Candidates()
    expected = min(itertools.product(candidates.windows, candidates.penalties), key=error)
    assert best_training(rates, ORDER, candidates, days) == Training(*expected)


@pytest.mark.parametrize(
    ("filters", "window", "r_penalty", "a_penalty"),
    [
        ("{r_penalty: 0.5}", 66, 0.5, 1e-6),  # 70 days hold 69 rates, and three of those are only lags
        ("{a_penalty: 0.5}", 66, 0.03, 0.5),
        ("{from: 2020-03-01}", 95, 0.03, 1e-6),
        ("{choose: false}", 66, 0.03, 1e-6),
        ("{window: 80, r_penalty: 0.5}", 80, 0.5, 1e-6),
        ("{window: 10, r_penalty: 0.5, a_penalty: 0.2, choose: true}", 10, 0.5, 0.2),
    ],
)
def test_stated_filters_are_used_as_stated(cli, filters, window, r_penalty, a_penalty):
    write("cases.csv", long_table({"Here": CASES}))
    write("s.yaml", f"data: cases.csv\nclean: false\nforecast: {{method: tdd-sir, filters: {filters}}}")
    cli("forecast", "s.yaml", "--out", "out", "--no-plots")
    medians = table("out/forecast.csv").query("target == 'wk inc case' and output_type_id == 0.5")

    outbreak = outbreak_from(CASES[1:])  # the first report is a total, not a day's count
    past_r, past_a = outbreak.rates()
    future_r = plain_forecast(past_r, window, r_penalty, 28)
    future_a = plain_forecast(past_a, window, a_penalty, 28)
    active, daily = outbreak.active[-1], []
    for r, a in zip(future_r, future_a):
        daily.append(r * active)
        active *= 1 + r - a
    assert medians["value"].tolist() == pytest.approx(np.reshape(daily, (4, 7)).sum(axis=1), rel=1e-5)


def test_stalled_recoveries_do_not_inflate_the_default_forecast(cli):
    days = np.arange(150)
    dates = np.datetime64("2020-03-01") + days
    recovered = 1000 * np.clip(days - 14, 0, 120)
    rows = [f"{date},{1000 * day},{total}" for date, day, total in zip(dates, days, recovered)]
    write("cases.csv", "\n".join(["date,total_cases,total_recovered", *rows]))

    def fourth_week(filters, *flags):
        write("s.yaml", f"data: cases.csv\nforecast: {{method: tdd-sir, filters: {filters}}}")
        cli("forecast", "s.yaml", "--out", "out", "--no-plots", *flags)
        return table("out/forecast.csv").query("output_type_id == 0.5 and horizon == 4")["value"].item()

    assert fourth_week("{}") == pytest.approx(7000, rel=0.02)
    assert fourth_week("{from: 2020-07-20, choose: true}") == pytest.approx(7000, rel=0.05)
    # Fixed filters use the reported recoveries, unless cleaning has found them frozen.
    assert fourth_week("{r_penalty: 0.03}", "--no-clean") > 14_000
    assert fourth_week("{r_penalty: 0.03}") == pytest.approx(7000, rel=0.02)


def test_what_is_not_stated_is_chosen():
    outbreak = outbreak_from(CASES)
    chosen = project(outbreak, FilterSpec(), 7).r_training
    assert chosen == best_training(outbreak.rates()[0], ORDER, Candidates(), 7)
    partly = project(outbreak, FilterSpec(window=12, a_penalty=0.2, choose=True), 7)
    assert partly.a_training == Training(12, 0.2)
    assert partly.r_training == best_training(outbreak.rates()[0], ORDER, Candidates(windows=[12]), 7)


@pytest.mark.parametrize("first_altered", [12, 30, 70])
def test_no_later_day_reaches_a_day_ahead_forecast(first_altered):
    altered = np.append(CASES[:first_altered], 20 * CASES[first_altered:][::-1])
    before, after = (day_ahead(outbreak_from(cases), FilterSpec()) for cases in (CASES, altered))
    # The forecast for the first altered day was made the day before, so it must not change either.
    safe = before["date"] <= np.datetime64("2020-03-01") + first_altered * DAY
    for column in before.keys() - {"reported", "reported_removed"}:
        assert before[column][safe].tolist() == after[column][safe].tolist(), column
    assert before["forecast"][~safe][0] != after["forecast"][~safe][0]


def test_the_day_ahead_forecast_is_about_as_good_as_same_as_yesterday(cli, real_data):
    cli("reproduce", "ghosh-2020", "--out", "out", "--no-plots")
    days = table("out/ghosh-2020/day_ahead.csv")
    days["yesterday"] = days.groupby("country")["reported"].shift()
    days = days.query("date >= '2020-03-21'")

    def errors(rows, column):
        missed = (rows[column] - rows["reported"]).abs().groupby(rows["country"]).sum()
        return missed / rows.groupby("country")["reported"].sum()

    own, naive = errors(days, "forecast"), errors(days, "yesterday")
    assert len(own) == 15
    assert own.median() <= 1.15 * naive.median()
    assert (own / naive).median() <= 1.15
    assert errors(days.query("date <= '2020-03-30'"), "forecast").median() <= 0.4
    assert errors(days, "forecast_all_history").median() == pytest.approx(1.15, abs=0.005)

    written = table("out/ghosh-2020/day_ahead_errors.csv").query("to == '2020-04-26'").set_index("country")
    assert written["forecast"].to_dict() == pytest.approx(own.to_dict())
    assert written["same_as_yesterday"].to_dict() == pytest.approx(naive.to_dict())
    table4 = table("out/ghosh-2020/table4.csv")
    assert list(table4)[:6] == [
        "country",
        "date",
        "reported",
        "forecast",
        "published",
        "forecast_all_history",
    ]
    assert len(table4.merge(days, on=["country", "date", "forecast", "forecast_all_history"])) == 50

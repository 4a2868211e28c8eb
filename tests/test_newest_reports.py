"""Collapses, lost days and steady trends. Each series is made from known rates, which the results must match."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CASES, table, write

import covidsim
from covidsim.surveillance.cleaning import clean
from covidsim.surveillance.observations import Region
from covidsim.surveillance.periods import DAY, Periods
from covidsim.surveillance.series import Kind, Series

MONDAY = np.datetime64("2023-01-02")
COUNTS = [Kind.NEW, Kind.TOTAL]
# How many days' worth each day of a cycle reports.
RHYTHMS = {
    "every day": [1] * 7,
    "low weekends": [1.3, 1.4, 1.3, 1.2, 1.1, 0.45, 0.25],
    "working days": [3, 1, 1, 1, 1, 0, 0],
    "one large report": [0, 1.4, 0, 5.2, 0.4, 0, 0],
    "half in one report": [0.6, 0.6, 0.6, 3.4, 0.6, 0.6, 0.6],
    "twice a week": [0, 4, 0, 0, 3, 0, 0],
    "weekly": [0, 0, 0, 7, 0, 0, 0],
    "fortnightly": [0] * 10 + [14] + [0] * 3,
    "monthly": [0] * 26 + [30] + [0] * 3,
}
WITHIN_A_WEEK = [name for name, days in RHYTHMS.items() if len(days) == 7]


def means_of(rhythm, extra_days=0):
    """1,000 a day, for 16 cycles."""
    return 1000.0 * np.resize(RHYTHMS[rhythm], 16 * len(RHYTHMS[rhythm]) + extra_days)


def cleaned(series):
    region = clean(Region("Here", ("Here",), {"x": series}))
    return region.series["x"], " ".join(adjustment.text for adjustment in region.adjustments)


def reported(means, kind=Kind.NEW, step=1):
    random = np.random.default_rng(len(means))
    counts = random.poisson(means * random.lognormal(0, 0.05, len(means))).astype(float)
    dates = MONDAY + step * DAY * np.arange(len(counts))
    return Series("x", kind, dates, counts.cumsum() if kind is Kind.TOTAL else counts)


def last_week(series):
    return np.diff(series.on(series.reports()[0][-1] - np.array([7, 0]) * DAY)).item()


def is_doubted(notes):
    return any(word in notes for word in ("incomplete", "frozen", "never caught up"))


def forecast_of(cli, name):
    write("s.yaml", f"data: {CASES / 'data' / name}.csv")
    warnings = cli("forecast", "s.yaml", "--out", "out", "--no-plots").err
    weeks = table("out/forecast.csv").pivot(index="horizon", columns="output_type_id", values="value")
    return weeks, table("out/rt.csv")["mean"].iloc[-1], warnings


def test_a_weak_last_week_is_not_believed(cli):
    weeks, rt, warnings = forecast_of(cli, "weak-last-week")
    assert "2023-05-16 to 2023-05-19 looks incomplete: 755" in warnings
    assert weeks.loc[1, 0.25] < 7000 < weeks.loc[1, 0.75] and rt == pytest.approx(1, abs=0.1)


def test_lost_days_do_not_lower_the_forecast(cli):
    weeks, rt, warnings = forecast_of(cli, "lost-days")
    assert all(day in warnings for day in ("2024-03-19", "2024-03-26", "2024-03-29"))
    assert weeks.loc[1, 0.5] == pytest.approx(700, rel=0.05) and rt == pytest.approx(1, abs=0.05)


def test_steady_growth_may_go_on(cli):
    weeks, _, _ = forecast_of(cli, "steady-growth")
    assert (weeks[0.975] > 7387 * 1.32 ** np.arange(1, 5)).all() and (weeks[0.025] < 7387).all()


@pytest.mark.parametrize("kind", COUNTS)
@pytest.mark.parametrize("rhythm", RHYTHMS)
def test_a_weak_cycle_or_its_missing_large_report_is_found_on_any_day(rhythm, kind):
    cycle = len(RHYTHMS[rhythm])
    for extra_days in range(0, cycle, cycle // 7):
        assert not is_doubted(cleaned(reported(means_of(rhythm, extra_days), kind))[1])
        weak, without_large = means_of(rhythm, extra_days), means_of(rhythm, extra_days)
        weak[-cycle:] *= 0.15
        series, notes = cleaned(reported(weak, kind))
        assert "looks incomplete" in notes and last_week(series) == pytest.approx(7000, rel=0.2)
        for share in (0.04, 0) if max(RHYTHMS[rhythm]) > 2 else (0,):
            without_large[means_of(rhythm, extra_days)[-cycle:].argmax() - cycle] *= share
            assert last_week(cleaned(reported(without_large, kind))[0]) == pytest.approx(7000, rel=0.2)


@pytest.mark.parametrize("before", ["low weekends", "weekly", "twice a week"])
@pytest.mark.parametrize("now", ["one large report", "every day"])
def test_only_the_present_rhythm_counts(before, now):
    means = np.append(means_of(before), means_of(now)[:63])
    assert "incomplete" not in cleaned(reported(means))[1]
    means[-7:] *= 0.15
    assert last_week(cleaned(reported(means))[0]) == pytest.approx(7000, rel=0.2)


@pytest.mark.parametrize("rhythm", WITHIN_A_WEEK)
def test_a_step_down_is_doubted_for_two_weeks_and_then_believed(rhythm):
    for weeks, expected in ((2, 7000), (3, 1050)):
        means = means_of(rhythm)
        means[-7 * weeks :] *= 0.15
        assert last_week(cleaned(reported(means))[0]) == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize("rhythm", WITHIN_A_WEEK)
@pytest.mark.parametrize("left_each_week", [0.6, 0.4, 0.3])
def test_a_steep_fall_that_goes_on_is_believed(rhythm, left_each_week):
    for days in (14, 21, 28):
        means = means_of(rhythm)
        means[-days:] *= left_each_week ** (np.arange(1, days + 1) / 7)
        assert not is_doubted(cleaned(reported(means))[1])


@pytest.mark.parametrize("ordinary_days", range(5))
def test_ordinary_days_do_not_hide_weak_ones_before_them(ordinary_days):
    means = means_of("every day")
    means[-3 - ordinary_days :][:3] *= 0.05
    assert last_week(cleaned(reported(means))[0]) == pytest.approx(7000, rel=0.1)


def test_a_large_report_that_comes_a_day_early_is_no_collapse():
    means = means_of("half in one report")[:-3]
    means[-2:] = means[-2:][::-1]
    assert not is_doubted(cleaned(reported(means))[1])


@pytest.mark.parametrize("kind", [Kind.LEVEL, Kind.RATE])
def test_a_level_is_compared_with_its_own_weekday(kind):
    means = means_of("low weekends")
    assert not cleaned(reported(means[:-1], kind))[1]
    means[-4:] *= 0.2
    series, _ = cleaned(reported(means, kind))
    assert series.reports()[0][-1] == series.dates[-5]


def by_period(starts, daily):
    """`starts` ends with the day after the last period."""
    ends, counts = starts[1:] - DAY, np.diff(starts).astype(int) * daily
    return Series("x", Kind.NEW, ends, counts, periods=Periods.of(ends, starts[:-1]))


def test_periods_are_compared_by_their_daily_means():
    months = np.arange("2021-01", "2023-04", dtype="datetime64[M]").astype("datetime64[D]")
    daily = np.random.default_rng(0).normal(100, 5, len(months) - 1).round()
    assert not cleaned(by_period(np.append(months[:-1], months[-2] + 9 * DAY), daily))[1]
    daily[-1] = 20
    assert "2023-02-28 looks incomplete: 560" in cleaned(by_period(months, daily))[1]
    daily[[1, 13]] = 20  # as in every February
    assert not cleaned(by_period(months, daily))[1]


@pytest.mark.parametrize("kind", COUNTS)
@pytest.mark.parametrize("rhythm", WITHIN_A_WEEK)
@pytest.mark.parametrize("reports_later", [None, 1, 2])
def test_zeros_are_lost_unless_they_are_caught_up(rhythm, kind, reports_later):
    means = means_of(rhythm, 3)
    rows, true_total = np.flatnonzero(means), means[-28:].sum()
    if reports_later:
        means[rows[reports_later - 3]] += means[rows[-3]]
    lost, means[rows[-3]] = means[rows[-3]], 0
    raw = reported(means, kind)
    series, notes = cleaned(raw)
    added = series.reports()[1][-1] - raw.reports()[1][-1]
    assert added == (pytest.approx(0, abs=1) if reports_later else pytest.approx(lost, rel=0.25))
    assert ("caught up" in notes) == (not series.running_total.known.all()) == (not reports_later)
    assert means[-28:].sum() + added == pytest.approx(true_total, rel=0.06)
    assert np.nanmax(series.as_totals().values) == raw.as_totals().values[-1]  # no estimate is exported


@pytest.mark.parametrize("kind", COUNTS)
@given(
    st.dictionaries(st.integers(0, 69), st.sampled_from([0, 0, 0, 3, 200, -150, 5000, np.nan]), max_size=30),
    st.sampled_from([1, 3, 7, 30]),
)
def test_any_mix_of_faults_leaves_a_total_that_never_falls(kind, faults, step):
    counts = np.full(70, 100.0)
    counts[list(faults)] = list(faults.values())
    raw = Series("x", Kind.NEW, MONDAY + step * DAY * np.arange(70), counts)
    series, _ = cleaned(raw if kind is Kind.NEW else raw.as_totals())
    assert (np.diff(series.running_total.totals) >= 0).all()


def test_days_that_never_have_a_count_are_not_lost():
    series, notes = cleaned(reported(np.resize([1000.0] * 5 + [0, 0], 110)))
    assert not is_doubted(notes) and last_week(series) == pytest.approx(5000, rel=0.1)


@pytest.mark.parametrize("kind", COUNTS)
@pytest.mark.parametrize(("step", "zeros"), [(1, 16), (7, 1), (7, 3), (14, 1), (30, 1)])
def test_long_losses(kind, step, zeros):
    means = np.full(60, 100.0 * step)
    means[-1 - zeros : -1] = 0
    series, _ = cleaned(reported(means, kind, step))
    recent = np.diff(series.on(series.dates[[-2 - zeros, -1]])).item()
    assert recent == pytest.approx(100 * step * (zeros + 1), rel=0.2)


@pytest.mark.parametrize("growth", [0.6, 0.85, 1.1, 1.32, 1.8])
@pytest.mark.parametrize(("column", "step"), [("new_cases", 1), ("new_admissions", 7), ("beds", 1)])
def test_a_steady_trend_stays_inside_the_intervals(growth, column, step):
    days = np.arange(step, 7 * 14 + 1, step)
    means = 5000 * step * growth ** ((days - 70) / 7)
    past = reported(means[days <= 70], step=step)
    pd.DataFrame({"date": past.dates, column: past.values}).to_csv("d.csv", index=False)
    rows = covidsim.forecast(covidsim.load_scenario({"data": "d.csv"}))["forecast"]
    weeks = rows.pivot(index="horizon", columns="output_type_id", values="value")
    ahead = means[days > 70].reshape(4, -1)
    truth = ahead[:, -1] if column == "beds" else ahead.sum(axis=1)
    assert (weeks[0.025] < truth).all() and (truth < weeks[0.975]).all()
    assert (np.diff(weeks.to_numpy()) >= 0).all()

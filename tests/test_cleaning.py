import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import long_table, write

from covidsim.surveillance.cleaning import clean
from covidsim.surveillance.observations import Region
from covidsim.surveillance.series import Kind, Series


def cleaned_series(values, kind=Kind.TOTAL, step=1):
    dates = np.datetime64("2020-03-01") + step * np.arange(len(values))
    region = clean(Region("Here", ("Here",), {"x": Series("x", kind, dates, np.array(values, float))}))
    return region.series["x"], " ".join(adjustment.text for adjustment in region.adjustments)


def cleaned(totals):
    series, notes = cleaned_series(totals)
    return series.values, notes


def steady(**changes):
    counts = np.full(42, 100.0)
    counts[[int(day[1:]) for day in changes]] = list(changes.values())
    return counts.cumsum()


@given(st.lists(st.integers(-300, 300) | st.sampled_from([0, 0, 20_000]), min_size=1, max_size=60))
def test_totals_never_fall_keep_the_latest_and_change_only_with_a_note(counts):
    totals = 1 + np.abs(np.cumsum(counts))
    values, notes = cleaned(totals)
    assert (np.diff(values) >= 0).all() and values[-1] == totals[-1]
    assert notes or (values == totals).all()


def test_a_missed_day_and_weekly_reports_are_shared_out():
    assert cleaned(steady(d20=0, d21=200))[0].tolist() == steady().tolist()
    weekly = steady()[np.arange(36) // 7 * 7]
    assert cleaned(weekly)[0].tolist() == steady()[:36].tolist()


@pytest.mark.parametrize(
    ("count", "note"), [(-1000, "revised down by 1,000"), (3000, "backlog of about 2,900")]
)
def test_revisions_and_backlogs_leave_recent_days_true(count, note):
    values, notes = cleaned(steady(d30=count))
    assert np.diff(values)[30:] == pytest.approx(100, abs=1) and note in notes


def test_a_series_that_drops_to_zero_has_stopped():
    values, notes = cleaned([*steady(), 0, 0, 0])
    assert np.isnan(values[-3:]).all() and values[-4] == 4200 and "no longer reported" in notes


def test_sparse_counts_are_left_alone():
    totals = np.random.default_rng(0).poisson(0.4, 200).cumsum()
    assert cleaned(totals)[0].tolist() == totals.tolist()


def test_as_of_sees_no_later_row(cli):
    write("cases.csv", long_table({"Here": np.diff(steady(d30=-1000), prepend=0)}))
    early, whole = (
        cli("data", "export", "cases.csv", "--clean", *flags).rows
        for flags in (["--as-of", "2020-03-20"], [])
    )
    assert (len(early), early[-1]["confirmed"]) == (20, "2000") and float(whole[19]["confirmed"]) < 2000


def working_weeks(saturday):
    """Five rising weeks from a Sunday, with reports on weekdays only, that end on a Saturday."""
    counts = np.repeat([9000, 11_000, 13_000, 15_000, 17_095], 7) * np.tile([0, 1, 1, 1, 1, 1, 0], 5)
    counts[-1] = saturday
    return counts.cumsum()


@pytest.mark.parametrize("saturday", [-83, 3])
def test_a_tiny_change_makes_no_reported_day(saturday):
    series, _ = cleaned_series(working_weeks(saturday))
    dates, totals = series.reports()
    assert dates[-1] == series.dates[-2] and totals[-1] - totals[-2] == 17_095 + min(saturday, 0)


def test_the_newest_dates_come_first():
    _, notes = cleaned(steady(d10=0, d11=200, d30=0, d31=200, d20=-1000))
    assert notes.index("2020-03-31") < notes.index("2020-03-11") and notes.index("2020-03-31") < notes.index(
        "revised"
    )


@pytest.mark.parametrize("kind", [Kind.LEVEL, Kind.RATE])
@given(st.lists(st.floats(1, 1e4), min_size=1, max_size=40))
def test_a_level_or_a_rate_is_never_made_to_rise(kind, values):
    assert cleaned_series(values, kind)[0].values.tolist() == values


@given(st.lists(st.integers(1, 10_000) | st.none(), min_size=2, max_size=40))
def test_a_missing_week_is_no_part_of_the_next(counts):
    values = np.array(counts, float)
    series = Series("x", Kind.NEW, np.datetime64("2024-01-06") + 7 * np.arange(len(values)), values)
    later = slice(np.isfinite(values).argmax() + 1, None)
    assert series.weeks(series.dates)[later] == pytest.approx(values[later], nan_ok=True)


def test_daily_gaps_are_judged_by_the_count_after_them():
    dates = np.datetime64("2024-01-01") + np.flatnonzero(np.arange(29) % 7 < 5)
    for monday, week in ((300, 700), (100, 700)):
        values = np.where(np.arange(len(dates)) % 5 == 0, monday, 100.0)
        assert Series("x", Kind.NEW, dates, values).weeks(dates[-2:-1]).item() == week


WEEKS = [200, 230, 210, 250, 240, 260, 255, 270, 265, 280]


@pytest.mark.parametrize("kind", [Kind.NEW, Kind.LEVEL, Kind.RATE])
@pytest.mark.parametrize(("end", "finding"), [([40], "looks incomplete"), ([280, 280], "looks frozen")])
def test_doubtful_newest_reports_are_set_aside(kind, end, finding):
    series, notes = cleaned_series([*WEEKS, *end], kind, 7)
    assert finding in notes and series.reports()[0][-1] == series.dates[len(WEEKS) - 1]


@pytest.mark.parametrize(
    "values",
    [
        [*WEEKS, 190],
        [*WEEKS, 1400],
        [6000, 5000, 3000, 1500, 700, 300, 130, 55, 22],
        [9, 12, 8, 11, 9, 10, 12, 2],
    ],
)
def test_a_real_fall_or_surge_is_left_alone(values):
    series, notes = cleaned_series(values, Kind.NEW, 7)
    assert not notes and series.values.tolist() == values


def test_a_total_that_stands_still_is_frozen():
    series, notes = cleaned_series([*steady(), *[4200] * 20])
    assert "looks frozen" in notes and series.reports()[0][-1] == series.dates[41]


def test_a_lone_zero_week_is_missing():
    series, notes = cleaned_series([*WEEKS, 0, 290], Kind.NEW, 7)
    assert np.isnan(series.values[-2]) and series.values[-1] == 290 and "never caught up" in notes


@pytest.mark.parametrize("unchanged_days", [0, 2, 6, 9, 15])
def test_a_partial_week_is_found_behind_unchanged_days(unchanged_days):
    weekly = np.cumsum([30 * count for count in WEEKS] + [940])
    series, notes = cleaned_series([*weekly[:-1].repeat(7), *[weekly[-1]] * (1 + unchanged_days)])
    assert "looks incomplete: 940" in notes and series.reports()[1][-1] == weekly[-2]


@pytest.mark.parametrize("ending", [[1] * 20 + [1290], [60] * 14 + [20, 9, 5, 3, 2, 1, 1]])
def test_a_total_is_not_frozen_after_a_lone_backlog_or_the_end_of_a_wave(ending):
    assert "frozen" not in cleaned(np.cumsum([5] * 20 + ending + [0] * 20))[1]


@pytest.mark.parametrize(("kind", "unit"), [(Kind.LEVEL, 1), (Kind.RATE, 1e-4)])
def test_coarse_values_may_repeat_by_chance(kind, unit):
    values = unit * np.array([38, 41, 43, 45, 47, 50, 53, 54, 55, 55, 55])
    assert not cleaned_series(values, kind, 7)[1]
    assert "frozen" in cleaned_series([*values, *values[-3:]], kind, 7)[1]


def test_a_wave_within_one_month_of_a_total_is_no_backlog():
    dates = (np.arange("2022-02", "2024-02", dtype="datetime64[M]")).astype("datetime64[D]") - np.timedelta64(
        1, "D"
    )
    totals = np.cumsum([100 + month for month in range(14)] + [1500] + [110] * 9).astype(float)
    region = Region("Here", ("Here",), {"confirmed": Series("confirmed", Kind.TOTAL, dates, totals)})
    assert clean(region, ends_now=False).series["confirmed"].values.tolist() == totals.tolist()

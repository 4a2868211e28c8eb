import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import long_table, write

from covidsim.surveillance.cleaning import clean
from covidsim.surveillance.dataset import Region


def cleaned(totals):
    dates = np.datetime64("2020-03-01") + np.arange(len(totals))
    region = clean(Region("Here", ("Here",), dates, {"confirmed": np.array(totals, float)}))
    return region.counts["confirmed"], " ".join(region.adjustments)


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

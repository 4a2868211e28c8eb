"""Versions that are dated by their newest week, and not by their publication."""

import shutil
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pytest
from support import write
from synthetic_hub import ROUNDS, SATURDAYS, admissions, tasks, write_hub, write_versions

WARNING = "cannot have been known"


def newest_week(cli, source, day):
    return date.fromisoformat(
        max(row["date"] for row in cli("data", "export", source, "--long", "--as-of", day).rows)
    )


def days_until_known(cli, source, week_end):
    return next(x for x in range(8) if newest_week(cli, source, week_end + timedelta(x)) == week_end)


def write_weeks(lags):
    """A version for each week, dated so many days after its end."""
    rows = [
        f"{end + timedelta(lag)},{day},{10 + lag}"
        for end, lag in zip(SATURDAYS[2:], lags)
        for day in SATURDAYS
        if day <= end
    ]
    return write("weeks.csv", "\n".join(["as_of,date,new_cases", *rows]) + "\n")


@pytest.mark.parametrize(
    ("lags", "delay", "said"),
    [
        ([0, 0, 4, 4, 5], 4, "as for the other versions"),
        ([2, 0, 2], 2, "the version of 2024-01-27 cannot"),
        ([0, 0, 0], 1, "date each version by its publication"),
        ([3, 3, 3], 3, None),
        ([0, 0, -2], 0, None),  # the last shows an unfinished week
    ],
)
def test_a_version_is_not_known_on_the_day_that_its_week_ends(cli, lags, delay, said):
    file = write_weeks(lags)
    assert days_until_known(cli, file, SATURDAYS[3]) == delay
    warnings = cli("data", "export", file).err
    assert said in warnings if said else WARNING not in warnings


def test_a_moved_version_does_not_replace_a_later_one(cli):
    file = write_weeks([4, 0, 4])
    write(file, Path(file).read_text() + f"{SATURDAYS[3] + timedelta(2)},{SATURDAYS[3]},99\n")
    rows = cli("data", "export", file, "--long", "--as-of", SATURDAYS[3] + timedelta(5)).rows
    assert rows[-1]["value"] == "99"


def test_a_blank_row_for_a_coming_week_is_not_the_newest_week(cli):
    file = write_weeks([4, 0, 4])
    write(file, Path(file).read_text() + f"{SATURDAYS[3]},{SATURDAYS[4]},\n")
    assert days_until_known(cli, file, SATURDAYS[3]) == 4


def test_daily_data_can_be_known_on_their_own_day(cli):
    rows = [f"2024-01-0{last},2024-01-0{day},5" for last in (3, 4) for day in range(1, last + 1)]
    write("days.csv", "\n".join(["as_of,date,new_cases", *rows]) + "\n")
    assert days_until_known(cli, "days.csv", date(2024, 1, 4)) == 0


@pytest.mark.parametrize(("deadline", "delay"), [(-3, 4), (-5, 2), (0, 6)])
def test_in_a_hub_a_version_is_known_by_the_deadline(cli, deadline, delay):
    config = tasks()
    config["rounds"][0]["submissions_due"]["end"] = deadline
    write_hub(config)
    write_versions("hub/target-data/time-series.csv", admissions(), misdated_before=date.max)
    assert days_until_known(cli, "hub", ROUNDS[0]) == delay


@pytest.mark.parametrize(("is_store", "delay"), [(False, 1), (True, 0)])
def test_dates_in_the_names_of_files_are_moved_unless_a_refit_wrote_them(cli, is_store, delay):
    for last in (2, 3, 4):
        rows = [f"{day},{10 + last}" for day in SATURDAYS[: last + 1]]
        write(f"kept/versions/{SATURDAYS[last]}.csv", "\n".join(["date,new_cases", *rows]) + "\n")
    if is_store:
        write("kept/store.json", "{}")
    assert days_until_known(cli, "kept", SATURDAYS[3]) == delay


def test_a_backtest_is_the_same_however_the_hub_dates_its_versions(cli):
    write_hub()
    backtest = ("backtest", "s.yaml", "--from", ROUNDS[0], "--to", ROUNDS[2], "--no-plots", "--out")
    assert WARNING not in cli(*backtest, "true").err
    write_versions("hub/target-data/time-series.csv", admissions(), misdated_before=ROUNDS[1])
    assert WARNING in cli(*backtest, "mixed").err
    for name in ("forecasts.csv", "ranking.csv"):
        assert Path("mixed", name).read_text() == Path("true", name).read_text()


def test_flusights_archive_is_known_on_wednesdays(cli, real_data):
    archive = real_data / "hubs/flu/auxiliary-data/target-data-archive"
    assert newest_week(cli, archive, "2024-12-24") == date(2024, 12, 14)
    assert newest_week(cli, archive, "2024-12-25") == date(2024, 12, 21)


def test_flusights_own_dates_give_the_data_as_published(cli, real_data):
    """The copy of the hub is dated by publication, so its dates are first put back as FluSight has them."""
    copy = real_data / "hubs/flu"
    shutil.copytree(copy / "hub-config", "hub/hub-config")
    rows = pd.read_parquet(copy / "target-data/time-series.parquet").query("location == '06'")
    as_of = pd.to_datetime(rows["as_of"])
    rows["as_of"] = as_of.where(as_of >= "2025-07-05", as_of - pd.Timedelta(days=4))
    write("hub/target-data/time-series.csv", rows.to_csv(index=False))
    for day in ("2025-01-14", "2025-01-15"):
        export = ("--long", "--region", "06", "--as-of", day)
        assert cli("data", "export", "hub", *export).out == cli("data", "export", copy, *export).out

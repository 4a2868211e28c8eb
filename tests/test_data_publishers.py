"""Made-up numbers in the layouts of real publishers, and columns that only look like a row's period."""

import math
from datetime import date, timedelta

import pytest
from exports import DATA, export, lines, long, pasted

import covidsim

COUNTS = [40, 65, 50, 72]
DAYS = [date(2024, 3, 1) + timedelta(n) for n in range(4)]
SUNDAYS = [date(2023, 12, 24) + timedelta(7 * n) for n in range(4)]
MMWR_WEEKS = [(2023, 52), (2024, 1), (2024, 2), (2024, 3)]
SATURDAYS = ["2023-12-30", "2024-01-06", "2024-01-13", "2024-01-20"]


def dated(cli, source, *settings, flags=()):
    rows = export(cli, source, *settings, flags=["--long", *flags]).rows
    return {row["date"]: float(row["value"]) for row in rows if row["value"]}


def triangle(header, reports, second=lambda day, delay: day + timedelta(3 + 7 * delay)):
    rows = [
        f"{day},{second(day, delay)},{count}"
        for n, day in enumerate(SUNDAYS)
        for delay, count in enumerate(reports[: 4 - n])
    ]
    return lines("triangle.csv", header, *rows)


def test_increments_under_a_version_column_are_added_up(cli):
    file, columns = DATA / "triangle-increments.csv", "columns={date: reference_date, version: report_date}"
    assert list(dated(cli, file, columns).values()) == [100, 103, 106, 97, 85]
    assert "increments to add up" in export(cli, file, columns).err
    assert list(dated(cli, file, columns, "versions=so-far").values()) == [5, 5, 5, 15, 85]


def test_the_hint_for_increments_keeps_later_reports_out_of_an_earlier_day(cli):
    scenario = pasted(export(cli, DATA / "triangle-increments.csv", code=2))
    assert list(dated(cli, scenario, flags=["--as-of", "2024-01-18"]).values()) == [95, 83]


def test_reports_that_fall_a_little_could_be_either(cli):
    asked = export(cli, triangle("reference_date,report_date,new_cases", [10, 50, 40]), code=2)
    assert list(dated(cli, pasted(asked, "increments")).values()) == [100, 100, 60, 10]
    assert list(dated(cli, pasted(asked, "so-far")).values()) == [40, 40, 50, 10]


@pytest.mark.parametrize("reports", [[10, 20, 30], [5, 40, 90], [0, 3, 8]])
def test_reports_that_keep_rising_could_be_either(cli, reports):
    file = triangle("reference_date,report_date,new_cases", reports)
    asked = export(cli, file, code=2)
    assert dated(cli, pasted(asked, "increments"))["2023-12-24"] == sum(reports)
    assert dated(cli, pasted(asked, "so-far"))["2023-12-24"] == reports[-1]
    assert "keep rising" in export(cli, file, "columns={date: reference_date, version: report_date}").err


def test_one_large_correction_is_no_increment(cli):
    file = lines("a.csv", "date,as_of,new_cases", "2024-01-06,2024-01-10,1000", "2024-01-06,2024-01-17,100")
    assert dated(cli, file) == {"2024-01-06": 100}


def test_a_blank_increment_leaves_its_own_date_unknown(cli):
    rows = ["01-06,2024-01-10,", "01-06,2024-01-17,4", "01-13,2024-01-17,7", "01-13,2024-01-24,2"]
    file = lines("a.csv", "date,as_of,new_cases", *(f"2024-{row}" for row in rows))
    assert dated(cli, file, "versions=increments") == {"2024-01-13": 9}


def test_a_delay_is_no_region(cli):
    file = triangle("date,delay,new_cases", [80, 15, 5], lambda _, delay: delay)
    assert long(cli, pasted(export(cli, file, code=2))) == {("all", "confirmed", "new"): [100, 100, 95, 80]}


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("season_start,season_end", lambda day: "2023-10-01,2024-05-31"),
        ("week_start,week_end", lambda day: "2024-02-27,2024-03-04"),
        ("rt_window_start,rt_window_end", lambda day: f"{day - timedelta(6)},{day}"),
        ("start", lambda day: "2020-03-01"),
        ("week,2020", lambda day: "9,31"),
    ],
)
def test_a_daily_date_stands_beside_a_longer_period(cli, header, cells):
    rows = (f"{day},{cells(day)},{count}" for day, count in zip(DAYS, COUNTS))
    assert dated(cli, lines("a.csv", f"date,{header},new_cases", *rows)) == dict(zip(map(str, DAYS), COUNTS))


def test_a_case_is_counted_on_its_date_and_not_when_its_isolation_ends(cli):
    rows = (f"{day},{day},{day + timedelta(1)}" for day in DAYS for _ in range(2))
    file = lines("a.csv", "date,isolation_start,isolation_end", *rows)
    assert dated(cli, file) == dict.fromkeys(map(str, DAYS), 2)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("date,from,to", lambda day, year, week: f"{day + timedelta(3)},{day},{day + timedelta(6)}"),
        ("week,week_start", lambda day, year, week: f"{year}-W{week:02},{day}"),
        ("year,week", lambda day, year, week: f"{year},EW{week:02}"),
        ("data_iniSE,SE,versao_modelo", lambda day, year, week: f"{day},{year}{week:02},2024-02-01"),
        ("data_iniSE,SE", lambda day, year, week: f"{(day - date(1899, 12, 30)).days},{year}{week:02}"),
        (
            "data_iniSE,SE",
            lambda day, year, week: f"{(day - date(1970, 1, 1)).days * 86_400_000},{year}{week:02}",
        ),
        ("week", lambda day, year, week: f"{day:%d %b} - {day + timedelta(6):%d %b %Y}"),
        ("periodname", lambda day, year, week: f"Week {week} {day} - {day + timedelta(6)}"),
    ],
)
def test_weeks_from_sunday_to_saturday(cli, header, cells):
    rows = (f"{cells(day, *week)},{count}" for day, week, count in zip(SUNDAYS, MMWR_WEEKS, COUNTS))
    assert dated(cli, lines("a.csv", f"{header},new_cases", *rows)) == dict(zip(SATURDAYS, COUNTS))


@pytest.mark.parametrize(
    ("first", "second", "days"),
    [
        ("2022S2", "2023S1", ["2022-07-01", "2022-12-31", "2023-01-01", "2023-06-30"]),
        ("2022", "2023", ["2022-01-01", "2022-12-31", "2023-01-01", "2023-12-31"]),
        ("Nov - Jan 2023", "February - April 2023", ["2022-11-01", "2023-01-31", "2023-02-01", "2023-04-30"]),
    ],
)
def test_the_long_periods_of_dhis2(cli, first, second, days):
    rows = export(cli, lines("a.csv", "period,new_cases", f"{first},4", f"{second},3"), flags=["--long"]).rows
    assert [row[key] for row in rows for key in ("start", "date")] == days


def test_the_hint_for_a_moving_sum_reads_it_as_a_rate(cli):
    rows = (f"{day - timedelta(6)},{day},{count}" for day, count in zip(DAYS, COUNTS))
    asked = export(cli, lines("a.csv", "start,end,P", *rows), code=2)
    assert long(cli, pasted(asked)) == {("all", "P", "rate"): COUNTS}


@pytest.mark.parametrize(
    "rows",
    [
        ["Meldewoche\tMeldejahr", "\t2022\t2023", "01\t1\t4", "02\t2\t5", "03\t3\t6"],
        ["Meldejahr\tMeldewoche", "\t01\t02\t03", "2022\t1\t2\t3", "2023\t4\t5\t6"],
        ["week,2022,2023", "3,3,6", "1,1,4", "2,2,5"],
    ],
)
def test_a_pivot_table_of_years_and_weeks(cli, rows):
    found = dated(cli, lines("a.csv", *rows), "series={n: new}", "weeks=iso", "period=week")
    ends = ["2022-01-09", "2022-01-16", "2022-01-23", "2023-01-08", "2023-01-15", "2023-01-22"]
    assert found == dict(zip(ends, range(1, 7)))


def test_a_pivot_table_says_that_its_columns_are_regions(cli):
    file = lines("a.csv", "Woche\tBundesland", "\tBayern\tBerlin", "2024-KW01\t4\t2", "2024-KW02\t3\t1")
    assert long(cli, file, "series={n: new}") == {
        ("Bayern", "n", "new"): [4, 3],
        ("Berlin", "n", "new"): [2, 1],
    }


def test_weeks_across_need_a_year(cli):
    file = lines("a.csv", "Bundesland\tMeldewoche", "\t01\t02\t03", "Bayern\t40\t65\t50")
    assert "gives no year" in export(cli, file, code=2).err


def test_remarks_after_the_weeks_are_not_needed(cli):
    file = lines("cases.csv", "region,2024-W01,2024-W02,Remarks", "Nord,4,3,late")
    assert dated(cli, file, "counts=daily") == {"2024-01-07": 4, "2024-01-14": 3}


def test_a_row_of_data_is_not_offered_as_the_header(cli):
    file = lines("a.csv", ",P,T", *(f"{day},{count},900" for day, count in zip(DAYS, COUNTS)))
    assert long(cli, pasted(export(cli, file, code=2), "new")) == {("all", "P", "new"): COUNTS}


def test_a_file_without_a_header_gets_no_block(cli):
    file = lines("a.csv", *(f"{day},Nord,{count},3" for day, count in zip(DAYS, COUNTS)))
    refusal = export(cli, file, code=2).err
    assert "has no header" in refusal and "data:" not in refusal


@pytest.mark.parametrize(
    "rows",
    [
        ["date,week_start,new_cases", "2024-03-01", "2024-03-01"],
        ["start,end,new_cases,T_res", "2023-01-01,2023-12-31,90,", "2023-01-01,2023-01-31,9,"],
    ],
)
def test_an_empty_column_does_not_break_a_hint(cli, rows):
    assert "also on line" in export(cli, lines("a.csv", *rows), code=2).err


def test_the_hint_takes_the_names_of_places_as_the_region(cli):
    rows = (
        f"{disease},{day},{code},{name},{count * size}"
        for disease, size in (("Cholera", 1), ("Measles", 2))
        for code, name in (("O6uv", "Bo"), ("fdc6", "Kono"))
        for day, count in zip(DAYS, COUNTS)
    )
    asked = export(cli, lines("a.csv", "Data,date,orgunitid,orgunitname,new_cases", *rows), code=2)
    assert long(cli, pasted(asked, "Cholera")) == {(x, "confirmed", "new"): COUNTS for x in ("Bo", "Kono")}


def test_a_full_block_has_the_sum_and_names_the_other_columns(cli):
    header = ",".join(["date", *(f"AH{n}" for n in range(10)), "INF_ALL"])
    rows = (",".join([str(day), *[str(count)] * 11]) for day, count in zip(DAYS, COUNTS))
    asked = export(cli, lines("a.csv", header, *rows), code=2)
    assert "INF_ALL: {column" in asked.err and "are AH7, AH8, AH9" in asked.err


@pytest.mark.parametrize(("subject", "blank"), [("cases", "NA"), ("admissions", "")])
def test_reporting_stops_however_the_blank_is_written(cli, subject, blank):
    rows = (f"{day},{new},{total}" for day, new, total in zip(DAYS, (4, 3, blank, blank), (4, 7, 7, 7)))
    found = long(cli, lines("a.csv", f"date,new_{subject},cumulative_{subject}", *rows))
    (totals,) = (values for (*_, kind), values in found.items() if kind == "total")
    assert totals == pytest.approx([4, 7, math.nan, math.nan], nan_ok=True)


def test_a_stray_row_without_a_province_is_not_the_country(cli):
    rows = [f"{day},France,{name},{count}" for day, count in zip(DAYS, COUNTS) for name in ("Nord", "Sud")]
    file = lines("a.csv", "date,country,region,new_cases", *rows, f"{DAYS[1]},France,,1")
    assert list(dated(cli, file, flags=["--region", "France"]).values()) == [80, 130, 100, 144]
    assert "left out" in export(cli, file, flags=["--region", "France"]).err


def test_a_share_that_never_changes_may_have_a_blank(cli):
    rows = (f"{day},{share},{count}" for day, share, count in zip(DAYS, ("", 1, 1, 1), COUNTS))
    file = lines("a.csv", "date,Percentage_in_region,RNA_per_ml", *rows)
    assert long(cli, file) == {("all", "RNA_per_ml", "rate"): COUNTS}


def population_of(name, **counts):
    rows = (f"{day},{region},{count}" for day in DAYS for region, count in counts.items())
    file = lines("a.csv", "date,province,new_cases", *rows)
    return covidsim.load_scenario({"model": "sir", "data": str(file), "region": name}).population


@pytest.mark.parametrize(
    ("name", "counts", "home"),
    [
        ("Florida", {"Florida": 5, "Salto": 4, "Montevideo": 9}, "Uruguay"),
        ("México", {"México": 9, "Jalisco": 6, "Puebla": 5}, "México"),
    ],
)
def test_a_province_does_not_get_the_population_of_its_namesake(name, counts, home):
    with pytest.raises(covidsim.InputError, match=f"may be a province of {home}"):
        population_of(name, **counts)


def test_the_better_known_place_keeps_its_population(real_data):
    assert population_of("Florida", Florida=5, Texas=4) > 20e6
    assert population_of("Mexico", Mexico=20, Jalisco=6, Puebla=5) > 100e6

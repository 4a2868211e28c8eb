"""Series of any name and kind, through `data export`. All values here are made up."""

import io
import json
import re
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from exports import DATA, export, lines, long, pasted
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from support import write

import covidsim
from covidsim.surveillance.tables.period_labels import week_ending


def column(ran, name="confirmed"):
    return [float(row[name] or "nan") for row in ran.rows]


def test_a_code_is_judged_by_the_other_regions(cli):
    file = DATA / "code-collision.csv"
    assert "its CA is California" in export(cli, file, flags=["--region", "Canada"], code=2).err
    assert column(export(cli, file, flags=["--region", "California"]))[-1] == 36
    with pytest.raises(covidsim.InputError, match="population"):
        covidsim.load_scenario(
            {"model": "sir", "data": write("one.csv", "state,date,total_cases\nCA,2021-03-01,1\n")}
        )


@pytest.mark.parametrize(
    ("codes", "found", "refused"),
    [
        ("CA DE FR", {"Canada": "CA", "Germany": "DE"}, ["California", "Delaware"]),
        ("CA DE TX US", {"California": "CA", "Delaware": "DE", "USA": "US"}, ["Canada", "Germany"]),
        ("NL ON QC", {"Newfoundland": "NL"}, ["Netherlands"]),
        ("NL BE LU", {"Netherlands": "NL"}, ["Newfoundland"]),
        ("BE BY HH NW", {}, ["Belgium", "Belarus"]),
        ("CA DE", {"CA": "CA"}, ["Canada", "California"]),
        ("US 06 48", {"California": "06", "TX": "48"}, ["Canada"]),
        ("01 02 06", {"06": "06"}, ["California"]),
    ],
)
def test_codes_in_context(cli, codes, found, refused):
    write(
        "cases.csv", "region,date,total_cases\n" + "".join(f"{code},2021-03-01,1\n" for code in codes.split())
    )
    assert {
        name: export(cli, "cases.csv", flags=["--region", name]).rows[0]["region"] for name in found
    } == found
    for name in refused:
        export(cli, "cases.csv", flags=["--region", name], code=2)


def test_a_code_gets_its_own_population(real_data):
    scenario = covidsim.load_scenario({"model": "sir", "data": DATA / "code-collision.csv", "region": "CA"})
    assert scenario.population == 39_512_223


def test_a_total_goes_on_with_its_provinces(cli):
    ran = export(cli, DATA / "national-then-provinces.csv", flags=["--region", "Ruritania"])
    assert column(ran) == [5, 8, 13, 30] and "the sum of its parts is used" in ran.err


def test_a_total_that_goes_blank_says_so(cli):
    rows = ["A,2021-03-01,5", "B,2021-03-01,7", "A,2021-03-02,6", "A,2021-03-03,8", "B,2021-03-03,9"]
    write("cases.csv", "country,province,date,total_cases\n" + "".join(f"Ruritania,{row}\n" for row in rows))
    ran = export(cli, "cases.csv", flags=["--region", "Ruritania"])
    assert (
        column(ran) == pytest.approx([12, np.nan, 17], nan_ok=True)
        and "no confirmed on 2021-03-02" in ran.err
    )


def test_a_column_for_each_region(cli):
    file, southmark = DATA / "region-columns.csv", ["--region", "Southmark"]
    assert "not a region" in export(cli, file, "columns.confirmed=ALL", flags=southmark, code=2).err
    assert column(export(cli, file, flags=southmark))[-1] == 16
    settings = ["columns.regions=[Northmark, Southmark]", "series={beds: level}"]
    assert long(cli, file, *settings) == {
        ("Northmark", "beds", "level"): [5, 6, 4, 2],
        ("Southmark", "beds", "level"): [4, 1, 8, 3],
    }


def test_a_total_row_is_not_added_to_its_parts(cli):
    file = DATA / "strata.csv"
    assert column(export(cli, pasted(export(cli, file, code=2)))) == [10, 30]
    assert column(export(cli, file, "where.sex=[1, 2]", "sum_over=sex")) == [10, 30]
    for setting in ("sum_over=sex", "columns={country: region, region: sex}"):
        ran = export(cli, file, setting, flags=["--region", "Northmark"])
        assert column(ran) == [10, 30] and "equal the sum of the other parts" in ran.err


@pytest.mark.parametrize(
    ("name", "series", "kind", "total"),
    [("rising-weekly", "confirmed", "new", 6011), ("zero-for-missing", "recovered", "total", 40)],
)
def test_a_close_call_is_asked_about(cli, name, series, kind, total):
    ran = export(cli, DATA / f"{name}.csv", code=2)
    answered = pasted(ran, *[kind] * ran.err.count("kind: CHOOSE"))
    assert "daily or cumulative" in ran.err and max(column(export(cli, answered), series)) == total


def test_weekly_counts_that_only_rise_are_a_close_call_too(cli):
    weeks = [f"{date(2024, 10, 5) + timedelta(7 * n)},{int(20 * 1.5**n)}\n" for n in range(10)]
    for name in ("cases", "admissions"):
        export(cli, write("weekly.csv", f"date,{name}\n" + "".join(weeks)), code=2)


@pytest.mark.parametrize("setting", ["columns.confirmed=in_bed", "sheet=null"])
def test_people_in_bed_are_a_level(cli, setting):
    (((_, _, kind), values),) = long(cli, DATA / "prevalence.csv", setting).items()
    assert (kind, max(values)) == ("level", 120)


def test_the_other_small_files(cli):
    assert export(cli, DATA / "year-week.csv").rows[-1]["date"] == "2024-01-07"
    assert column(export(cli, DATA / "year-week.csv", "date_format='%G-W%V'"))[-1] == 68
    assert long(cli, DATA / "line-list.csv") == {("Northmark", "confirmed", "new"): [2, 1]}
    for ran, last in (
        (export(cli, DATA / "two-files"), ("22", "2")),
        (export(cli, DATA / "two-files", "columns.confirmed=value"), ("22", "2")),
        (export(cli, DATA / "date-name.csv"), ("20", "1")),
    ):
        assert (ran.rows[-1]["confirmed"], ran.rows[-1]["deaths"]) == last
    assert "did not read Tests as of Reporting Date" in ran.err
    block = pasted(export(cli, DATA / "false-wide.csv", code=2), "new")
    assert long(cli, block) == {("Northmark", "tally", "new"): [4, 6, 3]}


def test_several_sources_filters_and_sums(cli):
    rows = [
        f"{week},{state},{hospital},{sex},{as_of},{10 * n + revised + 100 * sex},{n}"
        for as_of, revised in (("2024-01-15", 0), ("2024-01-22", 1))
        for n, week in enumerate(["2024-01-06", "2024-01-13"], 1)
        for state, hospital in (("North", "A"), ("North", "B"), ("South", "C"))
        for sex in (0, 1)
    ]
    write("in/hospitals.csv", "\n".join(["week,state,hospital,sex,as_of,admitted,icu_now", *rows]))
    write("in/deaths.csv", "name,state,date,value\ndeaths,North,2024-01-06,3\ncases,North,2024-01-06,50\n")
    write("in/line-list.csv", "date,state\n2024-01-01,North\n2024-01-03,North\n2024-01-03,North\n,North\n")
    write("in/s.yaml", """
        data:
          source: hospitals.csv
          where: {sex: 0}
          sum_over: [hospital]
          columns: {date: week, region: state, version: as_of}
          series:
            admissions: {column: admitted, kind: new}
            icu: {column: icu_now, kind: level}
            deaths: {source: deaths.csv, column: value, kind: total, where: {name: deaths}}
            confirmed: {source: line-list.csv, count: rows}
    """)  # fmt: skip
    assert long(cli, "in/s.yaml", flags=["--region", "North"]) == {
        ("North", "confirmed", "new"): [1, 0, 2],
        ("North", "deaths", "total"): [3],
        ("North", "admissions", "new"): [22, 42],
        ("North", "icu", "level"): [2, 4],
    }
    assert long(cli, "in/s.yaml", flags=["--as-of", "2024-01-20"])["North", "admissions", "new"] == [20, 40]
    assert "1 row(s) without a date" in export(cli, "in/s.yaml").err
    assert "did you mean icu_now?" in export(cli, "in/s.yaml", "series.icu.column=icu_no", code=2).err
    assert "cannot be added" in export(cli, "in/s.yaml", "series.icu.kind=rate", code=2).err


@pytest.mark.parametrize(
    ("system", "last_days"), [("iso", ["2021-01-03", "2021-01-10"]), ("mmwr", ["2021-01-02", "2021-01-09"])]
)
@pytest.mark.parametrize(
    "text", ["YEAR,WEEK,new_cases\n2020,53,4\n2021,1,5\n", "epiweek,new_cases\n202053,4\n202101,5\n"]
)
def test_numbered_weeks(cli, text, system, last_days):
    assert "by which calendar" in export(cli, write("weeks.csv", text), code=2).err
    assert [row["date"] for row in export(cli, "weeks.csv", f"weeks={system}").rows] == last_days


@given(st.dates(date(1990, 1, 1), date(2100, 1, 1)))
def test_a_week_ends_on_or_within_six_days_after_each_of_its_days(day):
    year, week, _ = day.isocalendar()
    assert (week_ending(year, week, "iso") - day).days == 6 - day.weekday()
    # An MMWR week is the Sunday to Saturday around a Wednesday, and counts that year's Wednesdays.
    wednesday = day + timedelta(2 - day.weekday())
    number = (wednesday.timetuple().tm_yday - 1) // 7 + 1
    assert week_ending(wednesday.year, number, "mmwr") == wednesday + timedelta(3)


def test_a_week_that_does_not_exist_and_one_dated_by_its_start(cli):
    assert (
        "cases.csv:2: '2023-W53' is not an ISO week"
        in export(cli, write("cases.csv", "week,new_cases\n2023-W53,1\n"), code=2).err
    )
    assert (
        export(cli, write("cases.csv", "week_start,new_cases\n2024-01-01,1\n")).rows[0]["date"]
        == "2024-01-07"
    )


def test_day_numbers(cli):
    write("days.csv", "day,new_cases\n0,1\n1,2\n3,4\n")
    assert "day 0 is called 2000-01-01" in export(cli, "days.csv").err
    ran = export(cli, "days.csv", flags=["--set", "start=2021-03-01"])
    assert [row["date"] for row in ran.rows] == ["2021-03-01", "2021-03-02", "2021-03-04"]


FRAME = pd.DataFrame(
    {
        "date": pd.to_datetime(["2024-01-06", "2024-01-13", "2024-01-20"]),
        "region": pd.Categorical(["Here"] * 3),
        "new_admissions": [1200, 1500, 900],
        "positivity": [1.234, None, 22.429],
    }
)


@pytest.mark.parametrize(
    "save",
    [
        lambda path: FRAME.to_parquet(path),
        lambda path: FRAME.to_parquet(path, compression="zstd"),
        lambda path: FRAME.to_json(path, orient="records", date_format="iso"),
        lambda path: FRAME.to_json(path, orient="records", date_format="iso", lines=True),
        lambda path: path.write_text(
            json.dumps({"data": json.loads(FRAME.astype({"date": str}).to_json(orient="records"))})
        ),
        lambda path: FRAME.to_csv(path, index=False),
    ],
)
def test_formats(cli, save):
    save(Path("file"))
    found = long(cli, "file")
    assert found["Here", "new_admissions", "new"] == [1200, 1500, 900]
    assert found["Here", "positivity", "rate"] == pytest.approx([1.234, np.nan, 22.429], nan_ok=True)


def test_damaged_formats_are_named(cli):
    FRAME.to_parquet(content := io.BytesIO())
    Path("cut.parquet").write_bytes(content.getvalue()[:-50])
    assert "damaged Parquet" in export(cli, "cut.parquet", code=2).err
    assert (
        "cut.json:2: is not valid JSON"
        in export(cli, write("cut.json", '[{"date": "2024-01-06",\n "cas'), code=2).err
    )
    records = '[{"date": "2024-01-06", "new_cases": 1}, {"date": "2024-01-07", "new_cases": "x"}]'
    assert "record 2: 'x' is not a number" in export(cli, write("bad.json", records), code=2).err


def test_a_rate_that_reads_two_ways_is_asked_about(cli):
    write("rates.csv", "date;positivity\n2024-01-06;1.234\n")
    assert "could be 1.234 or 1234" in export(cli, "rates.csv", code=2).err


def workbook(rows, epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in [["date", "total_cases"], *rows]:
        book.active.append(row)
    book.save("book.xlsx")
    return "book.xlsx"


def test_typed_cells_keep_their_types(cli):
    book = workbook([[datetime(2021, 3, 1), 22.429], ["02.03.2021", "1.000,5"]])
    ran = export(cli, book, 'decimal=","', "date_format='%d.%m.%Y'")
    assert [(row["date"], row["confirmed"]) for row in ran.rows] == [
        ("2021-03-01", "22.429"),
        ("2021-03-02", "1000.5"),
    ]
    assert column(export(cli, workbook([[datetime(2021, 3, 1), 22.429]]))) == [22.429]
    assert export(cli, workbook([[42794, 1]], CALENDAR_MAC_1904)).rows[0]["date"] == "2021-03-01"
    uncalculated = workbook([[datetime(2021, 3, 1), 5], [datetime(2021, 3, 2), "=B2+1"]])
    assert "formula has no stored value on line 3" in export(cli, uncalculated).err


@pytest.mark.parametrize(
    "text",
    [
        "date,total_cases,total_deaths\n2021-03-01,950,7\n2021-03-02,1,200\n",
        "date,new_cases,note\n2021-03-01,900,\n2021-03-02,1,200\n2021-03-03,800,\n",
        "date,total_cases,total_deaths\n2021-03-01,1,950\n2021-03-02,2,050\n",
    ],
)
def test_a_thousands_separator_that_keeps_the_width(cli, text):
    assert "is read as two cells" in export(cli, write("cases.csv", text), code=2).err


VERSIONS = {"2024-01-10": [5], "2024-01-17": [8, 4], "2024-01-24": [9, 7, 3]}


@pytest.mark.parametrize("form", ["column", "changes only", "folder"])
def test_as_of_gives_what_was_known(cli, form):
    rows = [
        (day, date(2024, 1, 6) + timedelta(7 * n), x)
        for day, own in VERSIONS.items()
        for n, x in enumerate(own)
    ]
    rows.append(("2024-01-31", date(2024, 1, 20), 6))
    if form == "folder":
        for day in dict.fromkeys(row[0] for row in rows):
            lines = [f"{week},{x}\n" for as_of, week, x in rows if as_of == day]
            write(f"data/admissions_{day}.csv", "date,new_admissions\n" + "".join(lines))
    else:
        name = "as_of" if form == "column" else "issue"
        write(
            "data/all.csv",
            f"{name},date,new_admissions\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows[::-1]),
        )
    for day, expected in (VERSIONS | {"2024-01-23": [8, 4], "2024-06-01": [9, 7, 6]}).items():
        assert list(long(cli, "data", flags=["--as-of", day]).values()) == [expected]
    assert "its first is of 2024-01-10" in export(cli, "data", flags=["--as-of", "2024-01-09"], code=2).err


def test_a_file_for_each_month_and_a_single_stamp_are_no_versions(cli):
    write("months/cases_2024-01-31.csv", "date,total_cases\n2024-01-10,1\n2024-01-31,2\n")
    write("months/cases_2024-02-29.csv", "date,total_cases\n2024-02-10,3\n2024-02-29,4\n")
    assert column(export(cli, "months", flags=["--as-of", "2024-02-15"])) == [1, 2, 3]
    write("stamped.csv", "as_of,date,total_cases\n2026-01-01,2024-01-10,1\n2026-01-01,2024-01-11,2\n")
    assert column(export(cli, "stamped.csv", flags=["--as-of", "2024-01-10"])) == [1]


def test_the_long_table_reads_back_as_it_was(cli):
    FRAME.assign(beds=[3, 9, 4], total_deaths=[1, 1, 2]).to_csv("first.csv", index=False)
    first = export(cli, "first.csv", "series=[new_admissions, positivity, beds, deaths]", flags=["--long"])
    assert {row["kind"] for row in first.rows} == {"new", "rate", "level", "total"}
    assert export(cli, write("second.csv", first.out), flags=["--long"]).out == first.out


@pytest.mark.parametrize(
    ("hub", "day"), [("covid", "2025-01-08"), ("covid", "2025-09-24"), ("flu", "2024-01-03")]
)
def test_a_hubs_versions_agree_with_pandas(cli, real_data, hub, day):
    raw = pd.read_parquet(real_data / f"hubs/{hub}/target-data/time-series.parquet").astype({"as_of": str})
    expected = (
        raw[raw["as_of"] == day].sort_values("target_end_date").groupby(["location", "target"])["observation"]
    )
    found = long(cli, real_data / f"hubs/{hub}/target-data", flags=["--as-of", day])
    assert {key[:2]: values for key, values in found.items()} == {
        key: pytest.approx(values, rel=1e-11) for key, values in expected.agg(list).items()
    }


def test_todays_files_need_no_settings(cli, real_data):
    beds = pd.read_csv(file := next((real_data / "hubs/ontario/target-data").rglob("*.csv"))).sort_values(
        "time"
    )
    assert long(cli, file)["Toronto", "flu", "level"] == beds.query("geo_value == 'Toronto'")["flu"].tolist()
    ages = pd.read_csv(next((real_data / "rki").glob("*Inzidenz*")))
    for settings, group in (((), "00+"), (["where.Altersgruppe=80+"], "80+")):
        expected = ages[ages["Altersgruppe"] == group]["Faelle_gesamt"].tolist()
        assert long(cli, "germany/cases", *settings) == {("Germany", "confirmed", "total"): expected}
    states = pd.read_csv(file := next((real_data / "rki").glob("*Bundeslaender*")))
    assert (
        long(cli, file)["Germany", "deaths", "total"]
        == states.groupby("Datum")["Todesfaelle_gesamt"].sum().tolist()
    )
    national = pd.read_csv(file := real_data / "rki/COVID-19-Todesfaelle_Deutschland.csv")
    assert long(cli, file)["Germany", "deaths", "total"] == national["Todesfaelle_gesamt"].tolist()
    sari = pd.read_csv(real_data / "erviss/SARIRates.csv").sort_values("yearweek")
    expected = sari.query("countryname == 'Spain' and age == '65+'")["value"].tolist()
    assert long(cli, "erviss", "where.age=65+")["Spain", "SARIrate", "rate"] == expected


@pytest.mark.parametrize(
    "above", ["Report,,\n,,", "sep=,", "# Exported: 2024-12-05\n# Source: here", "Details,Values,"]
)
def test_a_title_is_no_header(cli, above):
    rows = [f"{region},2021-03-0{day},{day * 10}" for region in "AB" for day in (1, 2)]
    file = lines("t.csv", above, "region,date,total_cases", *rows)
    assert long(cli, file) == {(region, "confirmed", "total"): [10, 20] for region in "AB"}


def test_shift_jis_is_not_taken_for_western_text(cli):
    Path("jp.csv").write_bytes("region,date,total_cases\n東京都,2021-03-01,1\n".encode("cp932"))
    assert "save it as UTF-8" in export(cli, "jp.csv", code=2).err


@pytest.mark.parametrize("everyone", ["0", "total"])
def test_a_total_row_is_not_added_when_summing_over_two_columns(cli, everyone):
    rows = [
        f"2024-01-{day:02},{hospital},{sex},{day * share}"
        for day in (6, 13)
        for hospital in "ab"
        for sex, share in ((everyone, 3), (1, 1), (2, 2))
    ]
    file = lines("h.csv", "date,hospital,sex,new_admissions", *rows)
    assert long(cli, file, "sum_over=[hospital, sex]") == {("all", "new_admissions", "new"): [36, 78]}


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("cases.csv", "date,New York,Texas 2024-01-06,9,4 2024-01-13,5,2 2024-01-20,1,1", "New York confirmed new"),
        ("beds.csv", "date,Ontario,Quebec 2024-01-06,9,4 2024-01-13,5,2 2024-01-20,1,1", "Ontario beds level"),
        ("case_rates.csv", "region,2024-01-06,2024-01-13,2024-01-20 A,9,5,1", "A rate rate"),
        ("active_cases.csv", "region,2024-W01,2024-W02,2024-W03,Total A,9,5,1,15", "A active level"),
        ("beds.csv", "region,45297,45304,45311 A,9,5,1", "A beds level"),
    ],
)  # fmt: skip
def test_what_a_wide_table_holds(cli, name, text, expected):
    file = lines(name, *re.split(r"(?<!New) ", text))
    assert long(cli, file)[tuple(expected.rsplit(" ", 2))] == [9, 5, 1]


@pytest.mark.parametrize(
    "rows",
    [
        ["year,month,day,beds", "2024,1,6,9", "2024,2,3,5"],
        ["Week of,beds", "2023-12-31,9", "2024-01-28,5"],
    ],
)
def test_dates_in_parts_or_at_the_start_of_a_week(cli, rows):
    found = export(cli, lines("d.csv", *rows), flags=["--long"]).rows
    assert [row["date"] for row in found] == ["2024-01-06", "2024-02-03"]


@pytest.mark.parametrize(("first", "second"), [(202402, 202403), (45304, 45311)])
def test_versions_may_be_weeks_or_spreadsheet_days(cli, first, second):
    file = lines("v.csv", "epiweek,issue,beds", f"202401,{first},5", f"202401,{second},8")
    for day, value in (("2024-01-14", 5), ("2024-01-20", 8)):
        assert long(cli, file, "weeks=mmwr", flags=["--as-of", day]) == {("all", "beds", "level"): [value]}


@pytest.mark.parametrize("mark", ["X", "<5", "< LOD", "*"])
def test_withheld_values_are_missing_with_a_warning(cli, mark):
    ran = export(cli, lines("w.csv", "date,beds", f"2024-01-06,{mark}", "2024-01-13,7"), flags=["--long"])
    assert [row["value"] for row in ran.rows] == ["", "7"] and f"withheld values, written {mark}" in ran.err


def test_percentages_with_and_without_the_sign_are_refused(cli):
    file = lines("p.csv", "date,positivity", "2024-01-06,12%", "2024-01-13,14")
    assert "p.csv:3: 14 has no % sign" in export(cli, file, code=2).err


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        (["date,new_cases,new_deaths,note", "2021-03-01,950,120,", "2021-03-02,1,250,140"], "may hold 1,250"),
        (["date,Ontario,Quebec,Alberta", "2021-03-01,950,120,", "2021-03-02,1,250,140"], "may hold 1,250"),
        (["region,2021-03-01,2021-03-02,2021-03-03", "A,950,1,250"], "may hold 1,250"),
        (["date,disease,new_cases", "2021-03-01,flu,9", "2021-03-02,rsv,5"], "their disease is flu, rsv"),
    ],
)
def test_likely_misreads_get_a_warning(cli, rows, warning):
    assert warning in export(cli, lines("cases.csv", *rows), "counts=daily").err


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (
            ["date,age_group,new_cases", "2021-03-01,0-19,9", "2021-03-01,20+,5"],
            {("all", "confirmed", "new"): [14]},
        ),
        (
            ["id,date,weight", "1,2021-03-01,70", "2,2021-03-01,80", "3,2021-03-02,75"],
            {("all", "confirmed", "new"): [2, 1]},
        ),
        (
            ["id,date,dead", "1,2021-03-01,0", "2,2021-03-01,1", "3,2021-03-02,0"],
            {("all", "confirmed", "new"): [2, 1]},
        ),
        (["Gebiet,2024-01-06,2024-01-13", "A,5,9"], {("A", "beds", "level"): [5, 9]}),
    ],
)
def test_a_pasted_block_reads_the_right_values(cli, rows, expected):
    file = lines("beds.csv" if "Gebiet" in rows[0] else "table.csv", *rows)
    assert long(cli, pasted(export(cli, file, code=2))) == expected


@pytest.mark.parametrize(
    "content",
    [
        {"date": ["2024-01-06"], "region": ["A"], "beds": [7]},
        [{"date": "2024-01-06", "area": {"name": "A"}, "metrics": {"beds": 7}}],
    ],
)
def test_json_by_column_or_with_inner_objects(cli, content):
    assert long(cli, write("x.json", json.dumps(content))) == {("A", "beds", "level"): [7]}

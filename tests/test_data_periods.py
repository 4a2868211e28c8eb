"""Every row has its period, however the file writes it. All values here are made up."""

from calendar import monthrange
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from exports import DATA, export, lines, long, pasted
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import write

import covidsim


def periods(source, region=None, name=None, **keys):
    """The first day, the last day and the value of each row."""
    data = {"source": str(source)} | keys
    dataset = covidsim.load_scenario(source if str(source).endswith(".yaml") else {"data": data}).dataset
    every = dataset.find(region).series
    series = every[name] if name else next(iter(every.values()))
    return [(str(a), str(b), x) for a, b, x in zip(series.starts, series.dates, series.values.tolist())]


def test_months(cli):
    assert periods(DATA / "months.csv")[-1] == ("2023-12-01", "2023-12-31", 70)
    assert periods(DATA / "months.csv", date_format="%Y-%m") == periods(DATA / "months.csv")
    first = export(cli, DATA / "months.csv", flags=["--long"])
    assert first.rows[1] | {"date": "2023-02-28", "start": "2023-02-01"} == first.rows[1]
    assert export(cli, write("again.csv", first.out), flags=["--long"]).out == first.out
    assert len(export(cli, DATA / "months.csv", flags=["--long", "--as-of", "2023-03-30"]).rows) == 2


def test_a_range_in_one_cell():
    ends = [(end, value) for _, end, value in periods(DATA / "date-ranges.csv")]
    assert ends == [("2024-01-07", 7), ("2024-01-14", 3), ("2024-01-21", 9), ("2024-01-28", 5)]


def test_a_year_months_and_weeks_in_one_series(cli):
    scenario = pasted(export(cli, DATA / "start-and-end.csv", code=2))
    rows = [line.split(",") for line in (DATA / "start-and-end.csv").read_text().splitlines()[1:]]
    expected = [(start, end, float(count)) for _, start, end, count, _ in rows]
    assert periods(scenario) == expected
    assert periods(write("again.csv", export(cli, scenario, flags=["--long"]).out)) == expected
    # What the last release's hint told its users to write.
    released = {"columns": {"date": "calendar_start_date"}, "series": {"dengue_total": "new"}}
    assert periods(DATA / "start-and-end.csv", **released) == expected


def test_what_the_file_says_of_its_weeks(cli):
    assert [end for _, end, _ in periods(DATA / "week-starts.csv")][::4] == ["2023-03-11", "2023-04-08"]
    scenario = pasted(export(cli, DATA / "iso-weeks.csv", code=2))
    assert [end for _, end, _ in periods(scenario)][::3] == ["2026-01-04", "2026-01-25"]
    assert [end for _, end, _ in periods(DATA / "epi-weeks.csv")] == [
        "2025-12-27",
        "2026-01-03",
        "2026-01-10",
    ]
    mumps = periods(DATA / "weeks-across.csv", name="Mumps")
    assert mumps[0] == ("2023-01-02", "2023-01-08", 4) and [x for *_, x in mumps[:4]] == [4, 8, 3, 7]


def test_a_calendar_that_the_dates_contradict_is_pointed_out(cli):
    keys = ["columns={year: Year, week: Week}", "series={ALL_INF: new}"]
    assert "EDATE" in export(cli, DATA / "iso-weeks.csv", *keys, "weeks=mmwr").err
    assert export(cli, DATA / "iso-weeks.csv", *keys, flags=["--long"]).rows[0]["date"] == "2026-01-04"


def mmwr(start):
    """The year and the number of a week that begins on a Sunday, by its Wednesday."""
    wednesday = start + timedelta(3)
    return wednesday.year, (wednesday.timetuple().tm_yday - 1) // 7 + 1


def iso(start):
    return start.isocalendar()[:2]


# For each unit: a header, and how a period from a to b is written under it.
LAYOUTS = {
    "iso": [
        ("week", lambda a, b: "{}-W{:02}".format(*iso(a))),
        ("periodid", lambda a, b: "{}W{}".format(*iso(a))),
        ("Meldewoche", lambda a, b: "KW {1}/{0}".format(*iso(a))),
        ("semaine", lambda a, b: "{}-S{:02}".format(*iso(a))),
        ("ISO_YEAR,ISO_WEEK", lambda a, b: "{},{}".format(*iso(a))),
        ("Year,Week,Datum", lambda a, b: "{},{},{}".format(*iso(a), a)),
        ("week commencing", lambda a, b: f"{a:%d %b %Y}"),
    ],
    "mmwr": [
        ("week", lambda a, b: "{}-EW{:02}".format(*mmwr(a))),
        ("period", lambda a, b: "{}SunW{}".format(*mmwr(a))),
        ("MMWR Year,MMWR Week", lambda a, b: "{},{}".format(*mmwr(a))),
        ("data_inicio,SE", lambda a, b: "{},{}{:02}".format(a, *mmwr(a))),
        ("year,week,week_end", lambda a, b: "{},{},{}".format(*mmwr(a), b)),
    ],
    "month": [
        ("month", lambda a, b: f"{a:%Y-%m}"),
        ("date", lambda a, b: f"{a:%B %Y}"),
        ("month", lambda a, b: f"{a:%Y%m}"),
        ("TIME_PERIOD", lambda a, b: f"{a:%YM%m}"),
        ("date", lambda a, b: f"{a:%m/%Y}"),
        ("year,month", lambda a, b: f"{a.year},{a.month}"),
        ("Year,Month", lambda a, b: f"{a:%Y,%b}"),
        ("date", lambda a, b: f"{a}"),
        ("date", lambda a, b: f"{b}"),
    ],
    "quarter": [
        ("quarter", lambda a, b: f"{a.year}-Q{b.month // 3}"),
        ("when", lambda a, b: f"Q{b.month // 3} {a.year}"),
        ("year,quarter", lambda a, b: f"{a.year},{b.month // 3}"),
        ("date", lambda a, b: f"{a}"),
    ],
    "year": [("year", lambda a, b: f"{a.year}"), ("date", lambda a, b: f"{a}")],
}
OF_ANY_UNIT = [
    ("period", lambda a, b: f"{a}/{b}"),
    ("dates", lambda a, b: f"{a:%d %b %Y} - {b:%d %b %Y}"),
    ("from,to", lambda a, b: f"{a},{b}"),
    ("end_date,start_date", lambda a, b: f"{b},{a}"),
    ("period_start,period_end", lambda a, b: f"{a},{b + timedelta(1)}"),
    ("start_date", lambda a, b: f"{a}"),
]


def known_periods(unit, first, count):
    if unit in ("iso", "mmwr"):
        start = first - timedelta(first.weekday() + (unit == "mmwr"))
        return [(start + timedelta(7 * n), start + timedelta(7 * n + 6)) for n in range(count)]
    months = {"month": 1, "quarter": 3, "year": 12}[unit]
    starts = [(first.year * 12 + first.month - 1) // months * months + months * n for n in range(count)]
    ends = [divmod(start + months - 1, 12) for start in starts]
    return [
        (date(start // 12, start % 12 + 1, 1), date(year, month + 1, monthrange(year, month + 1)[1]))
        for start, (year, month) in zip(starts, ends)
    ]


@pytest.mark.parametrize("unit", LAYOUTS)
@settings(max_examples=6, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    first=st.dates(date(2001, 1, 1), date(2027, 1, 1)),
    counts=st.lists(st.integers(0, 999), min_size=4, max_size=15),
    is_backwards=st.booleans(),
)
def test_a_known_series_reads_back_from_each_layout(unit, first, counts, is_backwards):
    known = known_periods(unit, first, len(counts))
    expected = [(str(a), str(b), x) for (a, b), x in zip(known, counts)]
    for header, written in LAYOUTS[unit] + OF_ANY_UNIT:
        rows = [f"{written(*period)},{count}" for period, count in zip(known, counts)]
        file = lines("t.csv", f"{header},new_cases", *rows[:: -1 if is_backwards else 1])
        assert periods(file) == expected, header
    for _, written in (LAYOUTS[unit][0], OF_ANY_UNIT[0])[unit == "year" :]:
        across = ",".join(written(*period) for period in known)
        file = lines("cases.csv", f"region,{across}", f"Here,{','.join(map(str, counts))}")
        assert periods(file, counts="daily") == expected, across


def test_a_row_for_each_year_and_a_column_for_each_week_or_month(cli):
    weeks = [",".join(["region,year", *(f"W{n}" for n in range(1, 54))])]
    weeks += [
        ",".join([f"Here,{year}", *map(str, range(1, 53)), last]) for year, last in ((2020, "53"), (2021, ""))
    ]
    assert "by which calendar" in export(cli, lines("cases.csv", *weeks), "counts=daily", code=2).err
    found = periods("cases.csv", weeks="iso", counts="daily")
    assert (len(found), found[52:54]) == (
        105,
        [("2020-12-28", "2021-01-03", 53), ("2021-01-04", "2021-01-10", 1)],
    )
    lines("cases.csv", "year,Jan,Feb,Mar", "2023,5,6,7", "2024,8,9,3")
    assert periods("cases.csv", counts="daily")[4] == ("2024-02-01", "2024-02-29", 9)


def test_a_level_keeps_its_own_date():
    rows = ["2024-01-01,202401,5", "2024-01-08,202402,7", "2024-01-15,202403,6"]
    assert periods(lines("w.csv", "date,week,beds", *rows))[0][1] == "2024-01-01"
    assert periods(lines("m.csv", "date,beds", "2024-01-01,5", "2024-02-01,7"))[0][1] == "2024-01-01"
    assert (
        periods(lines("s.csv", "sample_start,concentration", "2024-01-01,5", "2024-01-08,7"))[0][1]
        == "2024-01-01"
    )


def test_daily_rows_beside_a_week_or_a_month_stay_daily(cli):
    days = [date(2024, 1, 1) + timedelta(n) for n in range(9)]
    rows = [f"{day:%G-W%V},{day:%b %Y},{day},{n}" for n, day in enumerate(days)]
    found = periods(
        pasted(export(cli, lines("d.csv", "epi week,month,specimen day,new_cases", *rows), code=2))
    )
    assert found == [(str(day), str(day), n) for n, day in enumerate(days)]


def test_settings_say_what_the_dates_cannot(cli):
    file = lines("p.csv", "period,new_cases", "202301,5", "202302,7")
    assert periods(pasted(export(cli, file, code=2), "month"))[1] == ("2023-02-01", "2023-02-28", 7)
    file = lines("q.csv", "date,new_cases", "2023-01-15,5", "2023-02-15,7")
    assert periods(file, period="month")[1] == ("2023-02-01", "2023-02-28", 7)
    assert periods(file, period="week", weeks="mmwr")[1] == ("2023-02-12", "2023-02-18", 7)
    file = lines("r.csv", "date,new_cases", "2023-02-01,5", "2023-03-01,7")
    assert periods(file, columns={"end": "date"})[1][1] == "2023-03-01"
    file = lines("s.csv", "date,new_cases", "2023-01-02,5", "2023-01-16,7")
    assert periods(file, columns={"start": "date"})[1] == ("2023-01-16", "2023-01-29", 7)


def test_periods_that_overlap_or_run_backwards_are_refused(cli):
    rows = ["2023-01-01,2023-12-31,Year,90", "2023-01-01,2023-01-31,Month,8", "2023-12-01,2023-12-31,Month,7"]
    for kept in (rows, rows[:2]):
        ran = export(cli, lines("o.csv", "start,end,T_res,new_cases", *kept), code=2)
        assert periods(pasted(ran, "Month"))[0] == ("2023-01-01", "2023-01-31", 8)
    moving = ["2023-01-01,2023-01-07,70", "2023-01-02,2023-01-08,77"]
    assert "moving sum" in export(cli, lines("m.csv", "start,end,new_cases", *moving), code=2).err
    assert long(cli, lines("m.csv", "start,end,rate", *moving)) == {("all", "rate", "rate"): [70, 77]}
    backwards = lines("b.csv", "start,end,new_cases", "2023-01-01,2023-01-07,1", "2023-01-18,2023-01-14,1")
    stated = export(cli, backwards, "columns={start: start, end: end}", code=2)
    assert "b.csv:3: this period begins on 2023-01-18" in stated.err


@pytest.mark.parametrize(
    "header, starts",
    [
        ("start,date", ["2023-01-01", "2023-01-02", "2023-01-03"]),
        ("start,date", ["2022-10-01", "2022-10-01", "2023-01-15"]),
        ("season_start,week_end", ["2022-10-01", "2022-10-01", "2022-10-01"]),
        ("start,end", ["2023-01-01", "2023-01-18", "2023-01-15"]),
        ("start,end", ["2023-01-01", "2023-13-45", "2023-01-15"]),
    ],
)
def test_a_start_that_nobody_named_cannot_refuse_what_its_ends_alone_say(cli, header, starts):
    ends = ["2023-01-07", "2023-01-14", "2023-01-21"]
    file = lines(
        "a.csv", f"{header},new_cases", *(f"{a},{b},{n}" for a, b, n in zip(starts, ends, (5, 9, 7)))
    )
    assert periods(file) == [
        ("2023-01-01", ends[0], 5),
        ("2023-01-08", ends[1], 9),
        ("2023-01-15", ends[2], 7),
    ]
    assert "was not taken as the first day of each count" in export(cli, file).err


@pytest.mark.parametrize("clash", ["2023-01-01,2023-12-31", "2023-01-01,2023-02-28", "2023-02-01,2023-02-28"])
def test_days_counted_twice_refuse_only_their_own_region(cli, clash):
    months = ["2023-01-01,2023-01-31,8", "2023-02-01,2023-02-28,7"]
    places = ["Peru,Lima", "Peru,Cusco", "Chile,Maule"]
    rows = [f"{place},{month}" for place in places for month in months]
    file = lines("a.csv", "country,province,start,end,new_cases", *rows, f"Peru,Cusco,{clash},90")
    for region in ("Chile", "CL", "Maule", "Lima"):
        assert list(long(cli, file, flags=["--region", region]).values()) == [[8, 7]]
    assert "left out Cusco" in export(cli, file, flags=["--region", "Chile"]).err
    for region in ("Cusco", "Peru", "PE", "all"):
        assert "of Cusco is" in export(cli, file, flags=["--region", region], code=2).err
    sound = covidsim.load_scenario({"data": str(file), "region": "Chile"})
    assert sound.dataset.find("Chile")
    with pytest.raises(covidsim.InputError, match="of Cusco is"):
        _ = sound.with_values({"region": "Peru"}).dataset


@pytest.mark.parametrize("name", ["ward_total", "patient_count", "dengue_total"])
def test_a_start_and_an_end_do_not_make_a_tally_new(cli, name):
    weeks = ["2023-01-01,2023-01-07,40", "2023-01-08,2023-01-14,55", "2023-01-15,2023-01-21,48"]
    for rows in (weeks, ["2022-01-01,2022-12-31,50", *weeks]):
        assert "kind: CHOOSE" in export(cli, lines("a.csv", f"start,end,{name}", *rows), code=2).err


def test_a_line_list_by_month():
    file = lines("l.csv", "month,sex", "Jan 2024,f", "Jan 2024,m", "Mar 2024,f")
    assert [row[1:] for row in periods(file)] == [("2024-01-31", 2), ("2024-02-29", 0), ("2024-03-31", 1)]


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("{}.csv", ["North", "South"]),
        ("covid_{}_daily.csv", ["New_York", "New_Jersey"]),
        ("{}/data.csv", ["Here", "There"]),
        ("dep-{}.csv", ["01", "75"]),
    ],
)
def test_a_folder_with_a_file_for_each_region(cli, pattern, names):
    for count, name in enumerate(names, 1):
        lines(Path("in", pattern.format(name)), "date,new_cases", f"2024-01-01,{count}", "2024-01-02,5")
    expected = {
        (name.replace("_", " "), "confirmed", "new"): [count, 5] for count, name in enumerate(names, 1)
    }
    assert long(cli, "in") == expected


def test_a_folder_by_region_and_series_but_not_one_of_copies(cli):
    for count, (region, series) in enumerate((a, b) for a in ("Ohio", "Texas") for b in ("cases", "deaths")):
        lines(f"in/{region}_{series}.csv", f"date,new_{series}", f"2024-01-01,{count}")
    assert long(cli, "in", flags=["--region", "TX"]) == {
        ("Texas", "confirmed", "new"): [2],
        ("Texas", "deaths", "new"): [3],
    }
    for count, name in enumerate(["cases_v1", "cases_v2"]):
        lines(f"copies/{name}.csv", "date,new_cases", f"2024-01-01,{count}")
    assert "disagree" in export(cli, "copies", code=2).err


def test_periods_survive_sums_and_versions():
    rows = [
        f"2024-{month:02},{as_of},{ward},{month + more}"
        for as_of, more, months in (("2024-03-05", 0, (1, 2)), ("2024-04-05", 1, (1, 2, 3)))
        for month in months
        for ward in "ab"
    ]
    file = lines("v.csv", "month,as_of,ward,new_cases", *rows)
    assert periods(file, sum_over=["ward"])[1:] == [
        ("2024-02-01", "2024-02-29", 6),
        ("2024-03-01", "2024-03-31", 8),
    ]
    data = {"source": str(file), "sum_over": ["ward"]}
    earlier = (
        covidsim.load_scenario({"data": data, "as_of": "2024-03-20"}).dataset.find(None).series["confirmed"]
    )
    assert earlier.values.tolist() == [2, 4] and earlier.starts[-1] == np.datetime64("2024-02-01")


def test_months_as_a_spreadsheet_writes_them(cli):
    file = lines("m.csv", "Month,new_cases", "Jan-23,5", "Feb-23,3")
    assert periods(pasted(export(cli, file, code=2)))[1] == ("2023-02-01", "2023-02-28", 3)


def test_a_countrys_months_are_not_filled_in_with_its_provinces_weeks():
    rows = [
        "Peru,NA,2022-01-01,2022-01-31,500",
        "Peru,Lima,2022-01-02,2022-01-08,50",
        "Peru,Lima,2022-01-30,2022-02-05,9",
    ]
    file = lines("d.csv", "adm_0_name,adm_1_name,start_date,end_date,new_cases", *rows)
    assert periods(file, "Peru") == [("2022-01-01", "2022-01-31", 500)]


def test_a_start_and_an_end_do_not_make_beds_new_counts(cli):
    rows = ["2024-01-01,2024-01-07,50", "2024-01-08,2024-01-14,40"]
    ran = export(cli, lines("h.csv", "start,end,hosp", *rows), code=2)
    assert long(cli, pasted(ran, "level")) == {("all", "hosp", "level"): [50, 40]}


@pytest.mark.parametrize(
    "header, bad", [("start,date", "2023-01-10"), ("start,end", "2023-02-20"), ("start,end", "?!")]
)
@pytest.mark.parametrize("is_named", [False, True])
def test_a_bad_start_in_another_region_leaves_the_periods_of_this_one(cli, header, bad, is_named):
    settings = [f"columns={{start: start, end: {header.split(',')[1]}}}"] * is_named
    halves = [("2023-01-01", "2023-01-14", 8), ("2023-02-01", "2023-02-14", 7)]
    rows = [
        *(f"Chile,{a},{b},{n}" for a, b, n in halves),
        "Peru,2023-01-01,2023-01-14,8",
        f"Peru,{bad},2023-02-14,7",
    ]
    file = lines("a.csv", f"country,{header},new_cases", *rows)
    alone = lines("b.csv", f"country,{header},new_cases", *rows[:2])
    flags = ["--region", "Chile", "--long"]
    ran = export(cli, file, *settings, flags=flags)
    assert ran.out == export(cli, alone, *settings, flags=flags).out and "left out" in ran.err
    assert "Chile,2023-02-14,confirmed,new,7,2023-02-01" in ran.out


def test_windows_that_move_are_no_new_counts_whatever_their_end_is_called(cli):
    rows = [f"2023-01-0{day},2023-01-{day + 6:02},{70 + day}" for day in range(1, 5)]
    assert "moving sum" in export(cli, lines("m.csv", "start,date,new_cases", *rows), code=2).err


@pytest.mark.parametrize("header", ["start,end", "start_date,end_date", "period_start,period_end"])
def test_naming_the_start_alone_keeps_the_end_beside_it(cli, header):
    file = lines("a.csv", f"{header},new_cases", "2023-01-01,2023-01-14,8", "2023-02-01,2023-02-14,7")
    ran = export(cli, file, f"columns={{start: {header.split(',')[0]}}}", flags=["--long"])
    assert "2023-02-14,confirmed,new,7,2023-02-01" in ran.out

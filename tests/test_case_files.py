"""Case files through `data export`. All counts here are made up."""

import gzip
import json
from datetime import date, datetime, timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from support import write

import covidsim

DAYS = [date(2020, 3, 11) + timedelta(n) for n in range(4)]
CASES, DEATHS = [1200, 1500, 2100, 3000], [1, 2, 4, 7]
ROWS = [
    {"d": d, "c": c, "x": x, "nc": c - pc, "nx": x - px}
    for d, c, x, pc, px in zip(DAYS, CASES, DEATHS, [0, *CASES], [0, *DEATHS])
]


def lines(header, row):
    return "\n".join([header, *(row.format(**cells) for cells in ROWS)]) + "\n"


def assert_read(ran):
    assert [(row["date"], float(row["confirmed"]), float(row["deaths"])) for row in ran.rows] == list(
        zip(map(str, DAYS), CASES, DEATHS)
    )


LAYOUTS = {
    "WHO": (
        "Namibia",
        "Date_reported,Country_code,Country,WHO_region,New_cases,Cumulative_cases,New_deaths,Cumulative_deaths",
        "{d}T00:00:00Z,NA,Namibia,AFRO,,{c},{nx},{x}",
    ),
    "older OWID": (
        "KOR",
        "iso_code,continent,location,date,total_cases,new_cases,total_cases_per_million,total_deaths,new_deaths,population",
        "KOR,Asia,South Korea,{d},{c}.0,{nc},1.5,{x},{nx},5e7",
    ),
    "newer OWID": (
        "USA",
        "country,date,total_cases,new_cases,total_deaths,new_deaths,code,continent,population",
        "United States,{d},{c},{nc},{x},{nx},USA,North America,3e8",
    ),
    "NYT": ("NJ", "date,state,fips,cases,deaths", "{d},New Jersey,34,{c},{x}"),
    "older PHAC": (
        "QC",
        "pruid,prname,date,numconf,numprob,numdeaths,numtotal",
        "24,Quebec,{d:%d-%m-%Y},{c},5,{x},9",
    ),
    "daily counts": ("Anywhere", "Date,new_cases,New Deaths", "{d:%m/%d/%y},{nc},{nx}"),
    "total beside new": ("Here", "date,cases,new_cases,% positive,deaths,new_deaths", "{d},{c},7,1.5,{x},1"),
    "semicolons": (
        "Québec",
        "Report;;;\n\nregion ; DATE;Total Cases;total deaths",
        "quebec;{d:%d.%m.%Y};{c},0;{x}",
    ),
    "thousands": ("Here", "date\tcumulative cases\tcumulative deaths", "{d:%d %b %Y}\t{c:,}\t{x}\n"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(cli, layout, encoding):
    region, header, row = LAYOUTS[layout]
    Path("cases.csv").write_bytes(lines(header, row).replace("\n", "\r\n").encode(encoding))
    assert_read(cli("data", "export", "cases.csv", "--region", region))


def test_jhu_us_wide_files_sum_their_counties(cli):
    dates = ",".join(f"{d.month}/{d.day}/20" for d in DAYS)
    for name, counts, extra in (("confirmed", CASES, ""), ("deaths", DEATHS, "Population,")):
        header = f"UID,iso2,iso3,code3,FIPS,Admin2,Province_State,Country_Region,Lat,Long_,Combined_Key,{extra}{dates}"
        parts = {"Kings": [1] * 4, "Bronx": [count - 1 for count in counts]}
        rows = [
            f'1,US,USA,840,1,{county},New York,US,40,-73,"{county}, NY",{extra and "500,"}{",".join(map(str, x))}'
            for county, x in parts.items()
        ]
        write(f"us/time_series_covid19_{name}_US.csv", "\n".join([header, *rows]))
    assert_read(cli("data", "export", "us", "--region", "NY"))
    assert covidsim.load_scenario({"model": "sir", "data": "us", "region": "New York"}).population == 1000


def test_gzip_xlsx_and_unsorted_rows(cli):
    header, *rows = lines("date,total_cases,total_deaths", "{d},{c},{x}").splitlines()
    Path("cases.csv.gz").write_bytes(gzip.compress("\n".join([header, *rows[::-1]]).encode()))
    book = openpyxl.Workbook()
    for row in [
        ["Our counts"],
        [],
        header.split(","),
        *([datetime(d.year, d.month, d.day), c, x] for d, c, x in zip(DAYS, CASES, DEATHS)),
    ]:
        book.active.append(row)
    book.save("cases.xlsx")
    for name in ("cases.csv.gz", "cases.xlsx"):
        assert_read(cli("data", "export", name))


def test_a_mapping_says_what_the_file_cannot(cli):
    write("sub/cases.csv", lines("Tag,Positiv,Tot", "{d:%y|%j},{nc},{nx}"))
    write(
        "sub/s.yaml",
        "data: {source: cases.csv, columns: {date: Tag, confirmed: Positiv, deaths: Tot},"
        ' date_format: "%y|%j", counts: daily}',
    )
    assert_read(cli("data", "export", "sub/s.yaml"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("date,total_cases\n01/03/2020,1\n02/03/2020,2\n", "day-first or month-first"),
        ("date,total_cases\n2020-03-01,1\n2020-03-02,many\n", "cases.csv:3: 'many' is not a number"),
        ("date,total_cases\n2020-03-01,1\n2020-03-01,2\n", "also on line 2"),
        ("date,total_cases\n2020-03-01,1,200\n", "has 3 cells"),
        ("date,total_cases,total_deaths\n2020-03-01,1,0\n2020-03-02,2", "cut off"),
        (
            "region,date,total_cases\nOhio,2020-03-01,1\n,2020-03-02,5\n",
            "cases.csv:3: 1 of its 2 rows have no region",
        ),
        (
            'date,new_cases,note\n2020-03-01,1,"\n2020-03-02,5,\n2020-03-03,9,"\n',
            "cases.csv:2: cannot be read: a quote",
        ),
        ("<!DOCTYPE html><html>", "web page"),
        ("when,what\n1,2\n", "columns: {"),
    ],
)
def test_what_cannot_be_read_is_named(cli, text, expected):
    write("cases.csv", text)
    assert expected in cli("data", "export", "cases.csv", code=2).err


@pytest.mark.parametrize("names", ["Québec".encode() + b"\xff", "Москва".encode("cp1251")])
def test_text_that_would_be_garbled_is_refused(cli, names):
    Path("cases.csv").write_bytes(b"region,date,total_cases\n" + names + b",2020-03-01,1\n")
    assert "save it as UTF-8" in cli("data", "export", "cases.csv", code=2).err


def test_a_file_past_the_limit_is_refused_unread(cli):
    with Path("big.csv").open("wb") as file:
        file.truncate(600_000_000)
    assert "limit of 500 MB" in cli("data", "export", "big.csv", code=2).err


def test_regions(cli):
    rows = ["US,Georgia,5", "US,Ohio,7", "Georgia,,3", "Canada,Ontario,1", "Canada,,10", "=cmd(),,1"]
    write("cases.csv", "country,province,total_cases,date\n" + "".join(f"{row},2020-03-01\n" for row in rows))

    def count(region):
        return cli("data", "export", "cases.csv", "--region", region).rows[0]["confirmed"]

    assert [count(name) for name in ("united states", "CAN", "Georgia, US", "on")] == ["12", "10", "5", "1"]
    assert '"Georgia, US"' in cli("data", "export", "cases.csv", "--region", "Georgia", code=2).err
    assert "did you mean Ohio?" in cli("data", "export", "cases.csv", "--region", "Ohoi", code=2).err
    assert "\n'=cmd()," in cli("data", "export", "cases.csv").out


@pytest.mark.parametrize(
    ("own", "count", "total"), [("CANADA", 300, "300"), ("Canada total", 300, "300"), ("Canada", 50, "350")]
)
def test_a_country_is_never_added_to_its_own_total(cli, own, count, total):
    rows = [
        f"2020-04-01,Canada,{name},{cases}\n"
        for name, cases in (("Ontario", 100), ("Quebec", 200), (own, count))
    ]
    write("cases.csv", "date,country,province,total_cases\n" + "".join(rows))
    assert cli("data", "export", "cases.csv").rows[0]["confirmed"] == total


def test_implausible_dates_and_totals_are_pointed_out(cli):
    write(
        "cases.csv",
        "date,total_cases\n" + "".join(f"20-03-{13 + n},{(400, 350, 500, 300)[n]}\n" for n in range(4)),
    )
    warnings = cli("data", "export", "cases.csv").err
    assert "check the dates" in warnings and "often fall" in warnings


def test_an_unknown_population_is_asked_for(cli):
    write("cases.csv", lines("region,date,total_cases", "Atlantis,{d},{c}"))
    write("s.yaml", "model: sir\ndata: cases.csv\nregion: Atlantis")
    assert "give it as `population:`" in cli("simulate", "s.yaml", code=2).err


def test_every_region_of_every_real_file_loads(real_data):
    folders = [
        *(path for path in (real_data / "jhu").glob("20*")),
        real_data / "canada/ccodwg",
        real_data / "canada/phac",
        real_data / "nyt",
    ]
    for folder in folders:
        dataset = covidsim.load_scenario({"data": folder}).dataset
        assert len(dataset.regions) > 10 and all(
            dataset.find(region.name) is region for region in dataset.regions
        )


@pytest.mark.parametrize("series", ["confirmed", "deaths", "recovered"])
def test_jhu_agrees_with_pandas(real_data, series):
    raw = pd.read_csv(real_data / f"jhu/2021-05-30/time_series_covid19_{series}_global.csv")
    dataset = covidsim.load_scenario({"data": "jhu/2021-05-30"}).dataset
    by_path = {region.path: region for region in dataset.regions}
    for province, country, _, _, *counts in raw.values.tolist():
        region = by_path[(country,) if pd.isna(province) else (country, province)]
        assert region.series[series].values.tolist() == counts
    assert (
        dataset.find("China").series[series].values.tolist()
        == raw[raw["Country/Region"] == "China"].iloc[:, 4:].sum().tolist()
    )


@pytest.mark.parametrize(
    ("source", "pattern", "region", "columns"),
    [
        ("nyt", "*.csv", "New Jersey", ("state", "deaths", "deaths")),
        ("canada/phac", "*.csv", "Canada", ("prname", "totalcases", "confirmed")),
        ("canada/ccodwg", "*mortality*", "Quebec", ("province", "cumulative_deaths", "deaths")),
    ],
)
def test_long_tables_agree_with_pandas(cli, real_data, source, pattern, region, columns):
    raw = pd.read_csv(next((real_data / source).glob(pattern)), na_values="-")
    exported = [
        float(row[columns[2]])
        for row in cli("data", "export", source, "--region", region).rows
        if row[columns[2]]
    ]
    assert exported == raw[raw[columns[0]] == region][columns[1]].dropna().tolist()


def test_adjustments_reach_the_warning_and_the_record(cli, real_data):
    write("s.yaml", "data: jhu/2021-05-30\ncountry: France\nforecast: {method: trend}")
    assert "revised down" in cli("forecast", "s.yaml", "--out", "out", "--no-plots").err
    assert any(
        "349,116 on 2021-05-20" in text
        for text in json.loads(Path("out/run.json").read_text())["adjustments"]
    )
    assert "revised" not in cli("forecast", "s.yaml", "--no-clean", "--no-plots").err

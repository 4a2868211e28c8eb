"""What a reproduction number is called, and what is said of the serial interval behind it."""

import html
import json
from pathlib import Path

import numpy as np
import pytest
from support import long_table, table, write

import covidsim
from covidsim.report.data_charts import forecast_chart
from covidsim.report.page.building import answer_of

COUNTS = np.round(500 * np.exp(-0.02 * np.arange(60)))
FIT = """
model: sir
data: cases.csv
fit: {draws: 0, observe: {confirmed: cases}, free: {parameters.beta: [0.01, 1], initial.I: [1, 1e5]}}
"""
DEFAULT = "COVID-19's serial interval of 4.7 days (sd 2.9)"


def text_of(result):
    answer = answer_of(result)
    return " ".join([answer.sentence, *answer.findings, *answer.notes])


@pytest.mark.parametrize(
    ("settings", "called"),
    [
        ({}, "R0"),
        ({"fit.last": 28}, "on 1 April 2020 at"),
        ({"start": "2020-04-05"}, "on 5 April 2020 at"),
        ({"fit.last": 28, "start": "2020-03-01"}, "R0"),
        ({"fit.last": 28, "initial.R": 1e6}, "on 1 April 2020, before the scenario's own immunity, at"),
    ],
)
def test_a_model_that_starts_midway_has_no_r0(settings, called):
    write("cases.csv", long_table({"North": COUNTS}))
    said = text_of(covidsim.fit(covidsim.load_scenario(write("s.yaml", FIT), settings)))
    assert f"the reproduction number {called}" in said
    assert ("without interventions" in said) == (called == "R0")


def test_the_terminal_gives_the_date_and_the_files_keep_their_names(cli):
    write("cases.csv", long_table({"North": COUNTS}))
    said = cli("fit", write("s.yaml", FIT), "--set", "fit.last=28", "--out", "out", "--no-plots").out
    assert "reproduction number on 2020-04-01" in said and "r0" not in said
    assert "r0" in table("out/fit_summary.csv")["quantity"].tolist()


@pytest.mark.parametrize(
    ("file", "column", "more", "warns"),
    [
        ("data.csv", "flu_admissions", "", True),
        ("covid-and-others.csv", "RSV_admissions", "", True),
        ("covid-and-flu.csv", "admissions", "", True),
        ("cholera.csv", "new_cases", "", True),
        ("covidsim.csv", "new_cases", "", True),
        ("flu.csv", "new_cases", "about: COVID-19", True),
        ("flu.csv", "new_cases", "forecast: {serial_interval: 4.7}", False),
        ("flu-and-others.csv", "covid_admissions", "", False),
        ("COVID19Cases.csv", "new_cases", "", False),
        ("data.csv", "new_cases", "about: SARS-CoV-2 in our town", False),
    ],
)
def test_the_default_interval_is_questioned_unless_the_data_are_of_covid(cli, file, column, more, warns):
    days = np.datetime64("2024-01-01") + np.arange(len(COUNTS))
    write(file, f"date,{column}\n" + "".join(f"{day},{count:.0f}\n" for day, count in zip(days, COUNTS)))
    ran = cli("forecast", write("s.yaml", f"data: {file}\n{more}"), "--method", "baseline", "--no-plots")
    assert (DEFAULT in ran.err) == warns
    assert "serial interval of 4.7 days" in ran.out


def test_weights_are_shown_by_their_mean_and_sd():
    scenario = {"data": "synthetic", "forecast": {"method": "baseline", "serial_interval": [0, 0.5, 0, 0.5]}}
    result = covidsim.forecast(covidsim.load_scenario(scenario))
    for shown in (text_of(result), forecast_chart(result).panels[-1].title):
        assert "a serial interval of 2 days (sd 1)" in shown


def test_each_regions_rt_stands_beside_its_name():
    write("cases.csv", long_table({"Falling": COUNTS, "Level": [300] * 60}))
    scenario = {"data": "cases.csv", "regions": "all", "forecast": {"method": "baseline"}}
    result = covidsim.forecast_regions(covidsim.load_scenario(scenario))
    assert "led to" not in text_of(result) and DEFAULT in text_of(result)
    rows = dict(answer_of(result).tables[0].rows)
    assert (
        "each case in Falling led to 0.9" in rows["Falling"]
        and "each case in Level led to 1 " in rows["Level"]
    )
    assert sum(DEFAULT in text for text in result.warnings) == 1


def test_the_refit_page_says_which_interval_each_rt_has(cli):
    write("cases.csv", long_table({"North": COUNTS}))
    refit = (
        "refit",
        write("s.yaml", "data: cases.csv\nforecast: {method: baseline}"),
        "--out",
        "store",
        "--no-plots",
    )
    assert DEFAULT in json.loads(cli(*refit, "--json").out)["warnings"][0]
    assert cli(*refit, "--set", "forecast.serial_interval={mean: 3, sd: 1}").err == ""
    page = html.unescape(Path("store/latest/index.html").read_text())
    assert "Rt assumes a serial interval of 3 days (sd 1)" in page and f"(with {DEFAULT})" in page

"""Submitting to a forecast hub, and being ranked in it."""

import json
import re
import shutil
from datetime import timedelta
from pathlib import Path

import hubdata
import numpy as np
import pandas as pd
import pytest
import scoringrules
from support import write
from synthetic_hub import LEVELS, ROUNDS, SATURDAYS, STATES, TARGET, admissions, tasks, write_hub

from covidsim.arrays import table_of
from covidsim.errors import InputError
from covidsim.forecasting.hubs.config import read_hub
from covidsim.forecasting.hubs.validation import validate

WEDNESDAY = ROUNDS[1] - timedelta(3)
FORECAST = ("forecast", "s.yaml", "--as-of", WEDNESDAY, "--out", "out", "--no-plots")
FILE = f"model-output/team-covidsim/{ROUNDS[1]}-team-covidsim.csv"


def submitted(path=f"out/{FILE}"):
    return pd.read_csv(path, dtype={"location": str})


def first_task(config):
    return config["rounds"][0]["model_tasks"][0]


@pytest.mark.parametrize(
    ("hub", "day", "reference", "rows"),
    [
        ("covid", "2025-01-15", "2025-01-18", 53 * 5 * 23),
        ("flu", "2024-01-10", "2024-01-13", 53 * 5 * 23),
        ("ontario", "2026-01-13", "2026-01-17", 3 * 7 * 5 * 7),
    ],
)
def test_hubdata_reads_a_submission_to_each_real_hub(cli, real_data, hub, day, reference, rows):
    target = "" if hub == "ontario" else f"target: wk inc {hub} hosp, "
    write("s.yaml", f"forecast: {{hub: {real_data}/hubs/{hub}, {target}model_id: team-covidsim}}")
    ran = cli("forecast", "s.yaml", "--as-of", day, "--out", "out", "--no-plots")
    assert (
        f"ready to submit: out/model-output/team-covidsim/{reference}-team-covidsim.csv" in ran.out + ran.err
    )

    # hubdata wants plain JSON, and an admin.json, which the copies of the hubs lack.
    text = re.sub(r"(?<!:)//.*", "", (real_data / "hubs" / hub / "hub-config/tasks.json").read_text())
    write("copy/hub-config/tasks.json", text)
    write("copy/hub-config/admin.json", '{"file_format": ["csv"]}')
    shutil.copytree("out/model-output", "copy/model-output")
    found = hubdata.connect_hub(Path("copy").resolve()).to_table().to_pandas()
    assert len(found) == rows and set(found["model_id"]) == {"team-covidsim"}
    assert not found.isna().any().any() and not (found["value"] % 1).any()
    assert set(found["reference_date"].astype(str)) == {reference}
    weeks = (pd.to_datetime(found["target_end_date"]) - pd.Timestamp(reference)).dt.days / 7
    assert (weeks == found["horizon"]).all()
    config = json.loads(text)["rounds"][0]["model_tasks"]
    listed = [task["task_ids"]["location"] for task in config]
    assert set(found["location"]) == {x for own in listed for key in own for x in own[key] or ()}


def test_the_submission_has_the_hubs_form_and_the_forecasts_values(cli):
    write_hub()
    assert json.loads(cli(*FORECAST, "--json").out)["submission"] == f"out/{FILE}"
    rows = submitted()
    assert list(rows) == [*first_task(tasks())["task_ids"], "output_type", "output_type_id", "value"]
    assert len(rows) == len(STATES) * 5 * len(LEVELS)
    assert rows["value"].dtype == int
    keys = ["location", "target_end_date", "output_type_id"]
    both = rows.merge(submitted("out/forecast.csv"), on=keys)
    assert len(both) == len(STATES) * 4 * len(LEVELS)
    assert both["value_x"].tolist() == pytest.approx(both["value_y"].tolist(), abs=0.501)
    # The week before is a fifth short as reported, and the earlier versions show it.
    last_week = rows.query("horizon == -1 and output_type_id == 0.5")["value"]
    assert last_week.tolist() == pytest.approx(admissions()[:, 25], rel=0.02)


@pytest.mark.parametrize(
    ("units", "value", "is_whole"),
    [
        ("Counts", {"type": "double", "minimum": 0.5, "maximum": 700.5}, True),
        ("people", {"type": "integer"}, True),
        ("count per 100,000", {"type": "double"}, False),
        (None, {"type": "double"}, False),
    ],
)
def test_the_hubs_units_or_type_say_what_is_rounded(cli, units, value, is_whole):
    config = tasks()
    first_task(config)["target_metadata"][0]["target_units"] = units
    first_task(config)["output_type"]["quantile"]["value"] = value
    write_hub(config)
    cli(*FORECAST)
    assert (submitted()["value"].dtype == int) == is_whole


def test_a_proportion_in_the_same_task_as_a_count_is_not_rounded(cli, real_data):
    write("s.yaml", f"regions: ['06', '56']\nforecast: {{hub: {real_data}/hubs/covid, model_id: a-b}}")
    cli("forecast", "s.yaml", "--as-of", "2025-08-20", "--out", "out", "--no-plots")
    values = dict(list(submitted("out/model-output/a-b/2025-08-23-a-b.csv").groupby("target")["value"]))
    assert not (values["wk inc covid hosp"] % 1).any()
    assert 0 < values["wk inc covid prop ed visits"].median() < 0.1


def test_ones_own_data_are_matched_to_the_hubs_locations_by_name(cli):
    write_hub()
    names = ["California", "Florida", "Guam"]
    lines = [f"{day},{name},{x}" for name, row in zip(names, admissions()) for day, x in zip(SATURDAYS, row)]
    write("mine.csv", "\n".join(["date,state,admissions", *lines]) + "\n")
    write("s.yaml", "data: mine.csv\nregions: all\nforecast: {hub: hub, model_id: team-covidsim}")
    assert "no location for Guam" in cli(*FORECAST).err
    assert set(submitted()["location"]) == {"06", "12"}


def changed(rows, where, **values):
    return [row | values if where(row) else row for row in rows]


def median(row):
    return row["output_type_id"] == 0.5


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda rows: rows[1:], "level is missing"),
        (lambda rows: [*rows, rows[0]], "repeated"),
        (lambda rows: [row | {"note": 1} for row in rows], "its columns are not"),
        (
            lambda rows: [row for row in rows if (row["location"], row["horizon"]) != ("06", 1)],
            "horizon 1, location 06",
        ),
        (lambda rows: changed(rows, lambda row: row["location"] == "06", location="6"), "no task"),
        (lambda rows: changed(rows, bool, reference_date=str(ROUNDS[0])), "no task"),
        (lambda rows: changed(rows, bool, target_end_date=str(ROUNDS[1])), "does not agree with its horizon"),
        (lambda rows: changed(rows, median, value=0), "the quantiles fall"),
        (lambda rows: changed(rows, bool, value=-1), "not between 0 and inf"),
        (lambda rows: changed(rows, bool, value=np.nan), "not between"),
        (lambda rows: changed(rows, bool, value=1.5), "not whole"),
        (lambda rows: changed(rows, bool, value=1_000_000), "not below the population"),
    ],
)
def test_each_rule_of_the_hub_can_fail(spoil, fault):
    write_hub()
    hub = read_hub(Path("hub"))
    rows = [
        {"reference_date": str(ROUNDS[1]), "target": TARGET, "horizon": horizon, "location": location}
        | {"target_end_date": str(ROUNDS[1 + horizon]), "output_type": "quantile"}
        | {"output_type_id": level, "value": 10 + index}
        for location in ("01", "06")
        for horizon in (0, 1, 2)
        for index, level in enumerate(LEVELS)
    ]
    validate(hub, hub.rounds[1], table_of(rows))
    with pytest.raises(InputError, match=fault):
        validate(hub, hub.rounds[1], table_of(spoil(rows)))


def test_a_file_that_the_hub_would_refuse_is_not_written(cli):
    config = tasks()
    first_task(config)["task_ids"]["location"] = {"required": list(STATES), "optional": None}
    write_hub(config)
    assert "it requires a forecast for" in cli(*FORECAST, "--region", "12", code=2).err
    assert not Path("out").exists()

    refit = ("refit", "s.yaml", "--as-of", WEDNESDAY, "--out", "store", "--no-plots")
    assert "would refuse" in cli(*refit, "--region", "12", code=3).err
    assert Path("store/latest/forecast.csv").exists() and not Path("store/latest/model-output").exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("hub: elsewhere, model_id: a-b", "has no hub-config/tasks.json"),
        ("hub: hub", "model_id is missing"),
        ("hub: hub, model_id: my team", "TEAM-MODEL"),
        ("hub: hub, model_id: a-b, target: flu hosp", f"did you mean {TARGET}"),
    ],
)
def test_mistakes_in_the_scenario(cli, settings, message):
    write_hub()
    write("s.yaml", f"forecast: {{{settings}}}")
    said = cli(*FORECAST, code=2).err
    assert said.startswith("s.yaml:1:") and message in said


def test_comments_in_the_config_are_read_and_broken_json_is_placed(cli):
    write_hub()
    config = Path("hub/hub-config/tasks.json")
    text = config.read_text().replace("{", '{ // the "rounds"\n /* two\nlines */ "schema": "https://x/y",', 1)
    config.write_text(text)
    cli(*FORECAST)
    config.write_text(text.replace('"rounds": [', '"rounds": [,'))
    assert "tasks.json:4: is not valid JSON" in cli(*FORECAST, code=2).err


def test_refit_submits_the_same_file_and_goes_on_between_seasons(cli):
    write_hub()
    cli(*FORECAST)
    refit = ("refit", "s.yaml", "--out", "store", "--no-plots")
    assert f"ready to submit: store/latest/{FILE}" in cli(*refit, "--as-of", WEDNESDAY).out
    assert Path("store/latest", FILE).read_text() == Path("out", FILE).read_text()
    assert "nothing to submit" in cli(*refit).err
    assert "has no round" in cli("forecast", "s.yaml", code=2).err


def test_the_ranking_against_scoringrules(cli):
    write_hub()
    truth = pd.DataFrame(admissions().T, map(str, SATURDAYS), list(STATES)).stack()
    for reference in ROUNDS:
        cli("forecast", "s.yaml", "--as-of", reference - timedelta(3), "--out", "out", "--no-plots")
        ours = submitted(f"out/model-output/team-covidsim/{reference}-team-covidsim.csv")
        others = {"hub-baseline": 2.0, "hub-copy": 1.0} | (
            {"hub-rare": 1.0} if reference == ROUNDS[0] else {}
        )
        for model, factor in others.items():
            rows = ours.assign(value=ours["value"] * factor)
            write(f"hub/model-output/{model}/{reference}-{model}.csv", rows.to_csv(index=False))
    write(f"hub/model-output/hub-junk/{ROUNDS[0]}-hub-junk.csv", "not,a\nsubmission,file\n")

    def scores(model):
        rows = pd.concat(map(submitted, Path("hub/model-output", model).iterdir())).query("horizon >= 0")
        wide = rows.pivot(
            index=["target_end_date", "location", "horizon"], columns="output_type_id", values="value"
        )
        observed = truth[wide.index.droplevel("horizon")].to_numpy(float)
        each = scoringrules.crps_quantile(observed, wide.to_numpy(), np.array(LEVELS))
        return pd.Series(each, wide.index).groupby("location").sum()

    ran = cli("backtest", "s.yaml", "--from", ROUNDS[0], "--to", ROUNDS[-1], "--out", "test")
    assert "hub-junk" in ran.err and Path("test/ranking.png").exists()
    ranking = pd.read_csv("test/ranking.csv").set_index("model")
    expected = np.exp(np.log(scores("hub-copy") / scores("hub-baseline")).mean())
    assert ranking.loc[["hub-copy", "team-covidsim"], "relative_wis"].tolist() == pytest.approx(
        [expected] * 2
    )
    assert ranking.loc["team-covidsim", "tasks"] == len(ROUNDS) * len(STATES) * 4
    assert ranking.loc["hub-baseline", "rank"] == 4 and np.isnan(ranking.loc["hub-rare", "rank"])


@pytest.mark.parametrize(
    ("models", "baseline", "warning"),
    [
        (["AI4Casting_Hub-Quantile_AR", "AI4Casting_Hub-Quantile_Baseline", "A-baseline"], 1, ""),
        (["CMU-climatological-baseline", "CovidHub-baseline", "CovidHub-Baseline_cat"], 1, ""),
        (["Acme-baseline", "FluSight-FlatBaseline"], 1, ""),
        (["a-flat_baseline", "b-BASELINE"], 1, ""),
        (["a-baseline", "b-baseline"], 0, "could be any of a-baseline, b-baseline"),
        (["a-model"], None, "is named a baseline"),
    ],
)
def test_the_hubs_baseline_is_found_however_it_is_spelt(cli, models, baseline, warning):
    write_hub()
    write("hub/hub-config/admin.json", '{"name": "US CDC FluSight"}')
    cli(*FORECAST)
    text = Path("out", FILE).read_text()
    for model in models:
        write(f"hub/model-output/{model}/{ROUNDS[1]}-{model}.csv", text)
    write(f"hub/model-output/AHub-baseline/{ROUNDS[1]}-AHub-baseline.csv", text.replace(TARGET, "peak"))
    ran = cli("backtest", "s.yaml", "--from", ROUNDS[1], "--to", ROUNDS[1], "--out", "test", "--no-plots")
    expected = "covidsim-baseline" if baseline is None else models[baseline]
    assert set(pd.read_csv("test/ranking.csv")["baseline"]) == {expected}
    assert warning in ran.err if warning else "baseline" not in ran.err

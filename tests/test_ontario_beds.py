"""The dataset ontario/beds, which is a history that lags and a file for each later season."""

from datetime import date
from pathlib import Path

import pandas as pd
import pytest
from support import write
from test_downloads import answer, server  # noqa: F401

import covidsim
from covidsim.surveillance.sources.manifest import RemoteFile, manifest

HISTORY = "auxiliary-data/concatenated_hospitalization_data.csv"
ARCHIVED = "auxiliary-data/target-data-archive/season_2023_2024/hospitalization-data.csv"
CURRENT = "target-data/season_2024_2025/hospitalization-data.csv"
HEADER = "time,geo_value,geo_type,covid,flu,rsv\n"
FILES = {
    HISTORY: "time,geo_value,geo_type,covid,Season,flu,rsv\n"
    "2024-08-10,East,OH Region,10,2023-2024,1,NA\n2024-08-17,East,OH Region,11,2023-2024,1,2\n",
    ARCHIVED: HEADER + "2024-08-24,East,OH Region,13,1,2\n2024-08-17,East,OH Region,12,1,2\n",
    CURRENT: HEADER + "2024-09-07,East,OH Region,15,1,2\n2024-08-31,East,OH Region,14,1,2\n",
}


def beds(ran):
    return [int(row["value"]) for row in ran.rows if row["series"] == "covid" and row["value"]]


def export(cli, *flags, source="ontario/beds", code=0):
    return cli("data", "export", source, "--long", *flags, code=code)


@pytest.fixture
def published(server, monkeypatch):  # noqa: F811
    """The hub's files by path, or the status with which the server answers."""
    files = dict(FILES)

    def respond(handler):
        found = files.get(handler.path[1:], 404)
        (answer(status=found) if isinstance(found, int) else answer(found.encode()))(handler)

    server.answers = [respond] * 10 * (date.today().year - 2000)
    address = server.url.replace("cases.csv", HISTORY)
    monkeypatch.setitem(manifest(), "ontario/beds", [RemoteFile(Path(HISTORY).name, address, "")])
    monkeypatch.delenv("COVIDSIM_DATA", raising=False)
    return files


@pytest.fixture
def copy(monkeypatch, tmp_path):
    for name, text in FILES.items():
        write(f"data/hubs/ontario/{name}", text)
    monkeypatch.setenv("COVIDSIM_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("COVIDSIM_CACHE", str(tmp_path / "cache"))
    return Path("data/hubs/ontario")


def test_each_season_is_downloaded_from_wherever_the_hub_keeps_it(cli, published):
    assert beds(export(cli)) == beds(export(cli, "--offline")) == [10, 12, 13, 14, 15]
    assert len(cli("data", "pull", "ontario/beds").out.splitlines()) == 1


@pytest.mark.parametrize(
    ("sent", "message"),
    [
        (503, "answered 503"),
        ("<html>\n", "lacks the hub's columns"),
        (FILES[CURRENT][:-5], "cut off"),
        (FILES[CURRENT] + "2024-08-31,East,OH Region,9,1,2\n", ":4: has a second row for East"),
    ],
)
def test_a_failed_download_of_a_season_is_refused_and_keeps_the_copy(cli, published, sent, message):
    export(cli)
    published[CURRENT] = sent
    assert message in export(cli, code=2).err
    assert beds(export(cli, "--offline"))[-1] == 15


def test_the_history_alone_is_read_with_a_warning(cli, published):
    del published[CURRENT], published[ARCHIVED]
    for flags in ([], ["--offline"]):
        ran = export(cli, *flags)
        assert beds(ran) == [10, 11] and "lags by up to five weeks" in ran.err


def test_a_copy_of_the_hub_has_the_archived_seasons_too(cli, copy):
    write(copy / "hub-config/tasks.json", "{}")
    assert beds(export(cli)) == beds(export(cli, source=copy)) == [10, 12, 13, 14, 15]


def test_the_dataset_is_still_one_file_with_the_historys_columns(cli, copy):
    assert beds(export(cli, "--set", "data.where={Season: 2023-2024}")) == [10, 12, 13]
    assert beds(export(cli, "--as-of", "2024-08-18")) == [10, 12]
    series = {"source": "ontario/beds", "column": "covid", "date_column": "time"}
    scenario = {"model": "sir", "population": 1e6, "start": "2024-08-10", "changes": {"beta": series}}
    assert covidsim.load_scenario(scenario).attached.inputs["beta"].values[-1] == 15


def test_the_real_dataset_has_the_seasons_newest_weeks(cli, real_data):
    season = pd.read_csv(next((real_data / "hubs/ontario/target-data").rglob("*.csv")))
    expected = season.query("geo_value == 'East'").sort_values("time")["covid"].tolist()
    found = beds(export(cli, "--region", "East", "--as-of", season["time"].max()))
    assert found[-len(expected) :] == expected and len(found) > 300

import json
from datetime import date
from pathlib import Path

import numpy as np
import pytest
import scoringrules
from sklearn.linear_model import Ridge
from support import long_table, table, write

import covidsim
from covidsim.analysis.discrete_sir import Outbreak, project, ridge_filter
from covidsim.forecasting.history import LEVELS
from covidsim.forecasting.scoring import weighted_interval_score
from covidsim.forecasting.serial_interval import serial_weights
from covidsim.scenario.schema.forecast_spec import METHODS_FROM_DATA, FilterSpec

WAVE = np.random.default_rng(0).poisson(2000 * np.exp(np.sin(np.arange(150) / 25)))


def forecast(counts, **settings):
    write("cases.csv", long_table({"Here": counts}))
    return covidsim.forecast(covidsim.load_scenario({"data": "cases.csv"}, settings))


def test_the_hubverse_layout(cli):
    write("cases.csv", long_table({"Here": WAVE, "There": WAVE // 2}))
    write("s.yaml", "data: cases.csv\nregion: here")
    cli("forecast", "s.yaml", "--as-of", "2020-06-06", "--out", "out")
    rows = table("out/forecast.csv")
    assert (
        ",".join(rows.columns)
        == "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"
    )
    assert rows.iloc[-1, :-1].tolist() == [
        "2020-06-06",
        "wk inc death",
        4,
        "2020-07-04",
        "Here",
        "quantile",
        0.99,
    ]
    assert rows["output_type_id"][:23].tolist() == pytest.approx(
        [0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99]
    )
    daily = table("out/forecast_daily.csv")
    assert daily["median"][:7].sum() == pytest.approx(rows["value"][11], rel=1e-3)
    assert table("out/rt.csv")["date"].iloc[-1] == "2020-06-06" and Path("out/forecast.png").exists()
    cli("forecast", "s.yaml", "--region", "all", "--out", "both", "--no-plots")
    assert set(table("both/forecast.csv")["location"]) == {"Here", "There"}


@pytest.mark.parametrize("method", METHODS_FROM_DATA)
def test_later_rows_change_nothing(method):
    altered = np.concatenate([WAVE[:100], [-50_000, 0, 0, 900_000], WAVE[104:]])
    settings = {"as_of": "2020-06-08", "forecast.method": method}
    first, *others = (forecast(counts, **settings) for counts in (WAVE, WAVE[:100], altered))
    for other in others:
        assert first["forecast"].equals(other["forecast"]) and first["rt"].equals(other["rt"])


@pytest.mark.parametrize("method", METHODS_FROM_DATA)
@pytest.mark.parametrize(
    "counts",
    [
        np.zeros(60),
        np.eye(60)[30],
        np.full(15, 100),
        np.tile([0] * 6 + [700], 12),
        np.append(WAVE, np.zeros(40)),
        2.0 ** (np.arange(60) / 2.5),
    ],
    ids=["no cases", "one case", "two weeks", "weekly", "stopped", "explosive"],
)
def test_awkward_series_give_ordered_quantiles(method, counts):
    values = (
        forecast(counts, **{"forecast.method": method})["forecast"]["value"]
        .to_numpy()
        .reshape(-1, len(LEVELS))
    )
    assert np.isfinite(values).all() and (values >= 0).all() and (np.diff(values) >= 0).all()


@pytest.mark.parametrize("method", METHODS_FROM_DATA)
def test_a_level_series_stays_level(method):
    medians = forecast(np.full(120, 1000), **{"forecast.method": method})["forecast"].query(
        "output_type_id == 0.5 and horizon == 1"
    )
    assert medians["value"].tolist() == pytest.approx([7000, 140], rel=0.1)


def test_a_revision_that_zeroes_the_baseline_leaves_the_ensemble_level():
    medians = forecast([*[1000] * 119, -9000, 1000])["forecast"]["value"]
    assert medians[11] == pytest.approx(7000, rel=0.2)


def test_the_baseline_is_the_hubs():
    weeks = [700, 770, 630, 840, 700]
    values = forecast([0, *np.repeat(weeks, 7) / 7], **{"forecast.method": "baseline"})["forecast"]["value"]
    changes = np.diff(weeks)
    assert values[:23].tolist() == pytest.approx(700 + np.quantile([*changes, *-changes], LEVELS), abs=0.1)
    assert values[11::23][:4].tolist() == [700] * 4 and values[22] < values[45] < values[68]


def test_cori_agrees_with_epiestim():
    counts = [
        1,
        1,
        0,
        2,
        5,
        3,
        3,
        3,
        6,
        2,
        5,
        9,
        13,
        12,
        13,
        11,
        12,
        6,
        6,
        6,
        3,
        1,
        0,
        2,
        0,
        0,
        0,
        0,
        2,
        0,
        2,
        0,
    ]
    weights = [0, 0.233, 0.359, 0.198, 0.103, 0.053, 0.027, 0.014, 0.007, 0.003, 0.002, 0.001]
    rt = forecast(counts, **{"forecast.serial_interval": weights})["rt"].set_index("date")
    assert rt.loc["2020-03-08"].tolist() == pytest.approx([1.7356089, 1.02863184, 2.6244959], rel=1e-7)
    assert rt.loc["2020-03-20", "mean"] == pytest.approx(0.9369319, rel=1e-7)


def test_the_serial_interval_keeps_its_mean_and_matches_epiestims_weights():
    weights = serial_weights(
        covidsim.load_scenario({"forecast": {"serial_interval": {"mean": 2.6, "sd": 1.5}}})
    )
    assert weights @ np.arange(len(weights)) == pytest.approx(2.6, rel=1e-4)
    assert weights[:5] == pytest.approx([0, 0.233, 0.359, 0.198, 0.103], abs=1e-3)


def test_the_score_agrees_with_scoringrules():
    random = np.random.default_rng(1)
    quantiles, observed = np.sort(random.gamma(2, 50, (40, 23))), random.gamma(2, 70, 40)
    intervals = scoringrules.interval_score(
        observed, quantiles[:, :11], quantiles[:, :11:-1], 2 * LEVELS[:11]
    )
    expected = (np.abs(observed - quantiles[:, 11]) / 2 + intervals @ LEVELS[:11]) / 11.5
    assert weighted_interval_score(quantiles, observed) == pytest.approx(expected)
    assert expected == pytest.approx(scoringrules.crps_quantile(observed, quantiles, LEVELS))


@pytest.mark.parametrize("penalty", [0.03, 1e-6])
def test_the_ridge_filter_agrees_with_scikit_learn(penalty):
    rates = np.random.default_rng(2).gamma(2, 0.1, 50)
    design = [[1, rates[t - 1], rates[t - 2], rates[t - 3]] for t in range(3, 50)]
    assert ridge_filter(rates, 3, penalty) == pytest.approx(
        Ridge(penalty, fit_intercept=False).fit(design, rates[3:]).coef_
    )


def test_ghoshs_projection_continues_constant_rates():
    active = 100 * 1.2 ** np.arange(40)
    outbreak = Outbreak(np.datetime64("2020-03-01") + np.arange(40), active, (active - 100) / 2)
    assert outbreak.table()["r0"] == pytest.approx(3)
    future = project(outbreak.first(30), FilterSpec(r_penalty=1e-9), 10)
    assert (future.active[-1], future.removed[-1]) == pytest.approx(
        (outbreak.active[-1], outbreak.removed[-1]), rel=1e-5
    )


def test_a_backtest_scores_the_forecasts_that_forecast_gives(cli):
    revised = np.concatenate([WAVE[:100], [-90_000], WAVE[101:]])
    alone = forecast(revised, as_of="2020-06-06")["forecast"]
    write("s.yaml", "data: cases.csv")
    cli("backtest", "s.yaml", "--from", "2020-06-06", "--to", "2020-06-13", "--out", "out")
    rows = table("out/forecasts.csv").query("method == 'ensemble'")
    assert rows.query("reference_date == '2020-06-06'")["value"].tolist() == alone["value"].tolist()
    quantiles = rows.query("target == 'wk inc case' and horizon == 1")["value"].to_numpy().reshape(2, 23)
    score = table("out/scores.csv").query("method == 'ensemble' and target == 'wk inc case' and horizon == 1")
    assert score["wis"].item() == pytest.approx(
        scoringrules.crps_quantile(np.array([0.0, WAVE[105:112].sum()]), quantiles, LEVELS).mean()
    )
    assert json.loads(Path("out/run.json").read_text())["adjustments"]["Here"]


def test_the_default_beats_the_baseline_on_real_data(real_data):
    """Three of the regions; benchmarks/forecast_study.py has all eighteen."""
    scenario = covidsim.load_scenario("backtest", {"regions": ["Ontario", "Italy", "India"]})
    result = covidsim.backtest(scenario, date(2020, 6, 6), date(2021, 5, 1), methods=["ensemble"], jobs=1)
    skill = result["skill"].query("method == 'ensemble'").set_index("target")
    assert skill["relative_wis"]["wk inc death"] <= 0.7 and skill["relative_wis"]["wk inc case"] <= 0.9
    assert (skill["coverage_95"] >= 0.88).all() and skill["regions"].tolist() == [3, 3]

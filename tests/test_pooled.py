"""The pooled method: that it cannot see the future, learns from other regions, and copes with little."""

import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from support import ROOT, table, write
from synthetic_hub import ROUNDS, SATURDAYS, admissions, write_hub, write_versions

import covidsim
from covidsim.forecasting.history import LEVELS, MEDIAN
from covidsim.forecasting.pooling.panel import Panel
from covidsim.forecasting.pooling.regression import predict


def panel_of(counts):
    weeks = np.datetime64("2024-03-02") + 7 * np.arange(counts.shape[1])
    return Panel(weeks, counts.astype(float), np.ones(len(counts)))


@pytest.mark.parametrize("command", ["forecast", "backtest"])
def test_no_later_version_reaches_a_forecast(cli, command):
    write_hub()
    day = ROUNDS[2] - timedelta(3)
    dates = ("--as-of", day) if command == "forecast" else ("--from", ROUNDS[2], "--to", ROUNDS[2])

    def forecasts(changed_after):
        write_versions("hub/target-data/time-series.csv", admissions(), changed_after)
        cli(command, "s.yaml", *dates, "--out", "out", "--no-plots")
        return Path("out/forecast.csv" if command == "forecast" else "out/forecasts.csv").read_text()

    original = forecasts(date.max)
    assert forecasts(changed_after=day) == original
    assert forecasts(changed_after=day - timedelta(1)) != original


def test_one_region_is_forecast_as_it_is_among_all(cli):
    write_hub()
    flags = ("--as-of", ROUNDS[2] - timedelta(3), "--no-plots")
    cli("forecast", "s.yaml", *flags, "--out", "all")
    cli("forecast", "s.yaml", *flags, "--out", "one", "--region", "12")
    among_all = table("all/forecast.csv").query("location == 12")["value"]
    assert table("one/forecast.csv")["value"].tolist() == among_all.tolist()


def test_a_small_region_follows_the_growth_of_the_others():
    small = np.array([6, 4, 7, 5, 6, 4, 6, 5])

    def two_weeks_on(growth):
        others = np.outer(np.arange(1, 9) * 300, growth ** np.arange(8.0))
        return predict(panel_of(np.vstack([small, others])), LEVELS, False)[0, 1, MEDIAN]

    assert two_weeks_on(0.75) < 5 < two_weeks_on(1.3)


def test_a_lone_collapse_is_taken_for_a_misreport():
    counts = np.random.default_rng(0).poisson(1000, (8, 30))
    usual = predict(panel_of(counts), LEVELS, False)[0, 0]
    counts[0, -1] = 100
    after = predict(panel_of(counts), LEVELS, False)[0, 0]
    assert after[MEDIAN] > 700
    assert after[-1] / after[0] > 1.5 * usual[-1] / usual[0]


def test_the_intervals_hold_on_synthetic_waves():
    """Their growth wanders, which is not how the prior was made."""
    random = np.random.default_rng(3)
    growth = np.zeros((20, 90))
    for week in range(1, 90):
        growth[:, week] = 0.8 * growth[:, week - 1] + random.normal(0, 0.03) + random.normal(0, 0.04, 20)
    counts = random.poisson(500 * np.exp(growth.cumsum(axis=1)))
    inside = []
    for known in range(30, 86, 2):
        quantiles = predict(panel_of(counts[:, :known]), np.array([0.025, 0.975]), False)[:, :4]
        truth = counts[:, known : known + 4]
        inside.append((quantiles[..., 0] <= truth) & (truth <= quantiles[..., 1]))
    assert 0.88 <= np.mean(inside) <= 0.98


@settings(max_examples=40)
@given(
    arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, max_side=12),
        elements=st.sampled_from([0, 1, 40, 1e6, np.nan]),
    )
)
def test_any_counts_give_ordered_finite_quantiles(counts):
    quantiles = predict(panel_of(counts), LEVELS, True)
    assert np.isfinite(quantiles).all() and (quantiles >= 0).all() and (np.diff(quantiles) >= 0).all()


@pytest.mark.parametrize(("kind", "size"), [("new", 200), ("level", 200), ("rate", 0.02)])
def test_four_flat_weeks_of_one_region_stay_flat(cli, kind, size):
    values = size * np.array([1.0, 1.04, 0.97, 1.0])
    write("x.csv", "\n".join(["date,x", *(f"{day},{x:g}" for day, x in zip(SATURDAYS[20:], values))]) + "\n")
    write("s.yaml", f"data: {{source: x.csv, series: {{x: {{column: x, kind: {kind}}}}}}}")
    cli("forecast", "s.yaml", "--out", "out", "--no-plots")
    weeks = table("out/forecast.csv").pivot(index="horizon", columns="output_type_id", values="value") / size
    assert weeks[0.5].tolist() == pytest.approx([1] * 4, abs=0.15)
    assert (weeks[0.025] < 0.9).all() and (weeks[0.975] > 1.1).all() and weeks.loc[1, 0.975] < 2


def test_the_prior_that_ships_is_the_one_that_the_script_finds(real_data):
    assert subprocess.run([sys.executable, ROOT / "benchmarks/tune_pooled.py"]).returncode == 0


def test_skill_in_a_real_season(real_data):
    """A guard against a fall in skill. The held-out scores come from benchmarks/hub_study.py."""
    scenario = covidsim.load_scenario({"forecast": {"hub": "hubs/covid", "target": "wk inc covid hosp"}})
    ranking = covidsim.backtest(scenario, date(2024, 9, 1), date(2025, 8, 31), jobs=1)["ranking"].set_index(
        "model"
    )
    ours, theirs = ranking.loc["covidsim-ensemble"], ranking.loc["CovidHub-ensemble"]
    assert ours["tasks"] == theirs["tasks"] and ours["relative_wis"] <= 1.05 * theirs["relative_wis"]
    assert 0.88 <= ours["coverage_95"] <= 0.98

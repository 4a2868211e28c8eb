import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import nbinom
from support import ROOT, contents, long_table, synthetic_outbreak, table, write

import covidsim
from covidsim.observation.noise import NegativeBinomial

TRUTH = {
    "parameters.beta": 0.6,
    "parameters.delta": 0.003,
    "initial.I": 20,
    "interventions.distancing.scale.beta": 0.3,
}


def fitted(settings=None, name="synthetic"):
    return covidsim.fit(covidsim.load_scenario(name, settings))


def exact_counts(**options):
    """A hundred times the people, with Poisson noise alone."""
    frame = pd.read_csv(write("cases.csv", synthetic_outbreak(1, infected=200, dispersion=1e9, **options)))
    return frame


def test_the_bundled_outbreak_comes_from_its_script():
    assert (ROOT / "data/synthetic/synthetic-outbreak.csv").read_text() == synthetic_outbreak(seed=2020)


def test_deviance_is_scipys_likelihood():
    counts, means, size = np.array([0.0, 3, 50, 9000]), np.array([0.4, 7, 41, 12000]), 6.0

    def log_likelihood(mean):
        return nbinom.logpmf(counts, size, size / (size + mean))

    assert NegativeBinomial(size).residuals(counts, means, np.ones(4)) ** 2 / 2 == pytest.approx(
        log_likelihood(counts) - log_likelihood(means)
    )


@pytest.mark.parametrize("loss", ["negative-binomial", "poisson", "squared", "absolute"])
def test_each_loss_recovers_the_truth(loss):
    exact_counts()
    found = fitted({"data": "cases.csv", "fit.loss": loss, "fit.draws": 0}).estimates
    assert found == pytest.approx(TRUTH | {"initial.I": 200}, rel=0.06)
    assert found["parameters.beta"] == pytest.approx(0.6, rel=0.01)


def test_intervals_cover_the_truth():
    inside = []
    for seed in range(16):
        write("cases.csv", synthetic_outbreak(seed))
        rows = fitted({"data": "cases.csv", "fit.draws": 100})["fit"].set_index("parameter")
        inside += [
            rows.loc[address, "lower"] <= value <= rows.loc[address, "upper"]
            for address, value in TRUTH.items()
        ]
        assert (
            rows["identifiable"].all()
            and rows.loc["parameters.beta", "upper"] - rows.loc["parameters.beta", "lower"] < 0.08
        )
    assert np.mean(inside) >= 0.85


def test_reporting_fraction_delay_weekdays_and_gaps():
    frame = exact_counts()
    pattern = np.array([1.4, 1.2, 1.1, 1.0, 1.0, 0.7, 0.6])[pd.to_datetime(frame["date"]).dt.day_of_week]
    frame["total_cases"] = (0.4 * frame["total_cases"].diff().fillna(0) * pattern).round().cumsum()
    frame["total_deaths"] = frame["total_deaths"].shift(9, fill_value=0)
    frame.drop(range(50, 58)).to_csv("cases.csv", index=False)
    free = {"fit.free.reporting.confirmed.fraction": [0.05, 1], "fit.free.reporting.deaths.delay": [0, 20]}
    result = fitted({"data": "cases.csv", "fit.draws": 0, **free})
    assert result.estimates["reporting.deaths.delay"] == pytest.approx(9, abs=0.3)
    assert result.estimates["reporting.confirmed.fraction"] == pytest.approx(0.4, rel=0.05)
    assert (result.summary["confirmed.monday"], result.summary["confirmed.sunday"]) == pytest.approx(
        (1.4, 0.6), rel=0.02
    )
    assert result["fit_curve"]["days_covered"].max() == 9


def test_weekly_data_and_a_free_start_day():
    exact_counts().iloc[::7].to_csv("cases.csv", index=False)
    found = fitted(
        {
            "data": "cases.csv",
            "fit.draws": 0,
            "fit.free.interventions.distancing.start": ["2020-03-15", "2020-05-01"],
        }
    )
    assert found.estimates["interventions.distancing.start"] == pytest.approx(35, abs=0.3)


def test_a_change_at_a_date_is_found():
    exact_counts()
    settings = {
        "interventions": None,
        "sweep": None,
        "fit.free.interventions.distancing.scale.beta": None,
        "fit.draws": 0,
    }
    result = fitted({"data": "cases.csv", **settings, "fit.changing.parameters.beta": {"at": ["2020-04-05"]}})
    assert result.estimates["changes.beta.2020-04-05"] == pytest.approx(0.18, rel=0.01)
    again = covidsim.fit(result.fitted)
    assert again.estimates == pytest.approx(result.estimates, rel=1e-3)


def test_a_product_of_two_parameters_identifies_neither():
    settings = {
        "model": "seir",
        "parameters": {"alpha": 0.2, "gamma": 0.153},
        "fit.observe.deaths": None,
        "fit.free.parameters.delta": None,
    }
    result = fitted(settings | {"fit.free.parameters.p": [0, 0.3]})
    known = result["fit"].set_index("parameter")["identifiable"]
    assert known.to_dict() == {
        "parameters.beta": False,
        "initial.I": True,
        "interventions.distancing.scale.beta": True,
        "parameters.p": False,
    }


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"fit.free.parameters.beta": [0.1, 0.5]}, "at the upper bound"),
        ({"fit.until": "2020-03-06"}, "too little data"),
        ({"fit.free.interventions.distancing.scale.beta": [0.8, 1]}, "poor fit"),
        ({"fit.observe.confirmed": "I"}, "I can fall"),
        ({"fit.loss": "poisson"}, "intervals are too narrow"),
    ],
)
def test_warnings(settings, expected):
    assert expected in " ".join(fitted(settings | {"fit.draws": 0}).warnings)


def test_a_good_fit_has_no_warning_and_every_seed_finds_it():
    results = [fitted({"seed": seed, "fit.draws": 0}) for seed in range(5)]
    for result in results:
        assert result.estimates == pytest.approx(results[0].estimates, rel=1e-3) and not result.warnings


def test_the_fit_carries_through_from_any_folder(cli):
    shutil.copy(ROOT / "covidsim/models/library/seird.yaml", "own.yaml")
    for jobs in (1, 2):
        cli("fit", "synthetic", "--set", "model=own.yaml", "--out", jobs, "--jobs", jobs)
    assert contents("1") == contents("2")
    assert list(table("1/fit.csv").columns) == ["parameter", "estimate", "lower", "upper", "identifiable"]
    curve = table("1/fit_curve.csv")
    assert 0.9 < curve["observed"].between(curve["lower"], curve["upper"]).mean() < 0.995
    Path("own.yaml").unlink()
    write("elsewhere/f.yaml", Path("1/fitted.yaml").read_text())
    cli("simulate", "elsewhere/f.yaml", "--out", "run")
    cli("sweep", "elsewhere/f.yaml", "--out", "swept")
    assert table("run/trajectory.csv")["cases"][100] == pytest.approx(curve["fitted_total"][99], rel=1e-6)
    for rows in (table("run/summary.csv"), table("swept/sweep.csv")):
        assert ((rows["deaths_lower"] < rows["deaths"]) & (rows["deaths"] < rows["deaths_upper"])).all()
    assert (table("run/bands.csv").eval("I_upper - I_lower")[1:] > 0).all()
    assert (
        "now set or varied: parameters.beta"
        in cli("simulate", "elsewhere/f.yaml", "--no-plots", "--set", "parameters.beta=1").err
    )


def test_one_region_that_fails_stops_no_other(cli):
    write(
        "cases.csv",
        long_table(
            {"North": 10 * np.exp(0.08 * np.arange(50)), "Empty": np.zeros(50), "../South": np.full(50, 300)}
        ),
    )
    write(
        "s.yaml",
        "model: seird\ndata: cases.csv\nfit: {free: {parameters.beta: [0.05, 2], initial.I: [1, 1e4]}, draws: 25}",
    )
    cli("fit", "s.yaml", "--region", "all", "--out", "out", "--no-plots", code=3)
    assert table("out/status.csv").set_index("region")["status"].to_dict() == {
        "../South": "ok",
        "Empty": "failed",
        "North": "ok",
    }
    assert sorted(path.parent.name for path in Path("out").rglob("fitted.yaml")) == ["north", "south"]
    cli(
        "fit",
        "s.yaml",
        "--region",
        "North",
        "--region",
        "../South",
        "--time-limit",
        0,
        "--out",
        "late",
        code=1,
    )
    assert table("late/status.csv")["status"].tolist() == ["timeout", "timeout"]


@pytest.mark.parametrize(
    ("region", "alpha", "delta", "root_chi", "free_root_chi"),
    [
        ("canada", 0.06418, 0.006320, 1401, 736),
        ("ontario", 0.12173, 0.011988, 391.2, 157),
        ("quebec", 0.09229, 0.009088, 1138, 449),
    ],
)
def test_eastmans_fit(cli, real_data, region, alpha, delta, root_chi, free_root_chi):
    ran = cli("fit", f"eastman-2020/fit-{region}", "--out", "out", "--json", "--no-plots")
    rows = table("out/fit.csv").set_index("parameter")
    assert rows["estimate"][["parameters.alpha", "parameters.delta"]].tolist() == pytest.approx(
        [alpha, delta], rel=0.01
    )
    assert json.loads(ran.out)["summary"]["root_chi"] == pytest.approx(root_chi, rel=1e-3)
    assert (
        rows["identifiable"][["parameters.gamma", "parameters.alpha"]].tolist() == [False, True]
        and "not identifiable" in ran.err
    )
    freed = fitted(
        {"fit.tie.parameters.beta": None, "fit.free.parameters.beta": [0.1, 3], "fit.draws": 0},
        f"eastman-2020/fit-{region}",
    )
    assert freed.summary["root_chi"] <= free_root_chi


@pytest.mark.parametrize("province", ["Ontario", "Quebec"])
def test_three_waves(real_data, province):
    result = fitted({"fit.draws": 0}, f"{province.lower()}-waves")
    trajectory = covidsim.simulate(result.fitted)["trajectory"].set_index("date")
    for series, column, fraction, delay in (("confirmed", "cases", 0.3, 0), ("deaths", "D", 1, 10)):
        raw = (
            pd.read_csv(real_data / f"jhu/2021-05-30/time_series_covid19_{series}_global.csv", index_col=0)
            .loc[province]
            .iloc[:2:-7][::-1]
        )
        ends = pd.to_datetime(raw.index, format="%m/%d/%y") - pd.Timedelta(days=delay)
        seen, modelled = (
            np.diff(raw.astype(float)),
            np.diff(fraction * trajectory[column].reindex(ends, fill_value=0)),
        )
        assert np.median(np.abs(modelled[seen >= 20] / seen[seen >= 20] - 1)) < 0.15

"""Fits, forecasts and refits of series of every kind. The outbreaks are synthetic, and solved by SciPy alone."""

import json
import shutil
import tarfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy.integrate import solve_ivp
from support import CASES, long_table, table, write

import covidsim
from covidsim.forecasting.history import LEVELS
from covidsim.scenario.schema.forecast_spec import METHODS_FROM_DATA

START = date(2024, 1, 6)
TRUTH = {
    "parameters.beta": 0.35,
    "initial.I": 200,
    "parameters.icu_share": 0.25,
    "reporting.wastewater.fraction": 40,
}


def hospital_wave(days):
    """Admissions so far, intensive care and the infectious, in the `hospital` model."""

    def rates(_, y):
        s, e, i, h, c, _ = y
        infections, admissions = 0.35 * s * i / 2e6, 0.02 * i / 5
        return [
            -infections,
            infections - e / 3,
            e / 3 - i / 5,
            admissions - h / 7,
            0.25 * h / 7 - c / 10,
            admissions,
        ]

    solution = solve_ivp(
        rates, (0, 200), [2e6 - 200, 0, 200, 0, 0, 0], dense_output=True, rtol=1e-10, atol=1e-10
    )
    _, _, infectious, _, icu, admitted = solution.sol(days)
    return admitted, icu, infectious


def hospital_file(seed=None):
    days, random = 7 * np.arange(26), np.random.default_rng(seed)
    admitted, icu, _ = hospital_wave(days)
    values = {
        "admissions": np.diff(admitted),
        "icu": icu[1:],
        "wastewater": 40 * hospital_wave(days[1:] - 3)[2],
    }
    if seed is not None:
        values |= {
            name: random.negative_binomial(50, 50 / (50 + values[name])) for name in ("admissions", "icu")
        }
        values["wastewater"] = values["wastewater"] * random.lognormal(0, 0.3, 25)
    return pd.DataFrame({"date": [START + timedelta(int(day)) for day in days[1:]], **values})


def hospital_fit(frame, **settings):
    frame.to_csv("hospital.csv", index=False)
    scenario = {
        "model": "hospital",
        "population": 2e6,
        "data": {
            "source": "hospital.csv",
            "series": {"admissions": "new", "icu": "level", "wastewater": "rate"},
        },
        "reporting": {"wastewater": {"delay": 3}},
        "fit": {
            "observe": {"admissions": "admitted", "icu": "C", "wastewater": "I"},
            "free": dict(zip(TRUTH, [[0.1, 1], [1, 1e4], [0.01, 0.9], [0.1, 1000]])),
            "draws": 0,
        },
    }
    return covidsim.fit(covidsim.load_scenario(scenario, settings), jobs=1)


@pytest.mark.parametrize("settings", [{}, {"fit.loss": "squared", "fit.balance": True}])
def test_three_kinds_at_once_give_back_the_truth(settings):
    frame = hospital_file()
    frame.loc[10, "admissions"] = None
    result = hospital_fit(frame.drop(14), **settings)
    assert result.estimates == pytest.approx(TRUTH, rel=2e-3) and result.fitted.start == START
    curve = result["fit_curve"].query("series == 'admissions'")
    assert curve["observed"].tolist() == pytest.approx(frame.drop([10, 14])["admissions"].tolist())


def test_each_series_has_its_own_noise_and_the_intervals_hold():
    results = [hospital_fit(hospital_file(seed), **{"fit.draws": 50}) for seed in range(8)]
    assert np.mean([result.summary["wastewater.sigma"] for result in results]) == pytest.approx(0.3, rel=0.15)
    assert 30 < np.median([result.summary["admissions.dispersion"] for result in results]) < 100
    rows = pd.concat(result["fit"] for result in results)
    truth = rows["parameter"].map(TRUTH)
    # Of 32 intervals that hold 95% of the time, five or more miss in 2% of trials.
    assert ((rows["lower"] > truth) | (rows["upper"] < truth)).sum() < 5
    covidsim.save(results[0], "out")
    assert covidsim.simulate(covidsim.load_scenario("out/fitted.yaml")).metrics["deaths_lower"] > 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fit.observe.icu_": "C"}, "did you mean icu?"),
        ({"fit.observe.wastewater": {"of": "I", "noise": "poisson"}}, "noise is for counts"),
        ({"reporting.icu.fraction": 40}, "between 0 and 1"),
    ],
)
def test_mistakes_in_what_is_observed(settings, message):
    with pytest.raises(covidsim.InputError, match=message):
        hospital_fit(hospital_file(), **settings)


def test_least_squares_on_the_school_outbreak(real_data):
    fit = {
        "observe": {"in_bed": "I"},
        "loss": "squared",
        "free": {"parameters.beta": [0.5, 5], "parameters.alpha": [0.1, 2]},
    }
    given = {"model": "sir", "population": 763, "start": "1978-01-21", "initial": {"I": 1}, "fit": fit}
    result = covidsim.fit(covidsim.load_scenario(given | {"data": "outbreaks/school-influenza-1978.csv"}))
    assert list(result.estimates.values()) == pytest.approx([1.6692, 0.44345], rel=5e-5)


@pytest.mark.parametrize("method", METHODS_FROM_DATA)
def test_steady_series_of_every_kind_stay_steady(method):
    dates = [START + timedelta(7 * week) for week in range(30)]
    pd.DataFrame({"date": dates, "new_admissions": 700, "beds": 300, "positivity": 0.0123}).to_csv(
        "d.csv", index=False
    )
    given = {"data": "d.csv", "as_of": dates[-1] + timedelta(4), "forecast": {"method": method}}
    rows = covidsim.forecast(covidsim.load_scenario(given))["forecast"].query(
        "horizon == 1 and output_type_id == 0.5"
    )
    expected = {"wk inc new_admissions": 700, "beds": 300, "positivity": 0.0123}
    assert dict(zip(rows["target"], rows["value"])) == pytest.approx(expected, rel=0.1)
    assert set(rows["target_end_date"].dt.date) == {dates[-1] + timedelta(7)}


def test_a_partial_last_report_is_not_believed(cli):
    write("s.yaml", f"data: {CASES / 'data/partial-last-report.csv'}")
    assert "2022-11-19 looks incomplete" in cli("forecast", "s.yaml", "--out", "out").err
    week = table("out/forecast.csv").query("horizon == 1").set_index("output_type_id")["value"]
    assert week[0.25] < 700 < week[0.75] and table("out/rt.csv")["mean"].iloc[-1] == pytest.approx(1, abs=0.1)
    assert "cleaning is off" in cli("forecast", "s.yaml", "--no-clean", "--no-plots").err


def versioned(weeks, last_version=None):
    """About 1,000 admissions a week, of which each Wednesday's version has 70% for the newest week."""
    final = np.random.default_rng(0).poisson(1000, weeks)
    rows = [
        (
            START + timedelta(7 * version + 4),
            START + timedelta(7 * week),
            round(final[week] * (0.7 if week == version else 1)),
        )
        for version in range(weeks if last_version is None else last_version + 1)
        for week in range(version + 1)
    ]
    return pd.DataFrame(rows, columns=["as_of", "date", "new_admissions"]), final


def test_the_newest_week_is_corrected_as_earlier_ones_were_revised():
    versioned(20)[0].to_csv("d.csv", index=False)
    result = covidsim.forecast(covidsim.load_scenario({"data": "d.csv"}))
    assert "revised by +43%" in result.warnings[0] and result.reference == START + timedelta(7 * 19)
    assert result["forecast"]["value"][11] == pytest.approx(1000, rel=0.1)


def test_a_backtest_forecasts_from_old_versions_and_scores_against_the_newest():
    frame, final = versioned(20)
    frame.to_csv("all.csv", index=False)
    versioned(20, last_version=12)[0].to_csv("then.csv", index=False)
    day = START + timedelta(7 * 12 + 4)
    result = covidsim.backtest(
        covidsim.load_scenario({"data": "all.csv"}), day, day, methods=["trend"], jobs=1
    )
    then = covidsim.forecast(
        covidsim.load_scenario({"data": "then.csv", "as_of": day, "forecast": {"method": "trend"}})
    )
    quantiles = result["forecasts"].query("method == 'trend'")["value"].to_numpy()
    assert quantiles.tolist() == then["forecast"]["value"].tolist()
    expected = scoringrules.crps_quantile(final[13:17].astype(float), quantiles.reshape(4, -1), LEVELS)
    assert result["scores"].query("method == 'trend'")["wis"].tolist() == pytest.approx(expected)


def test_a_store_builds_up_versions_and_scores_again_after_a_revision(cli):
    frame, final = versioned(14)
    write("s.yaml", "data: d.csv\nforecast: {method: trend}")
    days = frame["as_of"].unique()[-3:]
    for day in days:
        frame[frame["as_of"] == day].drop(columns="as_of").to_csv("d.csv", index=False)
        cli("refit", "s.yaml", "--as-of", day, "--out", "store", "--keep", 1, "--no-plots")
    for day in days:
        kept = cli("data", "export", "store", "--long", "--as-of", day).rows
        assert [int(row["value"]) for row in kept] == frame[frame["as_of"] == day]["new_admissions"].tolist()
    scores = table("store/latest/scores.csv").query("horizon == 1")
    assert scores["observed"].tolist() == [final[12], round(0.7 * final[13])]
    page = Path("store/latest/index.html").read_text()
    assert "wk inc new_admissions next week" in page and "new_admissions changed on 1 day(s)" in page


def test_a_file_cut_between_the_rows_of_its_newest_day_is_not_published(cli):
    def by_date(days):
        header, *rows = long_table({name: [100] * days for name in "ABC"}).splitlines()
        return [header, *sorted(rows, key=lambda row: row.split(",")[1])]

    write("s.yaml", "data: cases.csv\nregions: all\nforecast: {method: trend}")
    for lines, flags, code in (
        (by_date(30), [], 0),
        (by_date(31)[:-1], [], 2),
        (by_date(31)[:-1], ["--force"], 0),
    ):
        write("cases.csv", "\n".join(lines) + "\n")
        assert (
            "cut off" in cli("refit", "s.yaml", "--out", "store", "--no-plots", *flags, code=code).err
        ) == (len(lines) == 93)


@pytest.mark.parametrize(
    ("name", "fitted"),
    [("ontario-beds", "covid"), ("us-admissions", "wk inc covid hosp"), ("germany", "confirmed")],
)
def test_from_a_published_file_to_a_refit_page(cli, real_data, name, fitted):
    cli("refit", name, "--out", "store")
    (folder,) = Path("store/latest/regions").iterdir()
    assert table(folder / "fit_summary.csv").set_index("quantity")["value"][f"{fitted}.weekly_error"] < 0.15
    page = Path("store/latest/index.html").read_text()
    assert all(
        f"{folder.name}/{figure}" in page and (folder / figure).exists()
        for figure in ("fit.png", "forecast.png")
    )
    assert json.loads(cli("refit", name, "--out", "store", "--json").out)["status"] == "unchanged"


def test_the_released_store_takes_a_new_run(cli, real_data):
    if not (archive := real_data.parent / "released/format-1.tar.gz").exists():
        pytest.skip("needs the store that release 0.1 wrote from JHU's data, beside COVIDSIM_DATA")
    with tarfile.open(archive) as files:
        files.extractall(filter="tar")
    shutil.copytree("store", "before", symlinks=True)
    cli("refit", "job.yaml", "--out", "store", "--no-plots")
    assert Path("store/history.csv").read_text().startswith(Path("before/history.csv").read_text())
    assert table("store/history.csv")["run"].nunique() == 3
    old, new = (table(f"{name}/latest/scores.csv") for name in ("before", "store"))
    assert len(new) > len(old) > 0 and new[old.columns][: len(old)].equals(old)
    cli("simulate", "fit/fitted.yaml", "--no-plots")

"""`simulate --samples`."""

import shutil
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import ROOT, table, write

import covidsim

COLUMNS = ["scenario", "sample", "day", "date", "series", "expected", "value"]
SIR = "model: sir\npopulation: 100000\ninitial: {I: 50}\nparameters: {beta: 0.2, alpha: 0.1}\ndays: 120\n"
WEEKLY = (
    SIR
    + """start: 2026-01-01
data: {source: weekly.csv, series: {admissions: new, beds: level}}
reporting: {admissions: {fraction: 0.1, delay: 3}}
fit:
  observe: {admissions: cases, beds: I}
  free: {parameters.beta: [0.1, 0.5]}
  draws: 20
"""
)


@pytest.fixture
def truth():
    """Weekly reports, on Saturdays, for ten weeks."""
    run = covidsim.simulate(covidsim.load_scenario(write("sir.yaml", SIR)))["trajectory"]
    days, random = np.arange(16, 80, 7), np.random.default_rng(0)
    means = {
        "admissions": 0.1 * (run["cases"][days - 3].values - run["cases"][days - 10].values),
        "beds": run["I"][days],
    }
    counts = [random.negative_binomial(20, 20 / (20 + mean)) for mean in means.values()]
    rows = (f"{date(2026, 1, 1) + timedelta(int(day))},{a},{b}\n" for day, a, b in zip(days, *counts))
    write("weekly.csv", "date,admissions,beds\n" + "".join(rows))
    write("weekly.yaml", WEEKLY)
    return run


def samples_of(scenario, count, **settings):
    return covidsim.simulate(covidsim.load_scenario(scenario, settings), samples=count)["samples"]


def excess_variance(rows):
    """1 / dispersion, by the method of moments."""
    mean = rows["expected"]
    return (((rows["value"] - mean) ** 2 - mean) / mean**2)[mean > 20].mean()


def test_the_period_delay_fraction_and_noise_of_each_series(truth):
    found = samples_of("weekly.yaml", 2000, **{"fit.observe.admissions": {"of": "cases", "dispersion": 8}})
    assert list(found) == COLUMNS and set(found["date"].dt.day_name()) == {"Saturday"}
    admissions, beds = (found[found["series"] == name] for name in ("admissions", "beds"))
    days = np.arange(9, 121, 7)
    first = admissions[admissions["sample"] == 1]
    assert list(first["day"]) == list(days)
    rises = truth["cases"][days - 3].values - truth["cases"][np.maximum(days - 10, 0)].values
    assert first["expected"].values == pytest.approx(0.1 * rises, rel=1e-5)
    assert beds["expected"].values == pytest.approx(truth["I"][beds["day"]].values, rel=1e-5)
    assert excess_variance(admissions) == pytest.approx(1 / 8, rel=0.05)
    noise = (admissions["value"] / admissions["expected"]).values.reshape(2000, -1)
    assert np.abs(np.corrcoef(noise.T) - np.eye(len(days))).max() < 0.1


@pytest.mark.parametrize("method", ["bootstrap", "posterior"])
def test_a_fit_carries_its_noise_and_policies_are_paired(cli, truth, method):
    cli("fit", "weekly.yaml", "--set", f"fit.method={method}", "--out", "fit", "--no-plots")
    Path("weekly.csv").unlink()
    write("masks.yaml", "extends: fit/fitted.yaml\ninterventions: {masks: {start: 90, scale: {beta: 0.5}}}")
    ran = cli("simulate", "fit/fitted.yaml", "masks.yaml", "--samples", 2000, "--out", "out", "--no-plots")
    assert "warning" not in ran.err
    base, masks = (rows.reset_index() for _, rows in table("out/samples.csv").groupby("scenario", sort=False))
    before = base["day"] <= 90
    assert (masks["value"] != base["value"])[before].mean() < 1e-3  # the solver's error may tip a count
    assert (masks["value"] <= base["value"])[~before].all() and (masks["value"] < base["value"]).any()

    summary, draws = table("fit/fit_summary.csv").set_index("quantity")["value"], table("fit/draws.csv")
    dispersions = draws.get("noise.beds.dispersion", summary["beds.dispersion"])
    assert excess_variance(base[base["series"] == "beds"]) == pytest.approx(
        np.mean(1 / dispersions), rel=0.06
    )
    last = base[(base["series"] == "beds") & (base["day"] == 114)]["expected"].values
    seventh = covidsim.simulate(
        covidsim.load_scenario("sir.yaml", {"parameters.beta": draws["parameters.beta"][6]})
    )
    assert last[[6, 26]] == pytest.approx(seventh["trajectory"]["I"][114], rel=1e-5)


def test_without_a_fit_the_samples_are_the_runs(cli):
    write(
        "s.yaml",
        SIR + "stochastic: 40\nreporting: {cases: {fraction: 0.5}}\n"
        "strata: {age: {groups: [a, b], sizes: [40%, 60%]}}",
    )
    for jobs in (1, 2):
        cli("simulate", "s.yaml", "--samples", 1000, "--jobs", jobs, "--out", f"out{jobs}", "--no-plots")
    assert Path("out1/samples.csv").read_bytes() == Path("out2/samples.csv").read_bytes()
    found = table("out1/samples.csv")
    last = found[(found["series"] == "cases") & (found["day"] == 120)]
    assert list(last["value"][:40]) == list(table("out1/runs.csv")["cases"])
    assert found["value"].equals(found["expected"]) and last["value"].nunique() > 500
    cli("simulate", "s.yaml", "--out", "out1", "--no-plots")
    assert not Path("out1/samples.csv").exists()


def test_months_and_a_rate(cli):
    rows = "".join(f"2026-{month:02},{100 * month},{0.01 * month**2}\n" for month in range(1, 5))
    write("months.csv", "month,admissions,positivity\n" + rows)
    fit = "fit: {observe: {admissions: cases, positivity: I / N}, free: {parameters.beta: [0.1, 0.3]}, draws: 0}\n"
    write(
        "s.yaml",
        SIR.replace("120", "200")
        + fit
        + "data: {source: months.csv, series: {admissions: new, positivity: rate}}",
    )
    fitted = covidsim.fit(covidsim.load_scenario("s.yaml"))
    found = covidsim.simulate(fitted.fitted, samples=3000)["samples"]
    first, curve = found[found["sample"] == 1], fitted["fit_curve"]
    assert list(first["date"].astype(str))[:6] == [
        f"2026-0{m}-{d}" for m, d in enumerate((31, 28, 31, 30, 31, 30), 1)
    ]
    both = curve.merge(first, on=["series", "date"])
    assert len(both) == 8 and both["expected"].values == pytest.approx(both["fitted"].values, rel=1e-4)
    rates = found[found["series"] == "positivity"]
    assert np.log(rates["value"] / rates["expected"]).std() == pytest.approx(
        fitted.summary["positivity.sigma"], rel=0.03
    )


def test_a_fit_of_the_first_release_takes_its_noise_from_the_data(cli):
    shutil.copytree(ROOT / "tests/stored", "stored")
    path = Path("stored/fitted.yaml")
    assert "fitted_reports" not in yaml.safe_load(path.read_text())
    ran = cli("simulate", path, "--samples", 30, "--out", "out", "--no-plots")
    assert "is estimated from how the data scatter" in ran.err
    assert table("out/samples.csv")["sample"].max() == 30


def test_without_data_counts_are_daily_and_poisson(cli):
    write(
        "s.yaml",
        SIR + "fit: {observe: {confirmed: cases}, priors: {parameters.beta: {lower: 0.15, upper: 0.3}}}",
    )
    assert (
        "has Poisson noise" in cli("simulate", "s.yaml", "--samples", 500, "--out", "out", "--no-plots").err
    )
    found = table("out/samples.csv")
    assert list(found["day"][:120]) == list(range(1, 121)) and found["date"].isna().all()
    assert ((found["value"] - found["expected"]) ** 2 / found["expected"]).mean() == pytest.approx(
        1, rel=0.03
    )


def test_mistakes(cli, truth):
    assert "all alike" in cli("simulate", "sir.yaml", "--samples", 2, "--no-plots").err
    cli("simulate", "sir.yaml", "--samples", 0, code=2)
    assert "cannot be made" in cli("simulate", "sir.yaml", "--samples", 10**12, "--out", "none", code=2).err
    assert not Path("none").exists()
    assert (
        "no whole period"
        in cli("simulate", "weekly.yaml", "--set", "days=5", "--samples", 2, "--no-plots").err
    )
    wrong = ("--set", "fit.observe.beds={of: I, noise: poisson, dispersion: 3}")
    assert "only negative-binomial" in cli("fit", "weekly.yaml", *wrong, code=2).err


def test_a_fitted_scenario_keeps_its_noise_until_another_is_asked_for(cli, truth):
    cli("fit", "weekly.yaml", "--set", "fit.observe.beds=null", "--out", "fit", "--no-plots")

    def admissions(**settings):
        found = samples_of("fit/fitted.yaml", 400, **settings)
        return found[found["series"] == "admissions"].reset_index(drop=True)

    assert admissions(**{"fit.observe.beds": "I"})["value"].equals(admissions()["value"])
    assert excess_variance(admissions(**{"fit.loss": "poisson"})) == pytest.approx(0, abs=0.002)
    assert excess_variance(admissions(**{"fit.observe.admissions.dispersion": 2})) == pytest.approx(
        0.5, rel=0.1
    )


def test_a_share_gets_no_noise_of_counts():
    with pytest.raises(covidsim.InputError, match="positivity is no count"):
        samples_of(write("s.yaml", SIR + "fit: {observe: {positivity: I / N}}"), 3)


@pytest.mark.parametrize("count", [2.5, "3", -1])
def test_the_count_is_a_whole_number(count):
    with pytest.raises(covidsim.InputError, match="ask for a whole number"):
        samples_of(write("s.yaml", SIR), count)


def test_a_fit_dates_day_0_for_the_dates_in_its_scenario(cli, truth):
    text = (
        WEEKLY.replace("start: 2026-01-01\n", "")
        + "interventions: {m: {start: 2026-02-20, scale: {beta: 0.9}}}"
    )
    cli("fit", write("undated.yaml", text), "--out", "fit")
    assert covidsim.load_scenario("fit/fitted.yaml").values["interventions.m.start"].number == 41

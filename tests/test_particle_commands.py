"""Commands that go on from a particle fit's states. The data are synthetic, from the model itself."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from support import contents, table, write

import covidsim

MODEL = """
model: hospital
population: 1000000
start: 2026-01-04
initial: {E: 200, I: 300}
parameters: {beta: 0.3}
"""
FIT = """
reporting: {admissions: {delay: 3}}
drift: {beta: {sd: 0.1, half_life: 60}}
data: {source: reports.csv, series: {admissions: new, beds: level}}
fit:
  observe: {admissions: {of: admitted, dispersion: 100}, beds: {of: beds, dispersion: 100}}
  draws: 200
"""
AGES = "strata: {age: {groups: [young, old], sizes: [70%, 30%]}}\n"
LAST = 84


@pytest.fixture
def truth():
    """Transmission falls by a quarter on day 42, which the fitted scenario is not told."""
    changed = write("truth.yaml", MODEL + "changes: {beta: {42: 0.225}}\ndays: 150")
    run = covidsim.simulate(covidsim.load_scenario(changed))["trajectory"]
    admitted, random = run["admitted"].to_numpy(), np.random.default_rng(1)
    rows = [
        f"{date(2026, 1, 4) + timedelta(day)},{random.poisson(admitted[day - 3] - admitted[max(day - 10, 0)])},"
        f"{random.poisson(run['beds'][day])}\n"
        for day in range(7, LAST + 1, 7)
    ]
    write("reports.csv", "date,admissions,beds\n" + "".join(rows))
    write("s.yaml", MODEL + FIT)
    return run


@pytest.mark.parametrize(
    "more", ["", AGES, "stochastic: {method: leap, runs: 200}\n", AGES + "stochastic: binomial\n"]
)
def test_a_fit_follows_the_data_and_runs_go_on_from_it(cli, truth, more):
    cli("fit", write("s.yaml", MODEL + FIT + more), "--out", "fit", "--no-plots")
    states = table("fit/states.csv")
    assert list(states) == ["day", "date", "quantity", "lower", "median", "upper"]
    states = states.set_index(["quantity", "day"])
    for key, right in {
        ("I", LAST): truth["I"][LAST],
        ("beta", 24): 0.3,
        ("beta", 59): 0.225,
        ("Rt", 59): 0.225 * 5 * truth["S"][59] / 1e6,
    }.items():
        assert states.loc[key, "lower"] < right < states.loc[key, "upper"] < 2.2 * states.loc[key, "lower"]

    Path("reports.csv").unlink()
    cli("simulate", "fit/fitted.yaml", "--samples", 400, "--out", "out", "--no-plots")
    bands, samples = table("out/bands.csv").set_index("day"), table("out/samples.csv")
    assert bands.index[0] == LAST and samples["day"].min() == LAST + 7
    assert bands.loc[LAST, "I_upper"] == pytest.approx(states.loc[("I", LAST), "upper"], rel=0.08)
    next_week = samples.query(f"series == 'admissions' and day == {LAST + 7}")["expected"]
    assert next_week.median() == pytest.approx(
        truth["admitted"][LAST + 4] - truth["admitted"][LAST - 3], rel=0.2
    )
    assert bands.loc[LAST + 90, "beta_upper"] > 1.5 * bands.loc[LAST + 90, "beta_lower"]


def test_policies_sweeps_and_plans_start_today(cli, truth):
    cli("fit", "s.yaml", "--out", "fit")
    assert Path("fit/states.png").exists() and "puts Rt on 29 March 2026" in Path("fit/index.html").read_text(
        "utf-8"
    )
    policy = "extends: fit/fitted.yaml\ndays: 150\ninterventions: {masks: {start: 90, scale: {beta: 0.7}}}\n"
    policy += "metrics: {admitted: {rise: admitted}}\n"
    write("masks.yaml", policy)
    write("none.yaml", "extends: masks.yaml\ninterventions: {masks: {scale: {beta: 1}}}")
    cli("simulate", "none.yaml", "masks.yaml", "--samples", 200, "--out", "both")
    none, masks = (
        x["expected"].to_numpy() for _, x in table("both/samples.csv").groupby("scenario", sort=False)
    )
    assert (masks <= none * (1 + 1e-5))[:8].all() and masks[-1] < none[-1]

    cli(
        "sweep",
        "masks.yaml",
        "--set",
        "sweep={interventions.masks.scale.beta: [0.5, 0.7, 1]}",
        "--out",
        "swept",
    )
    swept, summary = table("swept/sweep.csv"), table("both/summary.csv")
    assert swept["admitted_upper"].to_numpy()[[2, 1]] == pytest.approx(summary["admitted_upper"], rel=1e-3)
    limit, address = swept["admitted"][1], "interventions.masks.scale.beta"
    plan = f"plan: {{vary: {{{address}: [0, 1]}}, maximize: {address}, subject_to: {{admitted: {{max: {limit}}}}}}}"
    cli("plan", write("plan.yaml", policy + plan), "--out", "plan")
    assert table("plan/plan.csv")[address][0] == pytest.approx(0.7, abs=0.01)

    early = cli(
        "simulate", "masks.yaml", "--set", "interventions.masks.start=30", "--out", "early", "--no-plots"
    )
    assert "cannot act before then" in early.err
    assert "ends before the fitted state" in cli("simulate", "masks.yaml", "--set", "days=50", code=2).err
    assert "the fitted states have no" in cli("simulate", write("a.yaml", policy + AGES), code=2).err


def test_the_result_does_not_depend_on_the_threads(cli, truth):
    for jobs in (1, 3):
        free = "fit.free={parameters.beta: [0.2, 0.5]}"
        cli("fit", "s.yaml", "--set", free, "--jobs", jobs, "--out", f"fit{jobs}", "--no-plots")
    one, three = ({x: y for x, y in contents(f"fit{n}").items() if x.name != "run.json"} for n in (1, 3))
    assert one == three and Path("diagnostics.csv") in one


def test_a_forecast_and_a_refit(cli, truth):
    cli("forecast", "s.yaml", "--method", "fit", "--out", "out", "--no-plots")
    found = table("out/forecast.csv").query("target.str.contains('admissions')")
    first = found[found["horizon"] == found["horizon"].min()].set_index("output_type_id")["value"]
    right = truth["admitted"][LAST + 4] - truth["admitted"][LAST - 3]
    assert right / 2 < first[0.025] < right < first[0.975] < 2 * right
    cli("refit", "s.yaml", "--out", "store")
    (stored,) = Path("store/latest").glob("**/fitted.yaml")
    assert covidsim.simulate(covidsim.load_scenario(stored))["trajectory"]["day"][0] == LAST


def test_weekdays_are_not_taken_for_drift():
    factors, random = np.array([1.4, 1.2, 1.1, 1.1, 1.0, 0.7, 0.5]), np.random.default_rng(0)
    rows = (f"{date(2026, 1, 5) + timedelta(x)},{random.poisson(500 * factors[x % 7])}\n" for x in range(56))
    write("counts.csv", "date,arrivals\n" + "".join(rows))
    given = {
        "model": {"compartments": ["A", "B"], "parameters": {"k": 500}, "flows": [{"to": "B", "rate": "k"}]},
        "population": 100,
        "drift": {"k": {"sd": 0.03, "every": 1}},
        "data": {"source": "counts.csv", "series": {"arrivals": "new"}},
        "fit": {"observe": {"arrivals": "B"}, "loss": "poisson", "weekly": "effect"},
    }
    fit = covidsim.fit(covidsim.load_scenario(given))
    assert fit["states"].query("quantity == 'k'")["median"].to_numpy() == pytest.approx(500, rel=0.08)
    assert fit.fitted.spec.fitted_reports["arrivals"].weekdays == pytest.approx(factors, rel=0.06)


@pytest.mark.parametrize(
    "setting, message",
    [
        ("fit.particles=0", "fit.particles"),
        ("fit.loss=eastman", "likelihood"),
        ("drift.bta={sd: 0.1}", "did you mean beta"),
    ],
)
def test_bad_settings(cli, truth, setting, message):
    assert message in cli("fit", "s.yaml", "--set", setting, code=2).err


def test_particles_need_their_method(cli):
    assert "only the method particle" in cli("fit", "synthetic", "--set", "fit.particles=50", code=2).err


def test_a_held_change_points_to_drift(cli):
    cli(
        "fit",
        "synthetic",
        "--set",
        "fit.changing={parameters.beta: {every: 50}}",
        "--set",
        "fit.draws=0",
        "--out",
        "f",
    )
    assert "fit it with `drift`" in cli("simulate", "f/fitted.yaml", "--out", "out", "--no-plots").err


UNDER_WAY = """
interventions:
  doses: {start: 30, move: {from: S, to: D, per_day: 1000, up_to: 6%}}
  once: {start: 20, move: {from: S, to: D, count: 5000}}
  watch: {when: S > 990000, duration: 100, scale: {beta: 1}}
metrics: {moved: {rise: D}, watched: {days_active: watch}}
"""


@pytest.mark.parametrize("more", ["", AGES, "stochastic: {method: leap, runs: 40}\n"])
def test_interventions_that_are_under_way_go_on_by_their_new_settings(cli, truth, more):
    """Nobody dies in this model, so D counts those who are moved: 54,000 doses before the fitted day."""
    model = MODEL.replace("beta: 0.3", "beta: 0.3, ward_fatality: 0, icu_fatality: 0")
    cli("fit", write("s.yaml", model + FIT + UNDER_WAY + more), "--out", "fit", "--no-plots")

    def run(**settings):
        return covidsim.simulate(covidsim.load_scenario("fit/fitted.yaml", {"days": 150, **settings}))

    as_fitted = run()
    assert (as_fitted.metrics["moved"], as_fitted.metrics["watched"]) == pytest.approx((6000, 16), rel=1e-3)
    assert as_fitted["events"]["day"].to_numpy().min(initial=LAST) >= LAST
    for up_to, duration, right in (("1%", 50, (0, 0)), ("8%", 120, (26_000, 36))):
        found = run(
            **{"interventions.doses.move.up_to": up_to, "interventions.watch.duration": duration}
        ).metrics
        assert (found["moved"], found["watched"]) == pytest.approx(right, rel=1e-3, abs=1e-6)
    new = {"duration": 100, "move": {"from": "S", "to": "D", "per_day": 100}}
    found = run(**{"interventions.new": new, "metrics.active": {"days_active": "new"}}).metrics
    assert (found["moved"], found["active"]) == pytest.approx((7600, 16), rel=1e-3)


def test_changes_that_the_fitted_states_cannot_follow(cli, truth):
    cli("fit", "s.yaml", "--out", "fit", "--no-plots")

    def said(setting, code=0):
        return cli(
            "simulate", "fit/fitted.yaml", "--set", setting, "--out", "out", "--no-plots", code=code
        ).err

    assert "a new population gives wrong results" in said("population=2000000")
    assert "a new start gives wrong results" in said("start=2026-01-11")
    assert "give it sd: 0" in said("drift=null", code=2)
    assert "cannot act before then" in said("interventions.x={move: {from: S, to: R, count: 5}}")
    assert "warning" not in said("drift.beta.sd=0.2")
    summary = table("out/summary.csv")
    assert summary["deaths"].equals(summary["deaths_median"])
    assert "of day 0, without drift" in cli("r0", "fit/fitted.yaml", "--no-plots").err


@pytest.mark.parametrize("lost", [3, 1500])
def test_a_file_that_is_cut_within_its_states(cli, truth, lost):
    cli("fit", "s.yaml", "--out", "fit", "--no-plots")
    text = Path("fit/fitted.yaml").read_text("utf-8")
    end = len(text) - 3 if lost == 3 else text.rindex("\n", 0, -lost) + 1
    assert (
        "looks cut short" in cli("simulate", write("cut.yaml", text[:end]), "--out", "out", "--no-plots").err
    )


def test_several_regions_with_nothing_free(cli, truth):
    header, *rows = Path("reports.csv").read_text().splitlines()
    write(
        "reports.csv",
        "\n".join([f"region,{header}", *(f"{x},{row}" for x in ("North", "South") for row in rows)]),
    )
    cli("fit", "s.yaml", "--region", "all", "--out", "fit")
    rt = table("fit/fit_summary.csv").query("quantity == 'rt'")
    assert list(rt["region"]) == ["North", "South"] and rt["value"].between(0.8, 1.4).all()

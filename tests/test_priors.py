"""How priors are written, and scenarios that have priors and no data."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import table, write

import covidsim
from covidsim.scenario.variation.priors import families
from covidsim.scenario.variation.priors.intervals import FROM_QUANTILES, Quantiles
from covidsim.scenario.variation.priors.reading import read_priors

SHARES = np.array([0.025, 0.5, 0.975])
SIR = {"model": "sir", "population": 10_000, "days": 300, "initial": {"I": 10}, "parameters": {"alpha": 0.2}}
SIR_FILE = "model: sir\npopulation: 10000\nstart: 2024-01-01\ninitial: {I: 10}\nfit:\n"


def with_priors(priors, fit=None, **more):
    return covidsim.load_scenario(SIR | {"fit": {"priors": priors} | (fit or {})} | more)


@pytest.mark.parametrize(
    ("own", "theirs"),
    [
        (families.Normal(2, 0.5), stats.norm(2, 0.5)),
        (families.LogNormal(-1, 0.7), stats.lognorm(0.7, scale=math.exp(-1))),
        (families.Gamma(0.6, 4), stats.gamma(0.6, scale=0.25)),
        (families.Beta(2, 30), stats.beta(2, 30)),
        (families.Uniform(1, 3), stats.uniform(1, 2)),
        (families.LogUniform(0.01, 3), stats.loguniform(0.01, 3)),
        (families.UsualDispersion(), stats.invgamma(0.5, scale=0.5)),
    ],
)
def test_each_family_against_scipy(own, theirs):
    shares = np.linspace(0.001, 0.999, 40)
    x = theirs.ppf(shares)
    assert own.quantile(shares) == pytest.approx(x, rel=1e-9)
    assert own.cdf(x) == pytest.approx(shares, rel=1e-9)
    assert np.ptp(own.log_density(x) - theirs.logpdf(x)) < 1e-9


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ({"normal": [2, 1]}, stats.norm(2, 1)),
        ({"normal": {"mean": "1/5", "sd": "2%"}}, stats.norm(0.2, 0.02)),
        ({"Log-Normal": [-1, 0.5]}, stats.lognorm(0.5, scale=math.exp(-1))),
        ({"lognormal": {"median": 0.4, "sigma": 0.5}}, stats.lognorm(0.5, scale=0.4)),
        ({"lognormal": {"mean": math.exp(0.5), "sd": math.sqrt(math.e**2 - math.e)}}, stats.lognorm(1)),
        ({"gamma": [3, 10]}, stats.gamma(3, scale=0.1)),
        ({"gamma": {"shape": 3, "scale": 10}}, stats.gamma(3, scale=10)),
        ({"gamma": {"mean": 6, "sd": 3}}, stats.gamma(4, scale=1.5)),
        ({"beta": [2, 5]}, stats.beta(2, 5)),
        ({"beta": {"mean": 0.5, "sd": math.sqrt(0.05)}}, stats.beta(2, 2)),
        ({"uniform": [1, 3]}, stats.uniform(1, 2)),
        ({"uniform": {"lower": 1, "upper": 3}}, stats.uniform(1, 2)),
        ({"uniform": {"median": 2, "lower": 1.05, "upper": 2.95}}, stats.uniform(1, 2)),
        ({"median": 1, "lower": 0.5, "upper": 2}, stats.lognorm(math.log(2) / stats.norm.ppf(0.975))),
        ({"median": 1, "lower": 0.5, "upper": 1.5}, stats.norm(1, 0.5 / stats.norm.ppf(0.975))),
    ],
)
def test_each_way_to_write_a_prior(written, meant):
    scenario = with_priors({"parameters.beta": written})
    (prior,) = read_priors(scenario, scenario.spec.fit).values()
    assert prior.distribution.quantile(SHARES) == pytest.approx(meant.ppf(SHARES)) and not prior.warnings


@given(st.floats(0.3, 500), st.floats(0.3, 500), st.sampled_from([[0, 1, 2], [0, 2], [0, 1], [1, 2]]))
def test_a_distribution_is_found_again_from_its_quantiles(first, second, kept):
    for name, truth in {
        "normal": stats.norm(first, second),
        "lognormal": stats.lognorm(1 / first, scale=second),
        "gamma": stats.gamma(first, scale=second),
        "beta": stats.beta(first, second),
        "uniform": stats.uniform(first, second),
    }.items():
        found = FROM_QUANTILES[name](Quantiles(SHARES[kept], truth.ppf(SHARES[kept])))
        assert truth.cdf(found.quantile(SHARES)) == pytest.approx(SHARES, abs=1e-5), name


def test_an_interval_that_the_family_cannot_have_is_reported():
    scenario = with_priors({"parameters.beta": {"normal": {"median": 1, "lower": 0.8, "upper": 3}}})
    assert any("median 1 and a 95% interval of -0.1 to 2.1" in text for text in covidsim.check(scenario))


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        ("priors: {parameters.beta: {normall: [2, 1]}}", "did you mean normal?"),
        ("priors: {parameters.beta: [2, 1]}", "must name one distribution"),
        ("priors: {parameters.beta: {normal: [2]}}", "give [mean, sd]"),
        ("priors: {parameters.beta: {normal: [2, 0]}}", "to fix the value, remove its prior"),
        ("priors: {parameters.beta: {normal: [2, wide]}}", "wide"),
        ("priors: {parameters.beta: {normal: [-9, 1]}}", "parameters.beta"),
        ("priors: {parameters.beta: {lognormal: [500, 30]}}", "those of the logarithm"),
        ("priors: {parameters.beta: {gamma: {median: 1, lower: 2, upper: 3}}}", "lower < median < upper"),
        ("priors: {parameters.beta: {gamma: {median: 1, lower: 0, upper: 3}}}", "above 0"),
        ("priors: {parameters.beta: {beta: {median: 1, lower: 0.5, upper: 3}}}", "between 0 and 1"),
        ("priors: {parameters.beta: {beta: {mean: 0.5, sd: 0.6}}}", "no beta distribution has"),
        ("priors: {parameters.beta: {uniform: [3, 1]}}", "lower end first"),
        ("priors: {parameters.betta: {normal: [2, 1]}}", "did you mean beta?"),
        ("priors: {beta: {normal: [2, 1]}}", "did you mean parameters.beta?"),
        ("priors: {initial.I: {uniform: [1%, 2%]}}", "counts people"),
        ("priors: {confirmed.dispersion: {gamma: [2, 1]}}", "noise.confirmed.dispersion"),
        (
            "{priors: {parameters.beta: {normal: [20, 1]}}, free: {parameters.beta: [0, 2]}}",
            "lies outside its range",
        ),
        ("{priors: {parameters.beta: {normal: [2, 1]}}, loss: squared}", "needs a likelihood"),
        ("{priors: {initial.I: {normal: [9, 1]}}, tie: {initial.I: 3}}", "both free and tied"),
        ("priors: {parameters.beta: {normal: [2, 1]}, parameters.r0: {normal: [2, 1]}}", "one of the two"),
    ],
)
@pytest.mark.parametrize("command", ["simulate", "fit", "check"])
def test_mistakes(cli, command, lines, complaint):
    ran = cli(command, write("s.yaml", f"{SIR_FILE}  {lines}\n"), code=2)
    assert complaint in ran.err and "s.yaml:6" in ran.err


@given(
    st.sampled_from(["normal", "lognormal", "gamma", "beta", "uniform"]),
    st.lists(
        st.sampled_from(["mean", "sd", "median", "lower", "upper", "sigma", "shape", "rate"]),
        unique=True,
        min_size=2,
        max_size=3,
    ),
    st.lists(st.sampled_from([0, -1, 1e-300, 1e-9, 0.3, 0.5, 1, 7, 1e9, 1e300]), min_size=3, max_size=3),
    st.booleans(),
)
def test_any_numbers_give_draws_or_a_message(family, names, numbers, as_list):
    written = numbers[:2] if as_list else dict(zip(names, numbers))
    try:
        covidsim.check(with_priors({"parameters.beta": {family: written}}))
    except covidsim.InputError as error:
        assert "beta" in error.cause


def final_size(r0):
    from scipy.optimize import brentq

    return brentq(lambda size: size - 10_000 + 9990 * math.exp(-r0 * size / 10_000), 1, 10_000)


def test_simulate_carries_a_prior_through_to_the_final_size():
    prior = {"lognormal": {"median": 2.5, "lower": 2, "upper": 3.125}}
    run = covidsim.simulate(with_priors({"parameters.r0": prior}, metrics={"size": {"final": "R"}}))
    found = [run.metrics[f"size{end}"] for end in ("", "_lower", "_median", "_upper")]
    assert found == pytest.approx([final_size(r0) for r0 in (2.5, 2, 2.5, 3.125)], rel=2e-3)
    assert len(run["draw_metrics"]) == 1000 and "priors alone" in run.warnings[0]


def test_a_prior_is_cut_to_its_range_and_a_free_value_without_one_is_uniform():
    free = {
        "parameters.beta": [0.5, 5],
        "parameters.alpha": [0.1, 2],
        "initial.I": {"from": 1, "to": 100, "scale": "log"},
    }
    draws = covidsim.fit(with_priors({"parameters.beta": {"normal": [1, 1]}}, {"free": free}))["draws"]
    meant = stats.truncnorm(-0.5, 4, 1, 1), stats.uniform(0.1, 1.9), stats.loguniform(1, 100)
    for address, distribution in zip(free, meant):
        assert stats.kstest(draws[address], distribution.cdf).statistic < 0.002  # a Latin hypercube of 1,000
    assert np.abs(np.corrcoef(draws.T)[np.triu_indices(3, 1)]).max() < 4 / math.sqrt(1000)


def test_a_vague_prior_is_flat_in_its_range():
    vague, fit = {"parameters.beta": {"normal": [0, 1e6]}}, {"free": {"parameters.beta": [0.1, 2]}}
    draws = covidsim.fit(with_priors(vague, fit))["draws"]
    assert stats.kstest(draws["parameters.beta"], stats.uniform(0.1, 1.9).cdf).statistic < 0.002
    with pytest.raises(covidsim.InputError, match="too wide for its range"):
        covidsim.fit(with_priors({"parameters.beta": {"normal": [0, 1e12]}}, fit))


def test_the_steps_of_a_changing_parameter_have_the_stated_size():
    fit = {
        "free": {"parameters.beta": [1e-3, 100]},
        "changing": {"parameters.beta": {"at": [20, 40], "smoothness": 25}},
    }
    draws = covidsim.fit(with_priors({"parameters.beta": {"lognormal": [-1, 0.1]}}, fit))["draws"]
    assert np.diff(np.log(draws), axis=1).std(axis=0) == pytest.approx([0.2, 0.2], rel=0.02)


UNCERTAIN = (
    SIR_FILE + "  priors: {parameters.r0: {uniform: [2, 3]}, parameters.alpha: {uniform: [0.1, 0.3]}}\n"
)


@pytest.mark.parametrize("setting", ["parameters.r0=1.5", "parameters.beta=0.3"])
def test_a_value_that_is_set_later_is_certain(cli, setting):
    cli(
        "simulate",
        write("s.yaml", UNCERTAIN),
        "--set",
        setting,
        "--set",
        "parameters.alpha=0.2",
        "--no-plots",
    )
    summary = table("results/s/simulate/summary.csv")
    assert summary["cases"].item() == pytest.approx(final_size(1.5) - 10, rel=1e-3)
    assert "cases_lower" not in summary


def test_a_swept_rate_takes_the_place_of_a_prior_on_r0():
    priors = {"parameters.r0": {"uniform": [2, 3]}, "initial.I": {"uniform": [9, 11]}}
    result = covidsim.sweep(with_priors(priors, {"draws": 20}, sweep={"parameters.beta": [0.3]}, days=3000))
    assert result["sweep"]["cases"].item() == pytest.approx(final_size(1.5) - 10, rel=1e-3)
    assert not any("r0" in text for text in result.warnings)


def test_sweep_and_plan_carry_the_priors(cli):
    policy = """
        interventions: {masks: {scale: {beta: 1}}}
        metrics: {size: {final: R}}
        days: 3000
        sweep: {interventions.masks.scale.beta: [0.8, 1]}
        plan:
          vary: {interventions.masks.scale.beta: [0.1, 1]}
          maximize: interventions.masks.scale.beta
          subject_to: {size: {max: 5000}}
          confidence: 0.9
        """
    write("base.yaml", UNCERTAIN)
    path = write("s.yaml", "        extends: base.yaml" + policy)
    cli("sweep", path, "--no-plots")
    assert table("results/s/sweep/sweep.csv")["size_upper"].tolist() == pytest.approx(
        [final_size(2.975 * factor) for factor in (0.8, 1)], rel=1e-3
    )
    cli("plan", path, "--no-plots", "--set", "fit.draws=200")
    factor = table("results/s/plan/plan.csv")["interventions.masks.scale.beta"].item()
    assert final_size(2.9 * factor) == pytest.approx(5000, rel=0.01)


def test_without_draws_each_value_is_still_its_priors_median():
    run = covidsim.simulate(with_priors({"parameters.r0": {"uniform": [1.2, 1.8]}}, {"draws": 0}, days=3000))
    assert run.metrics["cases"] == pytest.approx(final_size(1.5) - 10, rel=1e-3)
    assert "bands" not in run.tables


def test_a_planned_value_is_not_drawn_again(cli):
    plan = (
        "plan: {vary: {parameters.r0: [1, 4]}, maximize: parameters.r0, subject_to: {cases: {max: 5000}}}\n"
    )
    cli(
        "plan",
        write("s.yaml", SIR_FILE + "  priors: {parameters.r0: {uniform: [2, 3]}}\n" + plan),
        "--no-plots",
    )
    assert (
        covidsim.simulate(covidsim.load_scenario("results/s/plan/planned.yaml")).metrics["cases"] <= 5000.01
    )


def test_fit_without_data_shows_what_the_priors_predict(cli):
    ran = cli("fit", write("s.yaml", UNCERTAIN))
    assert "nothing is fitted" in ran.err
    assert table("results/s/fit/fit.csv")["estimate"].tolist() == pytest.approx([2.5, 0.2], rel=1e-3)
    cli("simulate", "results/s/fit/fitted.yaml", "--no-plots")
    assert table("results/s/simulate/bands.csv").equals(table("results/s/fit/bands.csv"))


def test_priors_that_wait_for_a_fit_are_not_passed_over_in_silence():
    run = covidsim.simulate(
        covidsim.load_scenario("synthetic", {"fit.priors.initial.I": {"uniform": [1, 50]}})
    )
    assert "bands" not in run.tables and any("priors are not used" in text for text in run.warnings)


@pytest.mark.parametrize("address", ["parameters.r0", "initial.I"])
def test_a_prior_that_is_given_after_the_fit_is_not_passed_over_in_silence(cli, address):
    cli("fit", write("s.yaml", UNCERTAIN), "--no-plots")
    command = "simulate", "results/s/fit/fitted.yaml", "--no-plots"
    assert "not used" not in cli(*command).err
    assert f"not used: {address}" in cli(*command, "--set", f"fit.priors.{address}={{uniform: [4, 5]}}").err


def test_priors_alone_are_checked_for_one_region_at_a_time(cli):
    priors = "fit: {priors: {parameters.r0: {uniform: [1, 2]}}, draws: 0}"
    path = write("s.yaml", f"model: seir\nregions: [Ontario, Quebec]\ninitial: {{I: 10}}\n{priors}")
    assert "choose one region with --region" in cli("fit", path, code=2).err
    cli("fit", path, "--region", "Ontario", "--no-plots")

"""The sampler against known densities, its diagnostics against ArviZ, and fits with priors against quadrature."""

import json
import warnings

import numpy as np
import pytest
from scipy import signal, stats
from scipy.integrate import solve_ivp
from support import contents, synthetic_outbreak, table, write

import covidsim
from covidsim.fitting.posterior import sampler
from covidsim.fitting.posterior.convergence import convergence
from covidsim.fitting.posterior.mixture import Mixture
from covidsim.surveillance.periods import DAY

SHARES = [0.025, 0.5, 0.975]


def chains(kind):
    random = np.random.default_rng(7)
    noise = random.standard_normal((4, 501))
    return {
        "independent": noise,
        "slow": signal.lfilter([1], [1, -0.95], noise),
        "alternating": signal.lfilter([1], [1, 0.6], noise),
        "apart": noise + np.arange(4)[:, None],
        "one wider": noise * np.array([[1], [1], [1], [4]]),
        "heavy tails": random.standard_cauchy((4, 500)),
        "repeats": noise[:, :100].repeat(5, axis=1),
    }[kind]


@pytest.mark.parametrize(
    "kind", ["independent", "slow", "alternating", "apart", "one wider", "heavy tails", "repeats"]
)
def test_the_diagnostics_are_arviz_s(kind):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz
    draws = chains(kind)
    found = convergence(draws)
    theirs = arviz.rhat(draws), arviz.ess(draws, method="bulk"), arviz.ess(draws, method="tail")
    assert (found.r_hat, found.bulk_ess, found.tail_ess) == pytest.approx(theirs, rel=1e-9)


def sampled(log_density, dimensions, spread):
    """Tempered from a wide normal distribution, with a guide that knows nothing of the target."""
    random = np.random.default_rng(1)

    def densities(points):
        start = -0.5 * ((points / spread) ** 2).sum(axis=1)
        return start, log_density(points) - start

    guide = Mixture(np.ones(1), np.zeros((1, dimensions)), spread**2 * np.eye(dimensions)[None])
    first = spread * random.standard_normal((sampler.POPULATION, dimensions))
    found = sampler.Sampler(densities, guide, random, lambda points: points).sample(first, 0, lambda *_: None)
    assert found.is_good
    return found.points.reshape(-1, dimensions), min(one.ess for one in found.convergence)


def assert_standard_normal(values, effective):
    assert stats.kstest(values, "norm").statistic < 2 / np.sqrt(effective)


@pytest.mark.parametrize("dimensions", [2, 16])
def test_a_curved_ridge(dimensions):
    def straight(points):
        return np.column_stack([points[:, 0], (points[:, 1] - points[:, 0] ** 2) / 0.1, points[:, 2:]])

    points, effective = sampled(lambda points: -0.5 * (straight(points) ** 2).sum(axis=1), dimensions, 4.0)
    for values in straight(points).T:
        assert_standard_normal(values, effective)


def test_two_modes_get_their_right_weights():
    def log_density(points):
        near, far = (
            stats.norm.logpdf(points, centre, sd).sum(axis=1) for centre, sd in ((-3, 0.1), (4, 0.3))
        )
        return np.logaddexp(np.log(0.25) + near, np.log(0.75) + far)

    points, effective = sampled(log_density, 3, 4.0)
    assert (points[:, 0] < 0).mean() == pytest.approx(0.25, abs=4 * np.sqrt(0.25 * 0.75 / effective))


def grid_quantiles(axis, weights):
    return np.interp(SHARES, (weights.cumsum() - weights / 2) / weights.sum(), axis)


def assert_like_quadrature(fit, axes, log_posterior):
    """The median and both limits, each within 5% of the interval's width."""
    weights = np.exp(log_posterior - log_posterior.max())
    rows = fit["fit"].set_index("parameter")
    for place, (address, axis) in enumerate(axes.items()):
        marginal = weights.sum(axis=tuple(other for other in range(weights.ndim) if other != place))
        wanted = grid_quantiles(axis, marginal)
        found = rows.loc[address, ["lower", "estimate", "upper"]].to_numpy(float)
        assert found == pytest.approx(wanted, abs=0.05 * np.ptp(wanted)), address


def infected_in_sir(beta, alpha, population, infected, days):
    """(beta, alpha, day), by SciPy."""
    beta, alpha = (x.ravel() for x in np.meshgrid(beta, alpha, indexing="ij"))

    def slopes(_, state):
        susceptible, ill = state.reshape(2, -1)
        return np.append(
            -beta * susceptible * ill / population, (beta * susceptible / population - alpha) * ill
        )

    start = np.repeat([population - infected, infected], len(beta)).astype(float)
    solved = solve_ivp(slopes, (0, days[-1]), start, t_eval=days, rtol=1e-9, atol=1e-9).y[len(beta) :]
    return solved.reshape(len(np.unique(beta)), len(np.unique(alpha)), -1)


@pytest.mark.parametrize("noise", ["poisson", "negative-binomial"])
def test_the_school_outbreak_against_quadrature(real_data, noise):
    path = real_data / "outbreaks/school-influenza-1978.csv"
    priors = {
        "parameters.beta": {"normal": [2, 1]},
        "parameters.alpha": {"lognormal": {"median": 0.4, "sigma": 0.5}},
    }
    scenario = {
        "model": "sir",
        "population": 763,
        "start": "1978-01-21",
        "initial": {"I": 1},
        "clean": False,
        "data": {"source": str(path), "series": {"in_bed": {"column": "in_bed", "kind": "level"}}},
        "fit": {
            "observe": {"in_bed": {"of": "I", "noise": noise}},
            "free": {"parameters.beta": [0.5, 5], "parameters.alpha": [0.1, 2]},
            "priors": priors,
            "weekly": "none",
        },
    }
    seen = table(path)["in_bed"].to_numpy()
    reach = 1 if noise == "poisson" else 5
    beta, alpha = (
        middle + reach * half * np.linspace(-1, 1, 81) for middle, half in ((1.72, 0.12), (0.5, 0.075))
    )
    means = infected_in_sir(beta, alpha, 763, 1, np.arange(1.0, 15))
    axes = {"parameters.beta": beta, "parameters.alpha": alpha}
    log_prior = stats.norm.logpdf(beta, 2, 1)[:, None] + stats.lognorm.logpdf(alpha, 0.5, scale=0.4)
    if noise == "poisson":
        log_posterior = log_prior + stats.poisson.logpmf(seen, means).sum(axis=-1)
    else:
        sizes = axes["noise.in_bed.dispersion"] = np.geomspace(0.3, 500, 60)
        likelihoods = [stats.nbinom.logpmf(seen, k, k / (k + means)).sum(axis=-1) for k in sizes]
        of_sizes = stats.halfnorm.logpdf(sizes**-0.5) - 0.5 * np.log(
            sizes
        )  # on a grid that is even in the logarithm
        log_posterior = log_prior[..., None] + np.stack(likelihoods, axis=-1) + of_sizes
    assert_like_quadrature(covidsim.fit(covidsim.load_scenario(scenario)), axes, log_posterior)


def test_a_rate_with_a_prior_on_its_sigma_against_quadrature():
    days = np.arange(1.0, 21)
    truth = infected_in_sir([0.5], [0.2], 1e5, 10, days)[0, 0]
    seen = (truth * np.exp(0.4 * np.random.default_rng(3).standard_normal(20))).round(4)
    write("water.csv", "day,water\n" + "".join(f"{day:g},{x}\n" for day, x in zip(days, seen)))
    scenario = {
        "model": "sir",
        "population": 1e5,
        "initial": {"I": 10},
        "parameters": {"alpha": 0.2},
        "clean": False,
        "data": {"source": "water.csv", "series": {"water": {"column": "water", "kind": "rate"}}},
        "fit": {
            "observe": {"water": "I"},
            "free": {"parameters.r0": [0.5, 20]},  # uniform, although the search is on a log scale
            "priors": {"noise.water.sigma": {"gamma": [40, 200]}},
        },
    }
    r0, sigma = np.linspace(2.3, 2.7, 120), np.linspace(0.1, 0.7, 120)
    errors = np.log(seen / infected_in_sir(0.2 * r0, [0.2], 1e5, 10, days))
    log_posterior = stats.norm.logpdf(errors, 0, sigma[:, None]).sum(axis=-1) + stats.gamma.logpdf(
        sigma, 40, scale=1 / 200
    )
    fit = covidsim.fit(covidsim.load_scenario(scenario))
    assert_like_quadrature(fit, {"parameters.r0": r0, "noise.water.sigma": sigma}, log_posterior)


def test_what_the_data_cannot_see_keeps_its_prior():
    """Cases say nothing of how many deaths are reported, nor of a change in their last quarter of an hour."""
    settings = {
        "fit.observe.deaths": None,
        "fit.free.parameters.delta": None,
        "fit.free.parameters.beta": [0.001, 50],
        "fit.priors.reporting.deaths.fraction": {"beta": [0.7, 3]},
        "fit.changing.parameters.beta": {"at": [99.99], "smoothness": 16},
        "fit.draws": 4000,
    }
    fit = covidsim.fit(covidsim.load_scenario("synthetic", settings))
    draws, effective = fit["draws"], min(fit["diagnostics"]["ess"].min(), 4000)
    assert_standard_normal(
        stats.norm.ppf(stats.beta.cdf(draws["reporting.deaths.fraction"], 0.7, 3)), effective
    )
    assert_standard_normal(4 * np.log(draws["changes.beta.99.99"] / draws["parameters.beta"]), effective)
    assert any("next to nothing about reporting.deaths.fraction:" in text for text in fit.warnings)
    assert not fit["fit"].set_index("parameter").loc["reporting.deaths.fraction", "identifiable"]


@pytest.fixture(scope="module")
def posterior():
    return covidsim.fit(covidsim.load_scenario("synthetic", {"fit.method": "posterior"}))


def test_the_posterior_holds_the_synthetic_truth(posterior):
    rows = posterior["fit"]
    truth = [0.6, 0.003, 20, 0.3, 25, 25]
    assert ((rows["lower"] < truth) & (truth < rows["upper"]) & rows["identifiable"]).all()
    assert posterior.warnings == [] and posterior.record["converged"]
    assert list(posterior.estimates.values()) == pytest.approx(rows["estimate"][:4].tolist(), rel=1e-6)
    curve = posterior["fit_curve"]
    inside = ((curve["lower"] <= curve["observed"]) & (curve["observed"] <= curve["upper"])).mean()
    assert inside > 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(curve))


def test_the_command_is_seeded_and_its_draws_feed_the_others(cli):
    path = write(
        "s.yaml", "extends: synthetic\nfit: {priors: {parameters.delta: {lognormal: [-6, 1]}}, draws: 100}"
    )
    ran = cli("fit", path, "--json")
    cli("fit", path, "--out", "again", "--jobs", 1)
    assert contents("results/s/fit") == contents("again")
    assert {"priors.png", "pairs.png", "fit.png"} <= {str(name) for name in contents("again")}
    checks = table("again/diagnostics.csv")
    assert list(checks) == ["parameter", "r_hat", "ess"] and len(json.loads(ran.out)["diagnostics"]) == 6
    assert (checks["r_hat"] <= 1.01).all() and (checks["ess"] >= 1000).all()
    cli("simulate", "again/fitted.yaml", "--no-plots")
    deaths = table("results/s/simulate/draw_metrics.csv")
    ratios = deaths["deaths"] / deaths["cases"]
    delta = table("again/draws.csv")["parameters.delta"]
    assert ratios.tolist() == pytest.approx((delta / (delta + 0.15)).tolist(), rel=2e-3)


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        (
            {"fit.priors.parameters.delta": {"normal": [0.002, 0.0001]}},
            "put parameters.delta above 99% of its prior",
        ),
        ({"fit.free.parameters.beta": [0.1, 0.5]}, "parameters.beta piles up at the upper end"),
    ],
)
def test_data_that_contradict_a_prior(settings, warning):
    fit = covidsim.fit(covidsim.load_scenario("synthetic", {"fit.method": "posterior"} | settings))
    assert any(warning in text for text in fit.warnings), fit.warnings


def test_chains_that_are_cut_short_are_called_unconverged(monkeypatch):
    monkeypatch.setattr(sampler, "MOST_STEPS", 10)
    monkeypatch.setattr(sampler, "_FIRST_ROUND", 10)
    fit = covidsim.fit(covidsim.load_scenario("synthetic", {"fit.method": "posterior", "fit.draws": 20}))
    assert "did not converge" in fit.warnings[0] and not fit.record["converged"]


def test_medians_that_do_not_fit_together_are_not_the_fitted_scenario():
    """The data fix only the sum of two squares, so the posterior is a ring with its medians in the hole."""
    model = {
        "compartments": ["X"],
        "parameters": {"a": 1, "b": 1},
        "flows": [{"name": "arrival", "to": "X", "rate": "100 * (a^2 + b^2)"}],
        "outputs": {"cases": "cumulative(arrival)"},
    }
    counts = np.random.default_rng(0).poisson(100, 30).cumsum()
    write("c.csv", "day,total_cases\n0,0\n" + "".join(f"{day},{x}\n" for day, x in enumerate(counts, 1)))
    priors = {address: {"normal": [0, 1]} for address in ("parameters.a", "parameters.b")}
    given = {"model": model, "population": 1e6, "data": "c.csv", "fit": {"priors": priors, "loss": "poisson"}}
    fit = covidsim.fit(covidsim.load_scenario(given))
    assert np.hypot(*fit.estimates.values()) == pytest.approx(1, abs=0.03)
    assert any("most probable draw" in text for text in fit.warnings) and fit.record["modes"] == 1
    angles = np.arctan2(*fit["draws"].to_numpy().T)
    assert stats.kstest(angles, stats.uniform(-np.pi, 2 * np.pi).cdf).statistic < 2 / np.sqrt(1000)


def test_a_noise_that_no_series_has(cli):
    ran = cli("check", "synthetic", "--set", "fit.priors.noise.deaths.sigma={normal: [0, 1]}", code=2)
    assert "did you mean noise.deaths.dispersion?" in ran.err


def test_fitted_and_planned_days_print_as_dates(cli):
    start = "interventions.distancing.start"
    prior = "{normal: {median: 2020-04-08, lower: 2020-03-29, upper: 2020-04-18}}"
    ran = cli("fit", "synthetic", "--set", f"fit.priors.{start}={prior}", "--set", "fit.draws=20")
    day = table("results/synthetic/fit/fit.csv").set_index("parameter").loc[start, "estimate"]
    assert day == pytest.approx(35, abs=1.5)
    assert f"{np.datetime64('2020-03-01') + int(day) * DAY} (day {day:.1f})" in ran.out.replace(
        "(day 35)", "(day 35.0)"
    )
    plan = {
        "vary": {start: {"from": 0, "to": 60, "step": 1}},
        "maximize": start,
        "subject_to": {start: {"max": 31}},
    }
    assert (
        "2020-04-01 (day 31)"
        in cli("plan", "synthetic", "--set", f"plan={json.dumps(plan)}", "--no-plots").out
    )


@pytest.mark.parametrize("method", ["bootstrap", "posterior"])
def test_a_forecast_from_the_fit_s_draws(method):
    """Nearly without noise, the outbreak's true course is known."""
    weeks = np.diff(
        table(write("long.csv", synthetic_outbreak(0, days=128, dispersion=1e6)))["total_cases"][100::7]
    )
    settings = {"forecast.method": "fit", "fit.method": method, "forecast.series": ["confirmed"]}
    rows = covidsim.forecast(covidsim.load_scenario("synthetic", settings))["forecast"]
    lower, median, upper = (rows[rows["output_type_id"] == level]["value"].to_numpy() for level in SHARES)
    assert ((lower < weeks) & (weeks < upper)).all() and median == pytest.approx(weeks, rel=0.15)
    # Seven days with a dispersion of about 25 scatter by 8%, and the fitted values add a little.
    assert 0.28 < np.log(upper / lower)[0] < 0.45


def test_a_forecast_keeps_the_values_that_held_during_the_fit():
    settings = {"forecast.method": "fit", "fit.draws": 20}
    held, written = (
        covidsim.forecast(covidsim.load_scenario("synthetic", settings | {address: 0.3}))["forecast"]["value"]
        for address in ("fit.set.parameters.gamma", "parameters.gamma")
    )
    assert held.tolist() == pytest.approx(written.tolist(), rel=0.02)


def test_a_refit_with_priors(cli):
    write("cases.csv", synthetic_outbreak(1))
    fit = "fit: {priors: {parameters.delta: {lognormal: [-6, 1]}}, draws: 50}"
    path = write("s.yaml", f"extends: synthetic\ndata: cases.csv\nforecast: {{method: fit}}\n{fit}")
    for day in ("2020-05-20", "2020-05-27"):
        cli("refit", path, "--out", "store", "--as-of", day, "--no-plots")
    (folder,) = [name.parent for name in contents("store/latest/") if name.name == "diagnostics.csv"]
    assert len(table(f"store/latest/{folder}/draws.csv")) == 50
    assert set(table(f"store/latest/{folder}/forecast.csv")["target"]) == {"wk inc case", "wk inc death"}

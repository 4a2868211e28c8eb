"""Posteriors far out in a prior's tail, and posteriors with several modes, against quadrature."""

import numpy as np
import pytest
from scipy import stats
from shapes import ONE_MODE, count_modes
from support import CASES, table, write

import covidsim
from covidsim.fitting.posterior import sampler, summary
from covidsim.fitting.posterior.modes import FALSE_ALARMS
from covidsim.observation.noise import LEAST_DISPERSION

SHARES = [0.025, 0.5, 0.975]
COUNTS = np.random.default_rng(0).poisson(100, 30)


def arrivals(rate, fit, **bounds):
    """People arrive at this rate, so the likelihood needs no solver. The data say that it is about 100."""
    totals = "".join(f"{day},{total}\n" for day, total in enumerate(COUNTS.cumsum(), 1))
    write("c.csv", f"day,total_cases\n0,0\n{totals}")
    model = {
        "compartments": ["X"],
        "parameters": {"a": {"default": 0.1} | bounds, "b": 1},
        "flows": [{"name": "arrival", "to": "X", "rate": rate}],
        "outputs": {"cases": "cumulative(arrival)"},
    }
    fit = {"loss": "poisson", "weekly": "none"} | fit
    return {"model": model, "population": 1e6, "data": "c.csv", "clean": False, "fit": fit}


def fitted(scenario):
    return covidsim.fit(covidsim.load_scenario(scenario))


def log_likelihood(rates):
    return COUNTS.sum() * np.log(rates) - len(COUNTS) * rates


def weights_of(log_posterior):
    weights = np.exp(log_posterior - log_posterior.max())
    return weights / weights.sum()


def assert_like_quadrature(row, axis, log_posterior):
    wanted = np.interp(SHARES, weights_of(log_posterior).cumsum(), axis)
    found = row[["lower", "estimate", "upper"]].to_numpy(float)
    assert found == pytest.approx(wanted, abs=0.05 * np.ptp(wanted))
    return wanted


def test_a_prior_far_from_the_data(cli):
    ran = cli("fit", CASES / "models/prior-far-from-data.yaml", "--out", "out", "--no-plots")
    row = table("out/fit.csv").set_index("parameter").loc["parameters.beta"]
    assert row[["lower", "estimate", "upper"]].tolist() == pytest.approx([0.484, 0.508, 0.531], abs=0.0025)
    assert "parameters.beta above 99% of its prior, so the two conflict" in ran.err
    assert "end of its range" not in ran.err and "modes" not in ran.err


@pytest.mark.parametrize(
    ("written", "prior", "bounds"),
    [
        ({"normal": [0.1, 0.01]}, stats.norm(0.1, 0.01), {}),
        ({"normal": [0.9, 0.02]}, stats.norm(0.9, 0.02), {"min": 0}),
        ({"normal": [-0.2, 0.02]}, stats.norm(-0.2, 0.02), {}),
        ({"normal": [0.2, 0.01]}, stats.norm(0.2, 0.01), {"min": 0, "max": 0.4}),
        ({"lognormal": [-8, 0.5]}, stats.lognorm(0.5, scale=np.exp(-8)), {"min": 0, "max": 1}),
        ({"lognormal": [5, 0.3]}, stats.lognorm(0.3, scale=np.exp(5)), {}),
        ({"gamma": [2, 400]}, stats.gamma(2, scale=1 / 400), {"min": 0}),
        ({"beta": [20, 400]}, stats.beta(20, 400), {}),
    ],
)
def test_no_family_is_cut_off_but_by_what_the_value_can_be(written, prior, bounds):
    fit = fitted(arrivals("200 * abs(a) * (a > 0)", {"priors": {"parameters.a": written}}, **bounds))
    axis = np.linspace(1e-3, bounds.get("max", 0.999), 100_000)
    wanted = assert_like_quadrature(fit["fit"].iloc[0], axis, prior.logpdf(axis) + log_likelihood(200 * axis))
    assert min(prior.cdf(wanted[1]), prior.sf(wanted[1])) < 1e-12
    assert any("conflict" in text or "piles up at the upper" in text for text in fit.warnings)


def test_nor_is_the_prior_of_a_noise():
    priors = {"parameters.a": {"normal": [1, 1e-4]}, "noise.confirmed.dispersion": {"normal": [30, 2]}}
    fit = fitted(arrivals("10 * a", {"priors": priors, "loss": "negative-binomial"}))
    sizes = np.geomspace(LEAST_DISPERSION, 40, 4000)[:, None]
    log_posterior = stats.nbinom.logpmf(COUNTS, sizes, sizes / (sizes + 10)).sum(axis=1)
    log_posterior += stats.norm.logpdf(sizes[:, 0], 30, 2) + np.log(sizes[:, 0])
    assert assert_like_quadrature(fit["fit"].iloc[1], sizes[:, 0], log_posterior)[2] < 30 - 7 * 2


def test_a_changing_value_may_leave_the_prior_of_its_first():
    fit = {"priors": {"parameters.a": {"lognormal": [0, 0.01]}}, "changing": {"parameters.a": {"at": [10]}}}
    before = fitted(arrivals("100 * a", fit, min=0) | {"data": None, "days": 30})["draws"]
    assert np.log(before["changes.a.10"]).std() == pytest.approx(10**-0.5, rel=0.02)
    after = fitted(arrivals("100 * a / (1 + 2 * (t > 10))", fit, min=0))["fit"].iloc[1]
    assert after["estimate"] == pytest.approx(3 * COUNTS[10:].mean() / 100, rel=0.01)


def test_steps_of_any_size_need_a_range():
    changing = {"parameters.a": {"at": [10], "smoothness": 0}}
    fit = fitted(
        arrivals("100 * a", {"priors": {"parameters.a": {"lognormal": [0, 0.1]}}, "changing": changing})
    )
    assert any("held between 0.4949 and 2.021" in text for text in fit.warnings)


@pytest.mark.parametrize("changing", [{}, {"parameters.b": {"at": [29.999]}}], ids=["level", "changing"])
@pytest.mark.parametrize(("mean", "sd"), [(0.2, 1), (1.6, 1)])
def test_two_modes_have_their_places_and_shares(mean, sd, changing):
    priors = {"parameters.a": {"normal": [mean, sd]}, "parameters.b": {"lognormal": [0, 1e-3]}}
    fit = fitted(arrivals("100 * a^2 * b", {"priors": priors, "changing": changing}))
    axis = np.linspace(-1.2, 1.2, 100_000)
    log_posterior = stats.norm.logpdf(axis, mean, sd) + log_likelihood(100 * axis**2)
    share = weights_of(log_posterior)[axis < 0].sum()
    error = np.sqrt(share * (1 - share) / 1000)
    assert fit.summary["modes"] == 2 and fit.summary["mode_2.share"] == pytest.approx(share, abs=3 * error)
    largest = fit["modes"].query("differs").iloc[0]
    assert_like_quadrature(largest, axis[axis > 0], log_posterior[axis > 0])
    assert fit.summary["mode_2.parameters.a"] == pytest.approx(-largest["estimate"], abs=0.005)
    assert fit.estimates["parameters.a"] == pytest.approx(largest["estimate"])
    assert fit.record["converged"] and not any("nothing about parameters.a" in text for text in fit.warnings)


def test_a_conflict_that_leaves_two_modes():
    """The data have their way in one mode. In the other, the prior has more say and noise explains the misfit."""
    priors = {"parameters.a": {"normal": [0.05, 0.072]}}
    fit = fitted(arrivals("100 * a", {"priors": priors, "loss": "negative-binomial"}, min=0))
    a, sizes = np.linspace(0.02, 1.1, 500), np.geomspace(0.1, 1e6, 200)
    log_posterior = np.stack(
        [stats.nbinom.logpmf(COUNTS, k, k / (k + 100 * a[:, None])).sum(axis=1) for k in sizes]
    )
    log_posterior += (
        stats.norm.logpdf(a, 0.05, 0.072) + (stats.halfnorm.logpdf(sizes**-0.5) - np.log(sizes) / 2)[:, None]
    )
    share = weights_of(log_posterior)[:, a > 0.79].sum()
    modes = fit["modes"].query("parameter == 'parameters.a'")
    assert 0.05 < share < 0.95 and len(modes) == 2
    assert modes.query("estimate > 0.8")["share"].item() == pytest.approx(share, abs=3 * np.sqrt(0.25 / 1000))


def test_the_command_describes_the_modes(cli):
    priors = {"parameters.a": {"normal": [0.3, 1]}, "parameters.b": {"normal": [1, 0.01]}}
    path = write("s.yaml", str(arrivals("100 * a^2 * b", {"priors": priors})))
    ran = cli("fit", path, "--out", "out")
    for text in (ran.err, (path.parent / "out/index.html").read_text(encoding="utf-8")):
        assert "two modes, so one median and interval misleads for parameters.a" in text
    assert "mode_2.share" in ran.out and "converge" not in ran.err
    assert table("out/modes.csv").query("differs")["estimate"].tolist() == pytest.approx([1, -1], abs=0.03)
    assert not table("out/fit.csv")["identifiable"][0]


def test_modes_are_described_even_if_the_chains_disagree(monkeypatch):
    monkeypatch.setattr(summary, "_FOR_MODES", 0)
    monkeypatch.setattr(sampler, "MOST_STEPS", 12)
    monkeypatch.setattr(sampler, "_FIRST_ROUND", 12)
    fit = fitted(arrivals("100 * a^2", {"priors": {"parameters.a": {"normal": [0, 1]}}, "draws": 20}))
    assert any("two modes" in text and "shares are unreliable" in text for text in fit.warnings)


def test_four_modes():
    priors = {address: {"normal": [0, 1]} for address in ("parameters.a", "parameters.b")}
    fit = fitted(arrivals("100 * (a^2 * (t < 15) + b^2 * (t >= 15))", {"priors": priors}))
    assert fit["modes"]["share"].unique() == pytest.approx([0.25] * 4, abs=3 * np.sqrt(0.25 * 0.75 / 1000))


@pytest.mark.parametrize("shape", ONE_MODE)
def test_one_mode_is_not_taken_for_two(shape):
    assert np.mean([count_modes(ONE_MODE[shape], seed, 2000) > 1 for seed in range(60)]) <= FALSE_ALARMS

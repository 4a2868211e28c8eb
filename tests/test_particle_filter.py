"""The particle filter's likelihood and states, against a grid, the forward algorithm and pomp. Data are synthetic."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm
from scipy.special import logsumexp
from support import write

import covidsim

INFLOW = {
    "model": {"compartments": ["A", "B"], "parameters": {"k": 20}, "flows": [{"to": "B", "rate": "k"}]},
    "population": 100,
    "start": "2026-01-01",
    "drift": {"k": {"sd": 0.25, "every": 7, "half_life": 28}},
    "data": {"source": "counts.csv", "series": {"arrivals": "new"}},
    "fit": {"observe": {"arrivals": {"of": "B", "dispersion": 30}}, "particles": 4000},
}
ARRIVALS = [150, 131, 190, 260, 241, 180, None, 120, 95, 140, 171, 160]
GRID = np.linspace(-3, 3, 601)


def write_counts(name, counts, every=7):
    rows = "".join(f"{every * (i + 1)},{'' if x is None else x}\n" for i, x in enumerate(counts))
    write("counts.csv", f"day,{name}\n{rows}")


def fitted(given, **settings):
    return covidsim.fit(covidsim.load_scenario(given, settings), jobs=1)


def negative_binomial(count, mean, size):
    return stats.nbinom.pmf(count, size, size / (size + mean))


def on_a_grid(counts, density, sd=0.25, kept=2**-0.25):
    """The log-likelihood of weekly reports, and the distribution of each week's drift given them all."""
    moves = stats.norm.pdf(GRID, kept * GRID[:, None], sd) * (GRID[1] - GRID[0])
    seen = [np.ones_like(GRID) if x is None else density(x, 140 * np.exp(GRID)) for x in counts]
    forward, backward = [np.isclose(GRID, 0) * seen[0]], [np.ones_like(GRID)]
    for ahead, behind in zip(seen[1:], seen[:0:-1]):
        forward.append(forward[-1] @ moves * ahead)
        backward.insert(0, moves @ (behind * backward[0]))
    return np.log(forward[-1].sum()), np.multiply(forward, backward) / forward[-1].sum()


def assert_agrees(summary, right):
    assert summary["log_likelihood_error"] < 0.08
    assert summary["log_likelihood"] == pytest.approx(right, abs=4 * summary["log_likelihood_error"])


@pytest.mark.parametrize("stochastic", [None, "binomial", "leap", "exact"])
def test_a_drifting_rate_with_a_missing_report(stochastic):
    def density(count, means):
        if not stochastic:
            return negative_binomial(count, means, 30)
        arrived = np.arange(1, 1200)
        return stats.poisson.pmf(arrived, means[:, None]) @ negative_binomial(count, arrived, 30)

    write_counts("arrivals", ARRIVALS)
    fit, (right, drifts) = fitted(INFLOW, stochastic=stochastic), on_a_grid(ARRIVALS, density)
    assert_agrees(fit.summary, right)
    rates = fit["states"].query("quantity == 'k'").set_index("day").loc[np.arange(3, 84, 7)]
    for column, level in (("lower", 0.025), ("median", 0.5), ("upper", 0.975)):
        quantiles = GRID[(drifts.cumsum(axis=1) < level).sum(axis=1)]
        assert np.log(rates[column].to_numpy() / 20) == pytest.approx(quantiles, abs=0.07)


def test_a_delay_and_a_fraction():
    write_counts("arrivals", [0, *ARRIVALS])
    fit = fitted(INFLOW, **{"reporting.arrivals": {"delay": 7, "fraction": 0.5}, "parameters.k": 40})
    assert_agrees(fit.summary, on_a_grid(ARRIVALS, lambda x, means: negative_binomial(x, means, 30))[0])


def test_two_groups_each_with_a_drift_and_a_series():
    other = [140, 100, 90, 70, 88, 120, 160, 210, None, 180, 150, 111]
    rows = (f"{7 * i + 7},{a or ''},{b or ''}\n" for i, (a, b) in enumerate(zip(ARRIVALS, other)))
    write("counts.csv", "day,young,old\n" + "".join(rows))
    groups = ("young", "old")
    given = INFLOW | {
        "model": INFLOW["model"] | {"flows": [{"to": "B", "rate": "k * A / 50"}]},
        "strata": {"age": {"groups": list(groups), "sizes": [50, 50]}},
        "drift": {f"k.{x}": INFLOW["drift"]["k"] for x in groups},
        "data": {"source": "counts.csv", "series": dict.fromkeys(groups, "new")},
        "fit": {"observe": {x: {"of": "B", "group": x, "dispersion": 30} for x in groups}, "particles": 8000},
    }
    right = sum(on_a_grid(x, lambda y, means: negative_binomial(y, means, 30))[0] for x in (ARRIVALS, other))
    assert_agrees(fitted(given).summary, right)


def sir_transitions(method, states, beta=0.6, alpha=0.25):
    """Over two days, among 30 people."""
    place, matrix = {state: index for index, state in enumerate(states)}, np.zeros((len(states),) * 2)
    for (s, i), row in zip(states, matrix):
        if method == "binomial":
            for new, gone in itertools.product(range(s + 1), range(i + 1)):
                infection = stats.binom.pmf(new, s, -np.expm1(-beta * i / 30))
                row[place[s - new, i + new - gone]] += infection * stats.binom.pmf(gone, i, -np.expm1(-alpha))
        elif i:
            row[place[s, i - 1]], row[place[s, i]] = alpha * i, -alpha * i - beta * s * i / 30
            row[place[max(s - 1, 0), i + bool(s)]] += beta * s * i / 30
    return matrix @ matrix if method == "binomial" else expm(2 * matrix)


@pytest.mark.parametrize("method, engine", [("exact", "auto"), ("binomial", "auto"), ("exact", "scipy")])
def test_thirty_people_against_the_forward_algorithm(method, engine):
    ill, states = [3, 6, 9, 8, 10, 5, 3, 2], [(s, i) for s in range(29) for i in range(31 - s)]
    moves, belief = sir_transitions(method, states), np.array([x == (28, 2) for x in states], float)
    for count in ill:
        belief = belief @ moves * stats.poisson.pmf(count, [i for _, i in states])
    write_counts("ill", ill, every=2)
    given = {
        "model": "sir",
        "population": 30,
        "initial": {"I": 2},
        "parameters": {"beta": 0.6, "alpha": 0.25},
        "stochastic": {"method": method} | ({"step": 1} if method == "binomial" else {}),
        "solver": {"engine": engine},
        "data": {"source": "counts.csv", "series": {"ill": "level"}},
        "fit": {"method": "particle", "loss": "poisson", "observe": {"ill": "I"}, "draws": 100},
    }
    given["fit"]["particles"] = 1500
    assert_agrees(fitted(given).summary, np.log(belief.sum()))


def test_consett_against_pomp(real_data):
    given = {
        "model": "sir",
        "population": 38_000,
        "parameters": {"beta": 3.629251 / 7, "alpha": 2 / 7},
        "initial": {"I": 1, "R": 14_722},
        "stochastic": {"method": "binomial", "step": 1},
        "data": {"source": "outbreaks/consett-measles-1948.csv", "series": {"cases": "new"}},
        "reporting": {"cases": {"fraction": 0.0556942}},
        "fit": {
            "method": "particle",
            "particles": 20_000,
            "observe": {"cases": {"of": "R", "dispersion": 10}},
        },
    }
    assert_agrees(fitted(given).summary, -104.35)


def test_the_posterior_of_two_free_values_against_a_grid():
    write_counts("arrivals", ARRIVALS)
    rates, sds = np.linspace(10, 40, 31), np.linspace(0.05, 0.6, 23)
    logs = [
        [on_a_grid(ARRIVALS, lambda x, m, k=k: negative_binomial(x, m * k / 20, 30), sd)[0] for sd in sds]
        for k in rates
    ]
    weights = np.exp(logs - logsumexp(logs))
    priors = {"parameters.k": {"uniform": [10, 40]}, "drift.k.sd": {"uniform": [0.05, 0.6]}}
    fit = fitted(INFLOW, **{"fit.particles": None, "fit.priors": priors})
    assert fit["diagnostics"]["r_hat"].max() < 1.02 and not fit.warnings
    for address, values, shares in zip(priors, (rates, sds), (weights.sum(axis=1), weights.sum(axis=0))):
        mean = shares @ values
        sd, draws = np.sqrt(shares @ (values - mean) ** 2), fit["draws"][address]
        assert draws.mean() == pytest.approx(mean, abs=0.15 * sd) and draws.std() == pytest.approx(
            sd, rel=0.12
        )


@pytest.mark.parametrize("wild", [0, 20_000, 10**9])
def test_one_wild_report_is_named_and_hardly_moves_the_state(wild):
    def last_rate(counts):
        write_counts("arrivals", counts)
        fit = fitted(INFLOW, clean=False)
        return fit["states"].query("quantity == 'k'")["median"].iloc[-2], fit.warnings

    (without, _), (found, warnings) = last_rate([*ARRIVALS, None, 165]), last_rate([*ARRIVALS, wild, 165])
    assert found == pytest.approx(without, rel=0.1)
    assert f"no particle explains {wild:,} arrivals on 2026-04-02" in " ".join(warnings)


def test_the_particles_follow_a_lasting_jump():
    write_counts("arrivals", [*ARRIVALS[:5], *[3000] * 12])
    rates = fitted(INFLOW, **{"drift.k.half_life": None, "clean": False})["states"].query("quantity == 'k'")
    assert rates["median"].iloc[-2] == pytest.approx(3000 / 7, rel=0.2)


def test_a_model_that_explains_nothing_fails_and_names_a_report(cli):
    write_counts("arrivals", [10**6] * 6)
    ran = cli("fit", write("s.yaml", str(INFLOW)), "--out", "out", code=1)
    assert "1,000,000 arrivals on 2026-01-08" in ran.err and "larger drift" in ran.err
    assert not Path("out").exists()


def test_the_number_of_particles():
    write_counts("arrivals", ARRIVALS * 4)
    assert any("particles are too few" in x for x in fitted(INFLOW, **{"fit.particles": 4}).warnings)
    chosen = fitted(INFLOW, **{"fit.particles": None})
    assert 16 < chosen.summary["particles"] < 1000 and not chosen.warnings
    assert_agrees(
        chosen.summary, on_a_grid(ARRIVALS * 4, lambda x, means: negative_binomial(x, means, 30))[0]
    )

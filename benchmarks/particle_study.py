"""Particle fits of a synthetic SIR outbreak with drift: simulation-based calibration, and the choice of a sampler.

The outbreaks are made here with NumPy, so they share no code with the fit.
"""

import itertools
import tempfile
from pathlib import Path

import numpy as np
from common import finish, report
from consett import particle_method
from scipy import stats

import covidsim
from covidsim.analysis.executor import Executor
from covidsim.fitting.inference import Runner
from covidsim.fitting.particle.likelihood import Likelihood
from covidsim.fitting.particle.sampler import ParticleSampler

PRIORS = {"parameters.beta": (0.25, 0.4), "drift.beta.sd": (0.03, 0.25)}
PEOPLE, WEEKS, DISPERSION = 100_000, 12, 25
OUTBREAKS, REPEATS, BUDGET = 150, 20, 5000


def outbreak(seed, folder):
    """A scenario, and the truth behind its data."""
    random = np.random.default_rng([seed, 99])
    beta, sd = (random.uniform(*ends) for ends in PRIORS.values())
    state, x, rows = np.array([PEOPLE - 50.0, 50.0]), 0.0, ["day,arrivals"]

    def slopes(y):
        infections = beta * np.exp(x) * y[0] * y[1] / PEOPLE
        return np.array([-infections, infections - 0.2 * y[1]])

    for week in range(1, WEEKS + 1):
        before = state[0]
        for _ in range(140):
            state = state + 0.05 * slopes(state + 0.025 * slopes(state))
        rows.append(
            f"{7 * week},{random.negative_binomial(DISPERSION, 1 / (1 + (before - state[0]) / DISPERSION))}"
        )
        x = 2 ** (-7 / 21) * x + sd * random.standard_normal()
    (file := Path(folder) / f"{seed}.csv").write_text("\n".join(rows) + "\n")
    given = {
        "model": "sir",
        "population": PEOPLE,
        "initial": {"I": 50},
        "seed": seed,
        "clean": False,
        "drift": {"beta": {"sd": 0.1, "half_life": 21}},
        "data": {"source": str(file), "series": {"arrivals": "new"}},
        "fit": {
            "observe": {"arrivals": {"of": "cases", "dispersion": DISPERSION}},
            "priors": {address: {"uniform": list(ends)} for address, ends in PRIORS.items()},
            "draws": 200,
        },
    }
    return given, dict(zip(PRIORS, (beta, sd))) | {"I": state[1]}


def calibration(folder, outbreaks):
    """The truth's rank among the draws is uniform if the posterior is right (Talts and others 2018)."""
    ranks = {}
    for seed in range(outbreaks):
        given, truth = outbreak(seed, folder)
        fit = covidsim.fit(covidsim.load_scenario(given), jobs=1)
        draws = dict(fit["draws"]) | {"I": fit.fitted.spec.fitted_states.columns["I"][1:]}
        for name, value in truth.items():
            ranks.setdefault(name, []).append(np.mean(draws[name] < value))
    for name, own in ranks.items():
        inside = f"{np.mean(np.abs(np.array(own) - 0.5) <= 0.475):.0%} inside the 95% interval"
        report(
            f"{name}, p of uniform ranks", stats.kstest(own, "uniform").pvalue, at_least=0.01, detail=inside
        )


def moved(points, logs, power, spread, likelihood, random):
    """One step of random-walk Metropolis for each point, within the uniform priors."""
    new = points + random.multivariate_normal(
        np.zeros(len(PRIORS)), 2.56**2 / len(PRIORS) * spread, len(points)
    )
    low, high = np.transpose(list(PRIORS.values()))
    new_logs, is_inside = np.full(len(new), -np.inf), ((low < new) & (new < high)).all(axis=1)
    if is_inside.any():
        new_logs[is_inside] = likelihood(
            dict(zip(PRIORS, new[is_inside].T)), int(is_inside.sum())
        ).log_likelihoods
    is_taken = np.log(random.random(len(new))) < power * (new_logs - logs)
    return np.where(is_taken[:, None], new, points), np.where(is_taken, new_logs, logs)


def random_walk(likelihood, random, posterior):
    """Particle MCMC as pomp has it. It is given the posterior's covariance and starts in it, at no cost."""
    points, kept = posterior[random.choice(len(posterior), 25)], []
    logs = likelihood(dict(zip(PRIORS, points.T)), len(points)).log_likelihoods
    while likelihood.evaluations < BUDGET:
        points, logs = moved(points, logs, 1.0, np.cov(posterior.T), likelihood, random)
        kept.append(points)
    return np.concatenate(kept)


def tempered(likelihood, random, _):
    """Sequential Monte Carlo over the values with a tempered likelihood (Duan and Fulop 2015), a kin of SMC²."""
    points = random.uniform(*np.transpose(list(PRIORS.values())), (BUDGET // 10, len(PRIORS)))
    logs, powers = likelihood(dict(zip(PRIORS, points.T)), len(points)).log_likelihoods, [0, 0.1, 0.4, 1]
    for before, power in itertools.pairwise(powers):
        weights = np.exp((power - before) * (logs - logs.max()))
        chosen = random.choice(len(points), len(points), p=weights / weights.sum())
        points, logs = points[chosen], logs[chosen]
        for _ in range(4):
            points, logs = moved(points, logs, power, np.cov(points.T), likelihood, random)
    return points


def samplers(folder):
    """Each is run many times. The scatter of its means says how many independent draws it is worth."""
    method = particle_method(outbreak(0, folder)[0])

    def independent(likelihood, random, _):
        sampler = ParticleSampler(method.target, likelihood, likelihood.seed)
        values = sampler.values(sampler.sample(200).points.reshape(-1, len(PRIORS)))
        return np.column_stack([values[address] for address in PRIORS])

    def run(sampler, seed, posterior):
        likelihood = Likelihood(method.filter, 48, seed, Runner(Executor()))
        return sampler(likelihood, np.random.default_rng(seed), posterior), likelihood.evaluations

    posterior, worth = run(independent, REPEATS, None)[0], {}
    for sampler in (independent, random_walk, tempered):
        draws, filters = zip(*(run(sampler, seed, posterior) for seed in range(REPEATS)))
        scatter = np.var([own.mean(axis=0) for own in draws], axis=0, ddof=1) / posterior.var(axis=0)
        worth[sampler.__name__] = 1000 / scatter.mean() / np.mean(filters)
    print("independent draws for 1,000 filters:", {name: round(float(x)) for name, x in worth.items()})
    report("over the better rival", worth.pop("independent") / max(worth.values()), at_least=1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        samplers(temporary)
        calibration(temporary, OUTBREAKS)
    finish()

"""Effective samples a second on one core, against emcee and NumPyro, and a fit with priors against the bootstrap.

The effective sample size is ArviZ's bulk one, of whichever value has the least. All sides' medians must agree.
"""

import itertools
import os
import statistics
import time

import arviz
import numpy as np
from common import finish, medians, processor_name, report
from posterior_peers import PRIORS, Sampled, nuts, with_emcee

import covidsim
from covidsim.fitting.posterior.summary import sample_posterior
from covidsim.fitting.posterior.target import Target
from covidsim.fitting.preparation import objective_of
from covidsim.fitting.search import find_optimum
from covidsim.observation.cases import read_cases
from covidsim.observation.from_data import data_to_fit
from covidsim.scenario.reading.sources import with_populations

TURNS = 3


def own():
    """The warm-up is the search and the tempering. The sampling includes discarded steps and the checks."""
    priors = {
        address: {"lognormal": {"median": median, "sigma": sigma}}
        for address, (median, sigma) in PRIORS.items()
    }
    settings = {"fit.free": None, "fit.priors": priors, "fit.weekly": "none", "clean": False}
    scenario = with_populations(covidsim.load_scenario("synthetic", settings))
    cases = read_cases(scenario)

    def sample(seed):
        moments = [time.perf_counter()]
        target = Target(objective_of(data_to_fit(scenario, cases, [])))
        optimum = find_optimum(target.objective, seed)
        found = sample_posterior(target, optimum.point, seed, lambda *_: moments.append(time.perf_counter()))
        end = time.perf_counter()
        values = target.prior.values(target.coordinates.unit(found.points.reshape(-1, len(PRIORS))))
        draws = np.column_stack([values[address] for address in PRIORS]).reshape(found.points.shape)
        return Sampled(draws, moments[1] - moments[0], end - moments[1])

    return sample


def effective(sampled):
    return min(float(arviz.ess(values)) for values in np.moveaxis(sampled.draws, -1, 0))


def against_peers():
    sides = {"covidsim": own(), "emcee": with_emcee, "NUTS": nuts()}
    for name in ("covidsim", "NUTS"):
        sides[name](0)  # compiles
    turns = [{name: side(seed) for name, side in sides.items()} for seed in range(1, TURNS + 1)]

    for label, share in (("with the warm-up", 1), ("after the warm-up", 0)):
        rates = {
            name: statistics.median(
                effective(turn[name]) / (turn[name].sampling_seconds + share * turn[name].warm_up_seconds)
                for turn in turns
            )
            for name in sides
        }
        for peer, target in (("emcee", 50), ("NUTS", 5)):
            detail = f"{rates['covidsim']:,.0f} against {rates[peer]:,.0f} effective samples a second"
            report(f"times {peer}, {label}", rates["covidsim"] / rates[peer], at_least=target, detail=detail)

    limits = {
        name: np.quantile(
            np.vstack([turn[name].draws.reshape(-1, len(PRIORS)) for turn in turns]),
            [0.025, 0.5, 0.975],
            axis=0,
        )
        for name in sides
    }
    for peer in ("emcee", "NUTS"):
        gaps = np.abs(limits[peer] - limits["covidsim"]) / np.ptp(limits[peer], axis=0)
        report(f"medians and limits off {peer}'s, % of the interval", 100 * gaps.max(), at_most=5)


def against_bootstrap():
    scenarios = [covidsim.load_scenario(name) for name in ("ontario-priors", "ontario")]
    jobs = [lambda scenario=scenario: covidsim.fit(scenario, jobs=1) for scenario in scenarios]
    medians(1, *jobs)
    posterior, bootstrap = medians(5, *jobs)
    detail = f"{posterior:.2f} s against {bootstrap:.2f} s"
    report("Ontario with priors, over the bootstrap's time", posterior / bootstrap, at_most=10, detail=detail)


if __name__ == "__main__":
    print(processor_name())
    os.sched_setaffinity(0, itertools.islice(os.sched_getaffinity(0), 1))
    against_bootstrap()
    against_peers()
    finish()

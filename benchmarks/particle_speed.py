"""The particle filter on one core, beside pypomp's, for the measles of Consett in 1948; and its memory on long series.

Both log-likelihoods are checked against pomp's, so that neither side is fast by being wrong.
"""

import os
import tempfile
import tracemalloc
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pypomp
from common import finish, medians, processor_name, report
from consett import CONSETT, particle_method

PARTICLES, FILTERS, DAYS = 5000, 10, 294
POMP = -104.35


def pypomp_filters():
    def rinit(theta_, key, covars, t0):
        return {"S": 23277.0, "I": 1.0, "H": 0.0}

    def rproc(X_, theta_, key, covars, t, dt):
        hazards = jnp.array([theta_["beta"] * X_["I"] / 38000, theta_["gamma"]]) * dt
        infected, recovered = pypomp.random.fast_binomial(
            key, jnp.array([X_["S"], X_["I"]]), -jnp.expm1(-hazards)
        )
        return {"S": X_["S"] - infected, "I": X_["I"] + infected - recovered, "H": X_["H"] + recovered}

    def dmeas(Y_, X_, theta_, covars, t):
        y, mean, gammaln = Y_["cases"], 0.0556942 * X_["H"] + 1e-20, jax.scipy.special.gammaln
        constant = gammaln(y + 10) - gammaln(10.0) - gammaln(y + 1)
        return constant + 10 * jnp.log(10 / (10 + mean)) + y * jnp.log(mean / (10 + mean))

    reports = pd.read_csv(
        Path(os.environ["COVIDSIM_DATA"]) / "outbreaks/consett-measles-1948.csv", index_col="day"
    )
    theta = pypomp.PompParameters({"beta": 3.629251 / 7, "gamma": 2 / 7})
    model = pypomp.Pomp(
        reports.astype(float),
        theta,
        ["S", "I", "H"],
        0.0,
        rinit,
        rproc,
        dmeas=dmeas,
        nstep=7,
        accumvars=["H"],
    )

    def run():
        model.pfilter(PARTICLES, key=jax.random.key(1), reps=FILTERS)
        return np.asarray(model.results_history[-1].logLiks).ravel()

    return run


def peak_bytes(weeks):
    rows = "".join(f"{7 * week},30\n" for week in range(1, weeks + 1))
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "steady.csv").write_text("day,cases\n" + rows)
        own = particle_method(CONSETT | {"data": {"source": str(file), "series": {"cases": "new"}}}).filter
    own.run({}, 1, 16, [0])
    tracemalloc.start()
    own.run({}, 1, 50_000, [0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main():
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})  # before JAX starts its threads
    print(processor_name())
    own = particle_method(CONSETT).filter
    sides = {
        "covidsim": lambda: [own.run({}, 1, PARTICLES, [seed]).log_likelihoods[0] for seed in range(FILTERS)],
        "pypomp": pypomp_filters(),
    }
    for name, run in sides.items():
        report(f"{name}'s distance from pomp's log-likelihood", abs(np.mean(run()) - POMP), at_most=0.15)
    ours, theirs = (PARTICLES * FILTERS * DAYS / 1e6 / seconds for seconds in medians(7, *sides.values()))
    report(
        "over pypomp",
        ours / theirs,
        at_least=3,
        detail=f"{ours:.1f} and {theirs:.1f} million particle-steps a second",
    )
    report("memory for 400 weeks over that for 40", peak_bytes(400) / peak_bytes(40), at_most=1.1)


if __name__ == "__main__":
    main()
    finish()

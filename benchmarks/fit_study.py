"""Whether fits are right: coverage and bias on synthetic outbreaks, three real waves, and seeds."""

import runpy
import tempfile
import time
from pathlib import Path

import numpy as np
from common import finish, report

import covidsim
from covidsim.inputs.locations import DATA

OUTBREAKS, MORE = 200, 800  # the larger number tells chance from a real fault
GENERATOR = runpy.run_path(str(DATA / "synthetic" / "generate.py"))


def coverage(folder):
    random, inside, errors = np.random.default_rng(2020), {}, []
    for seed in range(MORE):
        beta, delta, infected, scale, dispersion = np.exp(
            random.uniform(*np.log([[0.35, 0.002, 5, 0.15, 5], [0.7, 0.01, 100, 0.5, 50]]))
        )
        (path := folder / "cases.csv").write_text(
            GENERATOR["outbreak"](seed, beta, delta, infected, scale, dispersion=dispersion)
        )
        fit = covidsim.fit(covidsim.load_scenario("synthetic", {"data": path, "seed": seed}), jobs=1)
        rows, r0 = fit.tables["fit"], beta / (GENERATOR["RECOVERY"] + delta)
        for address, lower, upper, truth in zip(
            rows["parameter"], rows["lower"], rows["upper"], (beta, delta, infected, scale)
        ):
            inside.setdefault(address, []).append(lower <= truth <= upper)
        inside.setdefault("R0", []).append(fit.summary["r0_lower"] <= r0 <= fit.summary["r0_upper"])
        errors.append(fit.summary["r0"] / r0 - 1)
    for name, hits in inside.items():
        report(
            f"coverage of {name}", np.mean(hits[:OUTBREAKS]), 0.9, 0.99, f"{np.mean(hits):.3f} of all {MORE}"
        )
    report("median bias of R0, %", 100 * np.median(errors[:OUTBREAKS]), at_least=-2, at_most=2)


def waves(name):
    began = time.perf_counter()
    fit = covidsim.fit(covidsim.load_scenario(name))
    report(f"{name}, seconds", time.perf_counter() - began, at_most=60)
    for series in ("confirmed", "deaths"):
        report(
            f"{name}, median weekly error of {series}", fit.summary[f"{series}.weekly_error"], at_most=0.15
        )
    seeds = [
        covidsim.fit(covidsim.load_scenario(name, {"seed": seed, "fit.draws": 0})).tables["fit"]["estimate"]
        for seed in range(5)
    ]
    report(
        f"{name}, largest relative difference between five seeds",
        np.max(np.ptp(seeds, axis=0) / seeds[0]),
        at_most=0.01,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        coverage(Path(temporary))
    for scenario in ("ontario-waves", "quebec-waves"):
        waves(scenario)
    finish()

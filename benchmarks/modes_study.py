"""How often a posterior is said to have several modes: when it has one, and when it has two."""

import runpy
from functools import partial
from pathlib import Path

import numpy as np
from common import finish, report

import covidsim
from covidsim.fitting.posterior.modes import FALSE_ALARMS

SHAPES = runpy.run_path(str(Path(__file__).parent.parent / "tests" / "shapes.py"))
SAMPLES = 500
SIZES = (1000, 4000)  # the least effective sample size, and a usual one
FITS = {"synthetic": 20, "ontario": 10, "ontario-priors": 10}  # and with how many seeds


def alarms(shape, size):
    return np.mean([SHAPES["count_modes"](shape, seed, size) > 1 for seed in range(SAMPLES)])


def alarms_in_fits(name, seeds):
    scenarios = (
        covidsim.load_scenario(name, {"fit.method": "posterior", "seed": seed}) for seed in range(seeds)
    )
    return np.mean([covidsim.fit(scenario).record["modes"] > 1 for scenario in scenarios])


if __name__ == "__main__":
    for size in SIZES:
        for name, shape in SHAPES["ONE_MODE"].items():
            report(f"{name}, {size} draws, false alarms", alarms(shape, size), at_most=FALSE_ALARMS)
        for share, distance in ((0.5, 3), (0.5, 4), (0.5, 5), (0.1, 5), (0.1, 6), (0.02, 10)):
            found = alarms(partial(SHAPES["two_normals"], share, distance), size)
            print(
                f"        {share:.0%} lie {distance} standard deviations away, {size} draws, found: {found:.3f}"
            )
    for name, seeds in FITS.items():
        report(f"{name}, {seeds} seeds, false alarms", alarms_in_fits(name, seeds), at_most=FALSE_ALARMS)
    finish()

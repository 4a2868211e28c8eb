"""Leaps against exact runs on random small models, with rates from 0.05 to 5 a day. The models are synthetic.

Each difference, of a mean or of a tail probability, is in Monte Carlo standard errors. If leaps had no error at all,
the differences would be standard normal.
"""

import sys
from pathlib import Path

import numpy as np
from common import finish, report

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from small_outbreaks import differences, small_outbreak

SEEDS = range(300, 330)  # the method's constants were chosen on earlier ones

for scale, runs in ((1, 20_000), (10, 4000)):
    found = {
        f"{name} of model {seed}": z
        for seed in SEEDS
        for name, z in differences(small_outbreak(seed, scale), runs).items()
    }
    people, worst = f"up to {20_000 * scale:,} people", max(found, key=lambda name: abs(found[name]))
    spread = np.sqrt(np.mean(np.square(list(found.values()))))
    report(f"{people}: root mean square of {len(found)} differences", spread, at_most=1.2)
    report(f"{people}: largest difference", abs(found[worst]), at_most=4.5, detail=worst)
finish()

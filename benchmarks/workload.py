"""The main workload: Eastman's model for Ontario, for 100 values of θ by 100 lengths of distancing."""

import itertools

import numpy as np

ACCURACY = 1e-6
RUNS = np.array(list(itertools.product(np.arange(100) / 100, 5.0 * np.arange(1, 101))))
SCENARIO = """\
extends: eastman-2020/ontario
days: 730
metrics: {deaths_at_stop: null}
sweep:
  parameters.theta: {from: 0, to: 0.99, step: 0.01}
  interventions.distancing.duration: {from: 5, to: 500, step: 5}
"""


def error(results, reference):
    return np.abs(results / reference - 1).max()

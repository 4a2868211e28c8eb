"""The Euler-multinomial step in plain NumPy, with SciPy's exact quantiles. In kernel/jumps, binomial.py explains it."""

import numpy as np
from scipy.stats import binom, poisson

from covidsim.arrays import Array
from covidsim.solver.jumps.philox import step_uniforms, tick_of
from covidsim.solver.jumps.plain_runs import PlainRuns, next_on_grid
from covidsim.solver.jumps.scheme import JUST_AFTER, leap_order


class PlainBinomialSteps:
    def __init__(self, runs: PlainRuns) -> None:
        self.runs = runs

    def advance(self, rows: Array) -> None:
        runs = self.runs
        heights = runs.heights(rows, runs.time[rows] + JUST_AFTER)
        going_on = ~runs.fire_triggers(rows, heights)
        if not len(rows := rows[going_on]):
            return
        time = runs.time[rows]
        until = np.minimum(next_on_grid(time, runs.settings.step), runs.end[rows])
        runs.take_samples(rows, np.nextafter(until, 0))
        expected = runs.rates(rows, time) * (until - time)
        shares = step_uniforms(
            runs.problem.seed, runs.run_numbers[rows], tick_of(time), expected[..., 0].size
        )
        shares, moved = shares.reshape(expected.shape), np.zeros_like(expected)
        for source, flows in leap_order(runs.system):
            if source is None:
                moved[flows] = poisson.ppf(shares[flows], expected[flows])
                continue
            left, total, share_left = runs.state[source][:, rows], expected[flows].sum(axis=0), 1.0
            per_expected = np.where(total > 0, -np.expm1(-total / left) / total, 0.0)
            for flow in flows:
                share = per_expected * expected[flow]
                moved[flow] = binom.ppf(
                    shares[flow], left, np.where(share < share_left, share / share_left, 1.0)
                )
                left, share_left = left - moved[flow], share_left - share
        runs.state[..., rows] += runs.changes(moved)
        runs.hold(rows, heights[:, going_on], until)

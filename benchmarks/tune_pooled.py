"""Produces the prior weights of the pooled method.

    python benchmarks/tune_pooled.py [--write]

It learns from the newest versions of the two US hubs' series and of Ontario's beds, from June 2022 on.
Without --write it only compares, and exits 1 if the weights that ship are not those that it finds.
"""

import json
import sys
from functools import cache

import numpy as np

import covidsim
from covidsim.forecasting.pooling import regression
from covidsim.forecasting.pooling.panel import Panel

SOURCES = ("hubs/covid/target-data", "hubs/flu/target-data", "hubs/ontario/auxiliary-data")
TOTALS = ("US", "Ontario")  # each is the sum of the other regions
FIRST_WEEK = np.datetime64("2022-06-01")  # before that, lockdowns and new variants drove the waves


@cache
def panels():
    found = []
    for source in SOURCES:
        regions = [
            x for x in covidsim.load_scenario({"data": source}).dataset.regions if x.name not in TOTALS
        ]
        for name in dict.fromkeys(name for region in regions for name in region.series):
            every = [region.series[name] for region in regions if name in region.series]
            whole = Panel.of(every, max(series.dates[-1] for series in every))
            kept = (whole.week_ends >= FIRST_WEEK) & (
                whole.week_ends <= np.datetime64(regression.LEARNT_UNTIL)
            )
            found.append(Panel(whole.week_ends[kept], whole.counts[:, kept], whole.scales))
    return found


def tune(held_out=None):
    """With the first and last date of a season, no example of any source starts or ends in it."""

    def usable(panel):
        first, last = map(np.datetime64, held_out or ("1900-01-01", "1900-01-01"))
        return (panel.week_ends < first) | (panel.week_ends > last)

    return [
        regression.train([regression.Examples.of(panel, weeks, True, usable(panel)) for panel in panels()])
        for weeks in range(1, regression.WEEKS_AHEAD + 1)
    ]


def main():
    tuned = tune()
    if "--write" in sys.argv:
        plain = [{name: np.round(x, 5).tolist() for name, x in vars(weights).items()} for weights in tuned]
        regression.PRIOR.write_text(json.dumps(plain).replace("], ", "],\n ") + "\n")
    gap = max(
        np.abs(found - shipped).max()
        for pair in zip(tuned, regression.shipped_prior())
        for found, shipped in zip(*(vars(weights).values() for weights in pair))
    )
    print(f"the weights that ship are within {gap:.1g} of those found")
    sys.exit(int(gap > 0.01))


if __name__ == "__main__":
    main()

"""The forecast hubs' baseline: next week is like last week. It uses the counts as reported, as theirs does."""

import numpy as np

from covidsim.forecasting.history import HORIZONS, LEVELS, MEDIAN, History, Quantiles
from covidsim.surveillance.periods import DAY

_PATHS = 10_000


def forecast(history: History) -> Quantiles:
    result = {}
    for series in history.daily:
        dates = history.reported.reports(series)[0]
        ends = np.arange(dates[-1], dates[0] + 6 * DAY, -7 * DAY)[::-1]
        weeks = np.maximum(
            history.reported.on(series, ends) - history.reported.on(series, ends - 7 * DAY), 0.0
        )
        changes = np.diff(weeks) if len(weeks) > 1 else np.zeros(1)
        steps = np.interp(
            np.linspace(0, 2 * len(changes) - 1, _PATHS),
            np.arange(2 * len(changes)),
            np.sort([*changes, *-changes]),
        )
        paths = (
            np.random.default_rng(history.seed)
            .permuted(np.tile(steps, (len(HORIZONS), 1)), axis=1)
            .cumsum(axis=0)
        )
        offsets = np.quantile(paths, LEVELS, axis=1).T
        offsets = (offsets - offsets[:, ::-1]) / 2  # exactly symmetric, as the distribution is
        offsets[:, MEDIAN] = 0.0
        result[series] = np.maximum(weeks[-1] + offsets, 0.0)
    return result

"""Two candidates for the default forecast of US admissions: the drifting model's forecast, and emergency visits."""

import os
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from hub_study import SEASONS, held_out
from model_study import STATES, judge

import covidsim
from covidsim.forecasting.scoring import scores

TASK = ["region", "reference_date", "horizon", "target_end_date"]


def final_values(hub, target):
    """Shaped (week, state)."""
    rows = pd.read_parquet(Path(os.environ["COVIDSIM_DATA"]) / hub / "target-data/time-series.parquet")
    rows = rows[rows["target"] == target].sort_values("as_of").astype({"target_end_date": "datetime64[ns]"})
    return rows.pivot_table("observation", "target_end_date", "location", "last")


def on(values, dates, regions):
    return values.stack().reindex(list(zip(dates, regions))).to_numpy()


def log_quantiles(forecasts, method, hub, target):
    """A row for each task whose outcome is known, and the outcomes."""
    forecasts = forecasts.rename(columns={"location": "region"})
    own = forecasts[(forecasts["method"] == method) & (forecasts["region"] != "US")]
    logs = np.log1p(own.pivot_table("value", TASK, "output_type_id"))
    tasks = logs.index.to_frame()
    outcomes = on(final_values(hub, target), tasks["target_end_date"], tasks["region"])
    return logs[~np.isnan(outcomes)], outcomes[~np.isnan(outcomes)]


def relative_score(logs, default, outcomes):
    """The geometric mean over states."""
    new, old = (
        pd.Series(scores(np.expm1(x.to_numpy()), outcomes)["wis"], x.index).groupby("region").sum()
        for x in (logs, default)
    )
    return float(np.exp(np.log(new / old).mean()))


def try_the_model(name, forecasts):
    hub, target, _ = SEASONS[name]
    (model, outcomes), (default, _) = (log_quantiles(forecasts, x, hub, target) for x in ("fit", "ensemble"))
    for share in (0.25, 0.5):
        blend = share * model + (1 - share) * default
        print(f"{name}, with {share:.0%} of the model: {relative_score(blend, default, outcomes):.3f}")


def try_visits():
    """Each half of the one season with both series is corrected by a regression on the other half.

    The visits are as finally reported, which flatters them.
    """
    hub, target, year = SEASONS["COVID-19, 2024-25"]
    with held_out(year):
        scenario = covidsim.load_scenario({"forecast": {"hub": hub, "target": target}})
        forecasts = covidsim.backtest(scenario, date(year, 9, 1), date(year + 1, 8, 31))["forecasts"]
    default, outcomes = log_quantiles(forecasts, "ensemble", hub, target)
    tasks, visits = default.index.to_frame(), np.log(final_values(hub, "wk inc covid prop ed visits") + 1e-4)
    last_week = tasks["target_end_date"] - pd.to_timedelta(7 * tasks["horizon"], "D")
    growth = np.nan_to_num([on(visits.diff(weeks), last_week, tasks["region"]) for weeks in (1, 2, 4)]).T
    errors, weights = np.log1p(outcomes) - default[0.5].to_numpy(), np.sqrt(default[0.5].to_numpy())
    is_late, shifts = (last_week > last_week.median()).to_numpy(), np.zeros(len(tasks))
    for horizon in tasks["horizon"].unique():
        for half in (is_late, ~is_late):
            train, test = ((tasks["horizon"] == horizon).to_numpy() & x for x in (half, ~half))
            slopes = np.linalg.lstsq(growth[train] * weights[train, None], (errors * weights)[train])[0]
            shifts[test] = growth[test] @ slopes
    print(
        f"COVID-19, with emergency visits: {relative_score(default.add(shifts, axis=0), default, outcomes):.3f}"
    )


if __name__ == "__main__":
    for season in SEASONS:
        try_the_model(season, judge(season, STATES)["forecasts"])
    try_visits()

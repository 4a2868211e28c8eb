"""The values from the data that a line under `fit.tie` may use."""

from datetime import date

import numpy as np

from covidsim.observation.cases import Cases
from covidsim.observation.from_data import fatality_rates
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.fit_spec import FitSpec
from covidsim.surveillance.observations import Region


def growth_rate(scenario: Scenario, spec: FitSpec, region: Region) -> float:
    """Eastman's λ: given, or the slope of the logarithm of the cases over a window."""
    if spec.growth is None:
        hint = "add fit.growth, as a rate or as {from: DATE, to: DATE}"
        raise scenario.error(("fit", "tie"), "a tie uses `growth`, which is not given", hint)
    if spec.growth.rate is not None:
        return spec.growth.rate
    dates, totals = region.reports("confirmed")
    inside = (dates >= np.datetime64(spec.growth.since or date.min)) & (
        dates <= np.datetime64(spec.growth.to or date.max)
    )
    if (inside := inside & (totals > 0)).sum() < 2:
        raise scenario.error(
            ("fit", "growth"), "fit.growth covers fewer than two days with cases", "widen it"
        )
    return float(np.polyfit(dates[inside].astype(float), np.log(totals[inside]), 1)[0])


def fatality_rate(scenario: Scenario, cases: Cases) -> float:
    """Eastman's φ: the mean of F_t over the last seven days."""
    rates = fatality_rates(cases.country, np.datetime64(cases.region.last_date) - np.arange(7))
    if np.isnan(rates).any():
        cause = f"`fatality` needs the last week's deaths and recoveries, which the data lack for {cases.country.name}"
        raise scenario.error(("fit", "tie"), cause, "write a number in its place")
    return float(rates.mean())

"""The counts that a fit uses, as reports on day numbers."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from covidsim.analysis.cases import Cases
from covidsim.arrays import Array
from covidsim.errors import suggest
from covidsim.models.roles import deaths
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.spec import FitSpec
from covidsim.surveillance.dataset import Region
from covidsim.surveillance.spec import SERIES

COUNT_LOSSES = ("negative-binomial", "poisson")


@dataclass(frozen=True)
class Series:
    """The count between two reports belongs to that whole interval, however long."""

    name: str
    quantity: str  # the model's counterpart
    dates: Array
    days: Array
    totals: Array

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.days)

    @cached_property
    def relative_lengths(self) -> Array:
        return self.lengths / np.median(self.lengths)

    @cached_property
    def weekdays(self) -> Array:
        """(interval, weekday): the share of each interval's days that fall on each weekday, Monday first."""
        ends = self.dates.astype(int)[:, None] + 3 - np.arange(7)
        return np.diff(ends // 7, axis=0) / self.lengths[:, None]


def observed_quantities(scenario: Scenario, spec: FitSpec, region: Region | None = None) -> dict[str, str]:
    """`fit.observe`, or by default each series that both the model and the region have."""
    model, observe = scenario.model, dict(spec.observe)
    for name in observe:
        if name not in SERIES:
            hint = "did you mean confirmed?" if name == "cases" else suggest(name, SERIES)
            raise scenario.error(("fit", "observe", name), f"fit.observe.{name} is not a data series", hint)
    if not observe:
        usual = {"confirmed": "cases" if "cases" in model.outputs else None, "deaths": deaths(model)}
        observe = {name: x for name, x in usual.items() if x and (region is None or name in region.counts)}
    if spec.loss == "eastman":
        observe = {"recovered": "R"} | observe
        if len(observe) != 3:
            hint = "write observe: {confirmed: I + R + D, deaths: D, recovered: R}"
            raise scenario.error(("fit", "loss"), "the eastman loss needs confirmed and deaths", hint)
    if not observe:
        raise scenario.error(
            ("fit",), "fit.observe is missing", "write, for example, observe: {confirmed: cases}"
        )
    return {name: observe[name] for name in SERIES if name in observe}


def as_date(scenario: Scenario, day: float | date | None, origin: date) -> date | None:
    if day is None or isinstance(day, date):
        return day
    return (scenario.start or origin) + timedelta(days=min(max(day, -1e5), 1e5))


def fatality_rates(country: Region, dates: Array) -> Array:
    """Eastman's F_t: the dead as a share of the country's closed cases."""
    dead, recovered = country.on("deaths", dates), country.on("recovered", dates)
    return dead / np.where(dead + recovered > 0, dead + recovered, np.nan)


def read_series(
    scenario: Scenario, spec: FitSpec, cases: Cases, first: date, warnings: list[str]
) -> list[Series]:
    region, found = cases.region, []
    assert scenario.start is not None
    for name, quantity in observed_quantities(scenario, spec, region).items():
        dates, totals = (
            _eastman_reports(scenario, cases, name) if spec.loss == "eastman" else region.reports(name)
        )
        if not len(dates):
            hint = f"remove it from fit.observe; the data have {', '.join(region.counts) or 'nothing up to that date'}"
            raise scenario.error(("fit", "observe", name), f"the data have no {name} for {region.name}", hint)
        kept = dates >= np.datetime64(first)
        if not (spec.since or spec.last) and np.any(totals[~kept]):
            warnings.append(f"the reports of {name} before day 0, {first}, are not used")
        dates, totals = dates[kept], totals[kept]
        if spec.loss in COUNT_LOSSES:
            rising = totals <= np.minimum.accumulate(totals[::-1])[::-1]
            if not rising.all():
                warnings.append(f"{(~rising).sum()} totals of {name} exceed a later one, and are skipped")
            dates, totals = dates[rising], totals[rising]
        if spec.weekly == "totals":
            weekly = _week_ends(dates)
            dates, totals = dates[weekly], totals[weekly]
        if len(dates) < 2:
            cause = f"{region.name} has {len(dates)} report(s) of {name} from {first} on, too few to fit"
            raise scenario.error(("fit",), cause, "check `start`, fit.from, fit.until and --as-of")
        found.append(
            Series(name, quantity, dates, (dates - np.datetime64(scenario.start)).astype(float), totals)
        )
    if not any(np.ptp(series.totals) for series in found):
        raise scenario.error(
            ("fit",), f"{region.name} has no new counts from {first} on", "fit another period or region"
        )
    return found


def _eastman_reports(scenario: Scenario, cases: Cases, name: str) -> tuple[Array, Array]:
    """All three series on the same dates, with recoveries imputed where the region has none (section B.1)."""
    region = cases.region
    dates = region.reports("confirmed")[0]
    counts = {series: region.on(series, dates) for series in SERIES}
    if not np.nansum(counts["recovered"]):
        if np.isnan(rates := fatality_rates(cases.country, dates)).all():
            cause = f"the eastman loss needs recoveries, which the data lack for {cases.country.name}"
            raise scenario.error(("fit", "loss"), cause, "use another loss")
        counts["recovered"] = counts["deaths"] * np.nan_to_num(1 / np.where(rates > 0, rates, np.nan) - 1)
        counts["recovered"][np.isnan(cases.country.on("recovered", dates))] = np.nan
    known = ~np.isnan(sum(counts.values()))
    return dates[known], counts[name][known]


def _week_ends(dates: Array) -> list[int]:
    """The last report, those a week or more apart before it, and the first."""
    kept = [len(dates) - 1] if len(dates) else []
    for index in reversed(range(len(dates) - 1)):
        if dates[kept[-1]] - dates[index] >= np.timedelta64(7) or index == 0:
            kept.append(index)
    return kept[::-1]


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

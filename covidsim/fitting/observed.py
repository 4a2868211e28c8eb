"""The series that a fit uses, as reports on day numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from covidsim.analysis.cases import Cases
from covidsim.arrays import Array
from covidsim.errors import InputError, listing, nearest
from covidsim.fitting.readings import Readings
from covidsim.inputs.schema import check_range, checked
from covidsim.models.roles import deaths, infectious
from covidsim.scenario.examples import example_quantity
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.fit_spec import LIKELIHOODS, FitSpec, ObserveSpec
from covidsim.surveillance.months import SHORTEST_MONTH, row_lengths
from covidsim.surveillance.observations import Region
from covidsim.surveillance.periods import DAY, WEEK, Unit, is_first_of_month, unit_of
from covidsim.surveillance.series import CASE_SERIES, Kind, Series


@dataclass(frozen=True)
class Observed:
    """One series and its counterpart in the model.

    `values` are the running total on each day, or the level or the rate. What was reported is the rise of a
    total from one day to the next, however long the interval, and otherwise the value itself.
    """

    name: str
    quantity: str
    dates: Array
    days: Array
    values: Array
    kind: Kind = Kind.TOTAL
    noise: str = "negative-binomial"
    unreported: Array | None = None  # for each day, how many periods up to it had no report
    groups: Sequence[str] | None = None  # if the series is about some groups only
    stated_lengths: Array | None = None  # the days in the period that ends on each day, if the file says

    def take(self, rows: Array | list[int]) -> "Observed":
        unreported, stated = (None if x is None else x[rows] for x in (self.unreported, self.stated_lengths))
        return replace(
            self,
            dates=self.dates[rows],
            days=self.days[rows],
            values=self.values[rows],
            unreported=unreported,
            stated_lengths=stated,
        )

    @cached_property
    def readings(self) -> Readings:
        return Readings.of(self.kind, self.days, self.stated_lengths)

    @cached_property
    def ends(self) -> Array | slice:
        """Which of the days end a report."""
        if not self.kind.accumulates:
            return slice(None)
        if self.unreported is None or not np.ptp(self.unreported):
            return slice(1, None)
        return np.flatnonzero(np.diff(self.unreported) == 0) + 1

    def reported(self, values: Array) -> Array:
        """What each report would say, given such values on the last axis."""
        if not self.kind.accumulates:
            return values
        rises = np.diff(values)
        return rises if isinstance(self.ends, slice) else rises[..., self.ends - 1]

    @cached_property
    def reports(self) -> Array:
        return self.reported(self.values)

    @cached_property
    def lengths(self) -> Array:
        """The days that each report covers."""
        return self.reported(self.days) if self.kind.accumulates else np.ones(len(self.days))

    @cached_property
    def relative_lengths(self) -> Array:
        return self.lengths / np.median(self.lengths)

    @cached_property
    def weekdays(self) -> Array:
        """(report, weekday): the share of each report's days that fall on each weekday, Monday first."""
        ends = self.dates[self.ends].astype(int)[:, None] + 3 - np.arange(WEEK)
        return (ends // WEEK - (ends - self.lengths[:, None]) // WEEK) / self.lengths[:, None]

    @property
    def is_fitted_as_total(self) -> bool:
        """By a loss without a noise model. The papers' losses take cases as totals, unless they have stated periods."""
        as_in_the_papers = self.name in CASE_SERIES and self.stated_lengths is None
        return self.kind is Kind.TOTAL or (self.kind is Kind.NEW and as_in_the_papers)

    @cached_property
    def long_units(self) -> set[Unit | None]:
        """Those of the reports, if any has a period of over a week. None stands for any other length."""
        if self.stated_lengths is None:
            by_calendar = is_first_of_month(self.dates + DAY).all()
            return set(map(unit_of, self.dates[:-1] + DAY, self.dates[1:])) if by_calendar else set()
        if (lengths := self.stated_lengths[self.ends]).max() <= WEEK:
            return set()
        return {unit_of(end - (days - 1) * DAY, end) for end, days in zip(self.dates[self.ends], lengths)}


def what_to_observe(
    scenario: Scenario, spec: FitSpec, region: Region | None = None
) -> dict[str, ObserveSpec]:
    """`fit.observe`, or by default each series that both the model and the region have."""
    observe = dict(spec.observe)
    if not observe:
        observe = {
            name: ObserveSpec.model_construct(of=x) for name, x in _counterparts(scenario, region).items()
        }
    if spec.loss == "eastman":
        observe = {"recovered": ObserveSpec.model_construct(of="R")} | observe
        if observe.keys() != set(CASE_SERIES):
            hint = "write observe: {confirmed: I + R + D, deaths: D, recovered: R}"
            raise scenario.error(("fit", "loss"), "the eastman loss needs confirmed and deaths", hint)
    for name, given in observe.items():
        if given.noise and spec.loss not in LIKELIHOODS:
            cause = f"fit.observe.{name} has a noise, but the {spec.loss} loss uses none"
            raise scenario.error(("fit", "observe", name, "noise"), cause, "remove one of the two")
    if not observe and region is not None:
        example = f"{next(iter(region.series), 'confirmed')}: {example_quantity(scenario)}"
        hint = f"match a series to the model, as in observe: {{{example}}}; the data have {listing(region.series)}"
        raise scenario.error(("fit",), "fit.observe is missing", hint)
    return {name: observe[name] for name in CASE_SERIES if name in observe} | observe


def _counterparts(scenario: Scenario, region: Region | None) -> dict[str, str]:
    model = scenario.model
    usual = {"confirmed": "cases" if "cases" in model.outputs else None, "deaths": deaths(model)}
    if region is None:
        return {name: quantity for name, quantity in usual.items() if quantity}
    if "confirmed" in region.series and region.series["confirmed"].kind is Kind.LEVEL:
        usual["confirmed"] = infectious(model)
    own_names = {
        name: name for name in (*model.written.compartments, *model.outputs) if name not in CASE_SERIES
    }
    return {
        name: quantity for name, quantity in (usual | own_names).items() if quantity and name in region.series
    }


def first_day(cases: Cases) -> date:
    """The date of day 0 where the scenario has none."""
    if cases.day_zero:
        return cases.day_zero
    region = cases.region
    # The first week's admissions began a week before their date. Cases take their first count as a base,
    # unless their periods are other than plain days or weeks.
    begins = [series.reports()[0][0] for name, series in region.series.items() if name not in CASE_SERIES]
    eves = [
        series.starts[series.real][0] - DAY
        for series in region.series.values()
        if series and series.needs_starts
    ]
    return min([region.dates[0], *begins, *eves]).item()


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
) -> list[Observed]:
    region = cases.region
    found = []
    for name, given in what_to_observe(scenario, spec, region).items():
        series = (
            _eastman_reports(scenario, cases, name) if spec.loss == "eastman" else region.series.get(name)
        )
        if series is None or not series.real.any():
            raise _not_in_the_data(scenario, region, name)
        if spec.loss == "eastman" and (own := region.series.get(name)) and own.needs_starts:
            warnings += _guessed_totals(own)
        observed = _on_day_numbers(scenario, spec, series, given)
        kept = _from_day(observed, np.datetime64(first), exactly=bool(spec.last))
        is_over_a_day = bool(series.periods) or series.period > 1
        is_worth_telling = name not in CASE_SERIES or (is_over_a_day and observed.values[1:2].any())
        is_first_count_lost = is_worth_telling and series.kind is Kind.NEW and not kept[0]
        if not (spec.since or spec.last) and (np.any(observed.values[~kept]) or is_first_count_lost):
            warnings.append(
                f"the reports of {name} before day 0, {first}, are not used; to use them, "
                "give an earlier `start`"
            )
        observed = observed.take(kept)
        if spec.loss in LIKELIHOODS:
            observed = _without_negatives(observed, warnings)
        if spec.weekly == "totals":
            observed = observed.take(_week_ends(observed))
        if len(observed.dates) < 2 or not len(observed.reports):
            count = (
                0 if series.needs_starts and series.kind is Kind.NEW else len(observed.dates)
            )  # an eve is none
            cause = f"{region.name} has {count} report(s) of {name} from {first} on, too few to fit"
            hint = f"check `start`, {'fit.last' if spec.last else 'fit.from'}, fit.until and --as-of"
            raise scenario.error(("fit",), cause, hint)
        found.append(observed)
    if not any(observed.reports.any() for observed in found):
        raise scenario.error(
            ("fit",), f"{region.name} has no new counts from {first} on", "fit another period or region"
        )
    return found


def _from_day(observed: Observed, first: np.datetime64, exactly: bool) -> Array:
    """Which days to keep. A month is not lost for want of its eve, since people start a run on the 1st."""
    kept = observed.dates >= first
    if (lengths := observed.stated_lengths) is None:
        return kept
    is_long = lengths >= SHORTEST_MONTH
    if observed.kind is Kind.RATE:
        return kept & ~(is_long & (observed.dates - (lengths - 1) * DAY < first))
    if observed.kind.accumulates and not exactly:
        kept[:-1] |= (observed.dates[:-1] == first - DAY) & is_long[1:]
    return kept


def _guessed_totals(series: Series) -> list[str]:
    if series.running_total.known.all():
        return []
    return [
        f"the eastman loss compares running totals, so the periods without a report of {series.name} get the "
        "mean of those on either side; any other loss leaves them out"
    ]


def _not_in_the_data(scenario: Scenario, region: Region, name: str) -> InputError:
    if name == "cases" and "confirmed" in region.series:
        hint = "did you mean confirmed?"
    elif close := nearest(name, region.series):
        hint = f"did you mean {close}?"
    else:
        hint = (
            f"remove it from fit.observe; the data have {listing(region.series) or 'nothing up to that date'}"
        )
    return scenario.error(("fit", "observe", name), f"the data have no {name} for {region.name}", hint)


def _on_day_numbers(scenario: Scenario, spec: FitSpec, series: Series, given: ObserveSpec) -> Observed:
    dates, values = series.reports()
    days = (dates - np.datetime64(scenario.start)).astype(float)
    for_counts = spec.loss if spec.loss in LIKELIHOODS else "negative-binomial"
    usual = "log-normal" if series.kind is Kind.RATE else for_counts
    if series.kind is Kind.RATE and given.noise in LIKELIHOODS:
        cause = f"{series.name} is a rate, but {given.noise} noise is for counts"
        raise scenario.error(("fit", "observe", series.name, "noise"), cause, "use log-normal")
    fraction = scenario.values.get(f"reporting.{series.name}.fraction")
    if fraction and series.kind is not Kind.RATE:
        checked(scenario.document, fraction.keys, check_range, fraction.number, 0.0, 1.0)
    unreported = np.append(0, np.cumsum(~series.running_total.known)) if series.kind.accumulates else None
    noise, stated = given.noise or usual, None
    if series.needs_starts:  # plain days and weeks are fitted alike, however the file writes them
        stated = np.nan_to_num(series.with_values(row_lengths(series) * 1.0).aligned(dates)).astype(int)
    return Observed(
        series.name, given.of, dates, days, values, series.kind, noise, unreported, given.group, stated
    )


def _without_negatives(observed: Observed, warnings: list[str]) -> Observed:
    """No noise model gives a negative report. Only data that were not cleaned have any."""
    values = observed.values
    if observed.kind.accumulates:
        sound, fault = values <= np.minimum.accumulate(values[::-1])[::-1], "totals of {} exceed a later one"
    else:
        sound, fault = values >= 0, "values of {} are negative"
    if not sound.all():
        warnings.append(f"{(~sound).sum()} {fault.format(observed.name)}, and are skipped")
    return observed.take(sound)


def _eastman_reports(scenario: Scenario, cases: Cases, name: str) -> Series:
    """All three series on the same dates, with recoveries imputed where the region has none (section B.1)."""
    region = cases.region
    dates = region.reports("confirmed")[0]
    counts = {series: region.on(series, dates) for series in CASE_SERIES}
    if not np.nansum(counts["recovered"]):
        if np.isnan(rates := fatality_rates(cases.country, dates)).all():
            cause = f"the eastman loss needs recoveries, which the data lack for {cases.country.name}"
            raise scenario.error(("fit", "loss"), cause, "use another loss")
        counts["recovered"] = counts["deaths"] * np.nan_to_num(1 / np.where(rates > 0, rates, np.nan) - 1)
        counts["recovered"][np.isnan(cases.country.on("recovered", dates))] = np.nan
    known = ~np.isnan(sum(counts.values()))
    periods = region.series["confirmed"].periods if "confirmed" in region.series else None
    return Series(name, Kind.TOTAL, dates[known], counts[name][known], periods=periods)


def _week_ends(observed: Observed) -> list[int]:
    """The last report, those a week or more apart before it, the first, and each with a stated week or more."""
    dates, stated = observed.dates, observed.stated_lengths
    kept = [len(dates) - 1] if len(dates) else []
    for index in reversed(range(len(dates) - 1)):
        is_whole = stated is not None and stated[index] >= WEEK
        if dates[kept[-1]] - dates[index] >= WEEK * DAY or index == 0 or is_whole:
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

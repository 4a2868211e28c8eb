"""From a region's data to the series that a fit uses, as reports on day numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, listing, nearest
from covidsim.inputs.schema import check_range, checked
from covidsim.models.roles import deaths, infectious
from covidsim.observation.cases import Cases
from covidsim.observation.series import Observed
from covidsim.scenario.examples import example_quantity
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.fit_spec import LIKELIHOODS, FitSpec, ObserveSpec
from covidsim.scenario.variation.space import fit_spec
from covidsim.surveillance.months import SHORTEST_MONTH, calendar_unit, row_lengths
from covidsim.surveillance.observations import Region
from covidsim.surveillance.periods import DAY, WEEK
from covidsim.surveillance.series import CASE_SERIES, Kind, Series


@dataclass(frozen=True)
class DataToFit:
    scenario: Scenario  # with a date for day 0, and long enough for the data
    cases: Cases  # cleaned, and cut at `fit.until`
    series: list[Observed]
    start: date
    last_day: float


def data_to_fit(scenario: Scenario, cases: Cases, warnings: list[str]) -> DataToFit:
    scenario, spec = scenario.with_fitted_states(None), fit_spec(scenario)
    relevant = _relevant_series(scenario, spec, cases.region)
    origin = first_day(replace(cases, region=relevant))
    cases = cases.prepared(scenario, as_date(scenario, spec.until, origin))
    if not cases.region.series:
        cause = f"the data begin on {origin}, after fit.until"
        raise scenario.error(("fit", "until"), cause, "use a later date")

    since: date | None
    if spec.last:
        since = min(relevant.last_date, cases.region.last_date) - timedelta(spec.last)
    else:
        since = as_date(scenario, spec.since, origin)
    start = scenario.start
    if start is None:
        # A fit to the last days alone starts the model there, unless the data number their own days.
        start = max(since, origin) if spec.last and since and not cases.day_zero else origin
        scenario = scenario.with_start(start)

    series = read_series(scenario, spec, cases, max(since or start, start), warnings)
    warnings += cases.warnings([one.name for one in series])
    last_day = max(one.days[-1] for one in series)
    if "days" not in scenario.document.tree and last_day > scenario.values["days"].number:
        scenario = scenario.with_numbers({"days": int(last_day)})
    return DataToFit(scenario, cases, series, start, last_day)


def _relevant_series(scenario: Scenario, spec: FitSpec, region: Region) -> Region:
    """The region with the series that decide the first and last day: the fitted ones, and cases."""
    wanted = {*what_to_observe(scenario, spec, kinds_in(region)), *CASE_SERIES}
    kept = {name: series for name, series in region.series.items() if name in wanted}
    return replace(region, series=kept) if kept else region


def what_to_observe(
    scenario: Scenario, spec: FitSpec, kinds: Mapping[str, Kind] | None = None
) -> dict[str, ObserveSpec]:
    """`fit.observe`, or by default each series that both the model and the data have. `kinds` are the data's."""
    observe = dict(spec.observe)
    if not observe:
        observe = {
            name: ObserveSpec.model_construct(of=x) for name, x in _counterparts(scenario, kinds).items()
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
        if given.dispersion and (given.noise or spec.loss) != "negative-binomial":
            cause = f"fit.observe.{name} has a dispersion, which only negative-binomial noise has"
            raise scenario.error(
                ("fit", "observe", name, "dispersion"), cause, "remove it, or use that noise"
            )
    if not observe and kinds is not None:
        example = f"{next(iter(kinds), 'confirmed')}: {example_quantity(scenario)}"
        hint = f"match a series to the model, as in observe: {{{example}}}; the data have {listing(kinds)}"
        raise scenario.error(("fit",), "fit.observe is missing", hint)
    return {name: observe[name] for name in CASE_SERIES if name in observe} | observe


def kinds_in(region: Region) -> dict[str, Kind]:
    return {name: series.kind for name, series in region.series.items()}


def _counterparts(scenario: Scenario, kinds: Mapping[str, Kind] | None) -> dict[str, str]:
    model = scenario.model
    usual = {"confirmed": "cases" if "cases" in model.outputs else None, "deaths": deaths(model)}
    if kinds is None:
        return {name: quantity for name, quantity in usual.items() if quantity}
    if kinds.get("confirmed") is Kind.LEVEL:
        usual["confirmed"] = infectious(model)
    own_names = {
        name: name for name in (*model.written.compartments, *model.outputs) if name not in CASE_SERIES
    }
    return {name: quantity for name, quantity in (usual | own_names).items() if quantity and name in kinds}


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
    for name, given in what_to_observe(scenario, spec, kinds_in(region)).items():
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


def noise_of(kind: Kind, given: ObserveSpec, spec: FitSpec) -> str:
    for_counts = spec.loss if spec.loss in LIKELIHOODS else "negative-binomial"
    return given.noise or ("log-normal" if kind is Kind.RATE else for_counts)


def _on_day_numbers(scenario: Scenario, spec: FitSpec, series: Series, given: ObserveSpec) -> Observed:
    dates, values = series.reports()
    days = (dates - np.datetime64(scenario.start)).astype(float)
    if series.kind is Kind.RATE and given.noise in LIKELIHOODS:
        cause = f"{series.name} is a rate, but {given.noise} noise is for counts"
        raise scenario.error(("fit", "observe", series.name, "noise"), cause, "use log-normal")
    if series.kind is Kind.RATE and given.dispersion:
        cause = f"{series.name} is a rate, but a dispersion is for counts"
        raise scenario.error(("fit", "observe", series.name, "dispersion"), cause, "remove it")
    fraction = scenario.values.get(f"reporting.{series.name}.fraction")
    if fraction and series.kind is not Kind.RATE:
        checked(scenario.document, fraction.keys, check_range, fraction.number, 0.0, 1.0)
    unreported = np.append(0, np.cumsum(~series.running_total.known)) if series.kind.accumulates else None
    noise, stated = noise_of(series.kind, given, spec), None
    if series.needs_starts:  # plain days and weeks are fitted alike, however the file writes them
        stated = np.nan_to_num(series.with_values(row_lengths(series) * 1.0).aligned(dates)).astype(int)
    return Observed(
        name=series.name,
        quantity=given.of,
        groups=given.group,
        kind=series.kind,
        dates=dates,
        days=days,
        values=values,
        unreported=unreported,
        stated_lengths=stated,
        noise=noise,
        dispersion=given.dispersion,
        period=calendar_unit(series) or series.period,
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

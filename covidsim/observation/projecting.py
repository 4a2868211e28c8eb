"""The observation models that a fit leaves in its scenario, and the same models for other days."""

import math
from collections.abc import Collection, Sequence
from datetime import date

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import listing
from covidsim.inputs.schema import checked
from covidsim.models.roles import is_cumulative
from covidsim.observation.cases import read_cases
from covidsim.observation.from_data import data_to_fit, kinds_in, noise_of, what_to_observe
from covidsim.observation.model import ObservationModel, estimated
from covidsim.observation.noise import LogNormal, NegativeBinomial, Noise, Poisson
from covidsim.observation.observer import Observer
from covidsim.observation.series import Observed, Reported
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.addresses import Address
from covidsim.scenario.schema.fit_spec import FitSpec, FittedReports, ObserveSpec
from covidsim.scenario.values.value import counts_people
from covidsim.scenario.variation.space import fit_spec, while_fitting
from covidsim.surveillance.periods import DAY, WEEK, Unit, is_first_of_month
from covidsim.surveillance.series import Kind
from covidsim.surveillance.tables.calendar import NOMINAL_DAY_ZERO


def with_fitted_reports(
    scenario: Scenario, series: Sequence[Observed], models: Sequence[ObservationModel]
) -> Scenario:
    return scenario.with_fitted_reports({x.name: _written(x, model) for x, model in zip(series, models)})


def _written(series: Observed, model: ObservationModel) -> dict[str, object]:
    noise = model.noise
    written = {
        "kind": series.kind.value,
        "period": str(series.period),
        "last": str(series.dates[-1]),
        "noise": noise.name,
        "usual_days": f"{model.usual_days:g}",
        noise.width_name: f"{noise.width:.12g}",
        "offset": f"{noise.offset:.12g}" if isinstance(noise, LogNormal) else None,
        "weekdays": [f"{factor:.12g}" for factor in model.weekdays] if model.has_weekdays else None,
        "people": f"{model.people:.12g}" if model.people != 1 else None,
    }
    return {key: value for key, value in written.items() if key and value}


def model_of(
    name: str, given: ObserveSpec, fitted: FittedReports, start: date, ends: Array
) -> ObservationModel:
    """For the reports between each of these dates and the next."""
    kind, days = Kind(fitted.kind), (ends - np.datetime64(start)).astype(float)
    own = slice(0 if kind.accumulates else 1, None)
    series = Reported(
        name=name,
        quantity=given.of,
        groups=given.group,
        kind=kind,
        dates=ends[own],
        days=days[own],
        stated_lengths=None if kind.accumulates or fitted.period.isdecimal() else np.diff(days).astype(int),
    )
    noises: dict[str, Noise] = {
        NegativeBinomial.name: NegativeBinomial(given.dispersion or fitted.dispersion or math.inf),
        Poisson.name: Poisson(math.inf),
        LogNormal.name: LogNormal(fitted.sigma, fitted.offset),
    }
    weekdays = tuple(fitted.weekdays or [1.0] * WEEK)
    return ObservationModel(series, noises[fitted.noise], fitted.usual_days, weekdays, fitted.people)


def drawn_widths(scenario: Scenario, model: ObservationModel, members: Array) -> Array | None:
    """A posterior has a width of the noise for each draw, unless the scenario has since fixed it."""
    spec = scenario.spec
    given = spec.fit.observe.get(model.series.name) if spec.fit else None
    column = spec.draws.columns.get(Address(model.width_address)) if spec.draws else None
    return None if column is None or (given and given.dispersion) else column[1:][members % (len(column) - 1)]


def models_for_the_run(scenario: Scenario, warnings: list[str]) -> tuple[Scenario, list[ObservationModel]]:
    """Of each series under `fit.observe`, for every whole period of the run. Data may give day 0 its date."""
    spec, fitted = fit_spec(scenario), scenario.spec.fitted_reports
    observe = what_to_observe(scenario, spec, {name: Kind(x.kind) for name, x in fitted.items()} or None)
    kept = {
        name: fitted[name]
        for name, given in observe.items()
        if name in fitted and scenario.start and _has_its_noise(fitted[name], given, spec)
    }
    if not kept or kept.keys() != observe.keys():
        if scenario.spec.data:
            scenario, observe = _with_reports_of_the_data(scenario, kept.keys(), warnings)
            fitted = scenario.spec.fitted_reports | kept
        else:
            fitted = {
                name: kept.get(name) or _daily(scenario, name, x, warnings) for name, x in observe.items()
            }
    start, last_day = scenario.start or NOMINAL_DAY_ZERO, int(scenario.values["days"].number)
    models = []
    for name, given in observe.items():
        ends = _period_ends(fitted[name], np.datetime64(start), last_day)
        if scenario.spec.fitted_states:
            ends = ends[ends >= np.datetime64(fitted[name].last)]
        if len(ends) > 1:
            models.append(model_of(name, given, fitted[name], start, ends))
        else:
            warnings.append(f"the run holds no whole period of {name}, so it has no samples; raise `days`")
    return scenario, models


def _has_its_noise(fitted: FittedReports, given: ObserveSpec, spec: FitSpec) -> bool:
    """Whether the scenario still asks for the noise that it was fitted with."""
    return fitted.noise == noise_of(Kind(fitted.kind), given, spec)


def _with_reports_of_the_data(
    scenario: Scenario, known: Collection[str], warnings: list[str]
) -> tuple[Scenario, dict[str, ObserveSpec]]:
    spec = fit_spec(scenario)
    data = data_to_fit(scenario, read_cases(scenario), [])
    observer = Observer(while_fitting(data.scenario, spec), data.series)
    values, failures = observer.values({}, 1, data.last_day, compiled=False)
    if failures:
        raise failures[0]
    if unknown := [
        x.name for x in data.series if not (x.name in known or x.dispersion or x.noise == Poisson.name)
    ]:
        remedy = ", or give a `dispersion` under fit.observe" if spec.loss == NegativeBinomial.name else ""
        warnings.append(
            f"the noise of {listing(unknown)} is estimated from how the data scatter around this run, so a misfit "
            f"counts as noise; sample the fitted.yaml of a new `fit`{remedy}"
        )
    models = [estimated(series, own[0], spec.weekly == "effect") for series, own in zip(data.series, values)]
    dated = with_fitted_reports(scenario.with_start(data.start), data.series, models)
    return dated, what_to_observe(scenario, spec, kinds_in(data.cases.region))


def _daily(scenario: Scenario, name: str, given: ObserveSpec, warnings: list[str]) -> FittedReports:
    """Where there are no data to go by."""
    keys, loss = ("fit", "observe", name), fit_spec(scenario).loss
    quantity = checked(scenario.document, keys, scenario.model.parsed, given.of)
    if given.noise == LogNormal.name or not counts_people(scenario.model, quantity):
        cause = f"{name} is no count, and without data its log-normal noise has no width"
        raise scenario.error(keys, cause, "add `data`, or sample counts")
    if not given.dispersion and Poisson.name not in (given.noise, loss):
        remedy = f"; for more, set fit.observe.{name}.dispersion" if loss == NegativeBinomial.name else ""
        warnings.append(f"there are no data, so {name} has Poisson noise{remedy}")
    kind = Kind.NEW if is_cumulative(scenario.model, given.of) else Kind.LEVEL
    return FittedReports.model_construct(kind=kind.value, period="1", last=NOMINAL_DAY_ZERO)


def _period_ends(fitted: FittedReports, day_zero: np.datetime64, last_day: int) -> Array:
    """In step with the data, from the eve of the first whole period. As in a fit, a month may begin on day 0."""
    last = np.datetime64(fitted.last)
    days = day_zero + np.arange(-1, last_day + 1) * DAY
    if fitted.period.isdecimal():
        return days[1:][(days[1:] - last).astype(int) % int(fitted.period) == 0]
    months = ((days + DAY).astype("datetime64[M]") - (last + DAY).astype("datetime64[M]")).astype(int)
    return days[is_first_of_month(days + DAY) & (months % Unit(fitted.period).months == 0)]

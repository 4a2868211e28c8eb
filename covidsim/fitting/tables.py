"""The tables of a fit: its estimates, its curves beside the data, and its summary."""

import math
from collections.abc import Mapping

import numpy as np

from covidsim.arrays import Array, Table, joined, labelled, quantity_table
from covidsim.fitting.diagnosis import error_period, typical_error
from covidsim.fitting.uncertainty import FittedCurves
from covidsim.models.next_generation import invasion
from covidsim.surveillance.series import Kind

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ENDS = (0.025, 0.975)  # of a 95% interval
_FEWEST_SIMULATED = 400  # values of each report, from which its band is read


def _interval(estimate: float, draws: Array) -> tuple[float, float]:
    """The middle 95% of the draws, widened to hold the estimate, which lies outside it when it is on a bound."""
    # Of n draws, the kth lies at k / (n + 1). NumPy's default would give 94% intervals from 200.
    low, high = np.quantile(draws, _ENDS, method="weibull") if len(draws) else (np.nan, np.nan)
    return float(np.minimum(low, estimate)), float(np.maximum(high, estimate))


def estimates_table(
    estimates: dict[str, float], draws: dict[str, Array], identifiable: dict[str, bool]
) -> Table:
    intervals = [_interval(estimate, draws[address]) for address, estimate in estimates.items()]
    return {
        "parameter": list(estimates),
        "estimate": list(estimates.values()),
        "lower": [low for low, _ in intervals],
        "upper": [high for _, high in intervals],
        "identifiable": list(identifiable.values()),
    }


def curve_table(
    curves: FittedCurves, drawn: list[Array], seed: int, widths: Mapping[int, Array] | None = None
) -> Table:
    """A row for each report. A count is that since the report before it.

    `drawn` are the model's values in each draw. `widths` has, by a series' place, the dispersion or sigma of each.
    """
    random = np.random.default_rng([seed, 2])
    tables = []
    for index, (own_fit, best, values) in enumerate(zip(curves.series_fits, curves.modelled, drawn)):
        series = own_fit.series
        means = np.nan_to_num(own_fit.model.expected(values))
        repeats = math.ceil(_FEWEST_SIMULATED / len(means))
        width = np.tile(widths[index], repeats) if widths and index in widths else None
        simulated = own_fit.widened.sample(np.tile(means, (repeats, 1)), random, width)
        lower, upper = np.quantile(simulated, _ENDS, axis=0)
        if_counted = 1.0 if series.kind.accumulates else np.nan  # a level or a rate has no total
        columns: Table = {
            "date": series.dates[series.ends],
            "day": series.days[series.ends],
            "days_covered": series.lengths * if_counted,
            "observed": series.reports,
            "fitted": own_fit.means,
            "lower": lower,
            "upper": upper,
            "residual": own_fit.residuals,
            "observed_total": series.values[series.ends] * if_counted,
            "fitted_total": best[0, series.ends] * if_counted,
            "kind": [series.kind.value] * len(lower),
        }
        tables.append(labelled(columns, series=series.name))
    return joined(tables)


def summary_table(curves: FittedCurves, estimates: dict[str, float], draws: dict[str, Array]) -> Table:
    objective = curves.objective
    runs = objective.observer.runs
    loss, value = objective.stated_loss(curves.modelled)
    rows = {
        loss: value,
        "reports": sum(len(x.days if x.kind is Kind.TOTAL else x.reports) for x in objective.series),
        **objective.space.measured,
    }
    if any(flow.infection for flow in runs.model.flows):
        together = {address: np.append(estimate, draws[address]) for address, estimate in estimates.items()}
        numbers = invasion(runs.model, runs.constants(runs.numbers(together))).r0
        rows["r0"] = float(numbers[0])
        rows["r0_lower"], rows["r0_upper"] = _interval(rows["r0"], numbers[1:])
    for own_fit, model, modelled in zip(curves.series_fits, objective.models, curves.modelled):
        name = own_fit.series.name
        for period in ("weekly", error_period(own_fit.series)):  # scripts rely on the first name
            rows[f"{name}.{period}_error"] = typical_error(own_fit, modelled[0])
        if objective.has_noise and (width_name := model.noise.width_name):
            rows[f"{name}.{width_name}"] = float(model.noise.width)
        if model.has_weekdays:
            rows |= {f"{name}.{day}": factor for day, factor in zip(_WEEKDAYS, model.weekdays)}
    return quantity_table(rows)

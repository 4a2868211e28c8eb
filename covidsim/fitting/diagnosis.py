"""What a reader of a fit should be warned of."""

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import listing
from covidsim.fitting.uncertainty import FittedCurves, SeriesFit, Uncertainty
from covidsim.models.roles import is_cumulative
from covidsim.observation.series import Observed
from covidsim.surveillance.periods import Unit
from covidsim.surveillance.series import Kind

_BUSY_WEEK = 20  # counts; in quieter weeks a relative error says little
_POOR_ERROR = 0.25
_POOR_CORRELATION = 0.5
_LET_IT_CHANGE = "and consider letting transmission change with fit.changing, or with `drift`"
_AT_A_BOUND = 1e-3  # within this share of the range


def error_period(series: Observed) -> str:
    """What `typical_error` is measured over, such as "weekly". Periods of several lengths are each a "report"."""
    unit, *others = series.long_units or {Unit.WEEK}
    return f"{unit}ly" if unit and not others else "report"


def typical_error(own_fit: SeriesFit, modelled: Array) -> float:
    """The median absolute relative error of weekly counts, counted back from the last report, or of the values.

    Where periods are longer than a week, it is that of the reports themselves.
    """
    series = own_fit.series
    seen, fitted = series.values, modelled
    if series.long_units:
        seen, fitted = series.reports, series.reported(modelled)
    elif series.kind.accumulates:
        ends = np.arange(series.days[-1], series.days[0] - 1, -7)[::-1]
        seen, fitted = (np.diff(np.interp(ends, series.days, values)) for values in (seen, fitted))
    busy = seen > 0 if series.kind is Kind.RATE else seen * own_fit.model.people >= _BUSY_WEEK
    return float(np.median(np.abs(fitted[busy] / seen[busy] - 1))) if busy.any() else np.nan


def diagnose(uncertainty: Uncertainty, identifiable: dict[str, bool], converged: bool) -> list[str]:
    """Of a fit with the bootstrap."""
    found = []
    space = uncertainty.objective.space
    if unknown := [address for address, known in identifiable.items() if not known]:
        verb = (
            "is not identifiable: values far from its estimate fit"
            if len(unknown) == 1
            else "are not identifiable: values far from their estimates fit"
        )
        found.append(f"{listing(unknown, 6)} {verb} about as well; fix one from other evidence, or add data")
    point = uncertainty.point
    for side, touching in (("lower", point < _AT_A_BOUND), ("upper", point > 1 - _AT_A_BOUND)):
        if names := [span.address for span, touches in zip(space.ranges, touching) if touches]:
            found.append(
                f"at the {side} bound of the range in fit.free: {listing(names, 6)}; "
                "the best fit may lie beyond it, so widen the range if the model allows"
            )
    if not converged:
        found.append(
            "the search did not converge, so a better fit may exist; try another --seed or narrower ranges"
        )
    return found + misfit_warnings(uncertainty)


def misfit_warnings(curves: FittedCurves) -> list[str]:
    """How the fitted curves sit on the data."""
    objective = curves.objective
    space = objective.space
    found = []
    reports = sum(int((series.reports > 0).sum()) for series in objective.series)
    events = sum(own_fit.series.reports.sum() * own_fit.model.people for own_fit in curves.series_fits)
    only_counts = all(series.kind is not Kind.RATE for series in objective.series)
    if len(space) and (reports < max(10, 2 * len(space)) or (only_counts and events < 10 * len(space))):
        counts = f" with {events:,.0f} new counts" if only_counts else ""
        found.append(
            f"too little data: {reports} reports{counts}, for {len(space)} free values; "
            "the estimates are unreliable, so free fewer values or give priors"
        )
    for own_fit, modelled in zip(curves.series_fits, curves.modelled):
        series = own_fit.series
        name = series.name
        error, period = typical_error(own_fit, modelled[0]), error_period(series)
        counts = "reports" if period == "report" else f"{period} counts"
        values = counts if series.kind.accumulates else "values"
        if series.kind.accumulates and not is_cumulative(space.scenario.model, series.quantity):
            found.append(
                f"{series.quantity} can fall, but is fitted to the running total of {name}, which cannot; "
                "observe a cumulative output, or give the series the kind `level`"
            )
        stated_noise = (
            series.dispersion**-0.5 if series.dispersion and objective.spec.method == "particle" else 0.0
        )
        if error > max(_POOR_ERROR, stated_noise):
            found.append(
                f"poor fit to {name}: its {values} are typically off by {error:.0%}; see fit.png, "
                + (
                    "and consider a larger drift"
                    if objective.spec.method == "particle" and space.scenario.spec.drift
                    else _LET_IT_CHANGE
                )
            )
        elif own_fit.correlation > _POOR_CORRELATION:
            found.append(
                f"poor fit to {name}: the curve stays above or below the data for long stretches, "
                "so the model misses something; see fit.png"
            )
        elif own_fit.correlation and objective.spec.is_posterior:  # the bootstrap allows for this
            found.append(
                f"each error of {name} resembles the one before (correlation {own_fit.correlation:.2f}), but the "
                "posterior takes them as independent, so its intervals are too narrow"
            )
        if series.noise == "poisson" and (ratio := float(np.mean(own_fit.residuals**2))) > 2:
            found.append(
                f"{name} scatters {ratio:.0f} times more than Poisson counts, "
                "so the intervals are too narrow; use negative-binomial noise"
            )
    return found

"""The charts of a fit with priors: each prior against its posterior, and the draws in pairs."""

from itertools import combinations

import numpy as np

from covidsim.arrays import Array, arrays_of, number_in, rows_of, split_by
from covidsim.fitting.result import Fit
from covidsim.report.chart import Chart, Line, Panel
from covidsim.report.labels import address_label, left_out, time_axis, title_of
from covidsim.scenario.scenario import Scenario

_MOST_PANELS = 12
_MOST_DOTS = 1000
_LOG_FROM = 100  # an axis of the pairs is logarithmic if its ends differ by this factor


def posterior_charts(fit: Fit) -> dict[str, Chart]:
    if "densities" not in fit.tables:
        return {}
    has_pairs = "draws" in fit.tables and fit.predicted is None and len(fit.tables["priors"]["parameter"]) > 1
    return {"priors": _priors_chart(fit)} | ({"pairs": _pairs_chart(fit)} if has_pairs else {})


def _on_axis(scenario: Scenario, address: str, values: Array) -> Array:
    return time_axis(scenario, values, dated=scenario.is_day(address))


def _modes(fit: Fit) -> dict[str, dict[str, float]]:
    """By each mode's label, its medians by address. Empty if there is only one mode."""
    found: dict[str, dict[str, float]] = {}
    for row in rows_of(fit.tables.get("modes", {})):
        address, median = str(row["parameter"]), number_in(row, "estimate")
        found.setdefault(f"mode {row['mode']}: {row['share']:.1%}", {})[address] = median
    return found


def _priors_chart(fit: Fit) -> Chart:
    scenario, densities = fit.fitted or fit.scenario, split_by(fit.tables["densities"], "parameter")
    addresses = list(densities)
    modes = _modes(fit)
    apart = {row["parameter"] for row in rows_of(fit.tables.get("modes", {})) if row["differs"]}
    addresses.sort(key=lambda address: address not in apart)
    panels = []
    for address in addresses[:_MOST_PANELS]:
        bins = densities[address]
        edges = np.append(bins["from"], bins["to"][-1])
        x = _on_axis(scenario, address, edges)
        lines = [Line("prior", x, 100 * np.append(bins["prior"], np.nan), "outline")]
        if "posterior" in bins:
            lines.insert(0, Line("posterior", x, 100 * np.append(bins["posterior"], np.nan), "histogram"))
        is_log = edges[-1] - edges[-2] > 2 * (edges[1] - edges[0])
        places = _on_axis(scenario, address, np.array([medians[address] for medians in modes.values()]))
        marks = [(label, place, place) for label, place in zip(modes, places) if address in apart]
        panels.append(Panel(address_label(scenario, address), "", "% in the bin", lines, marks, log_x=is_log))
    notes = left_out(addresses[_MOST_PANELS:], "densities.csv")
    if fit.predicted is not None:
        return Chart(f"{title_of(scenario)}: the priors", panels, 3, 2.3, notes=notes, small=True)
    notes.insert(
        0, "Where the two look alike, the data taught little. A wide prior runs on beyond its panel."
    )
    if modes:
        notes.append(f"The posterior has {len(modes)} modes, so one median and interval misleads.")
    return Chart(f"{title_of(scenario)}: what the data taught", panels, 3, 2.3, notes=notes, small=True)


def _pairs_chart(fit: Fit) -> Chart:
    scenario, draws = fit.fitted or fit.scenario, arrays_of(fit.tables["draws"])
    ranks = {
        address: draws[address].argsort().argsort() for address in map(str, fit.tables["priors"]["parameter"])
    }
    correlations = {(a, b): float(np.corrcoef(ranks[a], ranks[b])[0, 1]) for a, b in combinations(ranks, 2)}
    closest = sorted(correlations, key=lambda pair: -abs(correlations[pair]))[:_MOST_PANELS]
    modes = _modes(fit).values()
    panels = []
    for found in closest:
        pair = found[::-1] if scenario.is_day(found[1]) else found  # only the x axis can have dates
        x, y = (draws[address][:_MOST_DOTS] for address in pair)
        log_x, log_y = (bool(own.min() > 0 and own.max() > _LOG_FROM * own.min()) for own in (x, y))
        dots = Line("draws", _on_axis(scenario, pair[0], x), y, "dots")
        x_label, y_label = (address_label(scenario, address) for address in pair)
        title = f"rank correlation {correlations[found]:+.2f}"
        across, up = (np.array([medians[address] for medians in modes]) for address in pair)
        rings = [Line("medians of a mode", _on_axis(scenario, pair[0], across), up, "ring")] if modes else []
        panels.append(Panel(title, x_label, y_label, [dots, *rings], log=log_y, log_x=log_x, from_zero=False))
    notes = [
        "Each dot is a draw. A narrow cloud means that the data fix the two together better than each alone."
    ]
    if len(correlations) > len(closest):
        notes.append(f"These are the {len(closest)} closest of {len(correlations)} pairs.")
    return Chart(f"{title_of(scenario)}: the posterior in pairs", panels, 3, 2.6, notes=notes, small=True)

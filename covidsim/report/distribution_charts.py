"""The charts of stochastic runs: a fan with a few single runs, and how the outcomes are distributed."""

from dataclasses import replace

import numpy as np

from covidsim.analysis.distributions import OUTBREAK_SIZE
from covidsim.analysis.trajectory import Simulation
from covidsim.arrays import split_by
from covidsim.report.chart import Chart, Line, Panel, Style
from covidsim.report.labels import left_out, people, title_of
from covidsim.scenario.runs.metrics import unit_of

_MOST_PANELS = 6


def as_fan(run: Simulation, name: str, mean: Line) -> list[Line]:
    """The mean with its 95% band, as given, and in it the band of the quartiles and the single runs."""
    if not run.is_stochastic:
        return [mean]
    bands, singles = run.tables["bands"], run.tables["single_runs"]
    inner = np.asarray(bands[f"{name}_lower_quartile"]), np.asarray(bands[f"{name}_upper_quartile"])
    paths = np.asarray(singles[name]).reshape(-1, len(mean.x))
    return [*(Line("single runs", mean.x, path, "faint") for path in paths), replace(mean, inner_band=inner)]


def fan_notes(run: Simulation) -> list[str]:
    if not run.is_stochastic:
        return []
    runs, in_bands = (run.record["stochastic"][key] for key in ("runs", "runs_in_bands"))
    of_which = "them" if in_bands == runs else f"the first {in_bands:,}"
    fan = f"Bold lines are the means of {runs:,} runs. On each day, the bands hold 95% and 50% of {of_which}."
    notes = [fan if runs > 1 else "This is a single run."]
    if triggered := [name for name in run.scenario.spec.interventions if name not in run.spells]:
        notes.append(f"Not marked, since the days differ from run to run: {', '.join(triggered)}.")
    return notes


def distribution_charts(runs: dict[str, Simulation]) -> dict[str, Chart]:
    """One histogram for each quantity. Several scenarios are drawn as outlines, over one another."""
    lines: dict[str, list[Line]] = {}
    units: dict[str, str] = {}
    notes = []
    for label, run in runs.items():
        for quantity, own in split_by(run.tables.get("distributions", {}), "quantity").items():
            edges, width = np.append(own["from"], own["to"][-1]), own["to"][0] - own["from"][0]
            # Scenarios may have bins of different widths, and only a density can be compared.
            heights = 100 * np.append(own["share"], np.nan) / (width if len(runs) > 1 else 1)
            style: Style = "outline" if len(runs) > 1 else "histogram"
            lines.setdefault(quantity, []).append(
                Line(label if len(runs) > 1 else "runs", edges, heights, style)
            )
            units[quantity] = _unit(run, quantity)
            if len(runs) == 1 and quantity in run.tables["summary"]:
                mean = run.metrics[quantity]
                lines[quantity].append(Line("mean", [mean, mean], [0, np.nanmax(heights)], "limit"))
        notes += [f"{label}: {text}" if len(runs) > 1 else text for text in run.remarks]
    if not lines:
        return {}
    first = next(iter(runs.values()))
    y_label = "% of the runs" if len(runs) == 1 else "% of the runs, per unit"
    panels = [
        Panel(name.capitalize() if name == OUTBREAK_SIZE else name, units[name], y_label, own)
        for name, own in lines.items()
    ]
    notes += left_out(list(lines)[_MOST_PANELS:], "distributions.csv")
    title = f"{title_of(first.scenario) if len(runs) == 1 else 'Scenarios compared'}: how the runs turn out"
    return {"distributions": Chart(title, panels[:_MOST_PANELS], 2, 2.7, notes=notes)}


def _unit(run: Simulation, quantity: str) -> str:
    if quantity == OUTBREAK_SIZE:
        return "people infected after day 0"
    kind = next(iter(run.record["metrics"][quantity]))
    return unit_of(kind) or people(run.scenario)

"""The chart of what each scenario averts or adds against the first."""

import numpy as np

from covidsim.analysis.simulation import Comparison
from covidsim.arrays import split_by
from covidsim.report.chart import Chart, Line, Panel
from covidsim.report.labels import left_out, people
from covidsim.scenario.runs.metrics import is_yes_or_no, unit_of

_MOST_PANELS = 8


def difference_charts(comparison: Comparison) -> dict[str, Chart]:
    metrics = split_by(comparison.tables.get("differences", {}), "metric")
    first_label, first = next(iter(comparison.simulations.items()))
    panels = []
    for name, rows in list(metrics.items())[:_MOST_PANELS]:
        kind, subject = next(iter(first.record["metrics"][name].items()))
        unit = "days" if unit_of(kind) == "day" else unit_of(kind) or people(first.scenario)
        unit = "probability" if is_yes_or_no(kind, subject) else unit
        whiskers = rows["lower"], rows["upper"]
        bars = Line("difference", rows["scenario"].tolist(), rows["difference"], "bars", whiskers)
        panels.append(Panel(name, "", unit, [bars], level=0))
    if not panels:
        return {}
    notes = [f"A bar to the left of 0 is less than in {first_label}."]
    if any(np.isfinite(rows["lower"]).any() for rows in metrics.values()):
        members = "runs" if "runs" in comparison.tables else "draws"
        notes.append(f"Each line holds the differences of 95% of the {members}.")
    notes += left_out(list(metrics)[_MOST_PANELS:], "differences.csv")
    height = 1.15 + 0.3 * (len(comparison.simulations) - 1)
    return {"differences": Chart(f"Each scenario less {first_label}", panels, 2, height, notes=notes)}

"""The chart of what each scenario averts or adds against the first."""

from typing import TYPE_CHECKING

import numpy as np

from covidsim.arrays import chosen
from covidsim.report.chart import Chart, Line, Panel
from covidsim.report.labels import left_out, people
from covidsim.scenario.runs.metrics import is_yes_or_no, unit_of

if TYPE_CHECKING:
    from covidsim.analysis.simulation import Comparison

_MOST_PANELS = 8


def difference_charts(comparison: "Comparison") -> dict[str, Chart]:
    table = comparison.tables.get("differences", {"metric": []})
    first_label, first = next(iter(comparison.simulations.items()))
    metrics = list(dict.fromkeys(table["metric"]))
    panels = []
    for name in metrics[:_MOST_PANELS]:
        rows = chosen(table, np.asarray(table["metric"]) == name)
        kind, subject = next(iter(first.record["metrics"][name].items()))
        unit = "days" if unit_of(kind) == "day" else unit_of(kind) or people(first.scenario)
        bars = Line(
            "difference",
            rows["scenario"].tolist(),
            rows["difference"],
            "bars",
            (rows["lower"], rows["upper"]),
        )
        panels.append(
            Panel(name, "", "probability" if is_yes_or_no(kind, subject) else unit, [bars], level=0)
        )
    if not panels:
        return {}
    notes = [f"A bar to the left of 0 is less than in {first_label}."]
    if np.isfinite(table["lower"]).any():
        members = "runs" if "runs" in comparison.tables else "draws"
        notes.append(f"Each line holds the differences of 95% of the {members}.")
    notes += left_out(metrics[_MOST_PANELS:], "differences.csv")
    height = 1.15 + 0.3 * (len(comparison.simulations) - 1)
    return {"differences": Chart(f"Each scenario less {first_label}", panels, 2, height, notes=notes)}

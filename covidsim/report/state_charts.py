"""The figure of a particle fit's states: Rt, each drifting parameter and the compartments, given all the data."""

import numpy as np

from covidsim.analysis.trajectory import drifting_names
from covidsim.arrays import split_by
from covidsim.fitting.result import Fit
from covidsim.report.chart import Chart, Line, Panel
from covidsim.report.labels import left_out, time_axis, title_of

_MOST_PANELS = 12


def state_charts(fit: Fit) -> dict[str, Chart]:
    if "states" not in fit.tables or fit.fitted is None:
        return {}
    scenario, by_name = fit.fitted, split_by(fit.tables["states"], "quantity")
    drifting = drifting_names(scenario)
    names = sorted(by_name, key=lambda name: (name != "Rt", name not in drifting))
    panels = []
    for name in names[:_MOST_PANELS]:
        days, lower, median, upper = (
            np.asarray(by_name[name][x], float) for x in ("day", "lower", "median", "upper")
        )
        line = Line("median and 95% interval", time_axis(scenario, days), median, band=(lower, upper))
        title, unit = (
            (f"{name}, which drifts", "") if name in drifting else (name, "" if name == "Rt" else "people")
        )
        panels.append(Panel(title, "", unit, [line], level=1 if name == "Rt" else None, from_zero=False))
    notes = [
        "Each day is estimated from all the data, also the later ones.",
        *left_out(names[_MOST_PANELS:], "states.csv"),
    ]
    return {"states": Chart(f"{title_of(scenario)}: the course of the epidemic", panels, 2, 2.4, notes=notes)}

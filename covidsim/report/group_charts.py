"""The charts by group, of simulate and r0."""

from dataclasses import replace

import numpy as np

from covidsim.analysis.r0.result import Reproduction
from covidsim.analysis.simulation import Comparison
from covidsim.analysis.trajectory import Simulation
from covidsim.arrays import Array, chosen, split_by
from covidsim.models.roles import deaths, infectious
from covidsim.models.strata import Strata
from covidsim.report.chart import Chart, Line, Matrix, Panel
from covidsim.report.labels import left_out, time_axis, title_of
from covidsim.report.trajectory_charts import drawn_compartments, shaded, shared_spans
from covidsim.scenario.checks.midway import midway_start

_MOST_GROUPS = 20  # of one axis
_MOST_COMPARTMENTS, _MOST_MATRICES = 12, 12
_MOST_BARS = 40
_SHARE = "% of the group"


def _drawn_groups(strata: Strata) -> tuple[list[str], list[str]]:
    """The largest groups of each axis, in their own order, and the notes that say so."""
    groups: list[str] = []
    notes = ["Each panel adds up the groups of the other axes."] if len(strata.axes) > 1 else []
    for axis in strata.axes:
        largest = sorted(np.argsort(-axis.shares, kind="stable")[:_MOST_GROUPS])
        groups += [axis.groups[index] for index in largest]
        if len(largest) < len(axis.groups):
            notes.append(
                f"Only the {len(largest)} largest of the {len(axis.groups):,} groups of {axis.name} are drawn; "
                "strata.csv has all."
            )
    return groups, notes


def _percent(run: Simulation, total: str, group: str) -> Array:
    """A column of `strata`, or a sum of them such as `A + I`, as a percentage of the group's size on day 0."""
    strata, population = run.scenario.model.strata, run.scenario.population
    assert strata is not None and population is not None
    inside = strata.members(group)
    by_cell = np.sum([np.asarray(run.tables["strata"][name]) for name in total.split(" + ")], axis=0)
    people = by_cell.reshape(-1, strata.size)[:, inside].sum(axis=1)
    return 100 * people / (population * strata.shares[inside].sum())


def _line(run: Simulation, total: str, group: str, label: str, dated: bool = True) -> Line:
    days = time_axis(run.scenario, run.tables["trajectory"]["day"], dated)
    return Line(label, days, _percent(run, total, group))


def _counts(run: Simulation) -> dict[str, str]:
    """The infected and the dead, where the model has them as numbers of people."""
    model = run.scenario.model.written
    found = {"infected": infectious(model), "deaths": deaths(model)}
    return {label: x for label, x in found.items() if x and model.degree_of(model.parsed(x)) == 1}


def _small_panels(title: str, panels: list[Panel], notes: list[str]) -> Chart:
    """All on one scale, so that the groups can be compared by eye."""
    values = np.concatenate([line.y for panel in panels for line in panel.lines])
    top = 1.05 * float(values[np.isfinite(values)].max(initial=0))
    columns = 2 if len(panels) == 4 else 3 if len(panels) <= 9 else 4
    scaled = [replace(panel, top=top) for panel in panels]
    return Chart(title, scaled, columns, 2.6 if len(panels) <= 4 else 2.1, notes=notes, small=True)


def simulated(run: Simulation) -> dict[str, Chart]:
    scenario, model = run.scenario, run.scenario.model
    if model.strata is None:
        return {}
    groups, notes = _drawn_groups(model.strata)
    x_label, spans = "date" if scenario.start else "day", shaded(run)
    if run.is_stochastic:
        notes.append("These are the means of the runs by chance.")
    elif "bands" in run.tables:
        notes.append("These are the best fit, without its bands.")

    def chart(subject: str, totals: dict[str, str], hidden: list[str]) -> Chart:
        panels = [
            Panel(group, x_label, _SHARE, [_line(run, x, group, label) for label, x in totals.items()], spans)
            for group in groups
        ]
        title = f"{title_of(scenario)}: {subject}, by group"
        return _small_panels(title, panels, notes + left_out(hidden, "strata.csv"))

    names = drawn_compartments(model)
    shown = [name for name in names if model.written.is_human(name)][:_MOST_COMPARTMENTS]
    hidden = [name for name in names if name not in shown]
    charts = {"strata_compartments": chart("compartments", dict(zip(shown, shown)), hidden)} if shown else {}
    if counts := _counts(run):
        charts["strata"] = chart(" and ".join(counts), counts, [])
    return charts


def compared(comparison: Comparison) -> dict[str, Chart]:
    """The infected of each group, with a line for each scenario that has a group of that name."""
    runs = comparison.simulations
    dated = all(run.scenario.start for run in runs.values())
    lines: dict[str, list[Line]] = {}
    notes: list[str] = []
    for label, run in runs.items():
        strata, infected = run.scenario.model.strata, _counts(run).get("infected")
        if strata is None or infected is None:
            notes.append(f"{label} has no count of the infected by group.")
            continue
        groups, own_notes = _drawn_groups(strata)
        notes += [note for note in own_notes if note not in notes]
        for group in groups:
            lines.setdefault(group, []).append(_line(run, infected, group, label, dated))
    if not lines:
        return {}
    spans = shared_spans(list(runs.values()), dated)
    panels = [Panel(group, "date" if dated else "day", _SHARE, own, spans) for group, own in lines.items()]
    chart = _small_panels("Scenarios compared: infected, by group", panels, notes)
    return {"strata": replace(chart, first_colours=list(runs))}


def transmission(result: Reproduction) -> dict[str, Chart]:
    if "groups" not in result.tables:
        return {}
    return {"groups": _shares_chart(result), "contacts": _contacts_chart(result)}


def _shares_chart(result: Reproduction) -> Chart:
    table, panels = result.tables["groups"], []
    kinds = {
        "population_share": "of the population",
        "infection_share": "of those who are infected",
        "transmission_share": "of transmission to others",
    }
    start = midway_start(result.scenario)
    notes = [f"As on {start}." if start else "While the epidemic is small, and without interventions."]
    for axis, own in split_by(table, "axis").items():
        if len(own["group"]) > _MOST_BARS:
            notes.append(f"Only the {_MOST_BARS} groups of {axis} that transmit most; groups.csv has all.")
            own = chosen(own, np.sort(np.argsort(-own["transmission_share"], kind="stable")[:_MOST_BARS]))
        lines = [Line(label, own["group"].tolist(), 100 * own[x], "bars") for x, label in kinds.items()]
        panels.append(Panel(f"By {axis}", "", "share (%)", lines))
    height = 1.5 + 0.32 * max(len(panel.lines[0].x) for panel in panels)
    return Chart(f"{title_of(result.scenario)}: each group's share", panels, 2, height, notes=notes)


def _contacts_chart(result: Reproduction) -> Chart:
    panels = []
    for axis, rows in split_by(result.tables["contacts"], "axis").items():
        for setting, own in split_by(rows, "setting").items():
            names = list(dict.fromkeys(own["group"].tolist()))
            matrix = Matrix("contacts a day", names, own["contacts"].reshape(len(names), -1))
            title = f"{axis}: {'all settings' if setting == 'all' else setting}"
            panels.append(
                Panel(title, "meets people of this group", "one person of this group", matrix=matrix)
            )
    notes = ["A row holds the daily contacts of one person of that group. Each panel has its own scale."]
    notes += left_out([panel.title for panel in panels[_MOST_MATRICES:]], "contacts.csv")
    height = 3.4 if max(len(panel.matrix.names) for panel in panels if panel.matrix) <= 16 else 4.6
    return Chart(
        f"{title_of(result.scenario)}: who meets whom", panels[:_MOST_MATRICES], 2, height, notes=notes
    )

"""The charts of simulate, for the whole population."""

import numpy as np

from covidsim.analysis.simulation import Comparison
from covidsim.analysis.trajectory import Simulation, capacity_column, drifting_names
from covidsim.models.model import Model
from covidsim.models.roles import deaths, infectious
from covidsim.report.chart import Chart, Line, Panel, Span, Style
from covidsim.report.distribution_charts import as_fan, fan_notes
from covidsim.report.labels import left_out, people, time_axis, title_of
from covidsim.scenario.scenario import Scenario

_MOST_TOGETHER = 12  # compartments in one panel; more are dealt out to several
_IN_EACH = 8  # as many as there are colours
_MOST_COMPARTMENTS, _MOST_OUTPUTS = 96, 8


def shaded(run: Simulation, dated: bool = True) -> list[Span]:
    interventions = run.scenario.spec.interventions
    return [
        (name, time_axis(run.scenario, first, dated), time_axis(run.scenario, last, dated))
        for name, spells in run.spells.items()
        for first, last in spells
        if last > first or interventions[name].move
    ]


def shared_spans(runs: list[Simulation], dated: bool) -> list[Span]:
    """Only a spell that every scenario has on the same days can be shaded."""
    each = [[(name, np.ravel(a)[0], np.ravel(b)[0]) for name, a, b in shaded(run, dated)] for run in runs]
    common = set(each[0]).intersection(*each[1:])
    return [span for span in each[0] if span in common]


def drawn_compartments(model: Model) -> list[str]:
    """A total that the model splits stands for its parts."""
    written = model.written
    totals = {
        part: name for name, parts in written.split.items() if name in written.outputs for part in parts
    }
    return list(dict.fromkeys(totals.get(name, name) for name in written.compartments))


def _curve(run: Simulation, name: str, label: str, dated: bool = True, style: Style = "solid") -> Line:
    bands = run.tables.get("bands") if style == "solid" else None
    band = (np.asarray(bands[f"{name}_lower"]), np.asarray(bands[f"{name}_upper"])) if bands else None
    return Line(
        label, time_axis(run.scenario, run.tables["trajectory"]["day"], dated), run.curves[name], style, band
    )


def _headlines(scenario: Scenario) -> dict[str, tuple[str, str | None]]:
    """By title, the curves that get a panel of their own, each with the curve of its capacity if it has one."""
    model, capacities = scenario.model, scenario.spec.capacity
    found = {"Infected": (infectious(model), "")}
    for name, capacity in capacities.items():
        title = name.capitalize() + (f" in {', '.join(capacity.group)}" if capacity.group else "")
        found[title] = capacity_column(scenario, name), f"{name}_capacity"
    found.setdefault("Deaths", (deaths(model) or "", ""))
    return {title: (name, limit or None) for title, (name, limit) in found.items() if name}


def _other_outputs(run: Simulation) -> list[str]:
    """Those that are neither a headline nor drawn among the compartments."""
    model = run.scenario.model
    shown = {*drawn_compartments(model), *(name for name, _ in _headlines(run.scenario).values())}
    return [name for name in model.written.outputs if name not in shown and name in run.curves]


def _unit(scenario: Scenario, name: str) -> str:
    model = scenario.model.written
    return "value" if name in model.outputs and model.degree_of(name) != 1 else people(scenario)


def _panel(run: Simulation, title: str, unit: str, lines: list[Line]) -> Panel:
    return Panel(title, "date" if run.scenario.start else "day", unit, lines, shaded(run))


def trajectory_panels(run: Simulation) -> list[Panel]:
    panels = []
    for title, (name, limit) in _headlines(run.scenario).items():
        lines = as_fan(run, name, _curve(run, name, name))
        lines += [_curve(run, limit, "capacity", style="limit")] if limit else []
        panels.append(_panel(run, title, people(run.scenario), lines))
    return panels


def trajectory_chart(run: Simulation) -> Chart:
    scenario, model = run.scenario, run.scenario.model
    names, outputs = drawn_compartments(model), _other_outputs(run)
    lines = [_curve(run, name, name) for name in names[:_MOST_COMPARTMENTS]]
    if is_dealt_out := len(lines) > _MOST_TOGETHER:
        hands = [lines[first : first + _IN_EACH] for first in range(0, len(lines), _IN_EACH)]
        titled = {f"Compartments {hand[0].label} to {hand[-1].label}": hand for hand in hands}
    else:
        titled = {"Compartments": lines}
    panels = [_panel(run, title, people(scenario), hand) for title, hand in titled.items()]
    panels += trajectory_panels(run)
    panels += [
        _panel(run, name, _unit(scenario, name), as_fan(run, name, _curve(run, name, name)))
        for name in outputs[:_MOST_OUTPUTS]
    ]
    panels += [
        _panel(run, f"{name}, which drifts", "", as_fan(run, name, _curve(run, name, name)))
        for name in drifting_names(scenario)
    ]
    notes = ["Totals of all groups."] if model.strata else []
    title = title_of(scenario)
    source = "the priors" if scenario.is_from_priors else "the fit"
    if run.is_stochastic:
        notes += fan_notes(run)
        title += f", by chance and with the draws of {source}" if run.draws else ", by chance"
    elif "bands" in run.tables:
        sources = [*([source] if run.draws else []), *(["the drift"] if scenario.spec.drift else [])]
        title += f", with 95% bands from {' and '.join(sources)}"
    notes += left_out([*names[_MOST_COMPARTMENTS:], *outputs[_MOST_OUTPUTS:]], "trajectory.csv")
    notes += left_out([name for name in model.written.outputs if name not in run.curves], "strata.csv")
    is_column = len(panels) in (1, 3)
    return Chart(
        title,
        panels,
        1 if is_column else 2,
        2.4 if is_column or len(panels) > 6 else 3.0,
        legend_per_panel=is_dealt_out,
        notes=notes,
    )


def comparison_chart(comparison: Comparison) -> Chart:
    runs = comparison.simulations
    dated = all(run.scenario.start for run in runs.values())
    lines: dict[str, list[Line]] = {}
    units: dict[str, str] = {}
    outputs = list(dict.fromkeys(name for run in runs.values() for name in _other_outputs(run)))
    for label, run in runs.items():
        first = run.scenario.model.written.compartments[0]
        wanted = _headlines(run.scenario) or {"First compartment": (first, None)}
        wanted |= {name: (name, None) for name in outputs[:_MOST_OUTPUTS] if name in run.curves}
        for title, (name, capacity) in wanted.items():
            lines.setdefault(title, []).append(_curve(run, name, label, dated))
            units.setdefault(title, _unit(run.scenario, name))
            if capacity:
                limit = _curve(run, capacity, "capacity", dated, "limit")
                if not any(np.array_equal(limit.y, line.y) for line in lines[title]):
                    lines[title].append(limit)
    spans = shared_spans(list(runs.values()), dated)
    panels = [
        Panel(title, "date" if dated else "day", units[title], same, spans) for title, same in lines.items()
    ]
    notes = left_out(outputs[_MOST_OUTPUTS:], "trajectory.csv")
    if "stochastic" in comparison.record:
        notes.append(
            "With chance, a line is the mean of the runs, and on each day its band holds 95% of them."
        )
    if any(len(shaded(run)) > len(spans) for run in runs.values()):
        notes.append("Interventions are marked only where all scenarios share them; events.csv has the rest.")
    return Chart("Scenarios compared", panels, 2 if len(panels) > 3 else 1, 2.5, notes=notes)

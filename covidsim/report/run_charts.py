"""The charts of sweep, r0 and plan."""

import numpy as np

from covidsim.analysis.plan_result import Plan
from covidsim.analysis.r0.result import Reproduction
from covidsim.analysis.sweeping import Sweep
from covidsim.arrays import Array, Arrays, arrays_of, split_by
from covidsim.report.chart import Chart, Line, Panel, Surface
from covidsim.report.distribution_charts import fan_notes
from covidsim.report.labels import address_label, left_out, people, title_of
from covidsim.report.trajectory_charts import trajectory_panels
from covidsim.scenario.runs.metrics import Metric
from covidsim.scenario.scenario import Scenario

_MOST_LINES, _MOST_PANELS = 8, 12
_MOST_VALUES_IN_A_TITLE = 3


def metric_label(scenario: Scenario, metric: Metric) -> str:
    if metric.is_yes_or_no and scenario.spec.stochastic:
        return "probability"
    return metric.unit or people(scenario)


def sweep_chart(sweep: Sweep) -> Chart:
    scenario, rows, metrics = sweep.scenario, sweep.preview, sweep.metrics[:_MOST_PANELS]
    if not sweep.plotted:
        addresses = list(scenario.spec.sweep)[:4]
        panels = [
            Panel(
                metric.name,
                address_label(scenario, address),
                metric_label(scenario, metric),
                [Line("", rows[address], rows[metric.name], "dots")],
            )
            for metric in metrics[:4]
            for address in addresses
        ]
        hidden = [*list(scenario.spec.sweep)[4:], *(metric.name for metric in sweep.metrics[4:])]
        notes = left_out(hidden, "sweep.csv")
        return Chart(f"{title_of(scenario)}: sampled runs", panels, len(addresses), 2.3, notes=notes)
    title = title_of(scenario) + (f", at {' and '.join(sweep.held)}" if sweep.held else "")
    panels = [_sweep_panel(sweep, metric) for metric in metrics]
    notes = left_out([metric.name for metric in sweep.metrics[_MOST_PANELS:]], "sweep.csv")
    if "stochastic" in sweep.record:
        notes.append(
            "Means of runs by chance. A probability has the 95% interval of its Monte Carlo error; "
            "any other band holds 95% of the runs."
        )
    has_names = sweep.plotted[0].structural and max(map(len, sweep.plotted[0].shown)) > 20
    return Chart(title, panels, 1 if has_names else 2, ordered=not sweep.plotted[-1].structural, notes=notes)


def _sweep_panel(sweep: Sweep, metric: Metric) -> Panel:
    scenario, rows, (across, *other) = sweep.scenario, sweep.preview, sweep.plotted
    x, y = rows[across.address], rows[metric.name]
    x_label, y_label = address_label(scenario, across.address), metric_label(scenario, metric)
    keys = rows[other[0].address] if other else np.zeros(len(x))
    distinct = list(dict.fromkeys(keys.tolist()))
    if other and len(distinct) > _MOST_LINES and not other[0].structural:
        (xs, columns), (ys, places) = np.unique(x, return_inverse=True), np.unique(keys, return_inverse=True)
        values = np.full((len(ys), len(xs)), np.nan)
        values[places, columns] = y
        return Panel(
            metric.name,
            x_label,
            address_label(scenario, other[0].address),
            surface=Surface(y_label, xs, ys, values),
        )
    lines = []
    for key in distinct:
        own = np.flatnonzero([item == key for item in keys.tolist()])
        own = own if across.structural else own[np.argsort(x[own])]
        shown = f"{key:g}" if isinstance(key, float) else key
        label = f"{address_label(scenario, other[0].address)} = {shown}" if other else ""
        band = _band(rows, metric, own)
        lines.append(Line(label, x[own], y[own], "bars" if across.structural else "solid", band))
    spaced = x.dtype.kind == "f" and x.min() > 0 and np.median(x) < x.max() / 20
    title = f"{metric.name}, by {x_label}" if across.structural else metric.name  # bars have no x label
    return Panel(title, x_label, y_label, lines, log_x=bool(spaced))


def _band(rows: Arrays, metric: Metric, own: Array) -> tuple[Array, Array] | None:
    if metric.is_yes_or_no and f"{metric.name}_error" in rows:
        share, margin = rows[metric.name][own], 1.96 * rows[f"{metric.name}_error"][own]
        return np.maximum(share - margin, 0.0), np.minimum(share + margin, 1.0)
    if f"{metric.name}_lower" in rows:
        return rows[f"{metric.name}_lower"][own], rows[f"{metric.name}_upper"][own]
    return None


def sensitivity_chart(sweep: Sweep) -> Chart:
    panels = []
    for metric, own in list(split_by(sweep.tables["sensitivity"], "metric").items())[:_MOST_PANELS]:
        names = [address_label(sweep.scenario, address) for address in own["address"].tolist()]
        lines = [
            Line(
                kind.replace("_", " "), names, own[kind], "bars", (own[f"{kind}_lower"], own[f"{kind}_upper"])
            )
            for kind in ("first_order", "total")
        ]
        panels.append(Panel(metric, "", "share of the variance", lines))
    return Chart(
        f"{title_of(sweep.scenario)}: Sobol indices, with 95% intervals",
        panels,
        2,
        1.3 + 0.35 * len(sweep.scenario.spec.sweep),
    )


def reproduction_charts(result: Reproduction) -> dict[str, Chart]:
    tables, title, charts = result.tables, title_of(result.scenario), {}
    if elasticities := arrays_of(tables.get("elasticities", {})):
        values = np.nan_to_num(elasticities["elasticity"])
        order = [i for i in np.argsort(-np.abs(values), kind="stable") if values[i]][:25]
        bars = Line("", elasticities["parameter"][order].tolist(), values[order], "bars")
        numbers = {
            name: x for name, x in result.values.items() if name == "r0" or name.startswith("r_effective.")
        }
        names = ["no intervention" if name == "r0" else name.partition(".")[2] for name in numbers]
        panels = [
            Panel(
                "Reproduction number",
                "",
                "infections per infected person",
                [Line("", names, list(numbers.values()), "bars")],
                level=1,
            )
        ]
        panels += [Panel("Elasticity of R0", "", "% change in R0 for +1%", [bars], level=0)] if order else []
        charts["r0"] = Chart(title, panels, 2, 1.6 + 0.25 * max(len(order), len(names)))
    if curves := split_by(tables.get("thresholds", {}), "address"):
        panels = [_threshold_panel(result, curve, address) for address, curve in curves.items()]
        charts["thresholds"] = Chart(title, panels, 2)
    if daily := arrays_of(tables.get("r0_daily", {})):
        rates = [
            Line("transmission r(t)", daily["date"], daily["r"]),
            Line("removal a(t)", daily["date"], daily["a"]),
        ]
        ratio = [Line("R0(t) = r(t) / a(t)", daily["date"], daily["r0"], "dots")]
        panels = [
            Panel("Daily rates", "date", "per day", rates, log=True),
            Panel("R0(t)", "date", "ratio", ratio, level=1, log=True),
        ]
        charts["r0_daily"] = Chart(f"{title}, from reported counts", panels)
    return charts


def _threshold_panel(result: Reproduction, curve: Arrays, address: str) -> Panel:
    lines = [Line("effective reproduction number", curve["value"], curve["r_effective"])]
    crossing, names = result.values[f"threshold.{address}"], curve["interventions"][0]
    lines += [] if np.isnan(crossing) else [Line("threshold", [crossing], [1.0], "ring")]
    elimination = result.values.get(f"elimination.{address}", np.nan)
    if not np.isnan(elimination):
        height = np.nanmax(curve["r_effective"])
        lines.append(Line("an established disease dies out", [elimination] * 2, [0, height], "limit"))
    return Panel(
        f"Under {names}" if names else "Without interventions",
        address_label(result.scenario, address),
        "infections per infected person",
        lines,
        level=1,
    )


def plan_chart(plan: Plan) -> Chart:
    assert plan.scenario.spec.plan is not None
    spec, tried, best = plan.scenario.spec.plan, arrays_of(plan.tables["tradeoff"]), plan.tables["plan"]
    planned, panels = plan.simulation.scenario, []
    for name in [name for name in spec.subject_to if name != plan.cost][:2]:
        lines = [
            Line(label, tried[plan.cost][rows], tried[name][rows], "dots")
            for label, rows in (
                ("within the limits", tried["feasible"]),
                ("breaks a limit", ~tried["feasible"]),
            )
        ]
        ends, limit = [np.nanmin(tried[plan.cost]), np.nanmax(tried[plan.cost])], spec.subject_to[name]
        lines += [
            Line("limit", ends, [bound, bound], "limit")
            for bound in (limit.max, limit.min)
            if bound is not None
        ]
        label = "the plan" if plan.feasible else "the nearest"
        lines.append(Line(label, [plan.judged[plan.cost]], [plan.judged[name]], "ring"))
        wide = np.nanmax(tried[name]) > 30 * (limit.max or np.inf)
        note = f", in {spec.confidence:.0%} of draws" if spec.confidence else ""
        if plan.simulation.is_stochastic:
            note = ", of the runs' means" if name in plan.on_means else note.replace("draws", "runs")
        panels.append(
            Panel(f"Trade-off{note}", address_label(planned, plan.cost), name, lines, log=bool(wide))
        )
    rounded = {address: float(f"{best[address][0]:.4g}") for address in spec.vary}
    policy = ", ".join(f"{address_label(planned, address)} = {x:,.10g}" for address, x in rounded.items())
    if len(rounded) > _MOST_VALUES_IN_A_TITLE:
        policy = f"the best policy, whose {len(rounded)} values are in plan.csv"
    panels += trajectory_panels(plan.simulation)[: 4 - len(panels)]
    return Chart(
        f"{title_of(plan.scenario)}: {policy if plan.feasible else 'no policy is feasible'}",
        panels,
        2 if len(panels) % 2 == 0 else 1,
        2.8,
        notes=fan_notes(plan.simulation),
    )

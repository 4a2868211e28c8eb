"""Eastman, Meaney, Przedborski and Kohandel (2020)."""

import numpy as np

from covidsim.analysis.r0.effective import invasion_under
from covidsim.analysis.simulation import Simulation, simulate
from covidsim.analysis.sweeping import sweep
from covidsim.arrays import Arrays, Table, arrays_of, chosen, joined, labelled, stacked
from covidsim.models.numeric import compute
from covidsim.papers.eastman_fits import reproduce_fits
from covidsim.papers.work import Work, each_run, library_model
from covidsim.report.chart import Chart, Line, Panel
from covidsim.report.labels import time_axis
from covidsim.scenario.runs.runs import Runs

CITATION = (
    "Eastman, Meaney, Przedborski and Kohandel (2020), on distancing and ventilators in Ontario and Quebec"
)
CAPTIONS = (
    "The SEIRD model.",
    "The SEIRD model with distancers (D) and mixers (M).",
    "The fit of section B.2 to China and Canada, against JHU's counts.",
    "Deaths by adherence, when six months of distancing end and two years after they began.",
    "Ventilators needed with no distancing and with three and six months of it, against capacity.",
    "The most people infected at once, by the length of distancing.",
)
PROVINCES = ("Quebec", "Ontario")
THETA, DURATION = "parameters.theta", "interventions.distancing.duration"
_MONTH = 30.44
_SHOWN_DAYS = 450


def reproduce(work: Work) -> None:
    work.figures |= {1: library_model("seird"), 2: library_model("distancing-seird")}
    _deaths(work)
    _ventilators(work)
    _peaks(work)
    _methods(work)
    with work.needing_data():
        reproduce_fits(work)


def _swept(work: Work, name: str) -> Arrays:
    return arrays_of(sweep(work.scenario(name), jobs=1).tables["sweep"])


def _deaths(work: Work) -> None:
    tables = {name: _swept(work, name.lower()) for name in PROVINCES}
    panels = []
    for name, table in tables.items():
        labels = [f"{theta:.0%} adhere" for theta in table[THETA]]
        lines = [
            Line("after six months", labels, table["deaths_at_stop"], "bars"),
            Line("after two years", labels, table["deaths"], "bars"),
        ]
        panels.append(Panel(name, "adherence", "deaths (people)", lines))
        deaths = table["deaths"]
        work.claim(
            "Figure 4", f"{name}, lowest over highest deaths at two years", deaths.min() / deaths.max()
        )
        nearest = table[THETA][1:][np.abs(deaths[1:] - deaths[0]).argmin()]
        work.claim(
            "Figure 4", f"{name}, adherence whose deaths at two years are nearest those of none", nearest
        )
        start = work.scenario(name.lower()).values["interventions.distancing.start"].number
        work.claim("Section 3", f"{name}, first day of distancing", start)
    work.figures[4] = Chart("Deaths by adherence to six months of distancing", panels, 2, 3.4)
    quebec, ontario = (tables[name]["deaths_at_stop"] for name in PROVINCES)
    surveyed = [
        simulate(work.scenario(name, {THETA: theta})).metrics["deaths_at_stop"]
        for name, theta in (("quebec", 0.7), ("ontario", 0.6))
    ]
    work.claim("Figure 4", "Ontario, deaths in six months without distancing", ontario[0])
    work.claim("Figure 4", "Ontario, deaths in six months at 80%", ontario[-1])
    work.claim("Figure 4", "Quebec, deaths averted in six months at 80%", quebec[0] - quebec[-1])
    saved = quebec[0] + ontario[0] - sum(surveyed)
    work.claim("Figure 4", "lives saved in six months, Ontario at 60% and Quebec at 70%", saved)


def _ventilators(work: Work) -> None:
    runs = {name: each_run(work.scenario(f"{name.lower()}-ventilators")) for name in PROVINCES}
    thetas = list(dict.fromkeys(theta for theta, _ in runs["Ontario"]))
    panels = [_ventilator_panel(name, theta, runs[name]) for theta in thetas for name in PROVINCES]
    work.figures[5] = Chart("Ventilator demand", panels, 2, 2.2)
    ontario = runs["Ontario"]
    lowest = min(
        run.metrics["peak_ventilators"] / run.curves["ventilators_capacity"][0]
        for same in runs.values()
        for run in same.values()
    )
    work.claim("Figure 5", "lowest peak demand over current capacity", lowest)
    ratio = ontario[0.8, 182].metrics["peak_ventilators"] / ontario[0.8, 0].metrics["peak_ventilators"]
    work.claim("Figure 5", "Ontario, peak at 80% for six months over that without distancing", ratio)
    stop, peak = _peak_after_stop(ontario[0.4, 91])
    work.claim("Figure 5", "Ontario, 40% for three months, days from the stop to the next peak", peak - stop)
    peak_date = ontario[0.4, 182].scenario.date_of(_peak_after_stop(ontario[0.4, 182])[1])
    work.claim("Figure 5", "Ontario, 40% for six months, date of the next peak", peak_date)


def _peak_after_stop(run: Simulation) -> tuple[int, int]:
    stop, demand = int(run.spells["distancing"][0][1]), run.curves["ventilators"]
    rising = stop + int(np.argmax(np.diff(demand[stop:]) > 0))
    return stop, rising + int(demand[rising:].argmax())


def _ventilator_panel(name: str, theta: float, runs: dict[tuple[float, ...], Simulation]) -> Panel:
    own = {duration: run for (adherence, duration), run in runs.items() if adherence == theta}
    dates = time_axis(own[0].scenario, np.arange(_SHOWN_DAYS))
    capacity = own[0].curves["ventilators_capacity"]
    lines = [
        Line(
            f"{duration / _MONTH:.0f} months of distancing" if duration else "no distancing",
            dates,
            run.curves["ventilators"][:_SHOWN_DAYS],
        )
        for duration, run in own.items()
    ]
    lines.append(Line("capacity with the new ventilators", dates[[0, -1]], capacity[[-1, -1]], "limit"))
    lines.append(Line("capacity in April 2020", dates[[0, -1]], capacity[[0, 0]], "limit"))
    return Panel(f"{name}, {theta:.0%} adhere", "date", "ventilators", lines)


def _peaks(work: Work) -> None:
    panels = []
    for name in PROVINCES:
        table, lines = _swept(work, f"{name.lower()}-durations"), []
        for theta in np.unique(table[THETA]):
            rows = chosen(table, table[THETA] == theta)
            months, peaks = rows[DURATION] / _MONTH, rows["peak_infected"]
            lines.append(Line(f"{theta:.0%} adhere", months, peaks))
            settled = months[np.flatnonzero(peaks - peaks[-1] > 0.05 * np.ptp(peaks)).max(initial=-1) + 1]
            work.claim("Figure 6", f"{name}, {theta:.0%}, months until the peak levels off", settled)
        panels.append(Panel(name, "months of distancing", "most infected at once (people)", lines))
    work.figures[6] = Chart("The peak by the length of distancing", panels, 2, 3.4, ordered=True)


def _methods(work: Work) -> None:
    """What the paper's own integrator and equation C.1 change."""
    variants = {
        "converged": "ontario",
        "Euler at 0.1 day": "ontario-euler",
        "equation C.1 solved": "ontario-c1",
    }
    tables = {label: _swept(work, name) for label, name in variants.items()}
    work.tables["ontario_by_method"] = stacked("method", tables)
    deaths = {name: tables[label]["deaths_at_stop"][-1] for label, name in variants.items()}
    work.claim("Figure 4", "Ontario, deaths in six months at 80%, by Euler's method", deaths["ontario-euler"])
    work.claim(
        "Figure 4", "Ontario, deaths in six months at 80%, with equation C.1 solved", deaths["ontario-c1"]
    )
    work.tables["r0_under_distancing"] = joined([_reproduction_numbers(work, name) for name in PROVINCES])


def _reproduction_numbers(work: Work, name: str) -> Table:
    runs, varied = Runs(work.scenario(name.lower())), {THETA: np.linspace(0, 1, 11)}
    mean_contact = compute(runs.model, ["mean_contact"], runs.constants(runs.numbers(varied)))[0]
    columns = {
        "theta": varied[THETA],
        "by_equation_c1": mean_contact * invasion_under(runs, varied).r0,
        "by_next_generation_matrix": invasion_under(runs, varied, ["distancing"]).r0,
    }
    return labelled(columns, province=name)

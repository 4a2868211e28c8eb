"""Yawney and Gadsden (2020)."""

import math
from functools import partial

import numpy as np

from covidsim.analysis.r0.summary import r0
from covidsim.analysis.simulation import Simulation
from covidsim.arrays import Array, table_of
from covidsim.fitting.fit import fit
from covidsim.papers.claims import published
from covidsim.papers.work import Work, each_run, library_model
from covidsim.report.chart import Chart, Line, Panel
from covidsim.report.labels import time_axis
from covidsim.scenario.reading.sources import observations_of
from covidsim.scenario.variation.ranges import read_range, read_variations

CITATION = "Yawney and Gadsden (2020), A Study of the COVID-19 Impacts on the Canadian Population"
CAPTIONS = (
    "The SIR model.",
    "The SEIR model.",
    "The SEIR model with births, natural deaths and deaths from the disease.",
    "The baseline, without distancing.",
    "Flattening the curve: the infected share for p up to 0.55.",
    "The exposed and infected shares for p = 0.25 and p = 0.55.",
    "Halting the spread: the infected share for p from 0.65.",
    "Reported cases and deaths for p from 0.65 to 0.85, against JHU's counts.",
    "Reported cases when p changes from 0.7 on day 180.",
)
P = "interventions.distancing.set.p"
_STATES = {"S": "susceptible", "E": "exposed", "I": "infected", "R": "recovered"}
_SHARE = "% of the living"
_REPORTED = "reporting.confirmed.fraction"

Runs = dict[float, Simulation]


def _share(run: Simulation, state: str, days: int, label: str = "") -> Line:
    living = sum(run.curves[name] for name in _STATES)
    return Line(
        label or _STATES[state],
        time_axis(run.scenario, np.arange(days)),
        (100 * run.curves[state] / living)[:days],
    )


def _infected_chart(title: str, runs: Runs, days: int) -> Chart:
    lines = [_share(run, "I", days, f"p = {p:g}") for p, run in runs.items()]
    return Chart(title, [Panel("Infected", "date", _SHARE, lines)], panel_height=3.8, ordered=True)


def reproduce(work: Work) -> None:
    work.figures |= {
        number: library_model(name) for number, name in enumerate(("sir", "seir", "seir-vital"), 1)
    }
    flattening, halting, reopening = (
        {p: run for (p,), run in each_run(work.scenario(name)).items()}
        for name in ("flattening", "halting", "reopening")
    )
    _table(work, 1, flattening)
    _table(work, 2, halting)
    baseline, fraction = halting.pop(0), work.scenario("fit").values[_REPORTED].number

    def states(title: str, run: Simulation, names: str, days: int) -> Panel:
        return Panel(title, "date", _SHARE, [_share(run, name, days) for name in names])

    work.figures[4] = Chart(
        "No distancing",
        [
            states("Susceptible and recovered", baseline, "SR", 366),
            states("Exposed and infected", baseline, "EI", 366),
        ],
        2,
        3.2,
    )
    work.figures[5] = _infected_chart("Flattening the curve", flattening, 600)
    work.figures[6] = Chart(
        "Distancing from day 90", [states(f"p = {p}", flattening[p], "EI", 700) for p in (0.25, 0.55)], 2, 3.2
    )
    work.figures[7] = _infected_chart("Halting the spread", halting, 450)
    lines = [
        Line(
            f"p = {p:g}",
            time_axis(run.scenario, run.tables["trajectory"]["day"]),
            fraction * run.curves["cases"],
        )
        for p, run in reopening.items()
    ]
    work.figures[9] = Chart(
        "A change from p = 0.7 on day 180",
        [Panel("Reported cases, cumulative", "date", "people", lines)],
        panel_height=3.8,
        ordered=True,
    )

    numbers = r0(reopening[0.6].scenario, thresholds=[P], formula=False).values
    claim = partial(work.claim, "Section IV")
    claim("threshold p, %", 100 * numbers[f"threshold.{P}"])
    claim("effective number at p = 0.6", numbers["r_effective.reopening"])
    claim(
        "deaths at p = 0 over those at p = 0.65", baseline.metrics["deaths"] / halting[0.65].metrics["deaths"]
    )
    late_cases = np.ptp(reopening[0.6].curves["cases"][-31:])
    claim("new cases in the last month of two years, relaxing to p = 0.6", late_cases)
    for p in (0, 0.25, 0.55, 0.65):
        claim(f"peak infected at p = {p:g}, %", 100 * (flattening | halting)[p].metrics["peak_share"])
    for p in (0.7, 0.8):
        work.claim(
            "Section VI", f"reported cases at p = {p}", fraction * halting[p].metrics["total_infected"]
        )

    scenario = work.scenario("fit")
    assert scenario.spec.fit is not None
    variations = read_variations(scenario, ("fit", "free"), scenario.spec.fit.free)
    grids = [read_range(scenario, variation, False).grid for variation in variations]
    work.claim("Grid fit", "simulations", math.prod(np.size(grid) for grid in grids if grid is not None))
    with work.needing_data():
        _against_data(work, {p: run for p, run in halting.items() if p <= 0.85}, fraction)


def _table(work: Work, number: int, runs: Runs) -> None:
    item, printed, rows = f"Table {number}", published(work.paper), []
    for p, run in runs.items():
        day = math.ceil(run.metrics["disease_free_day"])
        row = {name: run.metrics[name] for name in ("total_infected", "deaths")}
        computed = row | {"disease_free_day": day, "disease_free_date": run.scenario.date_of(day)}
        percent = {"percent_infected": 100 * row["total_infected"] / run.scenario.population}
        work.claims(item, {f"{name}, p = {p:.2f}": value for name, value in (computed | percent).items()})
        rows.append(
            {"p": p}
            | computed
            | {f"published_{name}": printed[item, f"{name}, p = {p:.2f}"].value for name in computed}
        )
    work.tables[f"table{number}"] = table_of(rows)


def _against_data(work: Work, runs: Runs, fraction: float) -> None:
    scenario = work.scenario("fit")
    region = scenario.region_in(observations_of(scenario))
    found = fit(scenario, jobs=1)
    work.checksums |= {f"jhu/2020-06-20/{name}": x for name, x in found.record["data_checksums"].items()}
    ratio = found.estimates["parameters.a"] / scenario.values["parameters.gamma"].number
    work.claims("Grid fit", {"R0": found.estimates["parameters.r0"], "a": ratio})
    days = (region.dates - np.datetime64(scenario.start)).astype(int)
    modelled: dict[str, dict[float, Array]] = {
        "confirmed": {p: fraction * run.curves["cases"][days] for p, run in runs.items()},
        "deaths": {p: run.curves["D"][days] for p, run in runs.items()},
    }
    panels = [
        Panel(
            title,
            "date",
            "people",
            [
                *(Line(f"p = {p:g}", region.dates, x) for p, x in modelled[series].items()),
                Line("JHU's counts", region.dates, region.on(series, region.dates), "dots"),
            ],
        )
        for series, title in (("confirmed", "Reported cases, cumulative"), ("deaths", "Deaths, cumulative"))
    ]
    work.figures[8] = Chart("The halting scenarios against the data", panels, 2, 3.4)
    cases, dead = (region.series[name].values[-1] for name in ("confirmed", "deaths"))
    work.claim("Figure 8", "reported cases on 2020-06-20", cases)
    work.claim("Figure 8", "deaths on 2020-06-20", dead)
    nearest = min(runs, key=lambda p: abs(modelled["confirmed"][p][-1] - cases))
    work.claim("Figure 8", "p nearest the reported cases", nearest)
    work.claim("Figure 8", "modelled over reported deaths at p = 0.7", modelled["deaths"][0.7][-1] / dead)

"""Ghosh, Roy and Biswas (2020)."""

import csv
from collections.abc import Callable
from datetime import date

import numpy as np

from covidsim.analysis.discrete_sir import Outbreak, outbreak_of
from covidsim.arrays import Array, Arrays, Row, chosen, joined, labelled, stacked, table_of
from covidsim.inputs.locations import DATA
from covidsim.papers.claims import published
from covidsim.papers.ghosh_forecasts import FORECASTS, TABLE_DAYS, reproduce_forecasts
from covidsim.papers.work import Work
from covidsim.report.chart import Chart, Line, Panel
from covidsim.scenario.reading.sources import observations_of
from covidsim.scenario.schema.forecast_spec import FilterSpec
from covidsim.surveillance.observations import Observations, Region
from covidsim.surveillance.periods import DAY
from covidsim.surveillance.places.populations import population_in
from covidsim.surveillance.series import CASE_SERIES
from covidsim.surveillance.sources.locating import locate
from covidsim.surveillance.sources.manifest import POPULATIONS, is_offline

CITATION = (
    "Ghosh, Roy and Biswas (2020), Mathematical Modelling For Decision Making of Lockdown during COVID-19"
)
CAPTIONS = (
    "Total cases by 2020-04-26.",
    "Total cases for each million people.",
    "Total cases by date.",
    "Daily new cases.",
    "Active cases.",
    "Total deaths.",
    "Daily new deaths.",
    "Deaths and recoveries as shares of the world's closed cases.",
    "The removed (recovered or dead) in the five most affected countries, reported and forecast a day ahead.",
    "Daily new cases in the twelve most affected countries, reported and forecast a day ahead. "
    "Each day's training window and penalty are chosen from the days before it.",
    "R0(t) = r(t)/a(t) in five countries. The ring marks the lockdown.",
)
_CRORE = 1e7


def reproduce(work: Work) -> None:
    with work.needing_data():
        scenario = work.scenario("countries")
        dataset = observations_of(scenario)
        filters = scenario.spec.forecast.filters
        locate(POPULATIONS, is_offline(), [])
        work.checksums |= {f"{dataset.source}/{name}": x for name, x in dataset.checksums.items()}
        countries = [dataset.find(name) for name in scenario.spec.regions or ()]
        dates = countries[0].dates[countries[0].dates >= np.datetime64(filters.since)]
        _totals(work, dataset, countries, dates)
        _by_date(work, countries, dates)
        _world(work, dataset, dates)
        outbreaks = {
            country.name: found for country in countries if (found := outbreak_of(country, filters.since))
        }
        _reproduction_numbers(work, outbreaks)
        _forecasts(work, outbreaks, filters)
        _lockdowns(work, dataset)


def _death_shares(dead: Array, recovered: Array) -> Array:
    return 100 * dead / np.where(dead + recovered > 0, dead + recovered, np.nan)


def _totals(work: Work, dataset: Observations, countries: list[Region], dates: Array) -> None:
    with (DATA / "land_areas.csv").open(encoding="utf-8") as file:
        areas = {name: 1000 * float(area) for name, area in list(csv.reader(file))[1:]}
    sizes = {country.name: population_in(dataset, country) for country in countries}
    cases = {country.name: country.series["confirmed"].values[-1] for country in countries}
    rates = {name: 1e6 * count / sizes[name] for name, count in cases.items()}
    for number, title, unit, values in (
        (1, "Total cases", "people", cases),
        (2, "Cases for each million people", "cases a million", rates),
    ):
        order = sorted(values, key=values.__getitem__, reverse=True)
        panel = Panel(
            f"By {dates[-1]}", "country", unit, [Line("", order, [values[name] for name in order], "bars")]
        )
        work.figures[number] = Chart(title, [panel], panel_height=4.2)
        work.claims(f"Figure {number}", {f"rank of {name}": order.index(name) + 1 for name in order})
    rows: list[Row] = []
    printed = published(work.paper)
    for index, country in enumerate(countries):
        name, group = country.name, index // 5 + 1
        members = countries[5 * (group - 1) : 5 * group]
        dead, recovered = (np.sum([m.on(x, dates) for m in members], axis=0) for x in CASE_SERIES[1:])
        dying = float(np.nanmean(_death_shares(dead, recovered)))
        own = {"population in crores": sizes[name] / _CRORE, "people a km2": sizes[name] / areas[name]}
        shared = {"recovery rate": 100 - dying, "death rate": dying}
        keys = {f"{quantity}, {name}": x for quantity, x in own.items()} | {
            f"{quantity}, group {group}": x for quantity, x in shared.items()
        }
        work.claims("Table 1", keys)
        columns = ("population_crores", "density", "group_recovery_rate", "group_death_rate")
        theirs = {f"published_{c}": printed["Table 1", key].value for c, key in zip(columns, keys)}
        rows.append({"country": name, "group": group, **dict(zip(columns, keys.values())), **theirs})
    work.tables["table1"] = table_of(rows)


def _by_date(work: Work, countries: list[Region], dates: Array) -> None:
    def new(series: str) -> Callable[[Region], Array]:
        return lambda country: country.on(series, dates) - country.on(series, dates - DAY)

    views: list[tuple[str, str, Callable[[Region], Array]]] = [
        ("Total cases", "people", lambda country: country.on("confirmed", dates)),
        ("Daily new cases", "people a day", new("confirmed")),
        (
            "Active cases",
            "people",
            lambda c: c.on("confirmed", dates) - c.on("deaths", dates) - c.on("recovered", dates),
        ),
        ("Total deaths", "people", lambda country: country.on("deaths", dates)),
        ("Daily new deaths", "people a day", new("deaths")),
    ]
    for number, (title, unit, view) in enumerate(views, 3):
        panels = [
            Panel(
                f"Group {first // 5 + 1}",
                "date",
                unit,
                [Line(country.name, dates, view(country)) for country in countries[first : first + 5]],
            )
            for first in range(0, len(countries), 5)
        ]
        work.figures[number] = Chart(title, panels, panel_height=2.3, legend_per_panel=True)


def _world(work: Work, dataset: Observations, dates: Array) -> None:
    countries = [region for region in dataset.regions if len(region.path) == 1]
    dead, recovered = (np.nansum([c.on(x, dates) for c in countries], axis=0) for x in CASE_SERIES[1:])
    dying = _death_shares(dead, recovered)
    lines = [Line("recovered", dates, 100 - dying), Line("died", dates, dying)]
    work.figures[8] = Chart(
        "The world's closed cases", [Panel("", "date", "% of closed cases", lines)], panel_height=3.4
    )
    work.claim("Section 1", "world death rate, %", dying.mean())
    work.claim("Section 1", "world recovery rate, %", 100 - dying.mean())


def _beside_published(work: Work, number: int, tables: dict[str, Arrays], column: str) -> None:
    item, printed, parts = f"Table {number}", published(work.paper), []
    for name, table in tables.items():
        if (item, f"{name}, {TABLE_DAYS[0]}") in printed:
            rows = chosen(table, np.isin(table["date"], TABLE_DAYS))
            quantities = [f"{name}, {day}" for day in rows["date"]]
            work.claims(item, dict(zip(quantities, rows[column])))
            values = [printed[item, quantity].value for quantity in quantities]
            parts.append(labelled({**rows, "published": values}, country=name))
    work.tables[f"table{number}"] = joined(parts)


def _reproduction_numbers(work: Work, outbreaks: dict[str, Outbreak]) -> None:
    tables = {name: outbreak.table() for name, outbreak in outbreaks.items()}
    work.tables["rates"] = stacked("country", tables)
    _beside_published(work, 3, tables, "r0")


def _forecasts(work: Work, outbreaks: dict[str, Outbreak], filters: FilterSpec) -> None:
    tables = reproduce_forecasts(work, outbreaks, filters)
    _beside_published(work, 4, tables, "forecast")
    columns = ("country", "date", "reported", "forecast", "published", *FORECASTS[1:])
    work.tables["table4"] = {name: work.tables["table4"][name] for name in columns}


def _lockdowns(work: Work, dataset: Observations) -> None:
    panels = []
    for name in ("France", "Germany", "India", "China", "Brazil"):
        scenario = work.scenario(name.lower())
        outbreak = outbreak_of(dataset.find(name), scenario.spec.forecast.filters.since)
        lockdown = scenario.spec.interventions["lockdown"].start
        assert outbreak is not None and isinstance(lockdown, date)
        table = outbreak.table()
        dates, numbers, start = table["date"], table["r0"], np.datetime64(lockdown)
        nearest = np.flatnonzero(numbers > 0)[np.abs(dates - start)[numbers > 0].argmin()]
        lines = [
            Line("R0(t)", dates, numbers, "dots"),
            Line("nearest the lockdown", dates[[nearest]], numbers[[nearest]], "ring"),
        ]
        panels.append(
            Panel(
                name,
                "date",
                "r(t) / a(t)",
                lines,
                [("after the lockdown began", start, dates[-1])],
                level=1,
                log=True,
            )
        )
        before, last_week = (
            table["r"][rows].sum() / table["a"][rows].sum()
            for rows in (np.abs(dates - start).astype(int) <= 3, slice(-7, None))
        )
        change = last_week / before
        work.claim("Figure 11", f"{name}, R0 in the last week over that in the week of the lockdown", change)
        work.claim("Section 6", f"{name}, R0 in the last week", last_week)
    work.figures[11] = Chart("R0(t) around the lockdowns", panels, 3, 2.6)

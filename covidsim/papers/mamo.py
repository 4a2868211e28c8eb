"""Mamo (2020)."""

from functools import partial

import numpy as np

from covidsim.analysis.r0.effective import invasion_under
from covidsim.analysis.r0.result import Reproduction
from covidsim.analysis.r0.summary import r0
from covidsim.analysis.simulation import Simulation, simulate
from covidsim.arrays import Row, number_in, rows_of, stacked, table_of
from covidsim.papers.work import Work, each_run, library_model
from covidsim.report.chart import Chart, Line, Panel
from covidsim.scenario.runs.runs import Runs
from covidsim.scenario.scenario import Scenario

CITATION = "Mamo (2020), A Model of Coronavirus Pandemic Spread with Lockdown and Quarantine"

_NAMES = {
    "S": "susceptible",
    "L": "in lockdown",
    "E": "exposed",
    "A": "asymptomatic",
    "I": "symptomatic",
    "Q": "in quarantine",
    "R": "recovered",
    "D": "deceased",
    "contagious": "contagious",
}
# Figures 2 to 9: the parameter, its symbol, the scenario that holds the others, and its range.
_SENSITIVITIES = (
    ("beta", "β", "baseline", 0.0, 1.0),
    ("sigma", "σ", "baseline", 0.01, 1.0),
    ("theta", "θ", "baseline", 0.0, 1.0),
    ("theta0", "θ0", "lifting", 0.0, 1.0),
    ("eta", "η", "baseline", 0.0, 1.0),
    ("alpha", "α", "baseline", 0.0, 1.0),
    ("gamma", "γ", "baseline", 0.02, 0.5),
    ("mu", "μ", "baseline", 0.001, 0.2),
)
# Figures 14 to 26: the scenario, the symbol of what it sweeps, that in words, and the curves shown.
_CONTROLS = (
    ("transmission", "β", "transmission rate", ("S", "contagious", "D")),
    ("lockdown", "θ", "lockdown rate", ("contagious", "D")),
    ("lifting", "θ0", "rate of leaving lockdown", ("contagious", "D")),
    ("quarantine", "ϕ", "quarantine rate", ("S", "contagious", "D")),
    ("isolation", "α", "isolation rate", ("S", "I", "D")),
)
CAPTIONS = (
    "The SLEAIQRD model.",
    *(f"R0 against {symbol}." for _, symbol, *_ in _SENSITIVITIES),
    "With R0 below 1, the disease dies out.",
    "The same from other starting values.",
    "With R0 above 1, it settles at the endemic equilibrium.",
    "The same from other starting values.",
    *(
        f"The {_NAMES[curve]} share, by the {words} {symbol}."
        for _, symbol, words, curves in _CONTROLS
        for curve in curves
    ),
)
_SHARE = "share of the population"


def _analysed(scenario: Scenario, **parameters: float) -> Reproduction:
    return r0(
        scenario.with_numbers({f"parameters.{name}": x for name, x in parameters.items()}), formula=False
    )


def _resting(result: Reproduction) -> dict[str, float]:
    """The stable equilibrium."""
    row = next(row for row in rows_of(result.tables["equilibria"]) if row["stable"])
    state = {name: number_in(row, name) for name in result.scenario.model.compartments}
    return state | {"contagious": state["A"] + state["I"]}


def _line(run: Simulation, curve: str, label: str) -> Line:
    return Line(label, run.tables["trajectory"]["day"], run.curves[curve])


def reproduce(work: Work) -> None:
    work.figures[1] = library_model("sleaiqrd")
    _sensitivities(work)
    _dynamics(work, "extinction", 10)
    _dynamics(work, "endemic", 12)
    runs = {name: each_run(work.scenario(name)) for name, *_ in _CONTROLS}
    for name, symbol, words, curves in _CONTROLS:
        for curve in curves:
            lines = [_line(run, curve, f"{symbol} = {value:g}") for (value,), run in runs[name].items()]
            panel = Panel(_NAMES[curve].capitalize(), "day", _SHARE, lines)
            work.figures[max(work.figures) + 1] = Chart(
                f"The effect of the {words} {symbol}", [panel], panel_height=3.6
            )
    _transmission_claims(work)
    _control_claims(work, runs["lifting"])
    _tables(work)


def _sensitivities(work: Work) -> None:
    for number, (name, symbol, base, low, high) in enumerate(_SENSITIVITIES, 2):
        scenario, values = work.scenario(base), np.linspace(low, high, 101)
        numbers = invasion_under(Runs(scenario), {f"parameters.{name}": values}).r0
        parameter = scenario.model.parameters[name]
        label = f"{symbol}, {parameter.about}" + (f" ({parameter.unit})" if parameter.unit else "")
        panel = Panel(
            "With θ = 0.4" if base == "lifting" else "", label, "R0", [Line("R0", values, numbers)], level=1
        )
        work.figures[number] = Chart(f"R0 against {symbol}", [panel], panel_height=3.4)
        work.claim(f"Figure {number}", f"change of R0 as {name} rises", numbers[-1] - numbers[0])


def _dynamics(work: Work, name: str, number: int) -> None:
    scenario = work.scenario(name)
    run, result = simulate(scenario), _analysed(scenario)
    title, resting = f"R0 = {result.values['r0']:.4g}", _resting(result)
    lines = [_line(run, curve, _NAMES[curve]) for curve in scenario.model.compartments]
    work.figures[number] = Chart(title, [Panel("", "day", _SHARE, lines)], panel_height=3.8)
    starts = each_run(scenario)
    panels = [
        Panel(
            _NAMES[curve].capitalize(),
            "day",
            _SHARE,
            [_line(other, curve, f"E(0) = {e:g}, I(0) = {i:g}") for (e, i), other in starts.items()],
        )
        for curve in ("S", "E", "contagious", "R")
    ]
    work.figures[number + 1] = Chart(f"{title}, from four starts", panels, 2, 2.4)
    work.claim(f"Figure {number}", "R0", result.values["r0"])
    for name in scenario.model.compartments:
        work.claim(f"Figure {number}", f"{name} at the stable equilibrium", resting[name])
    distance = max(
        abs(other.curves[x][-1] - resting[x])
        for other in starts.values()
        for x in scenario.model.compartments
    )
    work.claim(f"Figure {number + 1}", "farthest distance from that equilibrium at the end", distance)


def _transmission_claims(work: Work) -> None:
    base = work.scenario("baseline")
    results = {beta: _analysed(base, beta=beta) for beta in (0.85, 0.35, 0.2)}
    top = _resting(results[0.85])
    work.claim("Figure 10", "R0 at beta = 0.05", _analysed(base, beta=0.05).values["r0"])
    claim = partial(work.claim, "Section 4.2")
    claim("R0 at beta = 0.85", results[0.85].values["r0"])
    claim("exposed, %", 100 * (1 - top["S"]))
    claim("deceased, %", 100 * top["D"])
    for beta in (0.35, 0.2):
        state, ratio = _resting(results[beta]), results[beta].values["r0"] / results[0.85].values["r0"]
        claim(f"fall in transmission at beta = {beta}, %", 100 * (1 - ratio))
        claim(f"fall in exposure at beta = {beta}, %", 100 * (1 - (1 - state["S"]) / (1 - top["S"])))
        claim(f"fall in deaths at beta = {beta}, %", 100 * (1 - state["D"] / top["D"]))


def _control_claims(work: Work, lifting: dict[tuple[float, ...], Simulation]) -> None:
    base = work.scenario("baseline")
    free = _resting(uncontrolled := _analysed(base))

    def number(**parameters: float) -> float:
        return float(
            invasion_under(Runs(base), {f"parameters.{name}": x for name, x in parameters.items()}).r0[0]
        )

    for theta in (0.05, 0.1):
        state = _resting(_analysed(base, theta=theta))
        for x in ("contagious", "D"):
            fall = 100 * (1 - state[x] / free[x])
            work.claim("Section 4.3", f"fall in the {_NAMES[x]} at theta = {theta}, %", fall)
    leaky = number(theta=0.3, lockdown_efficacy=0.3)
    work.claim("Section 4.3", "R0 at theta = 0.3 with an efficacy of 0.3", leaky)
    work.claim("Section 4.4", "R0 at theta = 0.4", number(theta=0.4))
    work.claim("Section 4.4", "R0 at theta0 = 0.05", number(theta=0.4, theta0=0.05))
    for rate in (0.05, 0.7):
        for x in ("contagious", "D"):
            share = 100 * lifting[(rate,)].curves[x][-1]
            work.claim("Section 4.4", f"{_NAMES[x]} after a year at theta0 = {rate}, %", share)
    work.claim("Section 4.5", "R0 without quarantine", uncontrolled.values["r0"])
    work.claim("Section 4.5", "exposed, %", 100 * (1 - free["S"]))
    work.claim("Section 4.5", "deceased, %", 100 * free["D"])
    work.claim("Section 4.5", "R0 at a quarantine rate of 0.6", number(quarantine_rate=0.6))
    work.claim("Section 4.5", "R0 at an isolation rate of 0.5", number(alpha=0.5))


def _tables(work: Work) -> None:
    results = {
        name: _analysed(work.scenario(name)) for name in ("baseline", "extinction", "endemic", "lifting")
    }
    for table in ("elasticities", "equilibria"):
        work.tables[table] = stacked("scenario", {name: x.tables[table] for name, x in results.items()})
    rows: list[Row] = []
    for name, parameters in {
        "baseline": ("beta", "theta", "quarantine_rate", "alpha"),
        "lifting": ("theta0",),
    }.items():
        values = r0(
            work.scenario(name), thresholds=[f"parameters.{x}" for x in parameters], formula=False
        ).values
        rows += [
            {"scenario": name, "parameter": x, "r0_is_1_at": values[f"threshold.parameters.{x}"]}
            for x in parameters
        ]
    work.tables["thresholds"] = table_of(rows)

"""Putting a result's page together."""

import base64
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from covidsim.analysis.plan_result import Plan
from covidsim.analysis.r0.result import Reproduction
from covidsim.analysis.regional import Regional
from covidsim.analysis.result import Result
from covidsim.analysis.simulation import Comparison
from covidsim.analysis.sweeping import Sweep
from covidsim.analysis.trajectory import Simulation
from covidsim.fitting.result import Fit
from covidsim.forecasting.targets import period_word
from covidsim.inputs.names import folder_names
from covidsim.models.model import Model
from covidsim.report.chart import Chart
from covidsim.report.labels import address_label, title_of
from covidsim.report.page import assumptions, run_answers
from covidsim.report.page.answer import Answer, TextTable
from covidsim.report.page.assumptions import Assumptions
from covidsim.report.page.portable import portable
from covidsim.report.page.sliders import sliders_of
from covidsim.report.page.words import counted, in_a_row
from covidsim.report.pages import render
from covidsim.scenario.scenario import Scenario
from covidsim.version import __version__

PAGE = "index.html"
_MOST_REGIONS_DRAWN = 12
_WHAT_IT_IS = {
    "simulate": "A projection by an epidemic model",
    "sweep": "A comparison of policies in an epidemic model",
    "plan": "A search for the best policy in an epidemic model",
    "r0": "How fast an infection spreads",
    "fit": "An epidemic model, fitted to data",
    "forecast": "A forecast from recent reports",
    "backtest": "A test of forecasts against what happened",
}


@dataclass(frozen=True)
class _Picture:
    description: str
    png: str  # in base 64

    @classmethod
    def of(cls, path: Path, description: str) -> "_Picture":
        return cls(description, base64.b64encode(path.read_bytes()).decode())


def result_page(result: Result, charts: Mapping[str, Chart], folder: Path, typed: Sequence[str] = ()) -> str:
    """The figures of `charts`, and those of any regions, must be in `folder`. `typed` are the command's words."""
    pictures = [
        _Picture.of(
            folder / f"{name}.png", f"{chart.title}: {'; '.join(panel.title for panel in chart.panels)}"
        )
        for name, chart in charts.items()
    ]
    if isinstance(result, Regional):
        folders = folder_names(attempt.region for attempt in result.attempts)
        paths = {name: folder / "regions" / own / f"{result.command}.png" for name, own in folders.items()}
        drawn = [(name, path) for name, path in paths.items() if path.exists()][:_MOST_REGIONS_DRAWN]
        pictures += [_Picture.of(path, f"The {result.command} of {name}") for name, path in drawn]

    scenarios = _scenarios_of(result)
    copy = portable(scenarios)
    has_only_priors = result.command == "fit" and not result.scenario.spec.data
    sliders = sliders_of(result) if isinstance(result, Sweep) else None
    return render(
        "run.html",
        title=" against ".join(scenarios) if len(scenarios) > 1 else title_of(result.scenario),
        what_it_is=_WHAT_IT_IS["simulate" if has_only_priors else result.command],
        about=result.scenario.spec.about if len(scenarios) == 1 else "",
        answer=answer_of(result),
        sliders=sliders and asdict(sliders),
        pictures=pictures,
        assumptions=_assumptions_of(result),
        warnings=result.warnings,
        typed=shlex.join(["covidsim", *typed]) if typed else "",
        command=shlex.join(["covidsim", result.command, *copy.texts, *_own_flags(result)]),
        files=copy.texts,
        needed=in_a_row(copy.needed, most=len(copy.needed)),
        version=__version__,
    )


def model_page(model: Model, picture: Path, typed: Sequence[str]) -> str:
    flows = [[flow.source or "outside", flow.target or "outside", flow.text] for flow in model.flows]
    parameters = [[name, parameter.about] for name, parameter in model.parameters.items()]
    tables = [
        TextTable("Flows", ["From", "To", "People a day"], flows, 3),
        TextTable("Parameters", ["Name", "Meaning"], parameters, 2),
    ]
    size = f"{counted(len(model.compartments), 'compartment')} and {counted(len(model.flows), 'flow')}"
    return render(
        "run.html",
        title=model.name,
        what_it_is="An epidemic model",
        about="",
        answer=Answer(
            f"The model {model.name} has {size}.", ["Each box holds people, and each arrow moves them."]
        ),
        sliders=None,
        pictures=[_Picture.of(picture, f"The flows of {model.name}")],
        assumptions=[Assumptions("", assumptions.of_model(model), tables)],
        warnings=[],
        typed=shlex.join(["covidsim", *typed]),
        files={},
        version=__version__,
    )


def answer_of(result: Result) -> Answer:
    match result:
        case Comparison():
            return run_answers.comparison_answer(result)
        case Simulation():
            return run_answers.simulation_answer(result)
        case Sweep():
            return run_answers.sweep_answer(result)
        case Plan():
            return run_answers.plan_answer(result)
        case Reproduction():
            return run_answers.r0_answer(result)
    from covidsim.forecasting.forecast import Forecast  # the other commands do not wait for these to load
    from covidsim.report.page import data_answers

    match result:
        case Fit():
            return data_answers.fit_answer(result)
        case Forecast():
            return data_answers.forecast_answer(result)
        case Regional() if result.command != "backtest":
            return _regional_answer(result)
    return data_answers.backtest_answer(result)


def _regional_answer(result: Regional) -> Answer:
    from covidsim.forecasting.forecast import Forecast

    answers, rows = {}, []
    for attempt in result.attempts:
        if isinstance(attempt.result, Fit | Forecast):
            answer = answers[attempt.region] = answer_of(attempt.result)
            rows.append([attempt.result.title, " ".join([answer.sentence, *answer.findings])])
        else:
            rows.append([attempt.region, f"No result: {attempt.message}"])
    sentence = f"There is a {result.command} for {len(answers):,} of {counted(len(rows), 'region')}."
    notes = list(dict.fromkeys(note for answer in answers.values() for note in answer.notes))
    if first := next(iter(answers.values()), None):
        sentence = f"{first.sentence} {sentence}"
    if len(answers) > _MOST_REGIONS_DRAWN:
        notes.append(f"The figures are those of the first {_MOST_REGIONS_DRAWN}.")
    return Answer(sentence, notes, [TextTable("Each region", ["Region", "Result"], rows, 2)])


def _scenarios_of(result: Result) -> dict[str, Scenario]:
    if isinstance(result, Comparison):
        return {label: run.scenario for label, run in result.simulations.items()}
    return {result.scenario.name: result.scenario}


def _assumptions_of(result: Result) -> list[Assumptions]:
    scenario, spec = result.scenario, result.scenario.spec
    found = []
    if spec.data and result.command in ("fit", "forecast", "backtest", "r0"):
        found.append(Assumptions("", assumptions.of_data(result)))
    is_regional = isinstance(result, Regional)
    by_region = [x.result for x in result.attempts] if isinstance(result, Regional) else [result]
    match result:
        case Comparison():
            found += [
                assumptions.of_scenario(own, label, (), "") for label, own in _scenarios_of(result).items()
            ]
        case Sweep():
            found.append(_of_sweep(result))
        case Plan() if spec.plan:
            found.append(
                assumptions.of_scenario(result.simulation.scenario, "", spec.plan.vary, "chosen by the plan")
            )
        case Result(command="fit"):
            fits = [x for x in by_region if isinstance(x, Fit)]
            found += [_of_fit(fit, is_regional) for fit in fits[:_MOST_REGIONS_DRAWN]]
        case Result(command="forecast"):
            from covidsim.forecasting.forecast import Forecast

            forecasts = [x for x in by_region if isinstance(x, Forecast)]
            methods = {series: x for forecast in forecasts for series, x in forecast.methods.items()}
            period = period_word(target.label for x in forecasts for target in x.targets.values())
            found.append(Assumptions("", assumptions.of_forecast(methods, period)))
            found += [_of_fit(x.fit, is_regional) for x in forecasts[:_MOST_REGIONS_DRAWN] if x.fit]
        case Simulation() | Reproduction() if scenario.has_model:
            found.append(assumptions.of_scenario(scenario, "", (), ""))
    return found


def _of_fit(fit: Fit, is_one_of_several: bool) -> Assumptions:
    why = "its prior's median" if fit.predicted else "fitted"
    return assumptions.of_scenario(
        fit.fitted or fit.scenario, fit.title if is_one_of_several else "", fit.estimates, why
    )


def _of_sweep(sweep: Sweep) -> Assumptions:
    found = assumptions.of_scenario(sweep.simulated, "", sweep.scenario.spec.sweep, "varied in the sweep")
    varied = [
        f"The sweep varies {address_label(sweep.simulated, axis.address)} over "
        f"{in_a_row(f'“{choice}”' for choice in axis.shown)}. What follows describes the first."
        for axis in sweep.axes
        if axis.structural and len(axis.shown) > 1
    ]
    return replace(found, sentences=varied + found.sentences)


def _own_flags(result: Result) -> list[str]:
    """Those that stand for no key of the scenario."""
    if result.command == "backtest":
        methods = dict.fromkeys(result.tables.get("skill", {}).get("method", ()))
        period = ["--from", str(result.record["from"]), "--to", str(result.record["to"])]
        return period + [word for method in methods for word in ("--method", str(method))]
    addresses = dict.fromkeys(result.tables.get("thresholds", {}).get("address", ()))
    return [word for address in addresses for word in ("--threshold", str(address))]

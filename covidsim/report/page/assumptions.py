"""What a run took for granted, in plain words."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from covidsim.analysis.result import Result
from covidsim.forecasting.targets import title_of_series
from covidsim.models.model import Model
from covidsim.models.roles import deaths
from covidsim.models.susceptible_groups import groups_of
from covidsim.report.labels import address_label
from covidsim.report.page import words
from covidsim.report.page.answer import TextTable
from covidsim.report.page.words import counted, in_a_row, number, percentage
from covidsim.scenario.runs.fitted_states import first_day_of_runs
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.spec import InterventionSpec, MoveSpec
from covidsim.scenario.variation.fitted_draws import read_draws

_FORECASTS = {
    "ensemble": "a blend of methods that each carry recent growth forward",
    "baseline": "the guess that each {period} is the same as the last",
    "tdd-sir": "filters that predict the rates of infection and of recovery",
    "compartment": "an epidemic model that is refitted to the last ten weeks",
    "trend": "recent growth, which is taken to fade",
    "pooled": "how growth went on in the past, in all regions of the data",
    "seasonal": "the last reports, their usual level and, from two years of months or quarters, the season",
    "fit": "the model below, fitted to the data and run ahead",
}
_R0 = "how many others each infected person infects at first, without the scenario's control measures"
_MOST_CHANGES = 6


@dataclass
class Assumptions:
    heading: str
    sentences: list[str] = field(default_factory=list)
    tables: list[TextTable] = field(default_factory=list)


def of_data(result: Result) -> list[str]:
    scenario = result.scenario
    assert scenario.spec.data is not None
    found = []
    if last := result.record.get("last_data_date"):
        found.append(f"The reports go up to {words.long_date(last)}.")
    if scenario.spec.as_of:
        found.append(f"The reports are taken as they were known on {words.long_date(scenario.spec.as_of)}.")
    if scenario.spec.clean:
        found.append("Faults of reporting, such as missed days, are smoothed out first.")
    return found


def of_forecast(methods: Mapping[str, str], period: str) -> list[str]:
    """`methods` has the method of each series, and `period` is a word such as "week"."""
    found = []
    for method in dict.fromkeys(methods.values()):
        series = in_a_row(words.series_in_words(name) for name, own in methods.items() if own == method)
        found.append(f"The forecast of {series} rests on {_FORECASTS[method].format(period=period)}.")
    return [*found, "No new variant is foreseen."]


def of_model(model: Model) -> list[str]:
    written = model.written
    about = f": {written.about.rstrip('.')}" if written.about else ""
    found = [f"The model is {written.name}{about}."]
    found.append(f"It divides the population into the compartments {in_a_row(written.compartments)}.")
    roles = {
        "can be infected": list(groups_of(written).susceptible) if written.infected else [],
        "are infected": list(written.infected),
        "have died": [name for name in written.compartments if name == deaths(written)],
    }
    if known := [f"those in {in_a_row(names)} {role}" for role, names in roles.items() if names]:
        found[-1] += f" Of these, {'; '.join(known)}."
    for axis in model.strata.axes if model.strata else ():
        found.append(
            f"People are grouped by {axis.name}, as {in_a_row(axis.groups)}, and nobody changes group."
        )
    within = "compartment and group" if model.strata else "compartment"
    found.append(f"People in the same {within} count as alike. There are no households or neighbourhoods.")
    return found


def of_scenario(scenario: Scenario, heading: str, varied: Collection[str], why_varied: str) -> Assumptions:
    """`varied` are the addresses that the command chose or fitted itself, as `why_varied` says."""
    spec, values = scenario.spec, scenario.values
    drawn = read_draws(scenario, (), [])
    why = dict.fromkeys(drawn, "its prior's median" if scenario.is_from_priors else "fitted")
    why |= dict.fromkeys(varied, why_varied)

    def shown(address: str) -> str:
        text = words.value_of(scenario, address, values[address].number, digits=4)
        return f"{text} ({why[address]})" if address in why else text

    found = of_model(scenario.model)
    people = (
        "Everything is a share of the population"
        if scenario.population == 1
        else f"There are {shown('population')} people"
    )
    place = f" in {scenario.region}" if scenario.region else ""
    found.append(
        f"{people}{place}. The run goes from {words.day(scenario, first_day_of_runs(scenario))} to {shown('days')}."
    )
    if spec.fitted_states:
        found.append("It goes on from the states in which a fit to the data ended, drift included.")
    elif starts := [f"{key.replace('.', ' in ', 1)} is {shown(f'initial.{key}')}" for key in spec.initial]:
        found.append(
            f"At the start, {in_a_row(starts)}. Everyone else is in {in_a_row(scenario.model.remainder)}."
        )
    found += [
        f"The stay in {name} has {count} stages, so it varies less."
        for name, count in spec.stages.items()
        if count > 1
    ]
    found += [
        _intervention(scenario, name, given, varied, why_varied) for name, given in spec.interventions.items()
    ]
    for name, steps in spec.changes.items():
        each = (
            f"{shown(f'changes.{name}.{key}')} on {key if '-' in key[1:] else f'day {key}'}" for key in steps
        )
        found.append(f"The value of {name} becomes {in_a_row(each, _MOST_CHANGES)}.")
    found += [f"The value of {name} follows a series from a file." for name in scenario.attached.inputs]
    for name, drift in spec.drift.items():
        sd, every = (shown(f"drift.{name}.{key}") for key in ("sd", "every"))
        fading = (
            f"Half of a deviation fades in {shown(f'drift.{name}.half_life')} days" if drift.half_life else ""
        )
        found.append(
            f"Every {every} days, the logarithm of {name} changes at random, with a standard deviation of {sd}. "
            f"{fading or 'Nothing pulls it back'}."
        )
    for name, capacity in spec.capacity.items():
        more = f", and gains its share of {shown(f'capacity.{name}.add')} more" if capacity.add else ""
        found.append(f"The capacity for {name} is {shown(f'capacity.{name}.limit')}{more}.")
    for name, reporting in spec.reporting.items():
        fraction, delay = (shown(f"reporting.{name}.{key}") for key in ("fraction", "delay"))
        if "fraction" in reporting.model_fields_set:
            found.append(
                f"Reports of {title_of_series(name).lower()} are {fraction} times the model's value."
            )
        if "delay" in reporting.model_fields_set:
            found.append(f"Reports of {title_of_series(name).lower()} come {delay} days late.")
    found += _priors(scenario, why)
    return Assumptions(heading, found, [_parameters(scenario, why)])


def _priors(scenario: Scenario, uncertain: Collection[str]) -> list[str]:
    if not (scenario.spec.fit and scenario.spec.fit.is_posterior):
        return []
    from covidsim.scenario.variation.priors.reading import read_priors

    found = []
    for address, prior in read_priors(scenario, scenario.spec.fit).items():
        if address in uncertain:
            low, high = (
                words.value_of(scenario, address, prior.distribution.quantile(x)) for x in (0.025, 0.975)
            )
            found.append(
                f"Before any data, {address_label(scenario, address)} was thought 95% likely to lie between {low} "
                f"and {high}. That prior is {prior.distribution}."
            )
    return found


def _parameters(scenario: Scenario, why: Mapping[str, str]) -> TextTable:
    """`why` says where a value comes from, for those that the user did not simply give."""
    rows = []
    for address, value in scenario.values.items():
        if value.address.section != "parameters":
            continue
        name, parameter = value.address.key, scenario.model.parameters.get(value.address.name)
        about = parameter.about if parameter else _R0
        # A fitted.yaml writes every default out, so being in the file does not make a value the user's own.
        source = "the model's default" if parameter and value.number == parameter.default else "given"
        size = f"{number(value.number, 4)} {value.unit.replace('1/', 'per ')}".strip()
        if name in scenario.attached.inputs:
            source, size = "a series from a file", "varies"
        rows.append([name.replace(".", " in ", 1), about, why.get(address, source), size])
    return TextTable("Values", ["Name", "Meaning", "Source", "Value"], rows, 3)


def _intervention(
    scenario: Scenario, name: str, given: InterventionSpec, varied: Collection[str], why: str
) -> str:
    prefix = f"interventions.{name}."

    def shown(key: str) -> str:
        return words.value_of(scenario, prefix + key, scenario.values[prefix + key].number, digits=4)

    when = f"From {shown('start')}"
    if given.stop is not None:
        when += f" to {shown('stop')}"
    if given.when:
        when += f", whenever {given.when}"
    if given.until:
        when += f", until {given.until}"
    if given.every:
        when += f", every {shown('every')} days"
    if given.duration is not None:
        when += f", for {shown('duration')} days"

    effects = [f"sets {key} to {shown(f'set.{key}')}" for key in given.set]
    effects += [f"multiplies {key} by {shown(f'scale.{key}')}" for key in given.scale]
    effects += [f"multiplies the contacts of {key} by {shown(f'contacts.{key}')}" for key in given.contacts]
    effects += [_move(given.move)] if given.move else []
    sentence = f"{when}, the intervention “{name}” {in_a_row(effects)}."
    for key, detail in (
        ("ease_in", "It is phased in over"),
        ("ease_out", "It is phased out over"),
        ("delay", "Each switch takes"),
        ("min_duration", "It lasts at least"),
    ):
        if days := getattr(given, key):
            sentence += f" {detail} {counted(days, 'day')}."
    if own := [
        f"“{address.removeprefix(prefix).replace('.', ' ')}”"
        for address in varied
        if address.startswith(prefix)
    ]:
        sentence += f" Its {in_a_row(own)} {'is' if len(own) == 1 else 'are'} {why}."
    return sentence


def _move(move: MoveSpec) -> str:
    amount = (
        percentage(move.share) + " of the people"
        if move.share is not None
        else counted(move.count or move.per_day or 0, "person", "people")
    )
    text = f"moves {amount}{' a day' if move.per_day is not None else ''} from {move.source} to {move.target}"
    if move.group:
        text += f", among {in_a_row(move.group)}"
    if move.order:
        text += f", serving {', then '.join(move.order)}"
    return text + (f", up to {percentage(move.up_to)} of a group" if move.up_to is not None else "")

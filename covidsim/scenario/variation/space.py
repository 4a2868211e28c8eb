"""What a fit is free to choose, as points in a unit box. A value with a prior and no range may leave the box."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import suggest
from covidsim.inputs import limits
from covidsim.inputs.schema import checked
from covidsim.models.expressions import Expression, evaluate, names_in, parse
from covidsim.models.model import check_names
from covidsim.models.numeric import OPERATORS
from covidsim.scenario.examples import example_range
from covidsim.scenario.reading.documents import with_addresses, with_yaml
from covidsim.scenario.reading.sources import with_populations
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.addresses import Address
from covidsim.scenario.schema.fit_spec import FEWEST_DRAWS, LIKELIHOODS, ChangingSpec, FitSpec
from covidsim.scenario.values.value import day_number
from covidsim.scenario.variation.priors.marginal import Marginal, as_variation, read_marginal
from covidsim.scenario.variation.priors.reading import read_priors
from covidsim.scenario.variation.ranges import Scale, read_range, read_variations, with_varied_addresses

# On a linear scale, a step across the whole range is penalised like this change of a logarithm.
_LINEAR_SPAN = 3.0
_DAYS_TO_SHOW = 7  # a change that is more recent than this would not show in the counts yet
_MEASURED = ("growth", "fatality")  # the names in a tie whose values come from the data


def fit_spec(scenario: Scenario) -> FitSpec:
    if (spec := scenario.spec.fit) is None:
        hint = f"add, for example, fit: {{free: {example_range(scenario)}}}"
        raise scenario.error((), "fit is missing", hint)
    if 0 < spec.draw_count < FEWEST_DRAWS:
        cause = "fit.draws is too few for a 95% interval"
        raise scenario.error(("fit", "draws"), cause, f"use 0, or at least {FEWEST_DRAWS}")
    if spec.last and spec.since is not None:
        raise scenario.error(("fit", "last"), "fit has both `from` and `last`", "keep one of the two")
    if spec.is_posterior and spec.loss not in LIKELIHOODS:
        cause = f"a posterior needs a likelihood, and the {spec.loss} loss is none"
        hint = "use loss: negative-binomial or poisson, or fit without priors"
        raise scenario.error(("fit", "loss"), cause, hint)
    if spec.particles and not spec.method:
        cause = "fit.particles is given, but only the method particle has any"
        raise scenario.error(("fit", "particles"), cause, "add `method: particle`, or remove it")
    _check_noise_addresses(scenario, spec)
    return spec


def _check_noise_addresses(scenario: Scenario, spec: FitSpec) -> None:
    for section, addresses in (("free", spec.free), ("priors", spec.priors if spec.is_posterior else {})):
        for address in (address for address in addresses if address.is_noise):
            keys = ("fit", section, address)
            if not re.fullmatch(r"noise\..+\.(dispersion|sigma)", address):
                hint = (
                    "write it like noise.confirmed.dispersion, or for log-normal noise noise.wastewater.sigma"
                )
                raise scenario.error(keys, f"{address} is not an address", hint)
            if not spec.is_posterior:
                cause = f"the bootstrap estimates {address} by itself, and takes no range for it"
                raise scenario.error(keys, cause, "remove it, or add `method: posterior`")


@dataclass(frozen=True)
class _Step:
    """Two dimensions that hold successive values of a changing parameter. Their difference is penalised."""

    before: int
    after: int
    weight: float


class ParameterSpace:
    """The free addresses come first, then the dated values of each changing parameter.

    `from_data` gives the value of `growth` or `fatality`, if a tie uses one.
    """

    def __init__(
        self, scenario: Scenario, spec: FitSpec, last_day: float, from_data: Callable[[str], float]
    ) -> None:
        self.stated = read_priors(scenario, spec)
        variations = read_variations(scenario, ("fit", "free"), spec.free)
        variations += [
            as_variation(prior) for address, prior in self.stated.items() if address not in spec.free
        ]
        self.of_noise = {str(x.address): x for x in variations if x.address.is_noise}
        variations = [x for x in variations if not x.address.is_noise]
        if not variations and spec.method != "particle":
            hint = f"write, for example, {example_range(scenario)}"
            raise scenario.error(("fit", "free"), "fit.free is empty", hint)
        self.spec = spec
        self.scenario = with_varied_addresses(
            scenario, variations
        )  # it has a value at every address that the fit varies
        self.marginals: list[Marginal] = []  # for a posterior, the prior of each free address
        if spec.is_posterior:
            self.marginals = [read_marginal(self.scenario, x, self.stated.get(x.address)) for x in variations]
            self.ranges = [marginal.span for marginal in self.marginals]
        else:
            self.ranges = [read_range(self.scenario, variation, False) for variation in variations]
        self.free_addresses = [x.address for x in variations]
        self.free = len(self.ranges)
        self.parents = list(range(self.free))  # the free address that each value starts out equal to
        self.days = [0.0] * self.free  # from which each value holds

        self.steps: list[_Step] = []
        for address, changing in spec.changing.items():
            self.steps += self._add_changing(address, changing, last_day)
        # The lowest point and the highest.
        self.bounds = np.reshape([span.unit_ends for span in self.ranges], (-1, 2)).T
        self.roughness = np.zeros((len(self.steps), len(self)))  # times a point, the penalty's residuals
        for row, step in enumerate(self.steps):
            self.roughness[row, step.before] = -step.weight
            self.roughness[row, step.after] = step.weight

        self.ties: dict[str, Expression] = {}
        self.measured: dict[str, float] = {}
        for address, text in spec.tie.items():
            self._add_tie(address, text, from_data)
        self._addresses = _addresses_by_name(self.scenario)

    def _add_changing(self, address: Address, spec: ChangingSpec, last_day: float) -> list[_Step]:
        scenario = self.scenario
        keys = ("fit", "changing", address)
        parameters = [free for free in self.free_addresses if free.section == "parameters"]
        if address not in parameters:
            hint = f"give it a range under fit.free; {suggest(address, parameters)}"
            raise scenario.error(keys, f"{address} is not a free parameter", hint)
        name = address.key
        if address.name in (*scenario.model.by_group, *scenario.attached.inputs):
            hint = "let a parameter change that is the same for all groups, and follows no file"
            raise scenario.error(keys, f"{address} cannot be fitted as changing", hint)
        days = _days_of_change(scenario, address, spec, last_day)
        if len(self.ranges) + len(days) > limits.INTERVENTIONS:
            cause = f"there are more changes than the limit of {limits.INTERVENTIONS}"
            raise scenario.error(keys, cause, "use fewer")

        parent = self.free_addresses.index(address)
        span = self.ranges[parent]
        span = replace(span, scale=Scale.LOG if span.low > 0 and span.ends[0] >= 0 else Scale.LINEAR)
        if not spec.smoothness and np.isinf(span.unit_ends).any():
            span = replace(span, limits=None)
            warning = (
                f"with a smoothness of 0, {address} can change to any value, so it needs a range; it is held "
                f"between {span.low:.4g} and {span.high:.4g} unless you give one under fit.free"
            )
            marginal = self.marginals[parent]
            self.marginals[parent] = replace(marginal, warnings=(*marginal.warnings, warning))
        self.ranges[parent] = span
        if self.marginals:
            self.marginals[parent] = replace(self.marginals[parent], span=span)
        dated = [f"changes.{name}.{_label(scenario, day)}" for day in days]
        dimensions = range(len(self.ranges), len(self.ranges) + len(days))
        self.ranges += [replace(span, address=change) for change in dated]
        self.parents += [parent] * len(days)
        self.days += days
        # Any changes that the scenario has are those of an earlier fit.
        self.scenario = scenario.without_changes(name).with_numbers(dict.fromkeys(dated, span.low))

        width = math.log(span.high / span.low) if span.scale is Scale.LOG else _LINEAR_SPAN
        weight = math.sqrt(spec.smoothness) * width
        return [_Step(before, after, weight) for before, after in pairwise([parent, *dimensions])]

    def _add_tie(self, address: str, text: str, from_data: Callable[[str], float]) -> None:
        scenario = self.scenario
        keys = ("fit", "tie", address)
        if address in self.free_addresses:
            raise scenario.error(keys, f"{address} is both free and tied", "keep one of the two")
        if address not in scenario.values:
            scenario = with_addresses(scenario, {address: 1}, {address: scenario.document.origin(keys)})
        if address not in scenario.values:
            raise scenario.error(keys, f"{address} is not a number", "tie a parameter or a starting value")
        expression = checked(scenario.document, keys, parse, text)
        known = _addresses_by_name(scenario)
        checked(scenario.document, keys, check_names, expression, [*known, *_MEASURED])
        for name in set(names_in(expression)) - known.keys():
            self.measured[name] = from_data(name)
        self.ties[address] = expression
        self.scenario = scenario

    def __len__(self) -> int:
        return len(self.ranges)

    def values(self, unit: Array) -> dict[str, Array]:
        """By address, free then tied, for points shaped (point, dimension)."""
        values = {span.address: span.from_unit(unit[:, i]) for i, span in enumerate(self.ranges)}
        for address, expression in self.ties.items():
            given = self.scenario.values
            known = {name: values.get(at, given[at].number) for name, at in self._addresses.items()}
            with np.errstate(all="ignore"):
                tied = np.broadcast_to(evaluate(expression, known | self.measured, OPERATORS), len(unit))
            values[str(address)] = np.fmin(np.fmax(tied, given[address].low), given[address].high)
        return values

    def point(self, values: Mapping[str, float]) -> Array:
        """The point nearest these values.

        A change that is not among them takes the parameter's value before it, and any other the middle of its range.
        """
        unit = np.empty(len(self))
        latest: dict[int, float] = {}
        for dimension, (span, parent) in enumerate(zip(self.ranges, self.parents)):
            if span.address in values:
                latest[parent] = float(span.to_unit(values[span.address]))
            unit[dimension] = latest.get(parent, 0.5)
        return unit


def _days_of_change(scenario: Scenario, address: str, spec: ChangingSpec, last_day: float) -> list[float]:
    keys = ("fit", "changing", address)
    if (spec.every is None) == (spec.at is None):
        hint = "write {every: 14} or {at: [DATE, DATE]}"
        raise scenario.error(keys, f"{address} needs one of `every` and `at`", hint)
    if spec.every:
        since = spec.every if spec.since is None else spec.since
        first = checked(scenario.document, keys, day_number, since, scenario.start)
        end = last_day - max(_DAYS_TO_SHOW, spec.every / 2)
        days = np.arange(max(first, 1), end, spec.every).tolist()
    else:
        days = sorted(
            {checked(scenario.document, keys, day_number, at, scenario.start) for at in spec.at or ()}
        )
    if last_day and days and days[-1] >= last_day:
        cause = f"{address} changes on {scenario.date_of(days[-1])}, when the data have ended"
        raise scenario.error(keys, cause, "fit only earlier changes, and give later ones under `changes`")
    return days


def _label(scenario: Scenario, day: float) -> str:
    """A day as a key under `changes`: its date, if it has one and is whole."""
    return str(scenario.date_of(day)) if day % 1 == 0 and scenario.start else f"{day:g}"


def _addresses_by_name(scenario: Scenario) -> dict[str, str]:
    """In a tie, a parameter goes by its name, and a compartment's name is its starting value."""
    named = [x.address for x in scenario.values.values() if x.address.section in ("parameters", "initial")]
    return {address.key: str(address) for address in named} | {"N": "population"}


def while_fitting(scenario: Scenario, spec: FitSpec) -> Scenario:
    """With the settings under `fit.set`, which hold during the fit and are left out of fitted.yaml."""
    if not spec.set:
        return scenario
    origins = {address: scenario.document.origin(("fit", "set", address)) for address in spec.set}
    return with_populations(with_yaml(scenario, spec.set, origins))

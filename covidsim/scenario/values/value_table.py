"""Checking every number of a scenario, and listing it by its address."""

import math
from collections.abc import Iterable, Mapping
from datetime import date

import numpy as np

from covidsim.errors import shorten, suggest
from covidsim.inputs import limits
from covidsim.inputs.document import Document, Keys, dotted
from covidsim.inputs.schema import check_range, checked, to_day, to_number
from covidsim.models.model import Model, Parameter
from covidsim.models.roles import stands_in
from covidsim.models.totals import in_groups
from covidsim.scenario.schema.by_group import split_key
from covidsim.scenario.schema.conditions import is_condition, sides_of, split_condition
from covidsim.scenario.schema.spec import InterventionSpec, MoveSpec, ReportingSpec, ScenarioSpec
from covidsim.scenario.values.attached import Attached, InputSeries, input_days
from covidsim.scenario.values.move_checks import check_move
from covidsim.scenario.values.value import (
    Value,
    counts_people,
    day_number,
    groups_without,
    is_a_name,
    is_reference,
    refuse_percentage,
)
from covidsim.surveillance.series import CASE_SERIES, Kind

DEFAULT_THRESHOLD = 1.0  # one person
_SIZES_TOLERANCE = 0.01
_R0 = Parameter(None, 0.0, about="basic reproduction number")


class ValueTable:
    """Reads and checks the numbers. What only a combination of them can break is left to `runs`."""

    def __init__(
        self,
        spec: ScenarioSpec,
        document: Document,
        model: Model,
        population: float,
        shared_with: Mapping[str, float],
        attached: Attached,
    ) -> None:
        """`shared_with` has the population of each place that a capacity names."""
        self.spec = spec
        self.document = document
        self.model = model
        self.shared_with = shared_with
        self.values: dict[str, Value] = {}
        self.population = population
        self.attached = attached
        self.check_sizes()
        self.add(("population",), population, 1e-300, unit="people")
        self.add(("days",), self.day(("days",), spec.days), 1e-6, limits.DAYS, is_day=True)
        self.add_parameters()
        self.check_groups(("initial",), spec.initial)
        for key, people in spec.initial.items():
            self.require(
                ("initial", key), split_key(key)[0], [*model.compartments, *model.split], "compartment"
            )
            self.add(("initial", key), people, 0.0, unit="people")
        if (count := len(spec.interventions) + sum(map(len, spec.changes.values()))) > limits.INTERVENTIONS:
            cause = f"there are {count:,} interventions and changes, past the limit of {limits.INTERVENTIONS}"
            raise document.error(("interventions" if spec.interventions else "changes",), cause, "use fewer")
        for name, intervention in spec.interventions.items():
            self.add_intervention(("interventions", name), intervention)
        self.add_changes()
        self.add_drift()
        self.add_capacities()
        self.add_metrics()
        self.add_reporting()

    def add(
        self,
        keys: Keys,
        number: float,
        low: float = -math.inf,
        high: float = math.inf,
        is_day: bool = False,
        unit: str = "",
    ) -> None:
        checked(self.document, keys, check_range, number, low, high)
        if unit.startswith("people") and self.population != 1:
            is_a_whole = keys == ("population",) or keys[-1] == "shared_with"
            whole = None if is_a_whole else self.population
            checked(self.document, keys, refuse_percentage, self.document.written(keys), whole)
        self.values[dotted(keys)] = Value(number, keys, low, high, is_day, unit)

    def unit_of(self, keys: Keys, quantity: str) -> str:
        return (
            "people"
            if counts_people(self.model, checked(self.document, keys, self.model.parsed, quantity))
            else ""
        )

    def check_sizes(self) -> None:
        if (people := self.attached.people) and not math.isclose(
            people, self.population, rel_tol=_SIZES_TOLERANCE
        ):
            cause = (
                f"the strata's sizes add up to {people:,.0f}, but the population is {self.population:,.0f}"
            )
            raise self.document.error(
                ("strata",),
                cause,
                f"write `population: {people:.0f}`, or give the sizes as shares (for a table, `unit: shares`)",
            )

    def check_groups(self, section: Keys, keys: Iterable[str]) -> None:
        """Each name in a section may go by the groups of one axis."""
        axes: dict[str, int] = {}
        for key in keys:
            name, group = split_key(key)
            if group is None:
                continue
            checked(self.document, (*section, key), in_groups, self.model, [group])
            assert self.model.strata is not None
            if stands_in(self.model, name):
                hint = f"give {self.model.transmission} by group, or scale it in an intervention"
                raise self.document.error((*section, key), "r0 is one number for the whole population", hint)
            if axes.setdefault(name, self.model.strata.axis_of[group]) != self.model.strata.axis_of[group]:
                cause = f"{dotted((*section, name))} names groups of two axes"
                raise self.document.error((*section, key), cause, "give it by the groups of one")

    def day(self, keys: Keys, day: float | date) -> float:
        return checked(self.document, keys, day_number, day, self.spec.start)

    def require(self, keys: Keys, name: str, choices: Iterable[str], kind: str) -> None:
        if name not in (known := list(choices)):
            owner = "" if kind == "series" else f" of {self.model.name}"
            hint = "put a space after the colon" if ":" in name else suggest(name, known)
            raise self.document.error(keys, f"{shorten(dotted(keys))} is not a {kind}{owner}", hint)

    def parameter(self, keys: Keys, key: str) -> Parameter:
        name = split_key(key)[0]
        self.require(keys, name, dict.fromkeys([*self.model.parameters, "r0"]), "parameter")
        if stands_in(self.model, name) and not self.model.transmission:
            cause = f"r0 stands in for the transmission rate, which {self.model.name} does not name"
            raise self.document.error(keys, cause, "add `transmission: NAME` to the model")
        return self.model.parameters.get(name, _R0)

    def add_parameter(self, keys: Keys, name: str, number: float) -> None:
        parameter = self.parameter(keys, name)
        self.add(keys, number, parameter.low, parameter.high, unit=parameter.unit)

    def add_parameters(self) -> None:
        given = self.spec.parameters
        self.check_groups(("parameters",), given)
        for name, number in given.items():
            self.add_parameter(("parameters", name), name, number)
        derived = self.model.transmission if any(stands_in(self.model, name) for name in given) else None
        for name, parameter in self.model.parameters.items():
            own = [key for key in given if key.startswith(f"{name}.")]
            if own and name == derived:
                raise self.document.error(
                    ("parameters", own[0]), f"r0 and {own[0]} are both given", "keep one of the two"
                )
            if own and not groups_without(self.model, given, name):
                if name in given:
                    cause = f"parameters.{name} has no effect, since every group has a value of its own"
                    raise self.document.error(
                        ("parameters", name), cause, f"name a group, as in parameters.{own[0]}"
                    )
            elif name not in given and name != derived:
                if parameter.default is None:
                    cause = f"parameters.{name} is missing, and {self.model.name} has no default for it"
                    raise self.document.error(("parameters",), cause, "give it a value")
                self.add_parameter(("parameters", name), name, parameter.default)

    def add_intervention(self, keys: Keys, given: InterventionSpec) -> None:
        error, name = self.document.error, str(keys[1])
        if not (given.has_lasting_effect or given.move):
            others = [
                other
                for other, spec in self.spec.interventions.items()
                if spec.has_lasting_effect or spec.move
            ]
            origin = self.document.origin(keys)
            if others and (origin.is_setting or origin.layer):  # it was probably meant to change one of those
                hint = suggest(name, others)
            else:
                hint = "add `set: {NAME: VALUE}` or `scale: {NAME: FACTOR}`"
            raise error(keys, f"{dotted(keys)} sets and scales nothing", hint)
        self.check_name(keys)
        if given.stop is not None and given.duration is not None and not (given.when or given.every):
            raise error(
                (*keys, "stop"), f"{dotted(keys)} has both a stop and a duration", "keep one of the two"
            )
        if given.every and (given.when or given.until):
            raise error((*keys, "every"), f"{name} has a trigger, which repeats by itself", "remove `every`")
        if given.every:
            self.add((*keys, "every"), given.every, 1e-6, unit="days")
        self.add_contacts((*keys, "contacts"), given.contacts)
        if given.move:
            self.add_move((*keys, "move"), given.move)
        self.check_groups((*keys, "set"), given.set)
        self.check_groups((*keys, "scale"), given.scale)
        for field in ("delay", "min_duration"):
            if getattr(given, field) is not None and not (given.when or given.until):
                raise error((*keys, field), f"{field} applies to triggers only", "add `when`, or remove it")
        for field in ("start", "stop"):
            if (day := getattr(given, field)) is not None:
                self.add((*keys, field), self.day((*keys, field), day), is_day=True)
        for field in ("duration", "ease_in", "ease_out", "delay", "min_duration"):
            if (days := getattr(given, field)) is not None:
                self.add((*keys, field), days, 0.0, unit="days")
        for field in ("when", "until"):
            if text := getattr(given, field):
                level = checked(self.document, (*keys, field), split_condition, text).level
                if level is not None:
                    self.add(
                        (*keys, field), level, unit=self.unit_of((*keys, field), split_condition(text).left)
                    )
        for parameter, number in given.set.items():
            self.add_parameter((*keys, "set", parameter), parameter, number)
        for parameter, factor in given.scale.items():
            allowed, base = (
                self.parameter((*keys, "scale", parameter), parameter),
                self.values.get(f"parameters.{parameter}"),
            )
            # Where the factor acts on other values too, `bounds` checks the combination.
            elsewhere = {*self.spec.changes, *self.attached.inputs, *self.model.by_group}
            alone = split_key(parameter)[0] not in elsewhere and not any(
                parameter in other.set or (parameter in other.scale and other is not given)
                for other in self.spec.interventions.values()
            )
            most = allowed.high / base.number if alone and base and base.number > 0 else math.inf
            self.add((*keys, "scale", parameter), factor, 0.0, most)

    def add_contacts(self, keys: Keys, factors: Mapping[str, float]) -> None:
        strata = self.model.strata
        for name, factor in factors.items():
            if strata is None:
                raise self.document.error(
                    keys, f"{dotted(keys)} needs `strata`", "add them, or `scale` a parameter"
                )
            if name not in (known := [*strata.settings, *strata.axis_of]):
                raise self.document.error(
                    (*keys, name), f"{name} is not a setting or a group", suggest(name, known)
                )
            if sum(name in axis.contacts for axis in strata.axes) > 1:
                cause = f"{name} is a setting of two axes, so its factor would act twice"
                raise self.document.error((*keys, name), cause, "rename it on one of them")
            self.add((*keys, name), factor, 0.0)

    def add_move(self, keys: Keys, given: MoveSpec) -> None:
        check_move(self.model, self.document, keys, given)
        for field, most, unit in (
            ("count", math.inf, "people"),
            ("per_day", math.inf, "people a day"),
            ("share", 1, ""),
            ("up_to", 1, ""),
        ):
            if (number := getattr(given, field)) is not None:
                self.add((*keys, field), number, 0.0, most, unit=unit)

    def check_name(self, keys: Keys) -> None:
        if "." in str(keys[-1]) or not keys[-1]:
            raise self.document.error(
                keys, f"the name {keys[-1]!r} cannot be part of an address", "write it without a dot"
            )

    def add_changes(self) -> None:
        for name in (*self.spec.changes, *self.attached.inputs):
            if split_key(name)[1]:
                hint = "for one group, write an intervention with `set`"
                raise self.document.error(("changes", name), f"changes.{name} must be for all groups", hint)
        for name, series in self.attached.inputs.items():
            self.check_input(name, series)
        for name, steps in self.spec.changes.items():
            self.parameter(("changes", name), name)
            for written, number in steps.items():
                keys = ("changes", name, written)
                self.day(keys, checked(self.document, keys, to_day, written))
                self.add_parameter(keys, name, number)

    def check_input(self, name: str, series: InputSeries) -> None:
        keys = ("changes", name)
        parameter = self.parameter(keys, name)
        checked(self.document, keys, input_days, series, self.spec.start)
        if len(outside := np.flatnonzero(~parameter.admits(series.values))):
            moment = series.moments[outside[0]]
            when = f"day {moment:g}" if isinstance(moment, float) else str(moment)
            allowed = f"{parameter.low:g} to {parameter.high:g}"
            cause = f"changes.{name} is {series.values[outside[0]]:g} on {when}, outside {allowed}"
            raise self.document.error(keys, cause, "convert the column with `factor` and `offset`")

    def add_drift(self) -> None:
        self.check_groups(("drift",), self.spec.drift)
        for key, given in self.spec.drift.items():
            keys = ("drift", key)
            self.parameter(keys, key)
            self.add((*keys, "sd"), given.sd, 0.0, limits.DRIFT_SD)
            self.add((*keys, "every"), given.every, 0.01, unit="days")
            if given.half_life is not None:
                self.add((*keys, "half_life"), given.half_life, 1e-6, unit="days")

    def add_capacities(self) -> None:
        for name, given in self.spec.capacity.items():
            keys = ("capacity", name)
            checked(self.document, keys, self.model.quantity, name, given.group)
            self.add((*keys, "limit"), given.limit, 0.0, unit=self.unit_of(keys, name))
            if given.add is None:
                if extra := given.model_fields_set - {"limit", "group"}:
                    raise self.document.error(
                        keys, f"{min(extra)} describes added capacity", "give `add` too"
                    )
                continue
            self.add((*keys, "add"), given.add, 0.0)
            self.add((*keys, "start"), self.day((*keys, "start"), given.start), is_day=True)
            self.add((*keys, "duration"), given.duration, 0.0, unit="days")
            if whole := given.shared_with:
                if is_a_name(whole):
                    size = self.shared_with[whole]
                else:
                    size = checked(self.document, (*keys, "shared_with"), to_number, whole)
                self.add((*keys, "shared_with"), size, 1e-300, unit="people")

    def add_reporting(self) -> None:
        """For each series that a fit could observe. Only the data can say which of them exist."""
        spec = self.spec
        declared = spec.data.series if spec.data else {}
        named = dict.fromkeys([*CASE_SERIES, *declared, *(spec.fit.observe if spec.fit else ())])
        for series in spec.reporting:
            self.require(
                ("reporting", series),
                series,
                [*named, *self.model.outputs, *self.model.written.compartments],
                "series",
            )
        for series in named | spec.reporting:
            reporting = spec.reporting.get(series) or ReportingSpec.model_construct()
            kind = declared[series].kind if series in declared else None
            # A rate has a unit of its own, so its factor can be of any size.
            may_be_rate = kind is Kind.RATE or (kind is None and series not in CASE_SERIES)
            self.add(
                ("reporting", series, "fraction"), reporting.fraction, 0.0, math.inf if may_be_rate else 1.0
            )
            self.add(("reporting", series, "delay"), reporting.delay, 0.0, unit="days")

    def add_metrics(self) -> None:
        for name, given in self.spec.metrics.items():
            keys = ("metrics", name)
            self.check_name(keys)
            for key, when in given.days.items():
                if not is_reference(when):
                    day = self.day((*keys, key), checked(self.document, (*keys, key), to_day, when))
                    self.add((*keys, key), day, 0.0 if key == "at" else -math.inf, is_day=True)
            if text := given.days_above or given.last_day_above:
                level = DEFAULT_THRESHOLD if given.threshold is None else given.threshold
                if is_condition(text):
                    written = checked(self.document, keys, split_condition, text).level
                    level = 0.0 if written is None else written
                unit = self.unit_of(keys, sides_of(text)[0])
                if unit and self.population != 1:
                    checked(self.document, keys, refuse_percentage, text, self.population)
                self.add((*keys, "threshold"), level, unit=unit)

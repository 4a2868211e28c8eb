"""Numbers, days and metrics as they are written in a sentence."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from math import isfinite

from covidsim.arrays import Row, number_in
from covidsim.forecasting.targets import title_of_series
from covidsim.scenario.runs.metrics import is_yes_or_no, unit_of
from covidsim.scenario.scenario import Scenario
from covidsim.surveillance.series import CASE_SERIES

NO_VALUE = "–"
_NORMAL_95 = 1.96


def number(value: float, digits: int = 3) -> str:
    if not isfinite(value):
        return NO_VALUE
    text = f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value + 0.0:.{digits}g}"
    return "−" + text[1:] if text.startswith("-") else text


def percentage(share: float) -> str:
    return f"{number(100 * share)}%" if isfinite(share) else NO_VALUE


def long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def day(scenario: Scenario, value: float) -> str:
    if not isfinite(value):
        return NO_VALUE
    dated = scenario.date_of(value)
    return long_date(dated) if dated else f"day {number(value)}"


def last_day(scenario: Scenario, dated: bool = True) -> str:
    days = scenario.values["days"].number
    return day(scenario, days) if dated else f"day {number(days)}"


def series_in_words(series: str) -> str:
    """The hubs write "wk inc flu hosp" for the week's admissions with flu. A user's own name is quoted."""
    if series in CASE_SERIES:
        return title_of_series(series).lower()
    if found := re.fullmatch(r"wk inc (.+) hosp", series):
        return f"{found[1]} hospital admissions"
    return f"“{series.replace('_', ' ')}”"


def controls_in_force(scenario: Scenario) -> str:
    """Such as "p at 0.5". These are set under `parameters`, so they act without any intervention."""
    found = []
    for value in scenario.values.values():
        section, name = value.address.section, value.address.key
        parameter = scenario.model.parameters.get(value.address.name)
        if section == "parameters" and parameter and parameter.control and value.number != parameter.default:
            found.append(f"{name.replace('.', ' in ', 1)} at {number(value.number)}")
    return in_a_row(found)


def value_of(scenario: Scenario, address: str, value: float, digits: int = 3) -> str:
    return day(scenario, value) if scenario.is_day(address) else number(value, digits)


def in_a_row(items: Iterable[str], most: int = 12) -> str:
    """As in "a, b and c"."""
    listed = list(items)
    if len(listed) > most:
        listed = [*listed[:most], f"{len(listed) - most:,} more"]
    return " and ".join(filter(None, (", ".join(listed[:-1]), *listed[-1:])))


def counted(count: float, one: str, several: str = "") -> str:
    return f"{number(count)} {one if count == 1 else several or one + 's'}"


@dataclass(frozen=True)
class Figure:
    """A value and its 95% interval, which is empty if there is none."""

    value: str
    interval: str = ""

    @classmethod
    def of(cls, value: float, lower: float, upper: float, shown: Callable[[float], str] = number) -> "Figure":
        return cls(
            shown(value), f"{shown(lower)} to {shown(upper)}" if isfinite(lower) and isfinite(upper) else ""
        )

    def __str__(self) -> str:
        return f"{self.value} (95% interval {self.interval})" if self.interval else self.value


@dataclass(frozen=True)
class MetricWords:
    scenario: Scenario
    name: str
    definition: Mapping[str, str]  # as run.json has it
    dated: bool = True  # not if the runs start on different dates

    @property
    def kind(self) -> str:
        return next(iter(self.definition))

    @property
    def title(self) -> str:
        return self.name.replace("_", " ")

    @property
    def is_yes_or_no(self) -> bool:
        return is_yes_or_no(self.kind, self.definition[self.kind])

    @cached_property
    def is_probability(self) -> bool:
        return bool(self.scenario.spec.stochastic) and self.is_yes_or_no

    @property
    def subject(self) -> str:
        """The title as part of a sentence."""
        return f"the chance of “{self.title}”" if self.is_probability else self.title

    @property
    def meaning(self) -> str:
        subject = self.definition[self.kind]
        if "group" in self.definition:
            subject += f" in {self.definition['group']}"
        threshold = self.scenario.values.get(f"metrics.{self.name}.threshold")
        is_above = f"{subject} is above {number(threshold.number)}" if threshold else subject
        if any(sign in self.definition[self.kind] for sign in "<>"):
            is_above = subject
        meanings = {
            "final": f"{subject} on {self._day('until')}",
            "value": f"{subject} on {self._day('at')}",
            "rise": f"the rise of {subject}",
            "peak": f"{subject} at some time" if self.is_yes_or_no else f"the highest value of {subject}",
            "peak_day": f"when {subject} is highest",
            "days_above": f"the days on which {is_above}",
            "last_day_above": f"the last day on which {is_above}",
            "days_active": f"the days on which {subject} is in force",
            "days_over_capacity": f"the days on which {subject} is over capacity",
            "shortfall": f"the excess of {subject} over capacity, added up over the days",
        }
        ends = [
            key for key in ("from", "until") if key in self.definition and self.kind not in ("final", "value")
        ]
        meaning = " ".join([meanings[self.kind], *(f"{key} {self._day(key)}" for key in ends)])
        if self.is_probability:
            return f"the chance that {meaning}"
        return f"1 if {meaning}, and otherwise 0" if self.is_yes_or_no else meaning

    def _day(self, key: str) -> str:
        if value := self.scenario.values.get(f"metrics.{self.name}.{key}"):
            return day(self.scenario, value.number)
        given = self.scenario.spec.metrics.get(self.name)
        *owner, field = (given.days if given else {}).get(key, "").removeprefix("interventions.").split(".")
        return f"the day of the {field} of {' '.join(owner)}" if owner else "the last day"

    def shown(self, value: float) -> str:
        if self.is_probability:
            return percentage(value)
        if unit_of(self.kind) != "day" or not isfinite(value):
            return number(value)
        return day(self.scenario, value) if self.dated else f"day {number(value)}"

    def figure(self, row: Row) -> Figure:
        """From a row with the columns of summary.csv. A probability has the interval of its Monte Carlo error."""
        value = number_in(row, self.name)
        lower, upper = number_in(row, f"{self.name}_lower"), number_in(row, f"{self.name}_upper")
        if self.is_probability and isfinite(value):
            margin = _NORMAL_95 * number_in(row, f"{self.name}_error")
            lower, upper = max(value - margin, 0.0), min(value + margin, 1.0)
        return Figure.of(value, lower, upper, self.shown)


def metrics_in(
    scenario: Scenario, definitions: Mapping[str, Mapping[str, str]], dated: bool = True
) -> list[MetricWords]:
    """The one to lead with comes first: the scenario's own first, or of the default ones the deaths."""
    names = sorted(definitions, key=lambda name: not scenario.spec.metrics and name != "deaths")
    return [MetricWords(scenario, name, definitions[name], dated) for name in names]

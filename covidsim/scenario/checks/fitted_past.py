"""Whether a change to a fitted scenario rewrites the period that it was fitted to.

A fit leaves a small table under `fitted_past`: what its run gives for each observed quantity on a few days of that
period. A later run is held against it, so any change counts, whether by --set, by `extends` or by hand.
"""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from covidsim.arrays import Array, length
from covidsim.errors import BadValueError, listing
from covidsim.inputs.document import Keys
from covidsim.scenario.runs.fitted_states import first_day_of_runs
from covidsim.scenario.runs.runs import Runs
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.addresses import Address
from covidsim.scenario.schema.spec import REGION_KEYS
from covidsim.scenario.variation.fitted_draws import set_since_fit

_DAYS_KEPT = 6
_ALTERED = 1e-3  # a relative difference; with a loose solver it is this many times its tolerance
_TIMES_TOLERANCE = 30
_NEGLIGIBLE = 1e-3  # of a quantity's highest value in the period
_BETWEEN_GROUPS = "|"


@dataclass(frozen=True)
class Quantity:
    expression: str
    groups: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.expression} in {listing(self.groups)}" if self.groups else self.expression


@dataclass(frozen=True)
class _Past:
    dates: list[date]
    quantities: list[Quantity]
    values: Array  # (date, quantity)


def with_fitted_past(scenario: Scenario, quantities: Sequence[Quantity], last_day: float) -> Scenario:
    assert scenario.start is not None
    days = np.unique(np.linspace(0, last_day, _DAYS_KEPT + 1)[1:].round())
    dates = [scenario.start + timedelta(day) for day in days]
    values = _solved(scenario, quantities, days, {}, scenario.spec.solver.engine != "scipy")[0]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["of", "group", *dates])
    for quantity, own in zip(quantities, values.T):
        writer.writerow(
            [quantity.expression, _BETWEEN_GROUPS.join(quantity.groups), *(f"{x:.7g}" for x in own)]
        )
    return scenario.with_fitted_past(text.getvalue())


def last_fitted_day(scenario: Scenario) -> date | None:
    return _read(scenario).dates[-1] if scenario.spec.fitted_past else None


def altered_past(scenario: Scenario, varied: Mapping[str, Array] | None = None) -> list[str]:
    """A warning if the scenario's run no longer has the fitted past, or one of the runs with these `varied` values."""
    if scenario.spec.fitted_states:
        return _before_the_states(scenario, varied or {})
    if not scenario.spec.fitted_past:
        return _without_a_record(scenario, varied or {})
    past = _read(scenario)
    opening = f"{'some of these runs change' if varied else 'this run changes'} the past that was fitted"
    days = np.array([(day - (scenario.start or date.max)).days for day in past.dates], float)
    if days[0] < 0:
        return [f"{opening}: it starts after {past.dates[0]}, so the fitted values no longer apply"]
    try:
        values = _solved(scenario, past.quantities, days, varied or {}, compiled=False)
    except BadValueError:
        return [f"{opening}: it has another model or other groups, so the fitted values no longer apply"]

    scale = np.maximum(np.abs(past.values), _NEGLIGIBLE * np.abs(past.values).max(axis=0)) + 1e-300
    gaps = np.nan_to_num(np.abs(values - past.values) / scale)
    is_altered = gaps > max(_ALTERED, _TIMES_TOLERANCE * scenario.spec.solver.tolerance)
    if not is_altered.any():
        return []
    quantity = is_altered.any(axis=(0, 1)).argmax()
    day = np.flatnonzero(is_altered[:, :, quantity].any(axis=0))[-1]
    now, then = values[gaps[:, day, quantity].argmax(), day, quantity], past.values[day, quantity]
    change = f"{past.quantities[quantity]} on {past.dates[day]} goes from {_shown(then)} to {_shown(now)}"
    remedy = _remedy(scenario, varied or {}, past.dates[-1] + timedelta(1))
    return [f"{opening}: {change}, which the data do not bear out. {remedy}"]


def _before_the_states(scenario: Scenario, varied: Mapping[str, Array]) -> list[str]:
    """A run that goes on from fitted states cannot change their past, though it may look as if it did."""
    document, today = scenario.document, first_day_of_runs(scenario)
    layer = document.origin(("fitted_states",)).layer

    def is_new(keys: Keys) -> bool:
        return document.written(keys) is not None and document.origin(keys).layer > layer

    found = []
    for address, value in scenario.values.items():
        given = scenario.spec.interventions.get(value.address.name)
        if given and value.keys == ("interventions", value.address.name, "start"):
            is_one_move = given.move and given.move.per_day is None and not (given.when or given.every)
            is_changed = is_new(value.keys) or (is_one_move and is_new((*value.keys[:2], "move", "from")))
            if (is_changed or address in varied) and np.min(varied.get(address, value.number)) < today:
                found.append(address)
        elif value.address.section == "initial" and (address in varied or is_new(value.keys)):
            found.append(address)
    opening = f"the run goes on from the fitted state on {scenario.date_of(today)}"
    remedy = "to run from day 0 without the data, set `fitted_states: null`"
    warnings = [f"{opening}, so {listing(found, 5)} cannot act before then; {remedy}"] if found else []
    if moved := [key for key in ("population", "start", *REGION_KEYS) if key in varied or is_new((key,))]:
        warnings.append(
            f"the fitted states hold the people and the days of the fit, so a new {listing(moved)} gives wrong "
            "results; fit that scenario instead"
        )
    return warnings


def _without_a_record(scenario: Scenario, varied: Mapping[str, Array]) -> list[str]:
    """Release 0.1 wrote no `fitted_past`. What holds from day 0 changes that past for certain."""
    is_fitted = scenario.spec.draws and scenario.spec.data
    was_removed = ("fitted_past",) in scenario.document.origins
    if not is_fitted or was_removed or not (changed := _changed_from_day_zero(scenario, varied, "draws")):
        return []
    return [
        f"this changes the past that was fitted, since these hold from day 0: {listing(changed, 5)}. "
        "To change only the future, use `changes`"
    ]


def _changed_from_day_zero(
    scenario: Scenario, varied: Mapping[str, Array], key_of_the_fit: str
) -> list[Address]:
    """The parameters and starting values that are varied, or were given after the fit wrote this key."""
    document = scenario.document
    layer = document.origin((key_of_the_fit,)).layer
    later = [
        address
        for address, value in scenario.values.items()
        if document.written(value.keys) is not None and document.origin(value.keys).layer > layer
    ]
    changed = dict.fromkeys([*varied, *set_since_fit(scenario), *later])
    addresses = (scenario.values[x].address for x in changed if x in scenario.values)
    return [address for address in addresses if address.section in ("parameters", "initial")]


def _solved(
    scenario: Scenario,
    quantities: Sequence[Quantity],
    days: Array,
    varied: Mapping[str, Array],
    compiled: bool,
) -> Array:
    """(run, day, quantity). Raises BadValueError."""
    runs = Runs(scenario, [scenario.model.quantity(x.expression, x.groups or None) for x in quantities])
    numbers = runs.numbers(dict(varied) | {"days": max(days[-1], 1.0)})
    return runs.solve(numbers, days, max(length(dict(varied)), 1), compiled).samples


def _read(scenario: Scenario) -> _Past:
    try:
        (_, _, *dates), *rows = csv.reader(str(scenario.spec.fitted_past).splitlines())
        quantities = [
            Quantity(of, tuple(filter(None, groups.split(_BETWEEN_GROUPS)))) for of, groups, *_ in rows
        ]
        values = np.array([row[2:] for row in rows], float).reshape(len(rows), len(dates)).T
        if values.size and dates == sorted(dates):
            return _Past([date.fromisoformat(day) for day in dates], quantities, values)
    except (ValueError, csv.Error):
        pass
    cause = "fitted_past is not a table that `fit` wrote"
    raise scenario.error(("fitted_past",), cause, "fit again, or remove `fitted_past`")


def _shown(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 1000 and math.isfinite(number) else f"{number:.4g}"


def _remedy(scenario: Scenario, varied: Mapping[str, Array], first_free_day: date) -> str:
    for address in _changed_from_day_zero(scenario, varied, "fitted_past"):
        if address.section != "parameters" or (name := address.name) != address.key:
            continue
        if address in varied:
            return f"To change only the future, vary changes.{name}.{first_free_day} in place of {address}"
        example = f"changes: {{{name}: {{{first_free_day}: {scenario.values[address].number:g}}}}}"
        return f"To change only the future, write `{example}` in its place"
    return f"To change only the future, use `changes` or an intervention that starts on {first_free_day} or later"

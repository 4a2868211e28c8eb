"""Whether a fitted model starts partway through an epidemic.

Its transmission has then absorbed the measures and the immunity of that time. What would be its R0 is the
reproduction number on its first day.
"""

from collections.abc import Iterable
from datetime import date

import numpy as np

from covidsim.models.roles import deaths
from covidsim.models.susceptible_groups import groups_of
from covidsim.scenario.checks.fitted_past import last_fitted_day
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.by_group import split_key
from covidsim.surveillance.observations import Region


def midway_start(scenario: Scenario) -> date | None:
    """The date of day 0, if the scenario was fitted to the last days alone and its model starts with them."""
    spec = scenario.spec
    if not (spec.fit and spec.fit.last and spec.start and (spec.fitted_past or spec.draws)):
        return None
    last = last_fitted_day(scenario)
    return spec.start if last is None or (last - spec.start).days <= spec.fit.last else None


def start_after_reports(scenario: Scenario, region: Region, series: Iterable[str]) -> date | None:
    """The date of day 0, if one of these series had reported anyone before it."""
    reports = (region.reports(name) for name in series)
    is_after = any((values[dates < np.datetime64(scenario.start)] > 0).any() for dates, values in reports)
    return scenario.start if is_after else None


def left_out_at_start(scenario: Scenario) -> str:
    """What the scenario itself states for day 0, and `r0` takes no account of."""
    model, values = scenario.model.written, scenario.values
    susceptible = groups_of(model).susceptible
    passed_through = {flow.source for flow in model.flows if flow.target not in (None, *susceptible)}
    immune = set(model.compartments) - {*model.infected, *susceptible, *passed_through, deaths(model)}
    has_immune = any(split_key(key)[0] in immune and people for key, people in scenario.spec.initial.items())
    in_force = any(values[f"interventions.{name}.start"].number <= 0 for name in scenario.spec.interventions)
    stated = [name for name, is_so in (("interventions", in_force), ("immunity", has_immune)) if is_so]
    return f"before the scenario's own {' and '.join(stated)}" if stated else ""

"""Checking a scenario without running it, its forecast included."""

import contextlib

from covidsim.analysis import checking
from covidsim.errors import MissingDataError
from covidsim.forecasting.preparation import checked_for_forecast
from covidsim.scenario.scenario import Scenario


def check(scenario: Scenario) -> list[str]:
    """Raise InputError for the first fault in any section, and otherwise return the warnings."""
    warnings = checking.check(scenario)
    if scenario.spec.data and scenario.document.tree.get("forecast"):
        with contextlib.suppress(MissingDataError):  # the warnings already say that the data are not checked
            checked_for_forecast(scenario)
    return warnings

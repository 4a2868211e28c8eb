"""Flags that a command accepts, but that change nothing for this scenario."""

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from covidsim.cli.flags import Flags, Remake
from covidsim.errors import InputError

if TYPE_CHECKING:
    from covidsim.analysis.result import Result
    from covidsim.inputs.schema import Section
    from covidsim.scenario.scenario import Scenario


def recording_reads(flags: Flags) -> AbstractContextManager[set[str]]:
    """Of each number, each top-level key, and each key under `fit` and `forecast`."""
    from covidsim.inputs.reads import recording
    from covidsim.scenario.schema import fit_spec, forecast_spec, spec
    from covidsim.scenario.values.value import Value

    if not any(_settings(flags)):
        return nullcontext(set())
    sections: dict[str, type[Section]] = {
        "": spec.ScenarioSpec,
        "fit.": fit_spec.FitSpec,
        "forecast.": forecast_spec.ForecastSpec,
        "forecast.filters.": forecast_spec.FilterSpec,
    }

    def address_of(address: str, name: str, owner: object) -> str:
        """To open one of those sections is not yet to read its keys."""
        return "" if f"{address}." in sections and vars(owner)[name] else address

    fields: dict[tuple[type, str], Callable[[Any], str]] = {(Value, "number"): lambda value: value.address}
    for prefix, kind in sections.items():
        for name, field in kind.model_fields.items():
            fields[kind, name] = partial(address_of, prefix + (field.alias or name), name)
    return recording(fields)


def idle_flags(flags: Flags, result: "Result", read: set[str]) -> list[str]:
    """A warning for each flag that has no effect on any of the scenarios. `read` is from `recording_reads`."""
    command, compared = result.command, getattr(result, "simulations", {})
    scenarios = [run.scenario for run in compared.values()] or [result.scenario]
    of_the_work = [
        _idle_workers(flags, command, scenario, "samples" in result.record) for scenario in scenarios
    ]
    of_the_scenario = [_idle_settings(flags, command, remake, read) for remake in flags.remakes]
    return [
        f"{flag} has no effect, since {why}"
        for found in (of_the_scenario, of_the_work)
        for flag, why in next(iter(found), {}).items()
        if all(flag in reasons for reasons in found)
    ]


def _idle_workers(flags: Flags, command: str, scenario: "Scenario", has_samples: bool) -> dict[str, str]:
    """Of the flags that say where the work runs, and for how long."""
    spec = scenario.spec
    is_one_forecast = command == "forecast" and not spec.regions
    is_one_posterior = (
        command == "fit"
        and not spec.regions
        and bool(spec.fit and spec.fit.is_posterior and spec.fit.method != "particle")
    )
    only_simulates = command == "simulate" or (is_one_posterior and not spec.data)
    on_one_core = (
        not (spec.stochastic or has_samples)
        if only_simulates
        else command == "r0" or is_one_forecast or is_one_posterior
    )

    found = {"--jobs": "this work runs on one core"} if on_one_core and (flags.jobs or 1) > 1 else {}
    if is_one_forecast:
        why = "it applies only to a forecast of several regions"
    elif is_one_posterior and not spec.data:
        why = "there are no data to fit"
    else:
        return found
    given = {"--scheduler": flags.scheduler, "--time-limit": flags.time_limit}
    return found | {flag: why for flag, value in given.items() if value is not None}


def _idle_settings(flags: Flags, command: str, remake: Remake, read: set[str]) -> dict[str, str]:
    """Of the flags that change the scenario. Each is judged by the scenario with it and the one without it."""
    if not (settings := list(_settings(flags))):
        return {}
    scenario, found = remake(flags), {}

    def why_unused(scenario: "Scenario", address: str) -> str:
        if _is_chosen(command, scenario, address):
            remedy = "; to fix it, remove it from the `fit` section" if command == "fit" else ""
            return f"the {command} chooses that value{remedy}"
        is_read = any(f"{x}.".startswith(f"{address}.") or address.startswith(f"{x}.") for x in read)
        # A page shows the name, fitted.yaml passes every setting on, and what a cluster reads is not recorded.
        if is_read or address in ("name", "about") or command == "fit" or flags.scheduler:
            return ""
        method = f" with the method {scenario.spec.forecast.method}" if command == "forecast" else ""
        copied = "; it is only copied to the scenario that plan writes" if command == "plan" else ""
        return f"{command} does not use that value here{method}{copied}"

    for flag, address, other_flags in settings:
        if not (why := why_unused(scenario, address)):
            continue
        try:
            without = remake(other_flags)
            _check(command, without, scenario)
        except InputError:  # the flag is what lets the command run
            continue
        # A flag can change more than its own address, as a hub brings data, and can change what is used.
        changed = {address, *_changed_addresses(scenario.spec, without.spec)}
        if all(why_unused(either, x) for either in (scenario, without) for x in changed):
            found[flag] = why
    return found


def _settings(flags: Flags) -> Iterator[tuple[str, str, Flags]]:
    """Each flag as a warning names it, the address that it sets, and the other flags."""
    if flags.data:
        yield "--data", "data.source", replace(flags, data=None)
    if flags.as_of:
        yield "--as-of", "as_of", replace(flags, as_of=None)
    if flags.no_clean:
        yield "--no-clean", "clean", replace(flags, no_clean=False)
    if flags.seed is not None:
        yield "--seed", "seed", replace(flags, seed=None)
    addresses = {setting: setting.partition("=")[0].strip() for setting in flags.set or ()}
    for address in dict.fromkeys(addresses.values()):
        others = [setting for setting in flags.set or () if addresses[setting] != address]
        yield f"--set {address}", address, replace(flags, set=others)


def _check(command: str, without: "Scenario", scenario: "Scenario") -> None:
    """Raise if the scenario without a flag could not be run. A command checks even values that it does not use."""
    from covidsim.scenario.checks.before_running import check_run
    from covidsim.scenario.reading.sources import with_populations

    if without.has_model and command in ("simulate", "sweep", "plan", "r0"):
        check_run(with_populations(without))


def _changed_addresses(one: object, other: object, address: str = "") -> Iterator[str]:
    """Where two specs differ."""
    from covidsim.inputs.schema import Section

    def entries(part: object) -> dict[str, object]:
        if isinstance(part, Section):
            fields = type(part).model_fields
            return {field.alias or name: getattr(part, name) for name, field in fields.items()}
        return part if isinstance(part, dict) else {}

    if one == other:
        return
    first, second = entries(one), entries(other)
    if not (first or second):
        yield address
    for key in first | second:
        yield from _changed_addresses(first.get(key), second.get(key), f"{address}.{key}".lstrip("."))


def _is_chosen(command: str, scenario: "Scenario", address: str) -> bool:
    """Whether a fit or a plan replaces the value, and nothing has read it before."""
    from covidsim.models.roles import stands_in

    spec = scenario.spec
    if command == "fit" and spec.fit and spec.data:
        chosen: set[str] = {
            *spec.fit.free,
            *spec.fit.tie,
            *(spec.fit.priors if spec.fit.is_posterior else ()),
        }
    elif command == "plan" and spec.plan:
        chosen = set(spec.plan.vary)
    else:
        return False
    if address in ("population", "days") or (spec.stochastic and address.startswith("initial.")):
        return False  # these size the work, as in the choice between exact runs and leaps

    same = {address}
    rate = {"parameters.r0", f"parameters.{scenario.model.transmission}"}
    if address in rate and stands_in(scenario.model, "r0"):
        same = rate
    # A tie reads the written value of whatever has not been drawn or tied before it.
    is_drawn = command == "fit" and spec.fit and not same & spec.fit.tie.keys()
    ties = " ".join(spec.fit.tie.values()) if spec.fit and not is_drawn else ""
    return bool(same & chosen) and not any(x.partition(".")[2] in re.findall(r"\w+", ties) for x in same)

"""Putting a fit's estimates and draws into its scenario, and which of the draws still hold there."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from covidsim.arrays import Array, length
from covidsim.errors import listing
from covidsim.scenario.reading.documents import with_addresses
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.addresses import Address
from covidsim.scenario.schema.draws import Draws
from covidsim.scenario.schema.fit_spec import FEWEST_DRAWS, FitSpec


def rounded(point: Mapping[str, Array]) -> dict[str, float]:
    """One point's values as the draws' first row has them, by which a scenario knows that they still hold."""
    return {str(address): float(f"{values[0]:.12g}") for address, values in point.items()}


def with_estimates(
    scenario: Scenario, spec: FitSpec, estimates: Mapping[str, float], draws: Mapping[str, Array]
) -> Scenario:
    for address in spec.changing:  # the changes of an earlier fit give way to the new ones
        scenario = scenario.without_changes(address.key)
    scenario = with_addresses(scenario, estimates)
    count = length(dict(draws))
    if FEWEST_DRAWS <= count < spec.draw_count:  # some refits failed, which must not pass for a cut file
        scenario = with_addresses(scenario, {"fit.draws": count})
    return scenario.with_draws(Draws.of(estimates, draws) if count else None)


def _table(scenario: Scenario) -> dict[Address, Array]:
    """By address, the estimate and then the draws, without those of the noise."""
    if not (draws := scenario.spec.draws):
        return {}
    if not draws.columns:
        cause = "draws is not a table that `fit` wrote, so the file may be cut short"
        raise scenario.error(("draws",), cause, "restore it, fit again, or remove `draws`")
    return {address: column for address, column in draws.columns.items() if not address.is_noise}


def _signs_of_a_cut(scenario: Scenario, count: int) -> list[str]:
    """A fitted file has `fitted_past` near its top and the draws at its end, as many as its `fit` asks for."""
    spec, document = scenario.spec, scenario.document
    has_values = bool(spec.fit and (spec.fit.free or spec.fit.priors))
    key = "draws" if count else "fitted_states" if spec.fitted_states and has_values else "fitted_past"
    if not getattr(spec, key):
        return []
    place, asked = document.origin((key,)).place, _count_asked_for(scenario, key)
    remedy = "restore the file, or fit again"
    if not count:
        ends_before_fit = ("fit",) not in document.origins
        if ("draws",) in document.origins or not (asked or ends_before_fit):
            return []
        found = "it was fitted but has no draws, so there are no intervals"
        remedy += "; if you removed them, write `draws: null`"
    elif spec.fit and count < (FEWEST_DRAWS if asked is None else asked):
        of_all = f" of the fit's {asked:,}" if asked else ""
        found = f"it has only {count:,}{of_all} draws, so its intervals are unreliable"
    elif _ends_within_a_line(scenario, "draws"):
        found = "its last line has no line end, so the last draw may be wrong"
    else:
        return []
    return [f"{place.source} looks cut short: {found}; {remedy}"]


def signs_of_cut_states(scenario: Scenario, count: int) -> list[str]:
    place = scenario.document.origin(("fitted_states",)).place
    if count < (_count_asked_for(scenario, "fitted_states") or 0):
        found = f"it has only {count:,} fitted states"
    elif _ends_within_a_line(scenario, "fitted_states"):
        found = "its last line has no line end, so the last state may be wrong"
    else:
        return []
    return [f"{place.source} looks cut short: {found}; restore the file, or fit again"]


def _ends_within_a_line(scenario: Scenario, key: str) -> bool:
    """Whether a table in a file lacks its last line end, though YAML was not told to strip it."""
    place = scenario.document.origin((key,)).place
    return bool(place.line) and not scenario.document.tree[key].endswith("\n") and "|-" not in place.text


def _count_asked_for(scenario: Scenario, key_of_the_fit: str) -> int | None:
    """None if `fit` is absent, or a setting or another file has changed what decides its count."""
    document, spec = scenario.document, scenario.spec.fit
    if spec is None:
        return None
    deciding = ("draws",) if spec.draws is not None else ("draws", "method", "priors")
    layers = [
        x.layer
        for keys, x in document.origins.items()
        if keys[:1] == ("fit",) and set(keys[1:2]) & set(deciding)
    ]
    return spec.draw_count if max(layers, default=0) <= document.origin((key_of_the_fit,)).layer else None


def _holds(scenario: Scenario, address: str, estimate: float) -> bool:
    value = scenario.values.get(address)
    return bool(value and math.isclose(value.number, estimate, rel_tol=1e-9))


def set_since_fit(scenario: Scenario) -> list[Address]:
    """The fitted addresses that no longer hold their estimates."""
    return [
        address for address, column in _table(scenario).items() if not _holds(scenario, address, column[0])
    ]


def read_draws(scenario: Scenario, varied: Iterable[str], warnings: list[str]) -> dict[str, Array]:
    """The draws of each address that still holds its estimate. A value set since then is taken as certain."""
    draws, fixed, chosen = {}, [], set(varied)
    table = _table(scenario)
    warnings += _signs_of_a_cut(scenario, max(len(next(iter(table.values()), ())) - 1, 0))
    for address, column in table.items():
        if address not in chosen and _holds(scenario, address, column[0]):
            draws[str(address)] = np.clip(
                column[1:], scenario.values[address].low, scenario.values[address].high
            )
        else:
            fixed.append(address)
    if fixed:
        rest = ", while the other fitted values vary as they did in the fit, so the bands may be too wide"
        warnings.append(
            f"now set or varied: {listing(fixed, 5)}; that counts as certain{rest if draws else ''}"
        )
    return draws

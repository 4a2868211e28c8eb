"""A scenario with priors and no data: its draws come straight from the priors."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import listing
from covidsim.scenario.reading.documents import with_yaml
from covidsim.scenario.reading.sources import with_populations
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.addresses import Address
from covidsim.scenario.schema.fit_spec import FitSpec
from covidsim.scenario.variation.fitted_draws import rounded, with_estimates
from covidsim.scenario.variation.priors.joint import JointPrior
from covidsim.scenario.variation.space import ParameterSpace, fit_spec


@dataclass(frozen=True)
class PriorDraws:
    prior: JointPrior
    medians: dict[str, float]
    draws: dict[str, Array]
    scenario: Scenario  # with the medians and the draws in place, as a fit would leave it


def draw_from_priors(scenario: Scenario, spec: FitSpec) -> PriorDraws:
    def from_data(name: str) -> float:
        if name == "growth" and spec.growth and spec.growth.rate is not None:
            return spec.growth.rate
        raise scenario.error(
            ("fit", "tie"), f"a tie uses `{name}`, which needs data", "write a number in its place"
        )

    prior = JointPrior(ParameterSpace(scenario, spec, scenario.values["days"].number, from_data))
    medians = rounded(prior.values(prior.quantiles(np.full((1, len(prior)), 0.5))))
    draws = prior.values(prior.draw(spec.draw_count, scenario.spec.seed))
    drawn = with_estimates(scenario, spec, medians, draws)
    return PriorDraws(prior, medians, draws, drawn)


def with_prior_draws(scenario: Scenario, varied: Collection[str], warnings: list[str]) -> Scenario:
    """The scenario as it is, unless it has priors but neither data nor draws.

    `varied` are the addresses that the command sets itself. Like a value that was set later, they are certain.
    """
    given = scenario.spec
    if not (given.fit and given.fit.is_posterior):
        return scenario
    if given.draws or given.fitted_past or given.fitted_states:
        warnings += _priors_since_fit(scenario, given.fit)
        return scenario
    if given.data and given.fit.method == "particle":
        warnings.append(
            "this run has not seen the data; to go on from them, run the fitted.yaml that `fit` writes"
        )
        return scenario
    if given.data:
        warnings.append(
            "the priors are not used here; run the fitted.yaml that `fit` writes, or see what they predict by "
            "themselves with --set data=null"
        )
        return scenario
    scenario = with_populations(scenario)
    spec = fit_spec(scenario)
    uncertain = [address for address in (*spec.free, *spec.priors, *spec.tie) if not address.is_noise]
    certain = {
        address
        for address in uncertain
        if _aliases(scenario, address) & set(varied) or _is_overruled(scenario, spec, address)
    }

    def kept(section: dict[Address, object]) -> dict[Address, object]:
        return {address: written for address, written in section.items() if address not in certain}

    sections = {name: kept(getattr(spec, name)) for name in ("free", "priors", "tie", "changing")}
    drawn = list(dict.fromkeys(x for x in (*sections["free"], *sections["priors"]) if not x.is_noise))
    if not drawn:
        return _without_priors(scenario)
    found = draw_from_priors(scenario, spec.model_copy(update=sections))
    warnings += found.prior.warnings
    if not spec.draw_count:
        warnings.append(
            f"there are no data and no draws, so each is at its prior's median: {listing(drawn, 6)}"
        )
        return _without_priors(found.scenario)
    central = "" if given.stochastic else "; the central run has each at its prior's median"
    warnings.append(
        f"there are no data, so the intervals come from the priors alone, of {listing(drawn, 6)}{central}"
    )
    return found.scenario


def _priors_since_fit(scenario: Scenario, spec: FitSpec) -> list[str]:
    """A warning if --set, or a file that extends a fit, gives a prior that the fit's draws know nothing of."""
    document = scenario.document
    layer = document.origin(("draws" if scenario.spec.draws else "fitted_past",)).layer
    later = [address for address in spec.priors if document.origin(("fit", "priors", address)).layer > layer]
    if not later:
        return []
    return [
        f"priors that were given after the fit are not used: {listing(later, 5)}; run `fit` on this scenario"
    ]


def _without_priors(scenario: Scenario) -> Scenario:
    """For a scenario that gets no draws, so that its planned.yaml does not replace what was planned."""
    return with_populations(with_yaml(scenario, {"fit": None}))


def _aliases(scenario: Scenario, address: str) -> set[str]:
    """The addresses that say the same thing as this one, which is among them."""
    rate = {"parameters.r0", f"parameters.{scenario.model.transmission}"}
    return rate if address in rate else {address}


def _is_overruled(scenario: Scenario, spec: FitSpec, address: str) -> bool:
    """Whether --set, or a file that extends the one with the prior, gives the address a value."""
    document = scenario.document
    section = "priors" if address in spec.priors else "free" if address in spec.free else "tie"
    layer = document.origin(("fit", section, address)).layer
    return any(
        document.written(keys) is not None and document.origin(keys).layer > layer
        for keys in (Address(alias).path for alias in _aliases(scenario, address))
    )

"""The lines under `fit.priors`, as distributions."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from covidsim.errors import BadValueError, shorten, suggest
from covidsim.inputs.dates import read_date
from covidsim.inputs.document import Keys, dotted
from covidsim.inputs.schema import checked, to_day, to_number
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.fit_spec import FitSpec
from covidsim.scenario.values.value import day_number, refuse_percentage
from covidsim.scenario.variation.priors.families import Beta, Distribution, Gamma, LogNormal, Normal, Uniform
from covidsim.scenario.variation.priors.intervals import (
    FROM_QUANTILES,
    SHARES,
    Quantiles,
    normal_or_log_normal,
)

_MOST_MISMATCH = 0.05  # of an interval's width, before a warning
_LARGEST_MU, _LARGEST_SIGMA = 200, 20  # beyond these, a log-normal's tails overflow


def _log_normal(mu: float, sigma: float) -> Distribution:
    if abs(mu) > _LARGEST_MU or sigma > _LARGEST_SIGMA:
        hint = "mu and sigma are those of the logarithm; write it like {median: 5, sigma: 0.5}"
        raise BadValueError("is too wide or too far out", hint)
    return LogNormal(mu, sigma)


def _log_normal_from_moments(mean: float, sd: float) -> Distribution:
    variance = 2 * math.log(math.hypot(1, sd / mean))
    return _log_normal(math.log(mean) - variance / 2, math.sqrt(variance))


def _beta_from_moments(mean: float, sd: float) -> Distribution:
    if (weight := (mean / sd) * ((1 - mean) / sd) - 1) <= 0:
        raise BadValueError(
            "has a mean and an sd that no beta distribution has", "keep sd² below mean × (1 − mean)"
        )
    return Beta(mean * weight, (1 - mean) * weight)


def _uniform(lower: float, upper: float) -> Distribution:
    if lower >= upper:
        raise BadValueError("is out of order", "put the lower end first")
    return Uniform(lower, upper)


# For each family, the pairs of names that it can be given by. A list stands for the first pair, as in Stan.
FORMS: dict[str, dict[tuple[str, str], Callable[[float, float], Distribution]]] = {
    "normal": {("mean", "sd"): Normal, ("mean", "sigma"): Normal, ("mu", "sigma"): Normal},
    "lognormal": {
        ("mu", "sigma"): _log_normal,
        ("median", "sigma"): lambda median, sigma: _log_normal(math.log(median), sigma),
        ("mean", "sd"): _log_normal_from_moments,
    },
    "gamma": {
        ("shape", "rate"): Gamma,
        ("shape", "scale"): lambda shape, scale: Gamma(shape, 1 / scale),
        ("mean", "sd"): lambda mean, sd: Gamma((mean / sd) * (mean / sd), mean / sd / sd),
    },
    "beta": {("a", "b"): Beta, ("alpha", "beta"): Beta, ("mean", "sd"): _beta_from_moments},
    "uniform": {("lower", "upper"): _uniform},
}
_EXAMPLE = "write it like {normal: [2, 1]} or {lognormal: {median: 5, lower: 4, upper: 7}}"


@dataclass(frozen=True)
class StatedPrior:
    keys: Keys
    distribution: Distribution
    warnings: tuple[str, ...] = ()


def read_priors(scenario: Scenario, spec: FitSpec) -> dict[str, StatedPrior]:
    priors: dict[str, StatedPrior] = {}
    for address, written in spec.priors.items() if spec.is_posterior else ():
        keys = ("fit", "priors", address)
        priors[address] = checked(scenario.document, keys, _read, scenario, keys, written)
    return priors


def _read(scenario: Scenario, keys: Keys, written: Any) -> StatedPrior:
    if isinstance(written, dict) and len(written) > 1 and written.keys() <= SHARES.keys():
        return _from_interval(keys, _numbers(scenario, keys, written), normal_or_log_normal)
    if not (isinstance(written, dict) and len(written) == 1):
        raise BadValueError("must name one distribution", _EXAMPLE)
    ((name, arguments),) = written.items()
    family = str(name).casefold().replace("-", "").replace("_", "")
    if family not in FORMS:
        raise BadValueError(
            f"names {shorten(str(name))}, which is not a distribution", suggest(family, FORMS)
        )
    forms = FORMS[family]
    if isinstance(arguments, list) and len(arguments) == 2:
        arguments = dict(zip(next(iter(forms)), arguments))
    names = set(arguments) if isinstance(arguments, dict) else set()

    if form := next((pair for pair in forms if set(pair) == names), None):
        numbers = _numbers(scenario, keys, arguments)
        _require_positive(family, numbers)
        return StatedPrior(keys, _usable(forms[form](*(numbers[own] for own in form))))
    if len(names) > 1 and names <= SHARES.keys():
        return _from_interval(keys, _numbers(scenario, keys, arguments), FROM_QUANTILES[family])
    choices = [f"[{', '.join(next(iter(forms)))}]", *(f"{{{', '.join(pair)}}}" for pair in forms)]
    hint = f"give {', '.join(choices)} or {{median, lower, upper}}"
    raise BadValueError(f"does not have the numbers that {family} needs", hint)


def _numbers(scenario: Scenario, keys: Keys, written: dict[str, Any]) -> dict[str, float]:
    def number(text: Any) -> float:
        if isinstance(text, str) and any(read_date(text)):
            return day_number(to_day(text), scenario.start)
        if str(keys[-1]).startswith("initial.") and scenario.population != 1:
            refuse_percentage(text, scenario.population)
        return to_number(text)

    return {name: number(text) for name, text in written.items()}


def _require_positive(family: str, numbers: dict[str, float]) -> None:
    signed = ("mu", "lower", "upper", *(["mean"] if family == "normal" else []))
    for name, number in numbers.items():
        if number <= 0 and name not in signed:
            hint = (
                "to fix the value, remove its prior" if name in ("sd", "sigma") else "use a positive number"
            )
            raise BadValueError(f"has {name} {number:g}, which must be above 0", hint)


def _usable(distribution: Distribution) -> Distribution:
    if not -math.inf < distribution.quantile(0.025) < distribution.quantile(0.975) < math.inf:
        raise BadValueError("is too narrow or too wide to draw from", "to fix the value, remove its prior")
    return distribution


def _from_interval(
    keys: Keys, numbers: dict[str, float], matching: Callable[[Quantiles], Distribution]
) -> StatedPrior:
    wanted = Quantiles.of(numbers)
    distribution = _usable(matching(wanted))
    if wanted.mismatch(distribution) <= _MOST_MISMATCH:
        return StatedPrior(keys, distribution)
    lower, median, upper = (distribution.quantile(share) for share in SHARES.values())
    warning = (
        f"{dotted(keys)} cannot have both that median and that interval. It is taken as {distribution}, which has "
        f"the median {median:.4g} and a 95% interval of {lower:.4g} to {upper:.4g}; another distribution may suit it"
    )
    return StatedPrior(keys, distribution, (warning,))

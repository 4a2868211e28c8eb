"""The serial interval on which Rt rests, and whether the default one suits the data."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

from covidsim.arrays import Array
from covidsim.inputs.names import fold
from covidsim.scenario.scenario import Scenario
from covidsim.surveillance.sources.manifest import public_name

_COVID = re.compile(r"\b(covid(?!sim)|corona|sars ?cov ?2|ncov)")
# These are published beside COVID-19, so they overrule a file's or a scenario's name that has it.
_OTHER_DISEASE = re.compile(r"\b(flu|flusight|influenza\w*|grippe|ili|rsv|hmpv|measles|mpox|pertussis)\b")
_COVID_DATASETS = re.compile(r"jhu/[\w-]+|germany/cases|who/weekly|owid/latest|synthetic")


@dataclass(frozen=True)
class SerialInterval:
    """In days."""

    mean: float
    sd: float
    is_default: bool

    @classmethod
    def of(cls, scenario: Scenario) -> "SerialInterval":
        spec = scenario.spec.forecast.serial_interval
        if spec.weights is None:
            return cls(spec.mean, spec.sd, not spec.model_fields_set)
        lags = np.arange(len(spec.weights))
        mean = float(np.average(lags, weights=spec.weights))
        return cls(mean, float(np.average((lags - mean) ** 2, weights=spec.weights) ** 0.5), False)

    def __str__(self) -> str:
        whose = "COVID-19's" if self.is_default else "a"
        return f"{whose} serial interval of {self.mean:.3g} days (sd {self.sd:.3g})"


def serial_weights(scenario: Scenario) -> Array:
    """From lag 0: as given, or a gamma distribution shifted by a day and discretised as EpiEstim does."""
    spec, keys = scenario.spec.forecast.serial_interval, ("forecast", "serial_interval")
    if spec.weights is not None:
        if spec.model_fields_set & {"mean", "sd"}:
            raise scenario.error(
                keys, "the serial interval has both weights and a mean or sd", "keep one of the two"
            )
        if len(spec.weights) < 2 or spec.weights[0] or abs(sum(spec.weights) - 1) > 0.01:
            raise scenario.error(
                keys, "the weights must start with 0, for lag 0, and add up to 1", "write [0, 0.2, 0.5, 0.3]"
            )
        return np.array(spec.weights)
    shape, scale = ((spec.mean - 1) / spec.sd) ** 2, spec.sd**2 / (spec.mean - 1)
    days = np.maximum(np.arange(-2, spec.mean + 12 * spec.sd + 3), 0)
    twice_integrated = days * gammainc(shape, days / scale) - shape * scale * gammainc(
        shape + 1, days / scale
    )
    weights = np.maximum(np.diff(twice_integrated, 2), 0)
    return weights / weights.sum()


def default_interval_warnings(scenario: Scenario, series: str, files: Iterable[str]) -> list[str]:
    """A warning unless the scenario gives an interval, or a name shows that the series is COVID-19's."""
    interval = SerialInterval.of(scenario)
    if not interval.is_default:
        return []
    doubt = "nothing shows that these data are of COVID-19"
    for name in _names_for(scenario, series, files):
        words = fold(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[A-Za-z])(?=[0-9])", " ", name), " ")
        if other := _OTHER_DISEASE.search(words):
            doubt = f"these data seem to be of another disease ({other[0]})"
            break
        if _COVID.search(words):
            return []
    return [
        f"Rt of {series} uses {interval}, but {doubt}; give the disease's own, as in "
        "`forecast: {serial_interval: {mean: 3.6, sd: 1.6}}` for influenza. The forecast does not depend on it"
    ]


def _names_for(scenario: Scenario, series: str, files: Iterable[str]) -> Iterator[str]:
    """All that may name the disease, from the nearest to the series to the farthest."""
    yield series
    if data := scenario.spec.data:
        own = data.series.get(series)
        if own:
            yield " ".join([own.column or "", *(x for kept in own.where.values() for x in kept)])
        yield " ".join(x for kept in data.where.values() for x in kept)
        source = public_name((own.source if own else None) or data.source or "")
        yield "covid" if _COVID_DATASETS.fullmatch(source) else re.split(r"[/\\]", source.rstrip("/\\"))[-1]
    yield " ".join(re.split(r"[/\\]", file)[-1] for file in files)
    yield scenario.name
    yield scenario.spec.about

"""What a file may hold beyond the specs' types.

The reader spells out short forms before Pydantic sees them, and leaves ranges, priors and matrices to later steps.
"""

from collections.abc import Callable

from covidsim.inputs.locations import bundled_models
from covidsim.inputs.schema import FORMAT_VERSION, Section
from covidsim.models.model_file import ModelSpec, ParameterSpec
from covidsim.scenario.json_schema.scalars import (
    DAY,
    NUMBER,
    TEXT,
    VALUES,
    Schema,
    any_of,
    list_of,
    mapping_of,
    pair_of,
    reference,
    spelling,
    with_keys,
    words,
)
from covidsim.scenario.reading.input_series import InputSpec
from covidsim.scenario.schema import fit_spec, forecast_spec, spec
from covidsim.scenario.schema.strata_spec import AxisSpec, ContactFileSpec, SizesFileSpec
from covidsim.scenario.variation.priors.intervals import SHARES
from covidsim.scenario.variation.priors.reading import FORMS
from covidsim.scenario.variation.ranges import RangeSpec
from covidsim.surveillance.spec import DataSpec, SeriesSpec

# The fields that a bare value can stand for, by `Section.shorthand` or `overlay.normalised`.
SHORT_FORMS: dict[type[Section], tuple[str, ...]] = {
    AxisSpec: ("groups",),
    DataSpec: ("source",),
    ParameterSpec: ("default",),
    SeriesSpec: ("kind", "column"),
    spec.CapacitySpec: ("limit",),
    spec.DriftSpec: ("sd",),
    fit_spec.GrowthSpec: ("rate",),
    fit_spec.ObserveSpec: ("of",),
    spec.SampleSpec: ("method",),
    forecast_spec.SerialIntervalSpec: ("mean", "weights"),
    spec.SolverSpec: ("method",),
    spec.StochasticSpec: ("method", "runs"),
}

_PRIOR_FAMILIES = {
    "normal": "A normal distribution, as [mean, sd] or by named numbers.",
    "lognormal": "A log-normal distribution, as [mu, sigma] of the logarithm or by named numbers.",
    "gamma": "A gamma distribution, as [shape, rate] or by named numbers.",
    "beta": "A beta distribution, as [a, b] or by named numbers.",
    "uniform": "A uniform distribution, as [lower, upper].",
}
_PRIOR_NUMBERS = {
    "lower": "The lower end of the 95% interval, or of a uniform distribution.",
    "median": "The median.",
    "upper": "The upper end of the 95% interval, or of a uniform distribution.",
    "mean": "The mean.",
    "sd": "The standard deviation.",
    "mu": "The mean, which for a log-normal distribution is that of the logarithm.",
    "sigma": "The standard deviation, which for a log-normal distribution is that of the logarithm.",
    "shape": "The shape of the gamma distribution.",
    "rate": "The rate of the gamma distribution, which is 1 / scale.",
    "scale": "The scale of the gamma distribution, which is 1 / rate.",
    "a": "The first shape of the beta distribution.",
    "b": "The second shape of the beta distribution.",
    "alpha": "The first shape of the beta distribution, also called `a`.",
    "beta": "The second shape of the beta distribution, also called `b`.",
}


def section(kind: type[Section]) -> Schema:
    return reference(kind.__name__)


def _by_group(typed: Schema) -> Schema:
    value = typed["additionalProperties"]
    return mapping_of(any_of(value, mapping_of(value), list_of(value)))


def _changes(_: Schema) -> Schema:
    # With `anyOf`, editors would not offer the keys of an input series.
    has_only_days = {"propertyNames": {"pattern": VALUES["day"]["pattern"]}, "minProperties": 1}
    return mapping_of({"if": has_only_days, "then": mapping_of(NUMBER), "else": section(InputSpec)})


def _addresses() -> Schema:
    first_keys = "|".join([*spec.ScenarioSpec.model_fields, "noise"])  # a fit can free a series' noise
    return {
        "pattern": rf"^({first_keys})(\.|$)",
        "patternErrorMessage": "Write a whole address, like parameters.r0.",
    }


def _sweep(_: Schema) -> Schema:
    # The inner lists are those of groups, for a move's `order`.
    values = any_of(section(RangeSpec), list_of(any_of(TEXT, list_of(TEXT))) | {"minItems": 1}, TEXT)
    return mapping_of(values) | {"propertyNames": _addresses()}


def _ranges(_: Schema) -> Schema:
    return mapping_of(any_of(section(RangeSpec), pair_of(DAY))) | {"propertyNames": _addresses()}


def _prior_numbers(names: list[str]) -> dict[str, Schema]:
    return {name: {"description": _PRIOR_NUMBERS[name], "allOf": [DAY]} for name in names}


def _priors(_: Schema) -> Schema:
    families = {}
    for family, forms in FORMS.items():
        named = with_keys(_prior_numbers([*(name for pair in forms for name in pair), *SHARES]))
        written = any_of(pair_of(DAY), named | {"minProperties": 2})
        families[family] = {"description": _PRIOR_FAMILIES[family]} | written
    # The reader ignores case, `-` and `_` in a family's name, as in log-normal.
    spellings = {f"^{'[-_]?'.join(map(spelling, name))}$": form for name, form in families.items()}
    is_interval = {"propertyNames": {"enum": list(SHARES)}}
    prior = with_keys(families | _prior_numbers(list(SHARES))) | {"patternProperties": spellings}
    return mapping_of(prior | {"if": is_interval, "then": {"minProperties": 2}, "else": {"maxProperties": 1}})


def _contacts(_: Schema) -> Schema:
    matrix = any_of({"type": "string"}, list_of(list_of(NUMBER)), section(ContactFileSpec))
    return any_of(matrix, mapping_of(matrix))


def _sizes(_: Schema) -> Schema:
    return any_of(list_of(NUMBER), mapping_of(NUMBER), {"type": "string"}, section(SizesFileSpec))


def _model(_: Schema) -> Schema:
    return any_of({"type": "string", "examples": list(bundled_models())}, section(ModelSpec))


def _version(_: Schema) -> Schema:
    return {"enum": [FORMAT_VERSION, str(FORMAT_VERSION)]}


def _stochastic(typed: Schema) -> Schema:
    return any_of(typed, {"type": "boolean"}, words("true", "false", "yes", "no", "on", "off"))


# For a field, from the schema of its type to that of what may be written.
WRITTEN_FORMS: dict[tuple[type[Section], str], Callable[[Schema], Schema]] = {
    (spec.ScenarioSpec, "version"): _version,
    (spec.ScenarioSpec, "model"): _model,
    (spec.ScenarioSpec, "parameters"): _by_group,
    (spec.ScenarioSpec, "initial"): _by_group,
    (spec.ScenarioSpec, "changes"): _changes,
    (spec.ScenarioSpec, "stochastic"): _stochastic,
    (spec.ScenarioSpec, "sweep"): _sweep,
    (spec.InterventionSpec, "set"): _by_group,
    (spec.InterventionSpec, "scale"): _by_group,
    (fit_spec.FitSpec, "free"): _ranges,
    (fit_spec.FitSpec, "priors"): _priors,
    (spec.PlanSpec, "vary"): _ranges,
    (RangeSpec, "low"): lambda _: DAY,
    (RangeSpec, "to"): lambda _: DAY,
    (AxisSpec, "contacts"): _contacts,
    (AxisSpec, "sizes"): _sizes,
    (DataSpec, "series"): lambda typed: any_of(typed, TEXT, list_of(TEXT)),
    (ModelSpec, "version"): _version,
}

# Specs that only the forms above refer to.
FURTHER_SPECS: tuple[type[Section], ...] = (ModelSpec, InputSpec, RangeSpec, ContactFileSpec, SizesFileSpec)

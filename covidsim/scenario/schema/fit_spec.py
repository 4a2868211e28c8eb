"""The keys under `fit`. docs/fitting.md and docs/priors.md explain them."""

from typing import Annotated, Any, TypeAlias

from pydantic import AfterValidator, Field, field_validator

from covidsim.errors import BadValueError
from covidsim.inputs import limits
from covidsim.inputs.schema import (
    Date,
    Day,
    Names,
    NonNegative,
    Number,
    Positive,
    Section,
    Text,
    Whole,
    one_of,
    within,
)
from covidsim.scenario.schema.addresses import Address, AddressKey
from covidsim.surveillance.periods import WEEK
from covidsim.surveillance.series import Kind
from covidsim.surveillance.spec import SeriesName

LOSSES = ("negative-binomial", "poisson", "squared", "absolute", "eastman")
LIKELIHOODS = ("negative-binomial", "poisson")  # the losses that have a noise model
FEWEST_DRAWS = 20  # for a 95% interval
NOISES = ("negative-binomial", "poisson", "log-normal")


# By address, the YAML of a list or a range. `ranges.read_variations` gives it a type, and only for the command
# that uses it, so that a mistake under `sweep` does not stop `simulate`.
WrittenRanges: TypeAlias = dict[AddressKey, Any]


class ChangingSpec(Section):
    every: Annotated[Whole, within(1)] | None = None
    """The days after which the parameter takes a new value."""
    at: list[Day] | None = None
    """The days or dates on which the parameter takes a new value."""
    since: Day | None = Field(default=None, alias="from")
    """The day or date from which `every` counts."""
    smoothness: NonNegative = 10.0
    """How strongly the fit resists a large step from one value to the next."""


class GrowthSpec(Section):
    rate: Number | None = None
    """The daily growth rate, if it is known."""
    since: Date | None = Field(default=None, alias="from")
    """The first date of the cases from which the growth rate is estimated."""
    to: Date | None = None
    """The last date of the cases from which the growth rate is estimated."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"rate": value}


class ObserveSpec(Section):
    of: Text
    """The output or expression of the model that the series is compared with."""
    noise: Annotated[str, one_of(*NOISES)] | None = None
    """How the reports scatter around the model, by default chosen by the kind of series."""
    dispersion: Positive | None = None
    """Fixes the negative binomial's size for one report, which is otherwise estimated."""
    group: Names | None = None
    """The group, or the list of groups, that the series counts."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"of": value}


def _period(text: str) -> str:
    if not (text in ("month", "quarter", "year") or (text.isascii() and text.isdecimal() and int(text))):
        raise BadValueError(
            f"is {text}, which is no period", "write a number of days, month, quarter or year"
        )
    return text


def _a_week_of(factors: list[float]) -> list[float]:
    if len(factors) != WEEK:
        raise BadValueError(f"has {len(factors)} factors", "give one for each weekday, Monday first")
    return factors


class FittedReports(Section):
    kind: Annotated[str, one_of(*(kind.value for kind in Kind))]
    """What the series counts."""
    period: Annotated[Text, AfterValidator(_period)]
    """The days from one report to the next, or month, quarter or year."""
    last: Date
    """The date of the last report that was fitted."""
    noise: Annotated[str, one_of(*NOISES)] = "negative-binomial"
    """How the reports scatter around the model."""
    usual_days: Positive = 1.0
    """The length of the report that the dispersion is for."""
    dispersion: Positive | None = None
    """The negative binomial's size."""
    sigma: NonNegative = 0.0
    """The standard deviation of a report's logarithm."""
    offset: NonNegative = 0.0
    """What is added to a report before its logarithm is taken."""
    weekdays: Annotated[list[NonNegative], AfterValidator(_a_week_of)] | None = None
    """Factors on a day's count, Monday first."""
    people: Positive = 1.0
    """How many people one unit stands for, if the series is a share."""


class FitSpec(Section):
    observe: dict[SeriesName, ObserveSpec] = Field(default_factory=dict)
    """The series to fit, each with its counterpart in the model."""
    free: WrittenRanges = Field(default_factory=dict)
    """The addresses to estimate, each with its range."""
    priors: dict[AddressKey, Any] = Field(
        default_factory=dict
    )  # by address; `priors.reading` gives each a type
    """What is known before the fit, as a distribution for each address."""
    method: Annotated[str, one_of("bootstrap", "posterior", "particle")] | None = None
    """Where the intervals come from, by default `particle` if anything drifts, and else `posterior` with priors."""
    particles: Annotated[Whole, within(1, limits.PARTICLES)] | None = None
    """How many particles the filter has, by default enough for a log-likelihood with a variance of 1."""
    loss: Annotated[str, one_of(*LOSSES)] = "negative-binomial"
    """The likelihood or the distance by which the model is compared with the data."""
    since: Day | None = Field(default=None, alias="from")
    """The first day or date of the data to use."""
    until: Day | None = None
    """The last day or date of the data to use."""
    last: Annotated[Whole, within(2)] | None = None
    """How many of the latest days of the data to use."""
    weekly: Annotated[str, one_of("effect", "totals", "none")] = "effect"
    """Whether to fit day-of-week factors (`effect`), weekly `totals`, or neither."""
    changing: dict[AddressKey, ChangingSpec] = Field(default_factory=dict)
    """The free parameters that take new values over time."""
    set: dict[str, Text] = Field(default_factory=dict)
    """Values, by address, that hold during the fit only."""
    tie: dict[AddressKey, Text] = Field(default_factory=dict)
    """Addresses that are computed from others, such as `initial.E: 2 * I`."""
    growth: GrowthSpec | None = None
    """The daily growth rate that a tie can use as `growth`, or the dates to estimate it from."""
    balance: bool = False
    """Whether to scale each series to the largest, for a loss without a noise model."""
    search: Annotated[str, one_of("evolution", "grid")] = "evolution"
    """Whether to search by evolution, or on a grid over ranges that have a `step`."""
    polish: Annotated[str, one_of("levenberg-marquardt", "l-bfgs-b")] = "levenberg-marquardt"
    """The local method that refines the result of the search."""
    draws: Annotated[Whole, within(0, limits.DRAWS)] | None = None
    """How many draws give the intervals, by default 200, or 1,000 of a posterior."""

    @field_validator("priors")
    @classmethod
    def _without_blanks(cls, priors: dict[Address, object]) -> dict[Address, object]:
        return {address: written for address, written in priors.items() if written is not None}

    @property
    def is_posterior(self) -> bool:
        return self.method in ("posterior", "particle") or (self.method is None and bool(self.priors))

    @property
    def draw_count(self) -> int:
        """A draw of the bootstrap costs a whole refit, and one of the posterior next to nothing."""
        return (1000 if self.is_posterior else 200) if self.draws is None else self.draws

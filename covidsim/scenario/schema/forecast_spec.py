"""The keys under `forecast`. docs/forecasting.md and docs/hubs.md explain them."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from covidsim.errors import BadValueError, shorten
from covidsim.inputs.schema import (
    Date,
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

METHODS_FROM_DATA = (
    "ensemble",
    "baseline",
    "tdd-sir",
    "compartment",
    "trend",
    "pooled",
)  # they need no model
FORECAST_METHODS = (*METHODS_FROM_DATA, "fit")


class SerialIntervalSpec(Section):
    # Nishiura, Linton and Akhmetzhanov 2020
    mean: Annotated[Number, within(1.01, 60)] = 4.7
    """The mean serial interval in days."""
    sd: Annotated[Number, within(0.01, 60)] = 2.9
    """The standard deviation of the serial interval in days."""
    weights: list[NonNegative] | None = None
    """The weight of each lag in days, from lag 0, in place of `mean` and `sd`."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"weights" if isinstance(value, list) else "mean": value}


class FilterSpec(Section):
    """Ghosh's two ridge filters, of the transmission rate r and the removal rate a."""

    r_order: Annotated[Whole, within(1, 28)] = 3
    """How many earlier days predict a day's transmission rate."""
    a_order: Annotated[Whole, within(1, 28)] = 3
    """How many earlier days predict a day's removal rate."""
    r_penalty: Positive | None = None
    """The ridge penalty of the transmission rate's filter."""
    a_penalty: Positive | None = None
    """The ridge penalty of the removal rate's filter."""
    since: Date | None = Field(default=None, alias="from")
    """The first date to train on."""
    window: Annotated[Whole, within(1, 10_000)] | None = None
    """How many of the latest days to train on."""
    choose: bool | None = None
    """Whether the data choose the window and the penalties that are not given."""

    @property
    def data_choose(self) -> bool:
        """Whether the data choose the window and penalties that are not given.

        They do unless a penalty or `from` is given, which asks for fixed filters as in the paper.
        """
        if self.choose is not None:
            return self.choose
        return self.r_penalty is None and self.a_penalty is None and self.since is None


def _model_id(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_]+-[A-Za-z0-9_]+", name):
        hint = "write TEAM-MODEL, with one hyphen and otherwise only letters, digits and _"
        raise BadValueError(f"is {shorten(name)}, which no hub accepts", hint)
    return name


class ForecastSpec(Section):
    method: Annotated[str, one_of(*FORECAST_METHODS)] = "ensemble"
    """The method that makes the forecast."""
    series: Names | None = None
    """The series to forecast, by default all but `recovered`."""
    holidays: bool = True
    """Whether `pooled` expects a swell from Christmas to New Year."""
    hub: Text | None = None
    """The forecast hub's folder, which holds hub-config/tasks.json."""
    target: Names | None = None
    """The hub's targets to forecast, by default each one that a series is named for."""
    model_id: Annotated[Text, AfterValidator(_model_id)] | None = None
    """The name that the hub knows you by, as TEAM-MODEL."""
    serial_interval: SerialIntervalSpec = Field(default_factory=SerialIntervalSpec)
    """The days from one case to the next, for Rt: a mean and an sd, or a list of weights."""
    rt_window: Annotated[Whole, within(1, 60)] = 7
    """The days over which each value of Rt is estimated."""
    prior_mean: Positive = 5.0
    """The mean of the gamma prior on Rt."""
    prior_sd: Positive = 5.0
    """The standard deviation of the gamma prior on Rt."""
    filters: FilterSpec = Field(default_factory=FilterSpec)
    """The settings of the ridge filters that `tdd-sir` uses."""

"""The keys of a scenario file. docs/scenarios.md explains them."""

from typing import Annotated, Any, ClassVar

from pydantic import Field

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
    Version,
    Whole,
    one_of,
    within,
)
from covidsim.scenario.schema.draws import WrittenDraws
from covidsim.scenario.schema.fit_spec import FitSpec, FittedReports, WrittenRanges
from covidsim.scenario.schema.forecast_spec import ForecastSpec
from covidsim.scenario.schema.strata_spec import AxisSpec
from covidsim.solver.methods import METHODS
from covidsim.surveillance.spec import DataSpec

REGION_KEYS = ("region", "province", "country")


class MoveSpec(Section):
    source: Text = Field(alias="from")
    """The compartment that people leave."""
    target: Text = Field(alias="to")
    """The compartment that people enter."""
    # Exactly one of these three.
    count: NonNegative | None = None
    """How many people move each time the intervention switches on."""
    share: NonNegative | None = None
    """The share of the source that moves each time the intervention switches on."""
    per_day: NonNegative | None = None
    """How many people move each day while the intervention is in force."""

    group: Names | None = None
    """The group, or the list of groups, to which the move is limited."""
    order: Names | None = None
    """With `per_day`, the groups of one axis in the order in which they are served."""
    up_to: NonNegative | None = None
    """With `per_day`, the share of a group's size that may move in one spell."""


class InterventionSpec(Section):
    start: Day = 0.0
    """The day or date from which the intervention is in force."""
    stop: Day | None = None
    """The day or date on which it ends, by default the end of the run."""
    duration: NonNegative | None = None
    """How many days it lasts, or each spell lasts if it repeats or has a trigger."""
    set: dict[str, Number] = Field(default_factory=dict)
    """The values that parameters have while it is in force, also by group."""
    scale: dict[str, NonNegative] = Field(default_factory=dict)
    """Factors on parameters while it is in force, also by group."""
    ease_in: NonNegative | None = None
    """The days over which it ramps up linearly from its start."""
    ease_out: NonNegative | None = None
    """The days over which it ramps down linearly from its stop."""
    when: Text | None = None
    """A comparison that switches it on, such as `ventilators > 1500`."""
    until: Text | None = None
    """A comparison that switches it off, such as `ventilators < 500`."""
    delay: NonNegative | None = None
    """The days from a condition coming true to the switch, both on and off."""
    min_duration: NonNegative | None = None
    """The fewest days that a triggered spell lasts."""
    every: Positive | None = None
    """The days after which it repeats."""
    contacts: dict[str, NonNegative] = Field(default_factory=dict)
    """Factors on the contacts in a setting, or on those of a group."""
    move: MoveSpec | None = None
    """People who change compartment, by one of `count`, `share` and `per_day`."""

    @property
    def has_lasting_effect(self) -> bool:
        """False if all that it does is done at the moment when it begins."""
        return bool(self.set or self.scale or self.contacts or (self.move and self.move.per_day is not None))


class DriftSpec(Section):
    sd: NonNegative
    """The standard deviation of each change in the parameter's logarithm."""
    every: Positive = 7.0
    """The days from one change to the next."""
    half_life: Positive | None = None
    """The days in which half of a deviation fades; without it, the drift is a random walk."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"sd": value}


class CapacitySpec(Section):
    limit: NonNegative
    """The capacity before anything is added."""
    add: NonNegative | None = None
    """Further capacity, which arrives evenly over `duration` days from `start`."""
    shared_with: Text | None = None
    """A region or a population among whom `add` is divided."""
    start: Day = 0.0
    """The day or date on which `add` begins to arrive."""
    duration: NonNegative = 0.0
    """The days over which `add` arrives."""
    group: Names | None = None
    """The group, or the list of groups, whose demand is limited."""


class MetricSpec(Section):
    final: Text | None = None
    """An expression whose value on the last day is the metric."""
    value: Text | None = None
    """An expression whose value on the day `at` is the metric."""
    rise: Text | None = None
    """An expression, such as a running total, whose growth from `from` to `until` is the metric."""
    peak: Text | None = None
    """An expression whose highest value is the metric."""
    peak_day: Text | None = None
    """An expression whose day of highest value is the metric."""
    days_above: Text | None = None
    """An expression whose days above `threshold` are counted."""
    last_day_above: Text | None = None
    """An expression whose last day above `threshold` is the metric."""
    days_active: Text | None = None
    """The name of an intervention whose days in force are counted."""
    days_over_capacity: Text | None = None
    """The name of a capacity whose days over the limit are counted."""
    shortfall: Text | None = None
    """The name of a capacity whose excess demand is summed over the days."""
    at: Text | None = None
    """The day, date or address at which `value` is read."""
    since: Text | None = Field(default=None, alias="from")
    """The day, date or address from which the metric counts, by default day 0."""
    until: Text | None = None
    """The day, date or address until which the metric counts, by default the last day."""
    threshold: Number | None = None
    """The level for `days_above` and `last_day_above`, by default 1."""
    group: Names | None = None
    """The group, or the list of groups, to which the metric is restricted."""

    @property
    def days(self) -> dict[str, str]:
        """Those that it names, by their keys."""
        given = {"at": self.at, "from": self.since, "until": self.until}
        return {key: text for key, text in given.items() if text is not None}


class SolverSpec(Section):
    method: Annotated[str, one_of("auto", *METHODS)] = "auto"
    """The method that integrates the differential equations."""
    step: Positive | None = None
    """The step of a fixed-step method in days, by default 0.1."""
    tolerance: Annotated[Number, within(1e-12, 1e-2)] = 1e-6
    """The relative error of an adaptive method."""
    engine: Annotated[str, one_of("auto", "scipy", "kernel")] = "auto"
    """Whether SciPy or the compiled kernel solves; `auto` takes the kernel for many runs."""


class StochasticSpec(Section):
    runs: Annotated[Whole, within(1, limits.STOCHASTIC_RUNS)] = 1000
    """How many runs to make."""
    method: Annotated[str, one_of("auto", "exact", "leap", "binomial")] = "auto"
    """Whether to simulate each event (`exact`), many in a step (`leap`), or as pomp and odin do (`binomial`)."""
    step: Annotated[Number, within(1e-3, 1)] | None = None
    """In days, the longest leap, by default 0.25, or the binomial step, by default 1."""


class SampleSpec(Section):
    method: Annotated[str, one_of("sobol", "lhs")] = "sobol"
    """Whether the points come from a Sobol sequence or a Latin hypercube."""
    size: Annotated[Whole, within(2, limits.SAMPLED_RUNS)] = 1024
    """The number of base points, a power of 2; the sweep makes size × (addresses + 2) runs."""


class ReportingSpec(Section):
    fraction: NonNegative = 1.0
    """The share of the model's quantity that is reported."""
    delay: NonNegative = 0.0
    """The days from an event in the model to its report."""


class LimitSpec(Section):
    min: Number | None = None
    """The lowest value that the plan may give."""
    max: Number | None = None
    """The highest value that the plan may give."""


class PlanSpec(Section):
    vary: WrittenRanges
    """The addresses that the plan may choose, each with its range."""
    minimize: Text | None = None
    """The address or metric to make as small as possible."""
    maximize: Text | None = None
    """The address or metric to make as large as possible."""
    subject_to: dict[str, LimitSpec] = Field(default_factory=dict)
    """Limits on metrics or addresses that the plan must keep."""
    confidence: Annotated[Positive, within(0, 1)] | None = None
    """The share of the draws, or of the stochastic runs, in which all limits must hold."""


_MAPPING_FORMS = {
    "strata": "{age: {groups: [young, old], sizes: [80%, 20%]}}",
    "strata.*": "{groups: [young, old], sizes: [80%, 20%]}",
    "stages": "{COMPARTMENT: VALUE}",
    "parameters": "{PARAMETER: VALUE}",
    "initial": "{COMPARTMENT: VALUE}",
    "interventions": "{NAME: {start: 30, scale: {PARAMETER: 0.5}}}",
    "interventions.*": "{start: 30, scale: {PARAMETER: 0.5}}",
    "interventions.*.set": "{PARAMETER: VALUE}",
    "interventions.*.scale": "{PARAMETER: VALUE}",
    "interventions.*.contacts": "{SETTING: VALUE}",
    "interventions.*.move": "{from: COMPARTMENT, to: COMPARTMENT, count: 100}",
    "changes": "{PARAMETER: {DAY: VALUE}}",
    "changes.*": "{DAY: VALUE}",
    "drift": "{PARAMETER: {sd: 0.08, every: 7, half_life: 21}}",
    "capacity": "{COMPARTMENT: VALUE}",
    "capacity.*": "{limit: VALUE}",
    "metrics": "{NAME: {final: COMPARTMENT}}",
    "metrics.*": "{final: VALUE} or {peak: VALUE}",
    "solver": "{method: rk4, step: 0.1}",
    "stochastic": "{runs: 1000}",
    "sweep": "{ADDRESS: [FIRST, SECOND]}",
    "sample": "{method: sobol, size: 1024}",
    "data": "{source: FILE}",
    "data.columns": "{date: COLUMN, region: COLUMN}",
    "data.where": "{COLUMN: VALUE}",
    "data.series": "{NAME: {column: COLUMN, kind: new}}",
    "data.series.*": "{column: COLUMN, kind: new}",
    "data.series.*.columns": "{date: COLUMN, region: COLUMN}",
    "data.series.*.where": "{COLUMN: VALUE}",
    "reporting": "{confirmed: {fraction: 50%, delay: 7}}",
    "reporting.*": "{fraction: 50%, delay: 7}",
    "fit": "{free: {ADDRESS: [LOW, HIGH]}}",
    "fit.observe": "{SERIES: COMPARTMENT}",
    "fit.free": "{ADDRESS: [LOW, HIGH]}",
    "fit.priors": "{ADDRESS: {lower: LOW, upper: HIGH}}",
    "fit.changing": "{ADDRESS: {every: 14}}",
    "fit.changing.*": "{every: 14} or {at: [DAY, DAY]}",
    "fit.set": "{ADDRESS: NUMBER}",
    "fit.tie": "{ADDRESS: EXPRESSION}",
    "plan": "{vary: {ADDRESS: [LOW, HIGH]}, minimize: METRIC}",
    "plan.vary": "{ADDRESS: [LOW, HIGH]}",
    "plan.subject_to": "{METRIC: {max: LIMIT}}",
    "plan.subject_to.*": "{max: VALUE} or {min: VALUE}",
    "forecast": "{method: trend}",
    "forecast.filters": "{window: 28}",
}


class ScenarioSpec(Section):
    mapping_forms: ClassVar[dict[str, str]] = _MAPPING_FORMS

    version: Version = 1
    """The version of the file's format."""
    name: Text | None = None
    """The name for titles and the output folder, by default the file's name."""
    about: Text = ""
    """What the scenario is about, in your own words."""
    extends: Text | None = None
    """A file or a bundled scenario to lay this one over."""
    model: Any = None
    """A built-in model's name, a model file, or a model written in place."""
    region: Text | None = None
    """The one region to run, which gives the population and selects the data."""
    province: Text | None = None
    """The one province to run; it means the same as `region`."""
    country: Text | None = None
    """The one country to run; it means the same as `region`."""
    regions: Names | None = None
    """A list of regions, or `all`, for fit, forecast, backtest and refit."""
    population: Positive | None = None
    """The number of people, by default that of the strata or the region."""
    start: Date | None = None
    """The date of day 0."""
    days: Day = 365.0
    """The last day of the run, as a number or a date."""
    strata: dict[str, AxisSpec] = Field(default_factory=dict)
    """The axes, such as age or place, that divide the people into groups."""
    stages: dict[str, Annotated[Whole, within(1, limits.COMPARTMENTS)]] = Field(default_factory=dict)
    """For each compartment, the number of stages of its stay; more make the stay less variable."""
    parameters: dict[str, Number] = Field(default_factory=dict)
    """Values for the model's parameters or for `r0`, also by group."""
    initial: dict[str, NonNegative] = Field(default_factory=dict)
    """The people in each compartment on day 0, also by group; the rest are susceptible."""
    interventions: dict[str, InterventionSpec] = Field(default_factory=dict)
    """Named measures that change parameters or contacts, or move people, for a time."""
    changes: dict[str, dict[str, Number]] = Field(default_factory=dict)
    """For each parameter, its new values by day or date, or a column of a file to follow."""
    drift: dict[str, DriftSpec] = Field(default_factory=dict)
    """The parameters that wander at random, each for all groups or, as beta.65+, for one."""
    capacity: dict[str, CapacitySpec] = Field(default_factory=dict)
    """Limits on outputs or compartments, such as beds, to compare the demand with."""
    metrics: dict[str, MetricSpec] = Field(default_factory=dict)
    """Named numbers that sum up a run, each a column of summary.csv and sweep.csv."""
    solver: SolverSpec = Field(default_factory=SolverSpec)
    """How the differential equations are solved, or just the method's name."""
    stochastic: StochasticSpec | None = None
    """Makes the runs random: true, a number of runs, a method, or a mapping of settings."""
    sweep: WrittenRanges = Field(default_factory=dict)
    """The addresses that `covidsim sweep` varies, each with a list of values or a range."""
    sample: SampleSpec | None = None
    """Makes the sweep draw from its ranges, for a sensitivity analysis."""
    data: DataSpec | None = None
    """The reported series: a dataset's name, a file, a folder or a URL, and how to read it."""
    clean: bool = True
    """Whether to repair the reported counts before they are used."""
    as_of: Date | None = None
    """Use the data as they were known on this date."""
    reporting: dict[str, ReportingSpec] = Field(default_factory=dict)
    """For each series, the share that is reported and the delay."""
    fit: FitSpec | None = None
    """What `covidsim fit` estimates, and from which data."""
    plan: PlanSpec | None = None
    """What `covidsim plan` may vary, what it optimises, and the limits that it must keep."""
    forecast: ForecastSpec = Field(default_factory=ForecastSpec)
    """How forecast, backtest and refit make their forecasts."""
    seed: Annotated[Whole, within(0, 2**53)] = 0
    """The seed of all random numbers."""
    fitted_reports: dict[str, FittedReports] = Field(default_factory=dict)
    """Written by `covidsim fit`: how each series is reported, for samples and forecasts."""
    fitted_past: Text | None = None
    """Written by `covidsim fit`, to notice a later change to the past that it fitted."""
    fitted_states: WrittenDraws | None = None
    """Written by a particle fit: each draw's state at the end of the data, from which every run goes on."""
    draws: WrittenDraws | None = None
    """Written by `covidsim fit`: the draws of the fitted values, which give the bands."""

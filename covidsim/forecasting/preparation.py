"""What is worked out once, from all the data, before each region is forecast by itself."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from covidsim.analysis.result import Result
from covidsim.arrays import Array, Table
from covidsim.forecasting.history import Quantiles, by_week, check_series
from covidsim.forecasting.hubs.config import Round
from covidsim.forecasting.hubs.entry import Entry, entry_of, forecast_day
from covidsim.forecasting.hubs.submission import NoRoundError, open_round, submission
from covidsim.forecasting.pooling.peers import peers_of, pooled_forecasts, pooled_series
from covidsim.forecasting.serial_interval import serial_weights
from covidsim.scenario.reading.sources import observations_of
from covidsim.scenario.scenario import Scenario
from covidsim.scenario.schema.fit_spec import LIKELIHOODS
from covidsim.surveillance.months import calendar_unit
from covidsim.surveillance.observations import Region
from covidsim.surveillance.places.codes import Path


@dataclass(frozen=True)
class Briefing:
    """One region's share of that work: small enough to send to a worker."""

    pooled: Quantiles = field(default_factory=dict)
    hub_weeks: Array | None = None  # the week of each horizon of the hub's round


def check_methods(scenario: Scenario, methods: Collection[str]) -> None:
    spec = scenario.spec.fit
    if "fit" in methods and not (spec and spec.loss in LIKELIHOODS and spec.draw_count):
        cause = "the forecasting method `fit` needs a `fit` section with draws and a likelihood as its loss"
        raise scenario.error(("fit",), cause, "add one, or choose another method")


def checked_for_forecast(scenario: Scenario) -> tuple[Scenario, Entry | None]:
    check_methods(scenario, [scenario.spec.forecast.method])
    serial_weights(scenario)
    if scenario.spec.forecast.series:
        check_series(scenario, observations_of(scenario))
    scenario, entry = entry_of(scenario)
    if entry:
        _check_weekly(scenario, entry)
    return scenario, entry


def _check_weekly(scenario: Scenario, entry: Entry) -> None:
    for region in observations_of(scenario).regions:
        for name in entry.series.values():
            if name in region.series and (unit := calendar_unit(region.series[name])):
                cause = f"the hub takes forecasts of weeks, but {name} is reported by {unit}"
                raise scenario.error(
                    ("forecast", "hub"), cause, "use daily or weekly data, or remove the hub"
                )


class Preparation:
    def __init__(self, scenario: Scenario, needs_a_round: bool = True) -> None:
        """Without `needs_a_round`, a hub that is between seasons is only worth a warning."""
        self.scenario, self.entry = checked_for_forecast(scenario)
        self.observations = observations_of(self.scenario)
        self.round: Round | None = None
        self.warnings: list[str] = []
        if self.entry is None:
            return
        if not self.entry.model_id:
            hint = "add the name that the hub knows you by, as in model_id: myteam-covidsim"
            raise scenario.error(("forecast",), "forecast.model_id is missing", hint)
        try:
            self.round = open_round(self.entry, forecast_day(self.scenario, self.observations))
        except NoRoundError as error:
            if needs_a_round:
                raise
            self.warnings.append(f"there is nothing to submit: {error.headline}")

    def briefings(self, regions: list[Region]) -> dict[Path, Briefing]:
        scenario = self.scenario
        names = pooled_series(scenario, [scenario.spec.forecast.method], regions)
        peers = peers_of(self.observations, names, {region.path for region in regions})
        pooled = pooled_forecasts(scenario, [by_week(region) for region in peers])
        weeks = self.entry.week_ends(self.round) if self.entry and self.round else None
        return {region.path: Briefing(pooled.get(region.path, {}), weeks) for region in regions}

    def submission(
        self, forecasts: Mapping[Path, Quantiles], warnings: list[str]
    ) -> tuple[str, Table] | None:
        """The path and the rows of the file to submit, if there is a round and anything was forecast."""
        if not (self.entry and self.round and forecasts):
            return None
        return submission(self.entry, self.round, forecasts, warnings)

    def add_submission(self, result: Result, forecasts: Mapping[Path, Quantiles]) -> None:
        if found := self.submission(forecasts, result.warnings):
            name, table = found
            result.tables[name.removesuffix(".csv")], result.record["submission"] = table, name

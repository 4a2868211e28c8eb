"""A scenario's series, cleaned as every command sees them."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

from covidsim.errors import shorten
from covidsim.scenario.reading.sources import observations_of
from covidsim.scenario.scenario import Scenario
from covidsim.surveillance.cleaning import clean
from covidsim.surveillance.months import calendar_unit, is_under_way
from covidsim.surveillance.observations import Observations, Region


@dataclass(frozen=True)
class Cases:
    """One region's share of the observations: small enough to send to a worker."""

    region: Region
    country: Region  # Eastman's procedure takes the fatality rate from it
    notes: list[str]
    checksums: dict[str, str]
    day_zero: date | None = None  # if the data's dates were day numbers
    is_cleaned: bool = False

    def as_known_on(self, day: date) -> "Cases":
        region = self.region.as_known_on(day)
        return replace(
            self, region=region, country=region if self.is_country else self.country.as_known_on(day)
        )

    @property
    def is_country(self) -> bool:
        return self.country.path == self.region.path

    def prepared(self, scenario: Scenario, last: date | None = None) -> "Cases":
        """Cut at a date first, so that cleaning sees no later row."""
        ends_now = last is None or not self.region.series or last >= self.region.last_date

        def cut(region: Region) -> Region:
            return region if last is None or ends_now else region.until(last)

        cleaned = clean(cut(self.region), ends_now)
        if not scenario.spec.clean:  # what looks wrong with the newest reports is still worth a warning
            region = replace(cut(self.region), adjustments=tuple(x for x in cleaned.adjustments if x.doubt))
            return replace(self, region=region, country=cut(self.country))
        country = cleaned if self.is_country else clean(cut(self.country), ends_now)
        return replace(self, region=cleaned, country=country, is_cleaned=True)

    def adjustments(self, series: Collection[str]) -> list[str]:
        found = (x for x in self.region.adjustments if x.series in series and self.is_cleaned)
        return [f"{self.region.name}, {x.series}: {x.text}" for x in found]

    def doubts(self, series: Collection[str]) -> list[str]:
        """What looks wrong with the newest reports."""
        return [f"{x.series}: {x.doubt}" for x in self.region.adjustments if x.doubt and x.series in series]

    def warnings(self, series: Collection[str]) -> list[str]:
        """run.json has the adjustments in full."""
        found = [shorten(text, 300) for text in self.adjustments(series)]
        if not self.is_cleaned:
            found = [
                f"{self.region.name}, {text}; cleaning is off, so it is used as reported"
                for text in self.doubts(series)
            ]
        return [*self.notes, *self.region.notes, *found]

    def record(self, series: Collection[str]) -> dict[str, Any]:
        return {
            "region": self.region.name,
            "data_checksums": self.checksums,
            "last_data_date": self.region.last_date,
            "adjustments": self.adjustments(series),
        }


def cases_of(observations: Observations, region: Region) -> Cases:
    region, country = map(_without_periods_under_way, (region, observations.country_of(region)))
    return Cases(region, country, observations.notes, observations.checksums, observations.day_zero)


def _without_periods_under_way(region: Region) -> Region:
    """A file that is kept up to date has a row for this month, with only the days so far."""
    today = date.today()
    for name, series in list(region.series.items()):
        if series and is_under_way(series, today) and (earlier := series.until(today - timedelta(1))):
            unit = calendar_unit(series)
            note = (
                f"{name}: the {unit} that ends on {series.last_date} is not over, so its report is not used"
            )
            region = replace(region, series=region.series | {name: earlier}, notes=(*region.notes, note))
    return region


def read_cases(scenario: Scenario) -> Cases:
    """Those of the scenario's one region."""
    observations = observations_of(scenario)
    return cases_of(observations, scenario.region_in(observations))

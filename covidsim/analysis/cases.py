"""A scenario's counts, cleaned as every command sees them."""

from dataclasses import dataclass, replace
from typing import Any

from covidsim.errors import shorten
from covidsim.scenario.scenario import Scenario
from covidsim.surveillance.cleaning import clean
from covidsim.surveillance.dataset import Region


@dataclass(frozen=True)
class Cases:
    """One region's share of a dataset: small enough to send to a worker."""

    region: Region
    country: Region  # Eastman's procedure takes the fatality rate from it
    notes: list[str]
    checksums: dict[str, str]

    def prepared(self, scenario: Scenario, last: Any = None) -> "Cases":
        """Cut at a date first, so that cleaning sees no later row."""
        region, country = self.region.until(last), self.country.until(last)
        if scenario.spec.clean:
            region, country = (
                (cleaned := clean(region)),
                cleaned if self.country is self.region else clean(country),
            )
        return replace(self, region=region, country=country)

    def adjustments(self, series: Any) -> list[str]:
        return [text for text in self.region.adjustments if any(f", {name}: " in text for name in series)]

    def warnings(self, series: Any) -> list[str]:
        """run.json has the adjustments in full."""
        return [*self.notes, *(shorten(text, 300) for text in self.adjustments(series))]

    def record(self, series: Any) -> dict[str, Any]:
        return {
            "region": self.region.name,
            "data_checksums": self.checksums,
            "last_data_date": self.region.last_date,
            "adjustments": self.adjustments(series),
        }


def cases_of(scenario: Scenario, region: Region | None = None) -> Cases:
    dataset, region = scenario.dataset, region or scenario.find_region()
    return Cases(region, dataset.country_of(region), dataset.notes, dataset.checksums)

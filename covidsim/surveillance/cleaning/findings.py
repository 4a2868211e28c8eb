"""Collecting what cleaning finds in one series."""

from dataclasses import dataclass, field
from typing import Any

from covidsim.arrays import Array
from covidsim.surveillance.observations import Adjustment
from covidsim.surveillance.series import newest_first


@dataclass
class Findings:
    series: str
    adjustments: list[Adjustment] = field(default_factory=list)

    def add(self, day: Any, text: str) -> None:
        self.adjustments.append(Adjustment(self.series, day.item(), text))

    def on_dates(self, text: str, dates: Array, chosen: Array) -> None:
        if chosen.any():
            self.add(dates[chosen][-1], f"{text}: {', '.join(newest_first(dates, chosen))}")

    def doubt(self, day: Any, found: str, done: str) -> None:
        """Something about the newest reports, which is worth a warning even if cleaning is off."""
        self.adjustments.append(Adjustment(self.series, day.item(), f"{found}, so {done}", doubt=found))

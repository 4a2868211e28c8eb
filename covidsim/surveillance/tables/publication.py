"""When a version of weekly data became known, if its publisher dated it by its newest week.

A week's count cannot be known on the day that the week ends. FluSight dated its versions so until July 2025, and
published each about four days later.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from covidsim.arrays import Array
from covidsim.surveillance.periods import DAY, WEEK
from covidsim.surveillance.sources.hub_config import deadline_of_hub_around


@dataclass(frozen=True)
class Delay:
    misdated: Array  # the versions that bear the date of their newest week, ascending
    days: int
    reason: str

    @property
    def note(self) -> str:
        first, last = self.misdated[[0, -1]]
        which = (
            f"the version of {first}"
            if first == last
            else f"{len(self.misdated)} versions from {first} to {last}"
        )
        return (
            f"{which} cannot have been known on the day that the newest week ended; "
            f"publication is taken to be {self.days} day{'s' * (self.days > 1)} later, {self.reason}"
        )

    def published(self, versions: Array) -> Array:
        """The day on which each became known. None overtakes the version after it."""
        dated = np.unique(versions)
        known = dated + np.isin(dated, self.misdated) * self.days * DAY
        known[:-1] = np.minimum(known[:-1], dated[1:] - DAY)
        return known[np.searchsorted(dated, versions)]


def delay_of(file: str, rows: Iterable[tuple[Array, Array]]) -> Delay | None:
    """`rows` are pairs of arrays, with the version and the date of each row. None if no version is misdated."""
    versions, dates = (np.concatenate(part) for part in zip(*rows))
    steps = np.diff(np.unique(dates)).astype(int)
    if not len(steps) or np.quantile(steps, 0.5, method="lower") != WEEK:
        return None
    dated, position = np.unique(versions, return_inverse=True)
    newest = np.full(len(dated), dates.min())
    np.maximum.at(newest, position, dates)
    lags = (dated - newest).astype(int)
    # A publisher that shows unfinished weeks has a figure for a week on its last day too.
    if not (lags == 0).any() or (lags[lags < 0] % WEEK).any():
        return None
    first_lags = lags[np.unique(newest, return_index=True)[1]]  # of the first version that has each week
    if (deadline := deadline_of_hub_around(file)) is not None:
        days, reason = min(max(WEEK + deadline, 1), WEEK - 1), "by the hub's deadline"
    elif len(usual := first_lags[(first_lags > 0) & (first_lags < WEEK)]):
        days, reason = int(np.quantile(usual, 0.5, method="higher")), "as for the other versions"
    else:
        days, reason = (
            1,
            "which is the earliest possible; if it was later, date each version by its publication",
        )
    return Delay(dated[lags == 0], days, reason)

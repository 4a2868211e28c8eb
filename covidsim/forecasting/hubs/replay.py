"""A hub's past rounds, played again by a backtest."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np

from covidsim.arrays import Array, Table, length
from covidsim.errors import InputError, listing
from covidsim.forecasting.history import Quantiles, reported_weeks
from covidsim.forecasting.hubs import ranking
from covidsim.forecasting.hubs.config import Round
from covidsim.forecasting.hubs.entry import Entry
from covidsim.forecasting.hubs.submission import submitted_values
from covidsim.surveillance.observations import Region
from covidsim.surveillance.periods import WEEK


class Replay:
    def __init__(
        self, entry: Entry, regions: list[Region], first: date, last: date, warnings: list[str]
    ) -> None:
        self.entry = entry
        self.regions = {region.name: region for region in regions if region.path in entry.locations}
        every = [
            region.series[name]
            for region in regions
            for name in entry.series.values()
            if name in region.series
        ]
        published = {
            day for series in every if series.revisions for day in series.revisions.published.tolist()
        }
        end = max(series.last_date for series in every)

        self.rounds: dict[date, Round] = {}  # by the day on which the forecast is made
        unversioned = []
        for one in entry.hub.rounds:
            # Even where the deadline is the reference date, that week's own count cannot be known yet.
            day = min(one.due, one.reference - timedelta(1))
            if first <= one.reference <= end and day <= last and entry.horizons(one):
                has_version = any(one.reference - timedelta(WEEK) < version <= day for version in published)
                if published and not has_version:
                    unversioned.append(str(one.reference))
                else:
                    self.rounds[day] = one
        if not self.rounds:
            cause = f"has no round from {first} to {last} that the data can replay and score"
            raise InputError(cause, entry.hub.place, "choose dates within one of its seasons")
        if unversioned:
            warnings.append(
                f"the rounds of {listing(reversed(unversioned), 6)} are not replayed or scored, because no version "
                "of the data was published in their week before the deadline; to include them, add those versions"
            )

    @property
    def weeks_by_day(self) -> dict[date, Array | None]:
        return {day: self.entry.week_ends(one) for day, one in self.rounds.items()}

    def ranking(
        self, made: Mapping[str, Mapping[tuple[str, date], Quantiles]], main_method: str, warnings: list[str]
    ) -> dict[str, Table]:
        """`made` has each region's forecasts, by method and day. Weeks before the reference date are not scored."""
        entry = self.entry
        own: dict[str, ranking.Answers] = defaultdict(dict)
        truths: dict[ranking.Task, float] = {}
        for name, region in self.regions.items():
            location = entry.locations[region.path]
            for (method, day), quantiles in made.get(name, {}).items():
                is_the_entry = method == main_method and method != "baseline" and entry.model_id
                model, one = str(entry.model_id) if is_the_entry else f"covidsim-{method}", self.rounds[day]
                for target, series in entry.series.items():
                    if series not in quantiles or (task := one.task_for(target)) is None:
                        continue
                    values = submitted_values(entry, task, target, location, quantiles[series])
                    observed = reported_weeks(region, series, entry.week_ends(one))
                    for horizon, answer, truth in zip(entry.horizons(one), values, observed):
                        if horizon >= 0 and not np.isnan(truth):
                            key = ranking.Task(target, one.reference, location, horizon)
                            own[model][key], truths[key] = answer, truth
        table = ranking.ranking(entry, list(self.rounds.values()), dict(own), truths, warnings) if own else {}
        if not length(table):
            warnings.append("there is no ranking: the hub's baseline has none of these forecasts")
        return {"ranking": table} if length(table) else {}

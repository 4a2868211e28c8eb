"""The files at the top of a run: status, the combined forecast, estimates, scores and the page."""

import shutil
from dataclasses import asdict, dataclass, fields
from datetime import date
from pathlib import Path

from covidsim.analysis.regional import Status
from covidsim.arrays import Table, columns_of, table_of
from covidsim.forecasting.forecast import hub_table
from covidsim.forecasting.targets import title_of_label
from covidsim.refit import review
from covidsim.refit.records import Estimate, RegionState, StatusRow
from covidsim.report.csv_text import csv_text
from covidsim.report.pages import render
from covidsim.report.saving import write_table, write_text
from covidsim.surveillance.observations import Region


@dataclass
class Entry:
    """One region in one run."""

    name: str
    folder: str
    region: Region | None
    old: Path | None  # its folder in the last run, if that has a result
    before: RegionState | None  # that result
    state: RegionState | None = None  # this run's, or the last run's if it is stale
    status: Status = Status.FAILED
    seconds: float = 0.0
    message: str = ""
    timed_out: bool = False

    @property
    def fresh(self) -> RegionState | None:
        """Its result, if this run made it."""
        return self.state if self.status is Status.OK else None

    def status_row(self) -> StatusRow:
        last_date = self.region.last_date if self.region else None
        message = self.message
        if self.state:
            last_date = self.state.last_data_date
            message = message or "; ".join(self.state.silences)
        return StatusRow(self.name, self.status, last_date, self.seconds, message)


@dataclass(frozen=True)
class _Section:
    """What the page shows of one region."""

    entry: Entry
    title: str
    revisions: str
    records: dict[str, review.TrackRecord]  # by target
    files: list[str]


def write_summary(
    folder: Path, run: str, title: str, entries: list[Entry], previous: Path | None, today: date
) -> None:
    write_table(folder / "status.csv", table_of([asdict(entry.status_row()) for entry in entries]))
    _combine_forecasts(folder, entries, today)
    fresh = [entry.fresh for entry in entries if entry.fresh]
    write_table(folder / "estimates.csv", _estimates_table(run, fresh))

    regions = {entry.name: entry.region for entry in entries if entry.region}
    new = [forecast for state in fresh for forecast in state.open_forecasts]
    settled = review.settle(previous, new, regions, today)
    write_table(folder / "open_forecasts.csv", review.open_table(settled))
    write_table(folder / "scores.csv", review.scores_table(settled))

    records = review.track_records(settled)
    states = [entry.state for entry in entries if entry.state]
    targets = list(dict.fromkeys(week.target for state in states for week in state.outlook))
    troubled_first = sorted(entries, key=lambda entry: entry.status is Status.OK)
    page = render(
        "refit.html",
        title=title,
        run=run,
        previous=previous and previous.name,
        today=today,
        regions=[_section(entry, folder, targets, records) for entry in troubled_first],
        fresh=len(fresh),
        targets=targets,
        titles=[title_of_label(target) for target in targets],
        has_rt=any(state.rt for state in states),
    )
    write_text(folder / "index.html", page)


def _combine_forecasts(folder: Path, entries: list[Entry], today: date) -> None:
    with (folder / "forecast.csv").open("wb") as combined:
        combined.write(csv_text(hub_table("", today, {}, {})).encode())
        for entry in (entry for entry in entries if entry.state):
            with (folder / "regions" / entry.folder / "forecast.csv").open("rb") as own:
                own.readline()
                shutil.copyfileobj(own, combined)


def _estimates_table(run: str, states: list[RegionState]) -> Table:
    owners = [state for state in states for _ in state.estimates]
    estimates = [estimate for state in states for estimate in state.estimates]
    return (
        {"run": [run] * len(estimates)}
        | columns_of(owners, ("region", "last_data_date"))
        | columns_of(estimates, (field.name for field in fields(Estimate)))
    )


def _section(
    entry: Entry, folder: Path, targets: list[str], records: dict[tuple[str, str], review.TrackRecord]
) -> _Section:
    own = folder / "regions" / entry.folder
    return _Section(
        entry=entry,
        title=entry.region.title if entry.region else entry.name,
        revisions=review.revisions(entry.region, entry.old / "data.csv")
        if entry.region and entry.old
        else "",
        records={
            target: records[entry.name, target] for target in targets if (entry.name, target) in records
        },
        files=sorted(path.name for path in own.glob("*") if path.suffix != ".json"),
    )

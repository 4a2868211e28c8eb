"""The files at the top of a run: status, the combined forecast, estimates, scores and the page."""

from dataclasses import asdict, dataclass, fields
from datetime import date
from pathlib import Path

from covidsim.analysis.regional import Status
from covidsim.arrays import Table, columns_of, labelled, table_of
from covidsim.forecasting.forecast import hub_table
from covidsim.forecasting.targets import period_word, title_of_label
from covidsim.refit import review
from covidsim.refit.json_records import Estimate, RegionState, StatusRow
from covidsim.refit.region import LastResult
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
    last: LastResult | None
    state: RegionState | None = None  # this run's, or the last run's if it is stale
    status: Status = Status.FAILED
    seconds: float = 0.0
    message: str = ""
    timed_out: bool = False

    @property
    def before(self) -> RegionState | None:
        return self.last.state if self.last else None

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


def settled_forecasts(
    entries: list[Entry], earlier: list[review.PastForecast], today: date
) -> list[review.PastForecast]:
    regions = {entry.name: entry.region for entry in entries if entry.region}
    new = [forecast for entry in entries if entry.fresh for forecast in entry.fresh.open_forecasts]
    return review.settle(earlier, new, regions, today)


@dataclass(frozen=True)
class Heading:
    """What the page says of the run as a whole."""

    run: str
    title: str
    previous: str | None  # the run before
    today: date  # the data's last date
    damage: list[str]


def write_summary(
    folder: Path, heading: Heading, entries: list[Entry], settled: list[review.PastForecast]
) -> None:
    write_table(folder / "status.csv", table_of([asdict(entry.status_row()) for entry in entries]))
    forecasts = [folder / "regions" / entry.folder / "forecast.csv" for entry in entries if entry.state]
    (folder / "forecast.csv").write_bytes(combined_forecasts(forecasts))
    fresh = [entry.fresh for entry in entries if entry.fresh]
    write_table(folder / "estimates.csv", estimates_table(heading.run, fresh))
    write_table(folder / "open_forecasts.csv", review.open_table(settled))
    write_table(folder / "scores.csv", review.scores_table(settled))

    records = review.track_records(settled)
    states = [entry.state for entry in entries if entry.state]
    targets = list(dict.fromkeys(week.target for state in states for week in state.outlook))
    troubled_first = sorted(entries, key=lambda entry: entry.status is Status.OK)
    page = render(
        "refit.html",
        **asdict(heading),
        regions=[_section(entry, folder, targets, records) for entry in troubled_first],
        fresh=len(fresh),
        targets=targets,
        titles=[f"{title_of_label(target)} next {period_word([target])}" for target in targets],
        period=period_word(targets),
        has_rt=any(state.rt for state in states),
        serial_interval=next((state.serial_interval for state in fresh if state.serial_interval), None),
        rt_warnings=list(dict.fromkeys(text for state in fresh for text in state.rt_warnings)),
    )
    write_text(folder / "index.html", page)


def combined_forecasts(files: list[Path]) -> bytes:
    header = csv_text(hub_table("", date.min, {}, {})).encode()
    return header + b"".join(path.read_bytes().partition(b"\n")[2] for path in files)


def estimates_table(run: str, states: list[RegionState]) -> Table:
    owners = [state for state in states for _ in state.estimates]
    estimates = [estimate for state in states for estimate in state.estimates]
    numbers = columns_of(estimates, (field.name for field in fields(Estimate)))
    return labelled(columns_of(owners, ("region", "last_data_date")) | numbers, run=run)


def _revisions(entry: Entry) -> str:
    if not (entry.region and entry.last):
        return ""
    data = entry.last.folder / "data.csv"
    if data.name in entry.last.damaged or not data.is_file():
        return "not known, since the last run's copy of the data is damaged"
    return review.revisions(entry.region, data)


def _section(
    entry: Entry, folder: Path, targets: list[str], records: dict[tuple[str, str], review.TrackRecord]
) -> _Section:
    own = folder / "regions" / entry.folder
    return _Section(
        entry=entry,
        title=entry.region.title if entry.region else entry.name,
        revisions=_revisions(entry),
        records={
            target: records[entry.name, target] for target in targets if (entry.name, target) in records
        },
        files=sorted(path.name for path in own.glob("*") if path.suffix != ".json"),
    )

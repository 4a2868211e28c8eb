"""The files at the top of a run: status, the combined forecast, estimates, scores and the page."""

import shutil
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from covidsim.arrays import table_of
from covidsim.forecasting.forecast import hub_table
from covidsim.forecasting.targets import title_of_label
from covidsim.refit import review
from covidsim.report.csv_text import csv_text
from covidsim.report.pages import render
from covidsim.report.saving import write_table, write_text
from covidsim.surveillance.observations import Region

_ESTIMATE_COLUMNS = (
    "run",
    "region",
    "last_data_date",
    "parameter",
    "estimate",
    "lower",
    "upper",
    "identifiable",
)


@dataclass
class Entry:
    """One region in one run. A state is the content of its region.json."""

    name: str
    folder: str
    region: Region | None
    old: Path | None  # its folder in the last run
    before: dict[str, Any]
    state: dict[str, Any] = field(default_factory=dict)
    status: str = "failed"  # ok, stale (the last good result is kept), failed or timeout
    seconds: float = 0.0
    message: str = ""
    timed_out: bool = False


def write_summary(
    folder: Path, run: str, title: str, entries: list[Entry], previous: Path | None, today: date
) -> list[dict[str, Any]]:
    """Returns the rows of status.csv."""
    rows = [
        {
            "region": e.name,
            "status": e.status,
            "last_data_date": e.state.get("last_data_date") or (e.region and e.region.last_date),
            "seconds": e.seconds,
            "message": e.message or "; ".join(e.state.get("silences", ())),
        }
        for e in entries
    ]
    write_table(folder / "status.csv", table_of(rows))
    with (folder / "forecast.csv").open("wb") as combined:
        combined.write(csv_text(hub_table("", today, {}, {})).encode())
        for entry in (entry for entry in entries if entry.state):
            with (folder / "regions" / entry.folder / "forecast.csv").open("rb") as own:
                own.readline()
                shutil.copyfileobj(own, combined)
    fresh = [entry for entry in entries if entry.status == "ok"]
    estimates = [{"run": run, **entry.state, **row} for entry in fresh for row in entry.state["estimates"]]
    write_table(
        folder / "estimates.csv", {name: [row.get(name) for row in estimates] for name in _ESTIMATE_COLUMNS}
    )
    regions = {entry.name: entry.region for entry in entries if entry.region}
    waiting, scored = review.settle(
        previous, [row for entry in fresh for row in entry.state["open_forecasts"]], regions, today
    )
    write_table(folder / "open_forecasts.csv", waiting)
    write_table(folder / "scores.csv", scored)
    records = review.track_records(scored)
    targets = list(
        dict.fromkeys(row["target"] for entry in entries for row in entry.state.get("outlook", ()))
    )
    troubled_first = sorted(entries, key=lambda entry: entry.status == "ok")
    shown = [_shown(entry, folder, targets, records) for entry in troubled_first]
    page = render(
        "refit.html",
        title=title,
        run=run,
        previous=previous and previous.name,
        today=today,
        regions=shown,
        fresh=len(fresh),
        titles=[title_of_label(target) for target in targets],
        has_rt=any(item["now"]["rt"] for item in shown),
    )
    write_text(folder / "index.html", page)
    return rows


def _headlines(state: dict[str, Any], targets: list[str]) -> dict[str, Any]:
    rt = next((row for row in state.get("estimates", ()) if row["parameter"] == "rt"), None)
    weeks = {
        target: next((row for row in state.get("outlook", ()) if row["target"] == target), None)
        for target in targets
    }
    return {"rt": rt, "weeks": weeks}


def _shown(
    entry: Entry, folder: Path, targets: list[str], records: dict[tuple[str, str], dict[str, float]]
) -> dict[str, Any]:
    own = folder / "regions" / entry.folder
    return {
        "entry": entry,
        "title": entry.region.title if entry.region else entry.name,
        "now": _headlines(entry.state, targets),
        "before": _headlines(entry.before, targets),
        "revisions": review.revisions(entry.region, entry.old / "data.csv")
        if entry.region and entry.old
        else "",
        "records": {
            target: records[entry.name, target] for target in targets if (entry.name, target) in records
        },
        "files": sorted(path.name for path in own.glob("*") if path.suffix != ".json"),
    }

"""Whether files without stamps are whole: those of releases up to 0.2, and those that a killed run left."""

import json
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from covidsim.forecasting.forecast import RECENT_PERIODS
from covidsim.forecasting.history import HORIZONS, LEVELS
from covidsim.refit.json_records import RT, STATE, RegionState
from covidsim.refit.stamps import content_of
from covidsim.report.folder import RECORD
from covidsim.surveillance.periods import WEEK

_ENDINGS = {".png": b"IEND\xaeB`\x82", ".html": b"</html>", ".json": b"}"}


@dataclass(frozen=True)
class Expected:
    """What the other files say of one."""

    rows: int = 0  # the fewest, below the header
    text: str = ""  # from its last rows

    def is_met(self, name: str, content: bytes) -> bool:
        if name.endswith(STATE):
            return RegionState.parse(content) is not None
        if ending := _ENDINGS.get(Path(name).suffix):
            return content.rstrip().endswith(ending)
        has_rows = content.count(b"\n") > self.rows and self.text.encode() in content
        return has_rows and content.endswith(b"\n") and b"\0" not in content


def expected_of_region(folder: Path, state: RegionState | None) -> dict[str, Expected]:
    """By file. Without its state, all that is known of a file is how it ends."""
    found = dict.fromkeys(
        [STATE, "forecast.csv", *(path.name for path in folder.glob("[!.]*.*"))], Expected()
    )
    if not state:
        return found
    weeks = len(state.outlook)
    found |= {
        "forecast.csv": Expected(weeks * len(LEVELS)),
        "forecast_daily.csv": Expected(weeks * WEEK),
        "recent.csv": Expected(weeks // len(HORIZONS) * RECENT_PERIODS),
        "rt.csv": Expected(text=f",{state.rt.estimate:.12g}," if state.rt and state.rt.estimate else ""),
        "data.csv": Expected(text=f",{state.last_data_date},"),
    }
    if fitted := sum(row.parameter != RT for row in state.estimates):
        found |= {"fit.csv": Expected(fitted), "fit_curve.csv": Expected(1), "fit_summary.csv": Expected(1)}
        found |= _expected_of_draws(folder)
    return found


def _expected_of_draws(folder: Path) -> dict[str, Expected]:
    """fitted.yaml ends with a header, the estimates and the same draws as draws.csv has."""
    above, key, table = (content_of(folder / "fitted.yaml") or b"").partition(b"\ndraws: |")
    in_scenario = table.count(b"\n") - 3
    in_table = (content_of(folder / "draws.csv") or b"").count(b"\n") - 1
    if not key and in_table < 0:
        return {"fitted.yaml": Expected(text="\nfit:")}
    return {
        "fitted.yaml": Expected(above.count(b"\n") + 3 + in_table, "\ndraws: |"),
        "draws.csv": Expected(max(in_scenario, 1)),
    }


def version_names(run: Path) -> list[str]:
    """What the run's version of the data can be called. Its day was the local one, and the record's is in UTC."""
    try:
        record = json.loads((run / RECORD).read_bytes())
        if record["versions"]["covidsim"] == "0.1.0":  # it kept none
            return []
        if as_of := record["scenario"].get("as_of"):
            return [f"{date.fromisoformat(as_of)}.csv.gz"]
        day = date.fromisoformat(record["published"][:10])
    except (KeyError, ValueError):
        return []
    return [f"{day + timedelta(shift)}.csv.gz" for shift in (0, -1, 1)]


def finished(folder: Path) -> RegionState | None:
    """The state of a region that a killed run finished. A power cut may have left its files unwritten."""
    state = RegionState.read(folder / STATE)
    expected = expected_of_region(folder, state).items()
    return (
        state if all(own.is_met(name, content_of(folder / name) or b"") for name, own in expected) else None
    )

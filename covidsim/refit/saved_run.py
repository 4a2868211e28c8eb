"""A run in runs/, which may have been damaged since it was published."""

import re
from datetime import date
from functools import cached_property
from pathlib import Path

from covidsim.analysis.regional import Status
from covidsim.refit.json_records import STATE, RegionState, RunState
from covidsim.refit.stamps import content_of, size_in, stamp_of
from covidsim.refit.unstamped import Expected, expected_of_region
from covidsim.report.folder import RECORD

FORECAST_TABLES = ("scores.csv", "open_forecasts.csv")
_SUMMARY_FILES = ("status.csv", "forecast.csv", "estimates.csv", "index.html", *FORECAST_TABLES)


class SavedRun:
    """What it reads it remembers, so a repair calls for a new one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = path.name
        self.number = int(path.name[:6])

    @property
    def last_date(self) -> date:
        return date.fromisoformat(self.name[7:])

    @cached_property
    def state(self) -> RunState | None:
        return RunState.read(self.path / RECORD)

    @property
    def stamps(self) -> dict[str, str]:
        """Empty if an earlier release wrote the run."""
        return self.state.stamps if self.state else {}

    @cached_property
    def _region_states(self) -> dict[str, RegionState]:
        """By folder, those that can be read."""
        paths = sorted(self.path.glob(f"regions/*/{STATE}"))
        return {path.parent.name: state for path in paths if (state := RegionState.read(path))}

    @cached_property
    def folders(self) -> dict[str, str]:
        """By region, for those that have a result."""
        if not self.state:
            return {state.region: folder for folder, state in self._region_states.items()}
        names = (row.region for row in self.state.regions if row.status in (Status.OK, Status.STALE))
        return {name: self.state.folders[name] for name in names}

    def region(self, name: str) -> RegionState | None:
        return self._region_states.get(self.folders.get(name, ""))

    @property
    def fresh(self) -> list[RegionState | None]:
        """The results that this run made itself. One that cannot be read is None."""
        stale = {row.region for row in self.state.regions if row.status is Status.STALE} if self.state else ()
        return [self.region(name) for name in self.folders if name not in stale]

    @cached_property
    def _expected(self) -> dict[str, Expected]:
        """The files of a run without stamps. Its page links to those of the regions."""
        page = (content_of(self.path / "index.html") or b"").decode(errors="replace")
        linked = re.findall(r'(?:href|src)="(regions/[a-z0-9-]+/\w+\.\w+)"', page)
        submission = [self.state.submission] if self.state and self.state.submission else []
        found = dict.fromkeys([*_SUMMARY_FILES, *linked, *submission], Expected())
        forecast_rows = 0
        for name, folder in self.folders.items():
            own = expected_of_region(self.path / "regions" / folder, self.region(name))
            found |= {f"regions/{folder}/{file}": expected for file, expected in own.items()}
            forecast_rows += own["forecast.csv"].rows
        found["forecast.csv"] = Expected(forecast_rows)
        if self.state:
            found["status.csv"] = Expected(len(self.state.regions))
            found["estimates.csv"] = Expected(sum(len(state.estimates) for state in self.fresh if state))
        return found

    def fault_in(self, name: str, content: bytes | None) -> str:
        """What is wrong with this as the content of that file, or nothing."""
        if not content:
            return "was missing" if content is None else "was empty"
        if name == RECORD:
            return "" if (state := RunState.parse(content)) and state.run == self.name else "was damaged"
        if not self.stamps:
            return "" if self._expected.get(name, Expected()).is_met(name, content) else "was cut short"
        found, recorded = stamp_of(content, name), self.stamps.get(name, "")
        if found == recorded:
            return ""
        return "was cut short" if int(size_in(found)) < int(size_in(recorded) or 0) else "was changed"

    def fault(self, name: str) -> str:
        return self.fault_in(name, content_of(self.path / name))

    @property
    def files(self) -> list[str]:
        """Those that it should have."""
        return [RECORD, *(self.stamps or self._expected)]

    def faults(self, trust_sizes: bool = False) -> dict[str, str]:
        """By file. With `trust_sizes`, a file of the recorded size is not read."""
        suspects = (name for name in self.files if not (trust_sizes and self._has_its_size(name)))
        return {name: fault for name in suspects if (fault := self.fault(name))}

    def _has_its_size(self, name: str) -> bool:
        path = self.path / name
        return (
            name in self.stamps and path.is_file() and str(path.stat().st_size) == size_in(self.stamps[name])
        )

    def damaged_in(self, region: str) -> set[str]:
        """The names of the damaged files in a region's folder."""
        prefix = f"regions/{self.folders[region]}/"
        return {
            name.removeprefix(prefix) for name in self.files if name.startswith(prefix) and self.fault(name)
        }

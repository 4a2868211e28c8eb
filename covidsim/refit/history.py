"""A store's history.csv: the estimates.csv of every run, one after another."""

import re
from dataclasses import dataclass
from pathlib import Path

from covidsim.refit.damage import DamageLog
from covidsim.refit.filesystem import rename, sync
from covidsim.refit.json_records import RT, RUN_ID
from covidsim.refit.rows import Row, rows_in
from covidsim.refit.stamps import content_of

_HEADER = b"run,region,last_data_date,parameter,estimate,lower,upper,identifiable\n"


@dataclass
class Estimates:
    """What can be read of history.csv or of a run's estimates.csv."""

    header: bytes
    by_run: dict[str, list[bytes]]
    broken: list[bytes]
    has_header: bool

    @classmethod
    def read(cls, path: Path) -> "Estimates":
        content = content_of(path) or b""
        first_line = content.partition(b"\n")[0]
        has_header = re.sub(rb'\xef\xbb\xbf|"', b"", first_line).startswith(_HEADER.strip())
        rows = rows_in(content if has_header else _HEADER + content, needs_line_end=False)
        found = cls(_ended(rows.header), {}, rows.broken, has_header)
        for row in rows.whole:
            if _is_complete(row):
                found.by_run.setdefault(row.cells["run"], []).append(_ended(row.written))
            else:
                found.broken.append(row.written)
        return found

    def __len__(self) -> int:
        return sum(map(len, self.by_run.values()))

    def add(self, runs: list[Path]) -> int:
        """Take each run's own rows where it has more of them. Returns how many rows that gains."""
        before = len(self)
        for run in runs:
            for name, own in Estimates.read(run / "estimates.csv").by_run.items():
                if len(own) > len(self.by_run.get(name, ())):
                    self.by_run[name] = own
        return len(self) - before

    @property
    def content(self) -> bytes:
        return self.header + b"".join(row for run in sorted(self.by_run) for row in self.by_run[run])


def _ended(line: bytes) -> bytes:
    """An editor may have dropped the last line end."""
    return line if line.endswith(b"\n") else line.rstrip(b"\r") + b"\n"


def _is_complete(row: Row) -> bool:
    endings = ("",) if row.cells["parameter"] == RT else ("true", "false")
    return bool(RUN_ID.fullmatch(row.cells["run"])) and row.cells["identifiable"].casefold() in endings


class History:
    def __init__(self, path: Path, work: Path, damage: DamageLog) -> None:
        self.path = path
        self.prepared = work / "history.csv"
        self.damage = damage

    def read(self) -> Estimates:
        return Estimates.read(self.path)

    def with_runs(self, runs: list[Path]) -> Estimates:
        estimates = self.read()
        estimates.add(runs)
        return estimates

    def mended(self, runs: list[Path]) -> Estimates | None:
        """With what it lacks of these runs and without its broken rows, or None if it is whole."""
        estimates = self.read()
        gained = estimates.add(runs)
        if estimates.has_header and not (gained or estimates.broken):
            return None
        if estimates.broken:
            self.damage.set_aside(self.path)
            fault = f"had {len(estimates.broken):,} broken row(s)"
        else:
            fault = "was incomplete" if self.path.exists() else "was missing"
        finding = f"{fault}, and has been rebuilt with {gained:,} row(s) from runs/"
        self.damage.note(self.path, finding, is_lost=False, lasts=False)
        return estimates

    def prepare(self, estimates: Estimates) -> None:
        """Write it, but do not yet put it in place."""
        self.prepared.parent.mkdir(exist_ok=True)
        self.prepared.write_bytes(estimates.content)
        sync(self.prepared)

    def switch(self) -> None:
        """Raises PermissionError if the old file is in use."""
        rename(self.prepared, self.path)

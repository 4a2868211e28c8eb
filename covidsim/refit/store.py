"""The store's folders. A run is published by one rename into runs/, and `latest` and history.csv follow from there.

store.json, history.csv, runs/<id>/, latest, versions/<day>.csv.gz, failure.json while the last attempt has
failed, damage.json and damaged/ once damage has been found, and .work/ for what is not yet published.
"""

import contextlib
import json
import os
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from covidsim.errors import ComputationError, InputError, Place, listing
from covidsim.inputs.files import write_atomically
from covidsim.refit import lock
from covidsim.refit.damage import DamageLog
from covidsim.refit.filesystem import remove, rename, sync, sync_all
from covidsim.refit.history import Estimates, History
from covidsim.refit.json_records import RUN_ID, RunState
from covidsim.refit.latest import Latest
from covidsim.refit.stamps import content_of
from covidsim.report.folder import RECORD
from covidsim.surveillance.sources.locating import STORE_VERSIONS

FORMAT = 1


class InUseError(ComputationError):
    """The newest run is safe in runs/, but `latest` or history.csv could not be brought up to it."""


class Store:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.runs = root / "runs"
        self.work = root / ".work"
        self.failure = root / "failure.json"
        self.damage = DamageLog(root)
        self.history = History(root / "history.csv", self.work, self.damage)
        self.latest = Latest(root / "latest", self.work)
        self.versions = root / STORE_VERSIONS

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the lock, and start a new store or check the format of an old one."""
        with lock.locked(self.root):
            self._check_format()
            yield

    def _check_format(self) -> None:
        marker = self.root / "store.json"
        content = content_of(marker)
        try:
            found = json.loads(content or b"")
        except ValueError:
            self._write_marker(marker, content)
            return
        if found != {"format": FORMAT}:
            cause = f"says {json.dumps(found)}, but this release reads format {FORMAT}"
            raise InputError(cause, Place(str(marker)), "upgrade covidsim")

    def _write_marker(self, marker: Path, damaged: bytes | None) -> None:
        """A run that can be read shows that the folder is a store of this format."""
        content = json.dumps({"format": FORMAT}).encode() + b"\n"
        parts = (self.runs, self.latest.path, self.history.path, self.work, self.versions)
        taken = [path.name for path in (marker, *parts) if os.path.lexists(path)]
        if not taken:
            write_atomically(marker, content)
        elif any(RunState.read(run / RECORD) for run in self.all_runs()):
            self.damage.replace(marker, content, "was missing" if damaged is None else "was damaged")
        else:
            raise InputError(
                f"is not a refit store (it has no readable store.json), and refit would overwrite its {taken[0]}",
                Place(str(self.root)),
                f"choose another --out; if this was a store, write {content.decode().strip()} into store.json",
            )

    def all_runs(self) -> list[Path]:
        """Oldest first."""
        return sorted(path for path in self.runs.glob("*") if RUN_ID.fullmatch(path.name) and path.is_dir())

    @property
    def newest(self) -> Path | None:
        return runs[-1] if (runs := self.all_runs()) else None

    def next_id(self, data_date: date) -> str:
        """The history still names a run whose folder has gone."""
        names = [*(run.name for run in self.all_runs()), *self.history.read().by_run]
        return f"{int(max(names, default='0')[:6]) + 1:06d}-{data_date}"

    def version_sizes(self) -> dict[str, int]:
        return {path.name: path.stat().st_size for path in sorted(self.versions.glob("????-??-??.csv.gz"))}

    def recover(self) -> None:
        """Repair what a killed run, or a copy of the store, has left unfinished."""
        for partial in self.root.glob(".*.partial"):
            partial.unlink()
        if newest := self.newest:
            self._keep_version(newest.name)  # earlier releases did this last, and may have been killed first
        with contextlib.suppress(InUseError):  # an open file must not cost today's run
            self.catch_up()

    def catch_up(self) -> None:
        """Bring `latest` and history.csv up to the newest run. Raises InUseError."""
        if not (newest := self.newest):
            return
        behind: list[Latest | History] = []
        if not self.latest.shows(newest):
            self.latest.prepare(newest, newest)
            behind.append(self.latest)
        if (mended := self.history.mended(self.all_runs())) is not None:
            self.history.prepare(mended)
            behind.append(self.history)
        self._switch(behind, newest)

    def _switch(self, parts: list[Latest | History], run: Path) -> None:
        in_use = []
        for part in parts:
            try:
                part.switch()
            except PermissionError:
                in_use.append(part.path.name)
        if in_use:
            raise InUseError(
                f"the newest run is saved in {run}, but {listing(in_use)} could not be updated",
                Place(str(self.root)),
                "close any program that has a file or folder open there, check the permissions, and run refit again",
            )

    def _keep_version(self, run: str) -> None:
        """A later run on the same day replaces that day's version."""
        for prepared in self.work.glob(f"version-{run}/*"):
            self.versions.mkdir(exist_ok=True)
            rename(prepared, self.versions / prepared.name)

    def workspace(self, fingerprint: str) -> Path:
        """Where a run gathers its files. Regions that a killed run of the same inputs finished are still there."""
        folder = self.work / fingerprint[:16]
        self.clear_work(keeping=folder)
        for path in folder.glob("*"):
            if path.name != "regions":
                remove(path)
        (folder / "regions").mkdir(parents=True, exist_ok=True)
        return folder

    def clear_work(self, keeping: Path | None = None) -> None:
        for path in self.work.glob("*"):
            if path != keeping:
                with contextlib.suppress(PermissionError):  # it is in use, and a later run will remove it
                    remove(path)
        with contextlib.suppress(OSError):
            self.work.rmdir()

    def publish(self, folder: Path, run: str, history: Estimates, version_name: str, read: bytes) -> None:
        """All that needs disk space comes first, so that a full disk leaves `latest` as it was. Raises InUseError."""
        version = self.work / f"version-{run}" / version_name
        version.parent.mkdir(exist_ok=True)
        version.write_bytes(read)
        self.runs.mkdir(exist_ok=True)
        self.history.prepare(history)
        self.latest.prepare(self.runs / run, folder)
        sync(version)
        sync_all(folder)
        self._keep_version(run)  # before the run, because it alone cannot be made again from runs/
        rename(folder, self.runs / run)
        sync(self.versions)
        sync(self.runs)
        self._switch([self.latest, self.history], self.runs / run)
        sync(self.root)

    def prune(self, keep: int | None) -> list[str]:
        """A run leaves runs/ whole, and is only then deleted. Returns a warning for each that had to stay."""
        warnings = []
        for run in self.all_runs()[:-keep] if keep else ():
            self.work.mkdir(exist_ok=True)
            try:
                rename(run, self.work / run.name)
            except PermissionError:
                warnings.append(
                    f"--keep could not remove {run}, which may be open; the next refit tries again"
                )
        self.clear_work()
        return warnings

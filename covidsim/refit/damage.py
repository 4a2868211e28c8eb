"""What has been found damaged in a store: damage.json, and under damaged/ each file that was replaced."""

import json
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from covidsim.inputs.files import write_atomically
from covidsim.refit.stamps import content_of, stamp_of


@dataclass(frozen=True)
class Damage:
    file: str  # within the store
    finding: str  # reads on from the file's name
    is_lost: bool  # as against rebuilt
    time: str
    is_reported: bool = False  # not if the refit that found it failed

    def __str__(self) -> str:
        return f"{self.file} {self.finding}"


class DamageLog:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.path = root / "damage.json"

    @cached_property
    def entries(self) -> list[Damage]:
        try:
            content = content_of(self.path)
            return [] if content is None else TypeAdapter(list[Damage]).validate_json(content)
        except ValidationError:
            self.set_aside(self.path)
            return [self._entry(self.path, "was damaged, and is begun again", is_lost=False)]

    @property
    def unreported(self) -> list[Damage]:
        """Losses first."""
        return sorted((x for x in self.entries if not x.is_reported), key=lambda x: not x.is_lost)

    def _entry(self, path: Path, finding: str, is_lost: bool) -> Damage:
        now = datetime.now(UTC).isoformat(timespec="seconds")
        return Damage(path.relative_to(self.root).as_posix(), finding, is_lost, now)

    def note(self, path: Path, finding: str, is_lost: bool, lasts: bool = True) -> None:
        """Damage that lasts is found by every refit, but noted once."""
        entry = self._entry(path, finding, is_lost)
        if not any(str(x) == str(entry) and (lasts or not x.is_reported) for x in self.entries):
            self.entries.append(entry)

    def has_noted(self, path: Path, opening: str) -> bool:
        file = path.relative_to(self.root).as_posix()
        return any(entry.file == file and entry.finding.startswith(opening) for entry in self.entries)

    def set_aside(self, path: Path) -> None:
        """Keep a copy of a file that is about to be replaced. It may hold a user's own changes."""
        if content := content_of(path):
            checksum = stamp_of(content, path.name).split()[1]
            write_atomically(self.root / "damaged" / checksum / path.relative_to(self.root), content)

    def replace(self, path: Path, content: bytes, fault: str) -> None:
        self.set_aside(path)
        write_atomically(path, content)
        self.note(path, f"{fault}, and has been rebuilt", is_lost=False, lasts=False)

    def mark_reported(self) -> None:
        self.entries = [replace(entry, is_reported=True) for entry in self.entries]

    def save(self) -> None:
        content = (json.dumps([asdict(entry) for entry in self.entries], indent=1) + "\n").encode()
        if self.entries and content != content_of(self.path):
            write_atomically(self.path, content)

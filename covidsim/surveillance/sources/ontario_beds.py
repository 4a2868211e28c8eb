"""The files of Ontario's hub as one table.

The hub's file of all seasons lags by weeks. The newest weeks are in a file for the season, which moves from
target-data to an archive when the next season begins. The rows are joined into one file, so that the dataset
serves wherever a file does, with the history's columns.
"""

import csv
import hashlib
import io
import re
from datetime import date
from pathlib import Path

from covidsim.errors import InputError, Place
from covidsim.inputs import limits
from covidsim.inputs.files import decode, read_bytes
from covidsim.surveillance.sources.manifest import RemoteFile, cached, write_to_cache

DATASET = "ontario/beds"
_HISTORY = "auxiliary-data/concatenated_hospitalization_data.csv"
_CURRENT, _ARCHIVE = "target-data", "auxiliary-data/target-data-archive"
_FIRST_MONTH = 9  # of a season; its first week may end in the last days of August

_Rows = dict[tuple[str, str], dict[str, str]]  # by week and region


def season_files(history: Path, history_url: str) -> list[list[RemoteFile]]:
    """For each season from the history's last until today, the addresses at which its file may be."""
    hub = history_url.removesuffix(_HISTORY)
    return [
        [RemoteFile(name, f"{hub}{folder}/{name}", "") for folder in (_CURRENT, _ARCHIVE)]
        for name in _seasons_after(_rows_in(history)).values()
    ]


def check_season(content: bytes, source: str) -> bool:
    """Raises InputError unless the file can be joined. Returns whether it ends cleanly."""
    _rows_of(content, source)
    return content.endswith(b"\n")


def up_to_date(history: Path, notes: list[str]) -> Path:
    """With the seasons that are beside the history in the cache, or in its copy of the hub."""
    hub = history.parent.parent
    if (path := _joined(history, [history.parent, hub / _CURRENT, hub / _ARCHIVE])) == history:
        notes.append(f"{history} lags by up to five weeks, and there is no season's file to continue it")
    return path


def with_archived_seasons(history: Path) -> Path:
    archive = history.parent.parent / _ARCHIVE
    return _joined(history, [archive]) if archive.is_dir() else history


def _joined(history: Path, folders: list[Path]) -> Path:
    """A file in the cache, or the history itself if no season continues it. A season's values are the newer."""
    rows, found = _rows_in(history), False
    for season, name in _seasons_after(rows).items():
        if path := next((folder / name for folder in folders if (folder / name).is_file()), None):
            found = True
            for key, row in _rows_in(path).items():
                rows[key] = rows.get(key, {"Season": season}) | row
    if not found:
        return history
    text = io.StringIO()
    writer = csv.DictWriter(
        text, list({name: None for row in rows.values() for name in row}), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows(row for _, row in sorted(rows.items()))
    digest = hashlib.sha256(b"\0".join(bytes(folder.absolute()) for folder in folders)).hexdigest()[:16]
    copy = cached(f"joined/{digest}") / history.name
    content = text.getvalue().encode()
    if not (copy.is_file() and copy.read_bytes() == content):
        write_to_cache(copy, content)
    return copy


def _seasons_after(history: _Rows) -> dict[str, str]:
    """Each season's file, by the season's name in the history."""
    last = max(history)[0]
    first = int(last[:4]) - (int(last[5:7]) < _FIRST_MONTH)
    return {
        f"{year}-{year + 1}": f"season_{year}_{year + 1}/hospitalization-data.csv"
        for year in range(first, date.today().year + 1)
    }


def _rows_in(path: Path) -> _Rows:
    return _rows_of(read_bytes(path, limits.DATA_BYTES), str(path))


def _rows_of(content: bytes, source: str) -> _Rows:
    reader = csv.DictReader(io.StringIO(decode(content, source), newline=""))

    def refuse(cause: str) -> InputError:
        hint = "get the hub's file again, or name a file of your own under `data`"
        return InputError(cause, Place(source, reader.line_num or 1), hint)

    rows: _Rows = {}
    try:
        if not {"time", "geo_value"} <= set(reader.fieldnames or ()):
            raise refuse("lacks the hub's columns time and geo_value")
        for row in reader:
            if None in row or None in row.values():
                raise refuse("has a row that does not fit its header, so it is cut off or damaged")
            if not re.fullmatch("[0-9]{4}-[0-9]{2}-[0-9]{2}", row["time"]):
                raise refuse("has a time that is not written as YYYY-MM-DD")
            if rows.setdefault((row["time"], row["geo_value"]), row) != row:
                raise refuse(f"has a second row for {row['geo_value']} on {row['time']}")
    except csv.Error as error:
        raise refuse(f"is not a CSV file ({error})") from None
    if not rows:
        raise refuse("has no rows")
    return rows

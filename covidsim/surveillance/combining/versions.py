"""Files whose names differ only by a date, taken as versions of one file."""

import re
from collections import defaultdict
from dataclasses import replace
from datetime import date
from itertools import pairwise
from pathlib import Path

import numpy as np

from covidsim.errors import InputError, Place
from covidsim.inputs.dates import read_date
from covidsim.surveillance.periods import Periods
from covidsim.surveillance.places import codes
from covidsim.surveillance.series import Revisions, Series
from covidsim.surveillance.sources.locating import is_store
from covidsim.surveillance.tables.publication import delay_of
from covidsim.surveillance.tables.reading import FileContent
from covidsim.surveillance.tables.reports import Report

_DATE = re.compile(
    r"(?<![0-9])([0-9]{4}[-_.]?[0-9]{2}[-_.]?[0-9]{2}|[0-9]{2}[-_.][0-9]{2}[-_.][0-9]{4})(?![0-9])"
)


def merge_versions(files: dict[Path, FileContent], as_of: date | None) -> dict[Path, FileContent]:
    """Each set of versions becomes one file, under the name of the newest that was known by `as_of`."""
    families: dict[str, dict[Path, str]] = defaultdict(dict)
    for path in files:
        name = f"{path.parent.name}/{path.name}"
        if found := list(_DATE.finditer(name)):
            families[name[: found[-1].start()] + "*" + name[found[-1].end() :]][path] = found[-1][0]
    merged = dict(files)
    for family in families.values():
        if not _are_versions([files[path] for path in family]):
            continue
        dated, notes = _by_publication(sorted(zip(_dates_of(family), family)), files)
        known = [(day, path) for day, path in dated if as_of is None or day <= as_of]
        for path in family:
            del merged[path]
        content = _as_one([(day, path, files[path]) for day, path in known]) if known else FileContent()
        merged[(known or dated)[-1][1]] = replace(
            content, first_version=dated[0][0], notes=content.notes + notes
        )
    return merged


def _are_versions(contents: list[FileContent]) -> bool:
    """Files that share no date are the parts of one table, such as a file for each month."""
    if any(content.first_version for content in contents):
        return False
    spans = sorted(content.span for content in contents if content.span)
    return any(later[0] <= earlier[1] for earlier, later in pairwise(spans))


def _dates_of(family: dict[Path, str]) -> list[date]:
    readings = [read_date(text.replace("_", "-")) for text in family.values()]
    orders = {tuple(order) for order in zip(*readings) if None not in order}
    if len(orders) != 1:
        cause = "the dates in the names of these versions are not clear"
        raise InputError(cause, Place(str(next(iter(family)).parent)), "write each as YYYY-MM-DD")
    return list(orders.pop())


def _by_publication(
    dated: list[tuple[date, Path]], files: dict[Path, FileContent]
) -> tuple[list[tuple[date, Path]], list[str]]:
    """With a note if a date had to be moved. A refit's store has the days on which it read the data."""
    days, paths = zip(*dated)
    rows = [(np.full(len(files[path].dates), np.datetime64(day)), files[path].dates) for day, path in dated]
    if is_store(paths[0].parent.parent) or not (delay := delay_of(str(paths[0]), rows)):
        return dated, []
    published = delay.published(np.array(days, "datetime64[D]")).tolist()
    return list(zip(published, paths)), [f"{paths[0].parent}: {delay.note}"]


def _as_one(versions: list[tuple[date, Path, FileContent]]) -> FileContent:
    """Oldest first. A row that a later file leaves out, within its own dates, has been withdrawn."""
    history: dict[tuple[codes.Path, str], list[tuple[date, Series]]] = defaultdict(list)
    newest: dict[tuple[codes.Path, str], Report] = {}
    for day, path, content in versions:
        reports = {(report.path, report.series.name): report for report in content.reports}
        names = {name for _, name in reports}
        for key in newest.keys() | reports.keys():
            old, new = (found[key].series if key in found else None for found in (newest, reports))
            if old is not None and new is not None and old.kind is not new.kind:
                cause = f"its {key[1]} look {new.kind}, but {old.kind} in the version before"
                raise InputError(cause, Place(str(path)), "state the kind with data.counts or data.series")
            if old is not None and content.span and key[1] in names:
                first, last = map(np.datetime64, content.span)
                gone = old.dates[(old.dates >= first) & (old.dates <= last)]
                gone = gone if new is None else np.setdiff1d(gone, new.dates, assume_unique=True)
                history[key].append((day, replace(old, dates=gone, values=np.full(len(gone), np.nan))))
            if new is not None:
                history[key].append((day, new))
        newest |= reports

    def revised(key: tuple[codes.Path, str]) -> Report:
        days, parts = zip(*history[key])
        revisions = Revisions.of(
            np.array(days, "datetime64[D]").repeat([len(part.dates) for part in parts]),
            np.concatenate([part.dates for part in parts]),
            np.concatenate([part.values for part in parts]),
        )
        periods = Periods.joined(part.periods for part in reversed(parts))
        return replace(
            newest[key], series=Series.revised(key[1], newest[key].series.kind, revisions, periods)
        )

    populations = {path: size for *_, content in versions for path, size in content.populations.items()}
    return replace(versions[-1][2], reports=list(map(revised, newest)), populations=populations)

"""One case file to cumulative counts by place."""

import itertools
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from covidsim.arrays import Array
from covidsim.errors import InputError, Place, listing, shorten
from covidsim.inputs import limits
from covidsim.inputs.dates import read_date
from covidsim.inputs.names import fold
from covidsim.surveillance.columns import NumberCells, TextCells, looks_cumulative, read_dates
from covidsim.surveillance.headers import Header, recognise
from covidsim.surveillance.sheets import Sheet, open_sheets
from covidsim.surveillance.spec import DataSpec

Path = tuple[str, ...]  # from the country down; a first name of "" is an unknown country

_TITLE_ROWS = 40
_TOTAL_ROW = re.compile(".*totals?|total.*|sum|overall|all(provinces|states|regions|counties)?|national")
_LONG_GAP = np.timedelta64(60)


class UnknownLayoutError(InputError):
    """The file has no header of a case table."""


@dataclass
class Report:
    """One series of one place, in date order."""

    path: Path
    series: str
    dates: Array
    counts: Array


@dataclass
class FileContent:
    reports: list[Report] = field(default_factory=list)
    populations: dict[Path, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    ends_cleanly: bool = True


def read_file(content: bytes, source: str, spec: DataSpec, as_of: date | None = None) -> FileContent:
    first_row: tuple[int, list[str]] = (1, [])
    for sheet in open_sheets(content, source, spec.sheet):
        for line, cells in itertools.islice(sheet.rows, _TITLE_ROWS):
            if len(cells) > len(first_row[1]):
                first_row = line, cells
            if header := recognise(cells, spec, Place(source, line)):
                return _TableReader(sheet, header, Place(source, line), spec).read(as_of)
    seen = shorten(listing(cell.strip() for cell in first_row[1]), 200)
    hint = "name them, as in data: {source: FILE, columns: {date: Day, confirmed: Positives}}"
    raise UnknownLayoutError(
        f"no date column and count column were recognised in: {seen}", Place(source, first_row[0]), hint
    )


class _TableReader:
    def __init__(self, sheet: Sheet, header: Header, place: Place, spec: DataSpec) -> None:
        self.sheet, self.header, self.header_place, self.spec = sheet, header, place, spec
        self.wide = header.date is None
        self.lines = array("i")
        self.places, self.dates = TextCells(), TextCells()
        self.counts, self.populations = NumberCells(), NumberCells()
        self.result = FileContent(ends_cleanly=sheet.ends_cleanly)
        if sheet.name:
            self.result.notes.append(f"read the sheet {sheet.name}; data.sheet chooses another")

    def at_line(self, line: int) -> Place:
        return Place(self.header_place.source, line)

    def at_row(self, row: int) -> Place:
        return self.at_line(self.lines[row])

    def rows(self) -> Iterator[list[str]]:
        """The rows that hold data, each as wide as the header."""
        width, names, dated = len(self.header.names), self.header.names, self.header.date or 0
        first_count = self.header.counts[0].index
        skipped, short, last_line = [], [], 0
        for last_line, cells in self.sheet.rows:
            usual = len(cells) == width and cells[dated][:1].isdigit() and cells[first_count]
            if not usual:
                filled = [cell for cell in (cell.strip("\x1a \t\xa0") for cell in cells) if cell]
                if not filled or [cell.strip("\ufeff ") for cell in cells] == names:
                    continue
                if self.is_remark(cells, filled):
                    skipped.append(last_line)
                    continue
                if any(cell.strip() for cell in cells[width:]):
                    hint = "put quotes around any number or name that holds the separator"
                    raise InputError(
                        f"has {len(cells)} cells, but the header has {width}", self.at_line(last_line), hint
                    )
                if any(names[len(cells) :]):
                    short.append(last_line)
                cells = cells + [""] * (width - len(cells))
            self.lines.append(last_line)
            yield cells
        if not self.sheet.ends_cleanly and short[-1:] == [last_line]:
            hint = "download or export it again, or complete the line"
            raise InputError(
                "ends in the middle of a row, so the file is cut off", self.at_line(last_line), hint
            )
        for lines, what in (
            (skipped, "skipped a note or total on"),
            (short, "took as missing the absent cells of"),
        ):
            if lines:
                self.result.notes.append(f"{what} line {listing(map(str, lines), 5)}")

    def is_remark(self, cells: list[str], filled: list[str]) -> bool:
        """A footnote, or a line of totals over all dates."""
        if self.wide:
            return len(filled) == 1 and len(cells) > 0 and self.sheet.ends_cleanly
        dated = "".join(cells[self.header.date or 0 :][:1])
        if any(read_date(dated)) or filled[0][0].isdigit():
            return False
        wordy = not any(cell[0].isdigit() for cell in filled[1:]) and (
            self.sheet.ends_cleanly or " " in filled[0]
        )
        return wordy or filled[0].startswith("#") or bool(_TOTAL_ROW.fullmatch(fold(filled[0])))

    def gather(self) -> None:
        header, rows = self.header, self.rows()
        counted = [column.index for column in header.counts]
        levels = [level for level in header.levels if level is not None]
        while chunk := list(itertools.islice(rows, max(1, 200_000 // len(header.names)))):
            self.places.extend(
                zip(*([row[i] for row in chunk] for i in levels)) if levels else [()] * len(chunk)
            )
            self.counts.extend([row[i] for row in chunk for i in counted])
            if header.date is not None:
                self.dates.extend([row[header.date] for row in chunk])
            if header.population is not None:
                self.populations.extend([row[header.population] for row in chunk])
            sizes = (
                (len(self.counts.stored) // 3 if self.wide else len(self.lines), limits.DATA_ROWS, "rows"),
                (len(self.places.distinct), limits.DATA_REGIONS, "regions"),
                (len(self.dates.distinct), 10 * limits.DAYS, "different dates"),
                (len(self.counts.odd), limits.DATA_ROWS // 4, "different formatted numbers"),
            )
            for size, limit, what in sizes:
                if size > limit:
                    cause = f"has more than the limit of {limit:,} {what}"
                    raise InputError(
                        cause, Place(self.header_place.source), "keep only the regions that you need"
                    )
        if not self.lines:
            raise InputError("has a header but no rows", self.header_place, "export or download it again")

    def paths(self) -> tuple[list[Path], Array]:
        """The distinct places, and each row's. Spellings that differ only in case or accents are one."""
        paths: dict[Path, Path] = {}
        keys = []
        for cells in self.places.distinct:
            given = iter(cells if isinstance(cells, tuple) else ())
            names = ["" if level is None else " ".join(next(given).split()) for level in self.header.levels]
            # An apostrophe before a formula character is how spreadsheets, and covidsim, mark text.
            country, *inner = (re.sub(r"^'(?=[=+@-])", "", name) for name in names)
            country = country or self.header.country
            own_total = [
                fold(name) == fold(self.header.country)
                or ((country or (level and inner[0])) and _TOTAL_ROW.fullmatch(fold(name)))
                for level, name in enumerate(inner)
            ]
            path = (country, *(name for name, total in zip(inner, own_total) if name and not total))
            keys.append(key := tuple(fold(name) or name for name in path))
            paths.setdefault(key, path)
        if ("",) in keys and len(paths) > 1:
            place = self.at_row(self.places.codes.index(keys.index(("",))))
            raise InputError(
                "this row names no region, but others do", place, "fill it in, and unmerge any merged cells"
            )
        numbers = {key: number for number, key in enumerate(paths)}
        return list(paths.values()), np.array([numbers[key] for key in keys], np.int32)[self.places.codes]

    def read(self, as_of: date | None) -> FileContent:
        self.gather()
        header, spec, notes = self.header, self.spec, self.result.notes
        width = len(header.counts)
        counts = self.counts.values(spec.decimal, lambda cell: self.at_row(cell // width), notes).reshape(
            -1, width
        )
        populations = self.populations.values(spec.decimal, self.at_row, notes)
        paths, owners = self.paths()
        if self.wide:
            texts = [header.names[column.index] for column in header.counts]
            days = read_dates(texts, spec.date_format, "daily", lambda _: self.header_place)
        else:
            texts = list(map(str, self.dates.distinct))
            days = read_dates(
                texts, spec.date_format, header.date_format, lambda i: self.at_row(self.dates.codes.index(i))
            )
        ordered = np.unique(days)
        if len(gaps := np.diff(ordered)) and gaps.max() > min(
            max(_LONG_GAP, 3 * np.median(gaps)), 5 * _LONG_GAP
        ):
            before, after = ordered[gaps.argmax() :][:2]
            notes.append(
                f"no row lies between {before} and {after}; check the dates, or set data.date_format"
            )
        columns = header.counts[:1] if self.wide else header.counts
        reports: list[list[Report]] = [[] for _ in columns]
        codes, order = np.frombuffer(self.dates.codes, np.int32), np.argsort(owners, kind="stable")
        for path, rows in zip(paths, np.split(order, np.cumsum(np.bincount(owners))[:-1])):
            if len(populations) and (known := populations[rows][populations[rows] > 0]).size:
                self.result.populations[path] = float(known[0])
            if self.wide:
                dates, values, rows = (
                    np.tile(days, len(rows)),
                    counts[rows].reshape(-1, 1),
                    rows.repeat(width),
                )
            else:
                dates, values = days[codes[rows]], counts[rows]
            kept = self.in_date_order(path, rows, dates, values, as_of)
            for index, column in enumerate(columns):
                reports[index].append(Report(path, column.series, dates[kept], values[kept, index]))
        self.accumulate([column.cumulative for column in columns], reports)
        self.result.reports = [report for column in reports for report in column if len(report.dates)]
        self.result.notes = [f"{self.header_place.source}: {note}" for note in dict.fromkeys(notes)]
        return self.result

    def in_date_order(
        self, path: Path, rows: Array, dates: Array, values: Array, as_of: date | None
    ) -> Array:
        order = np.argsort(dates, kind="stable")
        if as_of:
            order = order[dates[order] <= np.datetime64(as_of)]
        repeats = np.flatnonzero(np.diff(dates[order]) == np.timedelta64(0))
        for repeat in repeats:
            first, second = order[repeat : repeat + 2]
            # Equal totals say the same thing twice. Equal daily counts could be two groups of people.
            totals = all(column.cumulative for column in self.header.counts)
            if not (totals and np.array_equal(values[first], values[second], equal_nan=True)):
                whose = f" of {path[-1]}" if path[-1] else ""
                cause = f"{dates[first]}{whose} is also on line {self.lines[rows[first]]}"
                hint = "keep one row for a region and date, or name the region column in data.columns.region"
                raise InputError(cause, self.at_row(rows[second]), hint)
            self.result.notes.append("counted rows that are repeated exactly only once")
        return np.delete(order, repeats)

    def accumulate(self, cumulative: list[bool | None], columns: list[list[Report]]) -> None:
        for column, kind in zip(columns, cumulative):
            if all(np.isnan(report.counts).all() for report in column):
                self.result.notes.append(f"the column of {column[0].series} counts is empty")
            elif kind and looks_cumulative([[report.counts for report in column[:200]]]) is False:
                self.result.notes.append(
                    f"the {column[0].series} totals often fall; if they are daily, set data.counts"
                )
        if unlabelled := [column for column, kind in zip(columns, cumulative) if kind is None]:
            verdict = looks_cumulative([[report.counts for report in column] for column in unlabelled])
            names = " and ".join(column[0].series for column in unlabelled)
            if verdict is None:
                cause = f"the {names} counts could be daily or cumulative"
                raise InputError(
                    cause, self.header_place, "set data.counts (or --counts) to daily or cumulative"
                )
            looks = "cumulative" if verdict else "daily"
            self.result.notes.append(
                f"the {names} counts look {looks} and were read so; data.counts can state it"
            )
            cumulative = [verdict if kind is None else kind for kind in cumulative]
        for report in (report for column, kind in zip(columns, cumulative) if not kind for report in column):
            missing = np.isnan(report.counts)
            report.counts = np.where(missing, np.nan, np.nancumsum(report.counts))
            if (missing[:-1] & ~missing[1:]).any():
                self.result.notes.append(
                    f"some daily {report.series} counts are blank, so later totals lack them"
                )

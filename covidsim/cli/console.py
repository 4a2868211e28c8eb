"""What reaches the terminal: results on standard output, and all else on standard error."""

import contextlib
import json
import math
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from covidsim.errors import CovidsimError, InputError, SlowPathWarning, printable, shorten

if TYPE_CHECKING:
    import rich.progress

_MOST_ROWS, _MOST_WARNINGS = 30, 25


@dataclass
class _Console:
    json: bool = False
    quiet: bool = False
    has_data: bool = False  # standard output holds a table for a program to read
    announced: str | None = None  # a warning that was given ahead of the others


console = _Console()


def say(text: str) -> None:
    if not (console.json or console.quiet):
        print(printable(text))


def print_data(text: str) -> None:
    console.has_data = True
    sys.stdout.buffer.write(text.encode())


def remark(text: str) -> None:
    if not console.quiet:
        print(printable(text), file=sys.stderr)


def announce_slow_path() -> None:
    """Give that warning as soon as it arises, since the command may then take many minutes."""
    show_as_usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if category is SlowPathWarning:
            warn([str(message)])
            console.announced = str(message)
        else:
            show_as_usual(message, category, *place)

    warnings.simplefilter("always", SlowPathWarning)
    warnings.showwarning = show  # type: ignore[assignment]


def warn(texts: Iterable[str]) -> None:
    every = [text for text in dict.fromkeys(texts) if text != console.announced]
    for text in every[:_MOST_WARNINGS]:
        remark(f"warning: {' '.join(text.splitlines())}")
    if len(every) > _MOST_WARNINGS:
        remark(f"warning: {len(every) - _MOST_WARNINGS} more warnings are in run.json")


def emit(payload: object) -> None:
    if console.json:
        print(json.dumps(payload, indent=1, allow_nan=False))


def report_error(error: CovidsimError) -> None:
    print(error.one_line if console.quiet else error, file=sys.stderr)
    _emit_error(error)


def report_lost_output(error: CovidsimError, on_standard_output: bool) -> None:
    """On the stream that still works, unless the message would spoil JSON or a table there."""
    if not on_standard_output:
        print(error.one_line, file=sys.stderr)
    elif not (console.json or console.has_data):
        print(error.one_line)


def report_usage_error(message: str) -> None:
    """The command never began, so --json has not been read."""
    console.json = "--json" in sys.argv[1:]
    _emit_error(InputError(message))


def _emit_error(error: CovidsimError) -> None:
    emit({"status": "error", "exit_code": error.exit_code, "message": error.one_line})


class Figure(str):
    """A number that has been formatted already. Like any other, it is set flush right."""


def cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:,.5g}"
    return shorten(" ".join(printable(str(value)).split()), 90)


def say_rows(rows: Sequence[Mapping[str, object]], most: int = _MOST_ROWS) -> None:
    if not rows:
        return
    columns = []
    for name in rows[0]:
        cells = [cell(name), *(cell(row[name]) for row in rows[:most])]
        numeric = any(
            isinstance(row[name], float | int | Figure) and not isinstance(row[name], bool)
            for row in rows[:most]
        )
        columns.append([(text.rjust if numeric else text.ljust)(max(map(len, cells))) for text in cells])
    lines = ["  ".join(parts).rstrip() for parts in zip(*columns)]
    say("\n".join(lines + ([f"... and {len(rows) - most:,} more rows"] if len(rows) > most else [])))


class _Bar:
    """A Progress with one line on the terminal, for the stage that is under way."""

    def __init__(self, display: "rich.progress.Progress", stage: str) -> None:
        self.display = display
        self.task = display.add_task(stage, total=None)

    def begin_stage(self, name: str) -> None:
        self.display.remove_task(self.task)  # a new task forgets the pace of the last
        self.task = self.display.add_task(printable(name), total=None)

    def __call__(self, done: int, total: int) -> None:
        self.display.update(self.task, completed=done, total=total)


def _time_in_words(task: "rich.progress.Task") -> str:
    """What is left of the stage at its pace so far or, where that is unknown, how long it has run."""

    def shown(seconds: float) -> str:
        return f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"

    elapsed = task.elapsed or 0.0
    if not (task.total and task.completed):
        return f"{shown(elapsed)} so far"
    left = elapsed * (task.total - task.completed) / task.completed
    return f"{task.percentage:.0f}%, about {shown(max(left, 1))} left"


@contextlib.contextmanager
def progress_bar(first_stage: str) -> Iterator[Callable[[int, int], None]]:
    if console.quiet or not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, ProgressColumn, TextColumn
    from rich.text import Text

    class TimeColumn(ProgressColumn):
        def render(self, task: "rich.progress.Task") -> Text:
            return Text(_time_in_words(task))

    columns = TextColumn("{task.description}", markup=False), BarColumn(bar_width=20), TimeColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as display:
        yield _Bar(display, first_stage)

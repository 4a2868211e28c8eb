"""What the commands that write a folder have in common."""

import math
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import typer

from covidsim.cli.console import Figure, console, emit, progress_bar, remark, say, say_rows, warn
from covidsim.cli.flags import Flags, typed_command
from covidsim.cli.idle_flags import idle_flags, recording_reads
from covidsim.errors import CovidsimError, listing

if TYPE_CHECKING:
    from covidsim.analysis.regional import Regional
    from covidsim.analysis.result import Progress, Result
    from covidsim.arrays import Cell, Row
    from covidsim.scenario.scenario import Scenario

R = TypeVar("R", bound="Result")

ERROR_NOTE = (
    "The number after ± is the Monte Carlo error (one standard error). Four times as many runs halve it."
)
_ENDS = ("lower", "median", "upper", "error")


def produce(flags: Flags, out: Path, compute: Callable[["Progress", Path], R]) -> R:
    """The folder is tried first, so that a bad --out costs no computation."""
    from covidsim.report.folder import output_folder
    from covidsim.report.saving import write_result
    from covidsim.solver.solve import fallback_warnings

    with output_folder(out) as folder, progress_bar("getting ready") as progress:
        with recording_reads(flags) as read:
            result = compute(progress, folder)
        result.warnings += fallback_warnings()
        write_result(result, folder, not flags.no_plots, typed_command(), progress)
    idle = idle_flags(flags, result, read)
    # These stay out of the files, which are the same whatever --jobs is.
    result.warnings[:] = dict.fromkeys([*result.warnings, *idle])
    warn(result.warnings)
    return result


def rows(result: "Result", name: str) -> list["Row"]:
    from covidsim.arrays import rows_of

    return list(rows_of(result.tables.get(name, {})))


def quantities(record: "Row") -> list[str]:
    """A row's columns, without those that only give another's interval or error."""
    parts = {name: name.rpartition("_") for name in record}
    return [name for name, (stem, _, end) in parts.items() if not (end in _ENDS and stem in record)]


def with_error(record: "Row", name: str) -> "Cell":
    """A quantity's value. A mean of stochastic runs is given to as many digits as its error leaves it."""
    value, error = record.get(name), record.get(f"{name}_error")
    if value is None or not isinstance(error, float) or not 0 < error < math.inf:
        return value
    digits = max(1 - math.floor(math.log10(error)), 0)
    return Figure(f"{value:,.{digits}f} ± {error:,.{digits}f}")


def as_date(scenario: "Scenario", day: "Cell") -> "Cell":
    """A day number with its date, if the scenario gives day 0 one."""
    if not isinstance(day, float | int) or not math.isfinite(day) or not (date := scenario.date_of(day)):
        return day
    return Figure(f"{date} (day {round(day, 1):g})")


def say_record(
    record: "Row",
    heading: str,
    metrics: Mapping[str, Mapping[str, str]] | None = None,
    dated: "Scenario | None" = None,
    of_runs: bool = True,
) -> None:
    """One row of a table, turned on its side, with any intervals beside their values.

    With a scenario as `dated`, its days are given as dates. Values with an error are means, if they are `of_runs`.
    """
    from covidsim.scenario.runs.metrics import is_yes_or_no, unit_of

    names = quantities(record)
    is_stochastic = of_runs and any(f"{name}_error" in record for name in names)
    spreads = {"2.5%": "lower", "median": "median", "97.5%": "upper"} if len(names) < len(record) else {}
    lines = []
    for name in names:
        # The quantiles of what is 1 or 0 in each run say nothing that its probability does not.
        is_probability = is_stochastic and any(
            is_yes_or_no(*item) for item in (metrics or {}).get(name, {}).items()
        )
        interval = {
            title: None if is_probability else record.get(f"{name}_{end}") for title, end in spreads.items()
        }
        cells = {"mean" if is_stochastic else "value": with_error(record, name)} | interval
        if dated and (dated.is_day(name) or "day" in map(unit_of, (metrics or {}).get(name, ()))):
            cells = {title: as_date(dated, value) for title, value in cells.items()}
        lines.append({heading: name} | cells)
    say_rows(lines, 100)
    if is_stochastic:
        say(ERROR_NOTE)


def emit_outcome(command: str, status: str, out: Path, payload: Mapping[str, object]) -> None:
    from covidsim.report.record import plain

    emit(plain({"command": command, "status": status, "out": str(out), **payload}))


def conclude(
    result: "Result", out: Path, payload: Mapping[str, object], failure: str = "", code: int = 3
) -> None:
    """Print the JSON or say where the files are, and exit with `code` if there is a failure."""
    status = "ok" if not failure else "partial" if code == 3 else "failed"
    emit_outcome(result.command, status, out, {**payload, "warnings": result.warnings})
    remark(f"wrote {out}")
    if sys.stderr.isatty() and (page := out / "index.html").exists():
        remark(f"to read or share it, open {page}")
    if "submission" in payload:
        remark(f"ready to submit: {payload['submission']}")
    if failure:
        fail(failure, code)


def fail(message: str, code: int) -> None:
    typer.echo(CovidsimError(message).one_line, err=True)
    raise typer.Exit(code)


def conclude_regions(result: "Regional", out: Path, payload: Mapping[str, object]) -> None:
    failed = [attempt.region for attempt in result.attempts if attempt.status != "ok"]
    failure = f"{len(failed)} of {len(result.attempts)} regions failed ({listing(failed, 5)}); see {out / 'status.csv'}"
    if not console.json and len(result.attempts) > 1 and result.command != "backtest":
        say_rows(rows(result, "status"))
    code = 3 if len(failed) < len(result.attempts) else 1
    conclude(result, out, {"regions": rows(result, "status"), **payload}, failure if failed else "", code)

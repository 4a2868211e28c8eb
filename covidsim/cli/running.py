"""What the commands that write a folder have in common."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import typer

from covidsim.cli.console import console, emit, progress_bar, remark, say_rows, warn
from covidsim.cli.flags import Flags
from covidsim.errors import CovidsimError, listing

if TYPE_CHECKING:
    from covidsim.analysis.result import Progress, Result

R = TypeVar("R", bound="Result")


def produce(flags: Flags, out: Path, compute: Callable[["Progress", Path], R]) -> R:
    """The folder is tried first, so that a bad --out costs no computation."""
    from covidsim.report.folder import output_folder
    from covidsim.report.saving import write_result
    from covidsim.solver.solve import fallback_warnings

    with output_folder(out) as folder, progress_bar("computing") as progress:
        result = compute(progress, folder)
        result.warnings += fallback_warnings()
        write_result(result, folder, not flags.no_plots)
    warn(result.warnings)
    return result


def rows(result: "Result", name: str) -> list[dict[str, Any]]:
    from covidsim.arrays import rows_of

    return list(rows_of(result.tables.get(name, {})))


def say_record(record: Mapping[str, Any], heading: str) -> None:
    """One row of a table, turned on its side, with any intervals beside their values."""
    ends = ("lower", "median", "upper")
    names = [
        name for name in record if not (name.rpartition("_")[2] in ends and name.rpartition("_")[0] in record)
    ]
    spreads = {"2.5%": "lower", "median": "median", "97.5%": "upper"} if len(names) < len(record) else {}
    say_rows(
        [
            {heading: n, "value": record[n]} | {h: record.get(f"{n}_{end}") for h, end in spreads.items()}
            for n in names
        ],
        100,
    )


def conclude(result: "Result", out: Path, payload: dict[str, Any], failure: str = "", code: int = 3) -> None:
    """Print the JSON or say where the files are, and exit with `code` if there is a failure."""
    from covidsim.report.record import plain

    status = "ok" if not failure else "partial" if code == 3 else "failed"
    emit(
        plain(
            {
                "command": result.command,
                "status": status,
                "out": str(out),
                **payload,
                "warnings": result.warnings,
            }
        )
    )
    remark(f"wrote {out}")
    if "submission" in payload:
        remark(f"ready to submit: {payload['submission']}")
    if failure:
        fail(failure, code)


def fail(message: str, code: int) -> None:
    typer.echo(CovidsimError(message).one_line, err=True)
    raise typer.Exit(code)


def conclude_regions(result: Any, out: Path, payload: dict[str, Any]) -> None:
    failed = [attempt.region for attempt in result.attempts if attempt.status != "ok"]
    failure = f"{len(failed)} of {len(result.attempts)} regions failed ({listing(failed, 5)}); see {out / 'status.csv'}"
    if not console.json and len(result.attempts) > 1 and result.command != "backtest":
        say_rows(rows(result, "status"))
    code = 3 if len(failed) < len(result.attempts) else 1
    conclude(result, out, {"regions": rows(result, "status"), **payload}, failure if failed else "", code)

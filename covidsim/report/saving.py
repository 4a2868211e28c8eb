"""A result's files."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from covidsim.analysis.result import Result
from covidsim.arrays import Table, length
from covidsim.inputs.names import folder_names
from covidsim.report import run_charts
from covidsim.report.chart import Chart
from covidsim.report.csv_text import csv_text
from covidsim.report.folder import RECORD, files_in, output_folder
from covidsim.report.record import json_text, run_record

_ROWS_AT_ONCE = 50_000


def write_text(path: Path, text: str) -> None:
    path.write_bytes(text.encode(errors="backslashreplace"))


def table_writer(path: Path) -> Callable[[Table], None]:
    """Appends rows, with the header before the first."""

    def append(table: Table) -> None:
        with path.open("ab") as file:
            file.write(csv_text(table, header=not file.tell()).encode(errors="backslashreplace"))

    return append


def write_table(path: Path, table: Table) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    for first in range(0, max(length(table), 1), _ROWS_AT_ONCE):
        table_writer(path)({name: column[first : first + _ROWS_AT_ONCE] for name, column in table.items()})


def charts_of(result: Any) -> dict[str, Chart]:
    """By the result's class name, since importing every class would slow each command down."""
    match type(result).__name__:
        case "Simulation":
            return {"trajectory": run_charts.trajectory_chart(result)}
        case "Comparison":
            return {"trajectory": run_charts.comparison_chart(result)}
        case "Sweep":
            indices = (
                {"sensitivity": run_charts.sensitivity_chart(result)}
                if "sensitivity" in result.tables
                else {}
            )
            return {"sweep": run_charts.sweep_chart(result)} | indices
        case "Reproduction":
            return run_charts.reproduction_charts(result)
        case "Plan":
            return {"plan": run_charts.plan_chart(result)}
    from covidsim.report import data_charts

    match type(result).__name__:
        case "Fit":
            return {"fit": data_charts.fit_chart(result)}
        case "Forecast":
            return {"forecast": data_charts.forecast_chart(result)}
        case "Backtest" if "scores" in result.tables:
            ranking = {"ranking": data_charts.ranking_chart(result)} if "ranking" in result.tables else {}
            return {"backtest": data_charts.backtest_chart(result)} | ranking
    return {}


def write_files(result: Result, folder: Path, plots: bool) -> None:
    """All but run.json."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in result.tables.items():
        write_table(folder / f"{name}.csv", table)
    for name, text in result.texts.items():
        write_text(folder / name, text)
    if plots:
        from covidsim.report.drawing import draw

        for name, chart in charts_of(result).items():
            draw(chart, folder / f"{name}.png")
    attempts = getattr(result, "attempts", [])
    folders = folder_names(attempt.region for attempt in attempts)
    for attempt in attempts:
        if isinstance(attempt.result, Result):
            write_result(attempt.result, folder / "regions" / folders[attempt.region], plots)


def write_result(result: Result, folder: Path, plots: bool) -> None:
    write_files(result, folder, plots)
    record = run_record(result.command, result.scenario, result.warnings, result.record)
    write_text(folder / RECORD, json_text(record | {"files": files_in(folder)}))


def save(result: Result, out: str | os.PathLike[str], *, plots: bool = True) -> None:
    """Write the files that the command would. If that fails, the folder is as it was."""
    with output_folder(Path(out)) as folder:
        write_result(result, folder, plots)

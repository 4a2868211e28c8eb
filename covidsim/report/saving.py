"""A result's files."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from covidsim.analysis.regional import Regional
from covidsim.analysis.result import Progress, Result, begin_stage, silently
from covidsim.arrays import Table, length
from covidsim.inputs.names import folder_names
from covidsim.report.chart import Chart
from covidsim.report.csv_text import csv_text
from covidsim.report.folder import RECORD, files_in, output_folder
from covidsim.report.record import json_text, run_record
from covidsim.scenario.reading.sources import with_populations
from covidsim.scenario.writing import has_one_population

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


def write_files(result: Result, folder: Path, plots: bool, progress: Progress = silently) -> dict[str, Chart]:
    """The tables, the texts and the figures. Returns the charts that it drew."""
    folder.mkdir(parents=True, exist_ok=True)
    begin_stage(progress, "writing the tables")
    for name, table in result.tables.items():
        write_table(folder / f"{name}.csv", table)
    for name, text in result.texts.items():
        write_text(folder / name, text)
    if not plots:
        return {}
    begin_stage(progress, "drawing the figures")
    from covidsim.report.drawing import draw
    from covidsim.report.result_charts import charts_of

    charts = charts_of(result)
    for done, (name, chart) in enumerate(charts.items(), 1):
        draw(chart, folder / f"{name}.png")
        progress(done, len(charts))
    return charts


def write_result(
    result: Result,
    folder: Path,
    plots: bool,
    typed: Sequence[str] = (),
    progress: Progress = silently,
) -> None:
    """`typed` are the command's words, for the page."""
    result = replace(result, warnings=list(dict.fromkeys(result.warnings)))
    if has_one_population(result.scenario):  # a forecast has not needed it, but run.json records it
        result = replace(result, scenario=with_populations(result.scenario))
    charts = write_files(result, folder, plots, progress)
    attempts = result.attempts if isinstance(result, Regional) else []
    folders = folder_names(attempt.region for attempt in attempts)
    begin_stage(progress, "writing each region's files" if attempts else "writing the page")
    for done, attempt in enumerate(attempts, 1):
        if isinstance(attempt.result, Result):
            write_result(attempt.result, folder / "regions" / folders[attempt.region], plots)
        progress(done, len(attempts))
    if plots:
        from covidsim.report.page.building import PAGE, result_page

        write_text(folder / PAGE, result_page(result, charts, folder, typed))
    record = run_record(result.command, result.scenario, result.warnings, result.record)
    write_text(folder / RECORD, json_text(record | {"files": files_in(folder)}))


def save(result: Result, out: str | os.PathLike[str], *, plots: bool = True) -> None:
    """Write the files that the command would. If that fails, the folder is as it was.

    Args:
        result: What `simulate`, `fit` or another computation returned.
        out: The folder, which is made if need be.
        plots: Whether to draw the figures and write index.html.

    Raises:
        InputError: If the folder cannot be used.
        ComputationError: If writing fails, as on a full disk.
    """
    with output_folder(Path(out)) as folder:
        write_result(result, folder, plots)

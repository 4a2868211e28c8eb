"""Reproducing papers into one folder, with a page that shows it all."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path

from covidsim.analysis.result import Progress, silently
from covidsim.analysis.workers import available_cores
from covidsim.arrays import columns_of, table_of
from covidsim.errors import InputError, suggest
from covidsim.models.model import Model
from covidsim.papers.claims import COLUMNS, STATUSES, Claim, judge, record_anew
from covidsim.papers.processes import as_finished
from covidsim.papers.work import Work
from covidsim.report.chart import Chart
from covidsim.report.folder import RECORD, files_in, output_folder
from covidsim.report.pages import render
from covidsim.report.record import json_text, versions
from covidsim.report.saving import write_table, write_text
from covidsim.solver.solve import fallback_warnings

PAPERS = ("eastman-2020", "yawney-2020", "mamo-2020", "ghosh-2020")
_PRINT_DPI = 180
_GET_DATA = (
    "to get the case data, run with a network and without COVIDSIM_OFFLINE or --offline, "
    "or set COVIDSIM_DATA to a folder that holds them; `covidsim data pull jhu/2020-04-13` fetches one dataset"
)


@dataclass(frozen=True)
class _Figure:
    number: int
    caption: str
    made: bool  # false if it needs data that are absent
    drawn: bool

    @property
    def stem(self) -> str:
        return f"figure{self.number:02d}"


@dataclass(frozen=True)
class _Paper:
    """What the page and run.json need of one paper, once its folder is written."""

    name: str
    citation: str
    tables: list[str]
    figures: list[_Figure]
    claims: list[Claim]
    missing: list[str]
    fallback_warnings: list[str]  # of the process that made it
    checksums: dict[str, str]


def reproduce(
    papers: Sequence[str],
    out: Path,
    *,
    plots: bool = True,
    record: bool = False,
    jobs: int | None = None,
    progress: Progress = silently,
) -> tuple[list[Claim], list[str]]:
    """Returns the claims and the warnings. With `record`, the computed values first become the record."""
    for name in papers:
        if name not in PAPERS:
            raise InputError(f"{name} is not one of the papers", hint=suggest(name, PAPERS))
    names = [name for name in PAPERS if name in papers or not papers]
    jobs = min(jobs or available_cores(), len(names))
    done: dict[str, _Paper] = {}
    with output_folder(out) as folder:
        job = partial(_reproduce_paper, folder, plots, record)
        progress(0, len(names))
        # Drawing takes most of the time and holds the interpreter's lock, so papers get processes.
        with closing(as_finished(job, names, jobs)) as finished:
            for paper in finished:
                done[paper.name] = paper
                progress(len(done), len(names))
        results = [done[name] for name in names]
        claims = [claim for paper in results for claim in paper.claims]
        warnings = list(dict.fromkeys(text for paper in results for text in paper.missing))
        warnings += [_GET_DATA] if warnings else []
        warnings += dict.fromkeys(text for paper in results for text in paper.fallback_warnings)
        write_table(folder / "claims.csv", columns_of(claims, COLUMNS))
        write_text(
            folder / "index.html", render("papers.html", papers=results, statuses=STATUSES, warnings=warnings)
        )
        checksums = {name: checksum for paper in results for name, checksum in paper.checksums.items()}
        run = {
            "command": f"reproduce {' '.join(papers)}".strip(),
            "seed": 0,
            "input_checksums": checksums,
            "versions": versions(),
        }
        write_text(folder / RECORD, json_text(run | {"warnings": warnings, "files": files_in(folder)}))
    return claims, warnings


def _reproduce_paper(root: Path, plots: bool, record: bool, name: str) -> _Paper:
    module = import_module(f"covidsim.papers.{name.partition('-')[0]}")
    work = Work(name)
    folder = root / name
    module.reproduce(work)
    if record:
        record_anew(work)
    folder.mkdir()
    for stem, table in work.tables.items():
        write_table(folder / f"{stem}.csv", table)
    figures = []
    for number, caption in enumerate(module.CAPTIONS, 1):
        made = number in work.figures
        figures.append(_Figure(number, caption, made, drawn=made and plots))
        if made:
            _write_figure(work.figures[number], folder / figures[-1].stem, plots)
    return _Paper(
        name,
        module.CITATION,
        sorted(work.tables),
        figures,
        judge(work),
        work.missing,
        fallback_warnings(),
        work.checksums,
    )


def _write_figure(figure: Chart | Model, stem: Path, plots: bool) -> None:
    if isinstance(figure, Model):
        table = table_of([{"from": x.source, "to": x.target, "rate": x.text} for x in figure.flows])
    else:
        table = figure.table()
    write_table(stem.with_suffix(".csv"), table)
    if plots:
        from covidsim.report.diagram import draw_diagram
        from covidsim.report.drawing import draw

        if isinstance(figure, Model):
            draw_diagram(figure, stem.with_suffix(".png"))
        else:
            draw(figure, stem.with_suffix(".png"), _PRINT_DPI)

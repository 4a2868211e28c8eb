from dataclasses import asdict
from typing import Annotated

from typer import Option

from covidsim.cli.console import emit, progress_bar, say, say_rows, warn
from covidsim.cli.flags import REGIONAL, Flags, ScenarioName, takes
from covidsim.cli.running import fail
from covidsim.errors import CovidsimError, listing


@takes(*REGIONAL)
def run(
    flags: Flags,
    name: ScenarioName,
    keep: Annotated[int | None, Option(min=1, metavar="N", help="Keep only the newest N runs.")] = None,
    max_age: Annotated[
        float | None, Option(min=0, metavar="DAYS", help="Fail if the data are older than this.")
    ] = None,
    force: Annotated[
        bool, Option("--force", help="Run even if nothing is new, or the data have shrunk.")
    ] = False,
) -> None:
    """Fit and forecast each region from the newest data, into a store."""
    from covidsim.analysis.regional import Status
    from covidsim.refit.job import Settings, note_failure, refit
    from covidsim.refit.store import Store
    from covidsim.report.record import plain

    try:
        scenario = flags.scenario(name, many_regions=True)
    except CovidsimError as error:
        if flags.out:
            note_failure(Store(flags.out), error)
        raise
    out = flags.folder(scenario.name, "refit")
    with progress_bar("refitting") as progress:
        result = refit(
            scenario,
            out,
            Settings(keep, max_age, force, not flags.no_plots, progress=progress, **flags.parallel),
        )
    failed = [row.region for row in result.regions if row.status is not Status.OK]
    rows = [asdict(row) for row in result.regions]
    summary = f"{len(failed)} of {len(result.regions)} regions are not up to date ({listing(failed, 5)})"
    summary += f"; see {out / 'latest/status.csv'}"
    status = "partial" if result.alarming or result.refused else "ok" if result.published else "unchanged"
    warn(result.warnings + ([summary] if failed and not result.alarming else []))
    if result.published:
        say_rows(rows)
    say(
        f"published {out / 'runs' / result.run}" if result.published else f"nothing is new since {result.run}"
    )
    submission = {"submission": str(out / "latest" / result.submission)} if result.submission else {}
    if submission:
        say(f"ready to submit: {submission['submission']}")
    emit(
        plain(
            {
                "command": "refit",
                "status": status,
                "out": str(out),
                "run": result.run,
                "regions": rows,
                "warnings": result.warnings,
                **submission,
            }
        )
    )
    if status == "partial":
        fail(summary if result.alarming else result.refused, 3)

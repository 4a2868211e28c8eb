from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from covidsim.cli.console import progress_bar, say, say_rows, warn
from covidsim.cli.flags import REGIONAL, Flags, ScenarioName, takes
from covidsim.cli.running import emit_outcome, fail
from covidsim.errors import CovidsimError, listing

if TYPE_CHECKING:
    from covidsim.refit.job import Refit


_MOST_DAMAGE = 10


@takes(*REGIONAL)
def run(
    flags: Flags,
    name: ScenarioName,
    keep: Annotated[int | None, Option(min=1, metavar="N", help="Keep only the newest N runs.")] = None,
    max_age: Annotated[
        float | None, Option(min=0, metavar="DAYS", help="Fail if the data end more than this many days ago.")
    ] = None,
    force: Annotated[
        bool, Option("--force", help="Run even if nothing is new, or the data look cut off.")
    ] = False,
) -> None:
    """Fit and forecast each region from the newest data, into a store."""
    from covidsim.refit.job import Settings, note_failure, refit
    from covidsim.refit.store import Store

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
    rows = [asdict(row) for row in result.regions]
    problem = ". ".join(filter(None, (_problem(result, out), _loss(result, out))))
    damage = [f"{out}/{entry}" for entry in result.damage]
    status = "partial" if problem else "ok" if result.published else "unchanged"
    more = [f"{len(damage) - _MOST_DAMAGE} more damaged files are listed in {out / 'damage.json'}"]
    warn([*damage[:_MOST_DAMAGE], *(more if damage[_MOST_DAMAGE:] else ()), *result.warnings])
    if result.published:
        say_rows(rows)
        say(f"published {out / 'runs' / result.run}")
    else:
        say_rows([asdict(row) for row in result.failing])
        say(f"nothing is new since run {result.run}")
    submission = {"submission": str(out / "latest" / result.submission)} if result.submission else {}
    if submission:
        say(f"ready to submit: {submission['submission']}")
    payload = {"run": result.run, "published": result.published, "regions": rows}
    emit_outcome("refit", status, out, {**payload, "warnings": damage + result.warnings, **submission})
    if problem:
        fail(problem, 3)


def _loss(result: "Refit", out: Path) -> str:
    """Said once, and as a failure, so that a job with --quiet hears of it."""
    if not (lost := [entry.file for entry in result.damage if entry.is_lost]):
        return ""
    return (
        f"the store has damage that could not be repaired, in {listing(lost, 3)}; "
        f"see {out / 'damage.json'}, and restore from a backup what you need"
    )


def _problem(result: "Refit", out: Path) -> str:
    """What is wrong with the newest run, whether it was made now or earlier. With --quiet, this is all that is said."""
    if not (failing := result.failing):
        return result.refused
    names = listing((row.region for row in failing), 5)
    still = "" if result.published else "still "
    regions = (
        f"{len(failing)} of {len(result.regions)} regions are {still}not up to date ({names}). "
        f"{failing[0].region}: {failing[0].message}; see {out / 'latest' / 'status.csv'}"
    )
    return f"{regions}. {result.refused}" if result.refused else regions

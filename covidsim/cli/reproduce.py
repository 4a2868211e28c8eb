from collections import Counter
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from covidsim.cli.console import progress_bar, remark, say_rows, warn
from covidsim.cli.flags import Flags, takes
from covidsim.cli.running import emit_outcome, fail
from covidsim.errors import listing


@takes("out", "no_plots", "jobs", "offline", "json", "quiet")
def run(
    flags: Flags,
    papers: Annotated[
        list[str] | None,
        Argument(metavar="[PAPER]...", help="eastman-2020, yawney-2020, mamo-2020 or ghosh-2020."),
    ] = None,
    record: Annotated[
        bool, Option("--record", help="Accept the computed values as those that later runs must give.")
    ] = False,
) -> None:
    """Regenerate the papers' tables and figures, and check their claims."""
    from covidsim.papers.claims import STATUSES
    from covidsim.papers.reproduce import reproduce

    out = flags.out or Path("results", "papers")
    with progress_bar("reproducing") as progress:
        claims, warnings = reproduce(
            papers or [], out, plots=not flags.no_plots, record=record, jobs=flags.jobs, progress=progress
        )
    counts = Counter((claim.paper, claim.status) for claim in claims)
    summary = [
        {"paper": paper} | {s: counts[paper, s] for s in STATUSES}
        for paper in dict.fromkeys(c.paper for c in claims)
    ]
    faults = {f"{c.paper} {c.item} {c.quantity}": c.fault for c in claims if c.broken}
    broken = list(faults)
    warn(warnings)
    say_rows(summary)
    payload = {"claims": summary, "broken": broken, "warnings": warnings}
    emit_outcome("reproduce", "failed" if broken else "ok", out, payload)
    remark(f"wrote {out}; open {out / 'index.html'}")
    if broken:
        examples = listing([f"{name} {fault}" for name, fault in faults.items()], 3)
        remedy = "claims.csv has each; if a drift is intended, run again with --record"
        fail(f"{len(broken)} of the claims failed: {examples}; {remedy}", 1)

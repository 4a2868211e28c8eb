from collections import Counter
from pathlib import Path
from typing import Annotated

from typer import Argument

from covidsim.cli.console import emit, progress_bar, remark, say_rows, warn
from covidsim.cli.flags import Flags, takes
from covidsim.cli.running import fail
from covidsim.errors import listing


@takes("out", "no_plots", "jobs", "offline", "json", "quiet")
def run(
    flags: Flags,
    papers: Annotated[
        list[str] | None,
        Argument(metavar="[PAPER]...", help="eastman-2020, yawney-2020, mamo-2020 or ghosh-2020."),
    ] = None,
) -> None:
    """Regenerate the papers' tables and figures, and check their claims."""
    from covidsim.papers.claims import STATUSES
    from covidsim.papers.reproduce import reproduce

    out = flags.out or Path("results", "papers")
    with progress_bar("reproducing") as progress:
        claims, warnings = reproduce(
            papers or [], out, plots=not flags.no_plots, jobs=flags.jobs, progress=progress
        )
    counts = Counter((claim.paper, claim.status) for claim in claims)
    summary = [
        {"paper": paper} | {s: counts[paper, s] for s in STATUSES}
        for paper in dict.fromkeys(c.paper for c in claims)
    ]
    broken = [f"{claim.paper} {claim.item} {claim.quantity}" for claim in claims if claim.broken]
    warn(warnings)
    say_rows(summary)
    emit(
        {
            "command": "reproduce",
            "status": "failed" if broken else "ok",
            "out": str(out),
            "claims": summary,
            "broken": broken,
            "warnings": warnings,
        }
    )
    remark(f"wrote {out}; open {out / 'index.html'}")
    if broken:
        fail(f"{len(broken)} claims that should match no longer do: {listing(broken, 3)}", 1)

import math
import textwrap
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import covidsim
from covidsim.cli.console import Figure, say, say_rows
from covidsim.cli.flags import WRITING, Flags, takes
from covidsim.cli.running import ERROR_NOTE, conclude, produce, quantities, rows, say_record, with_error

if TYPE_CHECKING:
    from covidsim.analysis.result import Progress, Result
    from covidsim.analysis.simulation import Comparison
    from covidsim.analysis.trajectory import Simulation


@takes(*WRITING, "scheduler")
def run(
    flags: Flags,
    names: Annotated[
        list[str], Argument(metavar="SCENARIO...", help="YAML files, or bundled scenarios' names.")
    ],
    samples: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Write N paths of each series, with noise, to samples.csv."),
    ] = None,
) -> None:
    """Run a scenario day by day, or compare several."""
    scenarios = [flags.scenario(name) for name in names]
    out = flags.folder(scenarios[0].name if len(names) == 1 else "comparison", "simulate")

    def compute(progress: "Progress", folder: Path) -> "Simulation | Comparison":
        from covidsim.report.saving import table_writer

        run = partial(covidsim.compare, scenarios) if names[1:] else partial(covidsim.simulate, scenarios[0])
        sink = table_writer(folder / "samples.csv")
        return run(
            jobs=flags.jobs, scheduler=flags.scheduler, progress=progress, samples=samples or 0, sink=sink
        )

    result = produce(flags, out, compute)
    summary = rows(result, "summary")
    if names[1:]:
        metrics = [name for name in quantities(summary[0]) if name != "scenario"]
        say_rows(
            [
                {"metric": name} | {str(row["scenario"]): with_error(row, name) for row in summary}
                for name in metrics
            ]
        )
        _say_differences(result)
        if "stochastic" in result.record:
            say(ERROR_NOTE)
    else:
        if stochastic := result.record.get("stochastic"):
            runs = "1 run" if stochastic["runs"] == 1 else f"{stochastic['runs']:,} runs"
            say(f"{runs} by chance, with the {stochastic['method']} method:")
        say_record(summary[0], "metric", result.record["metrics"])
    for text in result.remarks:
        say(textwrap.fill(text, 110))
    compared = {"summary": summary, "differences": rows(result, "differences")}
    conclude(result, out, compared if names[1:] else {"summary": summary[0]})


def _say_differences(result: "Result") -> None:
    from covidsim.analysis.differences import Difference
    from covidsim.arrays import records_of

    if not (differences := records_of(result.tables.get("differences", {}), Difference)):
        return
    has_intervals = any(row.paired is not None for row in differences)
    lines = []
    for row in differences:
        difference = with_error({"x": row.difference, "x_error": row.error}, "x")
        line = {"scenario": row.scenario, "metric": row.metric, "difference": difference}
        if has_intervals:
            lower = Figure(f"{row.share_below_zero:.1%}") if math.isfinite(row.share_below_zero) else None
            line |= {"2.5%": row.lower, "97.5%": row.upper, "below zero in": lower}
        lines.append(line)
    say(f"\nEach scenario less {result.tables['summary']['scenario'][0]}:")
    say_rows(lines, 100)

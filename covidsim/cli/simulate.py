from typing import Annotated

from typer import Argument

import covidsim
from covidsim.cli.console import say_rows
from covidsim.cli.flags import WRITING, Flags, takes
from covidsim.cli.running import conclude, produce, rows, say_record


@takes(*WRITING)
def run(
    flags: Flags,
    names: Annotated[
        list[str], Argument(metavar="SCENARIO...", help="YAML files, or bundled scenarios' names.")
    ],
) -> None:
    """Run a scenario day by day, or compare several."""
    scenarios = [flags.scenario(name) for name in names]
    out = flags.folder(scenarios[0].name if len(names) == 1 else "comparison", "simulate")
    result = produce(
        flags, out, lambda *_: covidsim.compare(scenarios) if names[1:] else covidsim.simulate(scenarios[0])
    )
    summary = rows(result, "summary")
    if names[1:]:
        metrics = [
            name for name in summary[0] if name != "scenario" and name.rpartition("_")[0] not in summary[0]
        ]
        say_rows([{"metric": name} | {row["scenario"]: row[name] for row in summary} for name in metrics])
    else:
        say_record(summary[0], "metric")
    conclude(result, out, {"summary": summary if names[1:] else summary[0]})

from typing import Annotated

from typer import Option

import covidsim
from covidsim.cli.console import say, say_rows
from covidsim.cli.flags import REGIONAL, Flags, ScenarioName, flag_date, takes
from covidsim.cli.running import conclude_regions, produce, rows


@takes(*REGIONAL)
def run(
    flags: Flags,
    name: ScenarioName,
    first: Annotated[str, Option("--from", metavar="DATE", help="The first day to forecast from.")],
    last: Annotated[str, Option("--to", metavar="DATE", help="The last.")],
    method: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Repeatable; by default all, or with a hub the scenario's."),
    ] = None,
) -> None:
    """Forecast from every seventh past day, or each month's end, and score the forecasts."""
    begin, end = flag_date("--from", first), flag_date("--to", last)
    scenario = flags.scenario(name, many_regions=True)
    out = flags.folder(scenario.name, "backtest")
    result = produce(
        flags,
        out,
        lambda progress, _: covidsim.backtest(
            scenario, begin, end, methods=method or None, progress=progress, **flags.parallel
        ),
    )
    say_rows(skill := sorted(rows(result, "skill"), key=lambda row: str(row["target"])))
    if ranking := rows(result, "ranking"):
        say("")
        shown = ("rank", "target", "model", "relative_wis", "coverage_95", "tasks")
        say_rows([{name: row[name] for name in shown} for row in ranking], 200)
    conclude_regions(result, out, {"skill": skill} | ({"ranking": ranking} if ranking else {}))

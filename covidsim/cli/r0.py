from typing import Annotated

from typer import Option

import covidsim
from covidsim.cli.console import say, say_rows
from covidsim.cli.flags import WRITING, Flags, ScenarioName, takes
from covidsim.cli.running import conclude, produce, rows, say_record


@takes(*WRITING, "no_clean")
def run(
    flags: Flags,
    name: ScenarioName,
    threshold: Annotated[
        list[str] | None, Option(metavar="ADDRESS", help="Find where the effective number crosses 1.")
    ] = None,
) -> None:
    """Reproduction numbers, elasticities and equilibria."""
    scenario = flags.scenario(name)
    out = flags.folder(scenario.name, "r0")
    result = produce(flags, out, lambda *_: covidsim.r0(scenario, thresholds=threshold or ()))
    payload = {"formula": result.formula} | {
        table: rows(result, table) for table in ("elasticities", "equilibria")
    }
    if "groups" in result.tables:
        payload["groups"] = rows(result, "groups")
    if "r0" in result.tables:
        if result.formula:
            say(f"R0 = {result.formula}\n")
        elif "groups" not in result.tables:  # with strata, none is looked for
            say("R0 has no short closed form\n")
        say_record(result.values, "quantity")
        for table in (name for name in ("groups", "elasticities", "equilibria") if name in result.tables):
            say("")
            say_rows(rows(result, table))
    if daily := rows(result, "r0_daily")[-7:]:
        say("\nR0(t) from the last week of data")
        say_rows(daily)
    conclude(result, out, (result.values if "r0" in result.tables else {}) | payload)

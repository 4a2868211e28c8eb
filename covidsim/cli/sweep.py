import covidsim
from covidsim.cli.console import say, say_rows
from covidsim.cli.flags import WRITING, Flags, ScenarioName, takes
from covidsim.cli.running import ERROR_NOTE, conclude, produce, rows, with_error


@takes(*WRITING, "scheduler")
def run(flags: Flags, name: ScenarioName) -> None:
    """Run every combination of the values under `sweep`."""
    from covidsim.arrays import length, rows_of
    from covidsim.report.saving import table_writer

    scenario = flags.scenario(name)
    out = flags.folder(scenario.name, "sweep")
    result = produce(
        flags,
        out,
        lambda progress, folder: covidsim.sweep(
            scenario,
            jobs=flags.jobs,
            scheduler=flags.scheduler,
            progress=progress,
            sink=table_writer(folder / "sweep.csv"),
        ),
    )
    ranges = [
        {"metric": name, "lowest": low, "highest": high} for name, (low, high) in result.extremes.items()
    ]
    if length(result.preview) == result.runs <= 30:
        shown = [*scenario.spec.sweep, *result.extremes, "status"]
        say_rows([{name: with_error(row, name) for name in shown} for row in rows_of(result.preview)])
        if "stochastic" in result.record:
            say(ERROR_NOTE)
    else:
        stochastic = result.record.get("stochastic")
        means = f", each the mean of {stochastic['runs']:,} by chance" if stochastic else ""
        if "stochastic.runs" in scenario.spec.sweep:
            means = ", each a mean by chance"
        say(f"{result.runs:,} runs{means}")
        say_rows(ranges)
    if indices := rows(result, "sensitivity"):
        say("")
        say_rows(
            [{name: row[name] for name in ("metric", "address", "first_order", "total")} for row in indices]
        )
    failure = (
        f"{result.failed:,} of {result.runs:,} runs failed; see the status column of {out / 'sweep.csv'}"
    )
    payload = {"runs": result.runs, "failed": result.failed, "metrics": ranges, "sensitivity": indices}
    conclude(result, out, payload, failure if result.failed else "", 3 if result.failed < result.runs else 1)

import covidsim
from covidsim.cli.console import say, say_rows
from covidsim.cli.flags import REGIONAL, Flags, ScenarioName, takes
from covidsim.cli.running import conclude, conclude_regions, produce, rows, say_record


@takes(*REGIONAL)
def run(flags: Flags, name: ScenarioName) -> None:
    """Fit the values under `fit.free` to case data, with intervals."""
    scenario = flags.scenario(name, many_regions=True)
    out = flags.folder(scenario.name, "fit")
    if scenario.spec.regions:
        fits = produce(
            flags,
            out,
            lambda progress, _: covidsim.fit_regions(scenario, progress=progress, **flags.parallel),
        )
        return conclude_regions(fits, out, {"fit": rows(fits, "fit")})
    result = produce(
        flags, out, lambda progress, _: covidsim.fit(scenario, progress=progress, **flags.parallel)
    )
    say_rows(rows(result, "fit"), 100)
    say("")
    say_record(
        {name: value for name, value in result.summary.items() if not name.endswith("day")}, "quantity"
    )
    conclude(result, out, {"fit": rows(result, "fit"), "summary": result.summary})

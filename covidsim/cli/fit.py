import math
from typing import TYPE_CHECKING

import covidsim
from covidsim.cli.console import Figure, say, say_rows
from covidsim.cli.flags import REGIONAL, Flags, ScenarioName, takes
from covidsim.cli.running import as_date, conclude, conclude_regions, produce, rows, say_record

if TYPE_CHECKING:
    from covidsim.arrays import Cell
    from covidsim.fitting.result import Fit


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
    if estimates := _estimates(result):
        say_rows(estimates, 100)
        say("")
    if result.predicted:
        say_record(result.summary, "predicted", result.record["metrics"], dated=result.fitted)
    else:
        _say_summary(result)
    payload = {"fit": rows(result, "fit"), "summary": result.summary}
    if "midway_start" in result.record:
        payload["midway_start"] = result.record["midway_start"]
    if "diagnostics" in result.tables:
        payload["diagnostics"] = rows(result, "diagnostics")
    conclude(result, out, payload)


def _say_summary(result: "Fit") -> None:
    from covidsim.scenario.checks.midway import left_out_at_start

    summary = {name: value for name, value in result.summary.items() if not name.endswith("day")}
    for series, _, measure in [name.rpartition(".") for name in summary]:
        if (
            series and measure.endswith("_error") and measure != "weekly_error"
        ):  # the same number, under its true name
            summary.pop(f"{series}.weekly_error", None)
    if result.fitted and (start := result.record.get("midway_start")):
        title = ", ".join(filter(None, (f"reproduction number on {start}", left_out_at_start(result.fitted))))
        titles = {f"r0{end}": f"{title}{end}" for end in ("", "_lower", "_upper")}
        summary = {titles.get(name, name): value for name, value in summary.items()}
    say_record(summary, "quantity", of_runs=False)


def _estimates(result: "Fit") -> list[dict[str, "Cell"]]:
    """The rows of fit.csv with days as dates, and beside them any diagnostics of the sampler."""
    assert result.fitted is not None
    estimates = [dict(row) for row in rows(result, "fit")]
    for row in estimates:
        if result.fitted.is_day(str(row["parameter"])):
            row |= {end: as_date(result.fitted, row[end]) for end in ("estimate", "lower", "upper")}
    for row, check in zip(estimates, [] if result.predicted else rows(result, "diagnostics")):
        if isinstance(check["r_hat"], float) and math.isfinite(check["r_hat"]):
            row |= {"r_hat": Figure(f"{check['r_hat']:.3f}"), "ess": Figure(f"{check['ess']:,.0f}")}
        else:
            row |= {"r_hat": None, "ess": None}
    return estimates

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import covidsim
from covidsim.cli.console import say, say_rows
from covidsim.cli.flags import REGIONAL, Flags, ScenarioName, takes
from covidsim.cli.running import conclude, conclude_regions, produce, rows

if TYPE_CHECKING:
    from covidsim.analysis.result import Result
    from covidsim.forecasting.forecast import Forecast


def _submission(result: "Result", out: Path) -> dict[str, str]:
    name = result.record.get("submission")
    return {"submission": str(out / name)} if name else {}


def _outlook(result: "Forecast", ending: str) -> list[dict[str, object]]:
    from covidsim.forecasting.forecast import outlook

    names = {"week_ending": ending}
    return [{names.get(key, key): x for key, x in asdict(period).items()} for period in outlook(result)]


@takes(*REGIONAL)
def run(
    flags: Flags,
    name: ScenarioName,
    method: Annotated[
        str | None,
        Option(metavar="NAME", help="ensemble, pooled, baseline, trend, compartment, tdd-sir or fit."),
    ] = None,
) -> None:
    """Forecast each series four weeks or months ahead, and estimate Rt."""
    from covidsim.forecasting.targets import ending_column, period_word

    scenario = flags.scenario(name, True, **{"forecast.method": ("--method", method)})
    out = flags.folder(scenario.name, "forecast")
    if scenario.spec.regions:
        many = produce(
            flags,
            out,
            lambda progress, _: covidsim.forecast_regions(scenario, progress=progress, **flags.parallel),
        )
        return conclude_regions(many, out, _submission(many, out))
    result = produce(flags, out, lambda *_: covidsim.forecast(scenario))
    labels = [result.targets[series].label for series in result.quantiles]
    say_rows(_outlook(result, f"{period_word(labels)}_ending"))
    periods = _outlook(result, ending_column(labels))
    rt = next(reversed(rows(result, "rt")), None)
    if rt:
        say_rows([{"Rt on": rt["date"], "mean": rt["mean"], "lower": rt["lower"], "upper": rt["upper"]}])
        say(f"Rt assumes {result.serial_interval}.")
    conclude(
        result,
        out,
        {"region": result.region, "reference_date": result.reference, "forecast": periods, "rt": rt}
        | {"serial_interval": result.record["serial_interval"]}
        | _submission(result, out),
    )

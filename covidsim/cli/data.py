import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from covidsim.cli.console import emit, print_data, remark, say, warn
from covidsim.cli.flags import Flags, takes
from covidsim.errors import InputError, listing, suggest

if TYPE_CHECKING:
    from covidsim.scenario.scenario import Scenario
    from covidsim.surveillance.observations import Observations, Region

app = typer.Typer(
    help="Download case data, or print it as one tidy table.", no_args_is_help=True, rich_markup_mode=None
)


def _scenario_of(source: str, flags: Flags, keys: dict[str, tuple[str, object]]) -> "Scenario":
    """`source` is a scenario with `data`, or stands for one. `keys` are flags, as address: (flag, value)."""
    from covidsim.inputs.locations import bundled_scenarios
    from covidsim.scenario.loading import read_scenario, with_flags, with_settings
    from covidsim.surveillance.sources.manifest import manifest, provided

    is_data = os.path.exists(source) or source in manifest() or provided(source)
    is_scenario = Path(source).suffix.casefold() in (".yaml", ".yml") or (
        source in bundled_scenarios() and not is_data
    )
    keys = {"data.source": ("the source", None if is_scenario else source)} | keys
    return with_settings(with_flags(read_scenario(source if is_scenario else {}), keys), flags.set or [])


@app.command("pull")
@takes("set", "offline", "json", "quiet")
def pull(
    flags: Flags,
    name: Annotated[
        str, Argument(metavar="NAME", help="A dataset of `covidsim list`, a URL, or a scenario with `data`.")
    ],
) -> None:
    """Download a dataset into the cache, and check it."""
    from covidsim.surveillance.sources.locating import contact_dataset, locate_contacts
    from covidsim.surveillance.sources.manifest import is_offline, names_contacts

    notes: list[str] = []
    if names_contacts(name):
        paths = locate_contacts(contact_dataset(name), is_offline())
    else:
        paths = _pull_cases(name, flags, notes)
    warn(notes)
    say("\n".join(map(str, paths)))
    emit({"command": "data pull", "status": "ok", "files": list(map(str, paths)), "warnings": notes})


def _pull_cases(name: str, flags: Flags, notes: list[str]) -> list[Path]:
    from covidsim.surveillance import loading
    from covidsim.surveillance.sources.manifest import is_url, manifest, provided

    scenario = _scenario_of(name, flags, {})
    if (spec := scenario.spec.data) is None:
        raise scenario.error((), "data is missing", "add `data:` with a dataset name or a URL")
    if spec.source == name and not (is_url(name) or name in manifest() or provided(name)):
        raise InputError(f"{name} is not a dataset", hint=suggest(name, manifest()))
    return loading.pull(spec, notes)


@app.command("export")
@takes("region", "as_of", "set", "offline", "quiet")
def export(
    flags: Flags,
    source: Annotated[
        str,
        Argument(metavar="SOURCE", help="A dataset name, file, folder or URL, or a scenario with `data`."),
    ],
    long: Annotated[
        bool, Option("--long", help="Print region,date,series,kind,value, with every series in its own kind.")
    ] = False,
    clean: Annotated[bool, Option("--clean", help="As fitted, and not as reported.")] = False,
    date_format: Annotated[
        str | None, Option(metavar="FORMAT", help="day-first, month-first, or a pattern such as %d/%m/%Y.")
    ] = None,
    counts: Annotated[str | None, Option(metavar="KIND", help="daily or cumulative.")] = None,
) -> None:
    """Print region,date,confirmed,deaths,recovered as cumulative counts, or with --long every series."""
    from covidsim.report.csv_text import csv_text
    from covidsim.scenario.reading.sources import observations_of
    from covidsim.surveillance import cleaning
    from covidsim.surveillance.observations import need_starts
    from covidsim.surveillance.series import CASE_SERIES

    keys: dict[str, tuple[str, object]] = {
        "data.date_format": ("--date-format", date_format),
        "data.counts": ("--counts", counts),
        "as_of": ("--as-of", flags.as_of),
    }
    if flags.region:
        is_one = len(flags.region) == 1 and flags.region[0].casefold() != "all"
        keys["region" if is_one else "regions"] = ("--region", flags.region[0] if is_one else flags.region)
    scenario = _scenario_of(source, flags, keys)
    dataset = observations_of(scenario)
    regions = _regions_of(scenario, dataset)
    warn(dataset.notes)
    others = dict.fromkeys(name for region in regions for name in region.series if name not in CASE_SERIES)
    if others and not long:
        warn([f"these columns leave out {listing(others, 5)}; --long prints every series"])
    with_starts = long and need_starts(regions)
    for index, reported in enumerate(regions):
        region = cleaning.clean(reported) if clean else reported
        table = region.long_table(with_starts) if long else region.table()
        print_data(csv_text(table, header=not index))
        for text in (*region.notes, *(f"{region.name}, {x.series}: {x.text}" for x in region.adjustments)):
            remark(f"warning: {text}")


def _regions_of(scenario: "Scenario", dataset: "Observations") -> list["Region"]:
    from covidsim.inputs.schema import checked

    if scenario.covers_all_regions or not (scenario.spec.regions or scenario.region):
        return dataset.regions if dataset.has_regions else [dataset.find(None)]
    if scenario.spec.regions:
        return [
            checked(scenario.document, ("regions",), dataset.find, name) for name in scenario.spec.regions
        ]
    return [scenario.region_in(dataset)]

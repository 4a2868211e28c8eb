import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from covidsim.cli.console import emit, remark, say, warn
from covidsim.cli.flags import Flags, takes
from covidsim.errors import InputError, suggest

app = typer.Typer(
    help="Download case data, or print it as one tidy table.", no_args_is_help=True, rich_markup_mode=None
)


@app.command("pull")
@takes("offline", "json", "quiet")
def pull(
    flags: Flags,
    name: Annotated[str, Argument(metavar="NAME", help="A dataset of `covidsim list`, or a URL.")],
) -> None:
    """Download a dataset into the cache, and check it."""
    from covidsim.surveillance.manifest import is_offline, manifest, provided
    from covidsim.surveillance.sources import is_url, locate, verify
    from covidsim.surveillance.spec import DataSpec

    if not (is_url(name) or name in manifest() or provided(name)):
        raise InputError(f"{name} is not a dataset", hint=suggest(name, manifest()))
    notes: list[str] = []
    paths = locate(DataSpec(source=name), is_offline(), notes)
    verify(name, paths)
    warn(notes)
    say("\n".join(map(str, paths)))
    emit({"command": "data pull", "status": "ok", "files": list(map(str, paths)), "warnings": notes})


@app.command("export")
@takes("region", "as_of", "set", "offline", "quiet")
def export(
    flags: Flags,
    source: Annotated[
        str,
        Argument(metavar="SOURCE", help="A dataset name, file, folder or URL, or a scenario with `data`."),
    ],
    clean: Annotated[bool, Option("--clean", help="As fitted, and not as reported.")] = False,
    date_format: Annotated[
        str | None, Option(metavar="FORMAT", help="day-first, month-first, or a pattern such as %d/%m/%Y.")
    ] = None,
    counts: Annotated[str | None, Option(metavar="KIND", help="daily or cumulative.")] = None,
) -> None:
    """Print region,date,confirmed,deaths,recovered as cumulative counts."""
    from covidsim.inputs.schema import checked
    from covidsim.report.csv_text import csv_text
    from covidsim.scenario.loading import read_scenario, with_flags, with_settings
    from covidsim.surveillance import cleaning

    is_scenario = Path(source).suffix.casefold() in (".yaml", ".yml")
    keys = {
        "data.source": ("data export", None if is_scenario else source),
        "data.date_format": ("--date-format", date_format),
        "data.counts": ("--counts", counts),
        "as_of": ("--as-of", flags.as_of),
        "regions": ("--region", flags.region),
    }
    scenario = with_settings(with_flags(read_scenario(source if is_scenario else {}), keys), flags.set or [])
    dataset, names = (
        scenario.dataset,
        scenario.spec.regions or ([scenario.region] if scenario.region else ["all"]),
    )
    if [name.casefold() for name in names] == ["all"]:
        regions = dataset.regions if dataset.regions[0].name else [dataset.find(None)]
    else:
        regions = [
            checked(
                scenario.document,
                ("regions" if scenario.spec.regions else scenario.region_key,),
                dataset.find,
                name,
            )
            for name in names
        ]
    warn(dataset.notes)
    for index, reported in enumerate(regions):
        region = cleaning.clean(reported) if clean else reported
        sys.stdout.buffer.write(csv_text(region.table(), header=not index).encode())
        for adjustment in region.adjustments:
            remark(f"warning: {adjustment}")

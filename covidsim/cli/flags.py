"""The flags that commands share, declared once."""

import inspect
import logging
import os
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias, TypedDict

from typer import Argument, Option

from covidsim.cli.console import console
from covidsim.errors import BadValueError, InputError, Place

if TYPE_CHECKING:
    from covidsim.scenario.scenario import Scenario

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A YAML file, or a bundled scenario's name.", show_default=False)
]

EVERYWHERE = ("set", "region", "data", "as_of", "offline", "json", "quiet")
WRITING = (*EVERYWHERE, "out", "no_plots", "seed", "jobs")
REGIONAL = (*WRITING, "no_clean", "scheduler", "time_limit")

_WHERE_AND_HOW = ("--out", "--jobs", "--scheduler", "--time-limit")  # each takes a value
_SWITCHES_OF_OUTPUT = ("--json", "--quiet", "-q", "--offline")

# Lays flags over a scenario file that has been read already.
Remake: TypeAlias = Callable[["Flags"], "Scenario"]


class Parallel(TypedDict):
    """The keyword arguments that say where regions run, and for how long."""

    jobs: int | None
    scheduler: str | None
    time_limit: float


@dataclass(frozen=True)
class Flags:
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="Where to write; by default results/NAME/COMMAND.")
    ] = None
    set: Annotated[
        list[str] | None, Option(metavar="ADDRESS=VALUE", help="Change one value; repeatable.")
    ] = None
    data: Annotated[str | None, Option(metavar="SOURCE", help="A dataset name, file, folder or URL.")] = None
    region: Annotated[
        list[str] | None, Option(metavar="NAME", help="A region; for data commands repeatable, or `all`.")
    ] = None
    as_of: Annotated[
        str | None, Option(metavar="DATE", help="Use the data as they were known on this date.")
    ] = None
    no_clean: Annotated[bool, Option("--no-clean", help="Use the counts as reported.")] = False
    seed: Annotated[int | None, Option(min=0, metavar="N", help="Of all random numbers; by default 0.")] = (
        None
    )
    jobs: Annotated[
        int | None, Option(min=1, max=1024, metavar="N", help="Threads; by default one a core.")
    ] = None
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None
    time_limit: Annotated[
        float | None, Option(min=0, metavar="SECONDS", help="For each region; by default 300.")
    ] = None
    no_plots: Annotated[bool, Option("--no-plots", help="Draw no figures, and write no page.")] = False
    json: Annotated[bool, Option("--json", help="Print the result as JSON.")] = False
    quiet: Annotated[bool, Option("--quiet", "-q", help="Print nothing but a failure.")] = False
    offline: Annotated[bool, Option("--offline", help="Download nothing.")] = False
    # One for each scenario that the command has read, so that `idle_flags` can try it without a flag.
    remakes: list[Remake] = field(default_factory=list, repr=False, compare=False)

    def scenario(self, name: str, many_regions: bool = False, **extra: tuple[str, object]) -> "Scenario":
        """`extra` holds a command's own flags, as address=(flag, value)."""
        from covidsim.scenario.loading import read_scenario

        if self._has_several_regions and not many_regions:
            raise InputError("this command runs one region", Place("--region"), "give one name")
        written = read_scenario(name)
        self.remakes.append(lambda flags: flags._laid_over(written, extra))
        return self._laid_over(written, extra)

    @property
    def _has_several_regions(self) -> bool:
        regions = self.region or []
        return len(regions) > 1 or [name.casefold() for name in regions] == ["all"]

    def _laid_over(self, written: "Scenario", extra: dict[str, tuple[str, object]]) -> "Scenario":
        from covidsim.scenario.loading import with_flags, with_settings

        regions, several = self.region or [], self._has_several_regions
        keys = {
            "data.source": ("--data", self.data),
            "regions" if several else "region": (
                "--region",
                regions if several else next(iter(regions), None),
            ),
            "as_of": ("--as-of", self.as_of),
            "clean": ("--no-clean", False if self.no_clean else None),
            "seed": ("--seed", self.seed),
        }
        return with_settings(with_flags(written, keys | extra), self.set or [])

    def folder(self, name: str, command: str) -> Path:
        from covidsim.inputs.names import folder_names

        return self.out or Path("results", folder_names([name])[name], command)

    @property
    def parallel(self) -> Parallel:
        from covidsim.analysis.regional import TIME_LIMIT

        seconds = TIME_LIMIT if self.time_limit is None else self.time_limit
        return {"jobs": self.jobs, "scheduler": self.scheduler, "time_limit": seconds}


def typed_command() -> list[str]:
    """The words after `covidsim`, without the flags that leave the files the same, and without any secret in a URL."""
    from covidsim.surveillance.sources.manifest import public_name

    words = iter(sys.argv[1:])
    kept = []
    for word in words:
        if word in _WHERE_AND_HOW:
            next(words, None)
        elif word.partition("=")[0] not in _WHERE_AND_HOW and word not in _SWITCHES_OF_OUTPUT:
            kept.append(re.sub(r"(?i)https?://[^\s'\"{}]+", lambda url: public_name(url[0]), word))
    return kept


def flag_date(flag: str, text: str) -> date:
    from covidsim.inputs.dates import parse_date

    try:
        return parse_date(text)
    except BadValueError as error:
        raise InputError(f"{flag} {error.cause}", hint=error.hint) from None


def takes(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these shared flags, which it receives together as its first argument."""
    hints = Flags.__annotations__
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=getattr(Flags, name), annotation=hint)
        for name, hint in hints.items()
        if name in names
    ]

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        def command(**given: Any) -> None:
            flags = Flags(**{name: given.pop(name) for name in set(names)})
            console.json, console.quiet = flags.json, flags.quiet
            logging.getLogger("covidsim").setLevel(logging.ERROR if flags.quiet else logging.NOTSET)
            if flags.offline:
                os.environ["COVIDSIM_OFFLINE"] = "1"
            function(flags, **given)

        parameters = [*list(inspect.signature(function).parameters.values())[1:], *shared]
        command.__doc__ = function.__doc__
        command.__annotations__ = {p.name: p.annotation for p in parameters}
        command.__dict__["__signature__"] = inspect.Signature(parameters)
        return command

    return decorate

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from covidsim.cli.console import remark
from covidsim.cli.flags import Flags, takes
from covidsim.errors import InputError, Place


@takes("quiet")
def run(
    flags: Flags,
    path: Annotated[Path, Argument(metavar="[FILE]", help="The file to write.")] = Path("scenario.yaml"),
    model: Annotated[str, Option(metavar="NAME", help="A bundled model, or a model file.")] = "seird",
    source: Annotated[
        str | None, Option("--from", metavar="NAME", help="Copy this bundled scenario or model instead.")
    ] = None,
) -> None:
    """Write a scenario file to start from."""
    from covidsim.scenario.starter import copy_of, starter

    text = copy_of(source) if source else starter(model, path.parent)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        cause = (
            "already exists" if isinstance(error, FileExistsError) else f"cannot be written: {error.strerror}"
        )
        raise InputError(cause, Place(str(path)), "give another file name") from None
    remark(f"wrote {path}; next: covidsim {'check' if source else 'simulate'} {path}")

"""The command line. Each command imports what it computes with only once it runs."""

import atexit
import gc
import os
import signal
import sys
from typing import Annotated, NoReturn

import typer

from covidsim.cli import (
    backtest,
    check,
    data,
    diagram,
    fit,
    forecast,
    listing,
    new,
    plan,
    r0,
    refit,
    reproduce,
    schema,
    simulate,
    sweep,
)
from covidsim.cli.console import (
    announce_slow_path,
    console,
    report_error,
    report_lost_output,
    report_usage_error,
)
from covidsim.cli.streams import guarded
from covidsim.errors import ComputationError, CovidsimError
from covidsim.version import __version__

_SETTINGS = {"help_option_names": ["-h", "--help"], "max_content_width": 110}
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings=_SETTINGS,
)
for module in (
    new,
    listing,
    check,
    simulate,
    sweep,
    r0,
    fit,
    plan,
    forecast,
    backtest,
    refit,
    reproduce,
    diagram,
    schema,
):
    app.command("list" if module is listing else module.__name__.rpartition(".")[2])(module.run)
app.add_typer(data.app, name="data")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"covidsim {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Run epidemic scenarios from YAML files. To begin: covidsim simulate ontario"""


def _leave(code: int) -> NoReturn:
    """At once, without waiting for a thread that is inside the kernel. Outputs are already cleaned up."""
    sys.stderr.flush()
    os._exit(code)


def main() -> None:
    # The work is shared out over threads already, and BLAS's own would make results depend on the machine.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    console.has_data = False
    announce_slow_path()
    gc.set_threshold(300_000)  # importing makes many objects and no garbage
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with guarded("stdout") as output, guarded("stderr") as errors:
            code = _run_command()
            if error := output.error or errors.error:
                report_lost_output(error, on_standard_output=not output.error)
                code = code or error.exit_code
    finally:
        atexit.register(gc.freeze)  # collecting SciPy's objects on the way out would take a tenth of a second
    sys.exit(code)


def _run_command() -> int | str | None:
    """Returns the exit code."""
    try:
        app(prog_name="covidsim")
    except CovidsimError as error:
        report_error(error)
        return error.exit_code
    except MemoryError:
        report_error(
            ComputationError("the machine ran out of memory", hint="use fewer --jobs, days or draws")
        )
        return 1
    except SystemExit as leaving:
        if leaving.code == 130:
            print("interrupted; earlier results are as they were", file=sys.stderr)
            _leave(130)
        # Typer has shown its complaint about a flag, and exits while it handles that exception.
        if leaving.code == 2 and (message := getattr(leaving.__context__, "format_message", None)):
            report_usage_error(message())
        return leaving.code
    return 0

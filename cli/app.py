"""The commands, and how the process ends."""

import atexit
import gc
import os
import signal
import sys
from typing import Annotated

import typer

from . import inputs, lies, questions, results, simulate
from .screen import complain, show_log

BAD_INPUT = 2

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
maps = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Look at a road map, or download one.")
for command in (
    simulate.run,
    simulate.compare,
    simulate.sweep,
    questions.solve,
    questions.tradeoff,
    lies.lying,
    inputs.init,
    inputs.check,
    inputs.calibrate,
    results.analyze,
    results.report,
    results.audit,
    results.settle,
    results.paper,
):
    app.command()(command)
maps.command()(inputs.info)
maps.command()(inputs.fetch)
app.add_typer(maps, name="map")


def _print_version(wanted: bool) -> None:
    if wanted:
        from ..common.version import own_name

        typer.echo(own_name())
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and commit.")
    ] = False,
) -> None:
    """Simulate a city's ride-hailing day under location privacy.

    Start with: cloakride compare demo --seeds 3
    """


def invoke(arguments: list[str] | None = None) -> None:
    """Run a command, and turn a fault in its input into a message."""
    try:
        with show_log():
            app(arguments, prog_name="cloakride")
    except (ValueError, OSError, MemoryError) as error:
        from ..maps import InputError

        if isinstance(error, ValueError) and not isinstance(error, InputError):
            raise
        complain(
            "Out of memory. Lower demand.sample, hours or --jobs." if isinstance(error, MemoryError) else str(error)
        )
        sys.exit(BAD_INPUT)


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads spin, and nothing here needs them.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # So that NumPy can use what Arrow has freed.
    signal.signal(signal.SIGTERM, lambda number, frame: signal.default_int_handler(number, frame))
    # Collecting garbage among the libraries' objects, on import and on exit, would take a fifth of a small run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    invoke()

"""The `brb` command. Each subcommand imports what it needs when it runs, so `--help` is quick."""

import gc
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import typer

from brb_core.errors import InputError
from brb_ui.cli import (
    app,
    backup,
    compare,
    explain,
    fit,
    fleet,
    inspect,
    plant,
    predict,
    region,
    report,
    weather,
)

cli = typer.Typer(
    help="Predict PV and wind power with belief rule bases.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
cli.command("app")(app.run)
cli.command("inspect")(inspect.run)
cli.command("fit")(fit.run)
cli.command("predict")(predict.run)
cli.command("explain")(explain.run)
cli.command("report")(report.run)
cli.command("compare")(compare.run)
cli.command("region")(region.run)
cli.command("fleet")(fleet.run)
cli.command("new")(plant.new)
cli.command("plant")(plant.settings)
cli.command("weather")(weather.run)
cli.command("backup")(backup.backup)
cli.command("restore")(backup.restore)


def main() -> None:
    """Run the command. Bad input exits with status 2 and one message."""
    gc.set_threshold(50_000)  # importing makes many objects and no garbage
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with _ending_in_order():
            cli(prog_name="brb")
    except InputError as error:
        _refuse(str(error))
    except OSError as error:  # any command may meet a path that the system refuses even to look at
        about = f"Cannot use “{error.filename}”: " if isinstance(error.filename, str) else ""
        _refuse(f"{about}{error.strerror or error}.")
    except MemoryError:
        _refuse("There is not enough memory for this. Use fewer rows, or smaller settings.")


def _refuse(message: str) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(2)


@contextmanager
def _ending_in_order() -> Iterator[None]:
    """Let SIGTERM unwind the command as Ctrl+C does: workers are stopped, and scratch files removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    former = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, former)

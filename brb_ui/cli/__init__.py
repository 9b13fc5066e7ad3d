"""The `brb` command. Each subcommand imports what it needs when it runs, so `--help` is quick."""

import gc
import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from brb_core.errors import InputError
from brb_ui.cli import (
    add,
    adjust,
    app,
    backtest,
    backup,
    compare,
    explain,
    fit,
    fleet,
    inspect,
    issue,
    plant,
    predict,
    refit,
    region,
    report,
    score,
    unattended,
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
cli.command("backtest")(backtest.run)
cli.command("explain")(explain.run)
cli.command("report")(report.run)
cli.command("compare")(compare.run)
cli.command("region")(region.run)
cli.command("fleet")(fleet.run)
cli.command("new")(plant.new)
cli.command("plant")(plant.settings)
cli.command("weather")(weather.run)
cli.command("issue")(issue.issue)
cli.command("issues")(issue.record)
cli.command("outage")(adjust.outage)
cli.command("limit")(adjust.limit)
cli.command("override")(adjust.override)
cli.command("score")(score.score)
cli.command("portfolio")(score.portfolio)
cli.command("add")(add.run)
cli.command("refit")(refit.run)
cli.command("run")(unattended.run)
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
    except Exception as error:
        if (message := _refusal(error)) is None:
            raise
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(2)


def _refusal(error: Exception) -> str | None:
    """What to tell the user, if they can put it right. Any command may meet these, wherever it uses an argument."""
    said = str(error)
    if isinstance(error, InputError):
        return said
    if isinstance(error, OSError):
        about = f"Cannot use “{error.filename}”: " if isinstance(error.filename, str) else ""
        return f"{about}{error.strerror or said}."
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Use fewer rows, or smaller settings."
    if said.startswith("Symlink loop from "):  # pathlib raises a plain RuntimeError for this and the next
        return f"The symbolic links at {said.removeprefix('Symlink loop from ')} go round in a circle."
    if said == "Could not determine home directory.":
        return "A path begins with ~, and names a home folder that this computer does not have."
    garbled = [word for word in sys.argv[1:] if re.search("[\ud800-\udfff]", word)]
    if garbled and "surrogates not allowed" in said:
        return f"“{garbled[0]}” has bytes that are not text in this terminal's encoding."
    return None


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

"""The `brb` command. Each subcommand imports what it needs when it runs, so `--help` is quick."""

import gc
import sys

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
        cli(prog_name="brb")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)

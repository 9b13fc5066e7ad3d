"""brb run"""

import os
import sys
import time
from collections.abc import Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from brb_core.errors import InputError
from brb_ui.cli.common import WorkspaceFolder, existing_workspace
from brb_ui.cli.reading import printable
from brb_ui.cli.weather import WeatherAddress, WeatherOn, weather_settings

if TYPE_CHECKING:
    from brb_core.services.unattended import Step

_STATUS = {"set aside": 2, "failed": 1}


def run(
    once: Annotated[bool, typer.Option("--once", help="Make one pass and exit, as for cron.")] = False,
    workspace: WorkspaceFolder = None,
    inbox: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Holds a folder for each plant. Default: WORKSPACE/inbox."),
    ] = None,
    outbox: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Gets a folder for each plant. Default: WORKSPACE/outbox."),
    ] = None,
    every: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Between passes. Default: 60.")
    ] = None,
    settle: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="How long a file must not have changed. Default: 2."),
    ] = None,
    quantiles: Annotated[
        int | None, typer.Option(metavar="N", help="Quantiles in each forecast written; 99 gives q01 to q99.")
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="With --once, take this as the present, to replay a day. UTC by default."
        ),
    ] = None,
    settings: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.toml", envvar="BRB_SETTINGS", help="A file with [run] and [weather] tables."
        ),
    ] = None,
    weather: WeatherOn = False,
    weather_address: WeatherAddress = None,
) -> None:
    """Take each plant's files from its inbox; add, score, refit when due, issue, and write to its outbox.

    With --once, the exit status is 0 if all went well, 2 if a file was set aside, and 1 after any other failure.
    """
    from brb_core.services.plants import moment_in_utc, present
    from brb_core.services.unattended import run_once
    from brb_core.text import counted
    from brb_core.workspace.access import Actor, local_actor
    from brb_core.workspace.database import StorageError
    from brb_core.workspace.plants import plants
    from brb_core.workspace.run_settings import RunSettings, read_run_settings

    if not once and (at or os.environ.get("BRB_NOW")):
        raise InputError("A set clock stands still, so --at and BRB_NOW need --once.")
    flags = {"inbox": inbox, "outbox": outbox, "every": every, "settle": settle, "quantiles": quantiles}
    chosen = (read_run_settings(settings) if settings else RunSettings()).but(
        **{name: value for name, value in flags.items() if value is not None}
    )
    service, now = (
        weather_settings(weather, weather_address, settings),
        None if at is None else moment_in_utc(at),
    )
    store = existing_workspace(workspace).acting_as(Actor(f"{local_actor().name} (unattended)", "editor"))
    folder = chosen.inbox or store.folder / "inbox"
    if once:
        steps = run_once(store, chosen, service, now, _print)
        if not steps:
            print(printable(f"Nothing new for {counted(len(plants(store)), 'plant')} in {folder}."))
        if failures := [_STATUS[step.outcome] for step in steps if step.outcome in _STATUS]:
            print(
                f"Error: {counted(len(failures), 'step')} of this pass failed. The rest is done.",
                file=sys.stderr,
            )
        raise typer.Exit(max(failures, default=0))

    print(printable(f"Watching {folder} every {chosen.every:g} s. Ctrl+C stops."), flush=True)
    before: list[Step] = []
    try:
        while True:
            try:
                before = run_once(store, chosen, service, tell=partial(_print, said=before))
            except StorageError as error:
                print(f"{present():%Y-%m-%d %H:%M:%S} {error}", file=sys.stderr, flush=True)
            time.sleep(chosen.every)
    except KeyboardInterrupt:
        print("Stopped.")


def _print(step: "Step", said: Sequence["Step"] = ()) -> None:
    """A file that waits, or a lasting failure, is not reported again in each pass."""
    if step.outcome in ("waiting", "skipped", "failed") and step in said:
        return
    line = f"{datetime.now():%Y-%m-%d %H:%M:%S} {f'{step.plant}: ' * bool(step.plant)}{step.outcome}: {step.message}"
    print(
        printable(" ".join(line.split("\n"))),
        file=sys.stderr if step.outcome in _STATUS else sys.stdout,
        flush=True,
    )

"""brb app"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from brb_ui.cli.common import WorkspaceFolder, progress
from brb_ui.cli.weather import WeatherAddress, WeatherOn, weather_settings


def run(
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="Default: the first free one from 8501.")
    ] = None,
    workspace: WorkspaceFolder = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open a browser.")] = False,
    host: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS",
            help="Where to listen. Any but a loopback address needs --settings or --classroom.",
        ),
    ] = "127.0.0.1",
    settings: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.toml",
            envvar="BRB_SETTINGS",
            help="Require sign-in, with this provider and these roles.",
        ),
    ] = None,
    classroom: Annotated[
        bool, typer.Option("--classroom", help="Give each visitor a private copy of the samples.")
    ] = False,
    workers: Annotated[int, typer.Option(min=1, max=64, help="Background jobs that may run at once.")] = 2,
    weather: WeatherOn = False,
    weather_address: WeatherAddress = None,
) -> None:
    """Serve the dashboard."""
    from brb_ui.server import Hosting, configure, serve

    hosting = Hosting(host, port, settings, classroom, workers)
    hosting.check()
    hosting = replace(hosting, weather=weather_settings(weather, weather_address, settings))
    with progress() as show:
        options = configure(hosting, workspace, show)
    serve(options, browser=not no_browser)

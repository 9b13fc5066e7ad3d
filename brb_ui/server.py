"""Start the dashboard's server."""

import importlib.util
import ipaddress
import os
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from brb_core.data.meteo.settings import WeatherSettings
from brb_core.errors import InputError
from brb_core.workspace.store import Workspace, default_folder
from brb_core.workspace.team import TeamSettings, read_settings

_PACKAGE = Path(__file__).resolve().parent
# Inside the package when installed, and beside it in a clone.
APP = _PACKAGE / "bundled" / "app.py" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent / "app.py"
LOOPBACK = "127.0.0.1"
_EVERY_ADDRESS = ("0.0.0.0", "::")
_USUAL_PORT = 8501
_CLASSROOM_UPLOAD_MEGABYTES = 25


@dataclass(frozen=True)
class Hosting:
    """Where the server listens, and how it is shared."""

    host: str = LOOPBACK
    port: int | None = None  # None for the first free one from 8501
    settings: Path | None = None  # sign-in and roles
    classroom: bool = False
    workers: int = 2
    weather: WeatherSettings | None = None  # None keeps the weather service off

    def check(self) -> TeamSettings | None:
        """Refuse to open the host's projects to a network. Return the sign-in settings, if any."""
        if not self.host.strip() or "/" in self.host:
            raise InputError(f"--host takes an address such as 0.0.0.0, not “{self.host}”.")
        if self.settings is None:
            if not self.classroom and not is_loopback(self.host):
                raise InputError(
                    f"On {self.host}, anyone who can reach this computer could read and change your projects. "
                    "Set up sign-in with --settings FILE, or give each visitor a private copy of the samples "
                    "with --classroom."
                )
            return None
        if self.classroom:
            raise InputError("Choose --settings or --classroom, not both: a classroom has no sign-in.")
        if self.settings.suffix != ".toml":
            raise InputError(
                f"The name of the settings file must end in .toml, and “{self.settings}” does not."
            )
        team = read_settings(self.settings)
        if importlib.util.find_spec("authlib") is None:
            raise InputError('Sign-in needs Authlib. Install it with: pip install ".[auth]"')
        return team


def is_loopback(host: str) -> bool:
    """Whether only this computer can reach an address. No name is looked up."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def configure(hosting: Hosting, workspace: Path | None, tell: Callable[[float, str], None]) -> dict[str, str]:
    """Check everything, get the workspace and the environment ready, and return Streamlit's options."""
    from brb_ui import identity

    team = hosting.check()
    port = _free_port(hosting)
    folder = Path(workspace or default_folder()).expanduser().resolve()
    os.environ["BRB_WORKSPACE"] = str(folder)
    os.environ[identity.WORKERS] = str(hosting.workers)
    os.environ[identity.SETTINGS] = str(hosting.settings.absolute()) if hosting.settings else ""
    os.environ[identity.CLASSROOM] = str(folder / "classroom") if hosting.classroom else ""
    os.environ[identity.WEATHER] = hosting.weather.model_dump_json() if hosting.weather else ""
    # Flags outrank any Streamlit settings that the user keeps for other apps.
    options = {
        "server.address": hosting.host,
        "server.port": str(port),
        # Given this, Streamlit does not ask the internet for the computer's public address.
        "browser.serverAddress": LOOPBACK if hosting.host in _EVERY_ADDRESS else hosting.host,
        "browser.gatherUsageStats": "false",
        # A full collection after every run would hold up every other visitor.
        "runner.postScriptGC": "false",
    }
    if room := identity.classroom():
        room.prepare(tell)
        room.tidy()
        options["server.maxUploadSize"] = str(_CLASSROOM_UPLOAD_MEGABYTES)
        return options
    Workspace(folder)
    if team:
        options["secrets.files"] = os.environ[identity.SETTINGS]
        options["browser.serverAddress"] = str(urlsplit(team.auth.redirect_uri).hostname)
    else:  # or a web page could reach the projects, by pointing a name of its own at this computer
        os.environ.setdefault("STREAMLIT_SERVER_ALLOWED_HOSTS", f"localhost {LOOPBACK} ::1 {hosting.host}")
    return options


def serve(options: dict[str, str], *, browser: bool) -> None:
    """Serve until interrupted."""
    from streamlit.web import cli

    from brb_ui.gate import guard_routes
    from brb_ui.warm import warm_up

    if options["server.address"] in _EVERY_ADDRESS:
        print(f"Listening on every address, such as http://{socket.gethostname()}:{options['server.port']}")
    with suppress(
        ImportError
    ):  # or the first deep link goes through the old router, and gets a wider sidebar
        from streamlit.runtime.pages_manager import PagesManager

        PagesManager.uses_pages_directory = False
    guard_routes()
    threading.Thread(target=warm_up, name="warm-up", daemon=True).start()
    flags = {**options, "server.headless": str(not browser).lower()}
    sys.argv = ["streamlit", "run", str(APP), *(f"--{name}={value}" for name, value in flags.items())]
    cli.main()


def _free_port(hosting: Hosting) -> int:
    """The provider knows one address only, so with sign-in no other port is tried."""
    first = hosting.port or _USUAL_PORT
    family = socket.AF_INET6 if ":" in hosting.host else socket.AF_INET
    for port in range(first, first + (1 if hosting.port or hosting.settings else 100)):
        try:
            socket.create_server((hosting.host, port), family=family).close()
            return port
        except OSError as error:
            reason = (error.strerror or "").partition(" (while")[0]
    raise InputError(f"Port {first} cannot be used on {hosting.host}: {reason}. Choose another with --port.")

"""No bad path, flag or file gives a traceback. The commands and their options are found by looking.

Each command is given good arguments, and then one bad one at a time. A new command needs a line in
`GOOD` only if what it requires has no name that is there already.
"""

import gzip
import inspect
import io
import os
import random
import shutil
import socket
import sys
import time
import traceback
from contextlib import nullcontext, redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer

import brb_ui.cli
from tests.conftest import ROOT
from tests.plants.made_up import POWER, ZONE, as_logged, run, weather_and_power
from tests.regional.made_up import made_up_frames

GROUP = typer.main.get_command(brb_ui.cli.cli)
SITE = f"52.5,13.4,{ZONE}"
NOW = "2024-10-03 18:00Z"
PERIOD = {"--from": "2024-10-04 10:00", "--to": "2024-10-04 12:00", "--reason": "Repairs"}
# By option or placeholder, with a command's name in front where only it is meant. Any that is required, or
# is named with its command, is given.
GOOD = {
    "FILE": "rows.csv", "MODEL.json": "model.json", "PROJECT": "Plant", "WEATHER": "weather.csv", "SITES": "sites",
    "--target": POWER, "--out": "out.csv", "--row": "12", "--site": SITE,
    "app --no-browser": None, "new PROJECT": "Another", "new --site": SITE, "restore FILE": "backup.sqlite",
    "add files": "later.csv", "run --once": None, "backtest --from": "2024-10-01", "weather --open-meteo": None,
    "report model_file": "model.json", "report file": "rows.csv", "report --out": "out.html",
    "compare --model": "linear", "compare --repeats": "1", "fleet --out": "fleet",
    "region FILE...": "region.csv", "region --station": "north", "region --out": "out.npz",
    "limit --cap": "5", "override --power": "5", "portfolio --day": "2024-10-04",
    **{f"{name} {flag}": value for name in ("outage", "limit", "override") for flag, value in PERIOD.items()},
}  # fmt: skip
PATHS = ["absent", "absent/file", "folder", "rows.csv/inside", "circle", "n" * 300, "", "~nobody-at-all/file"]
FILES = ["empty", "noise", "words", "cut.json", "list.json", "cut.gz", "header.csv", "one.csv"]
VALUES = {
    "Path": PATHS + FILES,
    "int": ["-1", "0", "1" + "0" * 20],
    "float": ["-1", "nan", "inf", "1e308"],
    "str": ["", "x=y,[z*", "nan", "Power=inf", "9999-99-99", "9999-12-31", "\udcff"],
}
SECONDS = 0.15  # of processor time. A command that is still at work then has accepted its arguments


class Accepted(BaseException):
    """Ends a command that would serve, wait or work for long."""


def accept(*_, **__):
    raise Accepted


def no_network(*_, **__):
    raise OSError("There is no network in this test.")


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """A folder of good and bad files, with a workspace that holds a plant."""
    folder, rows = tmp_path_factory.mktemp("prepared"), weather_and_power(days=15)
    (folder / "folder").mkdir(), (folder / "sites").mkdir()
    model = (ROOT / "tests/fixtures/released/0.2.0/model-curve.json").read_bytes()
    stations = [frame.assign(Station=name) for name, frame in made_up_frames().items()]
    for name, content in {
        "rows.csv": as_logged(rows[:-48]), "sites/one.csv": as_logged(rows[:-48]),
        "later.csv": as_logged(rows[-48:-24]), "weather.csv": as_logged(rows[-24:].drop(columns=POWER)),
        "measured.csv": as_logged(rows[-24:]),
        "region.csv": "".join(own.to_csv(header=own is stations[0]) for own in stations).encode(),
        "empty": b"", "noise": random.Random(0).randbytes(3000), "words": b"Just words.\nNo table.\n",
        "cut.json": model[:900], "list.json": b"[1, [2]]", "cut.gz": gzip.compress(model)[:400],
        "header.csv": as_logged(rows[:0]), "one.csv": as_logged(rows[:1]),
    }.items():  # fmt: skip
        (folder / name).write_bytes(content)
    if os.name == "posix":
        (folder / "circle").symlink_to("circle")
    data, where = (folder / "rows.csv", "--target", POWER), ("--workspace", folder / "workspace")
    assert run("fit", *data, "--out", folder / "model.json").status == 0
    assert run("new", "Plant", *data, "--site", SITE, *where).status == 0
    assert run("issue", "Plant", folder / "weather.csv", "--at", "2024-10-03 12:00", *where).status == 0
    assert run("add", "Plant", folder / "measured.csv", *where).status == 0
    assert run("backup", folder / "backup.sqlite", *where).status == 0
    return folder


@pytest.fixture
def attempt(prepared, tmp_path, monkeypatch):
    """Runs the command on a fresh copy of that folder, and gives its status, and what it wrote to standard error."""
    began, here = [0.0], tmp_path / "here"

    def clock():
        if time.process_time() - began[0] > SECONDS:
            accept()
        return 0.0

    monkeypatch.setattr(brb_ui.cli, "cli", GROUP)  # or it would be built again for every run
    monkeypatch.setattr("brb_ui.cli.common.time", SimpleNamespace(monotonic=clock))
    monkeypatch.setattr("brb_core.compiled.announce_compiling", nullcontext)
    monkeypatch.setattr("brb_core.parallel._Cores.__init__", lambda self, _: setattr(self, "_jobs", 1))
    monkeypatch.setattr("brb_core.parallel._Cluster.__init__", accept)
    monkeypatch.setattr("brb_ui.server.serve", accept)
    monkeypatch.setattr("brb_ui.server._free_port", lambda hosting: 8501)
    monkeypatch.setattr(time, "sleep", accept)
    monkeypatch.setattr(socket, "getaddrinfo", no_network)
    monkeypatch.setattr(socket.socket, "connect", no_network)
    monkeypatch.chdir(tmp_path)

    def attempt(arguments):
        os.chdir(tmp_path)
        shutil.rmtree(here, ignore_errors=True)
        os.chdir(shutil.copytree(prepared, here, symlinks=True))
        environment = {"BRB_WORKSPACE": str(here / "workspace"), "XDG_CACHE_HOME": str(here), "BRB_NOW": NOW}
        with (
            monkeypatch.context() as patch,
            redirect_stdout(io.StringIO()),
            redirect_stderr(io.StringIO()) as said,
        ):
            patch.setattr(os, "environ", {**os.environ, **environment})
            patch.setattr(sys, "argv", ["brb", *arguments])
            began[0], status = time.process_time(), 0
            try:
                brb_ui.cli.main()
            except SystemExit as ended:
                status = ended.code
            except Accepted:
                pass
            except Exception as error:
                places = [own for own in traceback.extract_tb(error.__traceback__) if "/brb_" in own.filename]
                return "traceback", f"{error!r:.150} at {Path(places[-1].filename).name}:{places[-1].lineno}"
        return status, said.getvalue()

    return attempt


def is_option(parameter):
    return parameter.opts[0].startswith("-")


def good_arguments(name):
    found = {}
    for parameter in GROUP.commands[name].params:
        names = [*parameter.opts, *([] if is_option(parameter) else [parameter.metavar])]
        keys = [f"{name} {own}" for own in names] + (names if parameter.required else [])
        if key := next((key for key in keys if key in GOOD), None):
            found[parameter] = GOOD[key]
        assert key or not parameter.required, f"GOOD needs a value for {names} of brb {name}."
    return found


def spelt(name, values):
    given = [(own, values[own]) for own in GROUP.commands[name].params if own in values]
    options = [
        own.opts[0] if value is None else f"{own.opts[0]}={value}" for own, value in given if is_option(own)
    ]
    return [name, *options, "--", *(value for own, value in given if not is_option(own))]


def bad_values(name):
    """Each parameter with each bad value. An option that commands share gets them all only in the first."""
    earlier = list(GROUP.commands)[: list(GROUP.commands).index(name)]
    seen = {(own.opts[0], own.help) for other in earlier for own in GROUP.commands[other].params}
    declared = inspect.signature(GROUP.commands[name].callback).parameters
    for parameter in GROUP.commands[name].params:
        annotation = declared[parameter.name].annotation
        written = str(getattr(annotation, "__origin__", annotation))
        kind = next((kind for kind in ("Path", "bool", "int", "float") if kind in written), "str")
        values = VALUES.get(kind, [])
        if parameter.name == "out" or "write" in (parameter.help or "").lower():
            values = PATHS if kind == "Path" else values
        elif not parameter.required and (parameter.opts[0], parameter.help) in seen:
            values = ["absent/file", "circle", "noise"] if kind == "Path" else []
        yield from ((parameter, value) for value in values)


@pytest.mark.parametrize("name", GROUP.commands)
@pytest.mark.filterwarnings("ignore")
def test_bad_input_gives_a_message_and_never_a_traceback(name, attempt):
    good = good_arguments(name)
    status, said = attempt(spelt(name, good))
    assert status == 0, f"GOOD does not suit brb {name}: {said}"
    faults, refused = [], 0
    for arguments in [
        [name, "--no-such-flag"],
        *(spelt(name, good | dict([bad])) for bad in bad_values(name)),
    ]:
        status, said = attempt(arguments)
        refused += status == 2
        if status not in (0, 1, 2) or "Traceback" in said or (status == 2 and "Error" not in said):
            faults.append(f"{arguments!a:.200}: {status}: {said!a:.250}")
    assert not faults, "\n".join(faults)
    assert refused > 3

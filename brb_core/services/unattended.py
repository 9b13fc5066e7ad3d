"""The operator's day with nobody there: take each plant's files, add, score, refit, issue and write.

Every step can be repeated without effect, and a file leaves its inbox only after its step. So a pass
that is killed anywhere is made good by the next.
"""

import json
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd
from filelock import FileLock, Timeout

from brb_core.data.matching import match_column
from brb_core.data.measured import NoPowerError
from brb_core.data.meteo.columns import COLUMNS
from brb_core.data.prepare import Source
from brb_core.errors import InputError
from brb_core.exports import to_csv
from brb_core.files import MAX_BYTES, write_bytes
from brb_core.forecast.weather_checks import WeatherError
from brb_core.services import inbox
from brb_core.services.adding import add_measurements, read_measurements
from brb_core.services.inbox import Arrival
from brb_core.services.issuing import issue, issued_from, issued_table, quantile_levels
from brb_core.services.plants import present
from brb_core.services.refitting import NothingNewError, is_due, refit, verdict
from brb_core.services.scoring import score
from brb_core.services.weather import WeatherSettings, forecast_weather
from brb_core.text import counted, listing, quantity
from brb_core.workspace.database import StorageError
from brb_core.workspace.issues import Issue, list_issues
from brb_core.workspace.plants import Plant, plants
from brb_core.workspace.run_settings import RunSettings
from brb_core.workspace.store import Project, Workspace

SCORED_DAYS = 7
_SERVED = [f"Forecast {own.name} [{own.unit}]" for own in COLUMNS]
_DELIVERED = "outbox/delivered"  # the key of the number of the last issue that was written
_MOST_DELIVERED = 20  # issues in one pass; a plant that was long run by hand may have thousands
_log = logging.getLogger(__name__)
Outcome = Literal[
    "added", "scored", "refitted", "issued", "wrote", "waiting", "skipped", "set aside", "failed"
]


@dataclass(frozen=True)
class Step:
    """One thing that a pass did, or could not do.

    Parameters
    ----------
    plant : its name; empty for the pass as a whole.
    outcome : what happened. "set aside" and "failed" need someone's attention.
    message : the details, in sentences.
    """

    plant: str
    outcome: Outcome
    message: str


def run_once(
    workspace: Workspace, settings: RunSettings, weather: WeatherSettings | None = None,
    at: pd.Timestamp | None = None, tell: Callable[[Step], object] | None = None,
) -> list[Step]:  # fmt: skip
    """One pass over every plant. One plant's failure does not stop the others.

    If another pass is under way in this workspace, this one leaves the work to it.

    Parameters
    ----------
    workspace : the workspace that holds the plants, acting as whoever runs it.
    settings : the folders and the timing.
    weather : the weather service, if it is turned on.
    at : the time to take as the present, with a zone.
    tell : is given each step as it is done.
    """
    quantile_levels(settings.quantiles)
    steps: list[Step] = []

    def note(step: Step) -> None:
        steps.append(step)
        if tell:
            tell(step)

    lock = FileLock(workspace.folder / "run.lock", timeout=0)
    try:
        with lock:
            _pass(workspace, settings, weather, at, note)
    except Timeout:
        note(Step("", "skipped", "Another run is under way in this workspace, and is left to finish."))
    except OSError as error:
        raise InputError(f"Cannot use “{error.filename}”: {error.strerror}.") from None
    return steps


def _pass(
    workspace: Workspace, settings: RunSettings, weather: WeatherSettings | None, at: pd.Timestamp | None,
    note: Callable[[Step], None],
) -> None:  # fmt: skip
    inboxes = (settings.inbox or workspace.folder / "inbox").expanduser().resolve()
    outboxes = (settings.outbox or workspace.folder / "outbox").expanduser().resolve()
    if inboxes.is_relative_to(outboxes) or outboxes.is_relative_to(inboxes):
        raise InputError("The inbox and the outbox must be separate folders, with neither inside the other.")
    for folder in (inboxes, outboxes):
        folder.mkdir(exist_ok=True)
    every = plants(workspace)
    names = inbox.folder_names([project for project, _ in every])
    days = [
        _Day(
            workspace,
            project,
            plant,
            inboxes / names[project.id],
            outboxes / names[project.id],
            settings,
            note,
        )
        for project, plant in every
    ]
    found = [day.look() for day in days]
    if ages := [own.age for files in found for own in files]:
        time.sleep(max(0, settings.settle - min(ages)))  # once for all plants
    for day, files in zip(days, found, strict=True):
        day.work(files, weather, present() if at is None else at)
    known = {name.casefold() for name in names.values()}
    strays = [own for own in inboxes.iterdir() if own.is_dir() and own.name.casefold() not in known]
    for folder in (inboxes, *sorted(strays)):
        if left := inbox.arrivals(folder):
            said = f"No plant has the folder “{folder}”, so nothing takes its {counted(len(left), 'file')}."
            note(Step("", "failed", f"{said} Each plant's folder is named after it, in “{inboxes}”."))


@dataclass
class _Day:
    """One plant's part of a pass."""

    workspace: Workspace
    project: Project
    plant: Plant
    inbox: Path
    outbox: Path
    settings: RunSettings
    note: Callable[[Step], None]

    def look(self) -> list[Arrival]:
        with self._guarded("Its inbox"):
            self.inbox.mkdir(exist_ok=True)
            return inbox.arrivals(self.inbox)
        return []

    def work(self, files: list[Arrival], weather: WeatherSettings | None, now: pd.Timestamp) -> None:
        """Measurements come first, so that the forecast has the newest errors and the newest model."""
        forecasts, measured = [], False
        for file in files:
            with self._guarded(f"“{file.path.name}”", file):
                if (source := self._read(file)) is None:
                    continue
                try:
                    ahead, measured = self._add(source, now), True
                except NoPowerError as lack:
                    forecasts.append((file, source, f"As measurements: {lack} As weather: "))
                    continue
                if ahead:
                    forecasts.append((file, source, "Its measurements were added. As weather: "))
                else:
                    self._done(file, now)
        if measured:
            with self._guarded("Scoring"):
                self._score(now)
            with self._guarded("The refit"):
                self._refit()
        for file, source, tried in forecasts:
            with self._guarded(f"“{file.path.name}”", file):
                try:
                    self._issue(source, now)
                except (StorageError, WeatherError):
                    raise
                except InputError as refusal:  # it may not have been meant as weather at all
                    raise InputError(f"{tried}{refusal}") from None
                self._done(file, now)
        if weather:
            with self._guarded("The weather service"):
                self._fetch(weather, now)
        with self._guarded("Its outbox"):
            self._deliver()

    def _say(self, outcome: Outcome, message: str) -> None:
        self.note(Step(self.project.name, outcome, message))

    @contextmanager
    def _guarded(self, what: str, file: Arrival | None = None) -> Iterator[None]:
        """Report a failure and go on. A file that is at fault is set aside; any other stays for the next pass."""
        try:
            yield
        except StorageError as error:
            self._say("failed", f"{what}: {error}")
        except OSError as error:
            self._say("failed", f"{what}: cannot use “{error.filename}”: {error.strerror}.")
        except Exception as error:
            if not isinstance(error, InputError):
                _log.exception("Unexpected error at %s", self.project.id)
            reason = str(error) if isinstance(error, InputError) else f"An unexpected error: {error!r}."
            if file is None:
                self._say("failed", f"{what}: {reason}")
                return
            with self._guarded(what):
                if file.is_unchanged():
                    path = inbox.put_away(file, Path(inbox.SET_ASIDE), reason)
                    self._say("set aside", f"{what}: {reason} It is now “{path}”.")

    def _read(self, file: Arrival) -> Source | None:
        """The file's content, unless it is still being written."""
        if file.is_unchanged() and (file.path.is_symlink() or not file.path.is_file()):
            raise InputError("It is a link or a device, and not a plain file.")
        if file.size > MAX_BYTES:
            raise InputError(f"It is larger than {MAX_BYTES / 2**20:,.0f} MB.")
        content = file.path.read_bytes() if file.is_unchanged() else b""
        if not file.is_unchanged() or inbox.is_open_for_writing(file.path):
            why = "it is still being written"
        else:
            why = inbox.looks_unfinished(content) if file.age < inbox.PATIENCE else ""
        if why:
            self._say("waiting", f"“{file.path.name}” is left for a later pass: {why}.")
        return None if why else Source(file.path.name.encode(errors="replace").decode(), content)

    def _done(self, file: Arrival, now: pd.Timestamp) -> None:
        if file.is_unchanged():  # or else more was written, which the next pass takes
            inbox.put_away(file, Path(inbox.DONE, f"{now.tz_convert(self.plant.tz):%Y-%m}"))

    def _add(self, source: Source, now: pd.Timestamp) -> bool:
        """Add a file's measured power, and say whether its weather goes on into the future."""
        found = read_measurements(self.workspace, self.project.id, [source], at=now)
        added = add_measurements(self.workspace, self.project.id, found)
        self._say(
            "added" if added.addition.number else "skipped",
            " ".join([f"“{source.name}”:", *added.sentences(), *found.notes]),
        )
        return bool(len(found.ahead) and found.ahead[-1] > now)

    def _score(self, now: pd.Timestamp) -> None:
        start = self.plant.day((now.tz_convert(self.plant.tz) - pd.DateOffset(days=SCORED_DAYS)).date())[0]
        card = score(self.workspace, self.project.id, start)
        if card.rows:
            self._write("score.json", json.dumps(card.as_json(), indent=1).encode())
            error = quantity(card.rmse, self.plant.unit)
            self._say(
                "scored",
                f"{counted(card.rows, 'row')} since {start:%Y-%m-%d}: root mean squared error {error}.",
            )

    def _refit(self) -> None:
        if not is_due(self.workspace, self.project.id):
            return
        try:
            record = refit(self.workspace, self.project.id)
        except NothingNewError as reason:
            self._say("skipped", f"A refit is due. {reason}")
            return
        fate = "is in use, by the approver's rule" if record.by_rule else "awaits approval"
        self._say("refitted", f"Revision {record.revision} {fate}. {verdict(record, self.plant)}")

    def _issue(self, source: Source, now: pd.Timestamp) -> None:
        if made := issued_from(self.workspace, self.project.id, source):
            self._say("skipped", f"“{source.name}” was issued before, for {made.day}.")
            return
        made = issue(self.workspace, self.project.id, source, at=now, once=True)
        said = f"Version {made.version} for {made.day}, from “{source.name}”."
        self._say("issued", " ".join([said, *made.warnings]))

    def _deliver(self) -> None:
        """Write each issue that the outbox has not had, whoever made it: an override on a page must arrive too."""
        workspace, project = self.workspace, self.project.id
        noted, newest = workspace.artifact(project, _DELIVERED) or b"", self._latest(1)
        if not newest or (waiting := newest[0].number - (int(noted) if noted.isdigit() else 0)) <= 0:
            return
        names, content = [], b""
        for made in reversed(self._latest(min(waiting, _MOST_DELIVERED))):
            content = to_csv(issued_table(workspace, project, made.number, self.settings.quantiles))
            names.append(self._write(f"{made.day}-v{made.version}.csv", content).name)
        self._write("latest.csv", content)
        workspace.put_artifact(project, _DELIVERED, str(made.number).encode())
        self._say("wrote", f"{listing(names, 3)} in “{self.outbox}”.")

    def _fetch(self, weather: WeatherSettings, now: pd.Timestamp) -> None:
        """Once a day, for a plant with coordinates whose model reads the service's columns."""
        plant, project, local = self.plant, self.project.id, now.tz_convert(self.plant.tz)
        if plant.latitude is None or plant.longitude is None or local.time() < self.settings.fetch_after:
            return
        today = (own for own in self._latest(_MOST_DELIVERED) if not own.note)
        if any(own.issued.astimezone(plant.tz).date() >= local.date() for own in today):
            return
        recipe = self.workspace.model(project, self.workspace.project(project).in_use).recipe
        if not recipe or not any(match_column(_SERVED, name) for name in recipe.columns):
            return
        fetched = forecast_weather(weather, plant.latitude, plant.longitude, zone=plant.zone, now=now)
        # By way of the inbox, so that a pass which is killed, or a forecast which is refused, leaves the file.
        path = self.inbox / fetched.source.name
        if any(
            own.read_bytes() == fetched.source.content
            for own in self.inbox.glob(f"{inbox.SET_ASIDE}/{path.stem}*.csv")
        ):
            raise InputError(f"Its forecast, “{path.name}”, is still the one that was set aside.")
        _written(path, fetched.source.content)
        for file in (own for own in inbox.arrivals(self.inbox) if own.path == path):
            with self._guarded(f"“{path.name}”", file):
                self._issue(fetched.source, now)
                self._done(file, now)

    def _latest(self, count: int) -> list[Issue]:
        with self.workspace.reading() as db:
            return list_issues(db, self.project.id, count)

    def _write(self, name: str, content: bytes) -> Path:
        self.outbox.mkdir(exist_ok=True)
        return _written(self.outbox / name, content)


def _written(path: Path, content: bytes) -> Path:
    """A failure to write is no fault of the file that is being worked on."""
    try:
        write_bytes(path, content)
    except InputError as error:
        raise StorageError(str(error)) from None
    return path

"""A plant's inbox folder: which files are ready, and where they go afterwards."""

import json
import re
import signal
import sys
import tempfile
import time
import zipfile
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from io import BytesIO
from itertools import count
from pathlib import Path

from brb_core.files import write_bytes
from brb_core.workspace.store import Project

DONE, SET_ASIDE = "done", "set-aside"
PATIENCE = 600  # seconds that a file may look unfinished without growing, before it is taken as it is
_TEMPORARY = re.compile(r"^[.~]|~$|\.(part|partial|filepart|tmp|temp|crdownload|download)$", re.IGNORECASE)
_CLUTTER = ("thumbs.db", "desktop.ini")
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_NAME_BYTES = 150


@dataclass(frozen=True)
class Arrival:
    """A file as it was seen in an inbox.

    Parameters
    ----------
    path : where it is.
    size : in bytes.
    changed : when it was last written to, in nanoseconds since 1970.
    """

    path: Path
    size: int
    changed: int

    @property
    def age(self) -> float:
        """The seconds since it was last written to, or until then if another computer's clock is ahead."""
        return abs(time.time() - self.changed / 1e9)

    def is_unchanged(self) -> bool:
        """Whether it is still there, and has not been written to since."""
        return _seen(self.path) == self


def folder_names(projects: Sequence[Project]) -> dict[str, str]:
    """The name of each plant's folder, by project id: the plant's name, made safe as one part of a path.

    A page can rename a plant, so no name may lead out of the inbox, or into another plant's folder.

    Parameters
    ----------
    projects : every plant.
    """
    names = {}
    for project in projects:
        name = _shortened(re.sub(r'[\x00-\x1f\x7f-\x9f<>:"/\\|?*]', "_", project.name)).strip(". ")
        names[project.id] = f"_{name}" if not name or _DEVICES.match(name) else name
    while clashes := {name for name, n in Counter(own.casefold() for own in names.values()).items() if n > 1}:
        names = {key: f"{own} {key}" if own.casefold() in clashes else own for key, own in names.items()}
    return names


def arrivals(folder: Path) -> list[Arrival]:
    """The files in a folder, the oldest first, without those that are named as temporary.

    Parameters
    ----------
    folder : a plant's inbox.
    """
    paths = (
        own
        for own in folder.iterdir()
        if not _TEMPORARY.search(own.name) and own.name.lower() not in _CLUTTER
    )
    return sorted(filter(None, map(_seen, paths)), key=lambda own: (own.changed, own.path.name))


def is_open_for_writing(path: Path) -> bool:
    """Whether a program is known to have a file open for writing. Only Linux tells, and only the file's owner.

    Parameters
    ----------
    path : a plain file.
    """
    if sys.platform != "linux":
        return False
    import fcntl

    try:
        with path.open("rb") as file:
            fcntl.fcntl(
                file, fcntl.F_SETSIG, signal.SIGURG
            )  # the usual signal for a broken lease would end us
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)  # refused while there is a writer
    except OSError as error:
        # Network file systems refuse every lease in the same way, so see that one can be had there at all.
        return isinstance(error, BlockingIOError) and _grants_leases(path.parent)
    return False


def _grants_leases(folder: Path) -> bool:
    if sys.platform != "linux":
        return False
    import fcntl

    try:
        with tempfile.NamedTemporaryFile(dir=folder, prefix=".") as probe:
            fcntl.fcntl(probe, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(probe, fcntl.F_SETLEASE, fcntl.F_WRLCK)
    except OSError:
        return False
    return True


def looks_unfinished(content: bytes) -> str:
    """Why a file seems to have been cut short, or an empty string if it does not.

    Parameters
    ----------
    content : the file's bytes.
    """
    if not content:
        return "it is empty"
    if content.startswith(b"PK"):
        whole = zipfile.is_zipfile(BytesIO(content))
    elif content.startswith(b"PAR1"):
        whole = len(content) > 8 and content.endswith(b"PAR1")
    elif content.startswith(b"\x1f\x8b"):
        whole = _gzip_ends(content)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):  # an old Excel workbook, which is whole sectors
        whole = len(content) % 512 == 0
    elif content.rstrip(b"\0").endswith((b"\n", b"\r")) and not content.lstrip().startswith((b"{", b"[")):
        whole = True
    elif content.lstrip().startswith((b"{", b"[")):
        whole = _json_ends(content)
    else:
        return "its last line has no end"
    return "" if whole else "its end is missing"


def put_away(arrival: Arrival, under: Path, reason: str = "") -> Path:
    """Move a file into a folder beneath its inbox, never over another, and return its new path.

    Parameters
    ----------
    arrival : the file.
    under : the folder, relative to the inbox. It is made if it is not there.
    reason : written beside the file, as NAME.reason.txt, before it is moved.
    """
    folder, old = arrival.path.parent / under, arrival.path
    folder.mkdir(parents=True, exist_ok=True)
    stem, ending = _shortened(old.stem), _shortened(old.suffix, 20)
    paths = (folder / f"{stem}{f' ({number})' * (number > 1)}{ending}" for number in count(1))
    path = next(own for own in paths if not own.exists() and not own.is_symlink())
    if reason:
        write_bytes(f"{path}.reason.txt", f"{reason}\n".encode(errors="replace"))
    return old.rename(path)


def _seen(path: Path) -> Arrival | None:
    """None for a folder, and for a file that has gone."""
    try:
        facts = path.lstat()
    except FileNotFoundError:
        return None
    return None if path.is_dir() else Arrival(path, facts.st_size, facts.st_mtime_ns)


def _shortened(name: str, most: int = _NAME_BYTES) -> str:
    return name.encode(errors="replace")[:most].decode(errors="ignore")


def _gzip_ends(content: bytes) -> bool:
    """A damaged stream will not mend by waiting, so it counts as ended."""
    stream = zlib.decompressobj(wbits=31)
    try:
        while stream.decompress(content, 2**20) and not stream.eof:
            content = stream.unconsumed_tail
    except zlib.error:
        return True
    return stream.eof


def _json_ends(content: bytes) -> bool:
    """A table whose first line merely starts with a bracket ends as any text does."""
    try:
        json.loads(content)
    except json.JSONDecodeError as error:
        return error.pos < len(error.doc.rstrip()) - 1 and content.endswith((b"\n", b"\r"))
    except (ValueError, RecursionError):
        return content.endswith((b"\n", b"\r"))
    return True

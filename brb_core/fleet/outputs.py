"""A fleet's output folder, which also remembers what each file was made from."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from pydantic import ValidationError

from brb_core.errors import InputError
from brb_core.files import write_bytes
from brb_core.records import Record

Kind = Literal["model", "predictions"]
FOLDERS = ("models", "predictions", "state")
SUMMARY = "summary.csv"
_PLAIN = re.compile(r"[^\W_](?:[\w -]{0,48}\w)?")
_DEVICE = re.compile(r"con|prn|aux|nul|com.|lpt.", re.IGNORECASE)  # not file names on Windows


def digest(*parts: bytes) -> str:
    """A fingerprint of some content."""
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """A file name for each site: its own where that is safe and distinct on any system, else with a code."""
    folded = {name: unicodedata.normalize("NFKC", name).casefold() for name in names}
    uses = Counter(folded.values())

    def stem(name: str) -> str:
        if _PLAIN.fullmatch(name) and not _DEVICE.fullmatch(name) and uses[folded[name]] == 1:
            return name
        words = re.sub(r"\W+", "_", name).strip("_")[:40] or "site"
        return f"{words}+{digest(name.encode(errors='backslashreplace'))[:10]}"

    return {name: stem(name) for name in folded}


class Fingerprints(Record):
    """The fingerprints of what a file was made from, and of the file."""

    source: str
    content: str
    figures: dict[str, Any]  # for the summary


class State(Record):
    """What is finished at one site."""

    model: Fingerprints | None = None
    predictions: Fingerprints | None = None


class SiteFiles:
    """One site's model, predictions and state."""

    def __init__(self, folder: Path, stem: str) -> None:
        self._folder, self._state_file = folder, folder / "state" / f"{stem}.json"
        self.names: dict[Kind, str] = {
            "model": f"models/{stem}.json",
            "predictions": f"predictions/{stem}.csv",
        }
        self.state = State()
        with suppress(OSError, ValidationError):  # without a record, the site is done again
            self.state = State.model_validate_json(self._state_file.read_bytes())

    def finished(self, kind: Kind, source: str) -> bytes | None:
        """A file's content, if it was made from `source` and is still as it was written."""
        with suppress(OSError):
            content = (self._folder / self.names[kind]).read_bytes()
            made = getattr(self.state, kind)
            if made and (made.source, made.content) == (source, digest(content)):
                return content
        return None

    def write(self, kind: Kind, source: str, content: bytes, figures: dict[str, Any]) -> None:
        """Write a file and then its record, so that a run cut short never vouches for half its work."""
        write_bytes(self._folder / self.names[kind], content)
        made = Fingerprints(source=source, content=digest(content), figures=figures)
        self.state = self.state.but(**{kind: made})
        write_bytes(self._state_file, self.state.model_dump_json(indent=1).encode())

    def drop_predictions(self) -> None:
        """Remove an earlier run's predictions, which would pass for this run's."""
        path = self._folder / self.names["predictions"]
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"Cannot remove “{path}”: {error.strerror}.") from None

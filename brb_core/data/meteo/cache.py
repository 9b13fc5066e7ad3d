"""The service's answers, on disk. A file's time of change is set to when it runs out."""

import hashlib
import os
import time
from contextlib import suppress
from pathlib import Path

import platformdirs

from brb_core.errors import InputError
from brb_core.files import write_bytes

_PATTERN = "open-meteo-*.json"


class Cache:
    """One answer's place. A cache that cannot be read or written only costs another request."""

    def __init__(self, folder: Path | None, request: str) -> None:
        self._folder = (folder or platformdirs.user_cache_path("brb-workbench", appauthor=False)).expanduser()
        self._path = self._folder / _PATTERN.replace("*", hashlib.sha256(request.encode()).hexdigest()[:32])

    def read(self) -> bytes | None:
        """The answer, unless it has run out."""
        with suppress(OSError):
            if self._path.stat().st_mtime > time.time():
                return self._path.read_bytes()
        return None

    def keep(self, content: bytes, seconds: float) -> None:
        """Keep an answer for so long, and remove those that ran out a while ago."""
        now = time.time()
        with suppress(OSError, InputError):
            self._folder.mkdir(parents=True, exist_ok=True)
            write_bytes(self._path, content)
            os.utime(self._path, (now, now + seconds))
            for other in self._folder.glob(_PATTERN):
                if other.stat().st_mtime < now - 60:  # a newer one may be another process's, half kept
                    other.unlink()

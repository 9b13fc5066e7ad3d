"""Sign-ins that have ended. A sign-in is a signed cookie, which would otherwise work until it expires."""

import hashlib
import json
import logging
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

_KEPT_SECONDS = 32 * 86_400  # a sign-in lasts 30 days
_log = logging.getLogger(__name__)


class SignOuts:
    """An empty file for each, outside the database, so that neither a restart nor a restore revives one.

    Parameters
    ----------
    folder : the workspace's folder.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "signed-out"
        self._recent: set[str] = set()

    def add(self, claims: Mapping[str, Any]) -> None:
        """End a sign-in. If the disk refuses, it stays ended for the life of this process.

        Parameters
        ----------
        claims : those of its ID token.
        """
        self._recent.add(name := _name(claims))
        try:
            self._folder.mkdir(exist_ok=True)
            (self._folder / name).touch()
            for old in self._folder.iterdir():
                if time.time() - old.stat().st_mtime > _KEPT_SECONDS:
                    old.unlink(missing_ok=True)
        except OSError as error:
            _log.error("A sign-out could not be kept in %s: %s", self._folder, error.strerror)

    def __contains__(self, claims: Mapping[str, Any]) -> bool:
        return (name := _name(claims)) in self._recent or (self._folder / name).exists()


def _name(claims: Mapping[str, Any]) -> str:
    """The time of issue and the nonce tell one account's sign-ins apart."""
    parts = [claims.get(claim) for claim in ("iss", "sub", "iat", "nonce")]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()

"""Who the visitor is. `brb app` says through the environment how the server is shared."""

import logging
import os
import re
import secrets
from functools import cache
from pathlib import Path

import streamlit as st

from brb_core.data.meteo.settings import WeatherSettings
from brb_core.errors import InputError
from brb_core.services.classroom import Classroom
from brb_core.workspace.access import Actor, NotAllowedError, local_actor
from brb_core.workspace.team import read_settings
from brb_ui import cookies

SETTINGS, CLASSROOM, WORKERS = "BRB_SETTINGS", "BRB_CLASSROOM", "BRB_JOB_WORKERS"
WEATHER = "BRB_WEATHER_SERVICE"
NAME_LENGTH = 60
_log = logging.getLogger("brb_ui")


class SignedOutError(NotAllowedError):
    """Signing in may help."""


def needs_sign_in() -> bool:
    """Whether this server has a settings file."""
    return bool(os.environ.get(SETTINGS))


def signed_in() -> bool:
    """Whether the provider has vouched for this visitor. They may still have no role."""
    return st.user.get("is_logged_in") is True


def classroom() -> Classroom | None:
    """The server's classroom, if it is one."""
    return _classroom(folder) if (folder := os.environ.get(CLASSROOM)) else None


@cache
def _classroom(folder: str) -> Classroom:
    return Classroom(Path(folder))


def job_workers() -> int:
    """How many background jobs may run at once."""
    return int(os.environ.get(WORKERS, "2"))


def weather() -> WeatherSettings | None:
    """The weather service as the server was started with it; None if it is off."""
    return WeatherSettings.model_validate_json(given) if (given := os.environ.get(WEATHER)) else None


def browser_token() -> str:
    """A secret that stands for this browser."""
    if not re.fullmatch("[0-9a-f]{32}", cookies.recall("visitor")):
        cookies.remember("visitor", secrets.token_hex(16))
    return cookies.recall("visitor")


def actor() -> Actor:
    """The visitor's name and role. InputError if they may see nothing."""
    if needs_sign_in():
        return _account()
    name = " ".join(cookies.recall("author").split())[:NAME_LENGTH]
    return Actor(name or ("Guest" if classroom() else local_actor().name), key=browser_token())


def _account() -> Actor:
    """The settings are read each time, so that a change of role needs no restart."""
    try:
        roles = read_settings(os.environ[SETTINGS]).roles
    except InputError as error:
        _log.error("Nobody is let in until the settings are put right. %s", error)
        raise NotAllowedError("The server's settings cannot be read. Its log has the details.") from None
    if not signed_in():
        raise SignedOutError("This server is private. Sign in with your organisation's account.")
    claims = st.user.to_dict()
    if found := roles.actor(claims):
        return found
    unverified = claims.get("email") and not roles.believes(claims)
    raise NotAllowedError(
        f"The account {claims.get('email') or claims.get('sub')} has no role on this server"
        f"{', and its email address is not verified' if unverified else ''}. "
        f"Ask whoever runs the server for a role. The account's id is “{claims.get('sub')}”."
    )

"""Who the visitor is. `brb app` says through the environment how the server is shared."""

import hashlib
import logging
import os
import re
import secrets
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlencode
from weakref import WeakValueDictionary

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

from brb_core.data.meteo.settings import WeatherSettings
from brb_core.errors import InputError
from brb_core.services.classroom import Classroom
from brb_core.workspace.access import Actor, NotAllowedError, local_actor
from brb_core.workspace.sign_outs import SignOuts
from brb_core.workspace.store import default_folder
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
    return _is_signed_in(st.user.to_dict())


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


def is_shared() -> bool:
    """Whether visitors are kept from each other's files, or from the server's."""
    return needs_sign_in() or bool(os.environ.get(CLASSROOM))


@dataclass(eq=False)
class Visit:
    """One tab. It can say who its visitor is from any thread, and long after the page was drawn."""

    session: str
    proof: str  # what `proof_in` finds in this browser's requests
    name: str  # with sign-in, the claims give the name and the key
    key: str
    claims: Mapping[str, Any]
    link: str = ""  # the address of the page that it shows

    def actor(self) -> Actor:
        """The visitor's name and role at this moment. InputError if they may see nothing."""
        if not needs_sign_in():
            return Actor(self.name, key=self.key)
        return replace(_account(self.claims), present_role=lambda: _account(self.claims).role)


_visits: WeakValueDictionary[str, Visit] = WeakValueDictionary()  # each is kept alive by its session
_sign_ins: dict[str, Mapping[str, Any]] = {}  # claims by proof: `st.logout` clears a session's own
_listing = threading.Lock()


def visit() -> Visit:
    """This run's visit."""
    run = get_script_run_ctx()
    session, claims = run.session_id if run else "", st.user.to_dict()
    if needs_sign_in():
        found = Visit(session, proof_in(st.context.cookies), "", "", claims)
        if _is_signed_in(claims):
            _sign_ins[found.proof] = claims
    else:
        name = " ".join(cookies.recall("author").split())[:NAME_LENGTH]
        name = name or ("Guest" if classroom() else local_actor().name)
        token = browser_token()
        found = Visit(session, proof_in({"brb_visitor": token}), name, token, claims)
    found.link = f"{st.context.url or ''}?{urlencode(st.query_params.to_dict())}"
    with _listing:
        st.session_state["visit"] = _visits[session] = found
    return found


def visit_of(session: str) -> Visit | None:
    """The visit of a session's latest run."""
    return _visits.get(session)


def proof_in(sent: Mapping[str, str]) -> str:
    """A digest of the cookies that stand for a sign-in or, without sign-in, a browser; "" if there are none."""
    name = r"_streamlit_user(_\d+)?" if needs_sign_in() else "brb_visitor"  # a long cookie is sent in parts
    parts = sorted(part for part in sent.items() if re.fullmatch(name, part[0]))
    return hashlib.sha256(repr(parts).encode()).hexdigest() if parts else ""


def sign_out(sent: Mapping[str, str]) -> list[Visit]:
    """End for good the sign-in that these cookies stand for, and return its tabs."""
    if not needs_sign_in() or not (proof := proof_in(sent)):
        return []
    with _listing:
        tabs = [tab for tab in _visits.values() if tab.proof == proof]
    if claims := _sign_ins.pop(proof, None):
        _sign_outs(default_folder()).add(claims)
    return tabs


def actor() -> Actor:
    """The visitor's name and role. InputError if they may see nothing."""
    return visit().actor()


@cache
def _sign_outs(folder: Path) -> SignOuts:
    return SignOuts(folder.expanduser())


def _is_signed_in(claims: Mapping[str, Any]) -> bool:
    return claims.get("is_logged_in") is True and claims not in _sign_outs(default_folder())


def _account(claims: Mapping[str, Any]) -> Actor:
    """The settings are read each time, so that a change of role needs no restart."""
    try:
        roles = read_settings(os.environ[SETTINGS]).roles
    except InputError as error:
        _log.error("Nobody is let in until the settings are put right. %s", error)
        raise NotAllowedError("The server's settings cannot be read. Its log has the details.") from None
    if not _is_signed_in(claims):
        raise SignedOutError("This server is private. Sign in with your organisation's account.")
    if found := roles.actor(claims):
        return found
    unverified = claims.get("email") and not roles.believes(claims)
    raise NotAllowedError(
        f"The account {claims.get('email') or claims.get('sub')} has no role on this server"
        f"{', and its email address is not verified' if unverified else ''}. "
        f"Ask whoever runs the server for a role. The account's id is “{claims.get('sub')}”."
    )

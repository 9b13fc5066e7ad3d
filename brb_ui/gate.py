"""What happens outside a page's run: making a download, serving its address, and signing out.

Streamlit has no settings for these, so this module hooks into it. The hooks hold for every
`st.download_button`, and a page needs to do nothing.
"""

import asyncio
import threading
from collections.abc import Mapping
from functools import cache, wraps
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.middleware import Middleware
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from streamlit import config, runtime
from streamlit.proto.BackMsg_pb2 import BackendOperationRequest, BackMsg
from streamlit.proto.ForwardMsg_pb2 import BackendOperationResponse
from streamlit.runtime.backend_operation_handler import DeferredFileHandler
from streamlit.runtime.media_file_manager import MediaFileManager
from streamlit.runtime.media_file_storage import MediaFileStorageError
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.url_util import make_url_path
from streamlit.web.server.starlette import starlette_app

from brb_core.errors import InputError
from brb_ui import identity
from brb_ui.identity import Visit
from brb_ui.messages import unexpected

_STALE = "This download is out of date. Reload the page, and try again."
_NOT_YOURS = "This file is only for the browser that asked for it. Open the page, and download it from there."

_owners: dict[str, dict[str, Visit]] = {}  # by a file's id, and then by what proves each owner's browser
_owning = threading.Lock()


class Gate:
    """Stands before Streamlit's routes. On a shared server, a file goes only to the browser it was made for."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        base = config.get_option("server.baseUrlPath")
        self._media, self._sign_out = make_url_path(base, "media/"), make_url_path(base, "auth/logout")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_privately(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["Cache-Control"] = "private, no-store"
            await send(message)

        if scope["type"] == "http" and identity.is_shared():
            if scope["path"].startswith(self._media):
                allowed = _may_fetch(scope["path"], HTTPConnection(scope).cookies)
                answer = self._app if allowed else PlainTextResponse(_NOT_YOURS, 403)
                await answer(scope, receive, send_privately)
                return
            if scope["path"] == self._sign_out:
                for visit in identity.sign_out(HTTPConnection(scope).cookies):
                    _run_again(visit)
        await self._app(scope, receive, send)


def guard_routes() -> None:
    """Put the gate into the server that Streamlit is about to build."""
    theirs = starlette_app.create_streamlit_middleware
    starlette_app.create_streamlit_middleware = lambda: [*theirs(), Middleware(Gate)]


@cache
def guard_downloads() -> None:
    """Note whom each file is made for, check their access when it is made, and tell them why it cannot be."""
    add = MediaFileManager.add

    @wraps(add)
    def add_for_visitor(*arguments: Any, **named: Any) -> str:
        address, run = add(*arguments, **named), get_script_run_ctx(suppress_warning=True)
        if run and (visit := identity.visit_of(run.session_id)):
            _give(address, visit)
        return address

    MediaFileManager.add = add_for_visitor  # type: ignore[method-assign]
    DeferredFileHandler.handle = _answer_download  # type: ignore[method-assign]


async def _answer_download(
    self: DeferredFileHandler, request: BackendOperationRequest, session_id: str
) -> BackendOperationResponse:
    """The page shows `error_msg` under the button, as plain text."""
    answer = BackendOperationResponse(request_id=request.request_id)
    try:
        answer.deferred_file.url = await asyncio.to_thread(_make, request.deferred_file.file_id, session_id)
    except InputError as refusal:
        answer.error_msg = str(refusal)
    except Exception:
        answer.error_msg = unexpected()
    return answer


def _make(button: str, session: str) -> str:
    """Make a button's file, and return its address."""
    if (visit := identity.visit_of(session)) is None:
        raise InputError(_STALE)
    visit.actor()
    try:
        address = runtime.get_instance().media_file_mgr.execute_deferred(button)
    except MediaFileStorageError as error:
        raise error.__cause__ or InputError(_STALE) from None
    _give(address, visit)
    return address


def _give(address: str, visit: Visit) -> None:
    if not identity.is_shared():
        return
    files = runtime.get_instance().media_file_mgr
    with _owning:
        for gone in [file for file in _owners if files.read_file(file) is None]:
            del _owners[gone]
        _owners.setdefault(PurePosixPath(address).stem, {})[visit.proof] = visit


def _may_fetch(address: str, cookies: Mapping[str, str]) -> bool:
    proof = identity.proof_in(cookies)
    visit = _owners.get(PurePosixPath(address).stem, {}).get(proof) if proof else None
    try:
        return bool(visit and visit.actor())
    except InputError:
        return False


def _run_again(visit: Visit) -> None:
    """Draw a tab's page afresh, so that it shows the door in place of the project."""
    order, link = BackMsg(), urlsplit(visit.link)
    order.rerun_script.page_name, order.rerun_script.query_string = link.path.rpartition("/")[2], link.query
    runtime.get_instance().handle_backmsg(visit.session, order)

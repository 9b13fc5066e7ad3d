"""A visitor with no browser: it speaks Streamlit's protocol, and draws nothing."""

import asyncio
import random
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from streamlit.proto.Alert_pb2 import Alert
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import WebSocketException
from websockets.typing import Subprotocol

from benchmarks.browsing import TITLES, Tally

_PATIENCE = 120  # seconds


class Client:
    """One tab. As a browser does, it keeps the large messages that it was sent, and says which it has."""

    def __init__(self, socket: ClientConnection, query: str) -> None:
        self._socket, self._query = socket, query
        self._kept: set[str] = set()
        self._page = ""
        self.polls: dict[str, float] = {}  # the page's fragments that run on their own, and their intervals

    async def open(self, title: str, tally: Tally) -> None:
        """Ask for a page, and note how long it takes until all of it has arrived."""
        self._page, self.polls, began = "" if title == "Home" else title.lower(), {}, time.perf_counter()
        shown = await self._run(title, tally)
        tally.seconds.append((title, time.perf_counter() - began))
        if not shown.startswith(title):
            tally.errors.append(f"{title}: the page that came is “{shown}”.")

    async def watch(self, title: str, tally: Tally) -> None:
        """Run the open page's polling fragments, until cancelled."""
        while self.polls:
            for fragment, interval in list(self.polls.items()):
                await asyncio.sleep(interval)
                await self._run(title, tally, fragment)
        tally.errors.append(f"{title}: the page has nothing to follow.")

    async def tour(self, tally: Tally, seed: int, reading_seconds: float) -> None:
        """Open every page once, in an order of one's own, and read each for a while."""
        chance = random.Random(seed)
        for title in chance.sample(TITLES, len(TITLES)):
            await asyncio.sleep(chance.uniform(0, 2 * reading_seconds))
            await self.open(title, tally)

    async def _run(self, title: str, tally: Tally, fragment: str = "") -> str:
        order, shown = BackMsg(), ""
        state = order.rerun_script
        state.page_name, state.query_string = self._page, self._query
        state.fragment_id, state.is_auto_rerun = fragment, bool(fragment)
        state.cached_message_hashes.extend(self._kept)
        state.context_info.timezone, state.context_info.color_scheme = "UTC", "light"
        try:
            async with asyncio.timeout(_PATIENCE):
                await self._socket.send(order.SerializeToString())
                while True:
                    message = ForwardMsg.FromString(await self._socket.recv(decode=False))
                    shown = message.page_config_changed.title or shown
                    if self._take(message, title, tally):
                        return shown
        except (TimeoutError, WebSocketException) as error:
            tally.errors.append(f"{title}: {error!r}")
            return shown

    def _take(self, message: ForwardMsg, title: str, tally: Tally) -> bool:
        """Note what a message says, and whether it ends the run."""
        element = message.delta.new_element
        if element.HasField("exception") or element.alert.format == Alert.ERROR:
            tally.errors.append(f"{title}: {element.exception.message or element.alert.body}")
        elif message.metadata.cacheable:
            self._kept.add(message.hash)
        if message.HasField("auto_rerun"):
            self.polls[message.auto_rerun.fragment_id] = message.auto_rerun.interval
        return (
            message.HasField("script_finished")
            and message.script_finished != ForwardMsg.FINISHED_EARLY_FOR_RERUN
        )


@asynccontextmanager
async def client(url: str, query: str = "") -> AsyncIterator[Client]:
    """A visitor to the server at an address from `serving`."""
    address = f"{url.replace('http', 'ws', 1)}/_stcore/stream"
    async with connect(
        address, subprotocols=[Subprotocol("streamlit")], proxy=None, max_size=None, compression=None,
        open_timeout=_PATIENCE, ping_interval=None,
    ) as socket:  # fmt: skip
        yield Client(socket, query)

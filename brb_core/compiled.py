"""How kernels are compiled, cached and spread over cores.

Kernels are serial and release the GIL, and a thread pool runs them side by side: numba's own
`parallel=True` aborts the process when two threads enter it. Numba checks a cached kernel against
its own source file only, so kernels that call each other share a file.

Loading numba takes longer than a small job, so it is imported only when a kernel first runs.
"""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, update_wrapper
from itertools import count as counter
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
CORES = min(8, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
_ROWS_WITHOUT_NUMBA = 500_000  # NumPy matches or fuses so many in about the time that numba takes to load

_rows_done = 0
_preparing = threading.RLock()
_watchers: list[Callable[[str, bool], None]] = []
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


class Kernel:
    """A function that is compiled on first use. Other kernels can call it.

    Parameters
    ----------
    function : the source, which stays available as `py_func`.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.py_func = function
        self._dispatcher: Any = None

    @property
    def dispatcher(self) -> Any:
        """Numba's function. With no writable place for its cache, it is compiled in each process."""
        if self._dispatcher is None:
            with _preparing:
                self._dispatcher = self._dispatcher or _dispatcher_of(self.py_func)
        return self._dispatcher

    @property
    def _numba_type_(self) -> Any:
        return self.dispatcher._numba_type_

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return (self._dispatcher or self.dispatcher)(*arguments, **named)


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk."""
    return cast(Function, Kernel(function))


def worth_compiling(rows: int) -> bool:
    """Whether to run a kernel, or NumPy code that gives the very same numbers and needs no numba.

    Parameters
    ----------
    rows : how many rows are to be done. They add up over the life of the process.
    """
    global _rows_done
    _rows_done += rows
    return _rows_done > _ROWS_WITHOUT_NUMBA or _numba.cache_info().currsize > 0


def prefer_kernels() -> None:
    """Load numba now, and run kernels for any number of rows from here on. It pays in a long-lived process."""
    _numba()


@cache
def _numba() -> Any:
    """Numba, set to announce what it compiles."""
    import numba
    from numba.core import event

    steps = counter(1)

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, started: event.Event) -> None:
            function = started.data["dispatcher"].py_func
            if function.__module__.startswith("brb_core"):
                sentence, tell = (
                    f"Compiling for this computer, needed only once: step {next(steps)}",
                    _listener.get(),
                )
                for watcher in list(_watchers):
                    watcher(sentence, tell is not None)
                if tell:
                    tell(sentence)

        def on_end(self, ended: event.Event) -> None:
            """Only the start of a compilation is announced."""

    event.register("numba:compile", Announcer())
    return numba


def _dispatcher_of(function: Callable[..., Any]) -> Any:
    dispatcher = _numba().njit(nogil=True, error_model="numpy")(function)
    if dispatcher is function:  # NUMBA_DISABLE_JIT is set
        return function
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # neither the package's folder nor the user's cache folder can be written
        return dispatcher
    # A disk may also fill up, or hold a cache that another account wrote.
    store = dispatcher._cache
    for name in ("load_overload", "save_overload"):
        setattr(store, name, _without_disk_errors(getattr(store, name)))
    return dispatcher


def _without_disk_errors(function: Callable[..., Any]) -> Callable[..., Any]:
    def attempt(*arguments: Any) -> Any:
        with suppress(OSError):
            return function(*arguments)

    return attempt


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool per process, because a forked child does not inherit its parent's threads."""
    return ThreadPoolExecutor(CORES, thread_name_prefix="kernel")


def in_chunks(work: Callable[[slice], None], count: int, size: int) -> None:
    """Call `work` on consecutive slices of range(count), on several threads if there are several.

    The first slice runs on the calling thread, so any compiling is announced there.
    """
    chunks = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    helped = [_pool(os.getpid()).submit(work, chunk) for chunk in chunks[1:]] if CORES > 1 else []
    for chunk in chunks[:1] if helped else chunks:
        work(chunk)
    for future in helped:
        future.result()


@contextmanager
def announce_compiling(tell: Callable[[str], None]) -> Iterator[None]:
    """Call `tell` with a sentence whenever this thread has to compile a kernel."""
    token = _listener.set(tell)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def watch_compiling(tell: Callable[[str, bool], None]) -> Iterator[None]:
    """Call `tell` from any thread that has to compile: with a sentence, and whether that thread announces it."""
    _watchers.append(tell)
    try:
        yield
    finally:
        _watchers.remove(tell)

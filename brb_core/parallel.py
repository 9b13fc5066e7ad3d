"""Run independent tasks on this computer's cores, or on a Dask cluster."""

import os
import pkgutil
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from typing import Any, TypeVar

from brb_core.errors import InputError
from brb_core.version import __version__

Item = TypeVar("Item")
Result = TypeVar("Result")

CONNECT_SECONDS = 10.0
WORKERLESS_SECONDS = 60.0  # how long a scheduler may be without workers
_JOBS_PER_CORE = 4  # more processes would only fill the memory

# A pass yields finished tasks. If workers die under some, it returns those tasks.
_Pass = Generator[tuple[int, Any], None, dict[int, Any]]


def run_all(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    lost: Callable[[Item], Result] | None = None,
) -> Generator[tuple[int, Result], None, None]:
    """Yield (position, function(item)) for every item, as each finishes. Closing this cancels the rest.

    At most `jobs` run at once: by default one per core, or as many as the scheduler's workers have
    threads. Items are drawn only as they are needed, and an error in `function` is raised here.

    A task whose worker dies is run again, alone. If that worker dies too, the task's result is
    `lost(item)`, or without `lost` InputError is raised.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"The number of jobs must be at least 1, not {jobs}.")
    tasks = enumerate(items)
    with closing(_Cores(jobs) if scheduler is None else _Cluster(scheduler, jobs)) as place:
        while suspects := (yield from place.run(function, tasks)):
            for position, item in suspects.items():
                if not (yield from place.run(function, iter([(position, item)]))):
                    continue
                if lost is None:
                    raise InputError("A task ended its worker process twice, perhaps for lack of memory.")
                yield position, lost(item)


def _perform(function: Callable[[Item], Result], position: int, item: Item) -> tuple[int, Result]:
    """Sums depend on how BLAS divides them, so one thread gives the same result wherever this runs."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        return position, function(item)


def _end_with(parent: int) -> None:
    """Make this worker end when the process that started it has gone, however that was ended."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":  # elsewhere an orphan keeps its parent's id
        threading.Thread(target=watch, name="parent-watch", daemon=True).start()


class _Cores:
    """Worker processes on this computer. With one job, tasks run in this process."""

    def __init__(self, jobs: int | None) -> None:
        self._jobs = min(jobs, _JOBS_PER_CORE * (os.cpu_count() or 1)) if jobs else -1

    def run(self, function: Callable[[Any], Any], tasks: Iterator[tuple[int, Any]]) -> _Pass:
        from joblib import Parallel, delayed
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        unfinished: dict[int, Any] = {}

        def calls() -> Iterator[Any]:
            for position, item in tasks:
                unfinished[position] = item
                yield delayed(_perform)(function, position, item)

        pool = Parallel(
            self._jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None,
            initializer=_end_with, initargs=(os.getpid(),),
        )  # fmt: skip
        results = pool(calls())
        try:
            for position, result in results:
                del unfinished[position]
                yield position, result
        except TerminatedWorkerError:
            pass
        finally:
            with warnings.catch_warnings(action="ignore"):  # joblib remarks on cancelled tasks
                results.close()
        return dict(unfinished)

    def close(self) -> None:
        """joblib keeps its workers for the next call, and ends them with this process."""


class _Cluster:
    """A Dask scheduler. It redoes a lost worker's tasks by itself, a few times over."""

    def __init__(self, address: str, jobs: int | None) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('A scheduler needs Dask. Install it with: pip install ".[cluster]"') from None
        if not address.strip():
            raise InputError("The scheduler's address is empty. It looks like tcp://HOST:8786.")
        self._address, self._jobs = address, jobs
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"The Dask scheduler at “{address}” cannot be reached: {str(error).rstrip('.')}."
            ) from None

    def run(self, function: Callable[[Any], Any], tasks: Iterator[tuple[int, Any]]) -> _Pass:
        from distributed import KilledWorker

        self._require_same_release()
        running: dict[Any, tuple[int, Any]] = {}
        suspects: dict[int, Any] = {}
        staffed = time.monotonic()
        while True:
            if threads := self._threads():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > WORKERLESS_SECONDS:
                raise InputError(f"The Dask scheduler at “{self._address}” has no workers.")
            while len(running) < (self._jobs or max(1, 2 * threads)) and (task := next(tasks, None)):
                running[self._client.submit(_Call(function, *task), pure=False)] = task
            if not running:
                return suspects
            for future in _finished(running):
                try:
                    result = self._fetch(future)
                except KilledWorker:
                    suspects.update([running.pop(future)])
                    continue
                if result is not None:
                    del running[future]
                    yield result

    def _require_same_release(self) -> None:
        """The scheduler unpacks tasks too, so it needs the package as much as the workers do."""
        asking = (pkgutil.resolve_name, "brb_core:__version__")
        try:
            found = [self._client.run_on_scheduler(*asking)]
            found += self._client.run(*asking, on_error="return").values()
        except ImportError as error:
            found = [error]
        except OSError:
            raise self._gone() from None
        if any(
            own != __version__ and not isinstance(own, OSError) for own in found
        ):  # a worker may be leaving
            raise InputError(
                f"Install BRB Workbench {__version__} on the scheduler at “{self._address}” and on all its workers."
            )

    def _threads(self) -> int:
        try:
            if self._client.status == "running":
                return sum(self._client.nthreads().values())
        except OSError:
            pass
        raise self._gone()

    def _fetch(self, future: Any) -> tuple[int, Any] | None:
        """A finished task's result, or None if it went with its worker and is being redone."""
        if future.cancelled():
            raise self._gone()
        try:
            result: tuple[int, Any] = future.result(timeout=CONNECT_SECONDS)
        except TimeoutError:
            if future.status == "error":
                raise
            return None
        return result

    def _gone(self) -> InputError:
        return InputError(f"The connection to the Dask scheduler at “{self._address}” was lost.")

    def close(self) -> None:
        """The scheduler drops the tasks of a client that leaves."""
        self._client.close()


def _finished(futures: Iterable[Any]) -> list[Any]:
    """Those that are done, after a second at most. Dask's own `wait` needs a process-wide client."""
    for _ in range(100):
        if done := [future for future in futures if future.done()]:
            break
        time.sleep(0.01)
    return done


class _Call:
    """A task as one opaque value: Dask would search plain arguments for keys, and rebuild them."""

    def __init__(self, function: Callable[[Any], Any], position: int, item: Any) -> None:
        self._arguments = (function, position, item)

    def __call__(self) -> tuple[int, Any]:
        return _perform(*self._arguments)

"""Where the points of a scan run: in local processes or on a Dask cluster."""

import contextlib
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import Any, Protocol

from bifur.errors import ComputationError, InputError

_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
    ),
    "1",
)
_WATCH = 0.5  # seconds between a worker's looks at its parent
_RECOUNT = 5  # seconds between counts of a cluster's threads, each a call to the scheduler
# More calls than threads keep the workers busy, and show an adaptive cluster that it should grow.
_SPARE_CALLS, _CALLS_PER_THREAD = 32, 4


class Workers(Protocol):
    def capacity(self) -> int:
        """How many calls may be under way at once."""

    def submit(self, function: Callable[..., str], *arguments: Any) -> Future[str]: ...

    def check(self) -> None:
        """Raises if no call can finish any more."""

    def close(self) -> None:
        """Abandons the calls that are under way."""


class LocalWorkers:
    """Fresh interpreters that, unlike those of multiprocessing, do not run the caller's script again.

    Each has an executor to itself, so a process that dies takes only its own point with it.
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self._latest: dict[Any, Future[str]] = {}

    def capacity(self) -> int:
        return self._count

    def submit(self, function: Callable[..., str], *arguments: Any) -> Future[str]:
        from loky import BrokenProcessPool, ProcessPoolExecutor

        for executor in [executor for executor, future in self._latest.items() if future.done()]:
            try:
                self._latest[executor] = executor.submit(function, *arguments)
                return self._latest[executor]
            except BrokenProcessPool:
                del self._latest[executor]
                executor.shutdown(kill_workers=True)
        with _ctrl_c_ignored():
            executor = ProcessPoolExecutor(
                1, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
            )
            self._latest[executor] = executor.submit(function, *arguments)
        return self._latest[executor]

    def check(self) -> None:
        pass

    def close(self) -> None:
        for executor in self._latest:
            executor.shutdown(kill_workers=True)


@contextlib.contextmanager
def _ctrl_c_ignored() -> Iterator[None]:
    """A process started in here ignores Ctrl-C from its first instruction, and so prints no traceback."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _follow_parent(parent: int) -> None:
    """End this worker when the scan's process is gone, even after kill -9."""
    import psutil

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_WATCH)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class DaskWorkers:
    """The workers of a dask.distributed scheduler, which itself repeats the calls of a lost worker."""

    def __init__(self, scheduler: Any) -> None:
        """`scheduler` is an address, a cluster or a Client."""
        try:
            from distributed import Client
        except ImportError:
            raise InputError('A scheduler needs dask.distributed: pip install "bifur[cluster]".') from None
        if isinstance(scheduler, str) and not scheduler.strip():
            raise InputError("The scheduler's address is empty.")
        self._owned = not isinstance(scheduler, Client)
        try:
            self._client = Client(scheduler, set_as_default=False) if self._owned else scheduler
        except (ValueError, TypeError) as error:
            raise InputError(
                f"{scheduler!r} is no scheduler address such as tcp://host:8786: {error}."
            ) from None
        except OSError as error:
            raise ComputationError(f"No scheduler answers at {scheduler}: {error}. Is it running?") from None
        self._executor: Executor = self._client.get_executor(pure=False)
        self._threads, self._counted = 0, -math.inf

    def capacity(self) -> int:
        return _SPARE_CALLS + _CALLS_PER_THREAD * self._threads

    def submit(self, function: Callable[..., str], *arguments: Any) -> Future[str]:
        self.check()
        return self._executor.submit(function, *arguments)

    def check(self) -> None:
        with contextlib.suppress(OSError):
            if self._client.status == "running":
                if time.monotonic() - self._counted > _RECOUNT:
                    self._threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
                return
        raise ComputationError(
            "The connection to the scheduler was lost. A scan with a folder can be resumed."
        )

    def close(self) -> None:
        if self._client.status == "running":
            self._executor.shutdown(wait=False)
        if self._owned:
            self._client.close()

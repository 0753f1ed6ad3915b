"""Calls on a Dask cluster."""

import contextlib
import logging
import multiprocessing
import queue
import time
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import Any

from theorylab.errors import InputError
from theorylab.inspection.places import message_of
from theorylab.sweeps.processes import LocalPool
from theorylab.version import __version__

CONNECT_SECONDS = 5.0
_RECOUNT_SECONDS = 2.0
_CHATTY_LOGGERS = ("distributed", "distributed.client", "tornado.application")
_log = logging.getLogger(__name__)


class DaskPool:
    """One call for each thread of the cluster. The rest wait here, which keeps them in order."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError("--scheduler needs Dask: pip install 'dask[distributed]'") from error
        if not address.strip():  # given no address, Dask would start a cluster of its own
            raise InputError("cannot reach a Dask scheduler: the address is empty")
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            cause = message_of(error)
            raise InputError(f"cannot reach a Dask scheduler at {address!r}: {cause}") from error
        self._address = address
        # When the scheduler goes, Dask logs tracebacks from its own threads. `_connected` says it in one line.
        self._levels = {logger: logger.level for logger in map(logging.getLogger, _CHATTY_LOGGERS)}
        for logger in self._levels:
            logger.setLevel(logging.CRITICAL + 1)
        self._running: dict[str, tuple[int, Any]] = {}
        self._ended: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._threads: int | None = None
        self._next_count = 0.0

    def capacity(self) -> int:
        """Counted again and again, since a batch queue adds and removes workers as the sweep runs."""
        if time.monotonic() >= self._next_count:
            with self._connected():
                threads = sum(self._client.nthreads().values())
            if threads == 0 and self._threads != 0:
                _log.warning("waiting for workers to join the Dask scheduler at %s", self._address)
            self._threads, self._next_count = threads, time.monotonic() + _RECOUNT_SECONDS
        return self._threads or 1

    def start(self, ticket: int, packed: bytes) -> None:
        key = f"theorylab-{uuid.uuid4().hex}"
        with self._connected(), warnings.catch_warnings():
            # Data travels in the call on purpose: scattered data would be lost with its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            future = self._client.submit(_relay, packed, key, __version__, key=key)
            future.add_done_callback(lambda _: self._ended.put(key))
        self._running[key] = ticket, future

    def collect(self, seconds: float) -> dict[int, bytes | None]:
        from distributed import KilledWorker

        try:
            ticket, future = self._running.pop(self._ended.get(timeout=seconds))
        except queue.Empty:
            return {}
        with self._connected():
            try:
                return {ticket: future.result()}
            except KilledWorker:
                return {ticket: None}
            except ImportError as error:
                raise InputError(f"install theorylab on the Dask scheduler and its workers: {error}") from error

    def close(self) -> None:
        with contextlib.suppress(OSError, CancelledError, RuntimeError):
            self._client.close()  # the scheduler cancels the calls of a client that has left
        for logger, level in self._levels.items():
            logger.setLevel(level)

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise InputError(f"lost the Dask scheduler at {self._address!r}; a rerun resumes the work") from error


def _relay(packed: bytes, key: str, version: str) -> bytes | None:
    """On a Dask worker, make the call in a child process.

    In the worker's own thread a crash would take other calls with it, a long compiled loop would silence the
    heartbeat, and nothing could stop a cancelled call.
    """
    from distributed import get_worker

    if version != __version__:
        raise InputError(f"a Dask worker has theorylab {__version__}, not {version}; install the same version on all")
    # A daemon may not have children, lest they be orphaned. Ours end with their parent.
    multiprocessing.current_process().daemon = False
    tasks = get_worker().state.tasks
    with contextlib.closing(LocalPool(1)) as pool:
        pool.start(0, packed)
        while (task := tasks.get(key)) and task.state != "cancelled":
            if replies := pool.collect(0.2):
                return replies[0]
    return None

"""The pool on a Dask cluster.

A Dask worker does not run an item itself: each of its threads hands it to a process like those of
the local pool. An item that crashes then takes no other item with it, threads do not queue for the
interpreter, work can be stopped midway, and the numbers come from the same set-up as on a laptop.
"""

import logging
import pickle
import queue
import re
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import mea_leaders
from mea_leaders.parallel.outcome import ExecutionError, Failure, Item, Value, attempt
from mea_leaders.parallel.processes import Processes
from mea_leaders.parallel.worker import pack
from mea_leaders.utils.errors import ParameterError

CONNECT_S = 5
# Enough of a backlog for an adaptive cluster to grow on.
_MOST_SUBMITTED = 1000
_ADDRESS = re.compile(r"(\w+://)?[^\s/]+:(?P<port>\d{1,5})/?")
_KILLED = Failure(
    "Every Dask worker that took this on was killed. "
    "Give the workers more memory, or a longer time limit."
)

# Used on Dask workers only, where it outlives the tasks.
PROCESSES = Processes()


@contextmanager
def cluster_pool(address: str, jobs: int | None, patience_s: float) -> Iterator["ClusterPool"]:
    """Connect, and see that there are workers and that they run this version."""
    if not (parts := _ADDRESS.fullmatch(address)) or int(parts["port"]) > 65535:
        raise ParameterError(
            f'"{address}" is not the address of a scheduler. '
            "Give the one that `dask scheduler` prints, as in tcp://HOST:8786."
        )
    try:
        from distributed import Client
    except ImportError:
        raise ExecutionError(
            'a scheduler needs Dask. Install it with: pip install "mea-leaders[cluster]"'
        ) from None
    with _quiet_dask():
        try:
            client = Client(address.rstrip("/"), timeout=CONNECT_S, set_as_default=False)
        except Exception as error:  # It depends on what, if anything, answers there.
            cause = f"no answer in {CONNECT_S} s" if isinstance(error, OSError) else error
            raise ExecutionError(
                f"cannot reach a Dask scheduler at {address} ({cause}). Check the address and "
                "that `dask scheduler` runs, or leave out --scheduler to work on this machine."
            ) from error
        pool = ClusterPool(client, address, jobs, patience_s)
        try:
            pool.check_workers()
            yield pool
        finally:
            pool.close()


class ClusterPool:
    """A ``Pool`` over a Dask client. The scheduler may lack workers for ``patience_s``."""

    def __init__(self, client: Any, address: str, jobs: int | None, patience_s: float) -> None:
        self._client, self._address = client, address
        self._jobs, self._patience_s = jobs, patience_s
        self._batches: set[str] = set()
        self._remote = _remote_entry(mea_leaders.__version__)

    @property
    def workers(self) -> int:
        with self._connected():
            threads = sum(self._client.nthreads().values())
        return min(threads, self._jobs or threads)

    def check_workers(self) -> None:
        """Wait for workers, and raise ``ExecutionError`` if one runs another version."""
        self._await_workers()
        with self._connected():
            answers = self._client.run(self._remote, on_error="ignore")
        for answer in answers.values():
            _unless_refused(answer)

    def map(
        self, function: Callable[[Item], Value], items: Iterable[Item]
    ) -> Iterator[tuple[int, Value | Failure]]:
        items = list(items)
        lost = []
        for index, reply in self._replies(function, enumerate(items)):
            if reply is None:
                lost.append(index)
            else:
                yield index, attempt(pickle.loads, reply)
        # Dask gives up on every item that a dying worker held. Run alone, only the item that
        # killed the worker fails again.
        for index in lost:
            ((_, reply),) = self._replies(function, [(index, items[index])])
            yield index, _KILLED if reply is None else attempt(pickle.loads, reply)

    def close(self) -> None:
        """Stop what still runs, end the idle worker processes, and disconnect."""
        for batch in list(self._batches):
            self._tell_workers("cancel", batch)
        self._tell_workers("release")
        with suppress(OSError):
            self._client.close(timeout=CONNECT_S)

    def _replies(
        self, function: Callable[[Item], Value], items: Iterable[tuple[int, Item]]
    ) -> Iterator[tuple[int, bytes | None]]:
        """Each item's pickled outcome, or None if Dask gave up on it after losing workers."""
        from distributed import KilledWorker

        self._batches.add(batch := uuid.uuid4().hex)
        waiting = deque(items)
        running: dict[Any, int] = {}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            while waiting or running:
                while waiting and len(running) < (self._jobs or _MOST_SUBMITTED):
                    index, item = waiting.popleft()
                    call, key = pack(function, item), f"mea_leaders-{batch}-{index}"
                    with self._connected():
                        future = self._client.submit(self._remote, "run", call, batch, key=key)
                    running[future] = index
                    future.add_done_callback(finished.put)
                try:
                    future = finished.get(timeout=1)
                except queue.Empty:
                    self._await_workers()
                    continue
                with self._connected():
                    try:
                        reply = _unless_refused(future.result(timeout=self._patience_s))
                    except KilledWorker:
                        reply = None
                    except TimeoutError:  # The worker that held the result has gone.
                        finished.put(future)
                        self._await_workers()
                        continue
                    future.release()
                yield running.pop(future), reply
        finally:
            for future in running:
                future.release()
            if running:
                self._tell_workers("cancel", batch)
            self._batches.discard(batch)

    def _await_workers(self) -> None:
        deadline = time.monotonic() + self._patience_s
        while not self.workers:
            if time.monotonic() > deadline:
                raise ExecutionError(
                    f"the Dask scheduler at {self._address} has had no workers for "
                    f"{self._patience_s:g} s. Start some with `dask worker {self._address}`, "
                    "or wait until the cluster's jobs run, and try again."
                )
            time.sleep(0.2)

    def _tell_workers(self, *order: str) -> None:
        """Call a method of ``PROCESSES`` on every Dask worker, to tidy up.

        That must neither hang on a broken cluster nor hide the error that led here.
        """
        if self._client.status == "running":
            with suppress(Exception):
                self._client.run(self._remote, *order, on_error="ignore")

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """Turn whatever Dask raises into an ``ExecutionError``."""
        try:
            yield
        except ExecutionError:
            raise
        except Exception as error:  # Items' own errors never get here: they are outcomes.
            raise ExecutionError(
                f"lost the Dask cluster at {self._address} ({type(error).__name__}: {error}). "
                "See that the scheduler and its workers run, and try again."
            ) from error


def _remote_entry(version: str) -> Callable[..., Any]:
    """The function that Dask runs on a worker: a version check, then a method of ``PROCESSES``.

    A nested function is pickled with its code, so it also runs where the package is missing.
    """

    def mea_leaders_task(method: str = "", *arguments: Any) -> Any:
        import platform

        try:
            from mea_leaders import __version__ as theirs
        except ImportError:
            theirs = ""
        if theirs != version:
            found = f"version {theirs} of" if theirs else "no"
            return (
                f"a Dask worker on {platform.node()} has {found} mea-leaders, and this is version "
                f"{version}. Install the same version everywhere and restart the workers."
            )
        from mea_leaders.parallel.cluster import PROCESSES

        return getattr(PROCESSES, method)(*arguments) if method else None

    return mea_leaders_task


def _unless_refused(answer: Any) -> Any:
    """Pass a worker's answer on, or raise it if it is text, which is a refusal.

    Every task checks the version, because workers can join late.
    """
    if isinstance(answer, str):
        raise ExecutionError(answer)
    return answer


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Silence Dask's log, which has tracebacks of the faults that we report in a sentence."""
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)

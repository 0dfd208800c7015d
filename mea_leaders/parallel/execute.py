"""Run one function on many items: in this process, in worker processes, or on a Dask cluster."""

import math
import os
import pickle
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager, suppress
from functools import cache
from itertools import islice
from numbers import Integral
from pathlib import Path
from typing import Any, Protocol

from mea_leaders.parallel.outcome import ExecutionError, Failure, Item, Value, attempt
from mea_leaders.parallel.processes import Processes
from mea_leaders.parallel.worker import pack
from mea_leaders.utils.errors import ParameterError

__all__ = ["ExecutionError", "Failure", "Pool", "executor", "usable_cores"]


class Pool(Protocol):
    """What ``executor`` gives, wherever the work runs."""

    @property
    def workers(self) -> int:
        """How many items can run at one time."""

    def map(
        self, function: Callable[[Item], Value], items: Iterable[Item]
    ) -> Iterator[tuple[int, Value | Failure]]:
        """Each item's index and outcome, in order of completion. Leaving early stops the rest."""


@contextmanager
def executor(
    jobs: int | None = None, scheduler: str | None = None, *, patience_s: float = 30.0
) -> Iterator[Pool]:
    """Open a pool whose workers are reused from one ``map`` to the next, and end with the block.

    ``jobs`` is the most items that run at one time: by default the usable cores, or all that the
    cluster offers. ``jobs=1``, or a single item with ``jobs=None``, runs in this process.
    ``scheduler`` is the address of a Dask scheduler, which may be without workers for
    ``patience_s`` seconds.
    """
    if jobs is not None and not (isinstance(jobs, Integral) and jobs >= 1):
        raise ParameterError(
            f"jobs must be a whole number, 1 or more, got {jobs!r}. Leave it out to use every core."
        )
    if scheduler is None:
        with closing(_LocalPool(jobs)) as pool:
            yield pool
    else:
        from mea_leaders.parallel.cluster import cluster_pool

        with cluster_pool(scheduler, jobs, patience_s) as cluster:
            yield cluster


def usable_cores(quota_file: Path = Path("/sys/fs/cgroup/cpu.max")) -> int:
    """The cores that this process may use, within a batch job's or a container's share."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):  # No such file, or "max" for no quota.
        quota, period = map(int, quota_file.read_bytes().split())
        cores = min(cores or 1, math.ceil(quota / period))
    return cores or 1


class _LocalPool:
    """The pool on this machine. A thread for each worker process waits for its replies."""

    def __init__(self, jobs: int | None) -> None:
        self.workers = int(jobs or usable_cores())
        self._jobs = jobs
        self._processes = Processes()
        self._threads = ThreadPoolExecutor(self.workers, "mea-leaders")
        self._batches: set[str] = set()

    def map(
        self, function: Callable[[Item], Value], items: Iterable[Item]
    ) -> Iterator[tuple[int, Value | Failure]]:
        items = list(items)
        if self._jobs == 1 or (self._jobs is None and len(items) == 1):
            return _in_this_process(function, items)
        return self._in_workers(function, items)

    def _in_workers(
        self, function: Callable[[Item], Value], items: list[Item]
    ) -> Iterator[tuple[int, Value | Failure]]:
        self._batches.add(batch := uuid.uuid4().hex)
        waiting = enumerate(items)
        running: dict[Future[bytes], int] = {}
        try:
            while True:
                # A short queue keeps workers busy without piling up results that nobody has taken.
                for index, item in islice(waiting, 2 * self.workers - len(running)):
                    call = pack(function, item)
                    running[self._threads.submit(self._processes.run, call, batch)] = index
                if not running:
                    return
                # On Windows, Ctrl-C cannot break a wait that has no time limit.
                for future in wait(running, 0.2, FIRST_COMPLETED).done:
                    yield running.pop(future), attempt(pickle.loads, future.result())
        finally:
            self._processes.cancel(batch)
            self._batches.discard(batch)

    def close(self) -> None:
        for batch in list(self._batches):
            self._processes.cancel(batch)
        self._threads.shutdown(cancel_futures=True)
        self._processes.release()


def _in_this_process(
    function: Callable[[Item], Value], items: list[Item]
) -> Iterator[tuple[int, Value | Failure]]:
    for index, item in enumerate(items):
        with _thread_pools().limit(limits=1):
            outcome = attempt(function, item)
        yield index, outcome


@cache
def _thread_pools() -> Any:
    """The controller of the threads that BLAS and OpenMP use in this process."""
    # Only a library that is loaded can be limited, and SciPy has a BLAS beside NumPy's.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()

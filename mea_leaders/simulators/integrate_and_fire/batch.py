"""Several simulations at once. The event loop releases the GIL, so threads are enough."""

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from threading import Event
from typing import Any

from mea_leaders.core.recording import Recording
from mea_leaders.simulators.integrate_and_fire.model import lif
from mea_leaders.simulators.setup import checked
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.progress import Progress

_LOOK_EVERY_S = 0.1


def lif_many(
    runs: Iterable[Mapping[str, Any]],
    *,
    jobs: int | None = None,
    progress: Progress | None = None,
    **shared: Any,
) -> list[Recording]:
    """Run several ``lif`` simulations in threads.

    An error in one run, or Ctrl-C, stops them all.

    Parameters
    ----------
    runs
        The arguments of ``lif`` for each simulation.
    jobs
        The number of threads. By default there is one per core.
    progress
        A function that is called with the share of the work that is done.
    **shared
        Arguments of ``lif`` for every run that does not give its own.

    Returns
    -------
    list of Recording
        The simulations, in the order of ``runs``.

    References
    ----------
    Zbinden (2011), Journal of Computational Neuroscience 31, 285-304.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> import quantities as pq
    >>> len(ml.simulators.lif_many([{"seed": 1}, {"seed": 2}], duration=1 * pq.s))
    2
    """
    listed = list(runs)
    if not all(isinstance(run, Mapping) for run in listed):
        raise ParameterError('runs must be a list of arguments for lif, as in [{"seed": 1}].')
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    threads = cores if jobs is None else checked("jobs", jobs, int, at_least=1)
    done, abandoned = [0.0] * len(listed), Event()

    def simulate(number: int) -> Recording:
        def report(share: float) -> None:
            if abandoned.is_set():
                raise CancelledError
            done[number] = share

        recording = lif(**{**shared, **listed[number], "progress": report})
        done[number] = 1.0
        return recording

    pool = ThreadPoolExecutor(threads)
    try:
        futures = [pool.submit(simulate, number) for number in range(len(listed))]
        pending = set(futures)
        while pending:
            finished, pending = wait(pending, _LOOK_EVERY_S, FIRST_EXCEPTION)
            for future in finished:
                future.result()
            if progress:
                progress(sum(done) / len(done))
        return [future.result() for future in futures]
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)

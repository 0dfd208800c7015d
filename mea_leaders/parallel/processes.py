"""Worker processes that are started on demand, are reused, and can die one at a time.

Each worker has its own pipes and holds one item at a time, so its death costs only that item. The
pools of loky and pebble hang if a worker is killed while it sends its result, which is when it
uses most memory.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO, cast

from mea_leaders.parallel.outcome import MEMORY_ADVICE, ExecutionError, Failure
from mea_leaders.parallel.worker import STARTED, send

_BOOT = (
    "import sys; sys.path[:] = sys.argv[1:]; from mea_leaders.parallel.worker import serve; serve()"
)
# The order of a threaded sum, and so its last digits, would depend on the machine.
_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
_MOST_FAILED_STARTS = 3


class _Process:
    """The parent's handle on one worker."""

    def __init__(self) -> None:
        self.popen = subprocess.Popen(
            [sys.executable, "-c", _BOOT, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            # In a group of its own it gets no Ctrl-C from the terminal: the parent stops it.
            process_group=None if os.name == "nt" else 0,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.requests = cast(IO[bytes], self.popen.stdin)
        self.replies = cast(IO[bytes], self.popen.stdout)
        self.used = False

    def begin(self, call: bytes) -> bool:
        """Hand over a call. Returns False if the process died before it could start on it."""
        try:
            send(self.requests, call)
        except OSError:
            return False
        # Python's start-up hooks may have printed something first.
        return any(line.endswith(STARTED) for line in self.replies)

    def reply(self) -> bytes | None:
        """Wait for the pickled outcome. Returns None if the process died before it sent it all."""
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            return pickle.load(self.replies)
        return None

    def end(self) -> int:
        """Kill it if it still runs, and give its exit status."""
        self.popen.kill()
        for pipe in (self.requests, self.replies):
            with suppress(OSError):
                pipe.close()
        return self.popen.wait()


class Processes:
    """A set of workers, which grows to the number of threads that call ``run`` at one time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Process] = []
        self._busy: dict[_Process, str] = {}
        self._cancelled: set[str] = set()

    def run(self, call: bytes, batch: str) -> bytes:
        """Run a packed call, and return its pickled outcome. ``cancel`` takes ``batch`` too."""
        failed_starts = 0
        while failed_starts < _MOST_FAILED_STARTS:
            process, started, reply = self._take(batch), False, None
            try:
                started = process.begin(call)
                reply = process.reply() if started else None
            finally:
                with self._lock:
                    del self._busy[process]
                    if keep := reply is not None and batch not in self._cancelled:
                        process.used = True
                        self._idle.append(process)
                status = 0 if keep else process.end()
            if started:
                return reply or pickle.dumps(_failure_of_exit(status))
            # A worker that died while idle is replaced, and says nothing against new ones.
            if not process.used:
                failed_starts += 1
        raise ExecutionError(
            f"worker processes end as soon as they start (exit status {status}). "
            "Pass --jobs 1 to work without them."
        )

    def cancel(self, batch: str) -> None:
        """Kill the workers that are busy with this batch, and start no more of it."""
        with self._lock:
            self._cancelled.add(batch)
            for process, its_batch in self._busy.items():
                if its_batch == batch:
                    process.popen.kill()

    def release(self) -> None:
        """End the workers that have nothing to do."""
        with self._lock:
            idle, self._idle = self._idle, []
        for process in idle:
            process.end()

    def _take(self, batch: str) -> _Process:
        """An idle worker or a new one, marked as busy with this batch."""
        with self._lock:
            if batch in self._cancelled:
                raise ExecutionError("the work was cancelled.")
            try:
                process = self._idle.pop() if self._idle else _Process()
            except OSError as error:
                raise ExecutionError(
                    f"cannot start a worker process ({error}). Pass fewer --jobs, or --jobs 1."
                ) from error
            self._busy[process] = batch
            return process


def _failure_of_exit(status: int) -> Failure:
    name = next((s.name for s in signal.Signals if s == -status), f"exit status {status}")
    if name == "SIGKILL":
        return Failure(
            f"The worker process was killed, most likely for lack of memory. {MEMORY_ADVICE}"
        )
    return Failure(
        f"The worker process ended abruptly ({name}). "
        "Run again; if it ends on the same input, that input may be damaged."
    )

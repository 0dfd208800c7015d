"""Worker processes that are started on demand, kept warm, and can die one at a time.

The pools of the standard library and of loky fail every pending item when one worker dies, and
cannot say which item it was running. Here each worker has its own pipes and one item at a time.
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
from mea_leaders.parallel.worker import STARTED, receive, send

_BOOT = (
    "import sys; sys.path[:] = sys.argv[1:]; from mea_leaders.parallel.worker import serve; serve()"
)
# The order of a threaded sum, and so its last digits, would depend on the machine.
_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
_FRESH_STARTS = 3


class _Process:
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
        """Hand over a call. False if the process was dead before it could start on it."""
        try:
            send(self.requests, call)
        except OSError:
            return False
        # Python's start-up hooks may have printed something first.
        return any(line.endswith(STARTED) for line in self.replies)

    def end(self) -> int:
        """Kill it if it still runs, and give its exit status."""
        self.popen.kill()
        for pipe in (self.requests, self.replies):
            with suppress(OSError):
                pipe.close()
        return self.popen.wait()


class Processes:
    """As many workers as there are threads calling ``run`` at one time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Process] = []
        self._busy: dict[_Process, str] = {}
        self._cancelled: set[str] = set()

    def run(self, call: bytes, batch: str) -> bytes:
        """The pickled outcome of a packed call. ``batch`` is the name to ``cancel`` it by."""
        failed_starts = 0
        while failed_starts < _FRESH_STARTS:
            process, started, reply = self._take(batch), False, None
            try:
                if started := process.begin(call):
                    with suppress(EOFError, OSError):
                        reply = receive(process.replies)
            finally:
                with self._lock:
                    del self._busy[process]
                    if keep := reply is not None and batch not in self._cancelled:
                        process.used = True
                        self._idle.append(process)
                status = 0 if keep else process.end()
            if started:
                return reply or pickle.dumps(_death(status))
            failed_starts += not process.used
        raise ExecutionError(
            f"worker processes end as soon as they start (exit status {status}). "
            "Pass --jobs 1 to work without them."
        )

    def cancel(self, batch: str) -> None:
        """Kill the workers that are busy with this batch, and start no more of it."""
        with self._lock:
            self._cancelled.add(batch)
            for process, theirs in self._busy.items():
                if theirs == batch:
                    process.popen.kill()

    def release(self) -> None:
        """End the workers that have nothing to do."""
        with self._lock:
            idle, self._idle = self._idle, []
        for process in idle:
            process.end()

    def _take(self, batch: str) -> _Process:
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


def _death(status: int) -> Failure:
    name = next((s.name for s in signal.Signals if s == -status), f"exit status {status}")
    if name == "SIGKILL":
        return Failure(
            f"The worker process was killed, most likely for lack of memory. {MEMORY_ADVICE}"
        )
    return Failure(
        f"The worker process ended abruptly ({name}). "
        "Run again; if it ends on the same input, that input may be damaged."
    )

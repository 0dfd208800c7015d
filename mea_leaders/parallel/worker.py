"""A worker process, and the messages that it exchanges with its parent over two pipes."""

import os
import pickle
import queue
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import cloudpickle

from mea_leaders.parallel.outcome import attempt
from mea_leaders.utils.startup import collect_garbage_seldom

STARTED = b"mea-leaders: started\n"


def pack(function: Callable[[Any], Any], item: Any) -> bytes:
    """Serialise one call, with the folder that its relative paths start from."""
    # cloudpickle sends a script's or notebook's function whole, so the script is never run again.
    return pickle.dumps((str(Path.cwd()), cloudpickle.dumps((function, item))))


def send(pipe: IO[bytes], message: bytes) -> None:
    """Write one message, which the other side reads with ``pickle.load``."""
    pickle.dump(message, pipe)
    pipe.flush()


def serve() -> None:
    """The worker's main loop, which answers calls for as long as the parent lives."""
    collect_garbage_seldom()
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever the work reads or prints must stay out of the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, calls), daemon=True).start()
    try:
        while True:
            call = calls.get()
            replies.write(STARTED)
            replies.flush()
            reply = attempt(_answer, call)
            sys.stdout.flush()
            send(replies, reply if isinstance(reply, bytes) else pickle.dumps(reply))
            del call, reply
    finally:
        os._exit(1)


def _listen(requests: IO[bytes], calls: queue.SimpleQueue[bytes]) -> None:
    """Queue the parent's calls, and end this process when the pipe closes.

    The pipe closes however the parent ends, and a thread notices that even in the midst of work.
    """
    try:
        while True:
            calls.put(pickle.load(requests))
    finally:
        os._exit(1)


def _answer(call: bytes) -> bytes:
    """Run a call that ``pack`` made, and serialise its result."""
    folder, work = pickle.loads(call)
    # A cluster's node may lack the folder, which matters only to work with relative paths.
    with suppress(OSError):
        os.chdir(folder)
    function, item = pickle.loads(work)
    return cloudpickle.dumps(function(item))

"""Settings for the processes that are ours alone: the command, and its workers."""

import atexit
import gc


def collect_garbage_seldom() -> None:
    """Our libraries make a million lasting objects as they load. Searching those for garbage,
    again and again and once more at exit, takes a quarter of a short run."""
    gc.set_threshold(5000, 10, 30)
    atexit.register(gc.freeze)

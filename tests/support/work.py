"""Work for pools to do, importable by their workers, and ways to watch those processes."""

import os
import signal
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import psutil

from mea_leaders.utils.errors import ReadError

TESTS = Path(__file__).parent.parent
ENVIRONMENT = os.environ | {"PYTHONPATH": str(TESTS)}


def act(item):
    """Square a number, or go wrong in the way that the item names."""
    match item:
        case "bad file":
            raise ReadError("day3.csv: is empty. Export it again.")
        case "memory":
            raise MemoryError
        case "bug":
            return {}["key"]
        case "killed":
            os.kill(os.getpid(), signal.SIGKILL)
        case "exit":
            os._exit(3)
        case "kill the Dask worker":
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(60)
        case "slow":
            time.sleep(1)
            return item
    return item * item


def pid(_):
    return os.getpid()


def blas_threads(_):
    import numpy  # noqa: F401
    from threadpoolctl import threadpool_info

    return {library["num_threads"] for library in threadpool_info()}


def sign_in_and_sleep(folder):
    (Path(folder) / str(os.getpid())).touch()
    time.sleep(120)


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found


def gone(process_id):
    try:
        return psutil.Process(process_id).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def start_script(folder, text):
    """Run a script as a terminal would: in a process group of its own, which Ctrl-C can reach."""
    script = folder / "script.py"
    prelude = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    script.write_text(prelude + textwrap.dedent(text))
    return subprocess.Popen(
        [sys.executable, script],
        env=ENVIRONMENT,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
    )


def start_sleepers(folder, scheduler=None):
    """A script with two workers in the midst of their items, and those workers' ids."""
    (signed := folder / "signed").mkdir()
    script = start_script(
        folder,
        f"""
        from mea_leaders.parallel.execute import executor
        from support.work import sign_in_and_sleep
        try:
            with executor(2, {scheduler!r}) as pool:
                list(pool.map(sign_in_and_sleep, [{str(signed)!r}] * 5))
        except KeyboardInterrupt:
            raise SystemExit(130)
        """,
    )
    until(lambda: len(list(signed.iterdir())) == 2)
    return script, [int(file.name) for file in signed.iterdir()]

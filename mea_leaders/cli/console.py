"""What the command says while it works. All of it goes to standard error."""

import logging
import os
import re
import sys
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from mea_leaders.utils.progress import INTERVAL_VARIABLE, Progress

_QUIET_S = 10.0


def printable(text: str) -> str:
    """Names come from users' files, and may hold codes that a terminal would obey."""
    text = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: ascii(found[0])[1:-1], text)
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def say(text: str) -> None:
    """Print a remark on standard error."""
    print(printable(text), file=sys.stderr, flush=True)


def show_tracebacks() -> None:
    """Print the tracebacks of unexpected exceptions, which are otherwise only logged to a file."""
    logger = logging.getLogger("mea_leaders")
    logger.setLevel(logging.DEBUG)
    logger.handlers = [logging.StreamHandler()]


def conclude(
    warnings: Iterable[str] = (), problems: Collection[str] = (), notes: Iterable[str] = ()
) -> None:
    """Print a command's remarks. If some inputs failed, end with exit status 1."""
    for kind, sentences in (("Note", notes), ("Warning", warnings), ("Failed", problems)):
        for sentence in sentences:
            say(f"{kind}: {sentence}")
    if problems:
        sys.exit(1)


def answer(text: str) -> None:
    """The command's result, on standard output."""
    print(printable(text))


@contextmanager
def working(doing: str, *, analysing: bool = False) -> Iterator[Progress]:
    """A progress bar on a terminal, and in a log a line now and then. Announces compilation."""
    with _announcing_compilation(analysing):
        if not sys.stderr.isatty():
            yield _logged(doing)
            return
        from rich import progress
        from rich.console import Console

        columns = [progress.SpinnerColumn(), doing, progress.BarColumn()]
        columns += [progress.TaskProgressColumn(), progress.TimeElapsedColumn()]
        with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:  # type: ignore[arg-type]
            task = bar.add_task(doing, total=1)
            yield lambda share: bar.update(task, completed=min(share, 0.999))


def _logged(doing: str) -> Progress:
    last = time.monotonic()
    quiet_s = float(os.environ.get(INTERVAL_VARIABLE, _QUIET_S))

    def log(share: float) -> None:
        nonlocal last
        if time.monotonic() - last >= quiet_s:
            last = time.monotonic()
            say(f"{doing}: {share:.0%}")

    return log


@contextmanager
def _announcing_compilation(analysing: bool) -> Iterator[None]:
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                self.said = True
                say("Compiling for this machine: about 20 s, and cached for next time.")

        def on_end(self, _: Any) -> None:
            pass

    announcer = Announcer()
    if analysing:
        from mea_leaders.analysis.bursts.runs import participation
        from mea_leaders.utils.jit import is_cached

        # Workers compile where this process cannot hear them.
        if not is_cached(participation):
            announcer.on_start(None)
    with event.install_listener("numba:compile", announcer):
        yield

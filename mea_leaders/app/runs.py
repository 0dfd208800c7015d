"""A command of ours, run as a process of its own so that it can fail or be cancelled alone."""

import os
import re
import secrets
import shlex
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mea_leaders.io.own_files import PRIVATE, own_files
from mea_leaders.utils.progress import INTERVAL_VARIABLE

_PROGRESS_LINE = re.compile(r"\w+ing: (\d+)%")
_MOST_LINES = 200
# A safe path keeps a stray numpy.py in the working folder from being imported.
_ENVIRONMENT = {INTERVAL_VARIABLE: "0.2", "PYTHONIOENCODING": "utf-8", "PYTHONSAFEPATH": "1"}


def command_line(arguments: Sequence[str]) -> str:
    """The command as it would be typed into this system's terminal."""
    quote = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return quote(_with_program(arguments))


def _with_program(arguments: Sequence[str]) -> list[str]:
    return [sys.executable, "-m", "mea_leaders", *arguments]


class Run:
    """One run, which starts at once. ``key`` is the secret in the addresses of its results."""

    def __init__(self, arguments: Sequence[str], output: Path) -> None:
        self.key, self.output = secrets.token_urlsafe(24), output
        self.state = "running"
        self._arguments, self._percent, self._cancelled = arguments, 0, False
        self._lines: deque[str] = deque(maxlen=_MOST_LINES)
        self._process = subprocess.Popen(
            _with_program(arguments),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | _ENVIRONMENT,
            encoding="utf-8",
            errors="replace",
        )
        self._follower = threading.Thread(target=self._follow, daemon=True)
        self._follower.start()

    def _follow(self) -> None:
        with self._process as process:
            for line in map(str.rstrip, process.stdout or ()):
                if progress := _PROGRESS_LINE.fullmatch(line):
                    self._percent = int(progress[1])
                else:
                    self._lines.append(line)
        # Python itself ends with status 1 too, but then no input is said to have failed.
        if process.returncode == 1 and any(line.startswith("Failed: ") for line in self._lines):
            self.state = "partial"
        elif process.returncode:
            self.state = "cancelled" if self._cancelled else "failed"
        else:
            self.state = "done"

    def cancel(self) -> None:
        """End the process. Its workers end with it, and earlier results stay whole."""
        self._cancelled = True
        self._process.kill()
        self._follower.join(5)

    def result(self, name: str) -> Path | None:
        """The file of this name, if it is one that a command wrote into the result folder."""
        path = self.output / name
        if name.startswith(PRIVATE) or path not in own_files(self.output) or not path.is_file():
            return None
        return path if path.resolve().is_relative_to(self.output.resolve()) else None

    def status(self) -> dict[str, Any]:
        """What the page shows of it."""
        state = self.state
        has_page = state in ("done", "partial") and self.result("index.html")
        return {
            "state": state,
            "percent": self._percent,
            "lines": list(self._lines),
            "command": command_line(self._arguments),
            "output": str(self.output),
            "page": f"/results/{self.key}/index.html" if has_page else None,
        }

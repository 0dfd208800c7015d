"""Which files in a result folder are ours, according to its file lists and its ``run.json``."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

PRIVATE = ".mea-leaders"
"""The hidden subfolder with the cache, the lock, and each command's list of the files it wrote."""
LOG = "mea-leaders.log"
"""The file to which the tracebacks of unexpected exceptions are appended."""


def read_file_list(path: Path) -> dict[str, set[str]]:
    """The name of each file that a command wrote, with the SHA-256 of what it wrote there."""
    files: dict[str, set[str]] = {}
    with suppress(OSError, ValueError):
        lines = [line.split() for line in path.read_text("utf-8").splitlines()]
        for name, *digests in filter(None, lines):
            files.setdefault(name, set()).update(digests)
    return files


def read_run(folder: Path) -> dict[str, Any]:
    """The folder's ``run.json`` if it is ours, and otherwise an empty dictionary."""
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        run = json.loads((folder / "run.json").read_bytes())
        if run["product"] == "mea-leaders":
            return {**run, "files": ["run.json", *map(str, run.get("files", ()))]}
    return {}


def own_files(folder: Path) -> set[Path]:
    """The paths of whatever any of our commands wrote in a folder."""
    names = set(read_run(folder).get("files", ()))
    with suppress(OSError):
        names.update(name for name in (PRIVATE, LOG) if (folder / name).exists())
        names.update(*map(read_file_list, (folder / PRIVATE).glob("*.files")))
    return {folder / name for name in names}

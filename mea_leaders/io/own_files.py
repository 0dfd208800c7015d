"""Which files in a folder of results are ours, by its ledgers and its ``run.json``."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

PRIVATE = ".mea-leaders"


def ledger_path(folder: Path, command: str) -> Path:
    return folder / PRIVATE / f"{command}.files"


def read_ledger(path: Path) -> dict[str, set[str]]:
    """Each file's name, and the SHA-256 of each content that we gave it."""
    files: dict[str, set[str]] = {}
    with suppress(OSError, ValueError):
        for name, *digests in filter(None, map(str.split, path.read_text("utf-8").splitlines())):
            files.setdefault(name, set()).update(digests)
    return files


def read_run(folder: Path) -> dict[str, Any]:
    """The folder's ``run.json`` if it is ours, and otherwise nothing."""
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        run = json.loads((folder / "run.json").read_bytes())
        if run["product"] == "mea-leaders":
            return {**run, "files": ["run.json", *map(str, run.get("files", ()))]}
    return {}


def own_files(folder: Path) -> set[Path]:
    """Whatever any of our commands wrote there."""
    names = set(read_run(folder).get("files", ()))
    with suppress(OSError):
        if (folder / PRIVATE).is_dir():
            names.add(PRIVATE)
            names.update(*map(read_ledger, (folder / PRIVATE).glob("*.files")))
    return {folder / name for name in names}

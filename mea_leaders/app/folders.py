"""The names in a folder, for the page's file chooser. A browser never tells a page a path."""

import os
import string
from pathlib import Path
from typing import Any

from mea_leaders.app.forms import full_path
from mea_leaders.io.labels import natural
from mea_leaders.utils.errors import ReadError

_MOST_NAMES = 2000


def listing(path: str = "") -> dict[str, Any]:
    """What is in a folder, or beside a file. By default the working folder is listed."""
    folder = full_path(path or ".")
    folder = folder.parent if folder.is_file() else folder
    try:
        shown = [child for child in folder.iterdir() if not child.name.startswith((".", "__"))]
    except OSError as error:
        raise ReadError(f"{folder}: cannot be opened ({error.strerror}).") from None
    entries = [(os.path.isdir(child), child.name, str(child)) for child in shown]  # noqa: PTH112
    entries.sort(key=lambda entry: (not entry[0], natural(entry[1].casefold())))
    places = [("Up", str(folder.parent)), ("Home", str(Path.home()))]
    if os.name == "nt":
        drives = [f"{letter}:\\" for letter in string.ascii_uppercase]
        places += [(drive, drive) for drive in filter(os.path.isdir, drives)]
    more = max(0, len(entries) - _MOST_NAMES)
    return {"path": str(folder), "entries": entries[:_MOST_NAMES], "more": more, "places": places}

"""Find the file that a manifest's row means, though it was typed on another system."""

import os
import re
import unicodedata
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from urllib.parse import unquote


class Locator:
    """Resolves the paths of one manifest, and lists each folder only once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._listings: dict[Path, dict[str, list[str]]] = {}

    def find(self, text: str) -> tuple[Path, bool]:
        """The path, which need not exist, and whether it was found away from where it points."""
        if text.startswith("file://"):
            text = re.sub(r"^/(?=[A-Za-z]:)", "", unquote(text.removeprefix("file://")))
        if _exists(self._folder / text):
            return _tidy(self._folder / text), False
        # Windows' "Copy as path" adds the quotes.
        text = os.path.expanduser(text.strip('"').replace("\\", "/"))  # noqa: PTH111
        plain = self._folder / text
        anchor = PureWindowsPath(text).anchor
        parts = PureWindowsPath(text).parts[bool(anchor) :]
        if found := self._descend(Path(plain.anchor) if anchor else self._folder, parts):
            return _tidy(found), False
        # An absolute path of another machine: the study has moved along with its manifest.
        if anchor and not _exists(plain.parent):
            for start in range(len(parts)):
                if found := self._descend(self._folder, parts[start:]):
                    return _tidy(found), True
        return _tidy(plain), False

    def _descend(self, folder: Path, parts: tuple[str, ...]) -> Path | None:
        for part in parts:
            names = [part] if _exists(folder / part) else self._listing(folder).get(_fold(part), [])
            if len(names) != 1:
                return None
            folder /= names[0]
        return folder

    def _listing(self, folder: Path) -> dict[str, list[str]]:
        """A folder's entries under each looser spelling: any case or accent form, and no suffix."""
        if folder not in self._listings:
            listing = self._listings[folder] = {}
            with suppress(OSError, ValueError):
                for child in folder.iterdir():
                    stem = Path(child.name.removesuffix(".gz")).stem
                    for spelling in {_fold(child.name), _fold(stem)}:
                        listing.setdefault(spelling, []).append(child.name)
        return self._listings[folder]


def path_cell(source: str, folder: Path) -> str:
    """How a manifest in ``folder`` refers to ``source``."""
    try:
        text = os.path.relpath(source, folder)
        # Through a linked folder, ".." leads elsewhere than the text suggests.
        if os.path.realpath(folder / text) != os.path.realpath(source):
            text = os.path.relpath(os.path.realpath(source), os.path.realpath(folder))
    except ValueError:  # On another drive.
        text = str(Path(source).absolute())
    text = Path(text).as_posix()
    # Otherwise a spreadsheet may take the name for a formula, a number or a date.
    safe = re.match(r"[^\W\d]|\.\./|/", text) or re.match(r"\d.*\.[A-Za-z]", text)
    return text if safe else f"./{text}"


def _tidy(path: Path) -> Path:
    short = Path(os.path.normpath(path))
    return short if short == path or os.path.realpath(short) == os.path.realpath(path) else path


def _exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110  (Path.exists raises on a name that is too long.)


def _fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()

"""A folder of results, in which only our own files are ever replaced or removed."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import version
from itertools import count
from pathlib import Path
from platform import python_version
from typing import Any

from mea_leaders import __version__
from mea_leaders.io.own_files import PRIVATE, ledger_path, read_ledger, read_run
from mea_leaders.utils.errors import OutputError
from mea_leaders.utils.files import PARTIAL_PREFIX, atomic_path, sha256_of

FORMAT_VERSION = 1
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "neo", "elephant")


class ResultFolder:
    """Nothing is made on disk before the first write.

    Each file is entered in a ledger before it is written, so that even after a kill the next run
    of the same ``command`` knows what is its own. One that the user has edited since is never
    removed, and is renamed before its place is taken.
    """

    def __init__(self, path: Path, command: str, *, overwrite: bool = False) -> None:
        self.path = path = path.expanduser()
        self._command, self._overwrite = command, overwrite
        self._ledger = ledger_path(path, command)
        self.warnings: list[str] = []
        self._current: set[str] = set()
        self._inputs: set[Path] = set()
        try:
            nearest = next(p for p in (path.absolute(), *path.absolute().parents) if p.exists())
            if not nearest.is_dir():
                raise OutputError(f"{nearest}: is a file. Name a folder for the results with -o.")
        except OSError as error:
            raise OutputError(f"{path}: cannot be written ({error.strerror}).") from None
        self._ours = {n: seen for n, seen in self._earlier_files().items() if self._is_inside(n)}

    def check(self, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
        """Raise now, before long work, what writing these files would raise."""
        self._inputs |= {path.resolve() for path in inputs}
        for name in names:
            path = self.path / name
            if not path.exists():
                continue
            if path.resolve() in self._inputs:
                raise OutputError(f"{path}: is one of the inputs. Choose another folder with -o.")
            if name not in self._ours and not self._overwrite and not name.startswith(PRIVATE):
                raise OutputError(
                    f"{path}: exists, and is not from an earlier `mea-leaders {self._command}`. "
                    "Choose another folder with -o, or pass --overwrite."
                )

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """A temporary path that becomes the file ``name`` if the block ends well."""
        self.check([name])
        with atomic_path(self.path / name) as partial:
            if name not in self._ours:
                self._enter(name, set())
            yield partial
            if not name.startswith(PRIVATE):
                self._set_aside(name)
                self._enter(name, {sha256_of(partial)})
        self.keep(name)

    def write(self, name: str, content: str | bytes) -> None:
        # A file name in a legacy encoding reaches us with lone surrogates, which UTF-8 refuses.
        data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
        with self.writing(name) as partial:
            partial.write_bytes(data)

    def keep(self, name: str) -> None:
        """A file from an earlier run is part of this one too."""
        self._current.add(name)

    def finish(self, run: Mapping[str, Any]) -> None:
        """Write ``run.json``, and remove what earlier runs wrote and this one did not."""
        libraries = {name: version(name) for name in _LIBRARIES}
        head = {
            "product": "mea-leaders",
            "command": self._command,
            "format_version": FORMAT_VERSION,
            "versions": {"mea-leaders": __version__, "python": python_version(), **libraries},
        }
        files = sorted(name for name in self._current if not name.startswith(PRIVATE))
        self.write("run.json", json.dumps({**head, **run, "files": files}, indent=2) + "\n")
        folders = {(self.path / name).parent for name in self._ours}
        stale = [
            self.path / name
            for name in self._ours.keys() - self._current
            if not self._is_edited(name)
        ]
        for path in stale + [p for folder in folders for p in folder.glob(f"{PARTIAL_PREFIX}*")]:
            if path.resolve() not in self._inputs:
                with suppress(OSError):
                    path.unlink()
        for folder in sorted(folders - {self.path}, reverse=True):
            with suppress(OSError):  # only an empty one goes
                folder.rmdir()
        with atomic_path(self._ledger) as partial:
            lines = (" ".join([n, *sorted(self._ours.get(n, ()))]) for n in sorted(self._current))
            partial.write_text("\n".join(lines), encoding="utf-8")

    def _enter(self, name: str, digests: set[str]) -> None:
        self._ledger.parent.mkdir(exist_ok=True)
        with self._ledger.open("a", encoding="utf-8") as ledger:
            ledger.write(" ".join([f"\n{name}", *digests]))
        self._ours[name] = digests

    def _is_edited(self, name: str) -> bool:
        if not (written := self._ours[name]):
            return False
        try:
            return sha256_of(self.path / name) not in written
        except OSError:
            return False

    def _set_aside(self, name: str) -> None:
        if self._overwrite or not self._is_edited(name):
            return
        path = self.path / name
        names = (f"{path.stem}.edited-{number}{path.suffix}" for number in count(1))
        kept = next(other for other in map(path.with_name, names) if not other.exists())
        path.rename(kept)
        self.warnings.append(f"{path} was changed after we wrote it, and is kept as {kept.name}.")

    def _earlier_files(self) -> dict[str, set[str]]:
        files, run = read_ledger(self._ledger), read_run(self.path)
        written_as = run.get("format_version")
        if run.get("command") != self._command or not isinstance(written_as, int):
            return files
        if written_as > FORMAT_VERSION and not self._overwrite:
            raise OutputError(
                f"{self.path}: was written by a newer mea-leaders. Upgrade, choose another "
                "folder with -o, or pass --overwrite."
            )
        # A copy of the folder may have lost its hidden part.
        return {name: set() for name in run["files"]} | files

    def _is_inside(self, name: str) -> bool:
        folder = (self.path / name).parent
        return ".." not in name and folder.resolve().is_relative_to(self.path.resolve())

"""The result folder, which one run writes at a time, and whose files are replaced all at once."""

import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import version
from itertools import count
from pathlib import Path
from platform import python_version
from typing import Any, Self

from filelock import FileLock, Timeout

from mea_leaders import __version__
from mea_leaders.io.own_files import PRIVATE, read_file_list, read_run
from mea_leaders.utils.errors import OutputError
from mea_leaders.utils.files import atomic_path, move_all, sha256_of

FORMAT_VERSION = 1
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "neo", "elephant")


class ResultFolder:
    """The folder into which one run of a command writes. Use it in a ``with`` block.

    New files wait in a hidden subfolder until ``finish`` moves them all into place. A run that
    fails therefore leaves the earlier results whole, and the next run can reuse its files.
    Nothing is made on disk before the first write.

    Only files that the same ``command`` wrote are replaced or removed, unless ``overwrite`` is
    set. One that the user has edited is never removed, and is renamed if its place is needed.

    Attributes
    ----------
    path : Path
        The folder.
    files : dict
        Where each file of this run is at present, by its name within the folder.
    warnings : list of str
        The edited files that ``finish`` renamed.
    """

    def __init__(self, path: Path, command: str, *, overwrite: bool = False) -> None:
        self.path = path = path.expanduser()
        self.files: dict[str, Path] = {}
        self.warnings: list[str] = []
        self._command, self._overwrite = command, overwrite
        self._pending = path / PRIVATE / f"{command}.pending"
        self._file_list = f"{PRIVATE}/{command}.files"
        self._inputs: set[Path] = set()
        # The system releases this lock when its process ends, so a killed run leaves none behind.
        self._lock = FileLock(path / PRIVATE / "lock")
        try:
            nearest = next(p for p in (path.absolute(), *path.absolute().parents) if p.exists())
        except OSError as error:
            raise OutputError(f"{path}: cannot be written ({error.strerror}).") from None
        if not nearest.is_dir():
            raise OutputError(f"{nearest}: is a file. Name a folder for the results with -o.")

    def __enter__(self) -> Self:
        # A folder that no run has written yet is locked at the first write.
        if os.path.isdir(self.path / PRIVATE):  # noqa: PTH112 (Path raises without permission)
            self._acquire_lock()
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def check(self, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
        """Raise ``OutputError`` if these files may not be written. ``inputs`` never may."""
        self._inputs |= {path.resolve() for path in inputs}
        if self.path.resolve() in self._inputs:
            raise OutputError(f"{self.path}: is an input. Name a folder for the results with -o.")
        earlier = self._earlier_files()
        for name in names:
            path = self.path / name
            if name.startswith(PRIVATE) or not path.exists():
                continue
            if path.is_dir():
                raise OutputError(f"{path}: is a folder. Rename it, or choose another with -o.")
            if path.resolve() in self._inputs:
                raise OutputError(f"{path}: is one of the inputs. Choose another folder with -o.")
            if name not in earlier and not self._overwrite:
                raise OutputError(
                    f"{path}: exists, and is not from an earlier `mea-leaders {self._command}`. "
                    "Choose another folder with -o, or pass --overwrite."
                )

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """Give a temporary path, which becomes this run's file ``name`` if the block ends well."""
        self._acquire_lock()
        with atomic_path(self._pending / name) as partial:
            yield partial
        self.files[name] = self._pending / name

    def write(self, name: str, content: str | bytes) -> None:
        """Write this run's file ``name``. Text is written as UTF-8."""
        # A file name in a legacy encoding reaches us with lone surrogates, which UTF-8 refuses.
        data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
        with self.writing(name) as partial:
            partial.write_bytes(data)

    def find(self, name: str, digest: str | None = None) -> Path:
        """Find a file that an earlier run wrote, finished or not, with this SHA-256 if given."""
        for path in (self._pending / name, self.path / name):
            if path.is_file() and (digest is None or sha256_of(path) == digest):
                return path
        raise FileNotFoundError(name)

    def reuse(self, files: Mapping[str, Path]) -> None:
        """Make files from ``find`` part of this run."""
        self._acquire_lock()
        self.files.update(files)

    def keep_result(self, key: str, result: Any) -> None:
        """Store what this run returns, under a ``key`` for all that decided it."""
        self.write(f"{PRIVATE}/{key}.result{FORMAT_VERSION}", json.dumps(result))

    def unchanged_result(self, key: str) -> Any:
        """The result of the last run, if it had this key and all its files are as it left them."""
        name, files = (
            f"{PRIVATE}/{key}.result{FORMAT_VERSION}",
            read_file_list(self.path / self._file_list),
        )
        with suppress(OSError):
            if name in files and all(sha256_of(self.path / n) in d for n, d in files.items()):
                return json.loads((self.path / name).read_bytes())
        return None

    def finish(self, run: Mapping[str, Any]) -> None:
        """Write ``run.json``, and put this run's files in the place of the earlier results."""
        libraries = {name: version(name) for name in _LIBRARIES}
        results = sorted(name for name in self.files if not name.startswith(PRIVATE))
        record = {
            "product": "mea-leaders",
            "command": self._command,
            "format_version": FORMAT_VERSION,
            "versions": {"mea-leaders": __version__, "python": python_version(), **libraries},
            **run,
            "files": results,
        }
        self.write("run.json", json.dumps(record, indent=2) + "\n")
        self.check(self.files)
        try:
            lines = [f"{name} {sha256_of(path)}" for name, path in sorted(self.files.items())]
            self.write(self._file_list, "\n".join(lines))
            self._move_into_place()
        except OSError as error:
            raise OutputError(
                f"{error.filename}: cannot be replaced ({error.strerror}), so the earlier results "
                "are left as they were. If it is open in Excel or another program, close it; "
                "otherwise check the folder's permissions and free space. Then run again."
            ) from error

    def _move_into_place(self) -> None:
        """Move all the old files out, and then all the new files in.

        Even a kill in between thus leaves no mixture. The file list is the last to go and the
        first to come, so that it always covers the files that are there.
        """
        earlier = self._earlier_files()
        new = [name for name, path in self.files.items() if path != self.path / name]
        outdated = [name for name in earlier if name not in self.files]
        discarded = self._pending / PRIVATE / "replaced"
        shutil.rmtree(discarded, ignore_errors=True)
        moves: list[tuple[Path, Path]] = []
        for name in outdated + new:
            path = self.path / name
            if not path.is_file() or path.resolve() in self._inputs:
                continue
            digests = None if name.startswith(PRIVATE) else earlier.get(name)
            is_edited = digests and sha256_of(path) not in digests
            if not is_edited or (self._overwrite and name in self.files):
                moves.append((path, discarded / str(len(moves))))
            elif name in self.files:
                copy = _name_for_edited(path)
                moves.append((path, copy))
                self.warnings.append(
                    f"{path} was changed after we wrote it, and is kept as {copy.name}."
                )
        move_all(moves + [(self.files[name], self.path / name) for name in reversed(new)])
        shutil.rmtree(self._pending, ignore_errors=True)
        for folder in {(self.path / name).parent for name in outdated}:
            with suppress(OSError):
                os.removedirs(folder)  # Only empty folders go.

    def _acquire_lock(self) -> None:
        if self._lock.is_locked:
            return
        try:
            (self.path / PRIVATE).mkdir(parents=True, exist_ok=True)
            self._lock.acquire(blocking=False)
        except Timeout:
            raise OutputError(
                f"{self.path}: another run of mea-leaders is writing to this folder. "
                "Wait until it ends, or choose another folder with -o."
            ) from None
        except (OSError, NotImplementedError):
            pass  # Some network file systems have no locks. Any other fault stops the next write.

    def _earlier_files(self) -> dict[str, set[str]]:
        """The files that this command wrote here before, each with its SHA-256 if that is known."""
        files, run = read_file_list(self.path / self._file_list), read_run(self.path)
        if run.get("command") == self._command and isinstance(run.get("format_version"), int):
            if run["format_version"] > FORMAT_VERSION and not self._overwrite:
                raise OutputError(
                    f"{self.path}: was written by a newer mea-leaders. Upgrade, choose another "
                    "folder with -o, or pass --overwrite."
                )
            # A copy of the folder may have lost its hidden part.
            files = {name: set() for name in run["files"]} | files
        return {name: digests for name, digests in files.items() if self._is_inside(name)}

    def _is_inside(self, name: str) -> bool:
        folder = (self.path / name).parent
        return ".." not in name and folder.resolve().is_relative_to(self.path.resolve())


def _name_for_edited(path: Path) -> Path:
    """The first free path such as ``report.edited-1.xlsx``."""
    paths = (path.with_stem(f"{path.stem}.edited-{number}") for number in count(1))
    return next(other for other in paths if not other.exists())

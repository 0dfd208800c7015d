"""Writing files so that a reader sees the old one or the whole new one, never a part."""

import hashlib
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from mea_leaders.utils.errors import OutputError

PARTIAL_PREFIX = ".partial-"


@contextmanager
def atomic_path(path: Path, *, overwrite: bool = True) -> Iterator[Path]:
    """Give a temporary path to write to, which becomes ``path`` if the block ends well."""
    if path.is_dir():
        raise OutputError(f"{path}: is a folder. Name a file to write.")
    if path.exists() and not overwrite:
        raise OutputError(f"{path}: exists already. Choose another name, or pass --overwrite.")
    # The suffix is kept because some libraries choose the format by it.
    partial = path.with_name(f"{PARTIAL_PREFIX}{secrets.token_hex(6)}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        partial.replace(path)
    except OSError as error:
        raise OutputError(
            f"{path}: cannot be written ({error.strerror or error}). "
            "Check the folder's permissions and free space."
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def move_all(moves: Sequence[tuple[Path, Path]]) -> None:
    """Move each file to a path that is free, or else move none: a failure undoes the others."""
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.rename(target)
    except BaseException:
        # Which moves were made is read from the disk, since Ctrl-C can come between any two lines.
        for source, target in reversed(moves):
            with suppress(OSError):
                if not source.exists():
                    target.rename(source)
        raise


def sha256_of(path: Path) -> str:
    """The SHA-256 of a file's content, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_text(path: Path, text: str, *, overwrite: bool = True) -> None:
    """Write UTF-8 text atomically, with its line ends as they are."""
    with atomic_path(path, overwrite=overwrite) as partial:
        # A file name in a legacy encoding reaches us with lone surrogates, which UTF-8 refuses.
        partial.write_bytes(text.encode("utf-8", "backslashreplace"))

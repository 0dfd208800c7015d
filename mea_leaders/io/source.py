"""An input path as readers see it: the same whether or not it is compressed."""

import bz2
import gzip
import io
import lzma
import re
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, TypeVar, cast

from mea_leaders.io.limits import check_expansion
from mea_leaders.utils.errors import ReadError

HEAD_BYTES = 65_536
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz")
_UNPACKERS: dict[bytes, Callable[[BinaryIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}

T = TypeVar("T")


def plain_name(path: Path) -> str:
    """A file's name without ``.gz``, ``.bz2`` or ``.xz``."""
    return path.stem if path.suffix.lower() in _PACKED_SUFFIXES else path.name


class Source:
    """A file or folder to be recognised and read. Use it in a ``with`` block."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.resources = ExitStack()
        self._kept: dict[object, Any] = {}

    def __enter__(self) -> "Source":
        return self

    def __exit__(self, *_: object) -> None:
        self._kept.clear()
        self.resources.close()

    def once(self, work: "Callable[[Source], T]") -> T:
        """``work(self)``, done once however many formats ask for it."""
        if work not in self._kept:
            self._kept[work] = work(self)
        return cast(T, self._kept[work])

    @cached_property
    def is_folder(self) -> bool:
        return self.path.is_dir()

    @cached_property
    def _unpacker(self) -> Callable[[BinaryIO], Any] | None:
        if self.is_folder:
            return None
        with self.path.open("rb") as file:
            start = file.read(10)
        return next((f for magic, f in _UNPACKERS.items() if re.match(magic, start)), None)

    @property
    def gzipped(self) -> bool:
        """Whether the file is compressed, by gzip, bzip2 or xz."""
        return self._unpacker is not None

    @property
    def name(self) -> str:
        """The file's name without the suffix of its compression."""
        return plain_name(self.path)

    @property
    def suffix(self) -> str:
        """The lower-case suffix of ``name``."""
        return Path(self.name).suffix.lower()

    @cached_property
    def head(self) -> bytes:
        """The first bytes, decompressed. Empty for a folder."""
        if self.is_folder:
            return b""
        with self.open() as file:
            return file.read(HEAD_BYTES)

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """The decompressed bytes as a stream."""
        with self.path.open("rb") as file:
            if self._unpacker is None:
                yield file
            else:
                with self._unpacker(file) as stream:
                    yield cast(BinaryIO, io.BufferedReader(_Unpacked(self, file, stream)))

    @cached_property
    def plain_path(self) -> Path:
        """A path to the decompressed file, for libraries that cannot take a stream."""
        if not self.gzipped:
            return self.path
        scratch = tempfile.TemporaryDirectory(prefix="mea-leaders-", ignore_cleanup_errors=True)
        plain = Path(self.resources.enter_context(scratch)) / self.name
        with self.open() as packed, plain.open("wb") as file:
            shutil.copyfileobj(packed, file)
        return plain

    def error(self, message: str) -> ReadError:
        """An error that names this input. The message gives the cause, then the remedy."""
        return ReadError(f"{self.path}: {message}")


class _Unpacked(io.RawIOBase):
    """A decompressing stream that keeps to the limits and raises our own errors."""

    def __init__(self, source: Source, packed: BinaryIO, stream: Any) -> None:
        self._source, self._packed, self._stream = source, packed, stream

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return int(self._stream.seek(offset, whence))

    def readinto(self, buffer: Any) -> int:
        try:
            count = int(self._stream.readinto(memoryview(buffer)[: 4 * 2**20]))
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise self._source.error(
                f"cannot be decompressed, so it is truncated or damaged ({error}). Copy it again."
            ) from None
        check_expansion(self._source.path, self._packed.tell(), self._stream.tell())
        return count

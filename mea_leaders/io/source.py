"""An input file or folder: its decompressed bytes, and the errors that name it."""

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

from mea_leaders.io.limits import LIMITS, MAX_EXPANSION, Limit, most_unpacked_bytes
from mea_leaders.utils.errors import NoSpikesError, ReadError

HEAD_BYTES = 65_536
EMPTY = "is empty. Check that the export or the copy finished."
RAW_HOW_TO = "The manual's page docs/raw-voltage.md shows how to do so with SpikeInterface."
_COPY_AGAIN = "Copy or export it again."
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


def is_named(path: Path, text: str) -> bool:
    """Whether a user's text is the end of this path, in any case, with or without its suffix."""
    whole = path.absolute()
    plain = whole.parent / plain_name(whole)
    wanted = "/" + text.replace("\\", "/").removeprefix("./").strip("/").casefold()
    spellings = (whole, plain, plain.parent / plain.stem)
    return any(f"/{spelling.as_posix()}".casefold().endswith(wanted) for spelling in spellings)


class Source:
    """A file or folder to be recognised and read. Use it in a ``with`` block."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.resources = ExitStack()
        self._cache: dict[object, Any] = {}

    def __enter__(self) -> "Source":
        return self

    def __exit__(self, *_: object) -> None:
        self._cache.clear()
        self.resources.close()

    def once(self, work: "Callable[[Source], T]") -> T:
        """``work(self)``, done once however many formats ask for it."""
        if work not in self._cache:
            self._cache[work] = work(self)
        return cast(T, self._cache[work])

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
        if self._unpacker is None:
            return self.path
        scratch = tempfile.TemporaryDirectory(prefix="mea-leaders-", ignore_cleanup_errors=True)
        plain = Path(self.resources.enter_context(scratch)) / self.name
        with self.open() as packed, plain.open("wb") as file:
            shutil.copyfileobj(packed, file)
        return plain

    def error(self, message: str) -> ReadError:
        """An error that names this input. The message gives the cause, then the remedy."""
        return ReadError(f"{self.path}: {message}")

    def damaged(self, cause: str, kind: str = "") -> ReadError:
        """The error for content that contradicts itself. ``kind`` is such as ``HDF5 file``."""
        kind = kind or ("folder" if self.is_folder else "file")
        return self.error(f"this {kind} is damaged or cut short ({cause}). {_COPY_AGAIN}")

    def cut_short(self) -> ReadError:
        """The error for a file that ends before its header says."""
        return self.error(f"this file is cut short. {_COPY_AGAIN}")

    def other_format(self, expected: str) -> ReadError:
        """The error for a format that the user named, and that the file plainly does not have."""
        return self.error(f"is not {expected}. Leave out --format; it is recognised by content.")

    def no_spikes(self, content: str, where: str) -> ReadError:
        """The error for a file of signals. ``where`` names a program that detects spikes in it."""
        remedy = f"Detect spikes {where}, and read the result. {RAW_HOW_TO}"
        return self.not_spikes(f"holds {content} but no spike times. {remedy}")

    def not_spikes(self, message: str) -> ReadError:
        """Like ``error``, for a sound file that holds something other than spike times."""
        return NoSpikesError(f"{self.path}: {message}")

    def check_limit(self, what: Limit, count: int) -> None:
        """Refuse the input if ``count`` is too many. Call it before allocating a declared size."""
        if count > LIMITS[what]:
            raise self.error(
                f"has at least {count:,} {what}, and the limit is {LIMITS[what]:,}. "
                "If the file is not damaged, split it into smaller ones."
            )

    def check_expansion(self, packed_bytes: int, unpacked_bytes: int) -> None:
        """Refuse compressed data that grows too large, or grows as no recording does."""
        self.check_limit("decompressed bytes", unpacked_bytes)
        if unpacked_bytes > most_unpacked_bytes(packed_bytes):
            raise self.error(
                f"its {packed_bytes:,} bytes decompress to at least {unpacked_bytes:,}, and the "
                f"limit is {MAX_EXPANSION} times the size. If it is a recording, unpack it first."
            )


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
            raise self._source.damaged(f"it is truncated or cannot be unpacked: {error}") from None
        self._source.check_expansion(self._packed.tell(), self._stream.tell())
        return count

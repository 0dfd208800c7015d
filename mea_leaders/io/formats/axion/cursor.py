"""Reading the fields of Axion's binary files."""

import datetime as dt
import struct
import zlib
from contextlib import suppress
from typing import Any, BinaryIO

from mea_leaders.io.labels import as_text
from mea_leaders.io.source import Source


class Cursor:
    """Reads little-endian fields, and never past the end of the file."""

    def __init__(self, source: Source, file: BinaryIO) -> None:
        self.source, self._file = source, file
        self.size = file.seek(0, 2)
        self.at = 0

    def take(self, n: int) -> bytes:
        if n < 0 or self.at < 0:
            raise self.source.damaged("it gives a negative length")
        if self.at + n > self.size:
            raise self.source.cut_short()
        self._file.seek(self.at)
        self.at += n
        return self._file.read(n)

    def fields(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(f"<{layout}", self.take(struct.calcsize(f"<{layout}")))

    def string(self) -> str:
        (length,) = self.fields("i")
        self.source.check_limit("line bytes", length)
        return as_text(self.take(length))

    def date(self) -> str | None:
        with suppress(ValueError):
            return dt.datetime(*self.fields("6H2x")).isoformat()
        return None

    def check_sum(self, start: int) -> None:
        """The CRC-32 at the cursor covers what lies between ``start`` and it."""
        length, self.at = self.at - start, start
        if zlib.crc32(self.take(length)) != self.fields("I")[0]:
            raise self.source.damaged("a header's checksum is wrong")

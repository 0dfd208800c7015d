"""MATLAB's file format before v7.3.

``scipy.io.loadmat`` is not used: it allocates whatever sizes a file declares, and one wrong byte
can crash the interpreter. This reads a variable only when it is wanted.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from mea_leaders.io.containers.checks import Budget
from mea_leaders.io.containers.variable import Sparse, Struct, Variable
from mea_leaders.io.source import Source

_TYPES = dict(zip((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18), "bBhHiIfdqQBHI", strict=True))
_UTF8, _MATRIX, _COMPRESSED = 16, 14, 15
_CELL, _STRUCT, _CHAR, _SPARSE, _OPAQUE = 1, 2, 4, 5, 17
_NUMERIC = range(6, 16)
_LOGICAL, _COMPLEX = 0x200, 0x800
_HEAD_BYTES = 1024
_PIECE_BYTES = 2**16

Elements = Iterator[tuple[int, memoryview]]


def is_mat5(source: Source) -> bool:
    return source.head[124:128] in (b"\0\1IM", b"\1\0MI")


class Mat5:
    """An open file. Damage raises ``ValueError`` or ``struct.error``."""

    def __init__(self, source: Source, file: BinaryIO) -> None:
        self._file, self._budget = file, Budget(source)
        self._order = "<" if source.head[126:128] == b"IM" else ">"

    def variables(self) -> Struct:
        """The file's variables by name, of which only the headers have been read."""
        found: Struct = {}
        at, size = 128, self._file.seek(0, 2)
        while at < size:
            self._file.seek(at)
            kind, length = struct.unpack(f"{self._order}2I", self._file.read(8).ljust(8, b"\xff"))
            if at + 8 + length > size:
                raise self._budget.source.cut_short()
            if kind not in (_MATRIX, _COMPRESSED):
                raise ValueError(f"byte {at:,} starts no variable")
            head = self._file.read(min(length, _HEAD_BYTES))
            if kind == _COMPRESSED:
                head = zlib.decompressobj().decompress(head, _HEAD_BYTES)[8:]
            _, shape, name = self._header(self._elements(memoryview(head)))
            if name:
                found[name] = Variable(shape, partial(self._load, kind, at + 8, length))
            at += 8 + length
        return found

    def _load(self, kind: int, start: int, length: int) -> Any:
        self._file.seek(start)
        if kind == _MATRIX:
            self._budget.spend(length)
            return self._value(memoryview(self._file.read(length)))
        inflater, data = zlib.decompressobj(), bytearray()
        for done in range(0, length, _PIECE_BYTES):
            piece = inflater.decompress(self._file.read(min(_PIECE_BYTES, length - done)))
            self._budget.spend(len(piece))
            data += piece
        return self._value(next(self._elements(memoryview(data)))[1])

    def _elements(self, data: memoryview) -> Elements:
        """Each element's type and bytes. One too many asked for is an error, not the end."""
        at = 0
        while True:
            kind, length = struct.unpack_from(f"{self._order}2I", data, at)
            # Up to four bytes share the eight of their tag.
            start, end = (at + 4, at + 8) if kind >> 16 else (at + 8, at + 8 + length + -length % 8)
            if kind >> 16:
                length, kind = divmod(kind, 2**16)
            if start + length > min(end, len(data)):
                raise ValueError("a part is longer than the variable that holds it")
            yield kind, data[start : start + length]
            at = end

    def _numbers(self, element: tuple[int, memoryview]) -> NDArray[Any]:
        if element[0] not in _TYPES:
            raise ValueError(f"unknown type of number {element[0]}")
        values = np.frombuffer(element[1], self._order + _TYPES[element[0]])
        return values.astype(values.dtype.newbyteorder("="), copy=False)

    def _header(self, elements: Elements) -> tuple[int, tuple[int, ...], str]:
        flags = int(self._numbers(next(elements))[0])
        shape = (1, 1) if flags & 0xFF == _OPAQUE else self._numbers(next(elements)).tolist()
        if len(shape) < 2 or not all(isinstance(n, int) and n >= 0 for n in shape):
            raise ValueError("a variable has an impossible shape")
        return flags, tuple(shape), bytes(next(elements)[1]).decode("latin-1")

    def _member(self, element: tuple[int, memoryview]) -> Variable:
        kind, data = element
        if kind != _MATRIX:
            raise ValueError("a cell or field holds no array")
        self._budget.spend(Variable.BYTES)
        shape = self._header(self._elements(data))[1] if data else (0, 0)
        return Variable(shape, partial(self._value, data))

    def _value(self, data: memoryview) -> Any:
        """An array element as ``Variable.value`` describes it."""
        if not data:
            return np.empty((0, 0))
        elements = self._elements(data)
        flags, shape, _ = self._header(elements)
        kind, size = flags & 0xFF, math.prod(shape)
        if flags & _COMPLEX:
            return None
        if kind in _NUMERIC:
            return self._numbers(next(elements)).reshape(shape, order="F")
        if kind == _CHAR:
            return self._text(next(elements), shape[0]) if size else np.array([""])
        if kind == _SPARSE:
            rows, ends = self._numbers(next(elements)), self._numbers(next(elements))
            # MATLAB declares a logical matrix's entries as doubles, and writes them as bytes.
            is_numeric = ends[-1] and not flags & _LOGICAL
            values = self._numbers(next(elements)) if is_numeric else np.ones(len(rows))
            return Sparse(shape, rows[: int(ends[-1])], ends, values[: int(ends[-1])])
        if kind == _CELL:
            return [self._member(next(elements)) for _ in range(size)]
        return self._structs(elements, size) if kind == _STRUCT else None

    def _text(self, element: tuple[int, memoryview], rows: int) -> NDArray[np.str_]:
        if element[0] == _UTF8:
            letters = bytes(element[1]).decode(errors="replace")
        else:
            letters = "".join(map(chr, self._numbers(element).tolist()))
        return np.array([letters[row::rows].strip() for row in range(min(rows, len(letters)))])

    def _structs(self, elements: Elements, size: int) -> Struct | list[Variable]:
        width, packed = int(self._numbers(next(elements))[0]), bytes(next(elements)[1])
        starts = range(0, len(packed), max(width, 1))
        names = [packed[at : at + width].partition(b"\0")[0].decode("latin-1") for at in starts]
        self._budget.spend(size * Variable.BYTES)
        structs = [{name: self._member(next(elements)) for name in names} for _ in range(size)]
        return structs[0] if size == 1 else [Variable.of(members) for members in structs]

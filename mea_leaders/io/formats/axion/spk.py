"""Axion's binary spike files, .spk, in version 1 of the AxIS container.

A file is a chain of pages. Each page lists the kinds and lengths of the entries that follow it.
"""

import datetime as dt
import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.io.findings import channel_rows
from mea_leaders.io.format import Findings, Format, ReadOptions, Source
from mea_leaders.io.labels import as_text

_MAGIC = b"AxionBio"
_EXPORT = "Export a spike list (.csv) with AxIS or the Axion Data Export Tool."
_END, _CHANNELS, _HEADER, _DATA, _EXTENSION, _TAG, _COMBINED_HEADER = 0, 2, 3, 4, 5, 6, 7
_SPIKE_DATA, _WELL_TAG, _KEY_VALUE_TAG = 1, 1, 11
_TO_END_OF_FILE = 2**56 - 1
_SPIKE_HEADER_BYTES = 30
_SAMPLE_BYTES = {0: 2, 1: 4, 2: 4, 3: 8}
_BYTES_AT_ONCE = 2**24
_PREFIXES = {0: "", 3: "m", 6: "µ", 9: "n", 12: "p", -3: "k"}


class _Cursor:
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


@dataclass
class _Stream:
    """A run of equal blocks, each of which is one spike if ``holds_spikes``."""

    holds_spikes: bool
    rate_hz: float
    start_time: str | None
    block_bytes: int
    start: int
    length: int | None = None
    duration_s: float | None = None


def _read(source: Source, options: ReadOptions) -> list[Findings]:
    if not source.head.startswith(_MAGIC):
        raise source.other_format("an Axion .spk file")
    with source.plain_path.open("rb") as file:
        cursor = _Cursor(source, file)
        streams, channels, tags = _contents(cursor)
        with_spikes = [stream for stream in streams if stream.holds_spikes]
        if streams and not with_spikes:
            raise source.no_spikes("raw voltage", "in AxIS, saving a .spk file or a spike list")
        if not with_spikes or channels is None:
            raise source.damaged("it lacks its spikes or its channel map")
        stream = with_spikes[0]
        samples, addresses = _spike_blocks(cursor, stream)
        found = Findings(source, options, start_s=0.0, stop_s=stream.duration_s)
        groups = _read_tags(found, cursor, tags)
    found.set_samples(samples, stream.rate_hz)
    if len(with_spikes) > 1:
        sentence = f"The file has {len(with_spikes)} sets of spikes; the first is read."
        found.note("one_of_several", sentence)
    known, found.electrodes = _electrodes(source, channels)
    found.index = channel_rows(addresses, known)
    if (found.index < 0).any():
        raise source.damaged("it has spikes on channels that its map lacks")
    found.add_metadata(start_time=stream.start_time)
    if len(channels):
        found.add_metadata(plate_shape=[int(channels[:, 1].max()), int(channels[:, 0].max())])
    found.wells = {well: groups.get(well, {}) for well in found.electrodes["well"]}
    return [found]


def _entries(cursor: _Cursor) -> Iterator[tuple[int, int]]:
    """Each entry's kind and length, with the cursor at its start."""
    cursor.at = 10
    major, minor = cursor.fields("2H12x")
    if major != 1:
        raise cursor.source.error(f"is in version {major}.{minor} of Axion's layout. {_EXPORT}")
    start, *slots = cursor.fields("q123Q")
    cursor.check_sum(0)
    while True:
        for slot in slots:
            kind, length = divmod(slot, 2**56)
            if kind == _END:
                return
            cursor.at = start
            if length == _TO_END_OF_FILE:
                yield kind, cursor.size - start
                return
            if start + length > cursor.size:
                raise cursor.source.cut_short()
            yield kind, length
            start += length
        if start == cursor.size:
            return
        cursor.at = start
        slots = list(cursor.fields("8x126Q"))
        cursor.check_sum(start)
        start += 1024


def _contents(cursor: _Cursor) -> tuple[list[_Stream], NDArray[np.uint8] | None, list[range]]:
    """The streams, the channel map, and where the newest revision of each tag lies."""
    streams: list[_Stream] = []
    channels = None
    lengths: dict[int, int] = {}
    tags: dict[bytes, tuple[int, range]] = {}
    for kind, length in _entries(cursor):
        start = cursor.at
        if kind == _CHANNELS:
            (count,) = cursor.fields("4xI")
            cursor.source.check_limit("electrodes", count)
            channels = np.frombuffer(cursor.take(8 * count), np.uint8).reshape(count, 8)
        elif kind == _HEADER:
            (rate,), date = cursor.fields("d8x"), cursor.date()
            first, per_block, samples, header = cursor.fields("14xq3I")
            holds_spikes = per_block == 1 and header >= _SPIKE_HEADER_BYTES
            streams.append(_Stream(holds_spikes, rate, date, header + 2 * samples, first))
        elif kind == _EXTENSION and streams:
            streams[-1].holds_spikes &= cursor.fields("4xH") == (_SPIKE_DATA,)
        elif kind == _COMBINED_HEADER:
            streams.append(_combined_header(cursor))
        elif kind == _DATA:
            lengths[start] = length
        elif kind == _TAG:
            identity, revision = cursor.fields("16x16sI")
            if revision >= tags.get(identity, (0,))[0]:
                tags[identity] = revision, range(start, start + length)
    for stream in streams:
        if (stream.length or 0) <= 0:
            stream.length = lengths.get(stream.start, stream.length)
    return streams, channels, [place for _, place in tags.values()]


def _combined_header(cursor: _Cursor) -> _Stream:
    start = cursor.at
    major, minor, content, sample_type, rate = cursor.fields("4Hd8x")
    channels, sets, samples, header = cursor.fields("3I4xI")
    date = cursor.date()
    cursor.at += 3 * 14
    duration = cursor.fields("d")[0] if (major, minor) >= (1, 1) else math.nan
    for _name_and_description in range(2):
        cursor.string()
    first, length = cursor.fields("2q")
    cursor.check_sum(start)
    holds_spikes = content == _SPIKE_DATA
    usual = channels == sets == 1 and header >= _SPIKE_HEADER_BYTES and sample_type in _SAMPLE_BYTES
    if holds_spikes and not usual:
        raise cursor.source.error(f"stores its spikes in a way that we do not know. {_EXPORT}")
    known_duration = duration if 0 < duration < math.inf else None
    block_bytes = header + samples * _SAMPLE_BYTES.get(sample_type, 0)
    return _Stream(holds_spikes, rate, date, block_bytes, first, length, known_duration)


def _spike_blocks(cursor: _Cursor, stream: _Stream) -> tuple[NDArray[Any], NDArray[Any]]:
    """Each spike's sample number and amplifier address. The waveforms are not kept."""
    block_bytes = stream.block_bytes
    if stream.length is None or stream.length < 0 or block_bytes > _BYTES_AT_ONCE:
        raise cursor.source.damaged("its spikes are not where its header says")
    count, left_over = divmod(stream.length, block_bytes)
    if left_over or stream.start + stream.length > cursor.size:
        raise cursor.source.cut_short()
    cursor.source.check_limit("spikes", count)
    names, formats = ["start", "address", "trigger"], ["<i8", "<u2", "<i4"]
    block = np.dtype({"names": names, "formats": formats, "itemsize": block_bytes})
    samples, addresses = np.empty(count), np.empty(count, np.uint16)
    cursor.at, step = stream.start, _BYTES_AT_ONCE // block_bytes
    for first in range(0, count, step):
        blocks = np.frombuffer(cursor.take(min(step, count - first) * block_bytes), block)
        samples[first : first + step] = blocks["start"] + blocks["trigger"]
        addresses[first : first + step] = blocks["address"]
    return samples, addresses


def _well(row: int, column: int) -> str:
    return f"{chr(ord('A') + row - 1)}{column}"


def _electrodes(source: Source, channels: NDArray[np.uint8]) -> tuple[NDArray[Any], pd.DataFrame]:
    """The amplifier addresses, and the electrode at each.

    A row of ``channels`` is the well's column and row, the electrode's column and row, the chip,
    and the channel on that chip.
    """
    channels = channels[np.lexsort(channels[:, [3, 2, 0, 1]].T)]
    addresses = channels[:, 4].astype(np.int64) * 256 + channels[:, 5]
    if len(np.unique(addresses)) < len(addresses):
        raise source.damaged("its map has a channel twice")
    rows = channels.tolist()
    wells = [_well(row[1], row[0]) for row in rows]
    return addresses, pd.DataFrame({"well": wells}, [f"{row[2]}{row[3]}" for row in rows])


def _read_tags(found: Findings, cursor: _Cursor, tags: list[range]) -> dict[str, dict[str, str]]:
    """Set the plate's barcode, and return the metadata of each well that has a tag."""
    wells = {}
    for tag in tags:
        cursor.at = tag.start
        (kind,) = cursor.fields("H34x")
        if kind == _KEY_VALUE_TAG:
            key, value = cursor.string(), cursor.string()
            if key.lower() == "barcode":
                found.add_metadata(plate=value)
        elif kind == _WELL_TAG:
            column, row, flags = cursor.fields("2B2xB")
            group = _treatment(cursor, tag.stop) or ("control" if flags & 2 else "")
            wells[_well(row, column)] = {"group": group} if group else {}
    return wells


def _treatment(cursor: _Cursor, end: int) -> str:
    # Older releases end the tag before the treatment, or before its dose.
    if end - cursor.at < 11:
        return ""
    cursor.at += 3
    treatment, _comment = cursor.string(), cursor.string()
    if end - cursor.at < 13:
        return treatment
    (amount, exponent), unit = cursor.fields("db"), cursor.string()
    if not 0 < amount < math.inf:
        return treatment
    exponent = exponent if exponent in _PREFIXES else 0
    return f"{treatment} {amount * 10.0**exponent:g} {_PREFIXES[exponent]}{unit}".strip()


FORMAT = Format(
    "axion-spk", "Axion binary spike file, .spk", lambda s: s.head.startswith(_MAGIC), _read
)

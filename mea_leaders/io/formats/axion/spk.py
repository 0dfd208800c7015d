"""Axion's binary spike files, .spk, in version 1 of the AxIS container.

A file is a chain of pages. Each page lists the kinds and lengths of the entries that follow it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.wells import position_name
from mea_leaders.io.findings import channel_rows
from mea_leaders.io.format import Findings, Format, ReadOptions, Source
from mea_leaders.io.formats.axion.cursor import Cursor
from mea_leaders.io.formats.axion.settings import key_of, section_s, set_metadata
from mea_leaders.io.formats.axion.tags import Tags, read_tags
from mea_leaders.io.labels import as_text

_MAGIC = b"AxionBio"
_EXPORT = "Export a spike list (.csv) with AxIS or the Axion Data Export Tool."
_END, _CHANNELS, _HEADER, _DATA, _EXTENSION, _TAG, _COMBINED_HEADER = 0, 2, 3, 4, 5, 6, 7
_SPIKE_DATA = 1
_TO_END_OF_FILE = 2**56 - 1
_SPIKE_HEADER_BYTES = 30
_SAMPLE_BYTES = {0: 2, 1: 4, 2: 4, 3: 8}
_BYTES_AT_ONCE = 2**24
# Wells in each kind of plate, by the last digits of its type, on the Maestro Edge and on the Pro.
_PLATE_SIZES = {
    0x180000: (6, 24, 24, 6, 24),
    0x300000: (12, 12, 48, 96, 48, 0, 48, 48, 96, 96, 96, 48, 48),
}
_SHAPES = {6: [2, 3], 12: [3, 4], 24: [4, 6], 48: [6, 8], 96: [8, 12]}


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
    description: str = ""


def _read(source: Source, options: ReadOptions) -> list[Findings]:
    if not source.head.startswith(_MAGIC):
        raise source.other_format("an Axion .spk file")
    with source.plain_path.open("rb") as file:
        cursor = Cursor(source, file)
        streams, plate_type, channels, tags = _contents(cursor)
        with_spikes = [stream for stream in streams if stream.holds_spikes]
        if streams and not with_spikes:
            raise source.no_spikes(
                "raw voltage or field potentials", "in AxIS, saving a .spk file or a spike list"
            )
        if not with_spikes or channels is None:
            raise source.damaged("it lacks its spikes or its channel map")
        stream = with_spikes[0]
        samples, addresses = _spike_blocks(cursor, stream)
        found = Findings(source, options, start_s=0.0, stop_s=stream.duration_s)
        groups = read_tags(found, cursor, tags)
    found.set_samples(samples, stream.rate_hz)
    if len(with_spikes) > 1:
        sentence = f"The file has {len(with_spikes)} sets of spikes; the first is read."
        found.note("one_of_several", sentence)
    known, found.electrodes = _electrodes(source, channels)
    found.index = channel_rows(addresses, known)
    if (found.index < 0).any():
        raise source.damaged("it has spikes on channels that its map lacks")
    found.add_metadata(plate_shape=_plate_shape(plate_type, channels))
    _apply_description(found, stream)
    found.wells = {well: groups.get(well, {}) for well in found.electrodes["well"]}
    return [found]


def _plate_shape(plate_type: int, channels: NDArray[np.uint8]) -> list[int] | None:
    """The rows and columns of wells. The map may list only some of them."""
    if not len(channels):
        return None
    used = channels[:, [1, 0]].max(axis=0)
    family, number = divmod(plate_type, 16)
    size = dict(enumerate(_PLATE_SIZES.get(family, ()))).get(number, 0)
    return _SHAPES[size] if size in _SHAPES and (used <= _SHAPES[size]).all() else used.tolist()


def _apply_description(found: Findings, stream: _Stream) -> None:
    """After batch processing the header is dated to that, and only the description is right."""
    lines = [line.partition(",") for line in reversed(stream.description.splitlines())]
    settings = {key_of(name): value.strip(' ,"') for name, _, value in lines}
    if "originalfiletime" not in settings:
        found.add_metadata(start_time=stream.start_time)
    set_metadata(found, settings, as_written=True)
    section, last = section_s(settings), found.times_s.max(initial=0)
    if section and (stream.duration_s is None or last > stream.duration_s):
        start, stop = section
        # Spikes may be timed from the start of the section, and not of the raw file.
        offset = start if found.times_s.min(initial=start) < start - 1 else 0
        found.start_s, found.stop_s = start - offset, stop - offset


def _entries(cursor: Cursor) -> Iterator[tuple[int, int]]:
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


def _contents(cursor: Cursor) -> tuple[list[_Stream], int, NDArray[np.uint8] | None, Tags]:
    """The streams, the plate's type, the channel map, and the newest revision of each tag."""
    streams: list[_Stream] = []
    plate_type, channels = 0, None
    lengths: dict[int, int] = {}
    tags: dict[bytes, tuple[int, range]] = {}
    for kind, length in _entries(cursor):
        start = cursor.at
        if kind == _CHANNELS:
            plate_type, count = cursor.fields("2I")
            cursor.source.check_limit("electrodes", count)
            channels = np.frombuffer(cursor.take(8 * count), np.uint8).reshape(count, 8)
        elif kind == _HEADER:
            (rate,), date = cursor.fields("d8x"), cursor.date()
            first, per_block, samples, header = cursor.fields("14xq3I")
            holds_spikes = per_block == 1 and header >= _SPIKE_HEADER_BYTES
            streams.append(_Stream(holds_spikes, rate, date, header + 2 * samples, first))
        elif kind == _EXTENSION and streams:
            streams[-1].holds_spikes &= cursor.fields("4xH") == (_SPIKE_DATA,)
            cursor.at += 2 * 14 + 50  # Two dates and a name.
            streams[-1].description = as_text(cursor.take(max(start + length - cursor.at, 0)))
        elif kind == _COMBINED_HEADER:
            streams.append(_combined_header(cursor, start + length))
        elif kind == _DATA:
            lengths[start] = length
        elif kind == _TAG:
            identity, revision = cursor.fields("16x16sI")
            if revision >= tags.get(identity, (0,))[0]:
                tags[identity] = revision, range(start, start + length)
    for stream in streams:
        if (stream.length or 0) <= 0:
            stream.length = lengths.get(stream.start, stream.length)
    return streams, plate_type, channels, {name: place for name, (_, place) in tags.items()}


def _combined_header(cursor: Cursor, end: int) -> _Stream:
    start = cursor.at
    major, minor, content, sample_type, rate = cursor.fields("4Hd8x")
    channels, sets, samples, header = cursor.fields("3I4xI")
    date = cursor.date()
    cursor.at += 3 * 14
    duration = cursor.fields("d")[0] if (major, minor) >= (1, 1) else math.nan
    name, description = cursor.string(), cursor.string()
    first, length = cursor.fields("2q")
    cursor.check_sum(start)
    if content == _SPIKE_DATA and end - cursor.at >= 8:
        (listed,) = cursor.fields("I")
        cursor.at += 2 * listed
        name = cursor.string()
    # Events in the field potential are stored just as spikes are, under another name.
    holds_spikes = content == _SPIKE_DATA and "lfp" not in name.lower()
    usual = channels == sets == 1 and header >= _SPIKE_HEADER_BYTES and sample_type in _SAMPLE_BYTES
    if holds_spikes and not usual:
        raise cursor.source.error(f"stores its spikes in a way that we do not know. {_EXPORT}")
    known_duration = duration if 0 < duration < math.inf else None
    block_bytes = header + samples * _SAMPLE_BYTES.get(sample_type, 0)
    return _Stream(
        holds_spikes, rate, date, block_bytes, first, length, known_duration, description
    )


def _spike_blocks(cursor: Cursor, stream: _Stream) -> tuple[NDArray[Any], NDArray[Any]]:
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
    wells = [position_name(row[1], row[0]) for row in rows]
    return addresses, pd.DataFrame({"well": wells}, [f"{row[2]}{row[3]}" for row in rows])


FORMAT = Format(
    "axion-spk", "Axion binary spike file, .spk", lambda s: s.head.startswith(_MAGIC), _read
)

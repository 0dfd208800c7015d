"""NeuroExplorer, Plexon and Spike2 files, through Neo's raw layer, which leaves signals unread."""

import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.recording import Recording
from mea_leaders.io.assemble import Spikes, as_segments, assemble, electrode_table, joined
from mea_leaders.io.containers.checks import cut_short, no_spikes, other_kind
from mea_leaders.io.format import Format, ReadOptions
from mea_leaders.io.formats.neo.blocks import neo_errors
from mea_leaders.io.limits import check_limit
from mea_leaders.io.source import Source

# Neo leaves out the spikes beyond what it takes for the end, unless it is given another.
_FOR_EVER_S = 1e9
_NEX_NEURON, _NEX_WAVEFORM = 0, 3
_SPIKE2_MARKS = (6, 7)


def read_raw(source: Source, raw: Any, options: ReadOptions) -> list[Recording]:
    """A recording per segment, from any of Neo's raw readers whose header has been parsed."""
    table = _table(raw.header["spike_channels"])
    if not len(table.index):
        return _events_as_spikes(source, raw, options)
    parts: dict[str, list[Recording]] = {}
    for block in range(raw.block_count()):
        for segment in range(raw.segment_count(block)):
            units = range(len(table))
            declared = sum(int(raw.spike_count(block, segment, unit)) for unit in units)
            check_limit(source.path, "spikes", declared)
            stamps = [raw.get_spike_timestamps(block, segment, unit) for unit in units]
            spikes = Spikes(*_seconds(raw, stamps), table, *_window(raw, block, segment))
            parts[str(len(parts) + 1)] = assemble(source, spikes)
    return as_segments(parts)


def _seconds(raw: Any, stamps: Sequence[NDArray[Any]]) -> tuple[NDArray[Any], NDArray[np.int32]]:
    return joined([raw.rescale_spike_timestamp(train, "float64") for train in stamps])


def _window(raw: Any, block: int, segment: int) -> tuple[float, float]:
    return float(raw.segment_t_start(block, segment)), float(raw.segment_t_stop(block, segment))


def _table(channels: NDArray[Any]) -> pd.DataFrame:
    """Where units share their channel's name, Neo's ids tell them apart: ``ch3#1``."""
    names = [str(name).strip() for name in channels["name"]]
    if all(names) and len(set(names)) == len(names):
        return electrode_table(names)
    ids = [str(unit).partition("#") for unit in channels["id"]]
    sites = [channel for channel, _, _ in ids]
    if all(names) and len(set(names)) == len(set(sites)):
        sites = names
    plain = electrode_table(distinct := list(dict.fromkeys(sites)))
    table = plain.iloc[pd.Index(distinct).get_indexer(sites)]
    shared = pd.Index(sites).duplicated(keep=False)
    if not shared.any():
        return table
    labels = [
        f"{site}_unit_{unit}" if several else site
        for site, (_, _, unit), several in zip(table.index, ids, shared, strict=True)
    ]
    return table.assign(site=table.index).set_axis(labels)


def _events_as_spikes(source: Source, raw: Any, options: ReadOptions) -> list[Recording]:
    """Some labs keep spikes in event channels. So are stimuli kept, so the user has to say."""
    channels = raw.header["event_channels"]
    events = np.flatnonzero(channels["type"].astype(str) == "event")
    if not len(events):
        raise no_spikes(source, "raw voltage", "in it")
    if options.time_column != "events":
        names = ", ".join(channels["name"][events[:8]])
        raise source.error(
            f"has no spike channels, only signals or events ({names}). "
            "Detect spikes in it or, if the events are spikes, pass --time-column events."
        )
    parts = {}
    for segment in range(raw.segment_count(0)):
        stamps = {n: raw.get_event_timestamps(0, segment, n)[0] for n in events}
        trains = [raw.rescale_event_timestamp(s, "float64", n) for n, s in stamps.items()]
        notes = ["Every event channel is taken as an electrode, as --time-column says."]
        table = _table(channels[events])
        spikes = Spikes(*joined(trains), table, *_window(raw, 0, segment), notes=notes)
        parts[str(segment + 1)] = assemble(source, spikes)
    return as_segments(parts)


def _read_nex(source: Source, options: ReadOptions) -> list[Recording]:
    kind = "NeuroExplorer file"
    if source.head.startswith(b"NEX5"):
        raise source.error("is a .nex5 file, which Neo cannot read. Save it as .nex or as text.")
    if not source.head.startswith(b"NEX1"):
        raise other_kind(source, f"a {kind}")
    with neo_errors(source, kind):
        from neo.rawio import NeuroExplorerRawIO

        variables = _nex_variables(source, kind)
        raw = NeuroExplorerRawIO(str(source.plain_path))
        raw.parse_header()
        channels = raw.header["spike_channels"]
        if not len(channels):
            return _events_as_spikes(source, raw, options)
        # A waveform variable repeats the spikes of its neuron.
        kinds = variables["kind"][channels["id"].astype(int)]
        units = np.flatnonzero(kinds == (_NEX_NEURON if _NEX_NEURON in kinds else _NEX_WAVEFORM))
        stamps = [raw.get_spike_timestamps(0, 0, unit) for unit in units]
        spikes = Spikes(*_seconds(raw, stamps), _table(channels[units]), *_window(raw, 0, 0))
        if copies := len(channels) - len(units):
            spikes.notes.append(f"The neurons are read, and {copies} waveform variables are not.")
        return assemble(source, spikes)


def _nex_variables(source: Source, kind: str) -> NDArray[Any]:
    """The variables' headers. Neo reads fewer spikes from a cut file, and says nothing."""
    size = source.plain_path.stat().st_size
    count = struct.unpack_from("<I", source.head, 280)[0] if size >= 544 else 0
    if size < 544 + 208 * count:
        raise cut_short(source, kind)
    check_limit(source.path, "electrodes", count)
    layout = np.dtype(
        [("kind", "<i4"), ("name", "V68"), ("offset", "<u4"), ("n", "<u4"), ("rest", "V128")]
    )
    variables = np.fromfile(source.plain_path, layout, count, offset=544)
    stamps = variables[np.isin(variables["kind"], (_NEX_NEURON, _NEX_WAVEFORM))]
    lengths = stamps["n"].astype(np.int64)
    if ((stamps["offset"] + 4 * lengths > size) & (lengths > 0)).any() or 4 * lengths.sum() > size:
        raise cut_short(source, kind)
    check_limit(source.path, "spikes", int(lengths.sum()))
    return variables


def _all_spikes(raw: Any) -> tuple[NDArray[Any], NDArray[np.int32]]:
    units = range(len(raw.header["spike_channels"]))
    return _seconds(raw, [raw.get_spike_timestamps(0, 0, n, 0.0, _FOR_EVER_S) for n in units])


def _read_plexon(source: Source, options: ReadOptions) -> list[Recording]:
    kind = "Plexon file"
    if not source.head.startswith(b"PLEX"):
        raise source.error(
            "is not a .plx file. Neo reads .pl2 only with a program that it downloads, so save it "
            "as .plx or .nex with PlexUtil or Offline Sorter."
        )
    with neo_errors(source, kind):
        from neo.rawio import PlexonRawIO

        raw = PlexonRawIO(str(source.plain_path), progress_bar=False)
        raw.parse_header()
        if not len(channels := raw.header["spike_channels"]):
            return _events_as_spikes(source, raw, options)
        times, index = _all_spikes(raw)
        # The header counts the first five units of the first 129 channels, and gives the end.
        if len(times) < (declared := np.frombuffer(source.head, "<i4", 650, 256).sum()):
            raise source.error(
                f"holds {len(times):,} of the {declared:,} spikes that its header counts, so it is "
                "cut short. Copy it again, or repair it with PlexUtil."
            )
        (rate,), (end,) = (
            struct.unpack_from(f, source.head, n) for f, n in (("<i", 136), ("<d", 192))
        )
        spikes = Spikes(times, index, _table(channels), 0.0, end / rate if end > 0 else None)
        spikes.metadata["start_time"] = raw.raw_annotations["blocks"][0]["rec_datetime"].isoformat()
        return assemble(source, spikes)


def _is_spike2(source: Source) -> bool:
    return source.head[2:9] == b"(C) CED"


def _read_spike2(source: Source, options: ReadOptions) -> list[Recording]:
    if not _is_spike2(source):
        raise source.error(
            "is not a 32-bit Spike2 file. Export it from Spike2 as .smr or, for .smrx, install "
            "sonpy and pass --format CedIO."
        )
    with neo_errors(source, "Spike2 file"):
        from neo.rawio import Spike2RawIO

        raw = Spike2RawIO(str(source.plain_path), try_signal_grouping=False)
        raw.parse_header()
        if not len(channels := raw.header["spike_channels"]):
            return _events_as_spikes(source, raw, options)
        times, index = _all_spikes(raw)
        if len(times) < _spike2_count(raw):
            raise cut_short(source, "Spike2 file")
        # Sampling may have been paused, and a pause must not pass for silence.
        windows = [_window(raw, 0, segment) for segment in range(raw.segment_count(0))]
        part_of = np.searchsorted([start for start, _ in windows[1:]], times, side="right")
        table, parts = _table(channels), {}
        for part, window in enumerate(windows):
            mine = part_of == part
            parts[str(part + 1)] = assemble(
                source, Spikes(times[mine], index[mine], table, *window)
            )
        return as_segments(parts)


def _spike2_count(raw: Any) -> int:
    """The spikes that the blocks' headers count. Neo has no public way to ask."""
    channels = [n for n, info in enumerate(raw._channel_infos) if info["kind"] in _SPIKE2_MARKS]
    # Neo takes more than 32,767 blocks for a negative number, and reads none of them.
    if any(raw._channel_infos[channel]["blocks"] < 0 for channel in channels):
        raise ValueError("a channel has more blocks than Neo can read")
    return sum(int(raw._all_data_blocks[channel]["size"].sum()) for channel in channels)


NEX = Format(
    "nex", "NeuroExplorer .nex", lambda source: source.head[:4] in (b"NEX1", b"NEX5"), _read_nex
)
PLEXON = Format(
    "plexon",
    "Plexon .plx",
    lambda source: (
        (source.head[:4] == b"PLEX" and b"\0" in source.head[:8]) or source.suffix == ".pl2"
    ),
    _read_plexon,
)
SPIKE2 = Format(
    "spike2", "CED Spike2 .smr", lambda s: _is_spike2(s) or s.suffix == ".smrx", _read_spike2
)

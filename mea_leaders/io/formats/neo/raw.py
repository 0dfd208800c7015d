"""NeuroExplorer, Plexon and Spike2 files, through Neo's raw layer, which leaves signals unread."""

import re
import struct
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.io.findings import concatenate_trains
from mea_leaders.io.format import Findings, Format, ReadOptions, Source
from mea_leaders.io.formats.neo.blocks import neo_errors
from mea_leaders.io.labels import channel_table, with_unit_suffixes
from mea_leaders.utils.arrays import Floats, Index

# Neo leaves out the spikes beyond what it takes for the end, unless it is given another.
_ALL_TIME_S = (0.0, 1e9)
_NEX_NEURON, _NEX_WAVEFORM = 0, 3
_SPIKE2_MARKS = (6, 7)
# These mark the recording itself, and nothing that happened in it.
_FRAME_EVENTS = re.compile(r"(?i)allfile.*|(sweep_?)?(start|stop|startstop)")


def read_raw(source: Source, raw: Any, options: ReadOptions) -> list[Findings]:
    """The findings of each segment, from any of Neo's raw readers whose header has been parsed."""
    table = _table(raw.header["spike_channels"])
    if not len(table.index):
        return _events_as_spikes(source, raw, options)
    results, units = [], range(len(table))
    segments = [(b, s) for b in range(raw.block_count()) for s in range(raw.segment_count(b))]
    for number, place in enumerate(segments, 1):
        source.check_limit("spikes", sum(int(raw.spike_count(*place, unit)) for unit in units))
        spikes, window = _spikes(raw, units, *place), _window(raw, *place)
        results.append(Findings(source, options, *spikes, table, *window, segment=str(number)))
        _add_events(results[-1], raw, *place)
    return results


def _add_events(found: Findings, raw: Any, block: int = 0, segment: int = 0) -> None:
    for number, channel in enumerate(raw.header["event_channels"]):
        name = str(channel["name"]).strip()
        if not _FRAME_EVENTS.fullmatch(name):
            stamps = raw.get_event_timestamps(block, segment, number)[0]
            found.add_events(name, raw.rescale_event_timestamp(stamps, "float64", number))


def _spikes(
    raw: Any, units: Iterable[int], block: int = 0, segment: int = 0, *span_s: float
) -> tuple[Floats, Index]:
    """These units' spike times in seconds, and for each spike its unit's place among them."""
    stamps = [raw.get_spike_timestamps(block, segment, unit, *span_s) for unit in units]
    return concatenate_trains([raw.rescale_spike_timestamp(train, "float64") for train in stamps])


def _window(raw: Any, block: int, segment: int) -> tuple[float, float]:
    return float(raw.segment_t_start(block, segment)), float(raw.segment_t_stop(block, segment))


def _table(channels: NDArray[Any]) -> pd.DataFrame:
    """The electrode table. Neo's ids, such as ``ch3#1``, tell apart units that share a name."""
    names = [str(name).strip() for name in channels["name"]]
    if all(names) and len(set(names)) == len(names):
        return channel_table(names)
    ids = [str(unit).partition("#") for unit in channels["id"]]
    sites = [channel for channel, _, _ in ids]
    if all(names) and len(set(names)) == len(set(sites)):
        sites = names
    table, shared = channel_table(sites), pd.Index(sites).duplicated(keep=False)
    return with_unit_suffixes(table, [unit for *_, unit in ids], shared) if shared.any() else table


def _events_as_spikes(source: Source, raw: Any, options: ReadOptions) -> list[Findings]:
    """Read event channels as spikes, but only if the user says so: they may be stimuli."""
    channels = raw.header["event_channels"]
    events = np.flatnonzero(channels["type"].astype(str) == "event")
    if not len(events):
        raise source.no_spikes("raw voltage", "in it")
    if options.time_column != "events":
        names = ", ".join(channels["name"][events[:8]])
        raise source.error(
            f"has no spike channels, only signals or events ({names}). "
            "Detect spikes in it or, if the events are spikes, pass --time-column events."
        )
    results, table = [], _table(channels[events])
    for segment in range(raw.segment_count(0)):
        stamps = {n: raw.get_event_timestamps(0, segment, n)[0] for n in events}
        trains = [raw.rescale_event_timestamp(s, "float64", n) for n, s in stamps.items()]
        spikes, window = concatenate_trains(trains), _window(raw, 0, segment)
        found = Findings(source, options, *spikes, table, *window, segment=str(segment + 1))
        sentence = "Every event channel is taken as an electrode, as --time-column says."
        found.note("events_as_spikes", sentence)
        results.append(found)
    return results


def _read_nex(source: Source, options: ReadOptions) -> list[Findings]:
    if source.head.startswith(b"NEX5"):
        raise source.error("is a .nex5 file, which Neo cannot read. Save it as .nex or as text.")
    if not source.head.startswith(b"NEX1"):
        raise source.other_format("a NeuroExplorer file")
    with neo_errors(source, "NeuroExplorer file"):
        from neo.rawio import NeuroExplorerRawIO

        variables = _nex_variables(source)
        raw = NeuroExplorerRawIO(str(source.plain_path))
        raw.parse_header()
        channels = raw.header["spike_channels"]
        if not len(channels):
            return _events_as_spikes(source, raw, options)
        # A waveform variable repeats the spikes of its neuron.
        kinds = variables["kind"][channels["id"].astype(int)]
        units = np.flatnonzero(kinds == (_NEX_NEURON if _NEX_NEURON in kinds else _NEX_WAVEFORM))
        table = _table(channels[units])
        found = Findings(source, options, *_spikes(raw, units), table, *_window(raw, 0, 0))
        if copies := len(channels) - len(units):
            sentence = f"The neurons are read, and {copies} waveform variables are not."
            found.note("left_out", sentence)
        _add_events(found, raw)
        return [found]


def _nex_variables(source: Source) -> NDArray[Any]:
    """The variables' headers. Neo reads fewer spikes from a cut file, and says nothing."""
    size = source.plain_path.stat().st_size
    count = struct.unpack_from("<I", source.head, 280)[0] if size >= 544 else 0
    if size < 544 + 208 * count:
        raise source.cut_short()
    source.check_limit("electrodes", count)
    layout = np.dtype(
        [("kind", "<i4"), ("name", "V68"), ("offset", "<u4"), ("n", "<u4"), ("rest", "V128")]
    )
    variables = np.fromfile(source.plain_path, layout, count, offset=544)
    stamps = variables[np.isin(variables["kind"], (_NEX_NEURON, _NEX_WAVEFORM))]
    lengths = stamps["n"].astype(np.int64)
    if ((stamps["offset"] + 4 * lengths > size) & (lengths > 0)).any() or 4 * lengths.sum() > size:
        raise source.cut_short()
    source.check_limit("spikes", int(lengths.sum()))
    return variables


def _read_plexon(source: Source, options: ReadOptions) -> list[Findings]:
    if not source.head.startswith(b"PLEX"):
        raise source.error(
            "is not a .plx file. Neo reads .pl2 only with a program that it downloads, so save it "
            "as .plx or .nex with PlexUtil or Offline Sorter."
        )
    with neo_errors(source, "Plexon file"):
        from neo.rawio import PlexonRawIO

        raw = PlexonRawIO(str(source.plain_path), progress_bar=False)
        raw.parse_header()
        if not len(channels := raw.header["spike_channels"]):
            return _events_as_spikes(source, raw, options)
        times, index = _spikes(raw, range(len(channels)), 0, 0, *_ALL_TIME_S)
        # The header counts the first five units of the first 129 channels, and gives the end.
        if len(times) < (declared := np.frombuffer(source.head, "<i4", 650, 256).sum()):
            raise source.error(
                f"holds {len(times):,} of the {declared:,} spikes that its header counts, so it is "
                "cut short. Copy it again, or repair it with PlexUtil."
            )
        rate, end = struct.unpack_from("<i52xd", source.head, 136)
        stop_s = end / rate if end > 0 else None
        found = Findings(source, options, times, index, _table(channels), 0.0, stop_s)
        found.add_metadata(start_time=raw.raw_annotations["blocks"][0]["rec_datetime"].isoformat())
        _add_events(found, raw)
        return [found]


def _is_spike2(source: Source) -> bool:
    return source.head[2:9] == b"(C) CED"


def _read_spike2(source: Source, options: ReadOptions) -> list[Findings]:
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
        times, index = _spikes(raw, range(len(channels)), 0, 0, *_ALL_TIME_S)
        if len(times) < _spike2_count(raw):
            raise source.cut_short()
        # Sampling may have been paused, and a pause must not pass for silence.
        windows = [_window(raw, 0, segment) for segment in range(raw.segment_count(0))]
        part_of = np.searchsorted([start for start, _ in windows[1:]], times, side="right") + 1
        table, results = _table(channels), []
        for part, window in enumerate(windows, 1):
            spikes = times[part_of == part], index[part_of == part]
            results.append(Findings(source, options, *spikes, table, *window, segment=str(part)))
            _add_events(results[-1], raw, 0, part - 1)
        return results


def _spike2_count(raw: Any) -> int:
    """The spikes that the blocks' headers count. Neo has no public way to ask."""
    channels = [n for n, info in enumerate(raw._channel_infos) if info["kind"] in _SPIKE2_MARKS]
    # Neo takes more than 32,767 blocks for a negative number, and reads none of them.
    if any(raw._channel_infos[channel]["blocks"] < 0 for channel in channels):
        raise ValueError("a channel has more blocks than Neo can read")
    return sum(int(raw._all_data_blocks[channel]["size"].sum()) for channel in channels)


def _is_plexon(source: Source) -> bool:
    return (source.head[:4] == b"PLEX" and b"\0" in source.head[:8]) or source.suffix == ".pl2"


NEX = Format("nex", "NeuroExplorer .nex", lambda s: s.head[:4] in (b"NEX1", b"NEX5"), _read_nex)
PLEXON = Format("plexon", "Plexon .plx", _is_plexon, _read_plexon)
SPIKE2 = Format(
    "spike2", "CED Spike2 .smr", lambda s: _is_spike2(s) or s.suffix == ".smrx", _read_spike2
)

"""Multi Channel Systems HDF5, as the DataManager exports it."""

import datetime as dt

import numpy as np
import pandas as pd

from mea_leaders.core import observed
from mea_leaders.core.neo_bridge import names_stimuli
from mea_leaders.io.containers.hdf5 import Node, open_hdf5, top_names
from mea_leaders.io.findings import concatenate_trains
from mea_leaders.io.format import Findings, Format, ReadOptions, Source
from mea_leaders.io.labels import natural
from mea_leaders.utils.arrays import Rows

_MC_RACK = b"MCSSTRM"
_UNITS = {0: "s", -3: "ms", -6: "us", -9: "ns"}
# The info table, its key and the entities' prefix. Time stamps come first: cut-outs repeat them.
_KINDS = {
    "TimeStampStream": ("InfoTimeStamp", "TimeStampEntityID", "TimeStampEntity_"),
    "SegmentStream": ("InfoSegment", "SegmentID", "SegmentData_ts_"),
}


def _read(source: Source, options: ReadOptions) -> list[Findings]:
    if source.head.startswith(_MC_RACK):
        raise source.error(
            "is an MC_Rack .mcd file, whose layout is not published. Export its spikes as HDF5 "
            "with the Multi Channel DataManager, or as text with MC_DataTool."
        )
    with open_hdf5(source) as root:
        if (data := root.get("Data")) is None:
            raise source.error(
                "is a Multi Channel Systems file of a kind that we cannot read, such as a CMOS-MEA "
                "file. Export its spikes as a table of time_s and electrode."
            )
        results = []
        names = sorted(data.names(), key=natural)
        starts_us = [data[name].attr("TimeStamp", 0) for name in names]
        for name, start_us in zip(names, starts_us, strict=True):
            if kind := next((kind for kind in _KINDS if _spike_streams(data[name], kind)), None):
                results.append(found := Findings(source, options, segment=name))
                _set_spikes(found, data[name], kind)
                _set_pauses(found, data[name])
                _add_events(found, data[name])
                _set_metadata(found, data, start_us - min(starts_us))
        if not results:
            raise source.no_spikes("raw voltage or events", "in Multi Channel Analyzer")
        if without := [name for name in names if name not in {f.segment for f in results}]:
            for found in results:
                found.note("left_out", f"Passed over, without spike streams: {', '.join(without)}.")
        return results


def _set_spikes(found: Findings, recording: Node, kind: str) -> None:
    stream = _chosen_stream(found, _spike_streams(recording, kind))
    info_name, key, prefix = _KINDS[kind]
    info = stream[info_name]
    found.source.check_limit("electrodes", info.size)
    ids = info.numbers(key)
    order = np.argsort(ids)
    entities = [stream.get(f"{prefix}{entity}") for entity in ids[order]]
    found.source.check_limit("spikes", sum(entity.size for entity in entities if entity))
    ticks, entity_index = concatenate_trains([e.numbers() if e else np.empty(0) for e in entities])
    found.index = _set_electrodes(found, stream, info, order)[entity_index]
    found.times_s = found.in_seconds(ticks, _unit(info))
    found.split_units(ids[order][entity_index])
    start, duration = recording.attr("TimeStamp", 0), recording.attr("Duration", 0)
    # Spikes that fit the duration, and begin well before the start, are counted from that start.
    times_us = 1e6 * found.times_s
    if len(times_us) and times_us.max() <= duration and times_us.min() < start / 2:
        start = 0
    if duration > 0:
        found.start_s, found.stop_s = start / 1e6, (start + duration) / 1e6


def _set_pauses(found: Findings, recording: Node) -> None:
    """A pause is a break in the stored signal. ``Duration`` includes it."""
    stretches = []
    for stream in recording.members("AnalogStream").values():
        stamps, info = stream.get("ChannelDataTimeStamps"), stream.get("InfoChannel")
        if stamps and stamps.shape[1:] == (3,) and info and info.size and "Tick" in info.fields:
            starts, first_sample, last_sample = stamps.numbers().reshape(-1, 3).T
            lengths = (last_sample - first_sample + 1) * int(info.numbers("Tick")[0])
            stretches += np.column_stack([starts, starts + lengths]).tolist()
    found.pauses = observed.gaps_between(observed.merged(stretches)) / 1e6


def _add_events(found: Findings, recording: Node) -> None:
    """The stimulator's streams hold stimuli. What a digital port's events mean is not stated."""
    for stream in recording.members("EventStream").values():
        if (info := stream.get("InfoEvent")) is None:
            continue
        kind, title = (str(stream.attr(name, "")) for name in ("DataSubType", "Label"))
        listed = list(zip(info.numbers("EventID"), info.texts("Label"), strict=True))
        events = [(stream.get(f"EventEntity_{number}"), label) for number, label in listed]
        stored = [(entity, label) for entity, label in events if entity and entity.size]
        # A stimulator also sends markers, which repeat its pulses.
        pulses = [(entity, label) for entity, label in stored if "pulse" in label.lower()]
        for entity, label in pulses or stored:
            name = " ".join(filter(None, [kind * names_stimuli(kind), title or kind, label]))
            found.add_events(name, np.atleast_2d(entity.read())[0] / 1e6)


def _spike_streams(recording: Node, kind: str) -> dict[str, Node]:
    streams = sorted(recording.members(kind).items(), key=lambda item: natural(item[0]))
    return {n: s for n, s in streams if "spike" in str(s.attr("DataSubType", "")).lower()}


def _chosen_stream(found: Findings, streams: dict[str, Node]) -> Node:
    """The first stream or, of several, the one that ``--time-column`` names."""
    name = next(iter(streams))
    if len(streams) == 1:
        return streams[name]
    listed = ", ".join(f"{key} ({stream.attr('Label', '')})" for key, stream in streams.items())
    if (name := found.options.time_column or name) not in streams:
        remedy = f"Pass --time-column with one of: {listed}."
        raise found.source.error(f'has no spike stream "{name}". {remedy}')
    sentence = f"The file has the spike streams {listed}; {name} is read."
    found.note("one_of_several", f"{sentence} Pass --time-column for another.")
    return streams[name]


def _unit(info: Node) -> str:
    exponents = set(info.numbers("Exponent").tolist()) if "Exponent" in info.fields else set()
    if len(exponents) > 1 or not exponents <= _UNITS.keys():
        raise info.source.error(
            f"gives its times in units of 10 to the power of {sorted(exponents)} s, which we do "
            "not know. Export it again."
        )
    return _UNITS[next(iter(exponents), -6)]


def _set_electrodes(found: Findings, stream: Node, info: Node, order: Rows) -> Rows:
    """Set the electrode table, and return each entity's row. Sorted units share a channel."""
    channels = info.texts("SourceChannelIDs")
    if "SourceChannelLabels" in info.fields:
        named = info.texts("SourceChannelLabels")
    elif sources := stream.get("SourceInfoChannel"):
        label_of = dict(zip(sources.texts("ChannelID"), sources.texts("Label"), strict=True))
        named = [label_of.get(channel, "") for channel in channels]
    else:
        named = [""] * len(channels)
    labels = [a or b or c for a, b, c in zip(named, info.texts("Label"), channels, strict=True)]
    # Some amplifiers put their serial number before every label.
    if len({label.rpartition(" ")[0] for label in labels}) == 1:
        labels = [label.rpartition(" ")[2] for label in labels]
    entities = pd.DataFrame({"well": info.texts("GroupID"), "label": labels, "channel": channels})
    entities = entities.iloc[order]
    rows = entities.groupby(["well", "label", "channel"], sort=False).ngroup().to_numpy()
    table = entities.drop_duplicates().set_index("label")[["well"]]
    found.electrodes = table if table.index.has_duplicates else table.drop(columns="well")
    if table.index.has_duplicates:
        sentence = "Labels repeat, so the file's channel groups are taken as wells, by number."
        found.note("named_as_wells", sentence)
    return rows


def _set_metadata(found: Findings, data: Node, delay_us: int) -> None:
    found.add_metadata(array=data.attr("MeaLayout") or data.attr("MeaName"))
    # .NET counts tenths of a microsecond from the year 1.
    if 6e17 < (ticks := data.attr("DateInTicks", 0)) < 1e18:
        start = dt.datetime.min + dt.timedelta(microseconds=ticks // 10 + delay_us)
        found.add_metadata(start_time=start.isoformat(timespec="seconds"))


FORMAT = Format(
    "mcs-hdf5",
    "Multi Channel Systems HDF5",
    lambda source: "@McsHdf5ProtocolType" in top_names(source) or source.head.startswith(_MC_RACK),
    _read,
)

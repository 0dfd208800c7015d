"""Multi Channel Systems HDF5, as the DataManager exports it."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.recording import Recording
from mea_leaders.io.assemble import (
    Spikes,
    as_segments,
    assemble,
    joined,
    natural,
    split_units,
)
from mea_leaders.io.containers.checks import no_spikes
from mea_leaders.io.containers.hdf5 import Node, open_hdf5, top_names
from mea_leaders.io.format import Format, ReadOptions
from mea_leaders.io.limits import check_limit
from mea_leaders.io.source import Source
from mea_leaders.io.timebase import times_in_seconds

_MC_RACK = b"MCSSTRM"
_UNITS = {0: "s", -3: "ms", -6: "us", -9: "ns"}
# The info table, its key and the entities' prefix. Time stamps come first: cut-outs repeat them.
_KINDS = {
    "TimeStampStream": ("InfoTimeStamp", "TimeStampEntityID", "TimeStampEntity_"),
    "SegmentStream": ("InfoSegment", "SegmentID", "SegmentData_ts_"),
}


def _read(source: Source, options: ReadOptions) -> list[Recording]:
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
        parts = {}
        for name in sorted(data.names(), key=natural):
            if spikes := _spikes(data[name], options):
                spikes.metadata = _metadata(data)
                parts[name] = assemble(source, spikes)
        if not parts:
            raise no_spikes(source, "raw voltage or events", "in Multi Channel Analyzer")
        return as_segments(parts)


def _spikes(recording: Node, options: ReadOptions) -> Spikes | None:
    kind = next((kind for kind in _KINDS if _spike_streams(recording, kind)), None)
    if kind is None:
        return None
    stream, notes = _chosen(_spike_streams(recording, kind), options)
    info_name, key, prefix = _KINDS[kind]
    info = stream[info_name]
    check_limit(info.source.path, "electrodes", sum(info.shape))
    ids = info.numbers(key)
    order = np.argsort(ids)
    entities = [stream.get(f"{prefix}{entity}") for entity in ids[order]]
    check_limit(info.source.path, "spikes", sum(max(e.shape, default=0) for e in entities if e))
    ticks, entity_index = joined([e.numbers() if e else np.empty(0) for e in entities])
    times, assumed = times_in_seconds(info.source, ticks, _unit(info), options)
    table, rows = _electrodes(stream, info, order, notes)
    spikes = Spikes(times, rows[entity_index], table, notes=notes + assumed)
    split_units(spikes, ids[order][entity_index])
    start, duration = recording.attr("TimeStamp", 0), recording.attr("Duration", 0)
    if duration > 0:
        spikes.start_s, spikes.stop_s = start / 1e6, (start + duration) / 1e6
    return spikes


def _spike_streams(recording: Node, kind: str) -> dict[str, Node]:
    names = group.names() if (group := recording.get(kind)) else []
    streams = {name: recording[f"{kind}/{name}"] for name in sorted(names, key=natural)}
    return {n: s for n, s in streams.items() if "spike" in str(s.attr("DataSubType", "")).lower()}


def _chosen(streams: dict[str, Node], options: ReadOptions) -> tuple[Node, list[str]]:
    name = next(iter(streams))
    if len(streams) == 1:
        return streams[name], []
    listed = ", ".join(f"{key} ({stream.attr('Label', '')})" for key, stream in streams.items())
    if (wanted := options.time_column or name) not in streams:
        raise streams[name].source.error(
            f'has no spike stream "{wanted}". Pass --time-column with one of: {listed}.'
        )
    return streams[wanted], [
        f"The file has the spike streams {listed}; {wanted} is read. "
        "Pass --time-column for another."
    ]


def _unit(info: Node) -> str:
    exponents = set(info.numbers("Exponent").tolist()) if "Exponent" in info.fields else set()
    if len(exponents) > 1 or not exponents <= _UNITS.keys():
        raise info.source.error(
            f"gives its times in units of 10 to the power of {sorted(exponents)} s, which we do "
            "not know. Export it again."
        )
    return _UNITS[next(iter(exponents), -6)]


def _electrodes(
    stream: Node, info: Node, order: NDArray[np.intp], notes: list[str]
) -> tuple[pd.DataFrame, NDArray[np.intp]]:
    """The electrode table and each entity's row in it. Sorted units share a source channel."""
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
    if not table.index.has_duplicates:
        return table.drop(columns="well"), rows
    notes.append("Labels repeat, so the file's channel groups are taken as wells, by number.")
    return table, rows


def _metadata(data: Node) -> dict[str, Any]:
    metadata = {"array": name} if (name := data.attr("MeaLayout") or data.attr("MeaName")) else {}
    # .NET counts tenths of a microsecond from the year 1.
    if 6e17 < (ticks := data.attr("DateInTicks", 0)) < 1e18:
        start = dt.datetime.min + dt.timedelta(microseconds=ticks // 10)
        metadata["start_time"] = start.isoformat(timespec="seconds")
    return metadata


FORMAT = Format(
    "mcs-hdf5",
    "Multi Channel Systems HDF5",
    lambda source: "@McsHdf5ProtocolType" in top_names(source) or source.head.startswith(_MC_RACK),
    _read,
)

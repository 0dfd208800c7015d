"""The spike tables in MaxWell Biosystems' MaxOne and MaxTwo files."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from mea_leaders.core.recording import Recording
from mea_leaders.io.assemble import Spikes, as_segments, assemble, rows_of
from mea_leaders.io.containers.checks import no_spikes
from mea_leaders.io.containers.hdf5 import Node, open_hdf5, top_names
from mea_leaders.io.format import Format, ReadOptions
from mea_leaders.io.source import Source
from mea_leaders.io.timebase import times_in_seconds

_FIRST_LAYOUT_HZ = 20_000.0


def _recognises(source: Source) -> bool:
    names = top_names(source)
    return (
        "mxw_version" in names
        or ("version" in names and not names.isdisjoint({"wells", "data_store"}))
        or ("mapping" in names and not names.isdisjoint({"proc0", "sig"}))
    )


def _read(source: Source, options: ReadOptions) -> list[Recording]:
    with open_hdf5(source) as root:
        parts: dict[str, list[Recording]] = {}
        without = []
        found = []
        for well, segment, group in _groups(root):
            if table := group.get("spikes") or group.get("proc0/spikeTimes"):
                found.append((well, segment, group, table))
            else:
                without.append(f"{well}/{segment}")
        if not any(sum(table.shape) for *_, table in found) and _has_voltage(root):
            raise no_spikes(source, "raw voltage", "in MaxLab Live or with a spike sorter")
        for well, segment, group, table in found:
            spikes = _spikes(group, table, options)
            spikes.metadata = _metadata(root, group, well)
            if without:
                spikes.notes.append(f"Passed over, without a spike table: {', '.join(without)}.")
            parts.setdefault(segment, []).extend(assemble(source, spikes))
        if not parts:
            raise source.error(
                "is a MaxWell file without a spike table. Record or export it again."
            )
        return as_segments(parts)


def _groups(root: Node) -> list[tuple[str, str, Node]]:
    """Each recording of each well. The first layout has one, at the root."""
    if wells := root.get("wells"):
        return [
            (well, segment, wells[f"{well}/{segment}"])
            for well in sorted(wells.names())
            for segment in sorted(wells[well].names())
        ]
    if store := root.get("data_store"):
        groups = [store[name] for name in sorted(store.names())]
        return [
            (f"well{g.first('well_id') or 0:03}", f"rec{g.first('recording_id') or 0:04}", g)
            for g in groups
        ]
    return [("", "", root)]


def _has_voltage(root: Node) -> bool:
    return "sig" in root or any(_frame_spans(group) for *_, group in _groups(root))


def _frame_spans(group: Node) -> list[tuple[float, float]]:
    """The first and last frame of each stored block of voltage."""
    blocks = stored.names() if (stored := group.get("groups")) else []
    frames = [group.get(f"groups/{block}/frame_nos") for block in blocks]
    return [numbers.ends() for numbers in frames if numbers and sum(numbers.shape)]


def _spikes(group: Node, table: Node, options: ReadOptions) -> Spikes:
    notes: list[str] = []
    rate = group.first("settings/sampling")
    if rate is None and "proc0" in group and options.sampling_rate is None:
        rate = _FIRST_LAYOUT_HZ
        notes.append(
            f"The file gives no sampling rate; it is taken to be MaxOne's {rate:g} Hz. "
            "Pass --sampling-rate if it is not."
        )
    channels, electrodes = _electrodes(group.get("mapping") or group["settings/mapping"], notes)
    frames = table.numbers("frameno").astype(np.float64)
    index = rows_of(table.numbers("channel"), channels)
    if unmapped := np.count_nonzero(index < 0):
        notes.append(f"{unmapped:,} spikes on channels routed to no electrode are left out.")
        frames, index = frames[index >= 0], index[index >= 0]
    # Frames are counted from when the device was switched on.
    if spans := _frame_spans(group):
        first, end = min(span[0] for span in spans), max(span[1] for span in spans) + 1
    else:
        first, end = (frames.min(), frames.max()) if len(frames) else (0, 0)
        notes.append("The file gives no first frame; the window runs from first spike to last.")
    times, assumed = times_in_seconds(
        group.source, np.append(frames, end) - first, "samples", options, rate_hz=rate
    )
    return Spikes(times[:-1], index, electrodes, 0.0, float(times[-1]), notes=notes + assumed)


def _electrodes(mapping: Node, notes: list[str]) -> tuple[Any, pd.DataFrame]:
    """The routed channels, and the electrode of each."""
    columns = {"channel": "channel", "electrode": "electrode", "x_um": "x", "y_um": "y"}
    table = pd.DataFrame({ours: mapping.numbers(theirs) for ours, theirs in columns.items()})
    routed = table[table["channel"] >= 0].drop_duplicates()
    table = routed.drop_duplicates("channel").sort_values(["electrode", "channel"])
    if len(table) < len(routed):
        notes.append("Where a channel is routed to several electrodes, the first stands for it.")
    labels = table["electrode"].astype(str)
    labels = labels.mask(labels.duplicated(), labels + "_ch" + table["channel"].astype(str))
    return table["channel"].to_numpy(), table[["x_um", "y_um"]].set_axis(labels.tolist())


def _metadata(root: Node, group: Node, well: str) -> dict[str, Any]:
    metadata = {"well": well, "plate": root.first("wellplate/id")}
    metadata["group"] = root.first(f"wellplate/{well}/group_name") if well else None
    if 0 < (milliseconds := group.first("start_time") or 0) < 1e13:
        start = dt.datetime.fromtimestamp(milliseconds / 1000, dt.UTC)
        metadata["start_time"] = start.isoformat(timespec="seconds")
    return {key: str(value) for key, value in metadata.items() if value}


FORMAT = Format("maxwell", "MaxWell MaxOne or MaxTwo .h5 with a spike table", _recognises, _read)

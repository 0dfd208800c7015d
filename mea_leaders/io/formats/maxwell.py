"""The spike tables in MaxWell Biosystems' MaxOne and MaxTwo files."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from mea_leaders.core import observed
from mea_leaders.core.neo_bridge import names_stimuli
from mea_leaders.io.containers.hdf5 import Node, open_hdf5, top_names
from mea_leaders.io.findings import channel_rows
from mea_leaders.io.format import Findings, Format, ReadOptions, Source
from mea_leaders.utils.arrays import Floats

_FIRST_LAYOUT_HZ = 20_000.0
# The start and stop times span a little more than the stored frames.
_CLOCK_SLACK_S = 2.0
# Up to this many frames in a row, about a second, may be missing without making a pause.
_LONGEST_SKIP = 20_000


def _recognises(source: Source) -> bool:
    names = top_names(source)
    return (
        "mxw_version" in names
        or ("version" in names and not names.isdisjoint({"wells", "data_store"}))
        or ("mapping" in names and not names.isdisjoint({"proc0", "sig"}))
    )


def _read(source: Source, options: ReadOptions) -> list[Findings]:
    with open_hdf5(source) as root:
        groups = _groups(root)
        tables = [group.get("spikes") or group.get("proc0/spikeTimes") for *_, group in groups]
        has_spikes = any(table.size for table in tables if table)
        if not has_spikes and ("sig" in root or any(_frame_spans(group) for *_, group in groups)):
            raise source.no_spikes("raw voltage", "in MaxLab Live or with a spike sorter")
        if not any(tables):
            raise source.error("is a MaxWell file without a spike table. Export it again.")
        results, without = [], []
        for (well, segment, group), table in zip(groups, tables, strict=True):
            if table is None:
                without.append(f"{well}/{segment}")
            else:
                results.append(found := Findings(source, options, segment=segment))
                _set_spikes(found, group, table)
                _set_metadata(found, root, group, well)
    for found in results if without else []:
        found.note("left_out", f"Passed over, without a spike table: {', '.join(without)}.")
    return results


def _groups(root: Node) -> list[tuple[str, str, Node]]:
    """Each recording of each well. The first layout has one, at the root."""
    if "wells" in root:
        return [
            (well, segment, group)
            for well in sorted(root["wells"].names())
            for segment, group in sorted(root.members(f"wells/{well}").items())
        ]
    if "data_store" in root:
        return [
            (f"well{g.first('well_id') or 0:03}", f"rec{g.first('recording_id') or 0:04}", g)
            for _, g in sorted(root.members("data_store").items())
        ]
    return [("", "", root)]


def _frame_spans(group: Node) -> list[tuple[float, float]]:
    """The first and last frame of each stored block of voltage."""
    frames = [block.get("frame_nos") for block in group.members("groups").values()]
    return [numbers.ends() for numbers in frames if numbers and numbers.size]


def _breaks(group: Node) -> Floats:
    """The first and the end frame of each long break in the stored voltage."""
    stretches = []
    for block in group.members("groups").values():
        if (numbers := block.get("frame_nos")) and numbers.size:
            first, last = numbers.ends()
            # A triggered block is stored only around spikes, though all its time is observed.
            is_continuous = numbers.size > _LONGEST_SKIP and not block.first("triggered")
            if not is_continuous or last - first < numbers.size + _LONGEST_SKIP:
                stretches.append([first, last + 1])
            else:
                frames = numbers.numbers().astype(np.float64)
                at = np.flatnonzero(np.diff(frames) > _LONGEST_SKIP)
                edges = np.append(first, frames[at + 1]), np.append(frames[at], last) + 1
                stretches += np.column_stack(edges).tolist()
    return observed.gaps_between(observed.merged(stretches))


def _set_spikes(found: Findings, group: Node, table: Node) -> None:
    rate = group.first("settings/sampling")
    if rate is None and "proc0" in group and found.options.sampling_rate is None:
        rate = _FIRST_LAYOUT_HZ
        found.note(
            "time_unit_assumed",
            f"The file gives no sampling rate; it is taken to be MaxOne's {rate:g} Hz. "
            "Pass --sampling-rate if it is not.",
        )
    channels = _set_electrodes(found, group.get("mapping") or group["settings/mapping"])
    frames = table.numbers("frameno").astype(np.float64)
    found.index = index = channel_rows(table.numbers("channel"), channels)
    if lost := np.count_nonzero(index < 0):
        found.note("left_out", f"{lost:,} spikes on channels routed to no electrode are left out.")
        frames, found.index = frames[index >= 0], index[index >= 0]
    # Frames are counted from when the device was switched on.
    spans = _frame_spans(group)
    edges = [span[0] for span in spans] + [span[1] + 1 for span in spans] if spans else frames
    first, end = (np.min(edges), np.max(edges)) if len(edges) else (0, 0)
    found.set_samples(frames - first, rate, window=(0, end - first))
    found.pauses = (_breaks(group) - first) / found.metadata["sampling_rate_hz"]
    _set_length(found, group, has_voltage=bool(spans))
    if (events := group.get("events")) and {"frameno", "eventmessage"} <= set(events.fields):
        times = (events.numbers("frameno") - float(first)) / found.metadata["sampling_rate_hz"]
        for time, message in zip(times, events.texts("eventmessage"), strict=True):
            found.add_events("stimulation" if names_stimuli(message) else "events", [time])


def _set_length(found: Findings, group: Node, has_voltage: bool) -> None:
    """Without voltage for all of it, only the computer's clock gives a recording's length."""
    start_ms, stop_ms = (group.first(name) or 0 for name in ("start_time", "stop_time"))
    length_s = (stop_ms - start_ms) / 1000 if 0 < start_ms < stop_ms else 0.0
    if length_s > (found.stop_s or 0) + _CLOCK_SLACK_S * has_voltage:
        found.start_s = float(found.times_s.min(initial=0))
        found.stop_s = found.start_s + length_s
        sentence = "The file gives its length but not its first frame, so its clock may start late."
        found.note("window_assumed", sentence)
    elif not has_voltage:
        sentence = "The file gives no first frame; the window runs from first spike to last."
        found.note("window_assumed", sentence)


def _set_electrodes(found: Findings, mapping: Node) -> Any:
    """Set the electrodes that are routed to a channel, and return those channels."""
    columns = {"channel": "channel", "electrode": "electrode", "x_um": "x", "y_um": "y"}
    table = pd.DataFrame({ours: mapping.numbers(theirs) for ours, theirs in columns.items()})
    routed = table[(table["channel"] >= 0) & (table["electrode"] >= 0)].drop_duplicates()
    table = routed.drop_duplicates("channel").sort_values(["electrode", "channel"])
    if len(table) < len(routed):
        sentence = "Where a channel is routed to several electrodes, the first stands for it."
        found.note("shared_channels", sentence)
    labels = table["electrode"].astype(str)
    labels = labels.mask(labels.duplicated(), labels + "_ch" + table["channel"].astype(str))
    found.electrodes = table[["x_um", "y_um"]].set_axis(labels.tolist())
    return table["channel"].to_numpy()


def _set_metadata(found: Findings, root: Node, group: Node, well: str) -> None:
    plate = root.first("wellplate/id")
    treatment = root.first(f"wellplate/{well}/group_name") if well else None
    treatment = "" if treatment == "Default Group" else treatment
    found.add_metadata(well=well, plate=str(plate or ""), group=str(treatment or ""))
    found.add_metadata(selected_electrodes=True)
    if 0 < (milliseconds := group.first("start_time") or 0) < 1e13:
        start = dt.datetime.fromtimestamp(milliseconds / 1000, dt.UTC)
        found.add_metadata(start_time=start.isoformat(timespec="seconds"))


FORMAT = Format("maxwell", "MaxWell MaxOne or MaxTwo .h5 with a spike table", _recognises, _read)

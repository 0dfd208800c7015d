"""NWB units tables. They are read with h5py alone; writing needs pynwb."""

import datetime as dt
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.note import Note
from mea_leaders.core.recording import POSITION_COLUMNS, Recording
from mea_leaders.io.containers.checks import index_from_counts
from mea_leaders.io.containers.hdf5 import Node, open_hdf5, top_names
from mea_leaders.io.findings import concatenate_trains
from mea_leaders.io.format import Findings, Format, ReadOptions, Source
from mea_leaders.io.formats import native
from mea_leaders.io.labels import labels_of

_UNKNOWN_START = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_LABEL_COLUMNS = ("unit_name", "label", "electrode_label", "channel_name", "name", "id")
_WELL_COLUMNS = ("well", "well_name", "well_id")


def write(recordings: Sequence[Recording], path: Path) -> list[Note]:
    """Write a units table with a row per electrode, and return notes on what NWB cannot hold."""
    import pynwb

    lost: list[Note] = []
    file = pynwb.NWBFile(
        session_description="Spike times from a multi-electrode array, written by mea-leaders.",
        identifier=str(uuid.uuid4()),
        session_start_time=_start_time(recordings[0], lost),
    )
    if any(recording.n_electrodes for recording in recordings):
        file.units = _units_table(recordings)
    file.add_scratch(
        np.array([native.describe(recording, lost) for recording in recordings], dtype=object),
        name=native.DESCRIPTION_KEY,
        description="For each recording, as JSON: its window, its metadata and its units' rows.",
    )
    with pynwb.NWBHDF5IO(str(path), "w") as output:
        output.write(file)
    return lost


def _start_time(recording: Recording, lost: list[Note]) -> dt.datetime:
    try:
        start = dt.datetime.fromisoformat(str(recording.metadata.get("start_time")))
    except ValueError:
        sentence = "NWB needs a start time and none is known, so the file gives 1 January 1970."
        lost.append(Note("start_time_unknown", sentence))
        return _UNKNOWN_START
    if start.tzinfo is None:
        sentence = "NWB needs a time zone and none is known, so the start time is given as UTC."
        lost.append(Note("time_zone_unknown", sentence))
    return start if start.tzinfo else start.replace(tzinfo=dt.UTC)


def _units_table(recordings: Sequence[Recording]) -> Any:
    """Built by column, since adding rows takes minutes for a high-density array."""
    from hdmf.common import VectorData, VectorIndex
    from pynwb.misc import Units

    def column(name: str, description: str, data: Any) -> VectorData:
        return VectorData(name=name, description=description, data=data)

    def per_unit(values: Any) -> NDArray[Any]:
        return np.repeat(values, [recording.n_electrodes for recording in recordings], axis=0)

    times, _ = concatenate_trains(
        [train for recording in recordings for train in recording.trains()]
    )
    ends = np.cumsum(np.concatenate([r.spike_counts for r in recordings]), dtype=np.uint64)
    windows = per_unit([[recording.start_s, recording.stop_s] for recording in recordings])
    labels = [native.storable(label) for recording in recordings for label in recording.labels]
    spikes = column("spike_times", "Spike times in seconds.", times)
    observed = column("obs_intervals", "The observed window in seconds.", windows)
    one_each = np.arange(1, len(ends) + 1, dtype=np.uint64)
    columns = [
        spikes,
        VectorIndex(name="spike_times_index", data=ends, target=spikes),
        observed,
        VectorIndex(name="obs_intervals_index", data=one_each, target=observed),
        column("unit_name", "The electrode's label.", labels),
    ]
    if len(recordings) > 1 or recordings[0].metadata.get("well"):
        wells = [native.storable(well) for well in native.well_names(recordings)]
        columns.append(column("well", "The well or recording.", per_unit(wells).tolist()))
    if any(recording.positions is not None for recording in recordings):
        xy = np.concatenate([r.electrodes.reindex(columns=POSITION_COLUMNS) for r in recordings])
        for name, values in zip(POSITION_COLUMNS, xy.T, strict=True):
            columns.append(column(name, "The position on the array in micrometres.", values))
    return Units(
        name="units", description="A row per electrode.", id=np.arange(len(ends)), columns=columns
    )


def _read(source: Source, options: ReadOptions) -> list[Findings] | list[Recording]:
    with open_hdf5(source) as root:
        tables = _units_tables(root)
        if (ours := _as_written(root, tables)) is not None:
            return ours
        if not tables:
            raise source.no_spikes("signals or events", "with a sorter that adds a units table")
        return [_findings(root, path, options) for path in tables]


def _units_tables(root: Node) -> dict[str, Node]:
    """The file's own table or, failing that, those of its processing modules."""
    if "units/spike_times" in root:
        return {"units": root["units"]}
    modules = [f"processing/{module}" for module in root.members("processing")]
    tables = {f"{m}/{name}": node for m in modules for name, node in root.members(m).items()}
    return {path: table for path, table in tables.items() if "spike_times_index" in table}


def _trains(units: Node) -> tuple[NDArray[Any], NDArray[np.int32], int]:
    times = units["spike_times"].numbers()
    counts = np.diff(units["spike_times_index"].numbers().astype(np.int64), prepend=0)
    return times, index_from_counts(units.source, counts, len(times)), len(counts)


def _as_written(root: Node, tables: dict[str, Node]) -> list[Recording] | None:
    """The recordings of a file that we wrote, unless its table has been changed since."""
    if (stored := root.get(f"scratch/{native.DESCRIPTION_KEY}")) is None:
        return None
    described = [native.described(root.source, entry) for entry in stored.texts()]
    labels = [native.storable(label) for d in described for label in d["electrodes"].index]
    units = tables.get("units")
    if labels != (units["unit_name"].texts() if units and "unit_name" in units else []):
        return None
    times, index, _ = _trains(units) if units else (np.empty(0), np.empty(0, np.int32), 0)
    recordings, first = [], 0
    for entries in described:
        end = first + len(entries["electrodes"])
        mine = slice(*np.searchsorted(index, [first, end]))
        recordings.append(Recording(times[mine], index[mine] - first, **entries))
        first = end
    return recordings


def _findings(root: Node, path: str, options: ReadOptions) -> Findings:
    """The spikes of the units table at ``path``, in a file that another program wrote."""
    units = root[path]
    times, index, n = _trains(units)
    found = Findings(root.source, options, index=index, segment=path)
    found.times_s = found.in_seconds(times, "s")
    found.electrodes = table = _sites(found, root, units, n)
    wells = next(filter(None, (_column(units, name, n) for name in _WELL_COLUMNS)), None)
    if wells:
        table["well"] = wells
    wanted = options.electrode_column
    for name in [wanted] if wanted and wanted in units else _LABEL_COLUMNS:
        labels = _column(units, name, n)
        if labels and len(set(zip(labels, wells or labels, strict=True))) == n:
            table.index = pd.Index(labels)
            break
    start = root.first("timestamps_reference_time") or root.first("session_start_time")
    if start and not str(start).startswith("1970-01-01"):
        found.metadata["start_time"] = str(start)
    _set_window(found, root, units)
    return found


def _column(table: Node, name: str, n: int) -> list[str]:
    """A column with one value a row, as text; empty if there is none."""
    column = table.get(name)
    plain = column and column.shape == (n,) and f"{name}_index" not in table
    return labels_of(column.read()) if column and plain else []


def _sites(found: Findings, root: Node, units: Node, n: int) -> pd.DataFrame:
    """Each unit's position, and its electrode if the file ties it to just one."""
    table = pd.DataFrame(index=range(n))
    electrodes, region = root.get("general/extracellular_ephys/electrodes"), units.get("electrodes")
    ends = units.get("electrodes_index")
    one_each = ends is None or np.array_equal(ends.numbers(), np.arange(1, n + 1))
    if electrodes and region and region.shape == (n,) and one_each:
        rows, known = region.numbers(), electrodes["id"].size
        columns = (_column(electrodes, name, known) for name in _LABEL_COLUMNS)
        sites = next((c for c in columns if len(set(c)) == known), labels_of(np.arange(known)))
        table["site"] = np.array(sites, dtype=object)[rows]
        for pair in (("rel_x", "rel_y"), ("x", "y")):
            if all(name in electrodes for name in pair):
                xy = np.column_stack([electrodes[name].numbers() for name in pair]).astype(float)
                if len(np.unique(xy[np.isfinite(xy).all(axis=1)], axis=0)) > 1:
                    table[POSITION_COLUMNS] = xy[rows]
                    sentence = f"Positions are the electrodes' {' and '.join(pair)}, as µm."
                    found.note("positions_source", sentence)
                    break
    elif region:
        sentence = "Units span several electrodes, so they are given no site and no position."
        found.note("units_without_site", sentence)
    if all(_column(units, name, n) for name in POSITION_COLUMNS):
        table[POSITION_COLUMNS] = np.column_stack([units[c].numbers() for c in POSITION_COLUMNS])
    return table


def _set_window(found: Findings, root: Node, units: Node) -> None:
    if observed := units.get("obs_intervals"):
        spans, what = observed.numbers().reshape(-1, 2), "observation intervals"
    elif epochs := root.get("intervals/epochs"):
        spans = np.column_stack([epochs[edge].numbers() for edge in ("start_time", "stop_time")])
        what = "epochs"
    else:
        return
    spans = np.unique(spans[np.isfinite(spans).all(axis=1)], axis=0)
    if len(spans):
        found.start_s, found.stop_s = float(spans.min()), float(spans.max())
        if len(spans) > 1 or what == "epochs":
            found.note(
                "window_assumed",
                f"The window is taken to span the file's {what}, {found.start_s:g} to "
                f"{found.stop_s:g} s; any gap between them counts as silence.",
            )


FORMAT = Format(
    "nwb",
    "NWB 2 file with a units table",
    lambda source: "@nwb_version" in top_names(source),
    _read,
)

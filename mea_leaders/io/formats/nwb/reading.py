"""NWB units tables. They are read with h5py alone."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.recording import POSITION_COLUMNS, Recording
from mea_leaders.core.wells import is_well, plate_table, wells_in_columns
from mea_leaders.io.containers.checks import index_from_counts
from mea_leaders.io.containers.hdf5 import Node, open_hdf5, top_names
from mea_leaders.io.format import Findings, Format, ReadOptions, Source
from mea_leaders.io.formats import native
from mea_leaders.io.formats.nwb.timeline import column_of, set_timeline
from mea_leaders.io.labels import labels_of
from mea_leaders.utils.words import join

_ELECTRODES = "general/extracellular_ephys/electrodes"
_MOST_UNITS_OF_A_SITE = 3
_LABEL_COLUMNS = ("unit_name", "label", "electrode_label", "channel_name", "name", "id")


def _read(source: Source, options: ReadOptions) -> list[Findings] | list[Recording]:
    with open_hdf5(source) as root:
        tables = _units_tables(root)
        if (ours := _as_written(root, tables)) is not None:
            return ours
        if not tables:
            raise source.no_spikes("signals or events", "with a sorter that adds a units table")
        results = [_findings(root, path, options) for path in tables]
    # A table for each well is a plate, and not a series of recordings of one culture.
    for found, well in zip(results, _wells_in_names(list(tables)), strict=False):
        found.segment, found.metadata["well"] = "", well
    return results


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
    if wells := _wells(found, root, units, n):
        table["well"] = wells
    wanted = options.electrode_column
    for name in [wanted] if wanted and wanted in units else _LABEL_COLUMNS:
        labels = column_of(units, name, n)
        if labels and len(set(zip(labels, wells or labels, strict=True))) == n:
            table.index = pd.Index(labels)
            break
    start = root.first("timestamps_reference_time") or root.first("session_start_time")
    if start and not str(start).startswith("1970-01-01"):
        found.metadata["start_time"] = str(start)
    set_timeline(found, root, units)
    return found


def _wells(found: Findings, root: Node, units: Node, n: int) -> list[str] | None:
    """Each unit's well, from its own columns, its electrode group, or its electrode's columns."""
    columns = _text_columns(units, n)
    electrodes, region = root.get(_ELECTRODES), units.get("electrodes")
    if electrodes and region and region.size:
        rows, ends = region.numbers(), units.numbers_at("electrodes_index").astype(np.int64)
        first = rows[np.append(0, ends[:-1]).clip(max=len(rows) - 1)] if len(ends) else rows
        for name, cells in _text_columns(electrodes, electrodes["id"].size).items():
            columns.setdefault(name, [cells[row] for row in first])
    plates = (plate_table(cells) for cells in columns.values())
    in_labels: list[str] = next((p["well"].tolist() for p in plates if p is not None), [])
    # One name for each electrode of a large array, such as E5, is no well.
    for name in _LABEL_COLUMNS:
        columns.pop(name, None)
    if wells := wells_in_columns(columns, [str(unit) for unit in range(n)]):
        return wells
    if len(set(in_labels)) > 1:
        return in_labels
    groups = columns.get("electrode_group") or columns.get("group_name", [])
    names = list(dict.fromkeys(groups))
    # Some files have a group for each electrode, with a name such as "channel A4".
    are_shared = n > _MOST_UNITS_OF_A_SITE * len(names)
    if (are_shared or all(map(is_well, names))) and (wells := _wells_in_names(groups)):
        return wells
    if are_shared and len(names) > 1:
        sentence = (
            f"The electrode groups {join(names, most=4)} are analysed as one network. If they are "
            "wells, add a column well to the units table."
        )
        found.note("groups_joined", sentence)
    return None


def _wells_in_names(names: list[str]) -> list[str]:
    """The well in each of several names, such as ``A1`` or ``units_A1``; none if one has none."""
    wells = {}
    for name in set(names):
        parts = [name, *re.split(r"[\W_]+", name), *re.findall(r"(?i)well[-_ ]?\d+", name)]
        if (well := next(filter(is_well, parts), None)) is None:
            return []
        wells[name] = well
    return [wells[name] for name in names] if len(set(wells.values())) == len(wells) > 1 else []


def _text_columns(table: Node, n: int) -> dict[str, list[str]]:
    columns = {}
    for name in table.names():
        if name == "electrode_group" and table[name].shape == (n,):
            columns[name] = [table.follow(group).name for group in table[name].read()]
        elif not name.startswith("spike_times") and (cells := column_of(table, name, n)):
            columns[name] = cells
    return columns


def _sites(found: Findings, root: Node, units: Node, n: int) -> pd.DataFrame:
    """Each unit's position, and its electrode if the file ties it to just one."""
    table = pd.DataFrame(index=range(n))
    electrodes, region = root.get(_ELECTRODES), units.get("electrodes")
    ends = units.get("electrodes_index")
    one_each = ends is None or np.array_equal(ends.numbers(), np.arange(1, n + 1))
    if electrodes and region and region.shape == (n,) and one_each:
        rows, known = region.numbers(), electrodes["id"].size
        columns = (column_of(electrodes, name, known) for name in _LABEL_COLUMNS)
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
    if all(column_of(units, name, n) for name in POSITION_COLUMNS):
        table[POSITION_COLUMNS] = np.column_stack([units[c].numbers() for c in POSITION_COLUMNS])
    return table


FORMAT = Format(
    "nwb",
    "NWB 2 file with a units table",
    lambda source: "@nwb_version" in top_names(source),
    _read,
)

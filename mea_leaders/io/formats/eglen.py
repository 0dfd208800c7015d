"""The HDF5 layout of Eglen et al. (2014), GigaScience 3:3: single arrays and multi-well plates."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.recording import POSITION_COLUMNS, Recording
from mea_leaders.io.assemble import Spikes, assemble, electrode_table, group_name, numbered, text
from mea_leaders.io.containers.checks import index_from_counts
from mea_leaders.io.containers.hdf5 import Node, open_hdf5, top_names
from mea_leaders.io.format import Format, ReadOptions
from mea_leaders.io.source import Source
from mea_leaders.io.timebase import times_in_seconds

_MISSING = {"", "na", "nan"}


def _read(source: Source, options: ReadOptions) -> list[Recording]:
    with open_hdf5(source) as root:
        times, notes = times_in_seconds(source, root["spikes"].numbers(), "s", options)
        counts = root["sCount"].numbers()
        index = index_from_counts(source, counts, len(times))
        if (listed := root.get("names")) is None:
            names = numbered(len(counts), notes)
        elif len(names := listed.texts()) != len(counts):
            raise source.error(
                f"has {len(names):,} names for {len(counts):,} spike counts, so it is damaged. "
                "Export it again."
            )
        xy = _positions(root, len(names), notes)
        wells = _wells(root, notes)
        table = pd.DataFrame({"well": []}) if wells and not names else electrode_table(names)
        if xy is not None and "well" in table:
            xy = _within_wells(xy, table, notes)
        if xy is not None:
            table = table.assign(**dict(zip(POSITION_COLUMNS, xy.T, strict=True)))
        spikes = Spikes(times, index, table, metadata=_metadata(root), notes=notes, wells=wells)
        edges = window.numbers() if (window := root.get("recordingtime")) else np.empty(0)
        if len(edges) == 2 and np.isfinite(edges).all() and edges[0] < edges[1]:
            spikes.start_s, spikes.stop_s = edges.astype(float).tolist()
        return assemble(source, spikes)


def _positions(root: Node, n: int, notes: list[str]) -> NDArray[np.float64] | None:
    if (stored := root.get("epos")) is None:
        return None
    xy = stored.numbers().astype(np.float64)
    if stored.shape == (2, n):
        return xy.reshape(2, n).T
    if stored.shape == (n, 2):
        return xy.reshape(n, 2)
    notes.append(f"The positions, of shape {stored.shape}, do not fit {n} electrodes: left out.")
    return None


def _within_wells(
    xy: NDArray[np.float64], table: pd.DataFrame, notes: list[str]
) -> NDArray[np.float64]:
    """Plate-wide positions as positions within each well.

    Silent electrodes are not in the file, so a well's lowest position need not be its corner. The
    two digits of a label count steps from the corner, which puts it in one place on every day.
    """
    wells = table["well"].to_numpy()
    if len(xy) and np.isfinite(xy).all() and all(len(label) == 2 for label in table.index):
        steps = np.array([[int(digit) - 1 for digit in label] for label in table.index], float)
        _, first, well = np.unique(wells, return_index=True, return_inverse=True)
        moves, shifts = steps - steps[first[well]], xy - xy[first[well]]
        per_step, _, rank, _ = np.linalg.lstsq(moves, shifts)
        if rank == 2 and np.allclose(moves @ per_step, shifts, atol=1e-3):
            notes.append(
                f"Positions are the file's, {np.hypot(*per_step[0]):g} µm apart within a well. "
                "Plate files often give a nominal pitch; pass --layout if the real one differs."
            )
            return np.round(steps @ per_step, 6) + 0.0
    return xy - pd.DataFrame(xy).groupby(wells).transform("min").to_numpy()


def _wells(root: Node, notes: list[str]) -> dict[str, dict[str, Any]]:
    if (listed := root.get("well")) is None:
        return {}
    wells = listed.texts()
    columns = []
    for name in ("treatment", "dose", "units"):
        values = stored.texts() if (stored := root.get(name)) else []
        if values and len(values) != len(wells):
            notes.append(f'"{name}" has {len(values)} entries for {len(wells)} wells: left out.')
        columns.append(values if len(values) == len(wells) else [""] * len(wells))
    rows, numbers = {well[:1] for well in wells}, {well[1:] for well in wells}
    whole = len(rows) * len(numbers) == len(set(wells)) and "A1" in wells
    shape = {"plate_shape": [len(rows), len(numbers)]} if whole else {}
    groups = [group_name(*entries) for entries in zip(*columns, strict=True)]
    return {w: shape | ({"group": g} if g else {}) for w, g in zip(wells, groups, strict=True)}


def _metadata(root: Node) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    if (meta := root.get("meta")) is None:
        return metadata
    for name in meta.names():
        entry = meta[name]
        if not entry.is_group and entry.shape in ((), (1,)) and not entry.fields:
            value = entry.read().item()
            if text(value).lower() not in _MISSING:
                metadata[name] = value if isinstance(value, int | float) else text(value)
    if re.fullmatch(r"\d+(\.\d*)?", str(metadata.get("age"))):
        metadata["age_days"] = float(metadata.pop("age"))
    if "cond" in metadata:
        metadata["condition"] = str(metadata.pop("cond"))
    return metadata


FORMAT = Format(
    "eglen",
    "Eglen HDF5, for a single array or a multi-well plate",
    lambda source: {"spikes", "sCount"} <= top_names(source),
    _read,
)

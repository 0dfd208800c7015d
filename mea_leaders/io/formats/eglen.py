"""The HDF5 layout of Eglen et al. (2014), GigaScience 3:3: single arrays and multi-well plates."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.io.containers.checks import index_from_counts
from mea_leaders.io.containers.hdf5 import Node, open_hdf5, top_names
from mea_leaders.io.format import Findings, Format, ReadOptions, Source
from mea_leaders.io.labels import as_text, channel_table, treatment_metadata

_MISSING = {"", "na", "nan"}


def _read(source: Source, options: ReadOptions) -> list[Findings]:
    with open_hdf5(source) as root:
        found = Findings(source, options, metadata=_metadata(root))
        found.times_s = found.in_seconds(root["spikes"].numbers(), "s")
        counts = root["sCount"].numbers()
        found.index = index_from_counts(source, counts, len(found.times_s))
        if (listed := root.get("names")) is None:
            names = found.numbered_labels(len(counts))
        elif len(names := listed.texts()) != len(counts):
            raise source.damaged(f"it has {len(names):,} names for {len(counts):,} spike counts")
        xy = _positions(found, root, len(names))
        found.wells = _wells(found, root)
        silent_plate = found.wells and not names
        found.electrodes = pd.DataFrame({"well": []}) if silent_plate else channel_table(names)
        if xy is not None:
            found.set_positions(_within_wells(found, xy) if "well" in found.electrodes else xy)
        edges = root.numbers_at("recordingtime")
        if len(edges) == 2 and np.isfinite(edges).all() and edges[0] < edges[1]:
            found.start_s, found.stop_s = edges.astype(float).tolist()
        return [found]


def _positions(found: Findings, root: Node, n: int) -> NDArray[np.float64] | None:
    if (stored := root.get("epos")) is None:
        return None
    xy = stored.numbers().astype(np.float64)
    if stored.shape == (2, n):
        return xy.reshape(2, n).T
    if stored.shape == (n, 2):
        return xy.reshape(n, 2)
    sentence = f"The positions, of shape {stored.shape}, do not fit {n} electrodes: left out."
    found.note("left_out", sentence)
    return None


def _within_wells(found: Findings, xy: NDArray[np.float64]) -> NDArray[np.float64]:
    """Plate-wide positions as positions within each well.

    Silent electrodes are not in the file, so a well's lowest position need not be its corner. The
    two digits of a label count steps from the corner, which puts it in one place on every day.
    """
    labels, wells = found.electrodes.index, found.electrodes["well"].to_numpy()
    if len(xy) and np.isfinite(xy).all() and all(len(label) == 2 for label in labels):
        steps = np.array([[int(digit) - 1 for digit in label] for label in labels], float)
        _, first, well = np.unique(wells, return_index=True, return_inverse=True)
        moves, shifts = steps - steps[first[well]], xy - xy[first[well]]
        per_step, _, rank, _ = np.linalg.lstsq(moves, shifts)
        if rank == 2 and np.allclose(moves @ per_step, shifts, atol=1e-3):
            found.note(
                "positions_source",
                f"Positions are the file's, {np.hypot(*per_step[0]):g} µm apart within a well. "
                "Plate files often give a nominal pitch; pass --layout if the real one differs.",
            )
            return np.round(steps @ per_step, 6) + 0.0
    return xy - pd.DataFrame(xy).groupby(wells).transform("min").to_numpy()


def _wells(found: Findings, root: Node) -> dict[str, dict[str, Any]]:
    if (listed := root.get("well")) is None:
        return {}
    wells = listed.texts()
    columns = []
    for name in ("treatment", "dose", "units"):
        values = stored.texts() if (stored := root.get(name)) else []
        if values and len(values) != len(wells):
            sentence = f'"{name}" has {len(values)} entries for {len(wells)} wells: left out.'
            found.note("left_out", sentence)
        columns.append(values if len(values) == len(wells) else [""] * len(wells))
    rows, numbers = {well[:1] for well in wells}, {well[1:] for well in wells}
    whole = len(rows) * len(numbers) == len(set(wells)) and "A1" in wells
    shape = {"plate_shape": [len(rows), len(numbers)]} if whole else {}
    rows_of_wells = zip(wells, *columns, strict=True)
    return {well: shape | treatment_metadata(*cells) for well, *cells in rows_of_wells}


def _metadata(root: Node) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    for name, entry in root.members("meta").items():
        if not entry.is_group and entry.shape in ((), (1,)) and not entry.fields:
            value = entry.read().item()
            if as_text(value).lower() not in _MISSING:
                metadata[name] = value if isinstance(value, int | float) else as_text(value)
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

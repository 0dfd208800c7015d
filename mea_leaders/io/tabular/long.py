"""Tables with a row per spike, and the wells, units, positions and treatments in their columns."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.recording import POSITION_COLUMNS, Recording
from mea_leaders.io.assemble import Spikes, assemble, group_name, natural
from mea_leaders.io.format import ReadOptions
from mea_leaders.io.limits import check_limit
from mea_leaders.io.tabular.body import read_long, refuse_labels
from mea_leaders.io.tabular.header import Table
from mea_leaders.io.tabular.labels import (
    label_table,
    merged,
    not_labels,
    one_spelling,
    whole_labels,
    with_units,
)
from mea_leaders.io.tabular.shape import Shape
from mea_leaders.io.timebase import times_in_seconds
from mea_leaders.utils.cells import Numbers
from mea_leaders.utils.headings import MICROMETRES_IN, find_column

# Columns that describe a recording. Where one electrode has two values, there are two recordings.
_DETAILS = ("plate", "culture", "recording", "age", "group", "dose", "condition")
_MOVING = "Electrodes have more than one position in the table, so the positions were left out."


def read(
    shape: Shape, options: ReadOptions, unit: str | None, usual: str | None
) -> list[Recording]:
    """``unit`` is one that the format prescribes, and ``usual`` one that it mostly has."""
    table, sheet, notes = shape.table, shape.table.sheet, list(shape.notes)
    roles = _roles(shape, notes)
    needed = [*shape.labels, *([roles["well"]] if "well" in roles else [])]
    columns = list(dict.fromkeys([*needed, *roles.values()]))
    body = table.body(shape.time)
    events = read_long(sheet, body, shape.time, columns, len(needed))
    cells = {column: [key[n] for key in events.keys] for n, column in enumerate(columns)}
    if len(shape.labels) == 1:
        refuse_labels(sheet, body, columns[0], not_labels(cells[columns[0]]), "an electrode")
    details = {role: one_spelling(cells[roles[role]]) for role in _DETAILS if role in roles}

    electrodes = _electrodes(shape, roles, cells, notes)
    if sheet.encoding != "utf-8" and not all(text.isascii() for key in events.keys for text in key):
        notes.append(f"The file is not UTF-8; its text is read in the code page {sheet.encoding}.")
    times, unit_notes = times_in_seconds(
        sheet.source,
        events.values,
        table.unit(shape.time) or unit,
        options,
        what=table.describe(shape.time),
        usual=usual,
        electrode_index=events.index,
    )
    notes += events.notes + unit_notes
    places = list(
        zip(electrodes.get("well", [""] * len(electrodes)), electrodes.index, strict=True)
    )
    splitting = [
        role
        for role, values in details.items()
        if len(set(zip(places, values, strict=True))) > len(set(places))
    ]
    if not splitting:
        return _recordings(table, times, events.index, electrodes, details, notes)

    named = " and ".join(table.describe(roles[role]) for role in splitting)
    notes.append(f"The table holds several recordings, told apart by {named} and named as wells.")
    parts = [" ".join(values) for values in zip(*(details[r] for r in splitting), strict=True)]
    names = sorted(set(parts), key=natural)
    check_limit(sheet.source.path, "wells", len(names))
    part_of = pd.Index(names).get_indexer(parts).astype(np.uint16)
    spike_part = part_of[events.index]
    order = np.argsort(spike_part, kind="stable")
    ends = np.cumsum(np.bincount(spike_part, minlength=len(names)))
    recordings = []
    for number, mine in enumerate(np.split(order, ends[:-1])):
        rows = np.flatnonzero(part_of == number)
        index = np.searchsorted(rows, events.index[mine]).astype(np.int32)
        own = {role: [values[row] for row in rows] for role, values in details.items()}
        for found in _recordings(table, times[mine], index, electrodes.iloc[rows], own, notes):
            well = f"{found.metadata.get('well', '')} {names[number]}".strip()
            recordings.append(found.with_metadata(well=well or "unnamed"))
    return recordings


def _roles(shape: Shape, notes: list[str]) -> dict[str, int]:
    """The columns, besides time and label, that say something about a spike's electrode."""
    table = shape.table
    roles = {
        role: column
        for role in ("well", "unit", "x", "y", *_DETAILS)
        if (column := find_column(table.headings, role)) not in (None, shape.time)
        and column is not None
        and (column not in shape.labels or role in ("x", "y"))
    }
    if "well" in roles and table.data and not any(row.cell(roles["well"]) for row in table.data):
        del roles["well"]
    if "x" in roles and "y" in roles:
        place = [*shape.labels, *(c for role, c in roles.items() if role not in ("x", "y"))]
        seen = {tuple(map(row.cell, (*place, roles["x"], roles["y"]))) for row in table.data}
        # Positions of single spikes would make every row an electrode.
        if len(seen) <= 1.5 * len({key[:-2] for key in seen}):
            return roles
        notes.append(_MOVING)
    return {role: column for role, column in roles.items() if role not in ("x", "y")}


def _electrodes(
    shape: Shape, roles: dict[str, int], cells: dict[int, list[str]], notes: list[str]
) -> pd.DataFrame:
    """A row for each distinct key, so an electrode may have several."""
    parts = [whole_labels(cells[column]) for column in shape.labels]
    labels = ["_".join(texts) for texts in zip(*parts, strict=True)]
    electrodes = label_table(labels)
    if "well" in roles and labels:
        electrodes = electrodes.assign(well=one_spelling(whole_labels(cells[roles["well"]])))
    if "unit" in roles:
        electrodes = with_units(electrodes, whole_labels(cells[roles["unit"]]))
    if "x" not in roles:
        return electrodes
    texts = [cells[roles[axis]] for axis in "xy"]
    numbers = Numbers.detect([*texts[0], *texts[1]], shape.table.sheet.delimiter)
    if numbers.in_doubt:
        numbers = shape.table.numbers
    scales = [MICROMETRES_IN.get(shape.table.headings[roles[a]].unit or "", 1.0) for a in "xy"]
    xy = np.array([[numbers.parse(text) for text in axis] for axis in texts], np.float64).T * scales
    unread = np.isnan(xy).any(axis=1)
    xy[unread] = np.nan
    if any(texts[0][row] or texts[1][row] for row in np.flatnonzero(unread)):
        notes.append("Positions that are not numbers were left out.")
    electrodes = electrodes.assign(**dict(zip(POSITION_COLUMNS, xy.T, strict=True)))
    place = [electrodes.index, *([electrodes["well"].to_numpy()] if "well" in electrodes else [])]
    by_electrode = electrodes[POSITION_COLUMNS].groupby(place)
    if (by_electrode.nunique() > 1).any(axis=None):
        notes.append(_MOVING)
        return electrodes.drop(columns=POSITION_COLUMNS)
    # A position may stand in only one of an electrode's rows.
    electrodes[POSITION_COLUMNS] = by_electrode.transform("first").to_numpy()
    if not any(shape.table.headings[roles[axis]].unit for axis in "xy"):
        notes.append("The positions have no unit in their headings, and are taken as µm.")
    return electrodes


def _recordings(
    table: Table,
    times: NDArray[np.float64],
    index: NDArray[np.int32],
    electrodes: pd.DataFrame,
    details: dict[str, list[str]],
    notes: list[str],
) -> list[Recording]:
    values: dict[str, dict[str, set[str]]] = {}
    for row, well in enumerate(electrodes.get("well", [""] * len(electrodes))):
        for role, cells in details.items():
            values.setdefault(well, {}).setdefault(role, set()).add(cells[row])
    wells = {well: _metadata(values[well], table.numbers) for well in sorted(values, key=natural)}
    electrodes, index = merged(electrodes, index)
    shared = wells.pop("", {})
    spikes = Spikes(times, index, electrodes, metadata=shared, notes=list(notes), wells=wells)
    return assemble(table.sheet.source, spikes)


def _metadata(values: dict[str, set[str]], numbers: Numbers) -> dict[str, Any]:
    """What all the rows of a recording agree on."""
    agreed = {role: min(found) for role, found in values.items() if len(found) == 1}
    age = numbers.parse(agreed.get("age", "").lower().removeprefix("div").strip())
    metadata = {role: agreed.get(role) for role in ("plate", "culture", "condition")}
    metadata["group"] = group_name(agreed.get("group", ""), agreed.get("dose", ""))
    return {k: v for k, v in metadata.items() if v} | ({} if age is None else {"age_days": age})

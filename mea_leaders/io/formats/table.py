"""Ordinary tables, and the exports that are ordinary tables with known habits."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from mea_leaders.core.layout import read_positions
from mea_leaders.core.recording import POSITION_COLUMNS, Recording, with_assumption
from mea_leaders.io.format import ReadOptions
from mea_leaders.io.source import plain_name
from mea_leaders.io.tabular import long, wide
from mea_leaders.io.tabular.header import find_table
from mea_leaders.io.tabular.shape import Shape, find_shape
from mea_leaders.io.tabular.sheet import Sheet, text_format
from mea_leaders.utils.errors import ReadError

_POSITION_ENDINGS = (".pos", "_pos.csv", "_positions.csv")
_NEUROEXPLORER_NAME = re.compile(
    r"(?i)ch_\w+_unit_\d+|adch_?\d+[a-z]|(sig|spk|spkc)\d+[a-z]|sweep_start|allfile.*|startstop"
)


def shape_or_none(sheet: Sheet, options: ReadOptions) -> Shape | None:
    try:
        return find_shape(sheet, options)
    except ReadError:
        return None


def positions_file(path: Path) -> Path | None:
    """The file of positions that has the same name as this file of times."""
    stem = Path(plain_name(path)).stem
    for stem_of in dict.fromkeys([stem, re.sub(r"(?i)_(times|spikes)$", "", stem)]):
        for ending in _POSITION_ENDINGS:
            for name in (ending, ending.upper(), f"{ending}.gz"):
                if (found := path.with_name(stem_of + name)) != path and found.is_file():
                    return found
    return None


def _fits_table(sheet: Sheet, options: ReadOptions) -> int:
    shape = shape_or_none(sheet, options)
    return 0 if shape is None else 1 + shape.named + (shape.named and shape.kind == "long")


def _read_table(sheet: Sheet, options: ReadOptions, usual: str | None = None) -> list[Recording]:
    shape = find_shape(sheet, options)
    found = (
        long.read(shape, options, None, usual)
        if shape.kind == "long"
        else wide.read(shape, options)
    )
    if not shape.named and (skipped := len(shape.table.above)):
        note = f"Rows above the table were taken as its title and not read: {skipped:,}."
        found = [with_assumption(recording, note) for recording in found]
    if side := positions_file(sheet.source.path):
        places = read_positions(side)
        found = [_placed(recording, side, places) for recording in found]
    return found


def _placed(
    recording: Recording, side: Path, places: list[tuple[str, str, float, float]]
) -> Recording:
    """With the positions of a side file, and with the silent electrodes that it lists."""
    if recording.positions is not None:
        return with_assumption(recording, f"The file has positions, so {side.name} was not used.")
    wells = ("", recording.metadata.get("well"))
    xy = {label: (x, y) for well, label, x, y in places if well in wells}
    table = recording.electrodes.drop(columns=POSITION_COLUMNS, errors="ignore")
    sites = list(table.get("site", table.index))
    own = [xy.get(label) or xy.get(site) for label, site in zip(table.index, sites, strict=True)]
    if sites and not any(own):
        return with_assumption(recording, f"No label is in {side.name}, so it was not used.")
    known = {*sites, *table.index}
    silent = [label for label in xy if label not in known]
    table = table.reindex(pd.Index([*table.index, *silent]))
    if "site" in table:
        table["site"] = sites + silent
    rows = [place or (np.nan, np.nan) for place in own] + [xy[label] for label in silent]
    table[POSITION_COLUMNS] = np.array(rows, np.float64).reshape(-1, 2)
    note = f"Positions are from {side.name}, in µm unless its headings say otherwise."
    if missing := own.count(None):
        note += f" Electrodes that it does not list have none: {missing:,}."
    placed = Recording(
        recording.times,
        recording.electrode_index,
        table,
        start_s=recording.start_s,
        stop_s=recording.stop_s,
        metadata=recording.metadata,
    )
    return with_assumption(placed, note)


def _read_in_seconds(sheet: Sheet, options: ReadOptions) -> list[Recording]:
    return _read_table(sheet, options, usual="s")


def _fits_times(sheet: Sheet, options: ReadOptions) -> bool:
    shape = shape_or_none(sheet, options) if sheet.source.suffix == ".times" else None
    return shape is not None and shape.named and shape.kind == "long"


def _fits_potter(sheet: Sheet, options: ReadOptions) -> bool:
    if not sheet.source.name.lower().endswith((".spk.txt", ".spike.txt")):
        return False
    shape = shape_or_none(sheet, options)
    if shape is None or shape.kind != "long" or shape.table.header:
        return False
    times, channels = shape.table.columns[:2]
    return not times.whole and channels.whole and bool((channels.values < 64).all())


def _fits_multiwell(sheet: Sheet, options: ReadOptions) -> bool:
    wanted = {"channel label", "well label"}
    return any(wanted <= {cell.lower() for cell in row.cells} for row in sheet.sample[:10])


def _read_multiwell(sheet: Sheet, options: ReadOptions) -> list[Recording]:
    return long.read(find_shape(sheet, ReadOptions()), options, None, None)


def _fits_neuroexplorer(sheet: Sheet, options: ReadOptions) -> bool:
    named = sheet.source.suffix == ".nextimestamps" or any(
        sum(bool(_NEUROEXPLORER_NAME.fullmatch(cell)) for cell in row.cells[:99]) > 1
        for row in sheet.sample[:10]
    )
    shape = shape_or_none(sheet, ReadOptions()) if named else None
    return shape is not None and shape.kind == "wide"


def _wide_shape(sheet: Sheet) -> Shape:
    table = find_table(sheet, ReadOptions())
    if not table.width:
        raise sheet.error("is empty. Check that the export or the copy finished.")
    return Shape("wide", table)


MULTIWELL = text_format(
    "mcs-multiwell", "Multi Channel Systems Multiwell spike CSV", _fits_multiwell, _read_multiwell
)
NEUROEXPLORER = text_format(
    "neuroexplorer-text",
    "NeuroExplorer timestamps, a column per unit",
    _fits_neuroexplorer,
    lambda sheet, options: wide.read(_wide_shape(sheet), options, neuroexplorer=True),
)
TIMES = text_format(
    "times", "A .times file with its .pos file, as meaRtools reads", _fits_times, _read_in_seconds
)
POTTER = text_format(
    "potter", "Potter-lab text: seconds and hardware channel", _fits_potter, _read_in_seconds
)
TABLE = text_format(
    "table", "Any ordinary table in CSV, TSV, text or xlsx", _fits_table, _read_table
)
WIDE = text_format(
    "wide-table",
    "A table with a column per electrode, where that is not recognised",
    lambda sheet, options: False,
    lambda sheet, options: wide.read(_wide_shape(sheet), options),
)

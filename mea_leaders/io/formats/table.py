"""Ordinary tables, and the exports that are ordinary tables with known conventions."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from mea_leaders.core.layout import read_positions
from mea_leaders.core.note import Note
from mea_leaders.core.recording import POSITION_COLUMNS, Recording, with_assumption
from mea_leaders.io.assemble import assemble
from mea_leaders.io.format import Findings, ReadOptions
from mea_leaders.io.review import rebuilt
from mea_leaders.io.source import EMPTY, plain_name
from mea_leaders.io.tabular import long, wide
from mea_leaders.io.tabular.dates import EITHER, readings
from mea_leaders.io.tabular.header import find_table
from mea_leaders.io.tabular.shape import Shape, find_shape
from mea_leaders.io.tabular.sheet import Sheet, text_format
from mea_leaders.utils.errors import ReadError

_POSITION_ENDINGS = (".pos", "_pos.csv", "_positions.csv")
_NEUROEXPLORER_NAME = re.compile(
    r"(?i)ch_\w+_unit_\d+|adch_?\d+[a-z]|(sig|spk|spkc)\d+[a-z]|sweep_start|allfile.*|startstop"
)


def shape_or_none(sheet: Sheet, options: ReadOptions) -> Shape | None:
    """The shape of a table of spikes; None for any other sheet."""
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
    """0 for no table of spikes; otherwise more, the more its headings say."""
    shape = shape_or_none(sheet, options)
    return 0 if shape is None else 1 + shape.named + (shape.named and shape.kind == "long")


def _read_table(sheet: Sheet, options: ReadOptions, usual: str | None = None) -> list[Recording]:
    shape = find_shape(sheet, options)
    if shape.kind == "long":
        found = assemble(long.read(shape, options, usual))
    else:
        found = assemble(wide.read(shape, options))
    if not shape.named and (skipped := len(shape.table.above)):
        note = f"Rows above the table were taken as its title and not read: {skipped:,}."
        found = [with_assumption(recording, Note("left_out", note)) for recording in found]
    if side := positions_file(sheet.source.path):
        places = read_positions(side)
        found = [_with_positions_file(recording, side, places) for recording in found]
    return found


def _with_positions_file(
    recording: Recording, side: Path, places: list[tuple[str, str, float, float]]
) -> Recording:
    """With the positions of a side file, and with the silent electrodes that it lists."""
    if recording.positions is not None:
        sentence = f"The file has positions, so {side.name} was not used."
        return with_assumption(recording, Note("layout_not_used", sentence))
    wells = ("", recording.metadata.get("well"))
    xy = {label: (x, y) for well, label, x, y in places if well in wells}
    table = recording.electrodes.drop(columns=POSITION_COLUMNS, errors="ignore")
    sites = list(table.get("site", table.index))
    own = [xy.get(label) or xy.get(site) for label, site in zip(table.index, sites, strict=True)]
    if sites and not any(own):
        sentence = f"No label is in {side.name}, so it was not used."
        return with_assumption(recording, Note("layout_not_used", sentence))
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
    return rebuilt(recording, recording.electrode_index, table, Note("positions_source", note))


_read_in_seconds = partial(_read_table, usual="s")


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


def _read_multiwell(sheet: Sheet, options: ReadOptions) -> Iterable[Findings]:
    return long.read(find_shape(sheet, ReadOptions()), options)


def _fits_med64(sheet: Sheet, options: ReadOptions) -> bool:
    wanted = {"channel", "withinsessiontimems"}
    rows = sheet.sample[:30]
    return any(wanted <= {re.sub(r"[\W_]", "", c.lower()) for c in row.cells[:9]} for row in rows)


def _read_med64(sheet: Sheet, options: ReadOptions) -> Iterator[Findings]:
    shape = find_shape(sheet, ReadOptions())
    settings = {row.cells[0].lower(): row.cell(1) for row in shape.table.above}
    # Its time zone has no minutes, as in +09.
    started = readings(re.sub(r"( [+-]\d\d)$", r"\1:00", settings.get("session start time", "")))
    for found in long.read(shape, options):
        found.add_metadata(start_time=started.get(EITHER))
        yield found


def _fits_neuroexplorer(sheet: Sheet, options: ReadOptions) -> bool:
    named = sheet.source.suffix == ".nextimestamps" or any(
        sum(bool(_NEUROEXPLORER_NAME.fullmatch(cell.replace(" ", "_"))) for cell in row.cells[:99])
        > 1
        for row in sheet.sample[:10]
    )
    shape = shape_or_none(sheet, ReadOptions()) if named else None
    return shape is not None and shape.kind == "wide"


def _wide_shape(sheet: Sheet) -> Shape:
    table = find_table(sheet, ReadOptions())
    if not table.width:
        raise sheet.error(EMPTY)
    return Shape("wide", table)


MULTIWELL = text_format(
    "mcs-multiwell", "Multi Channel Systems Multiwell spike CSV", _fits_multiwell, _read_multiwell
)
MED64 = text_format("med64", "MED64 Mobius spike export", _fits_med64, _read_med64)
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

"""Tables with a column, or a row, of spike times for each electrode."""

import re
import unicodedata
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from mea_leaders.core.recording import Recording
from mea_leaders.io.assemble import Spikes, assemble, joined
from mea_leaders.io.format import ReadOptions
from mea_leaders.io.limits import check_limit
from mea_leaders.io.tabular.body import MISSING, Events, is_comment, read_wide
from mea_leaders.io.tabular.header import Table
from mea_leaders.io.tabular.labels import label_table, merged
from mea_leaders.io.tabular.shape import NOT_A_UNIT, Shape, time_columns
from mea_leaders.io.tabular.sheet import shown
from mea_leaders.io.timebase import times_in_seconds
from mea_leaders.utils.headings import TIME_UNITS, parse_heading

_UNIT_SUFFIX = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$|[_ ](m?s|us|sec)$")


def read(shape: Shape, options: ReadOptions, neuroexplorer: bool = False) -> list[Recording]:
    table, sheet = shape.table, shape.table.sheet
    names, units, events = _rows(table) if shape.kind == "rows" else _columns(table)
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise sheet.error(f"has electrode {shown(twice[0])} twice. Give each a label of its own.")
    if len(units) > 1:
        raise sheet.error(f"mixes times in {' and '.join(sorted(units))}. Use one unit for all.")
    unit, notes = min(units, default=None), events.notes
    values, index = _without_padding(events, len(names), notes)
    if neuroexplorer and not unit and not np.array_equal(values, np.rint(values)):
        unit = "s"  # Its only other choice is ticks, which are whole.
    times, unit_notes = times_in_seconds(sheet.source, values, unit, options, electrode_index=index)
    notes += unit_notes

    window = _window(names, times, index)
    markers = np.array([bool(NOT_A_UNIT.fullmatch(name)) for name in names], dtype=bool)
    if markers.any():
        left_out = markers[index]
        notes.append(
            f"Columns that are markers and not electrodes were left out, with their "
            f"{left_out.sum():,} times: {', '.join(np.array(names)[markers][:8])}."
        )
        times, index = times[~left_out], (np.cumsum(~markers, dtype=np.int32) - 1)[index[~left_out]]
        names = [name for name, marker in zip(names, markers, strict=True) if not marker]
    electrodes, index = merged(label_table(names, neuroexplorer), index)
    return assemble(sheet.source, Spikes(times, index, electrodes, *window, notes=notes))


def _columns(table: Table) -> tuple[list[str], set[str], Events]:
    columns = time_columns(table)
    check_limit(table.sheet.source.path, "electrodes", len(columns))
    events = read_wide(table.sheet, table.body(), columns)
    units = {unit for column in columns if (unit := table.unit(column))}
    for column in sorted(set(range(table.span)) - set(columns))[:9]:
        events.notes.append(f"The {table.describe(column)} holds no times, and was left out.")
    if not table.header:
        events.notes.append(
            "The table has no header; each column is taken as an electrode, numbered from 1."
        )
        return [str(n + 1) for n in range(len(columns))], units, events
    counts = np.bincount(events.index, minlength=len(columns))
    names = [_without_unit(table.header[column]) for column in columns]
    if bare := [c for c, name, n in zip(columns, names, counts, strict=True) if n and not name]:
        raise table.sheet.error(f"has times but no heading in column {bare[0] + 1}. Add its label.")
    kept = np.array([bool(name) for name in names])
    events.index = (np.cumsum(kept, dtype=np.int32) - 1)[events.index]
    return [name for name in names if name], units, events


def _without_unit(heading: str) -> str:
    if parse_heading(heading).unit not in TIME_UNITS:
        return heading
    return _UNIT_SUFFIX.sub("", unicodedata.normalize("NFKC", heading))


def _rows(table: Table) -> tuple[list[str], set[str], Events]:
    sheet, numbers, first = table.sheet, table.numbers, table.columns[0]
    fractions = not all(column.whole for column in table.columns[1:5])
    labelled = bool(table.header) or not first.numeric or (first.whole and fractions)
    labelled = labelled or first.is_counter
    names, trains, spikes = [], [], 0
    for row in sheet.rows():
        if row.line < table.first_line or is_comment(row):
            continue
        cells = [cell for cell in row.cells[labelled:] if cell not in MISSING]
        times = [numbers.parse(cell) for cell in cells]
        if None in times:
            cell = shown(cells[times.index(None)])
            raise sheet.damaged(row.line, f"has {cell} where a spike time should be")
        names.append(row.cells[0] if labelled else str(row.line - table.first_line + 1))
        trains.append(np.array(times, np.float64))
        check_limit(sheet.source.path, "electrodes", len(names))
        check_limit(sheet.source.path, "spikes", spikes := spikes + len(times))
    how = "labelled by its first cell" if labelled else "numbered by its line from 1"
    note = f"Each row is taken as the spike times of one electrode, {how}."
    unit = table.unit(1)
    return names, {unit} if unit else set(), Events(*joined(trains), [], [note])


def _without_padding(
    events: Events, n: int, notes: list[str]
) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    """Without the zeros that fill a matrix. A zero that starts a train is a spike."""
    values, index = events.values, events.index
    padding = values == 0
    if not padding.any():
        return values, index
    trains, first = np.unique(index, return_index=True)
    zeros = np.bincount(index[padding], minlength=n)[trains]
    lengths = np.bincount(index, minlength=n)[trains]
    padding[first[(zeros < lengths) | (lengths == 1)]] = False
    if padding.any():
        notes.append(f"Zeros that only pad the table were left out: {padding.sum():,}.")
    return values[~padding], index[~padding]


def _window(
    names: list[str], times: NDArray[np.float64], index: NDArray[np.int32]
) -> tuple[float | None, float | None]:
    def marks(*endings: str) -> NDArray[np.float64]:
        wanted = [f"{start}{end}" for start in ("", "sweep_", "allfile_") for end in endings]
        columns = [n for n, name in enumerate(names) if name.lower() in wanted]
        return times[np.isin(index, columns)] if columns else times[:0]

    starts, stops = marks("start"), marks("stop", "end")
    if len(starts) and len(stops) and starts.min() < stops.max():
        return float(starts.min()), float(stops.max())
    return None, None

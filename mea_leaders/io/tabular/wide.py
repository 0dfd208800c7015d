"""Tables with a column, or a row, of spike times for each electrode."""

import re
import unicodedata
from collections import Counter

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.note import Note
from mea_leaders.io.findings import Findings, concatenate_trains
from mea_leaders.io.labels import label_table
from mea_leaders.io.options import ReadOptions
from mea_leaders.io.tabular.body import MISSING, ParsedRows, is_comment, read_wide
from mea_leaders.io.tabular.header import Table
from mea_leaders.io.tabular.shape import NOT_A_UNIT, Shape, starts_with_wells, time_columns
from mea_leaders.io.tabular.sheet import shown
from mea_leaders.utils.headings import TIME_UNITS, parse_heading

_EVENT_NAME = re.compile(r"(?i)event|evt|kbd|strobed|trig|marker|stim")
_LABEL_WITH_A_TIME = re.compile(r"[,;|][ \[]*\d+\.\d+$")
_UNIT_SUFFIX = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$|[_ ](m?s|us|sec)$")


def read(shape: Shape, options: ReadOptions, neuroexplorer: bool = False) -> list[Findings]:
    """Read a table of the shape ``wide`` or ``rows``."""
    table, sheet = shape.table, shape.table.sheet
    names, units, parsed = _rows(table) if shape.kind == "rows" else _columns(table)
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise sheet.error(f"has electrode {shown(twice[0])} twice. Give each a label of its own.")
    if len(units) > 1:
        raise sheet.error(f"mixes times in {' and '.join(sorted(units))}. Use one unit for all.")
    found = Findings(sheet.source, options, notes=parsed.notes)
    found.electrodes = pd.DataFrame(index=names)
    is_spike = ~_padding(parsed, len(names))
    if zeros := np.count_nonzero(~is_spike):
        found.note("left_out", f"Zeros that only pad the table were left out: {zeros:,}.")
        parsed.values, parsed.index = parsed.values[is_spike], parsed.index[is_spike]
    values, found.index, unit = parsed.values, parsed.index, min(units, default=None)
    if neuroexplorer and not unit and not np.array_equal(values, np.rint(values)):
        unit = "s"  # Its only other choice is ticks, which are whole.
    found.times_s = found.in_seconds(values, unit)
    starts, stops = _marker_times(found, "start"), _marker_times(found, "stop", "end")
    if len(starts) and len(stops) and starts.min() < stops.max():
        found.start_s, found.stop_s = float(starts.min()), float(stops.max())
    if markers := [name for name in names if NOT_A_UNIT.fullmatch(name)]:
        for name in filter(_EVENT_NAME.match, markers):
            found.add_events(name, found.times_s[found.index == names.index(name)])
        dropped = found.drop_electrodes(found.electrodes.index.isin(markers))
        found.note(
            "left_out",
            f"Columns that are markers and not electrodes were left out, with their "
            f"{dropped:,} times: {', '.join(markers[:8])}.",
        )
    found.electrodes = label_table(found.electrodes.index.tolist(), neuroexplorer)
    found.sort_electrodes()
    return [found]


def _columns(table: Table) -> tuple[list[str], set[str], ParsedRows]:
    """The labels, the units of time and the spikes of a table with a column per electrode."""
    columns = time_columns(table)
    table.sheet.source.check_limit("electrodes", len(columns))
    parsed = read_wide(table.sheet, table.body(), columns)
    units = {unit for column in columns if (unit := table.unit(column))}
    for column in sorted(set(range(table.span)) - set(columns))[:9]:
        sentence = f"The {table.describe(column)} holds no times, and was left out."
        parsed.notes.append(Note("left_out", sentence))
    if not table.header:
        sentence = "The table has no header; each column is taken as an electrode, numbered from 1."
        parsed.notes.append(Note("numbered", sentence))
        return [str(n + 1) for n in range(len(columns))], units, parsed
    counts = np.bincount(parsed.index, minlength=len(columns))
    names = [_without_unit(table.header[column]) for column in columns]
    if bare := [c for c, name, n in zip(columns, names, counts, strict=True) if n and not name]:
        raise table.sheet.error(f"has times but no heading in column {bare[0] + 1}. Add its label.")
    kept = np.array([bool(name) for name in names])
    parsed.index = (np.cumsum(kept, dtype=np.int32) - 1)[parsed.index]
    return [name for name in names if name], units, parsed


def _without_unit(heading: str) -> str:
    if parse_heading(heading).unit not in TIME_UNITS:
        return heading
    return _UNIT_SUFFIX.sub("", unicodedata.normalize("NFKC", heading))


def _rows(table: Table) -> tuple[list[str], set[str], ParsedRows]:
    """The labels, the units of time and the spikes of a table with a row per electrode."""
    sheet, numbers, first = table.sheet, table.numbers, table.columns[0]
    fractions = not all(column.whole for column in table.columns[1:5])
    labelled = bool(table.header) or not first.numeric or (first.whole and fractions)
    labelled = labelled or first.is_counter
    label_cells = labelled + starts_with_wells(table)
    names, trains, spikes = [], [], 0
    for row in sheet.rows():
        if row.line < table.first_line or is_comment(row):
            continue
        cells = [cell for cell in row.cells[label_cells:] if cell not in MISSING]
        times = [sheet.spike_time(row, cell, numbers) for cell in cells]
        label = "_".join(row.cells[:label_cells])
        if _LABEL_WITH_A_TIME.search(label):
            raise sheet.damaged(row.line, f"has a second kind of separator, in {shown(label)}")
        names.append(label if labelled else str(row.line - table.first_line + 1))
        trains.append(np.array(times, np.float64))
        sheet.source.check_limit("electrodes", len(names))
        sheet.source.check_limit("spikes", spikes := spikes + len(times))
    how = "labelled by its first cell" if labelled else "numbered by its line from 1"
    note = Note("rows_assumed", f"Each row is taken as the spike times of one electrode, {how}.")
    unit = table.unit(1)
    return names, {unit} if unit else set(), ParsedRows(*concatenate_trains(trains), [], [note])


def _padding(parsed: ParsedRows, n_trains: int) -> NDArray[np.bool_]:
    """Which values are zeros that only fill up a matrix. A zero that starts a train is a spike."""
    padding, index = parsed.values == 0, parsed.index
    if padding.any():
        trains, first = np.unique(index, return_index=True)
        zeros = np.bincount(index[padding], minlength=n_trains)[trains]
        lengths = np.bincount(index, minlength=n_trains)[trains]
        padding[first[(zeros < lengths) | (lengths == 1)]] = False
    return padding


def _marker_times(found: Findings, *endings: str) -> NDArray[np.float64]:
    """The times in NeuroExplorer's columns such as ``Sweep_Start``."""
    wanted = [f"{start}{end}" for start in ("", "sweep_", "allfile_") for end in endings]
    is_marker = np.array(
        [name.lower().replace(" ", "_") in wanted for name in found.electrodes.index], dtype=bool
    )
    return found.times_s[is_marker[found.index]] if is_marker.any() else np.empty(0)

"""Tell a table's shape (a row per spike, or a column or row per electrode), or refuse it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from mea_leaders.core.note import Note
from mea_leaders.core.wells import is_well, well_columns
from mea_leaders.io.options import ReadOptions
from mea_leaders.io.source import EMPTY, RAW_HOW_TO
from mea_leaders.io.tabular.header import (
    SAMPLED_COLUMNS,
    CellSample,
    Table,
    find_table,
    label_columns,
    named_column,
)
from mea_leaders.io.tabular.sheet import Sheet, shown
from mea_leaders.utils.errors import ReadError
from mea_leaders.utils.headings import NAMES, TIME_UNITS, Heading, find_column, parse_heading

RAW_VOLTAGE = (
    "holds raw voltage and no spike times. Detect spikes first, with the vendor's software, and "
    f"export their times. {RAW_HOW_TO}"
)
BINNED = "holds binned spike counts or rates, and no spike times. Export the spike list instead."
BURST_LIST = "is a list of bursts, not of spikes. Export the spike list instead."
_NAME_THEM = "Pass --time-column and --electrode-column, each a heading or a number from 1."
_NOT_A_TIME = re.compile(r"isi|interval|dur|start|end|stop|width|bin|date|rise|latency|total")
# NeuroExplorer's variables that are intervals, markers or key presses.
NOT_A_UNIT = re.compile(
    r"(?i)(.*[_ ])?(start|stop|end|startstop)|allfile.*|(event|evt|kbd|strobed|trig|marker).*"
)
_TRACES = ("voltage", "vm", "signal", "raw", "value")
_NOT_A_LABEL = re.compile(r"amp|volt|peak|count|rate|freq|height|value|signal")


@dataclass(frozen=True)
class Shape:
    """How a table holds its spikes.

    ``long`` has a row per spike, with its ``time`` column and its ``labels`` columns. ``wide`` has
    a column per electrode, and ``rows`` a row per electrode.
    """

    kind: Literal["long", "wide", "rows"]
    table: Table
    time: int = 0
    labels: tuple[int, ...] = ()
    notes: list[Note] = field(default_factory=list)
    named: bool = False
    """Whether the headings say so, and not only the values."""


def find_shape(sheet: Sheet, options: ReadOptions) -> Shape:
    """The shape of a table of spikes. Any other table is refused, with what it seems to be."""
    if not sheet.sample:
        raise sheet.error(EMPTY)
    table = find_table(sheet, options)
    time = _option_column(table, options.time_column, "--time-column")
    label = _option_column(table, options.electrode_column, "--electrode-column")
    if time is None:
        time = _time_column(table.headings)
        if options.time_column is None:
            _refuse_summaries(table, time)
    labels = label_columns(table.headings) if label is None else (label,)
    if time is not None and labels:
        if time in labels:
            raise sheet.error(f"{table.describe(time)} cannot hold both times and electrodes.")
        return Shape("long", table, time, labels, named=True)
    if not table.data:
        raise _no_table_error(table)
    if max((time or 0, *labels)) >= SAMPLED_COLUMNS:
        raise sheet.error(f"has too many columns to judge. {_NAME_THEM}")
    if time is None and not labels:
        numbered = CellSample(table.header[1:SAMPLED_COLUMNS], table.numbers).is_counter
        if (numbered or not table.header) and _is_row_per_electrode(table):
            return Shape("rows", table)
        if _has_electrode_headings(table) and _is_wide(table):
            return Shape("wide", table, named=True)
    if shape := _long_by_values(table, time, labels):
        return shape
    if time is None and not labels and not table.header and _is_wide(table):
        return Shape("wide", table)
    if time is None and labels == (int(starts_with_wells(table)),) and _is_row_per_electrode(table):
        return Shape("rows", table)
    raise _unknown_shape_error(table, time)


def _option_column(table: Table, name: str | None, option: str) -> int | None:
    """The column that an option names, by its heading or its number from 1."""
    if name is None:
        return None
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= table.width:
        return int(name) - 1
    if (column := named_column(table.header, name)) is None:
        raise table.sheet.error(
            f'has no column "{name}", which {option} names. {_column_list(table)}'
        )
    return column


def _column_list(table: Table) -> str:
    if not table.header:
        return f"It has {table.width} column{'s' * (table.width != 1)} and no header."
    more = f" and {len(table.header) - 8:,} more" * (len(table.header) > 8)
    return f"Its columns are {', '.join(map(shown, table.header[:8]))}{more}."


def _time_column(headings: Sequence[Heading]) -> int | None:
    """The column whose heading says that it holds spike times, if there is one."""
    named = [c for c, heading in enumerate(headings) if heading.name in NAMES["time"]]
    if named:
        ranks = [(h.unit == "samples", h.unit is None, "spike" not in h.name) for h in headings]
        return min(named, key=ranks.__getitem__)
    likely = [
        column
        for column, heading in enumerate(headings)
        if ("time" in heading.name or heading.unit in TIME_UNITS)
        and not _NOT_A_TIME.search(heading.name)
    ]
    return likely[0] if len(likely) == 1 else None


def is_burst_list(table: Table) -> bool:
    """Whether the headings include a duration and a count of spikes."""
    names = {heading.name for heading in table.headings}
    return bool(names & {*NAMES["duration"]} and names & {*NAMES["count"]})


def _refuse_summaries(table: Table, time: int | None) -> None:
    """Refuse tables that have times and electrodes, but whose rows are not spikes."""
    headings, error = table.headings, table.sheet.not_spikes
    if is_burst_list(table):
        raise error(BURST_LIST)
    if any(h.name in ("intervalstart", "binstart", "bin", "timebin") for h in headings):
        raise error(BINNED)
    if time is None:
        return
    if table.header.count(table.header[time]) > 1:
        raise table.sheet.error(
            f"has {table.describe(time)} more than once. Save it as one table of times and "
            "electrodes, or as one column of times under each electrode's label."
        )
    labels = label_columns(headings)
    if not labels or len(table.data) < 4 or table.width < 3:
        return
    times = CellSample([row.cell(time) for row in table.data], table.numbers)
    if find_column(headings, "count") is not None and times.on_a_grid:
        raise error(f"{BINNED} If each row is one spike, pass --time-column.")
    electrode = table.data[0].cell(labels[0])
    own = [row.cell(time) for row in table.data if row.cell(labels[0]) == electrode]
    trace = any(h.name in _TRACES or (not h.name and h.unit == "volts") for h in headings)
    if trace and CellSample(own, table.numbers).regular:
        raise error(f"{RAW_VOLTAGE} If each row is one spike, pass --time-column.")


def time_columns(table: Table) -> list[int]:
    """The columns of a wide table, without one that numbers the rows and without remarks."""
    unnamed = not table.header or parse_heading(table.header[0]).name in ("", "index", "unnamed0")
    first = int(unnamed and table.span > 1 and table.columns[0].is_counter)
    remarks = {
        c
        for c, heading in enumerate(table.header[:SAMPLED_COLUMNS])
        if table.columns[c].cells and not len(table.columns[c].values) and heading[-1:].isalpha()
    }
    return [c for c in range(first, table.span) if c not in remarks]


def _has_electrode_headings(table: Table) -> bool:
    names = [table.header[c] for c in time_columns(table)] if table.header else []
    names = [name for name in names if name and not NOT_A_UNIT.fullmatch(name)]
    labelled = sum(len(name) == 1 or bool(re.search(r"\d", name)) for name in names)
    return labelled >= max(2, 0.6 * len(names))


def _is_wide(table: Table) -> bool:
    """Whether the columns look like spike trains."""
    columns = [table.columns[c] for c in time_columns(table) if c < SAMPLED_COLUMNS]
    filled = [column for column in columns if len(column.values) > 1]
    if len(columns) < 2 or not all(column.numeric for column in columns):
        return False
    if all(column.ascending for column in filled):
        ragged = len({len(column.cells) for column in columns}) > 1
        return bool(table.header) or ragged or len(columns) > 2
    # Unsorted times differ from voltage by their sign, and from counts by their variety.
    varied = all(not c.negative and not c.regular and c.distinct_share > 0.9 for c in filled)
    # A signal with an offset keeps well away from 0.
    has_offset = all(column.values.min() > 0.4 * column.values.max() for column in filled)
    return bool(table.header) and varied and not has_offset


def starts_with_wells(table: Table) -> bool:
    """Whether the first column holds wells, each on several rows, and the second their labels."""
    if len(table.columns) < 3 or table.columns[0].distinct_share == 1:
        return False
    first, second = table.columns[:2]
    return all(map(is_well, first.cells)) and (second.whole or not second.numeric)


def _is_row_per_electrode(table: Table) -> bool:
    first = 1 + starts_with_wells(table)
    rows = [CellSample(row.cells[first:SAMPLED_COLUMNS], table.numbers) for row in table.data]
    lengths = [len(row.values) for row in rows]
    if max(lengths) < 4 or not all(row.ascending for row in rows):
        return False
    downwards = all(column.ascending for column in table.columns[:50])
    return not downwards or lengths != sorted(lengths, reverse=True) or not table.columns[0].numeric


def _long_by_values(table: Table, time: int | None, labels: tuple[int, ...]) -> Shape | None:
    """A long table, if only one column can be the times and only one the electrodes."""
    columns = table.columns
    others = [c for c, column in enumerate(columns) if column.cells and c not in (time, *labels)]
    if len(columns) > 2:
        others = [c for c in others if not columns[c].is_counter]
    names = [heading.name for heading in table.headings] + [""] * len(columns)
    volts = {c for c, heading in enumerate(table.headings) if heading.unit == "volts"}
    others = [c for c in others if c not in volts and not _NOT_A_LABEL.search(names[c])]
    numeric = [c for c in others if columns[c].numeric and not columns[c].negative]
    times = [time] if time is not None else [c for c in numeric if not columns[c].whole]
    if not times:
        times = [c for c in numeric if columns[c].distinct_share > 0.6]
    found = list(labels[:1]) or [
        c
        for c in others
        if c not in times and (columns[c].whole if c in numeric else not columns[c].numeric)
    ]
    if len(times) > 1 and len(found) == 1:
        times = [c for c in times if _ascends_by_electrode(table, c, found[0])]
    if len(times) != 1 or len(found) != 1 or not columns[times[0]].numeric:
        return None
    if time is None and _has_a_row_for_each(table):
        return None
    many = len(table.data) >= 30
    if not labels:
        # Counts in bins repeat by chance, which electrodes that take turns do not.
        label = columns[found[0]]
        in_turn = label.distinct_share < 0.5 and label.steps.all()
        clock = columns[times[0]].regular and (len(columns) > 2 or (many and not in_turn))
        never_repeats = many and label.distinct_share == 1
        # Headings that we do not know are more likely another kind of table, if it is short.
        if clock or never_repeats or (time is None and table.header and not many):
            return None
    note = (
        f"Judged by their values, {table.describe(times[0])} holds the times and "
        f"{table.describe(found[0])} the electrodes. Pass --time-column and --electrode-column "
        "if they do not."
    )
    return Shape("long", table, times[0], labels or (found[0],), [Note("columns_assumed", note)])


def _has_a_row_for_each(table: Table) -> bool:
    """Whether no electrode has a second row or, in a table without electrodes, no well."""
    keys = [*well_columns(table.header), *label_columns(table.headings)]
    distinct = {tuple(map(row.cell, keys)) for row in table.data}
    return bool(keys) and len(distinct) == len(table.data) > 1


def _ascends_by_electrode(table: Table, time: int, label: int) -> bool:
    last: dict[str, float] = {}
    for row in table.data:
        if (value := table.numbers.parse(row.cell(time))) is not None:
            if value < last.get(row.cell(label), value):
                return False
            last[row.cell(label)] = value
    return True


def _unknown_shape_error(table: Table, time: int | None) -> ReadError:
    """The error that says what a table seems to hold instead of spikes."""
    error, columns = table.sheet.error, [column for column in table.columns if column.cells]
    if not any(column.numeric for column in columns):
        is_list = len(table.header) > 2 and not label_columns(table.headings)
        return _no_table_error(table, is_list)
    is_ragged = len({len(row.cells) for row in table.data}) > 2
    has_measures = any(column.numeric for column in columns[1:]) and not is_ragged
    if time is None and has_measures and _has_a_row_for_each(table):
        return table.sheet.not_spikes(
            f"has one row for each electrode or well, and no spike times. {_column_list(table)} "
            "Export the spike list instead."
        )
    if len(columns) == 1:
        return error(
            "has one column of numbers, and a recording needs each spike's electrode too. "
            "Save a table with the columns time_s and electrode or, if each electrode has a file, "
            "name their folder."
        )
    clock = table.columns[time or 0]
    signals = [column for column in columns if column is not clock] if clock.regular else columns
    if (clock.regular or time is None) and all(column.numeric for column in signals):
        enough = clock.regular or len(table.data) >= 20 or len(table.data) * len(signals) >= 500
        if enough and 2 * sum(column.negative for column in signals) >= len(signals):
            return table.sheet.not_spikes(RAW_VOLTAGE)
        if enough and all(column.whole and column.distinct_share < 0.5 for column in signals):
            return table.sheet.not_spikes(BINNED)
        if clock.regular:
            return table.sheet.not_spikes(
                "holds values at regular steps of time, such as raw voltage or binned counts, and "
                "no spike times. Export the spike list instead."
            )
    what = "electrodes" if time is not None else "spike times and which the electrodes"
    wide = " If each column is an electrode, pass --format wide-table." * (time is None)
    message = f"cannot tell which column holds the {what}. {_column_list(table)} {_NAME_THEM}"
    if pair := _possible_columns(table, time):
        example = f"--time-column {pair[0] + 1} --electrode-column {pair[1] + 1}"
        named = " and ".join(map(table.describe, pair))
        return error(f"{message} For {named}, pass {example}.{wide}")
    # A table of measures or of recordings has names for its columns, and none that could be times.
    has_times = time is not None or any(c.ascending and not c.whole for c in columns)
    is_summary = len(table.header) > 2 and len(table.data) > 1 and not has_times
    return (table.sheet.not_spikes if is_summary else error)(message + wide)


def _possible_columns(table: Table, time: int | None) -> tuple[int, int] | None:
    """The first columns that could be times and electrodes: each electrode's times would ascend."""
    columns = dict(enumerate(table.columns[:20]))
    times = [c for c, x in columns.items() if x.numeric and not x.negative and not x.is_counter]
    times = [c for c in times if columns[c].distinct_share > 0.5] if time is None else [time]
    labels = [c for c, x in columns.items() if x.cells and (x.whole or not x.numeric)]
    labels = [c for c in labels if columns[c].distinct_share < 0.8]
    labels.sort(key=lambda c: -columns[c].distinct_share)
    pairs = ((t, c) for t in times for c in labels if t != c)
    return next((pair for pair in pairs if _ascends_by_electrode(table, *pair)), None)


def _no_table_error(table: Table, is_other_table: bool = False) -> ReadError:
    start = shown(" ".join(table.sheet.sample[0].cells))
    return (table.sheet.not_spikes if is_other_table else table.sheet.error)(
        f"holds no table of spike times (it starts with {start}). "
        "Save the spikes as a table with the columns time_s and electrode."
    )

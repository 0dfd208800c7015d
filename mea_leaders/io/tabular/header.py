"""Find a table's header and its first row of data, and summarise the sampled columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mea_leaders.io.options import ReadOptions
from mea_leaders.io.tabular.body import MISSING, Body, is_comment
from mea_leaders.io.tabular.sheet import Sheet, shown
from mea_leaders.utils.cells import WHITESPACE, Numbers, Row
from mea_leaders.utils.headings import NAMES, TIME_UNITS, Heading, find_column, parse_heading

SAMPLED_COLUMNS = 500
# In "time (0.1 ms)" the unit is not the millisecond.
_SCALED_UNIT = re.compile(r"[(\[][^()\[\]]*\d[^()\[\]]*[)\]]$")
_TWO_WORDS = {"spike time", "spike times", "time stamp"} | {
    f"{thing} {word}"
    for thing in ("electrode", "channel", "neuron", "unit")
    for word in ("id", "number", "label", "name")
}


@dataclass
class Table:
    """A sheet's sample, split into the rows above the data, the header and the data."""

    sheet: Sheet
    above: list[Row]
    header: list[str]
    units: list[str]
    data: list[Row]
    first_line: int

    @cached_property
    def headings(self) -> list[Heading]:
        found = [parse_heading(cell) for cell in self.header]
        for column, cell in enumerate(self.units[: len(found)]):
            found[column] = replace(found[column], unit=found[column].unit or _unit_in(cell))
        return found

    @cached_property
    def width(self) -> int:
        """The number of columns: of the header, or of most rows if that is more."""
        return max(len(self.header), _commonest([len(row.cells) for row in self.data]))

    @cached_property
    def numbers(self) -> Numbers:
        return self.sheet.number_style(self.data)

    @cached_property
    def span(self) -> int:
        """How many columns a table has whose first row is its longest."""
        return len(self.header) or max([self.width, *(len(row.cells) for row in self.data[:1])])

    @cached_property
    def columns(self) -> list["CellSample"]:
        """A summary of each of the first columns, which are enough to tell the table's shape."""
        sampled = range(min(max(self.width, self.span), SAMPLED_COLUMNS))
        return [CellSample([row.cell(c) for row in self.data], self.numbers) for c in sampled]

    def unit(self, column: int) -> str | None:
        """The unit of time that a column's heading, or else a title row, gives."""
        if column < len(self.headings) and self.headings[column].unit in TIME_UNITS:
            return None if _SCALED_UNIT.search(self.header[column]) else self.headings[column].unit
        titles = (parse_heading(" ".join(row.cells)) for row in self.above)
        named = (*NAMES["time"], "timeunit", "timeunits", "unit", "units")
        return next((h.unit for h in titles if h.name in named and h.unit in TIME_UNITS), None)

    def describe(self, column: int) -> str:
        """A column as a message names it: by its heading, or else its number from 1."""
        heading = self.header[column] if column < len(self.header) else ""
        return f"column {shown(heading) if heading else column + 1}"

    def body(self, time: int | None = None) -> Body:
        """What a regular row is like. Without ``time``, for columns of unequal length."""
        counts = [row.fields for row in self.data]
        fields = _commonest(counts) or self.width
        regular = sum(count >= fields for count in counts) >= 0.9 * len(counts) - 1
        most, numbers = self.width, self.numbers
        if time is None:
            most = self.span
            # Between spaces an empty cell leaves no trace, and the cells after it would shift.
            spaces = self.sheet.delimiter == WHITESPACE
            padded = regular and len(counts) > 2 and fields >= most
            least = most if spaces or (padded and min(counts[:-1]) >= most) else 0
        else:
            least = min(_commonest([len(row.cells) for row in self.data]), most) if regular else 0
            own = Numbers.detect((row.cell(time) for row in self.data), self.sheet.delimiter)
            numbers = numbers if own.in_doubt and not numbers.in_doubt else own
        return Body(self.first_line, fields, least, most, numbers, self.header)


class CellSample:
    """What the sampled cells of a column, or of a row, look like."""

    def __init__(self, cells: list[str], numbers: Numbers) -> None:
        self.cells = [cell for cell in cells if cell not in MISSING]
        parsed = [value for cell in self.cells if (value := numbers.parse(cell)) is not None]
        self.values: NDArray[np.float64] = np.clip(np.array(parsed, np.float64), -1e150, 1e150)
        # One damaged cell must not change what the column is taken for.
        self.numeric = len(parsed) >= 0.7 * len(self.cells)
        self.whole = self.numeric and bool((self.values == np.rint(self.values)).all())
        self.distinct_share = len(set(self.cells)) / max(len(self.cells), 1)
        self.negative = bool(parsed) and float(np.mean(self.values < 0)) > 0.15

    @cached_property
    def steps(self) -> NDArray[np.float64]:
        return np.diff(np.trim_zeros(self.values, "b"))

    @property
    def ascending(self) -> bool:
        steps = self.steps
        return bool(self.numeric and (steps >= 0).all() and 5 * np.sum(steps == 0) <= len(steps))

    @property
    def is_counter(self) -> bool:
        """Whether the values number the rows, from 0 or 1."""
        return len(self.values) > 1 and self.values[0] in (0, 1) and bool((self.steps == 1).all())

    @property
    def regular(self) -> bool:
        """Whether the values rise in equal steps, as the time axis of a signal does."""
        steps = self.steps
        return len(steps) >= 4 and steps[0] > 0 and np.allclose(steps, steps[0], 0.05, 0)

    @property
    def on_a_grid(self) -> bool:
        """Whether most distinct values are one smallest step apart, as the starts of bins are."""
        steps = np.diff(np.unique(self.values))
        return len(steps) > 0 and bool(np.mean(np.isclose(steps, steps.min(), 0.01, 0)) > 0.5)


def find_table(sheet: Sheet, options: ReadOptions) -> Table:
    """Find the header by its names, or else by where the numbers start."""
    rows = sheet.sample
    at = next((n for n, row in enumerate(rows[:200]) if _names_columns(sheet, row, options)), None)
    if at is None:
        at = _header_by_values(sheet)
    header = _header_cells(sheet, rows[at]) if at >= 0 else []
    start, units = at + 1, []
    if header and start < len(rows) and _is_unit_row(rows[start]):
        units, start = rows[start].cells, start + 1
    data = [row for row in rows[start:] if not is_comment(row)]
    first_line = rows[start].line if start < len(rows) else rows[-1].line + 1 if rows else 1
    table = Table(sheet, rows[: max(at, 0)], header, units, data, first_line)
    if header and data and len(header) != (width := _commonest([len(r.cells) for r in data])):
        if len(header) == width - 1 and table.columns[0].is_counter:  # R names no row numbers.
            return replace(table, header=["", *header])
        if len(header) == 1 or (sheet.delimiter == WHITESPACE and len(header) > len(data[0].cells)):
            return replace(table, above=rows[: at + 1], header=[], units=[])
    return table


def _header_cells(sheet: Sheet, row: Row) -> list[str]:
    """A row's cells as headings. Where spaces part the cells, ``time (s)`` is joined again."""
    cells = [row.cells[0].lstrip("#% "), *row.cells[1:]]
    if sheet.delimiter != WHITESPACE:
        return cells
    joined: list[str] = []
    for cell in filter(None, cells):
        if joined and (cell[0] in "([" or f"{joined[-1]} {cell}".lower() in _TWO_WORDS):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _unit_in(cell: str) -> str | None:
    heading = parse_heading(cell)
    return heading.unit if heading.name in ("", "time") else None


def _is_unit_row(row: Row) -> bool:
    if re.search(r"\d", "".join(row.cells)):
        return False
    blank = all(re.fullmatch(r"[-–()\[\] ]*", cell) or _unit_in(cell) for cell in row.cells)
    return blank or any(_unit_in(cell) in TIME_UNITS for cell in row.cells)


def _names_columns(sheet: Sheet, row: Row, options: ReadOptions) -> bool:
    """Whether a row has headings for times and for electrodes, or one that the user named."""
    if not 2 <= len(row.cells) <= SAMPLED_COLUMNS or sum(c[:1].isalpha() for c in row.cells) < 1:
        return False
    cells = _header_cells(sheet, row)
    if sheet.delimiter == WHITESPACE and len(cells) != len(sheet.sample[-1].cells):
        return False
    asked = [name for name in (options.time_column, options.electrode_column) if name]
    if any(not name.isdecimal() and named_column(cells, name) is not None for name in asked):
        return True
    headings = [parse_heading(cell) for cell in cells]
    time = find_column(headings, "time")
    return time is not None and bool(label_columns(headings))


def _header_by_values(sheet: Sheet) -> int:
    """The last row before those that look like the rest of the table; -1 if there is none."""
    rows = sheet.sample
    numbers = sheet.number_style(reversed(rows))

    def words(row: Row) -> set[int]:
        cells = enumerate(row.cells[:SAMPLED_COLUMNS])
        return {c for c, cell in cells if cell not in MISSING and numbers.parse(cell) is None}

    later = [row for row in rows[len(rows) // 2 :][-20:] if not is_comment(row)]
    votes = Counter(column for row in later for column in words(row))
    worded = {column for column, count in votes.items() if 2 * count >= len(later)}
    for start, row in enumerate(rows):  # noqa: B007
        if not is_comment(row) and (own := words(row)) <= worded and len(own) < len(row.cells):
            break
    else:
        return 0 if rows else -1
    if _is_numeric_header(rows[start], rows[start + 1 :], numbers):
        return start
    # A row of data with one bad cell is no header: it is to be read, and so reported.
    while start and len(words(above := rows[start - 1]) - worded) == 1 and not is_comment(above):
        values = [(c, v) for c, cell in enumerate(above.cells) if (v := numbers.parse(cell))]
        fractions = any(not value.is_integer() for _, value in values)
        labelled = any(r.cell(c) == above.cells[c] for c, _ in values[:3] for r in rows[start:])
        if not (fractions or labelled) or above.fields != rows[start].fields:
            break
        start -= 1
    if start > 1 and _is_unit_row(rows[start - 1]) and len(rows[start - 2].cells) > 1:
        return start - 2
    return start - 1


def _is_numeric_header(row: Row, below: Sequence[Row], numbers: Numbers) -> bool:
    """Whether the first row of numbers holds electrode numbers, above columns of times."""
    cells = [cell for cell in row.cells if cell]
    if len(set(cells)) < max(len(cells), 2) or not all(c.isdecimal() for c in cells) or not below:
        return False
    sampled = enumerate(row.cells[:SAMPLED_COLUMNS])
    columns = [CellSample([r.cell(c) for r in below], numbers) for c, x in sampled if x]
    columns = [column for column in columns if column.cells]
    if not columns or not all(column.numeric for column in columns):
        return False
    if sum(not column.whole for column in columns) > 0.6 * len(columns):
        return len(cells) > 3 or not any(column.whole for column in columns)
    if len(cells) <= 2 or any(len(cell) > 4 for cell in cells):
        return False
    return cells == sorted(cells, key=int) and all(column.ascending for column in columns)


def _commonest(counts: Sequence[int]) -> int:
    return Counter(counts).most_common(1)[0][0] if counts else 0


def named_column(header: Sequence[str], name: str) -> int | None:
    """The column with this heading: exactly, or else ignoring case, or else ignoring its unit."""
    for same in (str.strip, lambda text: text.strip().casefold(), lambda t: parse_heading(t).name):
        found = [column for column, cell in enumerate(header) if cell and same(cell) == same(name)]
        if found:
            return found[0]
    return None


def label_columns(headings: Sequence[Heading]) -> tuple[int, ...]:
    """The columns that together identify an electrode; none if no heading says."""
    for roles in (("electrode",), ("row", "column"), ("unit",), ("label",), ("x", "y")):
        found = [find_column(headings, role) for role in roles]
        if None not in found:
            return tuple(column for column in found if column is not None)
    return ()

"""Parse the rows of a table into arrays, and name the line of any row that is damaged.

pandas parses each block. A block that is irregular in any way is cut up, and the irregular piece is
read row by row, so that strictness costs nothing on a clean file.
"""

import io
import os
import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.note import Note
from mea_leaders.io.tabular.sheet import Block, Sheet, count_byte, shown
from mea_leaders.utils.cells import WHITESPACE, Numbers, Row, clean

MISSING = ("", "nan", "NaN", "NAN", "NA", "N/A", "n/a", "#N/A", "None", "null")
_NO_TIME = "has an electrode but no time"
_SMALL_BLOCK = 4096
_LABEL_WIDTHS = (8, 32, 128)
_THREADS = min(os.cpu_count() or 1, 4)
_EXCEL_ROWS = (65_536, 1_048_576)
# From pandas 3.1 the default parser gives the nearest float, and the option is deprecated.
_EXACT: dict[str, Any] = (
    {}
    if tuple(map(int, re.findall(r"\d+", pd.__version__)[:2])) >= (3, 1)
    else {"float_precision": "round_trip"}
)

T = TypeVar("T")
Key = tuple[str, ...]


@dataclass(frozen=True)
class Body:
    """Where a table's rows start, and what a regular one looks like."""

    first_line: int
    fields: int
    """How many fields most rows have."""
    min_fields: int
    """A row with fewer fields has lost some."""
    max_cells: int
    """A row that fills more cells has gained some."""
    numbers: Numbers
    header: list[str] = field(default_factory=list)


@dataclass
class ParsedRows:
    """The spikes of a table: their times as written, and the cells that say whose they are.

    ``keys`` are the distinct combinations of those cells, and ``index`` gives each spike's.
    """

    values: NDArray[np.float64]
    index: NDArray[np.int32]
    keys: list[Key]
    notes: list[Note]
    footer: list[Row] = field(default_factory=list)


def is_comment(row: Row) -> bool:
    """Whether a row starts as a comment does. A spreadsheet's error, such as #N/A, is none."""
    return row.cells[0].startswith(("#", "%", "//", "```")) and not re.match(
        r"#(N/A|[A-Z/0]+[!?])", row.cells[0]
    )


def read_long(
    sheet: Sheet,
    body: Body,
    time: int,
    key_columns: list[int],
    required: int = 1,
    footer: str | None = None,
) -> ParsedRows:
    """A table with a row per spike, in which the first ``required`` key columns must be filled.

    With ``footer``, rows that hold no spike are allowed, and the row that starts with those words
    ends the table.
    """
    rows = _LongRows(sheet, body, time, key_columns, required, footer)
    values, index, total = [np.empty(0)], [np.empty(0, np.int32)], 0
    parse = partial(_parse_long, sheet.delimiter, body, time, key_columns, required)
    for block, parsed in _pieces(sheet, body.first_line, parse):
        if parsed is None or rows.footer:
            times, codes = rows.read(block)
        else:
            times, local, keys = parsed
            codes = np.array([rows.code(key) for key in keys], np.int32).take(local)
        values.append(times)
        index.append(codes)
        sheet.source.check_limit("spikes", total := total + len(times))
        sheet.source.check_limit("electrodes", len(rows.codes))
        if sheet.open_end and not rows.footer:
            _check_last_row(sheet, body, block, time)
    spikes = ParsedRows(
        np.concatenate(values), np.concatenate(index), list(rows.codes), rows.notes(), rows.footer
    )
    if rows.without_time:
        fired = np.bincount(spikes.index, minlength=len(spikes.keys))
        active = {key[:required] for key, n in zip(spikes.keys, fired, strict=True) if n}
        for code, line in rows.without_time.items():
            if spikes.keys[code][:required] in active:
                raise sheet.damaged(line, _NO_TIME)
        sentence = "Electrodes listed without any time are kept as silent"
        spikes.notes.append(Note("silent_electrodes", f"{sentence}: {len(rows.without_time):,}."))
    return spikes


def refuse_labels(sheet: Sheet, body: Body, column: int, odd: set[str], wanted: str) -> None:
    """Refuse the first row that has one of these labels, if there are any."""
    for line, data in sheet.blocks(body.first_line) if odd else ():
        if len(odd) > 9 or any(x.encode() in data or not x.isascii() for x in odd):
            for row in sheet.rows_of((line, data)):
                if (cell := row.cell(column)) in odd:
                    raise sheet.damaged(row.line, f"has {shown(cell)} where {wanted} should be")
    if odd:
        raise sheet.error(f"has {shown(min(odd))} where {wanted} should be. Mend or delete it.")


class _Rows:
    """The checks on each row that is read alone, and the count of those that hold no data."""

    def __init__(self, sheet: Sheet, body: Body) -> None:
        self.sheet, self.body = sheet, body
        self.skipped, self.first_skipped = 0, 0

    def skips(self, row: Row) -> bool:
        if not (is_comment(row) or row.cells == self.body.header):
            return False
        self.skipped += 1
        self.first_skipped = self.first_skipped or row.line
        return True

    def check_width(self, row: Row) -> None:
        body = self.body
        if any(re.search(r"\n.*\d[,;\t |]", cell) for cell in row.cells if "\n" in cell):
            raise self.sheet.damaged(row.line, "opens a quote that swallows the rows after it")
        if len(row.cells) > body.max_cells or row.fields < body.min_fields:
            count = len(row.cells) if len(row.cells) > body.max_cells else row.fields
            problem = f"has {count} cell{'s' * (count > 1)} where the table has {body.max_cells}"
            raise self.sheet.damaged(row.line, problem)

    def notes(self) -> list[Note]:
        notes = []
        if self.skipped:
            sentence = (
                f"Comments and repeated headers among the rows were skipped: {self.skipped:,}, "
                f"the first at line {self.first_skipped}."
            )
            notes.append(Note("left_out", sentence))
        if doubtful := self.body.numbers.in_doubt:
            value = self.body.numbers.parse(doubtful)
            sentence = f'Numbers such as "{doubtful}" can be read in two ways; it is taken as'
            notes.append(Note("ambiguous_numbers", f"{sentence} {value:.10g}."))
        if self.sheet.lines in _EXCEL_ROWS:
            sentence = (
                f"The table has {self.sheet.lines:,} lines, which is where Excel cuts off a longer "
                "one. Spikes may be missing; use the original export if there is one."
            )
            notes.append(Note("may_be_truncated", sentence))
        return notes


class _LongRows(_Rows):
    """Reads irregular rows of a table with a row per spike, and numbers the distinct keys."""

    def __init__(
        self, sheet: Sheet, body: Body, time: int, keys: list[int], required: int, end: str | None
    ) -> None:
        super().__init__(sheet, body)
        self._time, self._keys, self._required, self._end = time, keys, required, end
        self.codes: dict[Key, int] = {}
        self.without_time: dict[int, int] = {}
        self.footer: list[Row] = []

    def code(self, key: Key) -> int:
        return self.codes.setdefault(key, len(self.codes))

    def read(self, block: Block) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
        times, codes = [], []
        for row in self.sheet.rows_of(block):
            if self.footer or (self._end and self._end in map(str.lower, row.cells)):
                if len(self.footer) > 1000:
                    raise self.sheet.damaged(self.footer[0].line, "ends the table too early")
                self.footer.append(row)
                continue
            cell, key = row.cell(self._time), tuple(row.cell(c) for c in self._keys)
            cut_short = self.sheet.open_end and row.line == self.sheet.lines
            if self._end and not (
                cell or key[0] or (cut_short and row.fields < self.body.min_fields)
            ):
                continue
            value = self.body.numbers.parse(cell)
            labelled = cell == "" and key[0] and row.fields >= self.body.fields
            may_skip = value is None and (row.cells == self.body.header or not labelled)
            if may_skip and self.skips(row):
                continue
            self.check_width(row)
            if cell and value is None:
                self.sheet.spike_time(row, cell, self.body.numbers)  # Raises the error.
            if not all(key[: self._required]):
                raise self.sheet.damaged(row.line, f"has no {'well' if key[0] else 'electrode'}")
            if value is None:
                if (first := self.without_time.setdefault(self.code(key), row.line)) != row.line:
                    raise self.sheet.damaged(first, _NO_TIME)
            else:
                times.append(value)
                codes.append(self.code(key))
        return np.array(times, np.float64), np.array(codes, np.int32)


def _check_last_row(sheet: Sheet, body: Body, block: Block, time: int) -> None:
    """Refuse a last cell that is shorter than all before it, where no line end follows."""
    if block[0] + count_byte(block[1], "\n") - 1 != sheet.lines:
        return
    earlier = [r.cells for r in sheet.sample if body.first_line <= r.line < sheet.lines]
    *_, last = None, *sheet.rows_of(block)
    if last is None or len(earlier) < 10 or is_comment(last) or not last.cell(time):
        return
    if len(last.cells) < min(map(len, earlier)):
        raise sheet.damaged(last.line, "has lost its last cell")
    if len(earlier) < 20 or len(last.cells) != last.fields or last.fields > 3:
        return
    cell, cells = last.cells[-1], {row[-1] for row in earlier}
    if last.fields - 1 == time:
        decimals = {len(text.partition(body.numbers.decimal)[2]) for text in cells}
        cut = len(decimals) == 1 and len(cell.partition(body.numbers.decimal)[2]) < min(decimals)
    else:
        # Numbers from 1 may start with a rare one; labels of one length do not.
        lengths = {len(text) for text in cells}
        cut = len(lengths) == 1 and len(cell) < min(lengths) and 10 <= len(cells) < len(earlier) / 2
    if cut:
        raise sheet.damaged(last.line, f"ends in {shown(cell)}, which is shorter than the others")


def read_wide(sheet: Sheet, body: Body, columns: list[int], gaps: bool = True) -> ParsedRows:
    """Columns of times, with or without empty cells; ``index`` counts along ``columns``."""
    missing = MISSING if gaps else ()
    rows = _Rows(sheet, body)
    values, index, total = [np.empty(0)], [np.empty(0, np.int32)], 0
    depth, lengths = 0, np.zeros(len(columns), np.int64)
    parse = partial(_parse_wide, sheet.delimiter, body, columns)
    for block, matrix in _pieces(sheet, body.first_line, parse):
        if matrix is None or not (gaps or np.isfinite(matrix).all()):
            lines = []
            for row in sheet.rows_of(block):
                if not rows.skips(row):
                    rows.check_width(row)
                    time = partial(sheet.spike_time, row, numbers=body.numbers)
                    cells = map(row.cell, columns)
                    lines.append([np.nan if cell in missing else time(cell) for cell in cells])
            matrix = np.array(lines, np.float64).reshape(len(lines), len(columns))
        filled = ~np.isnan(matrix)
        values.append(matrix[filled])
        index.append(np.nonzero(filled)[1].astype(np.int32))
        sheet.source.check_limit("spikes", total := total + len(values[-1]))
        if len(matrix):
            lengths = np.where(filled.any(0), depth + len(matrix) - filled[::-1].argmax(0), lengths)
            depth += len(matrix)
    notes = rows.notes()
    if holes := int(lengths.sum()) - total:
        sentence = f"Cells that are empty or NaN above a later time were skipped: {holes:,}."
        notes.append(Note("left_out", sentence))
    return ParsedRows(np.concatenate(values), np.concatenate(index), [], notes)


def _pieces(
    sheet: Sheet, first_line: int, parse: Callable[[bytes], T | None]
) -> Iterator[tuple[Block, T | None]]:
    """Blocks in order, each with its parse, or with None if it is to be read row by row."""
    waiting: deque[tuple[Block, Future[T | None]]] = deque()

    def refined(block: Block, parsed: T | None) -> Iterator[tuple[Block, T | None]]:
        line, data = block
        if parsed is None and data.isspace():
            return
        pieces = _eighths(data) if parsed is None and len(data) > 8 * _SMALL_BLOCK else []
        if len(pieces) < 2 or any(piece.count(b'"') % 2 for piece in pieces):
            yield block, parsed
            return
        for piece in pieces:
            yield from refined((line, piece), parse(piece))
            line += count_byte(piece, "\n")

    # The parser releases the interpreter's lock.
    with ThreadPoolExecutor(_THREADS) as pool:
        for block in sheet.blocks(first_line):
            if not block[1].isspace():
                waiting.append((block, pool.submit(parse, block[1])))
            if len(waiting) > _THREADS:
                block, future = waiting.popleft()
                yield from refined(block, future.result())
        for block, future in waiting:
            yield from refined(block, future.result())


def _eighths(data: bytes) -> list[bytes]:
    """The bytes in about eight pieces, cut at line ends."""
    cuts = sorted({0, *(data.find(b"\n", (len(data) - 1) * n // 8) + 1 for n in range(1, 9))})
    return [data[start:stop] for start, stop in pairwise(cuts)]


def _frame(data: bytes, delimiter: str, numbers: Numbers, **options: Any) -> pd.DataFrame | None:
    """A block as pandas parses it; None if pandas cannot, or if it is too small to be worth it."""
    if len(data) < _SMALL_BLOCK or numbers.grouped:
        return None
    try:
        return pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if delimiter == WHITESPACE else delimiter,
            header=None,
            decimal=numbers.decimal,
            skipinitialspace=True,
            **_EXACT,
            **options,
        )
    except (ValueError, TypeError, IndexError, OverflowError):
        return None


def _count_fields(data: bytes, delimiter: str, rows: int) -> int:
    raw = np.frombuffer(data, np.uint8)
    if delimiter == WHITESPACE:
        blank = raw <= ord(" ")
        return int(np.count_nonzero(blank[1:] & ~blank[:-1]))
    return count_byte(data, delimiter) + rows


def _parse_long(
    delimiter: str, body: Body, time: int, key_columns: list[int], required: int, data: bytes
) -> tuple[NDArray[np.float64], NDArray[np.integer], list[Key]] | None:
    """A regular block's times, each row's key as a number, and the keys; else None."""
    # As bytes of a fixed width, labels such as 01 stay text and cost no Python objects.
    for width in _LABEL_WIDTHS:
        types = dict.fromkeys(key_columns, f"S{width}") | {time: "float64"}
        options = {"usecols": list(types), "dtype": types, "na_filter": False}
        frame = _frame(data, delimiter, body.numbers, **options)
        if frame is None or _count_fields(data, delimiter, len(frame)) != len(frame) * body.fields:
            return None
        columns = [np.ascontiguousarray(frame[c].to_numpy(), f"S{width}") for c in key_columns]
        if not any(column.view(np.uint8)[width - 1 :: width].any() for column in columns):
            break
    else:
        return None
    if not len(times := frame[time].to_numpy()):
        return None
    local = _distinct([word for c in columns for word in c.view(np.uint64).reshape(len(c), -1).T])
    example = np.empty(local.max() + 1, np.intp)
    example[local] = np.arange(len(local))
    parts = [[clean(cell.decode()) for cell in column[example].tolist()] for column in columns]
    if not (np.isfinite(times).all() and all(map(all, parts[:required]))):
        return None
    return times, local, list(zip(*parts, strict=True))


def _distinct(words: list[NDArray[np.uint64]]) -> NDArray[np.intp]:
    """Number the distinct rows of these columns from 0."""
    joint, _ = pd.factorize(words[0], size_hint=4096)
    for word in words[1:]:
        if (word != word[0]).any():
            codes, found = pd.factorize(word, size_hint=4096)
            joint, _ = pd.factorize(joint * len(found) + codes, size_hint=4096)
    return np.asarray(joint)


def _parse_wide(
    delimiter: str, body: Body, columns: list[int], data: bytes
) -> NDArray[np.float64] | None:
    """A regular block as a matrix with NaN for empty cells; else None."""
    options = {"dtype": np.float64, "na_values": MISSING, "keep_default_na": False}
    frame = _frame(data, delimiter, body.numbers, low_memory=False, **options)
    if frame is None or frame.shape[1] <= max(columns, default=0):
        return None
    matrix = frame.to_numpy()
    short = _count_fields(data, delimiter, len(frame)) < len(frame) * body.min_fields
    if short or np.isinf(matrix).any() or not np.isnan(matrix[:, body.max_cells :]).all():
        return None
    return matrix[:, columns]

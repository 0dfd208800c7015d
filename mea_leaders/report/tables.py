"""Tables as CSV files and as a workbook, written piece by piece so that a study never sits whole
in memory."""

import csv
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mea_leaders.utils.spreadsheet import as_text

Columns = Mapping[str, Sequence[Any]]

_MOST_CELLS = 2_000_000
_PLAIN = (str, int, float, type(None))


@dataclass(frozen=True)
class Sheet:
    """A table whose rows come in pieces. A piece may lack some of the columns."""

    header: Sequence[str]
    pieces: Callable[[], Iterable[Columns]]
    rows: int

    @classmethod
    def of_rows(cls, rows: Sequence[Mapping[str, Any]], first: Sequence[str] = ()) -> "Sheet":
        header = list(dict.fromkeys([*first, *(name for row in rows for name in row)]))
        return cls(
            header, lambda: [{n: [plain(row.get(n)) for row in rows] for n in header}], len(rows)
        )

    @classmethod
    def of_frames(cls, frames: Sequence[pd.DataFrame]) -> "Sheet":
        return cls(list(frames[0]), lambda: map(plain_columns, frames), sum(map(len, frames)))

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> "Sheet":
        return cls.of_frames([frame])


def plain(value: Any) -> Any:
    """Text, a Python number or None: what JSON and a cell can hold."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, _PLAIN):
        return value
    return None if value is pd.NA or value is pd.NaT else str(value)


def plain_columns(table: Mapping[str, Any] | pd.DataFrame) -> dict[str, list[Any]]:
    """Each column as a list of ``plain`` values."""
    columns = {}
    for name, column in table.items():
        numeric = isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"
        values = column.tolist()
        is_plain = numeric or set(map(type, values)) <= {*_PLAIN, bool}
        columns[str(name)] = values if is_plain else list(map(plain, values))
    return columns


def write_csv(path: Path, sheet: Sheet) -> None:
    """UTF-8 with commas. What is unknown is an empty cell, and no text can pass for a formula."""
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(as_text, sheet.header))
        for piece in sheet.pieces():
            cells = [_cells(name, piece[name]) if name in piece else None for name in sheet.header]
            if any(cells):
                writer.writerows(zip(*(column or repeat("") for column in cells), strict=False))


def _cells(name: str, values: Sequence[Any]) -> list[Any]:
    # Times need every digit on a clock that starts far from zero. Elsewhere the last are noise.
    figures = ".15g" if name in ("start_s", "onset_s", "end_s", "stop_s") else ".10g"
    kinds = set(map(type, values))
    if not kinds & {str, float}:
        return list(values)
    if kinds == {float}:
        # One call formats the whole column.
        return (f"%{figures} " * len(values) % tuple(values)).replace("nan", "").split(" ")[:-1]
    texts = {value: as_text(value) for value in set(values) if isinstance(value, str)}
    return [
        (format(v, figures) if v == v else "") if isinstance(v, float) else texts.get(v, v)
        for v in values
    ]


def write_workbook(path: Path, sheets: Mapping[str, Sheet]) -> None:
    """A sheet per table. That of a table too large for a spreadsheet points to the CSV file."""
    import xlsxwriter
    from xlsxwriter.exceptions import FileCreateError

    book = xlsxwriter.Workbook(path, {"constant_memory": True})
    bold = book.add_format({"bold": True})
    for title, sheet in sheets.items():
        page, row = book.add_worksheet(title), 1
        if sheet.rows * len(sheet.header) > _MOST_CELLS:
            page.write_string(0, 0, f"Too large for a workbook: see {title}.csv.", bold)
            continue
        page.freeze_panes(1, 1)
        for column, name in enumerate(sheet.header):
            page.set_column(
                column, column, 34 if name in ("recording", "source") else len(name) + 3
            )
            page.write_string(0, column, _encodable(name), bold)
        for piece in sheet.pieces():
            present = [(column, name) for column, name in enumerate(sheet.header) if name in piece]
            for values in zip(*(piece[name] for _, name in present), strict=True):
                for (column, _), value in zip(present, values, strict=True):
                    _write_cell(page, row, column, value)
                row += 1
    try:
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None


def _write_cell(page: Any, row: int, column: int, value: Any) -> None:
    """By type, since ``write`` would make formulas and links out of text."""
    if value is None or value != value or value == "":
        return
    if isinstance(value, bool):
        page.write_boolean(row, column, value)
    elif isinstance(value, str) or math.isinf(value):
        page.write_string(row, column, _encodable(str(value)))
    else:
        page.write_number(row, column, value)


def _encodable(text: str) -> str:
    return text if text.isascii() else text.encode("utf-8", "backslashreplace").decode()

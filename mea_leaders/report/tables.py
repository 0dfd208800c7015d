"""Tables as CSV files and as a workbook.

Workers turn their own rows into text, and the parent only joins the pieces. So a study never sits
whole in memory, and writing it does not hold up the other cores.
"""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mea_leaders.report import workbook
from mea_leaders.utils.spreadsheet import as_text

Columns = Mapping[str, Sequence[Any]]

_MOST_CELLS = 2_000_000
_PLAIN = (str, int, float, type(None))


class Piece(NamedTuple):
    """Some rows of a table: the names of their columns, and the rows as CSV and as XML."""

    names: Sequence[str]
    csv: str
    xml: str

    @classmethod
    def of(cls, columns: Columns, *, for_workbook: bool = True) -> "Piece":
        """From columns of ``plain`` values."""
        cells = [_cells(name, values) for name, values in columns.items()]
        xml = workbook.rows(columns.values(), cells) if for_workbook else ""
        return cls(list(columns), _as_csv(zip(*cells, strict=True)), xml)

    def under(self, header: Sequence[str]) -> "Piece":
        """The same rows, with their cells moved to a header that has more columns."""
        if list(self.names) == list(header):
            return self
        places = [self.names.index(name) if name in self.names else -1 for name in header]
        rows = ([*row, ""] for row in csv.reader(io.StringIO(self.csv, newline="")))
        moved = _as_csv([row[place] for place in places] for row in rows)
        return Piece(header, moved, workbook.rearranged(self.xml, places))


@dataclass(frozen=True)
class Sheet:
    """A table whose rows come in pieces. A piece may lack some of the columns."""

    header: Sequence[str]
    pieces: Callable[[], Iterable[Piece]]
    rows: int

    @classmethod
    def of_rows(cls, rows: Sequence[Mapping[str, Any]], first: Sequence[str] = ()) -> "Sheet":
        header = list(dict.fromkeys([*first, *(name for row in rows for name in row)]))

        def pieces() -> Iterator[Piece]:
            for start in range(0, len(rows), 200):
                part = rows[start : start + 200]
                yield Piece.of({name: [plain(row.get(name)) for row in part] for name in header})

        return cls(header, pieces, len(rows))

    @classmethod
    def of_frames(cls, frames: Sequence[pd.DataFrame]) -> "Sheet":
        def pieces() -> Iterator[Piece]:
            return (Piece.of(plain_columns(frame)) for frame in frames)

        return cls(list(frames[0]), pieces, sum(map(len, frames)))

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
        file.write(_as_csv([map(as_text, sheet.header)]))
        file.writelines(piece.under(sheet.header).csv for piece in sheet.pieces())


def _as_csv(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO(newline="")
    csv.writer(text).writerows(rows)
    return text.getvalue()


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

    def rows(title: str, sheet: Sheet) -> tuple[Sequence[str], Iterable[str]]:
        if sheet.rows * len(sheet.header) > _MOST_CELLS:
            return [f"Too large for a workbook: see {title}.csv."], ()
        return sheet.header, (piece.under(sheet.header).xml for piece in sheet.pieces())

    workbook.write(path, {title: rows(title, sheet) for title, sheet in sheets.items()})

"""The table in which a user says which recording is which, for editing in a spreadsheet."""

from __future__ import annotations

import csv
import io
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any
from unicodedata import normalize

from mea_leaders.core.doses import parse_dose, unit_in_heading
from mea_leaders.io.labels import well_key
from mea_leaders.io.tabular.dates import EITHER, readings
from mea_leaders.study.headers import Entry, Header
from mea_leaders.study.manifest_paths import Locator, path_cell
from mea_leaders.utils.cells import is_workbook, open_workbook, read_cells, sheet_rows
from mea_leaders.utils.errors import OutputError, ReadError
from mea_leaders.utils.files import atomic_path, write_text
from mea_leaders.utils.headings import parse_heading
from mea_leaders.utils.spreadsheet import as_text, from_text
from mea_leaders.utils.words import join

VERSION = 1
CLEAR = "-"

# Each column, and its headings without case or spaces, best first.
_HEADINGS = {
    "path": "path filepath file filename source",
    "well": "well wellid welllabel wellname",
    "culture": "culture cultureid culturename",
    "age_days": "agedays ageindays agediv aged div daysinvitro age",
    "start_time": "starttime start datetime recordingdate date",
    "group": "group treatment",
    "condition": "condition",
    "plate": "plate plateid",
    "compound": "compound compoundname drug chemical",
    "dose": "dose concentration conc",
    "dose_unit": "doseunit doseunits concentrationunit concunit unit units",
    "manifest_version": "manifestversion",
}
_COLUMN_OF = {name: column for column, names in _HEADINGS.items() for name in names.split()}
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "recording")
_MISSING = {"na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>"}
_AGE = re.compile(r"(?:div|days?|d)?[ _]?\+?(\d*[.,]?\d+(?:e[+-]?\d+)?)\.? ?(?:div|days?|d)?", re.I)
_OLDEST_DAYS = 3650
_TITLE_ROWS = 50
_NOT_A_PATH = re.compile(r"#.*|```|(grand )?total|sum|mean|average", re.IGNORECASE)
# Control characters, which xlsx forbids, and the bytes of file names that are not UTF-8.
_UNWRITABLE = re.compile("[\x00-\x1f\udc80-\udcff]")
_ESCAPED = re.compile(r"\\u(000[1-9a-f]|001[0-9a-f]|dc[89a-f][0-9a-f])")


@dataclass(frozen=True)
class Row:
    """``values`` has the cells that are filled in; None stands for one that clears a value."""

    line: int
    path: Path
    well: str | None
    values: Mapping[str, Any]


@dataclass(frozen=True)
class Manifest:
    source: Path
    rows: tuple[Row, ...]
    warnings: tuple[str, ...] = ()

    @property
    def paths(self) -> tuple[Path, ...]:
        """The files and folders that it lists, each once, whether or not they exist."""
        return tuple(dict.fromkeys(row.path for row in self.rows))

    def match(self, headers: Sequence[Header]) -> tuple[list[dict[str, Any]], list[str]]:
        """What it says of each recording, and all its warnings, with the rows that match none.

        A row for a well overrides one for its file, and that one a row for its folder.
        """
        real = cache(os.path.realpath)
        by_path: dict[str, dict[str | None, list[Row]]] = defaultdict(lambda: defaultdict(list))
        for row in self.rows:
            by_path[real(str(row.path))][well_key(row.well)].append(row)
        places = {s: list(map(real, _places(s))) for s in {head.source for head in headers}}
        used, given = set(), []
        for head in headers:
            values: dict[str, Any] = {}
            for by_well in (by_path[place] for place in places[head.source] if place in by_path):
                rows = by_well.get(None, [])
                if head.well is not None:
                    rows = rows + by_well.get(well_key(head.well), [])
                elif len(by_well) == 1 and by_well is by_path.get(places[head.source][-1]):
                    # A file that holds one well need not know which.
                    (rows,) = by_well.values()
                    values |= {"well": rows[0].well} if rows[0].well else {}
                for row in rows:
                    values |= row.values
                    used.add(row.line)
            given.append(values)
        return given, [*self.warnings, *self._unmatched(used, set().union(*places.values()))]

    def _unmatched(self, used: set[int], read: set[str]) -> Iterable[str]:
        idle = defaultdict(list)
        for row in self.rows:
            if row.line not in used:
                idle[row.path].append(row)
        for path, rows in idle.items():
            if os.path.realpath(path) in read:
                cause = f"has no well {_few(row.well for row in rows)}"
            else:
                cause = "was not read" if os.path.lexists(path) else "does not exist"
            yield (
                f"{self.source}, line {_few(row.line for row in rows)}: "
                f"matches no recording, since {path} {cause}."
            )


def read_manifest(path: str | Path) -> Manifest:
    """Read a CSV or xlsx manifest, however a spreadsheet saved it."""
    path = Path(path)
    table = _table(path)
    start, columns, warnings = _columns(path, table)
    records = [
        (line, {column: _decoded(cells[n]) for column, n in columns.items() if cells[n]})
        for line, cells in table[start + 1 :]
        if cells != table[start][1]  # Tables pasted below each other repeat their headings.
    ]
    _check_shape(path, table[start:])
    _drop_missing(records)
    heading_unit = "dose" in columns and unit_in_heading(table[start][1][columns["dose"]])
    locator, rows, moved = Locator(path.parent), [], []
    times = _start_times(path, {line: r["start_time"] for line, r in records if "start_time" in r})
    for line, record in records:
        text = record.pop("path", "")
        if _NOT_A_PATH.fullmatch(text) and not os.path.lexists(path.parent / text):
            continue
        if not text:
            if record.keys() - {"manifest_version"}:
                warnings.append(f"{path}, line {line}: has no path, and is ignored.")
            continue
        _check_version(path, line, record.pop("manifest_version", "1"))
        well = record.pop("well", CLEAR)
        values: dict[str, Any] = {k: None if v == CLEAR else v for k, v in record.items()}
        if values.get("age_days"):
            values["age_days"] = _age(path, line, values["age_days"])
        if values.get("start_time"):
            values["start_time"] = times[line]
        if values.get("dose"):
            values |= _dose(path, line, values, heading_unit or None)
        found, elsewhere = locator.find(text)
        moved += [line] * elsewhere
        rows.append(Row(line, found, None if well == CLEAR else well, values))
    if not rows:
        raise ReadError(f"{path}: lists no recordings. Add a row for each below the headings.")
    if moved:
        warnings.append(
            f"{path}, line {_few(moved)}: the folder is not on this machine, "
            "so the file of that name beside the manifest is used."
        )
    _check_repeats(path, rows)
    return Manifest(path, tuple(rows), tuple(warnings))


def _table(path: Path) -> list[tuple[int, list[str]]]:
    """The cells. In a workbook, sheets of notes may come before the one with the paths."""
    table = read_cells(path)
    with path.open("rb") as file:
        if _has_paths(table) or not is_workbook(file.read(65_536), path.suffix.lower()):
            return table
        # If a later sheet is damaged, the error is about the first, which has no paths.
        with suppress(Exception), open_workbook(file) as sheets:
            for sheet in sheets:
                rows = [(n, cells) for n, cells in enumerate(sheet_rows(sheet), 1) if cells]
                if _has_paths(rows):
                    width = max(len(cells) for _, cells in rows)
                    return [(n, cells + [""] * (width - len(cells))) for n, cells in rows]
    return table


def _has_paths(table: list[tuple[int, list[str]]]) -> bool:
    """A lone heading with nothing below it is more likely a word in a note."""
    cells = (cell for _, row in table[:-1][:_TITLE_ROWS] for cell in row)
    return any(_COLUMN_OF.get(_heading(cell)) == "path" for cell in cells)


def _columns(
    path: Path, table: list[tuple[int, list[str]]]
) -> tuple[int, dict[str, int], list[str]]:
    """The row of headings, the place of each column, and warnings about the others."""
    names = [[_heading(cell) for cell in cells] for _, cells in table[:_TITLE_ROWS]]
    known = [[_COLUMN_OF[name] for name in row if name in _COLUMN_OF] for row in names]
    # A title above the table may itself begin with "File" or "Source".
    start = max(range(len(known)), key=lambda n: ("path" in known[n], len(known[n])), default=0)
    if not known or "path" not in known[start]:
        found = _few(f'"{cell}"' for cell in table[start][1] if cell) if table else "nothing"
        raise ReadError(
            f'{path}: has no column "path" (found {found}). A manifest needs a row of headings: '
            f"path and any of {', '.join(list(_HEADINGS)[1:-1])}."
        )
    (line, cells), row = table[start], names[start]
    columns = {}
    for column, choices in _HEADINGS.items():
        if best := next((name for name in choices.split() if name in row), None):
            if row.count(best) > 1:
                raise ReadError(f'{path}, line {line}: two columns are "{column}". Delete one.')
            columns[column] = row.index(best)
    warnings = []
    for n, name in enumerate(row):
        if cells[n] and n not in columns.values() and name not in _REMARKS:
            free = [name for name, column in _COLUMN_OF.items() if column not in columns]
            near = get_close_matches(name, free, n=1, cutoff=0.7)
            hint = f' Did you mean "{_COLUMN_OF[near[0]]}"?' if near else ""
            warnings.append(f'{path}: the column "{cells[n]}" is ignored.{hint}')
    return start, columns, warnings


def _heading(cell: str) -> str:
    """With its unit, so that an age in hours is not taken for one in days."""
    heading = parse_heading(cell)
    if unit_in_heading(cell) and re.match("dose|conc", heading.name):
        return "dose"
    return heading.name + (heading.unit or "")


def _check_shape(path: Path, table: list[tuple[int, list[str]]]) -> None:
    """An unquoted comma, as in an age of 14,5, pushes every later cell into the wrong column."""
    width = max(n for n, cell in enumerate(table[0][1], 1) if cell)
    for line, cells in table[1:]:
        if any(cells[width:]) and not cells[0].startswith("#"):
            raise ReadError(
                f"{path}, line {line}: has more cells than there are headings. "
                "Put quotes around a value with a comma in it, or give the last column a heading."
            )


def _drop_missing(records: list[tuple[int, dict[str, str]]]) -> None:
    """R and pandas fill empty cells with NA or nan. Among other labels, NA may be a drug."""
    for column in _HEADINGS.keys() - {"path"}:
        cells = [record for _, record in records if column in record]
        missing = [record for record in cells if record[column].lower() in _MISSING]
        if column in ("group", "condition", "compound") and len(missing) < len(cells):
            missing = [r for r in missing if r[column].lower() not in ("na", "none", "null")]
        for record in missing:
            del record[column]


def _check_version(path: Path, line: int, cell: str) -> None:
    if not re.fullmatch(rf"0*{VERSION}([.,]0*)?(e\+?0+)?", cell, re.IGNORECASE):
        raise ReadError(
            f'{path}, line {line}: manifest_version is "{cell}", and this mea-leaders reads '
            f"version {VERSION}. Upgrade it or, if a spreadsheet counted the cell up, empty it."
        )


def _age(path: Path, line: int, cell: str) -> float:
    match = _AGE.fullmatch(normalize("NFKC", cell))
    if match and (age := float(match[1].replace(",", "."))) <= _OLDEST_DAYS:
        return age
    raise ReadError(
        f'{path}, line {line}: age_days is "{cell}". '
        f"Write a number of days from 0 to {_OLDEST_DAYS}, such as 14 or 14.5."
    )


def _dose(path: Path, line: int, values: Mapping[str, Any], unit: str | None) -> dict[str, Any]:
    """The dose as a number, and its unit: that of the cell, of ``dose_unit`` or of the heading."""
    if not (parsed := parse_dose(values["dose"])):
        raise ReadError(
            f'{path}, line {line}: dose is "{values["dose"]}". Write a number that is not '
            "negative, such as 0.3 or 300 nM, without a comma between thousands."
        )
    unit = parsed[1] or values.get("dose_unit") or unit
    return {"dose": parsed[0], **({"dose_unit": unit} if unit else {})}


def _start_times(path: Path, cells: Mapping[int, str]) -> dict[int, str]:
    """A date such as 25/03/2024 settles the order of day and month for its whole column."""
    options = {line: readings(cell) for line, cell in cells.items() if cell != CLEAR}
    orders = {order for found in options.values() if len(found) == 1 for order in found} - {EITHER}
    times = {}
    for line, found in options.items():
        where = f'{path}, line {line}: start_time "{cells[line]}"'
        if not found:
            raise ReadError(f"{where} is not a date. Write it like 2024-03-25 14:30.")
        if len(found) > 1 and len(orders) != 1:
            raise ReadError(
                f"{where} can mean {' or '.join(time[:10] for time in found.values())}. "
                "Write the year first, as in these, or save the manifest as xlsx."
            )
        times[line] = found[min(orders)] if len(found) > 1 else next(iter(found.values()))
    return times


def _check_repeats(path: Path, rows: list[Row]) -> None:
    said: dict[tuple[object, ...], Row] = {}
    for row in rows:
        for column, value in row.values.items():
            first = said.setdefault((row.path, well_key(row.well), column), row)
            if first.values[column] != value:
                raise ReadError(
                    f"{path}, lines {first.line} and {row.line}: both are about {row.path.name}, "
                    f"but differ in {column}. Delete one, or name the wells that they are for."
                )


def _places(source: str) -> list[str]:
    """The folders that hold a recording, outermost first, and then its file."""
    path = Path(os.path.abspath(source))  # noqa: PTH100
    return [*map(str, reversed(path.parents)), source]


def _few(things: Iterable[object]) -> str:
    return join([str(thing) for thing in things], most=6)


def _decoded(cell: str) -> str:
    return _ESCAPED.sub(lambda match: chr(int(match[1], 16)), from_text(cell))


def _encoded(value: Any) -> Any:
    if isinstance(value, str):
        return _UNWRITABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def write_manifest(entries: Iterable[Entry], path: str | Path, *, overwrite: bool = False) -> None:
    """Write a row for each recording, as CSV or xlsx by the suffix of ``path``."""
    path = Path(path)
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise OutputError(f"{path}: a manifest is a .csv or an .xlsx file. Change the suffix.")
    table = [list(_HEADINGS), *([_encoded(v) for v in row] for row in _rows(entries, path.parent))]
    if path.suffix.lower() == ".xlsx":
        with atomic_path(path, overwrite=overwrite) as partial:
            _workbook(table).save(partial)
    else:
        # Without the byte-order mark, Excel reads UTF-8 as its local code page.
        text = io.StringIO(newline="")
        csv.writer(text).writerows(map(as_text, row) for row in table)
        write_text(path, "\ufeff" + text.getvalue(), overwrite=overwrite)


def _rows(entries: Iterable[Entry], folder: Path) -> Iterable[list[Any]]:
    """Phases of one well in one file share a row, which leaves out what differs between them."""
    shared = defaultdict(list)
    for entry in entries:
        shared[entry.header.source, entry.well].append(entry)
    cells = {source: path_cell(source, folder) for source, _ in shared}
    for (source, _), phases in shared.items():
        values = [{getattr(entry, column) for entry in phases} for column in list(_HEADINGS)[1:-1]]
        yield [cells[source], *(v.pop() if len(v) == 1 else None for v in values), VERSION]


def _workbook(table: list[list[Any]]) -> Any:
    from openpyxl import Workbook

    book = Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "manifest", "A2"
    for row in table:
        # Reading undoes an escape in any format, so text that looks escaped needs one here too.
        sheet.append([as_text(v) if isinstance(v, str) and v[:1] == "'" else v for v in row])
    for heading, *cells in sheet.columns:
        widest = max(len(str(cell.value or "")) for cell in (heading, *cells))
        sheet.column_dimensions[heading.column_letter].width = min(widest + 3, 70)
        for cell in cells:
            if isinstance(cell.value, str):
                cell.data_type = "s"
            # What is typed into a label stays as typed: 007 does not become 7, nor 1-2 a date.
            if heading.value not in ("age_days", "start_time", "dose", "manifest_version"):
                cell.number_format = "@"
    return book

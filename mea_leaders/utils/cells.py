"""The one place that knows how people save tables: encodings, delimiters, numbers, workbooks."""

import codecs
import csv
import gzip
import io
import math
import re
import string
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple

from mea_leaders.utils.errors import ReadError

Table = list[tuple[int, list[str]]]
"""The rows of a small table, each as its line number and its cells."""

WHITESPACE = " "
SMALL_TABLE_BYTES = 64 * 2**20

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# East Asian keyboards type wide forms of letters, digits and the signs in numbers.
_FULL_WIDTH = {ord(c) + 0xFEE0: c for c in string.ascii_letters + string.digits + ".-+_"}
_DECIMAL_COMMA = re.compile(r"[-+\d.,eE ]+")
_GROUPED = r"[+-]?[1-9]\d{0,2}([%s '’\xa0\u202f]\d{3})+(%s\d+)?"
_GROUPED_NUMBER = {".": re.compile(_GROUPED % (",", r"\.")), ",": re.compile(_GROUPED % (".", ","))}


def detect_encoding(head: bytes) -> str:
    """The encoding of a text that starts with these bytes."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:512:2], head[1:512:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and 0 not in low:
            return encoding
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(head)
    stray = len(_STRAY_BYTE.findall(text))
    if stray and 2 * stray >= len(text) - len(text.encode("ascii", "ignore")):
        # A lone µ or é is too little for statistics; whole words in another script are not.
        if words := re.findall(rb"[^\r\n]*?[\x80-\xff]{3}[^\r\n]*", head[:4096]):
            from charset_normalizer import from_bytes

            pages = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp1252"]
            if best := from_bytes(b"\n".join(words), cp_isolation=pages).best():
                return best.encoding
        return "cp1252"
    return "utf-8"


def decode(data: bytes, encoding: str) -> str:
    """The text of these bytes. A byte that is not UTF-8, among others that are, is Windows'."""
    if encoding != "utf-8":
        return data.decode(encoding, "replace")
    return _STRAY_BYTE.sub(
        lambda match: bytes([ord(match[0]) - 0xDC00]).decode("cp1252", "replace"),
        data.decode("utf-8", "surrogateescape"),
    )


def detect_delimiter(text: str) -> str:
    """Tab, semicolon, bar, comma or ``WHITESPACE``, whichever splits most lines."""
    lines = [re.sub(r'"[^"]*"', "q", line[:2000]).strip(" ") for line in text.splitlines()[:200]]
    lines = [re.sub(r"[ \t]*([;|])[ \t]*|(,)[ \t]+", r"\1\2", line) for line in lines]
    lines = [line for line in lines if line.strip() and not line.startswith(("#", "%"))] or lines
    counts = {mark: sum(mark in line for line in lines) for mark in "\t;|,"}
    words = [line.split() for line in lines]
    most = max(*counts.values(), sum(len(row) > 1 for row in words), 1)
    found = next((mark for mark, count in counts.items() if 2 * count >= most), WHITESPACE)
    for rival in ";|,"["\t;|,".find(found) :] if found != WHITESPACE else "":
        if counts[rival] >= counts[found] and _is_within_text(found, rival, lines):
            found = rival
            break
    if found == "," and len({len(row) for row in words}) == 1 and len(words[0]) > 1:
        # In "0,5 12" the comma is a decimal one, unless the first row is split by commas too.
        decimals = all(re.fullmatch(r"[^,]+|-?\d+,\d+", word) for row in words for word in row)
        if decimals and ("," not in lines[0] or not re.search(r"[A-Za-z]", lines[0])):
            return WHITESPACE
    return found


def _is_within_text(mark: str, rival: str, lines: list[str]) -> bool:
    """Whether ``mark`` is only part of some cells' text, in lines that ``rival`` splits evenly."""
    marked = [line for line in lines if mark in line]
    widths = {line.count(rival) for line in marked}
    if len(widths) != 1 or widths == {0}:
        return False
    cells = [cell for line in marked for cell in line.split(mark)]
    if all(_DECIMAL_COMMA.fullmatch(cell) for cell in cells if rival in cell):
        return False
    # The headings, just above, have no such text.
    above = lines[: lines.index(marked[0])][-1:]
    if above and above[0].count(rival) in widths:
        return True

    def numbers(separator: str) -> int:
        cells = (cell for line in marked for cell in line.split(separator))
        return sum(bool(_PLAIN_NUMBER.fullmatch(cell.replace(",", "."))) for cell in cells)

    is_uneven = len({line.count(mark) for line in marked}) > 1 or len(marked) < len(lines)
    return numbers(rival) + is_uneven > numbers(mark)


class Row(NamedTuple):
    """A row's first line, its cells up to the last one filled, and how many fields it has."""

    line: int
    cells: list[str]
    fields: int

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def split_rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, as its first line's number and its trimmed cells."""
    return ((row.line, row.cells) for row in numbered_rows(text, delimiter))


def numbered_rows(text: str, delimiter: str, first_line: int = 1) -> Iterator[Row]:
    """Each row that is not empty, of a text that starts at ``first_line`` of its file."""
    lines: Iterable[str] = io.StringIO(text, newline="")
    if delimiter == WHITESPACE:
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = first_line
    for row in reader:
        cells = [clean(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, cells, len(row))
        line = reader.line_num + first_line


def clean(cell: str) -> str:
    """A cell without the spaces and invisible marks around it."""
    if cell.isascii():
        return cell.strip().strip("\x1a")
    cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ").translate(_FULL_WIDTH)
    return cell.strip().strip("\ufeff\u200b").strip()


@dataclass(frozen=True)
class Numbers:
    """How a file writes its numbers. ``in_doubt`` is a cell like 1,234 that nothing settled."""

    decimal: str = "."
    grouped: bool = False
    in_doubt: str = ""

    @classmethod
    def detect(cls, cells: Iterable[str], delimiter: str) -> "Numbers":
        votes, grouped, doubtful = {".": 0, ",": 0}, False, ""
        for cell in islice((cell for cell in cells if "," in cell or "." in cell), 500):
            fits = [mark for mark in votes if cls(mark, True).parse(cell) is not None]
            if len(fits) == 1:
                votes[fits[0]] += 1
                grouped |= not _PLAIN_NUMBER.fullmatch(cell.replace(fits[0], "."))
            elif fits:
                doubtful = cell
        if any(votes.values()) or not doubtful:
            return cls("," if votes[","] > votes["."] else ".", grouped)
        if "," in doubtful:
            return cls(".", True, doubtful) if delimiter == "," else cls(",", False, doubtful)
        return cls(".", False, doubtful if delimiter == ";" else "")

    def parse(self, cell: str) -> float | None:
        """The finite number that a cell holds, or None."""
        if self.decimal == "." and _PLAIN_NUMBER.fullmatch(cell):
            return value if math.isfinite(value := float(cell)) else None
        cell = cell.replace("−", "-")
        other = "," if self.decimal == "." else "."
        if match := _GROUPED_NUMBER[self.decimal].fullmatch(cell):
            if not (self.grouped or match[2] or cell.count(other) != 1):
                return None
            cell = re.sub(rf"[^\d{self.decimal}-]", "", cell)
        elif other in cell:
            return None
        cell = cell.replace(",", ".")
        if len(cell) > 400 or not _PLAIN_NUMBER.fullmatch(cell):
            return None
        return value if math.isfinite(value := float(cell)) else None


def is_workbook(head: bytes, suffix: str) -> bool:
    parts = (b"xl/", b"[Content_Types].xml")
    named = suffix in (".xlsx", ".xlsm")
    return head.startswith(b"PK\x03\x04") and (named or all(part in head for part in parts))


@contextmanager
def open_workbook(file: IO[bytes]) -> Iterator[list[Any]]:
    """The visible sheets of an xlsx file, to be passed to ``sheet_rows``."""
    import openpyxl

    with warnings.catch_warnings():
        # About styles and extensions, which hold no values.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        try:
            yield [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        finally:
            book.close()


def sheet_rows(sheet: Any) -> Iterator[list[str]]:
    """Every row as text. Numbers keep all their digits, and dates are in ISO 8601."""
    sheet.reset_dimensions()  # Some programs declare a wrong size.
    for row in sheet.iter_rows(values_only=True):
        cells = ["" if value is None else clean(str(value)) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        yield cells


def unpacked_size(file: IO[bytes]) -> int:
    with zipfile.ZipFile(file) as archive:
        return sum(member.file_size for member in archive.infolist())


def read_cells(path: Path) -> list[tuple[int, list[str]]]:
    """The rows of a small CSV, text or xlsx file, gzipped or not, as (line number, cells).

    Cells are trimmed text. Empty rows are left out and the others padded to one length. A workbook
    gives its first sheet that is not empty.
    """
    try:
        with path.open("rb") as file:
            packed = file.read(2) == b"\x1f\x8b"
            file.seek(0)
            data = (gzip.GzipFile(fileobj=file) if packed else file).read(SMALL_TABLE_BYTES + 1)
        workbook = is_workbook(data, path.suffix.lower())
        if (unpacked_size(io.BytesIO(data)) if workbook else len(data)) > SMALL_TABLE_BYTES:
            raise ValueError(f"it is larger than {SMALL_TABLE_BYTES // 2**20} MB")
        rows = _workbook_cells(data) if workbook else _text_cells(data)
    except Exception as error:  # A damaged workbook can raise nearly anything.
        cause = getattr(error, "strerror", None) or error
        raise ReadError(
            f"{path}: cannot be read as a table ({cause}). "
            "Check the path, or save it again as CSV or xlsx."
        ) from error
    width = max((len(cells) for _, cells in rows), default=0)
    return [(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def _text_cells(data: bytes) -> list[tuple[int, list[str]]]:
    text = decode(data, detect_encoding(data)).removeprefix("\ufeff")
    if "\0" in text:
        raise ValueError("it is not text")
    return list(split_rows(text, detect_delimiter(text)))


def _workbook_cells(data: bytes) -> list[tuple[int, list[str]]]:
    with open_workbook(io.BytesIO(data)) as sheets:
        for sheet in sheets:
            if rows := [(n, cells) for n, cells in enumerate(sheet_rows(sheet), 1) if cells]:
                return rows
    return []

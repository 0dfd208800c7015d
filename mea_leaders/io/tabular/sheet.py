"""A text file or worksheet as lines of UTF-8, whatever its encoding and line ends."""

import codecs
import csv
import io
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np

from mea_leaders.core.note import Note
from mea_leaders.core.recording import Recording, with_assumption
from mea_leaders.io.assemble import assemble
from mea_leaders.io.findings import Findings
from mea_leaders.io.format import Format, ReadOptions
from mea_leaders.io.limits import LIMITS
from mea_leaders.io.source import HEAD_BYTES, Source
from mea_leaders.utils import cells
from mea_leaders.utils.cells import Numbers, Row
from mea_leaders.utils.errors import ReadError

BLOCK_BYTES = 4 * 2**20
_SAMPLE_LINES = 500
_SAMPLE_BYTES = 2**18
_CONTROL_BYTES = bytes([*range(9), *range(14, 26), *range(28, 32)])

Block = tuple[int, bytes]
"""The number of a first line, and the whole lines from there on."""


class Sheet:
    """Lines of cells. ``name`` is that of a worksheet, and empty for a text file."""

    def __init__(
        self, source: Source, chunks: Callable[[], Iterator[bytes]], name: str = ""
    ) -> None:
        self.source, self.name, self._chunks = source, name, chunks
        self.encoding = "utf-8"
        self.lines = 0
        """How many lines have been read."""
        self.open_end = False
        """Whether the last line has no line end. Known once that line has been read."""

    def blocks(self, first_line: int = 1) -> Iterator[Block]:
        """Whole lines, each ending in a line feed, with the number of the first."""
        line = 1
        for block in self._whole_lines():
            if not block.isascii():
                if self.encoding == "utf-8":
                    self.encoding = cells.detect_encoding(block[:HEAD_BYTES])
                block = cells.decode(block, self.encoding).removeprefix("\ufeff").encode()
            if (zero := block.find(b"\0")) >= 0:
                at = line + block.count(b"\n", 0, zero)
                raise self.damaged(at, "holds zero bytes, as a truncated copy does")
            count = count_byte(block, "\n")
            self.lines = line + count - 1
            if line >= first_line:
                yield line, block
            elif line + count > first_line:
                yield first_line, block.split(b"\n", first_line - line)[-1]
            line += count

    def _whole_lines(self) -> Iterator[bytes]:
        rest = b""
        for chunk in self._chunks():
            data = rest + chunk
            # A carriage return at the end may be half of a line end.
            held = data[-2:] if data.endswith(b"\r\r") else b"\r" * data.endswith(b"\r")
            data = _line_feeds(data[: len(data) - len(held)])
            if len(data) > LIMITS["line bytes"]:
                first_end = data.find(b"\n")
                self.source.check_limit("line bytes", first_end % (len(data) + 1))
            cut = _last_row_end(data)
            rest = data[cut:] + held
            if cut:
                yield data[:cut]
        if rest := _line_feeds(rest):
            self.open_end = not rest.endswith(b"\n")
            yield rest + b"\n" * self.open_end

    @cached_property
    def _start(self) -> str:
        """The text of the first few hundred lines."""
        lines: list[bytes] = []
        size = 0
        for line in (line for _, block in self.blocks() for line in io.BytesIO(block)):
            lines.append(line)
            size += len(line)
            if len(lines) >= _SAMPLE_LINES or (size > _SAMPLE_BYTES and len(lines) >= 5):
                break
        return b"".join(lines).decode()

    @cached_property
    def delimiter(self) -> str:
        return "\t" if self.name else cells.detect_delimiter(self._start)

    @cached_property
    def sample(self) -> list[Row]:
        """The first few hundred rows, by which a format is recognised."""
        for line in self._start.split("\n") if len(self._start) > LIMITS["cells in a row"] else ():
            filled = len(line.split()) if self.delimiter == " " else line.count(self.delimiter)
            self.source.check_limit("cells in a row", filled)
        return list(self.rows_of((1, self._start.encode())))

    def opens_with(self, *phrases: str) -> bool:
        """Whether one of the first rows starts with any of these lower-case phrases."""
        return any(" ".join(row.cells[:9]).lower().startswith(phrases) for row in self.sample[:10])

    def rows_of(self, block: Block) -> Iterator[Row]:
        """The rows of a block that are not empty."""
        line = block[0]
        try:
            for row in cells.numbered_rows(block[1].decode(), self.delimiter, line):
                line = row.line + 1
                yield row
        except csv.Error:
            raise self.damaged(line, "has an endless cell or a quote that is not closed") from None

    def rows(self) -> Iterator[Row]:
        for block in self.blocks():
            yield from self.rows_of(block)

    def number_style(self, rows: Iterable[Row]) -> Numbers:
        """The decimal mark and thousands separator that these rows use."""
        return Numbers.detect((cell for row in rows for cell in row.cells), self.delimiter)

    def spike_time(self, row: Row, cell: str, numbers: Numbers) -> float:
        """The number in one of a row's cells. Anything else is refused, with the line."""
        if (value := numbers.parse(cell)) is None:
            raise self.damaged(row.line, f"has {shown(cell)} where a spike time should be")
        return value

    def error(self, message: str) -> ReadError:
        return self.source.error(f'sheet "{self.name}" {message}' if self.name else message)

    def not_spikes(self, message: str) -> ReadError:
        """The error for a sound table of something other than spike times."""
        return self.source.not_spikes(f'sheet "{self.name}" {message}' if self.name else message)

    def damaged(self, line: int, problem: str) -> ReadError:
        """The error for one bad row."""
        if self.open_end and line == self.lines:
            remedy = "The file ends there, so it looks truncated. Copy or export it again."
        else:
            remedy = "Mend or delete it, or export the file again."
        return self.error(f"{'row' if self.name else 'line'} {line} {problem}. {remedy}")


def count_byte(data: bytes, character: str) -> int:
    """How often a character occurs. This is several times as fast as ``bytes.count``."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(character)))


def shown(cell: str) -> str:
    """A cell as a message quotes it."""
    text = "".join(c if c.isprintable() else "?" for c in cell[:40])
    return f'"{text}{"..." * (len(cell) > 40)}"'


def _line_feeds(data: bytes) -> bytes:
    """The bytes with each kind of line end as one line feed."""
    if b"\r" not in data:
        return data
    if b"\n" in data:
        stripped = data.translate(None, b"\r")
        raw = np.frombuffer(data, np.uint8)
        if np.count_nonzero((raw[:-1] == 13) & (raw[1:] == 10)) == len(data) - len(stripped):
            return stripped
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _last_row_end(data: bytes) -> int:
    """Where the last whole row ends: not at a line break within quotes."""
    end = cut = data.rfind(b"\n") + 1
    if b'"' not in data:
        return end
    quotes = data.count(b'"', 0, cut)
    for _ in range(50):
        if quotes % 2 == 0 or not cut:
            return cut or end
        earlier = data.rfind(b"\n", 0, cut - 1) + 1
        quotes -= data.count(b'"', earlier, cut)
        cut = earlier
    return end


def _file_chunks(source: Source, wide_encoding: str | None) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(wide_encoding)("replace") if wide_encoding else None
    with source.open() as file:
        size = HEAD_BYTES
        while chunk := file.read(size):
            yield decoder.decode(chunk).encode() if decoder else chunk
            size = BLOCK_BYTES


def _worksheet_chunks(source: Source, worksheet: Any) -> Iterator[bytes]:
    """A worksheet as tab-separated text, in pieces."""
    rows, count, width = cells.sheet_rows(worksheet), _SAMPLE_LINES, 0
    while True:
        try:
            some = list(islice(rows, count))
        except Exception as error:  # A damaged workbook can raise nearly anything.
            raise source.damaged(str(error), "workbook") from None
        if not some:
            return
        text = io.StringIO()
        width = max(width, *map(len, some))
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        for row in some:
            padding = [""] * (width - len(row)) if row else []
            writer.writerow([" ".join(cell.splitlines()) for cell in row] + padding)
        yield text.getvalue().encode(errors="replace")
        count = max(1, 200_000 // max(width, 1))


def _open_sheets(source: Source) -> list[Sheet]:
    head = source.head
    if cells.is_workbook(head, source.suffix):
        file = source.resources.enter_context(source.plain_path.open("rb"))
        try:
            source.check_expansion(source.path.stat().st_size, cells.unpacked_size(file))
            worksheets = source.resources.enter_context(cells.open_workbook(file))
        except ReadError:
            raise
        except Exception as error:
            raise source.damaged(str(error), "workbook") from None
        found = [Sheet(source, partial(_worksheet_chunks, source, w), w.title) for w in worksheets]
        return [sheet for sheet in found if sheet.sample]
    if head.startswith(b"\x89HDF"):
        return []
    encoding = cells.detect_encoding(head[:4096])
    wide = encoding if encoding.startswith(("utf-16", "utf-32")) else None
    start = head[:1024].rstrip(b"\0")
    if wide:
        start = start.decode(wide, "replace").encode()
    if not start or 50 * (len(start) - len(start.translate(None, _CONTROL_BYTES))) > len(start):
        return []
    return [Sheet(source, partial(_file_chunks, source, wide))]


def sheets(source: Source) -> list[Sheet]:
    """The one sheet of a text file, or those of a workbook that hold anything; else none."""
    return source.once(_open_sheets)


def text_format(
    name: str,
    description: str,
    fits: Callable[[Sheet, ReadOptions], int],
    read_sheet: Callable[[Sheet, ReadOptions], Iterable[Findings | Recording]],
) -> Format:
    """A format of text files and worksheets. The sheets for which ``fits`` is highest are read."""

    def recognises(source: Source) -> bool:
        return any(fits(sheet, ReadOptions()) for sheet in sheets(source))

    def read(source: Source, options: ReadOptions) -> Iterable[Findings | Recording]:
        found = sheets(source)
        if not found:
            raise source.error(f"holds no text, so it cannot be read as {name}. Check the file.")
        if len(found) == 1:
            return read_sheet(found[0], options)
        scores = [fits(sheet, options) for sheet in found]
        best = max(scores)
        chosen = [s for s, score in zip(found, scores, strict=True) if score == best > 0]
        chosen = chosen or found[:1]
        unread = [sheet.name for sheet in found if sheet not in chosen]
        notes = [Note("left_out", f'The sheet "{title}" was not read.') for title in unread]
        if len(chosen) > 1:
            sentence = "Each sheet is taken as a recording of its own, and named as a well."
            notes.insert(0, Note("named_as_wells", sentence))
        recordings = []
        for sheet in chosen:
            for recording in assemble(read_sheet(sheet, options)):
                if len(chosen) > 1:
                    well = f"{sheet.name} {recording.metadata.get('well', '')}".strip()
                    recording = recording.with_metadata(well=well)
                recordings.append(with_assumption(recording, *notes))
        return recordings

    return Format(name, description, recognises, read)

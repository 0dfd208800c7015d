"""The text exports of Multi Channel Systems, which have a block of rows for each electrode."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.recording import Recording
from mea_leaders.io.assemble import Spikes, assemble, joined
from mea_leaders.io.format import ReadOptions
from mea_leaders.io.limits import check_limit
from mea_leaders.io.tabular.labels import merged, with_units
from mea_leaders.io.tabular.shape import RAW_VOLTAGE
from mea_leaders.io.tabular.sheet import Sheet, shown, text_format
from mea_leaders.io.timebase import times_in_seconds
from mea_leaders.utils.cells import Numbers, Row
from mea_leaders.utils.headings import TIME_UNITS, parse_heading

# Samples of one waveform are closer than this at any rate from 5 kHz, and spikes never are.
_SAMPLE_GAP_S = 0.00025


@dataclass
class _Block:
    header: Row
    unit: str | None = None
    times: "array[float]" = field(default_factory=lambda: array("d"))
    voltages: "array[float]" = field(default_factory=lambda: array("f"))
    sorted_units: "array[float]" = field(default_factory=lambda: array("f"))
    lines: "array[int]" = field(default_factory=lambda: array("q"))

    def seconds(
        self, sheet: Sheet, usual: str, notes: list[str], options: ReadOptions
    ) -> NDArray[np.float64]:
        times, said = times_in_seconds(sheet.source, self.times, self.unit or usual, options)
        notes += said
        return times


def _is_section(row: Row) -> bool:
    return row.cells[-1].endswith(":") and row.cells[0][:1].isalpha()


def _blocks(sheet: Sheet, rows: Iterator[Row], waveforms: bool) -> tuple[list[_Block], Row | None]:
    """The blocks up to the next section, and that section's title if there is one."""
    blocks: list[_Block] = []
    numbers, count = None, 0
    for row in rows:
        first = row.cells[0]
        if first.lower() == "t":
            if len(row.cells) < 2:
                raise sheet.damaged(row.line, "names no electrode")
            blocks.append(_Block(row))
            check_limit(sheet.source.path, "electrodes", len(blocks))
        elif _is_section(row):
            return blocks, row
        elif not blocks or first.startswith("```"):
            continue
        elif not blocks[-1].times and not re.search(r"\d", "".join(row.cells)):
            # One version of Experimenter shifts the units one cell to the right.
            unit = parse_heading(next(filter(None, row.cells))).unit
            blocks[-1].unit = unit if unit in TIME_UNITS else blocks[-1].unit
        else:
            numbers = numbers or Numbers("," if "," in first else ".")
            _add(sheet, blocks[-1], row, numbers, waveforms)
            check_limit(sheet.source.path, "spikes", count := count + 1)
    return blocks, None


def _add(sheet: Sheet, block: _Block, row: Row, numbers: Numbers, waveforms: bool) -> None:
    width = len(block.header.cells)
    if (time := numbers.parse(row.cells[0])) is None:
        # The first rows may have been whole numbers, which show no decimal mark.
        time = Numbers(",").parse(row.cells[0]) if sheet.delimiter != "," else None
    if time is None:
        raise sheet.damaged(row.line, f"has {shown(row.cells[0])} where a spike time should be")
    if row.fields < width and sheet.open_end and row.line == sheet.lines:
        raise sheet.damaged(row.line, "has lost its last cells")
    block.times.append(time)
    if waveforms:
        voltage, unit = (Numbers().parse(row.cell(c).replace(",", ".")) or 0 for c in (1, 2))
        block.voltages.append(min(abs(voltage), 1e30))
        block.sorted_units.append(unit if 0 <= unit < 1000 else 0)
        block.lines.append(row.line)


def _read_experimenter(sheet: Sheet, options: ReadOptions) -> list[Recording]:
    rows = sheet.rows()
    if not any(" ".join(row.cells).lower().startswith("instantaneous param") for row in rows):
        raise sheet.error(
            "has no Instantaneous Parameters, so it holds counts but no spike times. Export it "
            "again from the Spike Analyzer with them."
        )
    blocks, section = _blocks(sheet, rows, waveforms=False)
    if section is None:
        raise sheet.error(
            f"ends at line {sheet.lines:,}, among its spikes and before Binned Parameters, so it "
            "is truncated. Copy or export it again."
        )
    notes: list[str] = []
    labels = [block.header.cells[1] for block in blocks]
    trains = [block.seconds(sheet, "s", notes, options) for block in blocks]
    last_bin, counts = _summaries(sheet, section, rows)
    if sheet.open_end and counts:
        counts.popitem()  # It may have lost digits, and the spikes are whole all the same.
    found = dict(zip(labels, map(len, trains), strict=True))
    if len(found) < len(labels):
        raise sheet.error("has two blocks for one electrode. Export one analyzer at a time.")
    for label, count in counts.items():
        if found.get(label, 0) != count:
            raise sheet.error(
                f"lists {found.get(label, 0):,} spikes on electrode {shown(label)}, but its "
                f"Numerical Results count {count:,}, so it is damaged. Export it again."
            )
    if not counts:
        notes.append("The file has no Numerical Results to check against, and may be truncated.")
    if found.get("Ref"):
        notes.append("The reference electrode has spikes, which are kept. Pass --exclude Ref.")
    times, index = joined(trains)
    stop = None if last_bin is None else max(last_bin, float(times.max(initial=0)))
    electrodes, index = merged(pd.DataFrame(index=labels), index)
    return assemble(sheet.source, Spikes(times, index, electrodes, 0.0, stop, notes=notes))


def _summaries(
    sheet: Sheet, section: Row, rows: Iterator[Row]
) -> tuple[float | None, dict[str, int]]:
    """The end of the last bin in seconds, and the vendor's count of each electrode's spikes."""
    latest, last_bin, counts, in_seconds = None, None, {}, False
    width = 0
    for row in rows:
        if sheet.open_end and row.line == sheet.lines and len(row.cells) < width:
            raise sheet.damaged(row.line, "has lost its last cells")
        title, width = section.cells[0].lower(), len(row.cells)
        if _is_section(row):
            section, last_bin = row, latest
        elif title.startswith("binned"):
            in_seconds = in_seconds or row.cells[0].lower() == "[s]"
            latest = Numbers().parse(row.cells[0].replace(",", ".")) if in_seconds else None
        elif title.startswith("numerical") and re.fullmatch(r"\d{1,12}", row.cell(1), re.ASCII):
            counts[row.cells[0]] = int(row.cells[1])
    return last_bin, counts


def _read_datatool(sheet: Sheet, options: ReadOptions) -> list[Recording]:
    headers = [row for row in sheet.sample if row.cells[0].lower() == "t"]
    if headers and not any(cell.lower().startswith("spike") for cell in headers[0].cells):
        raise sheet.error(RAW_VOLTAGE)
    blocks, section = _blocks(sheet, sheet.rows(), waveforms=True)
    if section is not None:
        raise sheet.damaged(section.line, "is neither a spike nor a heading")
    if not blocks:
        raise sheet.error("holds no electrodes, so it is truncated. Export it again.")
    names = [_electrode_name(block.header) for block in blocks]
    labels = [name[-1] for name in names]
    if len(set(labels)) < len(labels):
        labels = [" ".join(name) for name in names]
    notes: list[str] = []
    trains, keys, peaks, lengths = [], [], [], set()
    for block, label in zip(blocks, labels, strict=True):
        times = block.seconds(sheet, "ms", notes, options)
        steps, adjacent = np.diff(times), np.diff(np.asarray(block.lines)) == 1
        follows = adjacent & (steps > 0) & (steps < _SAMPLE_GAP_S)
        starts = np.flatnonzero(np.r_[True, ~follows][: len(times)])
        if follows.any():
            for start, stop in zip(starts, [*starts[1:], len(times)], strict=True):
                peaks.append(times[start + np.argmax(block.voltages[start:stop])] - times[start])
                lengths.add(stop - start)
            if stop - start < max(lengths) and block is blocks[-1]:
                raise sheet.damaged(
                    block.lines[-1], "ends a waveform early, as in a truncated file"
                )
        units = np.asarray(block.sorted_units)[starts].astype(int)
        for unit in np.unique(units) if len(units) else [0]:
            trains.append(times[starts[units == unit]])
            keys.append((label, str(unit)))
    times, index = joined(trains)
    if peaks:
        # One shift for all keeps the order in which the spikes were detected.
        shift = float(np.quantile(peaks, 0.5, method="lower"))
        times = np.round(times + shift, 9)
        notes.append(
            f"Each spike is a waveform; its time is taken {1000 * shift:.3g} ms after the first "
            "sample, where the median one peaks."
        )
    table = with_units(pd.DataFrame(index=[key[0] for key in keys]), [key[1] for key in keys])
    electrodes, index = merged(table, index)
    return assemble(sheet.source, Spikes(times, index, electrodes, notes=notes))


def _electrode_name(header: Row) -> list[str]:
    """The words of ``Spikes 2 21``."""
    words = " ".join(header.cells[1:]).split()
    return words[:-1] if len(words) > 1 and words[-1].lower() == "unit" else words


EXPERIMENTER = text_format(
    "mcs-experimenter",
    "Multi Channel Experimenter or Analyzer text, from the Spike Analyzer",
    lambda sheet, _: sheet.opens_with(
        "multi channel experimenter spike", "multi channel analyzer spike", "instantaneous param"
    ),
    _read_experimenter,
)
DATATOOL = text_format(
    "mcs-datatool",
    "MC_DataTool text of a spike stream",
    lambda sheet, _: sheet.opens_with("mc_datatool"),
    _read_datatool,
)

"""The text exports of Multi Channel Systems, which have a block of rows for each electrode."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mea_leaders.io.findings import concatenate_trains
from mea_leaders.io.format import Findings, ReadOptions
from mea_leaders.io.labels import with_units
from mea_leaders.io.tabular.shape import RAW_VOLTAGE
from mea_leaders.io.tabular.sheet import Sheet, shown, text_format
from mea_leaders.utils.cells import Numbers, Row
from mea_leaders.utils.headings import TIME_UNITS, parse_heading

# Samples of one waveform are closer than this at any rate from 5 kHz, and spikes never are.
_SAMPLE_GAP_S = 0.00025


@dataclass
class _Block:
    """The rows of one electrode: a spike each, or a sample of a waveform each."""

    header: Row
    unit: str | None = None
    times: "array[float]" = field(default_factory=lambda: array("d"))
    voltages: "array[float]" = field(default_factory=lambda: array("f"))
    sorted_units: "array[float]" = field(default_factory=lambda: array("f"))
    lines: "array[int]" = field(default_factory=lambda: array("q"))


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
            sheet.source.check_limit("electrodes", len(blocks))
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
            sheet.source.check_limit("spikes", count := count + 1)
    return blocks, None


def _add(sheet: Sheet, block: _Block, row: Row, numbers: Numbers, waveforms: bool) -> None:
    width = len(block.header.cells)
    if (time := numbers.parse(row.cells[0])) is None:
        # The first rows may have been whole numbers, which show no decimal mark.
        other = numbers if sheet.delimiter == "," else Numbers(",")
        time = sheet.spike_time(row, row.cells[0], other)
    if row.fields < width and sheet.open_end and row.line == sheet.lines:
        raise sheet.damaged(row.line, "has lost its last cells")
    block.times.append(time)
    if waveforms:
        voltage, unit = (Numbers().parse(row.cell(c).replace(",", ".")) or 0 for c in (1, 2))
        block.voltages.append(min(abs(voltage), 1e30))
        block.sorted_units.append(unit if 0 <= unit < 1000 else 0)
        block.lines.append(row.line)


def _read_experimenter(sheet: Sheet, options: ReadOptions) -> list[Findings]:
    rows = sheet.rows()
    if not any(" ".join(row.cells).lower().startswith("instantaneous param") for row in rows):
        raise sheet.not_spikes(
            "has no Instantaneous Parameters, so it holds counts but no spike times. Export it "
            "again from the Spike Analyzer with them."
        )
    blocks, section = _blocks(sheet, rows, waveforms=False)
    if section is None:
        raise sheet.error(
            f"ends at line {sheet.lines:,}, among its spikes and before Binned Parameters, so it "
            "is truncated. Copy or export it again."
        )
    found = Findings(sheet.source, options, start_s=0.0)
    labels = [block.header.cells[1] for block in blocks]
    trains = [found.in_seconds(block.times, block.unit or "s") for block in blocks]
    last_bin, counts = _summaries(sheet, section, rows)
    if sheet.open_end and counts:
        counts.popitem()  # It may have lost digits, and the spikes are whole all the same.
    listed = dict(zip(labels, map(len, trains), strict=True))
    if len(listed) < len(labels):
        raise sheet.error("has two blocks for one electrode. Export one analyzer at a time.")
    for label, count in counts.items():
        if listed.get(label, 0) != count:
            raise sheet.error(
                f"lists {listed.get(label, 0):,} spikes on electrode {shown(label)}, but its "
                f"Numerical Results count {count:,}, so it is damaged. Export it again."
            )
    if not counts:
        sentence = "The file has no Numerical Results to check against, and may be truncated."
        found.note("may_be_truncated", sentence)
    if listed.get("Ref"):
        sentence = "The reference electrode has spikes, which are kept. Pass --exclude Ref."
        found.note("reference_kept", sentence)
    found.times_s, found.index = concatenate_trains(trains)
    if last_bin is not None:
        found.stop_s = max(last_bin, float(found.times_s.max(initial=0)))
    found.electrodes = pd.DataFrame(index=labels)
    found.sort_electrodes()
    return [found]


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


def _read_datatool(sheet: Sheet, options: ReadOptions) -> list[Findings]:
    headers = [row for row in sheet.sample if row.cells[0].lower() == "t"]
    if headers and not any(cell.lower().startswith("spike") for cell in headers[0].cells):
        raise sheet.not_spikes(RAW_VOLTAGE)
    blocks, section = _blocks(sheet, sheet.rows(), waveforms=True)
    if section is not None:
        raise sheet.damaged(section.line, "is neither a spike nor a heading")
    if not blocks:
        raise sheet.error("holds no electrodes, so it is truncated. Export it again.")
    names = [_electrode_name(block.header) for block in blocks]
    labels = [name[-1] for name in names]
    if len(set(labels)) < len(labels):
        labels = [" ".join(name) for name in names]
    found = Findings(sheet.source, options)
    trains, keys, peaks, lengths = [], [], [], set()
    for block, label in zip(blocks, labels, strict=True):
        times = found.in_seconds(block.times, block.unit or "ms")
        steps, adjacent = np.diff(times), np.diff(np.asarray(block.lines)) == 1
        follows = adjacent & (steps > 0) & (steps < _SAMPLE_GAP_S)
        starts = np.flatnonzero(np.r_[True, ~follows][: len(times)])
        if follows.any():
            for start, stop in zip(starts, [*starts[1:], len(times)], strict=True):
                peaks.append(times[start + np.argmax(block.voltages[start:stop])] - times[start])
                lengths.add(stop - start)
            if stop - start < max(lengths) and block is blocks[-1]:
                raise sheet.damaged(block.lines[-1], "ends a waveform early, as if truncated")
        units = np.asarray(block.sorted_units)[starts].astype(int)
        for unit in np.unique(units) if len(units) else [0]:
            trains.append(times[starts[units == unit]])
            keys.append((label, str(unit)))
    found.times_s, found.index = concatenate_trains(trains)
    if peaks:
        # One shift for all keeps the order in which the spikes were detected.
        shift = float(np.quantile(peaks, 0.5, method="lower"))
        found.times_s = np.round(found.times_s + shift, 9)
        found.note(
            "waveform_times",
            f"Each spike is a waveform; its time is taken {1000 * shift:.3g} ms after the first "
            "sample, where the median one peaks.",
        )
    sites = pd.DataFrame(index=[label for label, _ in keys])
    found.electrodes = with_units(sites, [unit for _, unit in keys])
    found.sort_electrodes()
    return [found]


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

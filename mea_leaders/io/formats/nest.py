"""What NEST's spike recorder writes: a sender and a time in ms, in a file for each thread."""

import glob
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from mea_leaders.io.format import Findings, Format, ReadOptions, Source
from mea_leaders.io.labels import label_table, whole_labels
from mea_leaders.io.tabular.body import read_long
from mea_leaders.io.tabular.header import find_table
from mea_leaders.io.tabular.shape import RAW_VOLTAGE
from mea_leaders.io.tabular.sheet import sheets
from mea_leaders.utils.errors import ReadError
from mea_leaders.utils.words import join

_OF_SPIKES = ("sender", "time", "timeoffset", "offset")
_PART_NAME = re.compile(r"(.*-\d+-)\d+(\.(?:gdf|dat)(?:\.gz)?)", re.IGNORECASE)


def _recognises(source: Source) -> bool:
    if source.suffix == ".gdf" and not source.head:
        return len(parts(source.path)) > 1  # A thread whose neurons never fired.
    for sheet in sheets(source)[:1]:
        if sheet.opens_with("# nest version", "sender time_ms", "sender time_step"):
            return True
        if source.suffix == ".gdf" and sheet.sample:
            table = find_table(sheet, ReadOptions())
            return not table.header and table.width >= 2 and table.columns[0].whole
    return False


def parts(path: Path) -> list[Path]:
    """The files of all threads of this file's recorder. No neuron is in two of them."""
    if not (match := _PART_NAME.fullmatch(path.name)):
        return [path]
    named = sorted(
        other
        for other in path.parent.glob(f"{glob.escape(match[1])}*")
        if (found := _PART_NAME.fullmatch(other.name)) and found.groups() == match.groups()
    )
    seen: set[str] = set()
    for other in named:
        senders = set()
        with suppress(ReadError, OSError), Source(other) as source:
            for sheet in sheets(source) if other.is_file() else []:
                senders |= {row.cells[0] for row in sheet.sample if row.cells[0].isdecimal()}
        if senders & seen:
            return [path]
        seen |= senders
    return named or [path]


def _read(source: Source, options: ReadOptions) -> list[Findings]:
    paths = parts(source.path)
    found = Findings(source, options)
    values, index = [np.empty(0)], [np.empty(0, np.int32)]
    labels: list[str] = []
    unit = None
    for path in paths:
        with Source(path) as part:
            if not part.head and len(paths) > 1:
                continue
            if not sheets(part):
                raise part.error("holds no text, so it is not NEST's. Copy it again.")
            table = find_table(sheets(part)[0], ReadOptions())
            names = [heading.name for heading in table.headings]
            if "vm" in names:
                raise part.not_spikes(RAW_VOLTAGE)
            others = [column for column, name in enumerate(names) if name not in _OF_SPIKES]
            if sampled := [table.header[c] for c in others if table.columns[c].numeric]:
                raise part.not_spikes(
                    f"holds {join(sampled)} from a NEST recorder that is not a spike recorder, and "
                    "no spike times. Name the spike recorder's file."
                )
            sender, time = (1, 0) if names[1:2] == ["sender"] else (0, 1)
            parsed = read_long(table.sheet, table.body(time), time, [sender])
        unit = table.unit(time) or unit
        values.append(parsed.values)
        index.append(parsed.index + len(labels))
        labels += [key[0] for key in parsed.keys]
        found.notes += parsed.notes
        if "timeoffset" in names:
            found.note("left_out", "The column time_offset was not used, so times are whole steps.")
    if len(paths) > 1:
        found.note(
            "files_joined",
            f"The {len(paths)} files from {paths[0].name} to {paths[-1].name} are taken as the "
            "threads of one simulation, and read together.",
        )
    found.times_s = found.in_seconds(np.concatenate(values), unit, usual="ms")
    found.index, found.electrodes = np.concatenate(index), label_table(whole_labels(labels))
    found.sort_electrodes()
    return [found]


FORMAT = Format("nest", "NEST spikes, as .gdf or .dat", _recognises, _read)

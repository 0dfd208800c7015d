"""What NEST's spike recorder writes: a sender and a time in ms, in a file for each thread."""

import glob
import re
from pathlib import Path

import numpy as np

from mea_leaders.core.recording import Recording
from mea_leaders.io.assemble import Spikes, assemble
from mea_leaders.io.format import Format, ReadOptions
from mea_leaders.io.source import Source
from mea_leaders.io.tabular.body import read_long
from mea_leaders.io.tabular.header import find_table
from mea_leaders.io.tabular.labels import label_table, merged, whole_labels
from mea_leaders.io.tabular.shape import RAW_VOLTAGE
from mea_leaders.io.tabular.sheet import sheets
from mea_leaders.io.timebase import times_in_seconds
from mea_leaders.utils.errors import ReadError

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
        try:
            with Source(other) as source:
                rows = (
                    [row for sheet in sheets(source) for row in sheet.sample]
                    if other.is_file()
                    else []
                )
        except (ReadError, OSError):
            continue
        senders = {row.cells[0] for row in rows if row.cells[0].isdecimal()}
        if senders & seen:
            return [path]
        seen |= senders
    return named or [path]


def _read(source: Source, options: ReadOptions) -> list[Recording]:
    paths = parts(source.path)
    values, index, notes = [np.empty(0)], [np.empty(0, np.int32)], []
    labels: list[str] = []
    unit = None
    for path in paths:
        with Source(path) as part:
            if not part.head and len(paths) > 1:
                continue
            if not (found := sheets(part)):
                raise part.error("holds no text, so it is not NEST's. Copy it again.")
            table = find_table(found[0], ReadOptions())
            names = [heading.name for heading in table.headings]
            if "vm" in names:
                raise part.error(RAW_VOLTAGE)
            sender, time = (1, 0) if names[1:2] == ["sender"] else (0, 1)
            events = read_long(table.sheet, table.body(time), time, [sender])
        unit = table.unit(time) or unit
        values.append(events.values)
        index.append(events.index + len(labels))
        labels += [key[0] for key in events.keys]
        notes += events.notes
        if "timeoffset" in names:
            notes.append("The column time_offset was not used, so times are whole steps.")
    if len(paths) > 1:
        notes.append(
            f"The {len(paths)} files from {paths[0].name} to {paths[-1].name} are taken as the "
            "threads of one simulation, and read together."
        )
    times, said = times_in_seconds(source, np.concatenate(values), unit, options, usual="ms")
    electrodes, rows = merged(label_table(whole_labels(labels)), np.concatenate(index))
    return assemble(source, Spikes(times, rows, electrodes, notes=notes + said))


FORMAT = Format("nest", "NEST spikes, as .gdf or .dat", _recognises, _read)

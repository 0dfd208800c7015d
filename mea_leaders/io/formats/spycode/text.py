"""SpyCode's peak trains as text: a folder per recording, and in it a file per electrode."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.recording import Recording
from mea_leaders.io.assemble import Spikes, assemble, joined, natural
from mea_leaders.io.format import Format, ReadOptions
from mea_leaders.io.limits import check_limit
from mea_leaders.io.source import Source, plain_name
from mea_leaders.io.tabular.body import Body, read_wide
from mea_leaders.io.tabular.sheet import Sheet, sheets
from mea_leaders.io.timebase import times_in_seconds
from mea_leaders.utils.cells import Numbers
from mea_leaders.utils.errors import ReadError

_MEMBER = re.compile(r"(?i)(?!\.)(.*)_([A-Z]?\d{1,4})\.(txt|csv|dat)")


def _numbers(sheet: Sheet) -> Numbers:
    return Numbers.detect((cell for row in sheet.sample for cell in row.cells), sheet.delimiter)


def _length(source: Source) -> float | None:
    """The number of samples, if the file starts as a peak train does: with it, and a zero."""
    for sheet in sheets(source)[:1]:
        numbers = _numbers(sheet)
        rows = [[numbers.parse(cell) for cell in row.cells] for row in sheet.sample[:3]]
        if rows and rows[0][1:] == [0] and (length := rows[0][0]) and length.is_integer():
            later = [row[0] for row in rows[1:] if row[0] is not None]
            return length if length >= 1000 and max(later, default=0) <= length else None
    return None


def _is_train(path: Path) -> bool:
    try:
        with Source(path) as source:
            return _length(source) is not None
    except (ReadError, OSError):
        return False


def members(folder: Path) -> dict[str, dict[str, Path]]:
    """For each recording in a folder, the file of each electrode."""
    named: dict[str, dict[str, Path]] = defaultdict(dict)
    for path in sorted(folder.iterdir()):
        if (match := _MEMBER.fullmatch(plain_name(path))) and path.is_file():
            named[match[1]].setdefault(match[2], path)
    return {
        name: files
        for name, files in named.items()
        if any(map(_is_train, list(files.values())[:3]))
    }


def _recognises(source: Source) -> bool:
    if source.is_folder:
        return bool(members(source.path))
    return bool(_MEMBER.fullmatch(source.name)) and _length(source) is not None


def _read(source: Source, options: ReadOptions) -> list[Recording]:
    if not source.is_folder:
        raise source.error("is one electrode of a SpyCode recording. Name its folder instead.")
    found = members(source.path)
    if not found:
        raise source.error(
            "holds no SpyCode text files, whose names end in an electrode's label and whose first "
            "row is the recording's length. Name the folder that does."
        )
    recordings = []
    for name, files in found.items():
        labels = sorted(files, key=natural)
        lengths, trains, notes, spikes = {}, [], [], 0
        for label in labels:
            lengths[label], train, said = _train(files[label])
            trains.append(train)
            notes += said
            check_limit(source.path, "spikes", spikes := spikes + len(train))
        if len(set(lengths.values())) > 1:
            notes.append("The files give different lengths for the recording; the longest is used.")
        samples, index = joined(trains)
        times, said = times_in_seconds(source, samples, "samples", options, what="its files")
        (stop,), _ = times_in_seconds(source, [max(lengths.values())], "samples", options)
        metadata = {}
        if len(found) > 1:
            metadata["well"] = name
            notes.append("The folder holds several recordings, which are named as wells.")
        table = pd.DataFrame(index=labels)
        recordings += assemble(
            source, Spikes(times, index, table, 0.0, stop, metadata, notes + said)
        )
    return recordings


def _train(path: Path) -> tuple[float, NDArray[np.float64], list[str]]:
    with Source(path) as source:
        if (length := _length(source)) is None:
            raise source.error(
                "does not start with the recording's length and a 0, as the files beside it do, so "
                "it is empty or damaged. Export it again."
            )
        sheet = sheets(source)[0]
        body = Body(sheet.sample[0].line + 1, 2, 2, 2, _numbers(sheet))
        events = read_wide(sheet, body, [0], gaps=False)
        return length, events.values, events.notes


FORMAT = Format("spycode", "A folder of SpyCode peak trains as text", _recognises, _read)

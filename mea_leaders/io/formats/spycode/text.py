"""SpyCode's peak trains as text: a folder per recording, and in it a file per electrode."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from mea_leaders.io.findings import concatenate_trains
from mea_leaders.io.format import Findings, Format, ReadOptions
from mea_leaders.io.labels import natural
from mea_leaders.io.source import Source, plain_name
from mea_leaders.io.tabular.body import Body, ParsedRows, read_wide
from mea_leaders.io.tabular.sheet import sheets
from mea_leaders.utils.errors import ReadError

_MEMBER = re.compile(r"(?i)(?!\.)(.*)_([A-Z]?\d{1,4})\.(txt|csv|dat)")


def _length(source: Source) -> float | None:
    """The number of samples, if the file starts as a peak train does: with it, and a zero."""
    for sheet in sheets(source)[:1]:
        numbers = sheet.number_style(sheet.sample)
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


def _read(source: Source, options: ReadOptions) -> Iterator[Findings]:
    if not source.is_folder:
        raise source.error("is one electrode of a SpyCode recording. Name its folder instead.")
    recordings = members(source.path)
    if not recordings:
        raise source.error(
            "holds no SpyCode text files, whose names end in an electrode's label and whose first "
            "row is the recording's length. Name the folder that does."
        )
    for name, files in recordings.items():
        labels = sorted(files, key=natural)
        found = Findings(source, options, electrodes=pd.DataFrame(index=labels))
        lengths, trains, total = {}, [], 0
        for label in labels:
            lengths[label], parsed = _train(files[label])
            trains.append(parsed.values)
            found.notes += parsed.notes
            source.check_limit("spikes", total := total + len(parsed.values))
        if len(set(lengths.values())) > 1:
            sentence = "The files give different lengths for the recording; the longest is used."
            found.note("window_assumed", sentence)
        if len(recordings) > 1:
            found.metadata["well"] = name
            sentence = "The folder holds several recordings, which are named as wells."
            found.note("named_as_wells", sentence)
        samples, found.index = concatenate_trains(trains)
        found.set_samples(samples, None, window=(0, max(lengths.values())))
        yield found


def _train(path: Path) -> tuple[float, ParsedRows]:
    """One electrode's file: the recording's length in samples, and its spikes."""
    with Source(path) as source:
        if (length := _length(source)) is None:
            raise source.error(
                "does not start with the recording's length and a 0, as the files beside it do, so "
                "it is empty or damaged. Export it again."
            )
        sheet = sheets(source)[0]
        body = Body(sheet.sample[0].line + 1, 2, 2, 2, sheet.number_style(sheet.sample))
        return length, read_wide(sheet, body, [0], gaps=False)


FORMAT = Format("spycode", "A folder of SpyCode peak trains as text", _recognises, _read)

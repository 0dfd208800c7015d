"""A folder with a file of spike times for each electrode, whose label is in the file's name."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mea_leaders.core.wells import parse_label
from mea_leaders.io.containers.checks import Budget, parsing
from mea_leaders.io.containers.variable import Variable
from mea_leaders.io.containers.variables import is_mat, open_variables, read_npy
from mea_leaders.io.findings import concatenate_trains
from mea_leaders.io.format import Findings, Format, ReadOptions, Source
from mea_leaders.io.labels import channel_table, natural
from mea_leaders.io.source import plain_name
from mea_leaders.io.tabular.body import read_wide
from mea_leaders.io.tabular.header import CellSample, Table, find_table, label_columns
from mea_leaders.io.tabular.sheet import sheets
from mea_leaders.utils.errors import ReadError
from mea_leaders.utils.headings import TIME_UNITS, parse_heading

_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".mat", ".npy")
_LABEL = r"(?P<label>[A-R]?\d{1,5})(?P<unit>[a-z](?![a-z])|_?unit_?\d+)?"
_WORD = r"(?i:electrode|elec|el|channel|chan|ch|unit|neuron|cell|cluster|spk|sig)[-_ ]?"
# The number after a word for an electrode, or else the last number, which must stand apart.
_NAMES = (
    re.compile(rf"(?P<before>.*?)(?<![A-Za-z]){_WORD}{_LABEL}(?P<after>(\D.*)?)"),
    re.compile(rf"(?P<before>(.*[-_ .])?)e?{_LABEL}(?P<after>\D*)"),
)
# After these, a number counts recordings and not electrodes.
_COUNTED = re.compile(
    r"(?i).*(?<![a-z])(div|days?|culture|dish|well|plate|mea|chip|slice|trial|run|rec|recording"
    r"|session|sweep|exp|experiment|file|sample|part)[-_ .]*"
)
_LEAST_FILES = 3


class _Train(NamedTuple):
    values: NDArray[Any]
    unit: str | None
    is_row: bool = False


def members(folder: Path) -> dict[str, dict[str, Path]]:
    """For each recording in a folder, the file of each electrode."""
    named: dict[str, dict[str, Path]] = defaultdict(dict)
    for path in sorted(folder.iterdir()):
        plain = Path(plain_name(path))
        if plain.suffix.lower() in _SUFFIXES and not path.name.startswith("."):
            match = _NAMES[0].fullmatch(plain.stem) or _NAMES[1].fullmatch(plain.stem)
            if match and (match.re is _NAMES[0] or not _COUNTED.fullmatch(match["before"])):
                name = "_".join(filter(None, (match[n].strip("-_ .") for n in ("before", "after"))))
                unit = re.sub(r"_?unit_?", "_unit_", match["unit"] or "")
                named[name].setdefault(match["label"] + unit, path)
    found = {name: files for name, files in named.items() if _are_trains(list(files.values()))}
    # A well may have few electrodes that fire, but two numbered files alone show too little.
    return found if sum(map(len, found.values())) >= max(_LEAST_FILES, 2 * len(found)) else {}


def _are_trains(paths: list[Path]) -> bool:
    """Whether the first of these files that holds anything is one list of times."""
    for path in paths if len(paths) > 1 else ():
        try:
            with Source(path) as source:
                if _is_binary(source):
                    train = _binary_train(source)
                    if train is None or len(train.values):
                        return train is not None and bool((np.diff(train.values) >= 0).all())
                elif (
                    sheets(source) and (table := find_table(sheets(source)[0], ReadOptions())).data
                ):
                    return _is_train(table)
        except (ReadError, OSError):
            return False
    return False


def _is_train(table: Table) -> bool:
    """Times come first. Other columns may hold amplitudes, but no electrodes and no more times."""
    if _is_one_row(table):
        times, others = CellSample(table.data[0].cells, table.numbers), []
    else:
        times, *others = table.columns
    if not times.ascending or times.regular or times.negative or label_columns(table.headings):
        return False
    return all(c.numeric and not c.ascending and (c.negative or not c.whole) for c in others)


def _is_one_row(table: Table) -> bool:
    """Whether the table is one row of ascending numbers."""
    if len(table.data) != 1 or table.header:
        return False
    return CellSample(table.data[0].cells, table.numbers).ascending


def _is_binary(source: Source) -> bool:
    return is_mat(source) or source.suffix == ".npy"


def _binary_train(source: Source) -> _Train | None:
    """The one list of numbers in a MATLAB or NumPy file."""
    if not is_mat(source):
        with parsing(source, ".npy file"), source.plain_path.open("rb") as file:
            values = Variable.of(read_npy(file, Budget(source), source.name)).vector()
        return None if values is None else _Train(values, None)
    with open_variables(source) as variables:
        lists = {name: v for name, v in variables.items() if v.size != 1} or variables
        if len(lists) != 1 or (values := next(iter(lists.values())).vector()) is None:
            return None
        return _Train(values, parse_heading(next(iter(lists))).unit)


def _train(path: Path) -> _Train:
    with Source(path) as source:
        if _is_binary(source):
            if (train := _binary_train(source)) is None:
                raise source.error("is not one list of times, as the files beside it are. Move it.")
            return train
        if not source.head.strip():
            return _Train(np.empty(0), None)
        if not sheets(source):
            raise source.error("holds no text, as the files beside it do. Export it again.")
        table = find_table(sheets(source)[0], ReadOptions())
        is_row = _is_one_row(table)
        columns = list(range(table.width)) if is_row else [0]
        return _Train(read_wide(table.sheet, table.body(0), columns).values, table.unit(0), is_row)


def _read(source: Source, options: ReadOptions) -> Iterator[Findings]:
    if not source.is_folder or not (recordings := members(source.path)):
        raise source.error(
            "is not a folder with a file of times for each electrode, such as ch_12.txt. Name one."
        )
    # A1_11.txt and plate_A1_11.txt are of a well, and all wells share one clock.
    on_plate = {
        f"{name}_{label}": path
        for name, files in recordings.items()
        for label, path in files.items()
    }
    if all(map(parse_label, on_plate)):
        recordings = {"": on_plate}
    for name, files in recordings.items():
        labels = sorted(files, key=natural)
        trains = [_train(files[label]) for label in labels]
        # Beside files with a row for each spike, a single row is one spike and its amplitude.
        if any(len(train.values) > 1 and not train.is_row for train in trains):
            trains = [_Train(t.values[:1], t.unit) if t.is_row else t for t in trains]
        units = {train.unit for train in trains if train.unit in TIME_UNITS}
        if len(units) > 1:
            raise source.error("has files in different units of time. Use one unit for all.")
        found = Findings(source, options)
        plain = labels if name == "" and files is on_plate else [f"ch_{label}" for label in labels]
        found.electrodes = channel_table(plain)
        values, found.index = concatenate_trains([train.values for train in trains])
        found.times_s = found.in_seconds(values, min(units, key=str, default=None))
        sentence = "Each file is taken as the spikes of one electrode, whose label is in its name."
        found.note("files_joined", sentence)
        if len(recordings) > 1:
            found.metadata["well"] = name
            sentence = "The folder holds several recordings, which are named as wells."
            found.note("named_as_wells", sentence)
        yield found


FORMAT = Format(
    "electrode-files",
    "A folder with a text, .mat or .npy file of times for each electrode",
    lambda source: source.is_folder and bool(members(source.path)),
    _read,
)

"""Write recordings to a file, in the format that its suffix names."""

from __future__ import annotations

import csv
import gzip
import io
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from mea_leaders.core.note import Note
from mea_leaders.core.recording import POSITION_COLUMNS, Recording, RecordingLike, as_recording
from mea_leaders.core.sorting_bridge import is_sorting
from mea_leaders.io.formats import native
from mea_leaders.io.formats.neo import nix
from mea_leaders.io.formats.nwb import writing as nwb
from mea_leaders.utils.errors import OutputError, ParameterError
from mea_leaders.utils.files import atomic_path

_ROWS_AT_ONCE = 2**16
_NEEDS = {".nwb": "pynwb", ".nix": "nixio"}


def save(
    recordings: RecordingLike | Iterable[RecordingLike],
    path: str | Path,
    *,
    overwrite: bool = False,
) -> list[str]:
    """Write one recording, or the wells of a plate, to a file.

    Parameters
    ----------
    recordings
        A ``Recording``, a ``neo.Segment``, a list of spike trains, a SpikeInterface sorting, a
        ``neo.Block`` (a recording per segment), or a sequence of these.
    path
        The file to write. Its suffix chooses the format: ``.h5`` or ``.hdf5`` (our own layout,
        which loses nothing), ``.csv``, ``.csv.gz``, ``.nwb`` or ``.nix``. Times are written in
        seconds and positions in µm. The file appears whole or not at all.
    overwrite
        Whether to replace a file that exists.

    Returns
    -------
    list of str
        A sentence for each thing that the format could not hold; empty if nothing was lost.

    Raises
    ------
    OutputError
        If the file exists, its folder cannot be written in, its suffix is unknown, or the
        format needs a package that is not installed.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> recording = ml.Recording([0.1, 0.2], [0, 1], ["12", "13"])
    >>> ml.save(recording, "spikes.h5")
    []
    >>> ml.load("spikes.h5")
    <Recording: 2 spikes on 2 electrodes, 0.1 to 0.2 s>
    >>> ml.save(recording, "spikes.csv")
    ['A plain table does not hold the observed window. Write .h5 to keep everything.']
    """
    if not isinstance(path, str | os.PathLike):
        raise ParameterError("save takes the recording first, and then the path to write.")
    path = Path(path).expanduser()
    check_output(path, overwrite)
    found = _as_recordings(recordings)
    if not found:
        raise ParameterError(f"{path}: there is no recording to write.")
    with atomic_path(path, overwrite=overwrite) as partial:
        return list(dict.fromkeys(_WRITERS[_suffix(path)](found, partial)))


def check_output(path: str | Path, overwrite: bool = False) -> None:
    """Raise now what ``save`` would raise about this path, before long work is begun."""
    path = Path(path).expanduser()
    suffix = _suffix(path)
    if suffix in _NEEDS and find_spec(_NEEDS[suffix]) is None:
        raise OutputError(
            f"{path}: writing {suffix} needs {_NEEDS[suffix]}. "
            f'Install it with: pip install "mea-leaders[{suffix[1:]}]"'
        )
    try:
        if path.is_dir():
            raise OutputError(f"{path}: is a folder. Name a file to write.")
        if path.exists() and not overwrite:
            raise OutputError(f"{path}: exists already. Choose another name, or pass --overwrite.")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
    except OSError as error:
        raise OutputError(f"{path}: cannot be written ({error.strerror}).") from error
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise OutputError(f"{path}: {folder} is not a folder that you can write in.")


def _suffix(path: Path) -> str:
    for suffix in _WRITERS:
        if path.name.lower().endswith(suffix):
            return suffix
    raise OutputError(
        f"{path}: cannot tell which format to write. End the name in one of: {', '.join(_WRITERS)}."
    )


def _as_recordings(data: Any) -> list[Recording]:
    if isinstance(data, Recording) or is_sorting(data):
        return [as_recording(data)]
    if len(segments := getattr(data, "segments", ())) > 1:
        found = [as_recording(segment) for segment in segments]
        return [r.with_metadata(**{**data.annotations, **r.metadata}) for r in found]
    if hasattr(data, "annotations") or isinstance(data, str) or not isinstance(data, Iterable):
        return [as_recording(data)]
    items = list(data)
    if any(isinstance(item, np.ndarray) for item in items):
        return [as_recording(items)]
    return [recording for item in items for recording in _as_recordings(item)]


def _write_table(recordings: Sequence[Recording], path: Path) -> list[Note]:
    """Write a row per spike, and a row without a time for each silent electrode."""
    wells, lost = native.well_names(recordings), []
    if wells != [str(recording.metadata.get("well")) for recording in recordings]:
        if len(wells) == 1:
            wells = []
        else:
            sentence = "The recordings have no distinct wells, so the well column numbers them"
            lost.append(Note("wells_numbered", f"{sentence} from 1."))
    with_positions = any(recording.positions is not None for recording in recordings)
    header = ["time_s", "electrode", *["well"] * bool(wells), *POSITION_COLUMNS * with_positions]
    with ExitStack() as stack:
        file: Any = stack.enter_context(path.open("wb"))
        if path.suffix.lower() == ".gz":
            file = stack.enter_context(gzip.GzipFile("", "wb", 4, file, mtime=0))
        file.write(_line(header).encode())
        for number, recording in enumerate(recordings):
            for rows in _rows(recording, wells[number : number + 1], with_positions):
                file.write(rows.encode("utf-8", "backslashreplace"))
    return [*lost, _lost_in_table(recordings)]


def _rows(recording: Recording, well: list[str], with_positions: bool) -> Iterator[str]:
    """Blocks of rows. ``repr`` gives the shortest digits that read back as the same float."""
    xy = recording.positions
    if xy is None:
        xy = np.full((recording.n_electrodes, 2 * with_positions), np.nan)
    row_ends = [
        _line(["", label, *well, *("" if np.isnan(value) else repr(value) for value in position)])
        for label, position in zip(recording.labels, xy.tolist(), strict=True)
    ]
    for start in range(0, recording.n_spikes, _ROWS_AT_ONCE):
        block = slice(start, start + _ROWS_AT_ONCE)
        spikes = zip(
            recording.times[block].tolist(), recording.electrode_index[block].tolist(), strict=True
        )
        yield "".join([repr(time) + row_ends[electrode] for time, electrode in spikes])
    yield "".join(row_ends[silent] for silent in np.flatnonzero(recording.spike_counts == 0))


def _line(cells: list[str]) -> str:
    line = io.StringIO()
    # With this terminator the writer quotes a cell that holds either kind of line end.
    csv.writer(line, lineterminator="\r\n").writerow(cells)
    return line.getvalue()[:-2] + "\n"


def _lost_in_table(recordings: Sequence[Recording]) -> Note:
    columns = {c for r in recordings for c in r.electrodes.columns} - set(POSITION_COLUMNS)
    keys = {str(key) for r in recordings for key in r.metadata} - {"well", "source", "format"}
    empty = [str(r.metadata.get("well", "")) for r in recordings if not r.n_electrodes]
    parts = ["the observed window"]
    if any(len(recording.intervals) > 1 for recording in recordings):
        parts.append("the gaps, which will count as silence")
    if any(len(recording.stimuli) for recording in recordings):
        parts.append("the stimuli")
    if columns:
        parts.append(f"the electrode columns {', '.join(sorted(columns))}")
    if keys:
        parts.append(f"the metadata {', '.join(sorted(keys))}")
    if any(empty):
        parts.append(f"the wells without electrodes, {', '.join(empty)}")
    sentence = f"A plain table does not hold {'; '.join(parts)}. Write .h5 to keep everything."
    return Note("not_stored", sentence)


_WRITERS: dict[str, Callable[[Sequence[Recording], Path], list[Note]]] = {
    ".h5": native.write,
    ".hdf5": native.write,
    ".csv": _write_table,
    ".csv.gz": _write_table,
    ".nwb": nwb.write,
    ".nix": nix.write,
}

"""The public functions that load a file, a plate or a folder."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import quantities as pq

from mea_leaders.core.layout import Layout
from mea_leaders.core.recording import Recording
from mea_leaders.io.labels import well_key
from mea_leaders.io.options import ReadOptions
from mea_leaders.io.registry import check_options, read
from mea_leaders.study.discovery import identify
from mea_leaders.study.headers import header
from mea_leaders.study.inputs import find_inputs
from mea_leaders.utils.errors import NoSpikesError, ParameterError, ReadError, unknown_name

_IDENTITY = ("culture", "age_days", "group", "condition", "compound", "dose", "dose_unit")


def load_all(
    path: str | Path,
    *,
    format: str | None = None,
    layout: str | Path | Layout | None = None,
    time_unit: str | None = None,
    sampling_rate: float | pq.Quantity | None = None,
    time_column: str | int | None = None,
    electrode_column: str | int | None = None,
    pool_units: bool = False,
    start: pq.Quantity | None = None,
    stop: pq.Quantity | None = None,
    stimuli: str | Path | None = None,
) -> list[Recording]:
    """Read every recording in a file, a multi-well plate, or a folder and those within it.

    A plate gives a recording per well, silent wells too. In a
    folder, files that are not recordings are passed over, and a damaged recording raises
    ``ReadError``. The recordings of several files get the ``culture``, ``age_days``, ``group`` and
    ``condition`` that a report would infer, in their metadata.

    Parameters
    ----------
    path
        A file or a folder.
    format, layout, time_unit, sampling_rate, time_column, electrode_column, pool_units
        As in ``load``.
    start, stop, stimuli
        As in ``load``.

    Returns
    -------
    list of Recording
        One for each file, well and segment.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> [well.metadata["well"] for well in ml.load_all("io/eglen_plate.h5")]
    ['A1', 'A2', 'B1', 'B2']
    """
    time, electrode = (None if c is None else str(c) for c in (time_column, electrode_column))
    options = ReadOptions(
        format, layout, time_unit, sampling_rate, time, electrode, pool_units, start, stop, stimuli
    )
    check_options(options)
    if not isinstance(path, str | PathLike):
        raise ParameterError(f"path must name a file or folder, got {type(path).__name__}.")
    inputs = find_inputs([Path(path).expanduser()], options)
    if not inputs.paths:
        others = "; ".join(f"{other.name}: {why}" for other, why in inputs.passed_over[:3])
        raise ReadError(
            f"{path}: holds no recordings{f' ({others})' if others else ''}. Name a spike file, or "
            "a folder that has some."
        )
    recordings, refusals = [], []
    for found in inputs.paths:
        try:
            recordings += read(found, options)
        except NoSpikesError as error:
            refusals.append(error)
    if not recordings:
        raise refusals[0]
    return recordings if len(inputs.paths) == 1 else _identified(recordings)


def _identified(recordings: list[Recording]) -> list[Recording]:
    """With what a report on their folder would take each one for."""
    headers = [header(recording) for recording in recordings]
    known = {
        id(entry.header): {
            key: value for key in _IDENTITY if (value := getattr(entry, key)) is not None
        }
        for entry in identify(headers).entries
    }
    pairs = zip(recordings, headers, strict=True)
    return [recording.with_metadata(**known.get(id(head), {})) for recording, head in pairs]


def load(
    path: str | Path,
    *,
    well: str | None = None,
    format: str | None = None,
    layout: str | Path | Layout | None = None,
    time_unit: str | None = None,
    sampling_rate: float | pq.Quantity | None = None,
    time_column: str | int | None = None,
    electrode_column: str | int | None = None,
    pool_units: bool = False,
    start: pq.Quantity | None = None,
    stop: pq.Quantity | None = None,
    stimuli: str | Path | None = None,
) -> Recording:
    """Read one recording. Its format is recognised by content, compressed or not.

    Whatever had to be assumed is listed in ``metadata["assumptions"]``.

    Parameters
    ----------
    path
        A file, or a folder that holds one recording.
    well
        Which well of a plate, such as ``"B3"``. ``load_all`` gives them all.
    format
        A format's name, or that of a Neo IO, where the format is not recognised.
    layout
        Electrode positions: a name such as ``"mcs-8x8"`` or ``"mcs-8x8@100"``, a grid such as
        ``"8x8@200"``, a file of ``electrode,x_um,y_um``, or a ``Layout``. It replaces positions in
        the file only if it has every electrode.
    time_unit
        ``"s"``, ``"ms"`` or ``"us"``, for a file that does not state its unit.
    sampling_rate
        In Hz, for times that are sample numbers, where the file does not state it.
    time_column, electrode_column
        A table's heading or column number from 1, or a variable of a ``.mat`` or ``.npz`` file.
    pool_units
        Merge the sorted units of each electrode.
    start, stop
        Keep only the part between these times on the recording's clock, such as ``60 * pq.s``.
    stimuli
        A table of ``time_s`` and optionally ``electrode``, ``well`` and ``file``, which replaces
        the file's own stimuli. ``"events"`` takes all the events in the file as stimuli.

    Returns
    -------
    Recording
        The spikes, with times in seconds and positions in µm.

    Raises
    ------
    ReadError
        If the file is missing, damaged or no spike file, or if an option is needed to read it.
    ParameterError
        If an option makes no sense, or if there are several recordings and ``well`` picks none.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> ml.load("sample_data/simulated-culture-1_DIV14.h5").n_electrodes
    60
    """
    found = load_all(
        path,
        format=format,
        layout=layout,
        time_unit=time_unit,
        sampling_rate=sampling_rate,
        time_column=time_column,
        electrode_column=electrode_column,
        pool_units=pool_units,
        start=start,
        stop=stop,
        stimuli=stimuli,
    )
    return _one(path, found, well)


def _one(path: str | Path, found: Sequence[Recording], well: str | None) -> Recording:
    wells = [str(recording.metadata.get("well") or "") for recording in found]
    if well is not None:
        if not any(wells):
            raise ParameterError(f"{path}: has no wells. Leave out --well.")
        found = [r for r, w in zip(found, wells, strict=True) if well_key(w) == well_key(str(well))]
        if not found:
            raise ParameterError(f"{path}: {unknown_name('well', well, dict.fromkeys(wells))}")
    if len(found) == 1:
        return found[0]
    if well is None and all(wells) and len(set(wells)) == len(wells):
        raise ParameterError(
            f"{path}: holds {len(found)} wells. Name one, as in --well {wells[0]}. In Python, pass "
            f'well="{wells[0]}", or use load_all.'
        )
    raise ParameterError(
        f"{path}: holds {len(found)} recordings. Name one file, or in Python use load_all."
    )

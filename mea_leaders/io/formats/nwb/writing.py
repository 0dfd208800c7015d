"""Write recordings as NWB, which needs pynwb."""

import datetime as dt
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.note import Note
from mea_leaders.core.recording import POSITION_COLUMNS, Recording
from mea_leaders.io.findings import concatenate_trains
from mea_leaders.io.formats import native

_UNKNOWN_START = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


def write(recordings: Sequence[Recording], path: Path) -> list[Note]:
    """Write a units table with a row per electrode, and return notes on what NWB cannot hold."""
    import pynwb

    lost: list[Note] = []
    file = pynwb.NWBFile(
        session_description="Spike times from a multi-electrode array, written by mea-leaders.",
        identifier=str(uuid.uuid4()),
        session_start_time=_start_time(recordings[0], lost),
        subject=_subject(recordings),
    )
    if any(len(recording.stimuli) for recording in recordings):
        file.add_time_intervals(_stimulus_table(recordings))
    if any(recording.n_electrodes for recording in recordings):
        file.units = _units_table(recordings)
    file.add_scratch(
        np.array([native.describe(recording, lost) for recording in recordings], dtype=object),
        name=native.DESCRIPTION_KEY,
        description="For each recording, as JSON: its window, its metadata and its units' rows.",
    )
    with pynwb.NWBHDF5IO(str(path), "w") as output:
        output.write(file)
    return lost


def _start_time(recording: Recording, lost: list[Note]) -> dt.datetime:
    try:
        start = dt.datetime.fromisoformat(str(recording.metadata.get("start_time")))
    except ValueError:
        sentence = "NWB needs a start time and none is known, so the file gives 1 January 1970."
        lost.append(Note("start_time_unknown", sentence))
        return _UNKNOWN_START
    if start.tzinfo is None:
        sentence = "NWB needs a time zone and none is known, so the start time is given as UTC."
        lost.append(Note("time_zone_unknown", sentence))
    return start if start.tzinfo else start.replace(tzinfo=dt.UTC)


def _subject(recordings: Sequence[Recording]) -> Any:
    """The culture, with what all the recordings agree on. Nothing unknown is made up."""
    from pynwb.file import Subject

    def agreed(key: str) -> str | None:
        values = {str(recording.metadata.get(key) or "") for recording in recordings}
        return native.storable(values.pop()) if len(values) == 1 and all(values) else None

    days = agreed("age_days") or ""
    return Subject(
        subject_id=(agreed("culture") or agreed("plate") or "unknown").replace("/", "_"),
        description="A neuronal culture. Its age is in days in vitro, and open-ended if unknown.",
        age=f"P{float(days):g}D" if days.replace(".", "", 1).isdecimal() else "P0D/",
        sex="U",
        **{key: agreed(key) for key in ("species", "strain", "genotype")},
    )


def _stimulus_table(recordings: Sequence[Recording]) -> Any:
    from hdmf.common import VectorData
    from pynwb.epoch import TimeIntervals

    tables = zip(recordings, native.well_names(recordings), strict=True)
    rows = pd.concat([r.stimuli.assign(well=well) for r, well in tables if len(r.stimuli)])
    rows = rows.sort_values("time_s", kind="stable")
    times = rows["time_s"].to_numpy()
    labels = [native.storable(x) if isinstance(x, str) else "" for x in rows["electrode"]]
    columns = {
        "start_time": ("The time of the stimulus in seconds.", times),
        "stop_time": ("Just after it, since its length is not known.", np.nextafter(times, np.inf)),
        "electrode": ("The label of the stimulated electrode, if it is known.", labels),
        "well": ("The well or recording.", [native.storable(well) for well in rows["well"]]),
    }
    return TimeIntervals(
        name="stimuli",
        description="A row per stimulus.",
        id=np.arange(len(rows)),
        columns=[VectorData(name=n, description=d, data=data) for n, (d, data) in columns.items()],
    )


def _units_table(recordings: Sequence[Recording]) -> Any:
    """Built by column, since adding rows takes minutes for a high-density array."""
    from hdmf.common import VectorData, VectorIndex
    from pynwb.misc import Units

    def column(name: str, description: str, data: Any) -> VectorData:
        return VectorData(name=name, description=description, data=data)

    def per_unit(values: Any) -> NDArray[Any]:
        return np.repeat(values, [recording.n_electrodes for recording in recordings], axis=0)

    times, _ = concatenate_trains(
        [train for recording in recordings for train in recording.trains()]
    )
    ends = np.cumsum(np.concatenate([r.spike_counts for r in recordings]), dtype=np.uint64)
    windows = np.concatenate([np.tile(r.intervals, (r.n_electrodes, 1)) for r in recordings])
    labels = [native.storable(label) for recording in recordings for label in recording.labels]
    spikes = column("spike_times", "Spike times in seconds.", times)
    observed = column("obs_intervals", "The observed intervals in seconds.", windows)
    last_windows = np.cumsum(per_unit([len(r.intervals) for r in recordings]), dtype=np.uint64)
    columns = [
        spikes,
        VectorIndex(name="spike_times_index", data=ends, target=spikes),
        observed,
        VectorIndex(name="obs_intervals_index", data=last_windows, target=observed),
        column("unit_name", "The electrode's label.", labels),
    ]
    if len(recordings) > 1 or recordings[0].metadata.get("well"):
        wells = [native.storable(well) for well in native.well_names(recordings)]
        columns.append(column("well", "The well or recording.", per_unit(wells).tolist()))
    if any(recording.positions is not None for recording in recordings):
        xy = np.concatenate([r.electrodes.reindex(columns=POSITION_COLUMNS) for r in recordings])
        for name, values in zip(POSITION_COLUMNS, xy.T, strict=True):
            columns.append(column(name, "The position on the array in micrometres.", values))
    rates_hz = {recording.metadata.get("sampling_rate_hz") for recording in recordings}
    rate_hz = rates_hz.pop() if len(rates_hz) == 1 else None
    return Units(
        name="units",
        description="A row per electrode.",
        id=np.arange(len(ends)),
        columns=columns,
        resolution=1 / rate_hz if isinstance(rate_hz, float) and rate_hz > 0 else None,
    )

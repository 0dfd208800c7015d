"""Recordings to Neo objects and back.

A train's name is the electrode's label, its annotations are the electrode's row, and the segment's
annotations are the metadata. Waveforms, per-spike annotations and signals are no part of a
``Recording``; where the Neo object has them, ``from_neo`` says so among the assumptions.
"""

from collections.abc import Iterable
from typing import Any

import neo
import numpy as np
import pandas as pd
import quantities as pq
from neo.core.objectlist import ObjectList
from neo.core.spiketrainlist import SpikeTrainList

from mea_leaders.core.recording import Recording, RecordingLike, with_assumption
from mea_leaders.core.units import seconds
from mea_leaders.utils.errors import ParameterError

# The window of a segment without trains, which Neo has no other place for.
_EMPTY_WINDOW = "observed_window_s"
_SEGMENT_ATTRIBUTES = ("name", "description", "file_origin")
_LABEL_ANNOTATIONS = ("electrode", "channel_id", "id", "unit_id", "source_index", "channel")


def spiketrains(recording: Recording) -> list[neo.SpikeTrain]:
    """One train per electrode, silent ones too."""
    start, stop = recording.start_s * pq.s, recording.stop_s * pq.s
    rows = recording.electrodes.to_dict("index")
    trains = []
    for label, times in zip(recording.labels, recording.trains(), strict=True):
        train = neo.SpikeTrain(times, units=pq.s, t_start=start, t_stop=stop, name=label)
        train.annotations.update(rows[label])
        trains.append(train)
    return trains


def to_neo(recording: Recording) -> neo.Segment:
    metadata = dict(recording.metadata)
    segment = neo.Segment(
        **{key: metadata.pop(key) for key in _SEGMENT_ATTRIBUTES if metadata.get(key)}
    )
    segment.annotations.update(metadata)
    if not recording.n_electrodes:
        segment.annotations[_EMPTY_WINDOW] = [recording.start_s, recording.stop_s]
    # Assigned at once: appending checks each train against all earlier ones.
    segment.spiketrains = SpikeTrainList(spiketrains(recording), parent=segment)
    for train in segment.spiketrains:
        train.segment = segment
    return segment


def from_neo(data: RecordingLike) -> Recording:
    if isinstance(data, Recording):
        return data
    trains, metadata = _trains_and_metadata(data)
    starts = [seconds(train.t_start, "t_start") for train in trains]
    stops = [seconds(train.t_stop, "t_stop") for train in trains]
    start, stop = metadata.pop(_EMPTY_WINDOW, (min(starts, default=0), max(stops, default=0)))
    labels, how_labelled = _labels(trains)
    rows = [{k: v for k, v in train.annotations.items() if k != "electrode"} for train in trains]
    table = pd.DataFrame(rows, index=labels)
    for column in {"x_um", "y_um"} & set(table):
        table[column] = [_micrometres(value) for value in table[column]]
    recording = Recording.from_trains(trains, table, start_s=start, stop_s=stop, metadata=metadata)

    notes = [how_labelled] if how_labelled else []
    if len(set(starts)) > 1 or len(set(stops)) > 1:
        notes.append(
            f"The trains have different windows; all are taken to span {start:g} to {stop:g} s."
        )
    if any(train.waveforms is not None or train.array_annotations for train in trains):
        notes.append("Waveforms and per-spike annotations were left out; only times are used.")
    return with_assumption(recording, *notes) if notes else recording


def _trains_and_metadata(data: Any) -> tuple[list[neo.SpikeTrain], dict[str, Any]]:
    metadata: dict[str, Any] = {}
    if isinstance(data, neo.Block):
        if len(data.segments) != 1:
            raise ParameterError(
                f"the Block has {len(data.segments)} segments, and each is a recording of its own. "
                "Pass one of block.segments."
            )
        metadata.update(data.annotations)
        data = data.segments[0]
    if isinstance(data, neo.Segment):
        metadata.update(data.annotations)
        metadata.update({k: getattr(data, k) for k in _SEGMENT_ATTRIBUTES if getattr(data, k)})
        if data.rec_datetime is not None:
            metadata.setdefault("start_time", data.rec_datetime.isoformat())
        data = data.spiketrains
    is_collection = isinstance(data, Iterable | ObjectList)
    trains = list(data) if is_collection and not isinstance(data, str | np.ndarray) else [None]
    if not all(isinstance(train, neo.SpikeTrain) for train in trains):
        raise ParameterError(
            "expected a Recording, a neo.Segment, a neo.Block or a list of neo.SpikeTrain, got "
            f"{type(data).__name__}. Read a file with load(), or wrap plain arrays with "
            "Recording.from_trains()."
        )
    return trains, metadata


def _labels(trains: list[neo.SpikeTrain]) -> tuple[list[str], str]:
    """The first thing that tells all the trains apart, and a sentence if it is not the name."""
    candidates = {"name": [train.name for train in trains]}
    candidates |= {key: [t.annotations.get(key) for t in trains] for key in _LABEL_ANNOTATIONS}
    for key in ("electrode", *candidates):
        labels = [str(value) for value in candidates[key] if value is not None]
        if len(set(labels)) == len(trains):
            return labels, "" if key == "name" else f'Trains are labelled by their "{key}".'
    return (
        [str(number) for number in range(len(trains))],
        "The trains have no unique names, so they are numbered from 0.",
    )


def _micrometres(value: Any) -> Any:
    return float(value.rescale(pq.um).magnitude) if isinstance(value, pq.Quantity) else value

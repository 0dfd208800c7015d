"""Conversion between Neo objects and the plain parts of a recording.

A train's name is the electrode's label, its annotations are the electrode's row, and the segment's
annotations are the metadata. Waveforms, per-spike annotations and signals are no part of a
recording; a note among its assumptions says so where the Neo object has them.

Neo is imported only when a conversion is asked for, because it is slow to load.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import quantities as pq

from mea_leaders.core.note import Note
from mea_leaders.core.units import seconds
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.errors import ParameterError

if TYPE_CHECKING:
    import neo

# The annotation for the window of a segment without trains, which Neo has no other place for.
_EMPTY_WINDOW = "observed_window_s"
_SEGMENT_ATTRIBUTES = ("name", "description", "file_origin")
_LABEL_ANNOTATIONS = ("channel_id", "id", "unit_id", "source_index", "channel")


def to_spiketrains(
    trains: list[Floats], electrodes: pd.DataFrame, start_s: float, stop_s: float
) -> list[neo.SpikeTrain]:
    """Make a ``neo.SpikeTrain`` of each electrode's spike times, which are in seconds."""
    import neo

    start, stop = start_s * pq.s, stop_s * pq.s
    converted = []
    for times, (label, row) in zip(trains, electrodes.to_dict("index").items(), strict=True):
        train = neo.SpikeTrain(times, units=pq.s, t_start=start, t_stop=stop, name=label)
        train.annotations.update(row)
        converted.append(train)
    return converted


def to_segment(
    trains: list[neo.SpikeTrain], metadata: Mapping[str, Any], start_s: float, stop_s: float
) -> neo.Segment:
    """Put spike trains and their recording's metadata into a ``neo.Segment``."""
    import neo
    from neo.core.spiketrainlist import SpikeTrainList

    attributes = {key: metadata[key] for key in _SEGMENT_ATTRIBUTES if metadata.get(key)}
    segment = neo.Segment(**attributes)
    segment.annotations.update({key: metadata[key] for key in metadata if key not in attributes})
    if not trains:
        segment.annotations[_EMPTY_WINDOW] = [start_s, stop_s]
    # Assigned at once, because appending checks each train against all earlier ones.
    segment.spiketrains = SpikeTrainList(trains, parent=segment)
    for train in trains:
        train.segment = segment
    return segment


def take_apart(data: Any) -> tuple[dict[str, Any], list[Note]]:
    """Convert a Neo object to the arguments of ``Recording.from_trains``, and what was assumed."""
    trains, metadata = _trains_and_metadata(data)
    starts = {seconds(train.t_start, "t_start") for train in trains}
    stops = {seconds(train.t_stop, "t_stop") for train in trains}
    start, stop = metadata.pop(_EMPTY_WINDOW, (min(starts, default=0), max(stops, default=0)))
    labels, notes = _labels(trains)
    rows = [{k: v for k, v in train.annotations.items() if k != "electrode"} for train in trains]
    table = pd.DataFrame(rows, index=labels)
    if len(starts) > 1 or len(stops) > 1:
        text = f"The trains have different windows; all are taken to span {start:g} to {stop:g} s."
        notes.append(Note("different_windows", text, start_s=start, stop_s=stop))
    if any(train.waveforms is not None or train.array_annotations for train in trains):
        text = "Waveforms and per-spike annotations were left out; only times are used."
        notes.append(Note("waveforms_left_out", text))
    window = {"start_s": start, "stop_s": stop}
    return {"trains": trains, "electrodes": table, "metadata": metadata, **window}, notes


def _trains_and_metadata(data: Any) -> tuple[list[neo.SpikeTrain], dict[str, Any]]:
    import neo
    from neo.core.objectlist import ObjectList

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


def _labels(trains: list[neo.SpikeTrain]) -> tuple[list[str], list[Note]]:
    """Label the trains by the first attribute that is unique, with a note unless it is the name."""
    for key in ("electrode", "name", *_LABEL_ANNOTATIONS):
        values = [train.name if key == "name" else train.annotations.get(key) for train in trains]
        labels = [str(value) for value in values if value is not None]
        if len(set(labels)) == len(trains):
            note = Note("trains_labelled", f'Trains are labelled by their "{key}".', key=key)
            return labels, [] if key == "name" else [note]
    note = Note("trains_numbered", "The trains have no unique names, so they are numbered from 0.")
    return [str(number) for number in range(len(trains))], [note]

"""Conversion between Neo objects and the plain parts of a recording.

A train's name is the electrode's label, its annotations are the electrode's row, and the segment's
annotations are the metadata. The observed intervals are an epoch, and stimuli are events.
Waveforms, per-spike annotations and signals are no part of a recording; a note among its
assumptions says so where the Neo object has them.

Neo is imported only when a conversion is asked for, because it is slow to load.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import quantities as pq

from mea_leaders.core import observed
from mea_leaders.core.note import Note
from mea_leaders.core.units import in_unit, seconds
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.words import count, join

if TYPE_CHECKING:
    import neo

# The annotation for the window of a segment without trains, which Neo has no other place for.
_EMPTY_WINDOW = "observed_window_s"
_INTERVALS, _STIMULI = "observed_intervals", "stimuli"
_STIMULUS_NAME = re.compile(
    r"(?<!no)(?<!no[ _-])(?<![a-z]e)stim(?!at)|(?<![a-z])stg|pulse", re.IGNORECASE
)
_END_NAME = re.compile(r"((?<![A-Za-z])(?i:stop|end|off|offset)|Stop|End|Off|Offset)s?(?![a-z])")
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
    trains: list[neo.SpikeTrain],
    metadata: Mapping[str, Any],
    intervals: Floats,
    stimuli: pd.DataFrame,
) -> neo.Segment:
    """Put spike trains and the rest of their recording into a ``neo.Segment``."""
    import neo
    from neo.core.spiketrainlist import SpikeTrainList

    attributes = {key: metadata[key] for key in _SEGMENT_ATTRIBUTES if metadata.get(key)}
    segment = neo.Segment(**attributes)
    segment.annotations.update({key: metadata[key] for key in metadata if key not in attributes})
    if not trains:
        segment.annotations[_EMPTY_WINDOW] = [float(intervals[0, 0]), float(intervals[-1, 1])]
    if len(intervals) > 1:
        starts, stops = intervals.T
        epoch = neo.Epoch(starts * pq.s, (stops - starts) * pq.s, name=_INTERVALS)
        # A start plus a duration need not give the very same stop.
        epoch.array_annotate(stop_s=stops.copy())
        segment.epochs.append(epoch)
    if len(stimuli):
        labels = np.array([label or "" for label in stimuli["electrode"]], dtype=str)
        times = stimuli["time_s"].to_numpy() * pq.s
        segment.events.append(neo.Event(times, labels, name=_STIMULI))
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
    arguments = {"trains": trains, "electrodes": table, "start_s": start, "stop_s": stop}
    segment = data.segments[0] if hasattr(data, "segments") else data
    arguments["intervals"] = _intervals(getattr(segment, "epochs", []))
    arguments["stimuli"] = stimuli_among(getattr(segment, "events", []), labels, notes)
    return {**arguments, "metadata": metadata}, notes


def _intervals(epochs: Iterable[neo.Epoch]) -> Floats | None:
    for epoch in epochs:
        if epoch.name == _INTERVALS:
            starts = in_unit(epoch.times, "s", _INTERVALS)
            stops = starts + in_unit(epoch.durations, "s", _INTERVALS)
            exact = np.asarray(epoch.array_annotations.get("stop_s", stops))
            stops = np.where(np.abs(exact - stops) < 1e-6, exact, stops)
            return observed.merged(np.column_stack([starts, stops]))
    return None


def stimuli_among(
    events: Iterable[neo.Event], electrodes: Iterable[str], notes: list[Note]
) -> dict[str, Any]:
    """The events that are called stimuli, by their list's name or their own label.

    Other events may be anything, such as a change of medium, so a note only says that they exist.
    """
    times: list[float] = []
    stimulated: list[str | None] = []
    others, known = [], set(electrodes)
    for event in events:
        labels = [str(label) for label in event.labels] or [""] * len(event)
        name = str(event.name or "")
        for time, label in zip(in_unit(event.times, "s", "events"), labels, strict=True):
            if not names_stimuli(f"{name} {label}"):
                others.append(name or "unnamed")
            elif not names_ends(f"{name} {label}"):
                times.append(time)
                is_ours = name == _STIMULI and not names_stimuli(label)
                stimulated.append(label if is_ours or label in known else None)
    if others:
        notes.append(events_left_out(Counter(others)))
    return {"time_s": times, "electrode": stimulated}


def names_stimuli(name: str) -> bool:
    """Whether the name of a list of events says that they are stimuli."""
    return _STIMULUS_NAME.search(name) is not None


def names_ends(name: str) -> bool:
    """Whether the name of a list of events says that they are the ends of something."""
    return _END_NAME.search(name) is not None


def events_left_out(counts: Mapping[str, int]) -> Note:
    """The note on events that may or may not be stimuli, given how many have each name."""
    sentence = (
        f"{count(sum(counts.values()), 'event')} ({join(list(counts), most=4)}) left out, since "
        "nothing calls them stimuli. If they are, pass --stimuli events."
    )
    return Note("events_left_out", sentence, names=list(counts))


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

"""The last steps of reading any file: the user's window, stimuli and pooling, and notes."""

from pathlib import Path

import numpy as np
import pandas as pd
import quantities as pq

from mea_leaders.core import observed
from mea_leaders.core.note import Note
from mea_leaders.core.recording import POSITION_COLUMNS, Recording, with_assumption, with_spikes
from mea_leaders.io.options import ReadOptions
from mea_leaders.io.stimuli import read_stimuli, stimuli_of_well, stimulus_notes
from mea_leaders.io.timing import timing_doubts
from mea_leaders.utils.arrays import Index
from mea_leaders.utils.errors import ParameterError


def with_options_applied(
    path: Path, recordings: list[Recording], options: ReadOptions
) -> list[Recording]:
    """The recordings of one file with the stimuli, and within the window, that the user gave."""
    has_window = options.start is not None or options.stop is not None
    if not has_window and not isinstance(options.stimuli, Path):
        return recordings
    recordings = [_without_stimulus_notes(recording) for recording in recordings]
    if isinstance(options.stimuli, Path):
        stimuli = read_stimuli(options.stimuli, path)
        recordings = [
            r.with_stimuli(stimuli_of_well(stimuli, r.metadata.get("well")) or np.empty(0))
            for r in recordings
        ]
        if not any(len(recording.stimuli) for recording in recordings):
            sentence = f"{options.stimuli.name} has no stimulus for this file or its wells."
            recordings = [with_assumption(r, Note("no_stimuli", sentence)) for r in recordings]
    return _cut(recordings, *options.window_s) if has_window else recordings


def _without_stimulus_notes(recording: Recording) -> Recording:
    """A stored recording describes the stimuli that it had, which are about to change."""
    outdated = stimulus_notes(recording)
    kept = [note for note in recording.metadata.get("assumptions", []) if note not in outdated]
    return recording.with_metadata(assumptions=kept)


def _cut(recordings: list[Recording], start_s: float, stop_s: float) -> list[Recording]:
    """The parts between ``--start`` and ``--stop``. Segments that lie outside them are dropped."""
    inside = [r for r in recordings if len(observed.clipped(r.intervals, start_s, stop_s))]
    if not inside:
        first, last = min(r.start_s for r in recordings), max(r.stop_s for r in recordings)
        raise ParameterError(
            f"has no observed time between --start and --stop: it runs from {first:g} to "
            f"{last:g} s. Give times on that clock."
        )
    others = len(recordings) - len(inside)
    dropped = f" Recordings of the file that lie outside are left out: {others:,}." * bool(others)
    parts = []
    for whole in inside:
        part = whole.between(max(start_s, whole.start_s) * pq.s, min(stop_s, whole.stop_s) * pq.s)
        sentence = f"Only {part.start_s:g} to {part.stop_s:g} s is used, within --start and --stop."
        parts.append(with_assumption(part, Note("window_given", sentence + dropped)))
    return parts


def pooled(recording: Recording) -> Recording:
    """The sorted units of each site as one electrode."""
    table = recording.electrodes
    if "site" not in table:
        return recording
    sites = table.pop("site").fillna(table.index.to_series()).astype(str).to_numpy()
    codes, labels = pd.factorize(sites)
    units = table.groupby(codes)
    agreed = [c for c in table if c in POSITION_COLUMNS or (units[c].nunique() <= 1).all()]
    merged = units[agreed].first() if agreed else pd.DataFrame(index=range(len(labels)))
    if "x_um" in table:
        merged[POSITION_COLUMNS] = units[POSITION_COLUMNS].mean()
    index = codes.astype(np.int32)[recording.electrode_index]
    sentence = f"{len(codes):,} sorted units were pooled into {len(labels):,} electrodes."
    return rebuilt(recording, index, merged.set_axis(list(labels)), Note("units_pooled", sentence))


def rebuilt(recording: Recording, index: Index, electrodes: pd.DataFrame, why: Note) -> Recording:
    """The same times, window and metadata on other electrodes, with a note that says why."""
    return with_assumption(with_spikes(recording, recording.times, index, electrodes), why)


def with_spike_notes(recording: Recording) -> Recording:
    """The recording with notes on its sorted units, its repeated spikes and doubtful timing."""
    notes = []
    table, times, index = recording._electrodes, recording.times, recording.electrode_index
    if "site" in table and table["site"].dropna().duplicated().any():
        sentence = (
            "Sorted units are kept apart, each as an electrode. Pass --pool-units to merge those "
            "of one electrode."
        )
        notes.append(Note("units_kept_apart", sentence))
    if repeats := int(np.count_nonzero((times[1:] == times[:-1]) & (index[1:] == index[:-1]))):
        sentence = f"Spikes with the time and electrode of another are kept: {repeats:,}."
        notes.append(Note("repeated_spikes", sentence, spikes=repeats))
    return _with_notes(recording, notes + timing_doubts(recording) + stimulus_notes(recording))


def with_doubts_restored(recording: Recording) -> Recording:
    """A recording from our own HDF5, with its doubts about timing as warnings again.

    The file holds plain sentences, so the doubts are computed anew. If spikes were removed before
    saving, the new sentence may differ from the stored one, and is added to it. A recording that
    was simulated or built in Python never had any doubts, and is given none.
    """
    stored = recording.metadata.get("assumptions")
    doubts = timing_doubts(recording) if stored else []
    doubts = [doubt for doubt in doubts if was_converted(recording) or doubt in (stored or ())]
    # A file that was saved without this note comes back without it.
    doubts += stimulus_notes(recording) if stored is not None else []
    return _with_notes(recording, doubts) if doubts else recording


def was_converted(recording: Recording) -> bool:
    """Whether a recording that a reader gave had been read from another format, and then saved."""
    return recording.metadata.get("format") not in (None, "mea-leaders")


def _with_notes(recording: Recording, notes: list[Note]) -> Recording:
    """Add assumptions, of which each takes the place of a stored sentence with the same text."""
    by_text = {note: note for note in [*recording._metadata.get("assumptions", []), *notes]}
    return recording.with_metadata(assumptions=list(by_text.values()))

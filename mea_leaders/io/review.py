"""The last steps of reading any file: pooling sorted units, and notes on the spikes themselves."""

import numpy as np
import pandas as pd

from mea_leaders.core.note import Note
from mea_leaders.core.recording import POSITION_COLUMNS, Recording, with_assumption, with_spikes
from mea_leaders.io.timing import timing_doubts
from mea_leaders.utils.arrays import Index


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
    table, times, index = recording.electrodes, recording.times, recording.electrode_index
    if "site" in table and table["site"].dropna().duplicated().any():
        sentence = (
            "Sorted units are kept apart, each as an electrode. Pass --pool-units to merge those "
            "of one electrode."
        )
        notes.append(Note("units_kept_apart", sentence))
    if repeats := int(np.count_nonzero((times[1:] == times[:-1]) & (index[1:] == index[:-1]))):
        sentence = f"Spikes with the time and electrode of another are kept: {repeats:,}."
        notes.append(Note("repeated_spikes", sentence, spikes=repeats))
    return _with_notes(recording, notes + timing_doubts(recording))


def with_doubts_restored(recording: Recording) -> Recording:
    """A recording from our own HDF5, with its doubts about timing as warnings again.

    The file holds plain sentences, so the doubts are computed anew. If spikes were removed before
    saving, the new sentence may differ from the stored one, and is added to it. A recording that
    was simulated or built in Python never had any doubts, and is given none.
    """
    stored = recording.metadata.get("assumptions")
    doubts = timing_doubts(recording) if stored else []
    doubts = [doubt for doubt in doubts if was_converted(recording) or doubt in (stored or ())]
    return _with_notes(recording, doubts) if doubts else recording


def was_converted(recording: Recording) -> bool:
    """Whether a recording that a reader gave had been read from another format, and then saved."""
    return recording.metadata.get("format") not in (None, "mea-leaders")


def _with_notes(recording: Recording, notes: list[Note]) -> Recording:
    """Add assumptions, of which each takes the place of a stored sentence with the same text."""
    by_text = {note: note for note in [*recording.metadata.get("assumptions", []), *notes]}
    return recording.with_metadata(assumptions=list(by_text.values()))

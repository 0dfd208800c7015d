"""What is done to every recording after reading: pooling units, and noting doubtful timing."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.recording import POSITION_COLUMNS, Recording, with_assumption
from mea_leaders.io.timebase import own_intervals
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.words import span

_SAMPLE = 500_000
_SILENCE_S = 0.02
_VOLLEY_S = 0.1
_VOLLEY_SPIKES = 5
# The slowest systems sample at 7 kHz, so a coarser step is rounding.
_FINE_STEP_S = 0.0002
_LONG_S = 3 * 3600
_ROUNDED, _SLOW = "Times are rounded", "Times look too large"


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
    result = Recording(
        recording.times,
        codes.astype(np.int32)[recording.electrode_index],
        merged.set_axis(list(labels)),
        start_s=recording.start_s,
        stop_s=recording.stop_s,
        metadata=recording.metadata,
    )
    return with_assumption(
        result, f"{len(codes):,} sorted units were pooled into {len(labels):,} electrodes."
    )


def remarks(recording: Recording) -> list[str]:
    """What a user should know about these spikes before asking which came first."""
    notes = []
    table = recording.electrodes
    if "site" in table and table["site"].dropna().duplicated().any():
        notes.append(
            "Sorted units are kept apart, each as an electrode. Pass --pool-units to merge those "
            "of one electrode."
        )
    times, index = recording.times, recording.electrode_index
    if repeats := np.count_nonzero((times[1:] == times[:-1]) & (index[1:] == index[:-1])):
        notes.append(f"Spikes with the time and electrode of another are kept: {repeats:,}.")
    times, index = times[:_SAMPLE], index[:_SAMPLE]
    if recording.duration_s > _LONG_S and len(times) >= 1000 and _seldom_fast(times, index):
        notes.append(
            f"{_SLOW}: they span {span(recording.duration_s)}, and electrodes seldom fire "
            "twice within half a second. Check the unit of time or the sampling rate."
        )
    steps = np.diff(times)
    if not steps.any() or (step := steps[steps > 0].min()) < _FINE_STEP_S:
        return notes
    first = np.flatnonzero(steps[: -_VOLLEY_SPIKES + 1] > _SILENCE_S) + 1
    first = first[times[first + _VOLLEY_SPIKES - 1] - times[first] <= max(_VOLLEY_S, 2.5 * step)]
    tied = np.count_nonzero((steps[first] == 0) & (index[first] != index[first + 1]))
    if tied >= max(3, 0.05 * len(first)):
        notes.append(
            f"{_ROUNDED} to {1000 * step:.3g} ms, so in {tied / len(first):.0%} of the "
            "volleys that follow a silence the first spike is a tie between electrodes. Export "
            "them with more digits if you can."
        )
    return notes


def is_doubt(remark: object) -> bool:
    """Whether a remark means that results may be wrong, and so belongs among the warnings."""
    return str(remark).startswith((_ROUNDED, _SLOW))


def _seldom_fast(times: Floats, index: NDArray[np.int32]) -> bool:
    intervals = own_intervals(times, index)
    return len(intervals) > 500 and bool(np.mean(intervals < 0.5) < 0.05)

"""A dot per electrode, for charts of one of its measures against another."""

import numpy as np

from mea_leaders.core.recording import Recording
from mea_leaders.plot.chart.model import BLUE, Points
from mea_leaders.utils.arrays import Floats

_MOST_DOTS = 1000


def electrode_dots(
    recording: Recording, x: Floats, y: Floats, label: str = "", color: str = BLUE
) -> list[Points]:
    """A list with one layer of the electrodes that have both values, or empty if none has.

    Too many electrodes are thinned evenly along ``x``.
    """
    rows = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if not len(rows):
        return []
    if len(rows) > _MOST_DOTS:
        label = f"{label or 'electrodes'} ({_MOST_DOTS:,} of {len(rows):,})"
        evenly_spread = np.linspace(0, len(rows) - 1, _MOST_DOTS).astype(int)
        rows = rows[np.argsort(x[rows])[evenly_spread]]
    size, keys = 6 if len(rows) < 300 else 3, recording.labels[rows].tolist()
    return [Points(x[rows], y[rows], label, color, size=size, keys=keys)]


def firing_rates(recording: Recording) -> Floats:
    """Spikes per second, for a logarithmic axis: NaN for a silent electrode."""
    counts = recording.spike_counts
    return np.where(counts > 0, counts, np.nan) / (recording.duration_s or np.nan)

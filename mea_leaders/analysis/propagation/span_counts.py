"""Spike counts by span and electrode, with a limit on the number of each.

A span is a range ``first:stop`` of a recording's spikes, such as one burst.
"""

import numpy as np
from numpy.typing import NDArray

from mea_leaders.analysis.spikes.surrogates import canonical_rank
from mea_leaders.core.recording import Recording
from mea_leaders.utils.arrays import Index, Mask, Rows, place_among
from mea_leaders.utils.jit import kernel

MOST_ELECTRODES = 512
MOST_SPANS = 10_000


def busiest(recording: Recording, eligible: Mask) -> Rows:
    """The rows of the ``MOST_ELECTRODES`` most active eligible electrodes, the busiest first."""
    rows = np.flatnonzero(eligible)
    counts = recording.spike_counts[rows]
    # Ranking takes a pass over all spikes, which only a tie needs.
    order = -counts if len(np.unique(counts)) == len(rows) else canonical_rank(recording)[rows]
    return rows[np.argsort(order)[:MOST_ELECTRODES]]


def thinned(first: Rows, second: Rows) -> tuple[Rows, Rows]:
    """Two arrays with a value per span, cut to at most ``MOST_SPANS`` evenly spread spans."""
    step = max(1, -(-len(first) // MOST_SPANS))
    return first[::step], second[::step]


def span_counts(
    recording: Recording, electrodes: Rows, first: Rows, stop: Rows
) -> NDArray[np.float32]:
    """The spikes of each of ``electrodes`` (columns) among the spike rows ``first:stop`` (rows)."""
    # The other electrodes go to a spare column, which saves the kernel a branch.
    column = place_among(electrodes, recording.n_electrodes)
    counts = np.zeros((len(first), len(electrodes) + 1), np.int32)
    _count_into(recording.electrode_index, column, first.copy(), stop.copy(), counts)
    return counts[:, :-1].astype(np.float32)


@kernel
def _count_into(index: Index, column: Rows, first: Rows, stop: Rows, counts: Index) -> None:
    for span in range(len(first)):
        for i in range(first[span], stop[span]):
            counts[span, column[index[i]]] += 1

"""Spike counts by span and electrode, for the analyses that compare many spans within a bound."""

import numpy as np
from numpy.typing import NDArray

from mea_leaders.analysis.spikes.surrogates import canonical_rank
from mea_leaders.core.recording import Recording
from mea_leaders.utils.arrays import Index, Rows
from mea_leaders.utils.jit import kernel

MOST_ELECTRODES = 512
MOST_SPANS = 10_000


def busiest(recording: Recording, eligible: NDArray[np.bool_]) -> Rows:
    """The rows of at most ``MOST_ELECTRODES`` electrodes, in an order that their spikes decide."""
    rows = np.flatnonzero(eligible)
    counts = recording.spike_counts[rows]
    # Ranking takes a pass over all spikes, which only a tie needs.
    order = -counts if len(np.unique(counts)) == len(rows) else canonical_rank(recording)[rows]
    return rows[np.argsort(order)[:MOST_ELECTRODES]]


def thinned(n_spans: int) -> slice:
    """At most ``MOST_SPANS`` of so many, spread evenly."""
    return slice(None, None, max(1, -(-n_spans // MOST_SPANS)))


def span_counts(
    recording: Recording, electrodes: Rows, first: Rows, stop: Rows
) -> NDArray[np.float32]:
    """The spikes of each of ``electrodes`` (columns) among the spike rows ``first:stop`` (rows)."""
    # The other electrodes go to a spare column, which saves the kernel a branch.
    column = np.full(recording.n_electrodes, len(electrodes))
    column[electrodes] = np.arange(len(electrodes))
    counts = np.zeros((len(first), len(electrodes) + 1), np.int32)
    _tally(recording.electrode_index, column, first.copy(), stop.copy(), counts)
    return counts[:, :-1].astype(np.float32)


@kernel
def _tally(index: Index, column: Rows, first: Rows, stop: Rows, counts: Index) -> None:
    for span in range(len(first)):
        for i in range(first[span], stop[span]):
            counts[span, column[index[i]]] += 1

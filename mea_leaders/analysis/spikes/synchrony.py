"""The spike time tiling coefficient (STTC) of Cutts and Eglen (2014), for all pairs at once."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import quantities as pq
from numpy.typing import NDArray

from mea_leaders.analysis.arguments import AnalysisInput, recording_of
from mea_leaders.analysis.result import Result
from mea_leaders.analysis.spikes.surrogates import canonical_rank
from mea_leaders.core.column import Column
from mea_leaders.core.recording import Recording
from mea_leaders.core.units import duration_seconds, time_tolerance
from mea_leaders.utils.arrays import Floats, Index, Rows
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.jit import kernel
from mea_leaders.utils.words import count

# The work grows as spikes × partners, and the memory as electrodes × partners.
_ALWAYS_ALL, _MOST_WORK, _MOST_PAIRS = 256, 4e9, 2048**2
_LEAST_PARTNERS = 32


@dataclass(frozen=True, eq=False)
class Synchrony(Result):
    """The STTC between electrodes: 0 for independent firing, 1 for the same. Made by ``sttc``."""

    SUMMARY_COLUMNS = (
        Column("mean_sttc", "Mean STTC",
               "The mean spike time tiling coefficient; 0 is independent firing.", range=(-1, 1)),
    )  # fmt: skip
    ELECTRODE_COLUMNS = (SUMMARY_COLUMNS[0]._replace(meaning="Its mean STTC with the others."),)

    recording: Recording
    window_s: float
    notes: tuple[str, ...]
    values: Floats = field(repr=False)
    """A row for each electrode and a column for each partner. NaN for a silent electrode."""
    partners: NDArray[np.int64] = field(repr=False)
    """The columns' rows in the electrode table. All electrodes, unless they were sampled."""
    _means: Floats = field(repr=False)

    @property
    def matrix(self) -> pd.DataFrame:
        """``values``, with the electrodes' labels."""
        labels = self.recording.labels
        return pd.DataFrame(self.values, index=labels, columns=labels[self.partners])

    @property
    def table(self) -> pd.DataFrame:
        """Each electrode's ``mean_sttc`` with the others, indexed by label."""
        return pd.DataFrame(self.electrode_columns(), index=self.recording.labels)

    @property
    def mean(self) -> float:
        """The mean of the electrodes' means."""
        known = self._means[np.isfinite(self._means)]
        return float(known.mean()) if len(known) else np.nan

    def summary(self) -> dict[str, Any]:
        return {"mean_sttc": self.mean}

    def electrode_columns(self) -> dict[str, NDArray[Any]]:
        return {"mean_sttc": self._means}

    def describe(self) -> str:
        if np.isnan(self.mean):
            return self.notes[0]
        return (
            f"The mean STTC between electrodes, within {1e3 * self.window_s:g} ms, is "
            f"{self.mean:.2f}, where 0 is independent firing and 1 is firing always together."
        )


def sttc(
    data: AnalysisInput, *, window: pq.Quantity = 50 * pq.ms, partners: int | None = None
) -> Synchrony:
    """The spike time tiling coefficient of every pair of electrodes.

    It is the mean of (P_A - T_B) / (1 - P_A T_B) and the same with A and B swapped. P_A is the
    share of A's spikes at most ``window`` from a spike of B, and T_B the share of the recording
    that is so. It is NaN for a silent electrode, and for one with T = 1.

    Parameters
    ----------
    partners
        Pair each electrode with at most this many, spread evenly over the firing rates. By default
        all are used, but for arrays of more than 256 firing electrodes on which that would be slow.
    """
    recording = recording_of(data)
    window_s = duration_seconds(window, "window")
    if partners is not None and not (isinstance(partners, int | np.integer) and partners >= 2):
        raise ParameterError(f"partners must be a whole number of 2 or more, got {partners!r}.")
    times, index, counts = recording.times, recording.electrode_index, recording.spike_counts
    n, firing = len(counts), np.flatnonzero(counts)
    tiled = _tiled(times, index, n, window_s, recording.start_s, recording.stop_s)
    tiled /= recording.duration_s or np.nan
    always = tiled > 1 - 1e-9
    tiled[always | (counts == 0)] = np.nan
    columns = _partners(recording, firing, partners)
    everyone, spikes = np.arange(n), np.maximum(counts, 1)
    reach = window_s + time_tolerance(times)

    def terms(near: Rows, of: Rows) -> Floats:
        """(P - T) / (1 - P T), with T of the ``near`` electrodes and P of the spikes ``of``."""
        found = _near(times, index, _places(near, n), _places(of, n), len(near), len(of), reach)
        share, time = found[:, :-1] / spikes[of], tiled[near, None]
        return (share - time) / (1 - share * time)

    values = terms(everyone, columns)
    values = (values + (values if len(columns) == n else terms(columns, everyone)).T) / 2
    others = np.isfinite(values)
    others[columns, np.arange(len(columns))] = False
    pairs = others.sum(axis=1)
    means = values.sum(axis=1, where=others) / np.where(pairs > 0, pairs, np.nan)

    notes = []
    if len(firing) < 2 or not recording.duration_s:
        notes.append("The STTC takes two electrodes that fire, in a recording of some length.")
    elif always.any():
        notes.append(
            f"No STTC for {count(int(always.sum()), 'electrode')} never more than "
            f"{1e3 * window_s:g} ms from a spike of their own. Use a shorter window."
        )
    if len(columns) < len(firing):
        notes.append(
            f"For the STTC, each electrode is paired with a sample of {len(columns):,} of the "
            f"{len(firing):,} that fire."
        )
    values.flags.writeable = False
    return Synchrony(recording, window_s, tuple(notes), values, columns, means)


def _partners(recording: Recording, firing: Rows, most: int | None) -> Rows:
    n = recording.n_electrodes
    if most is None:
        affordable = int(min(_MOST_WORK / max(recording.n_spikes, 1), _MOST_PAIRS / max(n, 1)))
        most = max(affordable, _ALWAYS_ALL)
        if len(firing) > most:
            # A sample is counted in two passes, one for each direction.
            most = min(max(affordable // 2, _LEAST_PARTNERS), _ALWAYS_ALL)
    if n <= most:
        return np.arange(n)
    if len(firing) <= most:
        return firing
    by_rate = np.argsort(canonical_rank(recording))
    return np.sort(by_rate[(2 * np.arange(most) + 1) * len(firing) // (2 * most)])


def _places(chosen: Rows, n: int) -> Rows:
    """Each electrode's place among the chosen. The others share one spare place after them."""
    places = np.full(n, len(chosen))
    places[chosen] = np.arange(len(chosen))
    return places


@kernel
def _tiled(times: Floats, index: Index, n: int, window: float, start: float, stop: float) -> Floats:
    """For each electrode, the time that lies within ``window`` of one of its spikes."""
    tiled, reached = np.zeros(n), np.zeros(n)
    for i in range(len(times)):
        time, electrode = times[i] - start, index[i]
        end = min(time + window, stop - start)
        tiled[electrode] += end - max(time - window, reached[electrode])
        reached[electrode] = end
    return tiled


@kernel
def _near(
    times: Floats,
    index: Index,
    row_of: Rows,
    column_of: Rows,
    rows: int,
    columns: int,
    window: float,
) -> NDArray[np.int32]:
    """How many spikes of each column's electrode lie within ``window`` of one of the row's.

    One pass keeps a running count of every column's spikes. A row takes the difference between
    the counts as its electrode enters the window and as it leaves, so no spike meets another.
    """
    near = np.zeros((rows, columns + 1), np.int32)
    seen, held = np.zeros(columns + 1, np.int32), np.zeros(rows + 1, np.int64)
    held[rows] = 1
    low = high = 0
    for i in range(len(times)):
        while high < len(times) and times[high] - times[i] <= window:
            row = row_of[index[high]]
            if held[row] == 0:
                for column in range(columns):
                    near[row, column] -= seen[column]
            held[row] += 1
            high += 1
        while times[i] - times[low] > window:
            row = row_of[index[low]]
            held[row] -= 1
            if held[row] == 0:
                for column in range(columns):
                    near[row, column] += seen[column]
            low += 1
        seen[column_of[index[i]]] += 1
    for row in range(rows):
        if held[row]:
            for column in range(columns):
                near[row, column] += seen[column]
    return near

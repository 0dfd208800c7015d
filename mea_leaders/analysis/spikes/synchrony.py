"""The spike time tiling coefficient (STTC) of Cutts and Eglen (2014), for all pairs at once."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import quantities as pq
from numpy.typing import NDArray

from mea_leaders.analysis.arguments import AnalysisInput, recording_of, whole_number
from mea_leaders.analysis.result import Result, as_notes
from mea_leaders.analysis.spikes.surrogates import canonical_rank
from mea_leaders.core.column import Column
from mea_leaders.core.recording import Recording
from mea_leaders.core.units import duration_seconds, time_tolerance
from mea_leaders.utils.arrays import Floats, Index, Rows, place_among
from mea_leaders.utils.jit import kernel
from mea_leaders.utils.words import count

# The work grows as spikes × partners, and the memory as electrodes × partners.
_ALWAYS_ALL, _MOST_WORK, _MOST_PAIRS = 256, 4e9, 2048**2
_LEAST_PARTNERS = 32


@dataclass(frozen=True, eq=False, repr=False)
class Synchrony(Result):
    """The spike time tiling coefficient (STTC) between electrodes. Made by ``sttc``.

    Attributes
    ----------
    recording : Recording
        The recording that was analysed.
    window_s : float
        The coincidence window, in seconds.
    values : numpy.ndarray
        A row for each electrode and a column for each partner: 0 for independent firing, 1 for
        firing always together, and NaN for a silent electrode.
    partners : numpy.ndarray
        The columns' rows in the electrode table. All electrodes, unless they were sampled.
    matrix : pandas.DataFrame
        ``values``, with the electrodes' labels.
    mean : float
        The mean over electrodes of each one's mean with the others.
    notes : tuple of str
        Why values are missing, and whether partners were sampled.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> ml.sttc(ml.simulators.planted(electrodes=16)).matrix.shape
    (16, 16)
    """

    SUMMARY_COLUMNS = (
        Column("mean_sttc", "Mean STTC",
               "The mean spike time tiling coefficient; 0 is independent firing.", range=(-1, 1)),
    )  # fmt: skip
    ELECTRODE_COLUMNS = (SUMMARY_COLUMNS[0]._replace(meaning="Its mean STTC with the others."),)

    recording: Recording
    window_s: float
    notes: tuple[str, ...]
    values: Floats
    partners: Rows
    _means: Floats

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

    def _summary_values(self) -> tuple[float]:
        return (self.mean,)

    def electrode_columns(self) -> dict[str, NDArray[Any]]:
        """Its column of ``electrodes.csv``: each electrode's mean STTC with the others."""
        return {"mean_sttc": self._means}

    def describe(self) -> str:
        """The mean STTC, in words."""
        if np.isnan(self.mean):
            return self.notes[0]
        return (
            f"The mean STTC between electrodes, within {1e3 * self.window_s:g} ms, is "
            f"{self.mean:.2f}, where 0 is independent firing and 1 is firing always together."
        )


def sttc(
    data: AnalysisInput, *, window: pq.Quantity = 50 * pq.ms, partners: int | None = None
) -> Synchrony:
    """Compute the spike time tiling coefficient of every pair of electrodes.

    It is the mean of (P_A - T_B) / (1 - P_A T_B) and the same with A and B swapped. P_A is the
    share of A's spikes within ``window`` of a spike of B, and T_B is the share of the observed
    time within ``window`` of one. It is NaN for a silent electrode, and for one with T = 1.

    Parameters
    ----------
    data
        A recording, Neo spike trains, or the bursts or leaders that were found in them.
    window
        The coincidence window, with a unit of time.
    partners
        Pair each electrode with at most this many, spread evenly over the firing rates. By default
        all are used, except where more than 256 electrodes fire and that would be slow.

    Returns
    -------
    Synchrony
        The matrix of coefficients, and its means.

    References
    ----------
    Cutts and Eglen (2014), Detecting pairwise correlations in spike trains, Journal of
    Neuroscience.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> together = ml.Recording.from_trains([[1.0, 2.0, 3.0], [1.01, 2.01, 3.01]], ["a", "b"])
    >>> ml.sttc(together).mean
    1.0
    """
    recording = recording_of(data)
    window_s = duration_seconds(window, "window")
    if partners is not None:
        whole_number(partners, "partners", 2)
    times, index, counts = recording.times, recording.electrode_index, recording.spike_counts
    n, firing = len(counts), np.flatnonzero(counts)
    stretches = recording.intervals
    firsts = np.append(np.searchsorted(times, stretches[:, 0]), len(times))
    parts = [slice(low, high) for low, high in pairwise(firsts)]
    tiled = np.zeros(n)
    for part, (start, stop) in zip(parts, stretches, strict=True):
        tiled += _tiled(times[part], index[part], n, window_s, start, stop)
    tiled /= recording.duration_s or np.nan
    fully_tiled = tiled > 1 - 1e-9
    tiled[fully_tiled | (counts == 0)] = np.nan
    columns = _partners(recording, firing, partners)
    everyone, spikes = np.arange(n), np.maximum(counts, 1)
    reach = window_s + time_tolerance(times)

    def one_way(b: Rows, a: Rows) -> Floats:
        """(P_A - T_B) / (1 - P_A T_B), with a row for each B and a column for each A."""
        near = np.zeros((len(b), len(a)), np.int32)
        row_of, column_of = place_among(b, n), place_among(a, n)
        for part in parts:
            _count_near(times[part], index[part], row_of, column_of, reach, near)
        p, t = near / spikes[a], tiled[b, None]
        return (p - t) / (1 - p * t)

    forward = one_way(everyone, columns)
    backward = forward if len(columns) == n else one_way(columns, everyone)
    values = (forward + backward.T) / 2
    others = np.isfinite(values)
    others[columns, np.arange(len(columns))] = False
    pairs = others.sum(axis=1)
    means = values.sum(axis=1, where=others) / np.where(pairs > 0, pairs, np.nan)

    notes = {}
    if len(firing) < 2 or not recording.duration_s:
        notes["too_few_electrodes"] = (
            "The STTC takes two electrodes that fire, in a recording of some length."
        )
    elif fully_tiled.any():
        notes["window_too_long"] = (
            f"No STTC for {count(int(fully_tiled.sum()), 'electrode')} never more than "
            f"{1e3 * window_s:g} ms from a spike of their own. Use a shorter window."
        )
    if len(columns) < len(firing):
        notes["electrodes_sampled"] = (
            f"For the STTC, each electrode is paired with a sample of {len(columns):,} of the "
            f"{len(firing):,} that fire."
        )
    values.flags.writeable = False
    return Synchrony(recording, window_s, as_notes(notes), values, columns, means)


def _partners(recording: Recording, firing: Rows, most: int | None) -> Rows:
    """The rows of the electrodes with which every electrode is paired."""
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
    evenly_spread = (2 * np.arange(most) + 1) * len(firing) // (2 * most)
    return np.sort(by_rate[evenly_spread])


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
def _count_near(
    times: Floats, index: Index, row_of: Rows, column_of: Rows, window: float, near: Index
) -> None:
    """Count into ``near`` the spikes of each column's electrode within ``window`` of the row's.

    One pass keeps a running count of every column's spikes. A row takes the difference between
    the counts as its electrode enters the window and as it leaves, so no pairs of spikes are
    formed. Electrodes without a row or column have a spare last one, which is never counted.
    """
    rows, columns = near.shape
    seen, in_window = np.zeros(columns + 1, np.int32), np.zeros(rows + 1, np.int64)
    in_window[rows] = 1
    low = high = 0
    for i in range(len(times)):
        while high < len(times) and times[high] - times[i] <= window:
            row = row_of[index[high]]
            if in_window[row] == 0:
                for column in range(columns):
                    near[row, column] -= seen[column]
            in_window[row] += 1
            high += 1
        while times[i] - times[low] > window:
            row = row_of[index[low]]
            in_window[row] -= 1
            if in_window[row] == 0:
                for column in range(columns):
                    near[row, column] += seen[column]
            low += 1
        seen[column_of[index[i]]] += 1
    for row in range(rows):
        if in_window[row]:
            for column in range(columns):
                near[row, column] += seen[column]

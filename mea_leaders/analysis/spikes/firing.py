"""Interspike interval (ISI) statistics, and single-electrode bursts by the MaxInterval method."""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import pandas as pd
import quantities as pq
from numpy.typing import NDArray

from mea_leaders.analysis.arguments import AnalysisInput, recording_of, whole_number
from mea_leaders.analysis.result import Result
from mea_leaders.core.column import SHARE, Column
from mea_leaders.core.note import Note
from mea_leaders.core.recording import Recording
from mea_leaders.core.units import duration_seconds, time_tolerance
from mea_leaders.utils.arrays import Floats, Index, Rows
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.jit import kernel
from mea_leaders.utils.words import count

_LEAST_INTERVALS = 2
_ISI_COLUMNS = ("isi_mean_s", "isi_median_s", "isi_cv", "isi_cv2", "isi_lv")


@dataclass(frozen=True, init=False)
class MaxInterval:
    """The limits of a single-electrode burst. The defaults are those of meaRtools.

    Times need a unit, and are kept in seconds as ``start_s``, ``end_s``, ``merge_s`` and
    ``min_duration_s``.

    Parameters
    ----------
    start
        A burst starts at an interspike interval of at most this.
    end
        It ends at an interval above this.
    merge
        Bursts that are less than this apart are joined.
    min_duration
        Shorter bursts are then dropped.
    min_spikes
        So are bursts with fewer spikes.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> import quantities as pq
    >>> ml.MaxInterval(start=20 * pq.ms).start_s
    0.02
    """

    start_s: float
    end_s: float
    merge_s: float
    min_duration_s: float
    min_spikes: int

    def __init__(
        self,
        *,
        start: pq.Quantity = 100 * pq.ms,
        end: pq.Quantity = 250 * pq.ms,
        merge: pq.Quantity = 300 * pq.ms,
        min_duration: pq.Quantity = 50 * pq.ms,
        min_spikes: int = 5,
    ) -> None:
        limits = {"start": start, "end": end, "merge": merge, "min_duration": min_duration}
        for name, limit in limits.items():
            length = duration_seconds(limit, name, zero_ok=name not in ("start", "end"))
            object.__setattr__(self, f"{name}_s", length)
        if self.end_s < self.start_s:
            raise ParameterError(
                f"end ({end}) is below start ({start}), so a burst would end at the interval that "
                "starts it. Raise end or lower start."
            )
        object.__setattr__(self, "min_spikes", whole_number(min_spikes, "min_spikes", 2, 10**9))


_DEFAULT_LIMITS = MaxInterval()


@dataclass(frozen=True, eq=False, repr=False)
class ElectrodeStatistics(Result):
    """Each electrode's intervals and single-electrode bursts. Made by ``electrode_statistics``.

    Attributes
    ----------
    recording : Recording
        The recording that was analysed.
    limits : MaxInterval
        The definition of a single-electrode burst that was used.
    table : pandas.DataFrame
        One row per electrode.
    own_bursts : pandas.DataFrame
        One row per single-electrode burst.
    notes : tuple of str
        Why values are missing, if they are.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> list(ml.electrode_statistics(ml.simulators.planted()).own_bursts)
    ['electrode', 'start_s', 'end_s', 'spikes']
    """

    SUMMARY_COLUMNS = (
        Column("median_isi_cv", "Median ISI CV", "The median of `isi_cv` over the electrodes."),
        Column("bursting_electrodes", "Bursting electrodes", "Electrodes with their own bursts."),
    )
    ELECTRODE_COLUMNS = (
        Column("isi_mean_s", "Mean ISI", "The mean interspike interval (ISI).", "s"),
        Column("isi_median_s", "Median ISI", "The median interspike interval.", "s"),
        Column("isi_cv", "ISI CV", "The intervals' SD over their mean; 1 for random firing."),
        Column("isi_cv2", "ISI CV2", "Like `isi_cv`, but from neighbouring intervals only."),
        Column("isi_lv", "ISI LV", "The local variation of intervals; 1 for random firing."),
        Column("own_bursts", "Own bursts", "Its single-electrode bursts, by MaxInterval."),
        Column("own_burst_rate_hz", "Own burst rate", "Its own bursts per second.", "Hz"),
        Column("own_burst_duration_ms", "Own burst duration", "Its own bursts' mean length.", "ms"),
        Column("own_burst_spikes", "Own burst size", "The mean spikes in one of its own bursts."),
        Column("own_burst_share", "Share in own bursts",
               "The share of its spikes that are in its own bursts.", range=SHARE),
    )  # fmt: skip

    recording: Recording
    limits: MaxInterval
    notes: tuple[str, ...]
    _columns: dict[str, NDArray[Any]]

    @property
    def table(self) -> pd.DataFrame:
        """One row per electrode, indexed by label. ``isi_`` columns describe the intervals between
        its spikes, and ``own_burst`` columns its single-electrode bursts."""
        return pd.DataFrame(self._columns, index=self.recording.labels)

    @property
    def own_bursts(self) -> pd.DataFrame:
        """One row per single-electrode burst: ``electrode``, ``start_s``, ``end_s``, ``spikes``."""
        recording, limits = self.recording, astuple(self.limits)
        slack = time_tolerance(recording.times)
        parts = (
            part
            for train in _trains(recording)
            for part in np.split(train, np.searchsorted(train, _edges(recording)))
        )
        found = [max_interval_bursts(part, limits, slack) for part in parts]
        start, end, spikes = np.vstack([np.empty((0, 3)), *found]).T
        labels = self.recording.labels.repeat(self._columns["own_bursts"])
        return pd.DataFrame(
            {"electrode": labels, "start_s": start, "end_s": end, "spikes": spikes.astype(int)}
        )

    def _summary_values(self) -> tuple[float, int]:
        variation = self._columns["isi_cv"][np.isfinite(self._columns["isi_cv"])]
        median = float(np.median(variation)) if len(variation) else np.nan
        return median, int(np.count_nonzero(self._columns["own_bursts"]))

    def electrode_columns(self) -> dict[str, NDArray[Any]]:
        """Its columns of ``electrodes.csv``, which are those of ``table``."""
        return dict(self._columns)

    def describe(self) -> str:
        """The median electrode's regularity and the number that burst, in words."""
        variation, bursting = self._summary_values()
        if np.isnan(variation):
            return self.notes[0]
        firing = count(int(np.count_nonzero(self.recording.spike_counts)), "firing electrode")
        return (
            f"The median electrode's intervals have a coefficient of variation of {variation:.2f}, "
            f"where random firing has 1. Single-electrode bursts occur on {bursting:,} of {firing}."
        )


def electrode_statistics(
    data: AnalysisInput, *, limits: MaxInterval = _DEFAULT_LIMITS
) -> ElectrodeStatistics:
    """Describe each electrode's interspike intervals, and find its own bursts by MaxInterval.

    The coefficient of variation (CV), CV2 and the local variation (LV) are 0 for a clock and 1 for
    random firing. The last two compare neighbouring intervals only. All are NaN with fewer than 3
    spikes. Spikes of one electrode at the very same time have no interval between them, and nor
    have two spikes with a gap in the recording between them.

    Parameters
    ----------
    data
        A recording, Neo spike trains, or the bursts or leaders that were found in them.
    limits
        The definition of a single-electrode burst.

    Returns
    -------
    ElectrodeStatistics
        The statistics of each electrode, and the list of its bursts.

    References
    ----------
    CV, CV2 and LV equal those of ``elephant.statistics``. The default limits are meaRtools'.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> clock = ml.Recording([1.0, 2.0, 3.0, 4.0], [0, 0, 0, 0], ["a"])
    >>> ml.electrode_statistics(clock).table.loc["a", ["isi_mean_s", "isi_cv"]].tolist()
    [1.0, 0.0]
    """
    recording = recording_of(data)
    if not isinstance(limits, MaxInterval):
        raise ParameterError(
            f"limits must be a MaxInterval, such as MaxInterval(min_spikes=3), got {limits!r}."
        )
    n, slack = recording.n_electrodes, time_tolerance(recording.times)
    isi_statistics, totals = np.full((n, len(_ISI_COLUMNS)), np.nan), np.zeros((n, 4))
    plain_limits, edges = astuple(limits), _edges(recording)
    for row, train in enumerate(_trains(recording)):
        if len(train) > 1:
            cuts = np.searchsorted(train, edges)
            intervals = _measure_train(
                train, cuts, plain_limits, slack, isi_statistics[row], totals[row]
            )
            if (size := len(intervals)) >= _LEAST_INTERVALS:
                # One partition in place gives the median, where np.median would make several.
                intervals.partition(size // 2)
                isi_statistics[row, 1] = (
                    intervals[: (size + 1) // 2].max() + intervals[size // 2]
                ) / 2
    bursts, starts, ends, spikes = totals.T
    counts = recording.spike_counts
    per_burst = 1 / np.where(bursts > 0, bursts, np.nan)
    columns = {
        **dict(zip(_ISI_COLUMNS, isi_statistics.T, strict=True)),
        "own_bursts": bursts.astype(np.int64),
        "own_burst_rate_hz": bursts / (recording.duration_s or np.nan),
        "own_burst_duration_ms": 1e3 * (ends - starts) * per_burst,
        "own_burst_spikes": spikes * per_burst,
        "own_burst_share": spikes / np.where(counts > 0, counts, np.nan),
    }
    too_few = Note("too_few_spikes", "No electrode has the 3 spikes that interval statistics take.")
    notes = (too_few,) if np.isnan(columns["isi_cv"]).all() else ()
    return ElectrodeStatistics(recording, limits, notes, columns)


def _trains(recording: Recording) -> list[Floats]:
    """Each electrode's spike times, like ``Recording.trains`` but in under half the memory."""
    ends = np.cumsum(recording.spike_counts)
    starts = ends - recording.spike_counts
    grouped = np.empty(recording.n_spikes)
    _group_by_electrode(recording.times, recording.electrode_index, starts.copy(), grouped)
    return [grouped[start:end] for start, end in zip(starts, ends, strict=True)]


def _edges(recording: Recording) -> Floats:
    """The times that cut a train into parts which lie in one observed interval each."""
    return np.concatenate([[-np.inf], recording.intervals[1:, 0], [np.inf]])


@kernel
def _group_by_electrode(times: Floats, index: Index, free: Rows, grouped: Floats) -> None:
    """A counting sort into ``grouped``. ``free`` holds each electrode's next empty place."""
    for i in range(len(times)):
        grouped[free[index[i]]] = times[i]
        free[index[i]] += 1


@kernel
def _measure_train(
    train: Floats, cuts: Rows, limits: tuple, slack: float, statistics: Floats, totals: Floats
) -> Floats:
    """Measure a train whose unbroken parts lie between ``cuts``, and return its intervals above 0.

    ``statistics`` gets the ``_ISI_COLUMNS`` but the median. ``totals`` gets the number of bursts,
    and the sums of their starts, ends and spikes. No interval or burst spans a gap.
    """
    intervals, n = np.empty(len(train)), 0
    pairs = changes = squared_changes = total = 0.0
    for part in range(len(cuts) - 1):
        first, stop, before = cuts[part], cuts[part + 1], n
        for i in range(first + 1, stop):
            interval = train[i] - train[i - 1]
            if interval >= slack:
                if n > before:
                    change = (interval - intervals[n - 1]) / (interval + intervals[n - 1])
                    pairs += 1
                    changes += abs(change)
                    squared_changes += change * change
                intervals[n] = interval
                total += interval
                n += 1
        found = max_interval_bursts(train[first:stop], limits, slack)
        for burst in range(len(found)):
            # Times are summed from the first spike on, so that a late clock costs no precision.
            totals[0] += 1
            totals[1] += found[burst, 0] - train[0]
            totals[2] += found[burst, 1] - train[0]
            totals[3] += found[burst, 2]
    if n >= _LEAST_INTERVALS:
        mean, squares = total / n, 0.0
        for i in range(n):
            squares += (intervals[i] - mean) ** 2
        statistics[0], statistics[2] = mean, np.sqrt(squares / n) / mean
        statistics[3], statistics[4] = 2 * changes / pairs, 3 * squared_changes / pairs
    return intervals[:n]


@kernel
def max_interval_bursts(train: Floats, limits: tuple, slack: float) -> Floats:
    """A row per burst: the times of its first and last spike, and its number of spikes.

    ``limits`` has the fields of ``MaxInterval``, and ``slack`` is the tolerance of times.
    """
    start, end, merge, min_duration, min_spikes = limits
    start, end = start + slack, end + slack
    merge, min_duration = merge - slack, min_duration - slack
    found, n = np.empty((len(train) // min_spikes, 3)), 0
    # The spikes of the burst that may still be merged with the next; -1 if there is none.
    first = last = -1
    i = 0
    while i < len(train):
        finished = i == len(train) - 1
        if not finished and train[i + 1] - train[i] > start:
            i += 1
            continue
        if first >= 0 and (finished or train[i] - train[last] >= merge):
            if last - first + 1 >= min_spikes and train[last] - train[first] >= min_duration:
                found[n, 0], found[n, 1], found[n, 2] = train[first], train[last], last - first + 1
                n += 1
            first = -1
        if finished:
            break
        if first < 0:
            first = i
        while i + 1 < len(train) and train[i + 1] - train[i] <= end:
            i += 1
        last = i
    return found[:n]

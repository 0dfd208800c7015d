"""How each electrode fires by itself: its intervals and its own bursts."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import quantities as pq
from numpy.typing import NDArray

from mea_leaders.analysis.arguments import AnalysisInput, recording_of
from mea_leaders.analysis.result import Result
from mea_leaders.core.column import SHARE, Column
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

    A burst starts at an interval of at most ``start`` and ends at one above ``end``. Bursts less
    than ``merge`` apart are joined. Those shorter than ``min_duration`` or with fewer than
    ``min_spikes`` are then dropped.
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
        if not isinstance(min_spikes, int | np.integer) or not 2 <= min_spikes <= 10**9:
            raise ParameterError(
                f"min_spikes must be a whole number from 2 to 1,000,000,000, got {min_spikes!r}."
            )
        object.__setattr__(self, "min_spikes", int(min_spikes))


_DEFAULT_LIMITS = MaxInterval()


@dataclass(frozen=True, eq=False)
class ElectrodeStatistics(Result):
    """Each electrode's intervals and own bursts. Made by ``electrode_statistics``."""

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
    _columns: dict[str, NDArray[Any]] = field(repr=False)

    @property
    def table(self) -> pd.DataFrame:
        """One row per electrode, indexed by label. ``isi_`` columns describe the intervals between
        its spikes, and ``own_burst`` columns its single-electrode bursts."""
        return pd.DataFrame(self._columns, index=self.recording.labels)

    @property
    def own_bursts(self) -> pd.DataFrame:
        """One row per single-electrode burst: ``electrode``, ``start_s``, ``end_s``, ``spikes``."""
        slack = time_tolerance(self.recording.times)
        found = [_own_bursts(train, self.limits, slack) for train in _trains(self.recording)]
        start, end, spikes = np.vstack([np.empty((0, 3)), *found]).T
        labels = self.recording.labels.repeat(self._columns["own_bursts"])
        return pd.DataFrame(
            {"electrode": labels, "start_s": start, "end_s": end, "spikes": spikes.astype(int)}
        )

    def summary(self) -> dict[str, Any]:
        variation = self._columns["isi_cv"][np.isfinite(self._columns["isi_cv"])]
        return {
            "median_isi_cv": float(np.median(variation)) if len(variation) else np.nan,
            "bursting_electrodes": int(np.count_nonzero(self._columns["own_bursts"])),
        }

    def electrode_columns(self) -> dict[str, NDArray[Any]]:
        return dict(self._columns)

    def describe(self) -> str:
        variation, bursting = self.summary().values()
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
    """Each electrode's interspike intervals, and its own bursts by the MaxInterval method.

    CV, CV2 and LV are as Elephant defines them. All are 0 for a clock and 1 for random firing, and
    the last two compare neighbouring intervals only. They are NaN with fewer than 3 spikes. Spikes
    of one electrode at the very same time have no interval between them.
    """
    recording = recording_of(data)
    if not isinstance(limits, MaxInterval):
        raise ParameterError(
            f"limits must be a MaxInterval, such as MaxInterval(min_spikes=3), got {limits!r}."
        )
    n, slack = recording.n_electrodes, time_tolerance(recording.times)
    described, totals = np.full((n, len(_ISI_COLUMNS)), np.nan), np.zeros((n, 4))
    for row, train in enumerate(_trains(recording)):
        if len(train) > 1:
            described[row] = _interval_statistics(train, slack)
            found = _own_bursts(train, limits, slack)
            totals[row] = len(found), *np.add.reduce(found - (train[0], train[0], 0))
    bursts, starts, ends, spikes = totals.T
    counts = recording.spike_counts
    per_burst = 1 / np.where(bursts > 0, bursts, np.nan)
    columns = {
        **dict(zip(_ISI_COLUMNS, described.T, strict=True)),
        "own_bursts": bursts.astype(np.int64),
        "own_burst_rate_hz": bursts / (recording.duration_s or np.nan),
        "own_burst_duration_ms": 1e3 * (ends - starts) * per_burst,
        "own_burst_spikes": spikes * per_burst,
        "own_burst_share": spikes / np.where(counts > 0, counts, np.nan),
    }
    notes = []
    if np.isnan(columns["isi_cv"]).all():
        notes.append("No electrode has the 3 spikes that interval statistics take.")
    return ElectrodeStatistics(recording, limits, tuple(notes), columns)


def _trains(recording: Recording) -> list[Floats]:
    """``Recording.trains`` without its sort, in under half the memory."""
    ends = np.cumsum(recording.spike_counts)
    starts = ends - recording.spike_counts
    grouped = np.empty(recording.n_spikes)
    _deal(recording.times, recording.electrode_index, starts.copy(), grouped)
    return [grouped[start:end] for start, end in zip(starts, ends, strict=True)]


@kernel
def _deal(times: Floats, index: Index, free: Rows, grouped: Floats) -> None:
    for i in range(len(times)):
        grouped[free[index[i]]] = times[i]
        free[index[i]] += 1


def _interval_statistics(train: Floats, slack: float) -> tuple[float, ...]:
    from elephant.statistics import cv2, lv

    intervals, mean, deviation = _intervals(train, slack)
    if (n := len(intervals)) < _LEAST_INTERVALS:
        return (np.nan,) * len(_ISI_COLUMNS)
    local = cv2(intervals), lv(intervals)
    intervals.partition(n // 2)
    below = intervals[: (n + 1) // 2].max()
    return mean, (below + intervals[n // 2]) / 2, deviation / mean, *local


@kernel
def _intervals(train: Floats, slack: float) -> tuple[Floats, float, float]:
    """The intervals above 0, their mean and their standard deviation.

    Elephant's ``cv`` is SciPy's, whose checks alone would take longer than all the rest.
    """
    intervals, n = np.empty(len(train)), 0
    for i in range(1, len(train)):
        intervals[n] = train[i] - train[i - 1]
        n += intervals[n] >= slack
    mean, squares = (train[-1] - train[0]) / max(n, 1), 0.0
    for i in range(n):
        squares += (intervals[i] - mean) ** 2
    return intervals[:n], mean, np.sqrt(squares / max(n, 1))


def _own_bursts(train: Floats, limits: MaxInterval, slack: float) -> Floats:
    """A row per burst: the times of its first and last spike, and its number of spikes."""
    return _max_interval(
        train,
        limits.start_s + slack,
        limits.end_s + slack,
        limits.merge_s - slack,
        limits.min_duration_s - slack,
        limits.min_spikes,
    )


@kernel
def _max_interval(
    train: Floats, start: float, end: float, merge: float, min_duration: float, min_spikes: int
) -> Floats:
    found, n = np.empty((len(train) // min_spikes, 3)), 0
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

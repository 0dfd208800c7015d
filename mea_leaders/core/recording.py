"""The one data model: spikes, the electrodes they came from, and when they were watched."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from itertools import pairwise
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import quantities as pq
from numpy.typing import ArrayLike, NDArray

from mea_leaders.core.units import seconds, to_seconds
from mea_leaders.utils.errors import ParameterError, unknown_name

if TYPE_CHECKING:
    import neo

POSITION_COLUMNS = ["x_um", "y_um"]

RecordingLike: TypeAlias = "Recording | neo.Segment | neo.Block | Iterable[neo.SpikeTrain]"


class Recording:
    """The spikes of one array or well. Immutable; validated and sorted once, on entry.

    Parameters
    ----------
    times
        One time per spike, in any order: seconds, or a ``Quantity`` in any unit of time.
    electrode_index
        For each spike, the row of ``electrodes`` that it came from.
    electrodes
        The labels, or a table indexed by label with optional ``x_um`` and ``y_um`` and any further
        columns. Electrodes without a spike are kept.
    start_s, stop_s
        The observed window. By default it runs from the first spike to the last.
    metadata
        Free-form. The package reads ``source``, ``format``, ``well``, ``culture``, ``age_days``,
        ``group``, ``condition``, ``start_time`` (ISO 8601), ``assumptions`` (a list of sentences)
        and ``simulation`` (the model, its parameters and the seed).

    Examples
    --------
    >>> Recording([0.3, 0.1, 0.2], [0, 1, 0], ["12", "13", "14"], start_s=0, stop_s=1)
    <Recording: 3 spikes on 3 electrodes, 0 to 1 s>
    """

    __slots__ = ("_counts", "_electrodes", "_index", "_metadata", "_start", "_stop", "_times")

    def __init__(
        self,
        times: ArrayLike,
        electrode_index: ArrayLike,
        electrodes: pd.DataFrame | Iterable[object],
        *,
        start_s: float | None = None,
        stop_s: float | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> None:
        self._electrodes = _electrode_table(electrodes)
        self._times, self._index = _sorted_spikes(
            *_checked_spikes(times, electrode_index, len(self._electrodes))
        )
        self._start, self._stop = _checked_window(self._times, start_s, stop_s)
        self._metadata = copy.deepcopy(dict(metadata or {}))
        self._counts: NDArray[np.int64] | None = None

    @classmethod
    def from_trains(
        cls,
        trains: Iterable[ArrayLike],
        electrodes: pd.DataFrame | Iterable[object],
        *,
        start_s: float | None = None,
        stop_s: float | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> Recording:
        """Build a recording from one array of times per electrode."""
        arrays = [_float_seconds(train).ravel() for train in trains]
        table = _electrode_table(electrodes)
        if len(arrays) != len(table):
            raise ParameterError(f"got {len(arrays)} spike trains for {len(table)} electrodes.")
        index = np.repeat(np.arange(len(arrays), dtype=np.int32), [len(a) for a in arrays])
        times = np.concatenate(arrays) if arrays else np.empty(0)
        return cls(times, index, table, start_s=start_s, stop_s=stop_s, metadata=metadata)

    @staticmethod
    def from_neo(data: RecordingLike) -> Recording:
        """Convert a ``neo.Segment``, a one-segment ``neo.Block`` or a list of spike trains."""
        from mea_leaders.core.neo_bridge import from_neo

        return from_neo(data)

    def to_neo(self) -> neo.Segment:
        """A ``neo.Segment`` from which ``from_neo`` gives this recording back."""
        from mea_leaders.core.neo_bridge import to_neo

        return to_neo(self)

    @property
    def spiketrains(self) -> list[neo.SpikeTrain]:
        """One ``neo.SpikeTrain`` per electrode, annotated with its row of the electrode table."""
        from mea_leaders.core.neo_bridge import spiketrains

        return spiketrains(self)

    @property
    def times(self) -> NDArray[np.float64]:
        """Spike times in seconds, ascending. Equal times are in the order of their electrodes."""
        return self._times

    @property
    def electrode_index(self) -> NDArray[np.int32]:
        """For each spike, its row of the electrode table."""
        return self._index

    @property
    def electrodes(self) -> pd.DataFrame:
        """A copy of the electrode table, indexed by label."""
        return self._electrodes.copy()

    @property
    def labels(self) -> pd.Index:
        """The electrodes' labels, as text."""
        return self._electrodes.index

    @property
    def positions(self) -> NDArray[np.float64] | None:
        """An (electrodes, 2) array in µm, NaN where unknown; None if no position is known."""
        if "x_um" not in self._electrodes:
            return None
        xy = np.column_stack([self._electrodes[column].to_numpy() for column in POSITION_COLUMNS])
        return xy if np.isfinite(xy).all(axis=1).any() else None

    @property
    def spike_counts(self) -> NDArray[np.int64]:
        """The number of spikes on each electrode."""
        if self._counts is None:
            self._counts = _frozen(np.bincount(self._index, minlength=self.n_electrodes))
        return self._counts

    @property
    def n_spikes(self) -> int:
        return len(self._times)

    @property
    def n_electrodes(self) -> int:
        return len(self._electrodes)

    @property
    def start_s(self) -> float:
        return self._start

    @property
    def stop_s(self) -> float:
        return self._stop

    @property
    def duration_s(self) -> float:
        return self._stop - self._start

    @property
    def metadata(self) -> Mapping[str, Any]:
        """A read-only copy of the metadata."""
        return MappingProxyType(copy.deepcopy(self._metadata))

    def trains(self) -> list[NDArray[np.float64]]:
        """Each electrode's spike times in seconds, in the order of the electrode table."""
        if not self.n_electrodes:
            return []
        # NumPy sorts 16-bit keys by radix, in linear time.
        keys = self._index.astype(np.uint16) if self.n_electrodes <= 2**16 else self._index
        grouped = self._times[np.argsort(keys, kind="stable")]
        return np.split(grouped, np.cumsum(self.spike_counts)[:-1])

    def between(self, start: pq.Quantity, stop: pq.Quantity) -> Recording:
        """The part from ``start`` up to ``stop``, on the same clock.

        A spike at ``stop`` belongs to the next part, unless the recording ends there.
        """
        first, last = seconds(start, "start"), seconds(stop, "stop")
        if not max(first, self._start) < min(last, self._stop):
            raise ParameterError(
                f"nothing lies between {first:g} and {last:g} s: "
                f"the recording runs from {self._start:g} to {self._stop:g} s."
            )
        low = np.searchsorted(self._times, first)
        high = self.n_spikes if last >= self._stop else np.searchsorted(self._times, last)
        return self._replace(
            _times=self._times[low:high],
            _index=self._index[low:high],
            _start=max(first, self._start),
            _stop=min(last, self._stop),
            _counts=None,
        )

    def select(self, labels: Iterable[object]) -> Recording:
        """Only the named electrodes, in the order that they have here."""
        return self._keep(self._mask(labels))

    def exclude(self, labels: Iterable[object]) -> Recording:
        """All but the named electrodes."""
        return self._keep(~self._mask(labels))

    def with_metadata(self, **entries: Any) -> Recording:
        """The same spikes with these metadata entries added or replaced."""
        return self._replace(_metadata={**self._metadata, **copy.deepcopy(entries)})

    def with_electrodes(self, electrodes: pd.DataFrame | Iterable[object]) -> Recording:
        """The same spikes under another electrode table, which is matched row by row."""
        table = _electrode_table(electrodes)
        if len(table) != self.n_electrodes:
            raise ParameterError(f"got {len(table)} rows for {self.n_electrodes} electrodes.")
        return self._replace(_electrodes=table)

    def _mask(self, labels: Iterable[object]) -> NDArray[np.bool_]:
        wanted = [labels] if isinstance(labels, str) else [str(label) for label in labels]
        for label in wanted:
            if label not in self.labels:
                raise unknown_name("electrode", label, self.labels[:64])
        return np.asarray(self.labels.isin(wanted))

    def _keep(self, mask: NDArray[np.bool_]) -> Recording:
        kept = mask[self._index]
        new_row = np.cumsum(mask, dtype=np.int32) - 1
        return self._replace(
            _times=_frozen(self._times[kept]),
            _index=_frozen(new_row[self._index[kept]]),
            _electrodes=self._electrodes[mask],
            _counts=None,
        )

    def _replace(self, **slots: Any) -> Recording:
        new = object.__new__(Recording)
        for slot in self.__slots__:
            setattr(new, slot, slots[slot] if slot in slots else getattr(self, slot))
        return new

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        # Arrays come out of a pickle or a deep copy writable.
        for slot, value in state[1].items():
            setattr(self, slot, _frozen(value) if isinstance(value, np.ndarray) else value)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Recording):
            return NotImplemented
        return (
            (self._start, self._stop) == (other._start, other._stop)
            and np.array_equal(self._times, other._times)
            and np.array_equal(self._index, other._index)
            and self._electrodes.equals(other._electrodes)
            and _same(self._metadata, other._metadata)
        )

    def __repr__(self) -> str:
        return (
            f"<Recording: {self.n_spikes:,} spikes on {self.n_electrodes:,} electrodes, "
            f"{self._start:g} to {self._stop:g} s>"
        )


def as_recording(data: RecordingLike) -> Recording:
    """What every public analysis does first with its argument."""
    return data if isinstance(data, Recording) else Recording.from_neo(data)


def with_assumption(recording: Recording, *sentences: str) -> Recording:
    """The recording with these sentences added to what ``info`` and the report show."""
    earlier = recording.metadata.get("assumptions", [])
    return recording.with_metadata(assumptions=list(dict.fromkeys([*earlier, *sentences])))


def with_sorted_spikes(
    empty: Recording, times: NDArray[np.float64], index: NDArray[np.int32]
) -> Recording:
    """``empty`` with a simulator's spikes, which can be gigabytes and so are not copied.

    They must be valid and in the order of time. Only their ties are sorted.
    """
    for low, high in pairwise([*np.searchsorted(times, times[:: 2**22]), len(times)]):
        index[low:high] = _sorted_spikes(times[low:high], index[low:high])[1]
    return empty._replace(_times=_frozen(times), _index=_frozen(index), _counts=None)


def _same(a: Any, b: Any) -> bool:
    """Equality for metadata, which may hold arrays and NaN."""
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return np.array_equal(a, b)
    return bool(a == b or (a != a and b != b))


def _frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def _float_seconds(times: ArrayLike) -> NDArray[np.float64]:
    if isinstance(times, pq.Quantity):
        return to_seconds(times, "spike times")
    try:
        return np.asarray(times, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ParameterError(f"spike times must be numbers ({error}).") from None


def _electrode_table(electrodes: pd.DataFrame | Iterable[object]) -> pd.DataFrame:
    if isinstance(electrodes, pd.DataFrame):
        has_column = "electrode" in electrodes
        table = electrodes.set_index("electrode") if has_column else electrodes.copy()
    else:
        table = pd.DataFrame(index=list(electrodes))
    table.index = pd.Index([str(label) for label in table.index.tolist()], name="electrode")
    table.columns = pd.Index([str(column) for column in table.columns])
    if table.index.has_duplicates:
        label = table.index[table.index.duplicated()][0]
        raise ParameterError(f'two electrodes are labelled "{label}". Labels must be unique.')
    if ("x_um" in table) != ("y_um" in table):
        raise ParameterError("electrode positions need both columns, x_um and y_um.")
    for column in POSITION_COLUMNS:
        if column in table and table[column].dtype != np.float64:
            try:
                table[column] = table[column].astype(np.float64)
            except (TypeError, ValueError) as error:
                raise ParameterError(f"{column} must hold numbers ({error}).") from None
    return table


def _checked_spikes(
    times: ArrayLike, electrode_index: ArrayLike, n_electrodes: int
) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    t, index = _float_seconds(times), np.asarray(electrode_index)
    if t.ndim != 1 or t.shape != index.shape:
        raise ParameterError(
            "times and electrode_index need one entry per spike, "
            f"but have shapes {t.shape} and {index.shape}."
        )
    if bad := len(t) - np.count_nonzero(np.isfinite(t)):
        raise ParameterError(
            f"{bad:,} of {len(t):,} spike times are NaN or infinite. Remove or correct them."
        )
    if index.size and (
        index.dtype.kind not in "iu" or index.min() < 0 or index.max() >= n_electrodes
    ):
        raise ParameterError(
            f"electrode_index must hold whole numbers from 0 to {n_electrodes - 1}: "
            "rows of the electrode table, not labels."
        )
    return t, index.astype(np.int32, copy=False)


def _sorted_spikes(
    times: NDArray[np.float64], index: NDArray[np.int32]
) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    """New read-only arrays ordered by time and then electrode, whatever order they came in."""
    descents = np.count_nonzero(times[1:] < times[:-1])
    if descents:
        # The stable sort merges sorted runs, and wins only where those are few.
        order = np.argsort(times, kind="stable" if descents < 128 else "quicksort")
        times, index = times[order], index[order]
        del order
    else:
        times, index = times.copy(), index.copy()
    tied = times[1:] == times[:-1]
    if (tied & (index[1:] < index[:-1])).any():
        _order_ties(tied, index)
    return _frozen(times), _frozen(index)


def _order_ties(tied: NDArray[np.bool_], index: NDArray[np.int32]) -> None:
    """Sort ``index`` in place within each stretch of equal times."""
    repeats = np.concatenate([[False], tied, [False]])
    rows = repeats[:-1] | repeats[1:]
    key = np.cumsum(~repeats[:-1][rows], dtype=np.int64)
    key <<= 31
    key |= index[rows]
    key.sort(kind="stable")
    key &= 2**31 - 1
    index[rows] = key


def _checked_window(
    times: NDArray[np.float64], start_s: float | None, stop_s: float | None
) -> tuple[float, float]:
    given = [
        seconds(edge, "the window") if isinstance(edge, pq.Quantity) else edge
        for edge in (start_s, stop_s)
    ]
    known = [float(edge) for edge in given if edge is not None] or [0.0]
    first, last = (times[0], times[-1]) if len(times) else (known[0], known[-1])
    start = float(first if given[0] is None else given[0])
    stop = float(last if given[1] is None else given[1])
    if not (np.isfinite([start, stop]).all() and start <= stop):
        raise ParameterError(f"the observed window cannot run from {start:g} to {stop:g} s.")
    if first < start or last > stop:
        raise ParameterError(
            f"spikes run from {first:.9g} to {last:.9g} s, "
            f"outside the observed window of {start:.9g} to {stop:.9g} s."
        )
    return start, stop

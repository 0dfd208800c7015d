"""The ``Recording`` class: spike times, their electrodes, the time observed, and stimuli."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from itertools import pairwise
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import quantities as pq
from numpy.typing import ArrayLike

from mea_leaders.core import neo_bridge, observed, sorting_bridge, validation
from mea_leaders.core.units import in_unit, seconds
from mea_leaders.core.validation import POSITION_COLUMNS, read_only
from mea_leaders.utils.arrays import Floats, Index, Mask, Rows
from mea_leaders.utils.display import Displayed
from mea_leaders.utils.errors import ParameterError, unknown_name

if TYPE_CHECKING:
    import neo

RecordingLike: TypeAlias = "Recording | neo.Segment | neo.Block | Iterable[neo.SpikeTrain]"


class Recording(Displayed):
    """The spikes of one multi-electrode array, or of one well of a plate.

    A recording is immutable. Its spikes are checked and sorted once, when it is made.

    Parameters
    ----------
    times
        One time per spike, in any order. Plain numbers are seconds. A ``Quantity``, a list of
        quantities and time spans such as ``timedelta`` are converted from their own unit.
    electrode_index
        For each spike, the row of ``electrodes`` that it came from, counted from 0.
    electrodes
        The labels, or a table indexed by label with optional positions ``x_um`` and ``y_um`` and
        any further columns. Electrodes without a spike are kept. Positions are in µm, unless a
        cell is a quantity: pandas itself drops the unit of a whole column given as one array.
    start_s, stop_s
        The observed window, in seconds or as quantities. By default it runs from the first spike
        to the last.
    intervals
        Where the recording has gaps: a pair of start and stop for each stretch that was observed,
        in seconds. The window then runs from the first start to the last stop.
    stimuli
        The times of stimuli, or a table of ``time_s`` and the stimulated ``electrode``.
    metadata
        Any further facts. The package reads ``source``, ``format``, ``well``, ``culture``,
        ``age_days``, ``group``, ``condition``, ``start_time`` (ISO 8601), ``assumptions`` (a list
        of sentences), ``simulation`` (the model, its parameters and the seed) and
        ``selected_electrodes`` (true if electrodes that the table lacks were not observed).

    Raises
    ------
    ParameterError
        If a time is not finite, was not observed or has a unit that is not one of time, if
        a spike has no electrode, or if two electrodes have the same label.

    Examples
    --------
    >>> import quantities as pq
    >>> from mea_leaders import Recording
    >>> Recording([0.3, 0.1, 0.2], [0, 1, 0], ["12", "13", "14"], start_s=0, stop_s=1)
    <Recording: 3 spikes on 3 electrodes, 0 to 1 s>
    >>> Recording.from_trains([[250, 500] * pq.ms, [0.1]], ["12", "13"]).times.tolist()
    [0.1, 0.25, 0.5]
    """

    __slots__ = (
        "_counts",
        "_electrodes",
        "_index",
        "_intervals",
        "_metadata",
        "_stimuli",
        "_times",
    )

    def __init__(
        self,
        times: ArrayLike,
        electrode_index: ArrayLike,
        electrodes: pd.DataFrame | Iterable[object],
        *,
        start_s: float | pq.Quantity | None = None,
        stop_s: float | pq.Quantity | None = None,
        intervals: ArrayLike | None = None,
        stimuli: ArrayLike | pd.DataFrame | Mapping[str, Any] | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> None:
        self._electrodes = validation.electrode_table(electrodes)
        spikes = validation.checked_spikes(times, electrode_index, len(self._electrodes))
        self._times, self._index = validation.sorted_spikes(*spikes)
        self._intervals = validation.checked_intervals(self._times, start_s, stop_s, intervals)
        self._stimuli = validation.stimulus_table(stimuli)
        self._metadata = validation.checked_metadata(metadata or {})
        self._counts: Rows | None = None

    @classmethod
    def from_trains(
        cls,
        trains: Iterable[ArrayLike],
        electrodes: pd.DataFrame | Iterable[object],
        *,
        start_s: float | pq.Quantity | None = None,
        stop_s: float | pq.Quantity | None = None,
        intervals: ArrayLike | None = None,
        stimuli: ArrayLike | pd.DataFrame | Mapping[str, Any] | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> Recording:
        """Build a recording from one spike train per electrode.

        Parameters
        ----------
        trains
            The spike times of each electrode. Plain numbers are seconds, and each train may have a
            unit of its own.
        electrodes
            The labels or the electrode table, in the order of ``trains``.
        start_s, stop_s, intervals, stimuli, metadata
            As for ``Recording``.

        Returns
        -------
        Recording
            The spikes of all trains, sorted by time.
        """
        arrays = [in_unit(train, "s", "spike times").ravel() for train in trains]
        table = electrodes if isinstance(electrodes, pd.DataFrame) else list(electrodes)
        if len(arrays) != len(table):
            raise ParameterError(f"got {len(arrays)} spike trains for {len(table)} electrodes.")
        index = np.repeat(np.arange(len(arrays), dtype=np.int32), [len(a) for a in arrays])
        times = np.concatenate(arrays) if arrays else np.empty(0)
        window = {"start_s": start_s, "stop_s": stop_s, "intervals": intervals}
        return cls(times, index, table, **window, stimuli=stimuli, metadata=metadata)

    @staticmethod
    def from_neo(data: RecordingLike) -> Recording:
        """Convert Neo spike trains, or a SpikeInterface sorting, to a recording.

        Parameters
        ----------
        data
            A ``neo.Segment``, a ``neo.Block`` with one segment, or a list of ``neo.SpikeTrain``,
            in any unit of time; or a SpikeInterface sorting or ``SortingAnalyzer`` with one
            segment. A ``Recording`` is returned as it is.

        Returns
        -------
        Recording
            The trains' names are its labels, and their annotations are its electrode table.
            ``metadata["assumptions"]`` lists whatever was assumed or left out.
        """
        if isinstance(data, Recording):
            return data
        bridge = sorting_bridge if sorting_bridge.is_sorting(data) else neo_bridge
        arguments, notes = bridge.take_apart(data)
        recording = Recording.from_trains(**arguments)
        return with_assumption(recording, *notes) if notes else recording

    def to_neo(self) -> neo.Segment:
        """Convert to a ``neo.Segment``, from which ``from_neo`` gives this recording back."""
        return neo_bridge.to_segment(self.spiketrains, self.metadata, self._intervals, self.stimuli)

    @property
    def spiketrains(self) -> list[neo.SpikeTrain]:
        """One ``neo.SpikeTrain`` per electrode, annotated with its row of the electrode table."""
        return neo_bridge.to_spiketrains(self.trains(), self._electrodes, self.start_s, self.stop_s)

    @property
    def times(self) -> Floats:
        """Spike times in seconds, ascending. Equal times are in the order of their electrodes."""
        return self._times

    @property
    def electrode_index(self) -> Index:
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
    def positions(self) -> Floats | None:
        """Each electrode's x and y in µm, NaN where unknown. None if no position is known."""
        if "x_um" not in self._electrodes:
            return None
        if self._electrodes.columns.tolist() == POSITION_COLUMNS:  # Picking columns is slow.
            xy = np.array(self._electrodes.to_numpy(), order="C")
        else:
            xy = np.column_stack([self._electrodes[name].to_numpy() for name in POSITION_COLUMNS])
        return xy if np.isfinite(xy).all(axis=1).any() else None

    @property
    def spike_counts(self) -> Rows:
        """The number of spikes on each electrode."""
        if self._counts is None:
            self._counts = read_only(np.bincount(self._index, minlength=self.n_electrodes))
        return self._counts

    @property
    def n_spikes(self) -> int:
        """The number of spikes on all electrodes together."""
        return len(self._times)

    @property
    def n_electrodes(self) -> int:
        """The number of electrodes, including silent ones."""
        return len(self._electrodes)

    @property
    def start_s(self) -> float:
        """The start of the observed window, in seconds."""
        return float(self._intervals[0, 0])

    @property
    def stop_s(self) -> float:
        """The end of the observed window, in seconds."""
        return float(self._intervals[-1, 1])

    @property
    def duration_s(self) -> float:
        """The time observed, without gaps, in seconds."""
        return float((self._intervals[:, 1] - self._intervals[:, 0]).sum())

    @property
    def intervals(self) -> Floats:
        """A row of start and stop, in seconds, for each stretch that was observed without a gap."""
        return self._intervals

    @property
    def stimuli(self) -> pd.DataFrame:
        """One row per stimulus, in order: ``time_s``, and ``electrode``, a label or None."""
        if self._stimuli is None:
            return pd.DataFrame({"time_s": np.empty(0), "electrode": pd.Series([], dtype=object)})
        return self._stimuli.copy()

    @property
    def metadata(self) -> Mapping[str, Any]:
        """A read-only copy of the metadata."""
        return MappingProxyType(copy.deepcopy(self._metadata))

    def trains(self) -> list[Floats]:
        """Each electrode's spike times in seconds, in the order of the electrode table."""
        if not self.n_electrodes:
            return []
        # NumPy sorts 16-bit keys by radix, in linear time.
        keys = self._index.astype(np.uint16) if self.n_electrodes <= 2**16 else self._index
        grouped = self._times[np.argsort(keys, kind="stable")]
        return np.split(grouped, np.cumsum(self.spike_counts)[:-1])

    def between(self, start: pq.Quantity, stop: pq.Quantity) -> Recording:
        """Cut out the part from ``start`` up to ``stop``.

        Parameters
        ----------
        start, stop
            Times on the recording's clock, with a unit, such as ``60 * pq.s``. A spike at ``stop``
            belongs to the next part, unless the recording ends there.

        Returns
        -------
        Recording
            That part, with its gaps and stimuli. Its spikes keep their times.
        """
        first, last = seconds(start, "start"), seconds(stop, "stop")
        intervals: Any = observed.clipped(self._intervals, first, last) if first < last else []
        if not len(intervals):
            gaps = ", with gaps" if len(self._intervals) > 1 else ""
            raise ParameterError(
                f"nothing lies between {first:g} and {last:g} s: "
                f"the recording runs from {self.start_s:g} to {self.stop_s:g} s{gaps}."
            )
        # An open end keeps the stimulus before the first spike, where the window starts with that.
        first = -np.inf if first <= self.start_s else first
        last = np.inf if last >= self.stop_s else last
        low, high = np.searchsorted(self._times, [first, last])
        times, index = self._times[low:high], self._index[low:high]
        if len(self._intervals) > 1:
            is_kept = observed.is_within(np.asarray(intervals), times)
            times, index = times[is_kept], index[is_kept]
        part = self._with_spikes(times, index)._replace(_intervals=read_only(np.asarray(intervals)))
        if self._stimuli is None:
            return part
        return part.with_stimuli(
            self._stimuli[self._stimuli["time_s"].between(first, last, "left")]
        )

    def select(self, labels: Iterable[object]) -> Recording:
        """Keep only the named electrodes.

        Parameters
        ----------
        labels
            One label or several. An unknown label is an error.

        Returns
        -------
        Recording
            Those electrodes and their spikes, in the order that they have here.
        """
        return self._keep(self._is_named(labels))

    def exclude(self, labels: Iterable[object]) -> Recording:
        """Leave out the named electrodes.

        Parameters
        ----------
        labels
            One label or several. An unknown label is an error.

        Returns
        -------
        Recording
            The other electrodes and their spikes.
        """
        return self._keep(~self._is_named(labels))

    def with_metadata(self, **entries: Any) -> Recording:
        """Add or replace metadata.

        Parameters
        ----------
        **entries
            The new values, such as ``culture="a"`` or ``age_days=14``.

        Returns
        -------
        Recording
            The same spikes with the changed metadata.
        """
        return self._replace(_metadata=self._metadata | validation.checked_metadata(entries))

    def with_stimuli(self, stimuli: ArrayLike | pd.DataFrame | Mapping[str, Any]) -> Recording:
        """Replace the stimuli.

        Parameters
        ----------
        stimuli
            Their times, or a table of ``time_s`` and the stimulated ``electrode``.

        Returns
        -------
        Recording
            The same spikes with these stimuli.
        """
        return self._replace(_stimuli=validation.stimulus_table(stimuli))

    def with_electrodes(self, electrodes: pd.DataFrame | Iterable[object]) -> Recording:
        """Replace the electrode table, to change labels or add positions.

        Parameters
        ----------
        electrodes
            New labels or a new table. It is matched with the old one row by row, not by label.

        Returns
        -------
        Recording
            The same spikes with the new table.
        """
        table = validation.electrode_table(electrodes)
        if len(table) != self.n_electrodes:
            raise ParameterError(f"got {len(table)} rows for {self.n_electrodes} electrodes.")
        relabelled = self._replace(_electrodes=table)
        if self._stimuli is None:
            return relabelled
        new = dict(zip(self.labels, table.index, strict=True))
        labels = [new.get(label, label) for label in self._stimuli["electrode"]]
        return relabelled.with_stimuli({"time_s": self._stimuli["time_s"], "electrode": labels})

    def _is_named(self, labels: Iterable[object]) -> Mask:
        wanted = [labels] if isinstance(labels, str) else [str(label) for label in labels]
        for label in wanted:
            if label not in self.labels:
                raise unknown_name("electrode", label, self.labels[:64])
        return np.asarray(self.labels.isin(wanted))

    def _keep(self, is_kept: Mask) -> Recording:
        kept_spikes = is_kept[self._index]
        new_row = np.cumsum(is_kept, dtype=np.int32) - 1
        part = self._with_spikes(self._times[kept_spikes], new_row[self._index[kept_spikes]])
        return part._replace(_electrodes=self._electrodes[is_kept])

    def _with_spikes(self, times: Floats, index: Index) -> Recording:
        return self._replace(_times=read_only(times), _index=read_only(index), _counts=None)

    def _replace(self, **slots: Any) -> Recording:
        """A copy with these slots changed, which shares the rest and checks nothing."""
        new = object.__new__(Recording)
        for slot in self.__slots__:
            setattr(new, slot, slots.get(slot, getattr(self, slot)))
        return new

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        slots = {"_stimuli": None, **state[1]}
        if "_start" in slots:  # Pickled before recordings had intervals.
            slots["_intervals"] = np.array([[slots.pop("_start"), slots.pop("_stop")]])
        # Arrays come out of a pickle or a deep copy writable.
        for slot, value in slots.items():
            setattr(self, slot, read_only(value) if isinstance(value, np.ndarray) else value)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Recording):
            return NotImplemented
        return (
            np.array_equal(self._intervals, other._intervals)
            and self.stimuli.equals(other.stimuli)
            and np.array_equal(self._times, other._times)
            and np.array_equal(self._index, other._index)
            and self._electrodes.equals(other._electrodes)
            and _same(self._metadata, other._metadata)
        )

    def __repr__(self) -> str:
        parts = f" in {len(self._intervals):,} intervals" if len(self._intervals) > 1 else ""
        return (
            f"<Recording: {self.n_spikes:,} spikes on {self.n_electrodes:,} electrodes, "
            f"{self.start_s:g} to {self.stop_s:g} s{parts}>"
        )


def as_recording(data: RecordingLike) -> Recording:
    """Convert the argument of an analysis, which may be a Neo object, to a ``Recording``."""
    return Recording.from_neo(data)


def stimulus_times(recording: Recording) -> Floats:
    """The ``time_s`` of ``Recording.stimuli``, without the cost of a table."""
    stimuli = recording._stimuli
    return np.empty(0) if stimuli is None else stimuli["time_s"].to_numpy(dtype=float)


def with_assumption(recording: Recording, *notes: str) -> Recording:
    """Add notes to the recording's assumptions, which ``info`` and the report show."""
    earlier = recording.metadata.get("assumptions", [])
    return recording.with_metadata(assumptions=list(dict.fromkeys([*earlier, *notes])))


def with_spikes(recording: Recording, times: Floats, index: Index, electrodes: Any) -> Recording:
    """Make a recording of other spikes, with the same intervals, stimuli and metadata."""
    kept = {"intervals": recording.intervals, "stimuli": recording._stimuli}
    return Recording(times, index, electrodes, **kept, metadata=recording.metadata)


def with_sorted_spikes(empty: Recording, times: Floats, index: Index) -> Recording:
    """Fill a recording with a simulator's spikes, which can be gigabytes and so are not copied.

    They must be valid and in the order of time. Only their ties are sorted, a chunk at a time.
    """
    chunk_starts = np.searchsorted(times, times[:: 2**22])
    for low, high in pairwise([*chunk_starts, len(times)]):
        _, index[low:high] = validation.sorted_spikes(times[low:high], index[low:high])
    return empty._with_spikes(times, index)


def _same(a: Any, b: Any) -> bool:
    """Equality for metadata, which may hold arrays and NaN."""
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return np.array_equal(a, b)
    return bool(a == b or (a != a and b != b))

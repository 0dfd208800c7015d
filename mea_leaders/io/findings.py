"""What a reader found in a file, from which ``assemble`` makes recordings."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from mea_leaders.core import observed
from mea_leaders.core.neo_bridge import names_ends, names_stimuli
from mea_leaders.core.note import Note
from mea_leaders.core.recording import Recording
from mea_leaders.io.labels import labels_of, natural, wells_and_labels, with_unit_suffixes
from mea_leaders.io.options import EVENTS, ReadOptions
from mea_leaders.io.source import Source
from mea_leaders.io.timing import UNIT_NAMES, only_seconds_fit, to_seconds, too_slow
from mea_leaders.utils.arrays import Floats, Index, Mask

_SPIKES_AT_ONCE = 2**16


@dataclass
class Findings:
    """The spikes of one array or plate in one stretch of time, and what the file says of them.

    A reader fills this in step by step, and leaves out what its file does not give.

    Attributes
    ----------
    source, options
        The file, and what the user said about it.
    times_s, index
        For each spike, its time in seconds and its row of ``electrodes``.
    electrodes
        A table indexed by label. A ``well`` column makes it a plate.
    start_s, stop_s
        The observed window.
    pauses
        Pairs of start and stop between which the file stores nothing.
    invalid
        Pairs of start and stop that the file says to leave out, with any spikes in them.
    stimuli
        The times of stimuli, by their well and electrode, either of which may be None.
    events
        How many events of each name there are that nothing calls stimuli.
    metadata
        What holds for all wells.
    wells
        The wells that the file lists, silent ones too, with the metadata of each.
    segment
        The name of this stretch of time, for a file that can hold several.
    notes
        What had to be assumed or was left out.
    """

    source: Source
    options: ReadOptions
    times_s: Floats = field(default_factory=lambda: np.empty(0))
    index: NDArray[np.integer] = field(default_factory=lambda: np.empty(0, np.int32))
    electrodes: pd.DataFrame = field(default_factory=pd.DataFrame)
    start_s: float | None = None
    stop_s: float | None = None
    metadata: dict[str, Any] = field(default_factory=dict)
    wells: dict[str, dict[str, Any]] = field(default_factory=dict)
    segment: str = ""
    notes: list[Note] = field(default_factory=list)
    pauses: Floats = field(default_factory=lambda: np.empty((0, 2)))
    invalid: Floats = field(default_factory=lambda: np.empty((0, 2)))
    stimuli: dict[tuple[str | None, str | None], list[float]] = field(default_factory=dict)
    events: Counter[str] = field(default_factory=Counter)

    @classmethod
    def of(cls, source: Source, options: ReadOptions, recording: Recording) -> Self:
        """The findings in a recording that a library gave, which may still be a whole plate."""
        spikes = recording.times, recording.electrode_index.copy(), recording.electrodes
        found = cls(source, options, *spikes, metadata=dict(recording.metadata))
        found.notes = list(found.metadata.get("assumptions", []))
        found.set_observed(recording.intervals)
        for time, label in recording.stimuli.itertuples(index=False):
            found.add_stimuli([time], label)
        return found

    def note(self, kind: str, sentence: str) -> None:
        """Tell the user of an assumption, or of something that was left out."""
        self.notes.append(Note(kind, sentence))

    def add_metadata(self, **entries: Any) -> None:
        """Keep those entries that are not None or empty."""
        self.metadata |= {key: value for key, value in entries.items() if value}

    def set_observed(self, intervals_s: ArrayLike) -> None:
        """Set the window and its pauses from the start and stop of each stored stretch."""
        if len(stretches := observed.merged(intervals_s)):
            self.start_s, self.stop_s = float(stretches[0, 0]), float(stretches[-1, 1])
            self.pauses = observed.gaps_between(stretches)

    def add_stimuli(
        self, times_s: ArrayLike, electrode: str | None = None, well: str | None = None
    ) -> None:
        """Add stimuli. Without a well, they are for every well."""
        times = np.asarray(times_s, dtype=np.float64).ravel()
        self.stimuli.setdefault((well, electrode), []).extend(times[np.isfinite(times)].tolist())

    def add_events(
        self, name: str, times_s: ArrayLike, electrode: str | None = None, well: str | None = None
    ) -> None:
        """Add events, which are stimuli only if their name or the user says so."""
        if not np.size(times_s) or names_ends(name):
            return
        if names_stimuli(name) or self.options.stimuli == EVENTS:
            self.add_stimuli(times_s, electrode, well)
        else:
            self.events[name] += np.size(times_s)

    def in_seconds(
        self,
        values: ArrayLike,
        stated: str | None,
        *,
        what: str = "the times",
        rate_hz: float | None = None,
        usual: str | None = None,
    ) -> Floats:
        """Convert the file's times to seconds, and note whatever had to be assumed.

        What the file states comes first, unless its spikes belie it, so that an option meant for
        one file of a folder cannot rescale the others. Then come the options, the format's usual
        unit, and last the inter-spike intervals, for which ``index`` must have been set.

        Parameters
        ----------
        values
            The times as the file holds them.
        stated
            The unit that the file gives: ``s``, ``ms``, ``us``, ``ns``, ``min``, ``h``,
            ``samples`` or None.
        what
            The times' name in messages, such as ``column "time"``.
        rate_hz
            The sampling rate, if the file gives it.
        usual
            The unit that this format has unless the user says otherwise.
        """
        times, options = np.asarray(values, dtype=np.float64), self.options
        if stated == "samples":
            return times / self._sampling_rate(rate_hz, times, what)
        if stated is not None:
            if options.time_unit not in (None, stated):
                if self._belie(times, stated):
                    self.note(
                        "time_unit_overruled",
                        f"Times are in {UNIT_NAMES[options.time_unit]}, as --time-unit says. The "
                        f"file says {stated}, in which electrodes would fire too slowly.",
                    )
                    return to_seconds(times, options.time_unit)
                sentence = f"The file gives its times in {stated}, so --time-unit was not applied."
                self.note("option_not_applied", sentence)
            elif (
                (given_hz := options.sampling_rate) and _whole(times) and self._belie(times, stated)
            ):
                self.note(
                    "time_unit_overruled",
                    f"Times are sample numbers at {given_hz:g} Hz, as --sampling-rate says. The "
                    f"file says {stated}, in which electrodes would fire too slowly.",
                )
                return times / given_hz
            return to_seconds(times, stated)
        if not times.size:
            return times
        if unit := options.time_unit:
            sentence = f"Times are in {UNIT_NAMES[unit]}, as --time-unit says"
            if usual and usual != unit:
                sentence += f", though this format usually has {UNIT_NAMES[usual]}"
            self.note("time_unit_given", f"{sentence}.")
            return to_seconds(times, unit)
        if (rate_hz or options.sampling_rate) and _whole(times):
            return times / self._sampling_rate(rate_hz, times, what)
        if usual:
            unit, reason = usual, "as is usual in this format"
        elif only_seconds_fit(times, self.index):
            unit = "s"
            reason = "since in any smaller unit electrodes would fire faster than neurons can"
        else:
            whole = "" if options.sampling_rate is None else ", and are not whole sample numbers"
            raise self.source.error(
                f"cannot tell the unit of {what} (values run from {times.min():,.10g} to "
                f"{times.max():,.10g}{whole}). "
                "Pass --time-unit s|ms|us, or --sampling-rate HZ if they are sample numbers."
            )
        self.note(
            "time_unit_assumed",
            f"The file gives no unit; times are taken as {UNIT_NAMES[unit]}, {reason}. "
            "Pass --time-unit if they are not.",
        )
        return to_seconds(times, unit)

    def _belie(self, times: Floats, unit: str) -> bool:
        """Whether these are the times of the spikes, and far too large to be in this unit."""
        return len(times) == len(self.index) and too_slow(to_seconds(times, unit), self.index)

    def set_samples(
        self, samples: NDArray[Any], rate_hz: float | None, window: Sequence[float] = ()
    ) -> None:
        """Set the spike times, and the start and stop if they are given, from sample numbers."""
        rate_hz = self._sampling_rate(rate_hz, samples, "the times")
        self.metadata["sampling_rate_hz"] = float(rate_hz)
        with np.errstate(over="ignore"):  # Infinite times are refused later.
            self.times_s = np.divide(samples, rate_hz, dtype=np.float64)
        if window:
            self.start_s, self.stop_s = (float(edge) / rate_hz for edge in window)

    def _sampling_rate(self, stated_hz: float | None, samples: NDArray[Any], what: str) -> float:
        """The file's sampling rate, or else the user's."""
        given_hz = self.options.sampling_rate
        if stated_hz is not None:
            if not 0 < stated_hz < np.inf:
                raise self.source.damaged(f"it gives a sampling rate of {stated_hz:g} Hz")
            if given_hz not in (None, stated_hz):
                sentence = f"The file gives its sampling rate, {stated_hz:g} Hz; --sampling-rate"
                self.note("option_not_applied", f"{sentence} was not applied.")
            return stated_hz
        if given_hz is None:
            span = f" (up to {samples.max():,.10g})" if samples.size else ""
            raise self.source.error(
                f"holds sample numbers in {what}{span}, but not the sampling rate. "
                "Pass --sampling-rate HZ."
            )
        sentence = f"Times are sample numbers at {given_hz:g} Hz, as --sampling-rate says."
        self.note("time_unit_given", sentence)
        return given_hz

    def numbered_labels(self, count: int) -> list[str]:
        """Labels from 1, with a note, for a file that has none."""
        self.note("numbered", "The file names no electrodes, so they are numbered from 1.")
        return [str(number + 1) for number in range(count)]

    def set_positions(self, xy_um: NDArray[Any]) -> None:
        """Give each electrode its row of an (electrodes, 2) array."""
        self.electrodes = self.electrodes.assign(x_um=xy_um[:, 0], y_um=xy_um[:, 1])

    def drop_electrodes(self, dropped: Mask) -> int:
        """Remove these electrodes with their spikes, and return how many spikes those were."""
        kept = ~dropped[self.index]
        new_row = np.cumsum(~dropped, dtype=np.int32) - 1
        self.times_s, self.index = self.times_s[kept], new_row[self.index[kept]]
        self.electrodes = self.electrodes[~dropped]
        return int(np.count_nonzero(~kept))

    def sort_electrodes(self) -> None:
        """Put the electrodes in natural order, and merge rows with the same well and label."""
        keys = wells_and_labels(self.electrodes)
        first_row = {key: row for row, key in reversed(list(enumerate(keys)))}
        order = sorted(first_row, key=lambda key: (natural(key[0]), natural(key[1])))
        rank = {key: row for row, key in enumerate(order)}
        new_row = np.array([rank[key] for key in keys], np.int32)
        # In place and piece by piece, so that a large file needs no second index.
        for start in range(0, len(self.index), _SPIKES_AT_ONCE):
            piece = self.index[start : start + _SPIKES_AT_ONCE]
            piece[:] = new_row.take(piece)
        self.electrodes = self.electrodes.iloc[[first_row[key] for key in order]]

    def split_units(self, units: NDArray[Any]) -> None:
        """Give each sorted unit a row of its own. ``units`` has an entry for each spike."""
        unit_index, unit_names = pd.factorize(units, sort=True, use_na_sentinel=False)
        width = max(len(unit_names), 1)
        # One number stands for each pair of an electrode and a unit.
        spike_pairs = self.index.astype(np.int64) * width + unit_index
        silent = np.flatnonzero(np.bincount(self.index, minlength=len(self.electrodes)) == 0)
        pairs = np.union1d(pd.unique(spike_pairs), silent * width)
        if len(pairs) > len(self.electrodes):
            rows, unit = np.divmod(pairs, width)
            shared = np.bincount(rows)[rows] > 1
            names = labels_of(unit_names[unit])
            self.electrodes = with_unit_suffixes(self.electrodes.iloc[rows], names, shared)
            self.index = np.searchsorted(pairs, spike_pairs)

    def split(self, keys: list[str], listed: Iterable[str] = ()) -> Iterator[tuple[str, Self]]:
        """The findings of each well or other part, with its name.

        ``keys`` names the part of each electrode. The ``listed`` parts come first, even if they
        have no electrode, and the others follow in natural order.
        """
        names = list(dict.fromkeys([*listed, *sorted(set(keys), key=natural)]))
        self.source.check_limit("wells", len(names))
        part_of = pd.Index(names).get_indexer(keys).astype(np.uint16)
        rows_of, spikes_of = _groups(part_of, len(names)), _groups(part_of[self.index], len(names))
        row_in_part = np.empty(len(keys), dtype=np.int32)
        for name, rows, spikes in zip(names, rows_of, spikes_of, strict=True):
            row_in_part[rows] = np.arange(len(rows))
            part = replace(self, metadata=dict(self.metadata), notes=list(self.notes))
            part.wells = dict(self.wells)
            part.times_s, part.index = self.times_s[spikes], row_in_part[self.index[spikes]]
            part.electrodes = self.electrodes.iloc[rows]
            yield name, part


def _whole(times: Floats) -> bool:
    return np.array_equal(times, np.rint(times))


def _groups(keys: NDArray[np.uint16], count: int) -> list[NDArray[np.intp]]:
    """For each of the keys 0 to ``count - 1``, the places at which it stands."""
    ends = np.cumsum(np.bincount(keys, minlength=count))
    return np.split(np.argsort(keys, kind="stable"), ends)[:count]


def concatenate_trains(trains: Sequence[NDArray[Any]]) -> tuple[Floats, Index]:
    """The times of all trains, and for each time the number of its train."""
    index = np.repeat(np.arange(len(trains), dtype=np.int32), [len(train) for train in trains])
    return np.concatenate([np.empty(0), *trains], dtype=np.float64), index


def channel_rows(channels: NDArray[Any], known: NDArray[Any]) -> NDArray[np.intp]:
    """For each spike's channel number, its place among the distinct ``known`` ones, or -1."""
    return pd.Index(known.astype(np.int64)).get_indexer(channels.astype(np.int64))

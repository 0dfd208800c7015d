"""Detection of network bursts, and the class of every spike."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import quantities as pq
from numpy.typing import NDArray

from mea_leaders.analysis.arguments import AnalysisInput
from mea_leaders.analysis.bursts import runs
from mea_leaders.analysis.bursts.automatic import choose_burst_params
from mea_leaders.analysis.bursts.episode_gap import Gap
from mea_leaders.analysis.bursts.grouping import Grouping, group_bursts
from mea_leaders.analysis.bursts.parameters import BurstParams
from mea_leaders.analysis.bursts.suitability import parameter_warnings
from mea_leaders.analysis.result import Result
from mea_leaders.analysis.spikes.background import background_rate_hz
from mea_leaders.analysis.spikes.surrogates import shifted_stretches
from mea_leaders.core.column import Column
from mea_leaders.core.recording import Recording, RecordingLike, as_recording
from mea_leaders.core.units import duration_seconds, time_tolerance
from mea_leaders.core.validation import read_only
from mea_leaders.core.wells import refuse_plate
from mea_leaders.utils.arrays import Rows
from mea_leaders.utils.seeds import random_generator
from mea_leaders.utils.words import count

if TYPE_CHECKING:
    import neo

BURST_COLUMNS = (
    Column("trigger", "Trigger", "The electrode of the run's first spike. `+` joins ties."),
    Column("start_s", "Start", "The time of the trigger's spike.", "s"),
    Column("onset_s", "Onset", "The time of the first in-burst spike.", "s"),
    Column("end_s", "End", "The time of the last in-burst spike.", "s"),
    Column("spikes", "Spikes", "The burst's spikes, without its pre-burst."),
    Column("electrodes", "Electrodes", "The electrodes that fire those spikes."),
    Column("quiet_before_s", "Quiet before", "The time since the last burst ended.", "s"),
    Column("preburst_spikes", "Pre-burst spikes", "The pre-burst's spikes; 0 if it has none."),
    Column("reverberation", "Reverberation", "Whether it is a later burst of its episode."),
    Column("episode", "Episode", "The number of its episode, from 1."),
)


class SpikeClass(IntEnum):
    """The four classes of spikes, which are the values of ``Bursts.spike_classes``.

    Attributes
    ----------
    ISOLATED
        A spike with no other within the gap.
    ABORTED
        A spike in a run of two or more that holds no burst.
    PRE_BURST
        A spike of a burst's run that comes before the burst's onset.
    IN_BURST
        A spike from the onset to the end of the run.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> bursts = ml.find_bursts(ml.Recording([1.0, 2.0, 2.001], [0, 0, 1], ["a", "b"]), "wf")
    >>> (bursts.spike_classes == ml.SpikeClass.ABORTED).tolist()
    [False, True, True]
    """

    ISOLATED = runs.ISOLATED
    ABORTED = runs.ABORTED
    PRE_BURST = runs.PRE_BURST
    IN_BURST = runs.IN_BURST


@dataclass(frozen=True, eq=False)
class Bursts(Result):
    """A recording's network bursts, and the class of each spike. Made by ``find_bursts``.

    Attributes
    ----------
    recording : Recording
        The recording in which they were found.
    params : BurstParams
        The definition of a burst that was used.
    table : pandas.DataFrame
        One row per burst.
    spike_classes : numpy.ndarray
        One ``SpikeClass`` per spike.
    chance_bursts : float
        How many bursts the same definition finds after each electrode is shifted in time.
    notes : tuple of str
        Warnings, where the definition does not suit the recording.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> bursts = ml.find_bursts(ml.simulators.planted())
    >>> len(bursts), int(bursts.table["reverberation"].sum())
    (180, 0)
    """

    SUMMARY_COLUMNS = (
        Column("min_burst_spikes", "Spikes for a burst", "The fewest spikes within the window."),
        Column("burst_window_ms", "Burst window", "The window of the burst definition.", "ms"),
        Column("max_gap_ms", "Longest gap", "The longest gap between spikes of one run.", "ms"),
        Column("broad_electrodes", "Electrodes for a burst", "As many within 50 ms make one too."),
        Column("bursts", "Bursts", "The number of network bursts, by the paper's rule."),
        Column("bursts_with_preburst", "Bursts with a pre-burst", "Those that are not immediate."),
        Column("reverberations", "Reverberations", "The later bursts of episodes."),
        Column("aborted_bursts", "Aborted bursts", "Runs of two or more spikes without a burst."),
        Column("isolated_spikes", "Isolated spikes", "Spikes with no other within the gap."),
        Column("chance_bursts", "Chance bursts", "Bursts found with electrodes shifted in time."),
    )

    recording: Recording
    params: BurstParams
    min_quiet_s: float | None
    seed: int
    _runs: runs.Runs = field(repr=False)
    _gap: Gap | None = None
    """The limit on the pauses within an episode, or None if it is to be chosen."""

    def __len__(self) -> int:
        return len(self._runs.first)

    def __repr__(self) -> str:
        return f"<Bursts: {len(self):,} with parameters {self.params}>"

    @property
    def spike_classes(self) -> NDArray[np.int8]:
        """One ``SpikeClass`` per spike of the recording."""
        return self._runs.classes

    @property
    def n_with_preburst(self) -> int:
        return int(np.count_nonzero(self._runs.onset > self._runs.first))

    @property
    def n_aborted(self) -> int:
        return self._runs.n_aborted

    @property
    def n_isolated(self) -> int:
        return self._runs.n_isolated

    @property
    def reverberation_limit_s(self) -> float:
        """A burst after less quiet than this belongs to the episode of the one before."""
        return self._grouping.gap.seconds

    @cached_property
    def background_hz(self) -> float:
        """How often, between bursts, something fires anywhere on the array."""
        return background_rate_hz(self.recording)

    @cached_property
    def chance_bursts(self) -> float:
        """The mean number of bursts that these parameters find in time-shifted surrogates."""
        surrogates = shifted_stretches(self.recording, random_generator(self.seed, 1))
        total = 0.0
        for times, index, weight in surrogates:
            found = runs.classify(times, index, self.recording.n_electrodes, self.params)
            total += weight * len(found.first)
        return float(total)

    @property
    def table(self) -> pd.DataFrame:
        """One row per burst, with the columns of ``bursts.csv``."""
        return pd.DataFrame(burst_columns(self))

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """Warnings, where the parameters do not suit the recording."""
        return parameter_warnings(
            self.recording, self.params, self._runs, self.chance_bursts, self.background_hz
        )

    def summary(self) -> dict[str, Any]:
        """The columns of ``recordings.csv`` that describe the bursts and their definition."""
        return {
            "min_burst_spikes": self.params.min_spikes,
            "burst_window_ms": self.params.window_ms,
            "max_gap_ms": self.params.max_gap_ms,
            "broad_electrodes": self.params.broad_electrodes,
            "bursts": len(self),
            "bursts_with_preburst": self.n_with_preburst,
            "reverberations": int(np.count_nonzero(~self._grouping.opens)),
            "aborted_bursts": self.n_aborted,
            "isolated_spikes": self.n_isolated,
            "chance_bursts": self.chance_bursts,
        }

    def describe(self) -> str:
        """The number of bursts and their definition, in words."""
        return (
            f"Found {count(len(self), 'network burst')}, against {self.chance_bursts:,.1f} by "
            f"chance. A burst is {self.params.describe()}."
        )

    def to_epoch(self, *, with_preburst: bool = False) -> neo.Epoch:
        """The bursts as a ``neo.Epoch``.

        Parameters
        ----------
        with_preburst
            Start each span at the trigger's spike, and not at the burst's onset.

        Returns
        -------
        neo.Epoch
            One span per burst, labelled by its trigger.
        """
        import neo

        table = self.table
        begin = table["start_s" if with_preburst else "onset_s"].to_numpy()
        return neo.Epoch(
            times=begin * pq.s,
            durations=(table["end_s"].to_numpy() - begin) * pq.s,
            labels=table["trigger"].to_numpy(dtype=str),
            name="bursts",
            parameters=str(self.params),
        )

    @cached_property
    def _quiet_before(self) -> NDArray[np.float64]:
        times, found = self.recording.times, self._runs
        quiet = np.full(len(self), np.nan)
        quiet[1:] = times[found.first[1:]] - times[found.stop[:-1] - 1]
        # Across a gap in the recording, the time since the last burst is not known.
        interval = np.searchsorted(self.recording.intervals[:, 0], times[found.first], "right")
        quiet[np.diff(interval, prepend=0) > 0] = np.nan
        return quiet

    @cached_property
    def _grouping(self) -> Grouping:
        return group_bursts(self.recording, self._runs, self._gap, self.background_hz)

    @cached_property
    def _rest(self) -> runs.Runs:
        recording, kept = self.recording, self._grouping.at_rest
        # Read-only like a recording's, so that kernels are compiled for one kind of array.
        spikes = read_only(recording.times[kept]), read_only(recording.electrode_index[kept])
        return runs.classify(*spikes, recording.n_electrodes, self.params)

    @cached_property
    def _triggers(self) -> tuple[Rows, Rows]:
        times = self.recording.times
        index = self.recording.electrode_index
        return runs.triggers(times, index, self._runs.first, time_tolerance(times))


def find_bursts(
    recording: RecordingLike,
    params: BurstParams | str = "auto",
    *,
    min_quiet: pq.Quantity | None = None,
    seed: int = 0,
) -> Bursts:
    """Classify every spike as in-burst, pre-burst, aborted burst or isolated.

    ``BurstParams`` has the definition of a burst.

    Parameters
    ----------
    recording
        A recording, or Neo spike trains.
    params
        ``"auto"`` (see ``choose_burst_params``), one of the paper's presets ``"cf"``, ``"df"`` and
        ``"wf"``, text such as ``"20,20,10"``, or a ``BurstParams``.
    min_quiet
        Bursts after less quiet than this are reverberations: they stay in the table, and count
        towards no electrode's leadership. By default the paper's score counts every burst, and the
        other analyses of how activity starts use the first of each episode (``find_episodes``).
    seed
        For the surrogates behind ``"auto"`` and ``chance_bursts``.

    Returns
    -------
    Bursts
        The bursts, and the class of each spike.

    References
    ----------
    Eckmann, Jacobi, Marom, Moses and Zbinden (2008), New Journal of Physics 10, 015011,
    section 2.3.2.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> len(ml.find_bursts(ml.simulators.planted(), "wf"))
    180
    """
    data = as_recording(recording)
    refuse_plate(data.electrodes)
    quiet = None if min_quiet is None else duration_seconds(min_quiet, "min_quiet", zero_ok=True)
    if isinstance(params, str) and params.strip().lower() == "auto":
        params = choose_burst_params(data, seed=seed)
    elif not isinstance(params, BurstParams):
        params = BurstParams.parse(params)
    gap = None if quiet is None else Gap(quiet)
    return Bursts(data, params, quiet, seed, _classified(data, params), gap)


def _classified(recording: Recording, params: BurstParams) -> runs.Runs:
    found = runs.classify(
        recording.times, recording.electrode_index, recording.n_electrodes, params
    )
    found.classes.flags.writeable = False
    return found


def as_bursts(data: AnalysisInput) -> Bursts:
    """Convert an analysis's argument to ``Bursts``. A recording gets automatic parameters."""
    found: Any = getattr(data, "bursts", data)  # those behind ``Episodes`` or ``Leaders``
    return found if isinstance(found, Bursts) else find_bursts(found)


# The functions below give the other analyses the arrays behind ``Bursts.table``.


def spans(bursts: Bursts) -> runs.Runs:
    """The spike rows of each pre-burst and burst, and the quiet spikes of each electrode."""
    return bursts._runs


def trigger_labels(bursts: Bursts) -> NDArray[np.object_]:
    """The label of each burst's trigger. Those of electrodes that tie are joined by ``+``."""
    burst, electrode = bursts._triggers
    labels = np.array(bursts.recording.labels.tolist(), dtype=object)[electrode]
    edges = np.searchsorted(burst, np.arange(len(bursts) + 1))
    triggers = labels[edges[:-1]]
    for tied in np.flatnonzero(np.diff(edges) > 1):
        triggers[tied] = "+".join(sorted(labels[edges[tied] : edges[tied + 1]]))
    return triggers


def burst_columns(bursts: Bursts) -> dict[str, NDArray[Any]]:
    """The columns of ``Bursts.table``."""
    times, found = bursts.recording.times, spans(bursts)
    return {
        "trigger": trigger_labels(bursts),
        "start_s": times[found.first],
        "onset_s": times[found.onset],
        "end_s": times[found.stop - 1],
        "spikes": found.stop - found.onset,
        "electrodes": electrodes_in(bursts.recording, found.onset, found.stop),
        # To whole nanoseconds, since the last digits of a difference are noise.
        "quiet_before_s": np.round(bursts._quiet_before, 9),
        "preburst_spikes": found.onset - found.first,
        "reverberation": ~grouping(bursts).opens,
        "episode": np.cumsum(grouping(bursts).opens),
    }


def reclassified(bursts: Bursts, params: BurstParams) -> Bursts:
    """The same recording, options and episode gap under other parameters."""
    found = _classified(bursts.recording, params)
    other = replace(bursts, params=params, _runs=found, _gap=grouping(bursts).gap)
    vars(other)["background_hz"] = bursts.background_hz
    return other


def with_gap(bursts: Bursts, gap: Gap) -> Bursts:
    """The same bursts, grouped into episodes by another recording's limit."""
    return replace(bursts, _gap=gap)


def counted(bursts: Bursts) -> NDArray[np.bool_]:
    """For each burst, whether the papers' rules count it: all do, unless ``min_quiet`` is given."""
    least = (bursts.min_quiet_s or 0) - time_tolerance(bursts.recording.times)
    return ~(bursts._quiet_before < least)


def grouping(bursts: Bursts) -> Grouping:
    """How the bursts fall into episodes."""
    return bursts._grouping


def from_rest(bursts: Bursts) -> NDArray[np.bool_]:
    """For each burst, whether it opens a spontaneous episode."""
    return grouping(bursts).from_rest & counted(bursts)


def rest_counts(bursts: Bursts) -> tuple[Rows, NDArray[np.float64]]:
    """For each electrode, its spikes while the culture is at rest, and the runs that it opens."""
    return bursts._rest.quiet_spikes, bursts._rest.quiet_starts


def trigger_credits(bursts: Bursts) -> tuple[Rows, Rows, NDArray[np.float64]]:
    """(burst, electrode, credit) triples. Electrodes that tie share a burst's credit of 1."""
    burst, electrode = bursts._triggers
    return burst, electrode, 1 / np.bincount(burst)[burst]


def trigger_counts(bursts: Bursts, among: NDArray[np.bool_]) -> NDArray[np.float64]:
    """How many bursts, ``among`` those chosen, each electrode triggered."""
    burst, electrode, credit = trigger_credits(bursts)
    counts = np.bincount(electrode, credit * among[burst], bursts.recording.n_electrodes)
    return counts.astype(np.float64)


def aborted_spans(bursts: Bursts, *, min_spikes: int = 2) -> tuple[Rows, Rows]:
    """The spike rows ``first:stop`` of each aborted burst that has at least ``min_spikes``."""
    times = bursts.recording.times
    max_gap = bursts.params.max_gap_ms / 1e3 + time_tolerance(times)
    return runs.aborted(times, bursts.spike_classes, bursts.n_aborted, max_gap, min_spikes)


def failed_starts(bursts: Bursts, *, min_spikes: int = 2) -> tuple[Rows, Rows]:
    """The ``aborted_spans`` that come at rest. A stray run in an episode's tail is no start."""
    first, stop = aborted_spans(bursts, min_spikes=min_spikes)
    at_rest = grouping(bursts).at_rest[first]
    return first[at_rest], stop[at_rest]


def electrodes_in(recording: Recording, first: Rows, stop: Rows) -> Rows:
    """The number of distinct electrodes among each span of spike rows."""
    return runs.participation(recording.electrode_index, recording.n_electrodes, first, stop)[0]

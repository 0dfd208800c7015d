"""Flags for electrodes whose spikes look like noise or artefact. Nothing is removed."""

import math
import shlex
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.analysis.arguments import AnalysisInput, recording_of
from mea_leaders.analysis.result import Result
from mea_leaders.core.column import Column
from mea_leaders.core.note import Note
from mea_leaders.core.observed import recording_clock
from mea_leaders.core.recording import Recording
from mea_leaders.core.units import time_tolerance
from mea_leaders.utils.arrays import Floats, Index, Mask, Rows
from mea_leaders.utils.jit import inline_kernel, kernel
from mea_leaders.utils.words import count, join

# A clock is never taken to be finer than 25 kHz, since too long a sample only makes chance larger.
_FINEST_S, _COARSEST_S = 4e-5, 1.001e-3
# The thresholds of the flags, which docs/methods/standard-measures.md explains.
_LEAST_SPIKES, _LEAST_FIRING = 20, 4
_SAME_SAMPLE_SHARE, _REPEATED_SHARE, _MAINS_SHARE = 0.3, 0.2, 0.5
_MAINS_HZ, _MAINS_SLACK_S, _MAINS_REACH_S, _LEAST_INTERVALS = (50.0, 60.0), 4e-4, 0.21, 50
_ARTEFACT_ELECTRODES, _ARTEFACT_REACH_S, _ARTEFACT_FALSE_ALARMS = 4, 2e-3, 1e-3
_ARTEFACT_SHARE, _MOST_NAMED = 0.02, 12
_STRETCHES, _SURGE_FACTOR, _SURGE_SHARE, _SURGE_SPIKES = 20, 10, 0.1, 500

_FLAGS = {
    "dominant": "most of the spikes, as from noise",
    "surge": "spells of very fast firing that the other electrodes do not share, as from noise",
    "same-sample": "spikes in the very same sample as other electrodes' far more often than "
    "chance, as from an artefact, crosstalk, or one neuron seen twice",
    "mains": "intervals in step with 50 or 60 Hz mains",
    "repeated": "many spikes listed twice",
}


@dataclass(frozen=True, eq=False, repr=False)
class Quality(Result):
    """The electrodes that look like noise or artefact, and why. Made by ``flag_electrodes``.

    Attributes
    ----------
    recording : Recording
        The recording that was analysed.
    flagged : list of str
        The labels of the flagged electrodes.
    table : pandas.DataFrame
        One row per electrode.
    sample_s : float
        The sampling interval in seconds, as far as the spike times show it.
    artefact_times_s : numpy.ndarray
        When more electrodes fired in one sample than the firing around it explains.
    notes : tuple of str
        A warning for each kind of flag, with its remedy.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> ml.flag_electrodes(ml.simulators.planted()).describe()
    'No electrode looks like noise or artefact.'
    """

    SUMMARY_COLUMNS = (
        Column("flagged_electrodes", "Flagged electrodes", "Electrodes that look like artefact."),
        Column("artefact_moments", "Artefact moments",
               "Samples in which far more electrodes fire at once than chance explains."),
    )  # fmt: skip
    ELECTRODE_COLUMNS = (Column("flag", "Flag", "Why it looks like noise or artefact, if so."),)

    recording: Recording
    sample_s: float
    artefact_times_s: Floats
    _flags: dict[str, Mask]
    _same_sample: Floats
    _by_chance: Floats

    @property
    def flagged(self) -> list[str]:
        """The labels of the flagged electrodes, as ``Recording.exclude`` takes them."""
        return list(self.recording.labels[self._is_flagged])

    @property
    def table(self) -> pd.DataFrame:
        """One row per electrode, indexed by label: its ``flag``, its share of all spikes, and the
        share of its spikes that have another in the same sample, as found and by chance."""
        recording = self.recording
        columns = {
            **self.electrode_columns(),
            "spike_share": recording.spike_counts / (recording.n_spikes or np.nan),
            "same_sample_share": self._same_sample,
            "same_sample_chance": self._by_chance,
        }
        return pd.DataFrame(columns, index=recording.labels)

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """Warnings about the flagged electrodes, and about a clock too coarse to judge by."""
        coarse = "Spike times are too few or too coarse (over 1 ms) to tell artefacts by timing."
        untested = [Note("coarse_clock", coarse, severity="warning")] if self._too_coarse else []
        return *self._findings(), *untested

    def _summary_values(self) -> tuple[float, ...]:
        moments = np.nan if self._too_coarse else len(self.artefact_times_s)
        return len(self.flagged), moments

    def electrode_columns(self) -> dict[str, NDArray[Any]]:
        """Its column of ``electrodes.csv``: each electrode's flags, joined by ``+``."""
        flag = np.full(self.recording.n_electrodes, "", dtype=object)
        for row in np.flatnonzero(self._is_flagged):
            flag[row] = "+".join(name for name, mask in self._flags.items() if mask[row])
        return {"flag": flag}

    def describe(self) -> str:
        """The flags and their remedies, in words."""
        clean = [] if self._findings() else ["No electrode looks like noise or artefact."]
        return " ".join([*clean, *self.notes])

    @property
    def _is_flagged(self) -> Mask:
        return np.logical_or.reduce(list(self._flags.values()))

    @property
    def _too_coarse(self) -> bool:
        """Whether spikes share samples that are too long for that to mean anything."""
        return self.sample_s > _COARSEST_S and bool((self._same_sample > 0).any())

    def _findings(self) -> list[Note]:
        findings, firing = [], np.count_nonzero(self.recording.spike_counts)
        for name, mask in self._flags.items():
            if not mask.any():
                continue
            labels = list(self.recording.labels[mask])
            who = f"Electrode {labels[0]} has"
            if len(labels) > 1:
                who = f"Electrodes {join(labels, most=_MOST_NAMED)} have"
            remedy = f"leave out with {exclude_option(self.recording, labels)}"
            if name == "repeated" or len(labels) > max(2, firing / 2):
                remedy = (
                    "correct the spike detection or export, since --exclude would lose too much"
                )
            elif len(labels) > _MOST_NAMED:
                example = exclude_option(self.recording, labels[:2])
                remedy = f'leave out all those whose flag is "{name}", as in {example}'
            sentence = f"{who} {_FLAGS[name]}. If the raw signal bears that out, {remedy}."
            kind = f"{name.replace('-', '_')}_electrodes"
            findings.append(Note(kind, sentence, severity="warning", electrodes=labels))
        if moments := len(self.artefact_times_s):
            sentence = (
                f"At {count(moments, 'moment')}, from {self.artefact_times_s[0]:.4f} s on, many "
                "electrodes fire in the very same sample, as in a stimulus or electrical artefact. "
                "Such moments can pass for bursts."
            )
            findings.append(Note("artefact_moments", sentence, severity="warning", moments=moments))
        return findings


def exclude_option(recording: Recording, labels: list[str]) -> str:
    """The option that leaves these electrodes out of this recording, and out of no other."""
    metadata = recording.metadata
    file = f"{metadata['source']}:" if metadata.get("among_files") else ""
    well = f"{metadata['well']}_" if metadata.get("well") else ""
    return f"--exclude {shlex.quote(','.join(file + well + label for label in labels))}"


def flag_electrodes(data: AnalysisInput) -> Quality:
    """Flag electrodes whose spikes look like noise or artefact.

    - ``dominant``: it holds most of the spikes, alone or with one or two as far above the rest.
    - ``surge``: spells at ten times its usual rate, its own alone, hold a tenth of all spikes.
    - ``same-sample``: beyond chance, 30% of its spikes share their sample with another electrode;
      or 2% of them, and at least 20, are in samples too full for the firing around them.
    - ``mains``: half of its short intervals are whole periods of 50 or 60 Hz.
    - ``repeated``: a fifth of its spikes have the time of the one before.

    A flag is a reason to look at the raw signal, and no proof of a fault.

    Parameters
    ----------
    data
        A recording, Neo spike trains, or the bursts or leaders that were found in them.

    Returns
    -------
    Quality
        Each electrode's flags, and the times of artefacts that span several electrodes.

    References
    ----------
    The rules are this package's own. ``docs/methods/standard-measures.md`` gives them in full.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> trains = ml.simulators.planted(electrodes=4).trains()
    >>> ml.flag_electrodes(ml.Recording.from_trains([*trains, trains[0]], "abcde")).flagged
    ['a', 'e']
    """
    recording = recording_of(data)
    times, index, counts = recording.times, recording.electrode_index, recording.spike_counts
    slack = time_tolerance(times)
    sample_s = _sample_s(times, slack)
    counted, artefacts = _coincidences(times, index, len(counts), min(sample_s, _COARSEST_S), slack)
    tied, by_chance, repeated, in_artefacts = counted
    intervals, *in_step = _mains_intervals(times, index, len(counts), slack)

    testable = (counts >= _LEAST_SPIKES) & (sample_s <= _COARSEST_S)
    excess = tied - by_chance
    beyond_chance = (excess > 5 * np.sqrt(tied + by_chance)) & (tied > 2 * by_chance)
    often_tied = beyond_chance & (excess >= _SAME_SAMPLE_SHARE * counts)
    often_in_artefacts = in_artefacts >= np.maximum(_LEAST_SPIKES, _ARTEFACT_SHARE * counts)
    follows_mains = np.maximum(*in_step) >= _MAINS_SHARE * intervals
    flags = {
        "dominant": _dominant(counts, recording.duration_s),
        "surge": _surging(recording),
        "same-sample": testable & (often_tied | often_in_artefacts),
        "mains": testable & follows_mains & (intervals >= _LEAST_INTERVALS),
        "repeated": testable & (repeated >= _REPEATED_SHARE * counts) & (repeated > 2 * by_chance),
    }
    spikes = np.where(counts > 0, counts, np.nan)
    artefacts = artefacts if sample_s <= _COARSEST_S else artefacts[:0]
    return Quality(recording, sample_s, artefacts, flags, tied / spikes, by_chance / spikes)


def _dominant(counts: Rows, duration_s: float) -> Mask:
    """The one, two or three electrodes that hold most of the spikes, if there are such."""
    ranked = np.sort(counts[counts > 0])[::-1]
    # In a nearly silent well some electrode holds most spikes anyway, so it must be busy too.
    busy = max(duration_s, 5 * _LEAST_SPIKES)
    for top in range(1, 4):
        if len(ranked) < top * _LEAST_FIRING or ranked[top - 1] < busy:
            break
        far_above = top == 1 or ranked[top - 1] >= 10 * ranked[top]
        if ranked[:top].sum() > ranked.sum() / 2 and far_above:
            return counts >= ranked[top - 1]
    return np.zeros(len(counts), dtype=np.bool_)


def _surging(recording: Recording) -> Mask:
    """The electrodes with spells of very fast firing that the rest of the array does not share."""
    enough = max(_SURGE_SPIKES, _SURGE_SHARE * recording.n_spikes)
    suspects = recording.spike_counts >= enough
    evenly = recording.start_s + np.linspace(0, recording.duration_s, _STRETCHES + 1)[1:-1]
    edges = recording_clock(recording, evenly)
    cuts = np.concatenate([[0], np.searchsorted(recording.times, edges), [recording.n_spikes]])
    for row in np.flatnonzero(suspects):
        own_spikes = np.flatnonzero(recording.electrode_index == row)
        own = np.diff(np.searchsorted(own_spikes, cuts))
        others = np.diff(cuts) - own + 1
        # A rise that the rest of the array shares is the culture's.
        usual = np.maximum(np.median((own + 1) / others) * others, np.median(own + 1))
        suspects[row] = own[own > _SURGE_FACTOR * usual].sum() >= enough
    return suspects


def _sample_s(times: Floats, slack: float) -> float:
    """The sampling interval in seconds, or an upper bound on it."""
    step = _shortest_step(times, slack)
    if _COARSEST_S < step < np.inf:
        # Few spikes lie far apart on any clock. On a coarse one, they lie whole steps apart.
        steps = np.diff(times[:1000]) / step
        if np.mean(np.abs(steps - np.rint(steps)) > 0.1) > 0.5 * np.mean(steps > 0.5):
            return 1e-3
    return max(round(step, 6), _FINEST_S)


@kernel
def _shortest_step(times: Floats, slack: float) -> float:
    shortest = np.inf
    for i in range(1, len(times)):
        step = times[i] - times[i - 1]
        shortest = min(shortest, step if step >= slack else np.inf)
    return shortest


@kernel
def _coincidences(
    times: Floats, index: Index, n: int, sample: float, slack: float
) -> tuple[Floats, Floats]:
    """Counts of coincident spikes, with a column per electrode; and the times of artefact moments.

    The four rows count the spikes that share their sample with another electrode; that have a spike
    in a neighbouring sample (the mean of both sides), which is what chance gives; that repeat one
    of their own electrode; and that are in an artefact moment.
    """
    counts = np.zeros((4, n))
    artefacts, found = np.empty(len(times) // _ARTEFACT_ELECTRODES), 0
    first, has_previous = 0, False
    while first < len(times):
        stop, size = first + 1, 1
        while stop < len(times) and times[stop] - times[first] < slack:
            size += index[stop] != index[stop - 1]
            counts[2, index[stop]] += index[stop] == index[stop - 1]
            stop += 1
        has_next = stop < len(times) and times[stop] - times[first] < 1.49 * sample
        for i in range(first, stop):
            counts[0, index[i]] += size > 1
            counts[1, index[i]] += 0.5 * has_previous + 0.5 * has_next
        if size >= _ARTEFACT_ELECTRODES and _is_artefact(times, first, stop, size, sample):
            artefacts[found] = times[first]
            found += 1
            for i in range(first, stop):
                counts[3, index[i]] += 1
        first, has_previous = stop, has_next
    return counts, artefacts[:found].copy()


@inline_kernel
def _is_artefact(times: Floats, first: int, stop: int, size: int, sample: float) -> bool:
    """Whether the ``size`` electrodes that fire in one sample are too many for the firing nearby.

    The sample is compared with the busier of its two sides, since a burst may start here.
    """
    samples = max(5, int(_ARTEFACT_REACH_S / sample + 1e-6))
    reach = (samples + 0.49) * sample
    # An artefact has five times the spikes of a sample nearby, so the counts can end there.
    most = size * samples // 5
    before = after = 0
    while before <= most and before < first and times[first] - times[first - before - 1] < reach:
        before += 1
    while (
        after <= most and stop + after < len(times) and times[stop + after] - times[first] < reach
    ):
        after += 1
    near = max(before, after)
    if near > most:
        return False
    # A bound on the chance that so many of the spikes here fall in the sample of one of them.
    log_chance = -(size - 1) * math.log(samples + 1)
    for k in range(1, size):
        log_chance += math.log((near + k) / k)
    return log_chance < math.log(_ARTEFACT_FALSE_ALARMS / len(times))


@kernel
def _mains_intervals(times: Floats, index: Index, n: int, slack: float) -> Floats:
    """Per electrode: its intervals of about 1 to 10 periods, and those of them that are whole
    periods of each mains frequency. Intervals, unlike phases, forgive a drift in that frequency."""
    counts, last = np.zeros((3, n)), np.full(n, -np.inf)
    for i in range(len(times)):
        electrode = index[i]
        interval = times[i] - last[electrode] + slack
        last[electrode] = times[i]
        if 0.01 < interval < _MAINS_REACH_S:
            counts[0, electrode] += 1
            for row in range(2):
                periods = interval * _MAINS_HZ[row]
                off = abs(periods - int(periods + 0.5))
                counts[1 + row, electrode] += off < _MAINS_SLACK_S * _MAINS_HZ[row]
    return counts

"""Electrodes that look like noise or artefact. Nothing is removed: that is the user's to decide."""

from __future__ import annotations

import math
import shlex
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.analysis.arguments import AnalysisInput, recording_of
from mea_leaders.analysis.result import Result
from mea_leaders.core.column import Column
from mea_leaders.core.recording import Recording
from mea_leaders.core.units import time_tolerance
from mea_leaders.utils.arrays import Floats, Index, Mask, Rows
from mea_leaders.utils.jit import kernel
from mea_leaders.utils.words import count, join

# A clock is never taken to be finer than 25 kHz, since too long a sample only makes chance larger.
_FINEST_S, _COARSEST_S = 4e-5, 1.001e-3
_LEAST_SPIKES, _LEAST_FIRING = 20, 4
_SAME_SAMPLE_SHARE, _REPEATED_SHARE, _MAINS_SHARE = 0.3, 0.2, 0.5
_MAINS_HZ, _MAINS_SLACK_S, _MAINS_REACH_S, _LEAST_INTERVALS = (50.0, 60.0), 4e-4, 0.21, 50
_CROWD, _CROWD_REACH_S, _CROWD_FALSE_ALARMS = 4, 2e-3, 1e-3
_CROWD_SHARE, _MOST_NAMED = 0.02, 12
_STRETCHES, _SURGE_FACTOR, _SURGE_SHARE, _SURGE_SPIKES = 20, 10, 0.1, 500

_FLAGS = {
    "dominant": "most of the spikes, as from noise",
    "surge": "spells of very fast firing that the other electrodes do not share, as from noise",
    "same-sample": "spikes in the very same sample as other electrodes' far more often than "
    "chance, as from an artefact, crosstalk, or one neuron seen twice",
    "mains": "intervals in step with 50 or 60 Hz mains",
    "repeated": "many spikes listed twice",
}


@dataclass(frozen=True, eq=False)
class Quality(Result):
    """What looks wrong with each electrode, if anything. Made by ``flag_electrodes``."""

    SUMMARY_COLUMNS = (
        Column("flagged_electrodes", "Flagged electrodes", "Electrodes that look like artefact."),
        Column("artefact_moments", "Artefact moments",
               "Samples in which far more electrodes fire at once than chance explains."),
    )  # fmt: skip
    ELECTRODE_COLUMNS = (Column("flag", "Flag", "Why it looks like noise or artefact, if so."),)

    recording: Recording
    sample_s: float
    """The clock's step, as far as the spike times show it."""
    artefact_times_s: Floats = field(repr=False)
    """When more electrodes fired in one sample than the firing around it explains."""
    _flags: dict[str, Mask] = field(repr=False)
    _same_sample: Floats = field(repr=False)
    _by_chance: Floats = field(repr=False)

    @property
    def flagged(self) -> list[str]:
        """The labels of the flagged electrodes, as ``Recording.exclude`` takes them."""
        return list(self.recording.labels[self._any])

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
        notes = self._findings()
        if self._too_coarse:
            notes.append(
                "Spike times are too few or too coarse (over 1 ms) to tell artefacts by timing."
            )
        return tuple(notes)

    def _summary_values(self) -> tuple[float, ...]:
        moments = np.nan if self._too_coarse else len(self.artefact_times_s)
        return len(self.flagged), moments

    def electrode_columns(self) -> dict[str, NDArray[Any]]:
        flag = np.full(self.recording.n_electrodes, "", dtype=object)
        for row in np.flatnonzero(self._any):
            flag[row] = "+".join(name for name, mask in self._flags.items() if mask[row])
        return {"flag": flag}

    def describe(self) -> str:
        clean = [] if self._findings() else ["No electrode looks like noise or artefact."]
        return " ".join([*clean, *self.notes])

    @property
    def _any(self) -> Mask:
        return np.logical_or.reduce(list(self._flags.values()))

    @property
    def _too_coarse(self) -> bool:
        """Whether spikes share samples that are too long for that to mean anything."""
        return self.sample_s > _COARSEST_S and bool((self._same_sample > 0).any())

    def _findings(self) -> list[str]:
        findings, firing = [], np.count_nonzero(self.recording.spike_counts)
        for name, mask in self._flags.items():
            if not mask.any():
                continue
            labels = list(self.recording.labels[mask])
            who = f"Electrode {labels[0]} has"
            if len(labels) > 1:
                who = f"Electrodes {join(labels, most=_MOST_NAMED)} have"
            remedy = f"leave out with --exclude {shlex.quote(','.join(labels))}"
            if name == "repeated" or len(labels) > max(2, firing / 2):
                remedy = (
                    "correct the spike detection or export, since --exclude would lose too much"
                )
            elif len(labels) > _MOST_NAMED:
                remedy = f'leave out with --exclude those whose flag is "{name}"'
            findings.append(f"{who} {_FLAGS[name]}. If the raw signal bears that out, {remedy}.")
        if moments := len(self.artefact_times_s):
            findings.append(
                f"At {count(moments, 'moment')}, from {self.artefact_times_s[0]:.4f} s on, many "
                "electrodes fire in the very same sample, as in a stimulus or electrical artefact. "
                "Such moments can pass for bursts."
            )
        return findings


def flag_electrodes(data: AnalysisInput) -> Quality:
    """Flag electrodes whose spikes look like noise or artefact.

    - ``dominant``: it holds most of the spikes, alone or with one or two as far above the rest.
    - ``surge``: spells at ten times its usual rate, its own alone, hold a tenth of all spikes.
    - ``same-sample``: beyond chance, 30% of its spikes share their sample with another electrode;
      or 2% of them, and at least 20, are in samples too full for the firing around them.
    - ``mains``: half of its short intervals are whole periods of 50 or 60 Hz.
    - ``repeated``: a fifth of its spikes have the time of the one before.

    A flag is a reason to look at the raw signal, not a verdict.
    """
    recording = recording_of(data)
    times, index, counts = recording.times, recording.electrode_index, recording.spike_counts
    slack = time_tolerance(times)
    sample_s = _sample_s(times, slack)
    tallies, crowds = _coincidences(times, index, len(counts), min(sample_s, _COARSEST_S), slack)
    tied, beside, repeated, in_crowds = tallies
    short, *in_step = _mains_intervals(times, index, len(counts), slack)

    judged = (counts >= _LEAST_SPIKES) & (sample_s <= _COARSEST_S)
    excess = tied - beside
    same_sample = (excess >= _SAME_SAMPLE_SHARE * counts) & (excess > 5 * np.sqrt(tied + beside))
    crowded = in_crowds >= np.maximum(_LEAST_SPIKES, _CROWD_SHARE * counts)
    flags = {
        "dominant": _dominant(counts, recording.duration_s),
        "surge": _surging(recording),
        "same-sample": judged & (crowded | (same_sample & (tied > 2 * beside))),
        "mains": judged
        & (short >= _LEAST_INTERVALS)
        & (np.maximum(*in_step) >= _MAINS_SHARE * short),
        "repeated": judged & (repeated >= _REPEATED_SHARE * counts) & (repeated > 2 * beside),
    }
    spikes = np.where(counts > 0, counts, np.nan)
    crowds = crowds if sample_s <= _COARSEST_S else crowds[:0]
    return Quality(recording, sample_s, crowds, flags, tied / spikes, beside / spikes)


def _dominant(counts: Rows, duration_s: float) -> Mask:
    """In a nearly silent well some electrode holds most spikes anyway, so it must be busy too."""
    ranked = np.sort(counts[counts > 0])[::-1]
    for top in range(1, 4):
        if len(ranked) < top * _LEAST_FIRING or ranked[top - 1] < max(
            duration_s, 5 * _LEAST_SPIKES
        ):
            break
        far_above = top == 1 or ranked[top - 1] >= 10 * ranked[top]
        if ranked[:top].sum() > ranked.sum() / 2 and far_above:
            return counts >= ranked[top - 1]
    return np.zeros(len(counts), dtype=np.bool_)


def _surging(recording: Recording) -> Mask:
    enough = max(_SURGE_SPIKES, _SURGE_SHARE * recording.n_spikes)
    suspects = recording.spike_counts >= enough
    edges = np.linspace(recording.start_s, recording.stop_s, _STRETCHES + 1)[1:-1]
    cuts = np.concatenate([[0], np.searchsorted(recording.times, edges), [recording.n_spikes]])
    for row in np.flatnonzero(suspects):
        own = np.diff(np.searchsorted(np.flatnonzero(recording.electrode_index == row), cuts))
        others = np.diff(cuts) - own + 1
        # A rise that the rest of the array shares is the culture's.
        usual = np.maximum(np.median((own + 1) / others) * others, np.median(own + 1))
        suspects[row] = own[own > _SURGE_FACTOR * usual].sum() >= enough
    return suspects


def _sample_s(times: Floats, slack: float) -> float:
    """The clock's step, or a bound on it."""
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
    """Per electrode, its spikes that have: another electrode's in the same sample; a spike in the
    sample beside, which is what chance gives; one of its own; a crowd. And the times of crowds."""
    tallies = np.zeros((4, n))
    crowds, found = np.empty(len(times) // _CROWD), 0
    samples = max(5, int(_CROWD_REACH_S / sample + 1e-6))
    first, after_one = 0, False
    while first < len(times):
        stop, size = first + 1, 1
        while stop < len(times) and times[stop] - times[first] < slack:
            size += index[stop] != index[stop - 1]
            tallies[2, index[stop]] += index[stop] == index[stop - 1]
            stop += 1
        before_one = stop < len(times) and times[stop] - times[first] < 1.49 * sample
        for i in range(first, stop):
            tallies[0, index[i]] += size > 1
            tallies[1, index[i]] += 0.5 * after_one + 0.5 * before_one
        if size >= _CROWD and _is_crowd(times, first, stop, size, samples, sample):
            crowds[found] = times[first]
            found += 1
            for i in range(first, stop):
                tallies[3, index[i]] += 1
        first, after_one = stop, before_one
    return tallies, crowds[:found].copy()


@kernel
def _is_crowd(times: Floats, first: int, stop: int, size: int, samples: int, sample: float) -> bool:
    """Whether a sample is too full even for its busier side, since a burst may start here."""
    reach = (samples + 0.49) * sample
    # A crowd has five times the spikes of a sample nearby, so the counts can end there.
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
    return log_chance < math.log(_CROWD_FALSE_ALARMS / len(times))


@kernel
def _mains_intervals(times: Floats, index: Index, n: int, slack: float) -> Floats:
    """Per electrode: its intervals of about 1 to 10 periods, and those of them that are whole
    periods of each mains frequency. Intervals, unlike phases, forgive a drift in that frequency."""
    tallies, last = np.zeros((3, n)), np.full(n, -np.inf)
    for i in range(len(times)):
        electrode = index[i]
        interval, last[electrode] = times[i] - last[electrode] + slack, times[i]
        if 0.01 < interval < _MAINS_REACH_S:
            tallies[0, electrode] += 1
            for row in range(2):
                periods = interval * _MAINS_HZ[row]
                off = abs(periods - int(periods + 0.5))
                tallies[1 + row, electrode] += off < _MAINS_SLACK_S * _MAINS_HZ[row]
    return tallies

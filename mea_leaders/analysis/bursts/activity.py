"""How much a culture fires and bursts: sections 3.1 and 3.2 of Eckmann et al. (2008), and more."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.analysis.arguments import AnalysisInput
from mea_leaders.analysis.bursts.detection import Bursts, as_bursts, electrodes_in, spans
from mea_leaders.analysis.result import Result
from mea_leaders.analysis.spikes.background import active_electrodes
from mea_leaders.core.column import SHARE, Column
from mea_leaders.core.recording import Recording
from mea_leaders.core.units import time_tolerance
from mea_leaders.utils.words import count

_FULLEST, _LEAST_SECONDS = 0.15, 20

# Each statistic's meaning, and what the paper has for its CF, DF and WF cultures.
_STATISTICS = {
    "firing_electrodes": ("electrodes that fired at least once", ""),
    "active_electrodes": ("electrodes with at least 5 spikes a minute", ""),
    "array_rate_hz": ("spikes per second on all electrodes together", ""),
    "spike_rate_hz": ("spikes per second and firing electrode", "3–10, 1–3, 4–10"),
    "quiet_rate_hz": ("the same in the quiet periods", "0.02, 0.002, 0.1"),
    "burst_rate_hz": ("bursts per second", "at their peak 1.6, 0.65, 0.26"),
    "burst_duration_ms": ("mean length of a burst, without its pre-burst", "314, 500, 228"),
    "burst_duration_median_ms": ("its median", ""),
    "burst_interval_s": ("mean time from the end of a burst to the next onset", ""),
    "burst_interval_cv": ("its standard deviation over its mean", ""),
    "burst_electrodes": ("mean number of electrodes in a burst", "48, 29, 31"),
    "burst_electrode_share": ("the same as a share of the firing electrodes", ""),
    "in_burst_share": ("share of the spikes that are in bursts", "about 0.9 by the third week"),
    "preburst_share": ("share of the bursts that have a pre-burst", "0.94, 0.86, 0.73"),
    "preburst_duration_ms": ("mean time from trigger to onset in those", "180, 230, 22"),
    "preburst_electrodes": ("mean number of electrodes in a pre-burst", "18, 10, 6"),
    "aborted_share": ("aborted bursts as a share of aborted and full bursts", ""),
    "burstiness_index": ("0 for steady firing, 1 if 15% of the seconds hold every spike", ""),
}


@dataclass(frozen=True, eq=False)
class Activity(Result):
    """A recording's firing and bursting in a few numbers. Made by ``activity_statistics``."""

    SUMMARY_COLUMNS = (
        Column("firing_electrodes", "Firing electrodes", "Electrodes that fired at least once."),
        Column("active_electrodes", "Active electrodes", "Electrodes with 5 spikes/min or more."),
        Column("array_rate_hz", "Spikes/s of the array", "The rate of all electrodes together."),
        Column("spike_rate_hz", "Spike rate", "The mean rate of the firing electrodes.", "Hz"),
        Column("quiet_rate_hz", "Rate between bursts",
               "The mean rate of the firing electrodes outside bursts and pre-bursts.", "Hz"),
        Column("burst_rate_hz", "Bursts/s", "Network bursts per second, with reverberations."),
        Column("burst_duration_ms", "Burst duration", "The mean time from onset to end.", "ms"),
        Column("burst_duration_median_ms", "Median burst duration",
               "The median time from a burst's onset to its end.", "ms"),
        Column("burst_interval_s", "Burst interval", "The mean time from end to next onset.", "s"),
        Column("burst_interval_cv", "Burst interval CV", "The intervals' SD over their mean."),
        Column("burst_electrodes", "Burst reach", "The mean number of electrodes in a burst."),
        Column("burst_electrode_share", "Share of electrodes in a burst",
               "The mean share of the firing electrodes that join a burst.", range=SHARE),
        Column("in_burst_share", "Share of spikes in bursts",
               "The share of all spikes that are in bursts, without pre-bursts.", range=SHARE),
        Column("preburst_share", "Share of bursts with a pre-burst",
               "The share of the bursts that have spikes before their onset.", range=SHARE),
        Column("preburst_duration_ms", "Pre-burst duration",
               "The mean time from trigger to onset, where there is a pre-burst.", "ms"),
        Column("preburst_electrodes", "Pre-burst reach", "The mean electrodes in a pre-burst."),
        Column("aborted_share", "Aborted share",
               "Aborted bursts as a share of aborted and full bursts.", range=SHARE),
        Column("burstiness_index", "Burstiness index",
               "0 for steady firing, and 1 if 15% of the seconds hold every spike.", range=SHARE),
    )  # fmt: skip

    bursts: Bursts = field(repr=False)
    notes: tuple[str, ...]
    _values: dict[str, float] = field(repr=False)

    def __repr__(self) -> str:
        return f"<Activity: {self.describe()}>"

    @property
    def table(self) -> pd.DataFrame:
        """One row per statistic: its ``value``, its ``meaning``, and the ``paper``'s values for
        its CF, DF and WF cultures."""
        rows = [(name, self._values[name], *texts) for name, texts in _STATISTICS.items()]
        columns = ["statistic", "value", "meaning", "paper"]
        return pd.DataFrame(rows, columns=columns).set_index("statistic")

    def summary(self) -> dict[str, Any]:
        return {name: self._values[name] for name in _STATISTICS}

    def describe(self) -> str:
        values = self._values
        if np.isnan(values["spike_rate_hz"]):
            return self.notes[0]
        firing = (
            f"{count(int(values['firing_electrodes']), 'electrode')} fired, at a mean of "
            f"{values['spike_rate_hz']:.3g} spikes/s each."
        )
        if not len(self.bursts):
            return f"{firing} There are no network bursts."
        return (
            f"{firing} Bursts come {60 * values['burst_rate_hz']:,.1f} times a minute, last "
            f"{values['burst_duration_ms']:,.0f} ms and reach {values['burst_electrodes']:,.0f} "
            f"electrodes on average, and hold {values['in_burst_share']:.0%} of the spikes."
        )


def activity_statistics(data: AnalysisInput) -> Activity:
    """Rates, lengths and shares of firing, bursts and pre-bursts.

    They are those of Eckmann et al. (2008), sections 3.1 and 3.2, with the burstiness index of
    Wagenaar et al. (2005). Every burst counts, reverberations too. ``Activity.table`` says what
    each number means.
    """
    bursts = as_bursts(data)
    recording, found = bursts.recording, spans(bursts)
    times, duration = recording.times, recording.duration_s
    firing = int(np.count_nonzero(recording.spike_counts))
    start, onset, end = times[found.first], times[found.onset], times[found.stop - 1]
    preceded = found.onset > found.first
    lengths, intervals = 1e3 * (end - onset), onset[1:] - end[:-1]
    quiet_s = duration - (end - start).sum()
    reach = _mean(electrodes_in(recording, found.onset, found.stop))
    values = {
        "firing_electrodes": firing,
        "active_electrodes": active_electrodes(recording) if firing else 0,
        "array_rate_hz": _ratio(len(times), duration),
        "spike_rate_hz": _ratio(len(times), firing * duration),
        "quiet_rate_hz": _ratio(int(found.quiet_spikes.sum()), firing * quiet_s),
        "burst_rate_hz": _ratio(len(bursts), duration),
        "burst_duration_ms": _mean(lengths),
        "burst_duration_median_ms": float(np.median(lengths)) if len(bursts) else np.nan,
        "burst_interval_s": _mean(intervals),
        "burst_interval_cv": (
            float(intervals.std(ddof=1) / intervals.mean()) if len(intervals) > 1 else np.nan
        ),
        "burst_electrodes": reach,
        "burst_electrode_share": _ratio(reach, firing),
        "in_burst_share": _ratio((found.stop - found.onset).sum(), len(times)),
        "preburst_share": _mean(preceded),
        "preburst_duration_ms": 1e3 * _mean((onset - start)[preceded]),
        "preburst_electrodes": _mean(electrodes_in(recording, found.first, found.onset)[preceded]),
        "aborted_share": _ratio(bursts.n_aborted, bursts.n_aborted + len(bursts)),
        "burstiness_index": _burstiness(recording),
    }
    return Activity(bursts, _notes(bursts, values), values)


def _mean(values: NDArray[Any]) -> float:
    return _ratio(values.sum(), len(values))


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole > 0 else np.nan


def _burstiness(recording: Recording) -> float:
    """(f15 - 0.15) / 0.85, where f15 is the share of spikes in the fullest 15% of whole seconds."""
    times = recording.times
    slack = time_tolerance(times)
    seconds = int(recording.duration_s + slack)
    if seconds < _LEAST_SECONDS:
        return np.nan
    origin = recording.start_s - slack
    if seconds <= len(times):
        counts = np.diff(np.searchsorted(times, origin + np.arange(seconds + 1)))
    else:
        # The empty seconds could be too many to list, and add nothing to the fullest.
        second, counts = np.unique(np.floor(times - origin), return_counts=True)
        counts = counts[second < seconds]
    held = np.append(0, np.cumsum(np.sort(counts)[::-1]))
    fullest = np.interp(_FULLEST * seconds, np.arange(len(held)), held)
    return (_ratio(fullest, held[-1]) - _FULLEST) / (1 - _FULLEST)


def _notes(bursts: Bursts, values: dict[str, float]) -> tuple[str, ...]:
    recording, notes = bursts.recording, []
    if not recording.n_spikes:
        return ("Without spikes there are no activity statistics.",)
    if not recording.duration_s:
        return ("The recording has no length, so there are no rates.",)
    if not len(bursts):
        notes.append("Without bursts, their length, interval and reach are empty.")
    elif len(bursts) < 3:
        notes.append("The interval between bursts takes 2 bursts, and its variation 3.")
    if len(bursts) and not bursts.n_with_preburst:
        notes.append("Without pre-bursts, their length and reach are empty.")
    if len(bursts) and np.isnan(values["quiet_rate_hz"]):
        notes.append("One burst fills the recording, so there is no quiet rate.")
    if np.isnan(values["burstiness_index"]):
        notes.append(
            f"The burstiness index takes {_LEAST_SECONDS} whole seconds with spikes in them."
        )
    elif recording.n_spikes < 2 * recording.duration_s:
        notes.append(
            "With under 2 spikes a second, even random firing has a high burstiness index."
        )
    return tuple(notes)

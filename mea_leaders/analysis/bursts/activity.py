"""Firing and bursting statistics: those of Eckmann et al. (2008), and the usual others."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.analysis.arguments import AnalysisInput
from mea_leaders.analysis.bursts.detection import Bursts, as_bursts, electrodes_in, spans
from mea_leaders.analysis.result import Result, as_notes
from mea_leaders.analysis.spikes.background import active_electrodes
from mea_leaders.core.column import SHARE, Column
from mea_leaders.core.observed import interval_of, observed_clock
from mea_leaders.core.recording import Recording
from mea_leaders.core.units import time_tolerance
from mea_leaders.utils.words import count

# The burstiness index looks at the fullest 15% of the seconds, and takes 20 s.
_FULLEST, _LEAST_SECONDS = 0.15, 20

# What the paper reports for its CF, DF and WF cultures.
_PAPER = {
    "spike_rate_hz": "3–10, 1–3, 4–10",
    "quiet_rate_hz": "0.02, 0.002, 0.1",
    "burst_rate_hz": "at their peak 1.6, 0.65, 0.26",
    "burst_duration_ms": "314, 500, 228",
    "burst_electrodes": "48, 29, 31",
    "in_burst_share": "about 0.9 by the third week",
    "preburst_share": "0.94, 0.86, 0.73",
    "preburst_duration_ms": "180, 230, 22",
    "preburst_electrodes": "18, 10, 6",
}


@dataclass(frozen=True, eq=False, repr=False)
class Activity(Result):
    """A recording's firing and bursting statistics. Made by ``activity_statistics``.

    Attributes
    ----------
    bursts : Bursts
        The bursts that were measured.
    table : pandas.DataFrame
        One row per statistic, with its value and its meaning.
    notes : tuple of str
        Why values are missing, if they are.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> activity = ml.activity_statistics(ml.simulators.planted())
    >>> float(activity.table.loc["burst_rate_hz", "value"])
    0.2
    """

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

    bursts: Bursts
    notes: tuple[str, ...]
    _values: dict[str, float]

    @property
    def table(self) -> pd.DataFrame:
        """One row per statistic: its ``value``, its ``meaning``, and the ``paper``'s values for
        its CF, DF and WF cultures."""
        table = pd.Series(self.summary(), name="value").rename_axis("statistic").to_frame()
        table["meaning"] = [column.meaning for column in self.SUMMARY_COLUMNS]
        table["paper"] = [_PAPER.get(name, "") for name in table.index]
        return table

    def _summary_values(self) -> list[float]:
        return [self._values[column.name] for column in self.SUMMARY_COLUMNS]

    def describe(self) -> str:
        """The main rates of firing and bursting, in words."""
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
    """Measure the rates, durations and shares of firing, bursts and pre-bursts.

    Every burst counts, reverberations too. ``Activity.table`` says what each number means.

    Parameters
    ----------
    data
        Bursts or leaders; or a recording, whose bursts are then found with automatic parameters.

    Returns
    -------
    Activity
        The statistics, each with its unit in its name.

    References
    ----------
    Eckmann, Jacobi, Marom, Moses and Zbinden (2008), New Journal of Physics 10, 015011,
    sections 3.1 and 3.2. The burstiness index is that of Wagenaar et al. (2005).

    Examples
    --------
    >>> import mea_leaders as ml
    >>> ml.activity_statistics(ml.simulators.planted()).summary()["firing_electrodes"]
    60
    """
    bursts = as_bursts(data)
    recording, found = bursts.recording, spans(bursts)
    times, duration = recording.times, recording.duration_s
    firing = int(np.count_nonzero(recording.spike_counts))
    start, onset, end = times[found.first], times[found.onset], times[found.stop - 1]
    has_preburst = found.onset > found.first
    lengths, intervals = 1e3 * (end - onset), onset[1:] - end[:-1]
    intervals = intervals[interval_of(recording, onset[1:]) == interval_of(recording, end[:-1])]
    interval_sd = intervals.std(ddof=1) if len(intervals) > 1 else np.nan
    quiet_s = duration - (end - start).sum()
    reach = _mean(electrodes_in(recording, found.onset, found.stop))
    preburst_reach = electrodes_in(recording, found.first, found.onset)[has_preburst]
    values = {
        "firing_electrodes": firing,
        "active_electrodes": active_electrodes(recording),
        "array_rate_hz": _ratio(len(times), duration),
        "spike_rate_hz": _ratio(len(times), firing * duration),
        "quiet_rate_hz": _ratio(int(found.quiet_spikes.sum()), firing * quiet_s),
        "burst_rate_hz": _ratio(len(bursts), duration),
        "burst_duration_ms": _mean(lengths),
        "burst_duration_median_ms": float(np.median(lengths)) if len(bursts) else np.nan,
        "burst_interval_s": _mean(intervals),
        "burst_interval_cv": _ratio(interval_sd, _mean(intervals)),
        "burst_electrodes": reach,
        "burst_electrode_share": _ratio(reach, firing),
        "in_burst_share": _ratio((found.stop - found.onset).sum(), len(times)),
        "preburst_share": _mean(has_preburst),
        "preburst_duration_ms": 1e3 * _mean((onset - start)[has_preburst]),
        "preburst_electrodes": _mean(preburst_reach),
        "aborted_share": _ratio(bursts.n_aborted, bursts.n_aborted + len(bursts)),
        "burstiness_index": _burstiness(recording),
    }
    return Activity(bursts, as_notes(_caveats(bursts, values)), values)


def _mean(values: NDArray[Any]) -> float:
    return _ratio(values.sum(), len(values))


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole > 0 else np.nan


def _burstiness(recording: Recording) -> float:
    """The burstiness index, (f15 - 0.15) / 0.85.

    f15 is the share of the spikes that are in the fullest 15% of the whole seconds.
    """
    times = observed_clock(recording, recording.times)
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
    cumulative = np.append(0, np.cumsum(np.sort(counts)[::-1]))
    fullest = np.interp(_FULLEST * seconds, np.arange(len(cumulative)), cumulative)
    return (_ratio(fullest, cumulative[-1]) - _FULLEST) / (1 - _FULLEST)


def _caveats(bursts: Bursts, values: dict[str, float]) -> dict[str, str]:
    """Why statistics are missing or misleading: the sentence of each note, by its kind."""
    recording, notes = bursts.recording, {}
    if not recording.n_spikes:
        return {"no_spikes": "Without spikes there are no activity statistics."}
    if not recording.duration_s:
        return {"no_duration": "The recording has no length, so there are no rates."}
    if not len(bursts):
        notes["no_bursts"] = "Without bursts, their length, interval and reach are empty."
    elif len(bursts) < 3:
        notes["too_few_bursts"] = "The interval between bursts takes 2 bursts, and its variation 3."
    if len(bursts) and not bursts.n_with_preburst:
        notes["no_prebursts"] = "Without pre-bursts, their length and reach are empty."
    if len(bursts) and np.isnan(values["quiet_rate_hz"]):
        notes["no_quiet"] = "One burst fills the recording, so there is no quiet rate."
    if np.isnan(values["burstiness_index"]):
        notes["too_short"] = (
            f"The burstiness index takes {_LEAST_SECONDS} whole seconds with spikes in them."
        )
    elif recording.n_spikes < 2 * recording.duration_s:
        notes["sparse_firing"] = (
            "With under 2 spikes a second, even random firing has a high burstiness index."
        )
    return notes

"""The well averages of Axion's Neural Metric Tool, at its default settings."""

import math
from typing import Any

import numpy as np

from mea_leaders.analysis.spikes.firing import max_interval_bursts
from mea_leaders.core.column import Column
from mea_leaders.core.recording import Recording
from mea_leaders.core.units import time_tolerance
from mea_leaders.stats.moments import mean_of, sd_of
from mea_leaders.utils.arrays import Floats, Rows
from mea_leaders.utils.jit import kernel

_ACTIVE_PER_MIN, _LONGEST_INTERVAL_S = 5, 0.1
_BURST_SPIKES, _NETWORK_BURST_SPIKES, _NETWORK_BURST_PERCENT = 5, 50, 35


def _column(name: str, meaning: str, unit: str = "") -> Column:
    return Column(name, name.removesuffix(f" ({unit})"), f"Axion: {meaning}.", unit)


def _mean_and_sd(stem: str, meaning: str, unit: str = "") -> tuple[Column, Column]:
    mean, sd = (f"{stem} - {kind}" + f" ({unit})" * bool(unit) for kind in ("Avg", "Std"))
    return _column(mean, f"the mean of {meaning}", unit), _column(sd, "its SD", unit)


COLUMNS = (
    _column("Number of Spikes", "on all electrodes"),
    _column("Mean Firing Rate (Hz)", "over all electrodes, with the silent ones", "Hz"),
    _column("ISI Coefficient of Variation - Avg", "the mean over active electrodes"),
    _column("Number of Active Electrodes", "electrodes with 5 spikes/min or more"),
    _column("Weighted Mean Firing Rate (Hz)", "the mean over active electrodes", "Hz"),
    _column("Number of Bursts", "runs of 5 spikes or more, at most 100 ms apart"),
    _column("Number of Bursting Electrodes", "electrodes with a burst"),
    *_mean_and_sd("Burst Duration", "the electrodes' mean durations", "sec"),
    *_mean_and_sd("Number of Spikes per Burst", "the electrodes' mean sizes"),
    *_mean_and_sd("Mean ISI within Burst", "the electrodes' means over bursts", "sec"),
    *_mean_and_sd("Median ISI within Burst", "the electrodes' means over bursts", "sec"),
    *_mean_and_sd("Median/Mean ISI within Burst", "the electrodes' means over bursts"),
    *_mean_and_sd("Inter-Burst Interval", "the electrodes' times from start to start", "sec"),
    *_mean_and_sd("Burst Frequency", "the bursting electrodes' rates", "Hz"),
    *_mean_and_sd("IBI Coefficient of Variation", "the electrodes' SD over mean"),
    *_mean_and_sd("Burst Percentage", "the firing electrodes' spikes in bursts"),
    _column("Number of Network Bursts", "runs of 50 pooled spikes on 35% of the electrodes"),
    _column("Network Burst Frequency", "network bursts per second"),
    *_mean_and_sd("Network Burst Duration", "the times from first to last spike", "sec"),
    *_mean_and_sd("Number of Spikes per Network Burst", "the network bursts' sizes"),
    *_mean_and_sd("Mean ISI within Network Burst", "the pooled spikes' mean intervals", "sec"),
    *_mean_and_sd("Median ISI within Network Burst", "their median intervals", "sec"),
    *_mean_and_sd("Median/Mean ISI within Network Burst", "the ratios of the two"),
    *_mean_and_sd("Number of Elecs Participating in Burst", "the electrodes in a network burst"),
    *_mean_and_sd("Number of Spikes per Network Burst per Channel", "spikes over electrodes"),
    _column("Network Burst Percentage", "the spikes that are in network bursts"),
    _column("Network IBI Coefficient of Variation", "SD over mean of the times between starts"),
)
ZERO_IF_MISSING = (
    "Weighted Mean Firing Rate (Hz)", "Burst Frequency - Avg (Hz)", "Burst Percentage - Avg",
    "Network Burst Frequency", "Network Burst Percentage",
)  # fmt: skip
"""Rates and percentages that the tool leaves blank where nothing happened."""


def well_averages(well: Recording, electrodes: int) -> dict[str, float]:
    """The ``COLUMNS`` of a well that has so many electrodes, silent ones included."""
    duration_s, slack = well.duration_s or math.nan, time_tolerance(well.times)
    trains = [train for train in well.trains() if len(train)]
    active = [train for train in trains if 60 * len(train) >= _ACTIVE_PER_MIN * duration_s]
    each = np.array([_electrode(train, duration_s, slack) for train in trains]).reshape(-1, 10)
    bursts, *burst_measures = each.T
    values: list[Any] = [
        well.n_spikes,
        well.n_spikes / duration_s / max(electrodes, 1),
        mean_of(np.array([_variation(np.diff(train)) for train in active])),
        len(active),
        mean_of(np.array([len(train) / duration_s for train in active])),
        int(bursts.sum()),
        int(np.count_nonzero(bursts)),
        *(moment(measure) for measure in burst_measures for moment in (mean_of, sd_of)),
        *_network_bursts(well, electrodes, duration_s, slack),
    ]
    return {column.name: value for column, value in zip(COLUMNS, values, strict=True)}


def _electrode(train: Floats, duration_s: float, slack: float) -> tuple[float, ...]:
    """Its number of bursts, and its nine measures of them in the order of ``COLUMNS``."""
    first, spikes = _bursts(train, _BURST_SPIKES, slack)
    if not len(first):
        return 0, *[math.nan] * 8, 0.0
    intervals = np.diff(train[first])
    return (
        len(first),
        *map(mean_of, _shapes(train, first, spikes)),
        mean_of(intervals),
        len(first) / duration_s,
        _variation(intervals),
        100 * spikes.sum() / len(train),
    )


def _network_bursts(
    well: Recording, electrodes: int, duration_s: float, slack: float
) -> list[float]:
    """The values of the last 18 ``COLUMNS``."""
    first, spikes = _bursts(well.times, _NETWORK_BURST_SPIKES, slack)
    members = (well.electrode_index[at : at + n] for at, n in zip(first, spikes, strict=True))
    participants = np.array([np.count_nonzero(np.bincount(rows)) for rows in members], np.int64)
    is_wide = 100 * participants >= _NETWORK_BURST_PERCENT * electrodes
    first, spikes, participants = first[is_wide], spikes[is_wide], participants[is_wide]
    measures: list[Any] = [*_shapes(well.times, first, spikes), participants, spikes / participants]
    return [
        len(first),
        len(first) / duration_s if len(first) else math.nan,
        *(moment(measure) for measure in measures for moment in (mean_of, sd_of)),
        100 * spikes.sum() / well.n_spikes if len(first) else math.nan,
        _variation(np.diff(well.times[first])),
    ]


def _bursts(times: Floats, least_spikes: int, slack: float) -> tuple[Rows, Rows]:
    """The row of each burst's first spike, and its number of spikes."""
    limits = (_LONGEST_INTERVAL_S, _LONGEST_INTERVAL_S, 0.0, 0.0, least_spikes)
    start, _, spikes = max_interval_bursts(times, limits, slack).T
    return times.searchsorted(start), spikes.astype(np.int64)


@kernel
def _shapes(times: Floats, first: Rows, spikes: Rows) -> Floats:
    """Five rows: the bursts' durations, sizes, mean and median intervals, and median over mean."""
    shapes = np.empty((5, len(first)))
    for burst in range(len(first)):
        own = times[first[burst] : first[burst] + spikes[burst]]
        duration = own[-1] - own[0]
        mean, median = duration / (len(own) - 1), np.median(own[1:] - own[:-1])
        shapes[0, burst], shapes[1, burst] = duration, len(own)
        shapes[2, burst], shapes[3, burst], shapes[4, burst] = mean, median, median / mean
    return shapes


def _variation(intervals: Floats) -> float:
    return sd_of(intervals) / (mean_of(intervals) or math.nan)

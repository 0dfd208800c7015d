"""The endpoints of the US EPA's network formation assay, by its current rules and those of 2014.

Limits and bin edges are compared in plain floating point, without our usual tolerance, because the
published numbers were.
"""

import math
from collections.abc import Sequence

import numpy as np

from mea_leaders.analysis.spikes.firing import max_interval_bursts
from mea_leaders.core.column import Column
from mea_leaders.core.recording import Recording
from mea_leaders.stats.moments import mean_of, sd_of
from mea_leaders.utils.arrays import Floats, Rows

LONGEST_S = 900.0
"""The current rules use only so much of a recording, from the plate's first spike on."""

COLUMNS = (
    Column("meanfiringrate", "Mean firing rate", "EPA: the mean over active electrodes.", "Hz"),
    Column("burst.per.min", "Burst rate", "EPA: the mean over active electrodes.", "1/min"),
    Column("mean.isis", "ISI in bursts", "EPA: the mean interval within bursts.", "s"),
    Column("per.spikes.in.burst", "Spikes in bursts", "EPA: the mean over electrodes.", "%"),
    Column("mean.dur", "Burst duration", "EPA: the mean over electrodes.", "s"),
    Column("mean.IBIs", "Interburst interval", "EPA: from a burst's end to the next start.", "s"),
    Column("nAE", "Active electrodes", "EPA: electrodes with 5 spikes/min or more."),
    Column("nABE", "Bursting electrodes", "EPA: electrodes with 0.5 bursts/min or more."),
    Column("ns.n", "Network spikes", "EPA: peaks of more than 4 electrodes in 50 ms."),
    Column("ns.peak.m", "Network spike peak", "EPA: the mean number of electrodes at the peak."),
    Column("ns.durn.m", "Network spike duration", "EPA: the mean width at half the peak.", "s"),
    Column("ns.percent.of.spikes.in.ns", "Spikes in network spikes", "EPA: in peak bins.", "%"),
    Column("ns.mean.insis", "Network spike interval", "EPA: the mean from peak to peak.", "s"),
    Column("ns.durn.sd", "Network spike duration SD", "EPA: the SD of the widths.", "s"),
    Column("ns.mean.spikes.in.ns", "Network spike size", "EPA: the mean spikes in a peak bin."),
    Column("r", "Correlation", "EPA: the mean over pairs of electrodes, in 10 ms bins."),
    Column("cv.time", "Variation over time", "EPA, 2014 only: SD over mean of counts per minute."),
    Column("mi", "Mutual information", "EPA, current only: normalised, in 3 ms bins.", "bits"),
)
ZERO_IF_MISSING = (
    "meanfiringrate", "burst.per.min", "per.spikes.in.burst", "nAE", "nABE", "ns.n",
    "ns.percent.of.spikes.in.ns", "r",
)  # fmt: skip

_NAMES = [column.name for column in COLUMNS]
_ACTIVE_PER_MIN, _BURSTING_PER_MIN = 5, 0.5
# The fields of MaxInterval. A burst starts at an interval strictly below 0.1 s.
_BURST_LIMITS = (math.nextafter(0.1, 0), 0.25, 0.8, 0.05, 5)
_BIN_S, _MARGIN_BINS, _PEAK_ELECTRODES = 0.05, 100, 4
_INFORMATION_BINS_PER_S, _LEAST_OCCUPANCY = 333, 0.001


def rules_of_2014(well: Recording, first_s: float, last_s: float) -> dict[str, float]:
    """A well's endpoints, given the plate's first and last spike.

    All are NaN without an active electrode, where the published table has no row.
    """
    values = dict.fromkeys((name for name in _NAMES if name != "mi"), math.nan)
    trains = [train for train in well.trains() if len(train)]
    if _is_active(trains, last_s - first_s).any():
        values |= _electrode_means(trains, last_s - first_s, bursting_only=False)
        values |= _network_spikes(trains)
        values["r"] = _mean_correlation(trains, first_s, last_s)
        values["cv.time"] = _variation_over_time(trains, first_s, last_s)
    return values


def current_rules(well: Recording, first_s: float, last_s: float) -> dict[str, float]:
    """A well's endpoints, given the plate's first spike and its last within ``LONGEST_S``."""
    values = dict.fromkeys((name for name in _NAMES if name != "cv.time"), math.nan)
    trains = [train[train <= last_s] for train in well.trains()]
    trains = [train for train in trains if len(train)]
    is_active = _is_active(trains, last_s - first_s)
    if is_active.any():
        active = [trains[row] for row in np.flatnonzero(is_active)]
        values |= _electrode_means(trains, last_s - first_s, bursting_only=True)
        values |= _network_spikes(trains)
        values["r"] = _mean_correlation(active, first_s, last_s)
    values["mi"] = _mutual_information(trains, first_s, last_s)
    return values | {name: 0 for name in ZERO_IF_MISSING if math.isnan(values[name])}


def _is_active(trains: Sequence[Floats], duration_s: float) -> np.ndarray:
    rates = np.array([len(train) for train in trains]) / (duration_s or math.nan)
    return rates * 60 >= _ACTIVE_PER_MIN


def _electrode_means(
    trains: Sequence[Floats], duration_s: float, *, bursting_only: bool
) -> dict[str, float]:
    """The endpoints that are computed for each electrode and then averaged."""
    rate, per_minute, *of_bursts = np.array([_electrode(train, duration_s) for train in trains]).T
    is_active, is_bursting = _is_active(trains, duration_s), per_minute >= _BURSTING_PER_MIN
    counted = is_active & is_bursting if bursting_only else is_active
    names = ("mean.isis", "per.spikes.in.burst", "mean.dur", "mean.IBIs")
    return {
        "meanfiringrate": mean_of(rate[is_active]),
        "burst.per.min": mean_of(per_minute[is_active]),
        **{name: mean_of(each[counted]) for name, each in zip(names, of_bursts, strict=True)},
        "nAE": int(is_active.sum()),
        "nABE": int(is_bursting.sum()),
    }


def _electrode(train: Floats, duration_s: float) -> tuple[float, ...]:
    """One electrode's values of the first six columns, rounded where the EPA rounds them."""
    start, end, spikes = max_interval_bursts(train, _BURST_LIMITS, 0.0).T
    rate, bursts = len(train) / duration_s, len(start)
    if not bursts:
        return rate, 0.0, math.nan, 0.0, 0.0, math.nan
    time_in_bursts, spikes_in_bursts = (end - start).sum(), spikes.sum()
    return (
        rate,
        60 * round(bursts / duration_s, 3),
        time_in_bursts / (spikes_in_bursts - bursts),
        round(100 * spikes_in_bursts / len(train), 3),
        round(time_in_bursts / bursts, 3),
        round(mean_of(start[1:] - end[:-1]), 3),
    )


def _network_spikes(trains: Sequence[Floats]) -> dict[str, float]:
    """The ``ns.`` endpoints; only the count if it is 0."""
    begin = math.floor(min(train[0] for train in trains))
    end = math.ceil(max(train[-1] for train in trains))
    n_bins = math.ceil((end - begin) / _BIN_S)
    occupied = [_distinct((train - begin) / _BIN_S) for train in trains]
    firing = np.bincount(np.concatenate(occupied), minlength=n_bins)
    peaks = _peaks(firing)
    peaks = peaks[(peaks >= _MARGIN_BINS) & (peaks + _MARGIN_BINS + 1 < n_bins)]

    opens = begin + peaks * _BIN_S
    edges = np.array([opens, opens + _BIN_S])
    spikes = np.array([np.diff(train.searchsorted(edges, "right"), axis=0)[0] for train in trains])
    spikes[spikes < 2] = 0
    is_kept = np.count_nonzero(spikes, axis=0) >= _PEAK_ELECTRODES
    peaks, total = peaks[is_kept], spikes[:, is_kept].sum()
    if not len(peaks):
        return {"ns.n": 0}
    widths = _BIN_S * (_bins_to_half(firing, peaks, -1) + _bins_to_half(firing, peaks, 1))
    return {
        "ns.n": len(peaks),
        "ns.peak.m": firing[peaks].mean(),
        "ns.durn.m": mean_of(widths),
        "ns.percent.of.spikes.in.ns": 100 * total / sum(map(len, trains)),
        "ns.mean.insis": mean_of(_BIN_S * np.diff(peaks)),
        "ns.durn.sd": sd_of(widths),
        "ns.mean.spikes.in.ns": total / len(peaks),
    }


def _distinct(places: Floats) -> Rows:
    """The bins that hold these sorted places, which are measured in bins and not negative."""
    bins = places.astype(np.int64)
    return bins[np.diff(bins, prepend=-1) > 0]


def _peaks(firing: Rows) -> Rows:
    """The first maximum of each run of non-empty bins, where it is high enough."""
    high = np.flatnonzero(firing > _PEAK_ELECTRODES)
    run = np.cumsum(firing == 0)[high]
    highest_first = np.lexsort((-firing[high], run))
    return high[highest_first][np.diff(run, prepend=-1) > 0]


def _bins_to_half(firing: Rows, peaks: Rows, direction: int) -> Floats:
    """How far from each peak the count falls to half, interpolated; NaN beyond the margin."""
    outward = firing[peaks[:, None] + direction * np.arange(_MARGIN_BINS + 1)]
    half = firing[peaks] / 2
    is_below = outward < half[:, None]
    step, rows = is_below.argmax(axis=1), np.arange(len(peaks))
    inner, outer = outward[rows, step - 1], outward[rows, step]
    return step - 1 + (inner - half) / np.where(is_below.any(axis=1), inner - outer, np.nan)


def _mean_correlation(trains: Sequence[Floats], first_s: float, last_s: float) -> float:
    """The mean Pearson correlation over pairs of binary trains in 10 ms bins.

    The variance of the sum of the standardised trains gives it without going through the pairs.
    """
    origin = round(100 * first_s)
    n_bins = round(100 * last_s) - origin
    # The EPA's bins are numbered from 1, so the plate's very first spike falls outside them.
    occupied = [_distinct(np.rint(100 * train) - origin) for train in trains]
    occupied = [bins[bins > 0] for bins in occupied]
    occupied = [bins for bins in occupied if 0 < len(bins) < n_bins]
    if (n := len(occupied)) < 2:
        return math.nan
    total = np.zeros(n_bins + 1)
    for bins in occupied:
        share = len(bins) / n_bins
        total[bins] += 1 / math.sqrt(share * (1 - share))
    return float((total[1:].var() - n) / (n * (n - 1)))


def _variation_over_time(trains: Sequence[Floats], first_s: float, last_s: float) -> float:
    """The mean over electrodes of the coefficient of variation of their spikes per minute."""
    minutes = round((last_s - first_s) / 60) - 1
    if minutes < 2:
        return math.nan
    edges = first_s + 60 * np.arange(minutes + 1)
    counts = np.diff([train.searchsorted(edges) for train in trains])
    counts = counts[counts.any(axis=1)]
    return mean_of(counts.std(axis=1, ddof=1) / counts.mean(axis=1))


def _mutual_information(trains: Sequence[Floats], first_s: float, last_s: float) -> float:
    """The multi-information of the binary trains over one less than their number, in bits."""
    n_bins = int((last_s - first_s) * _INFORMATION_BINS_PER_S) + 1
    occupied = [_distinct((train - first_s) * _INFORMATION_BINS_PER_S) for train in trains]
    occupied = [bins for bins in occupied if len(bins) > _LEAST_OCCUPANCY * n_bins]
    if len(occupied) < 2:
        return 0.0
    # Bins have the same number as long as the same electrodes have fired in them.
    pattern, patterns = np.zeros(n_bins, np.int64), 1
    for bins in occupied:
        earlier, renumbered = np.unique(pattern[bins], return_inverse=True)
        pattern[bins] = patterns + renumbered
        patterns += len(earlier)
    separate = sum(_entropy(np.array([len(bins), n_bins - len(bins)])) for bins in occupied)
    return (separate - _entropy(np.bincount(pattern))) / (len(occupied) - 1)


def _entropy(counts: Rows) -> float:
    shares = counts[counts > 0] / counts.sum()
    return float(-(shares * np.log2(shares)).sum())

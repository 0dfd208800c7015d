"""Measures that are functions of sums, kept by block of time so that blocks can be left out."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mea_leaders.analysis.bursts import runs
from mea_leaders.analysis.bursts.detection import (
    Bursts,
    aborted_spans,
    electrodes_in,
    from_rest,
    spans,
)
from mea_leaders.analysis.spikes.background import ACTIVE_HZ
from mea_leaders.core.observed import recording_clock
from mea_leaders.core.recording import Recording
from mea_leaders.core.units import time_tolerance
from mea_leaders.utils.arrays import Floats, Index, Rows
from mea_leaders.utils.jit import kernel

BLOCKS = 12
# Distributions share one logarithmic scale, so that those of different recordings can be averaged.
BINS_PER_DECADE, LOWEST_DECADE, BINS = 20, -4, 240
_FIRST_ELECTRODES, _FIRST_SPIKES, _MOST_SITES = 4, 16, 257


class Tally(NamedTuple):
    """``value`` takes ``sums`` added up over any blocks, and ``events`` is what it rests on."""

    sums: Floats
    value: Callable[[Floats], float]
    events: float
    noun: str
    counted: bool = False
    """Whether it counts those events, so that even one or none is an answer."""


def block_edges(recording: Recording) -> Floats:
    start = recording.start_s
    return recording_clock(recording, np.linspace(start, start + recording.duration_s, BLOCKS + 1))


def block_rows(recording: Recording) -> Rows:
    """The row of each block's first spike, and then the number of spikes."""
    times = recording.times
    inner = np.searchsorted(times, block_edges(recording)[1:-1] - time_tolerance(times))
    return np.concatenate([[0], inner, [len(times)]])


def tallies(bursts: Bursts) -> tuple[dict[str, Tally], dict[str, Floats]]:
    """The tallies by measure, and the histograms of what they summarise."""
    recording, found = bursts.recording, spans(bursts)
    times, n = recording.times, len(bursts)
    rows = block_rows(recording)
    counts, quiet, moments, intervals = _by_block(
        times, recording.electrode_index, bursts.spike_classes, rows, recording.n_electrodes
    )

    def summed(spike: Rows, *columns: NDArray[Any]) -> Floats:
        """Per block the number of events, and each column's sum. An event is where its spike is."""
        block = np.searchsorted(rows[1:-1], spike, side="right")
        sums = [np.bincount(block, c, BLOCKS) for c in (None, *columns)]
        return np.column_stack(sums).astype(np.float64)

    def per_event(spike: Rows, values: NDArray[Any], value: Any, noun: str) -> Tally:
        return Tally(summed(spike, values, values**2.0), value, len(spike), noun)

    def per_spike(value: Callable[[Floats], float], *columns: Floats) -> Tally:
        return Tally(np.column_stack(columns), value, len(times), "spikes")

    start, onset, end = times[found.first], times[found.onset], times[found.stop - 1]
    sizes, lengths, gaps = found.stop - found.onset, 1e3 * (end - onset), onset[1:] - end[:-1]
    preceded = found.onset > found.first
    leads, lead_ms = found.first[preceded], 1e3 * (onset - start)[preceded]
    lead_sizes, aborted = (found.onset - found.first)[preceded], aborted_spans(bursts)[0]
    reach = electrodes_in(recording, found.onset, found.stop)
    seconds, spikes = np.full(BLOCKS, recording.duration_s / BLOCKS), counts.sum(axis=1)
    begun, in_bursts, busy_s = summed(found.first, sizes, end - start).T
    fired = recording.spike_counts > 0
    failed = summed(aborted)[:, 0]
    made = {
        "active_electrodes": per_spike(_active, seconds, counts),
        "spike_rate_hz": per_spike(_ratio, seconds * fired.sum(), spikes)._replace(counted=True),
        "quiet_rate_hz": Tally(
            np.column_stack([(seconds - busy_s) * fired.sum(), quiet]),
            _ratio,
            quiet.sum(),
            "spikes between bursts",
            counted=True,
        ),
        "rate_inequality": per_spike(_gini, counts[:, fired]),
        "spike_interval_ms": Tally(moments, _geometric, moments[:, 0].sum(), "intervals"),
        "spike_interval_spread": Tally(moments, _deviation, moments[:, 0].sum(), "intervals"),
        "burst_rate_hz": Tally(np.column_stack([seconds, begun]), _ratio, n, "bursts", True),
        "in_burst_share": per_spike(_ratio, spikes, in_bursts),
        "burst_spikes": per_event(found.first, sizes, _ratio, "bursts"),
        "burst_spikes_cv": per_event(found.first, sizes, _variation, "bursts"),
        "burst_electrodes": per_event(found.first, reach, _ratio, "bursts"),
        "burst_duration_ms": per_event(found.first, lengths, _ratio, "bursts"),
        "burst_duration_cv": per_event(found.first, lengths, _variation, "bursts"),
        "typical_burst_interval_s": per_event(
            found.first[1:], np.log10(gaps), _geometric, "burst intervals"
        ),
        "burst_interval_cv": per_event(found.first[1:], gaps, _variation, "burst intervals"),
        "preburst_share": per_event(found.first, preceded, _ratio, "bursts"),
        "preburst_duration_ms": per_event(leads, lead_ms, _ratio, "pre-bursts"),
        "preburst_spikes": per_event(leads, lead_sizes, _ratio, "pre-bursts"),
        "aborted_share": Tally(np.column_stack([failed + begun, failed]), _ratio, n, "bursts"),
    }
    if (positions := recording.positions) is not None:
        first, own, others = _spread_of_starts(bursts, positions)
        made["preburst_locality"] = Tally(
            summed(first, others, others - own)[:, 1:], _ratio, len(first), "bursts from rest"
        )
    samples = {
        "rate_hz": recording.spike_counts[fired] / (recording.duration_s or np.nan),
        "burst_spikes": sizes,
        "burst_duration_ms": lengths,
        "burst_interval_s": gaps,
        "preburst_duration_ms": lead_ms,
    }
    histograms = {name: _histogram(values) for name, values in samples.items()}
    return made, {**histograms, "spike_interval_ms": intervals}


def _ratio(sums: Floats) -> float:
    return float(sums[1] / sums[0]) if sums[0] > 0 else np.nan


def _geometric(sums: Floats) -> float:
    return float(10 ** _ratio(sums))


def _deviation(sums: Floats) -> float:
    n, total, squares = sums
    return float(np.sqrt(max(squares - total**2 / n, 0) / (n - 1))) if n > 1 else np.nan


def _variation(sums: Floats) -> float:
    return _deviation(sums) / (_ratio(sums) or np.nan)


def _active(sums: Floats) -> float:
    return float(np.count_nonzero(sums[1:] >= max(1, ACTIVE_HZ * sums[0] - 1e-9)))


def _gini(counts: Floats) -> float:
    n = len(counts)
    if n < 2 or not counts.any():
        return np.nan
    return float((2 * np.arange(n) - n + 1) @ np.sort(counts) / ((n - 1) * counts.sum()))


def _histogram(values: NDArray[Any]) -> Floats:
    decades = np.log10(np.fmax(values, 10.0**LOWEST_DECADE)) - LOWEST_DECADE
    bins = np.minimum(decades * BINS_PER_DECADE + 1e-6, BINS - 1).astype(np.int64)
    return np.bincount(bins, minlength=BINS).astype(np.float64)


def _spread_of_starts(bursts: Bursts, positions: Floats) -> tuple[Rows, Floats, Floats]:
    """For bursts from rest: the first spike's row, the mean distance among the first electrodes,
    and that from them to the other electrodes, weighted by their spikes."""
    recording, found = bursts.recording, spans(bursts)
    numbers = np.flatnonzero(from_rest(bursts))
    first = found.first[numbers]
    rows = np.minimum(first[:, None] + np.arange(_FIRST_SPIKES), found.stop[numbers, None] - 1)
    electrode = recording.electrode_index[rows]
    repeated = np.tril(electrode[:, :, None] == electrode[:, None, :], -1).any(axis=2)
    placed = np.asarray(np.isfinite(positions).all(axis=1))
    new = ~repeated & placed[electrode]
    enough = new.sum(axis=1) >= _FIRST_ELECTRODES
    chosen = new & (new.cumsum(axis=1) <= _FIRST_ELECTRODES) & enough[:, None]
    sites, starters = positions[:, 0] + 1j * positions[:, 1], electrode[chosen]
    places = sites[starters].reshape(-1, _FIRST_ELECTRODES)
    among = np.abs(places[:, :, None] - places[:, None, :]).sum(axis=(1, 2))
    rest = np.flatnonzero(placed & (recording.spike_counts > 0))
    rest = rest[np.argsort(sites[rest], kind="stable")][:: 1 + len(rest) // _MOST_SITES]
    distinct, which = np.unique(starters, return_inverse=True)
    weights = recording.spike_counts[rest] * (distinct[:, None] != rest)
    to_rest = (np.abs(sites[distinct, None] - sites[rest]) * weights).sum(axis=1)
    to_rest = (to_rest / np.maximum(weights.sum(axis=1), 1))[which].reshape(places.shape)
    return first[enough], among / math.perm(_FIRST_ELECTRODES, 2), to_rest.mean(axis=1)


@kernel
def _by_block(
    times: Floats, index: Index, classes: NDArray[np.int8], rows: Rows, n: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """Per block: each electrode's spikes, the quiet spikes, and the number, sum and sum of squares
    of the log₁₀ of inter-spike intervals in ms. Then the histogram of those."""
    counts, quiet = np.zeros((BLOCKS, n)), np.zeros(BLOCKS)
    moments, histogram, last = np.zeros((BLOCKS, 3)), np.zeros(BINS), np.full(n, np.inf)
    for block in range(BLOCKS):
        for i in range(rows[block], rows[block + 1]):
            counts[block, index[i]] += 1
            if classes[i] == runs.ISOLATED or classes[i] == runs.ABORTED:
                quiet[block] += 1
            interval_ms, last[index[i]] = 1e3 * (times[i] - last[index[i]]), times[i]
            if interval_ms > 1e-3:
                decade = np.log10(interval_ms)
                moments[block, 0] += 1
                moments[block, 1] += decade
                moments[block, 2] += decade * decade
                histogram[
                    min(int((decade - LOWEST_DECADE) * BINS_PER_DECADE + 1e-6), BINS - 1)
                ] += 1
    return counts, quiet, moments, histogram

"""The measures that are functions of sums over blocks of time, for the block jackknife."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mea_leaders.analysis.bursts import runs
from mea_leaders.analysis.bursts.detection import (
    Bursts,
    electrodes_in,
    failed_starts,
    from_rest,
    grouping,
    spans,
)
from mea_leaders.analysis.bursts.episodes import episode_spans
from mea_leaders.analysis.spikes.background import ACTIVE_HZ
from mea_leaders.core.observed import recording_clock
from mea_leaders.core.recording import Recording
from mea_leaders.core.units import time_tolerance
from mea_leaders.stats.jackknife import (
    Statistic,
    coefficient_of_variation,
    geometric_mean,
    gini,
    ratio,
    standard_deviation,
)
from mea_leaders.utils.arrays import Floats, Index, Rows
from mea_leaders.utils.jit import kernel

BLOCKS = 12
# Distributions share one logarithmic scale, so that those of different recordings can be averaged.
BINS_PER_DECADE, LOWEST_DECADE, BINS = 20, -4, 240
_FIRST_ELECTRODES, _FIRST_SPIKES, _MOST_SITES = 4, 16, 257


class BlockSums(NamedTuple):
    """A measure as a ``statistic`` of ``sums``, which has a row for each block of time."""

    sums: Floats
    statistic: Statistic
    events: float
    """How many of ``noun`` the measure rests on."""
    noun: str
    is_rate: bool = False
    """Whether it counts those events, so that even one or none is an answer."""
    least_variance: float = 0.0
    """On the measure's scale, for a statistic whose variance the jackknife may miss."""

    def value(self, blocks: slice = slice(None)) -> float:
        return self.statistic(self.sums[blocks].sum(axis=0))


def block_edges(recording: Recording) -> Floats:
    start = recording.start_s
    return recording_clock(recording, np.linspace(start, start + recording.duration_s, BLOCKS + 1))


def block_rows(recording: Recording) -> Rows:
    """The row of each block's first spike, and then the number of spikes."""
    times = recording.times
    inner = np.searchsorted(times, block_edges(recording)[1:-1] - time_tolerance(times))
    return np.concatenate([[0], inner, [len(times)]])


class Blocks:
    """A recording's spikes and bursts, summed by block. Each topic gives its measures by name."""

    def __init__(self, bursts: Bursts) -> None:
        self._bursts, recording = bursts, bursts.recording
        self._rows = block_rows(recording)
        self._seconds = np.full(BLOCKS, recording.duration_s / BLOCKS)
        self._counts, self._quiet, self._moments, self._intervals = _by_block(
            recording.times,
            recording.electrode_index,
            bursts.spike_classes,
            self._rows,
            recording.n_electrodes,
        )
        self._spans = found = spans(bursts)
        self._start = recording.times[found.first]
        self._onset = recording.times[found.onset]
        self._end = recording.times[found.stop - 1]
        self._sizes = found.stop - found.onset
        self._lengths_ms = 1e3 * (self._end - self._onset)
        # An interval across a gap in the recording was not observed.
        self._observed = np.isfinite(grouping(bursts).pause_s[1:])
        self._gaps_s = (self._onset[1:] - self._end[:-1])[self._observed]
        self._has_preburst = from_rest(bursts) & (found.onset > found.first)
        self._preburst_ms = 1e3 * (self._onset - self._start)[self._has_preburst]

    def all_topics(self) -> dict[str, BlockSums]:
        return self.firing() | self.episodes() | self.bursts() | self.starts()

    def firing(self) -> dict[str, BlockSums]:
        recording, counts, moments = self._bursts.recording, self._counts, self._moments
        fired, n = recording.spike_counts > 0, recording.n_spikes
        busy_s = self._summed(self._spans.first, self._end - self._start)[:, 1]
        spikes = np.column_stack([self._seconds * fired.sum(), counts.sum(axis=1)])
        quiet = np.column_stack([(self._seconds - busy_s) * fired.sum(), self._quiet])
        timed_counts, intervals = np.column_stack([self._seconds, counts]), moments[:, 0].sum()
        return {
            "active_electrodes": BlockSums(timed_counts, _active, n, "spikes"),
            "spike_rate_hz": BlockSums(spikes, ratio, n, "spikes", is_rate=True),
            "quiet_rate_hz": BlockSums(
                quiet, ratio, self._quiet.sum(), "spikes between bursts", is_rate=True
            ),
            "rate_inequality": BlockSums(counts[:, fired], gini, n, "spikes"),
            "spike_interval_ms": BlockSums(moments, geometric_mean, intervals, "intervals"),
            "spike_interval_spread": BlockSums(moments, standard_deviation, intervals, "intervals"),
        }

    def episodes(self) -> dict[str, BlockSums]:
        """The values are those of ``Episodes.summary``."""
        first, lengths_s, silences_s, after_silence = self._episodes()
        opens, n = np.flatnonzero(grouping(self._bursts).opens), len(first)
        waves = np.diff(opens, append=len(self._bursts))
        timed = np.column_stack([self._seconds / 60, self._summed(first)])
        # A median needs the episodes themselves, so each has a column that marks its block.
        members = (self._block_of(first) == np.arange(BLOCKS)[:, None]).astype(np.float64)

        def median_length(sums: Floats) -> float:
            return float(np.median(lengths_s[sums > 0])) if sums.any() else np.nan

        return {
            "episode_rate_per_min": BlockSums(timed, ratio, n, "episodes", is_rate=True),
            "episode_duration_s": BlockSums(
                members, median_length, n, "episodes", least_variance=_variance_of_median(lengths_s)
            ),
            "bursts_per_episode": self._of_events(first, waves, ratio, "episodes"),
            "episode_interval_cv": self._of_events(
                after_silence, silences_s, coefficient_of_variation, "episode intervals"
            ),
        }

    def bursts(self) -> dict[str, BlockSums]:
        recording, first, n = self._bursts.recording, self._spans.first, len(self._bursts)
        reach = electrodes_in(recording, self._spans.onset, self._spans.stop)
        begun, in_bursts = self._summed(first, self._sizes).T
        timed = np.column_stack([self._seconds, begun])
        spikes = np.column_stack([self._counts.sum(axis=1), in_bursts])
        after_gap, variation = first[1:][self._observed], coefficient_of_variation
        return {
            "burst_rate_hz": BlockSums(timed, ratio, n, "bursts", is_rate=True),
            "in_burst_share": BlockSums(spikes, ratio, recording.n_spikes, "spikes"),
            "burst_spikes": self._of_events(first, self._sizes, ratio, "bursts"),
            "burst_spikes_cv": self._of_events(first, self._sizes, variation, "bursts"),
            "burst_electrodes": self._of_events(first, reach, ratio, "bursts"),
            "burst_duration_ms": self._of_events(first, self._lengths_ms, ratio, "bursts"),
            "burst_duration_cv": self._of_events(first, self._lengths_ms, variation, "bursts"),
            "typical_burst_interval_s": self._of_events(
                after_gap, np.log10(self._gaps_s), geometric_mean, "burst intervals"
            ),
            "burst_interval_cv": self._of_events(
                after_gap, self._gaps_s, variation, "burst intervals"
            ),
        }

    def starts(self) -> dict[str, BlockSums]:
        """How activity starts from rest. The later bursts of an episode are left out."""
        found, preceded, rested = self._spans, self._has_preburst, from_rest(self._bursts)
        first, lead_sizes = found.first[preceded], (found.onset - found.first)[preceded]
        failed = self._summed(failed_starts(self._bursts)[0])
        tries = np.column_stack([failed + self._summed(found.first[rested]), failed])
        made = {
            "preburst_share": self._of_events(
                found.first[rested], preceded[rested], ratio, "episodes"
            ),
            "preburst_duration_ms": self._of_events(first, self._preburst_ms, ratio, "pre-bursts"),
            "preburst_spikes": self._of_events(first, lead_sizes, ratio, "pre-bursts"),
            "aborted_share": BlockSums(tries, ratio, rested.sum(), "episodes"),
        }
        if (positions := self._bursts.recording.positions) is not None:
            placed, own, others = _spread_of_starts(self._bursts, positions)
            sums = self._summed(placed, others, others - own)[:, 1:]
            made["preburst_locality"] = BlockSums(sums, ratio, len(placed), "episodes")
        return made

    def histograms(self) -> dict[str, Floats]:
        """The distributions that the measures summarise."""
        recording, (_, lengths_s, silences_s, _) = self._bursts.recording, self._episodes()
        counts = recording.spike_counts
        samples = {
            "rate_hz": counts[counts > 0] / (recording.duration_s or np.nan),
            "episode_duration_s": lengths_s,
            "episode_interval_s": silences_s,
            "burst_spikes": self._sizes,
            "burst_duration_ms": self._lengths_ms,
            "burst_interval_s": self._gaps_s,
            "preburst_duration_ms": self._preburst_ms,
        }
        histograms = {name: _histogram(values) for name, values in samples.items()}
        return histograms | {"spike_interval_ms": self._intervals}

    def _episodes(self) -> tuple[Rows, Floats, Floats, Rows]:
        """Each episode's first spike and length; each observed silence and the spike after it."""
        times, grouped = self._bursts.recording.times, grouping(self._bursts)
        first, stop = episode_spans(self._bursts)
        start, end = times[first], times[stop - 1]
        observed = np.isfinite(grouped.pause_s[grouped.opens][1:])
        return first, end - start, (start[1:] - end[:-1])[observed], first[1:][observed]

    def _block_of(self, spike: Rows) -> Rows:
        return np.searchsorted(self._rows[1:-1], spike, side="right")

    def _summed(self, spike: Rows, *columns: NDArray[Any]) -> Floats:
        """Per block the number of events, and each column's sum. An event is where its spike is."""
        block = self._block_of(spike)
        sums = [np.bincount(block, column, BLOCKS) for column in (None, *columns)]
        return np.column_stack(sums).astype(np.float64)

    def _of_events(
        self, spike: Rows, values: NDArray[Any], statistic: Statistic, noun: str
    ) -> BlockSums:
        return BlockSums(self._summed(spike, values, values**2.0), statistic, len(spike), noun)


def _variance_of_median(values: Floats) -> float:
    """Of its base-2 logarithm, from the quantiles that lie two standard errors to either side."""
    if len(values) < 4:
        return 0.0
    reach = 1 / math.sqrt(len(values))
    low, high = np.quantile(np.log2(np.fmax(values, 1e-6)), [0.5 - reach, 0.5 + reach])
    return float((high - low) / 4) ** 2


def _active(sums: Floats) -> float:
    return float(np.count_nonzero(sums[1:] >= max(1, ACTIVE_HZ * sums[0] - 1e-9)))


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

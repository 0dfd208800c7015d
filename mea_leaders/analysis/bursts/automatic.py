"""Burst parameters chosen from the data.

The gap follows from the firing between bursts. The two thresholds, of spikes and of electrodes,
are set above what time-shifted surrogates reach. No step looks at which electrode fired
first, so the choice cannot favour a leader.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median_low

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from mea_leaders.analysis.bursts import runs
from mea_leaders.analysis.bursts.parameters import BROAD_WINDOW_MS, BurstParams
from mea_leaders.analysis.spikes.background import active_electrodes, background_rate_hz
from mea_leaders.analysis.spikes.surrogates import shifted_stretches
from mea_leaders.core.recording import Recording, RecordingLike, as_recording
from mea_leaders.core.units import time_tolerance
from mea_leaders.utils.arrays import Floats, Index, Rows
from mea_leaders.utils.seeds import random_generator

_WINDOW_MS = 20.0
_GAPS_MS = np.array(
    [0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25]
)
_CHANCE_SHARE = 0.08
_LEAST_SPIKES, _LEAST_ELECTRODES = 10, 4


@dataclass(frozen=True)
class Survey:
    """What one recording has to say about its parameters. Small, and made of plain numbers.

    Surveys of several recordings are pooled to give them one set of parameters.
    """

    gap_ms: float
    min_spikes: int
    least_electrodes: int
    """A lower broad threshold would find too many bursts by chance."""
    electrodes: int
    """The broad threshold that suits this recording alone."""
    most_electrodes: int
    """A higher one would miss moments at which half the active electrodes fire."""
    bursts: int
    needs_broad: bool


def choose_burst_params(
    recordings: "RecordingLike | Iterable[Recording]", *, seed: int = 0
) -> BurstParams:
    """Parameters for one recording, or one set for a list of recordings that will be compared."""
    several = isinstance(recordings, list | tuple) and all(map(_is_whole, recordings))
    each = list(recordings) if several and recordings else [recordings]  # type: ignore[arg-type]
    return pool([survey(as_recording(recording), seed) for recording in each])


def _is_whole(item: object) -> bool:
    return not isinstance(item, np.ndarray)  # a neo.SpikeTrain is an array


def survey(recording: Recording, seed: int) -> Survey:
    """Measure what ``pool`` needs to know about one recording."""
    gap_ms = _gap_ms(recording)
    n = recording.n_electrodes

    def peaks(times: Floats, index: Index, gap_ms: float) -> Rows:
        slack = time_tolerance(times)
        limits = _WINDOW_MS / 1e3 - slack, BROAD_WINDOW_MS / 1e3 - slack, gap_ms / 1e3 + slack
        return runs.peaks(times, index, n, *limits)

    # Surrogates are judged with the widest gap, so that their peaks bound those at any pooled gap.
    stretches = shifted_stretches(recording, random_generator(seed, 0))
    chance_spikes, chance_widths = 0, np.zeros(n + 1)
    for times, index, weight in stretches:
        found = peaks(times, index, _GAPS_MS[-1])
        chance_spikes = max(chance_spikes, int(found[:, 0].max(initial=0)))
        chance_widths += weight * np.bincount(found[:, 1], minlength=n + 1)
    spikes, widths, sizes = peaks(recording.times, recording.electrode_index, gap_ms).T

    min_spikes = max(_LEAST_SPIKES, int(1.1 * chance_spikes) + 2)
    safe = max(_LEAST_ELECTRODES, int(1.05 * np.flatnonzero(chance_widths).max(initial=0)) + 1)
    real = (spikes >= min_spikes) | (widths >= safe)
    if real.any():
        min_spikes = max(min_spikes, round(0.15 * _weighted_median(spikes[real], sizes[real])))
    dense = spikes >= min_spikes
    least = _lowest_tolerable(widths[~dense], int(dense.sum()), chance_widths, safe)
    half = max(_LEAST_ELECTRODES, math.ceil(active_electrodes(recording) / 2))
    threshold = _valley(widths, safe, half) if safe < half else max(least, half)
    threshold = _above_aborted(threshold, widths, sizes, dense, math.ceil(1.5 * half))
    thin = sizes[~dense & (widths >= threshold)]
    total = int(dense.sum()) + len(thin)
    needs_broad = _are_bursts(thin, sizes[dense])
    return Survey(gap_ms, min_spikes, least, threshold, max(half, threshold), total, needs_broad)


def _lowest_tolerable(widths: Rows, dense: int, chance: NDArray[np.float64], safe: int) -> int:
    """Lower the broad threshold from ``safe`` while most of what that adds is real, and chance
    stays a small share of all the bursts."""
    threshold = safe
    while threshold > _LEAST_ELECTRODES:
        false, found = chance[threshold - 1 :].sum(), np.count_nonzero(widths >= threshold - 1)
        added = found - np.count_nonzero(widths >= safe)
        if false > _CHANCE_SHARE * (dense + found) or added < 3 * false:
            break
        threshold -= 1
    return threshold


def _above_aborted(
    threshold: int, widths: Rows, sizes: Rows, dense: NDArray[np.bool_], highest: int
) -> int:
    """On a small array the largest aborted bursts reach half the electrodes. Raise the threshold
    for as long as all that this loses are a minority that stand apart in size."""
    found = dense | (widths >= threshold)
    widths, sizes, dense = widths[found], sizes[found], dense[found]
    for width in np.unique(widths[~dense & (widths < highest)]).tolist():
        lost = ~dense & (widths <= width)
        if not _stand_apart(sizes[lost], sizes[~lost]) or _overlap(
            sizes[lost & (widths == width)], sizes[~lost]
        ):
            break
        threshold = width + 1
    return threshold


def _are_bursts(thin: Rows, dense: Rows) -> bool:
    """Whether the runs that only the broad test finds, of these sizes, are worth that test.

    A minority that stand apart in size from the other bursts are the largest of the aborted ones.
    """
    share = len(thin) / max(1, len(thin) + len(dense))
    if len(thin) < 2 or share <= 0.01:
        return False
    return not _stand_apart(thin, dense)


def _stand_apart(small: Rows, others: Rows) -> bool:
    """Whether runs of these sizes are a minority, and well below nearly all the others."""
    return 4 * len(small) < len(others) and not _overlap(small, others)


def _overlap(small: Rows, others: Rows) -> bool:
    return bool(1.5 * np.quantile(small, 0.9) > np.quantile(others, 0.05))


def pool(surveys: Sequence[Survey]) -> BurstParams:
    """One set of parameters for all the surveyed recordings."""
    bursting = [s for s in surveys if s.bursts] or surveys
    gap_ms = median_low(s.gap_ms for s in bursting)
    min_spikes = max(s.min_spikes for s in surveys)
    broad = None
    if any(s.needs_broad or 1.2 * s.min_spikes < min_spikes for s in bursting):
        usual = median_low(s.electrodes for s in bursting)
        covering = min(usual, *(s.most_electrodes for s in bursting))
        broad = max(covering, *(s.least_electrodes for s in surveys))
    return BurstParams(min_spikes, _WINDOW_MS * pq.ms, gap_ms * pq.ms, broad)


def _gap_ms(recording: Recording) -> float:
    """Long enough to hold a pre-burst together, short enough that background does not join it.

    Half a mean background interval does both on a quiet array. On a busy one, cutting pre-bursts
    loses more leaders than bystanders do, so the gap stays at 12 ms for as long as runs still end.
    """
    interval_ms = 1e3 / max(background_rate_hz(recording), 1.0)
    wanted = max(interval_ms / 2, min(12.0, 3 * interval_ms))
    return float(_GAPS_MS[np.argmin(np.abs(np.log(_GAPS_MS / wanted)))])


def _weighted_median(values: Rows, weights: Rows) -> int:
    return int(np.searchsorted(np.cumsum(np.bincount(values, weights)), weights.sum() / 2))


def _valley(sizes: Rows, low: int, high: int) -> int:
    """The threshold from ``low`` to ``high`` with the fewest events within a fifth of it.

    That is where small events and bursts part, and where the exact value matters least.
    """
    if high <= low:
        return low
    candidates = np.arange(low, high + 1)
    below = np.append(0, np.cumsum(np.bincount(sizes, minlength=2 * high)))
    near = below[np.ceil(candidates * 1.2).astype(int)] - below[(candidates / 1.2).astype(int)]
    # A threshold above most of the bursts has few events near it too.
    kept = len(sizes) - below[candidates]
    cost = (near + 1) / (kept + 1)
    return int(np.median(candidates[cost == cost.min()]))

"""Automatic choice of burst parameters from the data.

The gap follows from the firing between bursts. The two thresholds, of spikes and of electrodes,
are set above what time-shifted surrogates reach. No step looks at which electrode fired
first, so the choice cannot favour a leader.

A run of spikes is measured in three ways: its *peak* is the most spikes within the window, its
*width* the most electrodes within 50 ms, and its *size* its number of spikes. It is *dense* if its
peak makes it a burst. The *broad threshold* is the width that makes any other run a burst.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low

import numpy as np
import quantities as pq

from mea_leaders.analysis.bursts import runs
from mea_leaders.analysis.bursts.parameters import BROAD_WINDOW_MS, BurstParams
from mea_leaders.analysis.spikes.background import active_electrodes, background_rate_hz
from mea_leaders.analysis.spikes.surrogates import shifted_stretches
from mea_leaders.core.recording import Recording, RecordingLike, as_recording
from mea_leaders.core.units import time_tolerance
from mea_leaders.utils.arrays import Floats, Index, Mask, Rows
from mea_leaders.utils.seeds import random_generator

_WINDOW_MS = 20.0
_GAPS_MS = np.array(
    [0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25]
)
_CHANCE_SHARE = 0.08
_LEAST_SPIKES, _LEAST_ELECTRODES = 10, 4


@dataclass(frozen=True)
class Survey:
    """The burst parameters that suit one recording, and the range that it would tolerate.

    Surveys of several recordings are pooled to give them one set of parameters. They hold plain
    numbers only, so that they can be cached.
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
    """How many bursts its own parameters find."""
    needs_broad: bool
    """Whether the broad threshold finds bursts that the threshold of spikes misses."""


def choose_burst_params(
    recordings: "RecordingLike | Sequence[Recording]", *, seed: int = 0
) -> BurstParams:
    """Choose burst parameters for one recording, or one set for recordings that will be compared.

    The window is 20 ms. The gap follows from the firing rate between bursts, and the thresholds are
    set above what time-shifted surrogates reach.

    Parameters
    ----------
    recordings
        A recording or Neo spike trains, or a list of recordings.
    seed
        For the surrogates.

    Returns
    -------
    BurstParams
        The parameters, which ``find_bursts`` takes.

    References
    ----------
    Eckmann, Jacobi, Marom, Moses and Zbinden (2008), New Journal of Physics 10, 015011,
    section 2.3.2, defines the parameters. ``docs/methods/bursts.md`` describes our choice of them.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> days = [ml.simulators.planted(seed=seed) for seed in (1, 2)]
    >>> params = ml.choose_burst_params(days)
    >>> [len(ml.find_bursts(day, params)) for day in days]
    [180, 180]
    """
    each = recordings if isinstance(recordings, list | tuple) else []
    # A list of Neo spike trains, which are arrays, is one recording.
    if not each or any(isinstance(item, np.ndarray) for item in each):
        each = [recordings]  # type: ignore[list-item]
    return pool([survey(as_recording(recording), seed) for recording in each])


def survey(recording: Recording, seed: int) -> Survey:
    """Find the burst parameters that suit one recording, in the form that ``pool`` takes."""
    gap_ms = _gap_ms(recording)
    n = recording.n_electrodes

    def measure_runs(times: Floats, index: Index, gap_ms: float) -> Rows:
        slack = time_tolerance(times)
        limits = _WINDOW_MS / 1e3 - slack, BROAD_WINDOW_MS / 1e3 - slack, gap_ms / 1e3 + slack
        return runs.peaks(times, index, n, *limits).T

    # Surrogates are judged with the widest gap, so that their peaks bound those at any pooled gap.
    chance_peak, chance_widths = 0, np.zeros(n + 1)
    for times, index, weight in shifted_stretches(recording, random_generator(seed, 0)):
        peaks, widths, _ = measure_runs(times, index, _GAPS_MS[-1])
        chance_peak = max(chance_peak, int(peaks.max(initial=0)))
        chance_widths += weight * np.bincount(widths, minlength=n + 1)
    peaks, widths, sizes = measure_runs(recording.times, recording.electrode_index, gap_ms)

    # The threshold of spikes is above chance, and at least 15% of a typical burst's peak.
    min_spikes = max(_LEAST_SPIKES, int(1.1 * chance_peak) + 2)
    safe = max(_LEAST_ELECTRODES, int(1.05 * np.flatnonzero(chance_widths).max(initial=0)) + 1)
    real = (peaks >= min_spikes) | (widths >= safe)
    if real.any():
        typical_peak = np.quantile(peaks[real], 0.5, weights=sizes[real], method="inverted_cdf")
        min_spikes = max(min_spikes, round(0.15 * int(typical_peak)))
    dense = peaks >= min_spikes

    # The broad threshold lies between ``safe``, which chance never reaches, and half the array.
    least = _lowest_tolerable(widths[~dense], int(dense.sum()), chance_widths, safe)
    half = max(_LEAST_ELECTRODES, math.ceil(active_electrodes(recording) / 2))
    threshold = _valley(widths, safe, half) if safe < half else max(least, half)
    # With few bursts, a valley can lie by chance among the aborted ones. Their size shows that.
    added = sizes[~dense & (widths >= threshold)]
    if 0 < len(added) < dense.sum() and not _overlap(added, sizes[dense]):
        threshold = max(threshold, half)
    threshold = _above_aborted(threshold, widths, sizes, dense, math.ceil(1.5 * half))

    # The runs that only this threshold adds are bursts, unless they are very few, or so much
    # smaller than the dense ones that they are the largest of the aborted bursts.
    added = sizes[~dense & (widths >= threshold)]
    total = int(dense.sum()) + len(added)
    are_many = len(added) >= 2 and len(added) / total > 0.01
    needs_broad = are_many and not _stand_apart(added, sizes[dense])
    return Survey(gap_ms, min_spikes, least, threshold, max(half, threshold), total, needs_broad)


def _lowest_tolerable(widths: Rows, dense: int, chance: Floats, safe: int) -> int:
    """The lowest broad threshold at which chance bursts stay a small share of all bursts.

    It is lowered from ``safe`` while most of what that adds is real. ``chance`` is the expected
    number of chance runs of each width.
    """
    threshold = safe
    while threshold > _LEAST_ELECTRODES:
        by_chance = chance[threshold - 1 :].sum()
        found = np.count_nonzero(widths >= threshold - 1)
        added = found - np.count_nonzero(widths >= safe)
        if by_chance > _CHANCE_SHARE * (dense + found) or added < 3 * by_chance:
            break
        threshold -= 1
    return threshold


def _above_aborted(threshold: int, widths: Rows, sizes: Rows, dense: Mask, highest: int) -> int:
    """The broad threshold, raised above the largest aborted bursts.

    On a small array those reach half the electrodes. It rises for as long as the runs that it loses
    are a minority, and much smaller than the rest.
    """
    found = dense | (widths >= threshold)
    widths, sizes, dense = widths[found], sizes[found], dense[found]
    for width in np.unique(widths[~dense & (widths < highest)]).tolist():
        lost = ~dense & (widths <= width)
        kept, just_lost = sizes[~lost], sizes[lost & (widths == width)]
        if not _stand_apart(sizes[lost], kept) or _overlap(just_lost, kept):
            break
        threshold = width + 1
    return threshold


def _stand_apart(small: Rows, others: Rows) -> bool:
    """Whether runs of these sizes are a minority, and well below nearly all the others."""
    return 4 * len(small) < len(others) and not _overlap(small, others)


def _overlap(small: Rows, others: Rows) -> bool:
    """Whether the largest of the small runs come close in size to the smallest of the others."""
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
    """The longest gap in a run: long enough for a pre-burst, too short for background to join it.

    Half a mean background interval does both on a quiet array. On a busy one, cutting pre-bursts
    loses more leaders than background spikes do, so the gap stays at 12 ms while runs still end.
    """
    interval_ms = 1e3 / max(background_rate_hz(recording), 1.0)
    wanted = max(interval_ms / 2, min(12.0, 3 * interval_ms))
    return float(_GAPS_MS[np.argmin(np.abs(np.log(_GAPS_MS / wanted)))])


def _valley(widths: Rows, low: int, high: int) -> int:
    """The threshold from ``low`` to ``high`` with the fewest runs within a fifth of it.

    That is where small runs and bursts separate, and where the exact value matters least.
    """
    candidates = np.arange(low, high + 1)
    below = np.append(0, np.cumsum(np.bincount(widths, minlength=2 * high)))
    near = below[np.ceil(candidates * 1.2).astype(int)] - below[(candidates / 1.2).astype(int)]
    # A threshold above most of the bursts has few runs near it too.
    kept = len(widths) - below[candidates]
    cost = (near + 1) / (kept + 1)
    return int(np.median(candidates[cost == cost.min()]))

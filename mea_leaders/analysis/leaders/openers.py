"""The probability that each electrode fired a burst's true first spike.

Between bursts something on the array fires at a rate λ, so a run's first spike may be a bystander
that happened to fall just before the burst's true first spike. On a busy array that is the rule.
So a burst's credit of 1 is shared among its early spikes by how likely each is to be the true
first: spikes come at the rate λ before that one and at λ + μ after it, which makes the odds of a
spike against the one Δ before it

    λ / (λ + μ) · exp(μ Δ),   with μ = 2.5 / max_gap.

On a quiet array this gives nearly all the credit to the trigger. The shares depend on when spikes
fall and not on whose they are, so they favour no electrode.

On a dense array the background hides a whole pre-burst, and the likeliest spike marks only the
steep rise. There, the electrodes that start firing in the 50 ms before it share the credit equally.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from mea_leaders.analysis.bursts.detection import Bursts, from_rest, grouping, rest_counts, spans
from mea_leaders.core.units import time_tolerance
from mea_leaders.utils.arrays import Floats, Index, Mask, Rows
from mea_leaders.utils.jit import kernel

_INTERVALS_PER_GAP = 2.5
_NEGLIGIBLE_LOG_ODDS = 7.0
# Above this rate between bursts, a pre-burst is slower than the background.
CROWDED_HZ = 250.0
LOOK_BACK_S, _LOOK_AHEAD_SPIKES = 0.05, 5


class Openers(NamedTuple):
    """(burst, electrode, credit) triples for the onsets of episodes, in their order."""

    burst: Rows
    electrode: Rows
    credit: NDArray[np.float64]


_known: WeakKeyDictionary[Bursts, Openers] = WeakKeyDictionary()


def openers(bursts: Bursts) -> Openers:
    """Several analyses ask, so the answer is kept for as long as the bursts are."""
    if bursts not in _known:
        _known[bursts] = _openers(bursts)
    return _known[bursts]


def rest_baselines(bursts: Bursts) -> tuple[Rows, Floats]:
    """For each electrode, its spikes at rest, and how often it starts something there.

    That is a run of spikes on the array or, where runs mean nothing, a train of its own.
    """
    spikes, starts = rest_counts(bursts)
    if bursts.background_hz > CROWDED_HZ:
        recording = bursts.recording
        times, index, n = recording.times, recording.electrode_index, recording.n_electrodes
        counted = _starts_train(times, index, n, LOOK_BACK_S) & grouping(bursts).at_rest
        starts = np.bincount(index[counted], minlength=n).astype(np.float64)
    return spikes, starts


def _openers(bursts: Bursts) -> Openers:
    recording, found = bursts.recording, spans(bursts)
    times, index, n = recording.times, recording.electrode_index, recording.n_electrodes
    slack = time_tolerance(times)
    numbers = np.flatnonzero(from_rest(bursts))
    if not len(numbers):
        return Openers(numbers, numbers, np.empty(0))
    # The onset's window may begin with bystanders too, but it ends well inside the burst.
    last = np.minimum(found.onset + bursts.params.min_spikes, found.stop)[numbers] - 1
    stop = np.searchsorted(times, times[last] + slack)
    background, max_gap = max(bursts.background_hz, 1e-9), bursts.params.max_gap_ms / 1e3
    first = found.first[numbers]
    span, row, log_odds = _log_odds(times, index, n, first, stop, background, max_gap, slack)
    best = np.lexsort((-log_odds, span))[np.searchsorted(span, np.arange(len(numbers)))]
    log_odds -= log_odds[best][span]
    kept = log_odds > -_NEGLIGIBLE_LOG_ODDS
    span, row, odds, rise = span[kept], row[kept], np.exp(log_odds[kept]), row[best]

    if background > CROWDED_HZ:
        after_last_burst = np.append(0, found.stop)[numbers]
        first = np.maximum(np.searchsorted(times, times[rise] - LOOK_BACK_S), after_last_burst)
        ahead = np.minimum(rise + _LOOK_AHEAD_SPIKES, stop - 1)
        sizes = np.searchsorted(times, times[ahead] + slack) - first
        span = np.repeat(np.arange(len(numbers)), sizes)
        row = np.arange(len(span)) + (first - np.cumsum(sizes) + sizes)[span]
        kept = _starts_train(times, index, n, LOOK_BACK_S)[row]
        span, row, odds = span[kept], row[kept], np.ones(kept.sum())

    pairs, pair = np.unique(span * n + index[row], return_inverse=True)
    span, electrode = np.divmod(pairs, n)
    odds = np.bincount(pair, odds)
    return Openers(numbers[span], electrode, odds / np.bincount(span, odds)[span])


@kernel
def _starts_train(times: Floats, index: Index, n_electrodes: int, silence_s: float) -> Mask:
    """For each spike, whether its electrode had been silent for so long."""
    last_fired, starts = np.full(n_electrodes, -np.inf), np.empty(len(times), np.bool_)
    for i in range(len(times)):
        starts[i] = times[i] - last_fired[index[i]] > silence_s
        last_fired[index[i]] = times[i]
    return starts


@kernel
def _log_odds(
    times: Floats,
    index: Index,
    n_electrodes: int,
    first: Rows,
    stop: Rows,
    background: float,
    max_gap: float,
    slack: float,
) -> tuple[Rows, Rows, NDArray[np.float64]]:
    """The span, row and log odds of each spike that may be the true first of its span."""
    excess = _INTERVALS_PER_GAP / max_gap
    step = np.log(background / (background + excess))
    room = (stop - first).sum()
    spans, rows, log_odds = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    last_fired = np.full(n_electrodes, -np.inf)
    count = 0
    for span in range(len(first)):
        level, i = 0.0, first[span]
        while i < stop[span]:
            # Spikes at one time are one step, whose odds they share.
            earlier, after = count, i
            while after < stop[span] and times[after] - times[i] < slack:
                # A train is one event: its later spikes are no new candidates.
                if times[after] - last_fired[index[after]] > max_gap + slack:
                    spans[count], rows[count] = span, after
                    count += 1
                last_fired[index[after]] = times[after]
                after += 1
            if count > earlier and i > first[span]:
                level += step + excess * (times[i] - times[i - 1])
            for candidate in range(earlier, count):
                log_odds[candidate] = level - np.log(count - earlier)
            i = after
    return spans[:count], rows[:count], log_odds[:count]

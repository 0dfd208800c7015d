"""The probability that each electrode fired a burst's true first spike.

Between bursts something on the array fires at a rate λ, so a run's first spike may be a bystander
that happened to fall just before the burst's true first spike. On a busy array that is the rule.
So a burst's credit of 1 is shared among its early spikes by how likely each is to be the true
first: spikes come at the rate λ before that one and at λ + μ after it, which makes the odds of a
spike against the one Δ before it

    λ / (λ + μ) · exp(μ Δ),   with μ = 2.5 / max_gap.

On a quiet array this gives nearly all the credit to the trigger. The shares depend on when spikes
fall and not on whose they are, so they favour no electrode.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from mea_leaders.analysis.bursts.detection import Bursts, from_rest, spans
from mea_leaders.core.units import time_tolerance
from mea_leaders.utils.arrays import Floats, Index, Rows
from mea_leaders.utils.jit import kernel

_INTERVALS_PER_GAP = 2.5
_NEGLIGIBLE_LOG_ODDS = 7.0


class Openers(NamedTuple):
    """(burst, electrode, credit) triples for the bursts from rest, in the order of the bursts."""

    burst: Rows
    electrode: Rows
    credit: NDArray[np.float64]


_known: WeakKeyDictionary[Bursts, Openers] = WeakKeyDictionary()


def openers(bursts: Bursts) -> Openers:
    """Several analyses ask, so the answer is kept for as long as the bursts are."""
    if bursts not in _known:
        _known[bursts] = _openers(bursts)
    return _known[bursts]


def _openers(bursts: Bursts) -> Openers:
    recording, found = bursts.recording, spans(bursts)
    times, index, slack = (
        recording.times,
        recording.electrode_index,
        time_tolerance(recording.times),
    )
    numbers = np.flatnonzero(from_rest(bursts))
    if not len(numbers):
        return Openers(numbers, numbers, np.empty(0))
    # The onset's window may begin with bystanders too, but it ends well inside the burst.
    last = np.minimum(found.onset + bursts.params.min_spikes, found.stop)[numbers] - 1
    stop = np.searchsorted(times, times[last] + slack)
    background, max_gap = max(bursts.background_hz, 1e-9), bursts.params.max_gap_ms / 1e3
    span, electrode, log_odds = _log_odds(
        times, index, recording.n_electrodes, found.first[numbers], stop, background, max_gap, slack
    )
    log_odds -= np.maximum.reduceat(log_odds, np.searchsorted(span, np.arange(len(numbers))))[span]
    kept = log_odds > -_NEGLIGIBLE_LOG_ODDS
    pairs, pair = np.unique((span * recording.n_electrodes + electrode)[kept], return_inverse=True)
    span, electrode = np.divmod(pairs, recording.n_electrodes)
    odds = np.bincount(pair, np.exp(log_odds[kept]))
    return Openers(numbers[span], electrode, odds / np.bincount(span, odds)[span])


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
    """The span, electrode and log odds of each spike that may be the true first of its span."""
    excess = _INTERVALS_PER_GAP / max_gap
    step = np.log(background / (background + excess))
    room = (stop - first).sum()
    spans, electrodes, log_odds = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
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
                    spans[count], electrodes[count] = span, index[after]
                    count += 1
                last_fired[index[after]] = times[after]
                after += 1
            if count > earlier and i > first[span]:
                level += step + excess * (times[i] - times[i - 1])
            for candidate in range(earlier, count):
                log_odds[candidate] = level - np.log(count - earlier)
            i = after
    return spans[:count], electrodes[:count], log_odds[:count]

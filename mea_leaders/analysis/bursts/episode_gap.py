"""Choice of the longest pause that still lies within an episode.

Where bursts come in episodes, the pauses between them fall into two classes. Soon after a burst the
next one is likely, and once that time has passed the culture is at rest. So the *hazard*, which is
the rate at which pauses of some length end, drops between the classes. Where bursts merely come
fast, at random or regularly, the hazard is level or rises.
"""

from typing import NamedTuple

import numpy as np

from mea_leaders.utils.arrays import Floats

SHORTEST_GAP_S = 0.1
USUAL_GAP_S = 1.5
_CANDIDATES_S = (0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0, 1.2, 1.5, 2.0, 2.5, 3.0, 4.0)
# The hazard below a candidate must be this many times that around it, at this significance level.
_LEAST_DROP, _LEVEL = 2.0, 0.01
# Pauses within this factor of a limit are near it.
_NEAR = 1.5
# A limit that is a factor of e from the usual one must have this much less of a share near it.
_PREFERENCE = 0.04
_LEAST_REST = 0.3


class Gap(NamedTuple):
    """A limit in seconds, and whether it separates two classes of pauses (None if not tested)."""

    seconds: float
    two_classes: bool | None = None


def choose_gap(pauses: Floats, open_ended: Floats, duration_s: float) -> Gap:
    """Find the limit between the two classes of pauses, if there are two.

    Parameters
    ----------
    pauses
        The seconds from each burst to the next.
    open_ended
        The silences whose other end was not observed. They are at least that long.
    duration_s
        The time observed.

    Returns
    -------
    Gap
        Among the limits at which the hazard drops, the one with the fewest pauses near it. Without
        two classes it is 100 ms, or a quarter of the mean pause if that is shorter.
    """
    ended, silences = np.sort(pauses), np.append(pauses, open_ended)
    costs = {
        gap: share_near(ended, gap) + _PREFERENCE * abs(np.log(gap / USUAL_GAP_S))
        for gap in _CANDIDATES_S
        # Where episodes would fill nearly all the time, a long pause is a mere lull.
        if silences[silences >= gap].sum() > _LEAST_REST * duration_s
        and _hazard_drops(ended, silences, gap)
    }
    if costs:
        return Gap(min(costs, key=costs.__getitem__), True)
    return Gap(min(SHORTEST_GAP_S, float(ended.mean()) / 4 if len(ended) else 1), False)


def share_near(pauses: Floats, gap: float) -> float:
    """The share of the episodes that a limit 1.5 times shorter has, and one as much longer not."""
    shorter, longer = (np.count_nonzero(pauses >= limit) for limit in (gap / _NEAR, gap * _NEAR))
    return float((shorter - longer) / (shorter + 1))


def _hazard_drops(ended: Floats, silences: Floats, gap: float) -> bool:
    """Test that pauses end much less readily around this limit than below it."""
    from scipy.special import bdtr

    edges = np.array([gap / 12, gap / _NEAR, 2 * gap])
    below, around = np.diff(np.searchsorted(ended, edges))
    time_below, time_around = np.diff(np.minimum(silences[:, None], edges).sum(axis=0))
    if not below or not time_around:
        return False
    # Given their sum, the counts of two Poisson processes are binomial.
    share = time_around / (time_around + _LEAST_DROP * time_below)
    return bool(bdtr(around, below + around, share) <= _LEVEL)

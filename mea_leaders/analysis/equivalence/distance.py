"""One distance between two recordings, and the distances that give it a scale.

It is the root mean square of the measures' distances, each over its measure's ``large`` difference.
So 1 stands for a factor of 2, or its equivalent, in every measure. It takes the measures that are
sums over time, because those can be had for half a recording too.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mea_leaders.analysis.equivalence.measures import MEASURES
from mea_leaders.analysis.equivalence.profile import Profile
from mea_leaders.utils.arrays import Floats, Mask

SAME_AGE_DAYS = 2.0
# No measure counts for more than this, and one that only one side has counts as much.
_FARTHEST = 3.0
_FEWEST_MEASURES, _MOST_RECORDINGS = 10, 200


class Measured(NamedTuple):
    """A recording of a side."""

    profile: Profile
    culture: str
    age_days: float | None
    simulated: bool


def overall_distances(a: Sequence[Measured], b: Sequence[Measured]) -> dict[str, float]:
    """The median distance between the ``sides``, between the ``halves`` of one recording, and
    between real ``cultures`` of one age. Each is NaN where there is no such pair."""
    a, b = (side[:: 1 + len(side) // _MOST_RECORDINGS] for side in (a, b))
    first, second = _whole(a), _whole(b)
    # All three rest on the same measures.
    shared = ~np.asarray(np.isnan(first).all(axis=0) | np.isnan(second).all(axis=0))
    real = [each for each in (*a, *b) if not each.simulated] or [*a, *b]
    early, late = (_half(real, half)[:, shared] for half in (0, 1))
    within = [
        _distances(values[:, None, shared], values[:, shared], shared)[_peers(side, other)]
        for values, side, other in ((first, a, b), (second, b, a))
    ]
    return {
        "sides": _median(_distances(first[:, None, shared], second[:, shared], shared)),
        "halves": _median(_distances(early, late, shared)),
        "cultures": _median(np.concatenate(within)),
    }


def _scaled(values: Mapping[str, float]) -> list[float]:
    return [measure.scaled(values.get(name, math.nan)) for name, measure in MEASURES.items()]


def _whole(side: Sequence[Measured]) -> Floats:
    """A row per recording. What it plainly lacks is minus infinity, and what is unknown NaN."""
    rows = []
    for each in side:
        estimates = {name: each.profile.estimates[name] for name in each.profile.halves}
        row = np.array(_scaled({name: estimate.value for name, estimate in estimates.items()}))
        row[[name in estimates and estimates[name].lacks for name in MEASURES]] = -np.inf
        rows.append(row)
    return np.array(rows)


def _half(recordings: Sequence[Measured], half: int) -> Floats:
    halves = (each.profile.halves.items() for each in recordings)
    return np.array([_scaled({name: both[half] for name, both in own}) for own in halves])


def _distances(first: Floats, second: Floats, shared: Mask) -> Floats:
    """Over the last axis, which has the ``shared`` measures."""
    measures = [measure for measure, used in zip(MEASURES.values(), shared, strict=True) if used]
    smaller = np.minimum(first, second)
    large = np.array([measure.large for measure in measures])
    limit = np.where([measure.grows for measure in measures], np.fmax(large, smaller), large)
    with np.errstate(invalid="ignore"):  # A measure that both lack is left out.
        terms = np.minimum(np.abs(first - second) / limit, _FARTHEST) ** 2
    known = (~np.isnan(terms)).sum(axis=-1)
    return np.sqrt(np.nansum(terms, axis=-1) / np.where(known < _FEWEST_MEASURES, np.nan, known))


def _peers(side: Sequence[Measured], other: Sequence[Measured]) -> Mask:
    """For each two recordings of a side, whether they are of two real cultures of one age.

    Where the other side has an age, it must be that one. Ages that are all unknown count as one.
    """
    ages, wanted = (np.array([each.age_days for each in s], dtype=float) for s in (side, other))
    usable = np.array([not each.simulated for each in side])
    if np.isnan(ages).all():
        ages = np.zeros(len(side))
    elif not np.isnan(wanted).all():
        usable &= (np.abs(ages[:, None] - wanted) <= SAME_AGE_DAYS).any(axis=1)
    cultures = np.array([each.culture for each in side])
    same_age = np.abs(ages[:, None] - ages) <= SAME_AGE_DAYS
    return np.asarray(same_age & (cultures[:, None] != cultures) & usable & usable[:, None])


def _median(distances: Floats) -> float:
    known = distances[~np.isnan(distances)]
    return float(np.median(known)) if len(known) else math.nan

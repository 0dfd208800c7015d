"""A scan test for places at which more episodes start than would if they started anywhere."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mea_leaders.analysis.propagation.footprint import Footprint
from mea_leaders.stats.significance import ALPHA
from mea_leaders.utils.arrays import Floats, Mask

_FEWEST_EPISODES, _MOST_CENTRES, _TESTED_CENTRES = 3, 200, 3
# A place must exceed chance by this factor, and have this share of the travelling episodes.
# Otherwise a small bias in the fits would become significant in a long recording.
_LEAST_RATIO, _LEAST_SHARE = 1.3, 0.05
# A round Gaussian cloud has 99% of its points within this many median distances.
_RADIUS_IN_MEDIANS = 2.5


class Site(NamedTuple):
    """A circle, the episodes that start in it, and a p-value that allows for the search."""

    centre_um: Floats
    radius_um: float
    members: Mask
    p_value: float


def recurring_sites(origins: Floats, travelling: int, footprint: Footprint) -> Iterator[Site]:
    """The confirmed sites, and then the best of the others.

    Circles of several sizes are put round the episodes' own origins, which are NaN where there is
    none. The other ``travelling`` episodes fall into a circle binomially, and the p-value is
    multiplied by the number of circles. Small circles go first, so that close sites stay apart.
    """
    widest = max(footprint.pitch_um, np.sqrt(footprint.area_um2) / 4)
    smallest = max(footprint.pitch_um, widest / 16)
    radii = smallest * 2.0 ** np.arange(int(np.log2(widest / smallest) + 0.1) + 1)
    places, left = origins @ [1, 1j], np.isfinite(origins[:, 0])
    circles = len(radii) * min(travelling, _MOST_CENTRES)
    while left.sum() >= _FEWEST_EPISODES:
        centres = places[left][:: -(-left.sum() // _MOST_CENTRES)]
        distances = np.abs(centres[:, None] - places[left])
        tests = []
        for radius in radii:
            inside = np.count_nonzero(distances <= radius, axis=1)
            for row in np.argsort(-inside, kind="stable")[:_TESTED_CENTRES]:
                chance = footprint.chance_within(_xy(centres[row]), radius)
                p_value = min(1, circles * _tail(inside[row], travelling, chance))
                tests.append((p_value, radius, centres[row]))
            if min(test[0] for test in tests) <= ALPHA:
                break
        p_value, radius, centre = min(tests, key=lambda test: test[0])
        if p_value <= ALPHA:
            centre, radius = _extent(places[left], centre, radius, widest)
        members = left & (np.abs(places - centre) <= radius)
        if members.sum() >= _FEWEST_EPISODES:
            yield Site(_xy(centre), float(radius), members, p_value)
        if p_value > ALPHA or not members.any():
            return
        left &= np.abs(places - centre) > 1.5 * radius


def _tail(inside: int, travelling: int, chance: float) -> float:
    """The chance of so many episodes in a circle, given the one at its centre."""
    from scipy.special import bdtrc

    if inside < max(_FEWEST_EPISODES, _LEAST_SHARE * travelling):
        return 1.0
    return float(bdtrc(inside - 2, travelling - 1, min(1, _LEAST_RATIO * chance)))


def _extent(
    places: np.ndarray, centre: complex, radius: float, widest: float
) -> tuple[complex, float]:
    """Move a circle to the middle of its cloud of points, and widen it until it holds the cloud."""
    smallest = radius
    for _ in range(5):
        own = places[np.abs(places - centre) <= radius]
        centre = complex(np.median(own.real), np.median(own.imag))
        spread = _RADIUS_IN_MEDIANS * float(np.median(np.abs(own - centre)))
        radius = max(smallest, min(spread, widest))
    return centre, radius


def _xy(place: complex) -> Floats:
    return np.array([place.real, place.imag])

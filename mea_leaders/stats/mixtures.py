"""Upper bound on an electrode's expected share, over the null models that fit the others.

The test of leadership has several baselines for how often an electrode would open a burst by
chance. The rest of the array shows which mixtures of them are at work in this recording, and an
electrode need not beat a mixture that the others rule out (Berger and Boos, 1994).
"""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from mea_leaders.utils.arrays import Floats

_STEPS = 5
_WEIGHTS = np.array([w for w in product(range(_STEPS + 1), repeat=4) if sum(w) == _STEPS]) / _STEPS
# The 99% point of χ² with the three degrees of freedom that four weights have.
_DEVIANCE_LIMIT = 11.34
_FEWEST_WITNESSES = 8
_ZOOMS = 0.5 ** np.arange(1, 7)


def largest_expected_share(
    shares: Floats, opened: Floats, witnesses: NDArray[np.bool_], dispersion: float
) -> Floats:
    """For each electrode, its largest share under any mixture that the other witnesses allow.

    ``shares`` has a row for each of four baselines. ``dispersion`` is the variance of a sum of
    credits over its mean: 1 for plain counts.
    """
    seen = opened * witnesses
    if witnesses.sum() < _FEWEST_WITNESSES or seen.sum() < 1:
        return np.ones(len(opened))
    mixed = np.einsum("gb,be->ge", _WEIGHTS, shares)
    held = np.maximum(mixed, 1e-9) * witnesses
    terms, room = seen * np.log(np.maximum(held, 1e-9)), held.sum(axis=1, keepdims=True)
    whole = terms.sum(axis=1, keepdims=True)
    # The multinomial log likelihood of each mixture, with each electrode left out in turn.
    fit = whole - terms - (seen.sum() - seen) * np.log(np.maximum(room - held, 1e-12))

    # Where no mixture fits, as is usual in real cultures, the witnesses count for less.
    best = np.argmax(whole - seen.sum() * np.log(room))
    expected = (seen.sum() * held[best] / room[best])[witnesses]
    misfit = ((seen[witnesses] - expected) ** 2 / expected).sum() / (witnesses.sum() - 4)
    allowed = 2 * (fit.max(axis=0) - fit) <= _DEVIANCE_LIMIT * max(dispersion, misfit)

    # A long recording allows a range of mixtures so narrow that it can lie between the grid's.
    refined = _refined_weights(_WEIGHTS[best], shares[:, witnesses], seen[witnesses])
    return np.maximum((mixed * allowed).max(axis=0), np.einsum("b,be->e", refined, shares))


def _refined_weights(best: Floats, shares: Floats, seen: Floats) -> Floats:
    """The likeliest weights, found by shrinking the grid around the best ones so far."""
    for zoom in _ZOOMS:
        weights = best + zoom * (_WEIGHTS - best)
        mixed = np.maximum(np.einsum("gb,be->ge", weights, shares), 1e-9)
        fit = (seen * np.log(mixed)).sum(axis=1) - seen.sum() * np.log(mixed.sum(axis=1))
        best = weights[np.argmax(fit)]
    return best

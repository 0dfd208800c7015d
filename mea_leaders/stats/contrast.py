"""The difference between two sets of cultures, age for age."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mea_leaders.utils.arrays import Floats

LEAST_CULTURES = 3


class Contrast(NamedTuple):
    """``difference`` is the second less the first. The intervals are 95%, each on its own."""

    design: str = ""
    cultures_first: int = 0
    cultures_second: int = 0
    mean_first: float = math.nan
    mean_second: float = math.nan
    difference: float = math.nan
    difference_low: float = math.nan
    difference_high: float = math.nan
    effect_size: float = math.nan
    effect_low: float = math.nan
    effect_high: float = math.nan
    p_value: float = math.nan
    note: str = ""


def mean_interval(mean: ArrayLike, spread: ArrayLike, n: ArrayLike) -> tuple[Floats, Floats]:
    """Student's 95% interval from a standard deviation; NaN for too few cultures."""
    from scipy.special import stdtrit

    size = np.where(np.asarray(n) >= LEAST_CULTURES, n, np.nan)
    half = stdtrit(size - 1, 0.975) * np.asarray(spread) / np.sqrt(size)
    return np.asarray(mean) - half, np.asarray(mean) + half


def contrast(first: Floats, second: Floats) -> Contrast:
    """Compare two (culture, age) matrices with the same rows and columns, NaN where unrecorded."""
    has_first, has_second = np.isfinite(first), np.isfinite(second)
    if not (has_first.any() and has_second.any()):
        return Contrast(note="One side has no value of this measure.")
    ages = has_first.any(axis=0) & has_second.any(axis=0)
    if not ages.any():
        return Contrast(
            note="The two sides share no age, so a difference could be one of age alone."
        )
    on_both = has_first.any(axis=1) & has_second.any(axis=1)
    alone = [side[~on_both & np.isfinite(side[:, ages]).any(axis=1)] for side in (first, second)]
    together = has_first & has_second
    paired, apart = together.any(axis=1), min(map(len, alone))
    if on_both.any() and paired.sum() >= apart:
        found = _paired(*(np.where(together, side, np.nan)[paired] for side in (first, second)))
        left_out, why = (has_first | has_second).any(axis=1).sum() - paired.sum(), "not seen"
    else:
        found, left_out, why = _independent(*alone), on_both.sum(), "seen"
    if not (left_out and found.cultures_first):
        return found
    same_age = " at one age" * (found.design == "paired")
    note = f"Cultures {why} on both sides{same_age} are left out ({left_out})."
    return found._replace(note=f"{found.note} {note}".strip())


def _paired(first: Floats, second: Floats) -> Contrast:
    n = len(first)
    if not n:
        note = "No culture has both sides at one age, so a difference could be one of age alone."
        return Contrast("paired", note=note)
    a, b = np.nanmean(first, axis=1), np.nanmean(second, axis=1)
    found = Contrast("paired", n, n, a.mean(), b.mean(), b.mean() - a.mean())
    if n < LEAST_CULTURES:
        return found._replace(note=f"A test takes {LEAST_CULTURES} cultures seen on both sides.")
    return _tested(found, (b - a).var(ddof=1) / n, n - 1, 1 / math.sqrt(n))


def _independent(first: Floats, second: Floats) -> Contrast:
    """The jackknife over cultures. Where all have the same ages, it is exactly Welch's test."""
    ages = np.isfinite(first).any(axis=0) & np.isfinite(second).any(axis=0)
    sides = [side[:, ages][np.isfinite(side[:, ages]).any(axis=1)] for side in (first, second)]
    # Each culture's (sums, counts) by age, and then each side's.
    own = [np.stack([np.nan_to_num(side), np.isfinite(side)], axis=1) for side in sides]
    (a, b), (n, m) = (cultures.sum(axis=0) for cultures in own), map(len, own)
    means = _matched_means(a, b)
    found = Contrast("independent", n, m, means[0], means[1], means[1] - means[0])
    if min(n, m) < LEAST_CULTURES:
        return found._replace(
            note=f"A test takes {LEAST_CULTURES} cultures on each side, at ages that both have."
        )
    without = _matched_means(a - own[0], b), _matched_means(a, b - own[1])
    parts = np.array([(len(x) - 1) * np.var(y - x) for x, y in without])
    freedom = parts.sum() ** 2 / ((parts**2 / [n - 1, m - 1]).sum() or 1)
    return _tested(found, parts.sum(), freedom, math.sqrt(1 / n + 1 / m))


def _matched_means(first: Floats, second: Floats) -> Floats:
    """Both sides' means over one and the same mix of ages, from (..., sum or count, age) arrays."""
    (a, n), (b, m) = np.moveaxis(first, -2, 0), np.moveaxis(second, -2, 0)
    both = np.maximum(n + m, 1)
    weight = (n * m / both).sum(axis=-1)
    sums = [(a * m / both).sum(axis=-1), (b * n / both).sum(axis=-1)]
    return np.array(sums) / np.where(weight > 0, weight, np.nan)


def _tested(found: Contrast, variance: float, freedom: float, per_t: float) -> Contrast:
    """Add the t-test, and Hedges' g with its interval from the noncentral t distribution."""
    from scipy.special import gammaln, nctdtrinc, stdtr, stdtrit

    error = math.sqrt(variance)
    if not error > 1e-9 * max(abs(found.mean_first), abs(found.mean_second)):
        return found._replace(
            note="The cultures do not vary, so there is no error to test against."
        )
    t, half = found.difference / error, stdtrit(freedom, 0.975) * error
    unbias = math.exp(gammaln(freedom / 2) - gammaln((freedom - 1) / 2)) / math.sqrt(freedom / 2)
    low, high = per_t * nctdtrinc(freedom, [0.975, 0.025], t)
    return found._replace(
        difference_low=found.difference - half,
        difference_high=found.difference + half,
        effect_size=unbias * per_t * t,
        effect_low=low,
        effect_high=high,
        p_value=2 * stdtr(freedom, -abs(t)),
    )

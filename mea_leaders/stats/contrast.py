"""Age-matched t-tests between two samples of cultures, paired or Welch's, with Hedges' g."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mea_leaders.utils.arrays import Floats

LEAST_CULTURES = 3


class Variance(NamedTuple):
    """An estimate of a variance, with its degrees of freedom."""

    value: float
    freedom: float


class Contrast(NamedTuple):
    """The second sample's mean minus the first's, with unadjusted 95% intervals and a test."""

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


def add_variances(parts: Sequence[Variance]) -> Variance:
    """The sum of independent variances, with Satterthwaite's degrees of freedom."""
    total = sum(part.value for part in parts)
    weight = sum(part.value**2 / part.freedom for part in parts)
    return Variance(total, total**2 / weight if weight else 1e9)


def mean_interval(mean: ArrayLike, sd: ArrayLike, n: ArrayLike) -> tuple[Floats, Floats]:
    """Student's 95% interval of a mean over ``n`` cultures; NaN for fewer than three."""
    from scipy.special import stdtrit

    size = np.where(np.asarray(n) >= LEAST_CULTURES, n, np.nan)
    half = stdtrit(size - 1, 0.975) * np.asarray(sd) / np.sqrt(size)
    return np.asarray(mean) - half, np.asarray(mean) + half


def contrast(first: Floats, second: Floats) -> Contrast:
    """Compare two (culture, age) matrices with the same rows and columns, NaN where unrecorded.

    The test is paired if that uses at least as many cultures per sample as an independent one.
    """
    has_first, has_second = np.isfinite(first), np.isfinite(second)
    if not (has_first.any() and has_second.any()):
        return Contrast(note="One side has no value of this measure.")
    shared_ages = has_first.any(axis=0) & has_second.any(axis=0)
    if not shared_ages.any():
        note = "The two sides share no age, so a difference could be one of age alone."
        return Contrast(note=note)
    in_both = has_first.any(axis=1) & has_second.any(axis=1)
    first_only = first[~in_both & has_first[:, shared_ages].any(axis=1)]
    second_only = second[~in_both & has_second[:, shared_ages].any(axis=1)]
    matched = has_first & has_second
    paired = matched.any(axis=1)
    if in_both.any() and paired.sum() >= min(len(first_only), len(second_only)):
        found = _paired(*np.where(matched, [first, second], np.nan)[:, paired])
        left_out = (has_first | has_second).any(axis=1).sum() - paired.sum()
        note = f"Cultures not seen on both sides at one age are left out ({left_out})."
    else:
        found = _independent(first_only, second_only)
        left_out = in_both.sum()
        note = f"Cultures seen on both sides are left out ({left_out})."
    if left_out and found.cultures_first:
        return found._replace(note=f"{found.note} {note}".strip())
    return found


def _paired(first: Floats, second: Floats) -> Contrast:
    """The paired t-test on each culture's mean over the ages."""
    n = len(first)
    if not n:
        note = "No culture has both sides at one age, so a difference could be one of age alone."
        return Contrast("paired", note=note)
    a, b = np.nanmean(first, axis=1), np.nanmean(second, axis=1)
    found = Contrast("paired", n, n, a.mean(), b.mean(), b.mean() - a.mean())
    if n < LEAST_CULTURES:
        return found._replace(note=f"A test takes {LEAST_CULTURES} cultures seen on both sides.")
    return _with_test(found, Variance((b - a).var(ddof=1) / n, n - 1), 1 / math.sqrt(n))


def _independent(first: Floats, second: Floats) -> Contrast:
    """A t-test with a jackknife over cultures. Where all have the same ages, it is Welch's test."""
    shared_ages = np.isfinite(first).any(axis=0) & np.isfinite(second).any(axis=0)
    first_cultures = _sums_and_counts(first[:, shared_ages])
    second_cultures = _sums_and_counts(second[:, shared_ages])
    n, m = len(first_cultures), len(second_cultures)
    a, b = first_cultures.sum(axis=0), second_cultures.sum(axis=0)
    means = _matched_means(a, b)
    found = Contrast("independent", n, m, means[0], means[1], means[1] - means[0])
    if min(n, m) < LEAST_CULTURES:
        note = f"A test takes {LEAST_CULTURES} cultures on each side, at ages that both have."
        return found._replace(note=note)
    replicates = _matched_means(a - first_cultures, b), _matched_means(a, b - second_cultures)
    parts = [Variance((len(x) - 1) * np.var(y - x), len(x) - 1) for x, y in replicates]
    return _with_test(found, add_variances(parts), math.sqrt(1 / n + 1 / m))


def _sums_and_counts(values: Floats) -> Floats:
    """A (culture, sum or count, age) array of the cultures that have any value."""
    values = values[np.isfinite(values).any(axis=1)]
    return np.stack([np.nan_to_num(values), np.isfinite(values)], axis=1)


def _matched_means(first: Floats, second: Floats) -> Floats:
    """Both samples' means over the same mix of ages, from (..., sum or count, age) arrays.

    An age with n and m cultures has the weight nm / (n + m).
    """
    (a, n), (b, m) = np.moveaxis(first, -2, 0), np.moveaxis(second, -2, 0)
    both = np.maximum(n + m, 1)
    weight = (n * m / both).sum(axis=-1)
    sums = [(a * m / both).sum(axis=-1), (b * n / both).sum(axis=-1)]
    return np.array(sums) / np.where(weight > 0, weight, np.nan)


def _with_test(found: Contrast, variance: Variance, d_per_t: float) -> Contrast:
    """Add the t-test, and Hedges' g with its interval from the noncentral t distribution.

    ``d_per_t`` turns the t statistic into Cohen's d.
    """
    from scipy.special import gammaln, nctdtrinc, stdtr, stdtrit

    error, freedom = math.sqrt(variance.value), variance.freedom
    if not error > 1e-9 * max(abs(found.mean_first), abs(found.mean_second)):
        note = "The cultures do not vary, so there is no error to test against."
        return found._replace(note=note)
    t = found.difference / error
    half = stdtrit(freedom, 0.975) * error
    unbias = math.exp(gammaln(freedom / 2) - gammaln((freedom - 1) / 2)) / math.sqrt(freedom / 2)
    low, high = d_per_t * nctdtrinc(freedom, [0.975, 0.025], t)
    return found._replace(
        difference_low=found.difference - half,
        difference_high=found.difference + half,
        effect_size=unbias * d_per_t * t,
        effect_low=low,
        effect_high=high,
        p_value=2 * stdtr(freedom, -abs(t)),
    )

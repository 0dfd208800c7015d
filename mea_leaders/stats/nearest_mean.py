"""A cross-validated nearest-mean classifier for patterns in the order of time, and its test.

``patterns`` has a row per observation. ``members`` has the same rows and a column per class, with
1 in the observation's class. Neighbouring observations may be alike, so the series is cut into
stretches, each stretch's mean is taken off, and whole stretches are held out or permuted.
"""

import numpy as np

from mea_leaders.stats.permutation import sign_flip_test
from mea_leaders.utils.arrays import Floats, Rows

_STRETCH_LENGTH, _FEWEST_STRETCHES = 10, 4
_MOST_FOLDS = 32
_PERMUTATIONS = 1999


def unit_length(vectors: np.ndarray) -> Floats:
    """Each row scaled to length 1. A row of zeros stays so."""
    vectors = vectors.astype(np.float64)
    return vectors / np.maximum(np.sqrt((vectors**2).sum(axis=-1, keepdims=True)), 1e-12)


def confusion_matrix(members: Floats, scores: Floats) -> Floats:
    """The share of each true class (rows) that scores highest in each class (columns).

    Shares are multiplied by the number of classes, so that chance is 1. A tie is shared.
    """
    best = scores >= scores.max(axis=1, keepdims=True) - 1e-12
    counts = members.T @ (best / best.sum(axis=1, keepdims=True))
    return len(counts) * counts / counts.sum(axis=1, keepdims=True)


def held_out_scores(patterns: Floats, members: Floats) -> Floats:
    """Each pattern's scalar product with each class's normalised mean in the other folds."""
    n = len(patterns)
    stretches = max(_FEWEST_STRETCHES, n // _STRETCH_LENGTH)
    grand_mean = patterns.mean(axis=0)
    residuals, starts = _detrended_folds(patterns, stretches)
    sums, sizes = _class_sums(residuals, members, starts), np.add.reduceat(members, starts)
    outside = np.maximum(sizes.sum(axis=0) - sizes, 1)
    means = grand_mean + (sums.sum(axis=0) - sums) / outside[..., None]
    # Noise lengthens the mean of a small class, which would then be predicted too seldom.
    noise = (residuals**2).sum() / (n - stretches) / outside
    lengths = np.sqrt(np.maximum((means**2).sum(axis=2) - noise, grand_mean @ grand_mean / 4))
    folds = np.split(grand_mean + residuals, starts[1:])
    references = means / lengths[..., None]
    return np.concatenate([fold @ own.T for fold, own in zip(folds, references, strict=True)])


def difference_test(patterns: Floats, members: Floats, rng: np.random.Generator) -> float:
    """The p-value of the test that the classes' means differ in the same way in different folds.

    Observations close in time resemble each other and share classes, so single ones cannot be
    shuffled. If the classes are alike, though, a fold's differences are as likely with either sign.
    """
    stretch_length = int(np.clip(len(patterns) // 16, 3, 8))
    residuals, starts = _detrended_folds(patterns, len(patterns) // stretch_length)
    weighted = members / np.sqrt(members.sum(axis=0))
    differences = _class_sums(residuals, weighted, starts).reshape(len(starts), -1)
    flips = rng.integers(2, size=(_PERMUTATIONS, len(starts)), dtype=np.bool_)
    return sign_flip_test(differences, flips, 1e-12)


def _detrended_folds(patterns: Floats, stretches: int) -> tuple[Floats, Rows]:
    """The patterns less the mean of their stretch, and the row at which each fold starts."""
    stretch = np.arange(len(patterns)) * stretches // len(patterns)
    starts = np.searchsorted(stretch, np.arange(stretches))
    means = np.add.reduceat(patterns, starts) / np.bincount(stretch)[:, None]
    # A fold is whole stretches: within one, detrending has made the rows depend on each other.
    folds = min(stretches, _MOST_FOLDS)
    fold = np.arange(stretches) * folds // stretches
    return patterns - means[stretch], starts[np.searchsorted(fold, np.arange(folds))]


def _class_sums(values: Floats, members: Floats, starts: Rows) -> Floats:
    """Sums of the rows of ``values``, by fold and class."""
    folds = zip(np.split(members, starts[1:]), np.split(values, starts[1:]), strict=True)
    return np.array([classes.T @ rows for classes, rows in folds])

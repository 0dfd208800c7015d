"""How well a score predicts a binary outcome, comparing only observations of one stratum."""

import math

import numpy as np

from mea_leaders.stats.blocks import t_quantile
from mea_leaders.utils.arrays import Floats, Mask, Rows

_Z = 1.959964


def stratum_means(values: Floats | Mask, stratum: Rows) -> Floats:
    """For each observation, the mean of the values in its stratum."""
    return np.bincount(stratum, values)[stratum] / np.bincount(stratum)[stratum]


def stratified_score_test(score: Floats, outcome: Mask, stratum: Rows) -> float:
    """The one-sided p-value of Mantel's test, against shuffling the outcomes within strata."""
    from scipy.special import ndtr

    sizes, share = np.bincount(stratum)[stratum], stratum_means(outcome, stratum)
    deviation = score - stratum_means(score, stratum)
    variance = (share * (1 - share) * sizes / np.maximum(sizes - 1, 1)) @ deviation**2
    return float(ndtr(-(outcome @ deviation) / math.sqrt(variance))) if variance > 1e-12 else 1.0


def stratified_auc(
    score: Floats, outcome: Mask, stratum: Rows, block: Rows
) -> tuple[float, float, float]:
    """The area under the ROC curve, averaged over strata, and the ends of its 95% interval.

    Each stratum lies within one ``block`` of time. The interval is the wider of DeLong's, which
    takes observations as independent, and that from the scatter between blocks, which does not.
    """
    if not len(score):
        return math.nan, math.nan, math.nan
    # Observations are counted by stratum, outcome and level of the score.
    levels, level = np.unique(score, return_inverse=True)
    shape = int(stratum.max()) + 1, 2, len(levels)
    cells = np.ravel_multi_index((stratum, outcome, level), shape)
    counts = np.bincount(cells, minlength=math.prod(shape)).reshape(shape)
    block_of = np.empty(shape[0], np.int64)
    block_of[stratum] = block
    has_both = counts.sum(axis=2).all(axis=1)
    counts, block_of = counts[has_both], block_of[has_both]
    sizes = counts.sum(axis=2)
    shares = counts / sizes[..., None]
    below = shares.cumsum(axis=2) - shares / 2
    # DeLong's placement: the share of the other outcome against which a score is ranked rightly.
    placement = np.stack([1 - below[:, 1], below[:, 0]], axis=1)
    aucs = (shares[:, 1] * placement[:, 1]).sum(axis=1)
    weights = sizes.prod(axis=1) / sizes.sum(axis=1)
    weights /= weights.sum()
    auc = float(weights @ aucs)

    variances = ((shares * (placement - auc) ** 2).sum(axis=2) / sizes).sum(axis=1)
    margin = _Z * math.sqrt(weights**2 @ variances)
    block_weights = np.bincount(block_of, weights)
    if (freedom := np.count_nonzero(block_weights) - 1) > 1:
        scatter = np.bincount(block_of, weights * (aucs - auc)) / np.sqrt(1 - block_weights)
        margin = max(margin, t_quantile(int(freedom)) * float(np.linalg.norm(scatter)))
    return auc, max(0.0, auc - margin), min(1.0, auc + margin)

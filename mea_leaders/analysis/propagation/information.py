"""Mutual information between pairs of electrodes, averaged by the distance between them.

The data are a series of intervals, such as pre-bursts, in each of which an electrode fires or not.
"""

from typing import NamedTuple

import numpy as np

from mea_leaders.stats.blocks import jackknife_deviations, t_quantile
from mea_leaders.stats.information import chance_information, pair_information
from mea_leaders.stats.permutation import mantel_test
from mea_leaders.utils.arrays import Floats, Mask, Rows

_STRETCHES = 10
_PERMUTATIONS = 399
# Distances are binned on one scale for all arrays, so that their curves can be pooled.
_BIN_ANCHOR_UM, _BINS_PER_DOUBLING = 200.0, 4
_SAME_PLACE_UM = 1e-3


def distance_bin(distance_um: Floats) -> Rows:
    """The number of each distance's bin. Bins are a quarter of a doubling wide."""
    return np.rint(_BINS_PER_DOUBLING * np.log2(distance_um / _BIN_ANCHOR_UM)).astype(np.int64)


class Geometry(NamedTuple):
    """The pairs of electrodes, binned by the distance between them.

    An electrode with itself, or two units of one electrode, are in a spare last bin.
    """

    distance_um: Floats
    """The mean distance in each bin."""
    pairs: Floats
    """The number of pairs in each bin."""
    bins: Rows
    """The matrix of each pair's bin."""
    pairs_of: Floats
    """Each electrode's number of pairs in each bin."""
    nearness: Floats
    """The matrix of a weight that falls with distance, for the test."""

    def mean(self, values: Floats) -> Floats:
        """The mean in each bin of a symmetric matrix."""
        return np.bincount(self.bins.ravel(), values.ravel())[:-1] / 2 / self.pairs


def geometry(positions: Floats) -> Geometry:
    """Bin all pairs of electrodes by distance, from their x and y in µm."""
    x, y = positions.T
    distance = np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2)
    apart = distance > _SAME_PLACE_UM
    scale = distance_bin(distance[apart])
    scale -= scale.min(initial=0)
    used = np.bincount(scale) > 0
    bins = np.full(distance.shape, used.sum())
    bins[apart] = (np.cumsum(used) - 1)[scale]
    pairs_of = _by_electrode(bins, np.ones(bins.shape))
    pairs = pairs_of.sum(axis=0) / 2
    mean = np.bincount(bins.ravel(), distance.ravel())[:-1] / 2 / pairs
    # Most of a decay lies among the nearest few neighbours, whatever the array's size.
    reach = np.sqrt((distance**2).mean()) / 2
    nearness = _double_centred(np.exp(-distance / (reach or 1)) * apart, apart)
    return Geometry(mean, pairs, bins, pairs_of, nearness)


class Curve(NamedTuple):
    """Mean information per pair in each bin, in bits."""

    information: Floats
    """What is left after the baseline is taken off."""
    baseline: Floats
    """The mean over all shuffles."""
    correlation: Floats
    p_value: float
    """Of the test that near electrodes fire together more than far ones."""
    over_electrodes: Floats
    """Jackknife deviations D, such that DᵀD is the covariance of ``information``."""
    over_time: Floats
    """The same, with a tenth of the intervals left out in turn instead of an electrode."""
    over_pairs: Floats
    """The variance that each bin would have if its pairs were independent."""

    def margins(self, contrasts: Floats) -> Floats:
        """Half the 95% interval of ``information @ contrasts``.

        Pairs share electrodes, and all are measured on the same intervals, so the larger of two
        jackknives decides. Each counts the pairs' own noise twice, and once is taken off.
        """
        own, widths = self.over_pairs @ contrasts**2, []
        for deviations in (self.over_electrodes, self.over_time):
            variance = ((deviations @ contrasts) ** 2).sum(axis=0)
            variance = np.maximum(variance - own, variance / 2)
            widths.append(t_quantile(len(deviations) - 1) * np.sqrt(variance))
        return np.maximum(*widths)


def information_curve(fired: Mask, places: Geometry, rng: np.random.Generator) -> Curve:
    """The mean mutual information at each distance, with its errors and the test of locality.

    ``fired`` has a row per interval, in the order of time, and a column per electrode.
    """
    n = len(fired)
    edges = np.arange(_STRETCHES + 1) * n // _STRETCHES
    stretches = np.split(fired.astype(np.float32), edges[1:-1])
    # In how many intervals both electrodes of a pair fire: by stretch, and in all.
    within = np.array([stretch.T @ stretch for stretch in stretches]).astype(np.int64)
    joint = within.sum(axis=0)
    baseline = chance_information(joint.diagonal().copy(), n)
    excess = pair_information(joint, n) - baseline

    of_electrode = _by_electrode(places.bins, excess)
    total = of_electrode.sum(axis=0) / 2
    mean = total / places.pairs
    left = places.pairs - places.pairs_of
    # A bin that rests on one electrode has no replicate without it.
    without_electrode = np.where(left > 0, (total - of_electrode) / np.maximum(left, 1), 0)
    once = np.tri(len(joint), k=-1, dtype=bool)  # each pair, counted once
    without_stretch = [
        np.bincount(places.bins[once], pair_information(joint - own, n - length)[once])
        for own, length in zip(within, np.diff(edges), strict=True)
    ]

    share = joint.diagonal() / n
    covariance = joint / n - np.outer(share, share)
    return Curve(
        information=mean,
        baseline=places.mean(baseline),
        correlation=places.mean(_correlation(covariance)),
        p_value=_locality_test(covariance, places, rng),
        over_electrodes=jackknife_deviations(without_electrode),
        over_time=jackknife_deviations(np.array(without_stretch)[:, : len(mean)] / places.pairs),
        over_pairs=(places.mean(excess**2) - mean**2) / np.maximum(places.pairs - 1, 1),
    )


def _by_electrode(bins: Rows, values: Floats) -> Floats:
    """The sum of ``values`` over each electrode's pairs in each bin."""
    width = bins[0, 0] + 1
    cells = bins + width * np.arange(len(bins))[:, None]
    sums = np.bincount(cells.ravel(), values.ravel(), width * len(bins))
    return sums.astype(np.float64).reshape(-1, width)[:, :-1]


def _correlation(covariance: Floats) -> Floats:
    """The correlation matrix, with 0 for an electrode that does not vary."""
    variance = covariance.diagonal()
    scale = np.where(variance > 1e-12, 1 / np.sqrt(np.maximum(variance, 1e-12)), 0)
    return covariance * np.outer(scale, scale)


def _double_centred(values: Floats, among: Mask) -> Floats:
    """A symmetric matrix less its row and column means, within ``among``; zero outside it."""
    own = values.sum(axis=0) / np.maximum(among.sum(axis=0), 1)
    return (values - own - own[:, None] + own.mean()) * among


def _locality_test(covariance: Floats, places: Geometry, rng: np.random.Generator) -> float:
    """The p-value of a Mantel test that near electrodes fire together more than far ones."""
    # Large intervals hold everyone, so a patch of busy electrodes would pass for locality unless
    # the interval's size is partialled out.
    with_size = covariance.sum(axis=0)
    partial = covariance - np.outer(with_size, with_size) / max(with_size.sum(), 1e-12)
    varies = partial.diagonal() > 1e-12
    among = (places.bins < places.bins[0, 0]) & varies & varies[:, None]
    together = _double_centred(_correlation(partial) * among, among)
    draws = rng.random((_PERMUTATIONS, len(together)), dtype=np.float32)
    return mantel_test(together, places.nearness, draws)

"""What pairs of electrodes share over a series of intervals, by the distance between them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mea_leaders.utils.arrays import Floats, Rows
from mea_leaders.utils.jit import inline_kernel, kernel

STRETCHES = 10
PERMUTATIONS = 399
_ENOUGH_EXCEEDING = 20
# Distances are binned on one scale for all arrays, so that their curves can be pooled.
_BIN_ANCHOR_UM, _BINS_PER_DOUBLING = 200.0, 4
_SAME_PLACE_UM = 1e-3
# Above this expected count in every cell of a pair's table, the baseline's series is within 3%.
_LARGE_CELL = 5.0


def distance_bin(distance_um: Floats) -> Rows:
    return np.rint(_BINS_PER_DOUBLING * np.log2(distance_um / _BIN_ANCHOR_UM)).astype(np.int64)


class Geometry(NamedTuple):
    """Per bin its mean distance and its number of pairs, and per pair its bin and its nearness.

    An electrode with itself, or two units of one electrode, are in a spare last bin.
    """

    distance_um: Floats
    pairs: Floats
    bins: Rows
    pairs_of: Floats
    """Each electrode's number of pairs in each bin."""
    nearness: Floats

    def mean(self, values: Floats) -> Floats:
        """The mean in each bin of a symmetric matrix."""
        return np.bincount(self.bins.ravel(), values.ravel())[:-1] / 2 / self.pairs


def geometry(positions: Floats) -> Geometry:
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
    nearness = _centred(np.exp(-distance / (reach or 1)) * apart, apart)
    return Geometry(mean, pairs, bins, pairs_of, nearness)


class Curve(NamedTuple):
    """Mean information per pair in each bin, in bits."""

    information: Floats
    """What is left after the baseline is taken off."""
    baseline: Floats
    correlation: Floats
    p_value: float
    over_electrodes: Floats
    """Jackknife deviations D, such that DᵀD is the covariance of ``information``."""
    over_time: Floats
    over_pairs: Floats
    """The variance that each bin would have if its pairs were independent."""

    def margins(self, contrasts: Floats) -> Floats:
        """Half the 95% interval of ``information @ contrasts``.

        Pairs share electrodes, and all are measured on the same intervals, so the larger of two
        jackknives decides. Each counts the pairs' own noise twice, and once is taken off.
        """
        from scipy.special import stdtrit

        own, widths = self.over_pairs @ contrasts**2, []
        for deviations in (self.over_electrodes, self.over_time):
            variance = ((deviations @ contrasts) ** 2).sum(axis=0)
            variance = np.maximum(variance - own, variance / 2)
            widths.append(stdtrit(len(deviations) - 1, 0.975) * np.sqrt(variance))
        return np.maximum(*widths)


def information_curve(
    fired: NDArray[np.bool_], places: Geometry, rng: np.random.Generator
) -> Curve:
    """``fired`` has a row per interval, in the order of time, and a column per electrode."""
    n = len(fired)
    edges = np.arange(STRETCHES + 1) * n // STRETCHES
    parts = np.split(fired.astype(np.float32), edges[1:-1])
    within = np.array([part.T @ part for part in parts]).astype(np.int64)
    joint = within.sum(axis=0)
    whole = np.arange(n + 1.0)
    x_log_x = whole * np.log2(np.maximum(whole, 1))
    plain, baseline = (
        _information(joint, n, x_log_x),
        _shuffled(joint.diagonal().copy(), n, x_log_x),
    )

    of_electrode = _by_electrode(places.bins, plain - baseline)
    total = of_electrode.sum(axis=0) / 2
    mean = total / places.pairs
    left = places.pairs - places.pairs_of
    # A bin that rests on one electrode has no replicate without it.
    without_electrode = np.where(left > 0, (total - of_electrode) / np.maximum(left, 1), 0)
    without_stretch = _without_stretches(joint, within, np.diff(edges), x_log_x, places.bins)

    share = joint.diagonal() / n
    covariance = joint / n - np.outer(share, share)
    return Curve(
        mean,
        places.mean(baseline),
        places.mean(_standardised(covariance)),
        _mantel(covariance, places, rng),
        _jackknife(without_electrode),
        _jackknife(without_stretch[:, :-1] / places.pairs),
        (places.mean((plain - baseline) ** 2) - mean**2) / np.maximum(places.pairs - 1, 1),
    )


def _jackknife(replicates: Floats) -> Floats:
    return (replicates - replicates.mean(axis=0)) * math.sqrt(1 - 1 / len(replicates))


def _by_electrode(bins: Rows, values: Floats) -> Floats:
    """The sum of ``values`` over each electrode's pairs in each bin."""
    width = bins[0, 0] + 1
    cells = bins + width * np.arange(len(bins))[:, None]
    sums = np.bincount(cells.ravel(), values.ravel(), width * len(bins))
    return sums.astype(np.float64).reshape(-1, width)[:, :-1]


def _standardised(covariance: Floats) -> Floats:
    variance = covariance.diagonal()
    scale = np.where(variance > 1e-12, 1 / np.sqrt(np.maximum(variance, 1e-12)), 0)
    return covariance * np.outer(scale, scale)


def _centred(values: Floats, among: NDArray[np.bool_]) -> Floats:
    """Without what belongs to each electrode of a pair alone, and zero outside ``among``."""
    own = values.sum(axis=0) / np.maximum(among.sum(axis=0), 1)
    return (values - own - own[:, None] + own.mean()) * among


def _mantel(covariance: Floats, places: Geometry, rng: np.random.Generator) -> float:
    """The test that near electrodes fire together more than far ones, by permuting positions."""
    # Large intervals hold everyone, so a patch of busy electrodes would pass for locality unless
    # the interval's size is partialled out.
    with_size = covariance.sum(axis=0)
    partial = covariance - np.outer(with_size, with_size) / max(with_size.sum(), 1e-12)
    varies = partial.diagonal() > 1e-12
    among = (places.bins < places.bins[0, 0]) & varies & varies[:, None]
    together = _centred(_standardised(partial) * among, among)
    draws = rng.random((PERMUTATIONS, len(together)), dtype=np.float32)
    return _permuted(together, places.nearness, draws)


@kernel
def _permuted(first: Floats, second: Floats, draws: NDArray[np.float32]) -> float:
    """The p-value of the sum of products, stopping early as Besag and Clifford (1991) do."""
    n = len(first)
    order = np.arange(n)
    observed, exceeding = 0.0, 0
    for number in range(len(draws) + 1):
        total = 0.0
        for i in range(n):
            own, other, part = first[i], second[order[i]], 0.0
            for j in range(i):
                part += own[j] * other[order[j]]
            total += part
        if number == 0:
            observed = total
        elif total >= observed - 1e-9:
            exceeding += 1
            if exceeding == _ENOUGH_EXCEEDING:
                return exceeding / number
        if number < len(draws):
            for i in range(1, n):
                j = int(draws[number, i] * (i + 1.0))
                order[i], order[j] = order[j], order[i]
    return (exceeding + 1) / (len(draws) + 1)


@inline_kernel
def _bits(both: int, one: int, other: int, n: int, x_log_x: Floats) -> float:
    """The information of two electrodes that fired in ``one`` and ``other`` of ``n`` intervals."""
    cells = x_log_x[both] + x_log_x[one - both] + x_log_x[other - both]
    margins = x_log_x[one] + x_log_x[n - one] + x_log_x[other] + x_log_x[n - other]
    return (cells + x_log_x[n - one - other + both] - margins + x_log_x[n]) / n


@kernel
def _information(joint: Rows, n: int, x_log_x: Floats) -> Floats:
    bits = np.zeros(joint.shape)
    for i in range(len(joint)):
        for j in range(i):
            bits[i, j] = bits[j, i] = _bits(joint[i, j], joint[i, i], joint[j, j], n, x_log_x)
    return bits


@kernel
def _without_stretches(
    joint: Rows, within: Rows, lengths: Rows, x_log_x: Floats, bins: Rows
) -> Floats:
    """The information summed in each bin, with each stretch of intervals left out in turn."""
    sums = np.zeros((len(within), bins[0, 0] + 1))
    for stretch in range(len(within)):
        n, out = len(x_log_x) - 1 - lengths[stretch], within[stretch]
        for i in range(len(joint)):
            for j in range(i):
                one, other = joint[i, i] - out[i, i], joint[j, j] - out[j, j]
                sums[stretch, bins[i, j]] += _bits(joint[i, j] - out[i, j], one, other, n, x_log_x)
    return sums


@kernel
def _shuffled(fired: Rows, n: int, x_log_x: Floats) -> Floats:
    """Each pair's mean information over all shuffles of one electrode's intervals."""
    bits = np.zeros((len(fired), len(fired)))
    for i in range(len(fired)):
        for j in range(i):
            # Information does not change when firing and silence swap names.
            one, other = min(fired[i], n - fired[i]), min(fired[j], n - fired[j])
            if one * other > _LARGE_CELL * n:
                # Williams (1976) gives the mean of the G statistic.
                excess = (n / one + n / (n - one) - 1) * (n / other + n / (n - other) - 1) / (6 * n)
                mean = (1 + excess) / (2 * n * math.log(2))
            else:
                mean, weights, weight = 0.0, 0.0, 1.0
                for both in range(min(one, other) + 1):
                    mean += weight * _bits(both, one, other, n, x_log_x)
                    weights += weight
                    weight *= (one - both) * (other - both)
                    weight /= (both + 1) * (n - one - other + both + 1)
                    if weight < 1e-6 * weights:
                        break
                mean /= weights
            bits[i, j] = bits[j, i] = mean
    return bits

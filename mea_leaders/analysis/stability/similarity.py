"""How alike trigger distributions are, from the counts alone (Eckmann et al. 2008, section 3.5)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mea_leaders.core.column import SHARE, Column
from mea_leaders.stats.significance import holm
from mea_leaders.utils.arrays import Floats

LEAST_BURSTS = 10
SIMILARITY_COLUMNS = (
    Column("first", "First recording", "The earlier of two recordings of one culture."),
    Column("second", "Second recording", "The later of the two."),
    Column("similarity", "Similarity", "1 is the same triggers, 0 is none in common.", range=SHARE),
    Column("expected_similarity", "Expected", "The similarity if nothing changed.", range=SHARE),
    Column("p_value", "p", "Test of a change in triggers, from the counts alone.", range=SHARE),
    Column("p_adjusted", "Adjusted p", "By Holm's method, over the culture's pairs.", range=SHARE),
)
"""The columns of ``similarity.csv``, to which the report adds ``culture``."""


class Likeness(NamedTuple):
    """Per pair: the paper's S, the S that sampling alone would leave, and a test of the gap."""

    similarity: Floats
    expected: Floats
    p_value: Floats


def cosine(first: Floats, second: Floats) -> Floats:
    """The normalised scalar product along the last axis; NaN where a side is all zero."""
    norms = np.sqrt((first**2).sum(axis=-1) * (second**2).sum(axis=-1))
    return np.minimum((first * second).sum(axis=-1) / np.where(norms > 0, norms, np.nan), 1)


def cosines(counts: Floats) -> Floats:
    """``cosine`` of every row with every other."""
    norms = np.linalg.norm(counts, axis=1, keepdims=True)
    unit = counts / np.where(norms > 0, norms, np.nan)
    return np.minimum(unit @ unit.T, 1)


def likeness(
    first: Floats, second: Floats, dispersions: tuple[ArrayLike, ArrayLike] = (1.0, 1.0)
) -> Likeness:
    """Compare (pair, electrode) counts row by row, in closed form.

    A side's dispersion is how many of its bursts carry the information of one independent burst.
    The test takes the squared distance between the shares less its sampling part, and matches a
    chi-square to that statistic's variance and skew. It needs 10 independent bursts a side.
    """
    from scipy.special import chdtrc

    a, b = (
        counts / np.reshape(dispersion, (-1, 1))
        for counts, dispersion in zip((first, second), dispersions, strict=True)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        n, m, pooled = a.sum(axis=1), b.sum(axis=1), a + b
        # The chance that two different bursts share a trigger, and that three or four do.
        two, three, four = (_coincidence(pooled, order) for order in (2, 3, 4))
        expected = two / np.sqrt((two + (1 - two) / n) * (two + (1 - two) / m))
        distance = _coincidence(a, 2) + _coincidence(b, 2) - 2 * (a * b).sum(axis=1) / (n * m)
        square = np.maximum(two - 2 * three + two**2, two * (1 - two) / (n + m))
        cube = three - 3 * four + 3 * two * three - two**3
        variance = 2 * square * (1 / (n * (n - 1)) + 1 / (m * (m - 1)) + 2 / (n * m))
        # Where coincidences are rare, their number is skewed however many electrodes there are.
        skew = np.sqrt(8) * np.clip(cube / square**1.5, 0, 1)
        skew += 1 / (np.minimum(n, m) * np.sqrt(two / 2))
        freedom = 8 / np.minimum(skew, np.sqrt(8)) ** 2
        p = chdtrc(freedom, np.maximum(freedom + distance * np.sqrt(2 * freedom / variance), 0))
    enough = np.minimum(n, m) >= LEAST_BURSTS
    p = np.where(variance > 1e-15, p, 1)
    return Likeness(cosine(first, second), *np.where(enough, [expected, p], np.nan))


def _coincidence(counts: Floats, order: int) -> Floats:
    same = np.prod([counts - drawn for drawn in range(order)], axis=0).sum(axis=1)
    total = counts.sum(axis=1)
    return np.maximum(same / np.prod([total - drawn for drawn in range(order)], axis=0), 0)


def similarity_table(
    bursts_led: Mapping[str, pd.Series], dispersions: Mapping[str, float] | None = None
) -> pd.DataFrame:
    """Every pair of the named recordings, in their order, with electrodes matched by label.

    The columns are ``first, second, similarity, expected_similarity, p_value, p_adjusted`` (Holm's,
    over these pairs). Counts do not show reverberations or runs of one trigger, so the last three
    need each recording's ``trigger_dispersion`` from ``SlidingLeaders``, and are NaN without it.
    """
    names = np.array(list(bursts_led), dtype=object)
    sides = [led.set_axis(led.index.astype(str)) for led in bursts_led.values()]
    counts = pd.concat(sides, axis=1).to_numpy(dtype=float).T if sides else np.empty((0, 0))
    counts = np.nan_to_num(counts)
    counts = counts[:, counts.any(axis=0)]
    dispersion = np.array([(dispersions or {}).get(name) for name in names], dtype=float)
    first, second = np.triu_indices(len(names), 1)
    parts = np.array_split(np.arange(len(first)), 1 + len(first) * counts.shape[1] // 500_000)
    found = [
        likeness(counts[i], counts[j], (dispersion[i], dispersion[j]))
        for i, j in ((first[part], second[part]) for part in parts)
    ]
    similarity, expected, p = np.concatenate(found, axis=1)
    return pd.DataFrame(
        {
            "first": names[first],
            "second": names[second],
            "similarity": similarity,
            "expected_similarity": expected,
            "p_value": p,
            "p_adjusted": holm(p),
        }
    )

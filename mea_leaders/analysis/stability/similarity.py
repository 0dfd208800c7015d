"""Cosine similarity of trigger distributions (Eckmann et al. 2008, section 3.5), and a test of
change that needs only each electrode's count."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mea_leaders.core.column import SHARE, Column, by_name
from mea_leaders.stats.significance import holm
from mea_leaders.utils.arrays import Floats

LEAST_BURSTS = 10
SIMILARITY_COLUMNS = (
    Column("first", "First recording", "The earlier of two recordings of one culture."),
    Column("second", "Second recording", "The later of the two."),
    Column("similarity", "Similarity", "1 is the same triggers, 0 is none in common.", range=SHARE),
    Column("expected_similarity", "Expected", "The similarity if nothing changed.", range=SHARE),
    Column("p_value", "p", "Test of a change in the triggers of episodes.", range=SHARE),
    Column("p_adjusted", "Adjusted p", "By Holm's method, over the culture's pairs.", range=SHARE),
)
"""The columns of ``similarity.csv``, to which the report adds ``culture``."""


def cosine(first: Floats, second: Floats) -> Floats:
    """The normalised scalar product along the last axis; NaN where a vector is all zero."""
    norms = np.sqrt((first**2).sum(axis=-1) * (second**2).sum(axis=-1))
    return np.minimum((first * second).sum(axis=-1) / np.where(norms > 0, norms, np.nan), 1)


def pairwise_cosines(counts: Floats) -> Floats:
    """The ``cosine`` of every row with every other, as a square matrix."""
    squares = (counts**2).sum(axis=1)
    norms = np.sqrt(np.outer(squares, squares))
    return np.minimum(counts @ counts.T / np.where(norms > 0, norms, np.nan), 1)


def compare_counts(a: Floats, b: Floats) -> Floats:
    """Test, row by row, whether two (pair, electrode) arrays of counts have one distribution.

    The bursts must be independent, so divide the counts by their dispersion first. The statistic
    is an unbiased estimate of the squared distance between the shares. Its null distribution is
    taken as a chi-square with the same variance and skew.

    Returns
    -------
    numpy.ndarray
        Two rows: the similarity that sampling alone would give, and the p-value. Both are NaN
        where either count is below 10 bursts.
    """
    from scipy.special import chdtrc

    with np.errstate(divide="ignore", invalid="ignore"):
        n, m = a.sum(axis=1), b.sum(axis=1)
        two, three, four = (_coincidence(a + b, bursts) for bursts in (2, 3, 4))
        expected = two / np.sqrt((two + (1 - two) / n) * (two + (1 - two) / m))
        distance = _coincidence(a, 2) + _coincidence(b, 2) - 2 * (a * b).sum(axis=1) / (n * m)
        # The traces of the square and the cube of one burst's multinomial covariance matrix.
        square = np.maximum(two - 2 * three + two**2, two * (1 - two) / (n + m))
        cube = three - 3 * four + 3 * two * three - two**3
        variance = 2 * square * (1 / (n * (n - 1)) + 1 / (m * (m - 1)) + 2 / (n * m))
        skew = np.sqrt(8) * np.clip(cube / square**1.5, 0, 1)
        # Where coincidences are rare, their number is skewed however many electrodes there are.
        skew += 1 / (np.minimum(n, m) * np.sqrt(two / 2))
        freedom = 8 / np.minimum(skew, np.sqrt(8)) ** 2
        chi_square = np.maximum(freedom + distance * np.sqrt(2 * freedom / variance), 0)
        p_value = np.where(variance > 1e-15, chdtrc(freedom, chi_square), 1)
    return np.where(np.minimum(n, m) >= LEAST_BURSTS, [expected, p_value], np.nan)


def _coincidence(counts: Floats, bursts: int) -> Floats:
    """The probability that so many bursts, drawn without replacement, all have one trigger."""
    same = np.prod([counts - drawn for drawn in range(bursts)], axis=0).sum(axis=1)
    total = counts.sum(axis=1)
    return np.maximum(same / np.prod([total - drawn for drawn in range(bursts)], axis=0), 0)


def similarity_table(
    tables: Mapping[str, pd.DataFrame], dispersions: Mapping[str, float], *, shared_only: bool
) -> pd.DataFrame:
    """The ``SIMILARITY_COLUMNS`` of every pair of the named recordings, in their order.

    Each table is indexed by electrode. The similarity is the paper's, from ``bursts_led``, and what
    is expected of it needs each ``SlidingLeaders.dispersion``. The test is on ``onsets``, from
    ``independent_onsets``. With ``shared_only``, an electrode must be listed in every table.
    """
    names = np.array(list(tables), dtype=object)
    led, onsets = (
        pd.concat(
            [t[column] for t in tables.values()], axis=1, join="inner" if shared_only else "outer"
        )
        .to_numpy(dtype=float, na_value=0)
        .T
        for column in ("bursts_led", "onsets")
    )
    is_trigger = (led + onsets).any(axis=0)
    led, onsets = led[:, is_trigger], onsets[:, is_trigger]
    effective = led / np.array([dispersions.get(name) for name in names], dtype=float)[:, None]
    first, second = np.triu_indices(len(names), 1)
    expected, p_value = np.empty((2, len(first)))
    for row in range(len(names) - 1):
        expected[first == row] = compare_counts(effective[[row]], effective[row + 1 :])[0]
        p_value[first == row] = compare_counts(onsets[[row]], onsets[row + 1 :])[1]
    similarity = pairwise_cosines(led)[first, second]
    values = names[first], names[second], similarity, expected, p_value, holm(p_value)
    return pd.DataFrame(dict(zip(by_name(SIMILARITY_COLUMNS), values, strict=True)))

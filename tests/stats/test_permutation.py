import itertools

import numpy as np
import pytest

from mea_leaders.stats.permutation import assignment_test, sign_flip_test


def test_the_assignment_test_matches_the_exact_share():
    rng = np.random.default_rng(0)
    gains = rng.normal(size=(3, 7))
    sums = [gains[range(3), columns].sum() for columns in itertools.permutations(range(7), 3)]
    p = assignment_test(gains, np.quantile(sums, 0.96), rng.random((1999, 3), np.float32))
    assert p == pytest.approx(0.04, abs=0.015)


def test_the_sign_flip_test_counts_the_sums_that_are_as_long():
    blocks = np.random.default_rng(0).normal(0.4, 1, (8, 3))
    flips = np.array(list(itertools.product([False, True], repeat=8)))
    lengths = np.linalg.norm(np.where(flips, 1, -1) @ blocks, axis=1)
    as_long = np.count_nonzero(lengths >= np.linalg.norm(blocks.sum(axis=0)) - 1e-9)
    assert 2 < as_long < 128
    assert sign_flip_test(blocks, flips, 1e-9) == (1 + as_long) / 257

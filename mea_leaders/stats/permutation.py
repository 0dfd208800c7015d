"""One-sided permutation tests. The caller draws the random numbers, a row for each permutation.

The compiled tests stop once enough permutations have reached the observed value, as Besag and
Clifford (1991) do, so that large p-values cost little.
"""

import numpy as np
from numpy.typing import NDArray

from mea_leaders.utils.arrays import Floats, Mask
from mea_leaders.utils.jit import kernel

_ENOUGH_FOR_MANTEL, _ENOUGH_FOR_ASSIGNMENT = 20, 100


def sign_flip_test(blocks: Floats, flips: Mask, allowance: float) -> float:
    """The p-value of the test that the rows of ``blocks`` point in a common direction.

    The statistic is the squared length of their sum. ``flips`` gives each block's sign in each
    permutation, and one that falls short of the observed value by ``allowance`` still counts.
    """
    products, signs = blocks @ blocks.T, 2.0 * flips - 1
    flipped = np.einsum("fb,fb->f", signs @ products, signs)
    reaching = int(np.count_nonzero(flipped >= products.sum() - allowance))
    return (1 + reaching) / (1 + len(flips))


@kernel
def mantel_test(first: Floats, second: Floats, draws: NDArray[np.float32]) -> float:
    """The p-value of Mantel's test that two symmetric matrices are positively related.

    ``draws`` holds uniform numbers from 0 to 1, with a column for each row of the matrices.
    """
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
            if exceeding == _ENOUGH_FOR_MANTEL:
                return exceeding / number
        if number < len(draws):
            for i in range(1, n):
                j = int(draws[number, i] * (i + 1.0))
                order[i], order[j] = order[j], order[i]
    return (exceeding + 1) / (len(draws) + 1)


@kernel
def assignment_test(values: Floats, observed: float, draws: NDArray[np.float32]) -> float:
    """The p-value of a sum, against sums that take a different random column from each row.

    ``draws`` holds uniform numbers from 0 to 1, with a column for each row of ``values``.
    """
    columns, exceeding = np.arange(values.shape[1]), 0
    for number in range(len(draws)):
        total = 0.0
        for row in range(len(values)):
            pick = row + int(draws[number, row] * float(len(columns) - row))
            columns[row], columns[pick] = columns[pick], columns[row]
            total += values[row, columns[row]]
        exceeding += total >= observed - 1e-9
        if exceeding == _ENOUGH_FOR_ASSIGNMENT:
            return exceeding / (number + 1)
    return (exceeding + 1) / (len(draws) + 1)

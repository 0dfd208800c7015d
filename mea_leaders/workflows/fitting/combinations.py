"""The products of parameters that a recording constrains, where it leaves each of them open.

Stronger synapses with more adaptation can fire as weaker ones do with less. On a logarithmic scale
the good fits then lie along a valley, and the direction across it is a product of parameters.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np
import pandas as pd

from mea_leaders.utils.arrays import Floats
from mea_leaders.workflows.fitting.space import Free

COLUMNS = ("value", "low", "high", "narrowing")

_MOST_TERMS, _MOST_REPORTED = 4, 3
# A product must vary this many times less than it would if its terms were independent.
_LEAST_NARROWING = 1.5
# Each further term must narrow it by this factor.
_PRICE_OF_TERM = 1.15
_WIDEST_FACTOR = 10
# Of a further product's direction, this share must lie outside those of the earlier ones.
_LEAST_NEW = 0.7


def constrained_products(accepted: Floats | None, free: Sequence[Free]) -> pd.DataFrame:
    """By ``combination``: its fitted ``value``, its ``low`` and ``high``, and its ``narrowing``.

    ``accepted`` has the places of the candidates that fit, with the best first.
    """
    rows = {} if accepted is None else dict(_products(accepted, free))
    table = pd.DataFrame(list(rows.values()), list(rows), list(COLUMNS), dtype=float)
    return table.rename_axis("combination")


def _products(accepted: Floats, every: Sequence[Free]) -> Iterator[tuple[str, tuple[float, ...]]]:
    # A parameter that can be zero has no logarithm.
    usable = [row for row, each in enumerate(every) if not each.offset]
    free = [every[row] for row in usable]
    lowest, highest = np.log([(each.low, each.high) for each in free]).T
    logarithms = lowest + accepted[:, usable] * (highest - lowest)
    covariance = np.cov(logarithms.T)
    spread = np.sqrt(np.diag(covariance))

    powers = np.array(list(_powers(len(free))))
    independent = np.linalg.norm(powers * spread, axis=1)
    narrowing = independent / np.sqrt(((powers @ covariance) * powers).sum(axis=1))
    merit = narrowing / _PRICE_OF_TERM ** np.count_nonzero(powers, axis=1)
    reported = np.empty((0, len(free)))
    for row in np.argsort(-merit, kind="stable"):
        direction = powers[row] * spread / independent[row]
        new = direction - reported.T @ (reported @ direction)
        if narrowing[row] < _LEAST_NARROWING or np.linalg.norm(new) < _LEAST_NEW:
            continue
        products = np.exp(logarithms @ powers[row])
        low, high = products.min(), products.max()
        if high > _WIDEST_FACTOR * low:
            continue
        values = products[0], low, high, narrowing[row]
        name = _name([each.name for each in free], powers[row])
        yield name, tuple(float(f"{value:.3g}") for value in values)
        reported = np.vstack([reported, new / np.linalg.norm(new)])
        if len(reported) == _MOST_REPORTED:
            return


def _powers(n: int) -> Iterator[Floats]:
    """Each product of a few of ``n`` parameters or their inverses, but not also its own inverse."""
    for size in range(2, _MOST_TERMS + 1):
        for terms in combinations(range(n), size):
            for signs in product((1, -1), repeat=size - 1):
                powers = np.zeros(n)
                powers[list(terms)] = 1, *signs
                yield powers


def _name(names: Sequence[str], powers: Floats) -> str:
    """Such as ``weight * slow_ratio / adaptation``, which ``DataFrame.eval`` can compute."""
    above = [name for name, power in zip(names, powers, strict=True) if power > 0]
    below = [name for name, power in zip(names, powers, strict=True) if power < 0]
    return " / ".join([" * ".join(above), *below])

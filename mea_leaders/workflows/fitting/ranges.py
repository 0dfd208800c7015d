"""Which parameters fit about as well as the best, by approximate Bayesian computation.

The optimiser's last candidates would not tell: they crowd together whether the data ask for it or
not. So further candidates are proposed around those accepted so far, and are accepted if their
misfit is low enough. Every end of a range is thus a simulation that fit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mea_leaders.utils.arrays import Floats
from mea_leaders.workflows.fitting.evaluator import Evaluation, Evaluator
from mea_leaders.workflows.fitting.space import Free, Values, places_of, values_at

TOLERANCE = 2.0
"""A candidate is accepted with up to this many times the usual misfit of the best one."""
# About a fifth in every main measure. The wiring, which is not fitted, alone moves them as far.
_LEAST_LIMIT = 0.5
_FEW_ACCEPTED, _SHRINKING = 0.2, 0.8

_REPEATS, _BATCH = 12, 24
_LEAST_ACCEPTED, _MOST_FROM_SEARCH = 40, 40
# A step's standard deviation in a direction that changes nothing. In any other direction it is
# shortened until it adds no more than this share of the limit to the misfit.
_LONGEST_STEP, _SHARE_OF_LIMIT = 0.25, 0.06
_NEAR, _FEWEST_NEAR, _MOST_NEAR, _RIDGE = 4.0, 30, 300, 0.01
_EDGE = 0.05
_WIDEST_SHARE, _WIDEST_FACTOR = 0.5, 10


class Accepted(NamedTuple):
    """Places in the unit cube, a row each."""

    places: Floats
    """The candidates that fit, of which the first is the best."""
    nearly: Floats
    """Every candidate with up to twice the limit, which may show another valley."""


def accepted_places(evaluator: Evaluator, best: Values) -> Accepted | None:
    """Spend the rest of the budget. None if too few are accepted to show how far they spread."""
    rng, free = np.random.default_rng([evaluator.seed, 3]), evaluator.target.space.network
    searched, network = list(evaluator.history), {each.name: best[each.name] for each in free}
    repeats = evaluator.run("final", [network] * _REPEATS)
    limit = max(TOLERANCE * float(np.median([each.misfit for each in repeats])), _LEAST_LIMIT)

    def fitting(evaluated: Sequence[Evaluation], most: float = limit) -> list[Floats]:
        return [places_of(each.values, free) for each in evaluated if each.misfit <= most]

    earlier = fitting(searched)
    accepted = [places_of(best, free), *earlier[:: 1 + len(earlier) // _MOST_FROM_SEARCH]]
    given, scale = len(accepted), 1.0
    while evaluator.spent < evaluator.budget:
        proposed = _proposals(
            np.array(accepted), scale**2 * _step_covariance(evaluator, limit), rng
        )
        points = [values_at(places, free) for places in proposed]
        found = fitting(evaluator.run("range", points))
        accepted += found
        # Where the valley bends, straight steps must be shorter.
        too_few = len(found) < _FEW_ACCEPTED * _BATCH
        scale = scale * _SHRINKING if too_few else min(scale / _SHRINKING, 1.0)
    if len(accepted) - given < _LEAST_ACCEPTED:
        return None
    if earlier:
        # Thinning the search's candidates must not lose the farthest.
        farthest = np.union1d(np.argmin(earlier, axis=0), np.argmax(earlier, axis=0))
        accepted += [earlier[row] for row in farthest]
    return Accepted(np.array(accepted), np.array(fitting(evaluator.history, 2 * limit)))


def parameter_ranges(accepted: Accepted, free: Sequence[Free]) -> pd.DataFrame:
    """``low``, ``high`` and ``identified`` by parameter.

    A parameter is identified only if the candidates that nearly fit lie in a narrow range too.
    """
    low, high = _ends(accepted.places)
    ranges = pd.DataFrame({"low": values_at(low, free), "high": values_at(high, free)})
    low, high = _ends(np.vstack(accepted))
    wider = pd.DataFrame({"low": values_at(low, free), "high": values_at(high, free)})
    narrow = (high - low <= _WIDEST_SHARE) & (wider["high"] <= _WIDEST_FACTOR * wider["low"])
    return ranges.assign(identified=narrow & (low > 0) & (high < 1))


def _ends(places: Floats) -> tuple[Floats, Floats]:
    """Candidates very near a limit of the search were stopped by it, and not by the data."""
    low, high = places.min(axis=0), places.max(axis=0)
    return np.where(low < _EDGE, 0, low), np.where(high > 1 - _EDGE, 1, high)


def _step_covariance(evaluator: Evaluator, limit: float) -> Floats:
    """Long along a valley of the misfit and short across it, by a Gauss-Newton approximation.

    The measures' slopes come from a linear regression on the latest runs that nearly fit.
    """
    target, free = evaluator.target, evaluator.target.space.network
    misfits = np.sort([each.misfit for each in evaluator.history])
    cut_off = max(_NEAR * limit, misfits[:_FEWEST_NEAR][-1])
    near = [each for each in evaluator.history if each.misfit <= cut_off][-_MOST_NEAR:]
    places = np.array([places_of(each.values, free) for each in near])
    ratios = np.nan_to_num([target.log_ratios(each.measures) for each in near])
    places, identity = places - places.mean(axis=0), np.eye(len(free))
    slopes = np.linalg.solve(places.T @ places + _RIDGE * identity, places.T @ ratios)
    precision = slopes @ slopes.T / (_SHARE_OF_LIMIT * limit) + identity / _LONGEST_STEP**2
    return np.linalg.inv(precision)


def _proposals(accepted: Floats, covariance: Floats, rng: np.random.Generator) -> Floats:
    """Steps from accepted places, above all from those with few neighbours, so that they spread."""
    from scipy.spatial.distance import cdist

    squares = cdist(accepted, accepted, "sqeuclidean")
    crowding = np.exp(-4 * squares / max(squares.mean(), 1e-9)).sum(axis=1)
    weights = 1 / crowding**2
    start = rng.choice(accepted, _BATCH, p=weights / weights.sum())
    steps = rng.standard_normal(start.shape) @ np.linalg.cholesky(covariance).T
    # A step beyond a limit is reflected.
    return np.asarray(1 - np.abs(1 - np.abs(start + steps) % 2))

"""Which parameters fit as well as the best: approximate Bayesian inference with an emulator.

The optimiser's last candidates would not tell: they crowd together whether the data ask for it or
not. So further candidates are simulated in waves, each on a network of its own. An emulator learns
from them, Markov chains sample all that it cannot rule out, and the next wave is simulated where
they went. Noise, wiring, the emulator's variance and the best fit's own error all widen a range.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from mea_leaders.utils.arrays import Floats
from mea_leaders.workflows.fitting.emulator import Emulator
from mea_leaders.workflows.fitting.evaluator import Evaluation, Evaluator
from mea_leaders.workflows.fitting.space import Free, Values, places_of, values_at

_WAVES, _BATCH = 4, 32
_LEAST_RUNS, _MOST_RUNS, _MOST_FROM_SEARCH = 60, 600, 200
_FIRST_SPREAD = 0.05
_LEAST_SLACK = 0.02
_FARTHEST = np.log(3.5)
_WALKERS, _STEPS, _LAST_STEPS = 128, 200, 1000
_STRANDED = 8.0
_TAIL, _EDGE = 0.005, 0.03
_WIDEST_SHARE, _WIDEST_FACTOR = 0.5, 10


class Posterior(NamedTuple):
    """Places in the unit cube of the parameters ``free``, a row each."""

    free: Sequence[Free]
    samples: Floats
    """Each as often as it is likely."""
    as_good: Floats
    """The candidates that were seen to fit as well as the best."""

    def interval(self, of_samples: Floats, of_as_good: Floats) -> tuple[Floats, Floats]:
        """99% of the samples, and whatever fits as well, however far away that lies."""
        points = np.concatenate([np.quantile(of_samples, [_TAIL, 1 - _TAIL], axis=0), of_as_good])
        return points.min(axis=0), points.max(axis=0)


def sample_posterior(evaluator: Evaluator, best: Values, measures: Floats) -> Posterior | None:
    """Spend the rest of the budget. None if too few simulations come near the recording."""
    error, free = evaluator.target.log_ratios(measures), evaluator.target.space.network
    if not np.isfinite(error).all():
        return None
    # A threaded sum's last digits, and through them the chains, would depend on the machine.
    with threadpool_limits(1):
        samples = _explore(evaluator, error)
    if samples is None:
        return None
    level = np.median([each.misfit for each in evaluator.history if each.values == best])
    as_good = [each for each in evaluator.history if each.misfit <= level]
    return Posterior(free, samples, _places(as_good, free))


def parameter_ranges(posterior: Posterior) -> pd.DataFrame:
    """``low``, ``high`` and ``identified`` by parameter."""
    low, high = posterior.interval(posterior.samples, posterior.as_good)
    # Chains this near a limit were stopped by it, and not by the data.
    low[low < _EDGE], high[high > 1 - _EDGE] = 0, 1
    ranges = pd.DataFrame(
        {"low": values_at(low, posterior.free), "high": values_at(high, posterior.free)}
    )
    narrow = (high - low <= _WIDEST_SHARE) & (ranges["high"] <= _WIDEST_FACTOR * ranges["low"])
    return ranges.assign(identified=narrow & (low > 0) & (high < 1))


def _explore(evaluator: Evaluator, error: Floats) -> Floats | None:
    """Places that the recording does not rule out, each as often as it is likely."""
    rng, free = np.random.default_rng([evaluator.seed, 3]), evaluator.target.space.network
    searched = _comparable(evaluator, evaluator.history, error)
    if not searched:
        return None
    searched = searched[:: 1 + len(searched) // _MOST_FROM_SEARCH]
    better = sorted(searched, key=lambda each: each.misfit)[: 1 + len(searched) // 2]
    walked = rng.choice(_places(better, free), 8 * _WALKERS)
    walked = np.clip(walked + rng.normal(0, _FIRST_SPREAD, walked.shape), 0, 1)
    start, emulated = evaluator.spent, 0
    runs: list[Evaluation] = []
    for wave in range(1, _WAVES + 1):
        while evaluator.spent < start + (evaluator.budget - start) * wave / _WAVES:
            candidates = [values_at(places, free) for places in rng.choice(walked, _BATCH)]
            runs += _comparable(evaluator, evaluator.run("range", candidates, rewired=True), error)
        if len(runs) < _LEAST_RUNS:
            continue
        known = runs[-_MOST_RUNS:] + searched
        ratios = np.array([evaluator.target.log_ratios(each.measures) for each in known])
        slack = np.hypot(error, _LEAST_SLACK)
        emulator = Emulator(_places(known, free), ratios, slack, len(known) - len(searched))
        # Until the end the walkers go a little too far, so that the edges are simulated too.
        steps, heat = (_LAST_STEPS, 1.0) if wave == _WAVES else (_STEPS, 1.5)
        walked = _walk(emulator, walked[-_WALKERS:], steps, heat, rng)
        emulated += 1
    # The first emulator has seen only where the optimiser went.
    return walked if emulated >= 2 else None


def _comparable(
    evaluator: Evaluator, evaluated: Sequence[Evaluation], error: Floats
) -> list[Evaluation]:
    """A network in another regime altogether would swamp the emulator."""
    ratios = evaluator.target.log_ratios
    return [each for each in evaluated if (np.abs(ratios(each.measures) - error) < _FARTHEST).all()]


def _places(evaluated: Sequence[Evaluation], free: Sequence[Free]) -> Floats:
    return np.array([places_of(each.values, free) for each in evaluated])


def _walk(
    emulator: Emulator, walkers: Floats, steps: int, heat: float, rng: np.random.Generator
) -> Floats:
    """Metropolis steps along differences between walkers, which suit a long thin valley.

    Gives the places of the second half of the walk.
    """
    level, visited = emulator.log_likelihood(walkers), []
    for step in range(steps):
        if step in (steps // 4, steps // 2):
            # A walker stranded on a low plateau would stay there, and stretch every range.
            kept = np.flatnonzero(level > np.median(level) - _STRANDED)
            rows = np.append(kept, rng.choice(kept, len(walkers) - len(kept)))
            walkers, level = walkers[rows], level[rows]
        a, b = rng.choice(walkers, (2, len(walkers)))
        moved = walkers + rng.choice([0.1, 0.25, 0.5], (len(walkers), 1)) * (a - b)
        moved += rng.normal(0, 0.004, moved.shape)
        inside = (np.abs(moved - 0.5) <= 0.5).all(axis=1)
        there = np.full(len(walkers), -np.inf)
        there[inside] = emulator.log_likelihood(moved[inside])
        taken = level - there < heat * rng.exponential(size=len(walkers))
        walkers, level = np.where(taken[:, None], moved, walkers), np.where(taken, there, level)
        visited.append(walkers)
    return np.concatenate(visited[steps // 2 :])

"""The search: a spread of starting points, CMA-ES from the best, and a longer look at the last."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from mea_leaders.workflows.fitting.evaluation import standard_run
from mea_leaders.workflows.fitting.evaluator import Evaluation, Evaluator
from mea_leaders.workflows.fitting.space import HEARD, SearchSpace, Values, places_of, values_at

# The share of the budget that is spent by the end of each step.
_SCREENED, _COMPARED, _SEARCHED, _CHOSEN = 0.08, 0.28, 0.62, 0.72
_POPULATION = 12
_MOST_RUNS, _LEAST_GENERATIONS = 3, 6
_FINALISTS, _LONG = 6, 4


def search(evaluator: Evaluator) -> Values:
    """The best values found, the array's too."""
    rng = np.random.default_rng([evaluator.seed, 2])
    screened = _screen(evaluator, rng)
    generations = (
        (_COMPARED - _SCREENED) * evaluator.budget / standard_run(evaluator.target)[1] / _POPULATION
    )
    runs = [
        _CmaRun(evaluator.target.space, start.values, rng)
        for start in screened[: int(np.clip(generations // _LEAST_GENERATIONS, 1, _MOST_RUNS))]
    ]
    _advance(evaluator, runs, _COMPARED)
    winner = min(runs, key=lambda run: run.recent_misfit)
    _advance(evaluator, [winner], _SEARCHED)
    return _choose(evaluator, [run.centre for run in runs])


class _CmaRun:
    """One run of CMA-ES."""

    def __init__(self, space: SearchSpace, start: Values, rng: np.random.Generator) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about its own plots
            import cma

        options = {
            "bounds": [0, 1],
            "popsize": _POPULATION,
            "verbose": -9,
            # Left to itself it would seed and use NumPy's global generator.
            "seed": np.nan,
            "randn": lambda *shape: rng.standard_normal(shape),
        }
        self._free = space.network
        places = np.clip(places_of(start, self._free), 0.01, 0.99)
        self.strategy: Any = cma.CMAEvolutionStrategy(places, space.step, options)
        self.history: list[list[float]] = []

    @property
    def recent_misfit(self) -> float:
        return float(np.quantile(self.history[-3:], 0.25))

    @property
    def centre(self) -> Values:
        return values_at(self.strategy.result.xfavorite, self._free)


def _screen(evaluator: Evaluator, rng: np.random.Generator) -> list[Evaluation]:
    """The starting points and a scatter around them, the best first."""
    space = evaluator.target.space
    names = [free.name for free in space.network]
    starts = [dict(zip(names, map(float, row), strict=True)) for row in space.starts]
    evaluated = evaluator.run("start", starts)
    while evaluator.spent < _SCREENED * evaluator.budget:
        near = [places_of(start.values, space.network) for start in _best(evaluated)[:8]]
        scatter = rng.choice(near, 2 * _POPULATION)
        scatter += rng.normal(0, 1.5 * space.step, scatter.shape)
        evaluated += evaluator.run(
            "start", [values_at(places, space.network) for places in scatter]
        )
    return _best(evaluated)


def _advance(evaluator: Evaluator, runs: Sequence[_CmaRun], until: float) -> None:
    free = evaluator.target.space.network
    while not runs[0].history or evaluator.spent < until * evaluator.budget:
        asked = [run.strategy.ask() for run in runs]
        evaluated = evaluator.run("search", [values_at(x, free) for each in asked for x in each])
        misfits = np.reshape([each.misfit for each in evaluated], (len(runs), -1)).tolist()
        for run, points, scores in zip(runs, asked, misfits, strict=True):
            run.strategy.tell(points, scores)
            run.history.append(scores)


def _choose(evaluator: Evaluator, centres: list[Values]) -> Values:
    """The lowest misfit of a short run is partly luck, so finalists must repeat it in long ones.

    After the first of those their arrays are fixed, as they will be in the set-up file.
    """
    free = evaluator.target.space.network
    runs = (_CHOSEN - _SEARCHED) * evaluator.budget / (_LONG * standard_run(evaluator.target)[1])
    size = int(np.clip(runs // 4, 2, len(centres) + _FINALISTS))
    lucky = [
        {f.name: each.values[f.name] for f in free} for each in _best(evaluator.history)[:size]
    ]
    entrants = [*centres, *lucky][: max(size, len(centres) + 1)]
    field = [
        [each]
        for each in _best(evaluator.run("final", entrants, length=_LONG))
        if HEARD.name in each.values
    ] or [[next(each for each in _best(evaluator.history) if HEARD.name in each.values)]]
    while True:
        field = field[: max(2, (len(field) + 1) // 2)]
        again = evaluator.run("final", [past[0].values for past in field] * 2, length=_LONG)
        for place, each in enumerate(again):
            field[place % len(field)].append(each)
        field.sort(key=lambda past: float(np.mean([each.misfit for each in past[1:]])))
        if len(field) <= 2:
            return field[0][0].values


def _best(evaluated: Sequence[Evaluation]) -> list[Evaluation]:
    return sorted(evaluated, key=lambda each: each.misfit)

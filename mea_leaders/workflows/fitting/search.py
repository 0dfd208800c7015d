"""The search: a spread of starting points, CMA-ES from the best, and a longer look at the last."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from mea_leaders.utils.arrays import Floats
from mea_leaders.workflows.fitting.ledger import Ledger, Tried
from mea_leaders.workflows.fitting.space import HEARD, NETWORK, Values, places_of, values_at
from mea_leaders.workflows.fitting.trial import standard_run

# The share of the budget that is spent by the end of each step.
_SCREENED, _RACED, _SEARCHED, _CHOSEN = 0.08, 0.26, 0.54, 0.66
_POPULATION, _STEP = 12, 0.09
_MOST_RACERS, _LEAST_GENERATIONS = 3, 6
_FINALISTS, _LONG = 6, 4

# Networks that burst, from brief and frequent to long and rare, in the order of ``NETWORK``.
_STARTS = (
    (0.45, 0.2, 3.5, 0.035, 0.6, 1, 3, 2, 3),
    (0.9, 0.5, 1.0, 0.035, 0.1, 1, 1.5, 4, 3),
    (0.45, 0.06, 10, 0.035, 0.3, 1, 6, 1, 5),
    (0.6, 0.3, 10, 0.03, 0.1, 1, 8, 0.7, 5),
)


def search(ledger: Ledger) -> tuple[Values, Floats]:
    """The best values found, the array's too, and their mean measures over long runs."""
    rng = np.random.default_rng([ledger.seed, 2])
    screened = _screen(ledger, rng)
    generations = (
        (_RACED - _SCREENED) * ledger.budget / standard_run(ledger.target)[1] / _POPULATION
    )
    racers = [
        _Racer(places_of(start.values, NETWORK), rng)
        for start in screened[: int(np.clip(generations // _LEAST_GENERATIONS, 1, _MOST_RACERS))]
    ]
    _advance(ledger, racers, _RACED)
    winner = min(racers, key=lambda racer: racer.standing)
    _advance(ledger, [winner], _SEARCHED)
    return _choose(ledger, [racer.centre for racer in racers])


class _Racer:
    """One run of CMA-ES."""

    def __init__(self, start: Floats, rng: np.random.Generator) -> None:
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
        self.strategy: Any = cma.CMAEvolutionStrategy(np.clip(start, 0.01, 0.99), _STEP, options)
        self.history: list[list[float]] = []

    @property
    def standing(self) -> float:
        return float(np.quantile(self.history[-3:], 0.25))

    @property
    def centre(self) -> Values:
        return values_at(self.strategy.result.xfavorite, NETWORK)


def _screen(ledger: Ledger, rng: np.random.Generator) -> list[Tried]:
    """The starting points and a scatter around them, the best first."""
    names = [free.name for free in NETWORK]
    starts = [dict(zip(names, map(float, row), strict=True)) for row in _STARTS]
    tried = ledger.run("start", starts)
    while ledger.spent < _SCREENED * ledger.budget:
        near = [places_of(start.values, NETWORK) for start in _best(tried)[:8]]
        scatter = rng.choice(near, 2 * _POPULATION)
        scatter += rng.normal(0, 1.5 * _STEP, scatter.shape)
        tried += ledger.run("start", [values_at(places, NETWORK) for places in scatter])
    return _best(tried)


def _advance(ledger: Ledger, racers: Sequence[_Racer], until: float) -> None:
    while not racers[0].history or ledger.spent < until * ledger.budget:
        asked = [racer.strategy.ask() for racer in racers]
        tried = ledger.run("search", [values_at(x, NETWORK) for each in asked for x in each])
        misfits = np.reshape([each.misfit for each in tried], (len(racers), -1)).tolist()
        for racer, points, scores in zip(racers, asked, misfits, strict=True):
            racer.strategy.tell(points, scores)
            racer.history.append(scores)


def _choose(ledger: Ledger, centres: list[Values]) -> tuple[Values, Floats]:
    """The lowest misfit of a short run is partly luck, so finalists must repeat it in long ones.

    After the first of those their arrays are fixed, as they will be in the set-up file.
    """
    runs = (_CHOSEN - _SEARCHED) * ledger.budget / (_LONG * standard_run(ledger.target)[1])
    size = int(np.clip(runs // 4, 2, len(centres) + _FINALISTS))
    lucky = [{f.name: each.values[f.name] for f in NETWORK} for each in _best(ledger.tried)[:size]]
    entrants = [*centres, *lucky][: max(size, len(centres) + 1)]
    field = [
        [each]
        for each in _best(ledger.run("final", entrants, length=_LONG))
        if HEARD.name in each.values
    ] or [[next(each for each in _best(ledger.tried) if HEARD.name in each.values)]]
    while True:
        field = field[: max(2, (len(field) + 1) // 2)]
        again = ledger.run("final", [past[0].values for past in field] * 2, length=_LONG)
        for place, each in enumerate(again):
            field[place % len(field)].append(each)
        field.sort(key=lambda past: float(np.mean([each.misfit for each in past[1:]])))
        if len(field) <= 2:
            return field[0][0].values, np.mean([each.measures for each in field[0][1:]], axis=0)


def _best(tried: Sequence[Tried]) -> list[Tried]:
    return sorted(tried, key=lambda each: each.misfit)

"""Constant, Hill and rise-and-fall fits to one dose series, and a permutation test of its trend.

Responses are percent of control, and the controls are the points at dose 0. The errors follow
Student's t with 4 degrees of freedom, as in the EPA's tcpl, so that one odd well has little say.
"""

import math
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mea_leaders.utils.arrays import Floats, Rows
from mea_leaders.utils.jit import kernel

Model = Literal["hill", "back to control", "on to silence"]
"""A Hill curve, or one of the two ways in which its change can end at higher doses."""

_LOG_SLOPES = math.log10(0.3), math.log10(8)
_LOG_GAPS = 0.25, 3.0  # From the AC50 of the rise to that of the fall.
_BELOW_DOSES, _ABOVE_DOSES = 1.0, 0.5  # The powers of ten by which an AC50 is sought beyond them.
_SILENT_SCATTERS = (1.0, 0.3, 0.1)  # The scatter at a response of 0, relative to the controls'.
_LEAST_SCALE = 1.0  # Counts of electrodes can be the same in most wells.
_STEPS = np.array([0.005, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.45, 0.7, 1, 1.5, 2.5, 9])
# The F-test knows nothing of heavy tails or of a scatter chosen from the data, and alone its
# interval covers 90%. This factor on its limit comes from benchmarks/calibration/screens.py.
_WIDENING = 1.25
_LEAST_ON_SLOPE = 3
_SHUFFLES = 1999


class Curve(NamedTuple):
    """A fitted curve. Call it with doses to get its responses."""

    model: Model
    shape: tuple[float, ...]
    """The log10 of the AC50 and of the slope; for a fall, also of its gap and its slope."""
    level: float
    """The response at dose 0."""
    plateau: float

    @property
    def rises(self) -> tuple[bool, ...]:
        """Whether it goes up, for each of its one or two parts."""
        first = bool(self.plateau > self.level)
        return (first,) if self.model == "hill" else (first, not first)

    @property
    def course(self) -> str:
        """Such as ``rises and then falls``."""
        return " and then ".join("rises" if up else "falls" for up in self.rises)

    def has_slope_within(self, doses: Floats) -> bool:
        """Whether these distinct doses set the slope. Otherwise the fit's own limits do."""
        gained = _hill(_logarithms(doses), np.array(self.shape[0]), self.shape[1])
        is_free = _LOG_SLOPES[0] + 0.01 < self.shape[1] < _LOG_SLOPES[1] - 0.01
        return bool(is_free and np.count_nonzero((gained > 0.05) & (gained < 0.95)) > 1)

    def __call__(self, doses: ArrayLike) -> Floats:
        untouched, changed = _bases(self.model, np.array([self.shape]), _logarithms(doses))
        return self.level * untouched[0] + self.plateau * changed[0]


class Fit(NamedTuple):
    """A curve, its AIC, and the 95% interval of its AC50, in which an open end is NaN."""

    curve: Curve
    aic: float
    low: float
    high: float


def constant_aic(responses: Floats) -> float:
    """The AIC of a response that does not depend on the dose."""
    ones = np.ones((1, len(responses)))
    return _fit_levels(ones, 0 * ones, responses, ones[0], 0.0, 0.0)[0, 0] + 2 * 2


def fit_curve(model: Model, doses: Floats, responses: Floats) -> Fit:
    """Fit a model by maximum likelihood, with a profile likelihood interval for its AC50.

    The level at dose 0 is fitted too, since the controls only estimate it.
    """
    from scipy.optimize import minimize

    problem = _Problem(model, doses, responses)
    trials = np.linspace(problem.bounds[0, 0], problem.bounds[0, 1], 21)
    for attempt in range(3):
        shapes, deviances = problem.profile(trials, problem.starts)
        shape = shapes[deviances.argmin()]
        if attempt < 2:
            problem.weigh(shape)
    inward = np.where(shape > problem.bounds.mean(axis=1), -0.1, 0.1)
    best = minimize(
        lambda trial: problem.solve(trial[None])[0, 0],
        shape,
        method="Nelder-Mead",
        bounds=problem.bounds,
        options={
            "xatol": 3e-3,
            "fatol": 1e-2,
            "initial_simplex": [shape, *shape + np.diag(inward)],
        },
    )
    parameters = len(shape) + 4  # With the two levels, the scale, and the scatter at silence.
    return Fit(
        problem.curve(best.x), best.fun + 2 * parameters, *problem.interval(best.x, best.fun)
    )


class _Problem:
    """One model on one series. A curve is linear in its two levels, so only shapes are searched."""

    def __init__(self, model: Model, doses: Floats, responses: Floats) -> None:
        self.model, self.responses = model, responses
        self.log_doses, self.dose_of = np.unique(_logarithms(doses), return_inverse=True)
        tested = self.log_doses[np.isfinite(self.log_doses)]
        bounds = [(tested[0] - _BELOW_DOSES, tested[-1] + _ABOVE_DOSES), _LOG_SLOPES]
        self.bounds = np.array(bounds if model == "hill" else [*bounds, _LOG_GAPS, _LOG_SLOPES])
        ranges = zip(self.bounds[1:], (4, 8, 2), strict=False)
        self.starts = np.array(list(product(*(np.linspace(a, b, n) for (a, b), n in ranges))))
        # A rise and a fall that cancel could be of any height, so there tcpl's bound applies.
        reach = math.inf if model == "hill" else 1.2 * np.abs(responses - 100).max()
        self.plateaus = max(100 - reach, min(0.0, responses.min())), 100 + reach
        self.scatter = np.ones(len(responses))

    def profile(self, log_ac50s: Floats, starts: Floats) -> tuple[Floats, Floats]:
        """The best shape for each AC50, and its deviance. ``starts`` are shapes without one."""
        rows, free = np.arange(len(log_ac50s)), starts.shape[1]
        shapes = np.zeros((len(rows), 1 + free))
        shapes[:, 0] = log_ac50s
        # One slope is found well enough among the starts. A fall also needs a local search.
        around = np.array(list(product((0, -1, 1), repeat=free)))
        steps = 0.2 * 0.7 ** np.arange(0 if self.model == "hill" else 8)
        for moves in (starts, *(step * around for step in steps)):
            tried = np.repeat(shapes[:, None], len(moves), axis=1)
            tried[..., 1:] += moves
            tried = tried.clip(self.bounds[:, 0], self.bounds[:, 1])
            deviances = self.solve(tried.reshape(-1, 1 + free))[:, 0].reshape(len(rows), -1)
            shapes = tried[rows, deviances.argmin(axis=1)]
        return shapes, deviances.min(axis=1)

    def solve(self, shapes: Floats) -> Floats:
        """For each shape: the deviance, the level and the plateau."""
        bases = _bases(self.model, shapes, self.log_doses)
        untouched, changed = (basis.take(self.dose_of, axis=1) for basis in bases)
        return _fit_levels(untouched, changed, self.responses, self.scatter, *self.plateaus)

    def curve(self, shape: Floats) -> Curve:
        return Curve(self.model, tuple(shape), *self.solve(shape[None])[0, 1:])

    def weigh(self, shape: Floats) -> None:
        """Let the scatter grow with the response as far as the wells show that it does.

        Silenced wells agree perfectly, and would otherwise make the others look precise.
        """
        expected = self.curve(shape)(10.0 ** self.log_doses[self.dose_of]) / 100
        choices = [np.sqrt(s**2 + (1 - s**2) * expected**2) for s in _SILENT_SCATTERS]
        deviances = []
        for self.scatter in choices:
            deviances.append(self.solve(shape[None])[0, 0])
        self.scatter = choices[np.argmin(deviances)]

    def interval(self, shape: Floats, deviance: float) -> tuple[float, float]:
        """The outermost AC50s that fit nearly as well, by an F-test for so few wells."""
        from scipy.special import fdtri

        n = len(self.responses)
        freedom = max(n - len(shape) - 3, 1)
        limit = math.sqrt(_WIDENING * n * math.log1p(fdtri(1, freedom, 0.95) / freedom))
        starts = np.vstack([shape[1:], self.starts])
        if self.model == "hill":
            starts = shape[1] + np.concatenate([-_STEPS[2:-2], [0], _STEPS[2:-2]])[:, None]
        ends = []
        for side in (-1, 1):
            trials = (shape[0] + side * np.append(0, _STEPS)).clip(*self.bounds[0])
            excess = np.sqrt(np.maximum(self.profile(trials, starts)[1] - deviance, 0))
            last = np.flatnonzero(excess <= limit)[-1]
            edge = slice(last, last + 2)
            is_open = last == len(trials) - 1
            ends.append(math.nan if is_open else 10 ** np.interp(limit, excess[edge], trials[edge]))
        reach = self._least_reach(shape)
        return np.minimum(ends[0], 10 ** (shape[0] - reach)), np.maximum(
            ends[1], 10 ** (shape[0] + reach)
        )

    def _least_reach(self, shape: Floats) -> float:
        """Half a step between doses, if too few wells are on the slope to show their scatter.

        A measure at its ceiling, such as 16 active electrodes, hardly varies anywhere else.
        """
        gained = _hill(self.log_doses[self.dose_of], shape[0], shape[1])
        if np.count_nonzero((gained > 0.1) & (gained < 0.9)) >= _LEAST_ON_SLOPE:
            return 0.0
        return float(np.median(np.diff(self.log_doses[np.isfinite(self.log_doses)]))) / 2


def _logarithms(doses: ArrayLike) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log10(np.asarray(doses, dtype=float))


def _bases(model: Model, shapes: Floats, log_doses: Floats) -> tuple[Floats, Floats]:
    """Two (shape, dose) arrays: the weights of the level at dose 0 and of the plateau."""
    gained = _hill(log_doses, shapes[:, :1], shapes[:, 1:2])
    if model == "hill":
        return 1 - gained, gained
    kept = 1 - _hill(log_doses, shapes[:, :1] + shapes[:, 2:3], shapes[:, 3:])
    return 1 - gained * kept if model == "back to control" else (1 - gained) * kept, gained * kept


def _hill(log_doses: Floats, log_ac50: Floats, log_slope: Floats | float) -> Floats:
    """1 / (1 + (AC50 / dose) ** slope), in a form that cannot overflow."""
    return 0.5 + 0.5 * np.tanh(
        math.log(10) / 2 * np.power(10.0, log_slope) * (log_doses - log_ac50)
    )


@kernel
def _fit_levels(
    untouched: Floats, changed: Floats, y: Floats, scatter: Floats, lowest: float, highest: float
) -> Floats:
    """Fit ``level * untouched + plateau * changed`` row by row, by reweighted least squares.

    Each row of the result has the deviance up to a constant, the level and the plateau.
    """
    n, found = len(y), np.empty((len(untouched), 3))
    precision, squares = 1 / scatter**2, np.empty(len(y))
    of_scatter = 2 * np.log(scatter).sum()
    for row in range(len(untouched)):
        u, c = untouched[row], changed[row]
        squares[:], variance, level, plateau = 0.0, 1.0, 0.0, 0.0
        for _ in range(6):
            uu = uc = cc = uy = cy = 0.0
            for i in range(n):
                weight = precision[i] / (4 * variance + squares[i])
                wu, wc = weight * u[i], weight * c[i]
                uu, uc, cc = uu + wu * u[i], uc + wu * c[i], cc + wc * c[i]
                uy, cy = uy + wu * y[i], cy + wc * y[i]
            determinant = uu * cc - uc * uc
            plateau = (uu * cy - uc * uy) / determinant if determinant > 0 else 100.0
            plateau = min(max(plateau, lowest), highest)
            level = (uy - plateau * uc) / uu
            total = weights = 0.0
            for i in range(n):
                weight = 1 / (4 * variance + squares[i])
                squares[i] = precision[i] * (y[i] - level * u[i] - plateau * c[i]) ** 2
                total, weights = total + weight * squares[i], weights + weight
            variance = max(total / weights, _LEAST_SCALE**2)
        deviance = n * math.log(variance) + of_scatter
        for i in range(n):
            deviance += 5 * math.log1p(squares[i] / (4 * variance))
        found[row, 0], found[row, 1], found[row, 2] = deviance, level, plateau
    return found


class TrendTest:
    """A permutation test that responses depend on the dose, shuffling wells within their stratum.

    The statistic is the best correlation with a step at any dose, a gradual change, or a change
    over a range of doses. It assumes nothing about the distribution of the responses. One test
    serves every measure that the same wells have.
    """

    def __init__(self, doses: Floats, strata: Rows, generator: np.random.Generator) -> None:
        rank = np.unique(doses, return_inverse=True)[1]
        edges = np.arange(rank.max())[:, None] + 0.5
        steps = [_hill(rank.astype(float), edges, log_slope) for log_slope in (1.0, -0.3)]
        first, last = np.triu_indices(len(edges), 1)
        ranges = steps[0][first] - steps[0][last]
        self._order = np.argsort(strata, kind="stable")
        patterns = np.vstack([*steps, ranges])[:, self._order]
        strata = strata[self._order]
        for stratum in np.unique(strata):
            patterns[:, strata == stratum] -= patterns[:, strata == stratum].mean(axis=1)[:, None]
        patterns /= np.maximum(np.linalg.norm(patterns, axis=1), 1e-9)[:, None]
        # There are many ranges, and they are less often the truth, so they need a better fit.
        patterns[2 * len(edges) :] *= 0.85
        self._patterns = patterns
        self._shuffles = (strata + generator.random((_SHUFFLES + 1, len(strata)))).argsort(axis=1)
        self._shuffles[0] = np.arange(len(strata))

    def p_value(self, responses: Floats) -> float:
        # Rates scatter upwards, and a few high wells would otherwise drown the silenced ones.
        bounded = (np.sign(responses) * np.sqrt(np.minimum(np.abs(responses), 400)))[self._order]
        statistics = np.abs(self._patterns @ bounded[self._shuffles].T).max(axis=0)
        return float(np.mean(statistics >= statistics[0] - 1e-9))

"""The mean-field theory of Eckmann et al. (2010), Eqs. 2 to 7.

Φ is the active fraction, f the seed fraction and m the quorum.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mea_leaders.simulators.inputs import checked, whole_numbers
from mea_leaders.simulators.percolation.degrees import LARGEST_DEGREE, Degrees, DegreesLike
from mea_leaders.utils.errors import unknown_name

Approximation: TypeAlias = Literal["binomial", "step"]
Quorum: TypeAlias = float | Callable[[float], float]
"""A number of active inputs, or a function that gives it from the active fraction."""

_SETTLED = 1e-12
_MOST_STEPS = 20_000


@dataclass(frozen=True, eq=False)
class Course:
    """The active fraction against time, in steps."""

    step: NDArray[np.float64]
    fraction: NDArray[np.float64]

    def reaches(self, fraction: float) -> float:
        """The first step at which this fraction is active. NaN if it never is."""
        reached = np.flatnonzero(self.fraction >= fraction)
        return float(self.step[reached[0]]) if len(reached) else np.nan

    def growth_rate(self, *, low: float = 0.006, high: float = 0.05) -> float:
        """The least-squares slope of ln Φ per step while ``low <= Φ <= high``.

        NaN if fewer than three points lie there, or if the activity stalls before ``high``.
        """
        inside = (self.fraction >= checked("low", low, above=0)) & (self.fraction <= high)
        if inside.sum() < 3 or self.fraction[-1] < high:
            return np.nan
        return float(np.polyfit(self.step[inside], np.log(self.fraction[inside]), 1)[0])


@dataclass(frozen=True, eq=False)
class MeanField(Course):
    """The iterated map. ``quorum`` is the threshold that applies after each step."""

    quorum: NDArray[np.float64]
    approximation: Approximation

    def by_degree(self, degrees: ArrayLike) -> NDArray[np.float64]:
        """The active fraction of each degree class (Eqs. 3 and 5), as a (steps, degrees) array."""
        k = np.atleast_1d(whole_numbers(degrees, "degrees", LARGEST_DEGREE))
        f = self.fraction[0]
        chances = [
            firing_chance(k, quorum, fraction, self.approximation)
            for quorum, fraction in zip(self.quorum[:-1], self.fraction[:-1], strict=True)
        ]
        return f + (1 - f) * np.maximum.accumulate([np.zeros(len(k)), *chances])


def firing_chance(
    k: NDArray[np.int64], quorum: float, fraction: float, approximation: Approximation
) -> NDArray[np.float64]:
    """Ψ_k: the chance that ``quorum`` or more of ``k`` inputs are active (Eqs. 4 and 5).

    A quorum between two whole numbers stands for a mixture of nodes with the one and the other.
    """
    if approximation == "step":
        return (k * fraction >= quorum).astype(np.float64)
    if approximation != "binomial":
        raise unknown_name("approximation", approximation, ["binomial", "step"])
    from scipy.special import betainc

    def chance(m: int) -> NDArray[np.float64]:
        return np.where(k >= m, betainc(m, np.maximum(k - m + 1, 1), fraction), 0.0)

    whole, part = int(quorum), quorum % 1
    return (1 - part) * chance(whole) + part * chance(whole + 1) if part else chance(whole)


def collectivity(
    degrees: Degrees, quorum: float, fraction: float, approximation: Approximation = "binomial"
) -> float:
    """Ψ: the share of nodes that have their quorum when ``fraction`` of all nodes are active."""
    active = min(max(fraction, 0.0), 1.0)
    return min(float(degrees.p @ firing_chance(degrees.k, quorum, active, approximation)), 1.0)


def quorum_at(quorum: Quorum, fraction: float) -> float:
    value = quorum(fraction) if callable(quorum) else quorum
    return checked("quorum", value, at_least=1, at_most=LARGEST_DEGREE)


def mean_field(
    degrees: DegreesLike,
    *,
    quorum: Quorum = 15,
    seed_fraction: float = 0.0033,
    approximation: Approximation = "binomial",
    steps: int | None = None,
) -> MeanField:
    """Iterate Φ(t+1) = f + (1 - f) Ψ(m, Φ(t)) from Φ(0) = f (Eq. 2).

    With ``approximation="step"`` a whole degree class fires once k Φ >= m (Eq. 6). The map runs for
    ``steps`` steps, or else until it settles (20,000 at most). A node that has fired stays on, even
    if ``quorum`` rises.

    Examples
    --------
    >>> mean_field(Degrees.gaussian_with_tail()).reaches(0.5)
    33.0
    """
    degrees, f = Degrees.of(degrees), checked("seed_fraction", seed_fraction, above=0, at_most=1)
    limit = _MOST_STEPS if steps is None else checked("steps", steps, int, at_least=0)
    fractions, quorums = [f], [quorum_at(quorum, f)]
    for _ in range(limit):
        now = fractions[-1]
        then = max(now, f + (1 - f) * collectivity(degrees, quorums[-1], now, approximation))
        if steps is None and then - now < _SETTLED:
            break
        fractions.append(then)
        quorums.append(quorum_at(quorum, then))
    step = np.arange(len(fractions), dtype=np.float64)
    return MeanField(step, np.array(fractions), np.array(quorums), approximation)


def continuous_course(
    degrees: DegreesLike,
    *,
    quorum: Quorum = 15,
    seed_fraction: float = 0.0033,
    approximation: Approximation = "binomial",
    steps: int = 120,
) -> Course:
    """Integrate dΦ/dt = f - Φ + (1 - f) Ψ(m, Φ) (Eq. 7), and sample it 2,000 times a step."""
    from scipy.integrate import solve_ivp

    degrees, f = Degrees.of(degrees), checked("seed_fraction", seed_fraction, above=0, at_most=1)
    steps = checked("steps", steps, int, at_least=1, at_most=5000)

    def slope(_: float, state: NDArray[np.float64]) -> float:
        m = quorum_at(quorum, state[0])
        return max(f - state[0] + (1 - f) * collectivity(degrees, m, state[0], approximation), 0)

    # The step form jumps at every degree, so a tight tolerance would only resolve the staircase.
    tolerance = 1e-9 if approximation == "binomial" else 1e-7
    times = np.linspace(0, steps, 2000 * steps + 1)
    solved = solve_ivp(slope, (0, steps), [f], t_eval=times, rtol=tolerance, atol=tolerance * f)
    return Course(solved.t, np.minimum(solved.y[0], 1.0))


def critical_fraction(
    degrees: DegreesLike, *, quorum: float = 15, approximation: Approximation = "binomial"
) -> float:
    """f*: the seed fraction above which the map carries the activity past half of the nodes.

    Φ is a fixed point for f = (Φ - Ψ) / (1 - Ψ), so f* is the largest such f for Φ below 1/2. It is
    0 where any seed ignites the network. NaN where there is no jump: the activity then just follows
    the seeds up to a half.

    Examples
    --------
    >>> round(critical_fraction(Degrees.gaussian_with_tail()), 6)
    0.002816
    """
    from scipy.optimize import minimize_scalar

    degrees, m = Degrees.of(degrees), checked("quorum", quorum, at_least=1, at_most=LARGEST_DEGREE)

    def holding(fraction: float) -> float:
        psi = collectivity(degrees, m, fraction, approximation)
        return (fraction - psi) / max(1 - psi, 1e-300)

    if approximation == "step":
        # Each class holds the activity back until Φ = m / k, with only those above it lit.
        k = degrees.k[degrees.k > 2 * m][::-1]
        fractions, psi = np.append(m / k, 0.5), degrees.at_least(np.append(k, 2 * m) + 1)
        held = (fractions - psi) / np.maximum(1 - psi, 1e-300)
    else:
        fractions = np.geomspace(1e-9, 0.5, 240)
        held = np.array([holding(fraction) for fraction in fractions])
    best = int(held.argmax())
    if held[best] <= 0:
        return 0.0
    if best == len(held) - 1:
        return np.nan
    if approximation == "step":
        return float(held[best])
    bounds = fractions[max(best - 1, 0)], fractions[best + 1]
    options = {"xatol": 1e-9 * fractions[best]}
    return -float(minimize_scalar(lambda x: -holding(x), bounds=bounds, options=options).fun)

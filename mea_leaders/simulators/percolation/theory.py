"""The mean-field theory of Eckmann et al. (2010), Eqs. 2 to 7.

Φ is the active fraction, f the seed fraction and m the quorum.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mea_leaders.simulators.inputs import whole_numbers
from mea_leaders.simulators.percolation.degrees import LARGEST_DEGREE, Degrees, DegreesLike
from mea_leaders.simulators.setup import checked
from mea_leaders.utils.errors import unknown_name

Approximation: TypeAlias = Literal["binomial", "step"]
Quorum: TypeAlias = float | Callable[[float], float]
"""A number of active inputs, or a function that gives it from the active fraction."""

_SETTLED = 1e-12
_MOST_STEPS = 20_000


@dataclass(frozen=True, eq=False)
class Course:
    """The time course of the active fraction of a quorum network.

    Attributes
    ----------
    step
        The times, in steps.
    fraction
        The share of the nodes that are active at each time.

    Examples
    --------
    >>> from mea_leaders.simulators import percolation
    >>> degrees = percolation.Degrees.gaussian_with_tail()
    >>> course = percolation.continuous_course(degrees, steps=5)
    >>> float(course.fraction[0])
    0.0033
    """

    step: NDArray[np.float64]
    fraction: NDArray[np.float64]

    def reaches(self, fraction: float) -> float:
        """Find the first step at which a fraction of the nodes is active.

        Parameters
        ----------
        fraction
            A share of the nodes.

        Returns
        -------
        float
            The step, or NaN if the activity stays lower.
        """
        reached = np.flatnonzero(self.fraction >= fraction)
        return float(self.step[reached[0]]) if len(reached) else np.nan

    def growth_rate(self, *, low: float = 0.006, high: float = 0.05) -> float:
        """Fit the exponential growth rate of the active fraction Φ.

        Parameters
        ----------
        low, high
            The range of Φ to fit.

        Returns
        -------
        float
            The least-squares slope of ln Φ per step. It is NaN if fewer than three points lie in
            the range, or if the activity stalls before ``high``.
        """
        inside = (self.fraction >= checked("low", low, above=0)) & (self.fraction <= high)
        if inside.sum() < 3 or self.fraction[-1] < high:
            return np.nan
        return float(np.polyfit(self.step[inside], np.log(self.fraction[inside]), 1)[0])


@dataclass(frozen=True, eq=False)
class MeanField(Course):
    """The time course of the mean-field map. Made by ``mean_field``.

    Attributes
    ----------
    step
        The times, in steps.
    fraction
        The share of the nodes that are active at each time.
    quorum
        The threshold that applies after each step.
    approximation
        ``"binomial"`` or ``"step"``.

    Examples
    --------
    >>> from mea_leaders.simulators import percolation
    >>> degrees = percolation.Degrees.gaussian_with_tail()
    >>> percolation.mean_field(degrees, steps=10).by_degree([50, 500]).shape
    (11, 2)
    """

    quorum: NDArray[np.float64]
    approximation: Approximation

    def by_degree(self, degrees: ArrayLike) -> NDArray[np.float64]:
        """Compute the active fraction of each degree class (Eqs. 3 and 5).

        Parameters
        ----------
        degrees
            The in-degrees to follow.

        Returns
        -------
        numpy.ndarray
            A row per step and a column per degree.
        """
        k = np.atleast_1d(whole_numbers(degrees, "degrees", LARGEST_DEGREE))
        f = self.fraction[0]
        chances = [
            firing_probability(k, quorum, fraction, self.approximation)
            for quorum, fraction in zip(self.quorum[:-1], self.fraction[:-1], strict=True)
        ]
        return f + (1 - f) * np.maximum.accumulate([np.zeros(len(k)), *chances])


def firing_probability(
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
    return min(float(degrees.p @ firing_probability(degrees.k, quorum, active, approximation)), 1.0)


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
    """Iterate the mean-field map Φ(t+1) = f + (1 - f) Ψ(m, Φ(t)) from Φ(0) = f.

    A node that has fired stays on, even if the quorum rises.

    Parameters
    ----------
    degrees
        The in-degree distribution, in any form that ``Degrees.of`` takes.
    quorum
        The number m of active inputs that make a node fire, or a function that gives it from the
        active fraction.
    seed_fraction
        The share f of the nodes that are active at step 0.
    approximation
        ``"binomial"`` is exact for an infinite graph. With ``"step"``, a whole degree class fires
        once k Φ >= m (Eq. 6).
    steps
        The number of steps. By default the map runs until it settles, or for 20,000.

    Returns
    -------
    MeanField
        The active fraction Φ at each step.

    References
    ----------
    Eckmann, Moses, Stetter, Tlusty and Zbinden (2010), Frontiers in Computational Neuroscience 4,
    132, Eq. 2.

    Examples
    --------
    >>> from mea_leaders.simulators import percolation
    >>> degrees = percolation.Degrees.gaussian_with_tail()
    >>> percolation.mean_field(degrees).reaches(0.5)
    33.0
    """
    degrees = Degrees.of(degrees)
    f = checked("seed_fraction", seed_fraction, above=0, at_most=1)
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
    """Integrate the continuous mean-field equation dΦ/dt = f - Φ + (1 - f) Ψ(m, Φ).

    Parameters
    ----------
    degrees
        The in-degree distribution, in any form that ``Degrees.of`` takes.
    quorum
        The number m of active inputs that make a node fire, or a function that gives it from the
        active fraction.
    seed_fraction
        The share f of the nodes that are active at step 0.
    approximation
        ``"binomial"`` is exact for an infinite graph. With ``"step"``, a whole degree class fires
        once k Φ >= m (Eq. 6).
    steps
        The time to integrate over, in steps.

    Returns
    -------
    Course
        The active fraction Φ, sampled 2,000 times a step.

    References
    ----------
    Eckmann, Moses, Stetter, Tlusty and Zbinden (2010), Frontiers in Computational Neuroscience 4,
    132, Eq. 7.

    Examples
    --------
    >>> from mea_leaders.simulators import percolation
    >>> degrees = percolation.Degrees.gaussian_with_tail()
    >>> len(percolation.continuous_course(degrees, steps=5).step)
    10001
    """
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
    """Find the seed fraction f* above which the mean-field map ignites half of the nodes.

    Φ is a fixed point for f = (Φ - Ψ) / (1 - Ψ), so f* is the largest such f for Φ below 1/2.

    Parameters
    ----------
    degrees
        The in-degree distribution, in any form that ``Degrees.of`` takes.
    quorum
        The number m of active inputs that make a node fire.
    approximation
        ``"binomial"`` is exact for an infinite graph. With ``"step"``, a whole degree class fires
        once k Φ >= m (Eq. 6).

    Returns
    -------
    float
        f*. It is 0 where any seed ignites the network, and NaN where the activity follows the seeds
        without a jump.

    References
    ----------
    Eckmann, Moses, Stetter, Tlusty and Zbinden (2010), Frontiers in Computational Neuroscience 4,
    132, Eq. 2.

    Examples
    --------
    >>> from mea_leaders.simulators import percolation
    >>> degrees = percolation.Degrees.gaussian_with_tail()
    >>> round(percolation.critical_fraction(degrees), 6)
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

"""A quorum that changes with the activity (Eckmann et al. 2010, Eqs. 17 to 21)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mea_leaders.simulators.percolation.degrees import Degrees, DegreesLike
from mea_leaders.simulators.percolation.theory import Approximation, collectivity
from mea_leaders.simulators.setup import Parameters, parameter
from mea_leaders.utils.errors import ParameterError


@dataclass(frozen=True, kw_only=True)
class FallingQuorum(Parameters):
    """The quorum that gives a pure k^-2 network the paper's burst profile, by equation 21.

    Pass it as ``quorum``: called with the active fraction, it gives the nearest whole number, and
    1 at least.

    Parameters
    ----------
    min_degree
        The least number of inputs, k_min.
    growth_per_step
        The early exponential growth rate α.
    seed_fraction
        The share f of the nodes that are active at step 0.
    divergence_step
        The step t1 at which the profile diverges.

    Examples
    --------
    >>> from mea_leaders.simulators import percolation
    >>> falling = percolation.FallingQuorum()
    >>> falling(0.0033), falling(1.0)
    (15, 3)
    """

    min_degree: int = parameter(16, "k_min of the power law", at_least=1)
    growth_per_step: float = parameter(0.03, "α", above=0, at_most=5)
    seed_fraction: float = parameter(0.0033, "f", above=0, at_most=1)
    divergence_step: float = parameter(40.0, "t1, where the profile diverges", above=0)

    def __call__(self, fraction: float) -> int:
        return max(1, math.floor(float(self.unrounded(fraction)) + 0.5))

    def unrounded(self, fraction: ArrayLike) -> NDArray[np.float64]:
        """Compute m(Φ) = k_min / (1 + α [1 + Φ / (f (exp(α t1) - 1))]).

        Parameters
        ----------
        fraction
            The active fraction Φ.

        Returns
        -------
        numpy.ndarray
            The quorum, before it is rounded.
        """
        return self.min_degree / (1 + self.growth_per_step * (1 + np.divide(fraction, self._knee)))

    def profile(self, step: ArrayLike) -> NDArray[np.float64]:
        """Compute Φ(t) = f (1 - exp(-α t1)) / (exp(-α t) - exp(-α t1)).

        This is Eq. 20 with t1 in the numerator, where the paper prints t.

        Parameters
        ----------
        step
            The times t, in steps.

        Returns
        -------
        numpy.ndarray
            The active fraction, which is 1 from ``full_step`` on.
        """
        t = np.minimum(np.asarray(step, dtype=np.float64), self.full_step)
        last = math.exp(-self.growth_per_step * self.divergence_step)
        return self.seed_fraction * (1 - last) / (np.exp(-self.growth_per_step * t) - last)

    @property
    def full_step(self) -> float:
        """When the profile reaches Φ = 1."""
        last = math.exp(-self.growth_per_step * self.divergence_step)
        return -math.log(last + self.seed_fraction * (1 - last)) / self.growth_per_step

    @property
    def _knee(self) -> float:
        # Past exp(700) the quorum is constant to every digit, and a float would overflow.
        exponent = min(self.growth_per_step * self.divergence_step, 700)
        return self.seed_fraction * math.expm1(exponent)


def quorum_course(
    fractions: ArrayLike, degrees: DegreesLike, *, approximation: Approximation = "binomial"
) -> NDArray[np.float64]:
    """Find the quorum after each step that gives a network a given course of activity.

    Under the step approximation this is m = Φ K((Φ + dΦ/dt - f) / (1 - f)), with K the inverse of
    P(k). Otherwise the map of Eq. 2 is solved for m.

    Parameters
    ----------
    fractions
        The active fraction Φ at steps 0, 1, 2 and so on.
    degrees
        The in-degree distribution, in any form that ``Degrees.of`` takes.
    approximation
        ``"binomial"`` is exact for an infinite graph. With ``"step"``, a whole degree class fires
        once k Φ >= m (Eq. 6).

    Returns
    -------
    numpy.ndarray
        The quorums. 4.25 means that a quarter of the nodes need 5 inputs and the rest 4. It is NaN
        at the last step, and where no quorum of 1 or more gives the next step.

    References
    ----------
    Eckmann, Moses, Stetter, Tlusty and Zbinden (2010), Frontiers in Computational Neuroscience 4,
    132, Eq. 17.

    Examples
    --------
    >>> from mea_leaders.simulators import percolation
    >>> degrees = percolation.Degrees.gaussian_with_tail()
    >>> course = percolation.mean_field(degrees, quorum=15, steps=2)
    >>> percolation.quorum_course(course.fraction, degrees).round(3).tolist()
    [15.0, 15.0, nan]
    """
    degrees, course = Degrees.of(degrees), np.asarray(fractions, dtype=np.float64)
    if not (course.ndim == 1 and len(course) and 0 < course[0] < 1 and course[-1] <= 1):
        raise ParameterError("fractions must be a flat list that starts above 0 and ends by 1.")
    if not (np.diff(course) >= 0).all():
        raise ParameterError("fractions cannot fall or be NaN: a node that has fired stays on.")
    wanted = (course[1:] - course[0]) / (1 - course[0])
    pairs = zip(course, wanted, strict=False)
    return np.array([*(_quorum_for(degrees, *pair, approximation) for pair in pairs), np.nan])


def _quorum_for(
    degrees: Degrees, fraction: float, wanted: float, approximation: Approximation
) -> float:
    if wanted <= 0:
        return np.nan
    if approximation == "step":
        m = fraction * np.interp(wanted, degrees.at_least(degrees.k)[::-1], degrees.k[::-1])
        return float(m) if m >= 1 else np.nan
    low, high = 1, int(degrees.k[-1]) + 1
    psi_low, psi_high = collectivity(degrees, low, fraction, approximation), 0.0
    if psi_low < wanted:
        return np.nan
    while high - low > 1:
        middle = min(2 * low, (low + high) // 2)
        psi = collectivity(degrees, middle, fraction)
        if psi >= wanted:
            low, psi_low = middle, psi
        else:
            high, psi_high = middle, psi
    return low + (psi_low - wanted) / (psi_low - psi_high)

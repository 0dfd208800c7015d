"""From a rate of growth back to the networks that would show it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mea_leaders.simulators.percolation.degrees import Degrees, DegreesLike
from mea_leaders.simulators.percolation.theory import collectivity, mean_field
from mea_leaders.simulators.percolation.threshold import quorum_course
from mea_leaders.simulators.setup import checked
from mea_leaders.utils.display import Displayed

SLOWEST, FASTEST = 0.002, 0.5
"""The growth per step that can be explained. Faster growth is over in a handful of steps."""

_AMBIGUITY = (
    "The data cannot tell the two explanations apart, nor either from a mixture of both: "
    "they give the same growth."
)
_EXPONENTIAL_UNTIL = 0.1
_RATE_TOLERANCE = 0.1


@dataclass(frozen=True)
class Tail:
    """p(k) = prefactor / k² from ``start`` to ``max_degree``, above the paper's Gaussian."""

    prefactor: float
    start: int
    max_degree: int

    @property
    def share(self) -> float:
        """The share of the nodes that are in the tail."""
        return self.prefactor * float((np.arange(self.start, self.max_degree + 1.0) ** -2).sum())

    @property
    def degrees(self) -> Degrees:
        return Degrees.gaussian_with_tail(
            tail_start=self.start, max_degree=self.max_degree, tail_prefactor=self.prefactor
        )


@dataclass(frozen=True, eq=False)
class GrowthExplanations(Displayed):
    """Two networks whose activity grows at the same rate. Made by ``explain_growth_rate``.

    Attributes
    ----------
    growth_per_step, quorum, seed_fraction, body
        The arguments that were used.
    tail
        The in-degree tail that gives the rate with a constant quorum, or None if none does.
    table
        For each ``step``: the exponential ``fraction`` to explain, the ``fraction_with_tail`` that
        the tail gives, and the ``quorum`` that gives the exponential with the in-degrees ``body``.
    notes
        Caveats, as sentences.

    Examples
    --------
    >>> from mea_leaders.simulators import percolation
    >>> explanations = percolation.explain_growth_rate(0.045)
    >>> explanations.tail.start
    150
    """

    growth_per_step: float
    quorum: int
    seed_fraction: float
    body: Degrees
    tail: Tail | None
    table: pd.DataFrame
    notes: tuple[str, ...]

    def describe(self) -> str:
        """Both explanations, and that nothing decides between them."""
        sentences = []
        if self.tail:
            sentences.append(
                f"With a constant quorum of {self.quorum}, growth of {self.growth_per_step:.3g} a "
                f"step follows if {self.tail.share:.1%} of the neurons lie in a tail "
                f"{self.tail.prefactor:.1f} / k², from {self.tail.start:,} to "
                f"{self.tail.max_degree:,} inputs."
            )
        if len(course := self.table["quorum"].dropna()):
            sentences.append(
                f"With fixed in-degrees of mean {self.body.mean:.0f}, it follows if the quorum "
                f"moves from {course.iloc[0]:.1f} to {course.iloc[-1]:.1f} as the activity grows."
            )
        return " ".join([*sentences, *self.notes])


def explain_growth_rate(
    growth_per_step: float,
    *,
    quorum: int = 15,
    seed_fraction: float = 0.0033,
    body: DegreesLike | None = None,
) -> GrowthExplanations:
    """Find the in-degree tail, and the changing quorum, that each give exponential growth.

    Both give Φ = f exp(α t) until a tenth of the nodes are active, in the full map (Eq. 2). The
    tail of Eqs. 11 to 16, ``Degrees.from_growth``, does so only under the step approximation.

    Parameters
    ----------
    growth_per_step
        The growth rate α, from 0.002 to 0.5.
    quorum
        The constant quorum m that goes with the tail.
    seed_fraction
        The share f of the nodes that are active at step 0.
    body
        The in-degrees that go with the changing quorum. By default they are the paper's Gaussian.

    Returns
    -------
    GrowthExplanations
        The ``tail``, and a ``table`` with the quorum at each step.

    References
    ----------
    Eckmann, Moses, Stetter, Tlusty and Zbinden (2010), Frontiers in Computational Neuroscience 4,
    132.

    Examples
    --------
    >>> from mea_leaders.simulators import percolation
    >>> explanations = percolation.explain_growth_rate(0.045)
    >>> round(explanations.tail.prefactor, 1)
    14.7
    """
    alpha = checked("growth_per_step", growth_per_step, at_least=SLOWEST, at_most=FASTEST)
    m, f, degrees = checked_assumptions(quorum, seed_fraction, body)

    step = np.arange(math.ceil(math.log(_EXPONENTIAL_UNTIL / f) / alpha) + 1)
    table = pd.DataFrame({"step": step, "fraction": f * np.exp(alpha * step)})
    table["fraction_with_tail"] = np.nan
    table["quorum"] = quorum_course(table["fraction"], degrees)
    notes = [_AMBIGUITY]
    tail = _tail_for(alpha, m, f)
    course = tail and mean_field(tail.degrees, quorum=m, seed_fraction=f, steps=2 * len(step))
    # Where the Gaussian takes over early, the right mean pace is a crawl and then a jump.
    if course and not (
        course.fraction[-1] < _EXPONENTIAL_UNTIL
        or abs(course.growth_rate(low=2 * f) / alpha - 1) > _RATE_TOLERANCE
    ):
        table["fraction_with_tail"] = course.fraction[: len(step)]
    else:
        tail = None
        notes.append(
            f"No k^-2 tail gives steady growth at this rate with a quorum of {m} and seed_fraction "
            f"{f:g}: the Gaussian takes over too early. Try a higher quorum."
        )
    if missing := int(table["quorum"].iloc[:-1].isna().sum()):
        notes.append(f"At {missing} steps not even a quorum of 1 would be fast enough.")
    return GrowthExplanations(alpha, m, f, degrees, tail, table, tuple(notes))


def checked_assumptions(
    quorum: int, seed_fraction: float, body: DegreesLike | None
) -> tuple[int, float, Degrees]:
    return (
        checked("quorum", quorum, int, at_least=3, at_most=100),
        checked("seed_fraction", seed_fraction, at_least=0.0002, at_most=0.01),
        Degrees.gaussian() if body is None else Degrees.of(body),
    )


def _tail_for(alpha: float, m: int, f: float) -> Tail | None:
    """The tail with which the map takes as long as the exponential from 2 f to 5%.

    With binomial inputs, a tail B / k² gives Ψ = B Φ / (m - 1) - B / k_max, where the step
    approximation has m for m - 1. That fixes k_max; B is then solved for, since the Gaussian and
    the soft end of the tail add to the growth.
    """
    from scipy.optimize import brentq

    start, end = round(m / _EXPONENTIAL_UNTIL), round((m - 1) * math.exp(alpha) / f)
    per_prefactor = Tail(1.0, start, end).share
    grid = np.geomspace(2 * f, _EXPONENTIAL_UNTIL / 2, 48)
    power_law = Degrees.power_law(min_degree=start, max_degree=end)
    gaussian = Degrees.gaussian(max_degree=start - 1)
    tail = np.array([collectivity(power_law, m, fraction) for fraction in grid])
    body = np.array([collectivity(gaussian, m, fraction) for fraction in grid])

    def excess(share: float) -> float:
        local = np.log((f + (1 - f) * (share * tail + (1 - share) * body)) / grid)
        return (1 / np.mean(1 / local) if local.min() > 0 else 0.0) - alpha

    if not excess(0) < 0 < excess(0.999):
        return None
    return Tail(brentq(excess, 0, 0.999) / per_prefactor, start, end)

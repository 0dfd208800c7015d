"""From a recording's growth before bursts to the quorum networks that would show it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import quantities as pq

from mea_leaders.analysis.arguments import AnalysisInput
from mea_leaders.analysis.bursts.growth import Growth, preburst_growth
from mea_leaders.core.units import duration_seconds
from mea_leaders.simulators.percolation.degrees import DegreesLike
from mea_leaders.simulators.percolation.inverse import (
    FASTEST,
    SLOWEST,
    GrowthExplanations,
    checked_assumptions,
    explain_growth_rate,
)
from mea_leaders.utils.display import Displayed

_PAPER_STEP = 1 * pq.ms
_TAIL_COLUMNS = {
    "tail_prefactor": "prefactor",
    "tail_start": "start",
    "max_degree": "max_degree",
    "tail_share": "share",
}


@dataclass(frozen=True, eq=False)
class ExplainedGrowth(Displayed):
    """Two networks that grow as a recording does. Made by ``explain_growth``.

    ``explanations`` is None where ``notes`` says why.

    ``table`` has a row for the measured rate (``estimate``) and for each end of its 95% interval
    (``low`` and ``high``): the tail, and the quorum's first and last values, that explain it.
    """

    growth: Growth
    step_ms: float
    explanations: GrowthExplanations | None
    table: pd.DataFrame
    notes: tuple[str, ...]

    def describe(self) -> str:
        """The measured growth, its two explanations, and what they rest on."""
        measured = [] if np.isnan(self.growth.rate_per_ms) else [self.growth.describe()]
        if self.explanations is None:
            return " ".join([*measured, *self.notes])
        rest = [note for note in self.notes if note not in self.explanations.notes]
        return " ".join([*measured, self.explanations.describe(), *rest])


def explain_growth(
    data: Growth | AnalysisInput,
    *,
    step: pq.Quantity = _PAPER_STEP,
    quorum: int = 15,
    seed_fraction: float = 0.0033,
    body: DegreesLike | None = None,
    seed: int = 0,
) -> ExplainedGrowth:
    """Find the in-degree tail, or the changing threshold, that explains pre-burst growth.

    The data cannot tell the two apart. Only the rate of growth is measured; the other arguments are
    assumptions, by default the paper's.

    Parameters
    ----------
    data
        A recording, its ``Bursts``, or the result of ``preburst_growth``.
    step
        The length of a model step, with its unit.
    quorum
        The number of active inputs that make a node fire.
    seed_fraction
        The share of the nodes that are active at step 0.
    body
        The in-degrees under a changing threshold. By default they are the paper's Gaussian.
    seed
        The seed of the interval of the measured rate.

    Returns
    -------
    ExplainedGrowth
        A ``table`` of both explanations, for the measured rate and for each end of its interval.

    References
    ----------
    Eckmann, Moses, Stetter, Tlusty and Zbinden (2010), Frontiers in Computational Neuroscience 4,
    132, Discussion.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> ml.explain_growth(ml.simulators.planted()).table.index.tolist()
    ['estimate', 'low', 'high']
    """
    step_ms = 1000 * duration_seconds(step, "step")
    m, f, degrees = checked_assumptions(quorum, seed_fraction, body)
    growth = data if isinstance(data, Growth) else preburst_growth(data, seed=seed)
    rates = {"estimate": growth.rate_per_ms, "low": growth.low_per_ms, "high": growth.high_per_ms}
    found = {
        name: explain_growth_rate(rate * step_ms, quorum=m, seed_fraction=f, body=degrees)
        for name, rate in rates.items()
        if SLOWEST <= rate * step_ms <= FASTEST
    }
    best, notes = found.get("estimate"), list(growth.notes)
    if best:
        notes += best.notes
        notes.append(
            f"A step of {step_ms:g} ms, the quorum of {m} and a seed fraction of {f:g} are "
            "assumed, not measured, and they decide most of these figures."
        )
    if outside := [name for name, rate in rates.items() if rate > 0 and name not in found]:
        notes.append(
            f"The model explains {SLOWEST:g} to {FASTEST:g} a step, which leaves out the rows "
            f"{', '.join(outside)}. Try a step of {0.1 / growth.rate_per_ms:.2g} ms."
        )
    table = pd.DataFrame([_row(rate, found.get(name)) for name, rate in rates.items()], list(rates))
    return ExplainedGrowth(growth, step_ms, best, table, tuple(notes))


def _row(rate_per_ms: float, found: GrowthExplanations | None) -> dict[str, float]:
    tail = found.tail if found else None
    quorums = found.table["quorum"].to_numpy()[[0, -2]] if found else (np.nan, np.nan)
    return {
        "growth_per_ms": rate_per_ms,
        **{name: getattr(tail, part) if tail else np.nan for name, part in _TAIL_COLUMNS.items()},
        "first_quorum": quorums[0],
        "last_quorum": quorums[1],
    }

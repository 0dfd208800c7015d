"""What a neuron does on its own: traces, and the map of firing patterns (Wu et al., Fig. 1)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import quantities as pq
from numpy.typing import ArrayLike

from mea_leaders.simulators.adaptive_exponential.network import Network
from mea_leaders.simulators.adaptive_exponential.parameters import MODEL
from mea_leaders.simulators.setup import as_list, checked
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.display import Displayed
from mea_leaders.utils.errors import ParameterError

BURSTING_CV = 0.5

_FEWEST_INTERVALS = 6


@dataclass(frozen=True, eq=False)
class FiringPatterns(Displayed):
    """The regularity of an isolated neuron's firing. Made by ``firing_patterns``.

    Attributes
    ----------
    table
        The CV of the interspike intervals, by current (rows) and reset (columns).
    simulation
        The set-up that was used.
    notes
        Caveats, as sentences.

    Examples
    --------
    >>> from mea_leaders.simulators import adaptive_exponential
    >>> patterns = adaptive_exponential.firing_patterns(reset_mv=[-57, -44], current_pa=660)
    >>> patterns.boundary_mv.tolist()
    [-50.5]
    """

    table: pd.DataFrame
    simulation: dict[str, Any]
    notes: tuple[str, ...]

    @property
    def boundary_mv(self) -> pd.Series:
        """For each current, the reset midway between the first that bursts and the one below it.

        Bursting is a CV of 0.5 or more. NaN where the grid has no such step.
        """
        cv, reset = self.table.to_numpy(), self.table.columns.to_numpy()
        steps = (cv[:, :-1] < BURSTING_CV) & (cv[:, 1:] >= BURSTING_CV)
        middles = np.where(steps, (reset[:-1] + reset[1:]) / 2, np.nan)
        return pd.DataFrame(middles, self.table.index).min(axis=1).rename("boundary_mv")


def firing_patterns(
    *,
    reset_mv: ArrayLike,
    current_pa: ArrayLike,
    duration: pq.Quantity | None = None,
    seed: int | None = None,
    **settings: Any,
) -> FiringPatterns:
    """Compute the CV of an isolated neuron's intervals, over a grid of resets and currents.

    The first third of the intervals is dropped as a transient. Of the rest, whole cycles are used,
    from one long interval up to the last.

    Parameters
    ----------
    reset_mv, current_pa
        The values of the grid, as plain numbers or with units.
    duration
        The time to simulate, with its unit. The default is 12 s.
    seed
        The same seed gives the same spikes. The default is 0.
    **settings
        Model parameters, which ``mea-leaders simulate adex --show`` lists.

    Returns
    -------
    FiringPatterns
        The ``table`` of CVs, with NaN for a neuron that hardly fires.

    References
    ----------
    Wu, Lin and Zhang (2021), Eq. 2 and Fig. 1.

    Examples
    --------
    >>> from mea_leaders.simulators import adaptive_exponential
    >>> patterns = adaptive_exponential.firing_patterns(reset_mv=[-57, -44], current_pa=660)
    >>> patterns.table.round(3).to_numpy()
    array([[0.   , 1.391]])
    """
    resets = np.unique([checked("reset_mv", value) for value in as_list(reset_mv)])
    currents = np.unique([checked("current_pa", value) for value in as_list(current_pa)])
    if not (len(resets) and len(currents)):
        raise ParameterError("reset_mv and current_pa each need one value or more.")
    lone = {"neurons": len(resets) * len(currents), "neighbours": 0}
    corner = {"reset_mv": resets[0], "current_pa": currents[0]}
    setup = MODEL.setup(duration=duration, seed=seed, settings=settings | lone | corner)
    # The two far corners of the grid pass the range checks only if every point does.
    p = replace(setup.parameters, reset_mv=resets[-1], current_pa=currents[-1])
    p = replace(p, initial_mv=p.initial_mv or (p.rest_mv,))
    current, reset = (grid.ravel() for grid in np.meshgrid(currents, resets, indexing="ij"))
    network = replace(Network.build(p, setup.seed).uncoupled(), reset_mv=reset, current_pa=current)
    trains = network.run(1000 * (setup.duration_s or 0)).trains(p.neurons)
    cv = np.array([_variation(np.diff(train)) for train in trains]).reshape(len(currents), -1)
    table = pd.DataFrame(
        cv, pd.Index(currents, name="current_pa"), pd.Index(resets, name="reset_mv")
    )
    silent = int(np.isnan(cv).sum())
    notes = (f"At {silent} points the neuron fires too little for a CV.",) if silent else ()
    return FiringPatterns(table, setup.as_dict(), notes)


def _variation(intervals: Floats) -> float:
    steady = intervals[len(intervals) // 3 :]
    if len(steady) < _FEWEST_INTERVALS:
        return np.nan
    long = np.flatnonzero(steady > 0.9 * steady.max())
    # Under noise the longest intervals are rare, and mark no cycle.
    if long[-1] - long[0] >= len(steady) / 2:
        steady = steady[long[0] : long[-1]]
    return float(steady.std() / steady.mean())


def traces(
    *,
    duration: pq.Quantity,
    preset: str | None = None,
    config: str | Path | None = None,
    seed: int | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Sample the potential V and adaptation current w of the network that ``adex`` simulates.

    A spike shows as the reset, since its upstroke falls between two samples.

    Parameters
    ----------
    duration
        The time to simulate, with its unit.
    preset, config, seed
        As for ``adex``.
    **settings
        Model parameters, which ``mea-leaders simulate adex --show`` lists.

    Returns
    -------
    pandas.DataFrame
        A row per ``step_ms``, indexed by ``time_ms``. ``result["v_mv"]`` and ``result["w_pa"]``
        have a column per neuron.

    References
    ----------
    Wu, Lin and Zhang (2021).

    Examples
    --------
    >>> import quantities as pq
    >>> from mea_leaders.simulators import adaptive_exponential
    >>> adaptive_exponential.traces(duration=10 * pq.ms)["v_mv"].shape
    (100, 7)
    """
    setup = MODEL.setup(
        preset=preset, config=config, duration=duration, seed=seed, settings=settings
    )
    p = setup.parameters
    trace = Network.build(p, setup.seed).run(1000 * (setup.duration_s or 0), traced=True).trace
    return pd.DataFrame(
        trace.reshape(len(trace), -1),
        pd.Index(p.step_ms * np.arange(1, len(trace) + 1), name="time_ms"),
        pd.MultiIndex.from_product([["v_mv", "w_pa"], range(p.neurons)], names=[None, "neuron"]),
    )

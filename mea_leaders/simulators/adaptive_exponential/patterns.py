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
from mea_leaders.simulators.inputs import checked
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.errors import ParameterError

BURSTING_CV = 0.5

_FEWEST_INTERVALS = 6


@dataclass(frozen=True, eq=False)
class FiringPatterns:
    """Made by ``firing_patterns``. ``table`` has the CV, by current (rows) and reset (columns)."""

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
    """The CV of a lone neuron's intervals (Eq. 2), for every pair of these resets and currents.

    The first third of the intervals is dropped as a transient. Of the rest, whole cycles are used,
    from one long interval up to the last. NaN for a neuron that hardly fires.

    Examples
    --------
    >>> firing_patterns(reset_mv=[-57, -44], current_pa=660).table.round(3).to_numpy()
    array([[0.   , 1.391]])
    """
    resets, currents = (
        np.unique([checked(name, value) for value in np.ravel(values)])
        for name, values in {"reset_mv": reset_mv, "current_pa": current_pa}.items()
    )
    if not (len(resets) and len(currents)):
        raise ParameterError("reset_mv and current_pa each need one value or more.")
    lone = {"neurons": len(resets) * len(currents), "neighbours": 0}
    corner = {"reset_mv": resets[0], "current_pa": currents[0]}
    setup = MODEL.setup(duration=duration, seed=seed, settings=settings | lone | corner)
    # The two far corners of the grid pass the range checks only if every point does.
    p = replace(setup.parameters, reset_mv=resets[-1], current_pa=currents[-1])
    p = replace(p, initial_mv=p.initial_mv or (p.rest_mv,))
    current, reset = (grid.ravel() for grid in np.meshgrid(currents, resets, indexing="ij"))
    network = replace(Network.drawn(p, setup.seed).uncoupled(), reset_mv=reset, current_pa=current)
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
    """V and w after every ``step_ms``, in the network that ``adex`` simulates from these arguments.

    The index is ``time_ms``. ``result["v_mv"]`` and ``result["w_pa"]`` have a column per neuron.
    A spike shows as the reset: its upstroke falls between two samples.
    """
    setup = MODEL.setup(
        preset=preset, config=config, duration=duration, seed=seed, settings=settings
    )
    p = setup.parameters
    trace = Network.drawn(p, setup.seed).run(1000 * (setup.duration_s or 0), traced=True).trace
    return pd.DataFrame(
        trace.reshape(len(trace), -1),
        pd.Index(p.step_ms * np.arange(1, len(trace) + 1), name="time_ms"),
        pd.MultiIndex.from_product([["v_mv", "w_pa"], range(p.neurons)], names=[None, "neuron"]),
    )

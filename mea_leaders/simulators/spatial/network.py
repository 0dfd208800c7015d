"""A finished network: connections, and the neurons' types and thresholds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from mea_leaders.simulators.spatial import connections
from mea_leaders.simulators.spatial.parameters import NetworkParameters
from mea_leaders.utils.errors import ParameterError

# Each has a random stream of its own, so that changing one leaves the others as they were.
_WIRING, _TYPES, _THRESHOLDS = range(3)
_LONGEST_DELAY_S = 100.0


@dataclass(frozen=True, eq=False)
class Network:
    """``neurons`` is the electrode table of a recording. The arrays have a row per connection."""

    neurons: pd.DataFrame
    source: NDArray[np.int64]
    target: NDArray[np.int64]
    weight: NDArray[np.float64]
    delay_s: NDArray[np.float64]
    assumptions: tuple[str, ...]
    present: NDArray[np.bool_]
    """For each neuron that was drawn, whether it is left after ``removed_neurons``."""


def build_network(
    p: NetworkParameters, seed: int, matrix: Any = None, positions: ArrayLike | None = None
) -> Network:
    """The network of these parameters, or of the user's matrix and positions."""
    rngs = [np.random.default_rng([seed, stream]) for stream in range(3)]
    links, is_own = _connections(p, rngs[_WIRING], matrix, positions)
    n, source, target = len(links.positions_um), links.source, links.target

    strength, is_signed = links.strength, bool((links.strength < 0).any())
    if is_signed:
        excitatory = np.bincount(source, strength, n) >= 0
    else:
        excitatory = rngs[_TYPES].permutation(n) >= round(p.inhibitory_fraction * n)
        strength = np.where(excitatory[source], strength, -strength)
    if links.thresholds is None:
        threshold = connections.positive_normal(1, p.threshold_spread, n, rngs[_THRESHOLDS])
        mean, spread = 1.0, p.threshold_spread
    else:
        threshold = links.thresholds
        mean, spread = threshold.mean(), threshold.std() if np.ptp(threshold) else 0.0

    present = _present(p.removed_neurons, n)
    kept = present[source] & present[target]
    source, target, strength = source[kept], target[kept], strength[kept]
    table = pd.DataFrame(
        {
            "x_um": links.positions_um[:, 0],
            "y_um": links.positions_um[:, 1],
            "excitatory": excitatory,
            "threshold": threshold,
            "threshold_z": (threshold - mean) / spread if spread else 0.0,
            "excitatory_targets": np.bincount(source[excitatory[target]], minlength=n),
            "inhibitory_targets": np.bincount(source[~excitatory[target]], minlength=n),
            "excitatory_sources": np.bincount(target[excitatory[source]], minlength=n),
            "inhibitory_sources": np.bincount(target[~excitatory[source]], minlength=n),
        }
    )
    delay_s = (links.length_grid[kept] / p.speed_grid_per_ms + p.synaptic_delay_ms) / 1e3
    if delay_s.max(initial=0) > _LONGEST_DELAY_S:
        raise ParameterError(
            f"the longest delay would be {delay_s.max():.3g} s, above the limit of "
            f"{_LONGEST_DELAY_S:g} s. Raise speed_grid_per_ms, and give positions in µm."
        )
    weight = p.weight * strength * np.where(strength < 0, p.inhibitory_gain, 1)
    row = np.cumsum(present) - 1
    assumptions = _assumptions(p, is_signed) if is_own else ()
    return Network(table[present], row[source], row[target], weight, delay_s, assumptions, present)


def _connections(
    p: NetworkParameters, rng: np.random.Generator, matrix: Any, positions: ArrayLike | None
) -> tuple[connections.Connections, bool]:
    if matrix is not None and positions is not None and p.connections_file is None:
        return connections.from_matrix(matrix, positions, p), True
    if matrix is not None or positions is not None:
        raise ParameterError(
            "give your own network as both network and positions, "
            "or as both connections_file and neurons_file."
        )
    if p.connections_file is not None and p.neurons_file is not None:
        return connections.from_files(p.connections_file, p.neurons_file, p), True
    return connections.on_grid(p, rng), False


def _present(removed: tuple[int, ...], n: int) -> NDArray[np.bool_]:
    if max(removed, default=0) >= n:
        raise ParameterError(f"removed_neurons must be from 0 to {n - 1:,}, got {max(removed):,}.")
    present = ~np.isin(np.arange(n), removed)
    if not present.any():
        raise ParameterError("removed_neurons must leave at least one neuron.")
    return present


def _assumptions(p: NetworkParameters, is_signed: bool) -> tuple[str, ...]:
    scale = (
        f"The given network's entries were multiplied by weight = {p.weight:g}, and its signals "
        f"travel at {p.speed_grid_per_ms * p.spacing_um:.4g} µm/ms."
    )
    if is_signed or not p.inhibitory_fraction:
        return (scale,)
    return (
        scale,
        f"It has no negative entry, so inhibitory_fraction = {p.inhibitory_fraction:g} of its "
        "neurons, drawn at random, were made inhibitory.",
    )

"""A model network as an electrode array would record it.

A spatial model derives its parameters from ``ArrayParameters``, places a ``VirtualArray`` on its
table of neurons, keeps only the spikes of those that are ``heard``, and hands them to ``record``.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.layout import Layout, get_layout
from mea_leaders.core.recording import POSITION_COLUMNS, Recording, RecordingLike, as_recording
from mea_leaders.simulators.memory import require_memory
from mea_leaders.simulators.setup import Parameters, checked, parameter
from mea_leaders.utils.errors import ParameterError, unknown_name
from mea_leaders.utils.jit import kernel

SUBSET = "subset"
"""In place of a layout: a few neurons drawn at random, each recorded without fault."""

Spikes = tuple[NDArray[np.float64], NDArray[np.int32]]

_BYTES_PER_SPIKE = 48
# The models number their own random streams from 0.
_PLACEMENT_STREAM, _FAULT_STREAM = 100, 101


@dataclass(frozen=True)
class ArrayParameters(Parameters):
    mea_neurons: float = parameter(
        3.0, "mean number of neurons that an electrode hears", at_least=1, at_most=100
    )
    mea_reach_um: float = parameter(150.0, "an electrode hears no neuron beyond this", above=0)
    mea_missed_fraction: float = parameter(
        0.1, "share of spikes that an electrode misses", at_least=0, at_most=1
    )
    mea_unevenness: float = parameter(
        0.0,
        "an electrode keeps a share of its spikes: a uniform number to this power",
        at_least=0,
        at_most=20,
    )
    mea_false_hz: float = parameter(0.05, "false spikes per electrode", at_least=0, at_most=1000)
    mea_dead_time_ms: float = parameter(2.0, "an electrode is deaf after a spike", at_least=0)
    mea_sampling_rate_hz: float | None = parameter(
        25_000.0, "times are whole samples", at_least=1, at_most=1e9
    )
    mea_subset_neurons: int = parameter(60, 'neurons recorded by the layout "subset"', at_least=1)


class VirtualArray:
    """An array laid on a table of neurons. ``seed`` decides which neurons each electrode hears.

    The layout is centred on the neurons, and shrunk if it is wider than they are. An electrode
    hears its 1 + Poisson(``mea_neurons`` − 1) nearest neurons, as far as they are within reach.
    """

    def __init__(
        self, mea: str | Path | Layout, neurons: pd.DataFrame, p: ArrayParameters, seed: int
    ) -> None:
        self._p = p
        self._faultless = isinstance(mea, str) and mea.strip().lower() == SUBSET
        self._assumptions: list[str] = []
        rng = np.random.default_rng([seed, _PLACEMENT_STREAM])
        if self._faultless:
            neuron = np.sort(rng.permutation(len(neurons))[: p.mea_subset_neurons])
            electrode, self._table = np.arange(len(neuron)), neurons.iloc[neuron]
        else:
            layout = get_layout(mea)
            electrode, neuron = self._contacts(layout, _positions(neurons), rng)
            self._table = _electrode_table(layout, neurons, electrode, neuron)
        # Evenly spread, so that a few electrodes are as uneven as many.
        ranks = rng.permutation(len(self._table))
        self._kept_share = ((ranks + 0.5) / len(ranks)) ** p.mea_unevenness
        self._listeners = electrode[np.argsort(neuron, kind="stable")].astype(np.int32)
        self._n_listeners = np.bincount(neuron, minlength=len(neurons))
        self.heard: NDArray[np.bool_] = self._n_listeners > 0
        """For each neuron, whether ``record`` has any use for its spikes."""

    def _contacts(
        self, layout: Layout, xy: NDArray[np.float64], rng: np.random.Generator
    ) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """(electrode, neuron) pairs, each electrode's nearest neuron first."""
        from scipy.spatial import KDTree

        if not layout.labels:
            raise ParameterError(f"layout {layout.name} has no electrodes.")
        room, span = np.ptp(xy, axis=0), np.ptp(layout.positions, axis=0)
        # A row of neurons has no height to shrink to.
        limiting = (span > room) & (room > 0)
        scale = (room[limiting] / span[limiting]).min(initial=1.0)
        if scale < 1:
            self._assumptions.append(
                f"The array is wider than the model network, so it was laid on it at {scale:.0%} "
                "of its size. Electrode positions are those of the full-size array."
            )
        offsets = layout.positions - layout.positions.min(axis=0) - span / 2
        sites = xy.min(axis=0) + room / 2 + scale * offsets
        wanted = 1 + _poisson_quantiles(rng.random(len(sites)), self._p.mea_neurons - 1)
        ranks = np.arange(wanted.max())
        distance, nearest = KDTree(xy).query(sites, k=ranks + 1)
        contact = (ranks < wanted[:, None]) & (distance <= self._p.mea_reach_um)
        if deaf := np.count_nonzero(~contact[:, 0]):
            self._assumptions.append(
                f"{deaf:,} of {len(sites):,} electrodes have no model neuron within "
                f"mea_reach_um = {self._p.mea_reach_um:g}."
            )
        return np.nonzero(contact)[0], nearest[contact]

    def record(
        self,
        times: NDArray[np.float64],
        neuron: NDArray[np.int32],
        *,
        start_s: float = 0.0,
        stop_s: float,
        seed: int,
        metadata: Mapping[str, Any],
    ) -> Recording:
        """What the array makes of these spikes. ``seed`` decides the missed and the false ones."""
        p, n = self._p, len(self._table)
        # In a recording's order, which spikes are missed cannot depend on how ties were listed.
        fired = Recording(times, neuron, range(len(self.heard)))
        size = int(fired.spike_counts @ self._n_listeners)
        require_memory(
            _BYTES_PER_SPIKE * (size + p.mea_false_hz * n * (stop_s - start_s)),
            "the array's spikes",
            "Shorten the duration, or lower mea_neurons or mea_false_hz.",
        )
        first = np.append(0, np.cumsum(self._n_listeners))
        times, index = _fan_out(fired.times, fired.electrode_index, first, self._listeners, size)
        del fired
        if not self._faultless:
            times, index = self._with_faults(times, index, start_s, stop_s, seed)
        if assumptions := [*metadata.get("assumptions", []), *self._assumptions]:
            metadata = {**metadata, "assumptions": assumptions}
        return Recording(
            times, index, self._table, start_s=start_s, stop_s=stop_s, metadata=metadata
        )

    def _with_faults(
        self,
        times: NDArray[np.float64],
        index: NDArray[np.int32],
        start_s: float,
        stop_s: float,
        seed: int,
    ) -> Spikes:
        p, n = self._p, len(self._table)
        rng = np.random.default_rng([seed, _FAULT_STREAM])
        caught = rng.random(len(times)) >= p.mea_missed_fraction
        false = rng.poisson(p.mea_false_hz * n * (stop_s - start_s))
        times = np.append(times[caught], np.sort(rng.uniform(start_s, stop_s, false)))
        index = np.append(index[caught], rng.integers(n, size=false, dtype=np.int32))
        if p.mea_unevenness:
            kept = rng.random(len(times)) < self._kept_share[index]
            times, index = times[kept], index[kept]
        if p.mea_sampling_rate_hz is not None:
            samples = np.floor((times - start_s) * p.mea_sampling_rate_hz)
            times = np.minimum(start_s + samples / p.mea_sampling_rate_hz, stop_s)
        order = np.argsort(times, kind="stable")
        times, index = times[order], index[order]
        # Sampled intervals equal the dead time exactly, and rounding must not decide those.
        alive = _outside_dead_time(times, index, n, p.mea_dead_time_ms / 1e3 - 0.5e-9)
        return times[alive], index[alive]


def through_array(
    neurons: RecordingLike, mea: str | Path | Layout, *, seed: int = 0, **settings: Any
) -> Recording:
    """Record a whole simulated network, from any simulator, with a virtual array.

    Parameters
    ----------
    neurons
        A recording with an electrode for each neuron, and their positions.
    mea
        A layout, or ``"subset"`` for 60 neurons drawn at random.
    seed
        It decides which neurons are recorded, and the missed and false spikes.
    **settings
        The ``mea_*`` parameters, which ``mea-leaders simulate lif --show`` lists.

    Returns
    -------
    Recording
        The electrode table names each electrode's ``neurons``, nearest first, and has the nearest
        one's own columns as ``nearest_*``.

    References
    ----------
    Zbinden (2011), Journal of Computational Neuroscience 31, 285-304, for the subset of 60 neurons.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> import quantities as pq
    >>> network = ml.simulators.lif(preset="culture", duration=5 * pq.s)
    >>> ml.simulators.through_array(network, "mcs-8x8").n_electrodes
    60
    """
    names = [item.name for item in fields(ArrayParameters)]
    for name in settings.keys() - names:
        raise unknown_name("array parameter", name, names)
    whole, p = as_recording(neurons), ArrayParameters(**settings)
    seed = checked("seed", seed, int, at_least=0)
    array = VirtualArray(mea, whole.electrodes, p, seed)
    kept = array.heard[whole.electrode_index]
    name = mea.name if isinstance(mea, Layout) else str(mea)
    used = {
        "mea": name,
        "seed": seed,
        **{k: "none" if v is None else v for k, v in vars(p).items()},
    }
    return array.record(
        whole.times[kept],
        whole.electrode_index[kept],
        start_s=whole.start_s,
        stop_s=whole.stop_s,
        seed=seed,
        metadata={**whole.metadata, "virtual_array": used},
    )


def relative_to_config(config: str | Path | None, name: str) -> str:
    """A name from a set-up file: the path of that file in the set-up's folder, if it is there."""
    path = Path(config or ".").parent / name
    return str(path.resolve()) if config is not None and path.is_file() else name


def _positions(neurons: pd.DataFrame) -> NDArray[np.float64]:
    xy = neurons.reindex(columns=POSITION_COLUMNS).to_numpy(dtype=np.float64)
    if not len(xy) or not np.isfinite(xy).all():
        raise ParameterError(
            "a virtual array needs the position of every neuron, in x_um and y_um. "
            f'Give positions, or use the layout "{SUBSET}", which needs none.'
        )
    return xy


def _poisson_quantiles(shares: NDArray[np.float64], mean: float) -> NDArray[np.intp]:
    """Counts that grow with ``mean`` for the same ``shares``, so that a fit sees no jumps."""
    terms = np.cumprod(np.append(np.exp(-mean), mean / np.arange(1, 300)))
    return np.searchsorted(np.cumsum(terms), shares)


def _electrode_table(
    layout: Layout, neurons: pd.DataFrame, electrode: NDArray[np.intp], neuron: NDArray[np.intp]
) -> pd.DataFrame:
    table = pd.DataFrame(layout.positions, index=list(layout.labels), columns=POSITION_COLUMNS)
    bounds = np.searchsorted(electrode, np.arange(len(table) + 1))
    names = np.split(neurons.index.to_numpy(dtype=str)[neuron], bounds[1:-1])
    table["neurons"] = ["+".join(heard) for heard in names]
    hears = np.diff(bounds) > 0
    nearest = neurons.drop(columns=POSITION_COLUMNS).select_dtypes(["number", "bool"])
    nearest = nearest.iloc[neuron[bounds[:-1][hears]]].set_axis(table.index[hears])
    return table.join(nearest.astype(np.float64).add_prefix("nearest_"))


@kernel
def _fan_out(
    times: NDArray[np.float64],
    neuron: NDArray[np.int32],
    first: NDArray[np.int64],
    listeners: NDArray[np.int32],
    size: int,
) -> Spikes:
    """Each spike once for every electrode that hears its neuron."""
    heard_at, heard_by = np.empty(size), np.empty(size, np.int32)
    row = 0
    for i in range(len(times)):
        for contact in range(first[neuron[i]], first[neuron[i] + 1]):
            heard_at[row], heard_by[row] = times[i], listeners[contact]
            row += 1
    return heard_at, heard_by


@kernel
def _outside_dead_time(
    times: NDArray[np.float64], index: NDArray[np.int32], n_electrodes: int, dead_s: float
) -> NDArray[np.bool_]:
    """A lost spike does not prolong the dead time, and two at one instant are always one."""
    alive, last = np.empty(len(times), np.bool_), np.full(n_electrodes, -np.inf)
    for i in range(len(times)):
        since = times[i] - last[index[i]]
        alive[i] = since > 0 and since >= dead_s
        if alive[i]:
            last[index[i]] = times[i]
    return alive

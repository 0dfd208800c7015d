"""Running a spatial network to its end, and making a ``Recording`` of its spikes."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np

from mea_leaders.core.recording import Recording, with_sorted_spikes
from mea_leaders.simulators.setup import Setup
from mea_leaders.simulators.spatial.network import Network
from mea_leaders.simulators.spatial.parameters import NetworkParameters
from mea_leaders.simulators.virtual_array import Spikes, VirtualArray, relative_to_config
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.progress import Progress

P = TypeVar("P", bound=NetworkParameters)

_LONGEST_S = 1e6


class NetworkSimulation(Protocol):
    """The state of a running network."""

    stopped: str
    """Why the run ended early, or nothing."""
    remedy: str
    """What to change if it did."""
    is_silent: bool
    """Whether it ended for want of spikes, and not for too many."""

    @property
    def now_s(self) -> float: ...

    @property
    def spikes(self) -> int:
        """The spikes of the whole network so far."""

    def metadata(self) -> dict[str, Any]:
        """What this model adds to a recording's metadata."""

    def run(self, stop_s: float) -> Iterator[Spikes]:
        """The times and neurons of the spikes up to ``stop_s``, in order, a stretch at a time."""


def network_seed_of(setup: Setup[P]) -> int:
    """The seed of the wiring, and of the array's contacts."""
    own = setup.parameters.network_seed
    return setup.seed if own is None else own


def record(
    setup: Setup[P],
    network: Network,
    simulation: NetworkSimulation,
    progress: Progress | None,
    *,
    from_matrix: bool,
) -> Recording:
    """Run for the set-up's duration, and record every neuron or what its array hears."""
    length, array = setup.duration_s or 0.0, None
    if length > _LONGEST_S:
        raise ParameterError(f"duration must be at most {_LONGEST_S:,.0f} s, got {length:g} s.")
    if setup.mea is not None:
        array = VirtualArray(setup.mea, network.neurons, setup.parameters, network_seed_of(setup))

    # A bytearray grows in place, where joining arrays would hold every spike twice.
    time_bytes, neuron_bytes = bytearray(), bytearray()
    for times, neurons in simulation.run(length):
        kept = slice(None) if array is None else array.heard[neurons]
        time_bytes += times[kept].data
        neuron_bytes += neurons[kept].data
        if progress:
            progress(min(1.0, simulation.now_s / length))
    times, neurons = np.frombuffer(time_bytes), np.frombuffer(neuron_bytes, np.int32)

    metadata: dict[str, Any] = {
        "simulation": setup.as_dict(),
        "network_spikes": simulation.spikes,
        **simulation.metadata(),
    }
    if network.assumptions:
        metadata["assumptions"] = list(network.assumptions)
    if from_matrix:
        # The set-up must not pass for one that gives these spikes again.
        metadata["simulation"]["parameters"]["connections_file"] = "a matrix given in Python"
    if simulation.stopped:
        metadata["stopped_early"] = (
            f"The simulation stopped after {simulation.now_s:.6g} of {length:g} s, because "
            f"{simulation.stopped}. The spikes so far are kept. {simulation.remedy}"
        )
        length = simulation.now_s
    if array is None:
        empty = Recording([], [], network.neurons, start_s=0, stop_s=length, metadata=metadata)
        return with_sorted_spikes(empty, times, neurons)
    return array.record(times, neurons, stop_s=length, seed=setup.seed, metadata=metadata)


def with_paths(setup: Setup[P], config: str | Path | None, given: set[str]) -> Setup[P]:
    """Files that the set-up file names, and no argument overrides, are relative to it."""
    files: dict[str, Any] = {
        name: relative_to_config(config, path)
        for name in {"connections_file", "neurons_file"} - given
        if (path := getattr(setup.parameters, name))
    }
    if isinstance(setup.mea, str) and "mea" not in given:
        setup = replace(setup, mea=relative_to_config(config, setup.mea))
    return replace(setup, parameters=replace(setup.parameters, **files)) if files else setup

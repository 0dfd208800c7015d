"""The parameters of a network's neurons and wiring, with the defaults of Zbinden (2011)."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from mea_leaders.simulators.setup import parameter
from mea_leaders.simulators.virtual_array import ArrayParameters
from mea_leaders.utils.errors import ParameterError

# The paper's culture has 2,000 cells per mm².
_SPACING_UM = round(1000 / math.sqrt(2000), 2)


@dataclass(frozen=True)
class NetworkParameters(ArrayParameters):
    """Potentials are in units of the mean threshold, and ``_grid`` lengths in grid spacings."""

    topology: str = parameter(
        "axons", "how neurons are connected", choices=("axons", "random", "neighbours")
    )
    neurons: int = parameter(900, "N, a square number", at_least=1, at_most=4_000_000)
    spacing_um: float = parameter(
        _SPACING_UM, "distance between neighbours on the grid", at_least=0.001, at_most=1e6
    )
    dendrite_radius_grid: float = parameter(0.85, "r, for axons", above=0, at_most=100)
    axon_length_grid: float = parameter(7.0, "L, the mean length, for axons", above=1)
    connections: float = parameter(11.0, "mean connections per neuron, for random", at_least=0)
    connections_file: str | None = parameter(None, "your own network: source, target[, weight]")
    neurons_file: str | None = parameter(None, "its neurons: x_um, y_um[, threshold]")
    inhibitory_fraction: float = parameter(
        0.2, "share of inhibitory neurons (the paper's other r)", at_least=0, at_most=1
    )
    threshold_spread: float = parameter(0.1, "ΔV*, SD of the thresholds", at_least=0, at_most=1)
    removed_neurons: tuple[int, ...] = parameter(
        (), "neurons taken out of the finished network, numbered from 0", at_least=0
    )
    network_seed: int | None = parameter(
        None, "decides the network and the array's contacts; by default the seed does", at_least=0
    )

    weight: float = parameter(0.1, "w, the step that a spike causes", at_least=0, at_most=1000)
    leak_ms: float = parameter(100.0, "τ, the membrane time constant", at_least=0.1, at_most=10_000)
    speed_grid_per_ms: float = parameter(5.0, "v, the speed of a signal", at_least=0.001)
    synaptic_delay_ms: float = parameter(0.0, "added to every delay", at_least=0, at_most=10_000)
    refractory_ms: float = parameter(
        0.0, "a neuron ignores input for so long after a spike", at_least=0, at_most=1e6
    )
    inhibitory_gain: float = parameter(
        1.0, "factor on inhibitory weights; 0 blocks inhibition", at_least=0, at_most=1000
    )
    max_spikes: int = parameter(
        100_000_000, "the run stops at so many spikes of the whole network", at_least=1
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.connections_file is None) != (self.neurons_file is None):
            raise ParameterError("your own network needs both connections_file and neurons_file.")


def with_default(name: str, default: Any) -> Any:
    """A field of ``NetworkParameters`` with another default, for a class that derives from it."""
    inherited = next(item for item in fields(NetworkParameters) if item.name == name)
    return field(default=default, metadata=inherited.metadata)

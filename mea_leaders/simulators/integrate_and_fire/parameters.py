"""The model's parameters. Their defaults are case F of Zbinden (2011), Table 3."""

import math
from dataclasses import dataclass
from typing import Any

from mea_leaders.simulators.setup import parameter
from mea_leaders.simulators.virtual_array import ArrayParameters
from mea_leaders.utils.errors import ParameterError

# The paper's culture has 2,000 cells per mm².
_SPACING_UM = round(1000 / math.sqrt(2000), 2)


@dataclass(frozen=True)
class LifParameters(ArrayParameters):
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
    noise_kick: float = parameter(
        0.008, "σ, the mean noise step; its SD is σ/3", at_least=0, at_most=1000
    )
    noise_interval_ms: float = parameter(
        1.0, "ω, a neuron's mean time between noise steps", at_least=0.01, at_most=10_000
    )
    longest_burst_ms: float | None = parameter(
        200.0, "after a longer burst the potentials are drawn afresh", at_least=10, at_most=1e9
    )

    depression: float = parameter(
        0.0, "share of a neuron's synaptic resource that a spike uses", at_least=0, at_most=1
    )
    recovery_s: float = parameter(5.0, "time constant of the resource's recovery", above=0)
    refractory_ms: float = parameter(
        0.0, "a neuron ignores input for so long after a spike", at_least=0, at_most=1e6
    )
    synaptic_delay_ms: float = parameter(0.0, "added to every delay", at_least=0, at_most=10_000)
    inhibitory_gain: float = parameter(
        1.0, "factor on inhibitory weights; 0 blocks inhibition", at_least=0, at_most=1000
    )
    spontaneous_fraction: float = parameter(
        0.0, "share of neurons that also fire by themselves", at_least=0, at_most=1
    )
    spontaneous_hz: float = parameter(1.0, "their mean Poisson rate", at_least=0, at_most=1000)
    spontaneous_spread: float = parameter(
        0.0, "SD of the log of those rates", at_least=0, at_most=3
    )

    max_spikes: int = parameter(
        100_000_000, "the run stops at so many spikes of the whole network", at_least=1
    )
    max_rate_hz: float = parameter(
        2000.0, "the run stops if the mean neuron fires faster over 10 ms", above=0, at_most=1e6
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.connections_file is None) != (self.neurons_file is None):
            raise ParameterError("your own network needs both connections_file and neurons_file.")


PRESETS: dict[str, dict[str, Any]] = {
    "zbinden-a": {"inhibitory_fraction": 0, "weight": 0.0666},
    "zbinden-b": {"threshold_spread": 0.05},
    "zbinden-c": {"noise_kick": 0.014, "noise_interval_ms": 2},
    "zbinden-d": {"threshold_spread": 0},
    "zbinden-e": {"threshold_spread": 0.2, "noise_kick": 0.007},
    "zbinden-f": {},
    "zbinden-g": {"topology": "random"},
    "zbinden-h": {"topology": "neighbours", "weight": 0.12, "threshold_spread": 0.05},
    "culture": {
        "spacing_um": 55,
        "weight": 0.45,
        "speed_grid_per_ms": 2,
        "noise_kick": 0.035,
        "noise_interval_ms": 10,
        "longest_burst_ms": None,
        "depression": 0.2,
        "recovery_s": 3.5,
        "refractory_ms": 3,
        "synaptic_delay_ms": 3,
        "spontaneous_fraction": 0.3,
        "spontaneous_hz": 0.6,
        "spontaneous_spread": 1,
    },
}

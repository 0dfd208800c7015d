"""The model's parameters. Their defaults are case F of Zbinden (2011), Table 3."""

from dataclasses import dataclass
from typing import Any

from mea_leaders.simulators.setup import parameter
from mea_leaders.simulators.spatial.parameters import NetworkParameters


@dataclass(frozen=True)
class LifParameters(NetworkParameters):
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
    spontaneous_fraction: float = parameter(
        0.0, "share of neurons that also fire by themselves", at_least=0, at_most=1
    )
    spontaneous_hz: float = parameter(1.0, "their mean Poisson rate", at_least=0, at_most=1000)
    spontaneous_spread: float = parameter(
        0.0, "SD of the log of those rates", at_least=0, at_most=3
    )

    max_rate_hz: float = parameter(
        2000.0, "the run stops if the mean neuron fires faster over 10 ms", above=0, at_most=1e6
    )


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

"""The model's parameters. Their defaults give a mature culture that fires in episodes."""

from dataclasses import dataclass
from typing import Any

from mea_leaders.simulators.setup import parameter
from mea_leaders.simulators.spatial.parameters import NetworkParameters, with_default


def _time_constant(default: float, of: str) -> Any:
    return parameter(default, f"time constant of {of}", at_least=1, at_most=1e6)


@dataclass(frozen=True)
class ReverberatingParameters(NetworkParameters):
    """A current is given as the potential at which it would hold a neuron that cannot fire."""

    neurons: int = with_default("neurons", 400)
    spacing_um: float = with_default("spacing_um", 80.0)
    dendrite_radius_grid: float = with_default("dendrite_radius_grid", 1.5)
    axon_length_grid: float = with_default("axon_length_grid", 9.0)
    connections: float = with_default("connections", 27.0)
    threshold_spread: float = with_default("threshold_spread", 0.02)
    weight: float = with_default("weight", 0.45)
    leak_ms: float = with_default("leak_ms", 20.0)
    speed_grid_per_ms: float = with_default("speed_grid_per_ms", 3.0)
    synaptic_delay_ms: float = with_default("synaptic_delay_ms", 1.5)
    refractory_ms: float = with_default("refractory_ms", 2.0)
    inhibitory_gain: float = with_default("inhibitory_gain", 1.5)

    drive: float = parameter(0.89, "the steady current into each neuron", at_least=-10, at_most=100)
    noise: float = parameter(0.03, "SD of a resting potential", at_least=0, at_most=100)
    fast_synapse_ms: float = _time_constant(4.0, "the fast synaptic current and the noise")
    slow_synapse_ms: float = _time_constant(250.0, "the slow synaptic current")
    slow_ratio: float = parameter(
        0.75, "charge of the slow synaptic current over the fast one's", at_least=0, at_most=1000
    )
    release: float = parameter(
        0.18, "U, share of the synaptic resource that a first spike uses", at_least=0.001, at_most=1
    )
    facilitation_ms: float = _time_constant(1500.0, "the decay of facilitation")
    recovery_ms: float = _time_constant(270.0, "the resource's recovery from depression")
    afterpotential: float = parameter(
        1.3, "the brief outward current that a spike adds", at_least=0, at_most=1000
    )
    afterpotential_ms: float = _time_constant(50.0, "that current")
    adaptation: float = parameter(
        0.023, "the lasting outward current that a spike adds", at_least=0, at_most=1000
    )
    adaptation_s: float = parameter(
        4.5, "time constant of that current", at_least=0.01, at_most=300
    )

    step_ms: float = parameter(1.0, "the time step", at_least=0.05, at_most=1)
    max_rate_hz: float = parameter(
        100.0, "the run stops if the mean neuron fires faster over 5 s", above=0, at_most=1e6
    )


PRESETS: dict[str, dict[str, Any]] = {
    "young": {
        "weight": 0.1,
        "slow_ratio": 0.55,
        "recovery_ms": 1500,
        "afterpotential": 0.2,
        "adaptation": 0.04,
        "adaptation_s": 3,
        "drive": 0.88,
        "inhibitory_gain": 1,
    },
    "mature": {},
    "disinhibited": {"inhibitory_gain": 0},
}
